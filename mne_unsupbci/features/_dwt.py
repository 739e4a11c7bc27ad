"""Features from the discrete wavelet transform."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Any

import numpy as np
import pywt

from .._signal import check_band
from .._utils.checks import check_count, check_option, listing
from .._utils.docs import fill_doc
from .._utils.parameters import with_init
from .._utils.threads import map_blocks
from .._utils.typing import Array, EpochsLike
from ._extractor import PASSBAND, ChannelExtractor, passband

_STATISTICS = ("mav", "power", "std")
_SAMPLES_PER_BLOCK = 2**16


def _statistics(coefficients: Array) -> Array:
    n = coefficients.shape[-1]
    # einsum sums short rows several times as fast as mean does.
    mean = np.einsum("ij->i", coefficients) / n
    mean_absolute = np.einsum("ij->i", np.abs(coefficients)) / n
    centred = coefficients - mean[:, None]
    variance = np.einsum("ij,ij->i", centred, centred) / n
    return np.array([mean_absolute, variance + mean**2, np.sqrt(variance)]).T


@fill_doc
@with_init
class DWTFeatures(ChannelExtractor):
    """Statistics or coefficients of each channel's wavelet sub-bands. Uses no labels.

    Columns go by channel, then band (D1, D2, ..., then the approximation), then
    statistic: mean absolute value, mean power, standard deviation. Bands are named
    in Hz, as in ``"C3_8-16Hz_mav"``.

    Parameters
    ----------
    wavelet : str
        Any discrete wavelet of PyWavelets.
    level : int | None
        Depth of the transform. None makes the approximation end near 8 Hz: 3 levels
        at 128 Hz, 4 at 250 Hz.
    output : {"statistics", "coefficients"}
        What to return of each band.
    bands : list of str | list of float | "passband" | None
        The bands to keep, by name (``"D3"``, ``"A3"``) or by a frequency in Hz that
        lies in them. None keeps all. ``"passband"`` keeps those that the trials' filter
        lets through, from 4 Hz on, and without a ``level`` goes as deep as that takes.
    %(window)s
    %(array_input)s
    %(n_jobs)s

    Attributes
    ----------
    %(ch_names_)s
    level_ : int
        Depth of the transform.
    bands_ : dict
        Lower and upper edge in Hz of each band that is kept.
    """

    wavelet: str = "db4"
    level: int | None = None
    _: KW_ONLY
    output: str = "statistics"
    bands: Sequence[str | float] | str | None = None
    picks: Any = None
    tmin: float | None = None
    tmax: float | None = None
    sfreq: float | None = None
    info: Any = None
    n_jobs: int | None = None

    def _prepare(self, X: EpochsLike) -> list[str]:
        check_option("output", self.output, ("statistics", "coefficients"))
        if self.wavelet not in pywt.wavelist(kind="discrete"):
            raise ValueError(
                f"{self.wavelet!r} is no discrete wavelet; see "
                "pywt.wavelist(kind='discrete')."
            )
        follows_filter = isinstance(self.bands, str) and self.bands == PASSBAND
        low, high = passband(X, self.layout_.lowpass) if follows_filter else (8.0, 0.0)
        self.level_ = self._choose_level(low)
        edges = self.layout_.sfreq / 2.0 ** np.arange(1, self.level_ + 2)
        self._edges = {
            f"D{depth}": (edges[depth], edges[depth - 1])
            for depth in range(1, self.level_ + 1)
        }
        self._edges[f"A{self.level_}"] = (0.0, edges[-1])
        if follows_filter:
            kept = self._bands_within(low, high)
        elif self.bands is None:
            kept = set(self._edges)
        else:
            kept = set(map(self._find_band, self.bands))
        self.bands_ = {name: band for name, band in self._edges.items() if name in kept}
        if not kept:
            raise ValueError("bands is empty; name at least one band, or pass None.")
        return [
            f"{self._in_hertz(band)}_{column}"
            for band in self.bands_
            for column in self._columns_of(band)
        ]

    def _columns_of(self, band: str) -> Sequence[str | int]:
        if self.output == "statistics":
            return _STATISTICS
        coefficients = self._split(np.zeros(self.layout_.n_times))
        return range(len(coefficients[band]))

    def _bands_within(self, low: float, high: float) -> set[str]:
        """Name the bands of which more than a fifth lies between the two edges."""
        return {
            name
            for name, (bottom, top) in self._edges.items()
            if min(top, high) - max(bottom, low) > (top - bottom) / 5
        }

    def _choose_level(self, lowest: float) -> int:
        level = max(1, round(np.log2(self.layout_.sfreq / 2 / lowest)))
        if self.level is not None:
            level = check_count("level", self.level)
        deepest = pywt.dwt_max_level(self.layout_.n_times, self.wavelet)
        if level > deepest:
            needed = (pywt.Wavelet(self.wavelet).dec_len - 1) * 2**level
            raise ValueError(
                f"level={level} is too deep for {self.layout_.n_times} samples of "
                f"{self.wavelet}; use level={deepest} or less, or {needed} samples or more."
            )
        return level

    def _find_band(self, band: str | float) -> str:
        if not isinstance(band, str):
            check_band(band, None, self.layout_.sfreq, self.layout_.lowpass)
            return next(name for name, (low, _) in self._edges.items() if low <= band)
        if band not in self._edges:
            raise ValueError(f"There is no band {band}; use {listing(self._edges)}.")
        return band

    def _in_hertz(self, band: str) -> str:
        return "{:.4g}-{:.4g}Hz".format(*self._edges[band])

    def _split(self, signals: Array) -> dict[str, Array]:
        coarse_to_fine = pywt.wavedec(signals, self.wavelet, level=self.level_)
        return dict(zip(self._edges, coarse_to_fine[::-1], strict=True))

    def _describe(self, data: Array) -> Array:
        signals = data.reshape(-1, data.shape[-1])
        summarise = _statistics if self.output == "statistics" else np.asarray

        def describe_block(block: slice) -> Array:
            bands = self._split(signals[block])
            return np.hstack([summarise(bands[name]) for name in self.bands_])

        size = max(1, _SAMPLES_PER_BLOCK // data.shape[-1])
        return np.vstack(map_blocks(describe_block, len(signals), size, self.n_jobs))

    @fill_doc
    def decompose(self, X: EpochsLike) -> dict[str, Array]:
        """Return every sub-band as a signal in time.

        %(takes_trials_and_returns)s
        parts : dict of ndarray, shape (n_epochs, n_channels, n_times)
            One entry per band, such as ``"8-16Hz"``; they add up to the signal.
        """
        data = self._read(X)
        parts = pywt.mra(
            data, self.wavelet, self.level_, transform="dwt", mode="symmetric"
        )
        return dict(zip(map(self._in_hertz, self._edges), parts[::-1], strict=True))
