"""Which session and run each trial belongs to, and whether they are re-centred apart."""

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
    ``by_file``, runs of one number in different files are different runs.
    """
    parts = as_epochs_list(X)
    if parts is None:
        return np.zeros(len(X), dtype=np.int64)
    tables = [
        pd.DataFrame(index=range(len(part))) if part.metadata is None else part.metadata
        for part in parts
    ]
    return np.concatenate([table_keys(table, unit, by_file) for table in tables])


def table_keys(table: pd.DataFrame, unit: str | None, by_file: bool) -> Array:
    """Return `recording_keys` for the rows of a metadata table."""
    if unit is None:
        return np.zeros(len(table), dtype=np.int64)
    present = {name for name in _COLUMNS[unit] if name in table}
    if "run" not in present or not by_file:
        present.discard("file")
    blank = [None] * len(table)
    columns = [table[n].tolist() if n in present else blank for n in _COLUMNS[unit]]
    rows = list(zip(*columns, strict=True))
    known = {row: _key(row) for row in set(rows)}
    return np.array([known[row] for row in rows], dtype=np.int64)


def names_files(X: EpochsLike) -> bool:
    """Tell whether the metadata say which file each trial is from."""
    parts = as_epochs_list(X) or ()
    return any(p.metadata is not None and "file" in p.metadata for p in parts)


def round_keys(X: EpochsLike, unit: str | None) -> Array:
    """Return `recording_keys` for tasks that are usually recorded as one file per class.

    A run is then a round with several files. If no run has several, the sessions are used.
    """
    rounds = recording_keys(X, unit, by_file=False)
    if unit != "run" or not names_files(X):
        return rounds
    has_rounds = len(np.unique(recording_keys(X))) > len(np.unique(rounds))
    return rounds if has_rounds else recording_keys(X, "session")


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
