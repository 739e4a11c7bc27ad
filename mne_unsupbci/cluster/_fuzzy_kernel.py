"""The iteration of fuzzy C-means, compiled.

Arrays have the samples on their last axis, so that inner loops vectorise, and are
walked in blocks that stay in the cache between the two halves of a step.
"""

import numpy as np

from .._jit import vector_kernel
from .._typing import Array

_BLOCK = 256


@vector_kernel
def _add_squared_offsets(total: Array, column: Array, centre: float) -> None:
    for i in range(len(column)):
        total[i] += (column[i] - centre) ** 2


@vector_kernel
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@vector_kernel
def _share_out(squared: Array, m: float, smallest: Array, total: Array) -> None:
    """Turn squared distances (n_clusters, n) into memberships, in place."""
    n_clusters, n = squared.shape
    for i in range(n):
        smallest[i], total[i] = np.inf, 0.0
    for k in range(n_clusters):
        for i in range(n):
            smallest[i] = min(smallest[i], squared[k, i])
    for k in range(n_clusters):
        for i in range(n):
            squared[k, i] = smallest[i] / squared[k, i] if squared[k, i] > 0 else 1.0
        if m != 2:
            for i in range(n):
                squared[k, i] **= 1 / (m - 1)
        for i in range(n):
            total[i] += squared[k, i]
    for k in range(n_clusters):
        for i in range(n):
            squared[k, i] /= total[i]


@vector_kernel
def iterate(
    columns: Array,
    centres: Array,
    memberships: Array,
    m: float,
    tol: float,
    max_iter: int,
) -> tuple[int, bool]:
    """Update memberships and centres in place; return the steps and convergence."""
    (n_features, n_samples), n_clusters = columns.shape, len(centres)
    shares = np.empty((n_clusters, _BLOCK))
    smallest, total = np.empty(_BLOCK), np.empty(_BLOCK)
    for step in range(1, max_iter + 1):
        sums, masses = np.zeros((n_clusters, n_features)), np.zeros(n_clusters)
        change = 0.0
        for start in range(0, n_samples, _BLOCK):
            stop = min(start + _BLOCK, n_samples)
            shares.fill(0.0)
            for j in range(n_features):
                for k in range(n_clusters):
                    _add_squared_offsets(
                        shares[k], columns[j, start:stop], centres[k, j]
                    )
            _share_out(shares, m, smallest, total)
            for k in range(n_clusters):
                old, new, mass = memberships[k, start:stop], shares[k], 0.0
                for i in range(len(old)):
                    change += (new[i] - old[i]) ** 2
                    old[i] = new[i]
                if m == 2:
                    for i in range(len(old)):
                        new[i] *= new[i]
                else:
                    for i in range(len(old)):
                        new[i] **= m
                for i in range(len(old)):
                    mass += new[i]
                masses[k] += mass
                for j in range(n_features):
                    sums[k, j] += _dot(columns[j, start:stop], new)
        if np.sqrt(change) < tol or step == max_iter:
            return step, np.sqrt(change) < tol
        for k in range(n_clusters):
            if masses[k] > 0:
                for j in range(n_features):
                    centres[k, j] = sums[k, j] / masses[k]
    return 0, False
