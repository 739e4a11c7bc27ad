"""K-means started from anomalous patterns."""

from dataclasses import KW_ONLY

import numpy as np
from sklearn.cluster import KMeans

from .._utils.checks import check_count
from .._utils.parameters import with_init
from .._utils.threads import single_threaded
from .._utils.typing import Array
from ._common import Clusterer, check_n_clusters, nearest


def _peel_patterns(X: Array, max_iter: int) -> list[Array]:
    """Split centred samples into anomalous patterns, the most anomalous first."""
    remaining = np.arange(len(X))
    patterns = []
    norms = (X**2).sum(axis=1)
    while remaining.size:
        rest = X[remaining]
        farthest = norms[remaining].argmax()
        members = np.arange(len(rest)) == farthest
        for _ in range(max_iter):
            centre = rest[members].mean(axis=0)
            nearer = 2 * rest @ centre > centre @ centre  # than to the origin
            if not nearer.any() or np.array_equal(nearer, members):
                break
            members = nearer
        if norms[remaining[farthest]] == 0:  # all that is left is on the origin
            members[:] = True
        patterns.append(remaining[members])
        remaining = remaining[~members]
    return patterns


@with_init
class IntelligentKMeans(Clusterer):
    """Intelligent k-means: a deterministic start from anomalous patterns.

    The sample farthest from the grand mean gathers those nearer to its group's mean
    than to the grand mean; that pattern is removed and the step repeated. K-means
    starts from the largest patterns. After Amorim, Mirkin and Gan, "Anomalous
    pattern based clustering of mental tasks with subject independent learning".
    A new sample joins the nearest centre, in the normalised space. Uses no labels.

    Parameters
    ----------
    n_clusters : int | None
        Number of clusters. None takes one per pattern of at least ``min_size``.
        If there are too few patterns, the samples farthest from them start the rest.
    min_size : int
        Smallest pattern that counts when ``n_clusters`` is None.
    normalize : bool
        Whether to divide each feature by half its range.
    max_iter : int
        Most iterations, for each pattern and for k-means.

    Attributes
    ----------
    cluster_centers_ : ndarray, shape (n_clusters, n_features)
        The centres, in the units of the input.
    labels_ : ndarray, shape (n_samples,)
        Cluster numbers.
    patterns_ : list of ndarray
        The samples of each anomalous pattern, in the order found.
    n_iter_ : int
        Iterations of k-means.
    """

    n_clusters: int | None = None
    _: KW_ONLY
    min_size: int = 2
    normalize: bool = True
    max_iter: int = 300

    def _fit(self, X: Array) -> None:
        check_count("min_size", self.min_size)
        check_count("max_iter", self.max_iter)
        mean = X.mean(axis=0)
        half_range = np.ptp(X, axis=0) / 2
        self._scale = np.ones(X.shape[1])
        if self.normalize:  # a constant feature is left out, whatever its unit
            self._scale = np.where(half_range > 0, half_range, np.inf)
        scaled = (X - mean) / self._scale
        with single_threaded():
            self.patterns_ = _peel_patterns(scaled, self.max_iter)
            starts = self._choose_starts(scaled)
            kmeans = KMeans(len(starts), init=starts, max_iter=self.max_iter, tol=0)
            kmeans.fit(scaled)
        scale = np.where(np.isfinite(self._scale), self._scale, 0)
        self.cluster_centers_ = kmeans.cluster_centers_ * scale + mean
        self.n_iter_ = kmeans.n_iter_
        self.labels_ = self._assign(X)

    def _choose_starts(self, scaled: Array) -> Array:
        largest = sorted(self.patterns_, key=len, reverse=True)
        if self.n_clusters is None:
            count = max(1, sum(len(pattern) >= self.min_size for pattern in largest))
        else:
            count = check_n_clusters(self.n_clusters, len(scaled))
        starts = np.array([scaled[pattern].mean(axis=0) for pattern in largest[:count]])
        while len(starts) < count:
            gaps = ((scaled - starts[nearest(scaled, starts)]) ** 2).sum(axis=1)
            starts = np.vstack([starts, scaled[gaps.argmax()]])
        return starts

    def _assign(self, X: Array) -> Array:
        return nearest(X / self._scale, self.cluster_centers_ / self._scale)
