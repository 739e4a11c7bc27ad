"""A 3-D array of trials in a MATLAB or NumPy file, with what is stored beside it."""

import re
from collections.abc import Sequence
from itertools import permutations
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._utils.checks import check_number, listing
from ..._utils.labels import UNKNOWN
from .._annotations import event_frame
from .._concatenate import labelled_epochs
from .._montage import name_list
from .._recording import Options, Recording, eeg_info
from .._tables import as_vector, check_label_count, read_labels
from .._variables import Variables, read_variables

_AXES = ("trial", "channel", "time")
_MOST_CHANNELS = 512
_RATE_NAMES = ("sfreq", "fs", "srate", "fsample", "sampling_rate", "samplerate")
_CHANNEL_NAMES = ("ch_names", "channels", "channel_names", "clab", "chan_names", "chan")
_LABEL_NAMES = (
    *("labels", "label", "y", "y_class", "y_dec", "classlabel"),
    *("class", "classes", "targets"),
)
# What is left of an array's name without these says which it is, as in x_train.
_SIGNAL_WORDS = re.compile(r"^x|x$|eeg|data|signals?|trials?|epochs?|_")


def _arrays(variables: Variables) -> list[str]:
    return [
        name
        for name, value in variables.items()
        if isinstance(value, np.ndarray)
        and value.ndim == 3
        and value.dtype.kind in "fiu"
    ]


def _struct(variable: str) -> str:
    return variable[: variable.rfind(".") + 1]


def _field(variable: str) -> str:
    return variable.rpartition(".")[2].lower().replace("_", "")


def _candidates(variables: Variables, signals: str, names: Sequence[str]) -> list[str]:
    """Return the variables of these names that lie nearest to the signals.

    Their own struct comes first, then those around it, then any that holds no trials.
    """
    which = _SIGNAL_WORDS.sub("", signals.rpartition(".")[2].lower())
    plain = [name.replace("_", "") for name in names]
    fields = [name + which for name in plain] + [which + name for name in plain] + plain
    structs = map(_struct, _arrays(variables))
    others = tuple(struct for struct in structs if not signals.startswith(struct))

    def distance(variable: str) -> tuple[int, int]:
        is_around = signals.startswith(_struct(variable))
        levels = signals.count(".") - variable.count(".") if is_around else len(signals)
        return levels, fields.index(_field(variable))

    found = [v for v in variables if _field(v) in fields and not v.startswith(others)]
    nearest = min(map(distance, found), default=None)
    return [variable for variable in found if distance(variable) == nearest]


def _lookup(
    path: Path, variables: Variables, signals: str, names: Sequence[str], option: str
) -> str | None:
    """Return the name of the variable that goes with the signals, if there is one."""
    found = _candidates(variables, signals, names)
    values = [variables[name] for name in found]
    if any(not np.array_equal(value, values[0]) for value in values[1:]):
        raise ValueError(
            f"{path.name} has {listing(found)}, and does not say which goes with "
            f"{signals}; give {option}."
        )
    return next(iter(found), None)


def _is_vector(value: Any) -> bool:
    """Tell a row or a column from a matrix, and from a cell of arrays."""
    if isinstance(value, list):
        return all(np.isscalar(item) or np.size(item) == 1 for item in value)
    return as_vector(value) is not None


def _refuse_misfit(path: Path, variables: Variables, signals: str) -> None:
    """Name the variable that is called like labels, but does not have one for each trial."""
    for name in _candidates(variables, signals, _LABEL_NAMES):
        value = variables[name]
        found = f"{np.size(value)} labels" if _is_vector(value) else "no row of labels"
        raise ValueError(
            f"{path.name}: {name} has {found} for the trials in {signals}, whose shape is "
            f"{variables[signals].shape}; name the variable or the file that has one for "
            "each trial with labels=."
        )


def _stored_labels(path: Path, variables: Variables, signals: str) -> Any:
    """Return the labels of these signals, unless they could as well be another array's."""
    arrays = _arrays(variables)
    lengths = {length for array in arrays for length in variables[array].shape}
    # A legend of the classes often has such a name too, but no entry for each trial.
    usable = {
        name: value
        for name, value in variables.items()
        if name in arrays or (_is_vector(value) and np.size(value) in lengths)
    }
    name = _lookup(path, usable, signals, _LABEL_NAMES, "labels=")
    if name is None:
        _refuse_misfit(path, variables, signals)
        return None
    sharing = [a for a in arrays if name in _candidates(usable, a, _LABEL_NAMES)]
    fitting = [a for a in sharing if np.size(variables[name]) in variables[a].shape]
    if signals in fitting and len(fitting) > 1:
        raise ValueError(
            f"{path.name} has the labels {name}, which fit each of {listing(fitting)}; if "
            f"they go with {signals}, say so with labels={name!r}."
        )
    return None if fitting and signals not in fitting else variables[name]


