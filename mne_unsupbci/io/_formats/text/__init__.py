"""Continuous signals as text: a row for each sample, whichever program wrote it."""

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...._channels import auxiliary_type, standard_name
from ...._utils.checks import check_number, listing
from ...._utils.files import MAX_TEXT_RECORDING_BYTES, reading
from ...._utils.typing import Array
from ....exceptions import AssumptionWarning
from ..._clock import Clock, typical_period, warn_of_other_rate
from ..._header import Head, heading, read_head
from ..._montage import find_channel, name_list
from ..._recording import Options, Recording, array_raw
from ..._text import TextFile
from ..._units import channel_volts, is_unit, seconds_in, split_unit, volts_in
from ._body import as_seconds, read_body
from ._events import table_events
from ._makers import Columns, maker_columns, stated_rate

_TIME = re.compile(
    r"((lsl|unix|elapsed|date|sample)_?)?time(_?stamps?|s)?|t|ts|seconds?|secs?|elapsed"
)
_TIME_WORD = re.compile("time|clock|stamp")
# Likelier cues come first.
_MARKERS = [
    re.compile(pattern)
    for pattern in (
        r"(event_)?markers?(_?(\d+|channel|value(int)?|id|code))?|events?(_(id|code|type|name))?",
        r"trig(gers?)?(_?\d+)?|status|sti(m|_\d+)|stimul(us|i|ation)(_?code)?|cues?|annotations?",
        r"(class_?)?labels?|class(es)?|target|condition|trial_type|task|y|elements",
        r"digital.*|marker_?hardware|event_(date|duration)|trial",
    )
]
_BOOKKEEPING = re.compile(
    r"|unnamed_\d+|index|idx|id|[nxyz]|row|frame|epoch|block|run|session|subject|participant"
    r"|sampl(e|ing)_?(rate|freq(uency)?)|srate|sfreq|fs"
)
# More distinct words than this in a column's first rows are no markers.
_MOST_WORDS = 20
# With more columns than this, and than rows, a table lies on its side.
_MOST_COLUMNS = 300
# Fewer equal steps than this do not show a counter.
_FEWEST_STEPS = 100
_FEWEST_TICKS = 5
_SECONDS_IN_A_DAY = 86400
# Hz: no EEG is sampled slower, so a time column that says so is not in seconds.
_LEAST_RATE = 20


def _named_columns(head: Head, options: Options, source: str) -> Columns:
    """Name the columns; here ``channels`` may also say which are ``time`` or ``marker``."""
    channels = options.channels
    given = name_list(channels)
    columns = maker_columns(head, source, len(given) if given else None)
    names = list(columns.names)
    words: dict[int, str] = {}
    if given and len(given) == head.width:
        words = dict(enumerate(given))
        options.take("channels")
    elif isinstance(channels, Mapping):
        options.channels = dict(channels)
        for old, new in channels.items():
            index = find_channel(old, names)
            if index is not None and new in ("time", "marker"):
                words[index] = options.channels.pop(old)
    for index, word in words.items():
        unit = split_unit(names[index])[1]
        is_type = word in ("eog", "ecg", "emg", "misc")
        name = f"{word} {index + 1}" if is_type else word
        if word in ("time", "marker"):  # it takes the place of any other
            names = [f"misc {n}" if heading(n)[0] == word else n for n in names]
        if word != "eeg":
            names[index] = f"{name} ({unit})" if is_unit(unit) else name
    return replace(columns, names=names)


def _is_dated(head: Head, column: int) -> bool:
    try:
        first_cells = pd.Series(head.cells(column)[:10], dtype=object)
        return bool(np.isfinite(as_seconds(first_cells)).any())
    except ValueError:
        return False


def _is_other_clock(head: Head, column: int, name: str) -> bool:
    """Tell a column such as ``local_time``, which rises, from ``reaction_time``."""
    if not _TIME_WORD.search(name.lower()):
        return False
    steps = np.diff(head.numbers(column))
    # One that falls may hold only the fraction of a second, as Emotiv's does.
    rises = 2 * len(steps) > len(head.rows) and steps.min() >= 0
    return bool(rises and np.count_nonzero(steps) >= _FEWEST_TICKS)


