"""Print the figures of docs/tasks.rst: other tasks than left against right hand.

Run ``make accuracy``, or ``python benchmarks/tasks.py PART ...`` for some of them.
"""

import sys
import warnings
from dataclasses import replace
from functools import cache
from itertools import combinations

import cohorts
import mne
import numpy as np
import pandas as pd
from accuracy import show
from cohorts import Person
from peers import CENTRAL, csp_lda, tangent_vectors
from scipy import stats
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score

from mne_unsupbci import LabelFreeDecoder, train_weights
from mne_unsupbci.evaluation._training import Request, Training
from mne_unsupbci.exceptions import WeakResponseWarning

NEAR_EYES = ["Fp1", "Fp2", "F7", "F8"]
OVER_VISUAL_CORTEX = ["O1", "O2", "P7", "P8"]
OVER_MUSCLES = ["T7", "T8"]


def with_interval(scores: pd.Series) -> str:
    """Return the mean over subjects with its 95 % t interval."""
    margin = stats.t.ppf(0.975, len(scores) - 1) * scores.sem()
    return f"{scores.mean():.1f} ± {margin:.1f}"


def without_labels(subjects: list[Person], **options: object) -> pd.DataFrame:
    """Fit LabelFreeDecoder on each subject's trials, and score it on them, in per cent."""
    rows = {}
    for subject in subjects:
        decoder = LabelFreeDecoder(
            classes=subject.classes, weights=subject.weights, **options
        )
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            probabilities = decoder.fit(subject.epochs).predict_proba(subject.epochs)
        predicted = decoder.classes_[probabilities.argmax(axis=1)]
        rows[subject.name] = {
            "accuracy": balanced_accuracy_score(subject.y, predicted),
            "confidence": probabilities.max(axis=1).mean(),
            "warned": float(any(w.category is WeakResponseWarning for w in caught)),
        }
    return 100 * pd.DataFrame(rows).T


def plain_transfer(subjects: list[Person]) -> pd.Series:
    """Score logistic regression on re-centred tangent vectors of the other subjects."""
    features = {subject.name: tangent_vectors(subject) for subject in subjects}
    scores = {}
    for subject in subjects:
        others = [other for other in subjects if other is not subject]
        X = np.concatenate([features[other.name] for other in others])
        y = np.concatenate([other.y for other in others])
        model = LogisticRegression(C=0.1, class_weight="balanced").fit(X, y)
        predicted = model.predict(features[subject.name])
        scores[subject.name] = 100 * balanced_accuracy_score(subject.y, predicted)
    return pd.Series(scores)


def calibrated_csp(subjects: list[Person]) -> pd.Series:
    """Score CSP with the labels of the subject's other runs."""
    scores = {}
    for subject in subjects:
        learn, predicted = csp_lda(subject), subject.y.copy()
        for test in subject.folds():
            predicted[test] = learn(np.flatnonzero(~test))[test]
        scores[subject.name] = 100 * balanced_accuracy_score(subject.y, predicted)
    return pd.Series(scores)


@cache
def label_free(task: str) -> pd.DataFrame:
    """Return each subject's score on a task."""
    return without_labels(cohorts.TASKS[task]())


def headline() -> None:
    """Print the main table, and how far the confidence can be believed."""
    accuracy, confidence = {}, {}
    for task, load in cohorts.TASKS.items():
        ours, subjects = label_free(task), load()
        plain = plain_transfer(subjects)
        accuracy[task] = {
            "subjects": len(ours),
            "LabelFreeDecoder": with_interval(ours["accuracy"]),
            "plain transfer": with_interval(plain),
            "difference": with_interval(ours["accuracy"] - plain),
            "calibrated CSP": with_interval(calibrated_csp(subjects)),
        }
        is_warned = ours["warned"] > 0
        confidence[task] = {
            "confidence - accuracy": (ours["confidence"] - ours["accuracy"]).mean(),
            "r of expected with true": ours["confidence"].corr(ours["accuracy"]),
            "warned": ours["warned"].mean(),
            "accuracy if warned": ours.loc[is_warned, "accuracy"].mean(),
            "accuracy if not": ours.loc[~is_warned, "accuracy"].mean(),
        }
    show("Balanced accuracy, with its 95 % interval", pd.DataFrame(accuracy).T)
    show("Confidence", pd.DataFrame(confidence).T, 2)


def other_labs() -> None:
    """Print each subject who has a third class, with the shipped weights."""
    rows = {}
    for subject in cohorts.other_labs_all_classes():
        names = sorted(set(subject.y.tolist()))
        if len(names) < 3:
            continue
        for classes in (tuple(names), *combinations(names, 2)):
            if set(classes) != set(cohorts.HANDS):
                own = replace(
                    subject, epochs=subject.epochs[list(classes)], classes=classes
                )
                rows[subject.name, " ".join(classes)] = without_labels([own]).iloc[0]
    show("Other laboratories", pd.DataFrame(rows).T)


def no_response() -> None:
    """Print how often trials of a single class get the warning of a weak response."""
    table = {}
    for task in ("right hand or rest", "rest or arithmetic"):
        resting = [replace(s, epochs=s.epochs["rest"]) for s in cohorts.TASKS[task]()]
        table[task] = without_labels(resting)[["warned", "confidence"]].mean()
    show("Rest trials only", table)


def other_explanations() -> None:
    """Print the accuracy without the channels and times that could flatter it."""
    table = {}
    for task in ("right hand or rest", "both hands or feet"):
        subjects = cohorts.TASKS[task]()
        changes = {
            "only the FC, C and CP rows": {"picks": CENTRAL},
            "only 2 to 4 s": {"tmin": 2.0},
        }
        for change, options in changes.items():
            table[task, change] = without_labels(subjects, **options)["accuracy"].mean()
    subjects = cohorts.TASKS["rest or arithmetic"]()
    outer = NEAR_EYES + OVER_VISUAL_CORTEX + OVER_MUSCLES
    for change, left_out in {"eyes": NEAR_EYES, "outer ring": outer}.items():
        picks = [name for name in subjects[0].epochs.ch_names if name not in left_out]
        training = Training.run(
            {s.name: s.epochs for s in subjects}, Request(picks=picks)
        )
        retrained = [replace(s, weights=training.without(s.name)) for s in subjects]
        accuracy = without_labels(retrained)["accuracy"].mean()
        table["rest or arithmetic", f"without the {change}"] = accuracy
    show("Other explanations", pd.Series(table, name="accuracy"))


def number_of_subjects() -> None:
    """Print what `train_weights` expects of rest against arithmetic, by number of subjects."""
    subjects = list(cohorts.sam40_epochs(("arithmetic", "rest")).values())
    table = {}
    for size in (2, 5, 10, 20):
        groups = [subjects[start : start + size] for start in range(0, 20, size)]
        table[size] = 100 * np.mean(
            [train_weights(g).expected_accuracy for g in groups]
        )
    show("Subjects in each group", pd.Series(table, name="expected accuracy"))


PARTS = [headline, other_labs, no_response, other_explanations, number_of_subjects]

if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")  # weak responses are expected, and are counted
    parts = {part.__name__: part for part in PARTS}
    for name in sys.argv[1:] or parts:
        parts[name]()
