"""EEG and events from streams that may stop, and come back as others."""

import queue
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import mne
import numpy as np

from .._channels import carries_volts
from .._utils.checks import listing
from .._utils.typing import Array
from ..exceptions import LiveSessionWarning
from ..io._montage import find_channel, tidy_info
from ..io._streams import (
    EventReader,
    Stream,
    StreamEvent,
    by_channel_name,
    channel_name,
)
from ..io._triggers import TriggerDecoder, trigger_channels
from ..io._units import MICROVOLT
from ._event_queue import StreamTime
from ._lsl import Finder, lsl, visible_streams

# In seconds: to connect, of silence before looking for a successor, and for one pull.
_CONNECT = 10.0
_QUIET = 2.0
_PATIENCE = 0.1
_MOST_AT_ONCE = 4096
# An electrode's offset stays below this many volts, and EEG above as many microvolts.
_LARGEST_VOLTS = 0.5
_LONGEST_NAME = 1000
# An event with this computer's time when it came.
Arrival = tuple[StreamEvent, float]


def _connect(stream: Stream) -> tuple[Any, Stream]:
    """Return an open inlet, and the stream with the description of its channels."""
    # liblsl's own smoothing of stamps is left off, since it hides lost samples.
    inlet = lsl().StreamInlet(stream.handle)
    # The first estimate of the clocks' offset is slow; let no sample queue up behind it.
    with suppress(RuntimeError, TimeoutError):
        inlet.time_correction(_CONNECT)
    try:
        inlet.open_stream(_CONNECT)
        header = ElementTree.fromstring(inlet.get_sinfo(_CONNECT).as_xml)
    except (RuntimeError, TimeoutError) as error:
        raise ConnectionError(
            f"The stream {stream.name} is in sight but does not answer ({error}); check "
            "the firewall of its computer."
        ) from error
    return inlet, replace(stream, channels=header.findall("desc/channels/channel"))


def _shape(stream: Stream) -> tuple[Any, ...]:
    return stream.kind, stream.n_channels, stream.sfreq


class Inlet:
    """One stream by name, with its stamps on this computer's clock.

    liblsl reconnects only to a stream with the same source id, and many senders
    have none or make a new one. A thread therefore looks for a successor.
    """

    def __init__(self, stream: Stream) -> None:
        self._inlet, self.stream = _connect(stream)
        self._correction = 0.0
        self.heard_at = time.monotonic()
        self._is_lost = False
        self._successor: tuple[Any, Stream] | None = None
        self._complaints: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._closed = threading.Event()
        self._threads: list[threading.Thread] = []
        self._start(self._watch)

    def close(self) -> None:
        """Stop looking, and let go of the stream."""
        self._closed.set()
        for thread in self._threads:
            thread.join()
        # Or mne-lsl hangs up before it lets go, which liblsl logs as a broken stream.
        self._inlet._stream_is_open = False
        self._inlet = None
        self._successor = None

    def _start(self, job: Callable[[], None]) -> None:
        self._threads.append(threading.Thread(target=job, daemon=True))
        self._threads[-1].start()

    def warn(self) -> None:
        """Pass on what the threads have found, in the caller's thread."""
        for _ in range(self._complaints.qsize()):
            warnings.warn(self._complaints.get(), LiveSessionWarning, stacklevel=3)

    def _clock_offset(self) -> float:
        """Return the sender's; while liblsl has no new estimate, the last one holds."""
        with suppress(RuntimeError, TimeoutError):
            self._correction = self._inlet.time_correction(0.0)
        return self._correction

    def _watch(self) -> None:
        while not self._closed.wait(0.25 if self._is_lost else _QUIET):
            if self._successor is None and time.monotonic() - self.heard_at > _QUIET:
                with suppress(ConnectionError):
                    self._look_for_successor()

    def _look_for_successor(self) -> None:
        own = self.stream
        namesakes = [stream for stream in visible_streams() if stream.name == own.name]
        alike = [stream for stream in namesakes if _shape(stream) == _shape(own)]
        if not self._is_lost and own.source_id in [s.source_id for s in alike]:
            return
        if alike:
            inlet, stream = _connect(alike[0])
            if stream.labels() == own.labels():
                self._successor = inlet, stream
                return
        if any(stream.kind == own.kind for stream in namesakes):
            self._complaints.put(
                f"{own.name} is back with other channels or another rate, and is not "
                "used; set it as it was, or start a new session."
            )

    def pull(self, timeout: float) -> tuple[Any, Array]:
        """Return the samples that have come, after waiting for the first of them."""
        if self._successor:
            self._inlet, self.stream = self._successor
            self._is_lost = False
            self._successor = None
        offset = self._clock_offset()
        try:
            rows, stamps = self._read(timeout)
        except RuntimeError:  # mne-lsl does not export its LostError
            self._is_lost = True
            time.sleep(timeout)
            return [], np.empty(0)
        if len(stamps):
            self.heard_at = time.monotonic()
        return rows, np.asarray(stamps) + offset

    def _read(self, timeout: float) -> tuple[Any, Any]:
        # pull_chunk would wait until its buffer is full, so wait for one sample.
        first, stamp = self._inlet.pull_sample(timeout)
        if stamp is None:
            return [], []
        if isinstance(first, list):
            return [first], [stamp]
        # Copies, since mne-lsl fills the same arrays again.
        parts = [first[None].astype(float)]
        times = [np.array([stamp])]
        while len(parts) == 1 or len(parts[-1]) == _MOST_AT_ONCE:
            rows, stamps = self._inlet.pull_chunk(0.0, _MOST_AT_ONCE)
            parts.append(rows.astype(float))
            times.append(stamps.copy())
        return np.concatenate(parts), np.concatenate(times)


