"""Base of the extractors that describe each channel on its own."""

from typing import Any, Self

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base import EpochsEstimator
from .._trials import as_epochs_list
from .._utils.docs import fill_doc
from .._utils.typing import Array, EpochsLike

PASSBAND = "passband"
# In Hz. Below theta are drift and eye movement, and above low gamma mains and muscle.
_LOWEST = 4.0
_HIGHEST = 45.0


def passband(X: EpochsLike, lowpass: float) -> tuple[float, float]:
    """Return the edges of the trials' filter, within 4 to 45 Hz."""
    highpasses = [part.info["highpass"] for part in as_epochs_list(X) or []]
    low = max([_LOWEST, *highpasses])
    high = min(_HIGHEST, lowpass)
    if low >= high:
        raise ValueError(
            f"These trials hold nothing between {_LOWEST:g} and {_HIGHEST:g} Hz; filter "
            "less, or name the extractor's bands."
        )
    return low, high


class ChannelExtractor(TransformerMixin, EpochsEstimator):
    """An extractor with the same columns for each channel, channel by channel."""

    def _prepare(self, X: EpochsLike) -> list[str]:
        """Check the parameters against ``layout_`` and name one channel's columns."""
        raise NotImplementedError

    def _describe(self, data: Array) -> Array:
        """Return features whose first two axes are epochs and channels."""
        raise NotImplementedError

    @fill_doc
    def fit(self, X: EpochsLike, y: Any = None) -> Self:
        """Settle the channels, the window and the columns.

        Parameters
        ----------
        %(X)s
        %(y_ignored)s

        Returns
        -------
        %(self)s
        """
        self._fit_layout(X)
        self.layout_.read(X)  # so that bad values are refused here, not later
        return self

    def _fit_layout(self, X: EpochsLike) -> None:
        self.layout_ = self._find_layout(X)
        self.channel_features_ = self._prepare(X)
        self.ch_names_ = self.layout_.ch_names

    @fill_doc
    def transform(self, X: EpochsLike) -> Array:
        """Compute the features.

        %(takes_trials_and_returns)s
        features : ndarray, shape (n_epochs, n_channels * n_features_per_channel)
            All columns of the first channel, then those of the next.
        """
        data = self._read(X)
        return self._describe(data).reshape(len(data), -1)

    @fill_doc
    def fit_transform(self, X: EpochsLike, y: Any = None) -> Array:
        """Fit, and compute the features of the same trials.

        Parameters
        ----------
        %(X)s
        %(y_ignored)s

        Returns
        -------
        features : ndarray, shape (n_epochs, n_channels * n_features_per_channel)
            As from :meth:`transform`.
        """
        self._fit_layout(X)
        return self.transform(X)

    @fill_doc
    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns, as in ``"C3_imf1"``.

        %(feature_names)s
        """
        check_is_fitted(self)
        names = [f"{ch}_{it}" for ch in self.ch_names_ for it in self.channel_features_]
        return np.array(names, dtype=object)
