"""The part of a subject's report that says how far the score can be trusted."""

import warnings
from dataclasses import replace
from typing import Any

import mne
import numpy as np
import pandas as pd

from .. import viz
from .._beamformer import without_noisy_channels
from .._epochs import Layout
from .._fault_log import fault_sentence
from .._faults import can_measure
from .._runs import recentering_unit, recording_keys
from .._tasks import task_of
from .._utils.figures import get_axes
from .._utils.labels import UNKNOWN, encode_labels
from ..decoding._classes import needs_of
from ..decoding._patterns import Patterns
from ..decoding._spectra import Windows, channel_power
from ..decoding._topomaps import draw_patterns
from ..evaluation import Decoding
from ..evaluation._evidence import judged_score
from ..evaluation._methods import decoder_in, steps_of, task_used
from ..exceptions import BadChannelWarning
from ..viz._style import GREY, color
from ._methods import CONTROLS_METHOD, RESPONSE_METHOD
from ._parts import add_figure, html_table, pairs, paragraphs

_MAP = "Scalp map of this subject"


def _kept(decoding: Decoding) -> pd.DataFrame:
    return decoding.trials[decoding.trials["dropped"] == ""]


def _has_classes(decoding: Decoding) -> bool:
    return len(set(_kept(decoding)["label"]) - {UNKNOWN}) > 1


def _faults(decoding: Decoding) -> str:
    layout = steps_of(decoding.model)[0].layout_
    can_check = can_measure(len(layout.ch_names), layout.sfreq, layout.lowpass)
    if decoding.faults is None or (decoding.faults.empty and not can_check):
        return "The electrodes were not checked for faults that change over time."
    return (
        "The decoded channels were checked for electrodes that became noisy or flat, faded, "
        "popped or were bridged. "
    ) + (fault_sentence(decoding.faults) or "No such fault was found.")


def _checks(decoding: Decoding) -> dict[str, str]:
    """Return the result of each check that was run, as sentences."""
    checks = {"Electrodes": _faults(decoding)}
    if decoding.controls is not None:
        checks["Drift"] = decoding.drift or (
            "The order of the trials showed no blocks of one class, so drift is unlikely to "
            "explain a score."
        )
        sentences = decoding.controls.summary(judged_score(decoding.scores))
        checks["Eyes and muscle"] = " ".join(sentences)
    if decoding.response is not None:
        checks["Response"] = decoding.response.summary()
    return checks


def describe_checks(decoding: Decoding) -> list[str]:
    """Say how each check was done and what it found, for the methods paragraph."""
    methods = {}
    if any(not control.reason for control in decoding.controls or ()):
        methods["Eyes and muscle"] = CONTROLS_METHOD
    if decoding.response is not None and not np.isnan(decoding.response.p_value):
        methods["Response"] = RESPONSE_METHOD
    sentences = [
        f"{methods.get(name, '')} {result}".strip()
        for name, result in _checks(decoding).items()
    ]
    if not _has_classes(decoding):
        sentences.append(
            "The events did not give two classes, so there was no test for a response, and "
            "no control for drift, eye movement or muscle."
        )
    return sentences


def _plot_controls(decoding: Decoding, score: float) -> Any:
    controls = decoding.controls
    assert controls is not None
    scores = {decoding.method: score}
    scores["eye movement alone"] = controls.eyes.accuracy
    if not controls.eyes.reason:
        scores["the same channels, at\nthe decoded frequencies"] = (
            controls.eyes.in_decoded_band
        )
    scores["muscle alone"] = controls.muscle.accuracy
    figure, (ax,) = get_axes(None, (1, 1), (7, 2.6))
    colors = [color(0)] + [GREY] * (len(scores) - 1)
    percents = 100 * np.array(list(scores.values()))
    bars = ax.barh(list(scores), np.nan_to_num(percents), color=colors)
    texts = ["not possible" if np.isnan(p) else f"{p:.0f} %" for p in percents]
    ax.bar_label(bars, texts, padding=4, backgroundcolor="white", zorder=3)
    ax.axvline(100 * controls.chance, color="black", linestyle="--", linewidth=1)
    ax.set(xlim=(0, 112), xticks=range(0, 101, 25), xlabel="Accuracy (%)")
    ax.invert_yaxis()
    return figure


