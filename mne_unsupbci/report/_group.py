"""The report of a group."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import pandas as pd

from .. import viz
from .._catalogue import METHODS
from .._utils.checks import counted, listing
from .._utils.docs import fill_doc
from ..evaluation import (
    Study,
    average_responses,
    compare_all,
    non_responders,
    responses_by_subject,
    scores_by_person,
    scores_by_session,
    summarize,
)
from ..evaluation._metrics import has_unequal_classes
from ..evaluation._responders import (
    NO_PROOF,
    NOT_TESTED,
    doubt_sentences,
    doubts,
    left_out_sentences,
    response_sentences,
    texts_in,
)
from ..evaluation._sentences import (
    class_sentences,
    summed_confusions,
    weights_sentences,
)
from ..evaluation._sessions import change_sentences, has_several_sessions
from ._group_methods import methods_text, optimism_sentences, values_in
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
_SHOWN_ELSEWHERE = [
    *("protocol", "labels", "notes", "error", "confusion", "sessions", "channels"),
    *("drift", "controls", "faults", "response_untested"),
]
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
    lines += [
        *optimism_sentences(rows),
        *response_sentences(rows),
        *doubt_sentences(rows),
        *left_out_sentences(rows),
    ]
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
    if texts_in(table, "drift").any():
        caption += " The band is too narrow for a subject whose classes come in blocks."
    if scores["expected_accuracy"].notna().any():
        caption += " The expected accuracy is the decoder's own estimate, not a score."
    if scores["score"].isna().all():
        caption += " Nothing is scored, as it was not said what the cues mean."
    add_figure(
        report, viz.plot_people(scores, show=False), "Scores per subject", caption
    )


def _with_p_values(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Write p-values with two digits, however small they are."""
    return table.assign(**{name: table[name].map("{:.2g}".format) for name in columns})


def _rule_without_test(table: pd.DataFrame) -> str:
    if table[["accuracy", "matched_accuracy"]].isna().all(axis=None):
        return "the decoder warned of a weak response"
    rule = "no method's accuracy lies above the chance band"
    if has_unequal_classes(table).any():
        rule += ", and no balanced accuracy above its own"
    return rule


def _add_responses(report: mne.Report, table: pd.DataFrame) -> None:
    tests, silent = responses_by_subject(table), non_responders(table)
    if tests.empty:
        return
    tested = tests[tests["outcome"] != NOT_TESTED]
    untested = tests.loc[tests["reason"] != "", ["subject", "reason"]]
    rule = _rule_without_test(table)
    if len(tested):
        rule = (
            "the response test gives p of 0.05 or more, after the Benjamini-Hochberg "
            f"correction for {counted(len(tested), 'tested subject', 'tested subjects')}"
        )
    judged = {*tests["subject"]} - {*untested["subject"]} | {*silent["subject"]}
    count = f"{len(silent)} of {len(judged)}" if len(silent) else "None"
    text = f"{count}. A subject is listed here if {rule}. {NO_PROOF}"
    html = paragraphs([text if judged else "No subject could be tested."])
    html += html_table(silent) if len(silent) else ""
    if len(untested):
        text = (
            "For these subjects no valid test exists, so they may or may not respond."
        )
        html += paragraphs([text]) + html_table(untested)
    report.add_html(html, "Who showed no response")
    if len(tested):
        text = "The effect size is Cohen's d, with its 95% interval."
        shown = _with_p_values(tested.drop(columns="reason"), "p_value", "p_corrected")
        report.add_html(paragraphs([text]) + html_table(shown), "Response tests")


def _add_doubts(report: mne.Report, table: pd.DataFrame) -> None:
    found, lines = doubts(table), doubt_sentences(table)
    if not (lines or values_in(table, "controls")):  # nothing was examined
        return
    if found.empty:
        lines.insert(
            0, "No check points to drift, eye movement, muscle or an electrode fault."
        )
    html = paragraphs(lines)
    if len(found):
        groups = found.groupby(["subject", "cause", "remark"], sort=False)["estimator"]
        merged = groups.agg(lambda names: listing(names.unique())).reset_index()
        html += html_table(merged[["subject", "estimator", "cause", "remark"]])
    report.add_html(html, "What else may explain a score")


def _add_sessions(report: mne.Report, table: pd.DataFrame) -> None:
    scores = scores_by_session(table)
    if not has_several_sessions(scores):
        return
    caption = (
        "Each subject's predictions, divided by session. A dotted line crosses a missing "
        "session."
    )
    if scores[["accuracy", "matched_accuracy"]].isna().all(axis=None):
        caption += " Nothing is scored; the confidence is the decoder's own estimate."
    figure = viz.plot_sessions(scores, show=False)
    add_figure(report, figure, "Change over sessions", caption)
    html = html_table(scores.dropna(axis=1, how="all"))
    report.add_html(paragraphs(change_sentences(scores)) + html, "Scores per session")


def _add_comparisons(report: mne.Report, table: pd.DataFrame) -> bool:
    pairs = compare_all(table)
    if pairs.empty:
        return False
    text = (
        "First minus second, across the subjects whom both scored, with the 95% interval "
        "of the mean. Each accuracy counts from its own chance level, which is higher "
        "after matching of clusters. p_holm corrects for all the rows here."
    )
    shown = _with_p_values(pairs, "p_value", "p_holm")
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
        columns=_SHOWN_ELSEWHERE, errors="ignore"
    )
    if numbers["data"].nunique() == 1:  # the summary names it
        numbers = numbers.drop(columns="data")
    numbers = numbers.astype(
        {name: "Int64" for name in numbers if name.startswith("n_")}
    )
    filled = (numbers.notna() & (numbers.astype(str) != "")).any()
    report.add_html(html_table(numbers.loc[:, filled]), "All rows")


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
    text = methods_text(table, kind, methods)
    _add_summary(report, table, notes)
    _add_scores(report, table)
    _add_responses(report, table)
    _add_doubts(report, table)
    _add_sessions(report, table)
    for name, counts in summed_confusions(table).items():
        caption = "The trials of all subjects together."
        add_confusion(report, counts, f"Confusion matrix of {name}", caption)
    if _add_comparisons(report, table):
        text += _TESTS.format(" and with each other" if len(ran) > 1 else "")
    tasks = values_in(table, "task")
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
    """Report an evaluation: scores, responses, sessions, comparisons, what failed.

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
