"""The label-free model of left and right hand, and how far such a model can be trusted."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from .._utils.old_names import ReadsOldFields
from .._utils.rounding import snap_to_zero
from .._utils.typing import Array
from ._recentering import Recentering, TrialFeatures, artifact_weights, typical_power
from ._sensors import FEWEST_TRIALS, Sensors
from ._spatial_filters import SpatialFilters, frequency_weights, is_beta
from ._spectra import cross_spectra

# Spread of the head model's contrast in the decision, beside 1 for the pretrained one.
_HEAD_MODEL_SHARE = 0.15
# Windows this many steps apart share no sample.
APART = 4
# A linear model, fitted to the PhysioNet subjects, predicts the correlation between score
# and label. Its inputs are the agreement between bands and times, and how far the mean
# absolute score exceeds that of a Gaussian.
_BASE = 0.28
_PER_AGREEMENT = 0.59
_PER_EXCESS = 2.05
_GAUSSIAN_MEAN_SIZE = 0.8
_LOWEST = 0.01
_HIGHEST = 0.92
# The correlation that is expected of any subject, until there are enough trials.
_PRIOR_STRENGTH = 0.3
_ENOUGH_TRIALS = 16
# Below either limit, the response counts as weak.
_WEAK_RELIABILITY = 0.25
_WEAK_MARGIN = 0.1  # of the expected accuracy over chance
# Spread of the runs' centres, in standard deviations of the trials, from which each run
# may hold one hand. The ordinary runs of one in 59 subjects reach it.
_LIKE_HANDS = 0.8


@dataclass(frozen=True)
class Settings:
    """The parameters of the decoder that the models need."""

    prior: Any = None
    mu_freq: float | None = None
    use_beta: bool = True
    time_constant: float = 2.5
    artifact_threshold: float | None = 2.0
    shrinkage: float = 0.1


@dataclass(frozen=True)
class Confidence:
    """How well the scores are expected to follow the hand.

    ``strength`` is their expected correlation with it, and ``slope`` turns a score into
    log odds.
    """

    reliability: float
    strength: float
    slope: float

    @property
    def expected_accuracy(self) -> float:
        """Accuracy on two equal Gaussians that give this correlation."""
        return float(ndtr(self.strength / np.sqrt(1 - self.strength**2)))


def correlation(first: Array, second: Array) -> float:
    """Return Pearson's r, or 0 if there are too few trials or no variance."""
    if len(first) < FEWEST_TRIALS or not (np.ptp(first) and np.ptp(second)):
        return 0.0
    return float(np.corrcoef(first, second)[0, 1])


def _mean(course: Array, weights: Array, windows: slice = slice(None)) -> Array:
    total = weights[:, windows].sum(axis=1)
    return (course * weights)[:, windows].sum(axis=1) / np.where(total > 0, total, 1)


def _across_band_and_time(mu: Array, beta: Array, weights: Array) -> float:
    """Correlate mu with beta in distant windows, which no single artefact can link."""
    spread = _mean(mu, weights).std() * _mean(beta, weights).std()
    if len(mu) < FEWEST_TRIALS or not spread:
        return 0.0
    quiet = np.minimum(weights / np.maximum(weights.mean(axis=0), 1e-12), 1)
    covariances = (mu * quiet**0.5).T @ (beta * quiet**0.5) / len(mu)
    steps = np.arange(mu.shape[1])
    is_far = np.abs(steps[:, None] - steps) >= APART
    return float(np.clip(covariances[is_far].mean() / spread, -1, 1))


def _agreements(
    mu: Array, beta: Array, weights: Array
) -> tuple[list[float], list[float]]:
    """Return the correlations across band or time, and those across both."""
    half = (mu.shape[1] - APART + 1) // 2
    across_one, across_both = [], []
    if beta.any():
        across_one.append(correlation(_mean(mu, weights), _mean(beta, weights)))
    if half > 0:
        early = _mean(mu, weights, slice(half))
        late = _mean(mu, weights, slice(-half, None))
        across_one.append(correlation(early, late))
    if half > 0 and beta.any():
        across_both.append(_across_band_and_time(mu, beta, weights))
    return across_one, across_both


