"""Cut one recording into trials, without ever copying the whole of it."""

from typing import Any

import mne
import numpy as np
import pandas as pd

from .._channels import carries_volts, good_eeg
from .._info import with_filter_settings
from .._order import clock_of
from .._signal import check_band, fir_filter
from .._utils.progress import progress
from .._utils.typing import Array
from .._window import USUAL_TMAX, cue_time, fit_window, window_slice
from ._annotations import REJECTED
from ._concatenate import Run
from ._recording import Recording
from ._units import volts_per_unit

_BLOCK_BYTES = 2**28
Band = tuple[float | None, float | None]


def _signal_channels(recording: Recording) -> tuple[Array, mne.Info]:
    """Return the indices and Info of the biosignals."""
    if not good_eeg(recording.info).any():
        raise ValueError(
            f"{recording.name} has no good EEG channel; check its channel types."
        )
    picks = np.flatnonzero(carries_volts(recording.info))
    if len(picks) == recording.info["nchan"]:
        return picks, recording.info.copy()
    return picks, mne.pick_info(recording.info, picks, verbose="error")


def _drop_reasons(
    cues: Array, first: int, last: int, n_times: int, spans: list[Any]
) -> Array:
    """Say why each trial, from ``first`` to ``last`` samples after its cue, cannot be used."""
    reasons = np.full(len(cues), "", dtype=object)
    for span in spans:
        if span.event == REJECTED:
            start, end = 0, 0
        elif span.is_break:
            # Between a cue and its window, too, it would shift the trial.
            start, end = min(first, 0), max(last, 0)
        else:
            start, end = first, last
        reasons[(span.first <= cues + end) & (span.end > cues + start)] = span.event
    reasons[pd.Series(cues).duplicated(keep=False).to_numpy()] = "two cues at once"
    reasons[cues + first < 0] = "starts before the recording"
    reasons[cues + last >= n_times] = "cut short by the end of the recording"
    return reasons


def _unbroken_stretches(spans: list[Any], n_times: int, starts: Array) -> list[slice]:
    """Return the stretches between breaks in which some trial starts."""
    stretches = []
    start = 0
    for span in spans:
        if span.is_break:
            stretches.append(slice(start, span.first))
            start = max(start, span.end)
    stretches.append(slice(start, n_times))
    return [s for s in stretches if ((s.start <= starts) & (starts < s.stop)).any()]


def _blank_missing_values(
    signals: Array, info: mne.Info, rows: slice, spans: list[Any], name: str
) -> None:
    """Fill NaN that is marked bad, as it would spread in the filter; refuse the rest."""
    for row in np.flatnonzero(~np.isfinite(signals.sum(axis=1))):
        missing = ~np.isfinite(signals[row])
        unmarked = missing.copy()
        for span in spans:
            unmarked[max(span.first - 1, 0) : max(span.end + 2, 0)] = False
        if good_eeg(info)[rows][row] and unmarked.any() and not missing.all():
            raise ValueError(
                f"{name} has NaN or infinity in channel {info.ch_names[rows][row]} at "
                f"{unmarked.argmax() / info['sfreq']:g} s; mark the channel or the span as bad."
            )
        level = 0 if missing.all() else np.median(signals[row, ~missing])
        signals[row, missing] = level


def _in_volts_and_projected(
    data: Array, info: mne.Info, recording: Recording, picks: Array
) -> tuple[Array, mne.Info]:
    if not len(data):
        return data, info
    gains = recording.channel_gains()[picks]
    if (gains != 1).any():
        data *= gains[:, None]
    if (guessed := volts_per_unit(data[:8, good_eeg(info)], recording.name)) != 1:
        data *= guessed
    if all(projector["active"] for projector in info["projs"]):
        return data, info
    # Projecting is linear, so that it may as well follow the filter.
    projected = mne.EpochsArray(data, info, proj=False, verbose="error")
    projected.apply_proj(verbose="error")
    return projected.get_data(copy=False), projected.info


def cut_raw(
    recording: Recording, cues: pd.DataFrame, window: tuple[float, float], band: Band
) -> Run:
    """Filter a few channels at a time, each stretch apart, and keep only the trials."""
    raw = recording.signals
    picks, info = _signal_channels(recording)
    sfreq = info["sfreq"]
    check_band(*band, sfreq)
    table = recording.bad_spans()
    spans = list(table.itertuples()) if len(table) else []
    if max(map(abs, window)) * sfreq > 2**40:
        raise ValueError(
            f"No recording holds trials from {window[0]:g} to {window[1]:g} s."
        )
    first, last = (round(time * sfreq) for time in window)
    samples = np.rint(cues["onset"].to_numpy() * sfreq).astype(np.int64)
    reasons = _drop_reasons(samples, first, last, raw.n_times, spans)
    starts = samples[reasons == ""] + first
    n_times = last - first + 1
    stretches = _unbroken_stretches(spans, raw.n_times, starts)
    data = np.empty((len(starts), len(picks), n_times))
    step = max(1, _BLOCK_BYTES // (8 * int(raw.n_times)))
    offsets = range(0, len(picks) if len(starts) else 0, step)
    for offset in progress(offsets, len(offsets), "Filtering"):
        rows = slice(offset, offset + step)
        signals = raw.get_data(picks[rows], verbose="error")
        _blank_missing_values(signals, info, rows, spans, recording.name)
        for stretch in stretches:
            part = signals[:, stretch]  # a view, filtered in place
            if band[0]:  # the stop band alone would leave some of a large offset
                part -= part.mean(axis=1, keepdims=True)
            if any(band):
                fir_filter(part, sfreq, *band)
        for trial, start in enumerate(starts):
            data[trial, rows] = signals[:, start : start + n_times]
    data, info = _in_volts_and_projected(data, info, recording, picks)
    info = with_filter_settings(info, *band)
    cues = cues.assign(dropped=reasons)
    return Run(recording.name, data, info, first / sfreq, cues, raw.first_time)


def cut_epochs(
    recording: Recording, cues: pd.DataFrame, window: tuple[float, float | None]
) -> Run:
    """Keep the chosen trials of epoched data, and what they have of the window."""
    epochs = recording.signals
    picks, info = _signal_channels(recording)
    tmin, tmax = window
    last = USUAL_TMAX if tmax is None else tmax
    # A clock that starts late is set to 0 at the cue, or a later window would move again.
    times = epochs.times - cue_time(tmin, last, epochs.tmin, epochs.tmax)
    tmin, tmax = fit_window(tmin, tmax, times[0], times[-1])
    samples = window_slice(tmin, tmax, times[0], len(times), info["sfreq"])
    cues = cues.assign(
        dropped=cues.get("dropped", ""), sample=clock_of(epochs)[cues.index, 0]
    )
    cues.loc[cues.index.duplicated(keep=False), "dropped"] = "two cues at once"
    kept = cues.index[cues["dropped"] == ""]
    data = epochs.get_data(copy=False)[:, :, samples][np.ix_(kept, picks)]
    data, info = _in_volts_and_projected(data, info, recording, picks)
    run = Run(recording.name, data, info, float(times[samples.start]), cues)
    if epochs.metadata is not None:
        run.metadata = epochs.metadata.iloc[cues.index]
    return run
