"""EEG and markers from streams that may stop, and come back as others."""

import queue
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from .._utils.typing import Array
from ..exceptions import LiveSessionWarning
from ..io._units import MICROVOLT
from ._lsl import Channels, lsl, visible_streams
from ._markers import Received, TriggerLine, code_text

# In seconds: to connect, of silence before looking for a successor, and for one pull.
_CONNECT = 10.0
_QUIET = 2.0
_PATIENCE = 0.1
_MOST_AT_ONCE = 4096
# An electrode's offset stays below this many volts, and EEG above as many microvolts.
_LARGEST_VOLTS = 0.5
_LONGEST_MARKER = 1000


def _connect(stream: Any) -> tuple[Any, Channels]:
    # liblsl's own smoothing of stamps is left off, since it hides lost samples.
    inlet = lsl().StreamInlet(stream)
    # The first estimate of the clocks' offset is slow; let no sample queue up behind it.
    with suppress(RuntimeError, TimeoutError):
        inlet.time_correction(_CONNECT)
    try:
        inlet.open_stream(_CONNECT)
        return inlet, Channels.of(inlet.get_sinfo(_CONNECT))
    except (RuntimeError, TimeoutError) as error:
        raise ConnectionError(
            f"The stream {stream.name} is in sight but does not answer ({error}); check "
            "the firewall of its computer."
        ) from error


def _shape(stream: Any) -> tuple[Any, ...]:
    return stream.name, stream.stype, stream.n_channels, stream.sfreq


class Inlet:
    """One stream by name, with its stamps on this computer's clock.

    liblsl reconnects only to a stream with the same source id, and many senders
    have none or make a new one. A thread therefore looks for a successor.
    """

    def __init__(self, stream: Any) -> None:
        self.name = stream.name
        self.sfreq = stream.sfreq
        self._shape = _shape(stream)
        self._source = stream.source_id
        self._inlet, self.channels = _connect(stream)
        self._correction = 0.0
        self.heard_at = time.monotonic()
        self._is_lost = False
        self._successor: tuple[Any, str] | None = None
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

    def _warn(self) -> None:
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
        namesakes = [s for s in visible_streams() if s.name == self.name]
        alike = [stream for stream in namesakes if _shape(stream) == self._shape]
        if not self._is_lost and self._source in [stream.source_id for stream in alike]:
            return
        if alike:
            inlet, channels = _connect(alike[0])
            if channels.names == self.channels.names:
                self._successor = inlet, alike[0].source_id
                return
        if any(stream.stype == self._shape[1] for stream in namesakes):
            self._complaints.put(
                f"{self.name} is back with other channels or another rate, and is not "
                "used; set it as it was, or start a new session."
            )

    def _pull(self, timeout: float) -> tuple[Any, Array]:
        """Return the samples that have come, after waiting for the first of them."""
        if self._successor:
            self._inlet, self._source = self._successor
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


class SignalInlet(Inlet):
    """A regular stream, with its signals in volts."""

    def __init__(self, stream: Any) -> None:
        if not stream.sfreq > 0 or isinstance(stream.dtype, str):
            raise ValueError(
                f"{stream.name} is not a stream of samples at a regular rate; give the "
                "EEG as --stream, and the cues as --markers."
            )
        super().__init__(stream)
        self._volts = self.channels.volts.copy()

    def pull(self, timeout: float, is_signal: Array) -> tuple[Array, Array]:
        """Return (n_channels, n_times) and stamps; other channels are left unscaled."""
        self._warn()
        rows, stamps = self._pull(timeout)
        data = np.reshape(rows, (len(stamps), len(is_signal))).T
        unknown = is_signal & np.isnan(self._volts)
        if unknown.any():
            self._guess_unit(data[unknown], unknown)
        gains = np.where(is_signal, np.nan_to_num(self._volts, nan=1.0), 1.0)
        return data * gains[:, None], stamps

    def _guess_unit(self, data: Array, unknown: Array) -> None:
        """Take microvolts, as the conventions ask, unless the values are too small."""
        sizes = np.abs(data[np.isfinite(data) & (data != 0)])
        if sizes.size:
            is_volts = np.quantile(sizes, 0.75) < _LARGEST_VOLTS
            self._volts[unknown] = 1.0 if is_volts else MICROVOLT


class MarkerInlet(Inlet):
    """Markers as text, as numbers, as a trigger line, or as one channel for each."""

    def __init__(self, stream: Any) -> None:
        super().__init__(stream)
        self._line = TriggerLine()
        self._is_one_hot = stream.stype == "annotations"  # as mne-lsl's player sends
        self._markers: queue.SimpleQueue[Received] = queue.SimpleQueue()
        # In a thread, so that a marker's arrival is timed while decoding goes on.
        self._start(self._listen)

    def pull(self) -> list[Received]:
        """Return the markers that have come."""
        self._warn()
        return [self._markers.get() for _ in range(self._markers.qsize())]

    def _listen(self) -> None:
        while not self._closed.is_set():
            try:
                rows, stamps = self._pull(_PATIENCE)
            except UnicodeDecodeError:
                self._complaints.put(f"{self.name} sent a marker that is not UTF-8.")
                continue
            if len(stamps):
                now = lsl().local_clock()
                for name, stamp in self._name(rows, stamps):
                    stamp = stamp if np.isfinite(stamp) else now
                    self._markers.put(Received(name, stamp, now))

    def _name(self, rows: Any, stamps: Array) -> list[tuple[str, float]]:
        if isinstance(rows, list):
            texts = [text.strip()[:_LONGEST_MARKER] for text in rows[0]]
            return [(text, float(stamps[0])) for text in texts if text]
        if self._is_one_hot:
            found = np.argwhere(rows)
            return [(self.channels.names[c], float(stamps[row])) for row, c in found]
        if self.sfreq:
            return self._line.read(rows[:, 0], stamps)
        return [
            (code_text(value), float(stamp))
            for value, stamp in zip(rows[:, 0], stamps, strict=True)
        ]
