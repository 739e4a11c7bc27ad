"""Whether the streams of an XDF file share a clock, from the order of its chunks.

LabRecorder writes what has come from each stream about twice a second. An event's place
in the file therefore tells when it arrived, as a live session knows it.
"""

import warnings
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._utils.typing import Array
from ...exceptions import TimeStampWarning
from .._clock import MOST_JITTER, Clock, usual_burst
from .._sync import (
    EARLIEST_EVENT,
    LATE,
    LATEST_EVENT,
    LONGEST_LAG,
    N_IN_A_ROW,
    after_set_backs,
    burst_sentence,
    lag,
    other_clock_sentence,
    out_of_step_sentence,
    set_back_sentence,
    steady_lead,
)

# Seconds of EEG in a chunk, up to which the order of the chunks says enough.
_LONGEST_CHUNK = 1.25
# Seconds by which stamps may lie outside the times at which their clock was measured.
_UNMEASURED = 600.0


@dataclass(frozen=True)
class Arrivals:
    """For each chunk of events, its last stamp and the EEG sample written before it."""

    stamps: Array
    samples: Array


class Chunks:
    """The order in which the streams' samples were written, and their stamps as sent."""

    def __init__(self) -> None:
        self._order: list[int] = []
        self._stamps: dict[int, list[Array]] = defaultdict(list)

    def note(self, values: Any, stamps: Array, header: Any, number: int) -> Any:
        """Take note of a chunk, and hand it back to pyxdf unchanged."""
        if len(stamps):
            self._order.append(number)
            self._stamps[number].append(stamps)
        return values, stamps, header

    def mend_synchronization(self, loaded: dict[str, Any]) -> None:
        """Correct a sender's own clock, such as the time of day, by a constant only.

        pyxdf extends the drift that LabRecorder measured to wherever the stamps are.
        Over the decades since 1970, its noise moves two streams seconds or days apart.
        """
        measured = loaded.get("clock_times", ())
        if len(measured) < 2:
            return
        sent = np.concatenate(self._stamps[loaded["info"]["stream_id"]])
        distance = max(sent.min() - max(measured), min(measured) - sent.max())
        if distance > _UNMEASURED:
            offset = np.median(loaded["clock_values"])
            loaded["time_stamps"] = sent[: len(loaded["time_stamps"])] + offset

    def _ends(self, loaded: dict[str, Any]) -> tuple[Array, Array]:
        """Return the places of a stream's chunks in the file, and their last samples."""
        number = loaded["info"]["stream_id"]
        ends = np.cumsum([len(stamps) for stamps in self._stamps[number]])
        places = np.flatnonzero(np.equal(self._order, number))
        return places, np.minimum(ends, len(loaded["time_stamps"])) - 1

    def arrivals(self, events: dict[str, Any], eeg: dict[str, Any]) -> Arrivals:
        """Return the chunks of events that lie between two short chunks of EEG."""
        places, lasts = self._ends(events)
        eeg_places, eeg_lasts = self._ends(eeg)
        following = np.searchsorted(eeg_places, places)
        is_inside = (following > 1) & (following < len(eeg_places))
        around = eeg_lasts[following[is_inside] + np.c_[[-2, -1, 0]]]
        lengths = np.diff(eeg["time_stamps"][around], axis=0)
        is_short = (lengths < _LONGEST_CHUNK).all(axis=0)
        stamps = events["time_stamps"][lasts[is_inside]]
        return Arrivals(stamps[is_short], around[1, is_short])


def falls_behind(clock: Clock, sfreq: float) -> bool:
    """Tell whether the samples come more slowly than stated, apart from the breaks."""
    if not sfreq > 0:
        return False
    steps = np.diff(clock.times, prepend=clock.times[0])
    steps[clock.breaks] = 1 / sfreq
    times = np.arange(len(steps)) / sfreq
    return lag(times, np.cumsum(steps) - times) > LONGEST_LAG


def _warn(where: str, sentence: str) -> None:
    warnings.warn(f"{where}: {sentence}", TimeStampWarning, stacklevel=3)


