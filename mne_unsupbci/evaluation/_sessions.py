"""The result of each session, and the change from the first session to the last."""

import json
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._utils.checks import counted
from .._utils.labels import UNKNOWN
from .._utils.typing import Array
from ..datasets._sessions import (
    MEASURES,
    common_order,
    measure_of,
    session_labels,
    session_order,
)
from ._metrics import classification_scores, matched_accuracy, matched_chance
from ._protocols import Predictions
from ._runner import Row

_COLUMNS = [
    *("session", "n_trials", "accuracy", "ci_low", "ci_high", "chance"),
    *("balanced_accuracy", "matched_accuracy", "matched_chance", "confidence"),
]


def _score(y: Array, predicted: Array, overall: Row) -> Row:
    """Score one session in the same way as all sessions together were scored."""
    y, predicted = y[y != UNKNOWN], predicted[y != UNKNOWN]
    if "accuracy" in overall and len(y):
        return {"n_trials": len(y), **classification_scores(y, predicted)}
    if "matched_accuracy" in overall and len(set(y)) > 1:
        return {
            "n_trials": len(y),
            "matched_accuracy": matched_accuracy(y, predicted),
            "matched_chance": matched_chance(y, predicted),
        }
    return {}


def score_sessions(
    found: Predictions, overall: Row, confidence: Any = None
) -> pd.DataFrame | None:
    """Divide the predictions by session; None if the metadata name no session.

    ``overall`` holds the scores of all trials. ``confidence`` has a value for each
    predicted trial, in the order of ``found.trials``.
    """
    metadata = found.subject.metadata
    if "session" not in metadata or metadata["session"].isna().all():
        return None
    labels = session_labels(metadata)[found.trials]
    rows = []
    for session in session_order(metadata):
        if not (own := labels == session).any():
            continue
        row = {"session": session, "n_trials": int(own.sum())}
        row |= _score(found.y[own], found.predicted[own], overall)
        if confidence is not None:
            row["confidence"] = np.asarray(confidence)[own].mean()
        rows.append(row)
    return pd.DataFrame(rows, columns=_COLUMNS)


def session_column(sessions: pd.DataFrame | None) -> Row:
    """Return a subject's sessions as JSON, for their row of a table."""
    if sessions is None:
        return {}
    filled = sessions.dropna(axis=1, how="all")
    return {"sessions": filled.to_json(orient="records", double_precision=15)}


def session_sentences(sessions: pd.DataFrame | None) -> list[str]:
    """Give one subject's score in each session, if there are several."""
    if sessions is None or len(sessions) < 2 or not (name := measure_of(sessions)):
        return []
    parts = [
        f"{row[name]:.1%} in session {row['session']} ({row['n_trials']} trials)"
        for _, row in sessions.dropna(subset=name).iterrows()
    ]
    return [f"The {MEASURES[name]} was {', '.join(parts)}."]


def scores_by_session(table: pd.DataFrame) -> pd.DataFrame:
    """Give the result of each subject in each session.

    The predictions behind each row of the table are divided by their ``session``, and
    nothing is fitted again.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`evaluate`, or the ``people`` of a :class:`Study`. Rows with an error
        are left out, and several sources of one subject are averaged.

    Returns
    -------
    scores : pandas.DataFrame
        One row per estimator, subject and session, with ``n_trials`` and the scores as
        in :func:`evaluate`. A decoded study also has the mean ``confidence``.
        ``position`` counts the sessions from 1, in the order of acquisition if the files
        state it, and otherwise in the order of their names: 2 before 10, and pre before
        post. A missing session has no row, and keeps its position. If the subjects
        differ in the order or in the names of their sessions, each subject's own
        sessions are counted. The table is empty if no subject has a session.

    See Also
    --------
    scores_by_person : The scores of all sessions together.
    mne_unsupbci.viz.plot_sessions : Plot this table.

    Examples
    --------
    >>> from mne_unsupbci.datasets import simulate_imagery
    >>> from mne_unsupbci.evaluation import evaluate
    >>> epochs = simulate_imagery(40, erd=0.8)
    >>> epochs.metadata["session"] = ["post"] * 20 + ["pre"] * 20
    >>> table = evaluate("label_free", epochs, "no_labels")
    >>> scores_by_session(table)["session"].tolist()
    ['pre', 'post']
    """
    keys = ["estimator", "subject", "session"]
    stored = table.reindex(columns=["estimator", "subject", "sessions"])
    rows, orders = [], []
    for estimator, subject, text in stored.itertuples(index=False):
        if isinstance(text, str) and text:  # a table from a CSV file has NaN
            own = json.loads(text)
            rows += [{"estimator": estimator, "subject": subject} | row for row in own]
            orders.append([row["session"] for row in own])
    scores = pd.DataFrame(rows, columns=["estimator", "subject", *_COLUMNS])
    scores = scores.astype(dict.fromkeys(_COLUMNS[1:], float))
    scores = scores.groupby(keys, sort=False).mean().reset_index()
    if order := common_order(orders):
        positions = scores["session"].map(order.index)
    else:
        positions = scores.groupby(keys[:2], sort=False).cumcount()
    scores.insert(3, "position", positions + 1)
    return scores.astype({"n_trials": int, "position": int})


def has_several_sessions(scores: pd.DataFrame) -> bool:
    """Tell whether a table from `scores_by_session` can show any change."""
    return bool(scores["position"].nunique() > 1 and measure_of(scores))


def _session_name(scores: pd.DataFrame, position: int) -> str:
    names = scores.loc[scores["position"] == position, "session"].unique()
    return f"session {names[0]}" if len(names) == 1 else f"session number {position}"


def change_sentences(scores: pd.DataFrame) -> list[str]:
    """Say for each estimator how its score changed from the first session to the last."""
    lines = []
    for estimator, rows in scores.groupby("estimator", sort=False):
        if (name := measure_of(rows)) is None:
            continue
        wide = 100 * rows.pivot(index="subject", columns="position", values=name)
        first, last = wide.columns.min(), wide.columns.max()
        # Means of different subjects would differ without any change.
        changes = (wide[last] - wide[first]).dropna()
        if first == last or changes.empty:
            continue
        line = (
            f"From {_session_name(rows, first)} to {_session_name(rows, last)}, the "
            f"{MEASURES[name]} of {estimator} changed by {changes.mean():+.1f} points, in "
            f"the {counted(len(changes), 'subject who has', 'subjects who have')} both"
        )
        if len(changes) > 1:
            margin = stats.t.ppf(0.975, len(changes) - 1) * changes.sem()
            low, high = changes.mean() - margin, changes.mean() + margin
            line += f" (95% interval of the mean: {low:+.1f} to {high:+.1f})"
        lines.append(f"{line}.")
    return lines
