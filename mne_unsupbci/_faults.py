"""In which trials an electrode did not work as it does in the others.

The main measure is a channel's *own* power: what its neighbours cannot predict within
the same trial. Noise raises it, and a fading gain or a bridge lowers it. A response
changes it too, but in the mu and beta rhythms, whereas a fault changes all bands.
Channels that never work are the matter of `_bad_channels`.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import label, median_filter
from scipy.signal import get_window

from ._channels import arc_between
from ._utils.typing import Array

KINDS = ("", "flat", "bridged", "noisy", "faded", "popping")
WORKING, FLAT, BRIDGED, NOISY, FADED, POPPING = range(len(KINDS))

_SEGMENT = 0.5  # s
# In Hz: theta, mu, low beta and high beta. Below the last limit, the bands are too few.
_EDGES = (3.0, 7.5, 15.0, 23.0, 31.0)
_LOWEST_LOWPASS = 19.0
_N_NEIGHBOURS = 6
_RIDGE = 1e-4
_TRIALS_AT_ONCE = 32
# The last axis of the measures; all are natural logarithms. They are the own and the total
# power in each band; the own power of the loudest segment, relative to the other segments
# and to the total power; and the power of the quietest segment, relative to other channels.
_OWN, _TOTAL, _BURST, _BURST_SIZE, _QUIETEST = slice(0, 4), slice(4, 8), 8, 9, 10
N_MEASURES = 11
BAND_CENTRES = np.convolve(_EDGES, [0.5, 0.5], "valid")

# A segment with this share of the median channel's power is flat.
_FLAT = np.log(1e-3)
# Trials that are needed to know what is usual, and over which a change must last.
_FEWEST, _LASTING = 4, 7
# How far the healthy state may be from the other channels for each share of the trials
# that it holds, and the width of a state.
_WORTH_OF_SHARE, _STATE = 1.5, 0.5
# Limits of a change of log power. A fault begins and ends at the first. A lasting fade is
# corrected from the second on, and reported from the third. The last is for one trial.
_EDGE, _FADED, _SERIOUS_FADE, _SUDDEN_FADE = 0.25, 0.5, 0.85, 1.6
# A higher gain raises all measures to within this of each other, in most trials.
_ALIKE, _MOST = 0.7, 0.75
# A lasting noise up to this limit leaves much of the channel's own signal.
_MILD = 1.2
# How far a bridge lowers the own power, and from where it is reported.
_BRIDGED, _SERIOUS_BRIDGE = 2.0, 3.5
# Noise is reported only if it raises the total power of high beta by this much.
_VISIBLE = 0.4
# Short faults are reported from these changes of the own and the total power.
_SEVERE_OWN, _SEVERE_TOTAL = 3.5, 2.5
# Pops are reported if this many stand out so far, and are about as large as the EEG.
_FEWEST_POPS, _SERIOUS_POP, _POP_SIZE = 4, 1.6, np.log(0.8)
# A channel switches between two states if each has this many trials, and if they explain
# this share of the variance of its own log power in beta.
_FEWEST_IN_STATE, _DISTINCT = 6, 0.9
# What noise adds to the own log power in theta and in high beta, and to the total power in
# high beta. It adds `_TILT` more to high beta than to theta, and than to the total power.
_ADDED_THETA, _ADDED_BETA, _ADDED_TOTAL, _TILT = 1 / 3, 1.2, 0.3, 0.4


class _Limits(NamedTuple):
    """The rises of the own log power that are repaired, and the one that is reported."""

    lasting: float
    sudden: float
    pop: float
    serious: float


# Close neighbours predict nearly all of a channel, so a little noise multiplies the rest.
_SPARSE, _DENSE = _Limits(0.55, 1.6, 1.2, 1.2), _Limits(1.5, 3.0, 1.6, 3.0)
_DENSE_FROM = 12


def by_position(directions: Array) -> Array:
    """Return the channels' indices in an order that depends only on where they are."""
    return np.lexsort(directions.T)


