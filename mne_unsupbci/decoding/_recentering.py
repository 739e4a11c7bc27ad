"""Re-centring: subtract the mean of each run from the features of its trials."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._utils.typing import Array

# A run's centre is shrunk toward the mean of all runs, which counts as this many trials.
_POOLING = 2.0
# A window with this share of the median power is a dropout, not EEG.
_SILENT = 1e-12


@dataclass(frozen=True, eq=False)
class TrialFeatures:
    """The label-free features of some trials.

    ``runs`` has the shape (n_epochs,), and ``power`` (n_epochs, n_windows).
    ``contrasts`` (n_epochs, n_bands, n_windows) is positive for the right hand. The
    model for other classes keeps cross-spectra there instead.
    """

    runs: Array
    power: Array
    contrasts: Array

    def __len__(self) -> int:
        return len(self.runs)

    def __getitem__(self, rows: Array | slice) -> Self:
        return type(self)(self.runs[rows], self.power[rows], self.contrasts[rows])

    def find(self, power: Array) -> Array:
        """Return the row of each trial with these windows' powers; -1 if it is new."""
        is_close = np.isclose(power[:, None], self.power, rtol=1e-9, atol=0)
        same: Any = is_close.all(axis=2) & power.any(axis=1, keepdims=True)
        return np.where(same.any(axis=1), same.argmax(axis=1), -1)

    def __add__(self, later: Self) -> Self:
        return type(self)(
            np.concatenate([self.runs, later.runs]),
            np.concatenate([self.power, later.power]),
            np.concatenate([self.contrasts, later.contrasts]),
        )


def _pooling_weights(deviations: Array, variance: float, sizes: Array) -> Array:
    """Pool less for a run that differs by more than chance, as after a new gain."""
    if not variance:
        return np.full(len(sizes), _POOLING)
    distances = (deviations**2).reshape(len(sizes), -1).mean(axis=1) / variance
    excess = np.maximum(distances - 1 / sizes, 0)
    return _POOLING / (1 + _POOLING * excess)


def run_centres(values: Array, runs: Array, counted: Array | None = None) -> Array:
    """Return the mean of ``values`` (n_epochs, ...) for each of the sorted runs.

    Only the entries that are ``counted`` take part.
    """
    counts = np.broadcast_to(True if counted is None else counted, values.shape)
    values = np.where(counts, values, 0)
    members = (np.unique(runs)[:, None] == runs).astype(float)
    sums = np.tensordot(members, values, 1)
    sizes = np.tensordot(members, counts, 1)
    overall = sums.sum(axis=0) / np.maximum(sizes.sum(axis=0), 1)
    means = np.where(sizes > 0, sums / np.maximum(sizes, 1), overall)
    squares = max(0.0, np.vdot(values, values) - np.vdot(sums, means))
    freedom = np.maximum(sizes - 1, 0).sum()
    variance = squares / freedom if freedom else 0.0
    pooling = _pooling_weights(means - overall, variance, members.sum(axis=1))
    pooling = pooling.reshape(-1, *[1] * overall.ndim)
    return (sums + pooling * overall) / (sizes + pooling)


def locate_runs(runs: Array, known: Array) -> Array:
    """Return the row of each run's centre; an unknown run gets the latest run's row."""
    runs = np.where(np.isin(runs, known), runs, known[-1])
    return np.searchsorted(np.unique(known), runs)


def centre_runs(values: Array, runs: Array) -> Array:
    """Subtract from each trial the centre of its run."""
    return values - run_centres(values, runs)[locate_runs(runs, runs)]


def artifact_weights(power: Array, typical: float, threshold: float | None) -> Array:
    """Give less weight to windows of high power, and none to windows without signal."""
    relative = power / typical
    return (relative > _SILENT) / np.maximum(1, relative / (threshold or np.inf))


def typical_power(power: Array) -> float:
    """Return the median power of the windows that are not empty."""
    if not power.any():
        raise ValueError("The channels are all alike; check the recording.")
    return float(np.median(power[power > 0]))


@dataclass(frozen=True, eq=False)
class Recentering:
    """The centre of each run, and the weight of each window within a trial."""

    runs: Array
    centres: Array
    typical_power: float
    artifact_threshold: float | None
    time_weights: Array

    @classmethod
    def fit(
        cls,
        features: TrialFeatures,
        artifact_threshold: float | None,
        time_weights: Array,
    ) -> Self:
        """Find each run's mean contrast, window by window."""
        typical = typical_power(features.power)
        has_signal = artifact_weights(features.power, typical, None) > 0
        centres = run_centres(features.contrasts, features.runs, has_signal[:, None])
        return cls(features.runs, centres, typical, artifact_threshold, time_weights)

    def weights(self, power: Array) -> Array:
        """Return the weight (n_epochs, n_windows) of the windows so far."""
        quiet = artifact_weights(power, self.typical_power, self.artifact_threshold)
        return quiet * self.time_weights[: power.shape[1]]

    def centred(self, features: TrialFeatures) -> Array:
        """Subtract each run's centre from the contrasts; a window without signal is 0."""
        centres = self.centres[locate_runs(features.runs, self.runs)]
        centred = features.contrasts - centres[..., : features.power.shape[1]]
        return np.where(self.weights(features.power)[:, None] > 0, centred, 0)

    def running_means(self, features: TrialFeatures) -> Array:
        """Return the mean re-centred contrast from the first window up to each window."""
        weights = self.weights(features.power)[:, None]
        total = np.cumsum(weights, axis=-1)
        sums = np.cumsum(self.centred(features) * weights, axis=-1)
        return sums / np.where(total > 0, total, 1)
