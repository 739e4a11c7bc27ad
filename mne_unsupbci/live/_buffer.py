"""The recent signal, and windows out of it that are repaired where they can be."""

from dataclasses import dataclass, field

import numpy as np
from scipy import signal

from .._utils.typing import Array
from ._electrodes import FLAT, MOST_LOST, NOISY, Electrodes, Window
from ._model import Model
from ._timestamps import LATEST_EVENT, Ring, SampleClock, Timeline

# In Hz. Faster streams are thinned, since the decoders use nothing above 40 Hz.
_WORKING_RATE = 160.0
_CUTOFF = 45.0
# Beyond this a value is a sender's code for "no data", and would swamp the filter.
_LARGEST = 1e30
# Seconds without any change after which an electrode is flat or at its rail.
_STUCK = 0.25
# Share by which the true rate may differ, and seconds by which stamps may stray
# beyond their usual jitter, without remark.
_OTHER_RATE = 0.02
_STRAY = 0.1
# Seconds that are held beyond the latest event's window.
_SPARE = 5.0
# Seconds of rest from which a whole window of it is made up.
_SHORTEST_REST = 1.0


def _cubic(ring: Ring, positions: Array) -> Array:
    """Interpolate between rows by Catmull and Rom's spline."""
    whole = np.floor(positions).astype(int)
    part = positions - whole
    rest = 1 - part
    weights = (
        -part * rest**2 / 2,
        1 + part**2 * (1.5 * part - 2.5),
        1 + rest**2 * (1.5 * rest - 2.5),
        -rest * part**2 / 2,
    )
    terms = [w[:, None] * ring.take(whole + step) for step, w in enumerate(weights, -1)]
    return np.sum(terms, axis=0)


def held(rows: Array, missing: Array, last: Array) -> Array:
    """Replace each missing value by the one before it, which at first is ``last``."""
    if not missing.any():
        return rows
    own = np.arange(1, len(rows) + 1)[:, None]
    latest = np.maximum.accumulate(np.where(missing, 0, own), axis=0)
    return np.take_along_axis(np.vstack([last, rows]), latest, axis=0)


def has_no_value(rows: Array) -> Array:
    """Tell which values are NaN, infinite, or a code for "no data"."""
    return ~(np.abs(rows) < _LARGEST)


