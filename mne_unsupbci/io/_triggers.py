"""Events, breaks and lost samples from the channels that record them."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from .._utils.typing import Array
from ..exceptions import EventWarning
from ._annotations import (
    BREAK,
    annotate_breaks,
    annotate_losses,
    annotate_spans,
    event_frame,
    runs_of,
)
from ._clock import SHORTEST_BREAK, lost_samples

# After the name of a column, for the stretches in which it is 0.
AT_ZERO = " at 0"
_COMPOSITE = ("STI 014", "STI101", "Status")
_HEADSET_CHANNELS = re.compile(
    r"(eeg.)?((?P<counter>counter|cnt|sample(.?(index|count(er)?|number))?)"
    r"|(?P<interpolated>interpolated?)|valid(ation(.?indicator)?)?)",
    re.I,
)
# BioSemi sets this bit of Status when saving starts again after a pause.
_NEW_EPOCH = 1 << 16
# Seconds that a port's lines may take to settle, and that a key press adds its own bit.
_SETTLING = 0.001
_KEY_PRESS = 0.5
# A port has sixteen lines. Higher bits are the amplifier's state.
_PORT = 0xFFFF
_UPPER_BYTE = 0xFF00
# Seconds of a stream that are needed to see its resting level, and kept as context.
_CONTEXT = 1.0


def _whole_numbers(values: Array, largest: float | None = None) -> Array:
    values = np.nan_to_num(values, posinf=0, neginf=0)
    if (largest or np.abs(values).max()) < 0.1:  # scaled from microvolts, as EEG is
        values = values * 1e6
    return np.rint(np.clip(values, -(2**53), 2**53)).astype(np.int64)


def is_idle_port(value: float) -> bool:
    """Tell whether a value has no code, but only bits that a port keeps high."""
    level = int(_whole_numbers(np.array([value]))[0])
    return level != 0 and level & _PORT in (0, _UPPER_BYTE)


def _unsettled(codes: Array, lengths: Array, n_settling: int) -> Array:
    """Tell which runs are a port on its way from one code to the next."""
    is_brief = lengths <= n_settling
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


class TriggerDecoder:
    """Finds one event for each pulse on a trigger port, chunk by chunk.

    A file is one chunk. In a stream, the resting level and the unconnected lines are
    judged from the samples so far, and a pulse is known a few samples after it begins.
    """

    def __init__(self, sfreq: float, where: str, channel: str = "") -> None:
        self._sfreq = sfreq
        self._where = where
        self._is_status = channel.lower() == "status"
        self._has_state_bits = self._is_status or channel in _COMPOSITE
        self._n_settling = max(1, round(_SETTLING * sfreq))
        self._n_context = round(_CONTEXT * sfreq) + 4 * self._n_settling
        self._values = np.empty(0)
        self._stamps = np.empty(0)
        # Of these recent samples, how many are in the counts, and how many are decided.
        self._n_counted = 0
        self._n_decided = 0
        self._largest = 0.0
        self._counts: Counter[int] = Counter()
        self._always_high = -1

    def read(
        self, values: Array, stamps: Array, *, is_last: bool = False
    ) -> list[tuple[str, float, str]]:
        """Return the code, the time and the stored value of each pulse that is new."""
        values = np.nan_to_num(values, posinf=0, neginf=0)
        self._largest = np.abs(values).max(initial=self._largest)
        self._values = np.r_[self._values, values]
        self._stamps = np.r_[self._stamps, stamps]
        count = len(self._values)
        if count < (1 if is_last else self._n_context):
            return []
        stored, codes = self._codes(_whole_numbers(self._values, self._largest))
        end = count if is_last else count - 2 * self._n_settling - 1
        events = [
            (str(codes[sample]), float(self._stamps[sample]), str(stored[sample]))
            for sample in self._onsets(codes, self._n_decided, end)
        ]
        self._values = self._values[-self._n_context :]
        self._stamps = self._stamps[-self._n_context :]
        self._n_counted = len(self._values)
        self._n_decided = end - (count - len(self._values))
        return events

    def _codes(self, levels: Array) -> tuple[Array, Array]:
        """Return the port's levels, and those without the lines that idle high."""
        new, counts = np.unique(levels[self._n_counted :], return_counts=True)
        self._counts.update(dict(zip(new.tolist(), counts.tolist(), strict=True)))
        ((commonest, _),) = self._counts.most_common(1)
        self._has_state_bits |= levels.min() < -0xFF or (
            commonest > _PORT and commonest & 0xFF in (0, 0xFF)
        )
        mask = _PORT if self._has_state_bits else -1
        masked: Counter[int] = Counter()
        for level, count in self._counts.items():
            masked[level & mask] += count
        ((rest, n_resting),) = masked.most_common(1)
        codes = stored = levels & mask
        # The last record of a file may be filled up with zeros.
        self._always_high &= int(np.bitwise_and.reduce(np.trim_zeros(stored, "b")))
        idle = _UPPER_BYTE if rest == _UPPER_BYTE else self._always_high & _UPPER_BYTE
        if self._is_status or rest == idle or (idle == _UPPER_BYTE and rest > 0):
            codes = stored & ~idle
            rest &= ~idle
        # Brain Products' programs send -1 for as long as the port does not change.
        if rest in (0xFF, _PORT, -1) and 2 * n_resting > masked.total():
            codes = np.where(codes == rest, 0, codes)
        return stored, codes

    def _onsets(self, codes: Array, first: int, end: int) -> Array:
        """Return the samples from ``first`` up to ``end`` at which a pulse begins."""
        starts, lengths = runs_of(codes)
        is_new = (first <= starts) & (starts < end)
        unsettled = _unsettled(codes[starts], lengths, self._n_settling)
        if n_steps := np.sum(unsettled & is_new):
            warnings.warn(
                f"{self._where}: {n_steps} steps of a sample on the way to another code "
                "are not taken as events.",
                EventWarning,
                stacklevel=2,
            )
        starts = starts[~unsettled]
        resumed = _resumed(codes[starts], lengths[~unsettled], self._sfreq)
        return starts[is_new[~unsettled] & (codes[starts] != 0) & ~resumed]


