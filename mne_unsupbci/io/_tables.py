"""Tables of events and of labels, as users and spreadsheets save them."""

import re
import unicodedata
import warnings
from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._events import label_text
from .._utils.checks import listing
from .._utils.files import ARRAY_SUFFIXES, existing_file
from .._utils.labels import UNKNOWN
from .._utils.typing import AnyPath, Array
from ..exceptions import AssumptionWarning, DroppedDataWarning, EventWarning
from ._annotations import event_frame
from ._header import DELIMITERS, Header, find_header, heading, table_rows
from ._recording import Recording
from ._text import TextFile, label_texts, parse_numbers
from ._units import SINCE_1970, is_unit, seconds_in, seconds_since_1970
from ._variables import read_variables

# The unit that each column of onsets has if its header gives none. EEGLAB's latency
# is in samples and Emotiv's in seconds, so that one must say.
ONSET_COLUMNS = {
    "onset": "s",
    "time": "s",
    "onset_time": "s",
    "timestamp": "s",
    "sample": "samples",
    "latency": "",
}
# EmotivPRO's table of markers, whose timestamp counts from 1970.
_EMOTIV_COLUMNS = {"latency", "marker_value"}
EVENT_COLUMNS = (
    *("trial_type", "event", "event_type", "description", "label", "class"),
    *("condition", "type", "marker", "marker_value", "value", "code", "trigger"),
    "identifier",
)
_LABEL_NAMES = ("label", "labels", "class", "classlabel", "y", "true_y")
_LABEL_COLUMNS = (*_LABEL_NAMES, *EVENT_COLUMNS)
# Distinct cells of a column that are stored once, however often they come.
_MOST_SHARED = 4096


def _named_columns(path: Path, header: list[str]) -> dict[str, int]:
    """Return each name's place. Of one quantity in two units, the first counts."""
    headings = [heading(cell) for cell in header]
    named = [(name, unit) for name, unit in headings if name]
    distinct = [(name, unit if is_unit(unit) else "") for name, unit in named]
    if len(set(distinct)) < len(distinct):
        raise ValueError(
            f"{path.name} has two columns of one name; rename one of them."
        )
    names = [name for name, _ in headings]
    return {name: names.index(name) for name in names if name}


def _read_below(text: TextFile, header: Header) -> pd.DataFrame:
    """Read the rows as text, indexed by line, with the columns' units in ``attrs``."""
    with text.open() as stream:
        has_odd_quote = sum(line.count('"') for line in stream) % 2
    headings = header.names or []
    places = _named_columns(text.path, headings)
    # A lone column may have been saved with the separator of a cleared one after it.
    padding = DELIMITERS if len(headings) == 1 else ""
    columns: dict[str, list[str]] = {name: [] for name in places}
    shared: dict[str, dict[str, str]] = {name: {} for name in places}
    lines = array("q")
    for line, cells in table_rows(text, header.delimiter):
        is_blank = not "".join(cells).strip(padding)
        if line <= header.n_lines or cells == headings or is_blank:
            continue
        if has_odd_quote and any("\n" in cell for cell in cells):
            raise ValueError(f"{text.path.name} has an open quotation mark; close it.")
        if any(cells[len(headings) :]):
            raise ValueError(
                f"{text.path.name}, line {line}, does not fit its header; with decimal "
                "commas, separate the columns by semicolons or tabs."
            )
        lines.append(line)
        for name, place in places.items():
            cell = cells[place].rstrip(padding) if place < len(cells) else ""
            if len(shared[name]) < _MOST_SHARED:
                shared[name].setdefault(cell, cell)
            columns[name].append(shared[name].get(cell, cell))
    table = pd.DataFrame(columns, index=np.array(lines), dtype=object)
    table.attrs = {name: heading(headings[place])[1] for name, place in places.items()}
    return table


def read_columns(
    path: Path, wanted: Collection[str], encoding: str | None = None
) -> pd.DataFrame:
    """Read a table as text, indexed by line; its header must name a wanted column."""
    text = TextFile.check(existing_file(path), encoding)
    header = find_header(text, wanted)
    if header.names is None:
        raise ValueError(
            f"{path.name} has no header with a column called {next(iter(wanted))}; add "
            "one, or check that this is the right file."
        )
    return _read_below(text, header)


