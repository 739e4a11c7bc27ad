"""What a Lab Streaming Layer stream holds, whether it is live or in an XDF file."""

import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import mne
import numpy as np

from .._channels import HEAD_CENTRE, arc_between, site_direction, standard_names
from .._events import SAME_EVENT
from .._info import set_positions
from .._utils.typing import Array
from ..exceptions import DamagedFileWarning
from ._montage import UNICORN, UNICORN_SENSORS, announce_montage, find_channel
from ._recording import eeg_info
from ._sync import LATEST_EVENT
from ._triggers import TriggerDecoder, is_idle_port
from ._units import volts_in

# The type of this package's own stream of decisions, which are not events.
DECISIONS_TYPE = "Decisions"
# As mne-lsl gives a position, in metres and in head coordinates.
HEAD_AXES = ("R0x", "R0y", "R0z")
_CHANNEL_TYPES = {
    **{kind: kind for kind in ("eeg", "eog", "ecg", "emg")},
    **dict.fromkeys(("", "exg", "signal", "data", "unknown"), "eeg"),
    **dict.fromkeys(("misc", "aux", "bio", "ref", "resp", "gsr"), "misc"),
    **dict.fromkeys(("trigger", "triggers", "trg", "stim"), "stim"),
    **dict.fromkeys(("marker", "markers"), "stim"),
}
_EVENT_WORDS = re.compile("marker|event|annotation", re.I)
_TRIGGER_WORDS = re.compile("trigger|stim", re.I)
# Brain Products' RDA connector numbers each event, as in "mk12=S  1", and may repeat
# that number in a channel of the EEG, where it is no event's code.
_RDA_COUNT = re.compile(r"^mk\d+=")
_RDA_CHANNEL = "MkIdx"
# A time of day since 1970 is larger than this in seconds, and than that in milliseconds.
_UNIX_SECONDS = 1e9
_UNIX_MILLISECONDS = 1e12
# Metres from the centre of a head to the scalp, and degrees by which a stated position
# may differ from the site of the channel's name.
_HEAD_RADIUS = 0.1
_MISPLACED = 30.0


class StreamEvent(NamedTuple):
    """An event with its time stamp, and the value that a trigger port stored for it."""

    name: str
    stamp: float
    code: str | None = None


