"""The values of the flags: parsing them, and passing them to the library."""

import argparse
import re
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

from .._catalogue import DECODERS
from .._window import method_window
from ._flags import flag_of

READING_OPTIONS = (
    *("channels", "montage", "markers", "stream"),
    *("sfreq", "encoding", "variable", "axes"),
)


def given(args: Namespace, **names: str) -> dict[str, Any]:
    """Return the options that the user set, under the names that a function takes."""
    values = {keyword: getattr(args, flag) for keyword, flag in names.items()}
    return {keyword: value for keyword, value in values.items() if value is not None}


def refuse(args: Namespace, flags: Iterable[str], source: str) -> None:
    """Refuse any of these options that was set, as it would have no effect."""
    for name in flags:
        value = getattr(args, name, None)
        if value is not None and value is not False:
            raise ValueError(
                f"{flag_of(name)} does not apply to {source}; leave it out."
            )


def weights_option(args: Namespace) -> dict[str, Any]:
    """Return a decoder's ``weights``, if a flag sets them."""
    if args.weights is None:
        return {"weights": None} if args.no_weights else {}
    if args.no_weights:
        raise ValueError("Give either --weights or --no-weights.")
    if getattr(args, "model", None):
        raise ValueError(f"{args.model} has its own weights; leave --weights out.")
    return {"weights": args.weights}


def method_options(args: Namespace, method: str) -> dict[str, Any]:
    """Return the keywords for this method that the flags set."""
    options = given(args, picks="picks") | method_window(args.tmin, args.tmax)
    return options | (weights_option(args) if method in DECODERS else {})


def parse_names(text: str) -> list[str]:
    """Read ``C3,C4``."""
    return [name.strip() for name in text.split(",") if name.strip()]


def parse_meanings(text: str) -> list[str] | dict[str, str]:
    """Read ``T1,T2`` or ``T1=left_hand,T2=right_hand``."""
    entries = [[part.strip() for part in name.split("=")] for name in parse_names(text)]
    names = [entry[0] for entry in entries]
    if (
        not names
        or len(set(names)) < len(names)
        or not all(all(e) and len(e) < 3 for e in entries)
    ):
        raise argparse.ArgumentTypeError("write each name once, as NAME or NAME=CLASS")
    return {entry[0]: entry[-1] for entry in entries} if "=" in text else names


def parse_prior(text: str) -> float | dict[str, float]:
    """Read ``0.3`` or ``rest=0.7,right_hand=0.3``."""
    try:
        if "=" in text and isinstance(shares := parse_meanings(text), dict):
            return {name: float(share) for name, share in shares.items()}
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            "write a number, or a share for each class, as in rest=0.7,right_hand=0.3"
        ) from None


def parse_probabilities(text: str) -> list[float]:
    """Read ``0.6,0.75``."""
    try:
        values = [float(word) for word in parse_names(text)]
    except ValueError:
        values = []
    if not values:
        raise argparse.ArgumentTypeError("write probabilities, as in 0.6,0.75,0.9")
    return values


def parse_numbers(text: str) -> list[int]:
    """Read ``1-3,7``."""
    try:
        spans = [[int(end) for end in span.split("-", 1)] for span in parse_names(text)]
    except ValueError:
        spans = []
    if not spans or not all(0 <= span[-1] - span[0] < 10000 for span in spans):
        raise argparse.ArgumentTypeError("write numbers and ranges, as in 1-3,7")
    return [number for span in spans for number in range(span[0], span[-1] + 1)]


def parse_labels(text: str) -> list[int | str]:
    """Read ``1-3,07,pilot``; a label keeps its leading zeros."""
    labels: list[int | str] = []
    for name in parse_names(text):
        is_number = re.fullmatch(r"\d+ *- *\d*|-\d+|0|[1-9]\d*", name)
        labels += parse_numbers(name) if is_number else [name]
    if not labels:
        raise argparse.ArgumentTypeError("write labels and ranges, as in 1-3,7,pilot")
    return labels


def parse_channels(text: str) -> list[str] | dict[str, str]:
    """Read ``C3,Cz,C4`` or ``Channel 1=C3,Channel 3=C4``."""
    return parse_meanings(text) if "=" in text else parse_names(text)
