"""Continuous signals as text: a row for each sample, whichever program wrote it."""

import warnings
from collections.abc import Mapping
from itertools import groupby
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from ...._channels import auxiliary_type
from ...._utils.checks import check_number, listing
from ...._utils.files import MAX_TEXT_RECORDING_BYTES, reading
from ...._utils.typing import Array
from ....exceptions import AssumptionWarning
from ..._header import read_head
from ..._montage import name_list
from ..._recording import Options, Recording, array_raw
from ..._text import TextFile
from ..._units import channel_volts, split_unit, volts_in
from ._alignment import read_with_late_markers, with_all_names
from ._columns import Columns, has_stamps, sort_columns
from ._events import table_events
from ._makers import maker_columns, stated_rate
from ._naming import (
    count_named,
    match_names,
    refuse_shifted_sites,
    renamed_channels,
    with_given_names,
)
from ._sensors import CERTAIN, CLOCK, CODES, COUNTER, false_eeg
from ._times import (
    across_midnight,
    clock_and_rate,
    in_seconds,
    refuse_slow_rows,
    unnamed_times,
)

# With more columns than this, and than rows, a table lies on its side.
_MOST_COLUMNS = 300
_NO_EEG = (
    "{} has no column of EEG, only such as times, events, band powers or motion; give the "
    "table that has the raw EEG."
)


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


def _column_numbers(columns: list[int]) -> str:
    """Spell out columns as a user counts them, such as ``columns 2-9, 12``."""
    runs = groupby(enumerate(sorted(columns)), key=lambda pair: pair[1] - pair[0])
    spans = [[column + 1 for _, column in run] for _, run in runs]
    words = [f"{s[0]}-{s[-1]}" if len(s) > 1 else str(s[0]) for s in spans]
    return f"column{'s' * (len(columns) > 1)} {', '.join(words)}"


def _announce_layout(roles: dict[int, str], source: str) -> None:
    """Say what each column of a table without a header was taken as."""
    parts = [
        f"{_column_numbers([c for c in roles if roles[c] == role])} as {role}"
        for role in dict.fromkeys(roles[column] for column in sorted(roles))
    ]
    warnings.warn(
        f"{source} does not name its columns, so they are judged by their values and taken "
        f"as follows: {'; '.join(parts)}. If that is wrong, name every column with "
        "channels=, using time, marker and misc for those that are not EEG.",
        AssumptionWarning,
        stacklevel=2,
    )


def _announce_false_eeg(kinds: dict[int, str], names: list[str], source: str) -> None:
    for what, rows in (
        ("only a few whole numbers", [row for row in kinds if kinds[row] == CODES]),
        ("motion or slow values", [row for row in kinds if kinds[row] not in CERTAIN]),
    ):
        if rows:
            warnings.warn(
                f"{source}: columns that hold {what} are not taken as EEG: "
                f"{listing(names[row] for row in sorted(rows))}.",
                AssumptionWarning,
                stacklevel=2,
            )


def _announce_rival_markers(used: list[str], places: list[int], source: str) -> None:
    """Say which of several columns of events without a heading gives the cues."""
    choices = [
        f"{name} for column {c + 1}" for name, c in zip(used, places, strict=True)
    ]
    warnings.warn(
        f"{source} has several columns of events and no header, so the cues are taken from "
        f"column {places[0] + 1}. If that is wrong, give markers=: {listing(choices)}.",
        AssumptionWarning,
        stacklevel=2,
    )


def _apply_channels(
    raw: mne.io.BaseRaw,
    kinds: dict[int, str],
    columns: Columns,
    options: Options,
    source: str,
) -> bool:
    """Turn a list in ``channels`` into OLD=NEW, and tell whether one was understood.

    A doubt about a channel ends when the user names it, so it is taken out of ``kinds``.
    """
    names = raw.ch_names
    words = None
    if given := name_list(options.channels):
        words = match_names(given, names, kinds, columns.has_eeg_first, source)
        if words is not None:
            options.channels = {names[row]: word for row, word in words.items()}
    if isinstance(options.channels, Mapping):
        for row in renamed_channels(options.channels, names, kinds, source):
            if kinds.get(row) not in CERTAIN:
                kinds.pop(row, None)
    return words is not None


def _marker_columns(
    names: list[str], words: list[pd.Categorical]
) -> dict[str, pd.Categorical]:
    """Give each column of events a name of its own; those that rows append have none."""
    names = names + ["Label"] * (len(words) - len(names))
    return {
        f"{name} {index + 1}" if name in names[:index] else name: words[index]
        for index, name in enumerate(names)
    }