class EventInlet(Inlet):
    """Reads in a thread, so that an event's arrival is timed while decoding goes on."""

    def __init__(self, stream: Stream) -> None:
        stream.check_can_hold_events()
        super().__init__(stream)
        self.arrivals: queue.SimpleQueue[Arrival] = queue.SimpleQueue()
        self._start(self._listen)

    def _listen(self) -> None:
        reader = EventReader(self.stream)
        while not self._closed.is_set():
            try:
                rows, stamps = self.pull(_PATIENCE)
            except UnicodeDecodeError:
                name = self.stream.name
                self._complaints.put(f"{name} sent an event that is not UTF-8.")
                continue
            if len(stamps):
                now = lsl().local_clock()
                stamps = np.where(np.isfinite(stamps), stamps, now)
                for event in reader.read(rows, stamps):
                    short = event._replace(name=event.name[:_LONGEST_NAME])
                    self.arrivals.put((short, now))


def _find_trigger(wanted: str | None, stated: list[str], info: mne.Info) -> int | None:
    """Return the channel of this name or number, or else the likeliest trigger channel."""
    if wanted is None:
        return next(map(info.ch_names.index, trigger_channels(info)), None)
    index = find_channel(channel_name(wanted, stated), stated)
    return find_channel(wanted, info.ch_names) if index is None else index


class Source:
    """The EEG in volts, and its events from a stream or from a trigger channel."""

    def __init__(
        self,
        stream: str | None,
        markers: str | None,
        has_events: bool,
        channels: Any,
        montage: Any,
        wait: float,
    ) -> None:
        finder = Finder(wait)
        eeg = finder.find("stream", stream)
        if eeg.is_text or not eeg.sfreq > 0:
            raise ValueError(
                f"{eeg.name} is not a stream of samples at a regular rate; name the EEG "
                "with stream=, and the events with markers=."
            )
        self.name = eeg.name
        self.events_name = ""
        # Seconds without a sample at the last pull; time spent decoding is no silence.
        self.silence = 0.0
        self.arrivals: list[Arrival] = []
        self._events: EventInlet | None = None
        self._trigger: tuple[int, TriggerDecoder] | None = None
        self._pulses: list[tuple[str, float, str]] = []
        with ExitStack() as stack:
            # The events first, since a replay starts when its EEG has a listener.
            if has_events and (seen := finder.seen("markers", markers)):
                self._listen_to(seen, stack)
            self._time = StreamTime(lsl().local_clock())
            self._eeg = stack.enter_context(closing(Inlet(eeg)))
            stated = self._settle_channels(channels, montage)
            if has_events and not self._events:
                index = _find_trigger(markers, stated.ch_names, self.info)
                if index is None:
                    self._listen_to(finder.find("markers", markers), stack)
                else:
                    self._use_trigger(index)
            self._resources = stack.pop_all()
        volts = self._eeg.stream.volts(stated)
        self._gains = np.where(carries_volts(self.info), volts, 1.0)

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

    def _use_trigger(self, index: int) -> None:
        name = self.info.ch_names[index]
        self.info.set_channel_types({name: "stim"}, on_unit_change="ignore")
        self.events_name = f"channel {name}"
        where = f"{self.name}, {self.events_name}"
        self._trigger = index, TriggerDecoder(self.info["sfreq"], where, name)

    def pull(self, timeout: float) -> tuple[Array, Array]:
        """Return all samples (n_channels, n_times) that have come, and their stamps."""
        self._eeg.warn()
        rows, stamps = self._eeg.pull(timeout)
        data = np.reshape(rows, (len(stamps), self.info["nchan"])).T
        self.silence = 0.0 if len(stamps) else time.monotonic() - self._eeg.heard_at
        if len(stamps):
            self._time.add(lsl().local_clock(), stamps[0], stamps[-1])
            self._guess_unit(data)
            if self._trigger:
                index, decoder = self._trigger
                self._pulses += decoder.read(data[index], stamps)
        return data * np.nan_to_num(self._gains, nan=1.0)[:, None], stamps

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
        if is_last and self._trigger:
            _, decoder = self._trigger
            self._pulses += decoder.read(np.empty(0), np.empty(0), is_last=True)
        for name, stamp, code in self._pulses:
            take(name, stamp, code=code)
        self._pulses.clear()

    def close(self) -> None:
        """Let go of the streams."""
        self._resources.close()
