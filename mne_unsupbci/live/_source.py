"""The EEG of a stream or a board in volts, and its events from wherever they come."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any

import mne
import numpy as np

from .._channels import carries_volts
from .._utils.checks import listing
from .._utils.typing import AnyPath, Array
from ..io._clock import BURST_SPAN, SHORTEST_BREAK
from ..io._montage import find_channel, tidy_info
from ..io._streams import (
    Stream,
    StreamEvent,
    by_channel_name,
    channel_name,
    marker_row_events,
)
from ..io._triggers import TriggerDecoder, trigger_channels
from ..io._units import MICROVOLT
from ._board import MARKER_ROW, Board
from ._event_queue import StreamTime
from ._inlets import Arrival, EventInlet, Inlet
from ._losses import Losses
from ._lsl import Finder, lsl
from ._timestamps import CATCH_UP

# An electrode's offset stays below this many volts, and EEG above as many microvolts.
_LARGEST_VOLTS = 0.5


def _find_triggers(wanted: str | None, stated: list[str], info: mne.Info) -> list[int]:
    """Return the channel of this name or number, or else all trigger channels by rank."""
    if wanted is None:
        return list(map(info.ch_names.index, trigger_channels(info)))
    index = find_channel(channel_name(wanted, stated), stated)
    index = find_channel(wanted, info.ch_names) if index is None else index
    return [] if index is None else [index]


class Trigger:
    """The events of one channel of the EEG: a trigger port, or a board's marker row.

    Such an event belongs to its sample, whose stamp is late if it came in a burst.
    """

    def __init__(self, index: int, info: mne.Info, source: str, is_port: bool) -> None:
        self.index = index
        self.name = info.ch_names[index]
        self.is_in_use = False
        self._sfreq = info["sfreq"]
        self._n_held = round(BURST_SPAN * self._sfreq)
        where = f"{source}, channel {self.name}"
        self._port = TriggerDecoder(self._sfreq, where, self.name) if is_port else None
        self._last_value = 0.0
        # The recent stamps from this sample on, and events with their samples as stamps.
        self._first = 0
        self._stamps = np.empty(0)
        self._waiting: list[StreamEvent] = []

    def read(self, values: Array, stamps: Array) -> list[StreamEvent]:
        """Return the events whose time is now known; no samples mean that none follow."""
        is_last = not len(values)
        samples = self._first + len(self._stamps) + np.arange(len(values))
        self._stamps = np.r_[self._stamps, stamps]
        if self._port:
            pulses = self._port.read(values, samples, is_last=is_last)
            self._waiting += [StreamEvent(*pulse) for pulse in pulses]
        elif not is_last:
            self._waiting += marker_row_events(values, samples, self._last_value)
            self._last_value = values[-1]
        self.is_in_use |= bool(self._waiting)
        events: list[StreamEvent] = []
        while self._waiting:
            stamp = self._time_of(int(self._waiting[0].stamp) - self._first, is_last)
            if stamp is None:
                return events
            events.append(self._waiting.pop(0)._replace(stamp=stamp))
        self._first += max(0, len(self._stamps) - self._n_held)
        self._stamps = self._stamps[-self._n_held :]
        return events

    def _time_of(self, at: int, is_last: bool) -> float | None:
        """Count back from the end of a sample's burst; None while that is still to come."""
        times = self._stamps - (np.arange(len(self._stamps)) - at) / self._sfreq
        usual = times[max(0, at - self._n_held) : at + 1].min()
        on_time = np.flatnonzero(times[at:] <= usual + SHORTEST_BREAK)
        if len(on_time):
            return float(times[at + on_time[0]])
        # A delay that stays comes from lost samples.
        waited = min(
            (len(times) - at) / self._sfreq, self._stamps[-1] - self._stamps[at]
        )
        return float(np.nanmin(times[at:])) if is_last or waited > CATCH_UP else None


def _find_eeg(finder: Finder, name: str | None) -> Stream:
    eeg = finder.find("stream", name)
    if eeg.is_text or not eeg.sfreq > 0:
        raise ValueError(
            f"{eeg.name} is not a stream of samples at a regular rate; name the EEG "
            "with stream=, and the events with markers=."
        )
    return eeg


