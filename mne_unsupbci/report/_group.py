"""The report of a group."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import pandas as pd

from .. import viz
from .._catalogue import METHODS, PROTOCOLS, SIGNALS
from .._utils.checks import counted, listing
from .._utils.docs import fill_doc
from ..evaluation import (
    Study,
    average_responses,
    compare_all,
    non_responders,
    scores_by_person,
    summarize,
)
from ..evaluation._metrics import has_unequal_classes
from ..evaluation._sentences import (
    class_sentences,
    summed_confusions,
    weights_sentences,
)
from ._methods import describe, describe_defaults
from ._parts import (
    HANDS,
    NOT_HANDS,
    add_confusion,
    add_figure,
    add_methods,
    add_settings,
    concerns_hands,
    html_table,
    is_one_hand_against_other,
    paragraphs,
)

_PHYSIOLOGY = (
    " For the grand average, each channel of a montage of more than eight was referred to "
    "the mean of its neighbours, and log power in 0.5 s Hann windows was averaged over "
    "the trials of each class, and then over subjects."
)
_TESTS = (
    " Accuracies were compared with chance{} by two-sided sign-flip permutation tests "
    "across subjects, with Holm's correction."
)


def _add_summary(report: mne.Report, table: pd.DataFrame, notes: Sequence[str]) -> None:
    everyone = table["subject"].unique()
    decoded = set(table.loc[table["error"] == "", "subject"])
    total = counted(len(everyone), "subject was", "subjects were")
    lines = [f"{len(decoded)} of {total} decoded."]
    failed = table[~table["subject"].isin(decoded)].drop_duplicates(
        ["subject", "error"]
    )
    for error, rows in failed.groupby("error", sort=False):
        lines.append(f"Subject {listing(rows['subject'], 50)} was not: {error}")
    rows = table[table["error"] == ""]
    lines += [*weights_sentences(rows).dropna().unique(), *class_sentences(rows)]
    warned = paragraphs([f"Warning: {note}" for note in notes])
    means = summarize(table)
    report.add_html(paragraphs(lines) + html_table(means) + warned, "Summary")


def _add_scores(report: mne.Report, table: pd.DataFrame) -> None:
    scores = scores_by_person(table).dropna(
        subset=["score", "expected_accuracy"], how="all"
    )
    if scores.empty:
        return
    caption = "Grey: where guessing ends up 95 % of the time."
    if has_unequal_classes(table).any():
        caption += (
            " The classes are unequal in size, so guessing means naming the largest; "
            "see also the balanced accuracy in the summary."
        )
    if scores["expected_accuracy"].notna().any():
        caption += " The expected accuracy is the decoder's own estimate, not a score."
    if scores["score"].isna().all():
        caption += " Nothing is scored, as it was not said what the cues mean."
    add_figure(
        report, viz.plot_people(scores, show=False), "Scores per subject", caption
    )
    silent = non_responders(table)
    rule = "no method's accuracy lies above the chance band"
    if has_unequal_classes(table).any():
        rule += ", and no balanced accuracy above its own"
    if scores["score"].isna().all():
        rule = "the decoder warned of a weak response"
    count = f"{len(silent)} of {scores['subject'].nunique()}" if len(silent) else "None"
    text = f"{count}. A subject is listed here if {rule}."
    listed = html_table(silent) if len(silent) else ""
    report.add_html(paragraphs([text]) + listed, "Who showed no response")


def _add_comparisons(report: mne.Report, table: pd.DataFrame) -> bool:
    pairs = compare_all(table)
    if pairs.empty:
        return False
    text = (
        "First minus second, across the subjects whom both scored, with the 95 % interval "
        "of the mean. Each accuracy counts from its own chance level, which is higher "
        "after matching of clusters. p_holm corrects for all the rows here."
    )
    shown = pairs.assign(
        **{name: pairs[name].map("{:.2g}".format) for name in ("p_value", "p_holm")}
    )
    report.add_html(paragraphs([text]) + html_table(shown), "Paired comparisons")
    return True


def _add_physiology(
    report: mne.Report, responses: Mapping[Any, Any], tasks: set[str]
) -> bool:
    try:
        mean = average_responses(responses)
    except ValueError:
        text = (
            "There is no grand average. It needs two or more kinds of cue, and good "
            "channels with known places over both hand areas."
        )
        report.add_html(paragraphs([text]), "Grand-average time course")
        return False
    whose = f"Mean of {mean.n_people} subjects, responding or not, "
    if mean.n_people == 1:
        whose = "One subject, "
    if mean.is_predicted:
        whose += "by predicted class, so some difference is there by construction."
    else:
        whose += "by the true class; no prediction has a part in it."
    is_hands = concerns_hands(mean.classes, tasks)
    caption = f"{whose} {HANDS if is_hands else NOT_HANDS}"
    figure = viz.plot_response(mean, show=False)
    add_figure(report, figure, "Grand-average time course", caption)
    caption = (
        f"{whose} From 0.5 to 4 s, or as much as the trials cover. Channels count at their "
        "nearest 10-10 site, which is shown if a third of the subjects have it."
    )
    figure = viz.plot_response_maps(mean, show=False)
    add_figure(report, figure, "Grand-average topography", caption)
    if is_one_hand_against_other(mean.classes, tasks):
        figure = viz.plot_lateral_contrast(mean, show=False)
        add_figure(report, figure, "Grand-average lateral contrast", whose)
    return True


def _add_remarks(report: mne.Report, table: pd.DataFrame) -> None:
    errors = table["error"].where(table["error"] != "", table["notes"])
    remarks = table.assign(remark=errors)[errors != ""]
    if remarks.empty:
        return
    # What is wrong with a file is said for every estimator.
    # Between subjects, the fault may be the source's.
    columns = (
        ["source", "estimator"] if remarks["source"].notna().any() else ["estimator"]
    )
    groups = remarks.groupby(["subject", "remark"], sort=False)[columns]
    merged = groups.agg(lambda names: listing(names.dropna().unique())).reset_index()
    places = {name: place for place, name in enumerate(table["subject"].unique())}
    merged = merged.sort_values("subject", key=lambda s: s.map(places), kind="stable")
    html = html_table(merged[["subject", *columns, "remark"]])
    report.add_html(html, "Errors and warnings")


def _add_rows(report: mne.Report, table: pd.DataFrame) -> None:
    numbers = table[table["error"] == ""].drop(
        columns=["protocol", "labels", "notes", "error", "confusion"], errors="ignore"
    )
    if numbers["data"].nunique() == 1:  # the summary names it
        numbers = numbers.drop(columns="data")
    numbers = numbers.astype(
        {name: "Int64" for name in numbers if name.startswith("n_")}
    )
    filled = (numbers.notna() & (numbers.astype(str) != "")).any()
    report.add_html(html_table(numbers.loc[:, filled]), "All rows")


def _span(values: pd.Series) -> str:
    low, high = values.min(), values.max()
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _values(rows: pd.DataFrame, column: str) -> set[str]:
    """Return the texts in a column, which tables of earlier releases may lack."""
    return {value for value in rows.get(column, ()) if value and pd.notna(value)}


def _are_windows(rows: pd.DataFrame) -> bool:
    return _values(rows, "cut_into") == {"windows"}


def _describe_method(rows: pd.DataFrame, method: str) -> str:
    if "task" not in rows:
        return describe(method, None)
    own = rows[rows["estimator"] == method]
    classes = {name for text in _values(own, "classes") for name in text.split(", ")}
    is_default = bool(_values(own, "task"))  # only default forms have one
    return describe(method, is_default, classes)


def _ways(rows: pd.DataFrame, methods: list[str]) -> str:
    """Complete "Trials were decoded by", up to the full stop."""
    described = {method: _describe_method(rows, method) for method in methods}
    if len(methods) < 2:
        sentences = [*described.values()] or ["the estimators named above"]
    else:
        sentences = ["each of the following methods"]
        sentences += [f"{name} decodes by {text}" for name, text in described.items()]
    return " ".join(f"{sentence.removesuffix('.')}." for sentence in sentences)


def _methods_text(table: pd.DataFrame, kind: str, methods: list[str]) -> str:
    rows = table[table["error"] == ""]
    if rows.empty:
        return "No subject could be decoded."
    subjects = rows.drop_duplicates("subject")
    ours = rows[rows["estimator"].isin(methods)]
    signals = [
        words for task, words in SIGNALS.items() if task in _values(ours, "task")
    ]
    defaults = describe_defaults(signals, _values(ours, "contrast"))
    protocols = "; and ".join(PROTOCOLS[name] for name in rows["protocol"].unique())
    ends = rows.reindex(columns=["tmin", "tmax"]).dropna().astype(float)
    windows = ends.round(1).drop_duplicates()
    window = ""
    if len(windows) == 1:
        origin = "of each window" if _are_windows(rows) else "after the cue"
        window = f", from {{:g}} to {{:g}} s {origin},".format(*windows.iloc[0])
    uses = rows.groupby("labels", sort=False)["estimator"].unique()
    labels = " ".join(f"Labels used by {listing(n)}: {use}." for use, n in uses.items())
    trials = "Windows" if _are_windows(rows) else "Trials"
    text = f"{trials} of {kind} from {counted(len(subjects), 'subject', 'subjects')}"
    if n_failed := table["subject"].nunique() - len(subjects):
        text += f" (after {n_failed} who could not be decoded had been left out)"
    text += (
        f" were decoded{window} by {_ways(rows, methods)}{defaults} There were "
        f"{_span(subjects['n_trials'])} trials a subject"
    )
    n_dropped = subjects["n_dropped"].sum()
    text += f", after dropping {n_dropped:.0f} in all." if n_dropped else "."
    if "sfreq" in subjects:  # tables of earlier releases lack it
        text += (
            f" The EEG had {_span(subjects['n_channels'])} channels at "
            f"{_span(subjects['sfreq'])} Hz, high-pass filtered at "
            f"{_span(subjects['highpass'])} Hz and low-pass at {_span(subjects['lowpass'])} Hz."
        )
    if rows[["accuracy", "matched_accuracy"]].isna().all(axis=None):
        return f"{text} Each subject was fitted apart. {labels}"
    return f"{text} Each method was {protocols}. {labels} Confidence intervals are Wilson's."


def _group_report(
    title: str,
    table: pd.DataFrame,
    responses: Mapping[Any, Any] | None,
    settings: Mapping[str, Any] | None,
    notes: Sequence[str],
) -> mne.Report:
    kind = "simulated EEG" if "simulated" in set(table["data"]) else "EEG"
    report = mne.Report(title=f"{title} {kind}", verbose="error")
    ran = table.loc[table["error"] == "", "estimator"].unique()
    methods = [name for name in ran if name in METHODS]
    text = _methods_text(table, kind, methods)
    _add_summary(report, table, notes)
    _add_scores(report, table)
    for name, counts in summed_confusions(table).items():
        caption = "The trials of all subjects together."
        add_confusion(report, counts, f"Confusion matrix of {name}", caption)
    if _add_comparisons(report, table):
        text += _TESTS.format(" and with each other" if len(ran) > 1 else "")
    tasks = _values(table, "task")
    if responses is not None and _add_physiology(report, responses, tasks):
        text += _PHYSIOLOGY
    add_methods(report, text, methods)
    _add_remarks(report, table)
    _add_rows(report, table)
    add_settings(report, settings or {})
    return report


@fill_doc
def evaluation_report(
    table: pd.DataFrame,
    settings: Mapping[str, Any] | None = None,
    notes: Sequence[str] = (),
    *,
    responses: Mapping[Any, Any] | None = None,
) -> mne.Report:
    """Report an evaluation: scores, who did not respond, comparisons, what failed.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`~mne_unsupbci.evaluation.evaluate`.
    %(report)s
    responses : dict | None
        From the same call with ``return_responses=True``, for the grand averages.

    Returns
    -------
    report : mne.Report
        Ready to ``save``.
    """
    return _group_report("Evaluation on", table, responses, settings, notes)


@fill_doc
def study_report(
    study: Study, settings: Mapping[str, Any] | None = None, notes: Sequence[str] = ()
) -> mne.Report:
    """Report a decoded study: each subject, who did not respond, and the grand averages.

    Parameters
    ----------
    study : Study
        From :func:`~mne_unsupbci.evaluation.decode_study`.
    %(report)s

    Returns
    -------
    report : mne.Report
        Ready to ``save``.
    """
    return _group_report("Study of", study.people, study.responses, settings, notes)
