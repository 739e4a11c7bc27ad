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

from .._events import label_text
from .._utils.files import (
    ARRAY_SUFFIXES,
    MAX_ARRAY_BYTES,
    check_size,
    existing_file,
    reading,
)
from .._utils.typing import AnyPath, Array

# A file's variables or a struct's fields, by name.
Variables = dict[str, Any]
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


def flatten(variables: Variables, prefix: str = "") -> Variables:
    """Name a struct's fields ``struct.field``."""
    flat: Variables = {}
    for name, value in variables.items():
        if isinstance(value, dict):
            flat |= flatten(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            flat[prefix + name] = value
    return flat


def read_matlab(path: Path, names: list[str] | None = None) -> Variables:
    """Return a MATLAB file's variables, with structs as dicts."""
    from pymatreader import read_mat

    check_mat_size(path)
    with warnings.catch_warnings():
        # What it cannot read, such as a string object, is missed by name if it is needed.
        warnings.filterwarnings("ignore", module="pymatreader")
        warnings.filterwarnings("ignore", "Duplicate variable name")
        return read_mat(path, variable_names=names)


def read_variables(path: AnyPath) -> Variables:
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


# MATLAB's values as they come from pymatreader, which drops every axis of length one.


def numbers(value: Any) -> Array:
    """Return a number, a vector or a cell of numbers as a flat array."""
    return np.ravel(np.asarray([] if value is None else value, dtype=float))


def items(value: Any) -> list[Any]:
    """Return a cell or a vector as a list, also if it has one element or none."""
    if value is None:
        return []
    return value if isinstance(value, list) else np.ravel(value).tolist()


def texts(value: Any) -> list[str]:
    """Return a cell of names as a list."""
    return [label_text(item) if np.size(item) else "" for item in items(value)]


def structs(value: Any, field: str) -> list[Variables]:
    """Return the structs in a struct, a struct array or a cell that have this matrix."""
    is_cell = isinstance(value, np.ndarray) and value.dtype == object
    if is_cell or isinstance(value, list):
        return [struct for item in value for struct in structs(item, field)]
    if not (isinstance(value, dict) and field in value):
        return []
    if not isinstance(value[field], list):
        return [value]
    count = len(value[field])  # a struct array comes as a list in each field
    return [
        {name: values[index] for name, values in value.items()}
        for index in range(count)
    ]
