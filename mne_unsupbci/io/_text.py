"""Text files in any encoding, and a table's cell as a label or a number."""

import codecs
import gzip
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Self

import numpy as np
import pandas as pd

from .._events import MISSING, label_text
from .._utils.files import MAX_TEXT_BYTES, check_size, reading
from .._utils.typing import Array
from ..exceptions import AssumptionWarning

_BLOCK_BYTES = 2**18  # within the cache
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Programs on Windows may write three digits in an exponent, as in 1.5e+001.
_PLAIN = re.compile(r"[+-]?(\d{1,20}\.?\d*|\.\d+)([eE][+-]?0?\d\d?)?", re.ASCII)
# Thousands separators, which are unambiguous only before a decimal mark.
_GROUPED = {
    ".": re.compile(r"[+-]?\d{1,3}([,'\s]\d{3})+\.\d+"),
    ",": re.compile(r"[+-]?\d{1,3}([.'\s]\d{3})+,\d+"),
}


def _open_bytes(path: Path) -> Any:
    with path.open("rb") as stream:
        is_gzipped = stream.read(2) == b"\x1f\x8b"
    return gzip.open(path) if is_gzipped else path.open("rb")


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) / 4:
            return encoding
    return None


def _blocks(path: Path, limit: int) -> Iterator[bytes]:
    check_size(path, path.stat().st_size, limit)
    size = 0
    with _open_bytes(path) as stream:
        while block := stream.read(_BLOCK_BYTES):
            size += len(block)
            check_size(path, size, limit)
            yield block


def count_in(block: bytes, character: str) -> int:
    """Count an ASCII character in UTF-8, ten times as fast as ``bytes.count`` does."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(character)))


def _count_lines(path: Path, encoding: str, limit: int) -> tuple[int, bool]:
    """Decode the whole file; return no less than its lines, and whether it is plain."""
    decoder = codecs.getincrementaldecoder(encoding)()
    newlines = io.IncrementalNewlineDecoder(decoder, translate=True)
    n_lines = 2
    for block in _blocks(path, limit):
        is_ascii = block.isascii() and b"\r" not in block and b"\0" not in block
        is_plain = encoding == "utf-8" and newlines.newlines == "\n"
        # Once a newline has been seen, more lines of plain ASCII tell nothing new.
        if is_ascii and is_plain and not any(newlines.getstate()):
            n_lines += count_in(block, "\n")
            continue
        text = newlines.decode(block)
        if "\0" in text:
            raise ValueError("it holds binary data")
        n_lines += count_in(text.encode(), "\n")
    newlines.decode(b"", final=True)
    return n_lines, encoding == "utf-8" and newlines.newlines == "\n"


@dataclass(frozen=True)
class TextFile:
    """A plain or gzipped file that is known to be text, and within a limit of size."""

    path: Path
    encoding: str
    most_lines: int
    # Whether it is UTF-8 with bare newlines, and so needs no decoding.
    is_plain: bool

    @classmethod
    def check(
        cls, path: Path, encoding: str | None = None, limit: int | None = None
    ) -> Self:
        """Go through the file once, holding little of it."""
        limit = limit or MAX_TEXT_BYTES
        with reading(path, "text"):
            with _open_bytes(path) as stream:
                encoding = _marked_encoding(stream.read(400)) or encoding
            try:
                tried = encoding or "utf-8"
                return cls(path, tried, *_count_lines(path, tried, limit))
            except UnicodeDecodeError:
                if encoding:
                    raise
            counted = _count_lines(path, "cp1252", limit)
        warnings.warn(
            f"{path.name} is not UTF-8 and was read as Windows-1252; if its accented "
            "letters look wrong, give encoding=.",
            AssumptionWarning,
            stacklevel=2,
        )
        return cls(path, "cp1252", *counted)

    def open(self) -> IO[str]:
        """Open it, with any line ending read as a newline."""
        return io.TextIOWrapper(_open_bytes(self.path), self.encoding)

    def blocks(self, n_skipped: int, size: int) -> Iterator[bytes]:
        """Yield about so many characters at a time, as whole lines of UTF-8."""
        stream: Any = _open_bytes(self.path) if self.is_plain else self.open()
        with stream:
            for _ in range(n_skipped):
                stream.readline()
            while block := stream.read(size) + stream.readline():
                yield (block if self.is_plain else block.encode()).rstrip(b"\x1a")

    def read(self) -> str:
        """Return all of it."""
        with self.open() as stream:
            return stream.read().rstrip("\x1a")


def read_text(path: Path, encoding: str | None = None) -> str:
    """Decode a plain or gzipped text file."""
    return TextFile.check(path, encoding).read()


def label_texts(values: Any) -> Array:
    """Apply `label_text` to many values, once to each that is distinct."""
    values = np.array(list(values), dtype=object)
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return np.array([label_text(value) for value in distinct], dtype=object)[codes]


def as_number(cell: str, mark: str) -> float | None:
    """Read a number with this decimal mark; NaN for a gap, None for anything else."""
    has_stray_point = mark == "," and "." in cell
    if not has_stray_point and _PLAIN.fullmatch(plain := cell.replace(mark, ".")):
        return float(plain)
    if cell.lower() in MISSING:
        return np.nan
    text = cell.replace("−", "-")
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^\d{mark}-]", "", text)
    elif has_stray_point:
        return None
    text = text.replace(mark, ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def decimal_mark(cells: Iterable[str]) -> str:
    """Return the comma if no cell can have a decimal point."""
    pointed = (cell for cell in cells if "." in cell)
    return "," if all(map(_GROUPED[","].fullmatch, pointed)) else "."


def parse_numbers(name: str, cells: pd.Series, mark: str | None = None) -> Array:
    """Read a column, indexed by line, that has one decimal mark throughout."""
    mark = mark or decimal_mark(cells)
    numbers = np.empty(len(cells))
    for row, cell in enumerate(cells):
        number = as_number(cell, mark)
        if number is None:
            raise ValueError(
                f"{name}, line {cells.index[row]}: {cell[:40]!r} is not a plain number; use "
                "one decimal mark throughout, and no units or thousands separators."
            )
        numbers[row] = number
    return numbers
