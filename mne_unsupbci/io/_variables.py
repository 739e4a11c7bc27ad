"""Arrays from .mat, .npy and .npz files, measured before they are loaded."""

import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._utils.files import (
    ARRAY_SUFFIXES,
    MAX_ARRAY_BYTES,
    check_size,
    existing_file,
    reading,
)
from .._utils.typing import AnyPath

_MAT_HEADER_BYTES = 128
_MAT_COMPRESSED = 15


def _npy_bytes(stream: IO[bytes], path: Path) -> int:
    formats = np.lib.format
    if formats.read_magic(stream) == (1, 0):
        shape, _, dtype = formats.read_array_header_1_0(stream)
    else:
        shape, _, dtype = formats.read_array_header_2_0(stream)
    if dtype.hasobject:
        raise ValueError(
            f"{path.name} holds pickled Python objects, which are never loaded because "
            "they can run code; save plain number and string arrays instead."
        )
    return math.prod(shape) * max(dtype.itemsize, 8)


def _mat5_element_bytes(path: Path) -> Iterator[int]:
    """Yield each variable's stated size once inflated, which covers nested ones."""
    with path.open("rb") as stream:
        order = {b"IM": "<", b"MI": ">"}.get(stream.read(_MAT_HEADER_BYTES)[-2:])
        while order and (tag := stream.read(8)):
            kind, size = struct.unpack(f"{order}II", tag)
            end = stream.tell() + size
            if end > path.stat().st_size:
                raise EOFError("it is cut short")
            if kind == _MAT_COMPRESSED:
                start = zlib.decompressobj().decompress(stream.read(min(size, 4096)), 8)
                size = struct.unpack(f"{order}II", start)[1]
            yield size
            stream.seek(end)


def check_mat_size(path: Path) -> None:
    """Refuse a MATLAB file that is cut short or would inflate beyond the limit."""
    import h5py
    from scipy.io import whosmat

    if h5py.is_hdf5(path):
        shapes = []
        with h5py.File(path) as file:
            file.visititems(lambda _, item: shapes.append(getattr(item, "shape", ())))
    else:
        check_size(path, sum(_mat5_element_bytes(path)), MAX_ARRAY_BYTES)
        shapes = [shape for _, shape, _ in whosmat(path)]
    n_values = sum(math.prod(shape or ()) for shape in shapes)
    check_size(path, 8 * n_values, MAX_ARRAY_BYTES)


def flatten(variables: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Name a struct's fields ``struct.field``."""
    flat: dict[str, Any] = {}
    for name, value in variables.items():
        if isinstance(value, dict):
            flat |= flatten(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            flat[prefix + name] = value
    return flat


def read_matlab(path: Path, names: list[str] | None = None) -> dict[str, Any]:
    """Return a MATLAB file's variables, with structs as dicts."""
    from pymatreader import read_mat

    check_mat_size(path)
    with warnings.catch_warnings():
        # What it cannot read, such as a string object, is missed by name if it is needed.
        warnings.filterwarnings("ignore", module="pymatreader")
        warnings.filterwarnings("ignore", "Duplicate variable name")
        return read_mat(path, variable_names=names)


def read_variables(path: AnyPath) -> dict[str, Any]:
    """Return a file's variables by name; a struct's fields are ``struct.field``."""
    path = existing_file(path)
    suffix = path.suffix.lower()
    if suffix not in ARRAY_SUFFIXES:
        raise ValueError(f"{path.name} is not a .mat, .npy or .npz file; convert it.")
    with reading(path, f"a {suffix} file"):
        if suffix == ".mat":
            return flatten(read_matlab(path))
        if suffix == ".npy":
            with path.open("rb") as stream:
                check_size(path, _npy_bytes(stream, path), MAX_ARRAY_BYTES)
            return {"data": np.load(path, allow_pickle=False)}
        with zipfile.ZipFile(path) as archive:
            total = 0
            for member in archive.namelist():
                with archive.open(member) as stream:
                    total += _npy_bytes(stream, path)
        check_size(path, total, MAX_ARRAY_BYTES)
        with np.load(path, allow_pickle=False) as arrays:
            return dict(arrays)
