"""Events, put on the EEG's clock and kept until their samples have come."""

from bisect import insort
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from .._events import (
    HANDS,
    EventMatcher,
    Repeats,
    Request,
    label_text,
    named_hand,
)
from ..io._sync import (
    LATE,
    N_IN_A_ROW,
    other_clock_sentence,
    out_of_step_sentence,
    steady_lead,
)
from ..io._tables import warn_of_near_twins
from ._outputs import live_names
from ._timestamps import CATCH_UP, CLOCK_RESET, LATEST_EVENT

Events = Sequence[str] | Mapping[Any, Any] | str | None
# Seconds by which events that do not keep pace may be ahead, and be on the EEG's clock.
_FARTHEST_AHEAD = 3600.0
_MOST_NAMES = 20
# Seconds for which the EEG must stay behind this computer's clock to be called so.
_LASTING = 10.0
_OTHER_CLOCK = "marker on another clock: timed by its arrival"


@dataclass
class Event:
    """An event on the EEG's clock; ``label`` is None unless it begins a trial."""

    name: str
    stamp: float
    time: float
    label: str | None
    code: str = ""
    notes: list[str] = field(default_factory=list)
    sample: int | None = None
    # A trial with a gap waits until then, in case the packets were only late.
    postponed_to: float = -np.inf


class EventQueue:
    """All events until they are annotated, and trials until they are decided."""

    def __init__(self, events: Events) -> None:
        self.is_cued = events is not None
        self._takes_any_hand = isinstance(events, str) and events == HANDS
        is_listed = self.is_cued and not self._takes_any_hand
        self._request = Request.parse(events) if is_listed else Request()
        self._matcher = EventMatcher(self._request)
        self._repeats = Repeats()
        self._clock = EventClock()
        self.classes = sorted(set(live_names(self._request.classes.values())))
        self.events: list[Event] = []
        self.trials: list[Event] = []
        self.other_names: set[str] = set()

    @property
    def wanted(self) -> str:
        """The events that begin a trial, for a message."""
        return " or ".join(self._request.classes) or "the name of a hand"

    def add(
        self, name: str, code: str, stamp: float, arrived: float | None, slack: float
    ) -> None:
        """Put an event in its place on the EEG's clock."""
        if not np.isfinite(stamp):
            raise ValueError(f"The event {name} needs a finite stamp, got {stamp}.")
        was_guess = bool(self._clock.offset) and not self._clock.is_confirmed
        time = self._clock.place(stamp, arrived, slack)
        if was_guess and not self._clock.offset:
            self._return_to_stamps()
        if self._matcher.see([(label_text(name), code)]):
            self._withdraw_looser_spellings()
        event = Event(name, stamp, time, self._label(name, code), code)
        if self._clock.offset:
            event.notes.append(_OTHER_CLOCK)
        if arrived is not None and arrived - time > max(LATE, slack / 2):
            event.notes.append(f"marker {arrived - time:.1f} s late")
        if event.label is None:
            self._note_other(name)
        elif self._repeats.is_repeat(event.label, stamp):
            return
        else:
            insort(self.trials, event, key=attrgetter("time"))
            if arrived is not None:
                self._check_step(time, arrived, slack)
        insort(self.events, event, key=attrgetter("time"))

    @cached_property  # so that a pickle of an earlier version gets them too
    def remarks(self) -> dict[str, str]:
        """A sentence for each way in which the events' stamps disagree with the EEG's."""
        return {}

    @cached_property
    def _leads(self) -> deque[tuple[float, float]]:
        """The times of the last trials, and their leads."""
        return deque(maxlen=N_IN_A_ROW)

    def _check_step(self, time: float, arrived: float, slack: float) -> None:
        """Remark on trials that keep coming on another clock, or out of step."""
        if self._clock.offset and self._clock.is_confirmed:
            sentence = other_clock_sentence(-self._clock.offset, "their arrival")
            self.remarks.setdefault("other clock", sentence)
        if self._leads and abs(time - self._leads[-1][0]) <= CATCH_UP:
            return  # one delay explains events that are so close
        lead = time - arrived
        self._leads.append((time, lead if abs(lead) > slack / 2 else 0.0))
        if steady := steady_lead([lead for _, lead in self._leads]):
            self.remarks.setdefault("out of step", out_of_step_sentence(steady))

    def _label(self, name: str, code: str) -> str | None:
        if self._takes_any_hand:
            return named_hand(name)
        wanted = self._matcher.matches(label_text(name), code)
        classes = self._request.classes
        names = dict(zip(classes, live_names(classes.values()), strict=True))
        return names[wanted[0]] if wanted else None

    def _note_other(self, name: str) -> None:
        if name not in self.other_names and len(self.other_names) < _MOST_NAMES:
            self.other_names.add(name)
            warn_of_near_twins(self._request.classes, [name])

    def _withdraw_looser_spellings(self) -> None:
        """Give up the open trials that a file would not have, now that it is known."""
        for event in list(self.trials):
            if self._label(event.name, event.code) is None:
                self._repeats.forget(str(event.label))
                event.label = None
                self._note_other(event.name)
                self.trials.remove(event)

    def _return_to_stamps(self) -> None:
        """Undo the timing by arrival, since the events were only early."""
        for waiting in (self.events, self.trials):
            for event in waiting:
                is_early = 0 < event.stamp - event.time < _FARTHEST_AHEAD
                if is_early and _OTHER_CLOCK in event.notes:
                    event.notes.remove(_OTHER_CLOCK)
                    event.time = event.stamp
                    event.sample = None
            waiting.sort(key=attrgetter("time"))


