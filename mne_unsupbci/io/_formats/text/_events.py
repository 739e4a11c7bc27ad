"""The events in a table's columns of markers."""

import re

import numpy as np
import pandas as pd

from ...._utils.labels import UNKNOWN
from ...._utils.typing import Array
from ..._annotations import event_frame, runs_of
from ..._clock import PLAIN_BREAK, Clock
from ..._text import label_texts
from ..._triggers import AT_ZERO, pulse_events, ranked

_PORTS = re.compile(r"trig|status|sti\b|digital", re.I)
_STIMULATIONS = ("event id", "event date", "event duration")


def _port_levels(words: Array, codes: Array) -> Array | None:
    """Return a column as whole numbers, if that is all it has."""
    if not all(re.fullmatch(r"-?\d{1,15}|", word) for word in words):
        return None
    return np.array([int(word or 0) for word in words])[codes]


def _column_events(
    name: str,
    column: pd.Categorical,
    trial_starts: Array,
    samples: Array,
    sfreq: float,
    source: str,
) -> pd.DataFrame:
    """Return an event wherever a column takes a new value, with 0 among the values."""
    # 1, 1.0 and 1,00 are one value, and the code -1 picks the empty one at the end.
    words = np.array([*label_texts(column.categories), UNKNOWN], dtype=object)
    words[words == UNKNOWN] = ""
    words[words == "-0"] = "0"
    values, words = pd.factorize(words)
    values = values[column.codes]
    if _PORTS.match(name) and (levels := _port_levels(words, values)) is not None:
        events = pulse_events(levels, sfreq, f"{source}, column {name}")
        rows = np.rint(events["onset"].to_numpy() * sfreq).astype(int)
        return events.assign(onset=samples[rows] / sfreq)
    starts, _ = runs_of(values)
    starts = np.union1d(starts, trial_starts)  # a class may follow itself
    lengths = np.diff(starts, append=len(values))
    names = words[values[starts]]
    durations = np.where(lengths > 1, lengths / sfreq, 0.0)
    events = event_frame(samples[starts] / sfreq, names, durations=durations)
    return events[names != ""]


def _stimulations(
    columns: list[pd.Categorical], clock: Clock | None, sfreq: float, decimal: str
) -> pd.DataFrame:
    """Read OpenViBE's three columns, in which the events of one row are joined by colons."""
    codes = []
    numbers = []
    for row in np.flatnonzero(columns[0].codes >= 0):
        ids, dates, durations = (str(column[row]).split(":") for column in columns)
        if not len(ids) == len(dates) == len(durations):
            raise ValueError(
                f"the events at sample {row} do not each have a date and a duration"
            )
        codes += ids
        numbers += [
            [float(text.replace(decimal, ".")) for text in pair]
            for pair in zip(dates, durations, strict=True)
        ]
    times, lengths = np.reshape(numbers, (-1, 2)).T
    if not np.isfinite(times).all():
        raise ValueError("an event has no date")
    onsets = clock.locate(times) / sfreq if clock else times
    return event_frame(onsets, codes, durations=lengths)


def _trial_cues(clock: Clock | None) -> dict[int, int]:
    """Map each trial's first sample to its cue's, if the clock starts again with each."""
    if clock is None or not len(clock.breaks):
        return {}
    starts = np.r_[0, clock.breaks]
    if np.ptp(clock.times[starts]) > clock.period:
        return {}
    lead = max(0, round(-clock.times[0] / clock.period))
    return {start: start + lead for start in starts.tolist()}


def _trials_between_pauses(
    column: pd.Categorical, samples: Array, clock: Clock | None
) -> Array:
    """Return the rows after the pauses, if the class changes there and nowhere else."""
    none = np.zeros(0, dtype=int)
    if clock is None:
        return none
    rows = np.searchsorted(samples, clock.breaks[np.abs(clock.pauses()) > PLAIN_BREAK])
    changes = runs_of(column.codes)[0][1:]
    return rows if len(changes) > 1 and np.isin(changes, rows).all() else none


def table_events(
    columns: dict[str, pd.Categorical],
    samples: Array,
    clock: Clock | None,
    sfreq: float,
    decimal: str,
    source: str,
) -> dict[str, pd.DataFrame]:
    """Return each column's events; ``samples`` says which sample each row belongs to."""
    by_key = {name.lower(): name for name in columns}
    found = {}
    zeros = {}
    if set(_STIMULATIONS) <= set(by_key):
        parts = [columns.pop(by_key[key]) for key in _STIMULATIONS]
        found[by_key[_STIMULATIONS[0]]] = _stimulations(parts, clock, sfreq, decimal)
    trial_starts = np.zeros(1, dtype=int)
    if "trial" in by_key:
        trial_starts, _ = runs_of(columns.pop(by_key["trial"]).codes)
    cues = _trial_cues(clock)
    trial_starts = np.union1d(trial_starts, np.searchsorted(samples, list(cues)))
    for name, column in columns.items():
        rows = np.union1d(trial_starts, _trials_between_pauses(column, samples, clock))
        events = _column_events(name, column, rows, samples, sfreq, source)
        if cues:  # a class that is held through a trial begins at its time 0
            starts = np.rint(events["onset"] * sfreq).astype(int)
            is_held = starts.isin(cues) & (events["duration"] > 0)
            events.loc[is_held, "onset"] = starts[is_held].map(cues) / sfreq
        is_zero = events["event"] == "0"
        # Among empty cells a zero is a marker. Otherwise it is the lack of one, unless
        # the values are held, when it may be a class: it is then there for the asking.
        has_held_zeros = events.loc[is_zero, "duration"].any()
        is_sparse = np.mean(column.codes < 0) > 0.5 and not has_held_zeros
        found[name] = events if is_sparse else events[~is_zero]
        if not is_sparse and found[name]["duration"].any():
            zeros[name] = events[is_zero]
    sources = ranked(found)
    first = next(iter(sources), "")
    return sources | ({first + AT_ZERO: zeros[first]} if first in zeros else {})
