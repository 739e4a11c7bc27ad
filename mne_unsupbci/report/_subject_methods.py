"""The methods paragraph of one subject, from a `Decoding`."""

from collections import Counter
from typing import Any

import numpy as np

from .._catalogue import HAND_AREAS, SHIPPED, WHITENED
from .._channels import good_eeg
from .._runs import are_windows
from .._summary import MAY_BE_OPTIMISTIC
from .._utils.checks import counted, listing
from .._utils.typing import Array
from ..datasets._damaged_runs import LEFT_OUT, left_out_runs
from ..datasets._subject import reference_of
from ..decoding import AdaptiveDecoder
from ..decoding._classes import classes_of
from ..decoding._discriminant import DiscriminantModel
from ..evaluation import Decoding
from ..evaluation._methods import (
    contrast_used,
    decoder_in,
    seen_by_weights,
    steps_of,
    task_step,
    weights_and_classes,
)
from ..features import HandAreaSignals
from ._evidence import describe_checks
from ._methods import REFERENCES, describe, describe_band, describe_defaults

_FIR = (
    "Where the software filtered continuous data, it used MNE-Python's default zero-phase "
    "FIR filter."
)


def decoder_classes(decoding: Decoding) -> list[str]:
    """Return the classes of a decoder; other methods have none of their own."""
    return classes_of(decoding.model) if decoder_in(decoding.model) else []


def _recording(decoding: Decoding, kind: str) -> list[str]:
    """Give the channels, the reference and the filter of the recording."""
    epochs, info = decoding.epochs, decoding.epochs.info
    names = np.array(info.ch_names)
    bads = np.isin(names, info["bads"])
    channels = counted(int(good_eeg(info).sum()), "good channel", "good channels")
    sentences = [f"The {kind} of one subject had {channels} at {info['sfreq']:g} Hz."]
    if bads.any():
        are = "were" if bads.sum() > 1 else "was"
        sentences.append(f"{listing(names[bads], len(names))} {are} marked as bad.")
    if (others := ~good_eeg(info) & ~bads).any():
        sentences.append(
            f"Channels that are not EEG ({listing(names[others], len(names))}) were not "
            "decoded."
        )
    sentences.append(f"The reference was {REFERENCES[reference_of(epochs)]}.")
    sentences.append(describe_band(info["highpass"], info["lowpass"], info["sfreq"]))
    if "file" in decoding.trials and (
        info["highpass"] or info["lowpass"] < info["sfreq"] / 2
    ):
        sentences.append(_FIR)
    return sentences


def _trials(decoding: Decoding) -> list[str]:
    """Say how the trials were cut, and which were dropped for what reason."""
    epochs, table = decoding.epochs, decoding.trials
    start, end = round(epochs.tmin, 2), round(epochs.tmax, 2)
    unit, cut = "trials", f"from {start:g} to {end:g} s after each cue"
    if are_windows(table):
        length = epochs.tmax + 1 / epochs.info["sfreq"]
        unit, cut = "windows", f"of {length:.3g} s without overlap"
    sentences = [f"The recording was cut into {unit} {cut}."]
    reasons = Counter(r for r in table["dropped"] if r and not r.startswith(LEFT_OUT))
    if "not among the epochs" in reasons or not reasons:
        # The table does not know why MNE dropped a trial, but the log does.
        logged = Counter(" and ".join(log) for log in epochs.drop_log if _is_drop(log))
        reasons = logged if logged.total() >= reasons.total() else reasons
    kept = table.loc[table["dropped"] == "", "label"].value_counts().sort_index()
    counts = listing((f"{count} {name}" for name, count in kept.items()), len(kept))
    if reasons:
        why = "; ".join(f"{reason}: {n}" for reason, n in reasons.most_common())
        sentences.append(
            f"Of {len(epochs) + reasons.total()} {unit}, "
            f"{counted(reasons.total(), 'was', 'were')} dropped ({why}), which left "
            f"{len(epochs)} ({counts})."
        )
    else:
        sentences.append(f"None of the {len(epochs)} {unit} ({counts}) was dropped.")
    for name, cause in left_out_runs(epochs):
        sentences.append(f"The run {name} was left out ({cause.rstrip('.')}).")
    return sentences


def _is_drop(log: tuple[str, ...]) -> bool:
    """Tell a dropped trial from a kept one, an event of another kind and a whole run."""
    return bool(log) and log[0] not in ("IGNORED", LEFT_OUT)


def _is_averaged(basis: Array) -> bool:
    """Tell whether the signals that these columns form ignore the reference."""
    return bool(np.allclose(basis.sum(axis=0), 0, atol=1e-6))


