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
from .._fault_log import fault_sentence, has_average_reference
from .._trials import as_epochs_list
from .._utils.checks import listing
from .._utils.old_names import ReadsOldFields
from .._utils.typing import Array, EpochsLike
from ..exceptions import BadChannelWarning, MontageWarning
from ._monitor import Monitor, repair, signatures_of, watch
from ._pretrained import Weights
from ._repair import is_lost
from ._spectra import MU_BETA_BORDER, Windows, channel_power, frequency_blocks
from ._transfer import MontageMeans, MontageWeights, covered_channels

# Fewer trials than this give no useful mean, correlation or channel power.
FEWEST_TRIALS = 8
# With fewer channels, the pretrained weights do better without an average reference.
_AVERAGED_FROM = 12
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


@dataclass(frozen=True, eq=False)
class Reading:
    """The spectra of some trials after repair, and their ``rows`` in the ``monitor``.

    ``failed`` tells which channels of the fit are missing, or fail in all these trials.
    """

    spectra: Array
    monitor: Monitor | None
    rows: Array
    failed: Array


def _is_dense(layout: Layout) -> bool:
    names = layout.ch_names
    return len(names) >= _AVERAGED_FROM and not any(map(is_bipolar, names))


def _is_averaged(layout: Layout, X: EpochsLike) -> bool:
    """Tell whether the channels have an average reference, or will be given one."""
    return _is_dense(layout) or has_average_reference(layout, X)


def _good_channels(
    layout: Layout, X: EpochsLike, task: str = "motor"
) -> tuple[Layout, Windows, Reading]:
    """Leave out the channels that never work, and repair those that fail for a time."""
    data = layout.read(X)
    windows = Windows.for_layout(layout, task)
    usable = layout.without_flat_channels(data)
    if len(usable.ch_names) < len(layout.ch_names):
        data = data[:, np.isin(layout.ch_names, usable.ch_names)]
    spectra = windows.spectra(data)
    monitor, rows = watch(None, usable, X, data, spectra)
    repair(monitor, rows, usable, windows, spectra, _is_averaged(usable, X))
    quiet = without_noisy_channels(usable, channel_power(spectra))
    if len(quiet.ch_names) < len(usable.ch_names):
        return _good_channels(quiet, X, task)
    return (
        usable,
        windows,
        Reading(spectra, monitor, rows, np.zeros(data.shape[1], bool)),
    )


def _reference_for_weights(layout: Layout, spectra: Array) -> Array:
    n_channels = len(layout.ch_names)
    sample = spectra[:, :, :8]
    sums_to_zero = np.abs(sample.sum(axis=-1)).max() < 1e-4 * np.abs(sample).max()
    if _is_dense(layout) or (sums_to_zero and n_channels > 2):
        return np.eye(n_channels) - 1 / n_channels
    return np.eye(n_channels)


def choose_sensors(
    layout: Layout,
    X: EpochsLike,
    weights: Weights | None,
    has_labels: bool = False,
) -> tuple[Layout, Sensors, Reading]:
    """Choose among a layout's channels, and also return the spectra of these trials.

    Only with labels may the channels miss a hand area.
    """
    is_central = is_near_central_line(layout.directions)
    is_usable = is_central | np.isnan(layout.directions[:, 0])
    covers_hand_areas = covers_both_hemispheres(layout.directions[is_central])
    if has_labels and is_usable.any() and not covers_hand_areas:
        layout = layout.select(np.flatnonzero(is_usable))
        layout, windows, reading = _good_channels(layout, X)
        n_channels = len(layout.ch_names)
        sensors = Sensors(windows, np.eye(n_channels), np.zeros((n_channels, 0)), None)
        return layout, sensors, reading
    layout = layout.select(central_channels(layout))
    # Only weights on all rows from F to P describe every central channel.
    if weights is not None and not set(MOTOR_SITES) <= set(weights.ch_names):
        layout = layout.select(covered_channels(weights, layout, ~reaches_far(layout)))
    layout, windows, reading = _good_channels(layout, X)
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
        own_reference = _reference_for_weights(layout, reading.spectra)
        pretrained = MontageWeights.derive(
            weights.ch_names, weights.hands, layout, own_reference
        )
    return layout, Sensors(windows, reference, gains, pretrained), reading


