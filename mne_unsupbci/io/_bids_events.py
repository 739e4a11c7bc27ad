"""The events of a BIDS run, whose classes may be in any column of ``events.tsv``."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from .._events import HANDS, MISSING, EventMatcher, Request, named_hand
from .._utils.checks import listing
from .._utils.labels import UNKNOWN
from ..exceptions import AssumptionWarning, EventWarning
from ._annotations import is_annotation
from ._bids_tables import (
    find_sidecar,
    read_side_json,
    read_side_table,
    warn_of_side_file,
)
from ._header import heading
from ._montage import find_channel
from ._recording import Recording
from ._tables import EVENT_COLUMNS, ONSET_COLUMNS, events_in, replace_events
from ._text import as_number, decimal_mark, label_texts
from ._units import seconds_in

# These hold no classes, so they are used only if markers= names them.
_NOT_CLASSES = ("onset", "duration", "sample", "response_time", "hed")
_MOST_CLASSES = 8
# Onsets that reach this many times the recording's length are not in seconds.
_OVERSHOOT = 5


@dataclass(frozen=True)
class EventsTable:
    """A run's ``events.tsv``, with the events that the recording has itself.

    ``events`` has a row for each row of ``cells``, named by the usual column.
    """

    name: str
    cells: pd.DataFrame
    events: pd.DataFrame
    own: dict[str, pd.DataFrame]

    @property
    def columns(self) -> list[str]:
        """The columns that may hold classes."""
        return [name for name in self.cells if name not in _NOT_CLASSES]

    def named_by(self, markers: str) -> pd.DataFrame | None:
        """Return the rows that have a value in a column, or in each of ``first/second``."""
        columns = [heading(markers)[0]]  # a heading may have a slash of its own
        if columns[0] not in self.cells:
            columns = [heading(part)[0] for part in markers.split("/")]
        if not set(columns) <= set(self.cells):
            return None
        parts = [label_texts(self.cells[column]) for column in columns]
        rows = list(zip(*parts, strict=True))
        names = pd.Series(["/".join(row) for row in rows], dtype=object)
        is_event = [
            UNKNOWN not in row and not is_annotation(usual)
            for row, usual in zip(rows, self.events["event"], strict=True)
        ]
        return self.events.assign(event=names, code=names).loc[is_event]


def _not_numbers(cells: pd.Series) -> pd.Series:
    mark = decimal_mark(cell for cell in cells if as_number(cell, ".") is not None)
    return cells.map(lambda cell: as_number(cell, mark) is None).astype(bool)


def _with_usable_times(cells: pd.DataFrame, name: str) -> pd.DataFrame:
    """Leave out the lines without an onset, and any duration that is not a number."""
    onsets = cells[next(column for column in ONSET_COLUMNS if column in cells)]
    is_timeless = _not_numbers(onsets) | onsets.str.lower().isin(MISSING)
    if 2 * is_timeless.sum() > len(cells):
        raise ValueError(
            f"{name}: most onsets are not numbers, such as {onsets[is_timeless].iloc[0]!r} "
            f"in line {is_timeless.idxmax()}."
        )
    if is_timeless.any():
        warn_of_side_file(
            f"{name}: lines {listing(cells.index[is_timeless])} have no onset and are "
            "left out."
        )
    cells = cells[~is_timeless]
    if "duration" in cells and (is_odd := _not_numbers(cells["duration"])).any():
        warn_of_side_file(
            f"{name}: the durations in lines {listing(cells.index[is_odd])} are not "
            "numbers, and are taken as 0."
        )
        cells = cells.assign(duration=cells["duration"].mask(is_odd, "0"))
    return cells


def _true_unit(path: Path, cells: pd.DataFrame, stated: Any) -> str:
    """Return the unit of onsets that cannot be seconds, if the side files show it."""
    unit = stated.get("Units") if isinstance(stated, dict) else None
    if isinstance(unit, str) and seconds_in(unit, 2.0) not in (None, 1):
        return unit
    if "sample" in cells and list(label_texts(cells["sample"])) == list(
        label_texts(cells["onset"])
    ):
        return "samples"
    raise ValueError(
        f"{path.name} has onsets far beyond the end of the recording. Either the recording "
        "is cut short, or they are not in seconds; then head them 'onset (ms)' or "
        "'onset (samples)'."
    )


def _read_events(
    path: Path, recording: Recording, encoding: str | None, described: dict[str, Any]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the table's cells, and their events; ``described`` is its JSON file."""
    raw = recording.signals
    sfreq = raw.info["sfreq"]
    cells = _with_usable_times(
        read_side_table(path, ONSET_COLUMNS, encoding), path.name
    )
    named = cells.copy()
    if set(EVENT_COLUMNS).isdisjoint(cells):  # BIDS asks only for onset and duration
        named["trial_type"] = UNKNOWN
    events = events_in(named, path, sfreq)
    onsets, length = events["onset"], raw.n_times / sfreq
    is_beyond = onsets.median() > length and onsets.max() > _OVERSHOOT * length
    if is_beyond and recording.clock is None and "onset" in cells:
        unit = _true_unit(path, cells, described.get("onset"))
        warn_of_side_file(f"{path.name} gives its onsets in {unit}, not in seconds.")
        named.attrs |= {"onset": unit, "duration": "s"}
        events = events_in(named, path, sfreq)
    return cells, events


