"""Recognise the trials whose labels a decoder has learned, in any later form.

A fingerprint says only whether the power at a frequency rises or falls from one moment
to the next, in the difference of two channels. A change of reference cancels in that
difference. A gain or a filter multiplies both powers alike, and at most delays them.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.signal import get_window
from scipy.special import xlog1py
from scipy.stats import binom, norm

from .._epochs import Layout
from .._utils.typing import Array, EpochsLike
from ._sensors import _is_present

# Stored fingerprints depend on these. Times are in seconds.
_FREQS = np.arange(8, 31, 2)
_WINDOW = 0.5
_STEP = 1 / 16
_STEPS_APART = 4
_STORED_EVERY = 2  # steps; new trials keep every step, so that any delay can be matched

_MOST_PAIRS = 8
_LONGEST_DELAY = 32  # steps
# A filter may have left only one of these bands: mu, mu and low beta, beta, or all.
_BANDS = np.array([_FREQS <= 12, _FREQS <= 20, _FREQS >= 14, _FREQS > 0], dtype="f4")
# A trial is recognised on its own if it matches by this many standard deviations.
_CERTAIN = 7.0
# Few channels in a narrow band give weaker matches, which one new trial in 200 has by
# chance. They count if far more trials have one, all at the same delay and in one band.
_WEAK_RATE = 0.005
_WEAK_RATE_AT_WORST = 0.02
_IMPLAUSIBLE = 1e-8
# Number of trials that are compared at once, which limits the memory.
_BATCH = 64


def _choose_pairs(n_channels: int) -> Array:
    """Pair some evenly spread channels with the next one; -1 is no channel."""
    if n_channels <= 2:
        return np.array([[0, 1 if n_channels == 2 else -1]])
    count = min(n_channels, _MOST_PAIRS)
    firsts = np.arange(count) * n_channels // count
    return np.column_stack([firsts, (firsts + 1) % n_channels])


def _read_pairs(layout: Layout, pairs: Array, X: EpochsLike, chosen: Array) -> Array:
    """Return the differences (n_chosen, n_pairs, n_times); 0 if a channel is missing."""
    is_present = np.append(_is_present(layout, X), True)
    signs = np.eye(len(is_present))[pairs]
    has_both = is_present[pairs].all(axis=1, keepdims=True)
    mixing = (signs[:, 0] - signs[:, 1]) * has_both
    needed = np.flatnonzero(mixing[:, :-1].any(axis=0))
    if not len(needed):
        return np.zeros((chosen.sum(), len(pairs), layout.n_times))
    return (mixing[:, needed] @ layout.select(needed).read(X))[chosen]


def _changes(signals: Array, sfreq: float, every: int = 1) -> Array:
    """Return the sign of each change of power, (n_epochs, n_moments, n_pairs, n_freqs)."""
    length = round(_WINDOW * sfreq)
    starts = np.rint(np.arange(0, signals.shape[-1], every * _STEP * sfreq)).astype(int)
    samples = starts[starts + length <= signals.shape[-1], None] + np.arange(length)
    phases = 2 * np.pi * np.outer(np.arange(length) / sfreq, _FREQS)
    waves = np.hstack([np.cos(phases), np.sin(phases)])
    waves *= get_window("hann", length)[:, None]
    waves -= waves.mean(axis=0)  # so that an offset has no part in it
    # Trial by trial, or the overlap would take several times the data's memory.
    parts = np.array([trial[:, samples] @ waves for trial in signals]).swapaxes(1, 2)
    power = parts[..., : len(_FREQS)] ** 2 + parts[..., len(_FREQS) :] ** 2
    apart = _STEPS_APART // every
    return np.sign(power[:, apart:] - power[:, :-apart]).astype("f4")


def _best_matches(new: Array, stored: Array) -> Array:
    """Return each new trial's best match as a z-score, (n_delays, n_bands, n_new).

    Both arguments are signs, of the shape (n_freqs, n_epochs, n_moments, n_pairs).
    """
    n_freqs, n_new, n_moments, n_pairs = new.shape
    reach = min(n_moments // 2, _LONGEST_DELAY)
    best, spread, n_bits = [], [], []
    for delay in range(-reach, reach + 1):
        moments = _STORED_EVERY * np.arange(stored.shape[2]) + delay
        shared = np.flatnonzero((moments >= 0) & (moments < n_moments))
        own = new[:, :, moments[shared]].reshape(n_freqs, n_new, -1)
        known = stored[:, :, shared[0] : shared[-1] + 1]
        known = known.reshape(n_freqs, -1, own.shape[2])
        sums = np.tensordot(_BANDS, own @ known.swapaxes(1, 2), 1)
        closest = sums.max(axis=2)
        # An artefact that follows every event makes a trial match all the others too.
        others = (sums.sum(axis=2) - closest) / max(sums.shape[2] - 1, 1)
        best.append(closest - np.maximum(others, 0))
        spread.append(np.abs(sums).mean(axis=2))
        n_bits.append(_BANDS.sum(axis=1, keepdims=True) * len(shared) * n_pairs)
    counts = np.array(n_bits)
    # Neighbouring bits are alike. Nearly all comparisons are of different trials, so
    # their spread shows how many bits are worth one independent bit.
    redundancy = np.pi / 2 * np.mean(spread / np.sqrt(counts), axis=0) ** 2
    agreement = np.maximum(best / counts, 0)
    # The likelihood ratio against coin tosses, which few bits can never make large.
    deviance = xlog1py(1 + agreement, agreement) + xlog1py(1 - agreement, -agreement)
    return np.sqrt(np.maximum(deviance, 0) * counts / np.maximum(redundancy, 1))


@dataclass(frozen=True, eq=False)
class Fingerprints:
    """The fingerprints of some trials.

    ``pairs`` (n_pairs, 2) are indices of a layout's channels. ``bits`` has the shape
    (n_epochs, n_moments, n_pairs, 2): two bytes hold one bit for each frequency.
    """

    pairs: Array
    bits: Array

    @classmethod
    def take(
        cls, layout: Layout, X: EpochsLike, chosen: Array, before: Self | None
    ) -> Self | None:
        """Add the fingerprints of the ``chosen`` trials to those taken ``before``."""
        if not chosen.any():
            return before
        pairs = before.pairs if before else _choose_pairs(len(layout.ch_names))
        signals = _read_pairs(layout, pairs, X, chosen)
        bits = np.packbits(_changes(signals, layout.sfreq, _STORED_EVERY) > 0, axis=-1)
        return cls(pairs, np.concatenate([before.bits, bits]) if before else bits)

    def recognise(self, layout: Layout, X: EpochsLike, chosen: Array) -> Array:
        """Tell which trials are among the ``chosen`` ones, and have a fingerprint here."""
        found = np.zeros(len(chosen), dtype=bool)
        signals = _read_pairs(layout, self.pairs, X, chosen)
        usable = signals.any(axis=(0, 2))
        if not (usable.any() and self.bits.size):
            return found
        new = _changes(signals[:, usable], layout.sfreq)
        bits = np.unpackbits(self.bits[:, :, usable], axis=-1, count=len(_FREQS))
        stored = np.ascontiguousarray(np.moveaxis(bits, -1, 0), "f4") * 2 - 1
        batches = np.array_split(np.moveaxis(new, -1, 0), 1 + len(new) // _BATCH, 1)
        matches = np.concatenate([_best_matches(b, stored) for b in batches], axis=-1)
        matches = matches.reshape(-1, len(new))
        is_certain = matches.max(axis=0) > _CERTAIN
        weak = (matches > norm.isf(_WEAK_RATE / len(bits))) & ~is_certain
        is_weak = weak[weak.sum(axis=1).argmax()]
        chance = binom.sf(is_weak.sum() - 1, np.sum(~is_certain), _WEAK_RATE_AT_WORST)
        found[chosen] = is_certain | (is_weak & (chance < _IMPLAUSIBLE))
        return found