def choose_sensors_for_means(
    layout: Layout,
    X: EpochsLike,
    weights: Weights,
    classes: list[str],
    use_beta: bool = True,
) -> tuple[Layout, Sensors, MontageMeans, Reading]:
    """Choose the channels that the weights cover, and transfer the classes' means."""
    allowed = np.ones(len(layout.ch_names), dtype=bool)
    if weights.task == "motor":
        allowed = np.isin(np.arange(len(allowed)), motor_channels(layout))
        allowed &= is_near_central_line(layout.directions) & ~reaches_far(layout)
    layout = layout.select(covered_channels(weights, layout, allowed))
    layout, windows, reading = _good_channels(layout, X, weights.task)
    reference = _reference_for_weights(layout, reading.spectra)
    highest = windows.freqs[-1] if use_beta else MU_BETA_BORDER
    means = MontageMeans.derive(weights, classes, layout, reference, highest)
    no_gains = np.zeros((len(reference), 0))
    return layout, Sensors(windows, reference, no_gains, None), means, reading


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


def _read_present(
    layout: Layout, X: EpochsLike, can_estimate: bool
) -> tuple[Array, Array]:
    """Return the data with zeros for missing and bad channels, and which are present."""
    present = _is_present(layout, X)
    if present.all() or not (can_estimate and can_repair(layout.directions, ~present)):
        return layout.read(X), np.ones_like(present)  # raises if a channel is missing
    part = layout.select(np.flatnonzero(present)).read(X)
    data = np.zeros((len(part), len(present), part.shape[-1]))
    data[:, present] = part
    return data, present


def read_spectra(
    layout: Layout,
    windows: Windows,
    cross: Array | None,
    X: EpochsLike,
    monitor: Monitor | None = None,
    is_whole: bool = True,
    judge: bool = True,
) -> Reading:
    """Return the spectra, with any failed channel estimated from the others.

    ``cross`` holds the cross-spectra of a typical window of the fitted trials. A decoder
    that was stored without a ``monitor`` finds only the channels that fail in most trials.
    Unless ``is_whole``, the trials may be under way, and are recognised by their start.
    Unless ``judge``, only trials that the monitor knows are repaired, which is faster.
    """
    data, good = _read_present(layout, X, cross is not None)
    spectra = windows.spectra(data)
    covariance = None if cross is None else cross.real.sum(axis=0)
    if covariance is not None:
        present = spectra if good.all() else spectra[..., good]
        good[good] = _is_working(present, np.diag(covariance)[good])
    failed, rows = ~good, np.arange(len(data))
    if monitor is not None and not judge:
        is_known = monitor.find(signatures_of(data, layout.sfreq), is_whole) >= 0
        monitor = monitor if is_known.all() else None
    if monitor is not None:
        monitor, rows = watch(monitor, layout, X, data, spectra, cross, is_whole)
        repair(monitor, rows, layout, windows, spectra, _is_averaged(layout, X))
        has_fault = is_lost(monitor.log.diagnosis.kinds[rows])
        failed &= has_fault.all(axis=0) | ~has_fault.any(axis=0)
        good |= has_fault.any(axis=0)
    if (
        covariance is not None
        and not good.all()
        and can_repair(layout.directions, ~good)
    ):
        weights = repair_weights(covariance, good, ~good)
        spectra[..., ~good] = spectra[..., good] @ weights
    return Reading(spectra, monitor, rows, failed)


def warn_of_channels(reading: Reading, layout: Layout, before: Monitor | None) -> None:
    """Warn of failed channels, but not of a fault that had begun ``before``."""
    names = np.array(layout.ch_names)[reading.failed]
    if len(names):
        outcome = "the predictions may be at chance"
        if can_repair(layout.directions, reading.failed):
            outcome = "estimated from the other channels"
        warnings.warn(
            f"Used in fit, but now bad, missing, flat or very noisy: {listing(names)}; "
            f"{outcome}.",
            BadChannelWarning,
            stacklevel=3,
        )
    monitor, n_known = reading.monitor, 0 if before is None else len(before.log)
    if monitor is None or not monitor.log.diagnosis.serious[n_known:].any():
        return
    if len(reading.rows) > 1:
        faults = monitor.faults(layout, reading.rows)
    else:  # trials that come singly are counted from the first, and one warning is enough
        faults = monitor.faults(layout)
        serious = monitor.log.diagnosis.serious
        is_new = serious[-1] & ~serious[-1 - FEWEST_TRIALS : -1].any(axis=0)
        faults = faults[faults["channel"].isin(np.array(layout.ch_names)[is_new])]
        faults = faults.drop_duplicates("channel", keep="last")
    if sentence := fault_sentence(faults[~faults["channel"].isin(names)]):
        warnings.warn(sentence, BadChannelWarning, stacklevel=3)
