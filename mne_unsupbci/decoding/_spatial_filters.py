"""A subject's spatial filters, and the contrasts between hemispheres that they give.

One set of filters is beamformers for the hand areas of a head model. The other comes
from the pretrained weights, and gives a contrast at each frequency.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._beamformer import DENSE, beamformers, shrink
from .._utils.old_names import ReadsOldFields
from .._utils.typing import Array
from ._sensors import Sensors
from ._spectra import USUAL_MU, bell, frequency_blocks, rhythm_bands
from ._tangent import mean_power, whitening
from ._transfer import MontageWeights

_USUAL_MU_SD = 2.0
# The pretrained filters need this share of the beamformers' regularisation.
_LOADING_PER_SHRINKAGE = 0.1
# The spectra have a bin every 0.5 Hz from 8 Hz. The pretrained filters use whole hertz
# from 9 Hz, since the bin at 9 Hz already responds down to 7 Hz.
BINS = slice(2, None, 2)
_BETA_FROM = 16.0
# In Hz, for mu and for beta: the bands that are whitened, and the smoothing of the power.
_WHITENING_CENTRES = np.array([[12.0], [23.0]])
_WHITENING_WIDTHS = np.array([[4.0], [7.0]])
_SMOOTHING_WIDTHS = (0.7, 1.2)
# Share of the filters' mean power that is added to each before its logarithm.
_FLOOR = 0.05
# A frequency with this share of the strongest one's power has been filtered out.
_STOP_BAND = 1e-4


def _above_trend(freqs: Array, log_power: Array) -> Array:
    """Return how far a spectrum rises above a 1/f line through its lower points."""
    design = np.column_stack([np.ones(len(freqs)), np.log(freqs)])
    lower = np.ones(len(freqs), dtype=bool)
    for _ in range(3):
        line = np.linalg.lstsq(design[lower], log_power[lower], rcond=None)[0]
        excess = log_power - design @ line
        lower = excess <= np.sort(excess)[len(excess) // 2]
    return np.maximum(excess, 0)


def _find_mu(freqs: Array, cross: Array, gains: Array, shrinkage: float) -> float:
    """Return the frequency at which the hand areas stand out most."""
    shrunk = shrink(cross, shrinkage)
    inverse_power = np.einsum("cs,fcs->fs", gains, np.linalg.solve(shrunk, gains[None]))
    log_power = -np.log(inverse_power).mean(axis=1)
    if len(gains) >= DENSE:  # against the rest of the head, which cancels alpha
        log_power -= np.linalg.slogdet(shrunk)[1] / len(gains)
    usual = bell(freqs, USUAL_MU, _USUAL_MU_SD)
    evidence = _above_trend(freqs, log_power) * usual
    return float(freqs[evidence.argmax()]) if evidence.any() else USUAL_MU


def _beamformer_contrasts(spectra: Array, bands: Array, filters: Array) -> Array:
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


def is_beta(freqs: Array) -> Array:
    """Tell which of the contrasts are beta's."""
    return freqs[BINS] >= _BETA_FROM


def _is_passed(cross: Array) -> Array:
    """Tell which frequencies the recording's own filters have let through."""
    power = mean_power(cross[BINS]).ravel()
    return power > _STOP_BAND * power.max()


def _pretrained_filters(
    freqs: Array, cross: Array, pretrained: MontageWeights, loading: float
) -> Array:
    """Return complex filters (2, n_channels, n_axes) for a subject's cross-spectra."""
    passed = _is_passed(cross)
    shapes = pretrained.basis.T @ cross[BINS][passed] @ pretrained.basis
    shapes /= mean_power(shapes)
    bands = bell(freqs[BINS][passed], _WHITENING_CENTRES, _WHITENING_WIDTHS)
    covariances = np.tensordot(bands, shapes, 1)
    return pretrained.basis @ whitening(covariances, loading) @ pretrained.axes


