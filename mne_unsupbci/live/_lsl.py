"""Finding Lab Streaming Layer streams, and publishing a session's own."""

import time
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._utils.checks import listing
from ..io._streams import DECISIONS_TYPE, HEAD_AXES, Stream, best_streams
from ._decoder import LiveDecoder
from ._outputs import Decision, Feedback, Output

DROPPED = "dropped"
# Seconds for which one look at the network collects answers.
_LOOK = 1.0
# Seconds for liblsl to send the last decision, which closing the stream would discard.
_LINGER = 0.5


def lsl() -> Any:
    """Return mne-lsl's binding, which loads liblsl and so is imported late."""
    try:
        import mne_lsl.lsl
    except ImportError as error:
        raise ImportError(
            "Streams need mne-lsl; install it with: pip install 'mne-unsupbci[live]'"
        ) from error
    return mne_lsl.lsl


def refused_text(error: UnicodeDecodeError) -> str:
    """Read what mne-lsl has refused as UTF-8 in the encoding of Windows programs."""
    return error.object.decode("cp1252", errors="replace")


def visible_streams() -> list[Stream]:
    """Return the streams that answer, in the order of their names."""
    try:
        answers = lsl().resolve_streams(_LOOK)
    except UnicodeDecodeError as error:
        raise ConnectionError(
            f"A stream calls itself {refused_text(error)}, which is not sent as UTF-8 and "
            "keeps mne-lsl from listing any stream; use only plain letters in its sender."
        ) from error
    streams = []
    for found in answers:
        names = found.name, found.stype, found.source_id
        is_text = isinstance(found.dtype, str)
        streams.append(Stream(*names, found.n_channels, found.sfreq, is_text, found))
    return sorted(streams, key=lambda stream: stream.name)


def _describe(streams: Sequence[Stream], *, by_source: bool = False) -> str:
    def one(stream: Stream) -> str:
        rate = f", {stream.sfreq:g} Hz" if stream.sfreq else ""
        source = f", source {stream.source_id or 'unnamed'}" if by_source else ""
        return f"{stream.name} ({stream.kind}, {stream.n_channels} ch{rate}{source})"

    return listing(map(one, streams))


class Finder:
    """Looks for the stream of a parameter, ``stream`` or ``markers``, for some seconds."""

    _RANKS = {"stream": Stream.eeg_rank, "markers": Stream.event_rank}

    def __init__(self, wait: float) -> None:
        self._wait = wait

    @cached_property  # looking takes a second, which a board without events can spare
    def _streams(self) -> list[Stream]:
        return visible_streams()

    def seen(self, parameter: str, name: str | None) -> Stream | None:
        """Return the stream of this name or source, or the only one of its kind."""
        found = best_streams(self._streams, name, self._RANKS[parameter])
        if len(found) > 1:
            choices = _describe(found, by_source=name is not None)
            raise ValueError(
                f"Several streams fit: {choices}; choose one with {parameter}=, by its "
                f"{'name' if name is None else 'source'}."
            )
        return found[0] if found else None

    def find(self, parameter: str, name: str | None) -> Stream:
        """Return that stream as soon as it appears."""
        deadline = time.monotonic() + self._wait
        while (stream := self.seen(parameter, name)) is None:
            if time.monotonic() >= deadline:
                wanted = f"for {parameter}=" if name is None else f"called {name}"
                raise TimeoutError(
                    f"No stream {wanted} was found in {self._wait:g} s; in sight are: "
                    f"{_describe(self._streams)}. Start the sender, or let it through "
                    "the firewall."
                )
            self._streams = visible_streams()
        return stream


def open_outlet(
    name: str,
    kind: str,
    channels: Sequence[dict[str, str]],
    sfreq: float = 0.0,
    dtype: str = "string",
) -> Any:
    """Publish a stream; its listeners find it again by its name after a restart."""
    stream = lsl().StreamInfo(name, kind, len(channels), sfreq, dtype, name)
    parent = stream.desc.append_child("channels")
    for channel in channels:
        node = parent.append_child("channel")
        place = node.append_child("loc") if HEAD_AXES[0] in channel else None
        for tag, text in channel.items():
            owner = place if place and tag in HEAD_AXES else node
            owner.append_child_value(tag, text)
    return lsl().StreamOutlet(stream)


class Outlets:
    """Probabilities, decisions and perhaps cues; the first two on the EEG's clock."""

    def __init__(self, name: str, live: LiveDecoder, has_cues: bool) -> None:
        classes = [{"label": label, "type": "Probability"} for label in live.classes]
        streams: dict[str, tuple[Any, ...]] = {
            "probabilities": ("Probabilities", classes, live.update_rate, "float32"),
            "decisions": (DECISIONS_TYPE, [{"label": "decision"}]),
        }
        if has_cues:
            streams["cues"] = ("Markers", [{"label": "cue"}])
        self._outlets = {s: open_outlet(f"{name}-{s}", *streams[s]) for s in streams}
        self.names = [outlet.name for outlet in self._outlets.values()]

    def send(self, output: Output) -> None:
        """Publish an output, unless it is an annotation."""
        if isinstance(output, Feedback):
            values = output.probabilities.astype(np.float32)
            self._outlets["probabilities"].push_sample(values, output.time)
        elif isinstance(output, Decision):
            text = output.prediction or DROPPED
            self._outlets["decisions"].push_sample([text], output.time)

    def send_cue(self, label: str, stamp: float) -> None:
        """Publish a cue that the window has shown."""
        self._outlets["cues"].push_sample([label], stamp)

    def close(self) -> None:
        """Close the streams, once their listeners have had time for the last samples."""
        if any(outlet.has_consumers for outlet in self._outlets.values()):
            time.sleep(_LINGER)
        self._outlets.clear()
