"""The report of one subject."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import pandas as pd

from .. import viz
from .._runs import are_windows
from .._utils.docs import fill_doc
from .._utils.labels import UNKNOWN
from ..decoding._classes import needs_of
from ..evaluation import Decoding, measure_response
from ..evaluation._methods import task_used
from ._evidence import add_checks, add_scalp_maps
from ._methods import describe_band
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
    pairs,
    paragraphs,
)
from ._subject_methods import decoder_classes, methods_text


def _plot_power(
    epochs: mne.BaseEpochs, labels: pd.Series, band: tuple[float, float]
) -> Any:
    figure = viz.plot_erd(epochs, labels, band, show=False)
    if are_windows(pd.DataFrame(epochs.metadata)):
        for axes in figure.axes:
            axes.set_xlabel("Time in the window (s)")
    return figure


def _add_cued_power(
    report: mne.Report,
    epochs: mne.BaseEpochs,
    labels: pd.Series,
    band: tuple[float, float],
    whose: str,
    is_hands: bool,
) -> None:
    known = (labels != UNKNOWN).to_numpy()
    figure = _plot_power(epochs[known], labels[known], band)
    are_cued = not are_windows(pd.DataFrame(epochs.metadata))
    legend, source = ("Cued", "cues") if are_cued else ("Condition", "files")
    figure.axes[-1].get_legend().set_title(f"{legend} (trials), ± SE")
    caption = f"The {source} divide these trials, and no prediction has a part in it. "
    caption += HANDS if is_hands else NOT_HANDS
    add_figure(report, figure, f"Power by {whose}", caption)


def _add_contrast(
    report: mne.Report,
    epochs: mne.BaseEpochs,
    labels: pd.Series,
    whose: str,
) -> None:
    title = "Time-frequency map of the lateral contrast"
    try:
        response = measure_response(epochs, labels)
    except ValueError as error:
        report.add_html(paragraphs([f"There is no map. {error}"]), title)
        return
    caption = (
        f"{whose} Power over the right hemisphere against the left, and how that differs "
        "between the classes. For right minus left hand, imagery is red in mu and beta."
    )
    add_figure(report, viz.plot_lateral_contrast(response, show=False), title, caption)


def _add_physiology(report: mne.Report, decoding: Decoding) -> None:
    model, epochs = decoding.model, decoding.epochs
    band = (8.0, 30.0)
    if hasattr(model, "mu_freq_"):
        band = (model.mu_freq_ - 2, model.mu_freq_ + 2)
    kept = decoding.trials[decoding.trials["dropped"] == ""]
    is_cued = len(set(kept["label"]) - {UNKNOWN}) > 1
    classes, tasks = set(kept["label"]), [task_used(model)]
    if own := decoder_classes(decoding):
        # The events' names may say nothing, and a lab's own names need not either.
        classes = set(own)
        tasks.append(needs_of(model)[0])
    is_hands = concerns_hands(classes, tasks)
    has_map = is_one_hand_against_other(classes, tasks)
    if is_cued:
        whose = "true class" if decoding.scores else "cue"
        _add_cued_power(report, epochs, kept["label"], band, whose, is_hands)
        if has_map:
            _add_contrast(report, epochs, kept["label"], f"By {whose}.")
    caption = (
        "The classes were predicted from this power, so they differ in it by construction. "
        "True imagery shows as a difference that grows after the cue, with less power "
        "opposite the hand."
    )
    if not is_hands:
        caption = "By predicted class, so some difference is there by construction. "
        caption += NOT_HANDS
    figure = _plot_power(epochs, kept["prediction"], band)
    add_figure(report, figure, "Power by predicted class", caption)
    if has_map and not is_cued:
        whose = "By predicted class, so some contrast is there by construction."
        _add_contrast(report, epochs, kept["prediction"], whose)


@fill_doc
def decoding_report(
    decoding: Decoding,
    settings: Mapping[str, Any] | None = None,
    notes: Sequence[str] = (),
) -> mne.Report:
    """Report the data, the predictions, the checks of the score, and the physiology.

    Parameters
    ----------
    decoding : Decoding
        From :func:`~mne_unsupbci.evaluation.decode`.
    %(report)s

    Returns
    -------
    report : mne.Report
        Ready to ``save``.
    """
    epochs, trials, info = decoding.epochs, decoding.trials, decoding.epochs.info
    kind = "simulated EEG" if info["description"] == "simulated" else "EEG"
    report = mne.Report(title=f"Decoding of {kind}", verbose="error")
    warned = [f"Warning: {note}" for note in notes]
    report.add_html(paragraphs([*decoding.summary(), *warned]), "Summary")
    add_checks(report, decoding)
    dropped = trials[trials["dropped"] != ""].drop(columns=["prediction", "confidence"])
    window = "{:g} to {:g} s".format(*decoding.window)
    facts = {
        "Files": list(trials["file"].unique()) if "file" in trials else "none",
        "Trials": f"{len(epochs)} kept, {len(dropped)} dropped",
        "Time in each window"
        if are_windows(trials)
        else "Time from cue": f"{epochs.tmin:g} to {epochs.tmax:g} s at {info['sfreq']:g} Hz",
        "Window decoded": window,
        "Filter": describe_band(info["highpass"], info["lowpass"], info["sfreq"]),
        "Channels": ", ".join(epochs.ch_names),
        "Bad channels": ", ".join(info["bads"]) or "none",
    }
    report.add_html(
        pairs(facts) + (html_table(dropped) if len(dropped) else ""), "Data"
    )
    add_scalp_maps(report, decoding)
    _add_physiology(report, decoding)
    if (confusion := decoding.confusion) is not None:
        add_confusion(
            report, confusion, "Confusion matrix", "Against the true classes."
        )
    elif decoding.scores:
        scored = trials[(trials["dropped"] == "") & (trials["label"] != UNKNOWN)]
        figure = viz.plot_confusion(scored["label"], scored["prediction"], show=False)
        add_figure(
            report, figure, "Confusion matrix", "Against the labels of the cues."
        )
    report.add_html(html_table(trials), "Predictions")
    parameters = {"model": " ".join(repr(decoding.model).split()), **(settings or {})}
    add_methods(report, methods_text(decoding, kind), [decoding.method])
    add_settings(report, parameters)
    return report
