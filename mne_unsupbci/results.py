"""Results as MNE objects, so that MNE's own selection and plots work on them."""

from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ._info import make_info
from ._trials import get_labels, relabelled, with_data
from ._utils.labels import prediction_names
from ._utils.typing import Array

__all__ = ["decomposition_epochs", "goodness_tfr", "label_epochs", "to_annotations"]


def _as_names(predictions: Any, n_epochs: int) -> Array:
    predictions = np.asarray(predictions)
    if predictions.shape != (n_epochs,):
        raise ValueError(f"Got {predictions.size} predictions for {n_epochs} epochs.")
    return prediction_names(predictions)


def label_epochs(
    epochs: mne.BaseEpochs, predictions: Any, confidence: Any = None
) -> mne.BaseEpochs:
    """Return a copy whose events are the predictions.

    Parameters
    ----------
    epochs : mne.Epochs
        The trials.
    predictions : array-like, shape (n_epochs,)
        Class names, or cluster numbers, which become ``cluster_0`` and so on.
    confidence : array-like, shape (n_epochs,) | None
        How sure each prediction is.

    Returns
    -------
    labelled : mne.Epochs
        ``labelled["left_hand"]`` selects by prediction. The metadata gain
        ``prediction``, ``confidence`` if given, and the former event name as ``label``.
    """
    epochs = epochs.copy().load_data()
    names = _as_names(predictions, len(epochs))
    table = pd.DataFrame(epochs.metadata, index=epochs.selection)
    table = table.assign(label=table.get("label", get_labels(epochs)), prediction=names)
    if confidence is not None:
        table["confidence"] = np.asarray(confidence)
    return relabelled(epochs, names, table)


def to_annotations(
    epochs: mne.BaseEpochs, predictions: Any, raw: mne.io.BaseRaw
) -> mne.Annotations:
    """Return the predictions as annotations of the recording that they came from.

    Parameters
    ----------
    epochs : mne.Epochs
        Trials of one run.
    predictions : array-like, shape (n_epochs,)
        Class names or cluster numbers.
    raw : mne.io.Raw
        That run; it is not changed.

    Returns
    -------
    annotations : mne.Annotations
        One per trial, from its event to its end, for ``raw.set_annotations``.
    """
    table = pd.DataFrame(epochs.metadata)
    if "run" in table and table["run"].nunique() > 1 and "file" in table:
        raise ValueError(
            "The epochs span several runs; pick one, as in epochs['run == 1']."
        )
    if {"file", "onset"} <= set(table):  # from make_epochs, which may have resampled
        onsets = table["onset"].to_numpy()
    else:
        onsets = (epochs.events[:, 0] - raw.first_samp) / raw.info["sfreq"]
    origin = raw.annotations.orig_time
    return mne.Annotations(
        onsets + (raw.first_time if origin else 0),
        epochs.tmax,
        _as_names(predictions, len(onsets)),
        orig_time=origin,
    )


def decomposition_epochs(extractor: Any, epochs: mne.BaseEpochs) -> dict[str, Any]:
    """Return intrinsic mode functions or wavelet bands as Epochs.

    Parameters
    ----------
    extractor : EMDFeatures | DWTFeatures
        A fitted extractor.
    epochs : mne.Epochs
        The trials.

    Returns
    -------
    parts : dict of mne.Epochs
        One per IMF (and the residue) or band, with the trials' events and metadata.
    """
    parts = extractor.decompose(epochs)
    info = extractor.layout_.make_info()
    tmin = extractor.layout_.tmin
    return {name: with_data(epochs, data, info, tmin) for name, data in parts.items()}


def goodness_tfr(model: Pipeline) -> mne.time_frequency.AverageTFRArray:
    """Return pixel goodness as a time-frequency object.

    Parameters
    ----------
    model : sklearn.pipeline.Pipeline
        A fitted :func:`~mne_unsupbci.pipelines.pixel_kmeans`. The default form lends
        weak pixels the power of their whole channel; fit it with
        ``features__smoothing=0`` to see each frequency on its own.

    Returns
    -------
    goodness : mne.time_frequency.AverageTFRArray
        One image per channel, or per pair such as ``C3/C4``, placed at its left one.
    """
    check_is_fitted(model)
    features = model["features"]
    image = getattr(features, "extractor_", features)
    names = image.ch_names_
    rows = [
        names.index(n if n in names else n.split("/")[0]) for n in features.ch_names_
    ]
    info = make_info(
        features.ch_names_, 1 / image.step, positions=image.layout_.positions[rows]
    )
    goodness = model["select"].goodness_.reshape(len(rows), len(image.freqs_), -1)
    return mne.time_frequency.AverageTFRArray(
        info, goodness, image.times_, image.freqs_, comment="pixel goodness"
    )
