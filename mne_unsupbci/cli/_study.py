"""A BIDS folder or a MOABB data set on the command line, and ``decode`` on a folder."""

import sys
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import mne_unsupbci

from .. import datasets, evaluation
from .._utils.checks import counted, listing
from ..datasets._bids import is_bids_folder
from ..evaluation._decode import _CONTRASTS
from ._input import _is_mental
from ._input_options import READING_OPTIONS
from ._options import given, refuse
from ._output import report_notes, scale_options, show, whose, write_outputs

_FOR_ONE_PERSON = ("labels", "event_table", "model", "save", "test", "subject")
_OF_THE_CAP = ("channels", "montage")
_PRINTED = [
    *("subject", "n_trials", "n_dropped", "expected_accuracy", "accuracy", "ci_low"),
    *("ci_high", "chance", "matched_accuracy", "matched_chance", "bad_channels"),
]


def is_study(names: list[str]) -> bool:
    """Tell whether the command was given a BIDS folder, which must come alone."""
    for name in names:
        folder = Path(name).expanduser()
        if folder.is_dir() and folder.name.startswith("sub-") and not folder.suffix:
            raise ValueError(
                f"{name} is one person's folder; give the study's, with --subjects "
                f"{folder.name.removeprefix('sub-')}."
            )
    if not any(map(is_bids_folder, names)):
        return False
    if len(names) > 1:
        raise ValueError("Give a BIDS folder alone; choose within it with --subjects.")
    return True


def _given(args: Namespace, *names: str) -> dict[str, Any]:
    options = given(args, **{name: name for name in names})
    if _is_mental(args):  # its method reaches into gamma, and filters for itself
        options["h_freq"] = None
    return options


def bids_people(args: Namespace) -> dict[str, Any]:
    """Return the chosen people of the folder, not yet read."""
    refuse(args, (*_FOR_ONE_PERSON, "path", "download"), "a BIDS folder")
    if isinstance(args.classes, list):
        raise ValueError("--classes needs meanings, as in 1=left_hand,2=right_hand.")
    options = _given(args, "subjects", "sessions", "runs", "tmin", *READING_OPTIONS)
    options |= given(args, task="bids_task", class_names="classes")
    return datasets.bids_subjects(args.files[0], args.events, tmax=args.tmax, **options)


def moabb_people(args: Namespace) -> dict[int, Any]:
    """Return the chosen people of the data set, not yet read."""
    own = ("subjects", "sessions", "tmin", "tmax", "path", "download", *_OF_THE_CAP)
    people = datasets.moabb_subjects(args.dataset, args.events, **_given(args, *own))
    unused = (*_FOR_ONE_PERSON, "classes", "runs", "bids_task", *READING_OPTIONS)
    refuse(args, (name for name in unused if name not in _OF_THE_CAP), args.dataset)
    first = next(iter(people.values()))
    args.tmax = first.tmax
    start, end = first.dataset.interval
    print(
        f"{first.dataset.code}: {listing(first.options['events'])} (--events chooses "
        f"among {listing(first.dataset.event_id)}). Time 0 is the start of its interval, "
        f"{start:g} to {end:g} s."
    )
    return people


def _choices(people: Any, task: str | None) -> list[str]:
    """Say each window, task and contrast once, and whose it is if not everyone's."""
    tasks = {"motor": "Task: motor.", "mental": "Task: mental."}
    if task in (None, "auto"):
        tasks["motor"] += (
            " For a mental task, such as arithmetic, say so (--task mental)."
        )
    ends = people[["tmin", "tmax"]].astype(float).round(1)
    windows = ends.apply(
        lambda row: "Window decoded: {:g} to {:g} s.".format(*row), axis=1
    )
    lines = []
    for said in (
        windows,
        people["task"].map(tasks),
        people["contrast"].map(_CONTRASTS),
    ):
        for line, rows in people.groupby(said, sort=False):
            is_shared = len(rows) == len(people)
            lines.append(line if is_shared else f"For {whose(rows)}: {line}")
    return lines


def _summary(people: Any, n_people: int, task: str | None) -> list[str]:
    first = people.iloc[0]
    kind = "simulated trials" if first["data"] == "simulated" else "trials"
    total = counted(n_people, "person", "people")
    lines = [
        f"Decoded {people['n_trials'].sum():.0f} {kind} of {len(people)} of {total} "
        f"with {first['estimator']}, each fitted apart.",
        *_choices(people, task),
        f"Labels used to decode: {'; or '.join(people['labels'].unique())}.",
    ]
    for column, words in (
        ("expected_accuracy", "expected accuracy"),
        ("accuracy", "accuracy"),
        ("matched_accuracy", "accuracy after best matching of each person's clusters"),
    ):
        if count := people[column].count():
            scored = counted(count, "person", "people")
            lines.append(f"Mean {words} of {scored}: {people[column].mean():.1%}.")
    if len(silent := evaluation.non_responders(people)):
        lines.append(f"No clear response: subject {listing(silent['subject'], 40)}.")
    return lines


def decode_folder(args: Namespace, notes: list[str], options: dict[str, Any]) -> int:
    """Decode each person of a BIDS folder."""
    study = evaluation.decode_study(
        bids_people(args), args.method, **options, **scale_options(args)
    )
    everyone = study.people
    failed = everyone[everyone["error"] != ""]
    for message, rows in failed.groupby("error", sort=False):
        print(f"error: {whose(rows)}: {message}", file=sys.stderr)
    people = everyone.drop(failed.index)
    if people.empty:
        return 1
    show(people[_PRINTED].astype({"n_trials": int, "n_dropped": int}))
    print(*_summary(people, len(everyone), args.task), sep="\n")
    report_notes(people, "the report lists them (--report)")
    if not args.out:
        print("For each trial's prediction, give --out.")
    report = partial(mne_unsupbci.report.study_report, study) if args.report else None
    write_outputs(args, study.trials, report, notes)
    return 0
