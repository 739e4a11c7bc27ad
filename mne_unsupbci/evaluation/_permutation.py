"""Shuffled labels: as a control, and for a p-value."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._utils.labels import UNKNOWN
from .._utils.progress import progress
from .._utils.typing import Array
from ..datasets._subject import Subject
from ..decoding import AdaptiveDecoder
from ..decoding._adaptive import predict_relabelled
from ._folds import BLOCK
from ._metrics import matched_accuracy
from ._protocols import Predictions, Protocol, predict, spelt_like, training_set


def seeded(subjects: Sequence[Subject], random_state: int) -> np.random.Generator:
    """Seed by the data too, or all subjects would be shuffled alike.

    Where each trial peaks does not depend on how a processor rounds, as a hash would.
    """
    trials = [trial for s in subjects for trial in s.epochs.get_data(copy=False)[:8]]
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
    """Shuffle the labels within the training and the test set, perhaps only within groups."""
    if subject.blocks is not None:
        return subject.blocks.permuted(subject.y, rng, count)
    groups = subject.groups(group)
    sets = subject.groups("split") if "split" in subject.metadata else 0 * groups
    labelings = np.tile(subject.y, (count, 1))
    for one_set in np.unique(sets):
        rows = np.flatnonzero((sets == one_set) & (subject.y != UNKNOWN))
        labelings[:, rows] = _shuffle(labelings[:, rows], groups[rows], rng, within)
    return labelings


def shuffled(subject: Subject, group: str | None, rng: np.random.Generator) -> Subject:
    """Return the subject with shuffled labels, also across groups; blocks stay whole."""
    return replace(subject, y=_labelings(subject, group, rng, 1, within=False)[0])


def _statistic(y: Array, predictions: Array) -> float:
    known = y != UNKNOWN
    y, predictions = y[known], np.asarray(predictions)[known]
    if predictions.dtype.kind in "iu":
        return matched_accuracy(y, predictions)
    return float(np.mean(y == predictions))


def _adaptive_scores(found: Predictions, labelings: Array) -> Array:
    """Score all labelings at once, with the same results as a fit to each."""
    subject = found.subject
    true_first = np.vstack([subject.y, labelings])
    hits, n_scored = 0, 0
    for fold in found.folds:
        rows, y = training_set(true_first, (fold.train, fold.test), found.transductive)
        predicted = predict_relabelled(
            fold.model, subject.epochs[rows], y, subject.epochs[fold.test]
        )
        truth = labelings[:, fold.test]
        hits += (spelt_like(subject, predicted[1:]) == truth).sum(axis=1)
        n_scored += (truth != UNKNOWN).sum(axis=1)
    return np.divide(hits, n_scored)


def null_scores(
    model: Any,
    protocol: Protocol,
    found: Predictions,
    sources: Sequence[Subject],
    rng: np.random.Generator,
) -> Array:
    """Return the scores under labels that are shuffled within their groups."""
    subjects, count = (found.subject, *sources), protocol.n_permutations
    labelings = [_labelings(s, protocol.group, rng, count, True) for s in subjects]
    if protocol.name == "no_labels":  # a refit would give the same predictions
        return np.array([_statistic(y, found.predicted) for y in labelings[0]])
    scores = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # fits to nonsense are bound to complain
        # Folds of blocks follow the labels, so each labeling needs its own.
        has_fixed_folds = found.held_out != BLOCK
        if type(model) is AdaptiveDecoder and not sources and has_fixed_folds:
            return _adaptive_scores(found, labelings[0])
        for labels in progress(zip(*labelings, strict=True), count, "Permuting"):
            pairs = zip(subjects, labels, strict=True)
            target, *others = (replace(subject, y=y) for subject, y in pairs)
            refitted = predict(model, protocol, target, others)
            scores.append(_statistic(refitted.y, refitted.predicted))
    return np.array(scores)


def p_value(found: Predictions, null: Array) -> float:
    """Return the share of labelings, the true one among them, that score as well."""
    observed = _statistic(found.y, found.predicted)
    return float((1 + np.sum(null >= observed)) / (1 + len(null)))
