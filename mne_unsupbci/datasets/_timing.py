"""How long a subject's trials last, and whether a decoded window suits them."""

import warnings
from dataclasses import dataclass, field
from typing import Self

import mne
import numpy as np
import pandas as pd

from .._trials import get_labels
from .._utils.typing import Array
from .._window import USUAL_TMIN
from ..exceptions import TimeWindowWarning
from ..io._durations import class_durations, epoch_durations, warn_of_short_cues

# Seconds that a window may reach past the next event, whose response comes later.
_GRACE = 0.25


def _gaps_in_overlap(epochs: mne.BaseEpochs) -> Array:
    """Return the seconds between the events of trials that share samples."""
    sfreq = epochs.info["sfreq"]
    onsets = pd.DataFrame(epochs.metadata).get("onset")
    if onsets is None or not pd.api.types.is_numeric_dtype(onsets):
        onsets = epochs.events[:, 0] / sfreq
    gaps = np.diff(np.asarray(onsets, dtype=float))
    data = epochs.get_data(copy=False)
    shared = []
    for trial in np.flatnonzero((gaps > 0) & (gaps * sfreq < data.shape[-1] - 8)):
        # Onsets are often made up, so the signals must agree too.
        offset = max(1, round(gaps[trial] * sfreq))
        tail, head = data[trial, :, offset:], data[trial + 1, :, :-offset]
        tail = tail - tail.mean(axis=1, keepdims=True)
        head = head - head.mean(axis=1, keepdims=True)
        if np.vdot(tail, head) > 0.8 * np.linalg.norm(tail) * np.linalg.norm(head):
            shared.append(gaps[trial])
    return np.array(shared)


@dataclass(frozen=True)
class Timing:
    """Where trials begin and end, and how soon they follow each other, in seconds."""

    start: float
    end: float
    gaps: tuple[float, ...]
    # How long the cues of each class last, where the recording states it.
    durations: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, epochs: mne.BaseEpochs, cues: pd.DataFrame | None = None) -> Self:
        """Measure epochs; their ``cues`` may say that trials last longer or shorter."""
        end = epochs.tmax
        if cues is not None and "duration" in cues:
            end = max(end, cues["duration"].median())
        gaps = tuple(_gaps_in_overlap(epochs).tolist())
        start = max(0.0, float(epochs.tmin))
        if 2 * len(gaps) > len(epochs):  # a trial ends at the next event
            end = min(end, start + np.median(gaps))
        if cues is None:
            stated = {"label": get_labels(epochs), "duration": epoch_durations(epochs)}
            cues = pd.DataFrame(stated)
            if "event" in (metadata := pd.DataFrame(epochs.metadata)):
                cues["event"] = metadata["event"].to_numpy()
        return cls(start, float(end), gaps, class_durations(cues, epochs.info["sfreq"]))

    def check(self, window: tuple[float, float] | None) -> None:
        """Warn of a window that misses most of a trial, outlasts it, or overlaps the next."""
        if window is None:
            return
        first, last = window
        if last - first < (self.end - self.start) / 2:
            warnings.warn(
                f"Most of each trial went unused: {first:g} to {last:g} s was decoded, of "
                f"trials that last until {self.end:.1f} s. If the task or its cue comes at "
                "another time, set tmin= and tmax=.",
                TimeWindowWarning,
                stacklevel=3,
            )
        warn_of_short_cues(self.durations, first, last)
        reach = last - max(self.start, first - USUAL_TMIN) - _GRACE
        if short := [gap for gap in self.gaps if gap < reach]:
            warnings.warn(
                f"{len(short)} trials overlap the next, whose event follows after "
                f"{np.median(short):.2g} s, while {first:g} to {last:g} s was decoded; "
                "lower tmax=.",
                TimeWindowWarning,
                stacklevel=3,
            )
