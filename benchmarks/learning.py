"""Print how AdaptiveDecoder learns on each task, for "Adding labels" in docs/decoder.rst.

Run ``python benchmarks/learning.py``, or name some of the tasks in quotes. A subject takes
a few seconds, so ten of each task are scored; ``--subjects 50`` scores them all.
"""

import argparse
import copy
import math
import warnings
from collections.abc import Iterator
from dataclasses import replace

import cohorts
import mne
import numpy as np
import pandas as pd
from accuracy import show
from cohorts import Person
from peers import PEERS
from scoring import ALL
from sklearn.metrics import balanced_accuracy_score

from mne_unsupbci import AdaptiveDecoder

COUNTS = (4, 10, 20, ALL)
OURS = "AdaptiveDecoder"


def reversed_hands() -> list[Person]:
    """Return the subjects of other laboratories, with the names of the hands swapped."""
    subjects = []
    for subject in cohorts.other_labs():
        epochs = subject.epochs.copy()
        codes = [epochs.event_id[hand] for hand in cohorts.HANDS]
        epochs.event_id = dict(zip(cohorts.HANDS[::-1], codes, strict=True))
        subjects.append(replace(subject, epochs=epochs))
    return subjects


TASKS = {
    **cohorts.TASKS,
    "left or right": cohorts.physionet,
    "other labs": cohorts.other_labs,
    "other labs, reversed": reversed_hands,
}


def _draws(subject: Person) -> Iterator[tuple[int | str, np.ndarray, np.ndarray]]:
    """Yield the count, the scored run, and the labelled rows of the other runs.

    The classes take turns, so they have equally many labels, give or take one.
    """
    rng, y = np.random.default_rng(0), subject.y
    for test in subject.folds():
        rows = rng.permutation(np.flatnonzero(~test))
        turns = pd.Series(y[rows]).groupby(y[rows]).cumcount()
        rows = rows[np.argsort(turns, kind="stable")]
        for count in COUNTS:
            yield count, test, rows if count == ALL else rows[: int(count)]


def learning_curve(subject: Person) -> dict[tuple[str, int | str], float]:
    """Return each method's balanced accuracy, and our confidence, by number of labels."""
    epochs, y = subject.epochs, subject.y
    peers = {name: peer(subject) for name, peer in PEERS.items()}
    options = {"classes": subject.classes, "weights": subject.weights}
    start = AdaptiveDecoder(memory=len(y), **options).fit(epochs)
    predicted = {(name, n): y.copy() for name in (OURS, *peers) for n in COUNTS}
    confidence = {n: np.zeros(len(y)) for n in COUNTS}
    for count, test, rows in _draws(subject):
        # The same as a new fit with these labels, but the label-free model is kept.
        decoder = copy.copy(start).partial_fit(epochs[rows], y[rows])
        probabilities = decoder.predict_proba(epochs[test])
        predicted[OURS, count][test] = decoder.classes_[probabilities.argmax(axis=1)]
        confidence[count][test] = probabilities.max(axis=1)
        for name, peer in peers.items():
            if name == "CSP + LDA" and len(rows) <= len(set(y)):
                predicted.pop((name, count), None)  # LDA needs more labels than classes
            else:
                predicted[name, count][test] = peer(rows)[test]
    predicted = {(OURS, 0): start.predict(epochs)} | predicted
    scores = {key: balanced_accuracy_score(y, own) for key, own in predicted.items()}
    return scores | {("its confidence", n): confidence[n].mean() for n in COUNTS}


def main() -> None:
    """Print one table for each task."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", help=f"any of {list(TASKS)}")
    parser.add_argument("--subjects", type=int, default=10)
    arguments = parser.parse_args()
    mne.set_log_level("error")
    warnings.simplefilter("ignore")  # weak responses and reversed hands are expected
    for task in arguments.tasks or TASKS:
        subjects = TASKS[task]()
        subjects = subjects[:: math.ceil(len(subjects) / arguments.subjects)]
        means = 100 * pd.DataFrame(map(learning_curve, subjects)).mean()
        means.index = pd.MultiIndex.from_tuples(means.index)
        table = means.unstack(sort=False).reindex(columns=[0, *COUNTS])
        show(f"{task}, {len(subjects)} subjects, by number of labels", table)


if __name__ == "__main__":
    main()
