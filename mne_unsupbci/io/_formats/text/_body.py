"""The rows of a table of signals, a block at a time into one array."""

import csv
import io
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ...._events import MISSING, clean, label_text
from ...._utils.files import MAX_RECORDING_BYTES, check_size
from ...._utils.labels import UNKNOWN
from ...._utils.typing import Array
from ....exceptions import DamagedFileWarning, DroppedDataWarning
from ..._header import COMMENTS, Head, is_comment, split_line
from ..._text import TextFile, count_in, parse_numbers

_BLOCK_CHARACTERS = 2**21
# Never in text, so that cells which were checked one by one need no quotes.
_SEPARATOR = "\x1f"


class LongRowError(ValueError):
    """A row has more cells than the table has columns."""

    def __init__(self, message: str, line: int = 0, added: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.line = line
        self.added = added


def _blocks(text: TextFile, head: Head) -> Iterator[tuple[range, bytes]]:
    """Yield the numbers of some whole lines, and those lines as UTF-8."""
    first = head.n_lines + 1
    for block in text.blocks(head.n_lines, _BLOCK_CHARACTERS):
        end = first + count_in(block, "\n") + (not block.endswith(b"\n"))
        yield range(first, end), block
        first = end


def _looks_like_row(text: str, head: Head) -> bool:
    cells = split_line(text, head.delimiter)
    n_numbers = sum(cell.strip()[-1:].isdigit() for cell in cells)
    return len(cells) == head.width and 2 * n_numbers > len(cells)


def _checked_rows(
    block: str, first_line: int, head: Head, name: str
) -> tuple[list[int], list[list[str]]]:
    """Return the rows of data at full width, with their lines, or refuse one that misfits."""
    lines = []
    rows = []
    texts = block.split("\n")
    for index, text in enumerate(texts):
        if is_comment(text) and _looks_like_row(text, head):
            warnings.warn(
                f"{name}, line {first_line + index}, begins with {text[0]} and is left out as "
                "a remark; if it is a row, put its first cell in quotes.",
                DroppedDataWarning,
                stacklevel=2,
            )
        if is_comment(text) or not text.strip(f' \t"{head.delimiter}'):
            continue
        cells = split_line(text, head.delimiter)
        is_short = len(cells) < head.least_width
        if is_short and index == len(texts) - 1:
            warnings.warn(
                f"{name}: its last line is cut short, and is left out.",
                DamagedFileWarning,
                stacklevel=2,
            )
        elif is_short or "".join(cells[head.width :]).strip():
            line = first_line + index
            message = (
                f"{name}, line {line}, has {len(cells)} cells for {head.width} columns; "
                "mend it, or with decimal commas separate the columns by semicolons."
            )
            if is_short:
                raise ValueError(message)
            added = [clean(cell) for cell in cells[head.width :]]
            raise LongRowError(message, line, added if added[-1] else added[:-1])
        else:
            lines.append(first_line + index)
            rows.append(cells[: head.width] + [""] * (head.width - len(cells)))
    return lines, rows


def _is_regular(block: bytes, n_rows: int, head: Head) -> bool:
    """Tell quickly whether a block is nothing but rows of full width."""
    spaces = ("  ", "\n ") if head.delimiter == " " else ()
    if any(mark.encode() in block for mark in ('"', *COMMENTS, *spaces)):
        return False
    if len(head.delimiter) > 1:
        return block.count(head.delimiter.encode()) == n_rows * (head.width - 1)
    return count_in(block, head.delimiter) == n_rows * (head.width - 1)


def _parse(
    block: bytes, delimiter: str, head: Head, columns: Collection[int], **options: Any
) -> pd.DataFrame:
    if len(delimiter) > 1:  # pandas is fast only with a single character
        block = block.replace(delimiter.encode(), _SEPARATOR.encode())
        delimiter = _SEPARATOR
    return pd.read_csv(
        io.BytesIO(block),
        sep=delimiter,
        decimal=head.decimal,
        header=None,
        names=range(head.width),
        usecols=list(columns),
        skipinitialspace=b" " in block,
        quoting=csv.QUOTE_NONE,
        low_memory=False,
        **options,
    )


def _parse_regular(
    block: bytes, head: Head, types: dict[int, str]
) -> pd.DataFrame | None:
    """Parse full rows; without types and gaps to look out for, pandas is a third faster."""
    numeric = [column for column, kind in types.items() if kind == "float64"]
    last_cells = (row[column] for row in head.rows[-20:] for column in numeric)
    has_gaps = any(cell.lower() in MISSING for cell in last_cells)
    if not has_gaps and "object" not in types.values():
        table = _parse(block, head.delimiter, head, types, na_filter=False)
        kinds = {column: dtype.kind for column, dtype in table.dtypes.items()}
        if all(kinds[column] in "fi" for column in numeric):
            return table
    if (head.delimiter * (head.width - 1)).encode() in block:  # an empty row
        return None
    return _parse(block, head.delimiter, head, types, dtype=types)


def _read_block(
    block: bytes, span: range, head: Head, types: dict[int, str], name: str
) -> pd.DataFrame:
    """Parse with pandas; cell by cell only to read an odd number, or to name a wrong one."""
    if _is_regular(block, len(span), head):
        with suppress(ValueError):
            if (table := _parse_regular(block, head, types)) is not None:
                return table
    lines, rows = _checked_rows(block.decode(), span.start, head, name)
    with suppress(ValueError):
        checked = "\n".join(map(_SEPARATOR.join, rows)).encode()
        return _parse(checked, _SEPARATOR, head, types, dtype=types)
    columns = {}
    for column, kind in types.items():
        cells = pd.Series([clean(row[column]) for row in rows], lines, object)
        if kind == "float64":
            columns[column] = parse_numbers(name, cells, head.decimal)
        else:
            is_missing = cells.str.lower().isin(MISSING)
            columns[column] = cells.mask(is_missing).astype(kind).array
    return pd.DataFrame(columns)


def as_seconds(cells: pd.Series) -> Array:
    """Read dates with times, or times of day, as seconds."""
    cells = cells.str.strip().str.replace(",", ".")
    is_dated = cells.str.match(r"\d{4}\D", na=False).any()
    if is_dated:
        dates = pd.to_datetime(cells, format="ISO8601", utc=True)
        elapsed = dates - pd.Timestamp(0, tz="UTC")
    else:  # other dates are ambiguous, and the time of day is all that is needed
        if not cells.str.fullmatch(r"[\d:.]*", na=True).all():
            cells = cells.str.replace(r"(?i)^.*\s(?=\d+:)|\s*[AP]M$", "", regex=True)
        elapsed = pd.to_timedelta(cells)
    return elapsed.dt.total_seconds().to_numpy(float)


def read_body(
    text: TextFile,
    head: Head,
    numeric: Sequence[int],
    textual: Sequence[int],
    dated: int | None,
) -> tuple[Array, list[pd.Categorical], Array | None]:
    """Read these columns as rows of numbers, those as text, and one of dates as seconds."""
    name = text.path.name
    check_size(text.path, 8 * len(numeric) * text.most_lines, MAX_RECORDING_BYTES)
    types = dict.fromkeys(numeric, "float64") | dict.fromkeys(textual, "category")
    if dated is not None:
        types[dated] = "object"
    numbers = np.empty((len(numeric), text.most_lines))
    codes = np.empty((len(textual), text.most_lines), dtype=np.int32)
    words: list[dict[str, int]] = [{} for _ in textual]
    seconds = []
    n_rows = 0
    for span, block in _blocks(text, head):
        table = _read_block(block, span, head, types, name)
        rows = slice(n_rows, n_rows + len(table))
        n_rows = rows.stop
        for row, column in enumerate(numeric):  # all at once would copy them twice
            numbers[row, rows] = table[column].to_numpy()
        for row, column in enumerate(textual):
            places, distinct = pd.factorize(table[column])
            known = [
                -1 if word == UNKNOWN else words[row].setdefault(word, len(words[row]))
                for word in map(label_text, distinct)
            ]
            codes[row, rows] = np.array([*known, -1])[places]
        if dated is not None and len(table):
            seconds.append(as_seconds(table[dated]))
    texts = [
        pd.Categorical.from_codes(row[:n_rows], list(known))
        for row, known in zip(codes, words, strict=True)
    ]
    return numbers[:, :n_rows], texts, np.concatenate(seconds) if seconds else None
