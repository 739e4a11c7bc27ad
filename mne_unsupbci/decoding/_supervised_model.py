"""The model that the adaptive decoder fits to labels, and the trials that it keeps."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import softmax

from .._runs import recentering_unit
from .._utils.old_names import ReadsOldFields
from .._utils.typing import Array
from ._base import LabelFreeModel
from ._discriminant import DiscriminantModel
from ._gaussian_process import (
    Candidates,
    Inputs,
    Posterior,
    PriorMean,
    class_codes,
    regress,
)
from ._label_free_prior import ClassScores, hand_priors, hand_signs, spread
from ._plain_features import PlainSpaces, plain_covariances
from ._recentering import (
    Recentering,
    TrialFeatures,
    artifact_weights,
    locate_runs,
    typical_power,
)
from ._sensors import FEWEST_TRIALS, Sensors
from ._spectra import band_covariances
from ._tangent import TangentSpace
from ._unsupervised_model import Settings

# In Hz. The bands are fixed, so that the features stay comparable when the estimate of
# the mu frequency changes.
_MU = (9, 14)
_BETA = (16, 30)
# The estimate without labels counts as this many labels, if it is for the same classes.
WORTH_IF_PRETRAINED = 25
_WORTH_OTHERWISE = 6
# The label-free balance of the classes counts as this many labels.
_WORTH_OF_BALANCE = 60
# Student's t below which labels contradict physiology.
_CONTRADICTION = -3.0
# Few labels favour a small amplitude. Many can show that the features explain nearly all.
_AMPLITUDES = {0.03: 3.0, 0.15: 2.0, 0.6: 1.0, 2.5: 0.3}
_NOISES = (0.05, 0.15, 0.4, 0.8)
# Prior weight that the label-free scores say nothing about the labels.
_UNRELATED = 0.05
# Runs are left out in at most this many groups, since each needs a regression.
_MOST_FOLDS = 3
# A decoder that was stored without plain features keeps the settings that it had.
_AS_RELEASED = Candidates(
    {(1.0,): 1.0}, {0.03: 3.0, 0.15: 2.0, 0.6: 1.0}, (0.15, 0.4, 0.8), False
)


def _hand_covariances(
    sensors: Sensors, settings: Settings, spectra: Array, quiet: Array
) -> Array:
    """Return the cross-spectra (n_epochs, n_bands, n_signals, n_signals) for the hands."""
    weights = quiet * sensors.time_weights(settings.time_constant)
    freqs = sensors.windows.freqs
    mu = (freqs >= _MU[0]) & (freqs <= _MU[1])
    # The tilt makes up for the fall of the spectrum, so that all of beta counts.
    beta = ((freqs >= _BETA[0]) & (freqs <= _BETA[1])) * freqs**1.5
    bands = np.array([mu, beta] if beta.any() else [mu], dtype=float)
    basis = (
        sensors.reference if sensors.pretrained is None else sensors.pretrained.basis
    )
    covariances = basis.T @ band_covariances(spectra, bands, weights) @ basis
    return covariances.astype(np.complex64)


@dataclass(frozen=True, eq=False)
class Trials(ReadsOldFields):
    """The label-free features, session, cross-spectra and label of each trial.

    ``covariances`` suit the two hands; the model for other classes has its own among the
    ``features``. Trials that were stored before 0.3 have no ``plain`` ones.
    """

    features: TrialFeatures
    sessions: Array
    covariances: Array
    labels: list[Any]
    plain: Array | None = None

    @classmethod
    def measure(
        cls,
        sensors: Sensors,
        settings: Settings,
        unsupervised: LabelFreeModel | None,
        spectra: Array,
        features: TrialFeatures,
        sessions: Array,
        before: Self | None = None,
    ) -> Self:
        """Describe trials without labels, in the same way as those ``before``.

        A window counts less if its power is high compared with those trials'.
        """
        usual = typical_power((before.features if before else features).power)
        quiet = artifact_weights(features.power, usual, settings.artifact_threshold)
        covariances, plain = np.zeros((len(features), 0)), None
        if not isinstance(unsupervised, DiscriminantModel):
            covariances = _hand_covariances(sensors, settings, spectra, quiet)
        if before is None or before.plain is not None:
            plain = plain_covariances(spectra, sensors.windows.freqs, quiet)
        return cls(features, sessions, covariances, [None] * len(features), plain)

    def __getitem__(self, chosen: Array) -> Self:
        labels = [self.labels[row] for row in np.flatnonzero(chosen)]
        return type(self)(
            self.features[chosen],
            self.sessions[chosen],
            self.covariances[chosen],
            labels,
            None if self.plain is None else self.plain[chosen],
        )

    def __add__(self, later: Self) -> Self:
        plain = None
        if self.plain is not None and later.plain is not None:
            plain = np.concatenate([self.plain, later.plain])
        return type(self)(
            self.features + later.features,
            np.concatenate([self.sessions, later.sessions]),
            np.concatenate([self.covariances, later.covariances]),
            self.labels + later.labels,
            plain,
        )

    def labelled(self, rows: Array, labels: list[Any]) -> Self:
        """Give the trials in these rows a label, where there is one."""
        updated = list(self.labels)
        for row, label in zip(rows, labels, strict=True):
            if row >= 0 and label is not None:
                updated[row] = label
        return replace(self, labels=updated)

    def recent_or_labelled(self, memory: int) -> Self:
        """Forget old trials without a label, and centre the other old ones apart."""
        is_old = np.arange(len(self.labels))[::-1] >= memory
        runs = self.features.runs
        # The key of a run is never negative, so no later run can match these.
        features = replace(
            self.features, runs=np.where(is_old & (runs >= 0), ~runs, runs)
        )
        has_label = np.array([label is not None for label in self.labels])
        return replace(self, features=features)[~is_old | has_label]

    def grouped_by(self, unit: str | None) -> TrialFeatures:
        """Return the features, with the unit of re-centring in place of the runs."""
        keys = {
            "run": self.features.runs,
            "session": self.sessions,
            None: 0 * self.sessions,
        }
        return replace(self.features, runs=keys[unit])


def _one_hot_runs(runs: Array, known: Array) -> Array:
    return np.eye(len(np.unique(known)))[locate_runs(runs, known)]


def _contradicts(scores: Array, signs: Array) -> bool:
    """Tell whether the scores point clearly to the other hand than the labels."""
    support = (scores * signs)[signs != 0]
    if len(support) < FEWEST_TRIALS:
        return False
    return bool(
        support.mean() * np.sqrt(len(support) - 1) < _CONTRADICTION * support.std()
    )


def _strength(left_out: Array, codes: Array, expected: float | None) -> float:
    """Blend the correlation on left-out labels with the one expected without labels."""
    sizes = np.linalg.norm(left_out) * np.linalg.norm(codes)
    measured = np.vdot(left_out, codes) / (sizes or 1.0)
    worth = _WORTH_OTHERWISE if expected is None else WORTH_IF_PRETRAINED
    blend = (worth * (expected or 0.0) + len(codes) * measured) / (worth + len(codes))
    return float(np.clip(blend, 0.01, 0.95))


def _come_in_blocks(indices: Array) -> bool:
    """Tell whether each class was recorded in one stretch, as in one file each."""
    return bool(np.count_nonzero(np.diff(indices)) < len(np.unique(indices)))


def _mixtures(n_blocks: int) -> dict[tuple[float, ...], float]:
    """Offer each block of features alone, and those that span all frequencies together.

    The label-free model's block comes first, then those of `PlainSpaces`.
    """
    together = np.array([1.0, 1.0, 0.0, 0.0, 1.0])[:n_blocks]
    mixtures = [together / together.sum(), *np.eye(n_blocks)]
    return dict.fromkeys(map(tuple, mixtures), 1.0)


@dataclass(frozen=True, eq=False)
class Regression:
    """All that the regression needs, apart from the labels.

    If it ``is_balanced``, a class is not favoured for being frequent among the labels.
    """

    priors: list[PriorMean]
    candidates: Candidates
    is_balanced: bool

    @classmethod
    def for_classes(
        cls,
        classes: Array,
        unsupervised: Any,
        class_scores: ClassScores | None,
        n_blocks: int,
    ) -> Self:
        """List the prior means and the settings, for this many blocks of features."""
        if class_scores is None:
            priors, is_balanced = hand_priors(classes, unsupervised), False
        else:
            priors = class_scores.priors(classes)
            is_balanced = unsupervised.settings.prior is None
        if n_blocks == 1:
            return cls(priors, _AS_RELEASED, is_balanced)
        priors.append(PriorMean(0 * priors[0].per_score, _UNRELATED))
        return cls(
            priors, Candidates(_mixtures(n_blocks), _AMPLITUDES, _NOISES), is_balanced
        )

    def solve(self, inputs: Inputs, indices: Array) -> tuple[Posterior, Array]:
        """Return the posterior and the left-out outputs, for one labeling or for many."""
        n_classes = self.priors[0].per_score.shape[1]
        codes = class_codes(indices, n_classes)
        if not self.is_balanced:
            return regress(inputs, codes, self.priors, self.candidates)
        members = np.eye(n_classes)[indices]
        counts = members.sum(axis=-2, keepdims=True)
        shares = (members / np.maximum(counts, 1)).sum(axis=-1, keepdims=True)
        shares /= shares.sum(axis=-2, keepdims=True)
        excess = ((1 / indices.shape[-1] - shares) * codes).sum(axis=-2, keepdims=True)
        posterior, left_out = regress(
            inputs, codes - excess, self.priors, self.candidates
        )
        # The outputs should be 0 midway between the classes, not at the mean of the trials.
        midpoint = (shares * left_out).sum(axis=-2, keepdims=True)
        trust = 1 / (1 + _WORTH_OF_BALANCE * (shares**2).sum(axis=-2, keepdims=True))
        midpoint *= trust * counts.all(axis=-1, keepdims=True)
        posterior = replace(posterior, per_run=posterior.per_run - midpoint)
        return posterior, left_out - midpoint

    def leave_runs_out(self, inputs: Inputs, indices: Array) -> Array | None:
        """Return each trial's outputs from the labels of other runs, if there are any."""
        runs = np.unique(inputs.runs.argmax(axis=1), return_inverse=True)[1]
        if not runs.any():
            return None
        folds = runs % _MOST_FOLDS
        outputs = np.zeros((len(indices), self.priors[0].per_score.shape[1]))
        for fold in np.unique(folds):
            posterior, _ = self.solve(inputs[folds != fold], indices[folds != fold])
            outputs[folds == fold] = posterior.predict(inputs[folds == fold])
        return outputs


