"""The trials of one run, and the joining of runs into Epochs with their metadata."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from .._bad_channels import flat_channels
from .._channels import channel_keys, good_eeg
from .._info import with_filter_settings, with_sfreq
from .._signal import resample
from .._trials import encode_events
from .._utils.checks import listing
from .._utils.typing import Array
from .._window import window_slice
from ..exceptions import BadChannelWarning, DroppedDataWarning, MontageWarning

_CUE_COLUMNS = ["file", "run", "onset", "duration", "event", "label", "dropped"]
_TRIAL_COLUMNS = ["file", "run", "onset", "event", "trial"]
# The package reads or writes these in the table of cues.
_RESERVED = ("duration", "label", "dropped", "prediction", "confidence")


@dataclass
class Run:
    """One recording's trials.

    ``cues`` has a row for every cue, with ``onset``, ``label`` and ``dropped``;
    ``data`` has the trials whose ``dropped`` is empty. ``metadata`` has the
    file's own columns, if any, with a row for every cue.
    """

    name: str
    data: Array
    info: mne.Info
    tmin: float
    cues: pd.DataFrame
    first_time: float = 0.0
    metadata: pd.DataFrame = field(default_factory=pd.DataFrame)


def labelled_epochs(
    data: Array,
    info: mne.Info,
    labels: Sequence[str],
    *,
    tmin: float,
    samples: Array | None = None,
    **options: Any,
) -> mne.EpochsArray:
    """Wrap trials, laid end to end unless ``samples`` says where their cues were."""
    event_id, codes = encode_events(labels)
    if samples is None:
        samples = np.arange(len(data)) * data.shape[-1] + round(-tmin * info["sfreq"])
    events = np.column_stack([samples, np.zeros(len(data)), codes]).astype(np.int64)
    return mne.EpochsArray(
        data, info, events, tmin, event_id, proj=False, verbose="error", **options
    )


def _shared_channels(runs: Sequence[Run]) -> list[list[int]]:
    """Return each run's indices of the channels that all runs have."""
    keys = [channel_keys(tuple(run.info.ch_names)) for run in runs]
    shared = [key for key in keys[0] if all(key in others for others in keys)]
    kinds = dict(zip(keys[0], runs[0].info.get_channel_types(), strict=True))
    if not any(kinds[key] == "eeg" for key in shared):
        raise ValueError(
            f"There is no EEG channel common to {listing(run.name for run in runs)}; "
            "check the channels' names and types, or decode the files one by one."
        )
    if extra := sorted(set().union(*keys) - set(shared)):
        warnings.warn(
            f"Channels that some runs lack are left out: {listing(extra)}.",
            MontageWarning,
            stacklevel=2,
        )
    return [[run_keys.index(key) for key in shared] for run_keys in keys]


def _bad_channels(run: Run) -> Array:
    """Tell which channels are marked bad or, with a warning, are flat."""
    marked = np.isin(run.info.ch_names, run.info["bads"])
    flat = np.zeros_like(marked)
    checked = good_eeg(run.info)
    if checked.any():
        flat[checked] = flat_channels(run.data, checked)
    if flat.any():
        names = listing(np.array(run.info.ch_names)[flat])
        warnings.warn(
            f"{run.name}: flat channels are marked bad: {names}.",
            BadChannelWarning,
            stacklevel=2,
        )
    return marked | flat


def _joined_info(runs: Sequence[Run], picks: list[list[int]], sfreq: float) -> mne.Info:
    info = mne.pick_info(runs[0].info, picks[0], verbose="error")
    bad = [_bad_channels(run)[own] for run, own in zip(runs, picks, strict=True)]
    info["bads"] = [info.ch_names[index] for index in np.flatnonzero(np.any(bad, 0))]
    if info["sfreq"] != sfreq:
        info = with_sfreq(info, sfreq)
    highpass = max(run.info["highpass"] for run in runs)
    lowpass = min(run.info["lowpass"] for run in runs)
    return with_filter_settings(
        info,
        highpass if highpass > info["highpass"] else None,
        lowpass if lowpass < info["lowpass"] else None,
    )


def _joined_data(
    runs: Sequence[Run], picks: list[list[int]], sfreq: float
) -> tuple[Array, float]:
    """Bring the runs to one rate and to the span that all of them cover."""
    if len(runs) == 1:
        return runs[0].data, runs[0].tmin
    tmin = max(run.tmin for run in runs)
    parts = []
    for run, indices in zip(runs, picks, strict=True):
        rate = run.info["sfreq"]
        window = window_slice(tmin, None, run.tmin, run.data.shape[-1], rate)
        in_order = indices == list(range(run.info["nchan"]))
        data = run.data if in_order else run.data[:, indices]
        parts.append(resample(data[:, :, window], rate, sfreq))
    n_times = min(part.shape[-1] for part in parts)
    return np.concatenate([part[:, :, :n_times] for part in parts]), tmin


