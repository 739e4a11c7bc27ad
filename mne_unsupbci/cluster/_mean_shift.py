"""Mean shift over local neighbourhoods."""

import warnings
from dataclasses import KW_ONLY
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted

from .._utils.checks import check_count, check_number, check_option
from .._utils.docs import fill_doc
from .._utils.parameters import with_init
from .._utils.threads import count_threads, map_blocks
from .._utils.typing import Array
from ._common import (
    Clusterer,
    canonical_order,
    check_n_clusters,
    group_means,
    merge_clusters,
    nearest,
    validate_table,
)

# Up to here, all distances between samples are kept (8 MiB) rather than recomputed.
_TABLE_LIMIT = 1024
# The points of a block share their cuts, so few large blocks are fastest.
_SMALLEST_BLOCK = 24
_LARGEST_BLOCK = 4096
# End points within this many bandwidths of each other are one mode.
_SAME_MODE = 0.1


def spanning_tree_cut(X: Any) -> tuple[Array, Array]:
    """Split points where their minimum spanning tree is thinnest.

    A node on the tree's diameter has as its depth the length of the longest branch
    that hangs off there. The cut falls in an interior local minimum of depth, where
    a run of equal depths counts as one minimum. Of several, the lowest is taken. The
    edge cut is the longest that touches it; equal minima go by that edge too, and
    any remaining tie by the order of the points. Lengths tie only if they are equal
    as floats, so on coarsely quantised values rounding can decide.

    Parameters
    ----------
    X : array-like, shape (n_points, n_features)
        The points.

    Returns
    -------
    sides : ndarray of bool, shape (n_points,)
        True on the first point's side; all True if there is no such minimum.
    edges : ndarray of int, shape (n_points - 1, 2)
        The tree.
    """
    from ._tree_kernel import sides_and_parents

    X = check_array(X, dtype=float)
    sides, parents = sides_and_parents(cdist(X, X, "sqeuclidean"))
    children = np.arange(1, len(X))  # the first point is the root
    return sides == sides[0], np.column_stack([parents[children], children])


