"""MATLAB files: the layout of a known toolbox, or else a bare array of trials."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..._events import label_text
from ..._utils.checks import listing
from ..._utils.files import reading
from ..._utils.labels import UNKNOWN
from ..._utils.typing import Array
from ...exceptions import AssumptionWarning, TimeWindowWarning
from .._annotations import annotate_breaks, annotate_rejections, event_frame
from .._clock import Clock
from .._concatenate import labelled_epochs
from .._montage import GRAZ_2A, announce_montage
from .._recording import Options, Recording, array_raw, eeg_info
from .._units import MICROVOLT, volts_in
from .._variables import Variables, flatten, items, numbers, read_matlab, structs, texts
from .array import array_recording


def _with_fields(variables: Variables, fields: set[str]) -> dict[str, Variables]:
    """Return the structs that have all of these fields."""
    found = {name: v for name, v in variables.items() if isinstance(v, dict)}
    return {name: struct for name, struct in found.items() if fields <= set(struct)}


def _channels_first(matrix: Any) -> Array:
    """Return a matrix of (n_times, n_channels) as a row for each channel."""
    matrix = np.asarray(matrix)
    if matrix.ndim not in (1, 2):
        raise ValueError(
            f"its signals have the shape {matrix.shape}, not samples by channels"
        )
    return np.array(matrix.T, dtype=float, order="C", ndmin=2)


def _class_labels(codes: Array, classes: list[str], values: Any) -> list[str]:
    """Name each code that is among ``values`` by the class in the same place."""
    names = dict(zip(values, classes, strict=False))
    return [names.get(code) or label_text(code) for code in codes.tolist()]


def _check_counts(codes: Any, n_cues: int) -> None:
    """Refuse labels that cannot be aligned with the cues."""
    if len(codes) != n_cues:
        raise ValueError(f"it has {len(codes)} labels for {n_cues} trials")


# The Berlin group's layout: cnt with mrk and perhaps nfo, or epo.

_BBCI = "MATLAB, BBCI"
# The competitions' integers are tenths of a microvolt.
_VOLTS_PER_STEP = 1e-7


def _bbci_codes(labels: Any, n_cues: int, n_classes: int) -> Array:
    """Return a code for each cue, from codes or from a row of flags for each class."""
    labels = np.asarray(labels, dtype=float)
    if labels.size == n_cues or labels.size != n_cues * n_classes:
        _check_counts(labels.ravel(), n_cues)
        return labels.ravel()
    if labels.ndim == 2 and labels.shape[1] != n_cues:
        raise ValueError("its mrk.y does not have a row for each class")
    flags = labels.reshape(n_classes, n_cues) > 0
    return np.where(flags.sum(axis=0) == 1, flags.argmax(axis=0) + 1, np.nan)


def _bbci_events(onsets: Array, markers: Variables, classes: list[str]) -> pd.DataFrame:
    labels = markers.get("y", markers.get("toe", np.full(len(onsets), np.nan)))
    n_classes = len(classes) or (len(labels) if np.ndim(labels) == 2 else 1)
    codes = _bbci_codes(labels, len(onsets), n_classes)
    # Where nfo names the classes, they are -1 and 1.
    is_signed = -1 in codes or ("className" not in markers and set(codes) == {1})
    values = (-1, 1) if is_signed else range(1, n_classes + 1)
    return event_frame(onsets, _class_labels(codes, classes, values), codes)


def _bbci_epochs(epo: Variables, gain: float) -> Recording:
    data = np.array(epo["x"].T, dtype=float, order="C")
    info = eeg_info(texts(epo["clab"]), data.shape[1], epo["fs"])
    tmin = numbers(epo["t"])[0] / 1000
    onsets = np.arange(len(data)) * data.shape[-1] / info["sfreq"] - tmin
    events = _bbci_events(onsets, epo, texts(epo.get("className")))
    epochs = labelled_epochs(data, info, list(events["event"]), tmin=tmin)
    return Recording(epochs, _BBCI, {"y": events}, gains=gain)


def _read_bbci(variables: Variables, name: str, source: str) -> Recording:
    """Read the signals, and the cues unless they are withheld."""
    signals = variables[name]
    if isinstance(signals, dict):
        about = signals
        matrix = signals["x"]
        gain = volts_in(str(signals.get("yUnit"))) or 1.0
    else:
        about = variables["nfo"]
        matrix = signals
        gain = _VOLTS_PER_STEP if signals.dtype.kind == "i" else 1.0
    if np.ndim(matrix) == 3:
        return _bbci_epochs(about, gain)
    names = texts(about.get("clab")) or None
    raw = array_raw(_channels_first(matrix), names, about["fs"])
    sfreq = raw.info["sfreq"]
    markers = variables.get("mrk", {})
    if "time" in markers:  # the first sample is at one period, as it is number 1
        onsets = numbers(markers["time"]) / 1000 - 1 / sfreq
    else:
        onsets = (numbers(markers.get("pos")) - 1) / markers.get("fs", sfreq)
    classes = texts(markers.get("className", about.get("classes")))
    events = _bbci_events(onsets, markers, classes)
    # T has the length of each file that the toolbox joined.
    ends = np.cumsum(numbers(about.get("T")))
    joins = ends[:-1] if len(ends) and ends[-1] == raw.n_times else ends[:0]
    spans = [annotate_breaks(joins, sfreq, "new run")]
    return Recording(raw, _BBCI, {"mrk": events}, spans, gain)


# BNCI Horizon 2020's layout: a struct for each run, with X, trial and y.

_EYES = ("EOG-left", "EOG-central", "EOG-right")
# By columns, rate and classes: the set, its sites, and its imagery in seconds from `trial`.
_SET_2A = ("BCI Competition IV 2a", GRAZ_2A, (2.0, 6.0))
_SET_2B = ("BCI Competition IV 2b", ("C3", "Cz", "C4"), (3.0, 7.0))
_KNOWN_SETS = {
    (25, 250, "left hand,right hand,feet,tongue"): _SET_2A,
    (6, 250, "left hand,right hand"): _SET_2B,
}
_CHANNEL_FIELDS = ("channels", "chnames", "ch_names", "clab")


def _bnci_runs(value: Any) -> list[Variables]:
    runs = structs(value, "X")
    fits = all({"trial", "fs"} <= set(run) and np.ndim(run["X"]) < 3 for run in runs)
    return runs if fits else []


def _stored_names(holders: list[Any], n_channels: int) -> list[str] | None:
    about = [holder for holder in holders if isinstance(holder, dict)]
    stored = (texts(holder.get(field)) for holder in about for field in _CHANNEL_FIELDS)
    return next((names for names in stored if len(names) == n_channels), None)


def _class_codes(runs: list[Variables]) -> range:
    """Return the codes of ``classes``: from 1, unless all runs show that they are from 0."""
    n_classes = max(len(texts(run.get("classes"))) for run in runs)
    codes = set(np.concatenate([numbers(run.get("y")) for run in runs]))
    if -1 in codes and 1 in codes and 2 not in codes:
        return range(0)  # nothing says which class has which sign
    first = 0 if 0 in codes and n_classes not in codes else 1
    return range(first, first + n_classes)


def _bnci_trials(
    run: Variables, start: int, n_times: int, sfreq: float, class_codes: range
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a run's trials, and annotations on those with artifacts."""
    samples = numbers(run["trial"]) - 1
    if not ((samples >= 0) & (samples < n_times)).all():
        raise ValueError("a trial starts outside its run")
    onsets = (start + samples) / sfreq
    codes: Array = numbers(run.get("y"))
    if not len(codes):
        codes = np.full(len(onsets), np.nan)
    _check_counts(codes, len(onsets))
    names = _class_labels(codes, texts(run.get("classes")), class_codes)
    rejected = numbers(run.get("artifacts")) > 0
    if not len(rejected):
        rejected = np.zeros(len(onsets), dtype=bool)
    _check_counts(rejected, len(onsets))
    spans = annotate_rejections(onsets, rejected, (start + n_times) / sfreq)
    return event_frame(onsets, names, codes), spans


