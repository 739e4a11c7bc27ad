"""The delimiter and the header of a table, as its first lines show them.

A table of events, labels or channels is known by the name of one of its columns
(`find_header`). A table of signals may have any names or none, and is known by its rows
of numbers (`read_head`).
"""

import csv
import re
from collections import Counter
from collections.abc import Collection, Generator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile, islice, takewhile

import numpy as np

from .._events import MISSING, clean
from .._utils.files import reading
from ._text import TextFile, as_number, decimal_mark
from ._units import is_unit, split_unit

DELIMITERS = "\t;,|"
COMMENTS = ("%", "#")
_ERROR_CELL = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_N_LINES = 400
_MOST_TITLE_ROWS = 50
_LONGEST_LINE = 2**20


@dataclass(frozen=True)
class Header:
    """A table's delimiter, the names of its columns, and the lines before its body."""

    delimiter: str
    names: list[str] | None
    n_lines: int


@dataclass(frozen=True)
class Head(Header):
    """The beginning of a table of signals.

    ``preamble`` is the text above the header, and ``rows`` are the first rows of
    data, filled up to one width. A row has at least ``least_width`` cells,
    as some writers leave out empty ones at the end. There are fewer ``names`` than
    columns if most rows are longer than the header.
    """

    preamble: str
    rows: list[list[str]]
    decimal: str
    least_width: int

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.rows[0])

    @cached_property
    def _columns(self) -> list[tuple[list[str], list[float]]]:
        columns = []
        for column in zip(*self.rows, strict=True):
            cells = [cell for cell in column if cell.lower() not in MISSING]
            values = (as_number(cell, self.decimal) for cell in cells)
            columns.append((cells, [value for value in values if value is not None]))
        return columns

    def cells(self, column: int) -> list[str]:
        """Return a column's first cells, less the empty ones."""
        return self._columns[column][0]

    def numbers(self, column: int) -> list[float]:
        """Return the numbers among a column's first cells."""
        return self._columns[column][1]


def is_comment(line: str) -> bool:
    """Tell a remark from a row, which may begin with a spreadsheet's error."""
    return line.startswith(COMMENTS) and not _ERROR_CELL.match(line)


def split_line(line: str, delimiter: str) -> list[str]:
    """Return a line's cells; a space stands for any run of white space."""
    if '"' in line:
        line = line.strip("\n")
        rows = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
        return next(rows, [])
    return line.split(None if delimiter == " " else delimiter)


def _cells(line: str, delimiter: str) -> list[str]:
    return [clean(cell) for cell in split_line(line, delimiter)]


def table_rows(text: TextFile, delimiter: str) -> Generator[tuple[int, list[str]]]:
    """Yield the line number and the cells of each row that holds anything."""
    with text.open() as stream, reading(text.path, "a table"):
        lines = (line.rstrip("\x1a") for line in stream)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        for row in reader:
            cells = [clean(cell) for cell in row]
            if any(cells):
                yield reader.line_num, cells


def heading(cell: str) -> tuple[str, str]:
    """Return a column's name in lower case with underscores, and its unit."""
    name, unit = split_unit(cell.strip(DELIMITERS))
    return re.sub(r"[\W_]+", "_", name.lower()).strip("_"), unit


def find_header(text: TextFile, wanted: Collection[str]) -> Header:
    """Return the widest header that names a wanted column, or else one without names."""
    found = []
    for delimiter in DELIMITERS:
        with closing(table_rows(text, delimiter)) as rows:
            found += [
                Header(delimiter, cells, line)
                for line, cells in islice(rows, _MOST_TITLE_ROWS)
                if any(heading(cell)[0] in wanted for cell in cells)
            ]
    if found:
        # No name holds a tab. That is a row whose commas are text, as in HED tags.
        found = [h for h in found if "\t" not in "".join(h.names or ())] or found
        return max(found, key=lambda header: sum(map(bool, header.names or ())))
    content = text.read()
    return Header(next((mark for mark in "\t;," if mark in content), ","), None, 0)