def _read(text: TextFile, options: Options) -> Recording:
    source = text.path.name
    head = read_head(text)
    if head.width > max(text.most_lines, _MOST_COLUMNS):
        raise ValueError(
            f"{source} has {head.width} columns and fewer rows; save it with a row for "
            "each sample and a column for each channel."
        )
    head = with_all_names(head, source)
    columns = maker_columns(head, text.path, count_named(options.channels))
    columns, named_by_hand = with_given_names(head, columns, options)
    channels, markers, time = sort_columns(head, columns.names)
    headings = [_channel_heading(columns.names[column]) for column in channels]
    names = [name for name, _ in headings]
    if all(map(auxiliary_type, names)):
        raise ValueError(_NO_EEG.format(source))
    sfreq = _stated_or_given_rate(stated_rate(head) or columns.sfreq, options)

    is_dated = time is not None and not head.numbers(time)
    numeric = channels if time is None or is_dated else [*channels, time]
    dated = time if is_dated else None
    numbers, words, dates = read_with_late_markers(text, head, numeric, markers, dated)
    samples = np.arange(numbers.shape[1])
    is_sample = _sample_rows(numbers, names, words, columns.has_other_rows)
    if not is_sample.all():
        samples = np.cumsum(is_sample) - is_sample
        numbers = _keep_rows(numbers, is_sample)
        dates = None if dates is None else dates[is_sample]

    has_short_rows = head.least_width < head.width
    doubted = [
        i for i, c in enumerate(channels) if has_short_rows or c in named_by_hand
    ]
    refuse_shifted_sites(numbers, names, doubted, source)
    n_before_time = sum(column < (time or 0) for column in channels)
    kinds = false_eeg(numbers, names, columns.is_unknown, n_before_time)
    kinds = {
        row: kind
        for row, kind in kinds.items()
        if kind in CERTAIN or channels[row] not in named_by_hand
    }
    if all(auxiliary_type(name) or row in kinds for row, name in enumerate(names)):
        raise ValueError(_NO_EEG.format(source))

    rising = next((row for row in sorted(kinds) if kinds[row] == CLOCK), None)
    hint = ""
    if time is not None:
        unit = split_unit(columns.names[time])[1]
        stamps = (
            in_seconds(numbers[-1], unit, sfreq, source)
            if dates is None
            else across_midnight(dates)
        )
        if stamps is not None and (is_dated or has_stamps(head, time)):
            refuse_slow_rows(stamps, columns.rate_advice, source)
    elif rising is not None:
        stamps = unnamed_times(numbers[rising], sfreq, source) if sfreq else None
        hint = f", or channels={{{names[rising]!r}: 'time'}} if that column holds the times"
    else:
        stamps = None
    clock, sfreq = clock_and_rate(stamps, sfreq, hint, source)

    raw = array_raw(numbers[: len(names)], names, sfreq)
    texts = _marker_columns([columns.names[column] for column in markers], words)
    events = table_events(texts, samples, clock, sfreq, head.decimal, source)
    places = dict(zip(texts, markers, strict=False))  # appended ones have no place
    used = [name for name in events if name in places]
    if len(used) > 1 and not (head.names or options.markers or named_by_hand):
        _announce_rival_markers(used, [places[name] for name in used], source)
    is_named = _apply_channels(raw, kinds, columns, options, source)
    if not columns.is_unknown:
        _announce_false_eeg(kinds, names, source)
    elif not (is_named and set(kinds.values()) <= set(CERTAIN)):
        roles = dict.fromkeys(markers, CODES) | ({} if time is None else {time: CLOCK})
        for row, column in enumerate(channels):
            roles[column] = kinds.get(
                row, COUNTER if auxiliary_type(names[row]) else "EEG"
            )
        _announce_layout(roles, source)
    # Columns of codes give the cues if no column of markers does.
    retyped = {
        raw.ch_names[row]: "stim" if kind == CODES and not events else "misc"
        for row, kind in kinds.items()
    }
    raw.set_channel_types(retyped, on_unit_change="ignore")
    gains = channel_volts([unit for _, unit in headings], columns.volts)
    return Recording(raw, columns.format, events, gains=gains, clock=clock)


def read(path: Path, options: Options) -> Recording:
    """Read a table of signals."""
    text = TextFile.check(path, options.encoding, MAX_TEXT_RECORDING_BYTES)
    with reading(path, "a table of signals"):
        return _read(text, options)
