"""Selection of pixels by their goodness."""

from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted, validate_data

from .._utils.checks import check_number, check_share
from .._utils.docs import fill_doc
from .._utils.labels import encode_labels
from .._utils.parameters import with_init
from .._utils.typing import Array
from ._base import Selector


def _goodness(X: Array, codes: Array) -> Array:
    means = np.array([X[codes == code].mean(axis=0) for code in range(codes.max() + 1)])
    own = np.abs(X - means[codes])
    good = np.ones(X.shape, dtype=bool)
    for code, mean in enumerate(means):
        good &= (own < np.abs(X - mean)) | (codes == code)[:, None]
    return good.mean(axis=0)


@with_init
class PixelSelector(Selector):
    """Keep the pixels, or any features, that alone tell the classes apart.

    A pixel's goodness is the share of trials in which it is nearer to its own class's
    mean than to any other's (Amorim, Mirkin and Gan). Uses the labels given to
    ``fit``; without any, or with no class that has two, every pixel is kept.

    Parameters
    ----------
    threshold : float | None
        Keep pixels whose goodness is above this, the paper's θ. Chance is about one
        over the number of classes. None keeps a share.
    share : float
        Share of the pixels to keep, with all that tie for the last place.
    weighted : bool
        Whether to centre each kept pixel, divide it by half its range, and scale it
        so that it counts in squared distances in proportion to its goodness. Use
        ``normalize=False`` in an ``IntelligentKMeans`` that follows.

    Attributes
    ----------
    goodness_ : ndarray, shape (n_features,)
        Goodness of each pixel; all ones without labels.
    support_ : ndarray of bool, shape (n_features,)
        The kept pixels.
    """

    threshold: float | None = None
    _: KW_ONLY
    share: float = 0.05
    weighted: bool = False

    @fill_doc
    def fit(self, X: Any, y: Any = None) -> Self:
        """Measure the goodness of every pixel.

        %(fit_labelled_samples)s
        """
        X = validate_data(self, X, dtype=np.float64)
        share = check_share("share", self.share)
        _, codes = encode_labels(y, len(X))
        known = codes >= 0
        self.goodness_ = np.ones(X.shape[1])
        if known.sum() > codes.max() + 1:
            self.goodness_ = _goodness(X[known], codes[known])
        if self.threshold is None:
            n_kept = max(1, round(share * X.shape[1]))
            last = np.sort(self.goodness_)[-n_kept]
            self.support_ = self.goodness_ >= last
        else:
            threshold = check_number("threshold", self.threshold, 0, 1, closed=True)
            self.support_ = self.goodness_ > threshold
        if not self.support_.any():
            raise ValueError(
                f"No pixel's goodness is above threshold={self.threshold}; lower it below "
                f"{self.goodness_.max():.3f}, or use share."
            )
        kept = X[:, self.support_]
        half_range = np.ptp(kept, axis=0) / 2
        half_range[half_range == 0] = np.inf
        self._centre = kept.mean(axis=0)
        self._gain = np.sqrt(self.goodness_[self.support_]) / half_range
        return self

    @fill_doc
    def transform(self, X: Any) -> Array:
        """Keep the good pixels.

        %(takes_samples_and_returns)s
        selected : ndarray, shape (n_samples, n_selected)
            The kept pixels.
        """
        check_is_fitted(self)
        kept = validate_data(self, X, dtype=np.float64, reset=False)[:, self.support_]
        return (kept - self._centre) * self._gain if self.weighted else kept

    def overlap(self, other: "PixelSelector") -> float:
        """Compare the pixels with another selector's, such as another subject's.

        Parameters
        ----------
        other : PixelSelector
            Fitted on images of the same size.

        Returns
        -------
        jaccard : float
            Pixels that both keep, over pixels that either keeps.
        """
        mine = self.get_support()
        theirs = other.get_support()
        if mine.shape != theirs.shape:
            raise ValueError(
                f"The images differ: {mine.size} and {theirs.size} pixels."
            )
        return float((mine & theirs).sum() / (mine | theirs).sum())