def _read_bnci(variables: Variables, name: str, source: str) -> Recording:
    """Join the runs, with a break between each two."""
    runs = _bnci_runs(variables[name])
    signals = [_channels_first(run["X"]) for run in runs]
    sfreq = float(runs[0]["fs"])
    n_channels = len(signals[0])
    has_other_rate = any(run["fs"] != sfreq for run in runs)
    if has_other_rate or any(len(x) != n_channels for x in signals):
        raise ValueError("its runs differ in rate or in number of channels")
    names = _stored_names([*runs, *variables.values(), variables], n_channels)
    classes = ",".join(texts(runs[-1].get("classes"))).lower()
    layout = n_channels, round(sfreq), classes
    title, sites, window = _KNOWN_SETS.get(layout, ("", (), None))
    if sites and names is None:
        announce_montage(source, title, sites)
        names = [*sites, *_EYES]
    raw = array_raw(np.hstack(signals), names, sfreq)
    lengths = [x.shape[1] for x in signals]
    starts = np.cumsum([0, *lengths[:-1]])
    class_codes = _class_codes(runs)
    parts = zip(runs, starts, lengths, strict=True)
    trials = [_bnci_trials(*part, sfreq, class_codes) for part in parts]
    sources = {"trial": pd.concat([events for events, _ in trials], ignore_index=True)}
    spans = [rejected for _, rejected in trials]
    spans.append(annotate_breaks(starts[1:], sfreq, "new run"))
    return Recording(raw, "MATLAB, BNCI", sources, spans, MICROVOLT, window=window)


