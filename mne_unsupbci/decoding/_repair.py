"""Channels that worked when a decoder was fitted, and do not now."""

import warnings

import numpy as np

from .._bad_channels import can_repair, flat_and_noisy, repair_weights
from .._channels import channel_keys
from .._epochs import Layout
from .._events import as_epochs_list
from .._utils.checks import listing
from .._utils.typing import Array, EpochsLike
from ..exceptions import BadChannelWarning
from ._confidence import FEWEST_TRIALS
from ._sensors import channel_power
from ._state import State


def _is_offered(layout: Layout, X: EpochsLike) -> Array:
    """Tell which of the layout's channels are in ``X``, and not marked as bad."""
    names = layout.ch_names
    offered = np.ones(len(names), dtype=bool)
    for part in as_epochs_list(X) or ():
        keys = channel_keys(tuple(part.ch_names))
        good = set()
        for name, key in zip(part.ch_names, keys, strict=True):
            if name not in part.info["bads"]:
                good |= {name, key}
        pairs = zip(names, channel_keys(tuple(names)), strict=True)
        offered &= [name in good or key in good for name, key in pairs]
    return offered


def _is_working(spectra: Array, usual: Array) -> Array:
    """Tell which channels have kept their share of the power."""
    if spectra.shape[2] < FEWEST_TRIALS:  # an artefact would pass for a fault
        return np.ones(len(usual), dtype=bool)
    flat, noisy = flat_and_noisy(channel_power(spectra) / usual)
    return ~(flat | noisy)


def read_spectra(layout: Layout, state: State, X: EpochsLike) -> Array:
    """Return the spectra, with any failed channel estimated from the others."""
    windows = state.sensors.windows
    good = _is_offered(layout, X)
    if good.all() or not can_repair(layout.directions, ~good):
        spectra = windows.spectra(layout.read(X))  # which names what is missing
        good[:] = True
    else:
        offered = windows.spectra(layout.select(np.flatnonzero(good)).read(X))
        spectra = np.zeros((*offered.shape[:-1], len(good)))
        spectra[..., good] = offered
    covariance = state.cross.real.sum(axis=0)
    offered = spectra if good.all() else spectra[..., good]
    good[good] = _is_working(offered, np.diag(covariance)[good])
    if good.all():
        return spectra
    names = listing(np.array(layout.ch_names)[~good])
    fault = f"Used in fit, but now bad, missing, flat or very noisy: {names}"
    if not can_repair(layout.directions, ~good):
        warnings.warn(
            f"{fault}; the predictions may be at chance.",
            BadChannelWarning,
            stacklevel=2,
        )
        return spectra
    warnings.warn(
        f"{fault}; estimated from the other channels.", BadChannelWarning, stacklevel=2
    )
    spectra[..., ~good] = spectra[..., good] @ repair_weights(covariance, good, ~good)
    return spectra
