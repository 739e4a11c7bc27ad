"""The model that the adaptive decoder fits to labels, and the trials that it keeps."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import softmax

from .._runs import recentering_unit
from .._utils.old_names import ReadsOldFields
from .._utils.typing import Array
from ._discriminant import DiscriminantModel
from ._gaussian_process import Inputs, Posterior, PriorMean, class_codes, regress
from ._label_free_prior import ClassScores, hand_priors, hand_signs, spread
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
from ._unsupervised_model import Settings, UnsupervisedModel

# In Hz. The bands are fixed, so that the features stay comparable when the estimate of
# the mu frequency changes.
_MU = (9, 14)
_BETA = (16, 30)
# The estimate without labels counts as this many labels, if it is for the same classes.
_WORTH_IF_PRETRAINED = 25
_WORTH_OTHERWISE = 6
# The label-free balance of the classes counts as this many labels.
_WORTH_OF_BALANCE = 60
# Student's t below which labels contradict physiology.
_CONTRADICTION = -3.0


def trial_covariances(
    sensors: Sensors, settings: Settings, spectra: Array, power: Array, usual: Array
) -> Array:
    """Return each trial's cross-spectra (n_epochs, n_bands, n_signals, n_signals).

    A window counts less if its ``power`` is high compared with the ``usual`` powers.
    """
    weights = artifact_weights(power, typical_power(usual), settings.artifact_threshold)
    weights = weights * sensors.time_weights(settings.time_constant)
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
    """The label-free features, session, cross-spectra and label of each trial."""

    features: TrialFeatures
    sessions: Array
    covariances: Array
    labels: list[Any]

    def __getitem__(self, chosen: Array) -> Self:
        labels = [self.labels[row] for row in np.flatnonzero(chosen)]
        return type(self)(
            self.features[chosen],
            self.sessions[chosen],
            self.covariances[chosen],
            labels,
        )

    def __add__(self, later: Self) -> Self:
        return type(self)(
            self.features + later.features,
            np.concatenate([self.sessions, later.sessions]),
            np.concatenate([self.covariances, later.covariances]),
            self.labels + later.labels,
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
    worth = _WORTH_OTHERWISE if expected is None else _WORTH_IF_PRETRAINED
    blend = (worth * (expected or 0.0) + len(codes) * measured) / (worth + len(codes))
    return float(np.clip(blend, 0.01, 0.95))


@dataclass(frozen=True, eq=False)
class Regression:
    """All that the regression needs, apart from the labels.

    If it ``is_balanced``, a class is not favoured for being frequent among the labels.
    """

    priors: list[PriorMean]
    is_balanced: bool

    def solve(self, inputs: Inputs, indices: Array) -> tuple[Posterior, Array]:
        """Return the posterior and the left-out outputs, for one labeling or for many."""
        n_classes = self.priors[0].per_score.shape[1]
        codes = class_codes(indices, n_classes)
        if not self.is_balanced:
            return regress(inputs, codes, self.priors)
        members = np.eye(n_classes)[indices]
        counts = members.sum(axis=-2, keepdims=True)
        shares = (members / np.maximum(counts, 1)).sum(axis=-1, keepdims=True)
        shares /= shares.sum(axis=-2, keepdims=True)
        excess = ((1 / indices.shape[-1] - shares) * codes).sum(axis=-2, keepdims=True)
        posterior, left_out = regress(inputs, codes - excess, self.priors)
        # The outputs should be 0 midway between the classes, not at the mean of the trials.
        midpoint = (shares * left_out).sum(axis=-2, keepdims=True)
        trust = 1 / (1 + _WORTH_OF_BALANCE * (shares**2).sum(axis=-2, keepdims=True))
        midpoint *= trust * counts.all(axis=-1, keepdims=True)
        posterior = replace(posterior, per_run=posterior.per_run - midpoint)
        return posterior, left_out - midpoint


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

    @classmethod
    def fit(
        cls,
        trials: Trials,
        classes: Array,
        indices: Array,
        sensors: Sensors,
        settings: Settings,
        unsupervised: UnsupervisedModel | DiscriminantModel | None,
    ) -> Self:
        """Learn from trials, given the names of the ``classes``.

        ``indices`` point into the classes, and are -1 for a trial without a label.
        """
        known = indices >= 0
        unit = recentering_unit(trials.features.runs, trials.sessions, indices)
        features = trials.grouped_by(unit)
        time_weights = sensors.time_weights(settings.time_constant)
        weights, offset, space, class_scores = np.zeros(0), 0.0, None, None
        expected = None
        if isinstance(unsupervised, DiscriminantModel):
            class_scores = ClassScores.of(unsupervised, features)
            vectors, scores = class_scores.transform(features)
            recentering = None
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
        inputs = Inputs(vectors, scores, _one_hot_runs(features.runs, features.runs))
        regression = regression_for(classes, unsupervised, class_scores)
        posterior, left_out = regression.solve(inputs[known], indices[known])
        outputs = posterior.predict(inputs)
        outputs[known] = left_out
        codes = class_codes(indices[known], len(classes))
        strength = _strength(left_out, codes, expected)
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
        return Inputs(vectors, scores, _one_hot_runs(features.runs, runs))

    def logits(self, trials: Trials) -> Array:
        """Return the log probabilities (n_epochs, n_classes), up to a constant."""
        return self.slope * self.posterior.predict(self.inputs(trials))


def regression_for(
    classes: Array, unsupervised: Any, class_scores: ClassScores | None
) -> Regression:
    """Set up the regression for these classes."""
    if class_scores is None:
        return Regression(hand_priors(classes, unsupervised), False)
    return Regression(class_scores.priors(classes), unsupervised.settings.prior is None)
