"""Shuffled labels: as a control, and for a p-value."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._utils.labels import UNKNOWN
from .._utils.progress import progress
from .._utils.typing import Array
from ..decoding import AdaptiveDecoder
from ..decoding._relabelling import predict_relabelled
from ._metrics import matched_accuracy
from ._protocols import RUNNERS, SPLITS, Outcome, Task
from ._subjects import Subject


def seeded(task: Task, random_state: int) -> np.random.Generator:
    """Seed by the data too, or all subjects would be shuffled alike.

    Where each trial peaks does not depend on how a processor rounds, as a hash would.
    """
    people = (task.target, *task.sources)
    trials = [trial for s in people for trial in s.epochs.get_data(copy=False)[:8]]
    return np.random.default_rng([random_state, *(trial.argmax() for trial in trials)])


def _shuffle(y: Array, groups: Array, rng: np.random.Generator, within: bool) -> Array:
    """Shuffle each row; groups of one class each, as a trial's windows are, move whole."""
    _, firsts, members = np.unique(groups, return_index=True, return_inverse=True)
    if (y[0, firsts][members] == y[0]).all():
        return rng.permuted(y[:, firsts], axis=1)[:, members]
    if not within:
        return rng.permuted(y, axis=1)
    shuffled = y.copy()
    for member in range(len(firsts)):
        shuffled[:, members == member] = rng.permuted(y[:, members == member], axis=1)
    return shuffled


def _labelings(
    subject: Subject,
    group: str | None,
    rng: np.random.Generator,
    count: int,
    within: bool,
) -> Array:
    """Shuffle the labels on each side of a split, perhaps only within groups."""
    groups = subject.groups(group)
    sides = subject.groups("split") if "split" in subject.metadata else 0 * groups
    labelings = np.tile(subject.y, (count, 1))
    for side in np.unique(sides):
        rows = np.flatnonzero((sides == side) & (subject.y != UNKNOWN))
        labelings[:, rows] = _shuffle(labelings[:, rows], groups[rows], rng, within)
    return labelings


def _relabelled(task: Task, labels: Sequence[Array]) -> Task:
    people = zip((task.target, *task.sources), labels, strict=True)
    target, *sources = (replace(subject, y=y) for subject, y in people)
    return replace(task, target=target, sources=sources)


def shuffled(task: Task, rng: np.random.Generator) -> Task:
    """Return the task with everyone's labels shuffled, also across groups."""
    people = (task.target, *task.sources)
    labels = [_labelings(s, task.group, rng, 1, within=False)[0] for s in people]
    return _relabelled(task, labels)


def _statistic(y: Array, predictions: Array) -> float:
    known = y != UNKNOWN
    y, predictions = y[known], np.asarray(predictions)[known]
    if predictions.dtype.kind in "iu":
        return matched_accuracy(y, predictions)
    return float(np.mean(y == predictions))


def _adaptive_scores(
    task: Task, protocol: str, outcome: Outcome, labelings: Array
) -> Array:
    """Score all labelings at once, with the same results as a fit to each."""
    epochs = task.target.epochs
    splits = SPLITS[protocol](task.target, task.group)
    true_first = np.vstack([task.target.y, labelings])
    hits, n_scored = 0, 0
    folds = outcome.folds or [outcome.model]
    for fitted, (train, test) in zip(folds, splits, strict=True):
        predictions = predict_relabelled(
            fitted, epochs[train], true_first[:, train], epochs[test]
        )
        hits += (predictions[1:] == labelings[:, test]).sum(axis=1)
        n_scored += (labelings[:, test] != UNKNOWN).sum(axis=1)
    return np.divide(hits, n_scored)


def null_scores(
    model: Any,
    task: Task,
    protocol: str,
    outcome: Outcome,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Return the scores under labels that are shuffled within their groups."""
    people = (task.target, *task.sources)
    labelings = [_labelings(s, task.group, rng, count, within=True) for s in people]
    if protocol == "no_labels":  # a refit would give the same predictions
        return np.array([_statistic(y, outcome.predictions) for y in labelings[0]])
    if type(model) is AdaptiveDecoder and protocol in SPLITS:
        return _adaptive_scores(task, protocol, outcome, labelings[0])
    scores = []
    for labels in progress(zip(*labelings, strict=True), count, "Permuting"):
        found = RUNNERS[protocol](model, _relabelled(task, labels))
        scores.append(_statistic(found.y, found.predictions))
    return np.array(scores)


def p_value(
    model: Any,
    task: Task,
    protocol: str,
    outcome: Outcome,
    count: int,
    rng: np.random.Generator,
) -> float:
    """Return the share of labelings, the true one among them, that score as well."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # fits to nonsense are bound to complain
        null = null_scores(model, task, protocol, outcome, count, rng)
    observed = _statistic(outcome.y, outcome.predictions)
    return float((1 + np.sum(null >= observed)) / (1 + count))
