"""All that the label-free decoder has learned of a person, as one value."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._utils.rounding import snap_to_zero
from .._utils.typing import Array
from ._centring import Centring, artifact_weights, typical_power
from ._confidence import Confidence, correlation, judge
from ._filters import Filters
from ._history import History
from ._learned import frequency_weights, is_beta
from ._rhythms import cross_spectra
from ._sensors import Sensors
from ._settings import Settings

# Spread of the head model's contrast in the decision, beside 1 for the learned one.
_HEAD_MODEL_SHARE = 0.15


def _rhythm_weights(
    sensors: Sensors, cross: Array, mu_freq: float, means: Array
) -> tuple[Array, float]:
    """Return the bands' weights (2, n_bands) within mu and beta, and beta's beside mu."""
    freqs = sensors.windows.freqs
    mixing = np.eye(2, means.shape[1])
    if freqs[-1] < 1.5 * mu_freq:
        mixing[1] = 0
    agreement = max(0.0, correlation(*mixing @ means.T)) ** 2
    if sensors.cap is None:
        return mixing, agreement
    weights = frequency_weights(freqs, cross, mu_freq, means[:, 2:].T)
    beamed = mixing[:, :2] * [[1], [agreement]]
    spread = (means[:, :2] @ beamed.sum(axis=0)).std() or 1.0
    mixing[:, :2] = beamed * _HEAD_MODEL_SHARE * (means[:, 2:] @ weights).std() / spread
    mixing[:, 2:] = weights * np.array([~is_beta(freqs), is_beta(freqs)])
    totals = np.maximum(mixing.sum(axis=1), 1e-12)
    return mixing / totals[:, None], float(totals[1] / totals[0])


@dataclass(frozen=True, eq=False)
class Verdict:
    """How the bands' means become log odds."""

    band_weights: Array
    beta_weight: float
    threshold: float
    confidence: Confidence


@dataclass(frozen=True, eq=False)
class State:
    """The sensors and settings, the sums over all trials, and what follows from them."""

    sensors: Sensors
    settings: Settings
    cross: Array
    history: History
    filters: Filters
    centring: Centring
    verdict: Verdict

    @classmethod
    def learn(
        cls,
        sensors: Sensors,
        settings: Settings,
        spectra: Array,
        runs: Array,
        *,
        before: Self | None = None,
        keep: int | None = None,
    ) -> Self:
        """Learn from trials, on top of an earlier state; remember the last ``keep``."""
        recent = slice(-keep if keep else None, None)
        power = sensors.power(spectra)
        all_power = np.concatenate([before.history.power, power]) if before else power
        typical = typical_power(all_power[recent])
        quiet = artifact_weights(power, typical, settings.artifact_threshold)
        cross = cross_spectra(spectra, quiet) + (before.cross if before else 0)
        filters = Filters.design(sensors, settings, cross)
        history = History(runs, power, filters.contrasts(sensors, spectra))
        if before:
            history = before.history + history
        return cls.conclude(sensors, settings, cross, history[recent], filters)

    def updated(
        self, settings: Settings, spectra: Array, runs: Array, keep: int | None = None
    ) -> Self:
        """Return the state after further trials."""
        return self.learn(self.sensors, settings, spectra, runs, before=self, keep=keep)

    @classmethod
    def conclude(
        cls,
        sensors: Sensors,
        settings: Settings,
        cross: Array,
        history: History,
        filters: Filters,
    ) -> Self:
        """Re-centre the remembered trials, weight the bands, and judge the response."""
        centring = Centring.of(history, sensors, settings)
        means = centring.running_means(history)[..., -1]
        rhythms, beta_weight = _rhythm_weights(sensors, cross, filters.mu_freq, means)
        if not settings.use_beta:
            beta_weight = 0.0
        band_weights = rhythms[0] + beta_weight * rhythms[1]
        scores = means @ band_weights
        threshold = 0.0
        if settings.prior is not None:
            threshold = float(np.quantile(scores, 1 - settings.prior))
        courses = rhythms @ centring.centred(history)
        confidence = judge(courses, centring.weights(history.power), scores)
        verdict = Verdict(band_weights, beta_weight, threshold, confidence)
        return cls(sensors, settings, cross, history, filters, centring, verdict)

    def measure(self, spectra: Array, runs: Array) -> History:
        """Describe trials without learning from them."""
        contrasts = self.filters.contrasts(self.sensors, spectra)
        return History(runs, self.sensors.power(spectra), contrasts)

    def log_odds(self, trials: History) -> Array:
        """Return right against left (n_epochs, n_windows), from the windows so far."""
        scores = self.verdict.band_weights @ self.centring.running_means(trials)
        # A first trial is its own centre, and a prior's quantile can be a trial's score.
        margins = snap_to_zero(scores - self.verdict.threshold)
        return self.verdict.confidence.slope * margins