def _is_number(cell: str) -> bool:
    if cell.lower() in MISSING:
        return False
    marks = ",." if "," in cell else ".,"  # the likelier first, for speed
    return any(as_number(cell, mark) is not None for mark in marks)


def _count_numbers(cells: list[str]) -> int:
    return sum(map(_is_number, cells))


def _filled_width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _is_header(cells: list[str], below: list[list[str]]) -> bool:
    """Tell whether a row has words where the rows below it have numbers."""
    numbers = list(filter(_is_number, cells))
    # Numbers that name channels are whole and distinct; else it is a row with a bad cell.
    if len(set(numbers)) < len(numbers) or not all(map(str.isdigit, numbers)):
        return False
    for index, cell in enumerate(cells):
        column = [row[index] for row in below if index < len(row) and row[index]]
        is_word = cell.lower() not in MISSING and not _is_number(cell)
        if is_word and 2 * _count_numbers(column) > len(column):
            return True
    return False


def _has_spaced_commas(lines: list[str]) -> bool:
    """Recognise ``1, 2,50, 3,75``, as a program writes in a country of decimal commas."""
    cells = [clean(cell) for line in lines for cell in line.split(", ")]
    n_decimals = sum(bool(re.fullmatch(r"[+-]?\d+,\d+(E[+-]?\d+)?", c)) for c in cells)
    return n_decimals > len(lines) and not any(cell.count(",") > 1 for cell in cells)


def _has_split_decimals(rows: list[list[str]]) -> bool:
    """Recognise ``-3,05,12,70``, in which every second column has leading zeros."""
    kinds = ""
    for column in zip(*rows, strict=True):
        if any(cell.startswith("-") for cell in column):
            kinds += "-"
        else:
            kinds += "0" if any(re.fullmatch(r"0\d+", cell) for cell in column) else " "
    return "-0-0" in kinds


def _choose_delimiter(lines: list[str]) -> tuple[str, float]:
    """Return the delimiter that gives a row most numbers, and how many."""
    last = [line for line in lines if re.search(r"\d", line) and not is_comment(line)]
    last = last[-15:]
    if not last:
        raise ValueError("it has no rows of numbers")
    if _has_spaced_commas(last):
        return ", ", _count_numbers([clean(cell) for cell in last[0].split(", ")])
    counts = {
        mark: float(np.median([_count_numbers(_cells(line, mark)) for line in last]))
        for mark in f"{DELIMITERS} "
    }
    # Split at its commas, a row of decimal commas has one number fewer at most.
    bonus = {mark: 0.5 for mark in "\t;" if mark in last[-1]}
    delimiter = max(counts, key=lambda mark: counts[mark] + bonus.get(mark, 0))
    return delimiter, counts[delimiter]


def _holds_units(cells: list[str]) -> bool:
    """Tell whether most cells are units, or a dash for the lack of one."""
    n_units = sum(cell == "-" or is_unit(cell.strip("()[]")) for cell in cells)
    return len(cells) >= 2 and 2 * n_units > len(cells)