def neighbours(directions: Array, count: int) -> Array:
    """Return a row for each channel: its own index, then those of the nearest others."""
    arcs = arc_between(directions, directions)
    np.fill_diagonal(arcs, -1)
    # Ties go by position, so that the order of the channels does not matter.
    order = by_position(directions)
    return order[np.argsort(arcs[:, order].round(6), axis=1, kind="stable")][
        :, : count + 1
    ]


def _predictors(directions: Array, is_averaged: bool = False) -> Array:
    """Leave one channel out, since after an ICA all the others may predict exactly."""
    count = len(directions) - (1 if is_averaged else 2)
    return neighbours(directions, int(np.clip(count, 1, _N_NEIGHBOURS)))


@lru_cache(maxsize=16)
def _waves(sfreq: float, lowpass: float) -> tuple[Array, tuple[slice, ...]]:
    """Return the Fourier basis of a segment, and its columns for each band."""
    times = np.arange(round(_SEGMENT * sfreq)) / sfreq
    freqs = np.arange(4, min(_EDGES[-1], lowpass + 0.1, 0.45 * sfreq), 2)
    phases = 2 * np.pi * np.outer(times, freqs)
    # The tilt makes up for the fall of the spectrum.
    waves = np.stack([np.cos(phases), np.sin(phases)], axis=-1) * freqs[:, None]
    waves = waves.reshape(len(times), -1) * get_window("hann", len(times))[:, None]
    # Without their mean and slope, they ignore the offset and drift of unfiltered data.
    trend = np.linalg.qr(np.vander(times, 2))[0]
    waves -= trend @ (trend.T @ waves)
    ends = 2 * np.searchsorted(freqs, _EDGES)
    ends[-2] = min(ends[-2], ends[-1] - 2)
    return waves, tuple(map(slice, ends[:-1], ends[1:]))


def can_measure(n_channels: int, sfreq: float, lowpass: float) -> bool:
    """Tell whether there are enough channels and bands to tell a fault from a response."""
    return n_channels > 1 and min(lowpass, 0.45 * sfreq) >= _LOWEST_LOWPASS


def measure(
    data: Array, sfreq: float, lowpass: float, directions: Array, is_averaged: bool
) -> Array:
    """Describe each channel of each trial, as (n_epochs, n_channels, N_MEASURES).

    An average reference spreads one electrode's fault over all channels. So if the data
    ``is_averaged``, only the differences between channels are used to predict.
    """
    waves, bands = _waves(sfreq, lowpass)
    length = len(waves)
    count = 1 + int(np.ceil(2 * (data.shape[-1] - length) / length - 0.1))
    starts = np.rint(np.linspace(0, data.shape[-1] - length, count)).astype(int)
    segments = sliding_window_view(data, length, axis=-1)
    near = _predictors(directions, is_averaged)
    parts = [
        _measure(
            segments[first : first + _TRIALS_AT_ONCE, :, starts] @ waves,
            bands,
            near,
            is_averaged,
        )
        for first in range(0, len(data), _TRIALS_AT_ONCE)
    ]
    return np.concatenate(parts)