def expected_strength(agreement: float, scores: Array) -> float:
    """Return the correlation with the class to expect of centred scores.

    A true response shows in several rhythms, lasts through the trial, and gives the scores
    two peaks. Artefacts give them long tails instead.
    """
    excess = np.abs(scores).mean() / (scores.std() or 1.0) - _GAUSSIAN_MEAN_SIZE
    strength = _BASE + _PER_AGREEMENT * agreement + _PER_EXCESS * excess
    # The linear model was fitted to real EEG, so discount what noise alone could give.
    strength *= ndtr(2 * (agreement * np.sqrt(len(scores)) - 0.6))
    seen = min(1.0, len(scores) / _ENOUGH_TRIALS) ** 2
    strength = seen * strength + (1 - seen) * _PRIOR_STRENGTH
    return float(np.clip(strength, _LOWEST, _HIGHEST))


def is_near_chance(accuracy: float, n_classes: int) -> bool:
    """Tell whether an expected accuracy is too close to guessing to be of use."""
    return accuracy < 1 / n_classes + _WEAK_MARGIN


def are_weights_weak(accuracy: float, n_classes: int) -> bool:
    """Tell whether weights did hardly better than guessing on left-out subjects."""
    # A mean over subjects is more certain than one subject's, so the margin is smaller.
    return accuracy < 1 / n_classes + 0.6 * _WEAK_MARGIN


def is_weak(reliability: float, accuracy: float, n_trials: int, n_classes: int) -> bool:
    """Tell whether decisions without labels may be at chance."""
    # With few trials, chance alone gives correlations above the fixed limit.
    limit = max(_WEAK_RELIABILITY, 1 / np.sqrt(n_trials))
    return bool(reliability < limit) or is_near_chance(accuracy, n_classes)


def _estimate_confidence(courses: Array, weights: Array, scores: Array) -> Confidence:
    """Rate re-centred contrasts (n_epochs, 2, n_windows) and the scores made from them."""
    across_one, across_both = _agreements(courses[:, 0], courses[:, 1], weights)
    strength = expected_strength(
        float(np.mean(across_one + across_both or 0.0)), scores
    )
    slope = 2 * strength / (1 - strength**2) / (scores.std() or 1.0)
    return Confidence(float(np.mean(across_one or 0.0)), strength, float(slope))


def _rhythm_weights(
    sensors: Sensors, cross: Array, mu_freq: float, means: Array
) -> tuple[Array, float]:
    """Return the bands' weights (2, n_bands) within mu and beta, and beta's beside mu."""
    freqs = sensors.windows.freqs
    mixing = np.eye(2, means.shape[1])
    if freqs[-1] < 1.5 * mu_freq:
        mixing[1] = 0
    agreement = max(0.0, correlation(*mixing @ means.T)) ** 2
    if sensors.pretrained is None:
        return mixing, agreement
    weights = frequency_weights(freqs, cross, mu_freq, means[:, 2:].T)
    beamed = mixing[:, :2] * [[1], [agreement]]
    spread = (means[:, :2] @ beamed.sum(axis=0)).std() or 1.0
    mixing[:, :2] = beamed * _HEAD_MODEL_SHARE * (means[:, 2:] @ weights).std() / spread
    mixing[:, 2:] = weights * np.array([~is_beta(freqs), is_beta(freqs)])
    totals = np.maximum(mixing.sum(axis=1), 1e-12)
    return mixing / totals[:, None], float(totals[1] / totals[0])


@dataclass(frozen=True, eq=False)
class DecisionRule:
    """The weights and the threshold that turn the mean contrasts into log odds."""

    band_weights: Array
    beta_weight: float
    threshold: float
    confidence: Confidence


