"""MATLAB's values as they come from pymatreader, which drops every axis of length one."""

from typing import Any

import numpy as np

from ...._events import label_text
from ...._utils.typing import Array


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


def structs(value: Any, field: str) -> list[dict[str, Any]]:
    """Return the structs in a struct, a struct array or a cell that have this matrix."""
    if isinstance(value, list) or (
        isinstance(value, np.ndarray) and value.dtype == object
    ):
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


def channels_first(matrix: Any) -> Array:
    """Return a matrix of (n_times, n_channels) as a row for each channel."""
    matrix = np.asarray(matrix)
    if matrix.ndim not in (1, 2):
        raise ValueError(
            f"its signals have the shape {matrix.shape}, not samples by channels"
        )
    return np.array(matrix.T, dtype=float, order="C", ndmin=2)


def class_labels(codes: Array, classes: list[str], values: Any) -> list[str]:
    """Name each code that is among ``values`` by the class in the same place."""
    names = dict(zip(values, classes, strict=False))
    return [names.get(code) or label_text(code) for code in codes.tolist()]


def check_counts(codes: Any, n_cues: int) -> None:
    """Refuse labels that cannot be aligned with the cues."""
    if len(codes) != n_cues:
        raise ValueError(f"it has {len(codes)} labels for {n_cues} trials")
