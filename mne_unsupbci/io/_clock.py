"""From time stamps and sample counters to rates, breaks and the samples of events."""

import warnings
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.ndimage import grey_opening, minimum_filter1d

from .._utils.typing import Array
from ..exceptions import TimeStampWarning

# Seconds. A shorter loss changes no band's power, and wireless headsets have many.
SHORTEST_BREAK = 0.025
# Seconds. A lasting shift of more is a break, however the clock wanders.
PLAIN_BREAK = 0.5
# Seconds within which a packet that was only late has been made up for.
_CATCH_UP = 2.0
# Seconds on either side of a jump in which bursts of every usual length have occurred.
BURST_SPAN = 10.0
# A sender that has stalled may need this many times as long to send its backlog.
_BACKLOG = 10
# Seconds. A delay that passes within this time is a backlog, and no drift of the clock.
_LONGEST_BACKLOG = 60.0
# Seconds by which stamps must fall to count as a new clock at once. Senders date a chunk
# back from its arrival, so they do fall by up to a chunk's length.
CLOCK_RESET = 1.5
# Seconds by which stamps may stray from a straight line and still count as jitter.
MOST_JITTER = 0.25
# Steps by which a clock goes back only if it is set back, and never by jitter.
_RESET_STEPS = 100
# Seconds. Stamps that are closer than this were taken as a burst was unpacked.
_BURST_STEP = 2.5e-4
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
    span = int(np.clip(len(stamps) // 8, 1, 1024))
    # A step that every span holds is the wait for a packet or a burst.
    recurring = np.quantile(steps, 1 - 1 / max(100, span), method="lower")
    packet = max(recurring, np.median(steps[steps > 0]))
    lengths = stamps[span:] - stamps[:-span]
    usual = np.percentile(lengths, 50, method="lower")
    return float(lengths[np.abs(lengths - usual) <= 1.5 * packet].mean()) / span


def _stated_period(stamps: Array, sfreq: float) -> float | None:
    """Return the true period if the least delays bear out a stated rate, within 1 %."""
    width = round(BURST_SPAN * sfreq)
    if not 0 < width <= len(stamps) / 4:
        return None
    delay = stamps - stamps[0] - np.arange(len(stamps)) / sfreq
    drift = np.median(np.diff(_least_delays(delay, width)))
    return (1 / sfreq + drift / width) if abs(drift) < 0.01 * BURST_SPAN else None


def _burst_period(stamps: Array) -> float | None:
    """Return the period from burst to burst, if they are regular and take next to no time.

    A line through a few such bursts would be too flat.
    """
    steps = np.diff(stamps)
    ends = np.flatnonzero(steps > MOST_JITTER)
    step = abs(np.median(steps))
    if len(ends) < 2 or step > _BURST_STEP:
        return None
    seconds, counts = np.diff(stamps[ends]), np.diff(ends)
    periods = seconds / counts
    usual = np.quantile(periods, 0.5, method="lower")
    if usual < max(10 * step, 2 * _BURST_STEP):
        return None
    if np.median(seconds) < _CATCH_UP:
        return float(periods.mean()) if np.ptp(periods) < 0.01 * usual else None
    # Long bursts may come a little early or late, but one after a break does not count.
    is_usual = np.abs(seconds - usual * counts) < PLAIN_BREAK
    if is_usual.mean() < 0.5:
        return None
    return float(seconds[is_usual].sum() / counts[is_usual].sum())


def usual_burst(stamps: Array, period: float) -> tuple[float, float]:
    """Return the seconds of samples in a burst, and the wait between two of them.

    Both are 0 unless most samples come in bursts with a wait that is more than jitter.
    """
    steps = np.diff(stamps)
    ends = np.flatnonzero(steps > MOST_JITTER)
    lengths, waits = np.diff(ends) * period, steps[ends[:-1]]
    # Unlike a loss, the wait is made up for. Unlike a stall, it is much of the time.
    is_burst = np.abs(np.diff(stamps[ends]) - lengths) < waits / 2
    is_burst &= waits > lengths / 3
    if is_burst.sum() < 3 or lengths[is_burst].sum() < len(stamps) * period / 2:
        return 0.0, 0.0
    return float(np.median(lengths[is_burst])), float(np.median(waits[is_burst]))


def _least_delays(delay: Array, width: int) -> Array:
    return delay[: len(delay) // width * width].reshape(-1, width).min(axis=1)


def _delays(stamps: Array, period: float, width: int) -> Array:
    """Return how late each stamp is, without the slope that frequent losses leave."""
    samples = np.arange(len(stamps))
    delay = stamps - stamps[0] - period * samples
    steps = np.diff(_least_delays(delay, width))
    if len(steps) > 4:
        usual = np.median(steps)
        # Losses make the period seem too long, so that the delay falls between them.
        if np.median(np.abs(steps - usual)) < -usual / 2 < MOST_JITTER:
            return delay - usual / width * samples
    return delay


def _usual_least(delay: Array, width: int) -> float:
    """Return the least delay of a typical stretch, which one odd burst does not change."""
    parts = np.array_split(delay, max(1, len(delay) // width))
    return float(np.quantile([part.min() for part in parts], 0.5, method="higher"))


def _lasting(
    delay: Array, shifts: dict[int, float], period: float, least: float
) -> dict[int, float]:
    """Keep the shifts of the delay that are more than a long burst or a backlog."""
    width, span = max(2, round(_CATCH_UP / period)), max(2, round(BURST_SPAN / period))
    jumps = np.diff(delay, prepend=delay[0])

    def is_chunk(sample: int) -> bool:
        """Tell whether stamps fall as they do at each chunk of a burst."""
        near = jumps[max(0, sample - width) : sample + width]
        # Without a wait before them, large falls are trials that each count from 0.
        wait = jumps[max(0, sample - span) : sample].max()
        largest = np.clip(wait, PLAIN_BREAK, CLOCK_RESET)
        return bool(-largest < jumps[sample] and np.sum(near < jumps[sample] / 2) > 1)

    shifts = {s: shift for s, shift in shifts.items() if shift > 0 or not is_chunk(s)}
    samples, sizes = np.array(list(shifts), dtype=int), np.array(list(shifts.values()))
    kept: dict[int, float] = {}
    for sample, shift in shifts.items():
        opposed = -np.sign(shift) * sizes > max(MOST_JITTER, abs(shift) / 2)
        end = samples[opposed & (samples > sample)].min(initial=len(delay))
        before = delay[max(next(reversed(kept), 0), sample - span) : sample]
        after = delay[sample:end]
        if shift > 0:
            horizon = span + round(_BACKLOG * shift / period)
            size = after[:horizon].min() - _usual_least(before, width)
        else:
            size = before.min() - _usual_least(after[:span], width)
        moved = np.sign(shift) * (np.median(after[:span]) - np.median(before))
        if size > least and moved > least / 2:
            kept[sample] = np.sign(shift) * size
    return kept


def find_breaks(stamps: Array, period: float) -> tuple[Array, Array]:
    """Return the samples from which the stamps stay ahead or behind, and the seconds.

    Stamps are often taken when a packet arrives, so a jump alone means nothing. The
    least delay, though, is the same before and after unless samples were lost.
    """
    width = max(2, min(len(stamps), round(_CATCH_UP / period)))
    delay = _delays(stamps, period, width)
    ahead = minimum_filter1d(delay, width, mode="nearest", origin=-(width // 2))
    wander = np.abs(np.diff(ahead[::width]))
    noise = np.median(wander) if len(wander) > 4 else 0.0
    least = max(SHORTEST_BREAK, period / 2, min(6 * noise, PLAIN_BREAK))
    jumps = np.diff(delay, prepend=delay[0])
    shifts: dict[int, float] = {}
    for sample in np.flatnonzero(np.abs(jumps) > least).tolist():
        before = delay[max(next(reversed(shifts), 0), sample - width) : sample]
        shift = ahead[sample] - before.min()
        if np.sign(jumps[sample]) * shift > least:
            shifts[sample] = shift
    lateness = np.abs(np.delete(jumps, list(shifts)))
    shifts = _lasting(delay, shifts, period, least)
    found, sizes = np.array(list(shifts), dtype=int), np.array(list(shifts.values()))
    # Just before a break or the end, a late packet has no time left to catch up.
    has_time = np.diff(found, append=len(stamps)) >= width
    is_plain = np.abs(sizes) > least + 2 * np.percentile(lateness, 99.9, method="lower")
    return found[has_time | is_plain], sizes[has_time | is_plain]


def _without_jitter(stamps: Array, period: float) -> Array:
    """Return when the samples of an unbroken stretch were taken."""
    if len(stamps) < 3:
        return stamps
    samples = np.arange(len(stamps)) - (len(stamps) - 1) / 2
    elapsed = stamps - stamps[0]
    delay = elapsed - period * samples
    size = max(3, round(min(_LONGEST_BACKLOG / period, 2 * len(stamps))))
    late = delay - grey_opening(delay, size, mode="nearest")
    is_even = np.percentile(np.abs(np.diff(stamps) - period), 90) < 0.02 * period
    if is_even and late.max() <= MOST_JITTER:
        return stamps
    line = elapsed.mean() + samples * (samples @ elapsed) / (samples @ samples)
    strays = np.abs(elapsed - line)
    if np.percentile(strays, 95) <= MOST_JITTER and strays.max() <= PLAIN_BREAK:
        return stamps[0] + line
    # A stamp can be late but not early, so in long bursts the least late ones count.
    return stamps - late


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
    def from_stamps(cls, stamps: Array, sfreq: float = 0.0) -> Self | None:
        """Find the breaks in stamps in seconds; None if the stamps do not advance.

        Only a stated rate, ``sfreq``, tells long bursts from a fast rate with pauses.
        """
        known = np.flatnonzero(np.isfinite(stamps))
        if len(known) < 2:
            return None
        if len(known) < len(stamps):
            stamps = np.interp(np.arange(len(stamps)), known, stamps[known])
        of_bursts = _burst_period(stamps)
        period = (
            of_bursts
            or _stated_period(stamps, sfreq)
            or typical_period(stamps, 2 * PLAIN_BREAK)
        )
        if not period > 0:
            return None
        breaks, _ = find_breaks(stamps, period)
        parts = [_without_jitter(part, period) for part in np.split(stamps, breaks)]
        seconds, n_samples = np.sum([_timed_span(part) for part in parts], axis=0)
        if seconds > 0 and not of_bursts:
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
            if stop - restart > MOST_JITTER and repeated.any():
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
