"""EEGLAB's .set files, continuous or epoched."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..._events import label_text
from ..._trials import get_labels
from ..._utils.files import reading
from .._annotations import BREAK, REJECTED, annotated_events, event_frame
from .._recording import Options, Recording
from .._variables import check_mat_size, items, numbers, read_matlab
from .mne_readers import in_lower_case, read_with_mne

# Where all types are numbers, a boundary is -99.
_BOUNDARIES = ("boundary", "-99")
_REJECTION_TESTS = ("manual", "global", "thresh", "const", "jp", "kurt", "freq")


def _read(path: Path) -> Any:
    check_mat_size(path)
    try:
        return mne.io.read_raw_eeglab(path)
    except TypeError:  # MNE's way to say that it holds more than one trial
        return mne.read_epochs_eeglab(path)


def _events_by_epoch(table: Any, n_epochs: int) -> list[list[tuple[str, float]]]:
    """Return each epoch's events, with their times in seconds from its time 0."""
    if not (isinstance(table, dict) and {"eventtype", "eventlatency"} <= set(table)):
        return [[] for _ in range(n_epochs)]
    by_epoch = []
    for kinds, latencies in zip(table["eventtype"], table["eventlatency"], strict=True):
        names = map(label_text, items(kinds))
        by_epoch.append(list(zip(names, numbers(latencies) / 1000, strict=True)))
    return by_epoch


def _cue(events: list[tuple[str, float]], sfreq: float) -> str | None:
    """Name an epoch by what happened at its time 0, or else nearest to it."""
    cues = [(name, abs(time)) for name, time in events if name not in _BOUNDARIES]
    nearest = min((time for _, time in cues), default=0.0)
    names = [name for name, time in cues if time < nearest + 0.5 / sfreq]
    return "/".join(dict.fromkeys(names)) or None


def _epoch_sources(path: Path, epochs: mne.BaseEpochs) -> dict[str, pd.DataFrame]:
    """Tell each epoch's own cue from the other events in it, which MNE joins into one name."""
    variables = read_matlab(path, ["EEG", "epoch", "reject"])
    variables = variables.get("EEG", variables)
    sfreq = epochs.info["sfreq"]
    by_epoch = _events_by_epoch(variables.get("epoch"), len(epochs))
    joined = get_labels(epochs)
    pairs = zip(by_epoch, joined, strict=True)
    names = [_cue(events, sfreq) or name for events, name in pairs]
    # The file's epochs lie end to end, and keep no time of the recording.
    onsets = np.arange(len(epochs)) * len(epochs.times) / sfreq - epochs.tmin
    cues = event_frame(onsets, names, joined).assign(dropped="")
    has_break = [any(name in _BOUNDARIES for name, _ in events) for events in by_epoch]
    cues.loc[has_break, "dropped"] = f"{BREAK}: boundary"
    if isinstance(rejections := variables.get("reject"), dict):
        for test in _REJECTION_TESTS:
            if len(rejected := numbers(rejections.get(f"rej{test}"))) == len(epochs):
                cues.loc[rejected > 0, "dropped"] = REJECTED
    others = [
        (row, name)
        for row, events in enumerate(by_epoch)
        for name in dict(events)
        if name not in names[row].split("/")
    ]
    within = cues.iloc[[row for row, _ in others]].copy()
    within["event"] = [name for _, name in others]
    return {"epochs": cues, "within epochs": within}


def read(path: Path, options: Options) -> Recording:
    """Read an EEGLAB data set."""
    signals = read_with_mne(path, "EEGLAB", in_lower_case(_read))
    if isinstance(signals, mne.BaseEpochs):
        with reading(path, "EEGLAB"):
            return Recording(signals, "EEGLAB", _epoch_sources(path, signals))
    events = annotated_events(signals)
    events.loc[events["event"].isin(_BOUNDARIES), "event"] = "boundary"
    return Recording(signals, "EEGLAB", {"annotations": events})