def _use_column(recording: Recording, table: EventsTable, markers: str) -> None:
    """Take the events from a column; the bad spans of the usual one still hold."""
    events = table.named_by(markers)
    if events is None:
        sources = [name for name, own in table.own.items() if len(own)]
        own = f", or among {listing(sources)}" if sources else ""
        raise ValueError(
            f"{recording.name} has no markers called {markers}; choose a column of "
            f"{table.name} ({listing(table.columns)}) or a channel{own}."
        )
    recording.annotations.append(table.events)
    recording.events = {table.name: events}
    recording.events_table = None  # the choice is made
    kinds = table.events.loc[events.index, "event"].groupby(events["event"]).unique()
    usual = next((name for name in EVENT_COLUMNS if name in table.cells), None)
    if mixed := [name for name, own in kinds.items() if len(own) > 1]:
        warnings.warn(
            f"{table.name}: the rows with {mixed[0]} in the column {markers} are of several "
            f"kinds ({listing(kinds[mixed[0]])}), and each begins a trial. To choose one "
            f'kind, give markers="{usual}/{markers}" and events such as '
            f"{kinds[mixed[0]][0]}/{mixed[0]}.",
            EventWarning,
            stacklevel=2,
        )


def _use_table(
    recording: Recording,
    name: str,
    read: tuple[pd.DataFrame, pd.DataFrame],
    markers: str | None,
) -> None:
    own = recording.events
    replace_events(recording, name, read[1])
    table = EventsTable(name, read[0], recording.events[name], own)
    recording.events_table = table
    if markers is not None:
        _use_column(recording, table, markers)


def use_table_column(
    recording: Recording, path: Path, markers: str, encoding: str | None
) -> None:
    """Take the events from a column of a table that the user gave."""
    read = _read_events(path, recording, encoding, {})
    _use_table(recording, path.name, read, markers)


def use_bids_events(
    recording: Recording, run: Path, markers: str | None, encoding: str | None
) -> bool:
    """Take a run's events from its ``events.tsv``, and tell whether that was done.

    It is not done if ``markers`` names a source in the recording itself, or if there is
    no table that can be read.
    """
    if markers is not None and (
        markers.casefold() in map(str.casefold, recording.events)
        or find_channel(markers, recording.info.ch_names) is not None
    ):
        return False
    if (path := find_sidecar(run, "events.tsv")) is None:
        return False
    try:
        described = read_side_json(find_sidecar(run, "events.json"))
    except ValueError as error:
        warn_of_side_file(f"{error} None of them is used.")
        described = {}
    try:
        read = _read_events(path, recording, encoding, described)
    except (OSError, ValueError) as error:
        warn_of_side_file(
            f"{error} The table is ignored, and the events are taken from "
            f"{recording.name} itself."
        )
        return False
    _use_table(recording, path.name, read, markers)
    return True