def _pretrained_contrasts(
    freqs: Array, spectra: Array, filters: Array, strengths: Array
) -> Array:
    """Return the evidence for the right hand, (n_bins, n_epochs, n_windows)."""
    contrasts = []
    for band, width in enumerate(_SMOOTHING_WIDTHS):
        inside = is_beta(freqs) == band
        if not inside.any():
            continue
        parts = spectra[BINS][inside]
        rows = parts.reshape(len(parts), 2, -1, parts.shape[-1])
        # Two real products, which spares a complex copy of the spectra.
        real = rows @ filters[band].real
        imaginary = rows @ filters[band].imag
        power = (real[:, 0] - imaginary[:, 1]) ** 2 + (
            real[:, 1] + imaginary[:, 0]
        ) ** 2
        own = freqs[BINS][inside]
        power = np.tensordot(bell(own, own[:, None], width), power, 1)
        power += _FLOOR * power.mean(axis=-1, keepdims=True)
        with np.errstate(divide="ignore", invalid="ignore"):
            contrasts.append(np.log(power) @ strengths[band])
    return np.concatenate(contrasts).reshape(-1, *spectra.shape[2:4])


def frequency_weights(freqs: Array, cross: Array, mu: float, means: Array) -> Array:
    """Weight the contrasts by their nearness to the rhythms, and by their variance.

    ``means`` (n_bins, n_epochs) are re-centred. Imagery can show only where they vary.
    """
    bins = freqs[BINS]
    usual = bell(bins, 11.8, 1.4) + 0.8 * bell(bins, 23.3, 3.5)
    own = bell(bins, mu, 1.2) + 0.8 * bell(bins, 2 * mu, 2.8)
    squares = (means**2).sum(axis=1)
    # As if four more trials had varied alike everywhere, which steadies the first few.
    squares += 4 * (squares.mean() / means.shape[1] or 1.0)
    weights = (usual + own) * squares * _is_passed(cross)
    return weights / weights.sum()


@dataclass(frozen=True, eq=False)
class SpatialFilters(ReadsOldFields):
    """Spatial filters for mu and beta, from the head model and the pretrained weights."""

    mu_freq: float
    head_model: Array
    pretrained: Array | None

    @classmethod
    def fit(
        cls, sensors: Sensors, cross: Array, mu_freq: float | None, shrinkage: float
    ) -> Self:
        """Fit them to a subject's cross-spectra, and find ``mu_freq`` if it is None."""
        freqs = sensors.windows.freqs
        real = sensors.reference @ cross.real @ sensors.reference
        mu_freq = mu_freq or _find_mu(freqs, real, sensors.gains, shrinkage)
        covariances = np.tensordot(rhythm_bands(freqs, mu_freq), real, 1)
        head_model = beamformers(covariances, sensors.gains, shrinkage)
        if sensors.pretrained is None:
            return cls(mu_freq, head_model, None)
        loading = _LOADING_PER_SHRINKAGE * shrinkage
        return cls(
            mu_freq,
            head_model,
            _pretrained_filters(freqs, cross, sensors.pretrained, loading),
        )

    def contrasts(self, sensors: Sensors, spectra: Array) -> Array:
        """Return (n_epochs, n_bands, n_windows): mu, beta, then any pretrained ones."""
        freqs = sensors.windows.freqs
        bands = rhythm_bands(freqs, self.mu_freq)
        found = [
            _beamformer_contrasts(spectra, bands, sensors.reference @ self.head_model)
        ]
        if sensors.pretrained is not None and self.pretrained is not None:
            found += [
                _pretrained_contrasts(
                    freqs, spectra, self.pretrained, sensors.pretrained.strengths
                )
            ]
        return np.concatenate(found).swapaxes(0, 1)

    def scalp_maps(self, sensors: Sensors, cross: Array) -> Array:
        """Return each channel's weight and pattern (2, n_channels) in the mu band."""
        band = rhythm_bands(sensors.windows.freqs, self.mu_freq)[0]
        covariance = (
            sensors.reference @ np.tensordot(band, cross, 1) @ sensors.reference
        )
        weights = sensors.pretrained
        if weights is None or self.pretrained is None:
            covariance = covariance.real
            filters = self.head_model[0]
            signs = np.repeat([-2, 2], filters.shape[1] // 2) / filters.shape[1]
        else:
            filters = self.pretrained[0]
            signs = weights.strengths[0]
        spread = covariance @ filters
        per_power = signs / (filters.conj() * spread).real.sum(axis=0)
        channel_power = np.diag(covariance).real
        pattern = np.abs(spread) ** 2 @ per_power / channel_power
        if weights is None:
            return np.array([filters**2 @ per_power * channel_power, pattern])
        # The pretrained weights apply to the channels after whitening.
        return np.array([np.abs(weights.basis @ weights.axes[0]) ** 2 @ signs, pattern])
