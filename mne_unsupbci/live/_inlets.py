"""Samples and events from streams that may stop, and come back as others."""

import queue
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np

from .._utils.typing import Array
from ..exceptions import LiveSessionWarning
from ..io._streams import EventReader, Stream, StreamEvent
from ._lsl import lsl, refused_text, visible_streams

# In seconds: to connect, of silence before looking for a successor, and for one pull.
_CONNECT = 10.0
_QUIET = 2.0
_PATIENCE = 0.1
_MOST_AT_ONCE = 4096
_LONGEST_NAME = 1000
# An event with this computer's time when it came.
Arrival = tuple[StreamEvent, float]


def _header_text(inlet: Any) -> str:
    try:
        return str(inlet.get_sinfo(_CONNECT).as_xml)
    except UnicodeDecodeError as error:
        return refused_text(error)


def _connect(stream: Stream) -> tuple[Any, Stream]:
    """Return an open inlet, and the stream with the description of its channels."""
    # liblsl's own smoothing of stamps is left off, since it hides lost samples.
    inlet = lsl().StreamInlet(stream.handle)
    # The first estimate of the clocks' offset is slow; let no sample queue up behind it.
    with suppress(RuntimeError, TimeoutError):
        inlet.time_correction(_CONNECT)
    try:
        inlet.open_stream(_CONNECT)
        header = ElementTree.fromstring(_header_text(inlet))
    except ElementTree.ParseError as error:
        raise ConnectionError(
            f"The stream {stream.name} has a description that cannot be read ({error})."
        ) from error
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
            except UnicodeDecodeError as error:  # which loses the event's stamp
                rows, stamps = [[refused_text(error)]], np.array([np.nan])
                self._complaints.put(
                    f"{self.stream.name} sends events that are not UTF-8; they are read "
                    "as Windows-1252, and timed by their arrival."
                )
            if len(stamps):
                now = lsl().local_clock()
                stamps = np.where(np.isfinite(stamps), stamps, now)
                for event in reader.read(rows, stamps):
                    short = event._replace(name=event.name[:_LONGEST_NAME])
                    self.arrivals.put((short, now))
