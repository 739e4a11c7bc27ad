"""EGI's simple binary files and MFF folders."""

from functools import partial
from pathlib import Path

import mne
import numpy as np

from .._annotations import BREAK, annotated_events
from .._recording import Options, Recording
from . import require
from .mne_readers import read_with_mne


def read(path: Path, options: Options) -> Recording:
    """Read a Net Station recording."""
    is_folder = path.suffix.lower() == ".mff"
    if is_folder:
        # Older MNE forgets to import ElementTree.
        require(path, "defusedxml.ElementTree", "mffpy")
    kind = "EGI MFF" if is_folder else "EGI simple binary"
    reader = partial(mne.io.read_raw_egi, events_as_annotations=True)
    raw = read_with_mne(path, kind, reader)
    events = annotated_events(raw)
    # An event that lasts is annotated on each of its samples.
    since_last = events.groupby("event")["onset"].diff() * raw.info["sfreq"]
    events = events[np.rint(since_last) != 1].copy()
    # Net Station marks the start of each stretch that it recorded without a pause.
    is_start = events["event"] == "epoc"
    events.loc[is_start, "event"] = f"{BREAK}: pause"
    events.loc[is_start, "duration"] = 0.0
    # Each kind of event is a channel too, which would count it again.
    flags = [raw.ch_names[index] for index in mne.pick_types(raw.info, stim=True)]
    return Recording(raw.drop_channels(flags), kind, {"annotations": events})
