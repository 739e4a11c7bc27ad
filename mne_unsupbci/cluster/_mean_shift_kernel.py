"""Mean shift, compiled."""

import numpy as np
from numpy import uint64

from .._utils.jit import kernel, vector_kernel
from .._utils.typing import Array
from ._cuts_kernel import cut, make_cutter
from ._distance_kernel import measure_columns, measure_rows, squared_distance

# Widens a bound by more than rounding can have narrowed it.
_ROUNDING = 1 + 1e-9
# Up to this share of the samples, measuring them one by one beats measuring all at once.
_FEW = 0.3


@vector_kernel
def _count_within(squared: Array, limit: float) -> int:
    count = 0
    for i in range(len(squared)):
        count += squared[i] <= limit
    return count


@kernel
def _limit_for(squared: Array, k: int, limit: float) -> float:
    """Lower ``limit`` by bisection until it admits the k nearest and their ties."""
    low = 0.0
    count = _count_within(squared, limit)
    while count > k and limit - low > 1e-12 * limit:
        middle = (low + limit) / 2
        below = _count_within(squared, middle)
        if below >= k:
            limit = middle
            count = below
        else:
            low = middle
    return limit


@vector_kernel
def _total(values: Array) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@kernel
def measure_all(X: Array, columns: Array, k: int, table: Array) -> Array:
    """Return each sample's distance to its k-th nearest; fill ``table`` if it has rows."""
    reach = np.zeros(len(X))
    scratch = np.empty(len(X))
    for i in range(len(X)):
        squared = table[i] if len(table) else scratch
        measure_columns(columns, X[i], squared)
        # Duplicates are not counted, or enough of them would leave no bandwidth.
        limit = _limit_for(squared, k + _count_within(squared, 0.0), _total(squared))
        for j in range(len(X)):
            reach[i] = max(reach[i], squared[j] if squared[j] <= limit else 0.0)
        reach[i] = np.sqrt(reach[i])
    return reach


@kernel
def gather_neighbours(
    squared: Array, radius: float, k: int, members: Array
) -> np.int64:
    """List up to k nearest samples within ``radius``, or else the nearest one."""
    limit = radius * radius if radius < np.inf else _total(squared)
    if _count_within(squared, limit) == 0:
        k = 1
        limit = _total(squared)
    limit = _limit_for(squared, k, limit)
    count = uint64(0)
    for i in range(len(squared)):
        members[count] = i
        count += uint64(squared[i] <= limit)
    n_members = np.int64(count)
    while n_members > k:  # of samples that tie for the last place, the later ones go
        farthest = 0
        for i in range(n_members):
            if squared[members[i]] >= squared[members[farthest]]:
                farthest = i
        n_members -= 1
        for i in range(farthest, n_members):
            members[i] = members[i + 1]
    return n_members


@vector_kernel
def _measure_near(
    X: Array,
    columns: Array,
    point: Array,
    bounds: Array,
    travelled: float,
    reach: float,
    near: Array,
    squared: Array,
) -> int:
    """List and measure the samples that may be within ``reach``; return how many.

    A sample has come no nearer than the point has travelled since it was last measured.
    ``bounds`` holds its distance then, plus the way travelled until then.
    """
    limit = (travelled + reach) * _ROUNDING
    n_near = _count_within(bounds, limit)
    if n_near > _FEW * len(X):
        measure_columns(columns, point, squared)
        for i in range(len(X)):
            near[i] = i
            bounds[i] = np.sqrt(squared[i]) + travelled
        return len(X)
    count = uint64(0)
    for i in range(len(X)):
        near[count] = i
        count += uint64(bounds[i] <= limit)
    measure_rows(X, near, n_near, point, squared)
    for i in range(n_near):
        bounds[uint64(near[i])] = np.sqrt(squared[i]) + travelled
    return n_near


@vector_kernel
def _average(
    X: Array, members: Array, gaps: Array, sides: Array, width: float, mean: Array
) -> None:
    """Write the weighted mean of the members on the nearest one's side."""
    closest = gaps.argmin()
    mean.fill(0.0)
    mass = 0.0
    for i in range(len(gaps)):
        if sides[i] == sides[closest]:
            # Measured from the nearest sample, so that far points keep weight.
            weight = np.exp((gaps[closest] - gaps[i]) / (width * width))
            row = uint64(members[i])
            for j in range(len(mean)):
                mean[j] += weight * X[row, j]
            mass += weight
    for j in range(len(mean)):
        mean[j] /= mass


@kernel
def shift_points(
    points: Array,
    X: Array,
    columns: Array,
    table: Array,
    bandwidth: float,
    radius: float,
    k: int,
    cut_tree: bool,
    tol: float,
    max_iter: int,
    n_steps: Array,
) -> None:
    """Move ``points`` to their modes, in place.

    ``table`` holds the samples' squared distances, or is empty to save memory.
    """
    bounds = np.zeros(len(X))
    near = np.empty(len(X) + 1, np.int64)
    squared = np.empty(len(X))
    members = np.empty(len(X) + 1, np.int64)
    gaps = np.empty(k)
    cutter = make_cutter(len(points), X, k if cut_tree else 0, len(table) > 0)
    sides = np.zeros(k, np.bool_)
    target = np.empty(X.shape[1])
    landmark = np.empty(X.shape[1])
    for p in range(len(points)):
        point = points[p]
        travelled = 0.0
        reach = np.inf
        for step in range(1, max_iter + 1):
            n_steps[p] = step
            n_near = _measure_near(
                X, columns, point, bounds, travelled, reach, near, squared
            )
            n = gather_neighbours(squared[:n_near], radius, k, members)
            farthest = 0.0
            for i in range(n):
                gaps[i] = squared[members[i]]
                members[i] = near[members[i]]
                farthest = max(farthest, gaps[i])
            if cut_tree:
                sides = cut(cutter, X, table, members, n)
            _average(X, members, gaps[:n], sides, bandwidth, target)
            moved = squared_distance(target, point)
            travelled += np.sqrt(moved)
            # The next neighbours lie no farther off than these will.
            reach = np.sqrt(farthest) + np.sqrt(moved)
            if n < k:
                reach = max(reach, radius)
            if step > 1:  # the cut can send a point round a loop; notice its return
                moved = min(moved, squared_distance(target, landmark))
            for j in range(len(point)):
                point[j] = target[j]
                if step & (step - 1) == 0:
                    landmark[j] = target[j]
            if moved <= (tol * bandwidth) ** 2:
                break
