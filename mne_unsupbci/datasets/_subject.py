"""One subject's trials, loaded from any source, with the labels kept apart."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, Self

import mne
import numpy as np
import pandas as pd

from .._blocks import Blocks, blocks_in
from .._channels import good_eeg, is_bipolar
from .._order import clock_of, trials_by_recording
from .._runs import (
    RECORDING_COLUMNS,
    WINDOW,
    are_windows,
    recentering_unit,
    run_numbers,
    table_keys,
    unit_of_windows,
    warn_of_drift,
)
from .._trials import get_labels, preloaded
from .._utils.checks import listing
from .._utils.labels import UNKNOWN, encode_labels
from .._utils.typing import Array
from ..io import make_epochs
from ._damaged_runs import LEFT_OUT, left_out_runs, without_nan_runs
from ._loader import SubjectLoader
from ._timing import Timing

_GROUP_COLUMNS = ("day", "session", "run", "file", "trial")
_UNSAVED_RUN = re.compile(r"run \d+")


def _blind(epochs: mne.BaseEpochs, places: Array | None = None) -> mne.EpochsArray:
    """Remove the labels; ``places`` count the trials in the order of their recording."""
    events = np.zeros((len(epochs), 3), dtype=int) + (0, 0, 1)
    events[:, 0] = np.arange(len(epochs)) * len(epochs.times)
    return mne.EpochsArray(
        epochs.get_data(copy=False),
        epochs.info,
        events,
        tmin=epochs.tmin,
        event_id={UNKNOWN: 1},
        proj=False,
        selection=places,
        verbose="error",
    )


def _columns_to_recenter(metadata: pd.DataFrame, y: Array) -> pd.DataFrame | None:
    """Return the session and the run, except where they would give the class away."""
    table = metadata[[name for name in RECORDING_COLUMNS if name in metadata]].copy()
    if table.columns.empty:
        return None
    _, codes = encode_labels(y, len(y))
    if "run" in table and "file" in metadata:
        table["run"] = run_numbers(metadata, codes)
    if are_windows(metadata):
        if metadata["file"].nunique() == 1 or (codes == 0).all():
            # As windows of one file, which a fitted decoder does not re-centre.
            return metadata[[WINDOW]].assign(file="")
        unit = unit_of_windows(metadata, codes)
    else:
        runs = table.groupby(list(table), dropna=False).ngroup().to_numpy()
        sessions = 0 * runs
        if "session" in table:
            sessions = pd.factorize(table["session"], use_na_sentinel=False)[0]
        unit = recentering_unit(runs, sessions, codes)
    for name in {"run": (), "session": ("run",), None: ("run", "session")}[unit]:
        if name in table:
            del table[name]
            if codes.max() > 0:
                warn_of_drift(name)
    return None if table.columns.empty else table


def _are_alike(train: mne.BaseEpochs, test: mne.BaseEpochs) -> bool:
    return bool(
        train.ch_names == test.ch_names
        and train.info["sfreq"] == test.info["sfreq"]
        and (train.tmin, train.tmax) == (test.tmin, test.tmax)
        and train.info["bads"] == test.info["bads"]
        and not (train.info["projs"] or test.info["projs"])
    )


def _join_signals(train: mne.BaseEpochs, test: mne.BaseEpochs) -> mne.BaseEpochs:
    """Join on the shared channels and times, at the lower rate, as runs are joined."""
    if _are_alike(train, test):
        return mne.concatenate_epochs([train, test], verbose="error")
    start = min(train.tmin, test.tmin, 0.0)
    return make_epochs([train, test], tmin=start, tmax=None)


def _is_numbered_by_position(table: pd.DataFrame) -> bool:
    """Tell whether runs and trials are numbered as ``make_epochs`` numbers them."""
    if not {"file", "run", "trial"} <= set(table):
        return False
    positions = pd.factorize(table["file"])[0] + 1
    return bool(table["trial"].is_unique and (table["run"] == positions).all())


def _join_metadata(train: pd.DataFrame, test: pd.DataFrame) -> pd.DataFrame:
    """Stack the tables; sets that were cut apart do not share their "run 1"."""
    if _is_numbered_by_position(train) and _is_numbered_by_position(test):
        shared_files = set(train["file"]) & set(test["file"])
        both_count_trials = bool(set(train["trial"]) & set(test["trial"]))
        is_same_file = not all(_UNSAVED_RUN.fullmatch(str(f)) for f in shared_files)
        if both_count_trials and not is_same_file:
            test = test.assign(run=test["run"] + train["run"].max())
    elif are_windows(train) and set(train.get("run", ())) & set(test.get("run", ())):
        test = test.assign(run=test["run"] + train["run"].max())
    sets = [train.assign(split="train"), test.assign(split="test")]
    return pd.concat(sets, ignore_index=True)


def _with_distinct_files(train: "Subject", test: "Subject") -> pd.DataFrame:
    """Return the test set's metadata, renaming files that only share a name with others."""
    table = test.metadata
    if not (train.has_windows and test.has_windows):
        return table
    places = [s.metadata[["file", WINDOW]].reset_index() for s in (train, test)]
    twins = places[0].merge(places[1], on=["file", WINDOW]).drop_duplicates("file")
    first, second = (s.epochs.get_data(copy=False) for s in (train, test))
    others = {
        row.file: f"{row.file} (test)"
        for row in twins.itertuples()
        if not np.array_equal(first[row.index_x], second[row.index_y])
    }
    return table.assign(file=table["file"].replace(others))


