"""The papers' own protocols, flaws included, and the held-out ones beside them.

Each takes a model and two labelled sets of trials, and returns named scores.
"""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import (
    StratifiedKFold,
    StratifiedShuffleSplit,
    cross_val_predict,
)
from sklearn.pipeline import Pipeline

from ..._trials import get_labels
from ..._utils.typing import Array
from ...pipelines import cluster_new_subject
from .._metrics import classification_scores, matched_accuracy, matched_chance

# Trials, and their classes.
Labelled = tuple[mne.BaseEpochs, Array]
Scores = dict[str, float]
N_SPLITS = 5
_ALL_SPLITS = range(N_SPLITS)


def _joined(first: Labelled, second: Labelled) -> Labelled:
    epochs = mne.concatenate_epochs([first[0], second[0]], verbose="error")
    return epochs, np.r_[first[1], second[1]]


def _rows(data: Labelled, rows: Any) -> Labelled:
    return data[0][rows], data[1][rows]


def held_out(model: Any, train: Labelled, test: Labelled) -> Scores:
    """Fit on one set, and predict the other."""
    return classification_scores(test[1], clone(model).fit(*train).predict(test[0]))


def cross_validated(model: Any, train: Labelled, test: Labelled) -> Scores:
    """Predict all trials in ten folds."""
    epochs, y = _joined(train, test)
    folds = StratifiedKFold(10, shuffle=True, random_state=0)
    return classification_scores(y, cross_val_predict(model, epochs, y, cv=folds))


def search_fitness(model: Pipeline, train: Labelled, test: Labelled) -> Scores:
    """Search on all trials, and report the best fitness as if it were an accuracy."""
    search = clone(model).fit(*_joined(train, test))["select"]
    return {"accuracy": float(search.best_score_)}


def in_sample(
    model: Any, train: Labelled, test: Labelled, rows: Any = slice(100)
) -> Scores:
    """Cluster some trials, the first 100 by default, and name them by their labels."""
    epochs, y = _rows(_joined(train, test), rows)
    return classification_scores(y, clone(model).fit_predict(epochs, y))


def first_fifty_to_next(model: Any, train: Labelled, test: Labelled) -> Scores:
    """Fit on the first 50 training trials, and predict the next 50."""
    return held_out(model, _rows(train, slice(50)), _rows(train, slice(50, 100)))


def matched_on_target(model: Pipeline, source: Labelled, target: Labelled) -> Scores:
    """Cluster the target on the source's pixels, then match with the target's labels."""
    clusters = cluster_new_subject(clone(model).fit(*source), target[0], name=False)
    return {
        "accuracy": matched_accuracy(target[1], clusters),
        "chance of a match": matched_chance(target[1], clusters),
    }


def named_by_source(model: Pipeline, source: Labelled, target: Labelled) -> Scores:
    """Cluster the target on the source's pixels, and name the clusters by the source."""
    predictions = cluster_new_subject(clone(model).fit(*source), target[0])
    return classification_scores(target[1], predictions)


def threshold_curve(
    model: Pipeline,
    source: mne.BaseEpochs,
    target: mne.BaseEpochs,
    thresholds: Sequence[float] | None = None,
) -> pd.DataFrame:
    """Score pixel selection from one subject to another at each threshold θ.

    Both subjects' labels are read from their events, the target's to match the
    clusters. Taking the best θ from this curve is therefore tuning on test labels.

    Parameters
    ----------
    model : sklearn.pipeline.Pipeline
        A :func:`~mne_unsupbci.pipelines.pixel_kmeans`.
    source, target : mne.Epochs
        The subject who gives the pixels, and the one who is clustered.
    thresholds : list of float | None
        None is every hundredth within the range of the source's goodness.

    Returns
    -------
    curve : pandas.DataFrame
        ``threshold``, ``n_pixels``, ``matched_accuracy`` and ``matched_chance``.
    """
    labelled = [(epochs, get_labels(epochs)) for epochs in (source, target)]
    return _threshold_curve(model, labelled[0], labelled[1], thresholds)


def _threshold_curve(
    model: Pipeline, source: Labelled, target: Labelled, thresholds: Any = None
) -> pd.DataFrame:
    images = clone(model[:-2])
    source_pixels = images.fit_transform(*source)
    target_pixels = images.transform(target[0])
    rest = clone(model[-2:]).set_params(select__threshold=None)
    if thresholds is None:
        percent = 100 * rest.fit(source_pixels, source[1])["select"].goodness_
        thresholds = np.arange(np.ceil(percent.min()), percent.max() - 1e-6) / 100
    rows = []
    for threshold in thresholds:
        rest.set_params(select__threshold=threshold).fit(source_pixels, source[1])
        clusters = cluster_new_subject(rest, target_pixels, name=False)
        accuracy = matched_accuracy(target[1], clusters)
        chance = matched_chance(target[1], clusters)
        rows.append((threshold, rest["select"].support_.sum(), accuracy, chance))
    columns = ["threshold", "n_pixels", "matched_accuracy", "matched_chance"]
    return pd.DataFrame(rows, columns=columns)


def best_threshold(model: Pipeline, source: Labelled, target: Labelled) -> Scores:
    """Match clusters, and choose θ too, with the target's labels."""
    curve = _threshold_curve(model, source, target)
    return {"accuracy": float(curve["matched_accuracy"].max())}


def best_k(model: Pipeline, source: Labelled, target: Labelled) -> Scores:
    """Choose the number of neighbours, from 1 to 40, with the target's labels."""
    features = clone(model[:-1])
    source_pixels = features.fit_transform(*source)
    target_pixels = features.transform(target[0])
    scores = []
    for k in range(1, 41):
        neighbours = clone(model[-1]).set_params(n_neighbors=k)
        neighbours.fit(source_pixels, source[1])
        scores.append(neighbours.score(target_pixels, target[1]))
    return {"accuracy": float(max(scores))}


def pixel_overlap(model: Pipeline, first: Labelled, second: Labelled) -> Scores:
    """Compare the pixels that each subject's labels choose."""
    selectors = [clone(model).fit(*data)["select"] for data in (first, second)]
    return {"Jaccard overlap": selectors[0].overlap(selectors[1])}


def _random_splits(y: Array, numbers: Sequence[int]) -> list[tuple[Array, Array]]:
    splitter = StratifiedShuffleSplit(N_SPLITS, test_size=95 / 325, random_state=0)
    splits = list(splitter.split(y, y))
    return [splits[number] for number in numbers]


def _best_and_mean(scores: list[float]) -> Scores:
    return {
        "best accuracy": float(max(scores)),
        "mean accuracy": float(np.mean(scores)),
    }


def splits_held_out(
    model: Any, first: Labelled, second: Labelled, splits: Sequence[int] = _ALL_SPLITS
) -> Scores:
    """Pool the trials, and hold out the paper's share of them, several times."""
    data = _joined(first, second)
    scores = [
        held_out(model, _rows(data, train), _rows(data, test))["accuracy"]
        for train, test in _random_splits(data[1], splits)
    ]
    return _best_and_mean(scores)


def splits_fitness(
    model: Any, first: Labelled, second: Labelled, splits: Sequence[int] = _ALL_SPLITS
) -> Scores:
    """Use the same splits, but let the search score its masks on the test trials."""
    data = _joined(first, second)
    scores = []
    for split in _random_splits(data[1], splits):
        search = clone(model[:-1]).set_params(select__cv=[split])
        scores.append(search.fit(*data)["select"].best_score_)
    return _best_and_mean(scores)
