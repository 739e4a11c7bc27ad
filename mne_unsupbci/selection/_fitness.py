"""What a mask is worth, from the data given to ``fit`` alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone, is_clusterer
from sklearn.metrics import calinski_harabasz_score, get_scorer, silhouette_score

from .._utils.checks import check_option
from .._utils.typing import Array
from ._fast_lda import SubsetLDA, is_supported

_INDICES = {
    "silhouette": silhouette_score,
    "calinski_harabasz": calinski_harabasz_score,
}


@dataclass(frozen=True)
class Fold:
    """The features and labels of the training and the test set of one split."""

    train: Array
    train_labels: Array
    test: Array
    test_labels: Array


class LabelledFitness:
    """The judge's mean score over the folds."""

    def __init__(
        self, judge: Any, folds: list[Fold], groups: Array, scoring: Any
    ) -> None:
        self.judge = judge
        self.folds = folds
        self.groups = groups
        self.shortcuts = None
        if scoring in (None, "accuracy") and is_supported(judge):
            self.shortcuts = [
                SubsetLDA(f.train, f.train_labels, f.test, groups, judge.shrinkage)
                for f in folds
            ]
        self.block_size = 17 if self.shortcuts else 4
        if scoring is None and is_clusterer(judge):  # its numbers are not class names
            scoring = "adjusted_rand_score"
        self.scorer = get_scorer(scoring)

    def __call__(self, masks: Array) -> list[float]:
        """Score each mask."""
        scores = np.empty((len(self.folds), len(masks)))
        for row, fold in enumerate(self.folds):
            known = self.shortcuts[row].predict(masks) if self.shortcuts else None
            for column, mask in enumerate(masks):
                if known is not None and known[column, 0] >= 0:
                    scores[row, column] = np.mean(known[column] == fold.test_labels)
                else:
                    scores[row, column] = self._refit(fold, mask[self.groups])
        return scores.mean(axis=0).tolist()

    def _refit(self, fold: Fold, columns: Array) -> float:
        judge = clone(self.judge)
        train = fold.train[:, columns]
        in_sample = fold.test is fold.train and not self.scorer
        if in_sample and hasattr(judge, "fit_predict"):
            predictions = judge.fit_predict(train, fold.train_labels)
            return np.mean(predictions == fold.test_labels)
        judge.fit(train, fold.train_labels)
        test = (fold.test[:, columns], fold.test_labels)
        return self.scorer(judge, *test) if self.scorer else judge.score(*test)


class LabelFreeFitness:
    """How well the judge's clusters stand apart."""

    block_size = 4

    def __init__(self, judge: Any, features: Array, groups: Array, index: str) -> None:
        check_option("index", index, _INDICES)
        if not hasattr(judge, "fit_predict"):
            raise ValueError(
                f"{type(judge).__name__} requires y to be passed; without labels, the "
                "judge must be a clusterer."
            )
        self.judge = judge
        self.features = features
        self.groups = groups
        self.index = _INDICES[index]

    def __call__(self, masks: Array) -> list[float]:
        """Score each mask."""
        return [self._score(self.features[:, mask[self.groups]]) for mask in masks]

    def _score(self, features: Array) -> float:
        clusters = clone(self.judge).fit_predict(features)
        if not 1 < len(np.unique(clusters)) < len(features):
            return -1.0
        return float(self.index(features, clusters))
