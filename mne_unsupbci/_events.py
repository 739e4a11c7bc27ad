"""What ``events=`` means, for files and streams alike: which events, of which class."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ._tasks import LEFT, RIGHT, as_hand
from ._utils.labels import UNKNOWN

# The value of ``events`` that asks for every event whose name is a hand.
HANDS = "hands"
GDF_CUES = {"769": LEFT, "770": RIGHT, "771": "feet", "772": "tongue", "783": UNKNOWN}
MISSING = {"", "n/a", "na", "nan", "#n/a", "none", "null"}
# Seconds within which two events of one kind are the same event.
SAME_EVENT = 0.25
# Seconds. An event that is sent on every frame follows sooner than this, and the program
# that sends it may stall for that long. Slower events, such as sliding windows, are trials.
_FRAME = 0.095
_STALL = 0.75
# The ways in which an event can fit a name, from the most exact to the least.
_EXACT, _SQUEEZED, _TAG, _BARE, _STORED, _CLASS, _NO_FIT = range(7)


def clean(text: str) -> str:
    """Take off spaces and invisible marks, and compose accents."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text).strip().strip("\ufeff\u200b").strip()


def label_text(value: Any) -> str:
    """Write a label or event code as text: 1.0 is ``"1"``, a gap is ``"unknown"``."""
    text = clean(value.decode() if isinstance(value, bytes) else str(value))
    if text.lower() in MISSING or value is pd.NA:
        return UNKNOWN
    whole = re.fullmatch(r"(-?\d+)(?:[.,]0*|(\.\d+e[+-]\d+))", text)
    if whole and whole[2]:  # as MATLAB and NumPy write numbers
        return f"{float(text):.15g}"
    return whole[1] if whole else text


def as_option(name: str) -> str:
    """Spell an event without the commas and equals signs that divide a typed list."""
    return re.sub("[,=]", "_", name)


def squeezed(name: str) -> str:
    """Spell a name without spaces or capitals."""
    return re.sub(r"\s+", "", as_option(name).casefold())


def _bare(name: str) -> str:
    """Spell ``Stimulus/S  1``, ``s1`` and ``01`` as ``1``."""
    bare = re.sub("^(stimulus|comment)/", "", squeezed(name))
    number = re.fullmatch(r"s?0*(\d+)(\.0*)?", bare)
    return number[1] if number else bare


def class_of(name: Any) -> str:
    """Spell a class as the decoders do, if it is a hand or one of GDF's codes."""
    meaning = GDF_CUES.get(_bare(str(name)), str(name))
    return as_hand(meaning) or meaning


def is_decision(name: str) -> bool:
    """Tell whether an event is a decision that a live session wrote into its recording."""
    return "Decision/decided " in name


def named_hand(name: str) -> str | None:
    """Return the hand that an event names, if it names one."""
    return as_hand(class_of(_bare(name).partition("/")[0])) or as_hand(name)


@lru_cache(maxsize=4096)
def _fit(wanted: str, name: str, code: str) -> float:
    """Return how exactly an event with this name and stored code is the wanted one."""
    if wanted == name:
        return _EXACT
    if "\ufffd" in name:  # what pyxdf makes of each letter that is not in UTF-8
        wanted = re.sub(r"[^\x00-\x7f]", "\ufffd", wanted)
    tags = squeezed(name).split("/")
    if squeezed(wanted) == squeezed(name):
        return _SQUEEZED
    if squeezed(wanted) in tags:
        # In a row of numbers, a later one may be a trial's number and not its code.
        is_numbers = re.fullmatch(r"[-+\d.e/]+", name)
        return _TAG + (tags.index(squeezed(wanted)) / len(tags) if is_numbers else 0)
    if _bare(wanted) == _bare(name):
        return _BARE
    return _STORED if wanted == code else _NO_FIT


@dataclass
class Request:
    """The class of each wanted event."""

    classes: dict[str, str] = field(default_factory=dict)
    # MNE's event_id gives a name and a code, and a recording may have either.
    is_event_id: bool = False

    @classmethod
    def parse(cls, events: Any) -> "Request":
        """Read a name, a list of names, names with their classes, or an ``event_id``."""
        if not isinstance(events, Mapping):
            given = [events] if isinstance(events, str | Integral) else events
            names = map(label_text, given)
            request = cls({name: GDF_CUES.get(name, name) for name in names})
        elif all(isinstance(code, Integral) for code in events.values()):
            request = cls({str(code): str(name) for name, code in events.items()}, True)
        else:
            request = cls({label_text(k): str(v) for k, v in events.items()})
        if not request.classes:
            raise ValueError("events= is empty; name the events, or leave it out.")
        return request

    def fit(self, wanted: str, name: str, code: str) -> float:
        """Return how exactly an event is a wanted one; less is more exact."""
        fit = _fit(wanted, name, code)
        if fit == _NO_FIT and self.is_event_id and name == self.classes[wanted]:
            return _CLASS
        return fit


class EventMatcher:
    """Finds the wanted events of one source, each in the most exact spelling it has.

    A file shows all its events at once, and a stream shows them one by one.
    """

    def __init__(self, request: Request) -> None:
        self._request = request
        self._best = dict.fromkeys(request.classes, float(_CLASS))

    def see(self, events: Iterable[tuple[str, str]]) -> bool:
        """Take note of names and stored codes; tell whether one is the most exact yet."""
        before = dict(self._best)
        for name, code in events:
            for wanted, best in self._best.items():
                self._best[wanted] = min(best, self._request.fit(wanted, name, code))
        return self._best != before

    def matches(self, name: str, code: str) -> list[str]:
        """Return the wanted events that this one is, the most exact first."""
        fits = {wanted: self._request.fit(wanted, name, code) for wanted in self._best}
        found = [wanted for wanted, fit in fits.items() if fit <= self._best[wanted]]
        return sorted(found, key=fits.__getitem__)


class Repeats:
    """Recognises an event that is sent twice, or on every frame while its cue shows."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[float, int]] = {}

    def is_repeat(self, label: str, time: float) -> bool:
        """Tell whether an event only continues the last one of its class."""
        last, count = self._last.get(label, (-np.inf, 0))
        gap = abs(time - last)
        is_repeat = gap < (_STALL if count > 2 else _FRAME)
        if gap < _FRAME:
            count += 1
        else:  # after a stall, a further frame must come before the next stall is bridged
            count = 2 if is_repeat else 1
        self._last[label] = time, count
        return bool(is_repeat)

    def forget(self, label: str) -> None:
        """Take the next event of this class as a new one."""
        self._last.pop(label, None)
