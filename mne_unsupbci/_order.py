"""The order in which trials were recorded, also after they were sorted or joined."""

from itertools import pairwise

import mne
import numpy as np
import pandas as pd

from ._utils.typing import Array

# From the largest part of a subject's data to the smallest.
_RECORDING_COLUMNS = ("subject", "day", "session", "run", "file")
# Sorting two files by their own times brings some trials twice as near as they were.
_NEAREST = 0.6
# Classes that alternate do so too. The pause between joined parts leaves less doubt.
_NEAREST_JOINED = 0.45
# Seconds that mne.concatenate_epochs leaves between its parts.
_PAUSE = 10
_MOST_PARTS = 8


def clock_of(epochs: mne.BaseEpochs) -> Array:
    """Return each trial's sample and its number among the events, as two columns.

    If one recording was taken apart by class and concatenated, they are its own again.
    """
    samples, numbers = epochs.events[:, 0], epochs.selection
    pause = int((_PAUSE + epochs.tmax) * epochs.info["sfreq"])
    for n_parts in range(2, _MOST_PARTS + 1):
        # Each part would have brought the recording's whole drop_log along.
        n_events, rest = divmod(len(epochs.drop_log), n_parts)
        if rest or not n_events or set(numbers // n_events) != set(range(n_parts)):
            continue
        parts, own_numbers = np.divmod(numbers, n_events)
        ends = [samples[parts == part].max() + pause for part in range(n_parts - 1)]
        clock = np.column_stack([samples - np.r_[0, ends][parts], own_numbers])
        nearest = np.diff(clock[np.argsort(own_numbers)], axis=0).min(axis=0)
        usual = np.abs(np.diff(clock[:, 0])).min()
        if clock.min() >= 0 and nearest[1] > 0 and nearest[0] > _NEAREST_JOINED * usual:
            return clock
    return np.column_stack([samples, numbers])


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


def _in_order(table: pd.DataFrame, clock: Array) -> list[Array]:
    """Order trials whose metadata name one recording, which may still be two."""
    samples, numbers = clock.T
    sets = _ranks(table["split"]) if "split" in table else np.zeros(len(clock))
    if sets.any() and len(set(numbers)) < len(
        numbers
    ):  # each set counts its own events
        parts = [np.flatnonzero(sets == one) for one in np.unique(sets)]
        return [rows[_in_order(table.iloc[rows], clock[rows])[0]] for rows in parts]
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
