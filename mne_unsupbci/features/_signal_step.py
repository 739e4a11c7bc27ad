"""Base of the transformers that turn epochs into other epochs."""

from collections.abc import Sequence
from typing import Any, Self

import mne
import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base import EpochsEstimator
from .._epochs import Layout
from .._info import make_info, with_filter_settings
from .._signal import band_pass, check_band, resample
from .._trials import name_labels
from .._utils.checks import check_number
from .._utils.docs import fill_doc
from .._utils.labels import encode_labels
from .._utils.typing import Array, EpochsLike
from .._window import window_slice

# Seconds read beyond the window, where filter transients can die down.
_MARGIN = 0.5
_SAMPLES_PER_BLOCK = 2**18


class SignalStep(TransformerMixin, EpochsEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A transformer with ``l_freq``, ``h_freq`` and ``resample`` that returns Epochs."""

    l_freq: Any
    h_freq: Any
    resample: float | None
    ch_names_: list[str]

    def _fit_transform(self, X: EpochsLike, y: Any) -> mne.EpochsArray:
        raise NotImplementedError

    def _transform(self, X: EpochsLike) -> mne.EpochsArray:
        raise NotImplementedError

    def _settle_window(self, X: EpochsLike) -> Layout:
        """Check the band, settle the window, and return a layout with its margins."""
        layout = self._find_layout(X, crop=False)
        rate = check_number("resample", self.resample or layout.sfreq)
        check_band(self.l_freq, self.h_freq, min(rate, layout.sfreq))
        check_band(self.l_freq, None, rate, layout.lowpass)
        self._window = layout.clip(self.tmin, self.tmax).span
        start, end = self._window
        return layout.crop(start - _MARGIN, end + _MARGIN)

    def _settle_output(self, names: Sequence[str], positions: Array | None) -> None:
        self.ch_names_ = list(names)
        rate = self.resample or self.layout_.sfreq
        lowpass = min(self.h_freq or np.inf, self.layout_.lowpass)
        info = make_info(names, rate, positions=positions)
        self._output_info = with_filter_settings(info, self.l_freq, lowpass)

    def _filtered(self, X: EpochsLike, mixing: Array) -> tuple[Array, slice, float]:
        """Mix, resample and filter the trials; return them, the window and its start."""
        # The window is needed; of the margins, as much as these trials have.
        first, last = self.layout_.span_of(X)
        first = min(first, self._window[0])
        last = max(last, self._window[1])
        layout = self.layout_.crop(first, last)
        trials = layout.read(X)
        rate = self._output_info["sfreq"]
        size = max(1, _SAMPLES_PER_BLOCK // trials[0].size)
        blocks = []
        for start in range(0, len(trials), size):  # filtering takes several copies
            block = resample(mixing @ trials[start : start + size], layout.sfreq, rate)
            blocks.append(band_pass(block, self.l_freq, self.h_freq, rate))
        data = np.concatenate(blocks)
        window = window_slice(*self._window, layout.tmin, data.shape[-1], rate)
        return data, window, layout.tmin + window.start / rate

    def _as_epochs(self, data: Array, tmin: float) -> mne.EpochsArray:
        return mne.EpochsArray(data, self._output_info, tmin=tmin, verbose="error")

    @fill_doc
    def fit(self, X: EpochsLike, y: Any = None) -> Self:
        """Settle the channels and the window, and adapt to the recording.

        %(fit_labelled_trials)s
        """
        self._fit_transform(X, y)
        return self

    @fill_doc
    def fit_transform(
        self, X: EpochsLike, y: Any = None, **fit_params: Any
    ) -> mne.EpochsArray:
        """Fit, and return the signals of the same trials.

        Parameters
        ----------
        %(X)s
        %(y_partial)s
        **fit_params : dict
            None is accepted.

        Returns
        -------
        epochs : mne.EpochsArray
            As from :meth:`transform`. If ``y`` holds event codes, the epochs have
            those codes and their names, so that the next step can read ``y`` too.
        """
        epochs = self._fit_transform(X, y, **fit_params)
        labels, indices = encode_labels(y, len(epochs))
        if labels.dtype.kind != "U" and (names := name_labels(X, y)):
            epochs.event_id = {names[label]: int(label) for label in labels.tolist()}
            epochs.events[:, 2] = labels[np.maximum(indices, 0)]
        return epochs

    @fill_doc
    def transform(self, X: EpochsLike) -> mne.EpochsArray:
        """Return the signals.

        %(takes_trials_and_returns)s
        epochs : mne.EpochsArray
            New epochs, which carry neither the input's event codes nor its metadata.
        """
        check_is_fitted(self)
        return self._transform(X)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Accept a pipeline's choice of table; this step gives Epochs all the same.

        Parameters
        ----------
        transform : str | None
            Ignored.

        Returns
        -------
        self : object
            The estimator.
        """
        return self

    @fill_doc
    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the channels of the output.

        Parameters
        ----------
        %(input_features)s

        Returns
        -------
        names : ndarray of str
            One name per channel.
        """
        check_is_fitted(self)
        return np.array(self.ch_names_, dtype=object)
