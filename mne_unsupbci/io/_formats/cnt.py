"""The two formats that end in .cnt.

Neuroscan's files need not say how wide their samples are. For ANT Neuro's, antio is
called directly: MNE also asks it for the participant, and it ends the process if the
file names none.
"""

import inspect
import re
import struct
from functools import partial
from pathlib import Path
from typing import IO, Any

import mne
import numpy as np
import pandas as pd

from ..._utils.files import MAX_RECORDING_BYTES, check_size, reading
from .._annotations import BREAK, annotate_breaks, annotated_events, event_frame
from .._recording import Options, Recording, array_raw
from .._units import channel_volts
from . import first_bytes, require
from .mne_readers import read_with_mne

_SETUP_BYTES = 900
_ELECTRODE_BYTES = 75
# Beyond this size, the header's pointer to the events overflows.
_LARGE_FILE = 2e9
# The upper half of an event's fourth byte, where recording stopped or DC was reset.
_STOPS = (0xB, 0xE)
# The triggers by which ANT's files mark a break, in lower case.
_ANT_BREAKS = {"impedance": "impedance check", "__": "pause", "rs": "DC reset"}


def _width_from_samples(stream: IO[bytes], n_channels: int, n_bytes: int) -> int:
    """Tell 16 from 32 bits: the upper half of a wide sample seldom changes."""
    words = np.frombuffer(stream.read(min(n_bytes, 2**22) // 4 * 4), "<i2")
    frames = words[: len(words) // (2 * n_channels) * 2 * n_channels]
    halves = frames.reshape(-1, n_channels, 2).astype(int)
    lower, upper = (np.abs(np.diff(halves, axis=0)) <= 1).mean(axis=(0, 1))
    if upper > 0.9 and upper - lower > 0.3:
        return 4
    if lower < 0.9 and upper < 0.9 and abs(upper - lower) < 0.3:
        return 2
    raise ValueError(
        f"{Path(stream.name).name} does not show whether it has 2 or 4 bytes per sample; open "
        "it with mne.io.read_raw_cnt(data_format=...), and save that as FIF."
    )


def _stops(stream: IO[bytes], table: int, start: int, frame_bytes: int) -> list[int]:
    """Return the samples at which the event table marks a stop."""
    stream.seek(table)
    kind, length, _ = struct.unpack("<Bii", stream.read(9))
    layout = "<3xBi" if kind == 1 else "<3xBi11x"
    return [
        offset if kind == 3 else (offset - start) // frame_bytes
        for flags, offset in struct.iter_unpack(layout, stream.read(length))
        if flags >> 4 in _STOPS
    ]


def _inspect_neuroscan(path: Path) -> tuple[int, bool, list[int]]:
    """Return the bytes per sample, whether the stated length is wrong, and the stops."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        setup = stream.read(_SETUP_BYTES)
        (n_channels,) = struct.unpack_from("<H", setup, 370)
        (n_times,) = struct.unpack_from("<i", setup, 864)
        (table,) = struct.unpack_from("<i", setup, 886)
        start = _SETUP_BYTES + _ELECTRODE_BYTES * n_channels
        is_large = size >= _LARGE_FILE
        if not n_channels or not (is_large or start < table < size):
            raise EOFError("it is cut short, or its header is damaged")
        n_bytes = (size if is_large else table) - start
        # The width that fits the stated length, if one does.
        stated = next((w for w in (2, 4) if w * n_channels * n_times == n_bytes), None)
        stream.seek(start)
        width = stated or _width_from_samples(stream, n_channels, n_bytes)
        if is_large:
            table = start + width * n_channels * n_times
        stops = _stops(stream, table, start, width * n_channels)
    return width, not (stated or is_large), stops


def _read_neuroscan(path: Path) -> Recording:
    """Read a continuous Neuroscan recording."""
    with reading(path, "Neuroscan"):
        width, has_wrong_length, stops = _inspect_neuroscan(path)
    reader = partial(mne.io.read_raw_cnt, data_format=f"int{8 * width}")
    if "recompute_n_samples" in inspect.signature(mne.io.read_raw_cnt).parameters:
        reader = partial(reader, recompute_n_samples=has_wrong_length)
    raw = read_with_mne(path, "Neuroscan", reader)
    # The header places the channels on the screen, not on the head.
    raw.set_montage(None, verbose="error")
    events = annotated_events(raw)
    events = events[events["event"] != "0"]  # MNE's name for what is no stimulus
    spans = annotate_breaks(stops, raw.info["sfreq"], "pause")
    return Recording(raw, "Neuroscan", {"annotations": events}, [spans])


def _check_ant_length(path: Path) -> None:
    """Spare the compiled reader a file that is cut short."""
    start = first_bytes(path)
    width = 8 if start.startswith(b"RF64") else 4
    stated = 4 + width + int.from_bytes(start[4 : 4 + width], "little")
    if stated > path.stat().st_size:
        raise EOFError("it is cut short")


def _ant_events(triggers: Any, sfreq: float) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """Part the triggers from the pauses, checks and disconnections, which are breaks."""
    samples, lengths, names, _, disconnections = triggers
    onsets, durations = np.divide([samples, lengths], sfreq)
    events = event_frame(onsets, names, durations=durations)
    causes = [_ANT_BREAKS.get(name.partition("/")[0].lower()) for name in names]
    is_break = np.array([cause is not None for cause in causes], dtype=bool)
    breaks = event_frame(onsets[is_break], [f"{BREAK}: {c}" for c in causes if c])
    starts = disconnections["start"]
    stops = disconnections["stop"]
    gaps = annotate_breaks([*starts, *stops], sfreq, "disconnection")
    if len(starts) == len(stops):
        seconds = np.subtract(stops, starts).clip(min=0) / sfreq
        gaps = gaps[: len(starts)].assign(duration=seconds)
    return events[~is_break], [breaks, gaps]


def _read_ant(path: Path) -> Recording:
    """Read an eego recording."""
    require(path, "antio")
    from antio import parser, read_cnt

    with reading(path, "ANT"):
        _check_ant_length(path)
        cnt = read_cnt(path)
        names, units, *_ = parser.read_info(cnt, encoding="latin-1")
        check_size(path, 8 * len(names) * cnt.get_sample_count(), MAX_RECORDING_BYTES)
        data = parser.read_data(cnt).astype(float, order="C")
        raw = array_raw(data, names, cnt.get_sample_frequency())
        events, spans = _ant_events(parser.read_triggers(cnt), raw.info["sfreq"])
    bipolar = {name: "misc" for name in raw.ch_names if re.fullmatch(r"BIP\d+", name)}
    raw.set_channel_types(bipolar, on_unit_change="ignore")
    return Recording(raw, "ANT", {"triggers": events}, spans, channel_volts(units))


def read(path: Path, options: Options) -> Recording:
    """Read the format that the file's first bytes show."""
    is_ant = first_bytes(path).startswith((b"RIFF", b"RF64"))
    return _read_ant(path) if is_ant else _read_neuroscan(path)
