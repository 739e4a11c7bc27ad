"""Short-time spectra, the person's mu frequency, and the power of the hand areas."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import get_window

from .._beamformer import DENSE, shrink
from .._epochs import Layout
from .._signal import check_band
from .._utils.typing import Array
from ._matrices import adjoint

# In seconds.
_WINDOW = 1.0
_SHORTEST_WINDOW = 0.5
_STEP = 0.25
_FREQS = np.arange(8.0, 30.1, 0.5)
# The part of mu that tells the hands apart lies above occipital alpha.
_USUAL_MU = 12.0
_USUAL_MU_SD = 2.0
_MU_WIDTH = 1.25  # Hz, the SD of the band; beta, its harmonic, is twice as wide
_CACHE_BYTES = 2**19


@dataclass(frozen=True, eq=False)
class Windows:
    """Overlapping Hann windows, and the frequencies at which they are measured."""

    starts: Array
    ends: Array
    freqs: Array
    basis: Array

    @classmethod
    def for_layout(cls, layout: Layout) -> "Windows":
        """Fit as many windows as the layout holds."""
        sfreq = layout.sfreq
        check_band(None, _USUAL_MU + 1, sfreq, layout.lowpass)
        length = min(round(_WINDOW * sfreq), layout.n_times)
        if length < _SHORTEST_WINDOW * sfreq:
            raise ValueError(
                f"Only {layout.n_times / sfreq:.2g} s of each trial lie between tmin and "
                f"tmax; give at least {_SHORTEST_WINDOW} s, and better 3 s."
            )
        # The slack keeps the last window at any rate, whatever the rounding.
        count = int((layout.n_times - length + 1) / (_STEP * sfreq)) + 1
        starts = np.rint(np.arange(count) * _STEP * sfreq).astype(int)
        starts = np.minimum(starts, layout.n_times - length)
        freqs = _FREQS[min(layout.lowpass, 0.45 * sfreq) >= _FREQS]
        phases = 2 * np.pi * np.outer(np.arange(length) / sfreq, freqs)
        waves = np.stack([np.cos(phases), np.sin(phases)], axis=-1).reshape(length, -1)
        basis = waves * get_window("hann", length)[:, None]
        # Without its mean, the basis is blind to any DC offset.
        ends = layout.tmin + (starts + length) / sfreq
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
    # Hann windows of 1 s leave nothing new between whole hertz.
    waves = (spectra[::2, 0] + 1j * spectra[::2, 1]).swapaxes(0, 1)
    shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    waves *= np.sqrt(shares)[:, None, :, None]
    covariances = []
    for band in bands[:, ::2]:
        inside = band > 0.01 * band.max()
        rows = waves[:, inside] * np.sqrt(band[inside])[:, None, None]
        rows = rows.reshape(len(rows), -1, rows.shape[-1])
        covariances.append(adjoint(rows) @ rows)
    return np.stack(covariances, axis=1)


def bell(freqs: Array, centre: float | Array, width: float | Array) -> Array:
    """Return a Gaussian over frequency, with its peak at 1."""
    return np.exp(-0.5 * ((freqs - centre) / width) ** 2)


def _above_trend(freqs: Array, log_power: Array) -> Array:
    """Return how far a spectrum rises above a 1/f line through its lower points."""
    design = np.column_stack([np.ones(len(freqs)), np.log(freqs)])
    lower = np.ones(len(freqs), dtype=bool)
    for _ in range(3):
        line = np.linalg.lstsq(design[lower], log_power[lower], rcond=None)[0]
        excess = log_power - design @ line
        lower = excess <= np.sort(excess)[len(excess) // 2]
    return np.maximum(excess, 0)


def find_mu(freqs: Array, cross: Array, gains: Array, shrinkage: float) -> float:
    """Return the frequency at which the hand areas stand out most."""
    shrunk = shrink(cross, shrinkage)
    inverse_power = np.einsum("cs,fcs->fs", gains, np.linalg.solve(shrunk, gains[None]))
    log_power = -np.log(inverse_power).mean(axis=1)
    if len(gains) >= DENSE:  # against the rest of the head, which cancels alpha
        log_power -= np.linalg.slogdet(shrunk)[1] / len(gains)
    usual = bell(freqs, _USUAL_MU, _USUAL_MU_SD)
    evidence = _above_trend(freqs, log_power) * usual
    return float(freqs[evidence.argmax()]) if evidence.any() else _USUAL_MU


def rhythm_bands(freqs: Array, mu: float) -> Array:
    """Return Gaussian weights (2, n_freqs) for mu and for beta at twice its frequency."""
    beta = min(2 * mu, freqs[-1])
    return np.array([bell(freqs, mu, _MU_WIDTH), bell(freqs, beta, 2 * _MU_WIDTH)])


def beamed_contrasts(spectra: Array, bands: Array, filters: Array) -> Array:
    """Return log power right minus left (n_bands, n_epochs, n_windows)."""
    n_bands, n_channels, n_sources = filters.shape
    beams = filters.swapaxes(1, 2).reshape(-1, n_channels)
    power = np.zeros((n_bands, n_sources, spectra[0, 0, ..., 0].size))
    for block in frequency_blocks(spectra):
        rows = spectra[block].reshape(-1, n_channels)
        sources = (beams @ rows.T).reshape(n_bands, n_sources, -1, power.shape[-1])
        sources *= sources
        weights = np.repeat(bands[:, block], 2, axis=1)
        power += (weights[:, None, None] @ sources)[:, :, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(power).reshape(n_bands, 2, -1, *spectra.shape[2:4]).mean(axis=2)
        return logs[:, 1] - logs[:, 0]
