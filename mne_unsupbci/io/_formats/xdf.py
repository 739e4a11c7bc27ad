"""XDF, as LabRecorder writes it: streams that each have their own time stamps."""

import io
import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import mne
import numpy as np
import pandas as pd

from ..._utils.checks import listing
from ..._utils.files import MAX_RECORDING_BYTES, check_size, reading
from ...exceptions import DamagedFileWarning, TimeStampWarning
from .._annotations import event_frame
from .._clock import Clock
from .._recording import Options, Recording
from .._streams import (
    DECISIONS_TYPE,
    EventReader,
    Stream,
    as_float,
    best_streams,
    by_channel_name,
    channel_name,
)
from .._sync import lag_sentence
from . import require
from ._xdf_clocks import Arrivals, Chunks, falls_behind, place_events, warn_of_bursts


def _as_element(tag: str, content: Any) -> Element:
    """Turn pyxdf's nested lists and dictionaries back into the header's XML."""
    element = Element(tag)
    if not isinstance(content, dict):
        element.text = "" if content is None else str(content).strip()
        return element
    for name, children in content.items():
        for child in children if isinstance(children, list) else [children]:
            element.append(_as_element(name, child))
    return element


def _as_stream(loaded: dict[str, Any]) -> Stream:
    header = _as_element("info", loaded["info"])
    return Stream(
        name=header.findtext("name", ""),
        kind=header.findtext("type", ""),
        source_id=header.findtext("source_id", ""),
        n_channels=len(loaded["time_series"][0]),
        sfreq=np.nan_to_num(as_float(header.findtext("nominal_srate", ""))),
        is_text=header.findtext("channel_format") == "string",
        handle=loaded,
        channels=header.findall("desc/channels/channel"),
    )


def _number(stream: Stream) -> str:
    return str(stream.handle["info"]["stream_id"])


def _titles(streams: list[Stream]) -> dict[Stream, str]:
    """Name the streams, with their numbers if two share a name."""
    names = [stream.name for stream in streams]
    return {
        stream: name if name and names.count(name) == 1 else f"{name}#{_number(stream)}"
        for name, stream in zip(names, streams, strict=True)
    }


def _whole_chunks_end(path: Path) -> int | None:
    """Return where the last whole chunk ends, if the file goes on into a cut one."""
    size = path.stat().st_size
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":  # compressed, or refused by the reader
            return None
        while (start := file.tell()) < size:
            width = file.read(1)[0]
            if width not in (1, 4, 8):
                raise ValueError(f"it is damaged at byte {start}")
            length = int.from_bytes(file.read(width), "little")
            if start + 1 + width + length > size:
                return start
            file.seek(length, os.SEEK_CUR)
    return None


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """Keep pyxdf quiet, and raise the damage that it would only log and skip."""
    logger = logging.getLogger("pyxdf")
    handler = BufferingHandler(capacity=2**31)
    propagates = logger.propagate
    logger.addHandler(handler)
    logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagates
    for record in handler.buffer:
        if record.levelno >= logging.ERROR:
            raise ValueError(record.getMessage().partition(", scanning")[0])


def _load(path: Path, chunks: Chunks) -> list[Stream]:
    import pyxdf

    check_size(path, path.stat().st_size, MAX_RECORDING_BYTES)
    source: Any = path
    if end := _whole_chunks_end(path):
        warnings.warn(
            f"{path.name} is cut short, as when the recorder crashes; it is read up to there.",
            DamagedFileWarning,
            stacklevel=2,
        )
        with path.open("rb") as file:
            source = io.BytesIO(file.read(end))
    # Its own smoothing would spread a gap of under 500 samples over the whole recording.
    with _refusing_damage():
        streams, _ = pyxdf.load_xdf(
            source, on_chunk=chunks.note, dejitter_timestamps=False
        )
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    for stream in streams:
        chunks.mend_synchronization(stream)
    return list(map(_as_stream, streams))


