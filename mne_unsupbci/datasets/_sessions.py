"""The order of a subject's sessions and of a study's, and which score describes them."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._events import label_text
from .._utils.typing import Array
from ._loader import natural_order

# The column of metadata that says when a trial's session began, as BIDS names it.
ACQUIRED = "acq_time"
# The stages of a study. A name without any of these words comes between pre and mid.
_STAGES = {
    -3: "screen",
    -2: "base|^bl$|initial",
    -1: "pre|before",
    1: "mid|during|interim",
    2: "post|after|final|^end$",
    3: "follow|^fu([dwmy]|$)|retention|retest",
}
# What programs write in place of a date that is unknown or was removed.
_NO_DATES = ("1970-01-01", "1985-01-01", "2000-01-01")
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth")
_NUMBERS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x")
# The spellings of each unit of time, with its length in days.
_UNITS = {"d|days?": 1, "w|wks?|weeks?": 7, "m|mos?|months?": 30, "y|yrs?|years?": 365}
# The first of these that a session has is its score.
MEASURES = {
    "accuracy": "accuracy",
    "matched_accuracy": "accuracy after matching",
    "confidence": "mean confidence",
}


def _days(name: str) -> int | None:
    """Return the time that a name such as ``6weeks`` or ``month3`` states."""
    if len(numbers := re.findall(r"\d+", name)) != 1:
        return None
    unit = re.sub(r"[\W\d_]|^(follow.?up|fu|post)", "", name)
    lengths = (days for words, days in _UNITS.items() if re.fullmatch(words, unit))
    return next((int(numbers[0]) * days for days in lengths), None)


def _name_order(label: str) -> tuple[Any, ...]:
    """Return a key that sorts 2 before 10, and pre before post."""
    name = label.casefold()
    for words in (_ORDINALS, _NUMBERS, _ROMAN):
        if name in words:
            name = str(words.index(name) + 1)
    # A number in front counts most, as in 1pre, 1post, 2pre or day1post, day2pre.
    front = re.match(
        r"(?:day|week|visit|ses|session|[dstvw])?[\W_]*(\d+)(?!\d*[\W_]*(m(?!id)|w|y))",
        name,
    )
    letters = re.sub(r"[\W\d_]", "", name)
    stage = next((n for n, words in _STAGES.items() if re.search(words, letters)), 0)
    if front:
        return 0, _days(front[0]) or int(front[1]), stage, natural_order(name)
    if (days := _days(name)) is not None:
        return stage, days, 0, natural_order(name)
    is_test = "test" in name or "eval" in name  # which follows the training
    return stage, np.inf, is_test, natural_order(name)


def session_labels(metadata: pd.DataFrame) -> Array:
    """Return each trial's session as text."""
    return np.array([label_text(value) for value in metadata["session"]], dtype=object)


def as_times(values: Any) -> pd.Series:
    """Read dates in the ISO form that BIDS asks for; any other value is missing."""
    texts = pd.Series(values, dtype=object).map(str)
    texts = texts.where(texts.str.match(r"\d{4}-\d\d-\d\d"))
    return pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")


def _acquisition_order(metadata: pd.DataFrame, by_name: list[str]) -> list[str] | None:
    """Sort by the stated times, if every session has one and they can be true."""
    labels = session_labels(metadata)
    starts = as_times(metadata[ACQUIRED]).groupby(labels).min()
    if starts.isna().any() or starts.dt.strftime("%Y-%m-%d").isin(_NO_DATES).any():
        return None
    order = sorted(by_name, key=starts.get)
    if "onset" not in metadata:
        return order
    lengths = pd.to_numeric(metadata["onset"], errors="coerce").groupby(labels).max()
    for earlier, later in pairwise(order):
        # Sessions cannot overlap. Such times are those at which the files were converted.
        if 0 < (starts[later] - starts[earlier]).total_seconds() < lengths[earlier]:
            return None
    return order


def session_order(metadata: pd.DataFrame) -> list[str]:
    """Return one subject's sessions in the order of acquisition, or else of their names."""
    column = metadata["session"]
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
        return list(dict.fromkeys(session_labels(metadata.sort_values("session"))))
    by_name = sorted(set(session_labels(metadata)), key=_name_order)
    if ACQUIRED not in metadata:
        return by_name
    return _acquisition_order(metadata, by_name) or by_name


def common_order(orders: Sequence[Sequence[str]]) -> list[str] | None:
    """Merge the subjects' orders; None if they conflict, or if few names are shared."""
    waiting = sorted({name for own in orders for name in own}, key=_name_order)
    if len(waiting) > 1.5 * max(map(len, orders), default=0) + 1:  # as with dates
        return None
    steps = {step for own in orders for step in pairwise(own)}
    merged = []
    while waiting:
        blocked = {later for earlier, later in steps if earlier in waiting}
        ready = next((name for name in waiting if name not in blocked), None)
        if ready is None:
            return None
        merged.append(ready)
        waiting.remove(ready)
    return merged


def measure_of(scores: pd.DataFrame) -> str | None:
    """Return the column that holds the score of these sessions, if any does."""
    return next((name for name in MEASURES if scores[name].notna().any()), None)
