"""FieldTrip's raw and timelock structures, with ``trial``, ``time`` and ``label``."""

import warnings
from typing import Any

import mne
import numpy as np
import pandas as pd

from ...._events import label_text
from ...._utils.labels import UNKNOWN
from ...._utils.typing import Array
from ....exceptions import AssumptionWarning, TimeWindowWarning
from ..._annotations import event_frame
from ..._concatenate import labelled_epochs
from ..._recording import Recording, array_raw, eeg_info
from ._structs import check_counts, items, numbers, texts

_FORMAT = "MATLAB, FieldTrip"


def find(variables: dict[str, Any]) -> list[str]:
    """Return the variables that hold such a structure."""
    return [
        name
        for name, value in variables.items()
        if isinstance(value, dict) and {"trial", "time", "label"} <= set(value)
    ]


def _trials(data: dict[str, Any], n_channels: int) -> tuple[list[Array], list[Array]]:
    """Return each trial's signals and times."""
    trials = data["trial"]
    times = data["time"]
    if not isinstance(trials, list):
        trials = list(trials) if np.ndim(trials) == 3 else [trials]
    if np.ndim(times[0]) == 0:  # one axis for all
        times = [times] * len(trials)
    times = [numbers(axis) for axis in times]
    trials = [np.array(trial, dtype=float, ndmin=2) for trial in trials]
    if [trial.shape for trial in trials] != [(n_channels, len(axis)) for axis in times]:
        raise ValueError("its trials are not each channels by times")
    return trials, times


def _continuous_events(
    variables: dict[str, Any], data: dict[str, Any], sfreq: float
) -> pd.DataFrame:
    """Return the events that ``ft_read_event`` gave, if they were saved."""
    holders = [variables, data, data.get("cfg")]
    tables = [holder.get("event") for holder in holders if isinstance(holder, dict)]
    table = next((t for t in tables if isinstance(t, dict) and "sample" in t), None)
    if table is None:
        return event_frame([], [])
    samples = numbers(table["sample"])
    first, last = numbers(data.get("sampleinfo", (1, np.inf)))
    rate = data["hdr"].get("Fs", sfreq) if isinstance(data.get("hdr"), dict) else sfreq
    if "sampleinfo" not in data and rate != sfreq:
        raise ValueError(
            "it was resampled, so that its events' samples no longer apply"
        )
    values = items(table["value"]) if len(samples) > 1 else [table["value"]]
    names = [
        label_text(value if np.size(value) == 1 and value not in ("", None) else kind)
        for kind, value in zip(items(table["type"]), values, strict=True)
    ]
    events = event_frame((samples - first) / sfreq, names)
    return events[(samples >= first) & (samples <= last)]


def _shared_span(
    trials: list[Array], times: list[Array], sfreq: float, source: str
) -> tuple[Array, float]:
    """Cut the trials to the time that all of them cover."""
    firsts = np.array([round(axis[0] * sfreq) for axis in times])
    ends = firsts + [len(axis) for axis in times]
    start = firsts.max()
    end = ends.min()
    if end - start < 2:
        raise ValueError(
            "its trials share no span of time; set each cue to 0 with ft_redefinetrial"
        )
    if np.ptp(firsts) or np.ptp(ends):
        warnings.warn(
            f"{source}: the trials differ in length, and are cut to what they share, "
            f"{start / sfreq:g} to {(end - 1) / sfreq:g} s.",
            TimeWindowWarning,
            stacklevel=2,
        )
    cut = [
        trial[:, start - first : end - first]
        for trial, first in zip(trials, firsts, strict=True)
    ]
    return np.stack(cut), start / sfreq


def from_variables(variables: dict[str, Any], name: str, source: str) -> Recording:
    """Read one trial as continuous, and several as epochs named by ``trialinfo``."""
    data = variables[name]
    names = texts(data["label"])
    trials, times = _trials(data, len(names))
    sfreq = float(data.get("fsample", round((len(times[0]) - 1) / np.ptp(times[0]), 6)))
    if len(trials) == 1:
        sources = {"event": _continuous_events(variables, data, sfreq)}
        return Recording(
            array_raw(trials[0], names, sfreq), _FORMAT, sources, gains=1.0
        )
    signals, tmin = _shared_span(trials, times, sfreq, source)
    columns = data.get("trialinfo")
    table = pd.DataFrame(
        columns if columns is not None and np.size(columns) else [UNKNOWN] * len(trials)
    )
    check_counts(table, len(trials))
    labels = [label_text(value) for value in table[0]]
    epochs = labelled_epochs(
        signals, eeg_info(names, len(names), sfreq), labels, tmin=tmin
    )
    if table.shape[1] > 1:
        warnings.warn(
            f"{source}: the first of trialinfo's {table.shape[1]} columns is taken as the "
            "class; give labels= if it is not.",
            AssumptionWarning,
            stacklevel=2,
        )
        with mne.use_log_level("error"):
            epochs.metadata = table.rename(
                columns=lambda column: f"trialinfo_{column + 1}"
            )
    onsets = epochs.events[:, 0] / sfreq
    if np.shape(data.get("sampleinfo")) == (len(trials), 2):
        onsets = (numbers(data["sampleinfo"])[::2] - 1) / sfreq - [
            axis[0] for axis in times
        ]
    # ft_rejectartifact fills what it rejects with NaN.
    missing = ~np.isfinite(signals)
    has_gap = missing[:, ~missing.all(axis=(0, 2))].any(axis=(1, 2))
    events = event_frame(onsets, labels).assign(
        dropped=np.where(has_gap, "BAD_nan", "")
    )
    return Recording(epochs, _FORMAT, {"trialinfo": events})
