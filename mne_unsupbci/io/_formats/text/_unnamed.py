"""Tables without a header: the layouts of BrainFlow, Neurosity, Unicorn and Enobio."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...._channels import standard_name
from ....exceptions import AssumptionWarning
from ..._header import Head
from ..._montage import UNICORN, UNICORN_SENSORS, announce_montage
from ..._text import read_text
from ..._units import MICROVOLT, volts_in
from ._columns import (
    Columns,
    has_stamps,
    has_time_of_day,
    is_sparse,
    may_hold_events,
    numbered,
)
from ._values import counts, is_lively, swing


class _Board(NamedTuple):
    name: str
    n_eeg: int
    first_eeg: int = 1


# BrainFlow's boards by the column of their time stamps, counted from 0, as its version
# 5.24 describes them. Column 0 counts the packets, and the markers follow the stamps.
_BOARDS = {
    2: [_Board("Callibri", 1)],
    4: [_Board("Synchroni Trio", 2)],
    5: [_Board("Muse 2016 or Enophone", 4)],
    6: [_Board("Muse, BrainBit or Explore", 4)],
    9: [_Board("PiEEG", 8), _Board("Synchroni Octo", 7), _Board("Muse S Athena", 4)],
    10: [_Board("Crown, Notion or Explore", 8), _Board("BrainBit", 4)],
    11: [_Board("Knight or BioListener", 8)],
    12: [_Board("ANT Neuro", 8)],
    13: [_Board("Ganglion", 4)],
    15: [_Board("AAVAA", 8)],
    16: [_Board("BrainAlive", 8)],
    20: [_Board("Knight with motion sensors", 8), _Board("ANT Neuro", 16)],
    22: [_Board("Cyton", 8)],
    23: [_Board("NTL", 8), _Board("Ganglion with WiFi", 4)],
    25: [_Board("OB3000", 23)],
    27: [_Board("Galea", 16, first_eeg=9)],
    30: [_Board("Cyton with Daisy", 16)],
    32: [_Board("ANT Neuro", 24)],
    33: [_Board("FreeEEG32 or IronBCI", 32)],
    34: [_Board("Explore+", 32)],
    36: [_Board("ANT Neuro", 32)],
    60: [_Board("ANT Neuro", 32)],
    68: [_Board("ANT Neuro", 64)],
    92: [_Board("ANT Neuro", 64)],
    129: [_Board("FreeEEG128", 128)],
}
# The one board whose markers come before its stamps.
_BRAINALIVE = 16
# Many scripts write a counter, their EEG and a stamp, and so have the stamps before here.
_WIDE_LAYOUT = 16
_NEUROSITY_STAMPS = 10
_ENOBIO_SIZES = (8, 20, 32)
# The columns between Enobio's EEG and its markers, by their number.
_ENOBIO_SENSORS = {
    0: [],
    1: ["Aux 1"],
    3: list(UNICORN_SENSORS[:3]),
    4: [*UNICORN_SENSORS[:3], "Aux 1"],
}


def _assume(message: str) -> None:
    warnings.warn(message, AssumptionWarning, stacklevel=3)


def appended_names(head: Head, first: int, first_marker: str = "Marker") -> list[str]:
    """Name the columns after a maker's own: its markers, and what users append."""
    names: list[str] = []
    for column in range(first, head.width):
        if has_stamps(head, column) or has_time_of_day(head, column):
            names.append("Timestamp")
        elif is_lively(head.numbers(column)) and not is_sparse(head, column):
            names.append(f"Misc {column + 1}")
        else:
            names.append("Label" if first_marker in names else first_marker)
    return names


def _counts_packets(head: Head, column: int) -> bool:
    """Recognise BrainFlow's first column, which some boards leave at 0."""
    values = np.array(head.numbers(column))
    return len(values) > 1 and (counts(values) or not values.any())


def _like_eeg(head: Head, first: int, end: int) -> list[bool]:
    """Tell which of these columns change as often and as much as the first four do."""
    columns = [head.numbers(column) for column in range(first, end)]
    usual = np.median([swing(values) for values in columns[:4]])
    return [is_lively(v) and usual / 10 < swing(v) < 10 * usual for v in columns]


