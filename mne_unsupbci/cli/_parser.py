"""The commands and their flags. Each flag is declared once."""

from argparse import ArgumentParser
from typing import Any

from .. import __version__
from .._catalogue import (
    DATASETS,
    DECODERS,
    LABEL_FREE,
    METHODS,
    PAPERS,
    PROTOCOLS,
    TASKS,
)
from ._options import (
    parse_channels,
    parse_labels,
    parse_meanings,
    parse_names,
    parse_numbers,
    parse_prior,
    parse_probabilities,
)


class _DatasetNames(tuple[str, ...]):
    """Lists this package's, and admits any: MOABB's take seconds to look up."""

    def __contains__(self, name: object) -> bool:
        return True


def _flag(text: str, metavar: Any = None, **options: Any) -> dict[str, Any]:
    return {"help": text, "metavar": metavar, **options}


def _switch(text: str) -> dict[str, Any]:
    return {"help": text, "action": "store_true"}


_FLAGS = {
    # Reading and cutting
    "events": _flag("such as T1,T2 or T1=left_hand,T2=right_hand", type=parse_meanings),
    "event-table": _flag("events; one per file", "CSV", action="append"),
    "labels": _flag("one class per event: a table, array or variable", "FILE"),
    "classes": _flag("names for the labels: 1=left_hand,2=feet", type=parse_meanings),
    "tmin": _flag(
        "start of each trial and of the decoded window, in s from the event (default: "
        "trials from 0, decoded from 0.5); time before the event is kept only as a "
        "baseline; for arrays, the time of the first sample",
        type=float,
    ),
    "tmax": _flag("end of the trial and the decoded window (default: 4)", type=float),
    "condition": _flag(
        "a class and its files, which need no events and are cut into windows; give it "
        "once for each class; the n-th file of each class is round n",
        ("NAME", "FILE"),
        nargs="+",
        action="append",
    ),
    "window": _flag(
        "cut whole files into windows of this length (default for files without events: "
        "4, or as in the training of --weights)",
        "SECONDS",
        type=float,
    ),
    "channels": _flag(
        "a name for each channel, C3,Cz,C4,misc, or for some, OLD=NEW; eeg, eog, "
        "ecg, emg, misc and marker set a type",
        type=parse_channels,
    ),
    "montage": _flag("a built-in montage's name or a file, for numbered channels"),
    "markers": _flag(
        "the stream, channel, state or column (also of events.tsv) with the events",
        "NAME",
    ),
    "stream": _flag("the EEG stream, if there are several", "NAME"),
    "sfreq": _flag("sampling rate in Hz of a table or an array", type=float),
    "encoding": _flag("of text that is neither UTF-8 nor UTF-16"),
    "variable": _flag("what to read of a .mat or .npz file"),
    "axes": _flag("order of an array's axes, such as time,channel,trial"),
    # Studies
    "dataset": _flag(
        "a data set: %(choices)s, or one of MOABB's",
        "NAME",
        choices=_DatasetNames(DATASETS),
    ),
    "download": _switch("fetch what is missing of the data set"),
    "subject": _flag("a further subject's runs", "FILE", nargs="+", action="append"),
    "test": _flag("runs to test on; FILE... are the training set", "FILE", nargs="+"),
    "subjects": _flag("such as 1-12,pilot (default: all)", type=parse_labels),
    "sessions": _flag("such as 1,2 or pre (default: all)", type=parse_labels),
    "runs": _flag("such as 4,8,12", type=parse_numbers),
    "bids-task": _flag(
        "the task- label, if a study has several; with rest,arithmetic and runs without "
        "events, each task is a class",
        type=parse_names,
    ),
    # Methods
    "method": _flag(f"default: {LABEL_FREE}, or the model's", choices=METHODS),
    "model": _flag("carry on from this saved decoder", "H5"),
    "prior": _flag(
        "the classes' shares, if unequal: rest=0.7,right_hand=0.3; one number is the "
        "share of right hand trials, or of the second of two classes in alphabetical order",
        type=parse_prior,
    ),
    "clusters": _flag("default: one per kind of event", type=int),
    "published": _switch("use the paper's form"),
    "task": _flag(
        "what the papers' methods look at: the motor areas at 8-30 Hz, or the whole "
        "head at 4-40 Hz (default: auto, which goes by the classes' names)",
        choices=TASKS,
    ),
    "name-hands": _switch("let clustering name left and right hand, without labels"),
    "picks": _flag("channels to use: C3,C4", type=parse_names),
    "weights": _flag("start from these weights, which train wrote", "JSON"),
    "credit": _flag(
        "whose data these are; stored with the weights", "TEXT", default=""
    ),
    "licence": _flag("the terms for using the weights", "TEXT", default=""),
    "no-weights": _switch("use nothing that was pretrained on other subjects"),
    "transductive": _switch("let each fit also see the test trials, without labels"),
    "seed": _flag("seed (default: 0)", type=int, default=0),
    # Evaluation
    "protocol": _flag(
        "default: split if there is one, else within_subject", choices=PROTOCOLS
    ),
    "group": _flag("metadata column to hold out by, such as run or day"),
    "permutations": _flag("refits for the p-value", type=int, default=0),
    "shuffle-labels": _switch("a control that should give chance"),
    "readings": _switch("score each paper under every reading of what it leaves open"),
    "figures": _flag("draw the readings here, one SVG per paper", "DIR"),
    "path": _flag("folder of the data sets (default: MNE_DATA, then ~/mne_data)"),
    "cache": _flag("keep results here (default: your user cache folder)", "DIR"),
    "no-cache": _switch("keep no results in the cache"),
    "jobs": _flag("number of processes; -1 is one per core", type=int),
    "scheduler": _flag("run on this Dask cluster", "ADDRESS"),
    # Streams
    "live": _switch("stream the EEG, and decode it as it comes"),
    "board": _flag(
        "read this headset through BrainFlow, in place of an LSL stream: cyton, "
        "cyton_daisy, unicorn, muse_2, synthetic and others",
        "NAME",
    ),
    "port": _flag(
        "where the board is: a serial port such as /dev/ttyUSB0 or COM3, a Bluetooth or IP "
        "address, a serial number, or a BrainFlow file to play"
    ),
    "name": _flag(
        "publish NAME-probabilities and NAME-decisions (default: %(default)s)",
        default="mne-unsupbci",
    ),
    "wait": _flag(
        "seconds to look for streams or a board (20)", type=float, default=20.0
    ),
    "no-wait": _switch("start before anything listens"),
    "speed": _flag("times real time (default: 1)", type=float, default=1.0),
    "threshold": _flag(
        "stay undecided below this probability (default: 0.75 without cues)", type=float
    ),
    "idle": _switch(
        "add rest to the classes and stay silent at rest; recommended without cues"
    ),
    "thresholds": _flag(
        "score these thresholds, such as 0.6,0.75,0.9", type=parse_probabilities
    ),
    "plot": _flag("draw the scores against the threshold here", "PNG"),
    "show": _switch("open a window with feedback"),
    "cues": _flag(
        "present N cues in it, of the classes that are decoded", "N", type=int
    ),
    "trials": _flag("stop after N trials", "N", type=int),
    "duration": _flag("stop after this much EEG", "SECONDS", type=float),
    "timeout": _flag(
        "stop when no EEG has come for this long (default: keep waiting)",
        "SECONDS",
        type=float,
    ),
    # Output
    "out": _flag("write the table here", "CSV"),
    "session-table": _flag("write a row for each subject and session here", "CSV"),
    "report": _flag("write a report here", "HTML"),
    "save": _flag("write the decoder here at the end", "H5"),
    "record": _flag("keep the EEG, events and decisions here", "VHDR"),
    "overwrite": _switch("replace existing files"),
    "traceback": _switch("show where an error arose"),
}
_METHOD = "published task name-hands picks weights no-weights transductive seed"
_TRIALS = "events event-table labels classes tmin tmax"
_WINDOWS = "condition window"
_CHANNELS = "channels montage markers"
_FORMATS = "stream sfreq encoding variable axes"
_LONG_RUNS = "cache no-cache jobs scheduler"
_STUDY = "subjects sessions runs bids-task"


