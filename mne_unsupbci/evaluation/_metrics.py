"""Measures of a set of predictions."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.special import xlogy
from scipy.stats import binomtest, random_table
from sklearn.metrics import confusion_matrix
from sklearn.metrics.cluster import contingency_matrix

from .._utils.checks import check_count, check_number
from .._utils.typing import Array

# Classes are unequal if the largest has more than this many times an equal share.
UNEQUAL = 1.2


def has_unequal_classes(scores: Any) -> Any:
    """Tell from one row of scores, or from a table, whether the classes differ in size."""
    return scores["chance"] * scores["n_classes"] > UNEQUAL


def _match(counts: Array) -> float:
    best = linear_sum_assignment(counts, maximize=True)
    return float(counts[best].sum() / counts.sum())


def matched_accuracy(y: Any, clusters: Any) -> float:
    """Score clusters after matching them one to one with the classes.

    The match is chosen with the labels that it is scored on, so chance is above one
    over the number of classes: compare with :func:`matched_chance`.

    Parameters
    ----------
    y : array-like, shape (n_trials,)
        True classes.
    clusters : array-like, shape (n_trials,)
        Cluster numbers.

    Returns
    -------
    accuracy : float
        Accuracy under the best match.
    """
    return _match(contingency_matrix(y, clusters))


def matched_chance(y: Any, clusters: Any, n_draws: int = 1000) -> float:
    """Estimate what :func:`matched_accuracy` gives when the clusters mean nothing.

    Parameters
    ----------
    y : array-like, shape (n_trials,)
        True classes.
    clusters : array-like, shape (n_trials,)
        Cluster numbers.
    n_draws : int
        Number of random assignments, which are seeded.

    Returns
    -------
    chance : float
        Mean matched accuracy of random clusters of the same sizes.
    """
    counts = contingency_matrix(y, clusters)
    tables = random_table(counts.sum(axis=1), counts.sum(axis=0), seed=0)
    return float(np.mean([_match(table) for table in tables.rvs(n_draws)]))


def confidence_interval(
    accuracy: float, n_trials: int, level: float = 0.95
) -> tuple[float, float]:
    """Return Wilson's interval for an accuracy, taking the trials as independent.

    Parameters
    ----------
    accuracy : float
        Share of right predictions.
    n_trials : int
        Number of predictions.
    level : float
        Confidence level.

    Returns
    -------
    low, high : float
        The interval.
    """
    test = binomtest(round(accuracy * n_trials), n_trials)
    interval = test.proportion_ci(level, "wilson")
    return float(interval.low), float(interval.high)


def information_transfer_rate(
    accuracy: float, n_classes: int, trial_duration: float | None = None
) -> float:
    """Return Wolpaw's information transfer rate; zero at or below chance.

    Parameters
    ----------
    accuracy : float
        Share of right predictions.
    n_classes : int
        Number of equally likely classes.
    trial_duration : float | None
        Seconds from one decision to the next.

    Returns
    -------
    rate : float
        Bits per minute, or per trial if there is no ``trial_duration``.
    """
    check_number("accuracy", accuracy, 0, 1, closed=True)
    if accuracy <= 1 / check_count("n_classes", n_classes):
        return 0.0
    miss = 1 - accuracy
    nats = np.log(n_classes) + xlogy(accuracy, accuracy)
    nats += xlogy(miss, miss / (n_classes - 1))
    bits = float(nats / np.log(2))
    if not trial_duration:
        return bits
    return bits * (60 / check_number("trial_duration", trial_duration))


def classification_scores(y: Any, predictions: Any) -> dict[str, float]:
    """Score named predictions.

    Parameters
    ----------
    y : array-like, shape (n_trials,)
        True classes.
    predictions : array-like, shape (n_trials,)
        Predicted classes.

    Returns
    -------
    scores : dict
        ``accuracy`` with its 95 % interval (``ci_low``, ``ci_high``), ``chance`` (the
        largest class's share), ``balanced_accuracy``, ``sensitivity``, ``specificity``,
        ``kappa`` and ``bits_per_trial``. Of two classes the later in sorted order is
        the positive one; of more, each in turn, and the results are averaged.
    """
    names = np.union1d(y, predictions)
    counts = np.array([[len(y)]])
    if len(names) > 1:
        counts = confusion_matrix(y, predictions, labels=names)
    total, hits = counts.sum(), np.diag(counts)
    true, called = counts.sum(axis=1), counts.sum(axis=0)
    present = true > 0
    accuracy, expected = hits.sum() / total, true @ called / total**2
    with np.errstate(invalid="ignore", divide="ignore"):
        recalls = (hits / true)[present]
        rejections = (1 - (called - hits) / (total - true))[present]
        kappa = (accuracy - expected) / (1 - expected)
    positive = slice(-1 if present.sum() == 2 else None, None)
    low, high = confidence_interval(accuracy, total)
    scores = {
        "accuracy": accuracy,
        "ci_low": low,
        "ci_high": high,
        "chance": true.max() / total,
        "balanced_accuracy": recalls.mean(),
        "sensitivity": recalls[positive].mean(),
        "specificity": rejections[positive].mean(),
        "kappa": kappa,
        "bits_per_trial": information_transfer_rate(accuracy, int(present.sum())),
    }
    return {name: float(value) for name, value in scores.items()}


def score_over_time(y: Any, decisions: Any, times: Any) -> pd.DataFrame:
    """Return the Graz competition's error and mutual information at each moment.

    Parameters
    ----------
    y : array-like, shape (n_trials,)
        Two classes; the first in sorted order (``left_hand``) is the negative one.
    decisions : array-like, shape (n_trials, n_times)
        A signed output per trial and moment.
    times : array-like, shape (n_times,)
        The moments, in seconds.

    Returns
    -------
    curves : pandas.DataFrame
        ``time``; ``error``, the share of wrong signs with a zero counting half; and
        ``mutual_information`` in bits.
    """
    classes, codes = np.unique(y, return_inverse=True)
    decisions = np.asarray(decisions, dtype=float)
    if len(classes) != 2 or decisions.shape != (len(codes), len(times)):
        raise ValueError(
            f"Expected two classes and decisions of shape {(len(codes), len(times))}, got "
            f"{len(classes)} and {decisions.shape}."
        )
    error = (1 - np.sign(decisions) * (2 * codes[:, None] - 1)).mean(axis=0) / 2
    total = decisions.var(axis=0)
    within = decisions[codes == 0].var(axis=0) + decisions[codes == 1].var(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        information = np.where(total > 0, np.log2(2 * total / within) / 2, 0.0)
    return pd.DataFrame(
        {"time": times, "error": error, "mutual_information": information}
    )
