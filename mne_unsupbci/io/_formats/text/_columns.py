"""Which columns are channels, events or times, as their names and first rows show."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...._channels import auxiliary_type, standard_name
from ..._header import Head, heading
from ..._text import as_number
from ..._units import split_unit
from ._body import as_seconds
from ._values import MOST_CODES, counts, holds_stamps, share_of_changes

_TIME = re.compile(
    r"((lsl|unix|elapsed|date|sample)_?)?time(_?stamps?|s)?|t|ts|seconds?|secs?|elapsed"
)
_TIME_WORD = re.compile("time|clock|stamp")
_COUNTER = re.compile(
    r"|unnamed_\d+|index|idx|id|n|row|frame|cnt|(eeg_)?count(er)?"
    r"|(sample|packet|package)_?(index|count(er)?|num(ber)?|id)?"
)
# Likelier cues come first.
_MARKERS = [
    re.compile(pattern)
    for pattern in (
        r"(event_)?markers?(_?(\d+|channel|column|value(int)?|id|code))?"
        r"|events?(_(id|code|type|name))?",
        r"trig(gers?)?(_?\d+)?|status|sti(m|_\d+)|stimul(us|i|ation)(_?code)?|cues?|annotations?",
        r"(class_?)?labels?(_\d+)?|class(es)?|target|condition|trial_type|task|y|elements",
        r"digital.*|marker_?hardware|event_(date|duration)|trial",
    )
]
_BOOKKEEPING = re.compile(
    r"|unnamed_\d+|index|idx|id|[nxyz]|row|frame|epoch|block|run|session|subject|participant"
    r"|sampl(e|ing)_?(rate|freq(uency)?)|srate|sfreq|fs"
)
_FEWEST_TICKS = 5


@dataclass(frozen=True)
class Columns:
    """A name for each column, empty for one to leave out, and what the maker implies."""

    format: str
    names: list[str]
    sfreq: float | None = None
    volts: float | None = None
    # Whether some rows are for other things than a sample of EEG.
    has_other_rows: bool = False
    # Whether nothing but the values says which columns are EEG.
    is_unknown: bool = False
    # Whether the EEG is known to come first, so that a few names are those of the first.
    has_eeg_first: bool = False
    # What to tell the user whose file has no row for each sample.
    rate_advice: str = "record it again with a row for each sample"


def numbered(n_names: int, word: str = "Channel") -> list[str]:
    """Return names that count from 1."""
    return [f"{word} {number}" for number in range(1, n_names + 1)]


def is_site(name: str) -> bool:
    """Tell whether a column is named for an electrode, with or without a unit."""
    return standard_name(split_unit(name)[0]) is not None


def names_time_or_counter(name: str) -> bool:
    """Tell whether a name is that of a column that rises from row to row."""
    key = heading(name)[0]
    return bool(_TIME.fullmatch(key) or _COUNTER.fullmatch(key))


def names_time_or_events(name: str) -> bool:
    """Tell whether a name is that of a column which does not become a channel."""
    key = heading(name)[0]
    is_marker = auxiliary_type(name) == "stim" or any(
        r.fullmatch(key) for r in _MARKERS
    )
    return bool(is_marker or _TIME.fullmatch(key))


def names_signal(name: str) -> bool:
    """Tell whether a name may be that of an electrode."""
    is_other = auxiliary_type(name) == "misc" or names_time_or_counter(name)
    return not (is_other or names_time_or_events(name))


def is_numeric(head: Head, column: int) -> bool:
    """Tell whether most of a column's first cells, less the empty ones, are numbers."""
    return 2 * len(head.numbers(column)) > len(head.cells(column))


def is_sparse(head: Head, column: int) -> bool:
    """Tell whether most of a column's first cells are empty."""
    return 2 * len(head.cells(column)) < len(head.rows)


def is_code(cell: str, decimal: str) -> bool:
    """Tell whether a cell is a word or a whole number."""
    number = as_number(cell, decimal)
    return number is None or not number % 1 > 0


def may_hold_events(head: Head, column: int) -> bool:
    """Tell whether a column's first cells are a few codes that seldom change."""
    cells = head.cells(column)
    values, distinct = pd.factorize(np.array([row[column] for row in head.rows]))
    is_held = share_of_changes(values) < 0.2 and len(distinct) <= MOST_CODES
    return is_held and all(is_code(cell, head.decimal) for cell in cells)


def has_stamps(head: Head, column: int) -> bool:
    """Tell whether there is such a column, and it has times since 1970."""
    return column < head.width and holds_stamps(head.numbers(column))


def _is_dated(head: Head, column: int) -> bool:
    try:
        first_cells = pd.Series(head.cells(column)[:10], dtype=object)
        return bool(np.isfinite(as_seconds(first_cells)).any())
    except ValueError:
        return False


def has_time_of_day(head: Head, column: int) -> bool:
    """Tell whether a column has a time such as ``12:00:53.329`` in each row."""
    has_colons = all(":" in row[column] for row in head.rows[:10])
    return has_colons and _is_dated(head, column)


def rising_name(head: Head, column: int) -> str | None:
    """Return a name for a column of times or a counter, and None for any other."""
    if has_stamps(head, column) or has_time_of_day(head, column):
        return "Timestamp"
    return "Counter" if counts(head.numbers(column)) else None


def _is_other_clock(head: Head, column: int, name: str) -> bool:
    """Tell a column such as ``local_time``, which rises, from ``reaction_time``."""
    if is_site(name) or is_sparse(head, column):
        return False
    steps = np.diff(head.numbers(column))
    if has_stamps(head, column):
        return bool(_TIME_WORD.search(name.lower()) or steps.any())
    if not _TIME_WORD.search(name.lower()):
        return False
    # One that falls may hold only the fraction of a second, as Emotiv's does.
    is_rising = 2 * len(steps) > len(head.rows) and steps.min() >= 0
    return bool(is_rising and np.count_nonzero(steps) >= _FEWEST_TICKS)


def sort_columns(
    head: Head, names: list[str]
) -> tuple[list[int], list[int], int | None]:
    """Return the columns of channels and of markers, and the one of time."""
    channels = []
    markers = {}
    times = []
    for column, name in enumerate(names):
        if not name:
            continue
        key = heading(name)[0]
        n_distinct = len(set(head.cells(column)))
        has_numbers = is_numeric(head, column)
        may_be_markers = auxiliary_type(name) in (None, "stim")
        is_mostly_empty = may_be_markers and is_sparse(head, column)
        if _TIME.fullmatch(key):
            if has_numbers or _is_dated(head, column):
                times.append((0 if has_numbers else 1, column))
        elif key == "y" and n_distinct > MOST_CODES:
            continue  # an axis of motion, not a class
        elif ranks := [i for i, rule in enumerate(_MARKERS) if rule.fullmatch(key)]:
            markers[column] = ranks[0]
        elif _is_other_clock(head, column, name):
            times.append((2, column))
        elif _BOOKKEEPING.fullmatch(key):
            continue
        elif is_site(name) or (has_numbers and not is_mostly_empty):
            channels.append(column)
        elif n_distinct > 1 and has_time_of_day(head, column):
            times.append((3, column))
        elif sum(value % 1 > 0 for value in set(head.numbers(column))) > 2:
            continue  # a sensor that is read only on some rows
        elif may_be_markers and n_distinct <= MOST_CODES:
            markers[column] = len(_MARKERS)
    time = min(times)[1] if times else None
    return channels, sorted(markers, key=markers.__getitem__), time
