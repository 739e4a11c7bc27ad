"""The command's arguments."""

import argparse
from typing import Any

from .. import __version__
from .._catalogue import DATASETS, LABEL_FREE, METHODS, PAPERS, PROTOCOLS


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _meanings(text: str) -> list[str] | dict[str, str]:
    """Read ``T1,T2`` or ``T1=left_hand,T2=right_hand``."""
    entries = [[part.strip() for part in name.split("=")] for name in _names(text)]
    names = [entry[0] for entry in entries]
    if (
        not names
        or len(set(names)) < len(names)
        or not all(all(e) and len(e) < 3 for e in entries)
    ):
        raise argparse.ArgumentTypeError("write each name once, as NAME or NAME=CLASS")
    return {entry[0]: entry[-1] for entry in entries} if "=" in text else names


def _numbers(text: str) -> list[int]:
    """Read ``1-3,7``."""
    try:
        spans = [[int(end) for end in span.split("-", 1)] for span in _names(text)]
    except ValueError:
        spans = []
    if not spans or not all(0 <= span[-1] - span[0] < 10000 for span in spans):
        raise argparse.ArgumentTypeError("write numbers and ranges, as in 1-3,7")
    return [number for span in spans for number in range(span[0], span[-1] + 1)]


def _add_input_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading your files").add_argument
    add("--events", type=_meanings, help="cues: T1,T2 or T1=left_hand,T2=right_hand")
    add("--event-table", action="append", metavar="CSV", help="events; one per file")
    add(
        "--labels", metavar="FILE", help="one class per cue: a table, array or variable"
    )
    add(
        "--classes",
        type=_meanings,
        help="names for the labels: 1=left_hand,2=right_hand",
    )
    add("--tmin", type=float, help="start of a trial, in s from its cue (default: 0)")
    add("--tmax", type=float, help="end of a trial (default: 4)")
    add("--montage", help="a built-in montage's name or a file, for numbered caps")
    add("--encoding", help="of tables that are neither UTF-8 nor UTF-16")
    add = parser.add_argument_group("trial arrays (.mat, .npy, .npz)").add_argument
    add("--sfreq", type=float, help="sampling rate in Hz")
    add("--channels", type=_names, help="channel names: C3,Cz,C4")
    add("--variable", help="name of the array")
    add("--axes", help="order of the axes, such as time,channel,trial")


def _add_method_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--published", action="store_true", help="use the paper's form")
    parser.add_argument("--picks", type=_names, help="channels to use: C3,C4")
    parser.add_argument("--seed", type=int, default=0, help="seed (default: 0)")


def _add_output_options(parser: argparse.ArgumentParser, report: bool = True) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="CSV", help="write the table here")
    if report:
        add("--report", metavar="HTML", help="write a report here")
    add("--overwrite", action="store_true", help="replace existing files")
    add("--traceback", action="store_true", help="show where an error arose")


def _add_scale_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("long runs").add_argument
    add("--path", help="folder of the data sets (default: MNE_DATA, then ~/mne_data)")
    add(
        "--cache",
        metavar="DIR",
        help="finished cells (default: your user cache folder)",
    )
    add("--no-cache", action="store_true", help="keep no finished cells")
    add("--jobs", type=int, help="number of processes; -1 is one per core")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def build_parser() -> argparse.ArgumentParser:
    """Describe the four commands."""
    parser = argparse.ArgumentParser(
        prog="mne-unsupbci",
        description="Decode motor imagery and mental tasks from EEG with few labels or none.",
    )
    parser.add_argument(
        "--version", action="version", version=f"%(prog)s {__version__}"
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> Any:
        return commands.add_parser(name, help=text, description=text)

    demo = command("demo", "Decode a simulated recording, offline.")
    demo.add_argument("--method", choices=METHODS, default=LABEL_FREE)
    _add_output_options(demo)

    decode = command("decode", "Predict each trial of one person's recordings.")
    decode.add_argument("files", nargs="+", metavar="FILE", help="the runs")
    decode.add_argument("--method", choices=METHODS, default=LABEL_FREE)
    decode.add_argument(
        "--prior", type=float, help="share of right hand trials, if not half"
    )
    decode.add_argument("--clusters", type=int, help="default: one per kind of cue")
    _add_method_options(decode)
    _add_input_options(decode)
    _add_output_options(decode)

    evaluate = command("evaluate", "Score methods under a protocol.")
    add = evaluate.add_argument
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help=f"one subject's runs, or one of {', '.join(DATASETS)}",
    )
    add("--dataset", choices=DATASETS, help="a named data set")
    add("--subjects", type=_numbers, help="of the data set, such as 1-12")
    add("--runs", type=_numbers, help="of eegbci, such as 4,8,12")
    add("--download", action="store_true", help="fetch what is missing of the data set")
    add(
        "--subject",
        nargs="+",
        action="append",
        metavar="FILE",
        help="a further subject's runs",
    )
    add(
        "--test",
        nargs="+",
        metavar="FILE",
        help="runs to test on; FILE... are the training split",
    )
    add(
        "--method",
        type=_names,
        action="extend",
        help=f"default: all of {', '.join(METHODS)}",
    )
    add(
        "--protocol",
        choices=PROTOCOLS,
        help="default: split if there is one, else within_subject",
    )
    add("--group", help="metadata column to hold out by, such as run or day")
    add("--permutations", type=int, default=0, help="refits for the p-value")
    add(
        "--shuffle-labels",
        action="store_true",
        help="a control that should give chance",
    )
    _add_method_options(evaluate)
    _add_input_options(evaluate)
    _add_scale_options(evaluate)
    _add_output_options(evaluate)

    reproduce = command("reproduce", "Compute the papers' tables again.")
    reproduce.add_argument(
        "methods",
        nargs="*",
        metavar="METHOD",
        help=f"default: all of {', '.join(PAPERS)}",
    )
    _add_scale_options(reproduce)
    _add_output_options(reproduce, report=False)
    return parser
