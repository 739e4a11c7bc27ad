"""``mne-unsupbci train``."""

import sys
from argparse import Namespace
from contextlib import nullcontext
from functools import partial

from .._utils.checks import listing
from .._window import method_window
from ..decoding import Weights
from ..evaluation._runner import progress_lines
from ..evaluation._training import lowpass_for_training, train_weights
from ._output import announce, check_outputs, say
from ._subjects import subject_loaders


def _describe(weights: Weights, n_given: int) -> list[str]:
    start, end = weights.window
    channels = listing(weights.ch_names, len(weights.ch_names))
    return [
        f"Classes: {listing(weights.classes, len(weights.classes))} (a {weights.task} task).",
        f"Channels ({len(weights.ch_names)}): {channels}.",
        f"Window: {start:g} to {end:g} s.",
        f"Subjects: {weights.n_subjects} of {n_given}.",
        f"Balanced accuracy on left-out subjects: {weights.expected_accuracy:.1%} (chance "
        f"{1 / len(weights.classes):.1%}).",
        "Each subject was decoded without their own labels, with weights from all the "
        "other subjects.",
    ]


def run(args: Namespace, notes: list[str]) -> int:
    """Train weights, say how well they decode, and write them."""
    check_outputs(args)
    task = args.task or "auto"
    needs = {"h_freq": lowpass_for_training(task)}
    subjects = subject_loaders(args, needs, are_several=True)
    window = method_window(args.tmin, args.tmax)
    lines = progress_lines(partial(print, file=sys.stderr, flush=True))
    with nullcontext() if sys.stderr.isatty() else lines:
        weights = train_weights(
            subjects,
            task=task,
            picks=args.picks,
            credit=args.credit,
            licence=args.licence,
            tmin=window.get("tmin"),
            tmax=window.get("tmax"),
            n_jobs=args.jobs,
            scheduler=args.scheduler,
        )
    weights.save(args.out, args.overwrite)
    say(args, *_describe(weights, len(subjects)))
    announce("Weights", args.out)
    return 0
