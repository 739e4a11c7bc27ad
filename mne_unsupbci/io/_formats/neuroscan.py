"""Neuroscan's .cnt files, which need not say how wide their samples are."""

import inspect
import struct
from functools import partial
from pathlib import Path
from typing import IO

import mne
import numpy as np

from ..._utils.files import reading
from .._annotations import annotate_breaks, annotated_events
from .._recording import Options, Recording
from .mne_readers import read_with_mne

_SETUP_BYTES = 900
_ELECTRODE_BYTES = 75
# Beyond this size, the header's pointer to the events overflows.
_LARGE_FILE = 2e9
# The upper half of an event's fourth byte, where recording stopped or DC was reset.
_STOPS = (0xB, 0xE)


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


def _inspect(path: Path) -> tuple[int, bool, list[int]]:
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
        stated = [width for width in (2, 4) if width * n_channels * n_times == n_bytes]
        stream.seek(start)
        width = (
            stated[0] if stated else _width_from_samples(stream, n_channels, n_bytes)
        )
        if is_large:
            table = start + width * n_channels * n_times
        return (
            width,
            not (stated or is_large),
            _stops(stream, table, start, width * n_channels),
        )


def read(path: Path, options: Options) -> Recording:
    """Read a continuous Neuroscan recording."""
    with reading(path, "Neuroscan"):
        width, has_wrong_length, stops = _inspect(path)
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
