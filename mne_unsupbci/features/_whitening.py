"""Whiten the channels of every session and round on their own mean covariance."""

from typing import Any

import numpy as np

from .._runs import (
    file_keys,
    may_hold_one_class,
    recentering_unit,
    recording_keys,
    shortest_round,
)
from .._trials import as_epochs_list
from .._utils.labels import encode_labels
from .._utils.typing import Array, EpochsLike
from ._recentring import Grouping, log_powers

# The ``info["description"]`` of whitened trials, for the steps that follow.
WHITENED = "whitened"
# Keeps directions without signal, as after an average reference, from being amplified.
_SHRINKAGE = 0.05
_FEWEST_TRIALS = 6
# A new round may hold one class if its mean is this near that class's, as a share of the
# class's distance from the centre. Drift takes a round as far, but in other directions.
_NEAR_A_CLASS = 0.7


def is_whitened(X: EpochsLike) -> bool:
    """Tell whether trials come from a step that has whitened them."""
    parts = as_epochs_list(X) or []
    return bool(parts) and all(p.info["description"] == WHITENED for p in parts)


def _topography(whitened: Array) -> Array:
    """Return the mean log power of each channel, less the mean over the channels."""
    mean = np.ma.filled(log_powers(whitened).mean(axis=0), 0.0)
    return mean - mean.mean()


def _whitener(data: Array) -> Array:
    """Return the matrix that makes the channels uncorrelated, and of unit power."""
    n_channels = data.shape[1]
    norms = np.linalg.norm(data, axis=(1, 2))
    if not norms.any():
        return np.eye(n_channels)
    # Every trial counts the same, so that an artefact does not decide the mean.
    typical = np.exp(np.log(norms[norms > 0]).mean())
    scatter = np.zeros((n_channels, n_channels))
    for trial, norm in zip(data, norms, strict=True):
        if norm:
            scatter += trial @ trial.T * (typical / norm) ** 2
    covariance = scatter / (np.count_nonzero(norms) * data.shape[-1])
    spread = np.sqrt(np.diag(covariance))
    spread[spread == 0] = np.inf
    correlation = covariance / np.outer(spread, spread)
    shrunk = (1 - _SHRINKAGE) * correlation + _SHRINKAGE * np.eye(n_channels)
    powers, axes = np.linalg.eigh(shrunk)
    # Of all whiteners, the symmetric one keeps each signal nearest to its own channel.
    return (axes / np.sqrt(powers)) @ axes.T / spread


class Whitening:
    """The whiteners of the sessions and rounds seen in fit.

    A round is the trials with one ``run``, from one file or from several. Mental tasks
    often have one file for each class, and whitening that alone would erase its class.
    """

    def __init__(
        self, recenter: str | None, X: EpochsLike, data: Array, y: Any
    ) -> None:
        self.grouping = Grouping.choose(recenter, X, y)
        rounds = recording_keys(X, "run", by_file=False)
        classes, codes = encode_labels(y, len(data))
        unit = recenter
        if recenter == "auto":
            sessions = recording_keys(X, "session")
            unit = recentering_unit(rounds, sessions, codes, needs_proof=True)
        self.by_round = unit == "run"
        files = file_keys(X)
        members = [files[rounds == key] for key in np.unique(rounds)]
        self.fewest_trials = max(_FEWEST_TRIALS, shortest_round(rounds))
        self.fewest_files = min(2, *(len(set(own)) for own in members))
        self.overall = _whitener(data)
        self.sessions: dict[int, Array] = {}
        # By file, since "run 1" of another file is another recording.
        self.files: dict[int, Array] = {}
        self.class_shifts: list[Array] = []
        self._adapt(X, data, self.sessions, self.files)
        whitened = self.apply(X, data)
        self.centre = _topography(whitened)
        for code in range(len(classes)):
            self.class_shifts.append(_topography(whitened[codes == code]) - self.centre)

    def _may_be_pure(self, data: Array, files: set[int], session: Array) -> bool:
        """Tell whether the trials of a new round may all be of one class, or look so."""
        if may_hold_one_class(
            len(data), len(files), self.fewest_trials, self.fewest_files
        ):
            return True
        for shift in self.class_shifts:
            offset = _topography(session @ data) - self.centre
            if np.linalg.norm(offset - shift) < _NEAR_A_CLASS * np.linalg.norm(shift):
                return True
        return False

    def _adapt(
        self,
        X: EpochsLike,
        data: Array,
        sessions: dict[int, Array],
        files: dict[int, Array],
    ) -> None:
        """Add the whiteners of new sessions and rounds that can stand for themselves."""
        rounds = recording_keys(X, "run" if self.by_round else None, by_file=False)
        trial_files = file_keys(X)
        is_new = ~np.isin(trial_files, list(files))
        for key, rows, is_enough in self.grouping.sessions(X):
            if key not in sessions and is_enough:
                sessions[key] = _whitener(data[rows])
            session = sessions.get(key, self.overall)
            for new_round in set(rounds[rows[is_new[rows]]].tolist()) - {0}:
                own = is_new & (rounds == new_round)
                own_files = set(trial_files[own].tolist())
                if not self._may_be_pure(data[own], own_files, session):
                    files.update(dict.fromkeys(own_files, _whitener(data[own])))

    def apply(self, X: EpochsLike, data: Array) -> Array:
        """Whiten the trials ``data`` of ``X``."""
        sessions = dict(self.sessions)
        files = dict(self.files)
        self._adapt(X, data, sessions, files)
        trial_files = file_keys(X).tolist()
        whitened = np.empty_like(data)
        for key, rows, _ in self.grouping.sessions(X):
            session = sessions.get(key, self.overall)
            for row in rows:
                whitened[row] = files.get(trial_files[row], session) @ data[row]
        return whitened
