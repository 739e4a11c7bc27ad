"""Open a file with the reader of its format, and settle its channels and events."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._trials import get_labels, preloaded
from .._utils.checks import listing
from .._utils.files import existing_file
from ._annotations import annotate_pauses, annotate_spans, annotated_events, event_frame
from ._bids import apply_sidecars, is_bids_run
from ._bids_events import use_bids_events, use_table_column
from ._durations import epoch_durations
from ._events import event_names
from ._formats import read_file
from ._montage import find_channel, tidy_info
from ._recording import Options, Recording
from ._tables import use_event_table
from ._triggers import AT_ZERO, channel_events, headset_marks, trigger_sources


def _epoch_events(epochs: mne.BaseEpochs) -> pd.DataFrame:
    """Return a row for each epoch, whose sample counts at the rate before decimation."""
    # MNE keeps that rate to itself, but times an annotation from each cue.
    start = -1e6
    probe = copy.copy(epochs)
    probe.set_annotations(mne.Annotations(start, 1e12, "all"), verbose="error")
    notes = probe.get_annotations_per_epoch()
    onsets = [round(start - own[0][0], 8) for own in notes]
    return event_frame(
        onsets, get_labels(epochs), epochs.events[:, 2], epoch_durations(epochs)
    )


def _annotate_gaps(recording: Recording) -> pd.DataFrame:
    """Annotate where a table or an array has gaps in its EEG."""
    raw = recording.signals
    missing = np.zeros(raw.n_times, dtype=bool)
    for index in mne.pick_types(recording.info, eeg=True):
        gaps = ~np.isfinite(raw.get_data([index], verbose="error")[0])
        if not gaps.all():  # an empty channel is found flat later
            missing |= gaps
    return annotate_spans(missing, raw.info["sfreq"], "BAD_nan")


def _keep_source(recording: Recording, wanted: str) -> None:
    """Take cues from one source or channel alone; the others' bad spans still hold."""
    sources = recording.events
    recording.annotations += sources.values()
    channels = recording.info.ch_names
    if source := next((s for s in sources if s.casefold() == wanted.casefold()), None):
        events = sources[source].copy()
        for column in ("event", "code"):
            events[column] = [e.removeprefix(f"{source}:") for e in events[column]]
        recording.events = {source: events}
        if source + AT_ZERO in sources:
            recording.events[source + AT_ZERO] = sources[source + AT_ZERO]
    elif (index := find_channel(wanted, channels)) is not None:
        events = channel_events(recording.signals, index, recording.name)
        recording.events = {channels[index]: events}
    else:
        found = [source for source in sources if event_names([sources[source]])]
        raise ValueError(
            f"{recording.name} has no markers called {wanted}; choose a channel, or "
            f"among {listing(found)}."
        )


def _settle_events(recording: Recording, markers: str | None) -> None:
    raw = recording.signals
    if recording.is_epoched:
        if markers is not None:
            raise ValueError(
                f"markers= does not apply to {recording.name}, which is epoched already; "
                "leave it out."
            )
        recording.events = recording.events or {"epochs": _epoch_events(raw)}
        return
    own = recording.events or {"annotations": annotated_events(raw)}
    recording.events = own | trigger_sources(raw, recording.info, recording.name)
    if recording.clock:
        pauses = annotate_pauses(recording.clock, raw.info["sfreq"])
        recording.annotations.append(pauses)
    recording.annotations += headset_marks(raw, recording.name)
    if recording.gains is not None:
        recording.annotations.append(_annotate_gaps(recording))


def _choose_source(
    recording: Recording, table: Any, bids_run: Path | None, options: Options
) -> None:
    """Take the events from the user's table, from BIDS's, or from the chosen markers."""
    markers, encoding = options.markers, options.encoding
    if table is not None and markers is not None:
        use_table_column(recording, Path(table), markers, encoding)
    elif table is not None:
        use_event_table(recording, table, encoding)
    elif not recording.is_epoched:
        has_table = bids_run and use_bids_events(recording, bids_run, markers, encoding)
        if markers is not None and not has_table:
            _keep_source(recording, markers)


def open_recording(
    source: Any, options: Options, default_name: str = "run 1"
) -> Recording:
    """Open a file, or take a Raw or Epochs; continuous data stay on disk if they can."""
    table = options.event_table
    is_tsv = isinstance(table, str | Path) and Path(table).suffix.lower() == ".tsv"
    if table is not None and options.markers is not None and not is_tsv:
        raise ValueError(
            "markers= does not apply beside event_table=; give one of them."
        )
    bids_run = None
    if isinstance(source, mne.io.BaseRaw | mne.BaseEpochs):
        signals = preloaded(source) if isinstance(source, mne.BaseEpochs) else source
        path = next(iter(getattr(source, "filenames", ())), None)
        recording = Recording(signals, "in memory")
        recording.name = Path(path).name if path else default_name
    else:
        path = existing_file(source)
        recording = read_file(path, options)
        recording.name = path.name
        if is_bids_run(path):
            bids_run = path
            apply_sidecars(recording, path, options.encoding)
    options.refuse_unused(recording.name, recording.format)
    recording.info = tidy_info(
        recording.signals.info, options.montage, options.channels, recording.name
    )
    _settle_events(recording, options.markers)
    _choose_source(recording, table, bids_run, options)
    return recording


def open_recordings(
    sources: Sequence[Any], event_table: Any, shared: Options
) -> tuple[list[Recording], Any]:
    """Return the recordings under distinct names, and the labels unless arrays took them."""
    if event_table is None:
        event_table = [None] * len(sources)
    tables = event_table if isinstance(event_table, list | tuple) else [event_table]
    if not sources or len(tables) != len(sources):
        raise ValueError(
            f"Got {len(sources)} recordings and {len(tables)} event tables; give at "
            "least one recording, and a table for each or for none."
        )
    labels = shared.labels
    is_variable = isinstance(labels, str) and not Path(labels).expanduser().exists()
    is_offered = len(sources) == 1 or is_variable
    options = [
        replace(shared, event_table=table, labels=labels if is_offered else None)
        for table in tables
    ]
    recordings = [
        open_recording(source, own, f"run {number}")
        for number, (source, own) in enumerate(zip(sources, options, strict=True), 1)
    ]
    if len({recording.name for recording in recordings}) < len(recordings):
        for number, recording in enumerate(recordings, 1):
            source = sources[number - 1]
            is_path = isinstance(source, str | Path)
            recording.name = str(source) if is_path else f"{recording.name} ({number})"
    are_taken = is_offered and all(own.labels is None for own in options)
    return recordings, None if are_taken else labels