def _find_names(
    rows: list[list[str]], first: int, width: int
) -> tuple[list[str] | None, int, int]:
    """Return the header above the first row of numbers, its line, and the body's."""
    units: list[str] = []
    body = first
    for line in reversed(range(first)):
        if not rows[line]:
            continue
        cells = [clean(rows[line][0].lstrip("%#")), *rows[line][1:]]
        if rows[line][0] in COMMENTS and len(cells) == width + 1:
            del cells[0]  # the mark stood apart, where spaces divide the columns
        filled = [cell for cell in cells if cell]
        if is_comment(rows[line][0]) and len(cells) != width:
            continue
        if _holds_units(filled):
            units = [cell.strip("()[]-") for cell in cells]
            body = line + 1
        elif len(filled) >= max(2, width // 2 + 1) and not _count_numbers(cells[:1]):
            if sum(":" in cell or "=" in cell for cell in filled) > len(filled) / 2:
                break
            for index, unit in enumerate(units[: len(cells)]):
                cells[index] += f" ({unit})" if unit else ""
            return cells, line, body if units else line + 1
    return None, first, first


def _numbers_columns(cells: list[str]) -> bool:
    """Recognise the header that pandas gives an array: 0, 1, 2, ... and any added names."""
    cells = list(dropwhile(lambda cell: re.match("$|Unnamed: ", cell), cells))
    numbers = list(takewhile(str.isdigit, cells))
    is_numbering = numbers == [str(place) for place in range(len(numbers))]
    others = cells[len(numbers) :]
    return is_numbering and len(numbers) > len(others) and not _count_numbers(others)


def _refuse_odd_numbers(rows: list[list[str]], source: str, has_numbers: bool) -> None:
    """Refuse rows that are printed lists, and name a form of number that is not read."""
    cells = [cell for row in rows if row and not is_comment(row[0]) for cell in row]
    # The first and the last number of such a list would be lost with their brackets.
    opened = [cell for cell in cells if cell.startswith("[") and _is_number(cell[1:])]
    if 2 * len(opened) > len(rows):
        raise ValueError(
            f"{source} has its numbers in brackets, as in {opened[0]!r}; remove the "
            "brackets with a text editor."
        )
    odd = [cell for cell in cells if re.match(r"[\[(+-]*\d", cell)]
    if not has_numbers and 2 * len(odd) > len(cells):
        raise ValueError(
            f"{source} has text such as {odd[-1][:40]!r} in place of plain numbers; "
            "write them as -12.5 or -1.25e1, without units or thousands separators."
        )


def read_head(text: TextFile) -> Head:
    """Find the delimiter, the decimal mark, the header and where the rows begin."""
    with text.open() as stream:
        lines = list(islice(iter(lambda: stream.readline(_LONGEST_LINE), ""), _N_LINES))
    delimiter, n_numbers = _choose_delimiter(lines)
    rows = [_cells(line, delimiter) for line in lines]
    numeric = [
        line
        for line, cells in enumerate(rows)
        if _count_numbers(cells) >= max(1, n_numbers / 2) and not is_comment(cells[0])
    ]
    # Channels may be named by numbers, and pandas numbers the columns that have no name.
    while len(numeric) > 1 and _is_header(
        rows[numeric[0]], [rows[line] for line in numeric[1:20]]
    ):
        numeric.pop(0)
    _refuse_odd_numbers(rows[-15:], text.path.name, has_numbers=bool(numeric))
    if not numeric:
        raise ValueError("it has no rows of numbers")
    widths = Counter(len(rows[line]) for line in numeric)
    usual_width = widths.most_common(1)[0][0]
    filled_width = max(_filled_width(rows[line]) for line in numeric)
    names, header, body = _find_names(rows, numeric[0], min(usual_width, filled_width))
    numbering = [str(number) for number in range(usual_width)]
    if names is None and _numbers_columns(rows[body]):
        names = None if rows[body] == numbering else rows[body]
        body += 1
    if names is not None:
        names = names[: _filled_width(names)]
        filled = [_filled_width(rows[line]) for line in numeric if line >= body]
        width = max(len(names), int(np.median(filled or [0])))
    elif lines[0].startswith("%") and len(widths) == 2 and min(widths.values()) > 9:
        width = filled_width  # OpenBCI's logs add the motion to some rows only
        usual_width = min(widths)
    else:
        width = min(usual_width, filled_width)
    data = [(rows[line] + [""] * width)[:width] for line in numeric if line >= body]
    if len(data) < 2:
        raise ValueError("it has no rows of numbers")
    if names is None and delimiter == "," and _has_split_decimals(data):
        raise ValueError(
            f"{text.path.name} seems to use commas both as the decimal mark and between its "
            "columns; save it with decimal points, or with semicolons between the columns."
        )
    numbers = [cell for row in data for cell in row if _is_number(cell)]
    has_commas = any("," in cell for cell in numbers)
    decimal = decimal_mark(numbers) if has_commas else "."
    preamble = "".join(lines[:header])
    least_width = min(usual_width, width)
    return Head(delimiter, names, body, preamble, data, decimal, least_width)