def _choose_board(
    boards: list[_Board], is_like: list[bool], n_named: int | None
) -> _Board:
    """Choose by the number of names, or else the first board whose EEG looks like EEG."""
    named = [board for board in boards if board.n_eeg == n_named]
    fitting = [b for b in boards if any(is_like[b.n_eeg // 2 : b.n_eeg])]
    return (named or fitting or boards[-1:])[0]


def _brainflow(head: Head, source: str, n_named: int | None) -> Columns | None:
    stamps = next((c for c in range(head.width) if has_stamps(head, c)), None)
    if stamps not in _BOARDS or not _counts_packets(head, 0):
        return None
    is_like = _like_eeg(head, _BOARDS[stamps][0].first_eeg, stamps)
    board = _choose_board(_BOARDS[stamps], is_like, n_named)
    n_eeg = board.n_eeg
    n_values = stamps - board.first_eeg
    n_alike = [*is_like, False].index(False)
    # Old versions write no markers, but neither do many scripts that are not BrainFlow.
    is_last = stamps == head.width - 1
    if is_last and n_alike >= max(n_eeg + 2, n_values - 1):
        return None
    if stamps < _WIDE_LAYOUT and n_named != n_eeg and n_alike >= n_eeg + 2:
        return None
    if n_named and n_eeg < n_named <= n_alike:
        n_eeg = n_named
    elif n_named != n_eeg and (len(_BOARDS[stamps]) > 1 or n_alike > n_eeg):
        others = [other for other in _BOARDS[stamps] if other != board]
        rival = "".join(f" ({o.name} has {o.n_eeg} in this layout)" for o in others)
        _assume(
            f"{source} has no header, but is laid out like BrainFlow's table for "
            f"{board.name}, so the {n_eeg} columns from column {board.first_eeg + 1} on are "
            f"taken as EEG{rival}; if that is wrong, name the EEG channels with channels=."
        )
    others_named = numbered(stamps - 1 - n_eeg, "Aux")
    before = board.first_eeg - 1
    names = ["Sample Index", *others_named[:before], *numbered(n_eeg)]
    names += [*others_named[before:], "Timestamp", *appended_names(head, stamps + 1)]
    # With no marker column after the stamps, a script may have put its own before them.
    has_marker_first = stamps == _BRAINALIVE or is_last
    if has_marker_first and n_eeg < n_values and may_hold_events(head, stamps - 1):
        names[stamps - 1] = "Marker"
    return Columns("BrainFlow", names, volts=MICROVOLT)


def _neurosity(head: Head, source: str, n_named: int | None) -> Columns | None:
    """Recognise a count, eight channels, a marker that is mostly empty, and milliseconds."""
    if not (has_stamps(head, _NEUROSITY_STAMPS) and counts(head.numbers(0))):
        return None
    is_in_milliseconds = np.median(head.numbers(_NEUROSITY_STAMPS)) > 1e11
    markers = _NEUROSITY_STAMPS - 1
    is_held = is_in_milliseconds and not is_lively(head.numbers(markers))
    if not (is_sparse(head, markers) or is_held):
        return None
    names = ["Sample Index", *numbered(8), "Marker", "Timestamp"]
    names += appended_names(head, len(names), "Label")
    return Columns("Neurosity", names, volts=MICROVOLT)


def _unicorn(head: Head, source: str, n_named: int | None) -> Columns | None:
    """Recognise the table of its own recorder, or BrainFlow's with stamps and markers."""
    names = [*UNICORN, *UNICORN_SENSORS]
    if head.width < len(names) or not set(head.numbers(16)) <= {0, 1}:
        return None
    steps = np.diff(head.numbers(15))
    if not (len(steps) and np.median(steps) == 1):
        return None
    if n_named is None:
        announce_montage(source, "g.tec's Unicorn", UNICORN)
    is_brainflow = has_stamps(head, 17)
    # The recorder can save the milliseconds between two samples before its triggers.
    if head.width > 18 and not is_brainflow and np.mean(head.numbers(17) or [0]) > 1:
        names.append("DT")
    names += appended_names(head, len(names), "Marker" if is_brainflow else "Trigger")
    return Columns("Unicorn", names, 250.0, MICROVOLT)


def _enobio_channels(about: str) -> list[str]:
    """Return the channels in an .info file; Starstim's stimulating ones hold no EEG."""
    names = []
    for entry in re.split(r"(?m)^\s*Channel \d+:", about)[1:]:
        position = re.search(r"Position:(.*)", entry)
        name = (position[1] if position else entry.partition("\n")[0]).strip()
        is_stimulating = re.search(r"Type:\s*(Stimulation|Return)", entry)
        names.append(f"Misc {name}" if is_stimulating else standard_name(name) or name)
    return [name or f"Channel {number}" for number, name in enumerate(names, 1)]


def enobio_columns(head: Head, path: Path) -> Columns:
    """Lay out an .easy file by the .info file beside it, or else by its width."""
    stem = re.sub(r"(?i)\.easy(\.gz)?$", "", path.name)
    sides = [path.with_name(stem + suffix) for suffix in (".info", ".INFO")]
    side = next(filter(Path.is_file, sides), None)
    about = read_text(side) if side else ""
    stamps = next((c for c in range(head.width) if has_stamps(head, c)), head.width - 1)
    eeg = _enobio_channels(about)
    if not eeg:
        fitting = [n for n in _ENOBIO_SIZES if stamps - 1 - n in _ENOBIO_SENSORS]
        if not fitting:
            raise ValueError(
                f"{path.name} does not say which of its {head.width} columns are EEG; put "
                f"{stem}.info, which lists the channels, beside it."
            )
        eeg = numbered(fitting[0])
        _assume(
            f"{path.name} has no {stem}.info beside it that lists its channels, so its "
            f"first {len(eeg)} columns are taken as EEG in nanovolts."
        )
    if stamps - 1 - len(eeg) not in _ENOBIO_SENSORS:
        raise ValueError(
            f"{path.name} has {head.width} columns, which do not fit the {len(eeg)} "
            f"channels in {stem}.info; check that the two files are of one recording."
        )
    names = [*eeg, *_ENOBIO_SENSORS[stamps - 1 - len(eeg)], "Marker", "Timestamp (ms)"]
    names += appended_names(head, len(names), "Label")
    rate = re.search(r"(?im)^\s*EEG sampling rate:\s*(\d+\.?\d*)", about)
    unit = re.search(r"(?im)^\s*EEG units:\s*(\S+)", about)
    volts = volts_in(unit[1] if unit else "nV")
    return Columns("Enobio", names, float(rate[1]) if rate else None, volts)


def _unknown(head: Head) -> Columns:
    """Give numbers to the possible signals, which are judged once they are read."""
    are_stamps = [has_stamps(head, column) for column in range(head.width)]
    names = ["Timestamp" if is_stamp else "" for is_stamp in are_stamps]
    has_eeg_first = any(are_stamps[1:]) and counts(head.numbers(0))
    if has_eeg_first and not are_stamps[0]:
        names[0] = "Sample Index"
    numbers = iter(numbered(head.width))
    names = [name or next(numbers) for name in names]
    return Columns("text table", names, is_unknown=True, has_eeg_first=has_eeg_first)


def _recognised(head: Head, source: str, n_named: int | None) -> Columns | None:
    for recognise in (_unicorn, _neurosity, _brainflow):
        if columns := recognise(head, source, n_named):
            return columns
    return None


def unnamed_columns(head: Head, source: str, n_named: int | None) -> Columns:
    """Recognise a table without names, which pandas may have given a column of indices."""
    first = np.array(head.numbers(0))
    if head.width > 2 and len(first) > 1 and np.mean(np.diff(first) == 1) > 0.9:
        bare = replace(head, rows=[row[1:] for row in head.rows])
        # A column of zeros is the table's own counter only if the indices never wrap.
        is_index = counts(bare.numbers(0)) or (np.diff(first) > 0).all()
        if is_index and (columns := _recognised(bare, source, n_named)):
            return replace(columns, names=["", *columns.names])
    return _recognised(head, source, n_named) or _unknown(head)
