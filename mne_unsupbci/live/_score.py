"""The running tally of a session's decisions."""

from collections import Counter

import numpy as np
import pandas as pd

from .._summary import (
    accuracy_sentence,
    balanced_sentence,
    confusion_sentences,
    expected_sentence,
    with_counts,
)
from ._outputs import UNDECIDED, Decision


class Score:
    """Counts decisions; the accuracy is over those that are decided and have a label."""

    def __init__(self, classes: tuple[str, ...]) -> None:
        self._chance = 1 / len(classes)
        self._predictions: Counter[str] = Counter()
        self._n_dropped = 0
        self._n_noted = 0
        self.n_scored = 0
        self.n_correct = 0
        self.expected = np.nan

    def add(self, decision: Decision) -> None:
        """Count one decision."""
        self.expected = decision.expected_accuracy
        if decision.dropped:
            self._n_dropped += 1
            return
        self._predictions[decision.prediction] += 1
        self._n_noted += bool(decision.note)
        if decision.label and decision.prediction != UNDECIDED:
            self.n_scored += 1
            self.n_correct += decision.prediction == decision.label

    def __str__(self) -> str:
        parts = []
        if self.n_scored:
            counts = f"{self.n_correct} of {self.n_scored}"
            parts.append(f"Accuracy {self.n_correct / self.n_scored:.0%} ({counts})")
        if np.isfinite(self.expected):
            parts.append(f"Expected {self.expected:.0%}")
        return "    ".join([*parts, f"Chance {self._chance:.0%}"])

    def summary(self, seconds: float, *, is_cued: bool) -> list[str]:
        """Describe the tally in a few sentences."""
        count = self._predictions.total()
        done = f"Decoded {count} of {count + self._n_dropped} trials"
        if not is_cued:
            done = f"Made {count} decisions without cues"
        lines = [with_counts(f"{done} in {seconds:.0f} s of EEG", self._predictions)]
        if self._n_noted:
            lines.append(f"{self._n_noted} of them had a fault; see the note column.")
        if np.isfinite(self.expected):
            lines.append(expected_sentence(self.expected))
        if self.n_scored:
            accuracy = self.n_correct / self.n_scored
            lines.append(accuracy_sentence(accuracy, self.n_scored, self._chance))
        return lines


def class_sentences(decisions: list[Decision]) -> list[str]:
    """Score each class, since one overall accuracy hides a class that is never found."""
    scored = [d for d in decisions if d.label and d.prediction not in ("", UNDECIDED)]
    if not scored:
        return []
    labels = np.array([decision.label for decision in scored])
    predictions = np.array([decision.prediction for decision in scored])
    confusion = pd.crosstab(labels, predictions)
    lines = confusion_sentences(confusion)
    if confusion.sum(axis=1).nunique() > 1:
        recalls = pd.Series(labels == predictions).groupby(labels).mean()
        lines.insert(0, balanced_sentence(recalls.mean(), len(recalls)))
    return lines
