"""From time stamps and sample counters to rates, breaks and the samples of events."""

import warnings
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.ndimage import minimum_filter1d

from .._utils.typing import Array
from ..exceptions import TimeStampWarning

# Seconds. A shorter loss changes no band's power, and wireless headsets have many.
SHORTEST_BREAK = 0.025
# Seconds. A lasting shift of more is a break, however the clock wanders.
PLAIN_BREAK = 0.5
# Seconds within which a packet that was only late has been made up for.
_CATCH_UP = 2.0
# Seconds by which stamps may stray from a straight line and still count as jitter.
_MOST_JITTER = 0.25
# Steps by which a clock goes back only if it is set back, and never by jitter.
_RESET_STEPS = 100
_USUAL_RATES = np.array([100, 125, 128, 160, 200, 250, 256, 300, 500, 512, 1000, 1024])


def _closed_up(stamps: Array, shortest_pause: float) -> Array:
    """Take out plain jumps, which come too often to average out if only trials were kept."""
    steps = np.diff(stamps)
    usual = np.median(steps[steps > 0])
    packet = max(np.percentile(steps, 99.5, method="lower"), usual)
    is_pause = steps > max(shortest_pause, 5 * packet)
    is_reset = steps < -_RESET_STEPS * usual
    # Rows that were stamped in bursts take next to no time between the pauses.
    stretch = steps[~is_pause & ~is_reset].sum() / (is_pause.sum() + 1)
    if is_pause.any() and np.median(steps[is_pause]) > 10 * stretch:
        is_pause[:] = False
    if not (is_pause | is_reset).any():
        return stamps
    return np.r_[0, np.cumsum(np.where(is_pause | is_reset, usual, steps))]


