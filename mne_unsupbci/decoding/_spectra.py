"""Short-time spectra of trials, and their cross-spectra."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import get_window

from .._epochs import Layout
from .._signal import check_band
from .._tasks import BANDS
from .._utils.typing import Array

# In seconds.
_WINDOW = 1.0
_SHORTEST_WINDOW = 0.5
_STEP = 0.25
# The part of mu that tells the hands apart lies above occipital alpha.
USUAL_MU = 12.0
_MU_WIDTH = 1.25  # Hz, the SD of the band; beta, its harmonic, is twice as wide
# In Hz. A pretrained band that is centred above this is beta, and one below it is mu.
MU_BETA_BORDER = 14.0
_CACHE_BYTES = 2**19


@dataclass(frozen=True, eq=False)
class Windows:
    """Overlapping Hann windows, and the frequencies at which they are measured."""

    starts: Array
    ends: Array
    freqs: Array
    basis: Array

    @classmethod
    def for_layout(cls, layout: Layout, task: str = "motor") -> "Windows":
        """Fit as many windows as the layout holds, for the task's band."""
        sfreq = layout.sfreq
        check_band(None, USUAL_MU + 1, sfreq, layout.lowpass)
        length = min(round(_WINDOW * sfreq), layout.n_times)
        if length < _SHORTEST_WINDOW * sfreq:
            raise ValueError(
                f"Only {layout.n_times / sfreq:.2g} s of each trial lie between tmin and "
                f"tmax; give at least {_SHORTEST_WINDOW} s, and better 3 s."
            )
        # The extra sample keeps the last window, however the sampling rate rounds.
        count = int((layout.n_times - length + 1) / (_STEP * sfreq)) + 1
        starts = np.rint(np.arange(count) * _STEP * sfreq).astype(int)
        starts = np.minimum(starts, layout.n_times - length)
        low, high = BANDS[task]
        freqs = np.arange(low, min(high, layout.lowpass, 0.45 * sfreq) + 1e-6, 0.5)
        phases = 2 * np.pi * np.outer(np.arange(length) / sfreq, freqs)
        waves = np.stack([np.cos(phases), np.sin(phases)], axis=-1).reshape(length, -1)
        basis = waves * get_window("hann", length)[:, None]
        ends = layout.tmin + (starts + length) / sfreq
        # With its mean removed, the basis ignores any DC offset.
        return cls(starts, ends, freqs, basis - basis.mean(axis=0))

    def spectra(self, data: Array) -> Array:
        """Return (n_freqs, 2, n_epochs, n_windows, n_channels): cosine and sine parts."""
        n_epochs, n_channels, n_times = data.shape
        starts = self.starts[self.starts + len(self.basis) <= n_times]
        if not len(starts):
            raise ValueError(f"The trials must last until {self.ends[0]:g} s at least.")
        spectra = np.empty((self.basis.shape[1], n_epochs, len(starts) * n_channels))
        frames = sliding_window_view(data, len(self.basis), axis=2).swapaxes(1, 2)
        waves = np.ascontiguousarray(self.basis.T)
        # Trial by trial, or the overlap would take several times the data's memory.
        for number, trial in enumerate(frames):
            rows = trial[starts].reshape(-1, len(self.basis))
            np.matmul(waves, rows.T, out=spectra[:, number])
        return spectra.reshape(len(self.freqs), 2, n_epochs, len(starts), n_channels)


def frequency_blocks(spectra: Array) -> list[slice]:
    """Divide the frequencies into as few blocks as stay in the processor's cache."""
    size = max(1, _CACHE_BYTES // spectra[0].nbytes)
    return [slice(start, start + size) for start in range(0, len(spectra), size)]


def cross_spectra(spectra: Array, weights: Array) -> Array:
    """Sum the cross-spectra (n_freqs, n_channels, n_channels) over windows."""
    amplitudes = np.sqrt(weights)[..., None]
    cross = []
    for parts in spectra:  # one frequency stays in the cache
        rows = (parts * amplitudes).reshape(-1, spectra.shape[-1])
        cosines, sines = rows.reshape(2, -1, rows.shape[1])
        lagged = cosines.T @ sines
        cross.append(rows.T @ rows + 1j * (lagged - lagged.T))
    return np.array(cross)


def band_covariances(spectra: Array, bands: Array, weights: Array) -> Array:
    """Return each trial's cross-spectra (n_epochs, n_bands, n_channels, n_channels)."""
    # With Hann windows of 1 s, the bins between whole hertz add no information.
    waves = (spectra[::2, 0] + 1j * spectra[::2, 1]).swapaxes(0, 1)
    shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    waves *= np.sqrt(shares)[:, None, :, None]
    covariances = []
    for band in bands[:, ::2]:
        inside = band > 0.01 * band.max()
        rows = waves[:, inside] * np.sqrt(band[inside])[:, None, None]
        rows = rows.reshape(len(rows), -1, rows.shape[-1])
        covariances.append(rows.conj().swapaxes(1, 2) @ rows)
    return np.stack(covariances, axis=1)


def bell(freqs: Array, centre: float | Array, width: float | Array) -> Array:
    """Return a Gaussian over frequency, with its peak at 1."""
    return np.exp(-0.5 * ((freqs - centre) / width) ** 2)


def rhythm_bands(freqs: Array, mu: float) -> Array:
    """Return Gaussian weights (2, n_freqs) for mu and for beta at twice its frequency."""
    beta = min(2 * mu, freqs[-1])
    return np.array([bell(freqs, mu, _MU_WIDTH), bell(freqs, beta, 2 * _MU_WIDTH)])


def channel_power(spectra: Array) -> Array:
    """Return each channel's power in its median window."""
    return np.median(np.einsum("fpewc,fpewc->ewc", spectra, spectra), axis=(0, 1))
