"""Class names, and the values that stand for a missing label."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from .checks import listing
from .typing import Array

UNKNOWN = "unknown"


def _is_labelled(y: Array) -> Array:
    """Tell which entries of ``y`` hold a class."""
    known = ~np.asarray(pd.isna(y))
    values = y[known].tolist()
    marks: set[Any] = {"", UNKNOWN}
    # Beside a single other class, -1 is the usual coding of two classes.
    if len(set(values) - marks - {-1}) >= 2 or any(isinstance(v, str) for v in values):
        marks.add(-1)
    known[known] = [value not in marks for value in values]
    return known


def encode_labels(y: Any, n_samples: int) -> tuple[Array, Array]:
    """Return the sorted classes and each sample's index in them, -1 if it has none."""
    codes = np.full(n_samples, -1)
    if y is None:
        return np.array([]), codes
    if isinstance(y, list | tuple) and any(isinstance(label, str) for label in y):
        y = np.array(y, dtype=object)  # NumPy would turn NaN and -1 into text
    y = column_or_1d(y, warn=True)
    if len(y) != n_samples:
        raise ValueError(
            f"There are {len(y)} labels for {n_samples} samples; give one label per "
            "sample, with None where it is not known."
        )
    known = _is_labelled(y)
    if not known.any():
        return np.array([]), codes
    labels = np.array(y[known].tolist()) if y.dtype == object else y[known]
    check_classification_targets(labels)
    classes, codes[known] = np.unique(labels, return_inverse=True)
    return classes, codes


def labelled_accuracy(
    predictions: Array,
    classes: Array,
    y: Any,
    sample_weight: Any,
    synonyms: dict[Any, Any] | None = None,
) -> float:
    """Return the accuracy on the samples that have a label.

    ``synonyms`` maps labels to the classes that they mean.
    """
    names, codes = encode_labels(y, len(predictions))
    if synonyms:
        names = np.array([synonyms.get(name, name) for name in names.tolist()], object)
    if not set(names.tolist()) & set(classes.tolist()):
        raise ValueError(
            f"The labels ({listing(names)}) are none of the classes ({listing(classes)}), "
            "so there is nothing to score."
        )
    known = codes >= 0
    weights = None if sample_weight is None else np.asarray(sample_weight)[known]
    return float(np.average(predictions[known] == names[codes[known]], weights=weights))


def prediction_names(predictions: Array) -> Array:
    """Return predictions as text; cluster numbers become ``cluster_0`` and so on."""
    if predictions.dtype.kind in "iu":
        return np.array([f"cluster_{number}" for number in predictions])
    return predictions.astype(str)
