"""Statistics of a table of scores: for each subject, and across subjects."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from .._utils.checks import listing
from ._metrics import has_unequal_classes

_CHANCE = "chance"
_PAIR_COLUMNS = ["first", "second", "n_subjects", "difference", "ci_low", "ci_high"]
_NUMBERS = ["n_trials", "score", "level", "expected_accuracy"]


def scores_by_person(table: pd.DataFrame) -> pd.DataFrame:
    """Put each subject's score beside its chance band.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`evaluate`, or the ``people`` of a :class:`Study`. Rows with an error are
        left out, and several sources of one subject averaged.

    Returns
    -------
    scores : pandas.DataFrame
        One row per estimator and subject. ``score`` is the accuracy, after matching if
        ``is_matched``; ``level`` is its own chance level, and ``low`` to ``high`` the
        binomial band around that in which guessing ends up 95 % of the time.
    """
    rows = table[table["error"] == ""]
    rows = rows.assign(
        score=rows["accuracy"].fillna(rows["matched_accuracy"]),
        level=rows["chance"].fillna(rows["matched_chance"]),
        expected_accuracy=rows.get("expected_accuracy"),
        is_matched=rows["matched_accuracy"].notna(),
    ).astype(dict.fromkeys(_NUMBERS, float))
    groups = rows.groupby(["estimator", "subject"], sort=False)
    subjects = groups[_NUMBERS].mean().assign(is_matched=groups["is_matched"].any())
    n_trials = subjects["n_trials"].round()
    # Where nothing is scored, a decoder's expected accuracy is set against its classes.
    classes = groups["classes"].first() if "classes" in rows else pd.Series(dtype=str)
    n_classes = classes.astype(str).str.count(", ").reindex(subjects.index) + 1
    level = subjects["level"].fillna(1 / n_classes.fillna(2).clip(lower=2))
    low, high = stats.binom.interval(0.95, n_trials, level)
    return subjects.assign(low=low / n_trials, high=high / n_trials).reset_index()


def compare(
    table: pd.DataFrame, first: str, second: str, metric: str = "accuracy"
) -> pd.Series:
    """Test whether two estimators differ, with the subject as the unit.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`evaluate`. Several rows of one subject are averaged.
    first, second : str
        Names in its ``estimator`` column.
    metric : str
        The column to compare.

    Returns
    -------
    result : pandas.Series
        ``n_subjects`` scored by both; the mean ``difference``, first minus second,
        with its 95 % t interval (``ci_low``, ``ci_high``); and the two-sided
        ``p_value`` of a sign-flip permutation test.
    """
    if missing := {first, second} - set(table["estimator"]):
        raise ValueError(f"The table has no estimator called {listing(missing)}.")
    scores = table.groupby(["subject", "estimator"])[metric].mean().unstack()
    differences = (scores[first] - scores[second]).dropna().to_numpy()
    if len(differences) < 2:
        raise ValueError(f"A paired comparison needs two subjects with both {metric}s.")
    margin = stats.t.ppf(0.975, len(differences) - 1) * stats.sem(differences)
    flips = stats.permutation_test(
        (differences,), np.mean, permutation_type="samples", random_state=0
    )
    mean = differences.mean()
    return pd.Series(
        {
            "n_subjects": len(differences),
            "difference": mean,
            "ci_low": mean - margin,
            "ci_high": mean + margin,
            "p_value": flips.pvalue,
        }
    )


def compare_all(table: pd.DataFrame) -> pd.DataFrame:
    """Compare each estimator with chance and with each other, as :func:`compare` does.

    Each score counts from its own chance level, so that accuracy after matching of
    clusters has no head start.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`evaluate`, or the ``people`` of a :class:`Study`.

    Returns
    -------
    pairs : pandas.DataFrame
        One row per ``first`` and ``second`` that share two or more subjects, with
        ``p_holm``, the p-value after Holm's correction for all the rows.
    """
    scores = scores_by_person(table).dropna(subset="score")
    gains = scores.assign(gain=scores["score"] - scores["level"])
    names = list(gains["estimator"].unique())
    # Numbers stand for the names, as an estimator may itself be called "chance".
    gains["estimator"] = pd.factorize(gains["estimator"])[0]
    guessing = gains.drop_duplicates("subject").assign(estimator=len(names), gain=0.0)
    gains = pd.concat([gains, guessing])
    labels = [*names, _CHANCE]
    order = sorted(combinations(range(len(labels)), 2), key=lambda p: p[1] < len(names))
    rows = []
    for first, second in order:
        shared = gains.loc[gains["estimator"].isin((first, second)), "subject"]
        if shared.duplicated().sum() > 1:
            found = compare(gains, first, second, "gain")  # type: ignore[arg-type]
            rows.append({"first": labels[first], "second": labels[second], **found})
    pairs = pd.DataFrame(rows, columns=[*_PAIR_COLUMNS, "p_value"]).astype(
        {"n_subjects": int}
    )
    ascending = pairs["p_value"].astype(float).sort_values()
    holm = (ascending * np.arange(len(pairs), 0, -1)).cummax().clip(upper=1)
    return pairs.assign(p_holm=holm)


def summarize(table: pd.DataFrame) -> pd.DataFrame:
    """Average an evaluation over its subjects.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`evaluate`.

    Returns
    -------
    means : pandas.DataFrame
        One row per estimator, data set, protocol, use of labels and value of
        ``transductive``. Rows with an error are left out, and ``n_rows`` counts the rest.
        ``balanced_accuracy`` is given if the classes are unequal in size.
    """
    scores = ["accuracy", "chance", "kappa", "matched_accuracy", "matched_chance"]
    if {"n_classes", "balanced_accuracy"} <= set(table) and has_unequal_classes(
        table
    ).any():
        scores.insert(2, "balanced_accuracy")
    scores += ["expected_accuracy"] if "expected_accuracy" in table else []
    keys = ["estimator", "data", "protocol", "labels"]
    keys += ["transductive"] if "transductive" in table else []
    groups = table[table["error"] == ""].groupby(keys, sort=False, dropna=False)
    means = groups[scores].mean().dropna(axis=1, how="all")
    return means.assign(n_rows=groups.size()).reset_index()
