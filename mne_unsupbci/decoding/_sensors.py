"""What a decoder settles once: its channels, its windows, and how they see the hands."""

import warnings
from dataclasses import dataclass

import numpy as np

from .._beamformer import (
    central_channels,
    forward_model,
    is_near_central_line,
    reaches_far,
    without_noisy_channels,
)
from .._channels import covers_both_hemispheres, is_bipolar
from .._epochs import Layout
from .._utils.checks import listing
from .._utils.typing import Array, EpochsLike
from ..exceptions import MontageWarning
from ._rhythms import Windows, frequency_blocks
from ._weights import CapWeights, Weights

# The learned weights do better on a small cap's own reference than on its average.
_AVERAGED_FROM = 12


@dataclass(frozen=True, eq=False)
class Sensors:
    """The windows, the re-referencing matrix, the lead field after it, and the weights."""

    windows: Windows
    reference: Array
    gains: Array
    cap: CapWeights | None

    @property
    def sees_hands(self) -> bool:
        """Whether there are channels over both hand areas."""
        return self.gains.size > 0

    def power(self, spectra: Array) -> Array:
        """Return the power (n_epochs, n_windows) of all channels, re-referenced."""
        power = np.zeros(spectra.shape[2:4])
        for block in frequency_blocks(spectra):
            rows = spectra[block].reshape(-1, len(self.reference)) @ self.reference
            rows = rows.reshape(-1, power.size, len(self.reference))
            power += np.einsum("fwc,fwc->w", rows, rows).reshape(power.shape)
        return power


def channel_power(spectra: Array) -> Array:
    """Return each channel's power in its median window."""
    return np.median(np.einsum("fpewc,fpewc->ewc", spectra, spectra), axis=(0, 1))


def good_channels(layout: Layout, X: EpochsLike) -> tuple[Layout, Windows, Array]:
    """Leave out flat and very noisy channels, and return the spectra of the others."""
    data = layout.read(X)
    windows = Windows.for_layout(layout)
    usable = layout.without_flat_channels(data)
    if len(usable.ch_names) < len(layout.ch_names):
        data = data[:, np.isin(layout.ch_names, usable.ch_names)]
    spectra = windows.spectra(data)
    quiet = without_noisy_channels(usable, channel_power(spectra))
    if len(quiet.ch_names) < len(usable.ch_names):
        spectra = spectra[..., np.isin(usable.ch_names, quiet.ch_names)]
    return quiet, windows, spectra


def _reference_for_weights(layout: Layout, spectra: Array) -> Array:
    n_channels = len(layout.ch_names)
    sample = spectra[:, :, :8]
    sums_to_zero = np.abs(sample.sum(axis=-1)).max() < 1e-4 * np.abs(sample).max()
    is_dense = n_channels >= _AVERAGED_FROM and not any(
        map(is_bipolar, layout.ch_names)
    )
    if is_dense or (sums_to_zero and n_channels > 2):
        return np.eye(n_channels) - 1 / n_channels
    return np.eye(n_channels)


def settle_sensors(
    layout: Layout, X: EpochsLike, weights: Weights | None
) -> tuple[Layout, Sensors, Array]:
    """Choose among a layout's channels, and return the spectra of these trials too."""
    layout, windows, spectra = good_channels(layout.select(central_channels(layout)), X)
    central_channels(layout)  # both hemispheres must be left
    if (is_far := reaches_far(layout)).any():
        warnings.warn(
            f"For want of other channels, {listing(np.array(layout.ch_names)[is_far])} are "
            "used, which reach the forehead or the back of the head; eye movements and "
            "a cue's side of the screen can then pass for imagery.",
            MontageWarning,
            stacklevel=2,
        )
    reference, gains = forward_model(layout)
    cap = None
    if weights is not None:
        cap = CapWeights.derive(
            weights, layout, _reference_for_weights(layout, spectra)
        )
    return layout, Sensors(windows, reference, gains, cap), spectra


def settle_any_sensors(
    layout: Layout, X: EpochsLike, weights: Weights | None
) -> tuple[Layout, Sensors, Array]:
    """Like `settle_sensors`, but make do with channels that miss a hand area."""
    is_unplaced = np.isnan(layout.directions[:, 0])
    allowed = is_near_central_line(layout.directions)
    has_both_sides = covers_both_hemispheres(layout.directions[allowed])
    if has_both_sides or not (allowed | is_unplaced).any():
        return settle_sensors(layout, X, weights)
    layout = layout.select(np.flatnonzero(allowed | is_unplaced))
    layout, windows, spectra = good_channels(layout, X)
    n_channels = len(layout.ch_names)
    sensors = Sensors(windows, np.eye(n_channels), np.zeros((n_channels, 0)), None)
    return layout, sensors, spectra
