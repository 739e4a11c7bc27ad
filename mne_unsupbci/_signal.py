"""Filtering and resampling of trial arrays."""

from fractions import Fraction
from functools import lru_cache

import mne
import numpy as np
from scipy import fft, signal

from ._utils.threads import map_blocks
from ._utils.typing import Array

# SciPy transforms a few rows at once for less; more would fall out of the cache.
_ROWS_AT_ONCE = 8


def resample(data: Array, sfreq: float, new_sfreq: float) -> Array:
    """Resample along the last axis, keeping the time of the first sample."""
    ratio = Fraction(new_sfreq / sfreq).limit_denominator(2000)
    if ratio == 1:
        return data
    # Without its offset, which the filter's ripple would turn into a tone.
    offset = data.mean(axis=-1, keepdims=True)
    up, down = ratio.as_integer_ratio()
    return offset + signal.resample_poly(
        data - offset, up, down, -1, padtype="antireflect"
    )


def check_band(
    low: float | None, high: float | None, sfreq: float, lowpass: float = np.inf
) -> None:
    """Refuse a band that is empty or that the data cannot hold."""
    top = high if high is not None else low
    if (low is not None and low < 0) or (high is not None and high <= (low or 0)):
        raise ValueError(f"The band {low} to {high} Hz is empty; give 0 <= low < high.")
    if top is not None and top >= sfreq / 2:
        raise ValueError(
            f"The band reaches {top:g} Hz, but the Nyquist frequency of data sampled "
            f"at {sfreq:g} Hz is {sfreq / 2:g} Hz; keep the band below that."
        )
    if top is not None and top > lowpass:
        raise ValueError(
            f"The band reaches {top:g} Hz, but the data were low-pass filtered at "
            f"{lowpass:g} Hz; choose a band below that, or filter less."
        )


@lru_cache(maxsize=32)
def butterworth(low: float | None, high: float | None, sfreq: float) -> Array:
    """Design a fourth-order filter; None leaves that side of the band open."""
    if low and high:
        return signal.butter(4, (low, high), "bandpass", fs=sfreq, output="sos")
    kind = "highpass" if low else "lowpass"
    return signal.butter(4, low or high, kind, fs=sfreq, output="sos")


def band_pass(
    data: Array, low: float | None, high: float | None, sfreq: float
) -> Array:
    """Filter along the last axis without phase shift."""
    if not (low or high):
        return data
    padding = min(data.shape[-1] - 1, round(sfreq / 4))
    return signal.sosfiltfilt(butterworth(low, high, sfreq), data, padlen=padding)


@lru_cache(maxsize=32)
def _fir_taps(low: float | None, high: float | None, sfreq: float) -> Array:
    return mne.filter.create_filter(None, sfreq, low, high, verbose="error")


def _mirror_ends(rows: Array, margin: int, size: int) -> Array:
    """Continue rows by turning them about each end, and fill up to ``size`` with zeros."""
    end = margin + rows.shape[1]
    padded = np.empty((len(rows), size))
    padded[:, :margin] = 2 * rows[:, :1] - rows[:, margin:0:-1]
    padded[:, margin:end] = rows
    padded[:, end : end + margin] = 2 * rows[:, -1:] - rows[:, -2 : -2 - margin : -1]
    padded[:, end + margin :] = 0
    return padded


def fir_filter(
    signals: Array, sfreq: float, low: float | None, high: float | None
) -> None:
    """Filter rows in place as MNE does by default, with one transform for each row."""
    taps = _fir_taps(low, high, sfreq)
    n_times, half = signals.shape[1], len(taps) // 2
    if not len(taps) < n_times < 2**18:  # MNE pads short ones, and cuts up long ones
        signals[:] = mne.filter.filter_data(
            signals, sfreq, low, high, copy=False, verbose="error"
        )
        return
    size = fft.next_fast_len(n_times + 2 * half, real=True)
    response = fft.rfft(taps, size)

    def filter_block(block: slice) -> None:
        rows = signals[block]
        spectra = fft.rfft(_mirror_ends(rows, half, size))
        spectra *= response
        filtered = fft.irfft(spectra, size, overwrite_x=True)
        rows[:] = filtered[:, 2 * half : 2 * half + n_times]

    map_blocks(filter_block, len(signals), _ROWS_AT_ONCE, n_jobs=None)


def signal_subspace(covariance: Array) -> Array:
    """Return an orthonormal basis, in columns, of the directions that hold signal."""
    powers, axes = np.linalg.eigh(covariance)
    # Rounding to float32 refills a lost dimension at 1e-14 of the largest power,
    # or more under a DC offset; the weakest true dimension of EEG is near 1e-5.
    return axes[:, powers > 1e-8 * powers[-1]]
