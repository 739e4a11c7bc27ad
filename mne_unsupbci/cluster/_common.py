"""The base of the clusterers, and the steps that they share."""

from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.base import ClusterMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .._utils.checks import check_count
from .._utils.docs import fill_doc
from .._utils.pickling import VersionedEstimator
from .._utils.typing import Array

_ROWS_PER_BLOCK = 1024


def validate_table(estimator: Any, X: Any, *, fitting: bool) -> Array:
    """Return ``X`` as the writable, contiguous float table that the kernels take."""
    if not fitting:
        check_is_fitted(estimator)
    return validate_data(
        estimator, X, dtype=np.float64, order="C", reset=fitting, force_writeable=True
    )


class Clusterer(ClusterMixin, VersionedEstimator):
    """A clusterer whose ``_fit`` and ``_assign`` get samples that are validated."""

    def _fit(self, X: Array) -> None:
        raise NotImplementedError

    def _assign(self, X: Array) -> Array:
        raise NotImplementedError

    @fill_doc
    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the clusters.

        %(fit_samples)s
        """
        self._fit(validate_table(self, X, fitting=True))
        return self

    @fill_doc
    def predict(self, X: Any) -> Array:
        """Return the cluster of each new sample.

        %(takes_samples_and_returns)s
        labels : ndarray, shape (n_samples,)
            Cluster numbers.
        """
        return self._assign(validate_table(self, X, fitting=False))


def check_n_clusters(n_clusters: Any, n_samples: int) -> int:
    """Refuse more clusters than samples."""
    if check_count("n_clusters", n_clusters) > n_samples:
        raise ValueError(
            f"n_clusters={n_clusters} is more than n_samples={n_samples}; ask for "
            "fewer clusters or give more samples."
        )
    return int(n_clusters)


def canonical_order(X: Array) -> Array:
    """Sort rows by a key that ignores the order of both rows and columns."""
    centred = X - X.mean(axis=0)
    cubes = np.einsum("ij,ij,ij->i", centred, centred, centred)
    return np.argsort(cubes, kind="stable")


def nearest(X: Array, centres: Array) -> Array:
    """Return the index of each row's nearest centre, the first if there is a tie."""
    starts = range(0, len(X), _ROWS_PER_BLOCK)
    blocks = (X[start : start + _ROWS_PER_BLOCK] for start in starts)
    squared = (cdist(block, centres, "sqeuclidean") for block in blocks)
    return np.concatenate([distances.argmin(axis=1) for distances in squared])


def fuzzy_memberships(X: Array, centres: Array, m: float = 2.0) -> Array:
    """Share each row among the centres as fuzzy C-means does."""
    squared = cdist(X, centres, "sqeuclidean")
    # Ratios to the smallest distance are at most 1, so no power of them overflows.
    smallest = squared.min(axis=1, keepdims=True)
    ratios = np.divide(smallest, squared, out=np.ones_like(squared), where=squared > 0)
    ratios **= 1 / (m - 1)
    return ratios / ratios.sum(axis=1, keepdims=True)


def group_means(X: Array, groups: Array) -> Array:
    """Return the mean row of each of the groups 0, 1, ..."""
    sums = np.zeros((groups.max() + 1, X.shape[1]))
    np.add.at(sums, groups, X)
    return sums / np.bincount(groups)[:, None]


def merge_clusters(centres: Array, sizes: Array, n_clusters: int) -> Array:
    """Merge clusters by Ward's rule, and return the new number of each."""
    from ._merge_kernel import ward_roots

    movable = np.array(centres, float, order="C")
    roots = ward_roots(movable, sizes.astype(float), n_clusters)
    return np.unique(roots, return_inverse=True)[1]


def merge_occupied(centres: Array, labels: Array, n_clusters: int) -> Array:
    """Merge the clusters that have samples; an empty one follows its nearest."""
    used, sizes = np.unique(labels, return_counts=True)
    merged = merge_clusters(centres[used], sizes, n_clusters)
    return merged[nearest(centres, centres[used])]
