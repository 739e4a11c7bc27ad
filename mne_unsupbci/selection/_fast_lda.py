"""scikit-learn's LDA for many subsets of the same columns.

With Z the training samples minus their class means, LDA needs the inverse of the
scatter Z'Z. For a subset of columns that is a sub-matrix of the full scatter. With
more columns than samples it is cheaper through the Gram matrix ZZ', which is a sum
of one term per group of columns. Neither needs the samples to be read again.
"""

from contextlib import suppress
from functools import cache, cached_property, lru_cache
from numbers import Real
from typing import Any

import numpy as np
from scipy.linalg.lapack import dpotrs
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from .._utils.typing import Array

# A smaller squared pivot, relative to the largest, means a rank that scikit-learn
# may truncate; such a subset is left to it.
_SINGULAR = 1e-6
_MOST_GRAM_BYTES = 2**28


def is_supported(judge: Any) -> bool:
    """Tell whether `SubsetLDA` makes the same predictions as this estimator."""
    if type(judge) is not LinearDiscriminantAnalysis:
        return False
    if judge.priors is not None or judge.covariance_estimator is not None:
        return False
    if judge.solver == "svd":
        return judge.shrinkage is None and judge.tol <= 1e-4
    shrinkage = judge.shrinkage
    return isinstance(shrinkage, Real) and 0 < float(shrinkage) < 1


class SubsetLDA:
    """LDA on one fold, for any choice of column groups."""

    def __init__(
        self, train: Array, codes: Array, test: Array, groups: Array, shrinkage: Any
    ) -> None:
        self.classes, codes = np.unique(codes, return_inverse=True)
        members = np.eye(len(self.classes))[codes]
        counts = members.sum(axis=0)
        centre = train.mean(axis=0)
        means = members.T @ (train - centre) / counts[:, None]
        within = train - centre - means[codes]
        self.shrinkage = float(shrinkage or 0.0)
        # Without shrinkage, scikit-learn standardises the columns first.
        scale = np.ones(len(centre)) if self.shrinkage else within.std(axis=0)
        scale[scale == 0] = 1.0
        self.within = np.ascontiguousarray((within / scale).T) / np.sqrt(len(train))
        self.means = means / scale
        self.test = ((test - centre) / scale).T.copy()
        self.variances = (self.within**2).sum(axis=1)
        self.log_priors = np.log(counts / len(train))
        self.null_space = None
        if self._may_use_gram(groups):
            projector = members @ (members / counts).T
            self.null_space = projector[np.triu_indices(len(train))]
        self.groups = groups
        unbiased = not self.shrinkage and _svd_solver_is_unbiased()
        self.unbias = 1 - len(counts) / len(train) if unbiased else 1.0

    def _may_use_gram(self, groups: Array) -> bool:
        n_features, n_samples = self.within.shape
        n_bytes = 4 * (groups.max() + 1) * n_samples**2
        is_wide = n_features >= n_samples - len(self.classes)
        return is_wide and n_bytes <= _MOST_GRAM_BYTES

    @cached_property
    def _scatter(self) -> Array:
        return self.within @ self.within.T

    @cached_property
    def _grams(self) -> Array:
        """Each group's term of the Gram matrix; one triangle, which halves the sums."""
        upper = np.triu_indices(self.within.shape[1])
        blocks = (self.within[self.groups == g] for g in range(self.groups.max() + 1))
        return np.array([(block.T @ block)[upper] for block in blocks])

    @cached_property
    def _projections(self) -> Array:
        """Each group's term of the samples' products with the class means."""
        groups = (self.groups == g for g in range(self.groups.max() + 1))
        return np.array([self.means[:, own] @ self.within[own] for own in groups])

    def predict(self, masks: Array) -> Array:
        """Predict the test samples under each mask; -1 where it is ill-conditioned."""
        columns = masks[:, self.groups]
        # Left-out columns are zeroed, not removed, so one product serves all masks.
        kept = columns.astype(float)[:, None]
        means = self.means * kept  # (n_masks, n_classes, n_features)
        ridges = columns @ self.variances / columns.sum(axis=1)
        ridges *= self.shrinkage / (1 - self.shrinkage)
        wide = columns.sum(axis=1) > self.within.shape[1] - len(self.classes)
        wide &= self.null_space is not None
        weights = np.zeros_like(means)
        for row in np.flatnonzero(~wide):
            chosen = columns[row]
            factor = _factorise(self._scatter[chosen][:, chosen], ridges[row])
            weights[row][:, chosen] = _solve(factor, self.means[:, chosen])
        if wide.any():
            dual = self._weights_by_gram(masks[wide], ridges[wide])
            weights[wide] = dual * kept[wide]
        weights *= self.unbias / (1 - self.shrinkage)
        offsets = self.log_priors - 0.5 * np.einsum("mkf,mkf->mk", weights, means)
        scores = np.tensordot(weights, self.test, 1) + offsets[..., None]
        predictions = self.classes[scores.argmax(axis=1)]
        return np.where(np.isnan(offsets[:, :1]), -1, predictions)

    def _weights_by_gram(self, masks: Array, ridges: Array) -> Array:
        duals = np.tensordot(masks.astype(float), self._projections, 1)
        triangles = masks.astype(float) @ self._grams
        places = _places_in_triangle(self.within.shape[1])
        for row, (triangle, ridge) in enumerate(zip(triangles, ridges, strict=True)):
            if self.shrinkage:  # the Woodbury identity
                factor = _factorise(triangle.take(places), ridge)
                duals[row] = _solve(factor, duals[row])
            else:  # the pseudo-inverse; removing the class means left a null space
                triangle += self.null_space
                factor = _factorise(triangle.take(places), 0.0)
                duals[row] = _solve(factor, _solve(factor, duals[row]))
        weights = np.tensordot(duals, self.within.T, 1)
        if self.shrinkage:
            return (self.means - weights) / ridges[:, None, None]
        return weights


@lru_cache(maxsize=8)
def _places_in_triangle(size: int) -> Array:
    """Return where each entry of a symmetric matrix lies in its upper triangle."""
    rows, columns = np.triu_indices(size)
    places = np.empty((size, size), np.intp)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return places


def _factorise(matrix: Array, ridge: float) -> Array:
    """Return the Cholesky factor, or NaN if the matrix is nearly singular."""
    matrix.flat[:: len(matrix) + 1] += ridge
    with suppress(np.linalg.LinAlgError):
        factor = np.linalg.cholesky(matrix.T)  # symmetric, and so in LAPACK's order
        pivots = factor.diagonal() ** 2
        if pivots.min() >= _SINGULAR * pivots.max():
            return factor
    return np.full_like(matrix, np.nan)


def _solve(factor: Array, rows: Array) -> Array:
    return dpotrs(factor.T, rows.T)[0].T


@cache
def _svd_solver_is_unbiased() -> bool:
    """Tell whether this scikit-learn divides the scatter by n - classes, or by n."""
    probe = LinearDiscriminantAnalysis().fit([[0.0], [2.0], [4.0], [6.0]], [0, 0, 1, 1])
    return bool(probe.coef_.item() < 3)  # means 4 apart, over a variance of 2 or 1
