"""The order in which trials were recorded, also after they were sorted or joined."""

from itertools import pairwise

import mne
import numpy as np
import pandas as pd

from ._utils.typing import Array

# From the largest part of a subject's data to the smallest.
_RECORDING_COLUMNS = ("subject", "day", "session", "run", "file")
# Undoing a sort by class may halve the time between trials. If it brings two trials
# even nearer than this, their times are those of different files.
_NEAREST = 0.4


def clock_of(epochs: mne.BaseEpochs) -> Array:
    """Return each trial's sample and its number among the events, as two columns."""
    return np.column_stack([epochs.events[:, 0], epochs.selection])


def _ranks(column: pd.Series) -> Array:
    """Order numbers by value, and names as they come, since "post" follows "pre"."""
    numbers = pd.to_numeric(column, errors="coerce")
    if numbers.notna().all():
        return np.unique(numbers.to_numpy(float), return_inverse=True)[1]
    return pd.factorize(column, use_na_sentinel=False)[0]


def _numbers(table: pd.DataFrame, name: str) -> Array:
    column = table[name] if name in table else pd.Series(index=table.index, dtype=float)
    return pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)


def _shows_sorting(values: Array, are_times: bool) -> bool:
    """Tell whether the times or numbers of one recording's trials are out of order."""
    steps = np.diff(values)
    if np.isnan(steps).any() or not (steps < 0).any():
        return False
    nearest = _NEAREST * np.abs(steps).min() if are_times else 0
    return bool(np.diff(np.sort(values)).min() > nearest)


def _joined_recordings(samples: Array, numbers: Array) -> list[Array]:
    """Tell apart the recordings that were concatenated: each numbers its events anew."""

    def disorder(rows: Array) -> int:
        return np.count_nonzero(np.diff(numbers[rows]) <= 0)

    # The samples do not help if the recordings were joined without an offset.
    orders = np.arange(len(samples)), np.argsort(samples, kind="stable")
    rows = min(orders, key=disorder)
    recordings: list[list[int]] = []
    for part in np.split(rows, np.flatnonzero(np.diff(numbers[rows]) < 0) + 1):
        # The classes of one recording may have been taken apart and joined again.
        for own in recordings:
            if not np.isin(numbers[part], numbers[own]).any():
                own += part.tolist()
                break
        else:
            recordings.append(part.tolist())
    return [
        np.array(own)[np.argsort(numbers[own], kind="stable")] for own in recordings
    ]


def _in_order(table: pd.DataFrame, clock: Array) -> list[Array]:
    """Order trials whose metadata name one recording, which may still be several."""
    samples, numbers = clock.T
    if len(np.unique(numbers)) < len(numbers):
        return _joined_recordings(samples, numbers)
    for values, are_times in (
        (_numbers(table, "onset"), True),
        (samples, True),
        (numbers, False),
        (_numbers(table, "trial"), False),
    ):
        if _shows_sorting(values, are_times):
            return [np.argsort(values)]
    return [np.arange(len(numbers))]


def trials_by_recording(metadata: pd.DataFrame, clock: Array) -> list[Array]:
    """Return the indices of each recording's trials, all in the order of recording.

    ``clock`` is from `clock_of`. Where nothing says otherwise, the order is that of the rows.
    """
    names = [name for name in _RECORDING_COLUMNS if name in metadata]
    keys = np.array([np.zeros(len(clock)), *(_ranks(metadata[n]) for n in names)])
    order = np.lexsort(keys[::-1])
    starts = np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1
    named = [order[start:end] for start, end in pairwise([0, *starts, len(order)])]
    return [
        rows[own]
        for rows in named
        for own in _in_order(metadata.iloc[rows], clock[rows])
    ]


def metadata_of(epochs: mne.BaseEpochs) -> pd.DataFrame:
    """Return a table with a row for each trial, also if there are no metadata."""
    table = pd.DataFrame(epochs.metadata).reset_index(drop=True)
    return table.reindex(range(len(epochs.events)))


def recording_order(epochs: mne.BaseEpochs) -> Array:
    """Return the indices that put the trials in the order in which they were recorded."""
    return np.concatenate(trials_by_recording(metadata_of(epochs), clock_of(epochs)))
