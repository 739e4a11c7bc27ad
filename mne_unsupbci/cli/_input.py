"""The files named on the command line, as trials."""

import re
from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .._tasks import lowpass_for
from .._utils.files import ARRAY_SUFFIXES, existing_file
from .._utils.labels import UNKNOWN
from ..datasets._conditions import USUAL_LENGTH, has_class_events
from ..datasets._damaged_runs import usable_epochs, usable_windows
from ..io._bids import is_bids_run
from ..io._formats import format_of
from ._options import READING_OPTIONS, given, refuse

OF_EVENTS = ("events", "event_table", "labels", "classes")
# How a recording must be read for the weights, as keywords of `io.make_epochs`.
Needs = Mapping[str, Any]


def reading_options(files: Sequence[str], args: Namespace) -> dict[str, Any]:
    """Return how to open the files, as keywords of `io.read_recording`."""
    paths = [Path(name).expanduser() for name in files]
    for path in paths:
        # A misspelt name is an error, while an empty file only costs its run.
        if not path.is_file():
            existing_file(path)
    labels = Path(getattr(args, "labels", None) or "")
    has_text = (
        getattr(args, "event_table", None)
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


def trial_options(args: Namespace, needs: Needs | None = None) -> dict[str, Any]:
    """Return how to cut and filter trials, alike for files, BIDS folders and MOABB."""
    if isinstance(args.classes, list):
        raise ValueError("--classes needs meanings, as in 1=left_hand,2=right_hand.")
    task = getattr(args, "task", None) or "auto"  # the info command has no such flags
    options = {
        "tmax": None,
        "h_freq": lowpass_for(task, getattr(args, "published", False)),
        **(needs or {}),
    }
    return options | given(args, tmin="tmin", tmax="tmax", class_names="classes")


def read_windows(
    files: Sequence[str] | dict[str, list[str]], args: Namespace, needs: Needs | None
) -> tuple[Any, pd.DataFrame]:
    """Return the windows of one subject's files, or of each condition's files."""
    refuse(args, OF_EVENTS, "files that are cut into windows")
    options = trial_options(args, needs)
    length = args.window
    if length is None:
        length = USUAL_LENGTH if options["tmax"] is None else options["tmax"]
    conditions = files if isinstance(files, dict) else {UNKNOWN: list(files)}
    reading = reading_options(sum(conditions.values(), []), args)
    return usable_windows(conditions, length, h_freq=options["h_freq"], **reading)


def read_files(
    files: Sequence[str],
    args: Namespace,
    needs: Needs | None = None,
    may_be_windows: bool = False,
) -> tuple[Any, pd.DataFrame]:
    """Return one subject's trials, and the table of all events."""
    options, reading = trial_options(args, needs), reading_options(files, args)
    names_events = any(getattr(args, name, None) for name in OF_EVENTS)
    if getattr(args, "window", None) is not None or (
        may_be_windows and not names_events and not has_class_events(files, **reading)
    ):
        return read_windows(files, args, needs)
    options |= {name: getattr(args, name, None) for name in ("event_table", "labels")}
    return usable_epochs(files, args.events, **options, **reading)


def conditions_of(args: Namespace) -> dict[str, list[str]]:
    """Return the files of each --condition."""
    if args.files:
        raise ValueError(
            f"{args.files[0]} belongs to no --condition; give every file after the name "
            "of its class."
        )
    conditions: dict[str, list[str]] = {}
    for name, *files in args.condition:
        if not files or Path(name).is_file():
            raise ValueError(
                "--condition takes the name of a class and then its files, as in "
                "--condition rest r1.edf r2.edf."
            )
        conditions.setdefault(name, []).extend(files)
    return conditions


def conditions_by_subject(
    conditions: dict[str, list[str]], by_folder: bool
) -> dict[Any, dict[str, list[str]]]:
    """Divide the files by the ``sub-`` label in their paths, or else perhaps by folder."""
    paths = [path for files in conditions.values() for path in files]
    labels = {path: re.findall(r"\bsub-([^\W_]+)", path) for path in paths}
    if all(labels.values()):
        whose = {path: found[-1] for path, found in labels.items()}
    elif by_folder:
        whose = {path: str(Path(path).parent) for path in paths}
    else:
        return {1: conditions}
    subjects: dict[Any, dict[str, list[str]]] = {}
    for name, files in conditions.items():
        for path in files:
            subjects.setdefault(whose[path], {}).setdefault(name, []).append(path)
    return subjects
