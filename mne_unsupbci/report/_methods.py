"""The methods in words, in the form in which they ran."""

from collections.abc import Collection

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
