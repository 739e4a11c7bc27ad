"""The model that the adaptive decoder fits to labels, and the trials that it keeps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import softmax

from .._runs import recentering_unit
from .._tasks import LEFT, RIGHT, as_hand, names_other_task
from .._utils.labels import encode_labels
from .._utils.old_names import ReadsOldFields
from .._utils.typing import Array
from ._gaussian_process import Inputs, Posterior, PriorMean, class_codes, regress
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
# Prior weight of swapped hands, as with a mirrored montage.
_SWAPPED = 0.005
# The correlation of the label-free score with the hand in the average subject.
_USUAL_STRENGTH = 0.45
# The estimate without labels counts as this many labels, for hands and for other classes.
_WORTH_FOR_HANDS = 25
_WORTH_OTHERWISE = 6
# Student's t below which labels contradict physiology.
_CONTRADICTION = -3.0


def find_classes(
    labels: Sequence[Any], declared: Sequence[Any], names: dict[Any, str]
) -> tuple[Array, Array]:
    """Return the classes, and each label's index in them; -1 is no label.

    Until another label is given, the classes are the two hands. If the labels are
    event codes, that needs the other hand's code among the ``names``.
    """
    everything = [*labels, *declared]
    classes, _ = encode_labels(np.array(everything, dtype=object), len(everything))
    hands = [as_hand(names.get(label, label)) for label in classes.tolist()]
    if len(classes) < 2 and all(hands):
        candidates: dict[Any, Any] = {LEFT: LEFT, RIGHT: RIGHT}
        if hands and classes.dtype.kind != "U":
            candidates = {as_hand(name): code for code, name in names.items()}
        everything += [
            label for hand, label in candidates.items() if hand and hand not in hands
        ]
    classes, codes = encode_labels(np.array(everything, dtype=object), len(everything))
    return classes, codes[: len(labels)]


def hand_signs(classes: Array) -> Array:
    """Return -1 for the left hand and 1 for the right; all are 0 unless both occur."""
    hands = np.array([as_hand(name) for name in classes.tolist()])
    signs = (hands == RIGHT) * 1.0 - (hands == LEFT)
    return signs if {LEFT, RIGHT} <= set(hands) else 0 * signs


def prior_means(
    classes: Array, unsupervised: UnsupervisedModel | None
) -> list[PriorMean]:
    """Return the ways in which the label-free score may relate to these classes."""
    size = 0.0
    if unsupervised is not None:
        size = (
            (unsupervised.rule.confidence.strength + _USUAL_STRENGTH) / 2 / np.sqrt(2)
        )
    signs = hand_signs(classes)
    if signs.any():
        return [PriorMean(size * signs, 1.0), PriorMean(-size * signs, _SWAPPED)]
    nothing = PriorMean(signs, 1.0)
    may_be_hand = [not names_other_task(name) for name in classes.tolist()]
    if sum(may_be_hand) != 2:
        return [nothing]
    # Codes such as 1 and 2 may be the hands, either way round.
    signs = np.zeros(len(classes))
    signs[may_be_hand] = (-1, 1)
    return [PriorMean(size * signs, 1.0), PriorMean(-size * signs, 1.0), nothing]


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


def _strength(
    left_out: Array,
    codes: Array,
    classes: Array,
    unsupervised: UnsupervisedModel | None,
) -> float:
    """Blend the correlation on left-out labels with the one expected without labels."""
    sizes = np.linalg.norm(left_out) * np.linalg.norm(codes)
    measured = np.vdot(left_out, codes) / (sizes or 1.0)
    expected, worth = 0.0, _WORTH_OTHERWISE
    if unsupervised is not None and len(classes) == 2 and hand_signs(classes).any():
        expected, worth = unsupervised.rule.confidence.strength, _WORTH_FOR_HANDS
    blend = (worth * expected + len(codes) * measured) / (worth + len(codes))
    return float(np.clip(blend, 0.01, 0.95))


@dataclass(frozen=True, eq=False)
class SupervisedModel(ReadsOldFields):
    """A Gaussian process classifier on the label-free score and the tangent space."""

    unit: str | None
    recentering: Recentering
    score_weights: Array
    score_offset: float
    space: TangentSpace
    posterior: Posterior
    slope: float
    expected_accuracy: float
    is_contradicted: bool

    @classmethod
    def fit(
        cls,
        trials: Trials,
        classes: Array,
        indices: Array,
        sensors: Sensors,
        settings: Settings,
        unsupervised: UnsupervisedModel | None,
    ) -> Self:
        """Learn from trials, given the names of the ``classes``.

        ``indices`` point into the classes, and are -1 for a trial without a label.
        """
        known = indices >= 0
        unit = recentering_unit(trials.features.runs, trials.sessions, indices)
        features = trials.grouped_by(unit)
        time_weights = sensors.time_weights(settings.time_constant)
        recentering = Recentering.fit(
            features, settings.artifact_threshold, time_weights
        )
        means = recentering.running_means(features)[..., -1]
        weights, offset = np.zeros(0), 0.0
        if unsupervised is not None:
            spread = (means @ unsupervised.rule.band_weights).std() or 1.0
            weights = unsupervised.rule.band_weights / spread
            offset = unsupervised.rule.threshold / spread
        scores = means @ weights - offset
        space, vectors = TangentSpace.fit(trials.covariances, features.runs)
        inputs = Inputs(vectors, scores, _one_hot_runs(features.runs, features.runs))
        codes = class_codes(indices[known], len(classes))
        prior = prior_means(classes, unsupervised)
        posterior, left_out = regress(inputs[known], codes, prior)
        outputs = posterior.predict(inputs)
        outputs[known] = left_out
        strength = _strength(left_out, codes, classes, unsupervised)
        # Scale to the odds of equal Gaussians that have this correlation with the class.
        size = np.sqrt((outputs**2).sum(axis=1).mean() / max(1, len(classes) - 1))
        slope = strength / (1 - strength**2) * np.sqrt(len(classes)) / (size or 1.0)
        accuracy = softmax(slope * outputs, axis=1).max(axis=1).mean()
        against = _contradicts(scores[known], hand_signs(classes)[indices[known]])
        return cls(
            unit,
            recentering,
            weights,
            float(offset),
            space,
            posterior,
            float(slope),
            float(accuracy),
            against,
        )

    def inputs(self, trials: Trials) -> Inputs:
        """Return the inputs of the regression for these trials."""
        features = trials.grouped_by(self.unit)
        means = self.recentering.running_means(features)[..., -1]
        scores = means @ self.score_weights - self.score_offset
        vectors = self.space.transform(trials.covariances, features.runs)
        return Inputs(
            vectors, scores, _one_hot_runs(features.runs, self.recentering.runs)
        )

    def logits(self, trials: Trials) -> Array:
        """Return the log probabilities (n_epochs, n_classes), up to a constant."""
        return self.slope * self.posterior.predict(self.inputs(trials))