def listed_events(run: Path, encoding: str | None) -> set[str]:
    """Return the names in a run's ``events.tsv``; none if it is absent or faulty."""
    try:
        if (path := find_sidecar(run, "events.tsv")) is None:
            return set()
        cells = read_side_table(path, ONSET_COLUMNS, encoding)
    except (OSError, ValueError):
        return set()
    usual = next((name for name in EVENT_COLUMNS if name in cells), None)
    return set(label_texts(cells[usual])) if usual else set()


def _found_in(sources: Iterable[pd.DataFrame | None], events: Any) -> set[str]:
    """Return those of the wanted events that are in any of the sources."""
    pairs = {
        pair
        for source in sources
        if source is not None
        for pair in zip(source["event"], source["code"], strict=True)
    }
    asks_for_hands = isinstance(events, str) and events == HANDS
    if asks_for_hands and any(named_hand(name) for name, _ in pairs):
        return {HANDS}
    matcher = EventMatcher(Request.parse(events))
    return {wanted for pair in pairs for wanted in matcher.matches(*pair)}


def _suggest_column(tables: Sequence[EventsTable]) -> None:
    """Point to a column that looks like classes, if all events have one name."""
    names = {name for table in tables for name in table.events["event"]}
    if len([name for name in names if not is_annotation(name)]) != 1:
        return
    for column in tables[0].columns:
        found = (table.named_by(column) for table in tables)
        values = {name for own in found if own is not None for name in own["event"]}
        if 2 <= len(values) <= _MOST_CLASSES:
            warnings.warn(
                f"All events in {tables[0].name} have the same name, but its column {column} "
                f"has {listing(sorted(values))}. If these are the classes, give "
                f'markers="{column}".',
                EventWarning,
                stacklevel=2,
            )
            return


def find_events_column(recordings: Sequence[Recording], events: Any) -> None:
    """Look in the other columns for events that the usual column lacks.

    A column is taken if it alone has them. Numbers are only pointed to, since a column
    that counts trials or blocks has the same numbers.
    """
    tables = [r.events_table for r in recordings if r.events_table is not None]
    if not tables:
        return
    if events is None:
        _suggest_column(tables)
        return
    wanted = set(Request.parse(events).classes)
    usual = _found_in((own for r in recordings for own in r.events.values()), events)
    if usual == wanted:
        return
    columns = [
        column
        for column in dict.fromkeys(name for table in tables for name in table.columns)
        if _found_in((table.named_by(column) for table in tables), events) == wanted
    ]
    sources = [
        source
        for source in dict.fromkeys(name for table in tables for name in table.own)
        if _found_in((table.own.get(source) for table in tables), events) == wanted
    ]
    are_words = all(as_number(name, ".") is None for name in wanted)
    if len(columns) == 1 and are_words and not usual:
        warnings.warn(
            f"The events {listing(sorted(wanted))} are taken from the column {columns[0]} of "
            f'events.tsv; give markers="{columns[0]}" to confirm that.',
            AssumptionWarning,
            stacklevel=2,
        )
        for recording in recordings:
            table = recording.events_table
            if table is not None and columns[0] in table.cells:
                _use_column(recording, table, columns[0])
    elif columns or sources:
        places = [f"the column {name}" for name in columns]
        places += [f"the recording's own {name}" for name in sources]
        raise ValueError(
            f"No event is called {listing(sorted(wanted - usual))} in {tables[0].name}, but "
            f"there are such values in {' and in '.join(places)}; choose with markers=, as "
            f'in markers="{(columns or sources)[0]}".'
        )
