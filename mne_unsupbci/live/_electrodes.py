"""Which electrodes have failed, and what their neighbours say in their place.

These are the failures that show in a single window. The decoder finds those that show only
against earlier windows, and repairs both. The repair here is for a decoder that was stored
before it could do that.
"""

from dataclasses import dataclass
from functools import lru_cache

import mne
import numpy as np
from scipy.signal import get_window

from .._bad_channels import can_repair, flat_and_noisy, keeps_hand_areas, repair_weights
from .._channels import arc_between, channel_directions, stored_positions
from .._utils.typing import Array

FLAT, NOISY, MISSING = "flat", "noisy", "missing"
# Share of a window that may be lost before it is given up.
MOST_LOST = 0.1
_BAND = (8.0, 30.0)
# Degrees of arc over which two electrodes are taken to be alike, until it is measured.
_NEIGHBOURHOOD = 40.0
# Number of windows after which a window's covariance counts 1/e as much.
_MEMORY = 20


@dataclass(frozen=True)
class Window:
    """Signals (n_channels, n_times), and what was wrong with each channel."""

    data: Array
    missing: Array
    is_stuck: Array


@lru_cache(maxsize=128)
def _taper(n_times: int) -> Array:
    return get_window(("tukey", 0.2), n_times)


def _band_spectra(data: Array, sfreq: float) -> Array:
    """Return each channel's spectrum in the band; differences take out the drift."""
    steps = np.diff(data)
    freqs = np.fft.rfftfreq(steps.shape[1], 1 / sfreq)
    inside = (freqs >= _BAND[0]) & (freqs <= _BAND[1])
    return np.fft.rfft(steps * _taper(steps.shape[1]))[:, inside] / freqs[inside]


class Electrodes:
    """Watches a montage, and learns how its channels go together."""

    def __init__(self, info: mne.Info) -> None:
        self.names = np.array(info.ch_names)
        self._sfreq = info["sfreq"]
        self.directions = channel_directions(info.ch_names, stored_positions(info))
        arcs = arc_between(self.directions, self.directions)
        self._covariance = np.exp(-arcs / _NEIGHBOURHOOD)
        np.fill_diagonal(self._covariance, 1.0)
        self._n_learned = 0

    def inspect(self, window: Window) -> Array:
        """Return each channel's fault, or an empty string."""
        seconds = window.data.shape[1] / self._sfreq
        power = (np.abs(_band_spectra(window.data, self._sfreq)) ** 2).sum(axis=1)
        is_missing = window.missing > MOST_LOST * seconds
        is_working = ~is_missing & ~window.is_stuck
        is_flat, is_noisy = flat_and_noisy(power, is_working, live=True)
        conditions = [is_missing, is_flat | window.is_stuck, is_noisy]
        return np.select(conditions, [MISSING, FLAT, NOISY], "")

    def can_spare(self, failed: Array, used: Array, is_fitted: bool) -> bool:
        """Tell whether a window can be decoded without these channels."""
        directions = self.directions[used]
        if is_fitted:
            return can_repair(directions, failed[used], live=True)
        # A decoder that is not yet fitted leaves them out, however many they are.
        keeps_any = failed.sum() < used.sum()
        return keeps_any and keeps_hand_areas(directions, failed[used], live=True)

    def repair(self, data: Array, failed: Array, used: Array) -> Array:
        """Replace failed channels by their regression on the used ones that work."""
        working = used & ~failed
        weights = repair_weights(self._covariance, working, failed, live=True)
        data = data.copy()
        data[failed] = weights.T @ data[working]
        return data

    def learn(self, data: Array) -> None:
        """Take in a window in which the used channels work or have been repaired."""
        spectra = _band_spectra(data, self._sfreq)
        covariance = (spectra @ spectra.conj().T).real
        level = np.quantile(np.diag(covariance), 0.5, method="higher")
        if level > 0:
            self._n_learned += 1
            share = 1 / min(self._n_learned, _MEMORY)
            self._covariance += share * (covariance / level - self._covariance)

    def describe(self, faults: Array, among: Array) -> str:
        """Name the faults of these channels, as in ``C3 flat, C4 noisy``."""
        shown = np.flatnonzero(among & (faults != ""))
        if len(shown) > 6:
            return f"{len(shown)} channels {' or '.join(sorted(set(faults[shown])))}"
        return ", ".join(f"{self.names[index]} {faults[index]}" for index in shown)
