"""The report of one subject."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import pandas as pd

from .. import viz
from .._catalogue import HAND_AREAS, WHITENED
from .._runs import are_windows
from .._tasks import is_lateral
from .._utils.docs import fill_doc
from .._utils.labels import UNKNOWN
from ..decoding._classes import classes_of, needs_of
from ..evaluation import Decoding, measure_response
from ..evaluation._methods import contrast_used, decoder_in, task_step, task_used
from ..features import HandAreaSignals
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
    pairs,
    paragraphs,
)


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


def _decoder_classes(decoding: Decoding) -> list[str]:
    return classes_of(decoding.model) if decoder_in(decoding.model) else []


def _add_physiology(report: mne.Report, decoding: Decoding) -> None:
    model, epochs = decoding.model, decoding.epochs
    band = (8.0, 30.0)
    caption = ""
    if hasattr(model, "mu_freq_"):
        band = (model.mu_freq_ - 2, model.mu_freq_ + 2)
        if is_lateral(classes_of(model)) is not False:
            caption = (
                "Red: more power here speaks for the right hand. Blue: for the left."
            )
    elif decoding.method == "windowed_csp":
        caption = "Patterns of the first window, fitted on all trials."
    elif hasattr(model, "reliability_"):
        caption = (
            "What the pretrained weights expect of each class, averaged over their bands; "
            "this subject's trials have no part in it. Red: more power than in the mean of "
            "the classes. Blue: less."
        )
    if caption:
        figure = viz.plot_patterns(model, show=False)
        add_figure(report, figure, "Where it looks", caption)
    kept = decoding.trials[decoding.trials["dropped"] == ""]
    is_cued = len(set(kept["label"]) - {UNKNOWN}) > 1
    classes, tasks = set(kept["label"]), [task_used(model)]
    if own := _decoder_classes(decoding):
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


def _describe_model(decoding: Decoding) -> str:
    """Complete "Trials were decoded by ...", and say what a default form took."""
    step = task_step(decoding.model)
    text = f"{describe(decoding.method, step is not None, _decoder_classes(decoding))}."
    if step is None:
        return text
    where = f"{len(step.ch_names_)} EEG channels"
    if isinstance(step.step_, HandAreaSignals):
        where = HAND_AREAS
    low, high = step.step_.l_freq or 0, step.step_.h_freq or step.layout_.lowpass
    signals = f"{where} at {low:g} to {high:g} Hz"
    if step.task_ == "mental" and step.whiten:
        signals += f", {WHITENED}"
    return text + describe_defaults([signals], [contrast_used(decoding.model)])


@fill_doc
def decoding_report(
    decoding: Decoding,
    settings: Mapping[str, Any] | None = None,
    notes: Sequence[str] = (),
) -> mne.Report:
    """Report the data, the predictions, and the physiology behind them.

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
    dropped = trials[trials["dropped"] != ""].drop(columns=["prediction", "confidence"])
    window = "{:g} to {:g} s".format(*decoding.window)
    facts = {
        "Files": list(trials["file"].unique()) if "file" in trials else "none",
        "Trials": f"{len(epochs)} kept, {len(dropped)} dropped",
        "Time in each window"
        if are_windows(trials)
        else "Time from cue": f"{epochs.tmin:g} to {epochs.tmax:g} s at {info['sfreq']:g} Hz",
        "Window decoded": window,
        "Pass band": f"{info['highpass']:g} to {info['lowpass']:g} Hz",
        "Channels": ", ".join(epochs.ch_names),
        "Bad channels": ", ".join(info["bads"]) or "none",
    }
    report.add_html(
        pairs(facts) + (html_table(dropped) if len(dropped) else ""), "Data"
    )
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
    cut = f"trials from {epochs.tmin:g} to {epochs.tmax:g} s after each cue"
    if are_windows(trials):
        cut = f"windows of {epochs.tmax + 1 / info['sfreq']:.3g} s without overlap"
    text = (
        f"The {kind} ({len(epochs.ch_names)} channels, {info['sfreq']:g} Hz, pass band "
        f"{facts['Pass band']}) was cut into {cut}; "
        f"{len(dropped)} of {len(trials)} were dropped. Trials were "
        f"decoded, from {window}, by {_describe_model(decoding)} "
        f"Labels used to decode: {decoding.labels}."
    )
    parameters = {"model": " ".join(repr(decoding.model).split()), **(settings or {})}
    add_methods(report, text, [decoding.method])
    add_settings(report, parameters)
    return report