def reference_of(epochs: mne.BaseEpochs) -> str:
    """Name the reference of the EEG, as far as the recording shows it."""
    picks = np.flatnonzero(good_eeg(epochs.info))
    if len(picks) and all(is_bipolar(epochs.ch_names[pick]) for pick in picks):
        return "bipolar"
    trial = epochs.get_data(copy=False)[0, picks]
    if len(picks) > 2 and trial.mean(axis=0).std() < 1e-4 * trial.std():
        return "average"
    return (
        "changed after recording"
        if epochs.info["custom_ref_applied"]
        else "as recorded"
    )


@dataclass(frozen=True)
class Subject:
    """Trials with their labels kept apart, so that no estimator can read them.

    ``epochs`` has no event codes, and no metadata but the session and the run. Its
    ``selection`` is each trial's place in the order of recording.
    """

    epochs: mne.BaseEpochs
    y: Array
    metadata: pd.DataFrame
    timing: Timing
    drops: tuple[str, ...]  # why each dropped trial was dropped
    clock: Array  # what shows the order of recording; see `clock_of`
    cues: pd.DataFrame | None = None  # the table of all events, if there is one
    selection: Array | None = None  # each trial's row in it; None for a joined pair
    left_out: tuple[tuple[str, str], ...] = ()  # the damaged runs, each with its cause
    blocks: Blocks | None = None  # if the classes come in blocks

    @classmethod
    def load(cls, source: Any, cues: pd.DataFrame | None = None) -> Self:
        """Take Epochs, a (train, test) pair of them, or a function that gives either."""
        if isinstance(source, SubjectLoader):
            source, cues = source.with_cues()
        elif callable(source):
            source = source()
        if isinstance(source, tuple):
            subject = cls._from_pair(*map(cls._from_epochs, source))
        else:
            subject = cls._from_epochs(source, cues)
        with mne.use_log_level("error"):
            subject.epochs.metadata = _columns_to_recenter(subject.metadata, subject.y)
        # A decoder looks for faults that last, so it needs the order of recording.
        order = np.concatenate(trials_by_recording(subject.metadata, subject.clock))
        subject.epochs.selection = np.argsort(order)
        blocks = blocks_in(subject.metadata, subject.clock, subject.y)
        return replace(subject, blocks=blocks)

    @classmethod
    def _from_epochs(cls, epochs: Any, cues: pd.DataFrame | None = None) -> Self:
        if not isinstance(epochs, mne.BaseEpochs):
            advice = "; use mne.concatenate_epochs" if isinstance(epochs, list) else ""
            raise TypeError(
                f"A subject must give Epochs, not {type(epochs).__name__}{advice}."
            )
        epochs = without_nan_runs(preloaded(epochs))
        metadata = pd.DataFrame(epochs.metadata).reset_index(drop=True)
        reasons = (log[0] for log in epochs.drop_log if log not in ((), ("IGNORED",)))
        return cls(
            _blind(epochs),
            get_labels(epochs),
            metadata.reindex(range(len(epochs))),
            Timing.of(epochs, cues),
            tuple(reason for reason in reasons if reason != LEFT_OUT),
            clock_of(epochs),
            cues,
            epochs.selection,
            left_out_runs(epochs),
        )

    @classmethod
    def _from_pair(cls, train: Self, test: Self) -> Self:
        epochs = _blind(_join_signals(train.epochs, test.epochs))
        gaps = train.timing.gaps + test.timing.gaps
        durations = train.timing.durations | test.timing.durations
        return cls(
            epochs,
            np.r_[train.y, test.y],
            _join_metadata(train.metadata, _with_distinct_files(train, test)),
            Timing(max(0.0, epochs.tmin), epochs.tmax, gaps, durations),
            train.drops + test.drops,
            np.vstack([train.clock, test.clock]),
            left_out=train.left_out + test.left_out,
        )

    @property
    def classes(self) -> list[str]:
        """The names of the classes, in sorted order."""
        return sorted(set(self.y.tolist()) - {UNKNOWN})

    @property
    def has_windows(self) -> bool:
        """Whether the trials are windows of files without events."""
        return are_windows(self.metadata)

    def without_rounds(self) -> Self:
        """Return the subject with nothing smaller than a session to re-centre."""
        table = pd.DataFrame(self.epochs.metadata).drop(columns="run", errors="ignore")
        epochs = _blind(self.epochs, self.epochs.selection)
        with mne.use_log_level("error"):
            epochs.metadata = None if table.columns.empty else table
        return replace(self, epochs=epochs)

    def facts(self) -> dict[str, Any]:
        """Return the table's columns that describe the recording."""
        info = self.epochs.info
        reasons = Counter(self.drops).most_common()
        return {
            "data": info["description"] or "own recording",
            "cut_into": "windows" if self.has_windows else "trials",
            "n_dropped": len(self.drops),
            "drop_reasons": ", ".join(f"{why}: {count}" for why, count in reasons),
            "left_out_runs": "; ".join(name for name, _ in self.left_out),
            "bad_channels": ", ".join(info["bads"]),
            "channels": ", ".join(np.array(info.ch_names)[good_eeg(info)]),
            "reference": reference_of(self.epochs),
            "n_channels": info.get_channel_types().count("eeg"),
            **{name: float(info[name]) for name in ("sfreq", "highpass", "lowpass")},
        }

    @property
    def pools_runs(self) -> bool:
        """Whether the runs are hidden from estimators, because they differ in classes."""
        has_runs = "run" in self.metadata and self.metadata["run"].nunique() > 1
        is_hidden = "run" not in pd.DataFrame(self.epochs.metadata)
        return has_runs and is_hidden and len(self.classes) > 1

    def numbered(self, number: int) -> Self:
        """Mark the runs as one subject's, so that no other's "run 1" is taken for them."""
        table = pd.DataFrame(self.epochs.metadata, index=range(len(self.y)))
        epochs = _blind(self.epochs, self.epochs.selection)
        with mne.use_log_level("error"):
            epochs.metadata = table.assign(subject=number)
        return replace(self, epochs=epochs)

    def runs(self, by_file: bool) -> Array:
        """Return a number for each trial's run, whichever classes the runs hold."""
        return table_keys(self.metadata, "run", by_file or self.has_windows)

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
