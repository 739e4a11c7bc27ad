"""Which session and run each trial belongs to, and whether they are re-centred apart.

A round is a run that was recorded as several files, usually one for each class. It is
re-centred as a whole, since re-centring one of its files alone would erase that class.
"""

import hashlib
import warnings
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ._trials import as_epochs_list
from ._utils.typing import Array, EpochsLike
from .exceptions import DriftWarning

RECORDING_COLUMNS = ("session", "run")
# The column that marks trials as windows of a file without events, and numbers them.
WINDOW = "window_in_file"
# One class of two fills half a round, so a round must be clearly longer than that.
_SHORTEST_ROUND = 2 / 3
# The subject and the file only tell one "run 1" from another.
_COLUMNS = {
    "run": ("subject", "session", "run", "file"),
    "session": ("subject", "session"),
}
# How unlikely the absence of classes must be before it is taken as design.
_BY_CHANCE = 0.002
# Recordings this long that tell the class this well are of one class, strays aside.
_LONG = 8
_TELLING = 0.7
# Fewer labels than this do not show whether a run mixes the classes.
_FEWEST_LABELS = 5


def _as_text(value: Any) -> str:
    if pd.isna(value):
        return ""
    return repr(float(value)) if isinstance(value, Real) else str(value)


def _key(values: tuple[Any, ...]) -> int:
    """Hash the values, since keys are stored and a file's name may name the subject."""
    text = "\n".join(map(_as_text, values))
    if not text.strip():
        return 0
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:7])


def recording_keys(
    X: EpochsLike, unit: str | None = "run", *, by_file: bool = True
) -> Array:
    """Return a number per trial that is equal within a run, or within a session.

    It is 0 for arrays, where the metadata do not say, and if ``unit`` is None. With
    ``by_file``, runs of one number in different files are different runs. Windows of
    files without events are the exception; see `_window_keys`.
    """
    parts = as_epochs_list(X)
    if parts is None:
        return np.zeros(len(X), dtype=np.int64)
    tables = [
        pd.DataFrame(index=range(len(part))) if part.metadata is None else part.metadata
        for part in parts
    ]
    if len(tables) > 1 and all(map(are_windows, tables)):  # a round spans the parts
        tables = [pd.concat(tables, ignore_index=True)]
    return np.concatenate([table_keys(table, unit, by_file) for table in tables])


def file_keys(X: EpochsLike) -> Array:
    """Return a number per trial that is equal within one file of a run, windows too."""
    parts = as_epochs_list(X) or ()
    if not _all_are_windows(X):
        return recording_keys(X)
    return np.concatenate([_column_keys(part.metadata, "run", True) for part in parts])


def are_windows(table: pd.DataFrame) -> bool:
    """Tell whether metadata are those of windows, cut from files without events."""
    return WINDOW in table and "file" in table


def table_keys(table: pd.DataFrame, unit: str | None, by_file: bool) -> Array:
    """Return `recording_keys` for the rows of a metadata table."""
    if unit is None:
        return np.zeros(len(table), dtype=np.int64)
    if by_file and are_windows(table):
        return _window_keys(table, unit)
    return _column_keys(table, unit, by_file)


def _column_keys(table: pd.DataFrame, unit: str, by_file: bool) -> Array:
    present = {name for name in _COLUMNS[unit] if name in table}
    if "run" not in present or not by_file:
        present.discard("file")
    blank = [None] * len(table)
    columns = [table[n].tolist() if n in present else blank for n in _COLUMNS[unit]]
    rows = list(zip(*columns, strict=True))
    known = {row: _key(row) for row in set(rows)}
    return np.array([known[row] for row in rows], dtype=np.int64)


def _file_counts(keys: Array, files: Any) -> Array:
    """Return for each trial how many files its run, or its session, has."""
    return pd.Series(np.asarray(files)).groupby(keys).transform("nunique").to_numpy()


def _are_rounds(runs: Array, files: Any, codes: Array | None = None) -> bool:
    """Tell whether every run is a whole round.

    Each must have several files. If the classes are known, it must hold all of them.
    Otherwise, equally many files in every run are the sign of that.
    """
    counts = _file_counts(runs, files)
    if codes is None:
        return bool(counts.min() == counts.max() > 1)
    return bool(counts.min() > 1 and pd.crosstab(runs, codes).to_numpy().all())


def _window_keys(table: pd.DataFrame, unit: str) -> Array:
    """Return the rounds, or else the sessions; a session of one file has the key 0."""
    files = table["file"].astype(str).reset_index(drop=True)
    runs = _column_keys(table, "run", by_file=False)
    if unit == "run" and _are_rounds(runs, files):
        return _with_files(runs, files)
    sessions = _column_keys(table, "session", by_file=False)
    keys = _with_files(sessions, files) if unit == "run" else sessions
    return np.where(_file_counts(sessions, files) > 1, keys, 0)


def _with_files(keys: Array, files: pd.Series) -> Array:
    """Add the names of its files to each key; they tell one "round 1" from another."""
    new = {key: _key((str(key), *sorted(set(own)))) for key, own in files.groupby(keys)}
    return np.array([new[key] for key in keys.tolist()], dtype=np.int64)


def _all_are_windows(X: EpochsLike) -> bool:
    parts = as_epochs_list(X) or ()
    return bool(parts) and all(are_windows(pd.DataFrame(p.metadata)) for p in parts)


def without_lone_files(keys: Array, X: EpochsLike, known: Array) -> Array:
    """Add the windows of a file that comes alone to the latest of the ``known`` runs."""
    return np.where(keys == 0, known[-1], keys) if _all_are_windows(X) else keys


