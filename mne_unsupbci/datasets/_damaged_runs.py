"""Leave a damaged run out, so that it does not cost the whole subject.

Each such run gets a warning, and an entry at the end of the ``drop_log`` of the Epochs.
The tables take their notes from there.
"""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._channels import (
    HAND_AREA_RADIUS,
    arc_to_hand_area,
    channel_directions,
    channel_keys,
    covers_both_hemispheres,
    good_eeg,
    stored_positions,
)
from .._events import Request
from .._tasks import BANDS
from .._utils.checks import listing
from .._utils.typing import AnyPath, Array
from ..exceptions import DamagedFileWarning, DroppedDataWarning, MontageWarning
from ..io import make_epochs
from ..io._recording import UnusedOptionError
from ._conditions import make_windows

LEFT_OUT = "run left out"
# In Hz. No method looks at higher frequencies.
_HIGHEST = max(high for _, high in BANDS.values())

Trials = tuple[mne.BaseEpochs, pd.DataFrame]
# Takes the indices of some runs and the events, and returns the Epochs with their cues.
Read = Callable[[list[int], Any], Trials]


@dataclass
class _Attempt:
    """What came of reading some runs: trials or an error, and the warnings."""

    trials: Trials | None
    error: Exception | None
    caught: list[warnings.WarningMessage]

    def repeat_warnings(self, category: type[Warning] = Warning) -> None:
        for warning in self.caught:
            if issubclass(warning.category, category):
                warnings.warn(warning.message, warning.category, stacklevel=3)


@contextmanager
def held_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect the warnings of a reading that may be done again."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield caught


def _attempt(read: Read, runs: list[int], events: Any) -> _Attempt:
    with held_warnings() as caught:
        try:
            return _Attempt(read(runs, events), None, caught)
        except (ImportError, MemoryError, UnusedOptionError):
            raise  # the fault is not the run's
        except Exception as error:  # the readers of other packages raise any kind
            # Its traceback would keep the signals in memory.
            return _Attempt(None, error.with_traceback(None), caught)


def _attempt_alone(read: Read, run: int, events: Any) -> _Attempt:
    """Read one run, which needs only one of the events, as with one file per class."""
    first = _attempt(read, [run], events)
    if first.trials or events is None or len(Request.parse(events).classes) < 2:
        return first
    is_mapping = isinstance(events, Mapping)
    for name in events:
        attempt = _attempt(read, [run], {name: events[name]} if is_mapping else [name])
        if attempt.trials:
            return attempt
    return first


def _good_channels(info: mne.Info) -> frozenset[str]:
    keys = np.array(channel_keys(tuple(info.ch_names)))
    return frozenset(keys[good_eeg(info)].tolist())


def _has_hand_areas(info: mne.Info, among: frozenset[str]) -> bool:
    directions = channel_directions(info.ch_names, stored_positions(info))
    is_present = np.isin(channel_keys(tuple(info.ch_names)), list(among))
    is_near = arc_to_hand_area(directions) <= HAND_AREA_RADIUS
    return covers_both_hemispheres(directions[is_present & is_near])


def _may_hide_odd_run(attempt: _Attempt, info: mne.Info) -> bool:
    """Tell from the joined runs whether one of them may have spoiled the others."""
    good = _good_channels(info)
    return (
        any(issubclass(w.category, MontageWarning) for w in attempt.caught)
        or info["sfreq"] <= 2 * _HIGHEST
        or len(info["bads"]) > len(good)
        or (bool(info["bads"]) and not _has_hand_areas(info, good))
    )


def _odd_montages(infos: dict[int, mne.Info]) -> dict[int, str]:
    """Find the runs that would take too many channels from the others.

    Runs are joined on the good channels that all of them have.
    """
    good = {run: _good_channels(info) for run, info in infos.items()}
    counts = Counter(good.values())
    covers = {run: _has_hand_areas(infos[run], good[run]) for run in infos}
    usual = max(infos, key=lambda r: (covers[r], counts[good[r]], len(good[r])))
    shared = {run: good[run] & good[usual] for run in infos}
    small = [run for run in infos if 2 * len(shared[run]) < len(good[usual])]
    faults = {}
    for run in infos:
        count = (
            f"{len(shared[run])} of the {len(good[usual])} channels of the other runs"
        )
        if covers[usual] and not _has_hand_areas(infos[usual], shared[run]):
            faults[run] = (
                f"It has a good signal on {count}, and not over both hand areas."
            )
        # If several runs have a smaller montage, it is a part of the study.
        elif not shared[run] or (small == [run] and len(infos) > 2):
            faults[run] = f"It has a good signal on only {count}."
    return faults


def _slow_rates(infos: dict[int, mne.Info]) -> dict[int, str]:
    """Find the runs whose rate would take frequencies from the others."""
    needed = min(_HIGHEST, max(info["lowpass"] for info in infos.values()))
    fastest = max(info["sfreq"] for info in infos.values())
    return {
        run: f"Its sampling rate of {info['sfreq']:g} Hz is too low for {needed:g} Hz."
        for run, info in infos.items()
        if info["sfreq"] <= 2 * needed < fastest
    }


def _find_faults(read: Read, n_runs: int, events: Any) -> dict[int, str]:
    """Read each run alone, and say what is wrong with those that cannot be used."""
    failed, infos = {}, {}
    for run in range(n_runs):
        attempt = _attempt_alone(read, run, events)
        if attempt.trials:
            infos[run] = attempt.trials[0].info
        else:
            failed[run] = attempt
    if not infos:  # so the fault is not that of a single run
        return {}
    for attempt in failed.values():
        attempt.repeat_warnings(DamagedFileWarning)
    faults = {run: " ".join(str(a.error).split()) for run, a in failed.items()}
    return faults | _slow_rates(infos) | _odd_montages(infos)


