"""Squared distances, compiled."""

from numpy import uint64

from .._utils.jit import vector_kernel
from .._utils.typing import Array


@vector_kernel
def squared_distance(first: Array, second: Array) -> float:
    """Return the squared distance between two points."""
    total = 0.0
    for j in range(len(first)):
        total += (first[j] - second[j]) ** 2
    return total


@vector_kernel
def measure_columns(columns: Array, point: Array, squared: Array) -> None:
    """Write the squared distances from ``point`` to samples given as columns."""
    squared.fill(0.0)
    n_quads = len(point) // 4  # four features at a time quarter the traffic to the sums
    for quad in range(n_quads):
        j = 4 * quad
        a = point[j]
        b = point[j + 1]
        c = point[j + 2]
        d = point[j + 3]
        for i in range(len(squared)):
            near = (columns[j, i] - a) ** 2 + (columns[j + 1, i] - b) ** 2
            far = (columns[j + 2, i] - c) ** 2 + (columns[j + 3, i] - d) ** 2
            squared[i] += near + far
    for j in range(4 * n_quads, len(point)):
        value = point[j]
        for i in range(len(squared)):
            squared[i] += (columns[j, i] - value) ** 2


@vector_kernel
def measure_rows(X: Array, rows: Array, n: int, point: Array, squared: Array) -> None:
    """Write the squared distances from ``point`` to the first ``n`` of these rows."""
    last = n - 1
    for i in range(0, n, 4):  # four at a time keep the processor busy between loads
        places = (i, min(i + 1, last), min(i + 2, last), min(i + 3, last))
        a = uint64(rows[places[0]])
        b = uint64(rows[places[1]])
        c = uint64(rows[places[2]])
        d = uint64(rows[places[3]])
        to_a = to_b = to_c = to_d = 0.0
        for j in range(len(point)):
            to_a += (X[a, j] - point[j]) ** 2
            to_b += (X[b, j] - point[j]) ** 2
            to_c += (X[c, j] - point[j]) ** 2
            to_d += (X[d, j] - point[j]) ** 2
        squared[places[0]] = to_a
        squared[places[1]] = to_b
        squared[places[2]] = to_c
        squared[places[3]] = to_d
