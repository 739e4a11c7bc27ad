"""BCI2000's .dat files: a header of text, then each sample with its vector of states.

MNE's reader drops the names and gains, and neo's misreads states that fill whole bytes.
"""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd

from ..._utils.files import MAX_RECORDING_BYTES, check_size, reading
from ..._utils.typing import Array
from ...exceptions import DamagedFileWarning
from .._annotations import annotate_breaks, annotate_pauses, event_frame, runs_of
from .._clock import Clock
from .._recording import Options, Recording, array_raw
from .._triggers import qualified, ranked
from .._units import MICROVOLT, volts_in

_SAMPLE_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_CUE_STATES = ("StimulusCode", "TargetCode")
_CLOCK_STATES = ("SourceTime", "StimulusTime", "Running", "Recording")
# A state with more values than this measures something, such as a cursor's place.
_MOST_VALUES = 64
_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)(\D*)")


@dataclass(frozen=True)
class _Header:
    size: int
    frame: np.dtype
    states: dict[str, tuple[int, int]]  # first bit and number of bits
    parameters: dict[str, list[str]]

    def values(self, name: str) -> list[str]:
        """Return a list parameter's elements, which follow a count or their labels."""
        words = self.parameters.get(name, ["0"])
        if words[0] in "{[":
            count = words.index("}" if words[0] == "{" else "]") - 1
            words = words[count + 2 :]
        else:
            count = int(words[0])
            words = words[1:]
        if len(words) < count:
            raise ValueError(f"its {name} is incomplete")
        return ["" if word == "%" else unquote(word) for word in words[:count]]


def _read_header(path: Path) -> _Header:
    with path.open("rb") as stream:
        first_line = stream.readline(1024).decode("latin1")
        first = dict(re.findall(r"(\w+)=\s*(\S+)", first_line))
        size = int(first["HeaderLen"])
        if not stream.tell() < size < path.stat().st_size:
            raise EOFError("it is cut short")
        text = stream.read(size - stream.tell()).decode("latin1")
    n_state_bytes = int(first.get("StatevectorLen") or first["StateVectorLength"])
    sample = _SAMPLE_TYPES[first.get("DataFormat", "int16")]
    signals = ("signals", sample, (int(first["SourceCh"]),))
    frame = np.dtype([signals, ("states", "u1", (n_state_bytes,))])
    state_text, heading, parameter_text = text.partition("[ Parameter Definition ]")
    if not (heading and text.rstrip("\0 ").endswith("\n")):
        raise ValueError("its header does not end where it says")
    states = {}
    for line in state_text.strip().splitlines()[1:]:
        name, n_bits, _, byte, bit = line.split()
        states[name] = (8 * int(byte) + int(bit), int(n_bits))
    lines = re.findall(r"^\S+ +\w+ +(\w+)= *(.*?)(?: //.*)?$", parameter_text, re.M)
    return _Header(size, frame, states, {name: words.split() for name, words in lines})


def _quantity(word: str) -> tuple[float, str]:
    match = _QUANTITY.fullmatch(word)
    if match is None:
        raise ValueError(f"{word!r} in its header is not a number")
    return float(match[1]), match[2]


def _calibration(header: _Header, n_channels: int) -> tuple[Array, Array]:
    """Return each channel's offset in steps, and its volts per step."""
    offsets = [_quantity(word)[0] for word in header.values("SourceChOffset")]
    gains = []
    for number, unit in map(_quantity, header.values("SourceChGain")):
        volts = volts_in(unit) if unit else MICROVOLT
        gains.append(number * (volts or 1.0))
    if min(len(offsets), len(gains)) < n_channels:
        raise ValueError("it lacks a gain or an offset for some channel")
    return np.array(offsets[:n_channels]), np.array(gains[:n_channels])


def _state(vectors: Array, first_bit: int, n_bits: int) -> Array:
    if not (0 < n_bits <= 64 and 0 <= first_bit <= 8 * vectors.shape[1] - n_bits):
        raise ValueError("a state lies outside its state vector")
    values = np.zeros(len(vectors), dtype=np.uint64)
    for place, bit in enumerate(range(first_bit, first_bit + n_bits)):
        is_set = vectors[:, bit // 8] >> bit % 8 & 1
        values |= is_set.astype(np.uint64) << np.uint64(place)
    return values.astype(np.int64)


def _state_events(
    values: Array, sfreq: float, begins: Array | None = None
) -> pd.DataFrame:
    """Return an event for each value that a state takes, and each time it begins anew."""
    starts, _ = runs_of(values)
    if begins is not None:  # a stimulus may follow itself with no pause
        rises = np.flatnonzero(np.diff(begins, prepend=0) > 0)
        levels = np.searchsorted(starts, rises, side="right")
        starts = np.union1d(starts, rises[1:][np.diff(levels) == 0])
    lengths = np.diff(starts, append=len(values))
    is_set = values[starts] != 0
    starts, lengths = starts[is_set], lengths[is_set]
    return event_frame(starts / sfreq, values[starts], durations=lengths / sfreq)


def _event_sources(states: dict[str, Array], sfreq: float) -> dict[str, pd.DataFrame]:
    begins = {"StimulusCode": states.get("StimulusBegin")}
    cues = [name for name in _CUE_STATES if name in states]
    sources = ranked({s: _state_events(states[s], sfreq, begins.get(s)) for s in cues})
    for name, values in states.items():
        is_other = name not in (*_CUE_STATES, *_CLOCK_STATES)
        if is_other and 1 < len(pd.unique(values)) <= _MOST_VALUES:
            sources[name] = qualified(name, _state_events(values, sfreq))
    return sources


def _breaks(states: dict[str, Array], sfreq: float) -> list[pd.DataFrame]:
    spans = []
    if "Running" in states:
        is_running = states["Running"] > 0
        resumed = np.flatnonzero(np.diff(is_running, prepend=False) & is_running)
        spans.append(annotate_breaks(resumed[1:], sfreq, "pause"))
    if "SourceTime" in states:  # each block's arrival, in milliseconds of 16 bits
        steps = np.diff(states["SourceTime"], prepend=states["SourceTime"][0]) % 2**16
        if clock := Clock.from_stamps(np.cumsum(steps) / 1000):
            spans.append(annotate_pauses(clock, sfreq))
    return spans


def read(path: Path, options: Options) -> Recording:
    """Read the signals, and the states as events."""
    with reading(path, "BCI2000"):
        header = _read_header(path)
        n_bytes = path.stat().st_size - header.size
        n_times, n_left = divmod(n_bytes, header.frame.itemsize)
        (n_channels,) = header.frame["signals"].shape
        check_size(path, 8 * n_times * n_channels, MAX_RECORDING_BYTES)
        frames = np.fromfile(path, header.frame, n_times, offset=header.size)
        offsets, gains = _calibration(header, n_channels)
        data = np.array(frames["signals"].T, dtype=float, order="C")
        data -= offsets[:, None]
        names = [*header.values("ChannelNames"), *[""] * n_channels][:n_channels]
        rate, unit = _quantity(header.parameters["SamplingRate"][0])
        sfreq = rate * {"": 1, "hz": 1, "khz": 1000}[unit.lower()]
        raw = array_raw(data, names, sfreq)
        vectors = np.asfortranarray(frames["states"])
        states = {name: _state(vectors, *bits) for name, bits in header.states.items()}
    if n_left:
        warnings.warn(
            f"{path.name} is cut short within a sample; it is read up to there.",
            DamagedFileWarning,
            stacklevel=2,
        )
    events = _event_sources(states, sfreq)
    return Recording(raw, "BCI2000", events, _breaks(states, sfreq), gains)
