"""Choosing subjects, sessions and runs by the labels that a study gives them."""

import re
import warnings
from collections.abc import Iterable
from typing import Any

from .._utils.checks import listing
from ..exceptions import DroppedDataWarning


def natural_order(label: str) -> list[Any]:
    """Return a key that sorts ``run-2`` before ``run-10``."""
    parts = re.split(r"(\d+)", label)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _number(label: str) -> int | None:
    numbers = re.findall(r"\d+", label)
    return int(numbers[0]) if len(numbers) == 1 else None


def _matches(asked: str, labels: list[str]) -> list[str]:
    if asked in labels:
        return [asked]
    if asked.isdecimal():
        return [label for label in labels if _number(label) == int(asked)]
    return [label for label in labels if label.casefold() == asked.casefold()]


def choose_labels(kind: str, asked: Any, present: Iterable[str]) -> list[str]:
    """Return the labels that were asked for, or all; 7 also stands for ``07`` and ``P7``."""
    labels = sorted(set(present), key=natural_order)
    if asked is None:
        return labels
    if isinstance(asked, str) or not isinstance(asked, Iterable):
        asked = [asked]
    names = [re.sub("^(sub|ses|task|run)-", "", str(name)) for name in asked]
    found = {name: _matches(name, labels) for name in names}
    missing = [name for name in found if not found[name]]
    if len(missing) == len(found):
        raise ValueError(
            f"There is no {kind} {listing(missing)}; choose among "
            f"{listing(filter(None, labels), 20)}."
        )
    if missing:
        warnings.warn(
            f"There is no {kind} {listing(missing)}.", DroppedDataWarning, stacklevel=2
        )
    return [label for label in labels if any(label in own for own in found.values())]
