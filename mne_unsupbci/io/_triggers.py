"""Events, breaks and lost samples from the channels that record them."""

import re
import warnings
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from .._utils.typing import Array
from ..exceptions import EventWarning
from ._clock import SHORTEST_BREAK, lost_samples
from ._marks import BREAK, break_marks, event_frame, loss_marks, runs_of, span_marks

# After the name of a column, for the stretches in which it is 0.
AT_ZERO = " at 0"
_COMPOSITE = ("STI 014", "STI101", "Status")
_HEADSET_CHANNELS = re.compile(
    r"(eeg.)?((?P<counter>counter|cnt|sample(.?(index|count(er)?|number))?)"
    r"|(?P<interpolated>interpolated)|valid(ation(.?indicator)?)?)",
    re.I,
)
# BioSemi sets this bit of Status when saving starts again after a pause.
_NEW_EPOCH = 1 << 16
# Seconds that a port's lines may take to settle, and that a key press adds its own bit.
_SETTLING = 0.001
_KEY_PRESS = 0.5


def _whole_numbers(values: Array) -> Array:
    values = np.nan_to_num(values, posinf=0, neginf=0)
    if np.abs(values).max() < 0.1:  # typed as EEG, and so scaled from microvolts
        values = values * 1e6
    return np.rint(np.clip(values, -(2**53), 2**53)).astype(np.int64)


def _without_idle_lines(levels: Array, is_status: bool) -> Array:
    """Clear the lines that read high because nothing is connected to them."""
    values, counts = np.unique(levels, return_counts=True)
    rest = values[counts.argmax()]
    recorded = np.trim_zeros(levels, "b")  # the last record may be filled up with zeros
    stuck = np.bitwise_and.reduce(recorded) & 0xFF00 if len(recorded) else 0
    if is_status or rest == stuck:
        levels = levels & ~stuck
        rest &= ~stuck
    if rest in (0xFF, 0xFFFF) and 2 * counts.max() > len(levels):
        return np.where(levels == rest, 0, levels)
    return levels


def _unsettled(codes: Array, lengths: Array, sfreq: float) -> Array:
    """Tell which runs are a port on its way from one code to the next."""
    is_brief = lengths <= max(1, round(_SETTLING * sfreq))
    before = np.r_[0, codes[:-1]]
    after = np.r_[codes[1:], 0]
    is_pulse = (codes != 0) & ~is_brief
    beside_pulse = np.r_[False, is_pulse[:-1]] | np.r_[is_pulse[1:], False]
    # Only lines that are changing can be caught in between.
    is_between = (codes ^ before) & ~(before ^ after) == 0
    return is_brief & (codes != 0) & beside_pulse & is_between


def _resumed(codes: Array, lengths: Array, sfreq: float) -> Array:
    """Tell which runs go on with a code to which another line was briefly added."""
    resumed = np.zeros(len(codes), dtype=bool)
    is_added = codes[1:-1] & codes[2:] == codes[2:]
    is_brief = lengths[1:-1] < _KEY_PRESS * sfreq
    resumed[2:] = (codes[2:] == codes[:-2]) & is_added & is_brief
    return resumed


def pulse_events(
    levels: Array, sfreq: float, where: str, is_status: bool = False
) -> pd.DataFrame:
    """Return one event for each pulse on a trigger port; ``code`` is the stored value."""
    if is_status or levels.min() < -0xFF:
        levels = levels & 0xFFFF  # the higher bits are the amplifier's state
    cleared = _without_idle_lines(levels, is_status)
    starts, lengths = runs_of(cleared)
    unsettled = _unsettled(cleared[starts], lengths, sfreq)
    if unsettled.any():
        warnings.warn(
            f"{where}: {unsettled.sum()} steps of a sample on the way to another code "
            "are not taken as events.",
            EventWarning,
            stacklevel=2,
        )
    starts = starts[~unsettled]
    lengths = lengths[~unsettled]
    is_event = (cleared[starts] != 0) & ~_resumed(cleared[starts], lengths, sfreq)
    samples = starts[is_event]
    return event_frame(samples / sfreq, cleared[samples], levels[samples])


def channel_events(raw: mne.io.BaseRaw, index: int, name: str) -> pd.DataFrame:
    """Return the events on one channel, with the breaks that BioSemi marks there."""
    channel = raw.ch_names[index]
    sfreq = raw.info["sfreq"]
    levels = _whole_numbers(raw.get_data([index], verbose="error")[0])
    is_status = channel.lower() == "status"
    if channel in _COMPOSITE and not is_status:
        levels &= 0xFFFF
    events = pulse_events(levels, sfreq, f"{name}, channel {channel}", is_status)
    if not (is_status and Path(raw.filenames[0] or "").suffix.lower() == ".bdf"):
        return events
    restarts = 1 + np.flatnonzero(np.diff(levels & _NEW_EPOCH) > 0)
    return pd.concat([events, break_marks(restarts, sfreq, "pause")], ignore_index=True)


def qualified(source: str, events: pd.DataFrame) -> pd.DataFrame:
    """Name a lesser source's events ``source:value``, lest they be taken for cues."""
    names = [f"{source}:{name}" for name in events["event"]]
    return event_frame(events["onset"], names, durations=events["duration"])


def ranked(sources: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Keep the sources that have events, and qualify all but the first."""
    active = [name for name, events in sources.items() if len(events)]
    lesser = {name: qualified(name, sources[name]) for name in active[1:]}
    return {name: sources[name] for name in active[:1]} | lesser


def trigger_sources(
    raw: mne.io.BaseRaw, info: mne.Info, name: str
) -> dict[str, pd.DataFrame]:
    """Return the events of the trigger channels, or of the one that sums up the rest."""
    kinds = zip(info.ch_names, info.get_channel_types(), strict=True)
    triggers = [channel for channel, kind in kinds if kind == "stim"]
    triggers = [channel for channel in _COMPOSITE if channel in triggers][
        :1
    ] or triggers
    triggers.sort(key=lambda channel: "hardware" in channel.lower())
    indices = {channel: info.ch_names.index(channel) for channel in triggers}
    return ranked(
        {ch: channel_events(raw, index, name) for ch, index in indices.items()}
    )


def headset_marks(raw: mne.io.BaseRaw, name: str) -> list[pd.DataFrame]:
    """Mark what a wireless headset's own channels say was lost or made up."""
    sfreq = raw.info["sfreq"]
    marks = []
    for index, channel in enumerate(raw.ch_names):
        role = _HEADSET_CHANNELS.fullmatch(channel.rstrip("\0"))
        if role is None:
            continue
        levels = _whole_numbers(raw.get_data([index], verbose="error")[0])
        if role["counter"]:
            if (lost := lost_samples(levels)) is not None:
                marks.append(loss_marks(lost, sfreq, name))
        elif levels.any():  # a flag that is never set is not in use
            is_made_up = levels > 0 if role["interpolated"] else levels == 0
            marks.append(
                span_marks(is_made_up, sfreq, f"{BREAK}: lost samples", SHORTEST_BREAK)
            )
    return marks
