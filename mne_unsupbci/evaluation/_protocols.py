"""The protocols: which trials a model is fitted on, and which it must predict.

`predict` is the only way from a model to its predictions. `evaluate` scores the result,
and `decode` lists it.
"""

import copy
import json
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import get_tags

from .._blocks import Blocks, blocks_in
from .._runs import are_windows
from .._tasks import LEFT, RIGHT, check_label_free, is_lateral, spelt_as
from .._utils.checks import listing
from .._utils.labels import UNKNOWN
from .._utils.typing import Array
from ..datasets._subject import Subject
from ..decoding._classes import classes_of, with_event_classes
from ..exceptions import ClassBalanceWarning, WeakResponseWarning
from ._folds import (
    BLOCK,
    FIFTH,
    Split,
    divides,
    given_split,
    with_whole_rounds,
    within_subject_splits,
)
from ._methods import (
    decoder_in,
    for_task,
    is_label_free,
    names_by_sign,
    names_classes,
    steps_of,
    suit_to_classes,
    with_classes,
)
from ._runner import recorded_warnings

ONLY_CLASS_COUNT = "only the number of classes"
# A class is rare if it has less than this part of an equal share of the trials.
_RARE = 0.5
# A saved decoder judges the response by the new trials alone if there are this many.
_ENOUGH_TO_JUDGE = 15


@dataclass(frozen=True)
class Protocol:
    """A protocol's name, and the options of `evaluate` and `decode` that belong to it."""

    name: str
    group: str | None = None
    transductive: bool = False
    n_clusters: int | None = None
    n_permutations: int = 0
    shuffle_labels: bool = False
    random_state: int = 0


@dataclass(frozen=True)
class Fold:
    """A fitted model, the subject's trials whose labels it got, and those it predicted."""

    model: Any
    train: Array
    test: Array
    predicted: Array
    caught: Sequence[warnings.WarningMessage] = ()  # held back by cross-validation


@dataclass(frozen=True)
class Predictions:
    """What a protocol found for one subject, whose classes are spelt as ``predicted`` is."""

    protocol: str
    subject: Subject
    folds: Sequence[Fold]
    labels: str  # whose labels the models were fitted with
    transductive: bool  # whether the fits saw the test trials, without their labels
    held_out: str | None = None  # what cross-validation left out, such as "run"
    remark: str = ""  # any further use of the labels

    @property
    def trials(self) -> Array:
        """The indices of the predicted trials."""
        return np.concatenate([fold.test for fold in self.folds])

    @property
    def y(self) -> Array:
        """Their true classes."""
        return self.subject.y[self.trials]

    @property
    def predicted(self) -> Array:
        """Their predicted classes, or cluster numbers."""
        return np.concatenate([fold.predicted for fold in self.folds])

    @cached_property
    def blocks(self) -> Blocks | None:
        """The subject's blocks, unless the predicted trials interleave the classes."""
        subject, blocks = self.subject, self.subject.blocks
        if blocks is None or not blocks.is_mixed[self.trials].all():
            return blocks
        # Blocks among the training trials alone cannot raise the score.
        scored = np.isin(np.arange(len(subject.y)), self.trials)
        y = np.where(scored, subject.y, UNKNOWN)
        return blocks_in(subject.metadata, subject.clock, y) and blocks

    @property
    def divides_blocks(self) -> bool:
        """Whether some fit had labels from a block that it was scored on."""
        if self.subject.blocks is None or self.labels == "none":
            return False
        splits = [(fold.train, fold.test) for fold in self.folds]
        return divides(self.subject.blocks.numbers, splits)

    def probabilities(self) -> pd.DataFrame:
        """Return a column per class. Not every model has them, and scores need none."""
        tables = []
        for fold in self.folds:
            epochs = self.subject.epochs
            if not np.array_equal(fold.test, np.arange(len(epochs))):  # indexing copies
                epochs = epochs[fold.test]
            values = fold.model.predict_proba(epochs)
            classes = spelt_like(self.subject, fold.model.classes_)
            tables.append(pd.DataFrame(values, fold.test, classes))
        return pd.concat(tables).fillna(0.0)

    def warn_of_folds(self) -> None:
        """Give the folds' warnings; those about the response are merged by category."""
        by_category = defaultdict(list)
        for fold in self.folds:
            latest = {}  # a fold counts once, however many of a search's fits warn
            for warning in fold.caught:
                if issubclass(
                    warning.category, WeakResponseWarning | ClassBalanceWarning
                ):
                    latest[warning.category] = warning.message
                else:
                    warnings.warn(warning.message, warning.category, stacklevel=2)
            for category, message in latest.items():
                by_category[category].append(message)
        for category, messages in by_category.items():
            count = f"Folds with such a warning: {len(messages)} of {len(self.folds)}."
            warnings.warn(f"{messages[0]} {count}", category, stacklevel=2)


