"""Tables of events, and the breaks and bad spans among them."""

import re
import warnings
from collections.abc import Iterable
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._events import GDF_CUES
from .._utils.typing import Array
from ..exceptions import TimeStampWarning
from ._clock import SHORTEST_BREAK, Clock
from ._text import label_texts

BREAK = "BAD break"
REJECTED = "BAD rejected trial"
_GDF_TRIAL = "768"
_GDF_REJECTED = "1023"
_GDF_NEW_RUN = "32766"
# As MNE, EEGLAB and BrainVision mark a break.
_JOINS = re.compile(r"boundary$|new segment|dc correction", re.I)
_BREAKS = re.compile(
    r"edge(\b|_)|bad.(break|boundary|acq_skip|nan|disconnection)", re.I
)
_BAD = re.compile("bad", re.I)


def event_frame(
    onsets: Any, names: Any, codes: Any = None, durations: Any = 0.0
) -> pd.DataFrame:
    """Return events as ``onset`` and ``duration`` in seconds, ``event`` and ``code``."""
    onsets = np.asarray(onsets, dtype=float)
    texts = label_texts([names] * len(onsets) if isinstance(names, str) else names)
    codes = texts if codes is None else label_texts(codes)
    columns = {
        "onset": onsets,
        "duration": np.nan_to_num(np.asarray(durations, dtype=float)),
        "event": pd.Series(texts, dtype=object),
        "code": pd.Series(codes, dtype=object),
    }
    return pd.DataFrame(columns)


_NO_SPANS = event_frame([], []).assign(is_break=False, first=0, end=0)


def annotated_events(raw: mne.io.BaseRaw) -> pd.DataFrame:
    """Return the annotations, timed from the first sample."""
    notes = raw.annotations
    onsets = notes.onset - raw.first_time
    return event_frame(onsets, notes.description, durations=notes.duration)


def is_annotation(name: str) -> bool:
    """Tell whether an event says something of the signal, and so starts no trial."""
    name = name.removeprefix("Comment/")
    return any(rule.match(name) for rule in (_BAD, _BREAKS, _JOINS))


def is_near(events: pd.DataFrame, others: pd.DataFrame, seconds: float) -> Array:
    """Tell which events are within so many seconds of one of the others."""
    known = np.r_[np.sort(others["onset"]), np.inf]
    onsets = events["onset"].to_numpy()
    return known[np.searchsorted(known, onsets - seconds)] <= onsets + seconds


def runs_of(values: Array) -> tuple[Array, Array]:
    """Return the start and the length of each run of equal values."""
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    return starts, np.diff(starts, append=len(values))


def annotate_spans(
    is_bad: Array, sfreq: float, name: str, least: float = 0.0
) -> pd.DataFrame:
    """Annotate each run of bad samples that lasts longer than ``least`` seconds."""
    starts, lengths = runs_of(is_bad)
    marked = is_bad[starts] & (lengths > least * sfreq)
    return event_frame(starts[marked] / sfreq, name, durations=lengths[marked] / sfreq)


def annotate_breaks(samples: Any, sfreq: float, cause: str) -> pd.DataFrame:
    """Annotate a break before each of these samples."""
    return event_frame(np.asarray(samples) / sfreq, f"{BREAK}: {cause}")


def annotate_pauses(clock: Clock, sfreq: float) -> pd.DataFrame:
    """Annotate the breaks that the time stamps show."""
    names = [
        f"{BREAK}: {'pause of' if seconds >= 0 else 'clock set back by'} {abs(seconds):.3g} s"
        for seconds in clock.pauses()
    ]
    return event_frame(clock.breaks / sfreq, names)


