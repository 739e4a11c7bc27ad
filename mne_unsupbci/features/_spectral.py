"""Features from power spectra."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Any

import numpy as np
from mne.time_frequency import psd_array_welch
from scipy.signal import periodogram

from .._epochs import Layout
from .._signal import check_band
from .._utils.checks import check_count, check_number
from .._utils.docs import fill_doc
from .._utils.parameters import with_init
from .._utils.typing import Array, EpochsLike
from ._extractor import PASSBAND, ChannelExtractor, passband

# Theta, alpha with mu, beta and gamma.
_RHYTHMS = ((4.0, 8.0), (8.0, 14.0), (14.0, 30.0), (30.0, 45.0))


def _window_samples(seconds: float, layout: Layout) -> int:
    n_samples = max(2, round(check_number("window_length", seconds) * layout.sfreq))
    if n_samples > layout.n_times:
        raise ValueError(
            f"window_length={seconds:g} s is longer than the epoch; use "
            f"{layout.n_times / layout.sfreq:.3g} s or less."
        )
    return n_samples


def _averaging_matrix(in_band: Array, spacing: float) -> Array:
    """Turn a (n_bands, n_freqs) mask into weights that average each band."""
    if not in_band.any(axis=1).all():
        raise ValueError(
            f"A band is narrower than the {spacing:.3g} Hz between frequencies; use "
            "wider bands or a longer window."
        )
    return (in_band / in_band.sum(axis=1, keepdims=True)).T


def _spread_over(bands: Array, count: int) -> Array:
    """Return frequencies at even steps through the bands, skipping the gaps."""
    ends = np.cumsum(bands[:, 1] - bands[:, 0])
    places = np.linspace(0, ends[-1], count)
    band = np.searchsorted(ends, places)
    return bands[band, 1] - (ends[band] - places)


@fill_doc
@with_init
class WelchFeatures(ChannelExtractor):
    """Welch power spectral density of each channel in given bands. Uses no labels.

    Hamming windows overlap by half, and are padded to give a value every 0.5 Hz.

    Parameters
    ----------
    bands : list of (float, float) | "passband"
        Lower and upper edge of each band in Hz, both included. ``"passband"`` is as
        much of 4-8, 8-14, 14-30 and 30-45 Hz as the trials' filter lets through.
    window_length : float
        Length of a window in seconds.
    average : bool
        Whether to give one mean per band, or every frequency in the bands.
    n_freqs : int | None
        Without ``average``, interpolate to this many frequencies, evenly spread over
        the bands.
    %(window)s
    %(array_input)s

    Attributes
    ----------
    %(ch_names_)s
    """

    _added_parameters = {"n_freqs": None}

    bands: Sequence[tuple[float, float]] | str = ((8.0, 12.0), (18.0, 25.0))
    _: KW_ONLY
    window_length: float = 0.5
    average: bool = True
    n_freqs: int | None = None
    picks: Any = None
    tmin: float | None = None
    tmax: float | None = None
    sfreq: float | None = None
    info: Any = None

    def _choose_bands(self, X: EpochsLike) -> Array:
        if isinstance(self.bands, str) and self.bands == PASSBAND:
            highest = min(self.layout_.lowpass, 0.49 * self.layout_.sfreq)
            bands = np.clip(_RHYTHMS, *passband(X, highest))
            return bands[bands[:, 0] < bands[:, 1]]
        if np.ndim(self.bands) != 2 or np.shape(self.bands)[1] != 2:
            raise ValueError(f"bands must be (low, high) pairs, got {self.bands!r}.")
        return np.array(self.bands)

    def _prepare(self, X: EpochsLike) -> list[str]:
        layout = self.layout_
        bands = self._choose_bands(X)
        for low, high in bands:
            check_band(low, high, layout.sfreq, layout.lowpass)
        self._n_window = _window_samples(self.window_length, layout)
        self._n_fft = max(self._n_window, round(2 * layout.sfreq))
        freqs = np.fft.rfftfreq(self._n_fft, 1 / layout.sfreq).round(9)
        lows, highs = bands.T
        in_band = (lows[:, None] <= freqs) & (freqs <= highs[:, None])
        self._weights = _averaging_matrix(in_band, freqs[1])
        if self.average:
            return [f"{low:g}-{high:g}Hz" for low, high in bands]
        if self.n_freqs is not None:
            wanted = _spread_over(bands, check_count("n_freqs", self.n_freqs))
            self._weights = np.maximum(1 - abs(freqs[:, None] - wanted) / freqs[1], 0)
            return [f"{freq:.6g}Hz" for freq in wanted]
        kept = np.flatnonzero(in_band.any(axis=0))
        self._weights = (np.arange(len(freqs))[:, None] == kept).astype(float)
        return [f"{freq:.4g}Hz" for freq in freqs[kept]]

    def _describe(self, data: Array) -> Array:
        density, _ = psd_array_welch(
            data,
            self.layout_.sfreq,
            n_fft=self._n_fft,
            n_per_seg=self._n_window,
            n_overlap=self._n_window // 2,
            window="hamming",
            verbose="error",
        )
        return density @ self._weights


@fill_doc
@with_init
class TimeFrequencyImage(ChannelExtractor):
    """Power in equal bands over sliding windows: an image per trial. Uses no labels.

    Each pixel is a band's mean power density in one Hamming window. Columns go by
    channel, then band, then time.

    Parameters
    ----------
    fmin : float | "passband"
        Lower edge of the first band, in Hz. ``"passband"`` is the trials' high-pass,
        and at least 4 Hz.
    fmax : float | None
        Upper edge of the last band. None is 45 Hz, or less if the data's low-pass or
        sampling rate demands it.
    n_bands : int
        Number of bands.
    window_length, step : float
        Length of a window, and the time from one to the next, in seconds.
    %(window)s
    %(array_input)s

    Attributes
    ----------
    %(ch_names_)s
    freqs_ : ndarray, shape (n_bands,)
        Centre of each band, in Hz.
    times_ : ndarray, shape (n_windows,)
        Centre of each window, in seconds from the event.
    """

    fmin: float | str = 8.0
    fmax: float | None = None
    n_bands: int = 16
    _: KW_ONLY
    window_length: float = 1.0
    step: float = 0.1
    picks: Any = None
    tmin: float | None = None
    tmax: float | None = None
    sfreq: float | None = None
    info: Any = None

    def _prepare(self, X: EpochsLike) -> list[str]:
        layout = self.layout_
        sfreq = layout.sfreq
        fmax = self.fmax or min(45.0, layout.lowpass, 0.49 * sfreq)
        if self.fmin == PASSBAND:
            fmin, _ = passband(X, fmax)
        else:
            fmin = check_number("fmin", self.fmin, closed=True)
        check_band(fmin, fmax, sfreq, layout.lowpass)
        self._n_window = _window_samples(self.window_length, layout)
        stride = check_number("step", self.step, 1 / sfreq, closed=True) * sfreq
        n_windows = int((layout.n_times - self._n_window) / stride + 1e-9) + 1
        self._starts = np.rint(np.arange(n_windows) * stride).astype(int)
        first_centre = layout.tmin + self.window_length / 2
        self.times_ = first_centre + self.step * np.arange(n_windows)
        n_bands = check_count("n_bands", self.n_bands)
        edges = np.linspace(fmin, fmax, n_bands + 1)
        self.freqs_ = (edges[:-1] + edges[1:]) / 2
        freqs = np.fft.rfftfreq(self._n_window, 1 / sfreq).round(9)
        in_band = (edges[:-1, None] <= freqs) & (freqs < edges[1:, None])
        self._weights = _averaging_matrix(in_band, freqs[1])
        return [
            f"{freq:.4g}Hz_{time:.3f}s" for freq in self.freqs_ for time in self.times_
        ]

    def _describe(self, data: Array) -> Array:
        windows = (data[:, :, start : start + self._n_window] for start in self._starts)
        spectra = (periodogram(w, self.layout_.sfreq, "hamming")[1] for w in windows)
        return np.stack([density @ self._weights for density in spectra], axis=-1)
