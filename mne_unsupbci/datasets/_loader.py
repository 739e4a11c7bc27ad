"""What the loaders of a study's subjects share: their interface, labels and sessions."""

import re
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import mne
import pandas as pd

from .._utils.checks import listing
from ..exceptions import DroppedDataWarning, TimeStampWarning


class SubjectLoader(ABC):
    """Reads one subject when it is called, in whichever process that is."""

    @abstractmethod
    def with_cues(self) -> tuple[mne.BaseEpochs, pd.DataFrame]:
        """Return the trials, and the table of all events."""

    def __call__(self) -> mne.BaseEpochs:
        """Return the trials."""
        return self.with_cues()[0]

    @property
    def tmax(self) -> float | None:
        """The end of the task, if the data set states it."""
        return None

    def stamp(self) -> Any:
        """Return what changes whenever the trials would; None if only reading tells."""
        return None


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


def warn_of_rates(names: Sequence[str], rates: Sequence[float]) -> None:
    """Say so if a subject's runs differ in rate, since all are joined at the lowest."""
    slowest = min(rates)
    if max(rates) > 1.01 * slowest:
        slow = [
            name for name, rate in zip(names, rates, strict=True) if rate == slowest
        ]
        warnings.warn(
            f"The sampling rate of {listing(slow, 3)} is {slowest:g} Hz, while other runs "
            f"have up to {max(rates):g} Hz; all are resampled to {slowest:g} Hz.",
            TimeStampWarning,
            stacklevel=2,
        )


def with_sessions(
    epochs: mne.BaseEpochs,
    cues: pd.DataFrame,
    sessions: Sequence[str],
    runs: Sequence[int],
) -> tuple[mne.BaseEpochs, pd.DataFrame]:
    """Give the trials of each file its session, if there are sessions, and its run."""
    files = pd.Series(pd.factorize(cues["file"])[0], index=cues.index)
    cues = cues.assign(run=files.map(dict(enumerate(runs))))
    columns = ["run"]
    if any(sessions):
        cues = cues.drop(columns="session", errors="ignore")
        cues.insert(1, "session", files.map(dict(enumerate(sessions))))
        columns.append("session")
    own = {name: cues[name].to_numpy()[epochs.selection] for name in columns}
    with mne.use_log_level("error"):
        epochs.metadata = epochs.metadata.assign(**own)
    return epochs, cues
