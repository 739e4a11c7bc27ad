"""Spanning-tree cuts of a moving neighbourhood, compiled, with no work done twice.

Points on their way to one mode pass through the same neighbourhoods, so cuts are
remembered. From step to step most neighbours stay, and so do their distances.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from .._utils.jit import kernel
from .._utils.typing import Array
from ._distance_kernel import measure_columns
from ._tree_kernel import make_scratch, sides_in, split_tree

_MOST_CUTS = 4096
# Seats come in whole rounds of the vectorised loop, whose remainder would be slow.
_LANES = 16


class Cuts(NamedTuple):
    """A hash table of neighbourhoods, in which a new one replaces the old."""

    sizes: Array
    members: Array
    sides: Array


class Seats(NamedTuple):
    """The squared distances within one neighbourhood; a sample keeps its row there."""

    squared: Array
    columns: Array
    sample_in: Array
    seat_of: Array
    rows: Array


class Cutter(NamedTuple):
    """All that `cut` keeps between calls."""

    cuts: Cuts
    seats: Seats
    indices: Array
    values: Array


@kernel
def make_cutter(n_points: int, X: Array, k: int, has_table: bool) -> Cutter:
    """Return room for the ways of ``n_points``, among ``k`` neighbours each."""
    n_cuts = min(4 * n_points, _MOST_CUTS)
    cuts = Cuts(
        np.zeros(n_cuts, np.int64),
        np.empty((n_cuts, k), np.int32),
        np.empty((n_cuts, k), np.bool_),
    )
    n_seats = 0 if has_table else -(-k // _LANES) * _LANES
    seats = Seats(
        np.empty((n_seats, n_seats)),
        np.zeros((X.shape[1], n_seats)),
        np.full(n_seats, -1),
        np.full(len(X), -1),
        np.empty(n_seats, np.int64),
    )
    indices, values = make_scratch(k)
    return Cutter(cuts, seats, indices, values)


@kernel
def _take_seats(seats: Seats, X: Array, members: Array, n: int) -> None:
    """Give newcomers the seats of those who left, and measure their distances."""
    squared, columns, sample_in, seat_of, rows = seats
    is_kept = np.zeros(len(sample_in), np.bool_)
    for i in range(n):
        rows[i] = seat_of[members[i]]
        if rows[i] >= 0:
            is_kept[rows[i]] = True
    for seat in range(len(sample_in)):
        if not is_kept[seat] and sample_in[seat] >= 0:
            seat_of[sample_in[seat]] = -1
            sample_in[seat] = -1
    seat = 0
    for i in range(n):
        if rows[i] >= 0:
            continue
        while sample_in[seat] >= 0:
            seat += 1
        rows[i] = seat
        sample_in[seat] = members[i]
        seat_of[members[i]] = seat
        sample = X[members[i]]
        for j in range(len(sample)):
            columns[j, seat] = sample[j]
        # Empty seats are measured too, which is faster than skipping them.
        measure_columns(columns, sample, squared[seat])
        for other in range(len(sample_in)):
            squared[other, uint64(seat)] = squared[uint64(seat), other]


@kernel
def _slot_for(members: Array, n: int, n_slots: int) -> int:
    code = 0
    for i in range(n):
        code += (members[i] + 1) ** 3
    return code % n_slots


@kernel
def cut(cutter: Cutter, X: Array, table: Array, members: Array, n: int) -> Array:
    """Return the side of each of the first ``n`` members.

    ``table`` holds the samples' squared distances, or is empty to save memory.
    """
    cuts, seats, indices, values = cutter
    slot = _slot_for(members, n, len(cuts.sizes))
    is_known = cuts.sizes[slot] == n
    for i in range(n):
        is_known &= cuts.members[slot, i] == members[i]
        cuts.members[slot, i] = members[i]
    if not is_known:
        if len(table):
            split_tree(table, members, n, indices, values)
        else:
            _take_seats(seats, X, members, n)
            split_tree(seats.squared, seats.rows, n, indices, values)
        cuts.sizes[slot] = n
        sides = sides_in(indices)
        for i in range(n):
            cuts.sides[slot, i] = sides[i]
    return cuts.sides[slot]