class Source:
    """The EEG in volts, and its events from a stream or from trigger channels."""

    def __init__(
        self,
        stream: str | None,
        board: str | int | None,
        port: AnyPath | None,
        markers: str | None,
        has_events: bool,
        channels: Any,
        montage: Any,
        wait: float,
    ) -> None:
        if board is None and port is not None:
            raise ValueError("port= says where a board is; name the board with board=.")
        if board is not None and stream is not None:
            raise ValueError(
                "The EEG comes from board= or from stream=; give only one."
            )
        finder = Finder(wait)
        self.events_name = ""
        # Seconds without a sample at the last pull; time spent decoding is no silence.
        self.silence = 0.0
        self.arrivals: list[Arrival] = []
        self.board: Board | None = None
        self._events: EventInlet | None = None
        self._triggers: list[Trigger] = []
        self._pulses: list[StreamEvent] = []
        with ExitStack() as stack:
            if board is None:
                eeg = _find_eeg(finder, stream)
            else:
                self.board = stack.enter_context(closing(Board(board, port, wait)))
                eeg = self.board.stream
            self.name = eeg.name
            # The events first, since a replay starts when its EEG has a listener.
            if has_events and (seen := finder.seen("markers", markers)):
                self._listen_to(seen, stack)
            self._time = StreamTime(lsl().local_clock())
            self._eeg = self.board or stack.enter_context(closing(Inlet(eeg)))
            stated = self._settle_channels(channels, montage)
            if has_events and not self._events:
                if indices := _find_triggers(markers, stated.ch_names, self.info):
                    self._use_triggers(indices, stated)
                else:
                    self._listen_to(finder.find("markers", markers), stack)
            self._resources = stack.pop_all()
        self.losses = Losses(self.info, self.name)
        volts = self._eeg.stream.volts(stated)
        self._gains = np.where(carries_volts(self.info), volts, 1.0)

    @property
    def remarks(self) -> dict[str, str]:
        """A sentence for each fault that the samples' times of arrival have shown."""
        return self._time.remarks

    def __str__(self) -> str:
        eeg = mne.pick_types(self.info, eeg=True, exclude=())
        names = listing([self.info.ch_names[index] for index in eeg], 8)
        return f"{self.name}, {self.info['sfreq']:g} Hz, {names}"

    def _settle_channels(self, channels: Any, montage: Any) -> mne.Info:
        """Make ``info``, and return the channels as the stream states them."""
        stream = self._eeg.stream
        stated = stream.make_info(stream.sfreq, self.name, channels)
        if montage is not None and channels is None and not any(stream.labels()):
            # Such a montage names its channels by their numbers.
            stated.rename_channels(lambda name: name.removeprefix("Channel "))
        channels = by_channel_name(channels, stated.ch_names)
        self.info = tidy_info(stated, montage, channels, self.name)
        return stated

    def _listen_to(self, stream: Stream, stack: ExitStack) -> None:
        self._events = stack.enter_context(closing(EventInlet(stream)))
        self.events_name = stream.name

    def _use_triggers(self, indices: list[int], stated: mne.Info) -> None:
        names = [self.info.ch_names[index] for index in indices]
        self.info.set_channel_types(
            dict.fromkeys(names, "stim"), on_unit_change="ignore"
        )
        self.events_name = f"channel {' or '.join(names)}"
        for index in indices:
            is_port = not (self.board and stated.ch_names[index] == MARKER_ROW)
            self._triggers.append(Trigger(index, self.info, self.name, is_port))

    def _read_triggers(self, data: Array, stamps: Array) -> None:
        """As in a file, only the first channel that has events gives them plain names."""
        is_lesser = False
        for trigger in self._triggers:
            for event in trigger.read(data[trigger.index], stamps):
                lesser = StreamEvent(f"{trigger.name}:{event.name}", event.stamp)
                self._pulses.append(lesser if is_lesser else event)
            is_lesser |= trigger.is_in_use

    def pull(self, timeout: float) -> tuple[Array, Array]:
        """Return all samples (n_channels, n_times) that have come, and their stamps."""
        self._eeg.warn()
        rows, stamps = self._eeg.pull(timeout)
        data = np.reshape(rows, (len(stamps), self.info["nchan"])).T
        self.silence = 0.0 if len(stamps) else time.monotonic() - self._eeg.heard_at
        if not len(stamps):
            return data, stamps
        self._time.add(lsl().local_clock(), stamps[0], stamps[-1])
        self._guess_unit(data)
        self._read_triggers(data, stamps)
        volts = data * np.nan_to_num(self._gains, nan=1.0)[:, None]
        return self.losses.mark(volts, stamps)

    def _guess_unit(self, data: Array) -> None:
        """Take microvolts, as the conventions ask, unless the values are too small."""
        unknown = np.isnan(self._gains)
        values = data[unknown]
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
        if sizes.size:
            is_volts = np.quantile(sizes, 0.75) < _LARGEST_VOLTS
            self._gains[unknown] = 1.0 if is_volts else MICROVOLT

    def hand_events(
        self,
        take: Callable[..., None],
        *,
        is_silent: bool = False,
        is_last: bool = False,
    ) -> None:
        """Pass the events to `LiveDecoder.push_marker`.

        The EEG's time is known only when samples have just come. While it is silent,
        the events wait, except those that belong among its last samples.
        """
        if self._events:
            self._events.warn()
            new = self._events.arrivals
            self.arrivals += [new.get() for _ in range(new.qsize())]
        arrivals, self.arrivals = self.arrivals, []
        for event, local in arrivals:
            if is_silent and not self._time.has_just_passed(event.stamp):
                self.arrivals.append((event, local))
                continue
            arrived = self._time.arrival(event.stamp, local)
            take(event.name, event.stamp, arrived, self._time.slack, event.code)
        if is_last:
            self._read_triggers(np.empty((self.info["nchan"], 0)), np.empty(0))
        for name, stamp, code in self._pulses:
            take(name, stamp, code=code)
        self._pulses.clear()

    def close(self) -> None:
        """Let go of the streams."""
        self._resources.close()
