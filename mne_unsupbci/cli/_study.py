"""A BIDS folder or a MOABB data set on the command line, and ``decode`` on a folder."""

import sys
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import mne_unsupbci

from .. import _summary, datasets, evaluation
from .._tasks import BANDS
from .._utils.checks import counted, listing
from .._utils.files import write_csv
from ..datasets._bids import is_bids_folder
from ..evaluation._metrics import has_unequal_classes
from ..evaluation._responders import (
    doubt_sentences,
    left_out_sentences,
    response_sentences,
)
from ..evaluation._sentences import (
    balanced_if_unequal,
    class_sentences,
    weights_sentences,
)
from ..evaluation._sessions import change_sentences, has_several_sessions
from ._input import Needs, trial_options
from ._options import READING_OPTIONS, given, refuse
from ._output import (
    announce,
    report_notes,
    say,
    scale_options,
    show,
    whose,
    write_outputs,
)

_FOR_ONE_SUBJECT = ("labels", "event_table", "model", "save", "test", "subject")
_OF_THE_MONTAGE = ("channels", "montage")
_PRINTED = [
    *("subject", "n_trials", "n_dropped", "expected_accuracy", "accuracy", "ci_low"),
    *("ci_high", "chance", "balanced_accuracy", "matched_accuracy", "matched_chance"),
    "bad_channels",
]


def is_study(names: list[str]) -> bool:
    """Tell whether the command was given a BIDS folder, which must come alone."""
    for name in names:
        folder = Path(name).expanduser()
        if folder.is_dir() and folder.name.startswith("sub-") and not folder.suffix:
            raise ValueError(
                f"{name} is one subject's folder; give the study's, with --subjects "
                f"{folder.name.removeprefix('sub-')}."
            )
    if not any(map(is_bids_folder, names)):
        return False
    if len(names) > 1:
        raise ValueError("Give a BIDS folder alone; choose within it with --subjects.")
    return True


def _options(args: Namespace, needs: Needs, *names: str) -> dict[str, Any]:
    return given(args, **{name: name for name in names}) | trial_options(args, needs)


def bids_loaders(args: Namespace, needs: Needs) -> dict[str, Any]:
    """Return the chosen subjects of the folder, not yet read."""
    refuse(args, (*_FOR_ONE_SUBJECT, "path", "download"), "a BIDS folder")
    options = _options(
        args, needs, "subjects", "sessions", "runs", "window", *READING_OPTIONS
    )
    return datasets.bids_subjects(
        args.files[0], args.events, task=args.bids_task, **options
    )


def moabb_loaders(args: Namespace, needs: Needs) -> dict[int, Any]:
    """Return the chosen subjects of the data set, not yet read."""
    options = _options(
        args, needs, "subjects", "sessions", "path", "download", *_OF_THE_MONTAGE
    )
    loaders = datasets.moabb_subjects(args.dataset, args.events, **options)
    unused = (*_FOR_ONE_SUBJECT, "classes", "runs", "bids_task", *READING_OPTIONS)
    refuse(args, (name for name in unused if name not in _OF_THE_MONTAGE), args.dataset)
    first = next(iter(loaders.values()))
    args.tmax = first.tmax  # the methods decode until the data set's task ends
    start, end = first.dataset.interval
    print(
        f"{first.dataset.code}: {listing(first.options['events'])} (--events chooses "
        f"among {listing(first.dataset.event_id)}). Time 0 is the start of its interval, "
        f"{start:g} to {end:g} s."
    )
    return loaders


def _choices(decoded: Any, is_task_chosen: bool) -> list[str]:
    """Say each window, task and contrast once, and whose it is if not everyone's."""
    ends = decoded[["tmin", "tmax"]].astype(float).round(1)
    tasks = {task: _summary.task_sentence(task, is_task_chosen) for task in BANDS}
    lines = []
    for said in (
        ends.apply(lambda row: _summary.window_sentence(*row), axis=1),
        decoded["task"].map(tasks),
        decoded["contrast"].map(_summary.CONTRAST_SENTENCES),
        weights_sentences(decoded),
    ):
        for line, rows in decoded.groupby(said, sort=False):
            is_shared = len(rows) == len(decoded)
            lines.append(line if is_shared else f"For {whose(rows)}: {line}")
    return lines


def _describe(decoded: Any, n_subjects: int, is_task_chosen: bool) -> list[str]:
    first = decoded.iloc[0]
    kind = _summary.kind_of_trials(first["data"])
    total = counted(n_subjects, "subject", "subjects")
    lines = [
        f"Decoded {decoded['n_trials'].sum():.0f} {kind} of {len(decoded)} of {total} "
        f"with {first['estimator']}, each fitted apart.",
        *_choices(decoded, is_task_chosen),
        _summary.labels_sentence("; or ".join(decoded["labels"].unique())),
    ]
    for column, words in (
        ("expected_accuracy", "expected accuracy"),
        ("accuracy", "accuracy"),
        ("balanced_accuracy", "balanced accuracy"),
        ("matched_accuracy", "accuracy after best matching of each subject's clusters"),
    ):
        if count := decoded[column].count():
            scored = counted(count, "subject", "subjects")
            lines.append(f"Mean {words} of {scored}: {decoded[column].mean():.1%}.")
    return lines + class_sentences(decoded)


def present_study(table: Any, args: Namespace) -> None:
    """Print who responded, the doubts and the sessions, and write the table of sessions."""
    say(args, *response_sentences(table), *doubt_sentences(table))
    say(args, *left_out_sentences(table))
    sessions = evaluation.scores_by_session(table)
    if has_several_sessions(sessions):
        hidden = ["position"]
        hidden += [] if has_unequal_classes(table).any() else ["balanced_accuracy"]
        print()
        show(sessions.drop(columns=hidden))
        say(args, *change_sentences(sessions))
    if args.session_table:
        if sessions.empty:
            print("warning: No recording names a session.", file=sys.stderr)
        write_csv(sessions, args.session_table, args.overwrite)
        announce("Sessions", args.session_table)


def decode_folder(
    args: Namespace, notes: list[str], options: dict[str, Any], needs: Needs
) -> int:
    """Decode each subject of a BIDS folder."""
    study = evaluation.decode_study(
        bids_loaders(args, needs), args.method, **options, **scale_options(args)
    )
    failed = study.people[study.people["error"] != ""]
    for message, rows in failed.groupby("error", sort=False):
        say(args, f"error: {whose(rows)}: {message}", file=sys.stderr)
    decoded = study.people.drop(failed.index)
    if decoded.empty:
        return 1
    decoded = balanced_if_unequal(decoded)
    show(decoded[_PRINTED].astype({"n_trials": int, "n_dropped": int}))
    say(args, *_describe(decoded, len(study.people), options["task"] != "auto"))
    present_study(decoded, args)
    report_notes(decoded, "the report lists them (--report)", args)
    if not args.out:
        print("For each trial's prediction, give --out.")
    report = partial(mne_unsupbci.report.study_report, study) if args.report else None
    write_outputs(args, study.trials, report, notes)
    return 0