def _seconds(path: Path, cells: pd.Series, unit: str, sfreq: float | None) -> Array:
    seconds = seconds_in(unit, sfreq)
    if seconds is None:
        raise ValueError(
            f"{path.name} does not give {cells.name} in a known unit; write "
            f"'{cells.name} (s)', or ms or samples."
        )
    return parse_numbers(path.name, cells) * seconds


def read_event_table(
    path: AnyPath, encoding: str | None = None, sfreq: float | None = None
) -> pd.DataFrame:
    """Return ``onset`` and ``duration`` in seconds, ``event`` and ``code``."""
    path = Path(path)
    return events_in(read_columns(path, ONSET_COLUMNS, encoding), path, sfreq)


def events_in(table: pd.DataFrame, path: Path, sfreq: float | None) -> pd.DataFrame:
    """Return the events in a table from `read_columns`."""
    column = next(name for name in ONSET_COLUMNS if name in table)
    if set(table) >= _EMOTIV_COLUMNS:
        column = "latency"
        table.attrs[column] = table.attrs[column] or "s"
    named = [label_texts(table[name]) for name in EVENT_COLUMNS if name in table]
    if not named:
        raise ValueError(
            f"{path.name} has no column that names the events, only "
            f"{listing(table.columns)}; call it trial_type or event."
        )
    unit = table.attrs[column] or ONSET_COLUMNS[column]
    onsets = _seconds(path, table[column], unit, sfreq)
    durations = np.zeros(len(table))
    if "duration" in table:
        duration_unit = table.attrs["duration"] or unit
        durations = _seconds(path, table["duration"], duration_unit, sfreq)
    if (timeless := np.isnan(onsets)).any():
        warnings.warn(
            f"{path.name}: lines {listing(table.index[timeless])} have no onset and "
            "are left out.",
            DroppedDataWarning,
            stacklevel=2,
        )
    names = np.where(named[0] == UNKNOWN, named[-1], named[0])
    events = event_frame(onsets, names, named[-1], durations)[~timeless]
    events = events.reset_index(drop=True)
    events.attrs["in_samples"] = seconds_in(unit) is None
    return events


def _read_label_table(path: Path, encoding: str | None) -> list[str]:
    text = TextFile.check(path, encoding)
    header = find_header(text, _LABEL_COLUMNS)
    if header.names:
        table = _read_below(text, header)
        return list(table[next(name for name in _LABEL_COLUMNS if name in table)])
    rows = [cells for _, cells in table_rows(text, header.delimiter)]
    if len(rows) == 1:
        cells = rows[0] if len(rows[0]) > 1 else rows[0][0].split()
        return cells if cells[-1] else cells[:-1]
    # After a comma, zeros are the decimals of a whole number.
    harmless = "0" if header.delimiter == "," else ""
    if any(cell.strip(harmless) for cells in rows for cell in cells[1:]):
        raise ValueError(
            f"{path.name} has several columns and none is headed label, class or "
            "trial_type; give the column of labels one of those names."
        )
    return [cells[0] for cells in rows]


def as_vector(value: Any) -> Array | None:
    """Return a row, a column or a list as a flat array, and anything else as None."""
    array = np.asarray(value, dtype=object if isinstance(value, list) else None)
    return array.ravel() if array.ndim and array.size in array.shape else None


def read_labels(source: Any, encoding: str | None = None) -> list[str]:
    """Return labels as text, from a sequence, a table or an array file."""
    if isinstance(source, str | Path) or hasattr(source, "__fspath__"):
        path = existing_file(source)
        if path.suffix.lower() not in ARRAY_SUFFIXES:
            return [label_text(cell) for cell in _read_label_table(path, encoding)]
        variables = read_variables(path)
        vectors = {name: v for name, v in variables.items() if as_vector(v) is not None}
        named = [v for name, v in vectors.items() if name.lower() in _LABEL_COLUMNS]
        if len(named) != 1 and len(vectors) != 1:
            raise ValueError(
                f"{path.name} should hold one vector of labels, but has "
                f"{listing(vectors)}; save the labels alone, or call them 'labels'."
            )
        source = (named or list(vectors.values()))[0]
    vector = as_vector(source)
    if vector is None:
        raise ValueError(f"Labels must be one row or column, got {np.shape(source)}.")
    return [label_text(value) for value in vector]