def _add(group: Any, names: str, **changes: Any) -> None:
    """Add flags to a command or to a group of its help, with what differs there."""
    for name in names.split():
        group.add_argument(f"--{name}", **_FLAGS[name] | changes)


def _add_group(parser: ArgumentParser, title: str, *names: str) -> Any:
    group = parser.add_argument_group(title)
    _add(group, " ".join(names))
    return group


def _add_reading(parser: ArgumentParser, *names: str) -> None:
    _add_group(parser, "reading your files", *names, _CHANNELS)
    _add_group(parser, "for some formats only", _FORMATS)


def _demo(parser: ArgumentParser) -> None:
    _add(parser, "method", default=LABEL_FREE, help="default: %(default)s")
    _add_group(parser, "output", "out report overwrite")
    live = _add_group(parser, "live", "live show")
    _add(live, "trials", help="number of trials (default: 20)")
    _add(live, "speed", default=None, help="times real time (8, or 1 with --show)")


def _decode(parser: ArgumentParser) -> None:
    files = "one subject's runs, or a BIDS folder"
    parser.add_argument("files", nargs="*", metavar="FILE", help=files)
    _add(parser, f"method model prior clusters {_METHOD}")
    _add_reading(parser, _TRIALS, _WINDOWS)
    _add_group(parser, "choosing within a study", _STUDY)
    _add_group(parser, "long runs", _LONG_RUNS)
    _add_group(parser, "output", "out session-table report save overwrite")