def _warn_of_later_cues(recording: Recording, source: str) -> None:
    """Say that the layout does not hold the time of the cues."""
    advice = "the cue often comes 2 or 3 s later, so set tmin= and tmax= to the imagery"
    if recording.window:
        start, end = recording.window
        advice = f"the cue comes {start:g} s later, so give tmin={start:g} tmax={end:g}"
    warnings.warn(
        f"{source} marks where trials start; {advice}.", AssumptionWarning, stacklevel=2
    )


# FieldTrip's raw and timelock structures, with trial, time and label.

_FIELDTRIP = "MATLAB, FieldTrip"


def _fieldtrip_trials(
    data: Variables, n_channels: int
) -> tuple[list[Array], list[Array]]:
    """Return each trial's signals and times."""
    trials = data["trial"]
    times = data["time"]
    if not isinstance(trials, list):
        trials = list(trials) if np.ndim(trials) == 3 else [trials]
    if np.ndim(times[0]) == 0:  # one axis for all
        times = [times] * len(trials)
    times = [numbers(axis) for axis in times]
    trials = [np.array(trial, dtype=float, ndmin=2) for trial in trials]
    if [trial.shape for trial in trials] != [(n_channels, len(axis)) for axis in times]:
        raise ValueError("its trials are not each channels by times")
    return trials, times


def _fieldtrip_events(
    variables: Variables, data: Variables, sfreq: float
) -> pd.DataFrame:
    """Return the events that ``ft_read_event`` gave, if they were saved."""
    holders = [variables, data, data.get("cfg")]
    tables = [holder.get("event") for holder in holders if isinstance(holder, dict)]
    table = next((t for t in tables if isinstance(t, dict) and "sample" in t), None)
    if table is None:
        return event_frame([], [])
    samples = numbers(table["sample"])
    first, last = numbers(data.get("sampleinfo", (1, np.inf)))
    rate = data["hdr"].get("Fs", sfreq) if isinstance(data.get("hdr"), dict) else sfreq
    if "sampleinfo" not in data and rate != sfreq:
        raise ValueError(
            "it was resampled, so that its events' samples no longer apply"
        )
    values = items(table["value"]) if len(samples) > 1 else [table["value"]]
    names = [
        label_text(value if np.size(value) == 1 and value not in ("", None) else kind)
        for kind, value in zip(items(table["type"]), values, strict=True)
    ]
    events = event_frame((samples - first) / sfreq, names)
    return events[(samples >= first) & (samples <= last)]


def _shared_span(
    trials: list[Array], times: list[Array], sfreq: float, source: str
) -> tuple[Array, float]:
    """Cut the trials to the time that all of them cover."""
    firsts = np.array([round(axis[0] * sfreq) for axis in times])
    ends = firsts + [len(axis) for axis in times]
    start = firsts.max()
    end = ends.min()
    if end - start < 2:
        raise ValueError(
            "its trials share no span of time; set each cue to 0 with ft_redefinetrial"
        )
    if np.ptp(firsts) or np.ptp(ends):
        warnings.warn(
            f"{source}: the trials differ in length, and are cut to what they share, "
            f"{start / sfreq:g} to {(end - 1) / sfreq:g} s.",
            TimeWindowWarning,
            stacklevel=2,
        )
    skipped = zip(trials, start - firsts, strict=True)
    cut = [trial[:, n : n + end - start] for trial, n in skipped]
    return np.stack(cut), start / sfreq


def _read_fieldtrip(variables: Variables, name: str, source: str) -> Recording:
    """Read one trial as continuous, and several as epochs named by ``trialinfo``."""
    data = variables[name]
    names = texts(data["label"])
    trials, times = _fieldtrip_trials(data, len(names))
    sfreq = float(data.get("fsample", round((len(times[0]) - 1) / np.ptp(times[0]), 6)))
    if len(trials) == 1:
        sources = {"event": _fieldtrip_events(variables, data, sfreq)}
        raw = array_raw(trials[0], names, sfreq)
        return Recording(raw, _FIELDTRIP, sources, gains=1.0)
    signals, tmin = _shared_span(trials, times, sfreq, source)
    columns = data.get("trialinfo")
    has_columns = columns is not None and np.size(columns)
    table = pd.DataFrame(columns if has_columns else [UNKNOWN] * len(trials))
    _check_counts(table, len(trials))
    labels = [label_text(value) for value in table[0]]
    info = eeg_info(names, len(names), sfreq)
    epochs = labelled_epochs(signals, info, labels, tmin=tmin)
    if table.shape[1] > 1:
        warnings.warn(
            f"{source}: the first of trialinfo's {table.shape[1]} columns is taken as the "
            "class; give labels= if it is not.",
            AssumptionWarning,
            stacklevel=2,
        )
        with mne.use_log_level("error"):
            epochs.metadata = table.rename(columns=lambda i: f"trialinfo_{i + 1}")
    onsets = epochs.events[:, 0] / sfreq
    if np.shape(data.get("sampleinfo")) == (len(trials), 2):
        starts = (numbers(data["sampleinfo"])[::2] - 1) / sfreq
        onsets = starts - [axis[0] for axis in times]
    # ft_rejectartifact fills what it rejects with NaN.
    missing = ~np.isfinite(signals)
    has_gap = missing[:, ~missing.all(axis=(0, 2))].any(axis=(1, 2))
    events = event_frame(onsets, labels)
    events["dropped"] = np.where(has_gap, "BAD_nan", "")
    return Recording(epochs, _FIELDTRIP, {"trialinfo": events})