def _measure(
    spectra: Array, bands: tuple[slice, ...], near: Array, is_averaged: bool
) -> Array:
    """Measure spectra (n_epochs, n_channels, n_segments, n_waves)."""
    n_epochs, n_channels, n_segments, _ = spectra.shape
    power = np.einsum("ecsw,ecsw->ecs", spectra, spectra)
    floor = 1e-14 * power.max(axis=(1, 2))[:, None] + np.finfo(float).tiny
    channels = np.arange(n_channels)[:, None]
    own, total = [], []
    for band in bands:
        rows = spectra[..., band].reshape(n_epochs, n_channels, -1)
        total.append(np.einsum("ecw,ecw->ec", rows, rows) + floor)
        rows = rows / np.sqrt(total[-1])[..., None]
        local = (rows @ rows.swapaxes(1, 2))[:, near[:, :, None], near[:, None]]
        if is_averaged:  # as if a huge signal were common to all, which must cancel
            common = total[-1][:, near] ** -0.5
            common /= np.linalg.norm(common, axis=-1, keepdims=True)
            local += common[..., None] * common[..., None, :] / _RIDGE
        identity = np.eye(near.shape[1])
        inverse = np.linalg.solve(
            local + _RIDGE * identity, identity[None, None, :, :1]
        )
        filters = np.zeros((n_epochs, n_channels, n_channels))
        filters[:, channels, near] = inverse[..., 0] / inverse[..., 0, :]
        residuals = (filters @ rows).reshape(n_epochs, n_channels, n_segments, -1)
        shares = np.einsum("ecsw,ecsw->ecs", residuals, residuals) + _RIDGE / n_segments
        own.append(shares * total[-1][..., None])
    by_segment = np.log(own).mean(axis=0)
    size = by_segment.max(axis=2) - np.log(total).mean(axis=0) + np.log(n_segments)
    by_segment -= np.median(by_segment, axis=2, keepdims=True)
    # A movement disturbs all channels at once, and a pop only one.
    by_segment -= np.maximum(_shared(by_segment), 0)
    # Where all channels are silent, no single one is at fault.
    usual = np.quantile(power, 0.5, axis=1, keepdims=True, method="higher")
    quietest = np.log((power + floor[..., None]) / (usual + floor[..., None])).min(
        axis=2
    )
    levels = [*np.log(np.sum(own, axis=-1)), *np.log(total), by_segment.max(axis=2)]
    measures = np.stack([*levels, size, quietest], axis=-1)
    return np.where(power.any(axis=(1, 2))[:, None, None], measures, np.nan)


def own_flanks(measures: Array) -> Array:
    """Return the own log power in theta and in high beta, less the mean of the channels."""
    flanks = measures[..., _OWN][..., [0, -1]].astype(float)
    return flanks - flanks.mean(axis=1, keepdims=True)


def _shared(changes: Array) -> Array:
    """Return the change that the channels (axis 1) share.

    Two channels without any change are added, so that even two of three may fail.
    """
    zeros = np.zeros_like(changes[:, : min(2, changes.shape[1] - 1)])
    return np.median(np.concatenate([changes, zeros], axis=1), axis=1, keepdims=True)


def _usual_trials(levels: Array, is_working: Array) -> Array:
    """Tell in which trials each channel is in its healthy state.

    A fault may last for most of a recording, so the most frequent state need not be the
    healthy one. That is rather the state that is like the other channels, and comes early.
    """
    own, total = levels[..., _OWN].mean(axis=-1), levels[..., _TOTAL].mean(axis=-1)
    oddness = sum(
        np.abs(power - np.median(power, axis=1, keepdims=True))
        for power in (own, total)
    )
    earliness = np.linspace(1.5, 0.5, len(own))[:, None] / len(own)
    ranked = np.sort(np.where(is_working, own, np.inf), axis=0)
    rows = np.outer([0.5, 0.04, 0.96], np.maximum(is_working.sum(axis=0) - 1, 0))
    states = np.take_along_axis(ranked, np.rint(rows).astype(int), axis=0)[:, None]
    for _ in range(3):  # move to the nearest peak of the distribution
        members = is_working & (np.abs(own - states) < _STATE)
        sizes = np.maximum(members.sum(axis=1, keepdims=True), 1)
        states = (members * own).sum(axis=1, keepdims=True) / sizes
    costs = (members * (oddness / sizes - _WORTH_OF_SHARE * earliness)).sum(axis=1)
    costs[1:][sizes[1:, 0] < 3] = np.inf
    return np.take_along_axis(members, costs.argmin(axis=0)[None, None], axis=0)[0]


