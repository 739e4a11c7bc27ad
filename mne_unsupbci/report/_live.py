"""A live session as an :class:`mne.Report`."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .. import viz
from ..live import LiveDecoder
from ..live._outputs import UNDECIDED
from ._parts import add_figure, add_settings, html_table, paragraphs


def _scored(trials: pd.DataFrame) -> pd.DataFrame:
    """Return the trials that have a label and were decided."""
    return trials[(trials["label"] != "") & ~trials["prediction"].isin(["", UNDECIDED])]


def _course(trials: pd.DataFrame, chance: float) -> Figure:
    """Plot how confidence and accuracy went, trial by trial."""
    figure = Figure(figsize=(8, 3.5), layout="constrained")
    axes = figure.subplots()
    number = trials["trial"]
    axes.plot(
        number, 100 * trials["confidence"], ".", color="#999999", label="confidence"
    )
    axes.plot(
        number,
        100 * trials["expected_accuracy"],
        color="#D55E00",
        label="expected accuracy",
    )
    scored = _scored(trials)
    if len(scored):
        hits = (scored["label"] == scored["prediction"]).cumsum()
        so_far = 100 * hits / np.arange(1, len(scored) + 1)
        axes.plot(scored["trial"], so_far, color="#0072B2", label="accuracy so far")
    axes.axhline(100 * chance, color="black", linewidth=0.8, label="chance")
    axes.set(xlabel="Trial", ylabel="Per cent", ylim=(-2, 102))
    axes.locator_params(axis="x", integer=True)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def live_report(
    live: LiveDecoder,
    settings: Mapping[str, Any] | None = None,
    notes: Sequence[str] = (),
    title: str = "Live session",
) -> mne.Report:
    """Report a session's decisions, their course, and the faults on the way.

    Parameters
    ----------
    live : LiveDecoder
        After the session.
    settings : dict | None
        Listed at the end; a path keeps only its last part.
    notes : list of str
        Warnings to repeat in the summary.
    title : str
        The report's title.

    Returns
    -------
    report : mne.Report
        Ready to ``save``.
    """
    report = mne.Report(title=title, verbose="error")
    lines = [*live.summary(), *(f"Warning: {note}" for note in notes)]
    report.add_html(paragraphs(lines), "Summary")
    trials = live.trials
    if len(trials):
        figure = _course(trials, 1 / len(live.classes))
        report.add_figure(figure, "Course of the session", image_format="png")
        if len(scored := _scored(trials)):
            figure = viz.plot_confusion(
                scored["label"], scored["prediction"], show=False
            )
            caption = (
                "Against the labels of the cues, for the trials that were decided."
            )
            add_figure(report, figure, "Confusion matrix", caption)
        report.add_html(html_table(trials), "Decisions")
    facts = {
        "channels": ", ".join(getattr(live.decoder, "ch_names_", ())),
        "nominal rate": f"{live.info['sfreq']:g} Hz",
        "decoder": " ".join(repr(live.decoder).split()),
    }
    add_settings(report, {**facts, **(settings or {})})
    return report