def _choose_eeg(titles: dict[Stream, str], wanted: Any, name: str) -> Stream:
    signals = [stream for stream in titles if stream.is_signal]
    if not signals:
        raise ValueError(
            f"{name} has no stream of signals with samples, only "
            f"{listing(titles.values())}."
        )
    if wanted is None:
        fitting = best_streams(signals, None, Stream.eeg_rank) or signals
    else:
        fitting = [s for s in signals if str(wanted) in (titles[s], _number(s))]
        fitting = fitting or best_streams(signals, str(wanted), Stream.eeg_rank)
    if len(fitting) != 1:
        raise ValueError(
            f"{name} has the signal streams {listing(titles[s] for s in signals)}; name "
            "one with stream=."
        )
    return fitting[0]


def _holds_events(stream: Stream) -> bool:
    """Tell events from signals; one channel that is mostly 0 is no signal."""
    if not stream.is_signal:
        return True
    return stream.n_channels == 1 and np.mean(stream.handle["time_series"] == 0) > 0.9


def _event_streams(titles: dict[Stream, str], options: Options) -> list[Stream]:
    """Return the streams of events, the likeliest first, with the one that is named."""
    streams = [s for s in titles if _holds_events(s) and s.kind != DECISIONS_TYPE]
    wanted = options.markers
    if wanted is not None:
        named = [s for s in titles if titles[s].casefold() == wanted.casefold()]
        named = named or best_streams(titles, wanted, Stream.event_rank)
        if len(named) == 1:
            named[0].check_can_hold_events()
            options.markers = titles[named[0]]
            streams = list(dict.fromkeys([*streams, *named]))
    return sorted(streams, key=Stream.event_rank, reverse=True)


def _events(
    stream: Stream, arrivals: Arrivals, clock: Clock, sfreq: float, where: str
) -> pd.DataFrame:
    loaded = stream.handle
    events = EventReader(stream).read(loaded["time_series"], loaded["time_stamps"])
    stamps = np.array([event.stamp for event in events])
    names = [event.name for event in events]
    codes = [event.code or event.name for event in events]
    samples = place_events(stamps, arrivals, clock, where)
    return event_frame(samples / sfreq, names, codes).assign(stamp=stamps)


def _settled_rate(stream: Stream, clock: Clock, name: str, has_events: bool) -> float:
    """Return the rate, and warn if it is another than stated or may misplace events."""
    sfreq = stream.sfreq
    sentences = []
    if abs(clock.rate - sfreq) >= 0.01 * sfreq:
        sentences.append(
            f"the stream claims {sfreq:g} Hz, but is read at the {clock.rate:.5g} Hz "
            "that its time stamps give."
        )
        sfreq = clock.rate
    if has_events and falls_behind(clock, stream.sfreq):
        sentences.append(lag_sentence(stream.sfreq))
    if sentences:
        warnings.warn(f"{name}: {' '.join(sentences)}", TimeStampWarning, stacklevel=2)
    return sfreq


def read(path: Path, options: Options) -> Recording:
    """Read one stream of signals, and place all events on it by their time stamps."""
    require(path, "pyxdf")
    chunks = Chunks()
    with reading(path, "XDF"):
        titles = _titles(_load(path, chunks))
    eeg = _choose_eeg(titles, options.take("stream"), path.name)
    title = titles.pop(eeg)
    sources = _event_streams(titles, options)
    with reading(path, "XDF"):
        clock = Clock.from_stamps(eeg.handle["time_stamps"], eeg.sfreq)
        if clock is None:
            raise ValueError(f"the time stamps of {title} do not advance")
        sfreq = _settled_rate(eeg, clock, path.name, has_events=bool(sources))
        data = np.array(eeg.handle.pop("time_series").T, dtype=float, order="C")
        info = eeg.make_info(sfreq, path.name, options.channels)
        raw = mne.io.RawArray(data, info, verbose="error")
        events = {}
        for stream in sources:
            where = f"{path.name}, stream {titles[stream]}"
            arrivals = chunks.arrivals(stream.handle, eeg.handle)
            if len(stream.handle["time_stamps"]):
                warn_of_bursts(eeg.handle["time_stamps"], arrivals, clock, where)
            events[titles[stream]] = _events(stream, arrivals, clock, sfreq, where)
    options.channels = by_channel_name(options.channels, info.ch_names)
    if options.markers not in events:
        options.markers = channel_name(options.markers, info.ch_names)
    gains = np.nan_to_num(eeg.volts(info), nan=1.0)
    return Recording(raw, f"XDF, stream {title}", events, gains=gains, clock=clock)