def _sort_columns(
    head: Head, names: list[str]
) -> tuple[list[int], list[int], int | None]:
    """Return the columns of channels and of markers, and the one of time."""
    channels = []
    markers = {}
    times = []
    for column, name in enumerate(names):
        key = heading(name)[0]
        cells = head.cells(column)
        is_numeric = 2 * len(head.numbers(column)) > len(cells)
        may_be_markers = auxiliary_type(name) in (None, "stim")
        is_sparse = may_be_markers and 2 * len(cells) < len(head.rows)
        if _TIME.fullmatch(key):
            if is_numeric or _is_dated(head, column):
                times.append((0 if is_numeric else 1, column))
        elif _is_other_clock(head, column, name):
            times.append((2, column))
        elif key == "y" and len(set(cells)) > _MOST_WORDS:
            continue  # an axis of motion, not a class
        elif ranks := [i for i, rule in enumerate(_MARKERS) if rule.fullmatch(key)]:
            markers[column] = ranks[0]
        elif _BOOKKEEPING.fullmatch(key):
            continue
        elif standard_name(split_unit(name)[0]) or (is_numeric and not is_sparse):
            channels.append(column)
        elif may_be_markers and len(set(cells)) <= _MOST_WORDS:
            markers[column] = len(_MARKERS)
    time = min(times)[1] if times else None
    return channels, sorted(markers, key=markers.__getitem__), time


def _counts_rows(head: Head, column: int) -> bool:
    """Tell whether a column rises by equal steps, as a counter does and no EEG."""
    steps = np.diff(head.numbers(column))
    if len(steps) < _FEWEST_STEPS or np.median(steps) <= 0:
        return False
    return bool(np.isclose(steps, np.median(steps), rtol=0.02, atol=0).mean() > 0.9)


def _holds_codes(values: Array) -> bool:
    """Tell whether a column keeps to a few whole numbers, as classes do and no EEG."""
    if len(pd.unique(values[:1000])) > _MOST_WORDS:
        return False
    values = values[np.isfinite(values)]
    codes = pd.unique(values)
    is_held = np.count_nonzero(np.diff(values)) < len(values) / 10
    return bool(1 < len(codes) <= _MOST_WORDS and is_held and not (codes % 1).any())


def _false_eeg(names: list[str], is_no_eeg: Callable[[int], bool]) -> list[int]:
    """Return the channels that would pass for EEG and fail this test, unless all do."""
    signals = [row for row, name in enumerate(names) if not auxiliary_type(name)]
    found = [row for row in signals if not standard_name(names[row]) and is_no_eeg(row)]
    return found if found != signals else []


