"""The methods in words, in the form in which they ran."""

from collections.abc import Collection
from typing import Any

import numpy as np

from .._catalogue import (
    CONTRASTS,
    DEFAULT_FORMS,
    METHODS,
    OTHER_CLASSES,
    PAPERS,
    PUBLISHED_FORMS,
    RECENTRING,
)
from .._tasks import is_lateral

NOT_STATED = "not stated in the file"
# Each completes "The reference was ...".
REFERENCES = {
    "as recorded": NOT_STATED,
    "changed after recording": f"changed after the recording, to one that is {NOT_STATED}",
    "average": "the average of the channels",
    "bipolar": "bipolar",
}
CONTROLS_METHOD = (
    "As controls, the classes were also decoded from eye movement alone (frontal or EOG "
    "channels at low frequencies) and from muscle alone (outer channels at high "
    "frequencies), by cross-validated linear discriminant analysis with shrinkage."
)
RESPONSE_METHOD = (
    "Whether the EEG followed the cues was tested by a permutation test, which used "
    "the covariances of the central channels up to 20 Hz and, if they suited the classes, "
    "the package's weights from PhysioNet. It was adjusted for drift and, where the order of "
    "the cues allowed it, for the class of the previous trial. The effect size is Cohen's d."
)


def describe_band(highpass: Any, lowpass: Any, sfreq: Any) -> str:
    """Give the filter of one recording or of several; MNE's defaults state none."""
    low, high, rate = np.atleast_1d(highpass, lowpass, sfreq)
    stated = {"high-pass": low[low > 0], "low-pass": high[high < rate / 2]}
    filters, sentences = [], []
    for name, edges in stated.items():
        if len(edges):
            span = " to ".join(f"{edge:g}" for edge in sorted({min(edges), max(edges)}))
            filters.append(f"{name} filtered at {span} Hz")
        if len(edges) < len(rate):
            whose = " for some subjects" if len(edges) else ""
            sentences.append(f"A {name} filter is {NOT_STATED}{whose}.")
    if not filters:
        return f"The filter settings are {NOT_STATED}."
    return " ".join([f"The signal was {' and '.join(filters)}.", *sentences])


def _cited(method: str) -> str:
    """Return two authors as they are, and the first of more."""
    first = PAPERS[method].split(", ")[0]
    return first if " and " in first else f"{first} et al."


def describe(
    method: str, is_default: bool | None, classes: Collection[str] = ()
) -> str:
    """Complete "Trials were decoded by ..."; None is a form that is not known.

    ``classes`` are those of a decoder, whose model depends on them.
    """
    if method not in PAPERS:
        return (METHODS if not classes or is_lateral(classes) else OTHER_CLASSES)[
            method
        ]
    text = f"{METHODS[method]}, after {_cited(method)}"
    if is_default is None:
        return text
    if is_default:
        return f"{text}, in this package's default form ({DEFAULT_FORMS[method]})"
    return f"{text}, in its published form ({PUBLISHED_FORMS[method]})"


def describe_defaults(signals: Collection[str], contrasts: Collection[str]) -> str:
    """Say what the default forms were fed; nothing if none ran."""
    taken = "; or ".join(signals)
    if not taken:
        return ""
    text = f" The default form took {taken}, resampled to 128 Hz. {RECENTRING}"
    if used := [words for name, words in CONTRASTS.items() if name in contrasts]:
        text += (
            f" For clustering, each feature was replaced by {', or by '.join(used)}."
        )
    return text