@dataclass(eq=False)
class Stream:
    """A stream's header, and the elements that describe its channels."""

    name: str
    kind: str
    source_id: str
    n_channels: int
    sfreq: float
    is_text: bool
    # What the samples are read from: pyxdf's dictionary, or liblsl's StreamInfo.
    handle: Any = None
    channels: list[Element] = field(default_factory=list)

    @property
    def is_unicorn(self) -> bool:
        """Whether this is g.tec's Unicorn, which gives only its serial number."""
        has_serial = self.name.startswith("UN-") or self.source_id.startswith("UN-")
        return has_serial and self.n_channels in (8, 17)

    @property
    def is_signal(self) -> bool:
        """Whether it holds signals, and not events."""
        if self.is_text or _EVENT_WORDS.search(self.kind):
            return False
        is_regular = self.sfreq > 0 or self.kind.lower() in ("eeg", "exg")
        return is_regular and not _TRIGGER_WORDS.search(self.kind)

    def eeg_rank(self) -> int:
        """Tell how surely this is the EEG; 0 if nothing suggests it."""
        if not self.is_signal:
            return 0
        if self.kind.lower() in ("eeg", "exg"):
            # The OpenBCI GUI calls its one channel of events EEG too.
            return 3 if self.n_channels > 1 and self.sfreq else 1
        is_likely = self.kind.lower() == "signal" or "eeg" in self.kind.lower()
        return 2 if is_likely or self.is_unicorn else 0

    def event_rank(self) -> int:
        """Tell how surely this holds an experiment's events; 0 if nothing suggests it."""
        if self.is_signal or self.kind == DECISIONS_TYPE:
            return 0
        if _EVENT_WORDS.search(self.kind):
            return 3
        about = f"{self.name} {self.kind}"
        if _EVENT_WORDS.search(about) or _TRIGGER_WORDS.search(about):
            return 2
        return int(self.is_text)

    def check_can_hold_events(self) -> None:
        """Refuse the EEG as a source of events."""
        if self.eeg_rank() and self.n_channels > 1:
            raise ValueError(
                f"{self.name} is EEG; name the stream of events with markers=."
            )

    def texts(self, tag: str) -> list[str]:
        """Return one field of each channel's description, empty where there is none."""
        if len(self.channels) != self.n_channels:  # no telling which one is which
            return [""] * self.n_channels
        return [(channel.findtext(tag) or "").strip() for channel in self.channels]

    def labels(self) -> list[str]:
        """Return the channels' names as they are stated."""
        pairs = zip(self.texts("label"), self.texts("name"), strict=True)
        return [label or name for label, name in pairs]

    def make_info(self, sfreq: float, source: str, channels: Any = None) -> mne.Info:
        """Describe the channels to MNE; ``channels`` are the names that the user gives."""
        if self.channels and len(self.channels) != self.n_channels:
            warnings.warn(
                f"{source} describes {len(self.channels)} channels of {self.n_channels}, "
                "so none of their names is used.",
                DamagedFileWarning,
                stacklevel=2,
            )
        labels = self.labels()
        if self.is_unicorn and not any(standard_names(tuple(labels))):
            if channels is None:
                announce_montage(source, "g.tec's Unicorn", UNICORN)
            labels = [*UNICORN, *UNICORN_SENSORS][: self.n_channels]
        names = eeg_info(labels, self.n_channels, sfreq).ch_names
        sites = standard_names(tuple(names))
        kinds = [
            _CHANNEL_TYPES.get(kind.lower(), "eeg" if site else "misc")
            for kind, site in zip(self.texts("type"), sites, strict=True)
        ]
        if _RDA_CHANNEL in names:
            kinds[names.index(_RDA_CHANNEL)] = "misc"
        if "eeg" not in kinds:  # the types are the sender's own words for its signals
            kinds = ["stim" if kind == "stim" else "eeg" for kind in kinds]
        info = mne.create_info(names, sfreq, kinds, verbose="error")
        positions = self._points(f"loc/{axis}" for axis in HEAD_AXES)
        if np.isnan(positions).all():
            locations = self._points(f"location/{axis}" for axis in "XYZ")
            positions = _in_head_coordinates(locations, sites)
        set_positions(info, positions)
        return info

    def volts(self, info: mne.Info) -> Array:
        """Return the volts in each channel's unit, or in the EEG's; else NaN."""
        volts = np.array([_volts_in(unit) for unit in self.texts("unit")])
        eeg = volts[mne.pick_types(info, eeg=True, exclude=())]
        usual = next(iter(eeg[np.isfinite(eeg)]), np.nan)
        return np.where(np.isnan(volts), usual, volts)

    def _points(self, tags: Iterable[str]) -> Array:
        points = np.array([list(map(as_float, self.texts(tag))) for tag in tags]).T
        is_placed = np.isfinite(points).all(axis=1) & points.any(axis=1)
        return np.where(is_placed[:, None], points, np.nan)


def as_float(text: str) -> float:
    """Read a number of a description, which has its sender's decimal mark; else NaN."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan


def _volts_in(unit: str) -> float:
    if unit in ("0", "-3", "-6", "-9"):  # mne-lsl writes a power of ten
        return 10.0 ** int(unit)
    # pyxdf replaces a µ that is not in UTF-8.
    return volts_in(unit.replace("\ufffd", "µ")) or np.nan


def _in_head_coordinates(locations: Array, sites: tuple[str | None, ...]) -> Array:
    """Convert XDF's locations, whose axes point to the right, to the front and up."""
    if np.isnan(locations).all():
        return locations
    # The conventions ask for millimetres, but senders also use metres or a unit sphere.
    radius = np.nanmedian(np.linalg.norm(locations, axis=1))
    points = locations * 10 ** np.rint(np.log10(_HEAD_RADIUS / radius))
    # The origin is the centre of the head, or lies lower, between the ears.
    centred = (points, points - HEAD_CENTRE)
    offsets = min(centred, key=lambda moved: np.nanstd(np.linalg.norm(moved, axis=1)))
    errors = [
        arc_between(offset / np.linalg.norm(offset), site_direction(site))
        for offset, site in zip(offsets, sites, strict=True)
        if site and np.isfinite(offset).all()
    ]
    if errors and np.median(errors) > _MISPLACED:  # other axes, so the names are safer
        return np.full_like(points, np.nan)
    return offsets + HEAD_CENTRE


def channel_name(wanted: Any, names: list[str]) -> Any:
    """Return the name of the channel that is meant by its number, else ``wanted``."""
    number = str(wanted).removeprefix("Channel ")
    is_number = number.isdecimal() and 1 <= int(number) <= len(names)
    if is_number and find_channel(wanted, names) is None:
        return names[int(number) - 1]
    return wanted


def by_channel_name(channels: Any, names: list[str]) -> Any:
    """Spell ``channels={1: "C3"}`` with the name of the stream's first channel."""
    if not isinstance(channels, Mapping):
        return channels
    return {channel_name(old, names): new for old, new in channels.items()}