def _report_dropped(runs: Sequence[Run]) -> None:
    dropped = [
        f"{run.name} at {onset:g} s ({reason})"
        for run in runs
        for onset, reason in zip(run.cues["onset"], run.cues["dropped"], strict=True)
        if reason
    ]
    n_cues = sum(len(run.cues) for run in runs)
    reasons = listing(dropped, 5)
    if len(dropped) == n_cues:
        raise ValueError(
            f"Every trial was dropped: {reasons}; check the cues, tmin and tmax."
        )
    if dropped:
        warnings.warn(
            f"{len(dropped)} of {n_cues} trials were dropped: {reasons}.",
            DroppedDataWarning,
            stacklevel=2,
        )


def _cue_samples(runs: Sequence[Run], n_times: int, sfreq: float) -> Array | None:
    """Lay the runs end to end; None if two cues would then share a sample."""
    if len(runs) == 1 and "sample" in runs[0].cues:  # epochs keep their own
        own = runs[0].cues.loc[runs[0].cues["dropped"] == "", "sample"]
        return own.to_numpy() if own.is_unique else None
    start = runs[0].first_time
    seconds = []
    for run in runs:
        onsets = run.cues.loc[run.cues["dropped"] == "", "onset"].to_numpy()
        seconds.append(start + onsets)
        start += onsets.max() + 2 * n_times / sfreq
    samples = np.rint(np.concatenate(seconds) * sfreq)
    return samples if len(np.unique(samples)) == len(samples) else None


def _highest(column: str, runs: Sequence[Run]) -> int:
    stated = [run.metadata[column] for run in runs if column in run.metadata]
    numbers = [pd.to_numeric(values, errors="coerce").max() for values in stated]
    return int(max((number for number in numbers if pd.notna(number)), default=0))


def _overlay(own: pd.DataFrame, brought: pd.DataFrame) -> pd.DataFrame:
    """Put a file's columns beside ours, and in place of those of the same name."""
    table = own.copy()
    for name in brought:
        table[name] = brought[name].set_axis(own.index)
    return table


def _safe_for_cues(brought: pd.DataFrame) -> pd.DataFrame:
    taken = list(_RESERVED)
    if "onset" in brought and not is_numeric_dtype(brought["onset"]):
        taken.append("onset")
    return brought.rename(columns={name: f"metadata_{name}" for name in taken})


def _trial_tables(runs: Sequence[Run]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the table of cues and the metadata, each with a row for every cue.

    A number that two files both use for a run or a trial stays as it is. Those trials
    then share a group, which cannot leak; ``file`` tells them apart.
    """
    # The new numbers go on from the files' own, in case only some files have the column.
    trial = _highest("trial", runs)
    cue_parts = []
    metadata_parts = []
    for number, run in enumerate(runs, start=_highest("run", runs) + 1):
        trials = range(trial + 1, trial + len(run.cues) + 1)
        trial += len(run.cues)
        own = run.cues.assign(file=run.name, run=number, trial=trials)
        cue_parts.append(_overlay(own[_CUE_COLUMNS], _safe_for_cues(run.metadata)))
        metadata_parts.append(_overlay(own[_TRIAL_COLUMNS], run.metadata))
    cues = pd.concat(cue_parts, ignore_index=True)
    return cues, pd.concat(metadata_parts, ignore_index=True)


def join_runs(runs: Sequence[Run]) -> tuple[mne.EpochsArray, pd.DataFrame]:
    """Return the kept trials, and a table of all cues in which to look them up."""
    _report_dropped(runs)
    cues, metadata = _trial_tables(runs)
    kept = cues.index[cues["dropped"] == ""]
    runs = [run for run in runs if len(run.data)]
    picks = _shared_channels(runs)
    sfreq = min(run.info["sfreq"] for run in runs)
    data, tmin = _joined_data(runs, picks, sfreq)
    epochs = labelled_epochs(
        data,
        _joined_info(runs, picks, sfreq),
        list(cues.loc[kept, "label"]),
        tmin=tmin,
        samples=_cue_samples(runs, data.shape[-1], sfreq),
        metadata=metadata.loc[kept],
        selection=kept.to_numpy(),
        drop_log=tuple((reason,) if reason else () for reason in cues["dropped"]),
    )
    return epochs, cues
