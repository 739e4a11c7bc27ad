"""Subjects, as things that a worker can load."""

import warnings
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, Self

import mne
import numpy as np
import pandas as pd

from .._events import get_labels, preloaded
from .._runs import RECORDING_COLUMNS, follows_classes
from .._utils.checks import listing
from .._utils.labels import UNKNOWN, encode_labels
from .._utils.typing import Array
from ..exceptions import DriftWarning
from ._coverage import Timing
from ._sides import join_metadata, join_signals

_GROUP_COLUMNS = ("day", "session", "run", "file", "trial")


def _blind(epochs: mne.BaseEpochs) -> mne.EpochsArray:
    events = np.zeros((len(epochs), 3), dtype=int) + (0, 0, 1)
    events[:, 0] = np.arange(len(epochs)) * len(epochs.times)
    return mne.EpochsArray(
        epochs.get_data(copy=False),
        epochs.info,
        events,
        tmin=epochs.tmin,
        event_id={UNKNOWN: 1},
        proj=False,
        verbose="error",
    )


def _recordings(metadata: pd.DataFrame, y: Array) -> pd.DataFrame | None:
    """Return the columns on which estimators may re-centre."""
    table = metadata[[name for name in RECORDING_COLUMNS if name in metadata]].copy()
    if "run" in table and "file" in metadata:
        runs = metadata.groupby(["run", "file"], dropna=False).ngroup()
        if runs.nunique() > table["run"].nunique(dropna=False):
            table["run"] = runs + 1
    codes = encode_labels(y, len(y))[1]
    for name in reversed(table.columns):
        keys = table.groupby(list(table), dropna=False).ngroup().to_numpy()
        if not follows_classes(keys, codes):
            break
        del table[name]
        warnings.warn(
            f"The {name}s differ in which classes they hold, as with one file per hand, "
            f"so they are not re-centred apart; any drift between {name}s can pass for "
            "a difference between the classes.",
            DriftWarning,
            stacklevel=2,
        )
    return table if len(table.columns) else None


@dataclass(frozen=True)
class Subject:
    """Trials with their labels kept apart, so that no estimator can read them.

    ``epochs`` has no event codes, and no metadata but the session and the run.
    """

    epochs: mne.BaseEpochs
    y: Array
    metadata: pd.DataFrame
    timing: Timing
    drops: tuple[str, ...] = ()  # why each dropped trial was dropped

    @classmethod
    def load(cls, source: Any, cues: pd.DataFrame | None = None) -> Self:
        """Take Epochs, a (train, test) pair of them, or a function that gives either."""
        loaded = source() if callable(source) else source
        if isinstance(loaded, tuple):
            subject = cls._from_sides(*map(cls.from_epochs, loaded))
        else:
            subject = cls.from_epochs(loaded, cues)
        with mne.use_log_level("error"):
            subject.epochs.metadata = _recordings(subject.metadata, subject.y)
        return subject

    @classmethod
    def from_epochs(cls, epochs: Any, cues: pd.DataFrame | None = None) -> Self:
        """Take the labels off, and leave the epochs without any metadata."""
        if not isinstance(epochs, mne.BaseEpochs):
            raise TypeError(f"A subject must give Epochs, not {type(epochs).__name__}.")
        epochs = preloaded(epochs)
        metadata = pd.DataFrame(epochs.metadata).reset_index(drop=True)
        return cls(
            _blind(epochs),
            get_labels(epochs),
            metadata.reindex(range(len(epochs))),
            Timing.of(epochs, cues),
            tuple(log[0] for log in epochs.drop_log if log not in ((), ("IGNORED",))),
        )

    @classmethod
    def _from_sides(cls, train: Self, test: Self) -> Self:
        epochs = _blind(join_signals(train.epochs, test.epochs))
        gaps = train.timing.gaps + test.timing.gaps
        return cls(
            epochs,
            np.r_[train.y, test.y],
            join_metadata(train.metadata, test.metadata),
            Timing(max(0.0, epochs.tmin), epochs.tmax, gaps),
            train.drops + test.drops,
        )

    def facts(self) -> dict[str, Any]:
        """Return the table's columns that describe the recording."""
        info = self.epochs.info
        reasons = Counter(self.drops).most_common()
        return {
            "data": info["description"] or "own recording",
            "n_dropped": len(self.drops),
            "drop_reasons": ", ".join(f"{why}: {count}" for why, count in reasons),
            "bad_channels": ", ".join(info["bads"]),
            "n_channels": info.get_channel_types().count("eeg"),
            **{name: float(info[name]) for name in ("sfreq", "highpass", "lowpass")},
        }

    def numbered(self, number: int) -> Self:
        """Mark the runs as one person's, so that no other's "run 1" is taken for them."""
        table = pd.DataFrame(self.epochs.metadata, index=range(len(self.y)))
        epochs = _blind(self.epochs)
        with mne.use_log_level("error"):
            epochs.metadata = table.assign(subject=number)
        return replace(self, epochs=epochs)

    def take(self, rows: Array) -> Self:
        """Keep some of the trials."""
        metadata = self.metadata.iloc[rows]
        return replace(
            self, epochs=self.epochs[rows], y=self.y[rows], metadata=metadata
        )

    def group_column(self, group: str | None) -> str | None:
        """Return the column that was asked for, or the coarsest that varies."""
        if group is not None and group not in self.metadata:
            columns = listing(self.metadata.columns)
            raise ValueError(f"The metadata have no column {group!r}, only {columns}.")
        present = self.metadata.columns.intersection(_GROUP_COLUMNS)
        varying = [name for name in present if self.metadata[name].nunique() > 1]
        return group or min(varying, key=_GROUP_COLUMNS.index, default=None)

    def groups(self, group: str | None) -> Array:
        """Return each trial's group; all are in one if there is no column."""
        column = self.group_column(group)
        if column is None:
            return np.zeros(len(self.y), dtype=int)
        return pd.factorize(self.metadata[column], use_na_sentinel=False)[0]