@dataclass(frozen=True, eq=False)
class SupervisedModel(ReadsOldFields):
    """A Gaussian process classifier on the label-free scores and the tangent space.

    The scores come from ``class_scores`` if there are any, which then also give the
    tangent vectors. Otherwise there is one score, for the right hand.
    """

    unit: str | None
    recentering: Recentering | None
    score_weights: Array
    score_offset: float
    space: TangentSpace | None
    posterior: Posterior
    slope: float
    expected_accuracy: float
    is_contradicted: bool
    class_scores: ClassScores | None = None
    plain_spaces: PlainSpaces | None = None

    @classmethod
    def fit(
        cls,
        trials: Trials,
        classes: Array,
        indices: Array,
        sensors: Sensors,
        settings: Settings,
        unsupervised: LabelFreeModel | None,
    ) -> Self:
        """Learn from trials, given the names of the ``classes``.

        ``indices`` point into the classes, and are -1 for a trial without a label.
        """
        known = indices >= 0
        unit = recentering_unit(trials.features.runs, trials.sessions, indices)
        features = trials.grouped_by(unit)
        time_weights = sensors.time_weights(settings.time_constant)
        weights, offset, space, class_scores = np.zeros(0), 0.0, None, None
        expected, is_mental = None, False
        if isinstance(unsupervised, DiscriminantModel):
            class_scores = ClassScores.of(unsupervised, features)
            vectors, scores = class_scores.transform(features)
            recentering, is_mental = None, unsupervised.means.task == "mental"
            expected = class_scores.strength if class_scores.knows(classes) else None
            for_right_hand = scores @ hand_signs(class_scores.classes)
        else:
            recentering = Recentering.fit(
                features, settings.artifact_threshold, time_weights
            )
            means = recentering.running_means(features)[..., -1]
            if unsupervised is not None:
                size = (means @ unsupervised.rule.band_weights).std() or 1.0
                weights = unsupervised.rule.band_weights / size
                offset = unsupervised.rule.threshold / size
                if len(classes) == 2 and hand_signs(classes).any():
                    expected = unsupervised.rule.confidence.strength
            for_right_hand = means @ weights - offset
            scores = for_right_hand[:, None]
            space, vectors = TangentSpace.fit(trials.covariances, features.runs)
        blocks, plain_spaces = [vectors], None
        if trials.plain is not None:
            plain_spaces, plain = PlainSpaces.fit(trials.plain, features.runs)
            blocks += plain
        inputs = Inputs(blocks, scores, _one_hot_runs(features.runs, features.runs))
        regression = Regression.for_classes(
            classes, unsupervised, class_scores, len(blocks)
        )
        posterior, left_out = regression.solve(inputs[known], indices[known])
        is_one_round = False
        if is_mental:
            # The windows of one file are alike, so leaving out only one would flatter.
            by_run = regression.leave_runs_out(inputs[known], indices[known])
            left_out = left_out if by_run is None else by_run
            is_one_round = by_run is None and _come_in_blocks(indices[known])
        outputs = posterior.predict(inputs)
        outputs[known] = left_out
        codes = class_codes(indices[known], len(classes))
        strength = _strength(left_out, codes, expected)
        if is_one_round and expected is not None:
            # Any two files differ, so their labels cannot show more than the weights do.
            strength = min(strength, expected)
        # Scale to the odds of equal Gaussians that have this correlation with the class.
        size = spread(outputs) or 1.0
        slope = strength / (1 - strength**2) * np.sqrt(len(classes)) / size
        accuracy = softmax(slope * outputs, axis=1).max(axis=1).mean()
        signs = hand_signs(classes)[indices[known]]
        return cls(
            unit,
            recentering,
            weights,
            float(offset),
            space,
            posterior,
            float(slope),
            float(accuracy),
            _contradicts(for_right_hand[known], signs),
            class_scores,
            plain_spaces,
        )

    def inputs(self, trials: Trials) -> Inputs:
        """Return the inputs of the regression for these trials."""
        features = trials.grouped_by(self.unit)
        if self.class_scores is not None:
            vectors, scores = self.class_scores.transform(features)
            runs = self.class_scores.space.runs
        else:
            assert self.recentering is not None and self.space is not None
            means = self.recentering.running_means(features)[..., -1]
            scores = (means @ self.score_weights - self.score_offset)[:, None]
            vectors = self.space.transform(trials.covariances, features.runs)
            runs = self.space.runs
        blocks = [vectors]
        if self.plain_spaces is not None and trials.plain is not None:
            blocks += self.plain_spaces.transform(trials.plain, features.runs)
        return Inputs(blocks, scores, _one_hot_runs(features.runs, runs))

    def logits(self, trials: Trials) -> Array:
        """Return the log probabilities (n_epochs, n_classes), up to a constant."""
        return self.slope * self.posterior.predict(self.inputs(trials))