def _switched_noise(levels: Array, is_flat: Array) -> tuple[Array, Array]:
    """Tell in which trials a channel is in the noisier of two distinct states.

    Such a noise may be too weak to stand out in one trial, and still pass for a class.
    Also tell for each channel whether the spectrum rules out a fade or a bridge in the
    other state. Dense montages are left out, since muscles switch their channels too.
    """
    n_trials, n_channels = is_flat.shape
    if n_trials < 2 * _FEWEST_IN_STATE or n_channels >= _DENSE_FROM:
        return np.zeros_like(is_flat), np.zeros(n_channels, dtype=bool)
    beta = levels[..., _OWN][..., 2:].mean(axis=-1)
    ranked, sizes = np.sort(beta, axis=0), np.arange(1, n_trials)[:, None]
    sums = (ranked - ranked.mean(axis=0)).cumsum(axis=0)[:-1]
    explained = sums**2 / (sizes * (n_trials - sizes))
    is_upper = beta > ranked[explained.argmax(axis=0), np.arange(n_channels)]
    counts = np.array([is_upper.sum(axis=0), (~is_upper).sum(axis=0)])
    weights = np.where(is_upper, 1 / np.maximum(counts[0], 1), -1 / counts[1])
    added = np.einsum("ec,ecm->mc", weights, levels)
    theta, high, total = added[_OWN][0], added[_OWN][-1], added[_TOTAL][-1]
    is_noise = (
        (explained.max(axis=0) > _DISTINCT * beta.var(axis=0))
        & (counts.min(axis=0) >= _FEWEST_IN_STATE)
        & ~is_flat.any(axis=0)
        & (theta > _ADDED_THETA)
        & (high > _ADDED_BETA)
        & (total > _ADDED_TOTAL)
    )
    is_tilted = (high > np.maximum(theta, total) + _TILT) & (theta < _BRIDGED)
    return is_upper & is_noise, is_noise & is_tilted


def _levels(measures: Array, is_flat: Array) -> Array:
    """Return each channel's log power, less the changes that all share."""
    levels = measures[..., : _TOTAL.stop]
    is_working = ~is_flat[..., None]
    middle = np.median(np.where(is_working, levels, levels.max(axis=0)), axis=0)
    return levels - _shared(is_working * (levels - middle))


def _changes(levels: Array, is_flat: Array, is_noisy: Array) -> Array:
    """Return the `_levels`, less each channel's usual ones and less what all share."""
    is_working, usual = ~is_flat[..., None], _usual_trials(levels, ~is_flat)
    # A quiet channel is more like the others when it is noisy.
    usual = np.where(_holds_for_most(is_noisy, usual), ~is_noisy, usual)[..., None]
    means = (usual * levels).sum(axis=0) / np.maximum(usual.sum(axis=0), 1)
    changes = is_working * (levels - means)
    return is_working * (changes - _shared(changes))


def _in_all_bands(changes: Array) -> Array:
    """Return the part of a change (..., n_bands) that a response cannot explain."""
    middle = np.median(changes, axis=-1)
    sizes = changes * np.sign(middle)[..., None]
    flanks, rhythms = sizes[..., [0, 3]].max(axis=-1), sizes[..., [1, 2]].max(axis=-1)
    return np.sign(middle) * np.clip(2 * flanks - rhythms, 0, np.abs(middle))


def spread(seeds: Array, within: Array) -> Array:
    """Extend seeds (n_epochs, n_channels) over the trials that adjoin them."""
    stretches, _ = label(within | seeds, structure=[[0, 1, 0]] * 3)
    return np.isin(stretches, stretches[seeds])


def _holds_for_most(holds: Array, among: Array) -> Array:
    """Tell for each channel whether something holds in most of the trials ``among``."""
    return (holds & among).sum(axis=0) > _MOST * among.sum(axis=0)


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """The state of each channel in each trial, in arrays (n_epochs, n_channels).

    ``kinds`` point into `KINDS`. ``gains`` is the amplitude, relative to the usual one.
    ``noise`` has a last axis for the bands: it holds the log power that a mild noise
    adds, and is 0 for any other fault. Changes that are not ``serious`` are common in
    good recordings, so they are repaired but not reported.
    """

    kinds: Array
    gains: Array
    noise: Array
    serious: Array

    @classmethod
    def all_working(cls, shape: tuple[int, ...]) -> Self:
        """Return the diagnosis of trials without any fault."""
        noise = np.zeros((*shape, len(BAND_CENTRES)), np.float32)
        kinds = np.zeros(shape, np.int8)
        return cls(kinds, np.ones(shape, np.float32), noise, kinds > 0)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    def __add__(self, later: Self) -> Self:
        pairs = zip(vars(self).values(), vars(later).values(), strict=True)
        return type(self)(*map(np.concatenate, pairs))

    def put(self, rows: Array, part: Self) -> None:
        """Fill in the diagnosis of some trials."""
        for name, values in vars(self).items():
            values[rows] = getattr(part, name)