def add_checks(report: mne.Report, decoding: Decoding) -> None:
    """Add the result of each check, the controls beside the score, and the sessions."""
    html = pairs(_checks(decoding))
    if decoding.faults is not None and len(decoding.faults):
        faults = decoding.faults.dropna(axis=1, how="all")
        whole = faults.select_dtypes("float").round().astype("Int64")
        html += html_table(faults.assign(**whole))
    report.add_html(html, "Can the score be trusted?")
    score = judged_score(decoding.scores)
    if score is not None and any(not c.reason for c in decoding.controls or ()):
        caption = (
            "The dashed line is chance. The controls are cross-validated with this "
            "subject's labels. If one comes near the method, it may explain the score; "
            "the eyes must do so at the decoded frequencies too. "
        )
        if "matched_accuracy" in decoding.scores:
            chance = decoding.scores["matched_chance"]
            caption += f"Chance for the matched clusters is {chance:.0%}."
        else:
            caption += "All are balanced accuracies."
        add_figure(report, _plot_controls(decoding, score), "Controls", caption)
    if decoding.sessions is not None and len(decoding.sessions) > 1:
        figure = viz.plot_sessions(decoding.sessions, show=False)
        caption = "The same predictions, divided by session."
        add_figure(report, figure, "Change over sessions", caption)


def _measure_patterns(decoding: Decoding, column: str) -> tuple[Patterns, Layout]:
    """Relate the power at every working channel to the classes in a column of the trials."""
    epochs, labels = decoding.epochs, _kept(decoding)[column].to_numpy(str)
    task = task_used(decoding.model) or task_of(labels)
    if decoder_in(decoding.model):
        task = needs_of(decoding.model)[0]
    layout = Layout.from_input(epochs).crop(*decoding.window)
    with warnings.catch_warnings():  # those that matter were given when decoding
        warnings.simplefilter("ignore", BadChannelWarning)
        layout = layout.without_flat_channels(layout.read(epochs))
        spectra = Windows.for_layout(layout, task).spectra(layout.read(epochs))
        layout = without_noisy_channels(layout, channel_power(spectra))
    runs, sessions = recording_keys(epochs), recording_keys(epochs, "session")
    unit = recentering_unit(runs, sessions, encode_labels(labels, len(labels))[1])
    patterns = Patterns.of_epochs(
        layout, epochs, labels, recording_keys(epochs, unit), task, column != "label"
    )
    return replace(patterns, in_blocks=bool(decoding.drift)), layout


def _plot_map(decoding: Decoding) -> tuple[Any, str]:
    """Return the map and its caption; it goes by the true classes where there are any."""
    if _has_classes(decoding):
        patterns, layout = _measure_patterns(decoding, "label")
        return draw_patterns(patterns, layout.make_info()), (
            "By the classes of the events, at all working EEG channels, without any "
            "repair. No prediction, pretrained weight or head model has a part in it. A "
            "difference at the forehead or at the edge suggests the eyes or muscle."
        )
    caption = "By predicted class, so some difference is there by construction."
    has_own = hasattr(decoder_in(decoding.model), "patterns_")
    if has_own and decoding.protocol == "no_labels":
        return decoding.model.plot_patterns(show=False), caption
    patterns, layout = _measure_patterns(decoding, "prediction")
    return draw_patterns(patterns, layout.make_info()), caption


def add_scalp_maps(report: mne.Report, decoding: Decoding) -> None:
    """Add where the classes differ in this subject's data, whatever the method."""
    try:
        figure, caption = _plot_map(decoding)
    except ValueError as error:  # such as trials too short for a spectrum
        report.add_html(paragraphs([f"There is no map. {error}"]), _MAP)
    else:
        add_figure(
            report, figure, _MAP, f"{caption} Blue is less power, and red is more."
        )
    if decoding.method == "windowed_csp":
        caption = (
            "Of the first window, fitted on all of this subject's trials. Each is scaled to "
            "its largest value, so even noise gives strong colours."
        )
        figure = viz.plot_patterns(decoding.model, show=False)
        add_figure(report, figure, "Common spatial patterns", caption)
