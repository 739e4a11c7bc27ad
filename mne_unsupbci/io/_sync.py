"""When the stamps of events and EEG disagree: the rules and messages, live and in XDF.

An event's *lead* is its stamp, minus what the EEG's clock showed when the event came.
"""

from collections.abc import Sequence

import numpy as np

from .._utils.typing import Array
from ._clock import MOST_JITTER

# Seconds by which an event may be ahead of the EEG, or behind it, and share its clock.
EARLIEST_EVENT = 2.0
LATEST_EVENT = 25.0
# Seconds of delay from which an event is called late.
LATE = 1.0
# Share by which an amplifier's own clock may run slow without remark, and the seconds
# by which the EEG may fall behind beyond that.
_SLOW_CLOCK = 0.003
LONGEST_LAG = 0.5
# So many events in a row with the same lead show that it is no accident.
N_IN_A_ROW = 3
# Seconds by which bursts may misplace events without remark. A Cyton's last half a second.
_HARMLESS_BURST = 0.55


def lag(times: Array, delays: Array) -> float:
    """Return the most seconds by which a delay has grown, beyond that of a slow clock."""
    excess = delays - _SLOW_CLOCK * times
    return float((excess - np.minimum.accumulate(excess)).max(initial=0.0))


def steady_lead(leads: Sequence[float] | Array) -> float:
    """Return the lead of the last few events if it is large and steady, and else 0."""
    last = np.asarray(leads)[-N_IN_A_ROW:]
    if len(last) < N_IN_A_ROW or np.abs(last).min() <= LATE or np.ptp(last) > LATE:
        return 0.0
    return float(np.median(last))


def after_set_backs(stamp: float, arrived: float, set_backs: Sequence[float]) -> float:
    """Return an event's time on a clock that went back, whether its own did or not."""
    totals = np.cumsum([0.0, *reversed(set_backs)])
    return float(stamp - totals[np.abs(stamp - totals - arrived).argmin()])


def lag_sentence(sfreq: float) -> str:
    """Say that the samples come too slowly, which stamps cannot tell from a slow clock."""
    return (
        f"The EEG falls behind its stated rate of {sfreq:g} Hz. If the amplifier runs "
        "slow or loses samples, the trials are right. If the program that sends the EEG "
        "cannot keep up, as on a busy computer, events from other programs are misplaced."
    )


def burst_sentence(length: float, wait: float, lead: float) -> str:
    """Say that bursts may misplace events; empty if they do not, or only a little.

    The last sample of a burst is taken to be on time. It is not if the burst was slow to
    send, or if it is stamped from its first sample on, which gives the events a ``lead``.
    """
    is_slow = length - wait > _HARMLESS_BURST
    may_be_early = wait > _HARMLESS_BURST and lead > MOST_JITTER
    if not (is_slow or may_be_early):
        return ""
    return (
        f"The EEG's time stamps come in bursts of {length:.2g} s, and do not show when "
        "each sample was taken. Events from other programs may be misplaced by up to as "
        "much. Let the sender pass on its samples more often, or use a trigger channel."
    )


def set_back_sentence(seconds: float, onset: float, *, is_followed: bool) -> str:
    """Say that the EEG's clock went back, and what that means for the events."""
    outcome = (
        "Later events are checked against their arrival, but those of that moment may "
        "be misplaced."
        if is_followed
        else "Unless the events' clock did the same, later trials are misplaced by as much."
    )
    return f"The EEG's clock went back by {seconds:.3g} s at {onset:.1f} s. {outcome}"


def _distance(lead: float) -> str:
    size = f"{abs(lead):.{int(abs(lead) < 100)}f} s"
    return f"{size} {'ahead of' if lead > 0 else 'behind'} the EEG's"


def other_clock_sentence(lead: float, timed_by: str) -> str:
    """Say that the events and the EEG are stamped by different clocks."""
    return (
        f"The events are on another clock, {_distance(lead)}, so they are timed by "
        f"{timed_by}. Let both programs use the clock of Lab Streaming Layer."
    )


def out_of_step_sentence(lead: float) -> str:
    """Say that events are early or late, which may or may not be their clock's fault."""
    return (
        f"When the events come, their time stamps are {_distance(lead)}. If one of the "
        "streams is only sent late, the trials are right. If they are on different "
        "clocks, or one clock has jumped or drifted, the trials are misplaced by as much."
    )
