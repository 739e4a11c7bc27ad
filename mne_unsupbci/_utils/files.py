"""Limits on what is read, and writing that is whole or not at all."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .typing import AnyPath

ARRAY_SUFFIXES = (".mat", ".npy", ".npz")
# Ten hours of 64 channels at 1 kHz are 17 GiB in memory, and an hour of them is 1 GiB
# or more as text; a table of a million events is under 100 MiB.
MAX_RECORDING_BYTES = 32 * 2**30
MAX_ARRAY_BYTES = 8 * 2**30
MAX_TEXT_RECORDING_BYTES = 8 * 2**30
MAX_TEXT_BYTES = 512 * 2**20


def check_size(path: AnyPath, n_bytes: float, limit: int) -> None:
    """Refuse content above a limit, before any of it is held in memory."""
    if n_bytes > limit:
        raise ValueError(
            f"{Path(path).name} would take {n_bytes / 2**30:.2f} GiB or more, above the "
            f"limit of {limit / 2**30:g} GiB; if it is not damaged, split it up."
        )


def existing_file(path: AnyPath) -> Path:
    """Return the path if something that is not an empty file is there."""
    path = Path(path).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist; check the path and spelling.")
    if path.is_file() and path.stat().st_size == 0:
        raise ValueError(f"{path.name} is empty; copy or export it again.")
    return path


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a third-party reader raises into an error that names the file."""
    try:
        yield
    except ImportError:  # the fault is not the file's
        raise
    except MemoryError as error:
        raise MemoryError(
            f"There is not enough memory to read {path.name}; free some, or split the file."
        ) from error
    except Exception as error:
        if isinstance(error, ValueError) and str(error).startswith(path.name):
            raise
        detail = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise ValueError(
            f"{path.name} cannot be read as {kind} ({detail}); check that it is "
            "complete and of that kind."
        ) from error


def resolved(path: AnyPath) -> Path:
    """Return the absolute path, with ``~`` expanded and symbolic links followed."""
    return Path(os.path.realpath(os.path.expanduser(path)))


def is_same_file(first: AnyPath, second: AnyPath) -> bool:
    """Tell whether two paths mean one file, which need not exist yet."""
    one, other = resolved(first), resolved(second)
    # Where case does not count, two resolved paths can differ and yet be one file.
    return one == other or (one.exists() and other.exists() and one.samefile(other))


@contextmanager
def writing(path: AnyPath) -> Iterator[None]:
    """Turn a failure to write into an error that names the output."""
    try:
        yield
    except OSError as error:
        raise type(error)(
            f"{path} cannot be written ({error.strerror or error}); check that its disk "
            "has free space, and that you may write in its folder."
        ) from error


def _is_device(path: Path) -> bool:
    """Tell a device or a pipe, such as ``/dev/null``, which must not be replaced."""
    return path.exists() and not path.is_file()


def check_output(path: AnyPath, overwrite: bool) -> Path:
    """Refuse an output path that is taken or cannot be written."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give a file name.")
    if path.exists() and not overwrite:
        raise FileExistsError(
            f"{path} already exists; choose another name, or pass overwrite=True."
        )
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist; create it.")
    if not _is_device(path):
        # Permissions do not show a full or read-only disk, so one byte is written.
        with writing(path), tempfile.TemporaryFile(dir=resolved(path).parent) as probe:
            probe.write(b"\0")
    return path


def write_output(path: AnyPath, content: bytes, overwrite: bool) -> None:
    """Write a whole file, or else keep the earlier one and leave nothing behind."""
    path = check_output(path, overwrite)
    with writing(path):
        if _is_device(path):
            path.write_bytes(content)
            return
        target = resolved(path)
        temporary = target.with_name(f".partial-{uuid.uuid4().hex}")
        try:
            with temporary.open("wb") as stream:
                stream.write(content)
                stream.flush()
                # A network disk reports only now that it is full.
                os.fsync(stream.fileno())
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


def _as_inert_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a cell as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def write_csv(table: Any, path: AnyPath, overwrite: bool) -> None:
    """Write a DataFrame as UTF-8 CSV in which all text stays text."""
    inert = table.astype(object).map(_as_inert_text).rename(columns=_as_inert_text)
    write_output(path, inert.to_csv(index=False).encode(), overwrite)