def _in_seconds(
    stamps: Array, unit: str, sfreq: float | None, source: str
) -> Array | None:
    """Convert a column of times; None if it only numbers the samples."""
    if is_unit(unit):
        return None if (seconds := seconds_in(unit)) is None else stamps * seconds
    finite = stamps[np.isfinite(stamps)]
    if len(finite) < 2:
        return None
    if (middle := np.median(finite)) > 1e9:  # since 1970, in s, ms, µs or ns
        known = np.where(stamps > 0, stamps, np.nan)  # a blank first row has 0
        return known / 1000.0 ** ((np.log10(middle) - 9) // 3)
    step = typical_period(finite) * len(finite) / len(stamps)
    if not step > 0:
        return None
    if sfreq:
        scales = np.array([1.0, 1e-3, 1e-6, 1e-9, 1 / sfreq])
        return stamps * scales[np.abs(np.log(step * scales * sfreq)).argmin()]
    if step < 1 / _LEAST_RATE:
        return stamps
    if np.median(np.diff(finite)) == 1 or step > 1000 / _LEAST_RATE:
        return None
    warnings.warn(
        f"{source}: its times, {step:.3g} apart, are taken as milliseconds; "
        "give sfreq= if they are not.",
        AssumptionWarning,
        stacklevel=2,
    )
    return stamps / 1000


def _stated_or_given_rate(stated: float | None, options: Options) -> float | None:
    """Return the rate, leaving a given one to be refused if the file states another."""
    if options.sfreq is None or (stated is not None and options.sfreq != stated):
        return stated
    return check_number("sfreq", options.take("sfreq"))


def _sample_rows(
    data: Array, names: list[str], markers: list[pd.Categorical], has_other_rows: bool
) -> Array:
    """Tell which rows hold a sample; markers may have rows of their own between them."""
    has_eeg = np.zeros(data.shape[1], dtype=bool)
    for row, name in zip(data, names, strict=False):  # the times may follow
        if auxiliary_type(name) is None:
            has_eeg |= np.isfinite(row)
    if has_other_rows:
        return has_eeg
    is_marked = np.zeros_like(has_eeg)
    for column in markers:
        is_marked |= column.codes >= 0
    return np.ones_like(has_eeg) if (is_marked & has_eeg).any() else ~is_marked


def _keep_rows(numbers: Array, is_kept: Array) -> Array:
    """Close up the array in place, as a copy would double the memory."""
    n_kept = is_kept.sum()
    for row in numbers:
        row[:n_kept] = row[is_kept]
    return numbers[:, :n_kept]


def _channel_heading(name: str) -> tuple[str, str]:
    bare, unit = split_unit(name)
    return (bare, unit) if volts_in(unit) else (name, "")


def _read(text: TextFile, options: Options) -> Recording:
    source = text.path.name
    head = read_head(text)
    if head.width > max(text.most_lines, _MOST_COLUMNS):
        raise ValueError(
            f"{source} has {head.width} columns and fewer rows; save it with a row for "
            "each sample and a column for each channel."
        )
    columns = _named_columns(head, options, source)
    channels, markers, time = _sort_columns(head, columns.names)
    headings = [_channel_heading(columns.names[column]) for column in channels]
    names = [name for name, _ in headings]
    if all(map(auxiliary_type, names)):
        raise ValueError("it has no column of EEG")
    sfreq = _stated_or_given_rate(stated_rate(head) or columns.sfreq, options)
    is_dated = time is not None and not head.numbers(time)
    numeric = channels if time is None or is_dated else [*channels, time]
    dated = time if is_dated else None
    numbers, words, stamps = read_body(text, head, numeric, markers, dated)
    samples = np.arange(numbers.shape[1])
    is_sample = _sample_rows(numbers, names, words, columns.has_other_rows)
    if not is_sample.all():
        samples = np.cumsum(is_sample) - is_sample
        numbers = _keep_rows(numbers, is_sample)
        stamps = None if stamps is None else stamps[is_sample]
    if stamps is not None:  # a time of day starts again at midnight
        midnights = np.diff(stamps, prepend=stamps[:1]) < -_SECONDS_IN_A_DAY / 2
        stamps = stamps + _SECONDS_IN_A_DAY * np.cumsum(midnights)
    elif time is not None:
        _, time_unit = split_unit(columns.names[time])
        stamps = _in_seconds(numbers[-1], time_unit, sfreq, source)
    clock = None if stamps is None else Clock.from_stamps(stamps)
    if sfreq is None:
        if clock is None or clock.rate < _LEAST_RATE:
            slow = ", nor times that give it"
            if clock:
                slow = f", and has a row only every {clock.period:.2g} s"
            raise ValueError(
                f"{source} states no sampling rate{slow}; give sfreq= if each row is a sample."
            )
        sfreq = clock.rate
    warn_of_other_rate(source, sfreq, clock)
    raw = array_raw(numbers[: len(names)], names, sfreq)
    texts = {}
    stated = [columns.names[column] for column in markers]
    for index, name in enumerate(stated):
        texts[f"{name} {index + 1}" if name in stated[:index] else name] = words[index]
    events = table_events(texts, samples, clock, sfreq, head.decimal, source)
    counters = _false_eeg(names, lambda row: _counts_rows(head, channels[row]))
    kinds = dict.fromkeys(counters, "misc")
    # As EEG, these would give a decoder the classes.
    if coded := _false_eeg(names, lambda row: _holds_codes(numbers[row])):
        kinds |= dict.fromkeys(coded, "misc" if events else "stim")
        warnings.warn(
            f"{source}: columns that hold only a few whole numbers are not taken as EEG: "
            f"{listing(names[row] for row in coded)}.",
            AssumptionWarning,
            stacklevel=2,
        )
    retyped = {raw.ch_names[row]: kind for row, kind in kinds.items()}
    raw.set_channel_types(retyped, on_unit_change="ignore")
    gains = channel_volts([unit for _, unit in headings], columns.volts)
    return Recording(raw, columns.format, events, gains=gains, clock=clock)


def read(path: Path, options: Options) -> Recording:
    """Read a table of signals."""
    text = TextFile.check(path, options.encoding, MAX_TEXT_RECORDING_BYTES)
    with reading(path, "a table of signals"):
        return _read(text, options)
