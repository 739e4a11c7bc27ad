"""The protocols: which trials a model is fitted on, and which it must predict."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut

from .._utils.labels import UNKNOWN
from .._utils.typing import Array
from ..exceptions import DriftWarning
from ._folds import run_folds
from ._models import for_classes, is_decoder, is_label_free, names_hands
from ._subjects import Subject

_MOST_GROUPS_LEFT_OUT, _N_FOLDS = 10, 5


@dataclass(frozen=True)
class Task:
    """The subject to score, and those to learn from."""

    target: Subject
    sources: Sequence[Subject]
    group: str | None


@dataclass(frozen=True)
class Outcome:
    """Predictions for some of the target's trials, and the last model that made any."""

    y: Array
    predictions: Array
    learnt_from: str
    model: Any
    folds: Sequence[Any] = ()  # every fold's model, under cross-validation


def _fit(model: Any, subjects: Sequence[Subject]) -> Any:
    parts = [subject.epochs for subject in subjects]
    y = np.concatenate([subject.y for subject in subjects])
    X = parts[0] if len(parts) == 1 else parts
    return clone(model).fit(X, None if is_label_free(model) else y)


def _given_splits(subject: Subject, group: str | None) -> list[tuple[Array, Array]]:
    sides = subject.metadata.get("split")
    if sides is None or not {"train", "test"} <= set(sides):
        raise ValueError(
            "The split protocol needs a (train, test) pair of Epochs, or a metadata "
            "column 'split' with both values; or use within_subject."
        )
    train, test = (np.flatnonzero(sides == side) for side in ("train", "test"))
    groups = subject.groups(group)
    if group and np.intersect1d(groups[train], groups[test]).size:
        raise ValueError(f"A {group} lies on both sides of the split; move it to one.")
    return [(train, test)]


def _given_split(model: Any, task: Task) -> Outcome:
    subject = task.target
    [(train, test)] = _given_splits(subject, task.group)
    fitted = _fit(model, [subject.take(train)])
    predictions = fitted.predict(subject.epochs[test])
    return Outcome(subject.y[test], predictions, "the training split's", fitted)


def _group_splits(groups: Array) -> list[tuple[Array, Array]]:
    if groups.max() == 0:
        raise ValueError(
            "Cross-validation needs a metadata column with two or more groups (day, "
            "session, run or trial); name one with group=, or add runs."
        )
    splitter = LeaveOneGroupOut()
    if groups.max() >= _MOST_GROUPS_LEFT_OUT:
        splitter = GroupKFold(_N_FOLDS, shuffle=True, random_state=0)
    return list(splitter.split(groups, groups=groups))


def _holds_out_classes(subject: Subject, group: str | None) -> bool:
    """Tell whether some fold would be scored mostly on classes that it has barely seen."""
    y = subject.y
    if len(set(y) - {UNKNOWN}) < 2:
        return False
    for train, test in _group_splits(subject.groups(group)):
        names, counts = np.unique(y[test], return_counts=True)
        commonest = names[counts.argmax()]
        is_mostly_one = commonest != UNKNOWN and counts.max() > 0.8 * len(test)
        if is_mostly_one and np.sum(y[train] == commonest) < 0.2 * counts.max():
            return True
    return False


def held_out_unit(subject: Subject, group: str | None) -> str | None:
    """Name what `within_subject_splits` holds out."""
    return (
        "fifth" if _holds_out_classes(subject, group) else subject.group_column(group)
    )


def within_subject_splits(
    subject: Subject, group: str | None
) -> list[tuple[Array, Array]]:
    """Hold out whole groups; or, with one file per class, a fifth of each."""
    groups = subject.groups(group)
    if not _holds_out_classes(subject, group):
        return _group_splits(groups)
    column = subject.group_column(group)
    fault = f"Leaving a {column} out would leave its class without labels"
    if group is not None:
        raise ValueError(f"{fault}; choose another group, or record more of them.")
    warnings.warn(
        f"{fault}, so a fifth of each is left out at a time; whatever else differs between "
        f"the {column}s then inflates the score.",
        DriftWarning,
        stacklevel=2,
    )
    fifths = np.empty(len(groups), dtype=int)
    for member in np.unique(groups):
        rows = np.flatnonzero(groups == member)
        fifths[rows] = _N_FOLDS * np.arange(len(rows)) // len(rows)
    return _group_splits(fifths)


def _within_subject(model: Any, task: Task) -> Outcome:
    subject = task.target

    def fit_and_predict(train: Array, test: Array) -> tuple[Any, Array]:
        fitted = _fit(model, [subject.take(train)])
        return fitted, fitted.predict(subject.epochs[test])

    splits = within_subject_splits(subject, task.group)
    folds, predictions = zip(*run_folds(fit_and_predict, splits), strict=True)
    y = np.concatenate([subject.y[test] for _, test in splits])
    whose = f"the subject's other {held_out_unit(subject, task.group)}s'"
    return Outcome(y, np.concatenate(predictions), whose, folds[-1], folds)


def _across_subjects(model: Any, task: Task) -> Outcome:
    fitted = _fit(model, task.sources)
    predictions = fitted.predict(task.target.epochs)
    count = len(task.sources)
    whose = "one other subject's" if count == 1 else f"{count} other subjects'"
    return Outcome(task.target.y, predictions, whose, fitted)


def _recluster(model: Any, task: Task) -> Outcome:
    from ..pipelines import cluster_new_subject  # late, as in make_model

    fitted = _fit(model, task.sources)
    predictions = cluster_new_subject(fitted, task.target.epochs)
    return Outcome(task.target.y, predictions, "one other subject's", fitted)


def _no_labels(model: Any, task: Task) -> Outcome:
    if not hasattr(model, "fit_predict"):
        raise ValueError("This estimator needs labels; use a protocol that gives them.")
    model = for_classes(model, set(task.target.y) - {UNKNOWN})
    predictions = model.fit_predict(task.target.epochs)
    is_named = is_decoder(model) or names_hands(model)
    whose = "none" if is_named else "only the number of classes"
    return Outcome(task.target.y, predictions, whose, model)


SPLITS = {"split": _given_splits, "within_subject": within_subject_splits}
RUNNERS: dict[str, Callable[[Any, Task], Outcome]] = {
    "split": _given_split,
    "within_subject": _within_subject,
    "leave_one_subject_out": _across_subjects,
    "transfer": _across_subjects,
    "recluster": _recluster,
    "no_labels": _no_labels,
}