@dataclass(frozen=True, eq=False)
class UnsupervisedModel(ReadsOldFields):
    """All that is learned about a subject without labels.

    ``cross`` is the sum of the cross-spectra of all trials so far, and ``features``
    describes the trials that are remembered.
    """

    sensors: Sensors
    settings: Settings
    cross: Array
    features: TrialFeatures
    filters: SpatialFilters
    recentering: Recentering
    rule: DecisionRule

    @classmethod
    def fit(
        cls,
        sensors: Sensors,
        settings: Settings,
        spectra: Array,
        runs: Array,
        *,
        before: Self | None = None,
        keep: int | None = None,
    ) -> Self:
        """Learn from trials, on top of the model ``before``; remember the last ``keep``."""
        recent = slice(-keep if keep else None, None)
        power = sensors.power(spectra)
        all_power = np.concatenate([before.features.power, power]) if before else power
        typical = typical_power(all_power[recent])
        quiet = artifact_weights(power, typical, settings.artifact_threshold)
        cross = cross_spectra(spectra, quiet) + (before.cross if before else 0)
        filters = SpatialFilters.fit(
            sensors, cross, settings.mu_freq, settings.shrinkage
        )
        features = TrialFeatures(runs, power, filters.contrasts(sensors, spectra))
        if before:
            features = before.features + features
        return cls.from_features(sensors, settings, cross, features[recent], filters)

    def updated(
        self, settings: Settings, spectra: Array, runs: Array, keep: int | None = None
    ) -> Self:
        """Return the model that has also learned from these trials."""
        return self.fit(self.sensors, settings, spectra, runs, before=self, keep=keep)

    @classmethod
    def from_features(
        cls,
        sensors: Sensors,
        settings: Settings,
        cross: Array,
        features: TrialFeatures,
        filters: SpatialFilters,
    ) -> Self:
        """Re-centre the trials, weight the bands, and estimate the confidence."""
        time_weights = sensors.time_weights(settings.time_constant)
        recentering = Recentering.fit(
            features, settings.artifact_threshold, time_weights
        )
        means = recentering.running_means(features)[..., -1]
        rhythms, beta_weight = _rhythm_weights(sensors, cross, filters.mu_freq, means)
        if not settings.use_beta:
            beta_weight = 0.0
        band_weights = rhythms[0] + beta_weight * rhythms[1]
        scores = means @ band_weights
        threshold = 0.0
        if settings.prior is not None:
            threshold = float(np.quantile(scores, 1 - settings.prior))
        courses = rhythms @ recentering.centred(features)
        weights = recentering.weights(features.power)
        seen = weights.any(axis=1)
        confidence = _estimate_confidence(courses[seen], weights[seen], scores[seen])
        rule = DecisionRule(band_weights, beta_weight, threshold, confidence)
        return cls(sensors, settings, cross, features, filters, recentering, rule)

    def transform(self, spectra: Array, runs: Array) -> TrialFeatures:
        """Return the features of trials, without learning from them."""
        contrasts = self.filters.contrasts(self.sensors, spectra)
        return TrialFeatures(runs, self.sensors.power(spectra), contrasts)

    def log_odds(self, features: TrialFeatures) -> Array:
        """Return the log odds of the right hand (n_epochs, n_windows) after each window."""
        scores = self.rule.band_weights @ self.recentering.running_means(features)
        # A first trial is its own centre, and a prior's quantile can be a trial's score.
        margins = snap_to_zero(scores - self.rule.threshold)
        return self.rule.confidence.slope * margins

    def is_weak(self) -> bool:
        """Tell whether the decisions may be at chance."""
        return is_weak(self.reliability, self.expected_accuracy, len(self.features), 2)

    @property
    def reliability(self) -> float:
        """How well independent parts of the trials agree."""
        return self.rule.confidence.reliability

    @property
    def expected_accuracy(self) -> float:
        """The accuracy to expect, from no labels."""
        seen = self.recentering.weights(self.features.power).any(axis=1)
        accuracy = self.rule.confidence.expected_accuracy
        # A trial without any signal is a guess.
        return float(accuracy - (accuracy - 0.5) * np.mean(~seen))

    def runs_differ_like_hands(self) -> bool:
        """Tell whether the runs differ at the rhythms, which a change of gain would not do."""
        recentering = self.recentering
        means = recentering.running_means(self.features)[..., -1]
        weights = self.rule.band_weights.copy()
        if self.sensors.pretrained is not None:
            flanks = 1 / np.maximum(means[:, 2:].var(axis=0), 1e-12)
            weights[2:] -= flanks * weights.sum() / flanks.sum()
        time_shares = recentering.time_weights / recentering.time_weights.sum()
        centres = recentering.centres @ time_shares @ weights
        return bool(centres.std() > _LIKE_HANDS * (means @ weights).std() > 0)
