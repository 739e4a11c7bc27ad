"""Repair the spectra of a channel in the trials in which it failed.

An estimate from the other channels lacks the channel's own part of the signal. Repaired
trials would then differ from the others in power, as one class does from another. So the
own part is put back at its usual level, where it favours no class.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .._channels import hemispheres
from .._faults import (
    BAND_CENTRES,
    BRIDGED,
    FADED,
    FLAT,
    NOISY,
    POPPING,
    WORKING,
    Diagnosis,
    neighbours,
)
from .._utils.typing import Array
from ._tangent import mean_power

_N_NEIGHBOURS = 8
_RIDGE = 1e-4
# In frequency bins: the smoothing of the cross-spectra and of a trial's own power.
_SMOOTHING = 2.0
# A window with more than this multiple of the usual own power holds a pop.
_POP = 2.0


def near_channels(directions: Array) -> Array:
    """Return the channels from which each is estimated, after its own index."""
    return neighbours(directions, _N_NEIGHBOURS)


def is_lost(kinds: Array) -> Array:
    """Tell where a channel's own signal cannot be recovered."""
    return np.isin(kinds, (FLAT, BRIDGED, NOISY))


def cannot_repair(diagnosis: Diagnosis, directions: Array) -> Array:
    """Tell which trials have lost most channels, or all that lie off the midline."""
    lost = is_lost(diagnosis.kinds) & diagnosis.serious
    is_lateral = hemispheres(directions) != 0
    has_lost_sides = lost[:, is_lateral].all(axis=1) & is_lateral.any()
    return (lost.mean(axis=1) > 0.5) | has_lost_sides


def _estimate(
    waves: Array, usual: Array, is_working: Array, is_averaged: bool
) -> tuple[Array, Array]:
    """Predict the first channel of ``waves`` (n_freqs, n_windows, n_near) from the others.

    Also return the power that the prediction would miss of a healthy channel.
    """
    identity = np.eye(len(is_working))
    base = np.zeros(len(is_working))
    if is_averaged and is_working.any():
        # An average reference has spread the fault; differences of channels are free of it.
        base = is_working / is_working.sum()
    inputs, target = identity[:, is_working] - base[:, None], identity[0] - base
    among = inputs.T @ usual @ inputs
    among = among + _RIDGE * mean_power(usual) * np.eye(is_working.sum())
    slopes = np.linalg.solve(among, (inputs.T @ usual @ target)[..., None])
    weights = (inputs @ slopes)[..., 0] + base
    missed = identity[0] - weights
    power = np.einsum("fc,fcd,fd->f", missed.conj(), usual, missed).real
    # The rhythms wax and wane over the whole head, so the own part follows the others.
    signals = waves @ inputs
    whitened = np.linalg.solve(among, signals.conj().swapaxes(1, 2))
    level = np.einsum("fwc,fcw->fw", signals, whitened).real
    expected = np.einsum(
        "fcc->f", np.linalg.solve(among, inputs.T @ usual @ inputs)
    ).real
    level = level / expected[:, None] if expected.all() else np.ones_like(level)
    estimate = np.einsum("fwc,fc->fw", waves, weights)
    return estimate, np.maximum(power, 0)[:, None] * _mean_so_far(level)


def _mean_so_far(power: Array) -> Array:
    """Smooth (n_freqs, n_windows) over nearby frequencies, and over earlier windows only."""
    means = power.cumsum(axis=1) / np.arange(1, power.shape[1] + 1)
    return gaussian_filter1d(means, _SMOOTHING, axis=0)


def _own_part(residual: Array, usual: Array, kind: int) -> Array:
    """Bring what the neighbours miss (n_freqs, n_windows) back to its ``usual`` power."""
    has_power = usual.all(axis=0) & residual.any(axis=0)
    residual, usual = residual * has_power, np.where(has_power, usual, 1)
    # The median of an exponential distribution is log(2) times its mean.
    excess = np.median(np.abs(residual) ** 2 / usual, axis=0) / np.log(2)
    limit = _POP if kind == POPPING else 0
    residual = residual / np.sqrt(np.where(excess > limit, excess, 1))
    if kind == POPPING:
        return residual
    power = _mean_so_far(np.abs(residual) ** 2)
    return residual * np.sqrt(usual / np.where(has_power, power, 1))


def repair_trial(
    spectra: Array,
    freqs: Array,
    diagnosis: Diagnosis,
    usual: dict[int, Array],
    near: Array,
    filler: Array,
    is_averaged: bool,
) -> Array:
    """Return one trial's spectra (n_freqs, 2, n_windows, n_channels), repaired.

    ``usual`` holds, for each failed channel, the cross-spectra of its ``near`` channels in
    a healthy window; they are repaired in that order. ``filler`` is white noise, for a
    channel that has nothing of its own.
    """
    kinds = diagnosis.kinds
    waves = spectra[:, 0] + 1j * spectra[:, 1]
    sums_to_zero = np.abs(waves.sum(axis=-1)).max() < 1e-4 * np.abs(waves).max()
    waves /= diagnosis.gains
    is_working = np.isin(kinds, (WORKING, FADED))
    for channel, cross in usual.items():
        own = near[channel]
        cross = gaussian_filter1d(cross.astype(complex), _SMOOTHING, axis=0)
        estimate, power = _estimate(
            waves[..., own], cross, is_working[own], is_averaged
        )
        residual = waves[..., channel] - estimate
        if kinds[channel] in (FLAT, BRIDGED):
            residual = filler[:, 0, :, channel] + 1j * filler[:, 1, :, channel]
        if (added := diagnosis.noise[channel]).any():
            residual *= np.exp(-np.interp(freqs, BAND_CENTRES, added) / 2)[:, None]
        else:
            residual = _own_part(residual, power, kinds[channel])
        waves[..., channel] = estimate + residual
        is_working[channel] = True
    if sums_to_zero:
        waves -= waves.mean(axis=-1, keepdims=True)
    return np.stack([waves.real, waves.imag], axis=1)
