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

import numpy as np
import pandas as pd

from ..._channels import standard_names
from ..._utils.checks import listing
from ..._utils.files import MAX_RECORDING_BYTES, check_size, reading
from ...exceptions import DamagedFileWarning, TimeStampWarning
from .._cells import label_text
from .._clock import Clock
from .._marks import event_frame, runs_of
from .._naming import UNICORN, UNICORN_SENSORS, announce_cap
from .._recording import Options, Recording, array_raw
from .._units import channel_volts
from ._guard import require

Stream = dict[str, Any]
_TYPES = {kind: kind for kind in ("eeg", "eog", "ecg", "emg")} | {
    **dict.fromkeys(("", "exg", "signal", "data", "unknown"), "eeg"),
    **dict.fromkeys(
        ("trigger", "triggers", "trg", "marker", "markers", "stim"), "stim"
    ),
}
_MARKER_WORDS = ("marker", "event", "trigger", "stim")


def _children(node: Any, *tags: str) -> list[Any]:
    """Follow tags down the header, in which each element is a list and may be empty."""
    nodes = [node]
    for tag in tags:
        nodes = [
            child for n in nodes if isinstance(n, dict) for child in n.get(tag, [])
        ]
    return nodes


def _text(node: Any, tag: str) -> str:
    return next((str(child).strip() for child in _children(node, tag) if child), "")


def _rate(stream: Stream) -> float:
    return float(_text(stream["info"], "nominal_srate").replace(",", ".") or 0)


def _is_eeg(stream: Stream) -> bool:
    return _text(stream["info"], "type").lower() in ("eeg", "exg")


def _is_markers(stream: Stream) -> bool:
    about = stream["info"]
    is_typed = any(word in _text(about, "type").lower() for word in _MARKER_WORDS)
    is_irregular = not (_rate(stream) or _is_eeg(stream))
    return is_typed or is_irregular or _text(about, "channel_format") == "string"


def _titles(streams: list[Stream]) -> list[str]:
    """Name the streams, with their numbers if two share a name."""
    names = [_text(stream["info"], "name") for stream in streams]
    return [
        name
        if name and names.count(name) == 1
        else f"{name}#{stream['info']['stream_id']}"
        for name, stream in zip(names, streams, strict=True)
    ]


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
    if errors := [
        record for record in handler.buffer if record.levelno >= logging.ERROR
    ]:
        raise ValueError(errors[0].getMessage().partition(", scanning")[0])


def _load(path: Path) -> list[Stream]:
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
        streams, _ = pyxdf.load_xdf(source, dejitter_timestamps=False)
    return [stream for stream in streams if len(stream["time_stamps"])]


def _choose_signals(streams: dict[str, Stream], wanted: Any, name: str) -> str:
    signals = {title: s for title, s in streams.items() if not _is_markers(s)}
    if not signals:
        raise ValueError(
            f"{name} has no stream of signals with samples, only {listing(streams)}."
        )
    if wanted is None:
        fitting = [t for t, s in signals.items() if _is_eeg(s)] or list(signals)
    else:
        fitting = [
            t
            for t, s in signals.items()
            if str(wanted) in (t, str(s["info"]["stream_id"]))
        ]
    if len(fitting) != 1:
        raise ValueError(
            f"{name} has the signal streams {listing(signals)}; name one with --stream."
        )
    return fitting[0]


def _described(stream: Stream, n_channels: int, name: str) -> list[list[str]]:
    """Return the channels' labels, types and units."""
    channels = _children(stream["info"], "desc", "channels", "channel")
    if channels and len(channels) != n_channels:
        warnings.warn(
            f"{name} describes {len(channels)} channels of {n_channels}, so none "
            "of their names is used.",
            DamagedFileWarning,
            stacklevel=2,
        )
    if len(channels) != n_channels:
        channels = [{}] * n_channels
    labels = [_text(channel, "label") or _text(channel, "name") for channel in channels]
    is_unicorn = _text(stream["info"], "name").startswith("UN-") and n_channels in (
        8,
        17,
    )
    if is_unicorn and not any(standard_names(tuple(labels))):
        announce_cap(name, "g.tec's Unicorn", UNICORN)
        labels = [*UNICORN, *UNICORN_SENSORS][:n_channels]
    return [
        labels,
        *([_text(channel, tag) for channel in channels] for tag in ("type", "unit")),
    ]


def _marker_events(stream: Stream, clock: Clock, sfreq: float) -> pd.DataFrame:
    stamps = stream["time_stamps"]
    rows = stream["time_series"]
    # Many streams claim a rate, and yet send only their events.
    is_sampled = len(stamps) > 0.5 * _rate(stream) * np.ptp(stamps) > 0
    if is_sampled and isinstance(rows, np.ndarray):  # 0 between events
        starts, _ = runs_of(rows[:, 0])
        starts = starts[rows[starts, 0] != 0]
        stamps = stamps[starts]
        rows = rows[starts, :1]
    names = np.array(
        ["/".join(label_text(cell) for cell in row if cell != "") for row in rows],
        dtype=object,
    )
    return event_frame(clock.locate(stamps[names != ""]) / sfreq, names[names != ""])


def _settled_rate(stream: Stream, clock: Clock, name: str) -> float:
    nominal = _rate(stream)
    if abs(clock.rate - nominal) < 0.01 * nominal:
        return nominal
    warnings.warn(
        f"{name}: the stream claims {nominal:g} Hz, but is read at the {clock.rate:.5g} Hz "
        "that its time stamps give.",
        TimeStampWarning,
        stacklevel=2,
    )
    return clock.rate


def _marker_sources(
    streams: dict[str, Stream], clock: Clock, sfreq: float
) -> dict[str, pd.DataFrame]:
    """Return each stream of markers, those that call themselves so first."""

    def is_unannounced(title: str) -> bool:
        about = f"{title} {_text(streams[title]['info'], 'type')}".lower()
        return not any(word in about for word in _MARKER_WORDS)

    titles = [title for title, stream in streams.items() if _is_markers(stream)]
    return {
        t: _marker_events(streams[t], clock, sfreq)
        for t in sorted(titles, key=is_unannounced)
    }


def read(path: Path, options: Options) -> Recording:
    """Read one stream of signals, and place all markers on it by their time stamps."""
    require(path, "pyxdf")
    with reading(path, "XDF"):
        loaded = _load(path)
        streams = dict(zip(_titles(loaded), loaded, strict=True))
        title = _choose_signals(streams, options.take("stream"), path.name)
        stream = streams[title]
        clock = Clock.from_stamps(stream["time_stamps"])
        if clock is None:
            raise ValueError(f"the time stamps of {title} do not advance")
        sfreq = _settled_rate(stream, clock, path.name)
        data = np.array(stream.pop("time_series").T, dtype=float, order="C")
        labels, types, units = _described(stream, len(data), path.name)
        raw = array_raw(data, labels, sfreq)
        events = _marker_sources(streams, clock, sfreq)
    kinds = [
        _TYPES.get(kind.lower(), "eeg" if site else "misc")
        for kind, site in zip(types, standard_names(tuple(raw.ch_names)), strict=True)
    ]
    if "eeg" in kinds:  # else the types are the stream's own words for its signals
        raw.set_channel_types(
            dict(zip(raw.ch_names, kinds, strict=True)), on_unit_change="ignore"
        )
    gains = channel_volts(units)
    return Recording(raw, f"XDF, stream {title}", events, gains=gains, clock=clock)
