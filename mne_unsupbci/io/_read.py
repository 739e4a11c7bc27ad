"""Any file as an MNE object."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from operator import mul
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._channels import carries_volts, good_eeg
from .._events import SAME_EVENT
from .._trials import get_labels, relabelled
from .._utils.checks import check_option, listing
from .._utils.docs import fill_doc
from .._utils.typing import AnyPath, Array
from .._window import check_window
from ..exceptions import DroppedDataWarning, EventWarning
from ._annotations import event_frame, is_annotation, is_near
from ._concatenate import labelled_epochs
from ._formats.array import array_recording
from ._montage import tidy_info
from ._open import open_recording
from ._recording import Options, Recording
from ._tables import name_classes
from ._triggers import qualified
from ._units import volts_per_unit
from ._variables import read_variables

_UNITS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6}


def _some_seconds(recording: Recording) -> Array:
    """Return short pieces of the EEG in volts as stated, too short to drift."""
    signals = recording.signals
    eeg = np.flatnonzero(good_eeg(recording.info))
    if recording.is_epoched:
        pieces = signals.get_data(copy=False)[:8, eeg]
    elif len(eeg):
        width = int(np.clip(signals.info["sfreq"], 1, signals.n_times))
        starts = np.linspace(0, signals.n_times - width, 8).astype(int)
        pieces = np.stack(
            [signals.get_data(eeg, s, s + width, verbose="error") for s in starts]
        )
    else:
        return np.empty(0)
    return pieces * recording.channel_gains()[eeg, None]


def _scale_to_volts(recording: Recording) -> None:
    guessed = volts_per_unit(_some_seconds(recording), recording.name)
    gains = recording.channel_gains() * guessed
    for index in np.flatnonzero(carries_volts(recording.info) & (gains != 1)):
        recording.signals.load_data()
        recording.signals.apply_function(partial(mul, gains[index]), [index])


def _merged_events(recording: Recording) -> pd.DataFrame:
    """Return the events of all sources, less those that repeat an earlier source's."""
    one_sample = 1.5 / recording.info["sfreq"]
    merged = event_frame([], [])
    for source, events in recording.events.items():
        parts = [merged]
        for name, rows in events.groupby("event", sort=False):
            if is_annotation(name) or name.startswith(f"{source}:"):
                continue
            is_trigger = source in recording.info.ch_names
            if is_trigger and is_near(rows, merged, one_sample).all():
                continue
            namesakes = merged[merged["event"] == name]
            if len(namesakes):
                rows = qualified(source, rows[~is_near(rows, namesakes, SAME_EVENT)])
            parts.append(rows)
        merged = pd.concat(parts)
    return merged


def _annotate(recording: Recording) -> None:
    raw = recording.signals
    sfreq = raw.info["sfreq"]
    spans = recording.bad_spans()
    spans.loc[spans["is_break"], "onset"] = spans["first"] / sfreq
    # MNE's filters stop at EDGE, and its epochs are dropped at BAD.
    edges = spans[spans["is_break"]].assign(event="EDGE break")
    events = _merged_events(recording)
    outside = ~events["onset"].between(-0.5 / sfreq, raw.n_times / sfreq)
    if outside.any():
        warnings.warn(
            f"{recording.name}: {outside.sum()} events lie outside the recording and are "
            f"left out: {listing(events.loc[outside, 'event'].unique())}.",
            EventWarning,
            stacklevel=3,
        )
    notes = pd.concat([events[~outside], spans, edges])
    onsets = notes["onset"].clip(lower=0)
    durations = notes["duration"].clip(lower=0)
    annotations = mne.Annotations(onsets, durations, list(notes["event"]))
    raw.set_annotations(annotations, emit_warning=False)


def _name_epochs(recording: Recording) -> None:
    epochs = recording.signals
    events = next(iter(recording.events.values()))
    if list(events["event"]) != list(get_labels(epochs)):
        relabelled(epochs, list(events["event"]), epochs.metadata)
    if "dropped" not in events:
        return
    reasons = events["dropped"].to_numpy()
    for reason in sorted(set(reasons) - {""}):
        epochs.drop(reasons == reason, reason)
        warnings.warn(
            f"{recording.name}: {np.sum(reasons == reason)} epochs were dropped ({reason}).",
            DroppedDataWarning,
            stacklevel=3,
        )
        reasons = reasons[reasons != reason]


