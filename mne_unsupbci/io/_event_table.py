"""Events from a table or an array, in place of a recording's own."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import AssumptionWarning
from ._marks import event_frame
from ._recording import Recording
from ._tables import read_event_table


def _from_frame(table: pd.DataFrame) -> pd.DataFrame:
    column = "event" if "event" in table else "trial_type"
    if "onset" not in table or column not in table:
        raise ValueError(
            "event_table needs the columns onset and event (or trial_type)."
        )
    return event_frame(
        table["onset"], table[column], table.get("code"), table.get("duration", 0.0)
    )


def _on_sample_axis(events: pd.DataFrame, recording: Recording) -> pd.DataFrame:
    """Place onsets by the file's own clock, if they are its stamps or it was paused."""
    clock = recording.clock
    if clock is None or events.empty:
        return events
    times = events["onset"].to_numpy()
    start = clock.times[0]
    are_stamps = abs(np.median(times) - start) < abs(np.median(times)) / 2
    are_stamps &= start > 2 * np.ptp(clock.times)
    if not are_stamps:
        if not len(clock.breaks):
            return events
        times = times + start
        warnings.warn(
            f"{recording.name} has breaks; the onsets in its table are taken as time since "
            "the start, breaks included.",
            AssumptionWarning,
            stacklevel=2,
        )
    return events.assign(onset=clock.locate(times) / recording.info["sfreq"])


def use_event_table(recording: Recording, table: Any, encoding: str | None) -> None:
    """Replace the recording's events; its breaks and bad spans still hold."""
    if recording.is_epoched:
        raise ValueError(
            f"{recording.name} is epoched already; give labels, not an event table."
        )
    raw = recording.signals
    sfreq = raw.info["sfreq"]
    source = "event table"
    if isinstance(table, np.ndarray):
        events = event_frame((table[:, 0] - raw.first_samp) / sfreq, table[:, 2])
    elif isinstance(table, pd.DataFrame):
        events = _from_frame(table)
    else:
        source = Path(table).name
        events = read_event_table(table, encoding, sfreq)
        if not events.attrs["in_samples"]:
            events = _on_sample_axis(events, recording)
    recording.marks += recording.events.values()
    recording.events = {source: events}
