"""Each kind of method's way to predict every trial of a recording."""

import copy
import warnings
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.base import clone

from .._tasks import as_hand, is_lateral
from .._utils.checks import listing
from .._utils.labels import UNKNOWN
from .._utils.typing import Array
from ..decoding import AdaptiveDecoder
from ..decoding._warnings import warn_of_doubts
from ..exceptions import EventWarning, LabelLeakWarning
from ._hands import as_hands, warn_of_unequal_cues
from ._models import for_classes, names_hands, with_weights_named
from ._protocols import held_out_unit, within_subject_splits
from ._subjects import Subject

_ENOUGH_TO_JUDGE = 15


@dataclass(frozen=True)
class Predicted:
    """The fitted model, its probabilities of ``classes``, and whose labels it used.

    ``y`` holds the cues' classes, spelt as the model spells them.
    """

    model: Any
    classes: Array
    probabilities: Array
    labels: str
    y: Array


def without_labels(model: Any, subject: Subject) -> Predicted:
    """Fit a decoder to the trials themselves."""
    y = as_hands(subject.y)
    warn_of_unequal_cues(y, model)
    probabilities = model.fit(subject.epochs).predict_proba(subject.epochs)
    labels = with_weights_named("none", model)
    return Predicted(model, model.classes_, probabilities, labels, y)


def clustered(model: Any, subject: Subject, n_clusters: int | None) -> Predicted:
    """Fit a clustering pipeline to the trials themselves."""
    y = subject.y
    labels = "none"
    if names_hands(model):
        y = as_hands(y, "name_hands (--name-hands)")
        warn_of_unequal_cues(y, model)
        labels = "none; the sign of the left-right ratio names the clusters"
        n_clusters = n_clusters or 2
    elif n_clusters is None:
        labels = "none but the number of kinds of cue, as the number of clusters"
    model = for_classes(model, set(y) - {UNKNOWN}, n_clusters)
    # A subject has runs only if its cues do not follow them, so re-centring is safe.
    has_runs = "run" in pd.DataFrame(subject.epochs.metadata) and len(set(y)) > 1
    if has_runs and model.get_params().get("prepare__recenter") == "auto":
        model.set_params(prepare__recenter="run")
        labels += (
            "; runs are re-centred apart, as the cues show that each mixes the classes"
        )
    probabilities = model.fit(subject.epochs).predict_proba(subject.epochs)
    return Predicted(model, model.classes_, probabilities, labels, y)


def _held_out(model: Any, subject: Subject, train: Array, test: Array) -> Any:
    """Fit on the labels of ``train`` alone."""
    if not isinstance(model, AdaptiveDecoder):
        return clone(model).fit(subject.epochs[train], subject.y[train])
    y = subject.y.astype(object)
    y[test] = None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the fit on all trials gives them
        return clone(model).fit(subject.epochs, y)


def cross_validated(model: Any, subject: Subject) -> Predicted:
    """Predict each run from the labels of the others, and fit on all."""
    model.fit(subject.epochs, subject.y)
    if subject.group_column(None) is None:  # a single run
        subject.metadata["trial"] = np.arange(len(subject.y))
    classes = model.classes_.tolist()
    probabilities = np.zeros((len(subject.y), len(classes)))
    for train, test in within_subject_splits(subject, None):
        fitted = _held_out(model, subject, train, test)
        by_class = fitted.predict_proba(subject.epochs[test]).T
        for name, column in zip(fitted.classes_.tolist(), by_class, strict=True):
            if (name := _spelt_as(name, classes)) in classes:
                probabilities[test, classes.index(name)] = column
    whose = f"those of the other {held_out_unit(subject, None)}s, cross-validated"
    labels = with_weights_named(whose, model)
    return Predicted(model, model.classes_, probabilities, labels, subject.y)


def _spelt_as(name: Any, classes: list[Any]) -> Any:
    """Return the class that a name means, or else the name."""
    for known in classes:
        if str(known) == str(name) or as_hand(known) == (as_hand(name) or ""):
            return known
    return name


def _adapt_to_today(model: Any, epochs: mne.BaseEpochs) -> None:
    """Adapt, and judge the response by these trials alone if there are enough."""
    if len(epochs) < _ENOUGH_TO_JUDGE:
        model.partial_fit(epochs)
        return
    memory = model.memory
    model.set_params(memory=len(epochs)).partial_fit(epochs).set_params(memory=memory)
    if model._state is not None and is_lateral(model.classes_.tolist()):
        warn_of_doubts(model._state)


def carried_on(saved: Any, subject: Subject) -> Predicted:
    """Predict with a fitted decoder; an adaptive one learns the labels afterwards."""
    model, epochs = copy.copy(saved), subject.epochs
    n_labels = getattr(saved, "n_labels_", 0)
    y = subject.y if isinstance(saved, AdaptiveDecoder) else as_hands(subject.y)
    warn_of_unequal_cues(y, model)
    classes = saved.classes_
    spelt = [_spelt_as(name, classes.tolist()) for name in y.tolist()]
    _adapt_to_today(model, epochs)
    probabilities = model.predict_proba(epochs)
    if isinstance(model, AdaptiveDecoder):
        _learn_afterwards(model, subject, spelt)
    whose = f"the saved decoder's {n_labels}" if n_labels else "none"
    labels = with_weights_named(whose, model)
    return Predicted(model, classes, probabilities, labels, np.array(spelt, dtype=str))


def _learn_afterwards(model: AdaptiveDecoder, subject: Subject, y: list[Any]) -> None:
    if n_seen := model._count_labelled(subject.epochs):
        warnings.warn(
            f"The saved decoder has learned the labels of {n_seen} of these very trials, "
            "so any accuracy on them is inflated.",
            LabelLeakWarning,
            stacklevel=3,
        )
    if others := set(y) - {UNKNOWN, *model.classes_.tolist()}:
        warnings.warn(
            f"The cues {listing(sorted(others))} are not among the saved decoder's classes "
            f"({listing(model.classes_)}), so nothing is learned from them; say what they "
            "mean (--events).",
            EventWarning,
            stacklevel=3,
        )
        return
    labels = [None if name == UNKNOWN else name for name in y]
    model.partial_fit(subject.epochs, np.array(labels, dtype=object))
