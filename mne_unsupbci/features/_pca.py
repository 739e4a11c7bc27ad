"""Principal components, as many as the data allow."""

from typing import Any, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.decomposition import PCA
from sklearn.utils.validation import check_is_fitted, validate_data

from .._utils.checks import check_count
from .._utils.docs import fill_doc
from .._utils.pickling import VersionedEstimator
from .._utils.typing import Array


class CappedPCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, VersionedEstimator):
    """PCA that keeps fewer components when there are few samples. Uses no labels.

    Parameters
    ----------
    n_components : int
        Most components to keep.

    Attributes
    ----------
    pca_ : sklearn.decomposition.PCA
        The fitted PCA.
    """

    def __init__(self, n_components: int = 90) -> None:
        self.n_components = n_components

    @fill_doc
    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the components.

        %(fit_samples)s
        """
        X = validate_data(self, X, dtype=np.float64, ensure_min_samples=2)
        most = check_count("n_components", self.n_components)
        count = min(most, len(X) - 1, X.shape[1])
        self.pca_ = PCA(count, svd_solver="full").fit(X)
        self._n_features_out = count
        return self

    @fill_doc
    def transform(self, X: Any) -> Array:
        """Project onto the components.

        %(takes_samples_and_returns)s
        scores : ndarray, shape (n_samples, n_components)
            The projections.
        """
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float64, reset=False)
        return np.asarray(self.pca_.transform(X))