# What OpenViBE's converter saves: samples, sampleTime and stims.


def _read_openvibe(variables: Variables, name: str, source: str) -> Recording:
    """Read the signals, and place the stimulations by the samples' times."""
    names = texts(variables.get("channelNames")) or None
    raw = array_raw(_channels_first(variables[name]), names, variables["samplingFreq"])
    stamps = numbers(variables.get("sampleTime"))
    if len(stamps) not in (0, raw.n_times):
        raise ValueError(f"it has {len(stamps)} times for {raw.n_times} samples")
    clock = Clock.from_stamps(stamps)
    stims = variables.get("stims", [])
    width = np.shape(stims)[-1] if numbers(stims).size else 3
    if width not in (2, 3):
        raise ValueError("its stims are not rows of time, code and duration")
    onsets, codes, *durations = numbers(stims).reshape(-1, width).T
    if clock:
        onsets = clock.locate(onsets) / raw.info["sfreq"]
    events = event_frame(onsets, codes, durations=durations[0] if durations else 0.0)
    return Recording(raw, "MATLAB, OpenViBE", {"stims": events}, gains=1.0, clock=clock)


# OpenBMI's layout: a struct for each run, with the signals x and the cues' samples t.

_OPENBMI_FIELDS = {"x", "t", "fs", "chan", "y_dec"}


def _read_openbmi(variables: Variables, name: str, source: str) -> Recording:
    """Read the continuous signals; ``class`` is a legend of the codes in ``y_dec``."""
    run = variables[name]
    names = texts(run["chan"])
    raw = array_raw(_channels_first(run["x"]), names, run["fs"])
    onsets = (numbers(run["t"]) - 1) / raw.info["sfreq"]
    codes = texts(run["y_dec"])
    _check_counts(codes, len(onsets))
    labels = texts(run.get("y_class"))
    if len(labels) != len(codes):
        legend = texts(np.array(run.get("class", []), dtype=object))
        meanings = dict(zip(legend[::2], legend[1::2], strict=False))
        labels = [meanings.get(code, code) for code in codes]
    events = event_frame(onsets, labels, codes)
    return Recording(raw, "MATLAB, OpenBMI", {"y_dec": events}, gains=MICROVOLT)


def _find_layouts(variables: Variables) -> dict[str, Callable[..., Recording]]:
    """Return the variables that hold a recording, each with the reader of its layout."""
    found: dict[str, Callable[..., Recording]] = {}
    cnt, nfo = variables.get("cnt"), variables.get("nfo")
    if isinstance(cnt, np.ndarray) and isinstance(nfo, dict):
        found["cnt"] = _read_bbci
    else:
        for name, struct in _with_fields(variables, {"x", "fs", "clab"}).items():
            if np.ndim(struct["x"]) < 3 or "t" in struct:
                found[name] = _read_bbci
    found |= {name: _read_bnci for name in variables if _bnci_runs(variables[name])}
    for name in _with_fields(variables, {"trial", "time", "label"}):
        found[name] = _read_fieldtrip
    for name, struct in _with_fields(variables, _OPENBMI_FIELDS).items():
        if np.ndim(struct["x"]) == 2:
            found[name] = _read_openbmi
    if np.ndim(variables.get("samples", 0)) in (1, 2) and "samplingFreq" in variables:
        found["samples"] = _read_openvibe
    return found


def read(path: Path, options: Options) -> Recording:
    """Read the layout that the variables have."""
    with reading(path, "a .mat file"):
        variables = read_matlab(path)
        found = _find_layouts(variables)
        if options.variable is None and len(found) > 1:
            raise ValueError(
                f"{path.name} holds the recordings {listing(found)}; name one with variable=."
            )
    name = options.variable or next(iter(found), None)
    if name not in found:
        return array_recording(path, flatten(variables), options)
    options.take("variable")
    with reading(path, "a .mat file"):
        recording = found[name](variables, name, path.name)
    if found[name] is _read_bnci and options.first_time <= 0:
        _warn_of_later_cues(recording, path.name)
    return recording
