"""Bring the signals of every session and run to the same mean power."""

import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._runs import follows_classes, names_files, recentering_unit, recording_keys
from .._utils.checks import check_option
from .._utils.labels import encode_labels
from .._utils.typing import Array, EpochsLike
from ..exceptions import RecenteringWarning

# Fewer trials than this say too little of their session or run.
FEWEST_TRIALS = 10
# A run's own mean counts against its session's as its trials do against this many.
_PRIOR_TRIALS = 5
# A new run whose mean lies this far toward one class's may hold only that class.
_PURE = 0.6
# The key of a session that has no name, but only runs that are new.
_UNNAMED = -1


def log_powers(data: Array) -> Array:
    """Return (n_epochs, n_channels), masked where a channel is silent."""
    return np.ma.log(np.einsum("ect,ect->ec", data, data) / data.shape[-1])


def _mean(log_power: Array) -> Array:
    return np.ma.filled(log_power.mean(axis=0), 0.0)


@dataclass(frozen=True)
class Grouping:
    """Which trials are re-centred together.

    The mean of a run that holds one class is that class, and must not be removed.
    """

    unit: str | None
    fitted_runs: tuple[int, ...]
    has_pure_runs: bool = False

    @classmethod
    def choose(cls, recenter: str | None, X: EpochsLike, y: Any) -> Self:
        """Take the smallest unit that the labels show to mix the classes."""
        check_option("recenter", recenter, ("auto", "run", "session", None))
        runs = recording_keys(X, "run")
        fitted = tuple(np.unique(runs).tolist())
        if recenter != "auto":
            return cls(recenter, fitted)
        _, codes = encode_labels(y, len(runs))
        sessions = recording_keys(X, "session")
        unit = recentering_unit(runs, sessions, codes, needs_proof=True)
        return cls(unit, fitted, unit == "session" and follows_classes(runs, codes))

    def sessions(self, X: EpochsLike) -> list[tuple[int, Array, bool]]:
        """List each session's key, its trials, and whether they can stand for it."""
        keys = recording_keys(X, "session" if self.unit else None)
        runs = recording_keys(X, "run")
        is_new = (keys == 0) & ~np.isin(runs, (0, *self.fitted_runs))
        # Several new files may well be another subject's.
        if self.unit and names_files(X) and len(set(runs[is_new])) > 1:
            keys[is_new] = _UNNAMED
        found = []
        for key in np.unique(keys).tolist():
            rows = np.flatnonzero(keys == key)
            may_be_pure = self.has_pure_runs and len(set(runs[rows])) == 1
            is_enough = key != 0 and len(rows) >= FEWEST_TRIALS and not may_be_pure
            found.append((key, rows, is_enough))
        return found

    def runs(self, X: EpochsLike) -> Array:
        """Return each trial's run, or 0 if runs are not re-centred."""
        return recording_keys(X, "run" if self.unit == "run" else None)


class Recentring:
    """The mean log power of each signal, in the sessions and runs seen in fit."""

    def __init__(self, grouping: Grouping, X: EpochsLike, data: Array, y: Any) -> None:
        self.grouping = grouping
        log_power = log_powers(data)
        self.overall = _mean(log_power)
        self.sessions: dict[int, Array] = {}
        self.runs: dict[int, Array] = {}
        # For each class, its mean shift, and the spread of all trials along that.
        self.class_axes: list[tuple[Array, float]] = []
        residuals = log_power - self._centres(X, log_power, remember=True)
        classes, codes = encode_labels(y, len(data))
        for code in range(len(classes)):
            shift = _mean(residuals[codes == code])
            shift -= shift.mean()
            self.class_axes.append((shift, np.ma.dot(residuals, shift).std()))

    def _looks_pure(self, residuals: Array) -> bool:
        """Tell whether trials lie toward one class, and closer together than a mixture."""
        for shift, spread in self.class_axes:
            along = np.ma.dot(residuals, shift)
            if along.mean() > _PURE * shift @ shift and along.std() < spread:
                return True
        return False

    def _run_centre(self, log_power: Array, session: Array, is_named: bool) -> Array:
        residuals = log_power - session
        if len(residuals) < FEWEST_TRIALS:
            return session
        if self._looks_pure(residuals):
            if not is_named:
                warnings.warn(
                    "A new run looks like one class throughout, and is not re-centred. If it "
                    "is of another subject or day, say so in the epochs' metadata, in a "
                    "column 'subject' or 'session'.",
                    RecenteringWarning,
                    stacklevel=2,
                )
            return session
        trust = len(residuals) / (len(residuals) + _PRIOR_TRIALS)
        return session + trust * _mean(residuals)

    def _centres(self, X: EpochsLike, log_power: Array, remember: bool) -> Array:
        sessions = self.sessions if remember else dict(self.sessions)
        runs = self.runs if remember else dict(self.runs)
        run_keys = self.grouping.runs(X)
        centres = np.empty(log_power.shape)
        for key, rows, is_enough in self.grouping.sessions(X):
            if key not in sessions and is_enough:
                sessions[key] = _mean(log_power[rows])
            session = sessions.get(key, self.overall)
            centres[rows] = session
            for run in set(run_keys[rows].tolist()) - {0}:
                own = run_keys == run
                if run not in runs:
                    is_named = key != 0 or not names_files(X)
                    runs[run] = self._run_centre(log_power[own], session, is_named)
                centres[own] = runs[run]
        return centres

    def apply(self, X: EpochsLike, data: Array) -> Array:
        """Scale the trials ``data`` of ``X``, so that all mean powers are one and the same."""
        centres = self._centres(X, log_powers(data), remember=False)
        gains = np.exp((self.overall.mean() - centres) / 2)
        return data * gains[..., None]
