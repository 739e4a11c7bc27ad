"""When samples happened, from stamps that are late, uneven or at another rate."""

import warnings
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._utils.typing import Array
from ..exceptions import TimeStampWarning
from ..io._clock import (
    BURST_SPAN,
    MOST_JITTER,
    SHORTEST_BREAK,
    find_breaks,
    usual_burst,
)
from ..io._clock import CLOCK_RESET as CLOCK_RESET
from ..io._sync import LATEST_EVENT as LATEST_EVENT
from ..io._sync import (
    LONGEST_LAG,
    after_set_backs,
    burst_sentence,
    lag,
    lag_sentence,
    set_back_sentence,
)

# Seconds that a packet that was only late takes to be made up for.
CATCH_UP = 2.0
# Seconds. Smaller steps come from the correction between two computers' clocks.
_SMALLEST_GAP = 0.003
# Share by which the measured rate may be off and still be the nominal one.
_SAME_RATE = 0.005
# Share by which samples come faster than their rate while a backlog is being sent.
_BACKLOG_PACE = 0.1
# Seconds before a small rise of the delay with which it is compared.
_COMPARED = 5
# Seconds. A longer burst is not made up for in time, so its wait looks like a loss.
_LONGEST_BURST = 1.4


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


class StampHistory:
    """What the stamps have done since their clock began, judged by the rules of a file."""

    def __init__(self, sfreq: float) -> None:
        self.remarks: dict[str, str] = {}
        self.set_backs: list[float] = []
        self._sfreq = sfreq
        self.restart()

    def restart(self) -> None:
        """Forget what holds only for the stamps so far."""
        self._jumps: list[tuple[int, float]] = []
        self._seconds_lost = 0.0
        # The time and the delay at which the EEG was least behind.
        self._best: tuple[float, float] | None = None

    def is_new(self, sample: int, seconds: float) -> bool:
        """Take note of a loss or a set-back, unless a burst's length away one is known."""
        width = CATCH_UP * self._sfreq
        is_known = any(
            abs(sample - s) < width and seconds * d > 0 for s, d in self._jumps
        )
        if not is_known:
            self.add(sample, seconds)
        return not is_known

    def add(self, sample: int, seconds: float) -> None:
        """Take note that the stamps jump by so many seconds at a sample."""
        self._jumps.append((sample, seconds))

    def forget_before(self, sample: int) -> None:
        """Keep only the sum of the earlier jumps."""
        self._seconds_lost += sum(d for s, d in self._jumps if s < sample)
        self._jumps = [jump for jump in self._jumps if jump[0] >= sample]

    def check_lag(self, first: int, stamps: Array) -> None:
        """Remark on it if the least delay of these samples has grown, apart from losses."""
        times = (first + np.arange(len(stamps))) / self._sfreq
        delays = stamps - times - self._seconds_lost
        for sample, seconds in self._jumps:
            delays[max(0, sample - first) :] -= seconds
        now = times[0], delays.min()
        behind = lag(*np.transpose([self._best or now, now]))
        if not behind:
            self._best = now
        elif behind > LONGEST_LAG:
            self.remarks["lag"] = lag_sentence(self._sfreq)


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

    @cached_property  # so that a pickle of an earlier version gets one too
    def _history(self) -> StampHistory:
        return StampHistory(self.sfreq)

    @property
    def remarks(self) -> dict[str, str]:
        """A sentence for each kind of fault that the stamps have shown."""
        return self._history.remarks

    def follow_set_back(self, stamp: float, arrived: float | None) -> float:
        """Return an event's time, in case its clock has not gone back with the EEG's."""
        if arrived is None:
            return stamp
        return after_set_backs(stamp, arrived, self._history.set_backs)

    def _usual_burst(self) -> tuple[float, float]:
        held = np.arange(self._stamps.first, self._stamps.end)
        return usual_burst(self._stamps.take(held), 1 / self.sfreq)

    def check_bursts(self, lead: float) -> None:
        """Remark on bursts that may misplace an event, which came with this lead."""
        if sentence := burst_sentence(*self._usual_burst(), lead):
            self.remarks.setdefault("bursts", sentence)

    def append(self, stamps: Array) -> None:
        """Take the next samples' stamps."""
        if self.is_empty and self._stamps.end:
            expected = self._stamps.at(self._stamps.end - 1) + self.period
            self._history.set_backs.append(float(expected - stamps[0]))
        highest = np.maximum.accumulate(np.maximum(stamps, self.now))
        self._stamps.append(stamps)
        self._highest.append(highest)
        self.now = float(highest[-1])

    def restart(self) -> None:
        """Forget the stamps, since those to come are on another clock."""
        self._stamps.forget()
        self._highest.forget()
        self._history.restart()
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
        if (length := self._usual_burst()[0]) > _LONGEST_BURST:
            self.remarks["long bursts"] = (
                f"The EEG's time stamps come in bursts of {length:.2g} s, which is too "
                "long for live decoding: trials may be dropped or misplaced. Let the "
                "sender pass on its samples at least once a second."
            )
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
        part = held[max(0, first - 1) : last + 1]
        # A backlog after a stall may have made up for it only much later.
        steps = np.diff(self._stamps.take(np.arange(part.start, part.stop)))
        if steps.max(initial=0.0) > MOST_JITTER:
            part = range(part.start, held.stop)
        return self._straighten(part)

    def new_gaps(self, *, final: bool = False) -> list[tuple[int, float]]:
        """Return, once each, the losses that can no longer be late packets."""
        if self.is_empty:
            self._checked = self._stamps.end
            return []
        margin = round(CATCH_UP * self.sfreq)
        since = max(self._checked, self._stamps.first)
        waiting = round(LATEST_EVENT * self.sfreq) if self.is_catching_up else margin
        self._checked = max(since, self._stamps.end - (0 if final else waiting))
        line = self._straighten(
            range(max(self._stamps.first, since - margin), self._stamps.end)
        )
        gaps = [gap for gap in line.gaps() if since <= gap[0] < self._checked]
        for gap in gaps:
            self._history.add(*gap)
        return gaps + self._review(final)

    @property
    def is_catching_up(self) -> bool:
        """Whether the last second of samples came so fast that it is a backlog."""
        end = self._stamps.end
        count = min(round(self.sfreq), end - 1 - self._stamps.first)
        elapsed = self._stamps.at(end - 1) - self._stamps.at(end - 1 - count)
        usual = (1 - _BACKLOG_PACE) * count * self.period
        return bool(elapsed + self.jitter < usual and not self.doubt)

    @property
    def settled(self) -> float:
        """The time up to which no backlog is expected to change the samples' times."""
        end = self._stamps.end
        steps = np.diff(self._stamps.take(np.arange(end - round(self.sfreq) - 2, end)))
        has_stalled = steps.max() > MOST_JITTER + self.slack
        if has_stalled or self.is_catching_up:
            return self.now - LATEST_EVENT
        return self.now - (CATCH_UP if self.jitter > SHORTEST_BREAK else 0.0)

    def _review(self, final: bool) -> list[tuple[int, float]]:
        """Look back for what only many seconds show; return the losses that bursts hid."""
        end = self._stamps.end
        span = round(BURST_SPAN * self.sfreq)
        first = max(self._stamps.first, end - 2 * span - round(CATCH_UP * self.sfreq))
        stamps = self._stamps.take(np.arange(first, end))
        if self.doubt or len(stamps) < 2 * CATCH_UP * self.sfreq:
            return []
        gaps = []
        if np.abs(np.diff(stamps) - self.period).max() > SHORTEST_BREAK:
            for index, seconds in zip(*find_breaks(stamps, self.period), strict=True):
                sample = first + int(index)
                if seconds > 0:
                    is_due = final or sample < min(end - span, self._checked)
                    is_due &= index > 2 * CATCH_UP * self.sfreq
                    if is_due and self._history.is_new(sample, seconds):
                        gaps.append((sample, float(seconds)))
                elif (
                    seconds < -MOST_JITTER
                    and self.sfreq < index < len(stamps) - self.sfreq
                ):
                    self._warn_if_new(sample, float(-seconds))
        self._history.forget_before(first - span)
        # A loss is known only a span later, so the window must begin before that.
        count = span + round(CATCH_UP * self.sfreq)
        if len(stamps) >= count and self._checked > end - span:
            self._history.check_lag(end - count, stamps[-count:])
        return gaps

    def _warn_if_new(self, sample: int, seconds: float) -> None:
        if self._history.is_new(sample, -seconds):
            self._history.set_backs.append(seconds)
            sentence = set_back_sentence(seconds, sample / self.sfreq, is_followed=True)
            warnings.warn(sentence, TimeStampWarning, stacklevel=2)

    def _has_risen(self, sample: int, time: float) -> bool:
        """Tell whether a sample's time is later than any of the last seconds suggests."""
        width = round(self.sfreq)
        before = np.arange(sample - _COMPARED * width, sample)
        if before[0] < self._stamps.first or sample > self._stamps.end - 1.5 * width:
            return False
        expected = self._stamps.take(before) + (sample - before) * self.period
        return bool(
            time - expected.reshape(-1, width).min(axis=1).max() > self.jitter / 2
        )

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
        steps = np.diff(least, prepend=-np.inf)
        is_start = steps > smallest
        # A loss that is shorter than a burst shows once a few more bursts have come.
        for at in np.flatnonzero(
            ~is_start & (steps > max(SHORTEST_BREAK, self.jitter / 2))
        ):
            is_start[at] = self._has_risen(samples[at], even[at] + least[at])
        starts = np.flatnonzero(is_start)
        delays = np.repeat(least[starts], np.diff(starts, append=len(samples)))
        return Timeline(samples, even + delays, stamps, self.period)
