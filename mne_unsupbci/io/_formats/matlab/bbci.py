"""The Berlin group's layout: ``cnt`` with ``mrk`` and perhaps ``nfo``, or ``epo``."""

from typing import Any

import numpy as np
import pandas as pd

from ...._utils.typing import Array
from ..._annotations import annotate_breaks, event_frame
from ..._concatenate import labelled_epochs
from ..._recording import Recording, array_raw, eeg_info
from ..._units import volts_in
from ._structs import channels_first, check_counts, class_labels, numbers, texts

_FORMAT = "MATLAB, BBCI"
# The competitions' integers are tenths of a microvolt.
_VOLTS_PER_STEP = 1e-7


def find(variables: dict[str, Any]) -> list[str]:
    """Return the variables that hold signals in this layout."""
    if isinstance(variables.get("cnt"), np.ndarray) and isinstance(
        variables.get("nfo"), dict
    ):
        return ["cnt"]
    return [
        name
        for name, value in variables.items()
        if isinstance(value, dict) and {"x", "fs", "clab"} <= set(value)
        if np.ndim(value["x"]) < 3 or "t" in value
    ]


def _codes(labels: Any, n_cues: int, n_classes: int) -> Array:
    """Return a code for each cue, from codes or from a row of flags for each class."""
    labels = np.asarray(labels, dtype=float)
    if labels.size == n_cues or labels.size != n_cues * n_classes:
        check_counts(labels.ravel(), n_cues)
        return labels.ravel()
    if labels.ndim == 2 and labels.shape[1] != n_cues:
        raise ValueError("its mrk.y does not have a row for each class")
    flags = labels.reshape(n_classes, n_cues) > 0
    return np.where(flags.sum(axis=0) == 1, flags.argmax(axis=0) + 1, np.nan)


def _events(onsets: Array, markers: dict[str, Any], classes: list[str]) -> pd.DataFrame:
    labels = markers.get("y", markers.get("toe", np.full(len(onsets), np.nan)))
    n_classes = len(classes) or (len(labels) if np.ndim(labels) == 2 else 1)
    codes = _codes(labels, len(onsets), n_classes)
    # Where nfo names the classes, they are -1 and 1.
    is_signed = -1 in codes or ("className" not in markers and set(codes) == {1})
    values = (-1, 1) if is_signed else range(1, n_classes + 1)
    return event_frame(onsets, class_labels(codes, classes, values), codes)


def _epoched(epo: dict[str, Any], gain: float) -> Recording:
    data = np.array(epo["x"].T, dtype=float, order="C")
    info = eeg_info(texts(epo["clab"]), data.shape[1], epo["fs"])
    tmin = numbers(epo["t"])[0] / 1000
    onsets = np.arange(len(data)) * data.shape[-1] / info["sfreq"] - tmin
    events = _events(onsets, epo, texts(epo.get("className")))
    epochs = labelled_epochs(data, info, list(events["event"]), tmin=tmin)
    return Recording(epochs, _FORMAT, {"y": events}, gains=gain)


def from_variables(variables: dict[str, Any], name: str, source: str) -> Recording:
    """Read the signals, and the cues unless they are withheld."""
    signals = variables[name]
    if isinstance(signals, dict):
        about = signals
        matrix = signals["x"]
        gain = volts_in(str(signals.get("yUnit"))) or 1.0
    else:
        about = variables["nfo"]
        matrix = signals
        gain = _VOLTS_PER_STEP if signals.dtype.kind == "i" else 1.0
    if np.ndim(matrix) == 3:
        return _epoched(about, gain)
    raw = array_raw(
        channels_first(matrix), texts(about.get("clab")) or None, about["fs"]
    )
    sfreq = raw.info["sfreq"]
    markers = variables.get("mrk", {})
    if "time" in markers:  # the first sample is at one period, as it is number 1
        onsets = numbers(markers["time"]) / 1000 - 1 / sfreq
    else:
        onsets = (numbers(markers.get("pos")) - 1) / markers.get("fs", sfreq)
    events = _events(
        onsets, markers, texts(markers.get("className", about.get("classes")))
    )
    # T has the length of each file that the toolbox joined.
    ends = np.cumsum(numbers(about.get("T")))
    joins = ends[:-1] if len(ends) and ends[-1] == raw.n_times else ends[:0]
    spans = [annotate_breaks(joins, sfreq, "new run")]
    return Recording(raw, _FORMAT, {"mrk": events}, spans, gain)
