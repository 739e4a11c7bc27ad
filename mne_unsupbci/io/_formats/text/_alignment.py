"""Rows that have more or fewer cells than the header has names.

A name must never move onto the column beside its own. So a column without a name is
accepted only if its values show what it is, and anything else is refused.
"""

import warnings
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pandas as pd

from ...._utils.checks import listing
from ...._utils.typing import Array
from ....exceptions import AssumptionWarning
from ..._header import Head
from ..._text import TextFile, as_number
from ._body import LongRowError, read_body
from ._columns import (
    is_code,
    is_site,
    may_hold_events,
    names_time_or_counter,
    names_time_or_events,
    rising_name,
)
from ._values import is_lively, rises, share_of_changes

# Rows that are longer by more cells than this are damaged.
_MOST_ADDED = 2


def _is_signal(head: Head, column: int) -> bool:
    values = head.numbers(column)
    is_rising = rising_name(head, column) or rises(values)
    return is_lively(values) and len(values) > 50 and not is_rising


def _never_falls(values: list[float]) -> bool:
    return rises(values) and bool((np.diff(values) >= 0).all())


def _is_understood(names: list[str]) -> bool:
    """Tell whether the first name is known, or is numbered like the next, as ``ch1`` is."""
    stems = {name.rstrip("0123456789") for name in names[:2]}
    return is_site(names[0]) or names_time_or_counter(names[0]) or len(stems) == 1


def _names_before(head: Head, names: list[str]) -> list[str]:
    """Name the columns that come before the first name, such as the row numbers of R."""
    rising: list[str] = []
    while len(rising) < head.width and (name := rising_name(head, len(rising))):
        rising.append(name)
    if not rising and head.width > len(names) and _never_falls(head.numbers(0)):
        rising = ["Timestamp"]  # the computer's clock, whose steps are uneven
    if len(rising) in (0, head.width):
        return []
    n_unnamed = len(rising) - len(list(takewhile(names_time_or_counter, names)))
    before = rising[: min(max(n_unnamed, 0), max(1, head.width - len(names)))]
    # The names are moved only if they cannot be right where they stand.
    if any(map(is_site, names[: len(rising)])) and _is_understood(names):
        return before
    is_no_signal = [names_time_or_events(name) for name in names]
    is_no_signal += [True] * (head.width - len(names))
    has_stray_signal = any(
        _is_signal(head, c) for c in range(head.width) if is_no_signal[c]
    )
    is_longer = head.width > len(names)
    return before if is_longer and has_stray_signal and _is_understood(names) else []


def _unplaced_names(head: Head, n_names: int, source: str) -> ValueError:
    return ValueError(
        f"{source} has {n_names} names in its header and {head.width} cells in a row, "
        "and does not show which column has no name; correct the header, or with "
        "decimal commas separate the columns by semicolons."
    )


def _name_after(head: Head, column: int, n_names: int, source: str) -> str:
    if name := rising_name(head, column):
        return name
    if not may_hold_events(head, column):
        raise _unplaced_names(head, n_names, source)
    return "Label"


def _check_short_rows(head: Head, names: list[str], n_names: int, source: str) -> None:
    """Refuse short rows, unless it is plain that only their last cells are left out."""
    absent = [
        name
        for column, name in enumerate(names[head.least_width :], head.least_width)
        if column >= head.width or not head.cells(column)
    ]
    lacks_first = names[0] and names_time_or_counter(names[0]) and _is_signal(head, 0)
    if absent and (lacks_first or any(map(is_site, absent))):
        raise ValueError(
            f"{source} has {n_names} names in its header, but its rows have no values for "
            "one of them; correct the header, so that each name stands above its column."
        )


def _without_header(head: Head) -> Head:
    """Let rows end before a last column of events."""
    last = head.width - 1
    n_empty = len(head.rows) - len(head.cells(last))
    if last and n_empty > 1 and may_hold_events(head, last):
        return replace(head, least_width=min(head.least_width, last))
    return head


def with_all_names(head: Head, source: str) -> Head:
    """Return the head with a name for each column, if it has a header."""
    if not head.names:
        return _without_header(head)
    n_names = len(head.names)
    before = _names_before(head, head.names)
    names = [*before, *head.names]
    _check_short_rows(head, names, n_names, source)
    added = range(len(names), head.width)
    after = [_name_after(head, column, n_names, source) for column in added]
    if not before and not after:
        return head
    # Such a name above a signal shows that the unnamed column is somewhere before it.
    not_signals = [c for c, name in enumerate(names) if names_time_or_events(name)]
    if after and any(_is_signal(head, column) for column in not_signals):
        raise _unplaced_names(head, n_names, source)
    meanings = {"Timestamp": "times", "Counter": "a counter", "Label": "events"}
    assumed = [
        f"column {column + 1} is taken as {meanings[name]}"
        for column, name in [*enumerate(before), *zip(added, after, strict=True)]
    ]
    warnings.warn(
        f"{source}: its header does not name every column; {listing(assumed)}.",
        AssumptionWarning,
        stacklevel=2,
    )
    least_width = min(head.least_width, len(names))
    return replace(
        _widened(head, len(names)), names=names + after, least_width=least_width
    )


def _widened(head: Head, width: int) -> Head:
    return replace(head, rows=[row + [""] * (width - len(row)) for row in head.rows])


def _are_events(column: pd.Categorical, decimal: str) -> bool:
    """Tell a column of events from the last cells of a few damaged rows."""
    is_set = ~column.isin(["0"]) & (column.codes >= 0)
    is_held = share_of_changes(column.codes) < 0.2
    are_codes = all(is_code(word, decimal) for word in column.categories)
    return bool(is_set.sum() > 1 and is_held and are_codes)


def read_with_late_markers(
    text: TextFile,
    head: Head,
    numeric: list[int],
    markers: list[int],
    dated: int | None,
) -> tuple[Array, list[pd.Categorical], Array | None]:
    """Read the rows as `read_body` does, and any events that only some rows append.

    muse-lsl adds its column of markers when the first one comes. Such columns are
    returned after the others.
    """
    try:
        return read_body(text, head, numeric, markers, dated)
    except LongRowError as error:
        long_row = error
    added = long_row.added
    has_words = all(as_number(cell, head.decimal) is None for cell in added)
    # Beside a column of markers, another number is more likely a sign of damage.
    is_doubtful = bool(head.names and markers) and not has_words
    are_codes = all(is_code(cell, head.decimal) for cell in added)
    if len(added) > _MOST_ADDED or is_doubtful or not are_codes:
        raise long_row
    wider = _widened(head, head.width + len(added))
    columns = [*markers, *range(head.width, wider.width)]
    numbers, words, stamps = read_body(text, wider, numeric, columns, dated)
    if not any(_are_events(column, head.decimal) for column in words[len(markers) :]):
        raise long_row
    warnings.warn(
        f"{text.path.name}: from line {long_row.line} on, rows have more cells than there "
        "are columns. These cells are taken as events.",
        AssumptionWarning,
        stacklevel=2,
    )
    return numbers, words, stamps
