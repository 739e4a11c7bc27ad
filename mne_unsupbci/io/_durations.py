"""How long a recording says that its cues last, and trials that outlast them."""

import warnings

import mne
import numpy as np
import pandas as pd

from .._events import GDF_CUES
from .._utils.checks import listing
from .._utils.typing import Array
from .._window import USUAL_TMIN
from ..exceptions import TimeWindowWarning

# The column of the metadata that keeps the durations, if the trials outlast them.
CUE_DURATION = "cue_duration"
# Seconds. A trigger pulse is no longer than this, and only marks an instant.
_LONGEST_PULSE = 0.05
# Seconds for which Graz's protocol shows its arrow at least. The imagery goes on after it.
_GRAZ_ARROW = 1.0
# Seconds after a cue's end within which a window is not much longer than the cue.
_MARGIN = 1.0


def epoch_durations(epochs: mne.BaseEpochs) -> Array:
    """Return the duration of each epoch's cue, from metadata or annotations; else 0."""
    metadata = pd.DataFrame(epochs.metadata)
    for column in (CUE_DURATION, "duration"):
        if column in metadata and pd.api.types.is_numeric_dtype(metadata[column]):
            return metadata[column].fillna(0).to_numpy(float)
    if not epochs.annotations:
        return np.zeros(len(epochs.events))
    # Events were rounded to samples before any decimation.
    near = 1 / epochs.info["sfreq"]
    durations = [
        max((length for onset, length, _ in notes if abs(onset) < near), default=0.0)
        for notes in epochs.get_annotations_per_epoch()
    ]
    return np.array(durations, dtype=float)


def class_durations(cues: pd.DataFrame, sfreq: float) -> dict[str, float]:
    """Return the usual duration of each class whose events do not only mark an instant."""
    if not {"duration", "label"} <= set(cues):
        return {}
    if "event" in cues:
        cues = cues[~(cues["event"].isin(GDF_CUES) & (cues["duration"] >= _GRAZ_ARROW))]
    usual = cues.groupby("label")["duration"].median()
    return usual[usual > max(_LONGEST_PULSE, 1.5 / sfreq)].to_dict()


def warn_of_short_cues(durations: dict[str, float], first: float, last: float) -> bool:
    """Warn of a window that lies mostly after the cues' end, and tell whether it does."""
    short = {
        label: seconds
        for label, seconds in durations.items()
        if last > max(2 * seconds, seconds + _MARGIN)
        # A window that was moved to begin after the cue is meant to lie there.
        and (first < seconds or first <= USUAL_TMIN + _LONGEST_PULSE)
    }
    if short:
        warnings.warn(
            f"The cues of {listing(short)} are stated to last {max(short.values()):.2g} s, "
            f"but the time window runs until {last:.2g} s. If the task ends with its cue, "
            "most of the window holds something else; then lower tmax=.",
            TimeWindowWarning,
            stacklevel=3,
        )
    return bool(short)
