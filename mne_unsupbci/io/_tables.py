"""Event and label tables, as people and spreadsheets save them."""

import csv
import re
import unicodedata
import warnings
from array import array
from collections import defaultdict
from collections.abc import Collection, Generator, Iterable
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._utils.checks import listing
from .._utils.files import ARRAY_SUFFIXES, existing_file, reading
from .._utils.labels import UNKNOWN
from .._utils.typing import AnyPath, Array
from ..exceptions import DroppedDataWarning, EventWarning
from ._cells import clean, column_name, label_text, label_texts, parse_numbers
from ._text import TextFile
from ._units import is_unit, seconds_in, split_unit
from ._variables import read_variables

# The unit that each column of onsets has if its header gives none. EEGLAB's latency
# is in samples and Emotiv's in seconds, so that one must say.
_ONSET_COLUMNS = {
    "onset": "s",
    "time": "s",
    "onset_time": "s",
    "timestamp": "s",
    "sample": "samples",
    "latency": "",
}
_EVENT_COLUMNS = (
    *("trial_type", "event", "event_type", "description", "label", "class"),
    *("condition", "type", "marker", "value", "code", "trigger", "identifier"),
)
_LABEL_COLUMNS = (
    "label",
    "labels",
    "class",
    "classlabel",
    "y",
    "true_y",
    *_EVENT_COLUMNS,
)
_DELIMITERS = "\t;,|"
# Distinct cells of a column that are stored once, however often they come.
_MOST_SHARED = 4096
# A row is its line number and its cells.
Row = tuple[int, list[str]]


def _rows(text: TextFile, delimiter: str) -> Generator[Row, None, None]:
    """Yield the rows that hold anything."""
    with text.open() as stream, reading(text.path, "a table"):
        lines = (line.rstrip("\x1a") for line in stream)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        for row in reader:
            cells = [clean(cell) for cell in row]
            if any(cells):
                yield reader.line_num, cells


def _heading(cell: str) -> tuple[str, str]:
    """Return a column's name and its unit."""
    name, unit = split_unit(cell.strip(_DELIMITERS))
    return column_name(name), unit


def _find_header(text: TextFile, wanted: Collection[str]) -> tuple[str, Row] | None:
    """Return the widest header that names a wanted column, with its delimiter."""
    found = []
    for delimiter in _DELIMITERS:
        with closing(_rows(text, delimiter)) as rows:
            found += [
                (delimiter, row)
                for row in islice(rows, 50)
                if any(_heading(cell)[0] in wanted for cell in row[1])
            ]
    return max(found, key=lambda header: sum(map(bool, header[1][1])), default=None)


def _named_columns(path: Path, header: list[str]) -> dict[str, int]:
    """Return each name's place. Of one quantity in two units, the first counts."""
    headings = [_heading(cell) for cell in header]
    distinct = [
        (name, unit if is_unit(unit) else "") for name, unit in headings if name
    ]
    if len(set(distinct)) < len(distinct):
        raise ValueError(
            f"{path.name} has two columns of one name; rename one of them."
        )
    names = [name for name, _ in headings]
    return {name: names.index(name) for name in names if name}


def _read_below(text: TextFile, delimiter: str, header: Row) -> pd.DataFrame:
    """Read the rows as text, indexed by line, with the columns' units in ``attrs``."""
    with text.open() as stream:
        has_odd_quote = sum(line.count('"') for line in stream) % 2
    header_line, headings = header
    places = _named_columns(text.path, headings)
    # A lone column may have been saved with the separator of a cleared one after it.
    padding = _DELIMITERS if len(headings) == 1 else ""
    columns: dict[str, list[str]] = {name: [] for name in places}
    shared: dict[str, dict[str, str]] = {name: {} for name in places}
    lines = array("q")
    for line, cells in _rows(text, delimiter):
        if (
            line <= header_line
            or cells == headings
            or not "".join(cells).strip(padding)
        ):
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
    table.attrs = {name: _heading(headings[place])[1] for name, place in places.items()}
    return table


def read_columns(
    path: Path, wanted: Collection[str], encoding: str | None = None
) -> pd.DataFrame:
    """Read a table as text, indexed by line; its header must name a wanted column."""
    text = TextFile.check(existing_file(path), encoding)
    header = _find_header(text, wanted)
    if header is None:
        raise ValueError(
            f"{path.name} has no header with a column called {next(iter(wanted))}; add "
            "one, or check that this is the right file."
        )
    return _read_below(text, *header)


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
    table = read_columns(path, _ONSET_COLUMNS, encoding)
    column = next(name for name in _ONSET_COLUMNS if name in table)
    named = [label_texts(table[name]) for name in _EVENT_COLUMNS if name in table]
    if not named:
        raise ValueError(
            f"{path.name} has no column that names the events, only "
            f"{listing(table.columns)}; call it trial_type or event."
        )
    unit = table.attrs[column] or _ONSET_COLUMNS[column]
    onsets = _seconds(path, table[column], unit, sfreq)
    durations = np.zeros(len(table))
    if "duration" in table:
        durations = _seconds(
            path, table["duration"], table.attrs["duration"] or unit, sfreq
        )
    if (timeless := np.isnan(onsets)).any():
        warnings.warn(
            f"{path.name}: lines {listing(table.index[timeless])} have no onset and "
            "are left out.",
            DroppedDataWarning,
            stacklevel=2,
        )
    names = np.where(named[0] == UNKNOWN, named[-1], named[0])
    events = pd.DataFrame(
        {
            "onset": onsets[~timeless],
            "duration": np.nan_to_num(durations[~timeless]),
            "event": pd.Series(names[~timeless], dtype=object),
            "code": pd.Series(named[-1][~timeless], dtype=object),
        }
    )
    events.attrs["in_samples"] = seconds_in(unit) is None
    return events


def _read_label_table(path: Path, encoding: str | None) -> list[str]:
    text = TextFile.check(path, encoding)
    if header := _find_header(text, _LABEL_COLUMNS):
        table = _read_below(text, *header)
        return list(table[next(name for name in _LABEL_COLUMNS if name in table)])
    content = text.read()
    delimiter = next((mark for mark in "\t;," if mark in content), ",")
    rows = [cells for _, cells in _rows(text, delimiter)]
    if len(rows) == 1:
        cells = rows[0] if len(rows[0]) > 1 else rows[0][0].split()
        return cells if cells[-1] else cells[:-1]
    # After a comma, zeros are the decimals of a whole number.
    harmless = "0" if delimiter == "," else ""
    if any(cell.strip(harmless) for cells in rows for cell in cells[1:]):
        raise ValueError(
            f"{path.name} has several columns and none is headed label, class or "
            "trial_type; give the column of labels one of those names."
        )
    return [cells[0] for cells in rows]


def as_vector(value: Any) -> Array | None:
    """Return a row, a column or a list as a flat array, and anything else as None."""
    array = (
        np.array(value, dtype=object) if isinstance(value, list) else np.asarray(value)
    )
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
