"""Merging of modes and clusters, compiled, in memory linear in their number."""

import numpy as np

from .._utils.jit import kernel
from .._utils.typing import Array
from ._distance_kernel import squared_distance


@kernel
def group_nearby(points: Array, radius: float) -> Array:
    """Put each point with the first earlier leader within ``radius``, or let it lead."""
    groups = np.empty(len(points), np.int64)
    leaders = np.empty(len(points), np.int64)
    n_groups = 0
    for i in range(len(points)):
        group = 0
        while group < n_groups:
            if squared_distance(points[i], points[leaders[group]]) <= radius * radius:
                break
            group += 1
        if group == n_groups:
            leaders[group] = i
            n_groups += 1
        groups[i] = group
    return groups


@kernel
def ward_roots(centres: Array, sizes: Array, n_clusters: int) -> Array:
    """Merge weighted centres by Ward's rule, in place; return each one's survivor."""
    n = len(centres)
    roots = np.arange(n)
    partners = np.full(n, -1)
    costs = np.full(n, np.inf)
    for _ in range(n - n_clusters):
        cheapest = -1
        for i in range(n):
            if roots[i] != i:
                continue
            # Merging never brings a cluster nearer, so other partners stay valid.
            if partners[i] < 0:
                costs[i] = np.inf
                for j in range(n):
                    if j != i and roots[j] == j:
                        weight = sizes[i] * sizes[j] / (sizes[i] + sizes[j])
                        cost = weight * squared_distance(centres[i], centres[j])
                        if cost < costs[i]:
                            costs[i] = cost
                            partners[i] = j
            if cheapest < 0 or costs[i] < costs[cheapest]:
                cheapest = i
        kept = cheapest
        gone = partners[cheapest]
        share = sizes[gone] / (sizes[kept] + sizes[gone])
        for column in range(centres.shape[1]):
            gap = centres[gone, column] - centres[kept, column]
            centres[kept, column] += share * gap
        sizes[kept] += sizes[gone]
        for i in range(n):
            if roots[i] == gone:
                roots[i] = kept
            if partners[i] == kept or partners[i] == gone:
                partners[i] = -1
    return roots