def typical_period(stamps: Array, shortest_pause: float = np.inf) -> float:
    """Average over spans longer than a packet, less those that hold a break."""
    if not (np.diff(stamps) > 0).any():
        return 0.0
    stamps = _closed_up(stamps, shortest_pause)
    steps = np.diff(stamps)
    packet = max(np.percentile(steps, 99, method="lower"), np.median(steps[steps > 0]))
    span = int(np.clip(len(stamps) // 8, 1, 1024))
    lengths = stamps[span:] - stamps[:-span]
    usual = np.percentile(lengths, 50, method="lower")
    return float(lengths[np.abs(lengths - usual) <= 1.5 * packet].mean()) / span


def _find_breaks(stamps: Array, period: float) -> Array:
    """Return the samples from which the stamps stay ahead or behind.

    Stamps are often taken when a packet arrives, so a jump alone means nothing. The
    least delay, though, is the same before and after unless samples were lost.
    """
    width = max(2, min(len(stamps), round(_CATCH_UP / period)))
    delay = stamps - stamps[0] - period * np.arange(len(stamps))
    ahead = minimum_filter1d(delay, width, mode="nearest", origin=-(width // 2))
    wander = np.abs(np.diff(ahead[::width]))
    noise = np.median(wander) if len(wander) > 4 else 0.0
    least = max(SHORTEST_BREAK, period / 2, min(6 * noise, PLAIN_BREAK))
    jumps = np.diff(delay, prepend=delay[0])
    breaks = [0]
    shifts = []
    for sample in np.flatnonzero(np.abs(jumps) > least):
        before = delay[max(breaks[-1], sample - width) : sample]
        shift = np.sign(jumps[sample]) * (ahead[sample] - before.min())
        if shift > least:
            breaks.append(int(sample))
            shifts.append(shift)
    found = np.array(breaks[1:], dtype=int)
    # Just before a break or the end, a late packet has no time left to catch up.
    has_time = np.diff(found, append=len(stamps)) >= width
    lateness = np.percentile(np.abs(np.delete(jumps, found)), 99.9, method="lower")
    return found[has_time | (np.array(shifts) > least + 2 * lateness)]


def _without_jitter(stamps: Array, period: float) -> Array:
    if len(stamps) < 3:
        return stamps
    if np.percentile(np.abs(np.diff(stamps) - period), 90) < 0.02 * period:
        return stamps
    samples = np.arange(len(stamps)) - (len(stamps) - 1) / 2
    elapsed = stamps - stamps[0]
    line = elapsed.mean() + samples * (samples @ elapsed) / (samples @ samples)
    if np.percentile(np.abs(elapsed - line), 95) > _MOST_JITTER:
        return stamps
    return stamps[0] + line


def _timed_span(stamps: Array) -> tuple[float, int]:
    """Return seconds and the samples in them, from tick to tick if the clock is coarse."""
    ticks = np.flatnonzero(np.diff(stamps))
    is_coarse = 2 <= len(ticks) < len(stamps) / 2
    first, last = ticks[[0, -1]] + 1 if is_coarse else (0, len(stamps) - 1)
    return stamps[last] - stamps[first], last - first


@dataclass(frozen=True)
class Clock:
    """The time of each sample, and the first sample after each break."""

    times: Array
    breaks: Array
    period: float

    @classmethod
    def from_stamps(cls, stamps: Array) -> Self | None:
        """Find the breaks in stamps in seconds; None if the stamps do not advance."""
        known = np.flatnonzero(np.isfinite(stamps))
        if len(known) < 2:
            return None
        if len(known) < len(stamps):
            stamps = np.interp(np.arange(len(stamps)), known, stamps[known])
        period = typical_period(stamps, 2 * PLAIN_BREAK)
        if not period > 0:
            return None
        breaks = _find_breaks(stamps, period)
        parts = [_without_jitter(part, period) for part in np.split(stamps, breaks)]
        seconds, n_samples = np.sum([_timed_span(part) for part in parts], axis=0)
        if seconds > 0:
            period = seconds / n_samples
        return cls(np.concatenate(parts), breaks, period)

    @property
    def rate(self) -> float:
        """The measured rate, or the round one that it stands for."""
        rate = 1 / self.period
        if abs(rate - round(rate)) < 1e-4 * rate:
            return float(round(rate))
        usual = _USUAL_RATES[np.abs(_USUAL_RATES - rate).argmin()]
        return float(usual) if abs(usual - rate) < 0.01 * rate else float(rate)

    def pauses(self) -> Array:
        """Return the seconds that are missing at each break."""
        return self.times[self.breaks] - self.times[self.breaks - 1] - self.period

    def locate(self, times: Array) -> Array:
        """Return the nearest sample to each time, counting on beyond either end.

        Times within a pause get the last samples before it, one each, so that their
        trials span the break and are dropped under their own names.
        """
        rising = np.maximum.accumulate(self.times)
        samples = np.interp(times, rising, np.arange(len(rising)))
        samples += (times - np.clip(times, rising[0], rising[-1])) / self.period
        samples = np.rint(samples)
        for first, end in pairwise([*self.breaks, len(rising)]):
            stop = rising[first - 1] + self.period / 2
            restart = self.times[first] - self.period / 2
            repeated = (times >= restart) & (times <= min(stop, self.times[end - 1]))
            if stop - restart > _MOST_JITTER and repeated.any():
                raise ValueError(
                    f"its clock runs back by {stop - restart:.3g} s at sample {first}, so "
                    "events of that time cannot be placed"
                )
            within = np.flatnonzero((times > stop) & (times < restart))
            in_order = within[np.argsort(times[within], kind="stable")]
            samples[in_order] = np.arange(first - len(within), first)
        return samples


def lost_samples(counter: Array) -> Array | None:
    """Return how many samples a counter skips before each one; None if it is no counter."""
    steps = np.diff(counter)
    if len(steps) < 2 or not np.isfinite(steps).all():
        return None
    step = np.median(steps)
    if step < 1 or np.mean(steps == step) < 0.9:
        return None
    falls = steps < 0
    cycle = np.ptp(counter) + step
    wraps, counts = np.unique(steps[falls], return_counts=True)
    if len(wraps) and counts.max() > 1:
        cycle = step - wraps[counts.argmax()]
    # Some counters run one further on some rounds, which is no loss.
    lost = np.maximum(np.where(falls, steps + cycle, steps), step) - step
    if len(wraps) == 1 == counts[0] and not np.log2(counter.max() + step).is_integer():
        lost[falls] = np.inf  # it was started again
    return np.r_[0, lost / step]


def warn_of_other_rate(name: str, sfreq: float, clock: Clock | None) -> None:
    """Point out a stated rate that the stamps do not bear out."""
    if clock and abs(clock.rate / sfreq - 1) > 0.02:
        warnings.warn(
            f"{name} is read at {sfreq:g} Hz, but its time stamps give "
            f"{clock.rate:.4g} Hz; samples may have been lost.",
            TimeStampWarning,
            stacklevel=2,
        )
