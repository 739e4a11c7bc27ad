"""scikit-learn's LDA for many subsets of the same columns.

With Z the training samples minus their class means, LDA needs the inverse of the
scatter Z'Z. For a subset of columns that is a sub-matrix of the full scatter. With
more columns than samples it is cheaper through the Gram matrix ZZ', which is a sum
of one term per group of columns. Neither needs the samples to be read again.
"""

from functools import cache, cached_property
from numbers import Real
from typing import Any

import numpy as np
from scipy.linalg.lapack import dpotrs
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from .._typing import Array

# A smaller squared pivot, relative to the largest, means a rank that scikit-learn
# may truncate; such a subset is left to it.
_SINGULAR = 1e-6
_MOST_GRAM_BYTES = 2**29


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
        self.means, self.test = (means / scale).T, ((test - centre) / scale).T.copy()
        self.variances = (self.within**2).sum(axis=1)
        self.log_priors = np.log(counts / len(train))
        self.null_space = (
            members @ (members / counts).T if self._may_use_gram(groups) else None
        )
        self.groups = groups
        unbiased = not self.shrinkage and _svd_solver_is_unbiased()
        self.unbias = 1 - len(counts) / len(train) if unbiased else 1.0

    def _may_use_gram(self, groups: Array) -> bool:
        n_features, n_samples = self.within.shape
        n_bytes = 8 * (groups.max() + 1) * n_samples**2
        return (
            n_features >= n_samples - len(self.classes) and n_bytes <= _MOST_GRAM_BYTES
        )

    @cached_property
    def _scatter(self) -> Array:
        return self.within @ self.within.T

    @cached_property
    def _grams(self) -> Array:
        blocks = (self.within[self.groups == g] for g in range(self.groups.max() + 1))
        return np.array([(block.T @ block).ravel() for block in blocks])

    def predict(self, masks: Array) -> list[Array | None]:
        """Predict the test samples under each mask; None where it is ill-conditioned."""
        n_samples = self.within.shape[1]
        columns = [np.flatnonzero(mask[self.groups]) for mask in masks]
        wide = np.array([len(c) > n_samples - len(self.classes) for c in columns])
        wide &= self.null_space is not None
        grams = iter(masks[wide].astype(float) @ self._grams if wide.any() else ())
        predictions: list[Array | None] = []
        for chosen, use_gram in zip(columns, wide, strict=True):
            gram = next(grams).reshape(n_samples, n_samples) if use_gram else None
            try:
                weights = self._weights(chosen, gram)
            except np.linalg.LinAlgError:
                predictions.append(None)
                continue
            offsets = self.log_priors - 0.5 * (weights * self.means[chosen]).sum(axis=0)
            scores = self.test[chosen].T @ weights + offsets
            predictions.append(self.classes[scores.argmax(axis=1)])
        return predictions

    def _weights(self, chosen: Array, gram: Array | None) -> Array:
        means, kept = self.means[chosen], 1 - self.shrinkage
        ridge = self.shrinkage * self.variances[chosen].mean() / kept
        if gram is None:
            factor = _factorise(self._scatter[chosen][:, chosen], ridge)
            return _solve(factor, means) * self.unbias / kept
        within = self.within[chosen]
        if self.shrinkage:  # the Woodbury identity
            dual = _solve(_factorise(gram, ridge), within.T @ means)
            return (means - within @ dual) / (ridge * kept)
        # The pseudo-inverse; the class means were removed, which leaves a null space.
        gram += self.null_space
        factor = _factorise(gram, 0.0)
        return within @ _solve(factor, _solve(factor, within.T @ means)) * self.unbias


def _factorise(matrix: Array, ridge: float) -> Array:
    matrix.flat[:: len(matrix) + 1] += ridge
    factor = np.linalg.cholesky(matrix)
    pivots = factor.diagonal() ** 2
    if pivots.min() < _SINGULAR * pivots.max():
        raise np.linalg.LinAlgError
    return factor


def _solve(factor: Array, right: Array) -> Array:
    return dpotrs(factor.T, right)[0]


@cache
def _svd_solver_is_unbiased() -> bool:
    """Tell whether this scikit-learn divides the scatter by n - classes, or by n."""
    probe = LinearDiscriminantAnalysis().fit([[0.0], [2.0], [4.0], [6.0]], [0, 0, 1, 1])
    return bool(probe.coef_.item() < 3)  # means 4 apart, over a variance of 2 or 1