def _evaluate(parser: ArgumentParser) -> None:
    files = (
        f"one subject's runs, a BIDS folder, one of {', '.join(DATASETS)}, or a data "
        "set of MOABB's, such as BNCI2014_001"
    )
    parser.add_argument("files", nargs="*", metavar="FILE", help=files)
    _add(parser, "dataset download subject test")
    usual = f"default: those of {', '.join(METHODS)} that suit --task"
    _add(parser, "method", type=parse_names, action="extend", choices=None, help=usual)
    _add(parser, f"protocol group permutations shuffle-labels {_METHOD}")
    _add_reading(parser, _TRIALS, _WINDOWS)
    _add_group(parser, "choosing within a study", _STUDY)
    _add_group(parser, "long runs", "path", _LONG_RUNS)
    _add_group(parser, "output", "out session-table report overwrite")


def _train(parser: ArgumentParser) -> None:
    files = (
        f"a BIDS folder, one of {', '.join(DATASETS)}, a data set of MOABB's, or the first "
        "subject's runs"
    )
    parser.add_argument("files", nargs="*", metavar="FILE", help=files)
    _add(parser, "dataset download")
    _add(parser, "subject", help="one subject's runs; give it once for each subject")
    task = (
        "the motor areas at 8-30 Hz, or the whole head at 4-40 Hz (default: auto, which "
        "is motor if the classes are named after movements)"
    )
    _add(parser, "task", help=task)
    _add(parser, "picks credit licence")
    reading = _add_group(parser, "reading your files", "events classes tmin tmax")
    condition = (
        "a class and its files of all subjects, which need no events; a file's subject is "
        "the sub- label in its path, or else its folder"
    )
    _add(reading, "condition", help=condition)
    _add(reading, "window", help="length of the windows of such files (default: 4)")
    _add(reading, _CHANNELS)
    _add_group(parser, "for some formats only", _FORMATS)
    _add_group(parser, "choosing within a study", _STUDY)
    _add_group(parser, "long runs", "path jobs scheduler")
    output = _add_group(parser, "output", "overwrite")
    _add(output, "out", metavar="JSON", required=True, help="write the weights here")


def _reproduce(parser: ArgumentParser) -> None:
    usual = f"default: all of {', '.join(PAPERS)}"
    parser.add_argument("methods", nargs="*", metavar="METHOD", help=usual)
    _add(parser, "readings")
    _add_group(parser, "long runs", "path", _LONG_RUNS)
    _add_group(parser, "output", "out figures overwrite")


def _add_live_decoding(parser: ArgumentParser, names: str) -> None:
    decoding = _add_group(parser, "decoding", "model picks weights no-weights", names)
    _add(decoding, "method", choices=tuple(DECODERS))
    classes = (
        "what to tell apart, such as rest,right_hand (default: what --events names, or "
        "else left and right hand, or all classes of --weights)"
    )
    _add(decoding, "classes", type=parse_names, help=classes)
    _add(
        decoding,
        "tmin",
        help="start of the window, in s from the event (0.5, or as in --weights)",
    )
    _add(decoding, "tmax", help="end of the window (4, or as in --weights)")


def _live(parser: ArgumentParser) -> None:
    _add_group(parser, "streams", "stream board port events", _CHANNELS, "name wait")
    _add_live_decoding(parser, "idle threshold")
    _add_group(parser, "the session", "show cues trials duration timeout")
    _add_group(parser, "output", "out report record save overwrite")


def _pseudo_online(parser: ArgumentParser) -> None:
    files = "one subject's continuous recordings"
    parser.add_argument("files", nargs="+", metavar="FILE", help=files)
    _add_live_decoding(parser, "idle thresholds")
    _add_reading(parser, "events event-table")
    _add_group(parser, "output", "out plot overwrite")


def _replay(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a continuous or epoched file")
    name = "publish NAME and NAME-markers (default: %(default)s)"
    _add(parser, "name", default="replay", help=name)
    _add(parser, "speed no-wait")
    _add_reading(parser)


def _info(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="the recordings")
    _add_reading(parser, _TRIALS)


_COMMANDS = {
    "demo": (_demo, "Decode a simulated recording, offline."),
    "decode": (_decode, "Predict each trial of one subject, or of a BIDS study."),
    "evaluate": (_evaluate, "Score methods under a protocol."),
    "train": (_train, "Learn weights from labelled subjects, for any classes."),
    "reproduce": (_reproduce, "Compute the papers' tables again."),
    "live": (_live, "Decode an EEG stream as it comes, with feedback."),
    "pseudo-online": (
        _pseudo_online,
        "Play a recording through the live decoder, and score its decisions.",
    ),
    "replay": (_replay, "Play a recording as EEG and marker streams."),
    "info": (_info, "Show what is understood of a recording, and how to decode it."),
}


def build_parser() -> ArgumentParser:
    """Describe the commands."""
    parser = ArgumentParser(
        prog="mne-unsupbci",
        description="Decode motor imagery and mental tasks from EEG with few labels or none.",
    )
    parser.add_argument(
        "--version", action="version", version=f"%(prog)s {__version__}"
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (add_flags, text) in _COMMANDS.items():
        command = commands.add_parser(name, help=text, description=text)
        add_flags(command)
        _add(command, "traceback")
    return parser