def warn_of_bursts(stamps: Array, arrivals: Arrivals, clock: Clock, where: str) -> None:
    """Warn if the EEG's ``stamps`` come in bursts that leave the events' places in doubt."""
    length, wait = usual_burst(stamps, clock.period)
    leads = arrivals.stamps - clock.times[arrivals.samples]
    # When an event is written, the EEG in the file is half a burst old on average.
    lead = np.median(leads) - length / 2 if len(leads) else np.inf
    if sentence := burst_sentence(length, wait, lead):
        _warn(where, sentence)


def _chunk_of(stamps: Array, arrivals: Arrivals) -> Array:
    """Return the chunk whose last stamp is nearest to each event's."""
    order = np.argsort(arrivals.stamps)
    ranks = np.interp(stamps, arrivals.stamps[order], np.arange(len(order)))
    return order[np.rint(ranks).astype(int)]


def place_events(stamps: Array, arrivals: Arrivals, clock: Clock, where: str) -> Array:
    """Return the sample of each event, and warn if the clocks leave that in doubt."""
    if not len(stamps):
        return clock.locate(stamps)
    pauses = clock.pauses()
    is_back = pauses < -MOST_JITTER
    starts, set_backs = clock.breaks[is_back], -pauses[is_back]
    has_arrivals = len(arrivals.stamps) >= N_IN_A_ROW
    if len(starts) and has_arrivals:
        # Count the EEG's time on through each set-back, and move each event with it.
        totals = np.cumsum(np.r_[0.0, set_backs])
        steps = np.searchsorted(starts, np.arange(len(clock.times)), side="right")
        moves = np.array(
            [
                after_set_backs(stamp, clock.times[at], list(set_backs[: steps[at]]))
                + totals[steps[at]]
                - stamp
                for stamp, at in zip(arrivals.stamps, arrivals.samples, strict=True)
            ]
        )
        stamps = stamps + moves[_chunk_of(stamps, arrivals)]
        arrivals = replace(arrivals, stamps=arrivals.stamps + moves)
        clock = replace(clock, times=clock.times + totals[steps])
    if has_arrivals:
        stamps = _by_arrival(
            stamps, arrivals.stamps - clock.times[arrivals.samples], where
        )
    samples = clock.locate(stamps)
    if len(starts):
        onset = starts[0] * clock.period
        _warn(where, set_back_sentence(set_backs[0], onset, is_followed=has_arrivals))
    if not has_arrivals:
        _warn_if_apart(stamps, clock, where)
    return samples


def _by_arrival(stamps: Array, leads: Array, where: str) -> Array:
    """Move events that are plainly on another clock, and warn of those that may be."""
    lead = float(np.median(leads))
    is_steady = np.ptp(np.percentile(leads, [10, 90])) < 2 * LATE
    if is_steady and not -LATEST_EVENT <= lead <= EARLIEST_EVENT:
        timed_by = "their place in the file, to about half a second"
        _warn(where, other_clock_sentence(lead, timed_by))
        return stamps - lead
    # The order of the chunks leaves an arrival open by about the length of one.
    sure = np.where(np.abs(leads) > _LONGEST_CHUNK, leads, 0.0)
    runs = np.lib.stride_tricks.sliding_window_view(sure, N_IN_A_ROW)
    if steady := next(filter(None, map(steady_lead, runs)), 0.0):
        _warn(where, out_of_step_sentence(steady))
    return stamps


def _warn_if_apart(stamps: Array, clock: Clock, where: str) -> None:
    """Warn if events lie beyond one end of the EEG, as they do on another clock."""
    outside = stamps - np.clip(stamps, clock.times.min(), clock.times.max())
    count = max(np.sum(outside > EARLIEST_EVENT), np.sum(outside < -EARLIEST_EVENT))
    if count > 1:
        _warn(
            where,
            f"{count} of {len(stamps)} events lie outside the EEG, by up to "
            f"{np.abs(outside).max():.0f} s. Unless the EEG began late or ended early, the "
            "streams are on different clocks, and any trials are misplaced.",
        )
