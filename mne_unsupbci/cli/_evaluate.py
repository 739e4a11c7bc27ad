"""``mne-unsupbci evaluate``."""

import sys
from argparse import Namespace
from functools import partial
from typing import Any

import pandas as pd

import mne_unsupbci

from .._catalogue import CLUSTERING, DECODERS, METHODS, PAPERS
from .._utils.checks import listing
from .._window import check_window
from ..evaluation import evaluate, make_model, summarize
from ..evaluation._methods import check_task, reading_for
from ..evaluation._sentences import (
    balanced_if_unequal,
    class_sentences,
    weights_sentences,
)
from ._options import given, method_options, refuse
from ._output import (
    check_outputs,
    report_notes,
    say,
    scale_options,
    show,
    whose,
    write_outputs,
)
from ._study import present_study
from ._subjects import subject_loaders

_PRINTED = [
    *("estimator", "subject", "source", "n_trials", "accuracy", "ci_low", "ci_high"),
    *(
        "chance",
        "balanced_accuracy",
        "kappa",
        "matched_accuracy",
        "matched_chance",
        "p_value",
    ),
    *("tmin", "tmax", "contrast", "task", "expected_accuracy"),
    *("response_p", "eye_accuracy", "muscle_accuracy"),
]


def _models(args: Namespace, protocol: str) -> dict[str, Any]:
    """Build the methods, each with the flags that it has a use for."""
    lacks_weights = args.task == "mental" and not args.weights
    methods = args.method or (PAPERS if lacks_weights else METHODS)
    if not set(methods) & set(DECODERS):
        refuse(args, ["weights"], f"--method {','.join(methods)}")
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
        if method in DECODERS:
            check_task(models[method], method, args.task or "auto")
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
    has_split = args.test or "graz2003" in (args.dataset, *args.files)
    protocol = args.protocol or ("split" if has_split else "within_subject")
    models = _models(args, protocol).values()
    needs = reading_for(models)
    subjects = subject_loaders(args, needs)
    found = evaluate(
        _models(args, protocol),  # anew, since a data set may have set the window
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
    scored = balanced_if_unequal(table[table["error"] == ""])
    show(scored[_PRINTED].astype({"n_trials": int}))
    print()
    show(summarize(table))
    say(args, *weights_sentences(scored).dropna().unique(), *class_sentences(scored))
    present_study(table, args)
    report_notes(table, "they are in the notes column of --out and --report", args)
    report = None
    if args.report:
        report = partial(
            mne_unsupbci.report.evaluation_report, table, responses=responses
        )
    write_outputs(args, table, report, notes)
    return 0