def pulse_events(
    levels: Array, sfreq: float, where: str, channel: str = ""
) -> pd.DataFrame:
    """Return the pulses of a whole recording; ``code`` is the stored value."""
    times = np.arange(len(levels)) / sfreq
    pulses = TriggerDecoder(sfreq, where, channel).read(levels, times, is_last=True)
    names, onsets, codes = zip(*pulses, strict=True) if pulses else ((), (), ())
    return event_frame(onsets, names, codes)


def channel_events(raw: mne.io.BaseRaw, index: int, name: str) -> pd.DataFrame:
    """Return the events on one channel, with the breaks that BioSemi marks there."""
    channel = raw.ch_names[index]
    sfreq = raw.info["sfreq"]
    values = raw.get_data([index], verbose="error")[0]
    events = pulse_events(values, sfreq, f"{name}, channel {channel}", channel)
    is_bdf = Path(raw.filenames[0] or "").suffix.lower() == ".bdf"
    if not (is_bdf and channel.lower() == "status"):
        return events
    restarts = 1 + np.flatnonzero(np.diff(_whole_numbers(values) & _NEW_EPOCH) > 0)
    pauses = annotate_breaks(restarts, sfreq, "pause")
    return pd.concat([events, pauses], ignore_index=True)


def qualified(source: str, events: pd.DataFrame) -> pd.DataFrame:
    """Name a lesser source's events ``source:value``, so that they stay apart."""
    names = [f"{source}:{name}" for name in events["event"]]
    return event_frame(events["onset"], names, durations=events["duration"])


def ranked(sources: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Keep the sources that have events, and qualify all but the first."""
    active = [name for name, events in sources.items() if len(events)]
    lesser = {name: qualified(name, sources[name]) for name in active[1:]}
    return {name: sources[name] for name in active[:1]} | lesser


def trigger_channels(info: mne.Info) -> list[str]:
    """Return the trigger channels, the likeliest first, or the one that sums them up."""
    kinds = zip(info.ch_names, info.get_channel_types(), strict=True)
    triggers = [channel for channel, kind in kinds if kind == "stim"]
    composite = [channel for channel in _COMPOSITE if channel in triggers]
    return composite[:1] or sorted(triggers, key=lambda ch: "hardware" in ch.lower())


def trigger_sources(
    raw: mne.io.BaseRaw, info: mne.Info, name: str
) -> dict[str, pd.DataFrame]:
    """Return the events of each trigger channel."""
    indices = {ch: info.ch_names.index(ch) for ch in trigger_channels(info)}
    return ranked({ch: channel_events(raw, i, name) for ch, i in indices.items()})


def headset_roles(names: Sequence[str]) -> dict[int, str]:
    """Return the channels that are a ``counter``, or an ``interpolated`` or ``valid`` flag."""
    roles = {}
    for index, name in enumerate(names):
        if found := _HEADSET_CHANNELS.fullmatch(name.rstrip("\0")):
            named = (role for role in ("counter", "interpolated") if found[role])
            roles[index] = next(named, "valid")
    return roles


def headset_marks(raw: mne.io.BaseRaw, name: str) -> list[pd.DataFrame]:
    """Mark what a wireless headset's own channels say was lost or made up."""
    sfreq = raw.info["sfreq"]
    marks = []
    for index, role in headset_roles(raw.ch_names).items():
        levels = _whole_numbers(raw.get_data([index], verbose="error")[0])
        if role == "counter":
            if (lost := lost_samples(levels)) is not None:
                marks.append(annotate_losses(lost, sfreq, name))
        elif levels.any():  # a flag that is never set is not in use
            is_made_up = levels > 0 if role == "interpolated" else levels == 0
            cause = f"{BREAK}: lost samples"
            marks.append(annotate_spans(is_made_up, sfreq, cause, SHORTEST_BREAK))
    return marks