def spelt_like(subject: Subject, predicted: Any) -> Array:
    """Spell predicted names as the subject's events do; cluster numbers stay."""
    predicted = np.asarray(predicted)
    if predicted.dtype.kind not in "UO":
        return predicted
    names, codes = np.unique(predicted, return_inverse=True)
    spelt = np.array([spelt_as(name, subject.classes) for name in names.tolist()])
    return spelt[codes].reshape(predicted.shape)


def training_set(y: Array, split: Split, transductive: bool) -> tuple[Array, Array]:
    """Return which of a subject's trials a fit gets, and their labels.

    This is the one place that keeps the test labels from a fit. ``y`` may have a row
    for each of several labelings.
    """
    train, test = split
    rows = np.union1d(train, test) if transductive else train
    return rows, np.where(np.isin(rows, test), UNKNOWN, y[..., rows])


def _fit_and_predict(
    model: Any,
    protocol: Protocol,
    target: Subject,
    sources: Sequence[Subject],
    split: Split,
) -> Fold:
    is_recluster = protocol.name == "recluster"
    rows, y = training_set(target.y, split, protocol.transductive and not is_recluster)
    parts = [source.epochs for source in sources]
    if len(rows):
        parts.append(target.epochs[rows])
    y = np.concatenate([*(source.y for source in sources), y])
    X = parts[0] if len(parts) == 1 else parts
    fitted = clone(model).fit(X, None if is_label_free(model) else y)
    test_epochs = target.epochs[split[1]]
    if is_recluster:
        from ..pipelines import cluster_new_subject  # late, as in make_model

        predicted = cluster_new_subject(fitted, test_epochs)
    else:
        predicted = fitted.predict(test_epochs)
    return Fold(fitted, *split, spelt_like(target, predicted))


def _all_for_test(subject: Subject) -> Split:
    return np.arange(0), np.arange(len(subject.y))


def _held_out(
    model: Any, protocol: Protocol, target: Subject, sources: Sequence[Subject]
) -> Predictions:
    """Predict trials whose labels the fit did not get."""
    if protocol.transductive and get_tags(steps_of(model)[-1]).target_tags.required:
        raise ValueError(
            "This method needs a label for every trial that it is fitted on; leave out "
            "transductive=True."
        )
    unit, remark = None, ""
    if protocol.name == "within_subject":
        splits, unit = within_subject_splits(target, protocol.group)
        target = with_whole_rounds(target, splits)
        if unit in (BLOCK, FIFTH):
            remark = "; the folds are built from the order of all labels"
        labels = f"the subject's other {unit}s'"
        folds = []
        for split in splits:
            with recorded_warnings() as caught:
                fold = _fit_and_predict(model, protocol, target, (), split)
            folds.append(replace(fold, caught=caught))
    else:
        if protocol.name == "split":
            split, labels = given_split(target, protocol.group), "the training split's"
        else:
            split, count = _all_for_test(target), len(sources)
            labels = "one other subject's" if count == 1 else f"{count} other subjects'"
        folds = [_fit_and_predict(model, protocol, target, sources, split)]
    labels = "none" if is_label_free(model) else labels
    is_seen = protocol.transductive or protocol.name == "recluster"
    return Predictions(protocol.name, target, folds, labels, is_seen, unit, remark)


def _without_labels(model: Any, protocol: Protocol, subject: Subject) -> Predictions:
    """Fit on the very trials that are predicted."""
    if not hasattr(model, "fit_predict"):
        raise ValueError("This estimator needs labels; use a protocol that gives them.")
    suit_to_classes(model, subject.classes, protocol.n_clusters or len(subject.classes))
    remark = ""
    # A subject has runs only if its classes do not follow them, so re-centring is safe.
    has_runs = (
        "run" in pd.DataFrame(subject.epochs.metadata) and len(set(subject.y)) > 1
    )
    if has_runs and model.get_params().get("prepare__recenter") == "auto":
        model.set_params(prepare__recenter="run")
        remark = (
            "; runs are re-centred apart, as the cues show that each mixes the classes"
        )
    predicted = np.asarray(model.fit_predict(subject.epochs))
    fold = Fold(model, *_all_for_test(subject), predicted)
    labels = "none" if names_classes(model) or protocol.n_clusters else ONLY_CLASS_COUNT
    return Predictions(protocol.name, subject, [fold], labels, True, remark=remark)


