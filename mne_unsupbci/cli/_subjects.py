"""The subjects that ``evaluate`` and ``train`` are given: files, a study or a data set."""

import re
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

from .._catalogue import DATASETS
from .._utils.files import resolved
from ..evaluation import dataset_subjects
from ._input import (
    OF_EVENTS,
    Needs,
    conditions_by_subject,
    conditions_of,
    read_files,
    read_windows,
)
from ._options import READING_OPTIONS, given, refuse
from ._study import bids_loaders, is_study, moabb_loaders

_LOADER_OPTIONS = {
    "graz2003": {"path"},
    "eegbci": {"path", "runs", "download", "tmin", "tmax"},
    "keirn_aunon": {"path", "download"},
    "simulated": {"tmin", "tmax"},
}
_CONTINUOUS = ("eegbci", "simulated")
_FOR_OWN_FILES = (*OF_EVENTS, "test", *READING_OPTIONS)


def _load(
    files: list[str], test: list[str] | None, args: Namespace, needs: Needs
) -> Any:
    epochs = read_files(files, args, needs)[0]
    return (epochs, read_files(test, args, needs)[0]) if test else epochs


def _load_windows(
    conditions: dict[str, list[str]], args: Namespace, needs: Needs
) -> Any:
    return read_windows(conditions, args, needs)[0]


def _condition_loaders(
    args: Namespace, needs: Needs, are_several: bool
) -> dict[Any, Any]:
    others = ("dataset", "subject", "test", "subjects", "sessions", "runs", "bids_task")
    refuse(args, (*others, *OF_EVENTS), "--condition")
    subjects = conditions_by_subject(conditions_of(args), by_folder=are_several)
    if are_several and sum(len(own) > 1 for own in subjects.values()) < 2:
        raise ValueError(
            "Training needs several subjects, each with files of two or more conditions. "
            "Put each subject's files in a folder of their own, or a label such as sub-01 "
            "in their names."
        )
    return {
        name: partial(_load_windows, own, args, needs) for name, own in subjects.items()
    }


def _is_name(text: str) -> bool:
    """Tell the name of a data set from that of a file."""
    is_word = re.fullmatch(r"[\w-]+", text)
    return text in DATASETS or bool(is_word and not Path(text).exists())


def _dataset_loaders(args: Namespace, needs: Needs) -> dict[Any, Any]:
    refuse(args, ["window"], args.dataset)
    if args.dataset not in DATASETS:
        return moabb_loaders(args, {"h_freq": needs["h_freq"]})
    options = given(args, path="path", runs="runs")
    if args.dataset in _CONTINUOUS:
        options |= {name: needs[name] for name in ("tmin", "tmax") if name in needs}
        options |= given(args, tmin="tmin", tmax="tmax")
    options |= {"download": True} if args.download else {}
    unused = sorted(set(options) - _LOADER_OPTIONS[args.dataset])
    refuse(args, (*unused, *_FOR_OWN_FILES, "sessions", "bids_task"), args.dataset)
    if not all(str(label).isdecimal() for label in args.subjects or ()):
        raise ValueError(f"The subjects of {args.dataset} are numbers, as in 1-3,7.")
    numbers = args.subjects and [int(label) for label in args.subjects]
    return dataset_subjects(args.dataset, numbers, **options)


def subject_loaders(
    args: Namespace, needs: Needs, are_several: bool = False
) -> dict[Any, Any]:
    """Return the subjects, not yet read; ``are_several`` if one would not be enough."""
    if args.condition:
        return _condition_loaders(args, needs, are_several)
    if len(args.files) == 1 and not args.dataset and _is_name(args.files[0]):
        args.dataset = args.files.pop()
    file_sets = [files for files in (args.files, *(args.subject or ())) if files]
    if bool(args.dataset) == bool(file_sets):
        raise ValueError(
            f"Give either your files or a data set ({', '.join(DATASETS)}, or one of "
            "MOABB's)."
        )
    if args.dataset:
        return _dataset_loaders(args, needs)
    if is_study(args.files):
        return bids_loaders(args, needs)
    refuse(args, ("sessions", "bids_task"), "files, only to a study")
    if args.window is not None:
        raise ValueError("Windows need classes here; name the files with --condition.")
    test = getattr(args, "test", None)
    paths = [resolved(name) for files in (*file_sets, test or ()) for name in files]
    if len(set(paths)) < len(paths):
        raise ValueError(
            "A file is given twice, and so would be trained and tested on; drop one."
        )
    if len(file_sets) > 1 or test:
        if getattr(args, "labels", None) or getattr(args, "event_table", None):
            raise ValueError(
                "--labels and --event-table go with one subject and no --test."
            )
        if len(file_sets) > 1 and test:
            raise ValueError("--test goes with one subject.")
    return {
        number: partial(_load, files, test, args, needs)
        for number, files in enumerate(file_sets, 1)
    }