def _decoder_signals(decoder: Any) -> str:
    model = decoder._unsupervised
    sensors = decoder._sensors if model is None else model.sensors
    parts = {}
    if isinstance(model, DiscriminantModel):
        parts["the pretrained weights"] = _is_averaged(model.means.basis)
    elif model is not None:
        parts["the head model's filters"] = _is_averaged(sensors.reference)
        if sensors.pretrained is not None:
            parts["the pretrained weights"] = _is_averaged(sensors.pretrained.basis)
    if isinstance(decoder, AdaptiveDecoder) and decoder.n_labels_:
        parts["other features"] = False
    reference = "They kept their reference."
    if averaged := [name for name, is_averaged in parts.items() if is_averaged]:
        reference = "They were re-referenced to their average."
        if len(averaged) < len(parts):
            reference = (
                f"They were re-referenced to their average for {' and '.join(averaged)}, "
                "and kept their reference for the other features."
            )
    windows = sensors.windows
    return (
        f"{reference} Spectra from {windows.freqs[0]:g} to {windows.freqs[-1]:g} Hz were "
        f"computed in Hann windows of {len(windows.basis) / decoder.layout_.sfreq:.2g} s."
    )


def _pipeline_signals(first: Any) -> str:
    step = getattr(first, "step_", first)
    if isinstance(step, HandAreaSignals):
        if _is_averaged(step.spatial_filter_.T):
            return "They were re-referenced to their average."
    elif np.count_nonzero(step.spatial_filter_, axis=1).max() > 1:
        centres = listing(step.ch_names_)
        return f"Each of {centres} was referred to the mean of its neighbours."
    return "They kept their reference."


def _channels(decoding: Decoding) -> list[str]:
    """Name the channels that the model read, and say how it re-referenced them."""
    first = steps_of(decoding.model)[0]
    names = first.layout_.ch_names
    decoder = decoder_in(decoding.model)
    return [
        f"Decoding used {counted(len(names), 'channel', 'channels')} "
        f"({listing(names, len(names))}).",
        _decoder_signals(decoder) if decoder else _pipeline_signals(first),
    ]


def _model(decoding: Decoding) -> list[str]:
    """Give the window and the method, and say what a default form took."""
    step = task_step(decoding.model)
    method = describe(decoding.method, step is not None, decoder_classes(decoding))
    origin = "of each window" if are_windows(decoding.trials) else "after the cue"
    start, end = decoding.window
    text = f"The signal from {start:g} to {end:g} s {origin} was decoded by {method}."
    if step is None:
        return [text]
    where = f"{len(step.ch_names_)} EEG channels"
    if isinstance(step.step_, HandAreaSignals):
        where = HAND_AREAS
    low, high = step.step_.l_freq or 0, step.step_.h_freq or step.layout_.lowpass
    signals = f"{where} at {low:g} to {high:g} Hz"
    if step.task_ == "mental" and step.whiten:
        signals += f", {WHITENED}"
    return [text + describe_defaults([signals], [contrast_used(decoding.model)])]


def _labels(decoding: Decoding) -> list[str]:
    """Say whose labels were used, in which folds, and how the result was scored."""
    labels, scores, model = decoding.labels, decoding.scores, decoding.model
    sentences = [f"The labels used to decode were {labels}."]
    if labels.startswith("none"):
        rest = labels.removeprefix("none")
        sentences = [f"No labels of this subject were used to decode{rest}."]
    if decoding.protocol == "saved_decoder":
        sentences.insert(
            0, "The decoder had been fitted and saved before this analysis."
        )
    if decoding.folds:
        sentences.append(f"Cross-validation had {decoding.folds}.")
    elif decoding.protocol in ("no_labels", "saved_decoder"):
        sentences.append("There was no cross-validation.")
    if decoding.transductive:
        sentences.append(
            "The model could adapt to the trials that it predicted, without their labels."
        )
    if decoding.n_learned:
        sentences.append(
            f"It had already learned the labels of {decoding.n_learned} of these trials, "
            "so the accuracy is inflated."
        )
    weights = weights_and_classes(model).get("weights", "")
    if seen_by_weights(model, decoding.trials):
        sentences.append(
            "This subject is among those on whom the weights were trained, so the result "
            "is optimistic."
        )
    elif weights not in ("", SHIPPED):
        sentences.append(f"The weights were {weights}. {MAY_BE_OPTIMISTIC}")
    if "matched_accuracy" in scores:
        sentences.append(
            "For the score, the clusters were matched to the labels of the same trials in "
            "the best way, and the chance level allows for that."
        )
    elif not scores:
        sentences.append("The predictions were not scored.")
    elif not decoding.drift:
        sentences.append("The 95% interval of the accuracy is Wilson's.")
    return sentences


def methods_text(decoding: Decoding, kind: str) -> str:
    """Describe the analysis of one subject, with all that a reviewer asks for."""
    parts = (_trials, _channels, _model, _labels, describe_checks)
    sentences = [sentence for part in parts for sentence in part(decoding)]
    return " ".join([*_recording(decoding, kind), *sentences])
