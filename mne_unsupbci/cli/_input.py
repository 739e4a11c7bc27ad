"""The files named on the command line, as trials."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .. import io
from .._tasks import lowpass_for
from .._utils.files import ARRAY_SUFFIXES, existing_file
from ..io._bids import is_bids_run
from ..io._formats import format_of
from ._options import READING_OPTIONS, given


def reading_options(files: Sequence[str], args: Namespace) -> dict[str, Any]:
    """Return how to open the files, as keywords of `io.read_recording`."""
    paths = [existing_file(name) for name in files]
    labels = Path(args.labels or "")
    has_text = (
        args.event_table
        or (labels.is_file() and labels.suffix.lower() not in ARRAY_SUFFIXES)
        or any(
            format_of(path) in ("text", "edf") or is_bids_run(path) for path in paths
        )
    )
    if args.encoding and not has_text:
        raise ValueError(
            f"--encoding does not apply to {paths[0].name}, only to text and to EDF's "
            "annotations; leave it out."
        )
    return given(args, **{name: name for name in READING_OPTIONS})


def trial_options(args: Namespace) -> dict[str, Any]:
    """Return how to cut and filter trials, alike for files, BIDS folders and MOABB."""
    if isinstance(args.classes, list):
        raise ValueError("--classes needs meanings, as in 1=left_hand,2=right_hand.")
    task = getattr(args, "task", None) or "auto"  # the info command has no such flags
    h_freq = lowpass_for(task, getattr(args, "published", False))
    options = given(args, tmin="tmin", class_names="classes")
    return options | {"tmax": args.tmax, "h_freq": h_freq}


def read_files(files: Sequence[str], args: Namespace) -> tuple[Any, pd.DataFrame]:
    """Return one subject's trials, and the table of all events."""
    options = trial_options(args) | reading_options(files, args)
    options |= given(args, event_table="event_table", labels="labels")
    return io.make_epochs(files, args.events, return_cues=True, **options)