def names_files(X: EpochsLike) -> bool:
    """Tell whether the metadata say which file each trial is from."""
    parts = as_epochs_list(X) or ()
    return any(p.metadata is not None and "file" in p.metadata for p in parts)


def round_keys(X: EpochsLike, unit: str | None) -> Array:
    """Return `recording_keys` for tasks that are usually recorded as one file per class.

    As for windows, they are those of the rounds, or else those of the sessions.
    """
    if _all_are_windows(X):
        return recording_keys(X, unit)
    keys = recording_keys(X, unit, by_file=False)
    if unit == "run" and names_files(X) and not _are_rounds(keys, recording_keys(X)):
        return recording_keys(X, "session")
    return keys


def unit_of_windows(table: pd.DataFrame, codes: Array) -> str | None:
    """Return `recentering_unit` for windows: the smallest unit that is a whole round."""
    for unit in ("run", "session"):
        if _are_rounds(_column_keys(table, unit, by_file=False), table["file"], codes):
            return unit
    return None


def may_have_rounds(X: EpochsLike) -> bool:
    """Tell whether some run has several files, or may have as the files are not named."""
    if _all_are_windows(X):
        return True
    if names_files(X):
        runs = recording_keys(X, by_file=False)
        return bool(_file_counts(runs, file_keys(X)).max() > 1)
    return any("run" in pd.DataFrame(part.metadata) for part in as_epochs_list(X) or ())


def run_numbers(table: pd.DataFrame, codes: Array) -> Array:
    """Return each trial's run. Files that mix the classes are runs, and not parts of one."""
    runs = table["run"].to_numpy()
    files = table.groupby(["run", "file"], dropna=False).ngroup().to_numpy()
    has_several = _file_counts(pd.factorize(runs)[0], files).max() > 1
    if has_several and not (are_windows(table) or follows_classes(files, codes)):
        return files + 1
    return runs


def shortest_round(known: Array) -> float:
    """Return the fewest trials of a whole round, given the rounds of the fitted trials."""
    return _SHORTEST_ROUND * float(np.median(np.unique(known, return_counts=True)[1]))


def may_hold_one_class(
    n_trials: Any, n_files: Any, fewest_trials: float, fewest_files: int | None = None
) -> Any:
    """Tell whether a new run may be only a part of a round, and so all of one class.

    It may if it has fewer trials or files than a round has. If ``fewest_files`` is not
    known, only a short run of a single file is suspected.
    """
    if fewest_files is None:
        return (n_trials < fewest_trials) & (n_files == 1)
    return (n_trials < fewest_trials) | (n_files < fewest_files)


def may_be_one_file(X: EpochsLike, runs: Array, known: Array) -> Array:
    """Return `may_hold_one_class` for each trial, given the ``known`` trials' runs."""
    _, members, sizes = np.unique(runs, return_inverse=True, return_counts=True)
    n_files = _file_counts(runs, file_keys(X))
    return may_hold_one_class(sizes[members], n_files, shortest_round(known))


def follows_classes(keys: Array, codes: Array) -> bool:
    """Tell whether recordings differ in which classes they hold; -1 is no class.

    Re-centring them apart would then erase the classes, as with one file per hand.
    """
    keys, codes = keys[codes >= 0], codes[codes >= 0]
    recordings, rows = np.unique(keys, return_inverse=True)
    classes, columns = np.unique(codes, return_inverse=True)
    if min(len(recordings), len(classes)) < 2:
        return False
    counts = np.zeros((len(recordings), len(classes)))
    np.add.at(counts, (rows, columns), 1)
    sizes = counts.sum(axis=1, keepdims=True)
    shares = counts.sum(axis=0) / counts.sum()
    purity = counts.max(axis=1).sum() / counts.sum()
    if sizes.mean() >= _LONG and purity - shares.max() > _TELLING * (1 - shares.max()):
        return True
    log_chance_of_absence = (sizes * np.log1p(-shares))[counts == 0].sum()
    # Some class is bound to be absent somewhere when there are many small recordings.
    expected = ((1 - shares) ** sizes * sizes * np.log1p(-shares)).sum()
    return bool(log_chance_of_absence - 2 * expected < np.log(_BY_CHANCE))


def _are_all_mixed(runs: Array, codes: Array) -> bool:
    """Tell whether labels show every run to have half its share of each class, or more."""
    known = codes >= 0
    counts = pd.crosstab(runs[known], codes[known]).to_numpy()
    counts = counts[counts.sum(axis=1) >= _FEWEST_LABELS]
    if not len(counts) or counts.shape[1] < 2:
        return False
    shares = counts / counts.sum(axis=1, keepdims=True)
    return bool((shares >= np.bincount(codes[known]) / known.sum() / 2).all())


def recentering_unit(
    runs: Array, sessions: Array, codes: Array, *, needs_proof: bool = False
) -> str | None:
    """Return the smallest unit that can be re-centred without erasing the classes.

    That is ``"run"``, ``"session"`` or None. Runs are re-centred unless the labels
    speak against it or, with ``needs_proof``, only if they show every run to be mixed.
    """
    if follows_classes(sessions, codes):
        return None
    if needs_proof:
        return "run" if _are_all_mixed(runs, codes) else "session"
    return "session" if follows_classes(runs, codes) else "run"


def warn_of_drift(unit: str) -> None:
    """Warn that runs, or sessions, cannot be re-centred apart."""
    warnings.warn(
        f"The {unit}s differ in which classes they hold, as with one file per hand, so "
        f"they are not re-centred apart; any drift between {unit}s can pass for a "
        "difference between the classes.",
        DriftWarning,
        stacklevel=3,
    )
