"""Fuzzy C-means."""

import warnings
from dataclasses import KW_ONLY
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist
from sklearn.cluster import kmeans_plusplus
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_array

from .._utils.checks import check_count, check_number, check_option
from .._utils.docs import fill_doc
from .._utils.parameters import with_init
from .._utils.threads import single_threaded
from .._utils.typing import Array, Seed
from ._common import (
    Clusterer,
    canonical_order,
    check_n_clusters,
    fuzzy_memberships,
    nearest,
    validate_table,
)

# Centres nearer than this share of the data's spread count as merged.
_MERGED = 0.02


@fill_doc
@with_init
class FuzzyCMeans(Clusterer):
    """Fuzzy C-means clustering. Uses no labels.

    A new sample is predicted to be in the cluster of its largest membership.
    With many noisy features the centres merge into the overall mean (at ``m=2``,
    from about 20 features on); that gives a warning.

    Parameters
    ----------
    n_clusters : int
        Number of clusters.
    m : float
        Fuzziness, greater than 1. Near 1 the method becomes k-means.
    tol : float
        Stop when the Frobenius norm of the change in memberships is below this.
    max_iter : int
        Most iterations.
    init : "k-means++" | ndarray
        The start: centres of shape (n_clusters, n_features) or, failing that shape,
        memberships of shape (n_samples, n_clusters).
    %(random_state)s

    Attributes
    ----------
    cluster_centers_ : ndarray, shape (n_clusters, n_features)
        The centres.
    memberships_ : ndarray, shape (n_samples, n_clusters)
        Each sample's membership of each cluster; rows sum to 1.
    labels_ : ndarray, shape (n_samples,)
        The cluster of largest membership.
    n_iter_ : int
        Iterations run.
    """

    n_clusters: int = 2
    m: float = 2.0
    tol: float = 1e-5
    _: KW_ONLY
    max_iter: int = 1000
    init: Any = "k-means++"
    random_state: Seed = None

    def _fit(self, X: Array) -> None:
        from ._fuzzy_kernel import iterate

        check_n_clusters(self.n_clusters, len(X))
        m = check_number("m", self.m, 1)
        tol = check_number("tol", self.tol, closed=True)
        max_iter = check_count("max_iter", self.max_iter)
        centres, memberships = self._start(X)
        self.n_iter_, converged = iterate(X, centres, memberships, m, tol, max_iter)
        if isinstance(self.init, str):  # number the clusters alike for any seed
            order = canonical_order(centres)
            centres = centres[order]
            memberships = memberships[:, order]
        self.cluster_centers_ = centres
        self.memberships_ = memberships
        self.labels_ = memberships.argmax(axis=1)
        some_samples = X[:: 1 + len(X) // 1000]
        spread = np.sqrt(some_samples.var(axis=0).sum())
        if len(centres) > 1 and pdist(centres).min() <= _MERGED * spread:
            warnings.warn(
                f"The cluster centres have merged (m={m:g}, {X.shape[1]} features), so "
                "the memberships say little; lower m toward 1, use fewer features "
                "(PCA), or ask for fewer clusters.",
                ConvergenceWarning,
                stacklevel=3,
            )
        elif not converged:
            warnings.warn(
                f"Fuzzy C-means did not converge in {max_iter} iterations; raise "
                "max_iter or tol.",
                ConvergenceWarning,
                stacklevel=3,
            )

    def _start(self, X: Array) -> tuple[Array, Array]:
        memberships = np.zeros((len(X), self.n_clusters))
        if isinstance(self.init, str):
            check_option("init", self.init, ("k-means++",))
            seeds, _ = kmeans_plusplus(
                X[canonical_order(X)], self.n_clusters, random_state=self.random_state
            )
            return seeds, memberships
        start = check_array(self.init, dtype=float, order="C", copy=True)
        if start.shape == (self.n_clusters, X.shape[1]):
            return start, memberships
        fills_every_cluster = start.min() >= 0 and start.any(axis=0).all()
        if start.shape != memberships.shape or not fills_every_cluster:
            raise ValueError(
                f"init must be centres of shape {(self.n_clusters, X.shape[1])} or "
                f"non-negative memberships of shape {memberships.shape}."
            )
        weights = start.T**self.m
        with single_threaded():
            return weights @ X / weights.sum(axis=1, keepdims=True), start

    @fill_doc
    def predict_proba(self, X: Any) -> Array:
        """Return the memberships of new samples.

        %(takes_samples_and_returns)s
        memberships : ndarray, shape (n_samples, n_clusters)
            Rows sum to 1. A sample on a centre belongs to it in full.
        """
        X = validate_table(self, X, fitting=False)
        return fuzzy_memberships(X, self.cluster_centers_, self.m)

    def _assign(self, X: Array) -> Array:
        return nearest(X, self.cluster_centers_)