def _choose_signals(path: Path, variables: Variables, variable: str | None) -> str:
    candidates = _arrays(variables)
    if variable in candidates or (variable is None and len(candidates) == 1):
        return variable or candidates[0]
    if not candidates:
        raise ValueError(
            f"{path.name} has no 3-D array of real numbers among {listing(variables)}, nor "
            "the layout of BBCI, BNCI, OpenBMI, OpenViBE or FieldTrip; save trials as such "
            "an array, or continuous signals as a CSV table."
        )
    raise ValueError(
        f"{path.name} has the 3-D arrays {listing(candidates)}; name one with variable=."
    )


def _infer_axes(
    path: Path,
    shape: tuple[int, ...],
    sfreq: float,
    labels: list[str] | None,
    n_channels: int | None,
) -> tuple[int, ...]:
    """Return where trials, channels and time are, if only one reading fits."""
    readings = [
        (trial, channel, time)
        for trial, channel, time in permutations(range(3))
        if shape[time] >= sfreq
        and shape[channel] <= _MOST_CHANNELS
        and n_channels in (None, shape[channel])
    ]
    if labels is not None and readings:
        fitting = [axes for axes in readings if shape[axes[0]] == len(labels)]
        if not fitting:
            check_label_count(labels, shape[readings[0][0]])
        readings = fitting
    if len(readings) != 1:
        raise ValueError(
            f"{path.name}: {len(readings) or 'no'} orders of the axes fit the shape "
            f"{shape}; check the channel names, or give the order, as in "
            "axes='trial,channel,time'."
        )
    return readings[0]


def _parse_axes(axes: str | Sequence[str]) -> tuple[int, ...]:
    singular = [word.lower().removesuffix("s") for word in name_list(axes) or ()]
    names = [word.replace("epoch", "trial") for word in singular]
    if sorted(names) != sorted(_AXES):
        raise ValueError(f"axes must be an order of {listing(_AXES)}, got {axes!r}.")
    return tuple(names.index(axis) for axis in _AXES)


def array_recording(path: Path, variables: Variables, options: Options) -> Recording:
    """Find the trials among a file's variables, and their rate, channels and labels."""
    signals = _choose_signals(path, variables, options.take("variable"))
    sfreq = options.take("sfreq")
    if sfreq is None:
        stored = _lookup(path, variables, signals, _RATE_NAMES, "sfreq=")
        if stored is None or np.size(variables[stored]) != 1:
            raise ValueError(f"{path.name} states no sampling rate; give sfreq=.")
        sfreq = variables[stored]
    sfreq = check_number("sfreq", np.asarray(sfreq).item())
    names = name_list(options.channels)
    if names is None:
        stored = _lookup(
            path, variables, signals, _CHANNEL_NAMES, "the channels' names"
        )
        if stored is not None and as_vector(variables[stored]) is not None:
            names = read_labels(variables[stored])
    labels = options.take("labels")
    if labels is None:
        labels = _stored_labels(path, variables, signals)
    elif isinstance(labels, str) and labels in variables:
        labels = variables[labels]
    if labels is not None:
        labels = read_labels(labels, options.encoding)
    data = variables[signals]
    n_channels = None if names is None else len(names)
    if (axes := options.take("axes")) is None:
        order = _infer_axes(path, data.shape, sfreq, labels, n_channels)
    else:
        order = _parse_axes(axes)
    data = np.ascontiguousarray(data.transpose(order), dtype=float)
    if n_channels not in (None, data.shape[1]) or not data.size:
        raise ValueError(
            f"{path.name} has {len(data)} trials of {data.shape[1]} channels, for "
            f"{n_channels} names; check ch_names and axes."
        )
    labels = [UNKNOWN] * len(data) if labels is None else labels
    check_label_count(labels, len(data))
    if names is None:
        info = mne.create_info(data.shape[1], sfreq, "eeg")
    else:
        info = eeg_info(names, len(names), sfreq)
    epochs = labelled_epochs(data, info, labels, tmin=options.first_time)
    events = event_frame(epochs.events[:, 0] / sfreq, labels)
    return Recording(epochs, "array of trials", {"labels": events})


def read(path: Path, options: Options) -> Recording:
    """Read a NumPy file."""
    return array_recording(path, read_variables(path), options)