def thinning(sfreq: float) -> int:
    """Return how many of a stream's samples make one of the decoder's."""
    return max(1, int(sfreq // _WORKING_RATE))


class SignalBuffer:
    """Holds each ``factor``-th sample, low-pass filtered from earlier ones only."""

    def __init__(self, n_channels: int, sfreq: float, seconds: float) -> None:
        self.factor = thinning(sfreq)
        self.sfreq = sfreq / self.factor
        length = round(seconds * self.sfreq) + 2
        self._signal = Ring(length, n_channels)
        # Running counts of missing samples and of changes, which thinning keeps whole.
        self._counts = Ring(length, 2, n_channels, dtype=np.int64)
        self._totals = np.zeros((2, n_channels), dtype=np.int64)
        self._last = np.zeros(n_channels)
        self._n_seen = 0
        self._state: Array | None = None
        if self.factor > 1:
            self._sos = signal.butter(6, _CUTOFF, fs=sfreq, output="sos")

    def append(self, rows: Array) -> None:
        """Take samples (n_times, n_channels); missing ones repeat the one before."""
        # Drivers fill a lost packet with NaN or with zeros.
        missing = has_no_value(rows) | ~rows.any(axis=1, keepdims=True)
        rows = np.vstack([self._last, held(rows, missing, self._last)])
        changed = (rows[1:] != rows[:-1]) | missing
        counts = self._totals + np.stack([missing, changed], axis=1).cumsum(axis=0)
        kept = slice(-self._n_seen % self.factor, None, self.factor)
        self._signal.append(self._low_pass(rows[1:])[kept])
        self._counts.append(counts[kept])
        self._last = rows[-1]
        self._totals = counts[-1]
        self._n_seen += len(missing)

    def _low_pass(self, rows: Array) -> Array:
        if self.factor == 1:
            return rows
        if self._state is None:  # as if the first sample's offset had always been there
            self._state = signal.sosfilt_zi(self._sos)[..., None] * rows[0]
        rows, self._state = signal.sosfilt(self._sos, rows, axis=0, zi=self._state)
        return rows

    def read(self, samples: Array) -> Window:
        """Return the signal at these fractional numbers of the stream's samples."""
        positions = samples / self.factor
        positions += round(positions[0]) - positions[0]
        nearest = np.rint(positions).astype(int)
        if np.abs(positions - nearest).max() < 0.01:
            rows = self._signal.take(nearest)
        else:
            rows = _cubic(self._signal, positions)
        before, after = self._counts.take(nearest[[0, -1]])
        missing = (after[0] - before[0]) / (self.sfreq * self.factor)
        step = max(1, round(_STUCK * self.sfreq / 4))
        ends = np.clip(nearest[[0, -1]], self._counts.first, self._counts.end - 1)
        changes = self._counts.take(np.arange(ends[0], ends[1] + 1, step))[:, 1]
        is_stuck = (changes[4:] == changes[:-4]).any(axis=0)
        return Window(rows.T, missing, is_stuck)


def repeated(part: Array, n_times: int) -> Array:
    """Fill a window with a shorter signal, joined end to end."""
    level = np.linspace(part[:, 0], part[:, -1], part.shape[1], axis=1)
    return (part - level)[:, np.arange(n_times) % (part.shape[1] - 1)]


@dataclass
class Cut:
    """A window (n_channels, n_times) for the decoder, unless ``problem`` says why not.

    Of each channel's ``faults``, the ``sudden`` ones show in this window by itself.
    """

    data: Array = field(default_factory=lambda: np.empty((0, 0)))
    faults: Array = field(default_factory=lambda: np.empty(0, dtype=str))
    sudden: Array = field(default_factory=lambda: np.empty(0, dtype=str))
    problem: str = ""
    notes: list[str] = field(default_factory=list)
    has_gap: bool = False


class Cutter:
    """Takes samples at the stream's rate, and gives windows at the decoder's."""

    def __init__(self, model: Model, sfreq: float) -> None:
        self._model = model
        span = max(0.0, model.times[-1]) - min(0.0, model.times[0])
        seconds = LATEST_EVENT + 2 * span + _SPARE
        self.clock = SampleClock(sfreq, seconds)
        self.electrodes = Electrodes(model.info)
        self._buffer = SignalBuffer(model.info["nchan"], sfreq, seconds)
        self._unfiltered: list[Array] = []
        # What the decoder found in the latest window that it learned from.
        self._found = np.full(model.info["nchan"], "")

    def append(self, rows: Array, stamps: Array) -> None:
        """Take samples (n_times, n_channels); they are filtered when next needed."""
        self.clock.append(stamps)
        self._unfiltered.append(rows)

    def cut(self, onset: float) -> Cut:
        """Return the decoder's window after an event at this time."""
        times = onset + self._model.times
        return self._cut(self.clock.timeline(times[0], times[-1]), times)

    def cut_until(self, end: float) -> Cut:
        """Return a window that ends at this time, or with the newest sample."""
        offsets = self._model.times - self._model.times[-1]
        line = self.clock.timeline(end + offsets[0], end)
        return self._cut(line, min(end, line.times[-1]) + offsets)

    def cut_before(self, end: float) -> Cut:
        """Like `cut_until`, but make do with a stream that has only just begun."""
        times = end + self._model.times - self._model.times[-1]
        line = self.clock.timeline(times[0], end)
        reached = times[times >= line.times[0]]
        if len(reached) == len(times) or end - line.times[0] < _SHORTEST_REST:
            return self.cut_until(end)
        cut = self._cut(line, reached)
        if not cut.problem:
            cut.data = repeated(cut.data, len(times))
        return cut

    def _cut(self, line: Timeline, times: Array) -> Cut:
        if self._unfiltered:
            self._buffer.append(np.concatenate(self._unfiltered))
            self._unfiltered.clear()
        if self.clock.doubt:
            return Cut(problem=self.clock.doubt)
        lost = line.lost(times[0], times[-1], self.clock.slack)
        if lost > MOST_LOST * (times[-1] - times[0]):
            return Cut(problem=f"no EEG for {lost:.2g} s", has_gap=True)
        cut = self._repair(self._buffer.read(line.positions(times)))
        if lost:
            cut.has_gap = True
            cut.notes.append(f"no EEG for {lost:.2g} s")
        stray = line.stray(times[0], times[-1])
        if stray > _STRAY + self.clock.slack:
            cut.notes.append(f"time stamps off by up to {stray:.2g} s")
        if abs(self.clock.period * self.clock.sfreq - 1) > _OTHER_RATE:
            cut.notes.append(f"true rate {1 / self.clock.period:.0f} Hz")
        return cut

    def _repair(self, window: Window) -> Cut:
        used = self._model.used
        faults = self.electrodes.inspect(window)
        failed = used & (faults != "")
        cut = Cut(window.data, np.where(faults == "", self._found, faults), faults)
        if missing := window.missing[used & ~failed].max(initial=0.0):
            cut.notes.append(f"values missing for {missing:.2g} s")
        if not failed.any():
            return cut
        description = self.electrodes.describe(faults, used)
        if not self.electrodes.can_spare(failed, used, self._model.is_fitted):
            cut.problem = description
        elif self._model.is_fitted:
            cut.data = self._without(window.data, failed)
            cut.notes.append(f"{description}: estimated from the others")
        else:
            cut.notes.append(f"{description}: left out")
        return cut

    def _without(self, data: Array, failed: Array) -> Array:
        """Silence the failed channels that the decoder would miss; it then repairs them."""
        found = self._model.diagnose(data)
        if found is None:
            return self.electrodes.repair(data, failed, self._model.used)
        is_missed = failed & ~np.isin(found[0], (FLAT, NOISY))
        data = np.where(is_missed[:, None], 0, data)
        if is_missed.any():
            self._model.diagnose(data)  # so that it expects a fault
        return data

    def learn(self, cut: Cut) -> None:
        """Note the faults that show against earlier windows, and adapt to this one."""
        found = self._model.diagnose(cut.data)
        if found is not None:
            self._found = np.where(cut.sudden == "", found[0], "")
            cut.faults = np.where(cut.sudden == "", self._found, cut.sudden)
            if not found[1]:
                cut.problem = self.electrodes.describe(cut.faults, self._model.used)
                return
            if text := self.electrodes.describe(self._found, self._model.used):
                cut.notes.append(f"{text}: repaired")
        self._model.learn(cut.data, self._model.used & (cut.sudden != ""))
        if found is None:
            self.electrodes.learn(cut.data)