class _Changes:
    """How the channels differ from their healthy state, in each trial and for longer."""

    def __init__(self, measures: Array, is_flat: Array, directions: Array) -> None:
        levels = _levels(measures, is_flat)
        self.is_switched, is_certain = _switched_noise(levels, is_flat)
        self.is_noisy = self.is_switched & is_certain
        changes = _changes(levels, is_flat, self.is_noisy)
        self.own = _in_all_bands(changes[..., _OWN])
        self.total = _in_all_bands(changes[..., _TOTAL])
        self.smooth = median_filter(changes, (_LASTING, 1, 1), mode="mirror")
        self.smooth *= len(measures) >= _LASTING
        self.lasting_own = _in_all_bands(self.smooth[..., _OWN])
        self.lasting_total = _in_all_bands(self.smooth[..., _TOTAL])
        # A gain changes the own and the total power alike.
        self.lasting_gain = np.maximum(self.lasting_own, self.lasting_total)
        self.burst, self.burst_size = measures[..., _BURST], measures[..., _BURST_SIZE]
        self.is_flat = is_flat
        self.near = _predictors(directions)[:, 1:]
        self.limits = _DENSE if len(directions) >= _DENSE_FROM else _SPARSE

    def differ_by_run(self, runs: Array) -> bool:
        """Tell whether many gains change between runs, as when the montage is put on anew."""
        if not np.ptp(runs):
            return False
        levels = [np.median(self.total[runs == run], axis=0) for run in np.unique(runs)]
        own = [np.median(self.own[runs == run], axis=0) for run in np.unique(runs)]
        has_changed = np.minimum(np.ptp(levels, axis=0), np.ptp(own, axis=0)) > _FADED
        return bool(has_changed.sum() >= max(3, len(has_changed) / 4))

    def bridged(self) -> Array:
        """Tell where the neighbours predict a channel far better than usual."""
        excess = self.own - self.total
        seeds = (self.own < -_BRIDGED) & (excess < -_BRIDGED / 2)
        return spread(seeds, (self.own < -_BRIDGED / 2) & (excess < -_BRIDGED / 4))

    def noisy(self, is_bridged: Array) -> Array:
        """Tell where the own power has risen."""
        own, lasting, limits = self.own, self.lasting_own, self.limits
        # A failed channel no longer predicts its neighbours, so their own power rises too.
        sizes = np.where(self.is_flat | is_bridged, 3, np.clip(own, 0, 3))
        stands_out = own > np.maximum(sizes[:, self.near].max(axis=-1) / 2, _EDGE)
        noisy = spread(lasting > limits.lasting, lasting > limits.lasting / 2)
        noisy = (noisy | self.is_noisy | (own > limits.sudden)) & stands_out
        # A channel that has failed once is suspect in the other trials.
        return noisy | (
            noisy.any(axis=0)
            & stands_out
            & (own > max(limits.lasting, limits.sudden / 2))
        )

    def loose(self) -> Array:
        """Tell where the EEG has faded, and noise has taken its place."""
        lasting = self.lasting_total
        is_weak = spread(lasting < -_SERIOUS_FADE, lasting < -_EDGE)
        return is_weak & (self.total < -_EDGE) & (self.own > self.total + _MILD)

    def log_gains(self) -> Array:
        """Return the change of log power that is due to the gain of a channel.

        A fade may be gradual, so a channel that fades is corrected in all trials.
        """
        lasting = self.smooth[..., _TOTAL][..., [0, -1]].mean(axis=-1)
        is_steady = np.abs(self.total - lasting) < _FADED
        gains = np.where(is_steady, lasting, self.total)
        both = np.maximum(self.own, self.total)
        # A level that changes from one trial to the next is not a gain, and may be a class.
        has_faded = _holds_for_most(is_steady, self.lasting_gain < -_FADED)
        # Noise adds more to the own than to the total power, and more to some bands.
        is_alike = np.ptp(self.smooth, axis=-1) < _ALIKE
        is_alike &= is_steady & (self.lasting_gain < _SEVERE_TOTAL)
        has_grown = _holds_for_most(is_alike, self.lasting_own > self.limits.lasting)
        is_gain = (has_faded & (both < _MILD)) | (has_grown & (both < _SEVERE_OWN))
        return gains * (is_gain | (both < -_SUDDEN_FADE))

    def popping(self) -> Array:
        """Tell where a part of the trial is far louder than the rest."""
        spill = self.burst[:, self.near].max(axis=-1) / 2
        return self.burst > np.maximum(self.limits.pop, spill)

    def serious(self, kinds: Array) -> Array:
        """Tell which faults are rare enough in good recordings to be reported."""
        # Muscles disturb several neighbours at once, spare theta, and add little to the
        # total power.
        around = np.sort(np.maximum(self.lasting_own, 0)[:, self.near], axis=-1)
        second = around[..., -2] if around.shape[-1] > 1 else 0
        is_loud = self.lasting_own - second > self.limits.serious
        is_loud &= self.smooth[..., _TOTAL][..., -1] > _VISIBLE
        is_loud &= self.smooth[..., _OWN][..., 0] > self.lasting_own / 4
        is_loud |= self.is_switched
        seeds = (kinds == NOISY) & (is_loud | (self.lasting_total < -_SERIOUS_FADE))
        seeds |= (kinds == FADED) & (self.lasting_gain < -_SERIOUS_FADE)
        seeds |= (kinds == BRIDGED) & (self.lasting_own < -_SERIOUS_BRIDGE)
        is_severe = (np.abs(self.own) > _SEVERE_OWN) & (
            np.abs(self.total) > _SEVERE_TOTAL
        )
        is_severe &= is_severe.sum(axis=0) > 1  # a single one is an artefact
        is_pop = kinds == POPPING
        large = is_pop & (self.burst > _SERIOUS_POP) & (self.burst_size > _POP_SIZE)
        keeps_popping = is_pop & (large.sum(axis=0) >= _FEWEST_POPS)
        return spread(seeds, kinds > 0) | ((kinds > 0) & is_severe) | keeps_popping

    def diagnosis(self) -> Diagnosis:
        """Give each channel of each trial the one kind that explains it best."""
        bridged, loose, log_gains = self.bridged(), self.loose(), self.log_gains()
        noisy, faded = self.noisy(bridged) & (log_gains == 0), log_gains < -_EDGE
        is_steady = noisy & (self.own > 0.8 * self.burst)
        kinds = np.select(
            [bridged, loose | is_steady, faded, self.popping(), noisy],
            [BRIDGED, NOISY, FADED, POPPING, NOISY],
        )
        is_mild = (
            (kinds == NOISY) & ~loose & (np.abs(self.own - self.lasting_own) < 0.7)
        )
        is_mild &= (self.lasting_own > 0) & (self.lasting_own < _MILD)
        gains = np.exp(log_gains * np.isin(kinds, (WORKING, FADED)) / 2)
        noise = is_mild[..., None] * self.smooth[..., _OWN]
        return Diagnosis(kinds, gains, noise, self.serious(kinds))


def diagnose(measures: Array, runs: Array, directions: Array) -> Diagnosis:
    """Judge the trials of one session, in the order in which they were recorded."""
    found = Diagnosis.all_working(measures.shape[:2])
    is_flat = measures[..., _QUIETEST] < _FLAT
    has_signal = ~np.isnan(measures[:, 0, 0])
    if has_signal.sum() >= _FEWEST:
        changes = _Changes(measures[has_signal], is_flat[has_signal], directions)
        if changes.differ_by_run(runs[has_signal]):
            for rows in runs == np.unique(runs)[:, None]:
                found.put(rows, diagnose(measures[rows], runs[rows], directions))
        else:
            found.put(has_signal, changes.diagnosis())
    found.kinds[is_flat], found.serious[is_flat] = FLAT, True
    found.gains[is_flat], found.noise[is_flat] = 1, 0
    return found