class EventClock:
    """The offset between the events' stamps and the EEG's; 0 if they share a clock.

    Events on another clock keep pace: each is as far from its arrival as the last.
    Those that come in a bunch were held up or sent ahead, and their stamps are right.
    """

    def __init__(self) -> None:
        self.offset = 0.0
        self.is_confirmed = False
        self._is_bunched = False
        self._previous: tuple[float, float] | None = None

    def place(self, stamp: float, arrived: float | None, slack: float) -> float:
        """Return an event's time on the EEG's clock, which showed ``arrived``."""
        if arrived is None:
            return stamp + self.offset
        own_lead = stamp - arrived
        lead = own_lead + self.offset
        latest = max(LATEST_EVENT, slack)
        self._follow_pace(stamp, own_lead)
        is_ahead = self._is_bunched and -latest <= own_lead < _FARTHEST_AHEAD
        is_on_time = abs(own_lead) < min(slack, abs(lead))
        if is_on_time or (is_ahead and not self.is_confirmed):
            self.offset = 0.0
        elif lead > slack or (lead < -latest and not self._is_bunched):
            self.offset = 0.0 if -latest <= own_lead <= slack else -own_lead
        elif self.offset and lead > 0:  # the quickest event yet shows the offset best
            self.offset -= lead
        return stamp + self.offset

    def _follow_pace(self, stamp: float, lead: float) -> None:
        if self._previous:
            last_stamp, last_lead = self._previous
            if abs(stamp - last_stamp) <= CATCH_UP:
                return  # too close to tell
            is_paced = abs(lead - last_lead) <= CATCH_UP
            self._is_bunched = stamp > last_stamp and not is_paced
            self.is_confirmed = bool(self.offset) and (self.is_confirmed or is_paced)
        self._previous = stamp, lead


class StreamTime:
    """What the EEG's clock shows at a time of this computer's, from recent chunks."""

    def __init__(self, opened: float) -> None:
        self._opened = opened
        self._chunk = (np.nan, np.nan)
        self._seen: deque[tuple[float, float]] = deque()
        self.remarks: dict[str, str] = {}
        # The first chunk's delay, and when a chunk last came with about as little.
        self._first_delay = np.nan
        self._on_time_at = opened

    def add(self, now: float, first: float, last: float) -> None:
        """Take note that samples with these stamps had come by ``now``."""
        if not np.isfinite([first, last]).all():
            return
        self._chunk = first, last
        self._check_delay(now, now - last)
        if not self._seen:
            self._seen.append((self._opened, first))
        elif last < self._seen[-1][1] - CLOCK_RESET:
            self._seen.clear()
        self._seen.append((now, last))
        while len(self._seen) > 2 and self._seen[1][0] < now - CATCH_UP:
            self._seen.popleft()

    def _check_delay(self, now: float, delay: float) -> None:
        """Remark on stamps that keep their rate, while the samples come ever later."""
        then, newest = self._seen[-1] if self._seen else (-np.inf, 0.0)
        if now - then > CATCH_UP or abs(delay - (then - newest)) > CLOCK_RESET:
            self._first_delay = (
                delay  # after a silence or a jump, which have own messages
            )
        if delay - self._first_delay <= LATE:
            self._on_time_at = now
        elif now - self._on_time_at > _LASTING:
            self.remarks["delay"] = (
                "The EEG's time stamps fall behind this computer's clock. Either the "
                "program that sends the EEG cannot keep up, or its clock runs slow. The "
                "decisions may come late, and events from other programs may be misplaced."
            )

    def arrival(self, stamp: float, local: float) -> float | None:
        """Return the EEG's time when an event came, by the chunk least delayed."""
        if not self._seen:
            return None
        recent = list(self._seen)[1:] or self._seen
        arrived = local + max(newest - now for now, newest in recent)
        first, last = self._chunk
        if first - LATEST_EVENT <= stamp <= last:  # not late for a backlog's samples
            return min(arrived, max(stamp, first))
        return arrived

    def has_just_passed(self, stamp: float) -> bool:
        """Tell whether a stamp lies among the last samples, which are still held."""
        return bool(self._seen) and 0 <= self._seen[-1][1] - stamp <= LATEST_EVENT

    @property
    def slack(self) -> float:
        """Seconds by which an event may be ahead; more if the EEG outruns the clock."""
        if len(self._seen) < 2:
            return CATCH_UP
        elapsed, advanced = np.subtract(self._seen[-1], self._seen[0])
        return float(CATCH_UP * max(1.0, advanced / max(elapsed, 1e-3)))
