"""``mne-unsupbci decode``."""

import warnings
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import mne_unsupbci

from .._catalogue import ADAPTIVE, DECODERS, LABEL_FREE
from .._utils.files import existing_file
from .._window import method_window
from ..datasets._damaged_runs import left_out_runs, with_left_out_runs
from ..decoding import AdaptiveDecoder, read_decoder
from ..decoding._classes import needs_of
from ..evaluation import Decoding, decode, make_model
from ..evaluation._decode import task_options
from ..evaluation._methods import reading_for
from ..exceptions import TimeWindowWarning
from ._input import conditions_of, read_files, read_windows
from ._options import given, method_options, refuse, weights_option
from ._output import announce, check_outputs, say, show, write_outputs
from ._study import decode_folder, is_study

_FOR_STUDIES = (
    *("subjects", "sessions", "runs", "bids_task"),
    *("cache", "jobs", "scheduler", "session_table"),
)


def present(decoding: Decoding, args: Namespace, notes: list[str]) -> None:
    """Print the summary, and write what was asked for."""
    say(args, *decoding.summary())
    report = (
        partial(mne_unsupbci.report.decoding_report, decoding) if args.report else None
    )
    table = with_left_out_runs(decoding.trials, left_out_runs(decoding.epochs))
    write_outputs(args, table, report, notes)


def _check_options(args: Namespace) -> None:
    if args.method not in DECODERS:
        flags = {
            "--prior": args.prior,
            "--save": args.save,
            "--weights": args.weights,
            "--no-weights": args.no_weights,
        }
        if unused := [
            flag for flag, value in flags.items() if value not in (None, False)
        ]:
            raise ValueError(
                f"{unused[0]} belongs to --method {' and '.join(DECODERS)}; leave it out."
            )
    if args.clusters is not None and args.clusters < 2:
        raise ValueError("--clusters must be 2 or more.")


def _saved_decoder(args: Namespace) -> Any:
    """Open --model, refusing the options that it has settled already."""
    decoder = read_decoder(args.model)
    method = ADAPTIVE if isinstance(decoder, AdaptiveDecoder) else LABEL_FREE
    if args.method not in (None, method):
        raise ValueError(f"{args.model} holds a {method} decoder; leave --method out.")
    if args.picks or args.no_weights:
        raise ValueError(
            f"{args.model} has settled --picks and --no-weights; leave them out."
        )
    asked = method_window(args.tmin, args.tmax)
    start, end = decoder.window_
    if not np.allclose(
        [asked.get("tmin", start), asked.get("tmax", end)], (start, end), 0, 0.02
    ):
        warnings.warn(
            f"{args.model} decodes {start:g} to {end:g} s; --tmin and --tmax only cut "
            "the trials.",
            TimeWindowWarning,
            stacklevel=2,
        )
    return decoder.set_params(**given(args, prior="prior"))


def run(args: Namespace, notes: list[str]) -> int:
    """Decode the files, or the folder."""
    check_outputs(args)
    weights_option(args)  # refuses the flags that conflict with it
    conditions = conditions_of(args) if args.condition else {}
    if not (args.files or conditions):
        raise ValueError("Give one subject's files, a BIDS folder, or --condition.")
    is_folder = is_study(args.files)
    if not is_folder:
        for name in args.files[:1]:
            if not Path(name).expanduser().is_file():  # an empty one costs only its run
                existing_file(name)  # a misspelt folder is the likelier mistake
        refuse(args, _FOR_STUDIES, "one subject's files, only to a BIDS folder")
    options = {"decoder": _saved_decoder(args)} if args.model and not is_folder else {}
    args.method = args.method or LABEL_FREE
    _check_options(args)
    if not args.model:
        options = method_options(args, args.method) | given(args, prior="prior")
    model = options.get("decoder")
    if model is None:
        task = task_options(args.method, args.task or "auto", args.name_hands)
        model = make_model(args.method, args.published, **options, **task)
    needs = reading_for([model])
    options |= {
        "published": args.published,
        "task": args.task or "auto",
        "name_hands": args.name_hands,
        "n_clusters": args.clusters,
        "random_state": args.seed,
        "transductive": args.transductive,
    }
    if is_folder:
        return decode_folder(args, notes, options, needs)
    if conditions:
        epochs, cues = read_windows(conditions, args, needs)
    else:
        is_mental = args.method in DECODERS and needs_of(model)[0] == "mental"
        may_be_windows = bool(args.weights) or is_mental
        epochs, cues = read_files(args.files, args, needs, may_be_windows)
    decoding = decode(epochs, args.method, cues=cues, **options)
    args.method = decoding.method
    if not args.out:
        show(decoding.trials)
    present(decoding, args, notes)
    if args.save:
        decoding.model.save(args.save, args.overwrite)
        announce("Decoder", args.save)
    return 0
