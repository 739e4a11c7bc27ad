"""What a format's reader is told, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._utils.checks import check_number
from .._utils.typing import Array
from ._annotations import bad_spans
from ._clock import Clock

_FOR_SOME_FORMATS = {
    "sfreq": "text and arrays that do not state their rate",
    "stream": "XDF files",
    "variable": "MATLAB and NumPy files",
    "axes": "arrays of trials",
}


class UnusedOptionError(ValueError):
    """An option was given for a file that has no use for it; the file itself is sound."""


@dataclass
class Options:
    """How to read one file. A reader takes those that it uses."""

    channels: Any = None
    montage: Any = None
    markers: str | None = None
    event_table: Any = None
    encoding: str | None = None
    sfreq: float | None = None
    stream: str | int | None = None
    variable: str | None = None
    axes: str | Sequence[str] | None = None
    # What the caller knows of the trials, which a bare array does not say itself.
    labels: Any = None
    first_time: float = 0.0

    def take(self, name: str) -> Any:
        """Return an option, and clear it so that nothing applies it again."""
        value = getattr(self, name)
        setattr(self, name, None)
        return value

    def refuse_unused(self, name: str, kind: str) -> None:
        """Refuse the options that the reader had no use for."""
        for option, formats in _FOR_SOME_FORMATS.items():
            if getattr(self, option) is not None:
                raise UnusedOptionError(
                    f"{option}= does not apply to {name} ({kind}), only to {formats}; "
                    "leave it out."
                )


@dataclass
class Recording:
    """A file's signals as they are stored, and all else that it says.

    Parameters
    ----------
    signals : mne.io.Raw | mne.Epochs
        Never changed, as they may be the caller's.
    format : str
        The kind of file, for the user to read.
    events : dict of pandas.DataFrame
        The events of each source, the likeliest source of cues first. If a reader
        gives none, they are the annotations. The rows of epoched data are indexed by
        epoch.
    annotations : list of pandas.DataFrame
        Breaks and bad spans that are not among the events.
    gains : ndarray | float | None
        Volts per stored unit, for signals that MNE has not scaled.
    clock : Clock | None
        The time of each sample, if the file has it.
    window : tuple of float | None
        Where imagery is known to lie, if not just after the events.
    name : str
        The file's name, for messages.
    info : mne.Info
        The channels with their true names, types and sites, once they are settled.
    events_table : EventsTable | None
        A BIDS run's ``events.tsv``, while another of its columns may still be chosen.
    """

    signals: Any
    format: str
    events: dict[str, pd.DataFrame] = field(default_factory=dict)
    annotations: list[pd.DataFrame] = field(default_factory=list)
    gains: Array | float | None = None
    clock: Clock | None = None
    window: tuple[float, float] | None = None
    name: str = ""
    info: Any = None
    events_table: Any = None

    @property
    def is_epoched(self) -> bool:
        """Whether the signals are trials already."""
        return isinstance(self.signals, mne.BaseEpochs)

    def bad_spans(self) -> pd.DataFrame:
        """Return the breaks and bad spans of continuous data, from all its sources."""
        return bad_spans([*self.events.values(), *self.annotations], self.signals)

    def channel_gains(self) -> Array:
        """Return each channel's volts per stored unit."""
        gains = 1.0 if self.gains is None else self.gains
        return np.broadcast_to(gains, len(self.signals.ch_names))


def eeg_info(names: Sequence[str] | None, n_channels: int, sfreq: Any) -> mne.Info:
    """Describe channels as EEG, numbering those that have no name or share one."""
    given = [""] * n_channels if names is None else [name.strip() for name in names]
    if len(given) != n_channels:
        raise ValueError(f"it has {len(given)} names for {n_channels} channels")
    unique = [
        name if name and given.count(name) == 1 else f"{name or 'Channel'} {number}"
        for number, name in enumerate(given, start=1)
    ]
    rate = check_number("the sampling rate", np.asarray(sfreq).item())
    return mne.create_info(unique, rate, "eeg", verbose="error")


def array_raw(data: Array, names: Sequence[str] | None, sfreq: Any) -> mne.io.RawArray:
    """Wrap an array of (n_channels, n_times)."""
    if data.ndim != 2 or not data.size:
        raise ValueError("it holds no samples")
    return mne.io.RawArray(data, eeg_info(names, len(data), sfreq), verbose="error")