def annotate_losses(lost: Array, sfreq: float, name: str) -> pd.DataFrame:
    """Annotate the breaks that a sample counter shows, and tell of the lesser losses."""
    is_break = lost > SHORTEST_BREAK * sfreq
    if n_lost := round(lost[~is_break].sum()):
        warnings.warn(
            f"{name}: its counter shows {n_lost} lost samples in gaps of up to "
            f"{1000 * SHORTEST_BREAK:g} ms, which are not taken as breaks.",
            TimeStampWarning,
            stacklevel=2,
        )
    return annotate_breaks(np.flatnonzero(is_break), sfreq, "lost samples")


def annotate_rejections(onsets: Array, rejected: Array, end: float) -> pd.DataFrame:
    """Annotate rejected trials, each from its start to the start of the next."""
    starts = np.r_[np.unique(onsets), max(end, onsets.max(initial=0.0))]
    following = np.searchsorted(starts[:-1], onsets[rejected], side="right")
    durations = starts[following] - onsets[rejected]
    return event_frame(onsets[rejected], REJECTED, durations=durations)


def _annotate_gdf(events: pd.DataFrame, sfreq: float, end: float) -> list[pd.DataFrame]:
    """Read the codes by which Graz and OpenViBE mark a new run and a rejected trial."""

    def samples(*codes: str) -> Array:
        onsets = events.loc[events["event"].isin(codes), "onset"].to_numpy()
        return np.sort(np.rint(onsets * sfreq))

    cues = samples(*GDF_CUES)
    starts = samples(_GDF_TRIAL)
    if len(starts):
        trials = np.searchsorted(starts, samples(_GDF_REJECTED), side="right") - 1
    else:  # the rejection stands at the cue, or before it
        starts = cues
        trials = np.searchsorted(starts, samples(_GDF_REJECTED))
    rejected = np.isin(np.arange(len(starts)), trials)
    return [
        annotate_breaks(samples(_GDF_NEW_RUN), sfreq, "new run"),
        annotate_rejections(starts / sfreq, rejected, end),
    ]


def bad_spans(sources: Iterable[pd.DataFrame], raw: mne.io.BaseRaw) -> pd.DataFrame:
    """Return the breaks and bad spans in order of time, each with a name that starts BAD.

    ``first`` is the first sample of a span, or the first after a break that takes no
    time, and ``end`` the first after it.
    """
    sfreq = raw.info["sfreq"]
    parts = []
    for events in sources:
        present = events["event"].unique()
        if names := list(filter(is_annotation, present)):
            parts.append(events[events["event"].isin(names)])
        if not GDF_CUES.keys().isdisjoint(present):
            parts += _annotate_gdf(events, sfreq, raw.n_times / sfreq)
    if not parts:  # as in most files; a study opens hundreds
        return _NO_SPANS.copy()
    spans = pd.concat([event_frame([], []), *parts], ignore_index=True)
    names = [name.removeprefix("Comment/") for name in spans["event"]]

    def matching(rule: re.Pattern[str]) -> Array:
        return np.array([bool(rule.match(name)) for name in names], dtype=bool)

    is_join = matching(_JOINS)
    spans["is_break"] = is_join | matching(_BREAKS)
    spans["is_renamed"] = ~matching(_BAD)
    spans["event"] = [
        name if _BAD.match(name) else f"{BREAK}: {name.lower().strip('/')}"
        for name in names
    ]
    spans.loc[is_join, "duration"] = 0.0  # EEGLAB gives the length of what was cut out
    # A join is marked on the later sample, or half way between the two.
    spans["first"] = np.floor(spans["onset"] * sfreq + 0.75).astype(int)
    spans["end"] = spans["first"] + np.rint(spans["duration"] * sfreq).astype(int)
    at_an_end = (spans["end"] <= 0) | (spans["first"] >= raw.n_times)
    spans = spans[~(spans["is_break"] & at_an_end)]
    spans = spans.sort_values(["first", "is_renamed"], kind="stable")
    kinds = spans["event"].where(~spans["is_break"], BREAK)
    return spans[~spans.assign(kind=kinds).duplicated(["first", "end", "kind"])]