@fill_doc
def read_recording(
    path: AnyPath,
    *,
    channels: Sequence[str] | Mapping[str, str] | None = None,
    montage: Any = None,
    markers: str | None = None,
    stream: str | int | None = None,
    sfreq: float | None = None,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    encoding: str | None = None,
) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Open a recording in any format that the manual lists.

    Nothing is filtered, and projectors are left as the file has them. An option that
    does not apply to the file is an error.

    Parameters
    ----------
    path : path-like
        The file. A BIDS run brings its ``events.tsv`` and ``channels.tsv``.
    %(channels)s
    %(montage)s
    %(file_options)s
    encoding : str | None
        Encoding of text that is neither UTF-8 nor UTF-16.

    Returns
    -------
    recording : mne.io.Raw | mne.Epochs
        Epochs if the file is epoched. Signals are in volts, and channels have their
        standard names, true types and positions. A Raw has the cues as annotations,
        and each break in time as a pair of ``BAD`` and ``EDGE`` annotations.
    """
    options = Options(
        channels=channels,
        montage=montage,
        markers=markers,
        encoding=encoding,
        sfreq=sfreq,
        stream=stream,
        variable=variable,
        axes=axes,
    )
    recording = open_recording(path, options)
    signals = recording.signals
    with mne.use_log_level("error"):
        _scale_to_volts(recording)
        # By the method too, since a Raw keeps more than its Info under the names.
        renamed = dict(zip(signals.ch_names, recording.info.ch_names, strict=True))
        signals.rename_channels(renamed)
        signals.info = recording.info
        if recording.is_epoched:
            _name_epochs(recording)
        else:
            _annotate(recording)
    return signals


def read_trials(
    path: AnyPath,
    *,
    sfreq: float | None = None,
    ch_names: Sequence[str] | None = None,
    labels: Any = None,
    class_names: Mapping[Any, str] | None = None,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    tmin: float = 0.0,
    unit: str | None = None,
    montage: Any = None,
    encoding: str | None = None,
) -> mne.EpochsArray:
    """Read a 3-D array of trials from a .mat (v5 or v7.3), .npy or .npz file.

    The rate, channel names and labels are taken from the file if it has them under
    a usual name (``sfreq``, ``fs``; ``ch_names``, ``channels``; ``labels``, ``y``),
    from the array's own struct before any other; if two could be meant, it is refused.
    The trials are not filtered, and nothing is ever unpickled.

    Parameters
    ----------
    path : path-like
        The file.
    sfreq : float | None
        Sampling rate in Hz.
    ch_names : list of str | None
        Channel names. Without any, the channels are numbered.
    labels : str | path-like | array-like | None
        A variable in the file, another file, or the labels themselves. Without any,
        each trial is ``"unknown"``.
    class_names : dict | None
        Names for the labels' values, such as ``{1: "left_hand"}``.
    variable : str | None
        Name of the array, if the file has several; ``"struct.field"`` within a struct.
    axes : str | list of str | None
        Order of the axes, such as ``"time,channel,trial"``. None infers it where only
        one order fits the labels, the channel names, and trials of 1 s or more.
    tmin : float
        Time of the first sample, in seconds from the cue.
    unit : {"V", "mV", "uV"} | None
        Unit of the values. None is volts, or microvolts (with a warning) if they are
        too large for that.
    montage : str | mne.channels.DigMontage | None
        Positions of channels that have no 10-05 names.
    encoding : str | None
        Encoding of a label table that is neither UTF-8 nor UTF-16.

    Returns
    -------
    epochs : mne.Epochs
        The trials, in volts.
    """
    check_option("unit", unit, (*_UNITS, None))
    check_window(tmin, None)
    path = Path(path)
    options = Options(
        channels=ch_names,
        encoding=encoding,
        sfreq=sfreq,
        variable=variable,
        axes=axes,
        labels=labels,
        first_time=tmin,
    )
    trials = array_recording(path, read_variables(path), options).signals
    data = trials.get_data(copy=False)
    data *= _UNITS[unit] if unit else volts_per_unit(data, path.name)
    info = tidy_info(trials.info, montage, options.channels, path.name)
    names = name_classes(get_labels(trials).tolist(), class_names)
    metadata = pd.DataFrame({"file": path.name, "trial": np.arange(len(data)) + 1})
    return labelled_epochs(data, info, names, tmin=tmin, metadata=metadata)