def best_streams(
    streams: Iterable[Stream], wanted: str | None, rank: Callable[[Stream], int]
) -> list[Stream]:
    """Return the likeliest streams of this name or source id; with None, of any."""
    streams = list(streams)
    if wanted is None:
        found = list(filter(rank, streams))
    else:
        found = [stream for stream in streams if stream.name == wanted]
        found = found or [stream for stream in streams if stream.source_id == wanted]
    # Some programs give one name to their EEG and to their events.
    best = max(map(rank, found), default=0)
    return [stream for stream in found if rank(stream) == best]


def _cell_text(cell: Any) -> str:
    if isinstance(cell, str):
        return _RDA_COUNT.sub("", cell.strip()).strip()
    return str(int(cell)) if float(cell).is_integer() else f"{cell:.7g}"


def _row_name(row: Any) -> str:
    return "/".join(filter(None, map(_cell_text, row)))


def _timed_event(row: Any, stamp: float) -> StreamEvent:
    """Read Emotiv's three values: when an event happened, its code, and when it was sent."""
    happened, code, sent = row
    delay = float(sent - happened) / (1000 if sent > _UNIX_MILLISECONDS else 1)
    return StreamEvent(
        _cell_text(code), stamp - (delay if 0 < delay < LATEST_EVENT else 0)
    )


def marker_row_events(values: Array, stamps: Array, last: float) -> list[StreamEvent]:
    """Read BrainFlow's markers, which may be any number but 0; ``last`` came before."""
    is_new = (values != np.r_[last, values[:-1]]) & (np.nan_to_num(values) != 0)
    return list(map(StreamEvent, map(_cell_text, values[is_new]), stamps[is_new]))


class EventReader:
    """Turns the samples of a stream of events into events; a file is one chunk."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._port: TriggerDecoder | None = None
        self._last = (np.nan, np.nan)
        self._first_zero: float | None = None
        self._rests_at_zero = False

    def read(self, rows: Any, stamps: Array) -> list[StreamEvent]:
        """Return the events among the next samples (n_times, n_channels)."""
        stream = self._stream
        if not stream.is_text and stream.kind == "annotations":
            # mne-lsl's player sends one channel for each kind of event.
            names = stream.labels()
            return [StreamEvent(names[c], stamps[row]) for row, c in np.argwhere(rows)]
        if self._is_timed(rows[0]):
            return list(map(_timed_event, rows, stamps))
        if stream.is_text or not stream.sfreq > 0:
            events = map(StreamEvent, map(_row_name, rows), stamps)
            return [event for event in events if event.name]
        if np.isnan(self._last[0]) and not self._port and is_idle_port(rows[0, 0]):
            self._port = TriggerDecoder(stream.sfreq, stream.name)
        if self._port:
            return [StreamEvent(*e) for e in self._port.read(rows[:, 0], stamps)]
        return self._changes(np.nan_to_num(rows), stamps)

    def _is_timed(self, row: Any) -> bool:
        """Tell whether a sample is a code between two times, as EmotivPRO asks for."""
        if self._stream.is_text or len(row) != 3:
            return False
        is_named = self._stream.labels()[1].casefold() == "markervalue"
        return is_named or min(row[0], row[2]) > _UNIX_SECONDS > abs(row[1])

    def _changes(self, rows: Array, stamps: Array) -> list[StreamEvent]:
        """Read a stream that states a rate, and may yet send only its events.

        One that keeps its rate is 0 between events, and may hold a code for a while.
        In the other kind, each sample after a silence is an event, even a 0.
        """
        values = rows[:, 0]
        before = np.r_[self._last[0], values[:-1]]
        silence = max(SAME_EVENT, 2.5 / self._stream.sfreq)
        is_alone = np.diff(stamps, prepend=self._last[1]) > silence
        is_resting = (values == 0) & (before == 0) & ~is_alone
        is_line = np.logical_or.accumulate(is_resting) | self._rests_at_zero
        is_event = ((values != before) & (values != 0)) | (is_alone & ~is_line)
        events = [
            StreamEvent(_row_name(rows[i, :1] if is_line[i] else rows[i]), stamps[i])
            for i in np.flatnonzero(is_event)
        ]
        # Only the second sample shows whether a 0 at the very start was an event.
        is_first = bool(np.isnan(self._last[0]))
        if is_first and values[0] == 0:
            self._first_zero = stamps[0]
        if self._first_zero is not None and len(values) > is_first:
            if is_alone[int(is_first)]:
                events.insert(0, StreamEvent("0", self._first_zero))
            self._first_zero = None
        self._last = values[-1], stamps[-1]
        self._rests_at_zero = bool(is_line[-1])
        return events
