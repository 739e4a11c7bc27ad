"""``mne-unsupbci evaluate``."""

import re
import sys
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import mne_unsupbci

from .._catalogue import CLUSTERING, DATASETS, DECODERS, METHODS, PAPERS
from .._utils.checks import listing
from .._window import check_window
from ..evaluation import dataset_subjects, evaluate, make_model, summarize
from ._input import read_files
from ._options import READING_OPTIONS, given, method_options, refuse
from ._output import (
    check_outputs,
    report_notes,
    say,
    scale_options,
    show,
    whose,
    write_outputs,
)
from ._study import bids_loaders, is_study, moabb_loaders

_LOADER_OPTIONS = {
    "graz2003": {"path"},
    "eegbci": {"path", "runs", "download", "tmin", "tmax"},
    "keirn_aunon": {"path", "download"},
    "simulated": {"tmin", "tmax"},
}
_CONTINUOUS = ("eegbci", "simulated")
_FOR_OWN_FILES = (
    "events",
    "event_table",
    "labels",
    "classes",
    "test",
    *READING_OPTIONS,
)
_PRINTED = [
    *("estimator", "subject", "source", "n_trials", "accuracy", "ci_low", "ci_high"),
    *("chance", "kappa", "matched_accuracy", "matched_chance", "p_value"),
    *("tmin", "tmax", "contrast", "task", "expected_accuracy"),
]


def _load(files: list[str], args: Namespace) -> Any:
    if args.test:
        return read_files(files, args)[0], read_files(args.test, args)[0]
    return read_files(files, args)[0]


def _is_name(text: str) -> bool:
    """Tell the name of a data set from that of a file."""
    is_word = re.fullmatch(r"[\w-]+", text)
    return text in DATASETS or bool(is_word and not Path(text).exists())


def _dataset_loaders(args: Namespace) -> dict[Any, Any]:
    if args.dataset not in DATASETS:
        return moabb_loaders(args)
    options = given(args, path="path", runs="runs")
    if args.dataset in _CONTINUOUS:
        options |= given(args, tmin="tmin", tmax="tmax")
    options |= {"download": True} if args.download else {}
    unused = sorted(set(options) - _LOADER_OPTIONS[args.dataset])
    refuse(args, (*unused, *_FOR_OWN_FILES, "sessions", "bids_task"), args.dataset)
    if not all(str(label).isdecimal() for label in args.subjects or ()):
        raise ValueError(f"The subjects of {args.dataset} are numbers, as in 1-3,7.")
    numbers = args.subjects and [int(label) for label in args.subjects]
    return dataset_subjects(args.dataset, numbers, **options)


def _subjects(args: Namespace) -> dict[Any, Any]:
    if len(args.files) == 1 and not args.dataset and _is_name(args.files[0]):
        args.dataset = args.files.pop()
    file_sets = [files for files in (args.files, *(args.subject or ())) if files]
    if bool(args.dataset) == bool(file_sets):
        raise ValueError(
            f"Give either your files or a data set ({', '.join(DATASETS)}, or one of "
            "MOABB's)."
        )
    if args.dataset:
        return _dataset_loaders(args)
    if is_study(args.files):
        return bids_loaders(args)
    refuse(args, ("sessions", "bids_task"), "files, only to a study")
    paths = [
        Path(name).resolve()
        for files in (*file_sets, args.test or ())
        for name in files
    ]
    if len(set(paths)) < len(paths):
        raise ValueError(
            "A file is given twice, and so would be on both sides; drop one."
        )
    if (len(file_sets) > 1 or args.test) and (args.labels or args.event_table):
        raise ValueError(
            "--labels and --event-table go with one subject and no --test."
        )
    if len(file_sets) > 1 and args.test:
        raise ValueError("--test goes with one subject.")
    return {
        number: partial(_load, files, args) for number, files in enumerate(file_sets, 1)
    }


def _models(args: Namespace, protocol: str) -> dict[str, Any]:
    """Build the methods, each with the flags that it has a use for."""
    is_mental = args.task == "mental"
    methods = args.method or (PAPERS if is_mental else METHODS)
    if is_mental and (unfit := [name for name in methods if name in DECODERS]):
        raise ValueError(
            f"{unfit[0]} is made for the motor rhythms; a mental --task belongs to "
            f"--method {', '.join(PAPERS)}."
        )
    if args.name_hands and protocol != "no_labels":
        raise ValueError(
            "--name-hands goes with --protocol no_labels; elsewhere labels give the names."
        )
    models = {}
    for method in methods:
        options = method_options(args, method)
        if method in PAPERS:
            options |= given(args, task="task")
        if method in CLUSTERING:
            options["name_hands"] = args.name_hands
        models[method] = make_model(method, args.published, args.seed, **options)
    return models


def _at_fault(rows: pd.DataFrame) -> str:
    """Name whose error it is: between subjects, the one who is in all its pairs."""
    if "source" not in rows or rows["source"].isna().any():
        return whose(rows)
    pairs = list(dict.fromkeys(zip(rows["subject"], rows["source"], strict=True)))
    common = set.intersection(*map(set, pairs))
    if len(common) == 1:
        return f"subject {common.pop()}"
    return f"subject {listing([f'{target} from {source}' for target, source in pairs])}"


def report_failures(table: pd.DataFrame, args: Namespace) -> int:
    """Print each distinct error, and return 1 if no row is without one."""
    failed = table[table["error"] != ""]
    for message, rows in failed.groupby("error", sort=False):
        are_several = "subject" in table and table["subject"].nunique() > 1
        who = f"{_at_fault(rows)}: " if are_several else ""
        count = f"({len(rows)} of {len(table)} rows)"
        say(args, f"error: {who}{message} {count}", file=sys.stderr)
    return int(len(failed) == len(table))


def run(args: Namespace, notes: list[str]) -> int:
    """Evaluate, and print the table with its means."""
    check_outputs(args)
    check_window(args.tmin, args.tmax)
    subjects = _subjects(args)
    has_split = args.test or args.dataset == "graz2003"
    protocol = args.protocol or ("split" if has_split else "within_subject")
    found = evaluate(
        _models(args, protocol),
        subjects,
        protocol,
        group=args.group,
        n_permutations=args.permutations,
        shuffle_labels=args.shuffle_labels,
        random_state=args.seed,
        transductive=args.transductive,
        return_responses=bool(args.report),
        **scale_options(args),
    )
    table, responses = found if args.report else (found, None)
    if status := report_failures(table, args):
        return status
    show(table.loc[table["error"] == "", _PRINTED].astype({"n_trials": int}))
    print()
    show(summarize(table))
    report_notes(table, "they are in the notes column of --out and --report", args)
    report = None
    if args.report:
        report = partial(
            mne_unsupbci.report.evaluation_report, table, responses=responses
        )
    write_outputs(args, table, report, notes)
    return 0
