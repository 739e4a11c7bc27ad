"""Lost samples that a headset's own channels show, marked as the samples come."""

import warnings
from collections import deque

import mne
import numpy as np

from .._channels import carries_volts
from .._utils.typing import Array
from ..exceptions import TimeStampWarning
from ..io._clock import MOST_JITTER, SHORTEST_BREAK, lost_samples
from ..io._triggers import headset_roles
from ._timestamps import CATCH_UP

# Seconds of a counter from which its step and its cycle are judged.
_HISTORY = 5.0


class Losses:
    """Reads a sample counter and the flags for made-up samples, as a file's are read.

    Stamps that come in bursts hide a short loss, so its samples are put in as NaN.
    """

    def __init__(self, info: mne.Info, source: str) -> None:
        self.n_lost = 0
        self._source = source
        self._sfreq = info["sfreq"]
        self._is_signal = carries_volts(info)
        self._roles = headset_roles(info.ch_names)
        self._counts = np.empty(0)
        self._n_samples = 0
        self._last_stamp = -np.inf
        # The newest stamp and the least delay of each recent chunk.
        self._delays: deque[tuple[float, float]] = deque()
        self._used_flags: set[int] = set()
        self._n_made_up = 0

    def mark(self, data: Array, stamps: Array) -> tuple[Array, Array]:
        """Return the next samples (n_channels, n_times), with NaN for those that were lost."""
        if not self._roles:
            return data, stamps
        data[np.ix_(self._is_signal, self._made_up(data))] = np.nan
        counters = [index for index, role in self._roles.items() if role == "counter"]
        if not counters:
            return data, stamps
        lost = self._count(data[counters[0]], stamps)
        before = np.r_[self._last_stamp, stamps[:-1]]
        self._last_stamp = stamps[-1]
        # A shorter loss is no break, and a longer one shows in the stamps.
        seconds = lost / self._sfreq
        for at in np.flatnonzero((seconds > SHORTEST_BREAK) & (seconds < CATCH_UP))[
            ::-1
        ]:
            times = stamps[at] - np.arange(lost[at], 0, -1) / self._sfreq
            stamps = np.insert(stamps, at, np.maximum(times, before[at]))
            data = np.insert(data, [at] * lost[at], np.nan, axis=1)
        return data, stamps

    def _made_up(self, data: Array) -> Array:
        """Tell which samples the headset has made up for longer than a break."""
        is_made_up = np.zeros(data.shape[1], dtype=bool)
        for index, role in self._roles.items():
            if role == "interpolated":
                is_made_up |= data[index] > 0
            elif role == "valid" and (index in self._used_flags or data[index].any()):
                self._used_flags.add(index)  # a flag that is never set is not in use
                is_made_up |= data[index] == 0
        samples = np.arange(len(is_made_up))
        last_real = np.where(is_made_up, -1 - self._n_made_up, samples)
        lengths = samples - np.maximum.accumulate(last_real)
        self._n_made_up = lengths[-1]
        return lengths > SHORTEST_BREAK * self._sfreq

    def _count(self, counter: Array, stamps: Array) -> Array:
        """Return how many samples were lost before each of these."""
        counts = np.r_[self._counts, counter]
        self._counts = counts[-round(_HISTORY * self._sfreq) :]
        lost = np.zeros(len(counter), dtype=int)
        skipped = lost_samples(counts)
        skipped = lost if skipped is None else skipped[-len(counter) :]
        delays = stamps - (self._n_samples + np.arange(len(stamps))) / self._sfreq
        least = min((delay for _, delay in self._delays), default=np.inf)
        for at in np.flatnonzero(skipped):
            # A counter that starts again, or a packet out of order, takes no time.
            waited = delays[at] - delays[:at].min(initial=least)
            if skipped[at] / self._sfreq <= waited + MOST_JITTER:
                lost[at] = skipped[at]
                delays[at:] -= lost[at] / self._sfreq
        self._n_samples += len(stamps) + lost.sum()
        self._delays.append((stamps[-1], delays.min()))
        while abs(stamps[-1] - self._delays[0][0]) > _HISTORY:
            self._delays.popleft()
        if lost.any() and not self.n_lost:
            warnings.warn(
                f"{self._source} loses samples, as its counter shows. If it is wireless, "
                "bring its receiver closer.",
                TimeStampWarning,
                stacklevel=2,
            )
        self.n_lost += int(lost.sum())
        return lost
