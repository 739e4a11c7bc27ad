"""Epochs as labelled trials: list them, name them, take some."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from ._utils.labels import encode_labels
from ._utils.typing import Array, EpochsLike


def preloaded(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Return the epochs with their data in memory."""
    if epochs.preload:
        return epochs
    # Loading drops bad epochs, which must not happen to the caller's object.
    with mne.use_log_level("error"):
        return epochs.copy().load_data()


def as_epochs_list(X: EpochsLike) -> list[mne.BaseEpochs] | None:
    """Return the Epochs in ``X`` with their data loaded, or None for an array."""
    parts = X if isinstance(X, list | tuple) else [X]
    if not (parts and all(isinstance(part, mne.BaseEpochs) for part in parts)):
        return None
    return [preloaded(part) for part in parts]


def get_labels(epochs: mne.BaseEpochs | Sequence[mne.BaseEpochs]) -> Array:
    """Return the class name of each epoch.

    Parameters
    ----------
    epochs : mne.Epochs | list of mne.Epochs
        The trials. Each object's own ``event_id`` names its events.

    Returns
    -------
    labels : ndarray of str, shape (n_epochs,)
        The names, ``"unknown"`` where a loader had no label.
    """
    parts = as_epochs_list(epochs)
    if parts is None:
        raise TypeError(
            f"get_labels needs mne.Epochs or a list of them, got {type(epochs).__name__}."
        )
    labels = []
    for part in parts:
        names = {code: name for name, code in part.event_id.items()}
        labels += [names[code] for code in part.events[:, 2]]
    return np.array(labels, dtype=str)


def take_trials(X: EpochsLike, indices: Array) -> EpochsLike:
    """Return the trials at ``indices``, in a form that estimators accept."""
    parts = as_epochs_list(X)
    if parts is None:
        return np.asarray(X)[indices]
    if len(parts) == 1:
        return parts[0][indices]
    places = [(part, index) for part in parts for index in range(len(part))]
    return [places[i][0][places[i][1]] for i in indices]


def encode_events(labels: Sequence[Any] | Array) -> tuple[dict[str, int], list[int]]:
    """Return an ``event_id`` in the order of the names, and each label's code."""
    names = [str(label) for label in labels]
    event_id = {name: code for code, name in enumerate(sorted(set(names)), start=1)}
    return event_id, [event_id[name] for name in names]


def relabelled(
    epochs: mne.BaseEpochs, labels: Sequence[Any] | Array, metadata: Any
) -> mne.BaseEpochs:
    """Give epochs other class names and metadata, in place."""
    epochs.event_id, epochs.events[:, 2] = encode_events(labels)
    with mne.use_log_level("error"):
        epochs.metadata = metadata
    return epochs


def with_data(
    epochs: mne.BaseEpochs, data: Array, info: mne.Info, tmin: float
) -> mne.EpochsArray:
    """Return epochs with the same events and metadata, and other signals."""
    epochs = preloaded(epochs)
    return mne.EpochsArray(
        data,
        info,
        epochs.events.copy(),
        tmin,
        epochs.event_id,
        proj=False,
        on_missing="ignore",
        selection=epochs.selection,
        drop_log=epochs.drop_log,
        metadata=epochs.metadata,
        verbose="error",
    )


def name_labels(X: EpochsLike, y: Any) -> dict[Any, str]:
    """Return the name of each label that has one. Without labels, no event is read.

    Text is its own name. Numbers are named by the ``event_id`` of the Epochs, if they
    are its codes; the result then has the other codes of ``event_id`` too.
    """
    labels, indices = encode_labels(y, 0 if y is None else len(np.asarray(y)))
    values = labels.tolist()
    if labels.dtype.kind == "U":
        return dict(zip(values, values, strict=True))
    parts = as_epochs_list(X) if values and labels.dtype.kind in "iuf" else None
    if parts is None or sum(map(len, parts)) != len(indices):
        return {}
    named = {
        (int(code), name) for part in parts for name, code in part.event_id.items()
    }
    names = dict(named)
    if len(names) < len(named):  # the parts number their events differently
        return {}
    events = np.concatenate([part.events[:, 2] for part in parts])
    is_labelled = indices >= 0
    pairs = set(
        zip(
            labels[indices[is_labelled]].tolist(),
            events[is_labelled].tolist(),
            strict=True,
        )
    )
    if all(label == code for label, code in pairs):
        return names
    if len(pairs) == len(values) == len({code for _, code in pairs}):
        # y has a numbering of its own. That from 0 is what cross_val_predict hands to fit.
        is_from_zero = len(values) > 1 and values == list(range(len(values)))
        return {label: names[code] for label, code in pairs} if is_from_zero else {}
    # The codes are in another order than the events, as in a permutation test.
    return names if len(values) > 1 and set(values) <= set(names) else {}
