"""Self-organising map."""

from dataclasses import KW_ONLY
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from .._utils.checks import check_count, check_number, check_option, check_share
from .._utils.docs import fill_doc
from .._utils.parameters import with_init
from .._utils.threads import single_threaded
from .._utils.typing import Array, Seed
from ._common import (
    Clusterer,
    canonical_order,
    check_n_clusters,
    group_means,
    merge_occupied,
    nearest,
    validate_table,
)


def _span_principal_plane(centred: Array, shape: tuple[int, int]) -> Array:
    """Lay the grid over the two largest components, its longer side on the first."""
    with single_threaded():
        scores, spreads, components = np.linalg.svd(centred, full_matrices=False)
    # The sign follows the skew of the scores, which no order of columns changes.
    signs = np.where((scores[:, :2] ** 3).sum(axis=0) < 0, -1.0, 1.0)
    axes = np.zeros((2, centred.shape[1]))
    lengths = signs * spreads[:2] / np.sqrt(len(centred))
    axes[: len(lengths)] = lengths[:, None] * components[:2]
    if shape[1] > shape[0]:
        axes = axes[::-1]
    steps = [np.linspace(-1, 1, n) if n > 1 else np.zeros(1) for n in shape]
    grid = np.stack(np.meshgrid(*steps, indexing="ij"), axis=-1).reshape(-1, 2)
    return grid @ axes


@fill_doc
@with_init
class SelfOrganizingMap(Clusterer):
    """Kohonen's self-organising map on a rectangular grid. Uses no labels.

    Samples are presented one at a time. The nearest node, and the others by a
    Gaussian of their grid distance from it, move toward the sample; radius and
    learning rate shrink exponentially. Each node is a cluster, numbered row by row,
    unless ``n_clusters`` is given. A new sample joins the cluster of its nearest node.
    Wrap the map in :class:`ClusterClassifier` to name the nodes.

    Parameters
    ----------
    shape : (int, int)
        Rows and columns of the grid.
    n_steps : int
        Number of samples presented.
    n_clusters : int | None
        Merge the nodes to this many clusters by Ward's rule, weighted by their hits.
    radius : float | None
        First width of the Gaussian, in nodes. None is half the longer side.
    final_radius : float
        Its last width.
    learning_rate, final_learning_rate : float
        First and last share of the way that the nearest node moves.
    init : {"pca", "random"}
        Spread the nodes over the two largest components, or put them on samples.
    %(random_state)s

    Attributes
    ----------
    weights_ : ndarray, shape (n_nodes, n_features)
        The nodes, row by row.
    cluster_centers_ : ndarray, shape (n_clusters, n_features)
        The nodes again, or the means of the merged clusters.
    labels_ : ndarray, shape (n_samples,)
        The cluster of each sample's nearest node.
    hits_ : ndarray, shape (n_rows, n_columns)
        Number of samples per node.
    n_iter_ : int
        Steps run.
    """

    shape: tuple[int, int] = (10, 10)
    n_steps: int = 20000
    _: KW_ONLY
    n_clusters: int | None = None
    radius: float | None = None
    final_radius: float = 0.5
    learning_rate: float = 0.5
    final_learning_rate: float = 0.01
    init: str = "pca"
    random_state: Seed = None

    def _fit(self, X: Array) -> None:
        from ._som_kernel import train

        if np.shape(self.shape) != (2,):
            raise ValueError(f"shape must be (rows, columns), got {self.shape!r}.")
        n_rows, n_columns = (check_count("shape", side) for side in self.shape)
        check_option("init", self.init, ("pca", "random"))
        self.n_iter_ = check_count("n_steps", self.n_steps, 0)
        rng = check_random_state(self.random_state)
        mean = X.mean(axis=0)
        samples = X[canonical_order(X)] - mean
        if self.init == "pca":
            weights = _span_principal_plane(samples, (n_rows, n_columns))
        else:
            weights = samples[rng.randint(len(X), size=n_rows * n_columns)]
        radii, rates = self._schedules()
        if self.n_steps:
            n_passes = -(-self.n_steps // len(X))
            passes = rng.random((n_passes, len(X))).argsort()
            draws = passes.ravel()[: self.n_steps]
            with single_threaded():
                train(weights, samples, draws, n_columns, radii, rates)
        self.weights_ = weights + mean
        self.cluster_centers_ = self.weights_
        nodes = nearest(X, self.weights_)
        hits = np.bincount(nodes, minlength=len(weights))
        self.hits_ = hits.reshape(n_rows, n_columns)
        self._node_labels = np.arange(len(weights))
        if self.n_clusters is not None:
            n_clusters = check_n_clusters(self.n_clusters, len(X))
            self._node_labels = merge_occupied(self.weights_, nodes, n_clusters)
            self.cluster_centers_ = group_means(X, self._node_labels[nodes])
        self.labels_ = self._node_labels[nodes]

    def _schedules(self) -> tuple[Array, Array]:
        radius = max(self.shape) / 2 if self.radius is None else self.radius
        first_radius = check_number("radius", radius)
        last_radius = check_number("final_radius", self.final_radius)
        first_rate = check_share("learning_rate", self.learning_rate)
        last_rate = check_share("final_learning_rate", self.final_learning_rate)
        radii = np.geomspace(first_radius, last_radius, self.n_steps)
        rates = np.geomspace(first_rate, last_rate, self.n_steps)
        return radii, rates

    def _assign(self, X: Array) -> Array:
        return self._node_labels[nearest(X, self.weights_)]

    @fill_doc
    def quantization_error(self, X: Any) -> float:
        """Measure how closely the nodes cover the samples.

        %(takes_samples_and_returns)s
        error : float
            Mean distance from a sample to its nearest node.
        """
        X = validate_table(self, X, fitting=False)
        offsets = X - self.weights_[nearest(X, self.weights_)]
        return float(np.linalg.norm(offsets, axis=1).mean())

    @fill_doc
    def topographic_error(self, X: Any) -> float:
        """Measure how far the map is folded.

        %(takes_samples_and_returns)s
        error : float
            Share of samples whose two nearest nodes do not touch by side or corner.
        """
        X = validate_table(self, X, fitting=False)
        two_nearest = cdist(X, self.weights_).argsort(axis=1)[:, :2]
        places = np.array(np.unravel_index(two_nearest, self.hits_.shape))
        return float((np.ptp(places, axis=-1).max(axis=0) > 1).mean())

    def u_matrix(self) -> Array:
        """Return the map's relief, whose ridges are the borders of clusters.

        Returns
        -------
        distances : ndarray, shape (n_rows, n_columns)
            Each node's mean distance to the nodes that share a side with it.
        """
        check_is_fitted(self)
        grid = self.weights_.reshape(*self.hits_.shape, -1)
        total = np.zeros(self.hits_.shape)
        count = np.zeros(self.hits_.shape)
        for axis in range(2):
            gaps = np.linalg.norm(np.diff(grid, axis=axis), axis=-1)
            for padding in ((1, 0), (0, 1)):
                widths = [padding if other == axis else (0, 0) for other in range(2)]
                total += np.pad(gaps, widths)
                count += np.pad(np.ones_like(gaps), widths)
        return total / np.maximum(count, 1)
