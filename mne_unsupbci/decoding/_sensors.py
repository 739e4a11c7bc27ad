"""The channels of a decoder: choose them in ``fit``, and repair them if they fail later."""

import warnings
from dataclasses import dataclass

import numpy as np

from .._bad_channels import can_repair, flat_and_noisy, repair_weights
from .._beamformer import (
    central_channels,
    forward_model,
    is_near_central_line,
    reaches_far,
    without_noisy_channels,
)
from .._channels import channel_keys, covers_both_hemispheres, is_bipolar
from .._epochs import Layout
from .._trials import as_epochs_list
from .._utils.checks import listing
from .._utils.old_names import ReadsOldFields
from .._utils.typing import Array, EpochsLike
from ..exceptions import BadChannelWarning, MontageWarning
from ._pretrained import Weights
from ._spectra import Windows, channel_power, frequency_blocks
from ._transfer import MontageMeans, MontageWeights, covered_channels

# Fewer trials than this give no useful mean, correlation or channel power.
FEWEST_TRIALS = 8
# With fewer channels, the pretrained weights do better without an average reference.
_AVERAGED_FROM = 12
_BELOW_BETA = 14.0  # Hz
MOTOR_SITES = [
    row + column for row in ("F", "FC", "C", "CP", "P") for column in "531z246"
]


@dataclass(frozen=True, eq=False)
class Sensors(ReadsOldFields):
    """How a decoder reads its channels; it does not change after the first fit.

    ``reference`` re-references the channels, and ``gains`` is the lead field of the hand
    areas after that. It has no columns if the channels miss a hand area.
    """

    windows: Windows
    reference: Array
    gains: Array
    pretrained: MontageWeights | None

    @property
    def covers_hand_areas(self) -> bool:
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

    def time_weights(self, time_constant: float) -> Array:
        """Return the weight of each window, which falls with the time from the cue."""
        weights = np.exp(-(self.windows.ends - self.windows.ends[0]) / time_constant)
        if self.pretrained is not None:  # no other window covers the response's onset
            weights[0] *= 2
        return weights


def _good_channels(
    layout: Layout, X: EpochsLike, task: str = "motor"
) -> tuple[Layout, Windows, Array]:
    """Leave out flat and very noisy channels, and return the spectra of the others."""
    data = layout.read(X)
    windows = Windows.for_layout(layout, task)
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


def choose_sensors(
    layout: Layout, X: EpochsLike, weights: Weights | None, has_labels: bool = False
) -> tuple[Layout, Sensors, Array]:
    """Choose among a layout's channels, and also return the spectra of these trials.

    Only with labels may the channels miss a hand area.
    """
    is_central = is_near_central_line(layout.directions)
    is_usable = is_central | np.isnan(layout.directions[:, 0])
    covers_hand_areas = covers_both_hemispheres(layout.directions[is_central])
    if has_labels and is_usable.any() and not covers_hand_areas:
        layout = layout.select(np.flatnonzero(is_usable))
        layout, windows, spectra = _good_channels(layout, X)
        n_channels = len(layout.ch_names)
        sensors = Sensors(windows, np.eye(n_channels), np.zeros((n_channels, 0)), None)
        return layout, sensors, spectra
    layout = layout.select(central_channels(layout))
    # Only weights on all rows from F to P describe every central channel.
    if weights is not None and not set(MOTOR_SITES) <= set(weights.ch_names):
        layout = layout.select(covered_channels(weights, layout, ~reaches_far(layout)))
    layout, windows, spectra = _good_channels(layout, X)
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
    pretrained = None
    if weights is not None and weights.hands is not None:
        own_reference = _reference_for_weights(layout, spectra)
        pretrained = MontageWeights.derive(
            weights.ch_names, weights.hands, layout, own_reference
        )
    return layout, Sensors(windows, reference, gains, pretrained), spectra


def choose_sensors_for_means(
    layout: Layout,
    X: EpochsLike,
    weights: Weights,
    classes: list[str],
    use_beta: bool = True,
) -> tuple[Layout, Sensors, MontageMeans, Array]:
    """Choose the channels that the weights cover, and transfer the classes' means."""
    allowed = np.ones(len(layout.ch_names), dtype=bool)
    if weights.task == "motor":
        allowed = np.isin(np.arange(len(allowed)), motor_channels(layout))
        allowed &= is_near_central_line(layout.directions) & ~reaches_far(layout)
    layout = layout.select(covered_channels(weights, layout, allowed))
    layout, windows, spectra = _good_channels(layout, X, weights.task)
    reference = _reference_for_weights(layout, spectra)
    highest = windows.freqs[-1] if use_beta else _BELOW_BETA
    means = MontageMeans.derive(weights, classes, layout, reference, highest)
    no_gains = np.zeros((len(reference), 0))
    return layout, Sensors(windows, reference, no_gains, None), means, spectra


def motor_channels(layout: Layout) -> Array:
    """Return the indices of the central channels, or of all if none is known to be."""
    is_central = is_near_central_line(layout.directions)
    if covers_both_hemispheres(layout.directions[is_central]):
        return central_channels(layout)
    return np.flatnonzero(is_central if is_central.any() else ~is_central)


def _is_present(layout: Layout, X: EpochsLike) -> Array:
    """Tell which of the layout's channels are in ``X``, and not marked as bad."""
    names = layout.ch_names
    present = np.ones(len(names), dtype=bool)
    for part in as_epochs_list(X) or ():
        keys = channel_keys(tuple(part.ch_names))
        good = set()
        for name, key in zip(part.ch_names, keys, strict=True):
            if name not in part.info["bads"]:
                good |= {name, key}
        pairs = zip(names, channel_keys(tuple(names)), strict=True)
        present &= [name in good or key in good for name, key in pairs]
    return present


def _is_working(spectra: Array, usual: Array) -> Array:
    """Tell which channels have kept their share of the power."""
    if spectra.shape[2] < FEWEST_TRIALS:  # an artefact would look like a fault
        return np.ones(len(usual), dtype=bool)
    flat, noisy = flat_and_noisy(channel_power(spectra) / usual)
    return ~(flat | noisy)


def read_spectra(
    layout: Layout, windows: Windows, cross: Array, X: EpochsLike
) -> Array:
    """Return the spectra, with any failed channel estimated from the others.

    ``cross`` holds the cross-spectra of the fitted trials.
    """
    good = _is_present(layout, X)
    if good.all() or not can_repair(layout.directions, ~good):
        spectra = windows.spectra(layout.read(X))  # raises if a channel is missing
        good[:] = True
    else:
        present = windows.spectra(layout.select(np.flatnonzero(good)).read(X))
        spectra = np.zeros((*present.shape[:-1], len(good)))
        spectra[..., good] = present
    covariance = cross.real.sum(axis=0)
    present = spectra if good.all() else spectra[..., good]
    good[good] = _is_working(present, np.diag(covariance)[good])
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