def name_classes(labels: list[str], class_names: Any) -> list[str]:
    """Replace the labels that ``class_names`` has an entry for."""
    names = {label_text(key): name for key, name in (class_names or {}).items()}
    named = [names.get(label, label) for label in labels]
    warn_of_near_twins(named, named)
    return named


def warn_of_near_twins(names: Iterable[str], among: Iterable[str]) -> None:
    """Point out names that differ only in case or punctuation, as typing errors do."""

    def letters(name: str) -> str:
        return re.sub(r"[\s_]|\.$", "", unicodedata.normalize("NFKC", name).casefold())

    spellings = defaultdict(set)
    for other in set(among):
        spellings[letters(other)].add(other)
    for name in sorted(set(names)):
        if twins := spellings[letters(name)] - {name}:
            warnings.warn(
                f"{name!r} and {min(twins)!r} count as different; if they mean the "
                "same, spell them alike.",
                EventWarning,
                stacklevel=2,
            )
            return


def check_label_count(labels: list[str], n_trials: int) -> None:
    """Refuse labels that cannot be aligned with the trials."""
    if len(labels) != n_trials:
        raise ValueError(
            f"There are {len(labels)} labels for {n_trials} trials; give exactly one "
            "per trial, with n/a where it is not known."
        )


def _from_frame(table: pd.DataFrame) -> pd.DataFrame:
    column = "event" if "event" in table else "trial_type"
    if "onset" not in table or column not in table:
        raise ValueError(
            "event_table needs the columns onset and event (or trial_type)."
        )
    durations = table.get("duration", 0.0)
    return event_frame(table["onset"], table[column], table.get("code"), durations)


def _on_sample_axis(events: pd.DataFrame, recording: Recording) -> pd.DataFrame:
    """Place onsets by the file's own clock, if they are its stamps or it was paused."""
    clock = recording.clock
    if events.empty:
        return events
    times = events["onset"].to_numpy()
    if np.median(times) > SINCE_1970 and not (clock and clock.times[0] > SINCE_1970):
        raise ValueError(
            f"The event table gives time stamps, but {recording.name} has none to match "
            "them with; add a column onset, in seconds from the start of the recording."
        )
    if clock is None:
        return events
    if np.median(times) > SINCE_1970:
        times = seconds_since_1970(times)
    start = clock.times[0]
    are_stamps = abs(np.median(times) - start) < abs(np.median(times)) / 2
    are_stamps &= start > 2 * np.ptp(clock.times)
    if not are_stamps:
        if not len(clock.breaks):
            return events
        times = times + start
        warnings.warn(
            f"{recording.name} has breaks; the onsets in its table are taken as time since "
            "the start, breaks included.",
            AssumptionWarning,
            stacklevel=2,
        )
    return events.assign(onset=clock.locate(times) / recording.info["sfreq"])


def use_event_table(recording: Recording, table: Any, encoding: str | None) -> None:
    """Replace the recording's events; its breaks and bad spans still hold."""
    if recording.is_epoched:
        raise ValueError(
            f"{recording.name} is epoched already; give labels, not an event table."
        )
    raw = recording.signals
    sfreq = raw.info["sfreq"]
    source = "event table"
    if isinstance(table, np.ndarray):
        events = event_frame((table[:, 0] - raw.first_samp) / sfreq, table[:, 2])
    elif isinstance(table, pd.DataFrame):
        events = _from_frame(table)
    else:
        source = Path(table).name
        events = read_event_table(table, encoding, sfreq)
    replace_events(recording, source, events)


def replace_events(recording: Recording, source: str, events: pd.DataFrame) -> None:
    """Put a table's events in place of the recording's own."""
    if not events.attrs.get("in_samples", True):
        events = _on_sample_axis(events, recording)
    recording.annotations += recording.events.values()
    recording.events = {source: events}
