"""Figures of scores."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binom

from .._utils.checks import listing
from .._utils.docs import fill_doc
from ..datasets._sessions import MEASURES, measure_of
from ._style import COLORS, GREY, color, draw_curve, finish, get_axes, plain

_CHANCE_BAND: dict[str, Any] = {"color": GREY, "alpha": 0.3, "linewidth": 0}
_MOST_LEVEL_LABELS, _MOST_LABELS = 20, 70
_CHANCE_COLUMNS = {"accuracy": "chance", "matched_accuracy": "matched_chance"}
_SERIES = {
    "held_out": ("Held out", color(2)),
    "shuffled": ("Shuffled labels", GREY),
    "as_paper": ("Paper's protocol", color(0)),
}


@fill_doc
def plot_confusion(
    y: Any, predictions: Any, *, axes: Any = None, show: bool = True
) -> Any:
    """Plot how many trials of each class got each prediction.

    Parameters
    ----------
    y, predictions : array-like, shape (n_trials,)
        True classes, and predicted classes or clusters.
    %(axes_and_figure)s
    """
    counts = pd.crosstab(np.asarray(y), np.asarray(predictions))
    if set(counts.columns) <= set(counts.index):
        counts = counts.reindex(columns=counts.index, fill_value=0)
    size = (3.4 + 0.7 * counts.shape[1], 2.4 + 0.5 * len(counts))
    fig, (ax,) = get_axes(axes, (1, 1), size)
    fig.colorbar(ax.imshow(counts, cmap="Blues", vmin=0), label="Trials")
    for (row, column), count in np.ndenumerate(counts):
        shade = "white" if count > 0.6 * counts.to_numpy().max() else "black"
        ax.text(column, row, count, ha="center", va="center", color=shade)
    ax.set_xticks(range(counts.shape[1]), [plain(name) for name in counts.columns])
    ax.set_yticks(range(len(counts)), [plain(name) for name in counts.index])
    ax.set(xlabel="Predicted", ylabel="True")
    return finish(fig, show)


@fill_doc
def plot_time_course(
    curves: pd.DataFrame, *, axes: Any = None, show: bool = True
) -> Any:
    """Plot error and mutual information through the trial.

    Parameters
    ----------
    curves : pandas.DataFrame
        From :func:`~mne_unsupbci.evaluation.score_over_time`.
    %(several_axes_and_figure)s
    """
    fig, (error, information) = get_axes(axes, (1, 2), (9, 3.2))
    draw_curve(error, curves["time"], 100 * curves["error"], 1)
    error.axhline(50, color="black", linestyle=":", label="chance")
    error.set(xlabel="Time from cue (s)", ylabel="Error (%)")
    error.legend()
    draw_curve(information, curves["time"], curves["mutual_information"], 0)
    information.set(xlabel="Time from cue (s)", ylabel="Mutual information (bit)")
    for ax in (error, information):
        ax.set_ylim(bottom=0)
    return finish(fig, show)


@fill_doc
def plot_scores(table: pd.DataFrame, *, axes: Any = None, show: bool = True) -> Any:
    """Plot each subject's accuracy, over the band where guessing ends up 95 % of the time.

    Accuracy after matching of clusters is drawn hollow, with a dash at its own chance
    level. Several sources of one subject are averaged, and failed rows left out.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`~mne_unsupbci.evaluation.evaluate`.
    %(axes_and_figure)s
    """
    table = table[table["error"] == ""]
    if table.empty:
        raise ValueError("Every row of the table failed; see its error column.")
    subjects = list(table["subject"].unique())
    estimators = table["estimator"].unique()
    fig, (ax,) = get_axes(axes, (1, 1), (min(16, 5.5 + 0.4 * len(subjects)), 3.8))
    named = table.dropna(subset="accuracy").groupby("subject", sort=False)
    for index, (subject, rows) in enumerate(named):
        n_trials = int(rows["n_trials"].min())
        chance = rows["chance"].mean()
        low, high = 100 * np.array(binom.interval(0.95, n_trials, chance)) / n_trials
        label = None if index else "chance, 95 %"
        ax.bar(
            subjects.index(subject), high - low, 1.0, low, label=label, **_CHANCE_BAND
        )
    for index, name in enumerate(estimators):
        columns = ["accuracy", "matched_accuracy", "matched_chance"]
        own = table[table["estimator"] == name].groupby("subject")[columns].mean()
        own = 100 * own.reindex(subjects)
        offset = (index + 0.5) / len(estimators) - 0.5
        places = np.arange(len(subjects)) + 0.7 * offset
        style = {"color": color(index), "marker": "osD^vP"[index % 6], "linestyle": ""}
        if own["accuracy"].notna().any():
            ax.plot(places, own["accuracy"], label=plain(name), **style)
        if own["matched_accuracy"].notna().any():
            label = plain(f"{name}, matched")
            ax.plot(
                places, own["matched_accuracy"], fillstyle="none", label=label, **style
            )
            ax.plot(places, own["matched_chance"], **style | {"marker": "_"})
    ax.set_xticks(range(len(subjects)), [plain(subject) for subject in subjects])
    data = ", ".join(table["data"].unique())
    protocols = ", ".join(table["protocol"].unique())
    title = f"{data}: {protocols}"
    ax.set(xlabel="Subject", ylabel="Accuracy (%)", ylim=(0, 103), title=plain(title))
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return finish(fig, show)


def _draw_estimator(ax: Any, rows: pd.DataFrame) -> None:
    places = np.arange(len(rows))
    numbers = 100 * rows[["score", "expected_accuracy", "low", "high"]]
    heights = numbers["high"] - numbers["low"]
    ax.bar(places, heights, 1.0, numbers["low"], label="chance, 95 %", **_CHANCE_BAND)
    ax.vlines(places, numbers["score"], numbers["expected_accuracy"], color=GREY)
    if numbers["expected_accuracy"].notna().any():
        style = {"color": color(1), "fillstyle": "none", "label": "expected"}
        ax.plot(places, numbers["expected_accuracy"], "D", **style)
    if numbers["score"].notna().any():
        label = "after matching" if rows["is_matched"].any() else "accuracy"
        ax.plot(places, numbers["score"], "o", color=color(0), label=label)
    lowest = min(20.0, numbers.min().min() - 5)
    ax.set(ylabel="Accuracy (%)", ylim=(lowest, 104), xlim=(-0.5, len(rows) - 0.5))
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


@fill_doc
def plot_people(scores: pd.DataFrame, *, axes: Any = None, show: bool = True) -> Any:
    """Plot each subject's accuracy and expected accuracy, over the chance band.

    Each estimator has a row of its own.

    Parameters
    ----------
    scores : pandas.DataFrame
        From :func:`~mne_unsupbci.evaluation.scores_by_person`.
    %(several_axes_and_figure)s
    """
    if scores.empty:
        raise ValueError("Nobody was decoded; see the table's error column.")
    subjects = list(scores["subject"].unique())
    groups = scores.groupby("estimator", sort=False)
    size = (min(12, 6.5 + 0.15 * len(subjects)), 1.2 + 2.0 * len(groups))
    fig, axes = get_axes(axes, (len(groups), 1), size, sharex=True)
    for ax, (name, rows) in zip(axes, groups, strict=True):
        _draw_estimator(ax, rows.set_index("subject").reindex(subjects))
        ax.set_title(plain(name), loc="left")
    step = 1 + len(subjects) // _MOST_LABELS
    labels = [plain(subject) for subject in subjects[::step]]
    is_crowded = sum(map(len, labels)) > 2 * _MOST_LEVEL_LABELS
    axes[-1].set_xticks(range(0, len(subjects), step), labels, rotation=90 * is_crowded)
    axes[-1].set_xlabel("Subject")
    return finish(fig, show)


def _draw_sessions(ax: Any, rows: pd.DataFrame) -> None:
    measure = measure_of(rows)
    assert measure is not None  # rows without any score were dropped
    wide = 100 * rows.pivot(index="position", columns="subject", values=measure)
    wide = wide[rows["subject"].unique()]
    has_legend = wide.shape[1] <= len(COLORS) - 1  # the last colour is the mean's
    for index, (subject, scores) in enumerate(wide.items()):
        style = {"color": color(index) if has_legend else GREY, "linewidth": 1}
        label = f"subject {plain(subject)}" if has_legend and subject != "" else None
        ax.plot(scores.dropna(), ":", **style)  # shows only across a missing session
        ax.plot(scores, "o-", markersize=4, label=label, **style)
    # A mean over different subjects in each session would change without any subject.
    complete = wide.dropna(axis=1)
    if complete.shape[1] > 1:
        label = f"mean of the {complete.shape[1]}\nwith every session"
        ax.plot(complete.mean(axis=1), "s-", color="black", linewidth=2.5, label=label)
    if wide.shape[1] == 1 and measure == "accuracy":
        ends = 100 * rows[["ci_low", "ci_high"]].astype(float)
        ax.vlines(rows["position"], ends["ci_low"], ends["ci_high"], color=color(0))
    if chance := _CHANCE_COLUMNS.get(measure):
        levels = 100 * rows.groupby("position")[chance].mean()
        ax.plot(levels, "--", color="black", linewidth=0.8, label="chance")
    name = MEASURES[measure].capitalize()
    ax.set(ylabel=f"{name} (%)", ylim=(min(30, wide.min().min() - 5), 103))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


@fill_doc
def plot_sessions(scores: pd.DataFrame, *, axes: Any = None, show: bool = True) -> Any:
    """Plot how each subject's score changes over the sessions.

    Each estimator has a row of its own. A dotted line crosses a missing session. A single
    subject's accuracy has its 95 % interval. Where nothing was scored, the decoder's mean
    confidence is drawn.

    Parameters
    ----------
    scores : pandas.DataFrame
        From :func:`~mne_unsupbci.evaluation.scores_by_session`, or the ``sessions`` of a
        :class:`~mne_unsupbci.evaluation.Study` or :class:`~mne_unsupbci.evaluation.Decoding`.
    %(several_axes_and_figure)s

    See Also
    --------
    plot_people : The scores of all sessions together.
    """
    scores = pd.DataFrame(scores)
    if "session" not in scores or scores.empty:
        raise ValueError(
            "There is no score of a session; give the table from scores_by_session, for "
            "trials whose metadata have a column 'session'."
        )
    if "position" not in scores:  # one subject's sessions, in their order
        positions = np.arange(len(scores)) + 1
        scores = scores.assign(estimator="", subject="", position=positions)
    scores = scores.dropna(subset=list(MEASURES), how="all")
    groups = scores.groupby("estimator", sort=False)
    names = scores.groupby("position")["session"].unique()
    size = (min(12, 6 + 0.3 * len(names)), 0.9 + 2.4 * len(groups))
    fig, axes = get_axes(axes, (len(groups), 1), size, sharex=True)
    for ax, (name, rows) in zip(axes, groups, strict=True):
        _draw_sessions(ax, rows)
        ax.set_title(plain(name), loc="left")
    are_shared = (names.map(len) == 1).all()
    labels = [plain(own[0] if are_shared else place) for place, own in names.items()]
    is_crowded = sum(map(len, labels)) > 2 * _MOST_LEVEL_LABELS
    for ax in axes:  # the caller's axes may not share their ticks
        ax.set_xticks(names.index, labels, rotation=90 * is_crowded)
        ax.set_xlim(names.index[0] - 0.3, names.index[-1] + 0.3)
    axes[-1].set_xlabel("Session" if are_shared else "Each subject's sessions, counted")
    return finish(fig, show)


@fill_doc
def plot_readings(
    table: pd.DataFrame, method: str, *, axes: Any = None, show: bool = True
) -> Any:
    """Plot a paper's figure beside ours under each reading, and the two controls.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`~mne_unsupbci.evaluation.reproduce` with ``readings=True``.
    method : str
        Whose paper.
    %(axes_and_figure)s
    """
    scored = table.dropna(subset="as_paper")
    rows = scored[scored["method"] == method]
    if rows.empty:
        methods = listing(scored["method"].unique())
        raise ValueError(f"The table has no score of {method}, only of {methods}.")
    fig, (ax,) = get_axes(axes, (1, 1), (7, 2.4))
    # Each reading keeps its height within the three rows, so that ties do not hide.
    heights = np.linspace(-0.25, 0.25, len(rows))
    for place, (column, (_, shade)) in enumerate(_SERIES.items()):
        ax.plot(
            rows[column], place + heights, "o", color=shade, markersize=4, alpha=0.7
        )
    paper = rows["paper"].iloc[0]
    ax.axvline(paper, color=color(1), label=f"paper, {paper:g} %")
    ax.set_yticks(range(len(_SERIES)), [label for label, _ in _SERIES.values()])
    title = f"{method}: {len(rows)} readings on {rows['data'].iloc[0]}"
    ax.set_title(plain(title), fontsize="medium")
    ax.set(xlabel="Accuracy (%)", ylabel="Scored by", xlim=(0, 101))
    ax.legend(loc="upper left", frameon=False)
    return finish(fig, show)