def note_left_out(epochs: mne.BaseEpochs, name: str, cause: str) -> None:
    """Warn that a run was left out, and record that in the Epochs."""
    message = f"The run {name} is left out. {cause}"
    warnings.warn(message, DroppedDataWarning, stacklevel=3)
    epochs.drop_log = (*epochs.drop_log, (LEFT_OUT, name, cause))


def _require_each_class(
    names: Sequence[str], classes: Sequence[str], faults: dict[int, str]
) -> None:
    """Refuse to go on without a class, since that would be another task to decode."""
    kept = {name for run, name in enumerate(classes) if run not in faults}
    for run, name in enumerate(classes):
        if name not in kept:
            raise ValueError(
                f"{names[run]} cannot be used, and no other run of {name} can. {faults[run]}"
            )


def read_usable_runs(
    names: Sequence[str], read: Read, events: Any = None, classes: Sequence[str] = ()
) -> Trials:
    """Read a subject's runs together, without those that are damaged or do not fit.

    If no run can be used, the error is that of reading all of them. ``classes`` has the
    class of each run, if the runs are conditions.
    """
    runs = list(range(len(names)))
    if len(runs) < 2:
        return read(runs, events)
    attempt = _attempt(read, runs, events)
    faults: dict[int, str] = {}
    if not attempt.trials or _may_hide_odd_run(attempt, attempt.trials[0].info):
        faults = _find_faults(read, len(runs), events)
    if len(faults) == len(runs):
        faults = {}
    if faults:
        _require_each_class(names, classes, faults)
        attempt = _attempt(read, [run for run in runs if run not in faults], events)
    attempt.repeat_warnings()
    if not attempt.trials:
        if not faults and attempt.error:
            raise attempt.error
        raise ValueError(
            f"{listing(names[run] for run in faults)} cannot be used. "
            f"{next(iter(faults.values()))} The other runs are not enough. {attempt.error}"
        )
    for run in sorted(faults):
        note_left_out(attempt.trials[0], names[run], faults[run])
    return attempt.trials


def usable_epochs(files: Sequence[AnyPath], events: Any, **options: Any) -> Trials:
    """Return what `make_epochs` does with ``return_cues``, without the damaged files."""

    def read(runs: list[int], events: Any) -> Trials:
        return make_epochs(
            [files[i] for i in runs], events, return_cues=True, **options
        )

    # Labels and tables that are given apart would no longer match the files.
    if any(options.get(name) is not None for name in ("labels", "event_table")):
        return read(list(range(len(files))), events)
    return read_usable_runs([Path(file).name for file in files], read, events)


def usable_windows(
    conditions: Mapping[str, Sequence[str]], window: float, **options: Any
) -> Trials:
    """Return what `make_windows` does with ``return_cues``, without the damaged files."""
    files = [(name, file) for name, own in conditions.items() for file in own]

    def read(runs: list[int], _: Any) -> Trials:
        chosen: dict[str, list[str]] = {}
        for name, file in (files[i] for i in runs):
            chosen.setdefault(name, []).append(file)
        return make_windows(chosen, window, return_cues=True, **options)

    names = [Path(file).name for _, file in files]
    return read_usable_runs(names, read, classes=[name for name, _ in files])


def _run_names(metadata: pd.DataFrame) -> Array:
    """Name each trial's run, as in ``session 2, run 1``."""
    columns = [name for name in ("session", "run", "file") if name in metadata]
    names = [
        ", ".join(f"{name} {value}" for name, value in zip(columns, row, strict=True))
        for row in metadata[columns].itertuples(index=False)
    ]
    return np.array(names)


def without_nan_runs(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Return preloaded Epochs without the runs that have NaN, if other runs have none."""
    if epochs.metadata is None:
        return epochs
    with np.errstate(invalid="ignore"):
        sums = epochs.get_data(copy=False).sum(axis=-1)
    has_nan = ~np.isfinite(sums) & good_eeg(epochs.info)
    if not has_nan.any():
        return epochs
    runs = _run_names(epochs.metadata)
    damaged = list(dict.fromkeys(runs[has_nan.any(axis=1)].tolist()))
    if len(damaged) == len(set(runs)):
        return epochs
    kept = epochs.copy().drop(np.isin(runs, damaged), "run with NaN", verbose="error")
    for name in damaged:
        channels = np.array(epochs.ch_names)[has_nan[runs == name].any(axis=0)]
        cause = f"It has NaN or infinity in channel {listing(channels)}."
        note_left_out(kept, f"({name})", cause)
    return kept


def left_out_runs(epochs: mne.BaseEpochs) -> tuple[tuple[str, str], ...]:
    """Return the name and the cause of each run that was left out."""
    return tuple((log[1], log[2]) for log in epochs.drop_log if log[:1] == (LEFT_OUT,))


def with_left_out_runs(
    trials: pd.DataFrame, left_out: Sequence[tuple[str, str]]
) -> pd.DataFrame:
    """Add a row for each run that was left out to a table of trials."""
    if not left_out:
        return trials
    rows = [{"file": name, "dropped": f"{LEFT_OUT}: {why}"} for name, why in left_out]
    whole = dict.fromkeys(trials.select_dtypes("integer"), "Int64")
    return pd.concat([trials.astype(whole), pd.DataFrame(rows)], ignore_index=True)
