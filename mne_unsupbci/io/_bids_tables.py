"""Find the side files of a BIDS study, and read them as they were published."""

import json
import os
import re
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from .._events import clean
from .._utils.checks import listing
from .._utils.files import existing_file
from ..exceptions import DamagedFileWarning
from ._header import heading, split_line
from ._tables import read_columns
from ._text import read_text

# Two of these in one cell of a header show that spaces stand for a tab.
_USUAL_COLUMNS = {
    *("onset", "duration", "trial_type", "value", "sample", "name", "type", "units"),
    *("status", "x", "y", "z", "filename", "acq_time", "session_id", "participant_id"),
}
_MOST_TITLE_ROWS = 50
_WORD = re.compile(r"""'[^']*'(?!\S)|"[^"]*"(?!\S)|\S+""")


def warn_of_side_file(message: str) -> None:
    """Give the warning that a faulty side file costs."""
    warnings.warn(message, DamagedFileWarning, stacklevel=3)


def entities_of(path: Path) -> set[str]:
    """Return the parts of a file's name, such as ``sub-01``, without its suffix."""
    return set(path.name.partition(".")[0].split("_")[:-1])


def _folders(path: Path) -> list[Path]:
    """Return the run's folder and those above it, as far as the data set's root."""
    # Not resolved: DataLad keeps the files elsewhere, behind links.
    folders = list(Path(os.path.abspath(path)).parents)
    for depth, folder in enumerate(folders[:3]):
        if folder.name.startswith("sub-"):
            return folders[: depth + 2]
    return folders[:1]


def find_sidecar(path: Path, ending: str) -> Path | None:
    """Return the nearest file, such as ``events.tsv``, whose entities are among the run's."""
    for folder in _folders(path):
        files = [*folder.glob(f"[!.]*_{ending}"), *folder.glob(ending)]
        fitting = [file for file in files if entities_of(file) <= entities_of(path)]
        if not fitting:
            continue
        closest = max(fitting, key=lambda file: len(entities_of(file)))
        if not all(entities_of(file) <= entities_of(closest) for file in fitting):
            names = listing(sorted(file.name for file in fitting))
            raise ValueError(
                f"{path.name} could take its {Path(ending).stem} from {names}; keep one."
            )
        return closest
    return None


def check_fetched(path: Path) -> None:
    """Refuse a file of a DataLad data set whose content is not on this computer."""
    if path.is_symlink() and not path.exists():
        raise FileNotFoundError(
            f"{path.name} is a link to content that is not here; fetch it, as with "
            "datalad get."
        )


def _fetched(path: Path) -> Path:
    check_fetched(path)
    return existing_file(path)


def read_side_json(path: Path | None) -> dict[str, Any]:
    """Return the fields of a JSON file; none if it is absent or, with a warning, faulty."""
    if path is None or not os.path.lexists(path):
        return {}
    try:
        content = json.loads(read_text(_fetched(path)), strict=False)
    except json.JSONDecodeError as error:
        fault = f"{path.name} is not valid JSON (line {error.lineno}: {error.msg})."
    except (OSError, ValueError) as error:
        fault = str(error)
    else:
        if isinstance(content, dict):
            return content
        fault = f"{path.name} is not a JSON object with named fields."
    warn_of_side_file(f"{fault} The file is ignored.")
    return {}


def _unquoted(cells: list[str]) -> list[str]:
    return [re.sub(r"""^(['"])(.*)\1$""", r"\2", clean(cell)).strip() for cell in cells]


def _split_at_tabs(line: str) -> list[str]:
    return _unquoted(split_line(line, "\t"))


def _split_header(line: str) -> list[str]:
    names = []
    for cell in _split_at_tabs(line):
        words = _unquoted(_WORD.findall(cell))
        are_several = len(_USUAL_COLUMNS.intersection(map(str.lower, words))) > 1
        names += words if are_several and not re.search("[,;|]", cell) else [cell]
    while names and not names[-1]:
        names.pop()
    return names


def _split_at_spaces(line: str, width: int, is_header_spaced: bool) -> list[str] | None:
    """Return the cells of a row whose tabs became spaces, if they fit the header."""
    ways = [re.split(r"\s{2,}|\t", line.strip())]
    if is_header_spaced or "\t" not in line:  # or else a space is a part of a value
        ways.append(_WORD.findall(line))
    return next((_unquoted(cells) for cells in ways if len(cells) == width), None)


def _read_rows(name: str, lines: dict[int, str], header: str) -> dict[int, list[str]]:
    """Return the cells of each line, and warn of the lines that BIDS would not accept."""
    width = len(_split_header(header))
    is_header_spaced = width > len(_split_at_tabs(header))
    rows, short, long = {}, [], []
    has_spaces = is_header_spaced
    for number, line in lines.items():
        cells = _split_at_tabs(line)
        if len(cells) >= width and not any(cells[width:]):
            rows[number] = cells[:width]
        elif spaced := _split_at_spaces(line, width, is_header_spaced):
            rows[number], has_spaces = spaced, True
        elif len(cells) < width and "\t" in line and not is_header_spaced:
            rows[number] = cells + [""] * (width - len(cells))
            short.append(number)
        else:
            long.append(number)
    if len(long) > len(rows):
        raise ValueError(
            f"{name}: lines {listing(long, 5)} do not fit the {width} columns of its header; "
            "separate the columns by tabs."
        )
    if has_spaces:
        warn_of_side_file(f"{name} has spaces in place of tabs, and is read as such.")
    if short:
        warn_of_side_file(
            f"{name}: lines {listing(short, 5)} have fewer cells than its header; their "
            "last columns are taken as empty."
        )
    if long:
        warn_of_side_file(
            f"{name}: lines {listing(long, 5)} do not fit its header, and are left out."
        )
    return rows


def read_side_table(
    path: Path, wanted: Collection[str], encoding: str | None = None
) -> pd.DataFrame:
    """Read a TSV file as `read_columns` does, but prefer tabs and forgive more.

    Commas within a cell, as in HED tags, never divide columns. Spaces may stand for tabs.
    """
    numbered = enumerate(read_text(_fetched(path), encoding).split("\n"), start=1)
    lines = {number: line for number, line in numbered if clean(line)}
    for first in list(lines)[:_MOST_TITLE_ROWS]:
        headings = [heading(cell) for cell in _split_header(lines[first])]
        names = [name for name, _ in headings]
        if len(names) > 1 and not set(wanted).isdisjoint(names):
            break
    else:  # a single column, or one that a spreadsheet saved with semicolons
        return read_columns(path, wanted, encoding)
    header = lines[first]
    body = {n: line for n, line in lines.items() if n > first and line != header}
    rows = _read_rows(path.name, body, header)
    if repeated := sorted({name for name in names if name and names.count(name) > 1}):
        warn_of_side_file(
            f"{path.name} has two columns called {listing(repeated)}; the first is used."
        )
    places = {name: names.index(name) for name in names if name}
    columns = {name: [row[at] for row in rows.values()] for name, at in places.items()}
    table = pd.DataFrame(columns, index=list(rows), dtype=object)
    table.attrs = {name: headings[at][1] for name, at in places.items()}
    return table
