"""A recording as Lab Streaming Layer streams."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from typing import Self

import mne
import numpy as np
import pandas as pd

from .._channels import carries_volts
from .._trials import get_labels, preloaded
from .._utils.checks import check_number
from .._utils.typing import AnyPath, Array
from .._window import USUAL_TMAX, USUAL_TMIN, cue_time
from ..io import read_recording
from ..io._annotations import annotated_events, bad_spans, is_annotation
from ..io._streams import HEAD_AXES
from ..io._units import MICROVOLT
from ._lsl import lsl, open_outlet

# In seconds: between two chunks, for the events' listener to follow the EEG's, and
# for the last samples to leave.
_TICK = 0.03
_FOLLOW = 3.0
_LINGER = 1.0
# In seconds: the pause that stands for a break, and how much is read at a time.
_PAUSE = 1.0
_BLOCK = 10.0


class Playback:
    """A recording as the chunks, stamps and events that an amplifier would have sent.

    Times count from the first sample, with a pause at each break and between epochs.
    The breaks are those among the bad ``spans``, which by default are the annotated ones.
    """

    def __init__(
        self,
        recording: mne.io.BaseRaw | mne.BaseEpochs,
        spans: pd.DataFrame | None = None,
    ) -> None:
        self._sfreq = recording.info["sfreq"]
        if isinstance(recording, mne.BaseEpochs):
            epochs = preloaded(recording)
            length = len(epochs.times)
            cue = cue_time(USUAL_TMIN, USUAL_TMAX, epochs.tmin, epochs.tmax)
            starts = length * np.arange(len(epochs))
            self._breaks = starts[1:]
            times = self._times(starts) + cue - epochs.tmin
            names = get_labels(epochs)
            joined = np.hstack(epochs.get_data(copy=False))
            self._raw = mne.io.RawArray(joined, recording.info, verbose="error")
        else:
            self._raw = recording
            events = annotated_events(recording)
            spans = bad_spans([events], recording) if spans is None else spans
            self._breaks = np.unique(spans.loc[spans["is_break"], "first"])
            events = events[~events["event"].map(is_annotation).astype(bool)]
            times = self.times_of(events["onset"].to_numpy())
            names = events["event"]
        self.markers = [(str(n), float(t)) for n, t in zip(names, times, strict=True)]
        self.seconds = float(self._times(np.array([self._raw.n_times]))[0])

    def times_of(self, onsets: Array) -> Array:
        """Return when the samples are played that lie so many seconds into the data."""
        return self._times(np.rint(onsets * self._sfreq))

    def _times(self, samples: Array) -> Array:
        n_pauses = np.searchsorted(self._breaks, samples, side="right")
        return samples / self._sfreq + _PAUSE * n_pauses

    def chunks(self, seconds: float) -> Iterator[tuple[Array, Array]]:
        """Yield samples (n_channels, n_times) and their times, this much at a time."""
        size = max(2, round(seconds * self._sfreq))
        block = size * max(1, round(_BLOCK / seconds))
        for start in range(0, self._raw.n_times, block):
            data = self._raw.get_data(start=start, stop=start + block, verbose="error")
            times = self._times(start + np.arange(data.shape[1]))
            for first in range(0, len(times), size):
                yield data[:, first : first + size], times[first : first + size]


def _describe_channels(info: mne.Info) -> list[dict[str, str]]:
    """Describe the channels in the words of the XDF conventions and of mne-lsl."""
    channels = []
    kinds = info.get_channel_types()
    units = ["microvolts" if is_signal else "none" for is_signal in carries_volts(info)]
    for channel, kind, unit in zip(info["chs"], kinds, units, strict=True):
        fields = {"label": channel["ch_name"], "type": kind.upper(), "unit": unit}
        if np.isfinite(channel["loc"][:3]).all():
            fields |= dict(zip(HEAD_AXES, map(str, channel["loc"][:3]), strict=True))
        channels.append(fields)
    return channels


class Replay:
    """Publish a recording as an EEG stream in microvolts, and a marker stream.

    Use it in a ``with`` block, and call :meth:`play`.

    Parameters
    ----------
    recording : path-like | mne.io.Raw | mne.Epochs
        Anything that :func:`~mne_unsupbci.io.read_recording` opens or returns. Epochs
        follow each other, with a pause of a second between them.
    name : str
        The streams are ``NAME`` and ``NAME-markers``.
    speed : float
        Times real time. The stamps keep the recording's pace, so above 1 they run
        ahead of the computer's clock.

    Attributes
    ----------
    markers : list of tuple
        Each event, and its time in seconds from the start.
    seconds : float
        Length of the recording.
    """

    def __init__(
        self,
        recording: AnyPath | mne.io.BaseRaw | mne.BaseEpochs,
        name: str = "replay",
        speed: float = 1.0,
    ) -> None:
        self._speed = check_number("speed", speed)
        if not name:
            raise ValueError("A stream needs a name; give name=.")
        if not isinstance(recording, mne.io.BaseRaw | mne.BaseEpochs):
            recording = read_recording(recording)
        self._playback = Playback(recording)
        self.markers = self._playback.markers
        self.seconds = self._playback.seconds
        info = recording.info
        self._gains = np.where(carries_volts(info), 1 / MICROVOLT, 1.0)
        channels = _describe_channels(info)
        self._stopped = threading.Event()
        self._events = open_outlet(f"{name}-markers", "Markers", [{"label": "marker"}])
        self._eeg = open_outlet(name, "EEG", channels, info["sfreq"], "float32")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def play(self, wait: bool = True) -> None:
        """Send the recording once, and return at its end.

        Parameters
        ----------
        wait : bool
            Whether to start only when the EEG has a listener.
        """
        if wait:
            self._wait_for_listeners()
        markers = deque(self.markers)
        start = lsl().local_clock()
        for data, times in self._playback.chunks(_TICK * self._speed):
            due = start + times[-1] / self._speed
            if self._stopped.wait(max(0.0, due - lsl().local_clock())):
                return
            while markers and markers[0][1] <= times[-1]:
                name, onset = markers.popleft()
                self._events.push_sample([name], start + onset)
            self._send(data, start + times)
        self._stopped.wait(_LINGER)

    def stop(self) -> None:
        """End :meth:`play`; safe from any thread."""
        self._stopped.set()

    def close(self) -> None:
        """Close the streams."""
        self._eeg = None
        self._events = None

    def _wait_for_listeners(self) -> None:
        while not (self._eeg.has_consumers or self._stopped.wait(_TICK)):
            pass
        deadline = time.monotonic() + (_FOLLOW if self.markers else 0.0)
        while not (self._events.has_consumers or self._stopped.wait(_TICK)):
            if time.monotonic() > deadline:
                return

    def _send(self, data: Array, stamps: Array) -> None:
        rows = np.ascontiguousarray(data.T * self._gains, dtype=np.float32)
        if len(stamps) == 1:
            self._eeg.push_sample(rows[0], stamps[0])
        else:
            self._eeg.push_chunk(rows, stamps)
