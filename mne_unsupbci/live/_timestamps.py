"""When samples happened, from stamps that are late, uneven or at another rate."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._utils.typing import Array

# In seconds: how late an event may come, and how long a packet that was only late
# takes to be made up for.
LATEST_EVENT = 25.0
CATCH_UP = 2.0
# Seconds by which stamps must fall to count as a new clock. Senders date a chunk
# back from its arrival, so they do fall by up to a chunk's length.
CLOCK_RESET = 1.5
# Seconds. Smaller steps come from the correction between two computers' clocks.
_SMALLEST_GAP = 0.003
# Share by which the measured rate may be off and still be the nominal one.
_SAME_RATE = 0.005


class Ring:
    """The last ``length`` rows, addressed by their number since the start."""

    def __init__(self, length: int, *shape: int, dtype: Any = float) -> None:
        self._rows = np.zeros((length, *shape), dtype)
        self._forgotten = 0
        self.end = 0

    @property
    def first(self) -> int:
        """Number of the oldest row that is still held."""
        return max(self._forgotten, self.end - len(self._rows))

    def append(self, rows: Array) -> None:
        """Add rows, no more at a time than the ring holds."""
        numbers = np.arange(self.end, self.end + len(rows))
        self._rows[numbers % len(self._rows)] = rows
        self.end += len(rows)

    def at(self, number: int) -> Any:
        """Return one row that is held."""
        return self._rows[number % len(self._rows)]

    def take(self, numbers: Array) -> Array:
        """Return a copy of these rows, or of the nearest that are held."""
        held = np.clip(numbers, self.first, self.end - 1)
        return self._rows.take(held % len(self._rows), axis=0)

    def forget(self) -> None:
        """Let go of all rows; the numbers count on."""
        self._forgotten = self.end


@dataclass(frozen=True)
class Timeline:
    """Consecutive samples, evenly spaced in time except where some were lost."""

    samples: Array
    times: Array
    stamps: Array
    period: float

    def gaps(self) -> list[tuple[int, float]]:
        """Return the first sample after each loss, and the seconds lost."""
        missing = np.diff(self.times) - self.period
        found = np.flatnonzero(missing > self.period / 2)
        return [(int(self.samples[i + 1]), float(missing[i])) for i in found]

    def lost(self, start: float, end: float, slack: float) -> float:
        """Return the seconds without samples; the ends may be ``slack`` short."""
        reached = np.clip(self.times, start, end)
        steps = np.diff(reached) - self.period
        ends = np.array([reached[0] - start, end - reached[-1]])
        return float(steps[steps > self.period / 2].sum() + ends[ends > slack].sum())

    def stray(self, start: float, end: float) -> float:
        """Return the most seconds by which a stamp is later than its sample."""
        within = (self.times >= start) & (self.times <= end)
        return float((self.stamps - self.times)[within].max(initial=0.0))

    def positions(self, times: Array) -> Array:
        """Return the fractional sample number at each time."""
        return np.interp(times, self.times, self.samples)

    def sample_at(self, time: float) -> int:
        """Return the nearest sample, or the last before a gap that holds the time."""
        half = self.period / 2
        index = max(0, int(np.searchsorted(self.times, time + half)) - 1)
        beyond = time - np.clip(time, self.times[0], self.times[-1])
        return int(self.samples[index] + round(beyond / self.period))


class SampleClock:
    """The stamps of recent samples, their true period, and their jitter."""

    def __init__(self, sfreq: float, seconds: float) -> None:
        self.sfreq = sfreq
        self.period = 1 / sfreq
        self.jitter = 0.0
        # Why the stamps cannot be believed, if they cannot.
        self.doubt = ""
        self.now = -np.inf
        self._stamps = Ring(round(seconds * sfreq))
        self._highest = Ring(round(seconds * sfreq))
        self._checked = 0

    @property
    def slack(self) -> float:
        """Seconds by which a time may be off with no sample lost."""
        return 2 * self.period + 2 * self.jitter + _SMALLEST_GAP

    @property
    def is_empty(self) -> bool:
        """Whether no sample has come since the clock began."""
        return self._stamps.first == self._stamps.end

    def append(self, stamps: Array) -> None:
        """Take the next samples' stamps."""
        highest = np.maximum.accumulate(np.maximum(stamps, self.now))
        self._stamps.append(stamps)
        self._highest.append(highest)
        self.now = float(highest[-1])

    def restart(self) -> None:
        """Forget the stamps, since those to come are on another clock."""
        self._stamps.forget()
        self._highest.forget()
        self.now = -np.inf

    def measure(self) -> None:
        """Update period and jitter from each second's least delay.

        Medians over seconds are not misled by gaps, as a line through all stamps is.
        """
        width = max(2, round(self.sfreq))
        end = self._stamps.end
        n_seconds = (end - self._stamps.first) // width
        if not n_seconds:
            return
        stamps = self._stamps.take(np.arange(end - n_seconds * width, end))
        seconds = (stamps - stamps[0]).reshape(n_seconds, width)
        if n_seconds >= 4:
            starts = (seconds - self.period * np.arange(width)).min(axis=1)
            ratio = np.median(np.diff(starts)) / width * self.sfreq
            self.doubt = ""
            if not 0.5 < ratio < 2:
                advance = f"{ratio:.2g} s in a second of samples"
                self.doubt = f"the stamps advance by {advance}"
            if self.doubt or abs(ratio - 1) < _SAME_RATE:
                ratio = 1.0
            self.period = float(ratio / self.sfreq)
        delays = seconds - self.period * np.arange(width)
        self.jitter = float(np.quantile(np.ptp(delays, axis=1), 0.5, method="lower"))

    def timeline(self, start: float, end: float) -> Timeline:
        """Return the samples around these times."""
        held = range(self._stamps.first, self._stamps.end)
        first = bisect_left(held, start - CATCH_UP, key=self._highest.at)
        last = bisect_left(held, end + CATCH_UP, key=self._highest.at)
        return self._straighten(held[max(0, first - 1) : last + 1])

    def new_gaps(self, *, final: bool = False) -> list[tuple[int, float]]:
        """Return, once each, the losses that can no longer be late packets."""
        margin = round(CATCH_UP * self.sfreq)
        end = self._stamps.end
        since = self._checked
        self._checked = end if final else max(since, end - margin)
        if self.is_empty:
            return []
        line = self._straighten(range(max(self._stamps.first, since - margin), end))
        return [gap for gap in line.gaps() if since <= gap[0] < self._checked]

    def _straighten(self, held: range) -> Timeline:
        """Space samples evenly, from the least delayed one between two losses.

        A stamp can be late but not early, so samples were lost only where the delay
        rises and never comes down again.
        """
        samples = np.arange(held.start, held.stop)
        stamps = self._stamps.take(samples)
        even = stamps[0] + self.period * np.arange(len(samples))
        least = np.minimum.accumulate((stamps - even)[::-1])[::-1]
        smallest = max(_SMALLEST_GAP, 0.75 * self.period, 1.5 * self.jitter)
        starts = np.flatnonzero(np.diff(least, prepend=-np.inf) > smallest)
        delays = np.repeat(least[starts], np.diff(starts, append=len(samples)))
        return Timeline(samples, even + delays, stamps, self.period)