def _warn_of_unequal_classes(subject: Subject, model: Any, own: list[str]) -> None:
    """Warn of classes that are missing or rare, since re-centring expects them all."""
    classes, counts = np.unique(subject.y, return_counts=True)
    if UNKNOWN in classes:
        return
    are_hands = is_lateral(own)
    message = ""
    expects_equal = getattr(model, "prior", 0) is None
    expects_equal &= not getattr(model, "n_labels_", 0)
    rare = f"Only {counts.min()} of {counts.sum()} cues are {classes[counts.argmin()]}"
    is_rare = counts.min() < _RARE * counts.mean() and len(classes) == len(own)
    if len(classes) == 1:
        message = (
            f"There is only one kind of cue, {classes[0]}. The decoder compares each trial "
            "with the others, so if all are of one class it still gives many of them "
            f"another; give the files of {listing(own)} together."
        )
    elif set(classes) < set(own):
        message = (
            f"No event is {listing(sorted(set(own) - set(classes)))}, but the decoder "
            f"expects all of {listing(own)}; give the files of every class together."
        )
    elif is_rare and expects_equal and are_hands:
        message = (
            f"{rare}, but the decoder expects both hands equally often; give the share of "
            "right hand trials as prior=."
        )
    elif is_rare and expects_equal:
        example = json.dumps(dict.fromkeys(own, round(1 / len(own), 2)))
        message = (
            f"{rare}, and the decoder finds so rare a class less reliably; give the "
            f"planned share of each class, in the form prior={example}."
        )
    if message:
        warnings.warn(message, ClassBalanceWarning, stacklevel=2)


def _respelt(subject: Subject, classes: list[str]) -> Subject:
    """Spell the subject's classes as a model spells them."""
    y = [spelt_as(name, classes) for name in subject.y.tolist()]
    return replace(subject, y=np.array(y, dtype=str))


def predict(
    model: Any, protocol: Protocol, target: Subject, sources: Sequence[Subject] = ()
) -> Predictions:
    """Fit copies of a model under a protocol, and predict the target's trials."""
    is_unlabelled = protocol.name == "no_labels"
    gets_no_labels = is_unlabelled or is_label_free(model)
    learned_from = [target] if gets_no_labels else [target, *sources]
    names = {name for subject in learned_from for name in subject.classes}
    model = with_classes(model, names, gets_no_labels)
    if gets_no_labels and (decoder := decoder_in(model)) is not None:
        target = _respelt(target, classes_of(decoder))
        _warn_of_unequal_classes(target, decoder, classes_of(decoder))
    elif is_unlabelled and names_by_sign(model):
        target = _respelt(target, [LEFT, RIGHT])
        check_label_free(target.classes, "name_hands=True")
        _warn_of_unequal_classes(target, model, [LEFT, RIGHT])
    model = for_task(model, target.classes)
    if is_unlabelled:
        return _with_pooling_stated(_without_labels(model, protocol, target))
    return _with_pooling_stated(_held_out(model, protocol, target, sources))


def _with_pooling_stated(found: Predictions) -> Predictions:
    """Say so if the labels, the scored ones too, have switched re-centring by run off."""
    if not found.subject.pools_runs:
        return found
    remark = "; runs are not re-centred apart, as the events show that they differ in classes"
    return replace(found, remark=found.remark + remark)


def _adapt(model: Any, epochs: Any) -> None:
    """Adapt a fitted decoder to new trials, without their labels."""
    if len(epochs) < _ENOUGH_TO_JUDGE:
        model.partial_fit(epochs)
        return
    memory = model.memory
    model.set_params(memory=len(epochs)).partial_fit(epochs)
    model.set_params(memory=memory)
    if is_lateral(model.classes_.tolist()) or is_label_free(model):
        model._warn_of_doubts()


def predict_with_saved(saved: Any, subject: Subject) -> Predictions:
    """Adapt a copy of a fitted decoder to new trials, and predict them."""
    model, epochs = copy.copy(saved), subject.epochs
    if not set(subject.classes) & set(model.classes_.astype(str)):
        model = saved._with_names()  # it may have been fitted with event codes
    with_event_classes(model, subject.classes)  # refuses classes that it cannot name
    classes = model.classes_.astype(str).tolist()
    subject = _respelt(subject, classes)
    # Only windows of one file or class stay marked; they are judged by the saved centre.
    if not are_windows(pd.DataFrame(epochs.metadata)):
        _warn_of_unequal_classes(subject, model, classes)
        _adapt(model, epochs)
    fold = Fold(model, *_all_for_test(subject), model.predict(epochs).astype(str))
    n_labels = getattr(saved, "n_labels_", 0)
    labels = f"the saved decoder's {n_labels}" if n_labels else "none"
    return _with_pooling_stated(
        Predictions("saved_decoder", subject, [fold], labels, True)
    )