@fill_doc
@with_init
class LocalMeanShift(Clusterer):
    """Mean shift with a choice of neighbourhood. Uses no labels.

    Each sample moves to the mean of its neighbours, weighted by
    ``exp(-(distance / bandwidth) ** 2)``, until it rests or comes round to where it
    has been. After Zhang et al., "Research on improved mean shift algorithm based
    on local distribution in EEG signal classification". A new sample is shifted
    over the fitted ones, and joins the cluster of its mode.

    Parameters
    ----------
    n_clusters : int | None
        Merge the modes to this number by Ward's rule. If there are too few, and
        neither size below is given, the neighbourhood is halved until there are
        enough. None keeps every mode.
    neighborhood : {"mst", "gaussian", "knn"}
        ``"gaussian"``: the samples within one bandwidth. ``"knn"``: the
        ``n_neighbors`` nearest. ``"mst"``: of the samples that are both, those on
        the moving point's side of :func:`spanning_tree_cut`, which is the side of
        the sample nearest to it.
    bandwidth : float | None
        None is the mean distance to the ``n_neighbors``-th nearest sample, not
        counting a sample's duplicates.
    n_neighbors : int | None
        None is twice the square root of the number of samples.
    tol : float
        A point rests when it moves less than this many bandwidths.
    max_iter : int
        Most shifts per point.
    %(n_jobs)s

    Attributes
    ----------
    labels_ : ndarray, shape (n_samples,)
        Cluster numbers.
    cluster_centers_ : ndarray, shape (n_clusters, n_features)
        Mean resting place of each cluster's samples.
    modes_ : ndarray, shape (n_modes, n_features)
        The modes before merging.
    bandwidth_ : float
        The bandwidth used.
    n_neighbors_ : int
        The number of neighbours used.
    n_iter_ : int
        Most shifts that any sample took.
    """

    n_clusters: int | None = None
    _: KW_ONLY
    neighborhood: str = "mst"
    bandwidth: float | None = None
    n_neighbors: int | None = None
    tol: float = 1e-3
    max_iter: int = 300
    n_jobs: int | None = None

    def _fit(self, X: Array) -> None:
        check_option("neighborhood", self.neighborhood, ("mst", "gaussian", "knn"))
        check_number("tol", self.tol)
        check_count("max_iter", self.max_iter)
        wanted = 1
        if self.n_clusters is not None:
            wanted = check_n_clusters(self.n_clusters, len(X))
        k = round(2 * np.sqrt(len(X)))
        if self.n_neighbors is not None:
            k = check_count("n_neighbors", self.n_neighbors)
        may_shrink = self.bandwidth is None and self.n_neighbors is None
        order = canonical_order(X)
        self._samples = X[order]
        ends, modes = self._find_modes(k)
        while len(self.modes_) < wanted and may_shrink and k > 1:
            k //= 2
            ends, modes = self._find_modes(k)
        self._mode_labels = np.arange(len(self.modes_))
        if len(self.modes_) < wanted:
            warnings.warn(
                f"Mean shift found {len(self.modes_)} modes for n_clusters={wanted}; "
                "lower bandwidth or n_neighbors, or check for duplicate samples.",
                ConvergenceWarning,
                stacklevel=3,
            )
        elif self.n_clusters is not None:
            self._mode_labels = merge_clusters(self.modes_, np.bincount(modes), wanted)
        labels = self._mode_labels[modes]
        self.cluster_centers_ = group_means(ends, labels)
        self.labels_ = labels[np.argsort(order)]

    def _find_modes(self, k: int) -> tuple[Array, Array]:
        from ._mean_shift_kernel import measure_all
        from ._merge_kernel import group_nearby

        samples = self._samples
        self.n_neighbors_ = min(k, len(samples))
        tabulate = self.neighborhood == "mst" and len(samples) <= _TABLE_LIMIT
        self._table = np.empty((len(samples) if tabulate else 0, len(samples)))
        reach = measure_all(samples, samples.T.copy(), self.n_neighbors_, self._table)
        if self.bandwidth is None:
            # Just inside, so that evenly spaced samples do not sit on the very edge.
            # If all samples are alike, any width will do.
            self.bandwidth_ = float(reach.mean()) * (1 - 1e-9) or 1.0
        else:
            self.bandwidth_ = check_number("bandwidth", self.bandwidth)
        ends, n_steps = self._shift(samples, self.max_iter)
        self.n_iter_ = int(n_steps.max())
        groups = group_nearby(ends, _SAME_MODE * self.bandwidth_)
        # Assigned as predict would, so that the two always agree.
        candidates = group_means(ends, groups)
        used, modes = np.unique(nearest(ends, candidates), return_inverse=True)
        self.modes_ = candidates[used]
        return ends, modes

    def _reach(self) -> tuple[float, int]:
        """Return the radius of a neighbourhood and its greatest size."""
        radius = np.inf if self.neighborhood == "knn" else self.bandwidth_
        unlimited = self.neighborhood == "gaussian"
        return radius, len(self._samples) if unlimited else self.n_neighbors_

    def _shift(self, starts: Array, max_iter: int) -> tuple[Array, Array]:
        from ._mean_shift_kernel import shift_points

        points = starts.copy()
        n_steps = np.zeros(len(starts), np.int64)
        # Copied because joblib hands workers read-only arrays, a new type to numba.
        samples = np.require(self._samples, requirements="W")
        table = np.require(self._table, requirements="W")
        columns = samples.T.copy()
        radius, n_neighbors = self._reach()
        cut_tree = self.neighborhood == "mst"

        def shift_block(block: slice) -> None:
            shift_points(
                points[block],
                samples,
                columns,
                table,
                self.bandwidth_,
                radius,
                n_neighbors,
                cut_tree,
                float(self.tol),
                max_iter,
                n_steps[block],
            )

        share = -(-len(points) // count_threads(self.n_jobs))
        size = min(max(share, _SMALLEST_BLOCK), _LARGEST_BLOCK)
        map_blocks(shift_block, len(points), size, self.n_jobs)
        return points, n_steps

    def _assign(self, X: Array) -> Array:
        ends, _ = self._shift(X, self.max_iter)
        return self._mode_labels[nearest(ends, self.modes_)]

    @fill_doc
    def paths(self, X: Any) -> list[Array]:
        """Trace the way of each sample to its mode.

        %(takes_samples_and_returns)s
        paths : list of ndarray, shape (n_steps + 1, n_features)
            The places that each sample visits, its own first.
        """
        places = [validate_table(self, X, fitting=False)]
        _, n_steps = self._shift(places[0], self.max_iter)
        for _ in range(n_steps.max()):
            places.append(self._shift(places[-1], 1)[0])
        tracks = np.stack(places, axis=1)
        return [track[: n + 1] for track, n in zip(tracks, n_steps, strict=True)]

    def neighbors(self, point: Any) -> Array:
        """Return the fitted samples around a point, before any cut.

        Parameters
        ----------
        point : array-like, shape (n_features,)
            Where to look.

        Returns
        -------
        neighbors : ndarray, shape (n_neighbors, n_features)
            The samples, nearest first.
        """
        from ._mean_shift_kernel import gather_neighbours

        check_is_fitted(self)
        squared = cdist([point], self._samples, "sqeuclidean")[0]
        members = np.empty(len(squared) + 1, np.int64)
        n_members = gather_neighbours(squared, *self._reach(), members)
        members = members[:n_members]
        nearest_first = np.argsort(squared[members], kind="stable")
        return self._samples[members[nearest_first]]
