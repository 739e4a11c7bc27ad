"""What a method that names the hands without labels needs of the cues."""

import warnings
from typing import Any

import numpy as np

from .._catalogue import LABEL_FREE
from .._tasks import as_hand, is_lateral, task_of
from .._utils.checks import listing
from .._utils.labels import UNKNOWN
from .._utils.typing import Array
from ..exceptions import ClassBalanceWarning

_RARE = 0.25


def as_hands(y: Array, what: str = LABEL_FREE) -> Array:
    """Spell left and right the standard way, and refuse what is neither."""
    y = np.array([as_hand(name) or name for name in y.tolist()])
    classes = set(y) - {UNKNOWN}
    if is_lateral(classes) is False or task_of(classes) == "mental":
        raise ValueError(
            f"{what} tells left from right hand, but the cues are "
            f"{listing(sorted(classes))}; choose those two with --events, or another --method."
        )
    return y


def warn_of_unequal_cues(y: Array, model: Any) -> None:
    """Warn of cues that are all or mostly of one kind, which re-centring would split."""
    classes, counts = np.unique(y, return_counts=True)
    if UNKNOWN in classes:
        return
    if len(classes) == 1:
        warnings.warn(
            f"There is only one kind of cue, {classes[0]}. The decoder compares each "
            "trial with the others, so if all are of one hand it still calls about half "
            "of them the other; give the files of both hands together.",
            ClassBalanceWarning,
            stacklevel=3,
        )
    is_rare = len(classes) == 2 and counts.min() < _RARE * len(y)
    if (
        is_rare
        and getattr(model, "prior", 0) is None
        and not getattr(model, "n_labels_", 0)
    ):
        warnings.warn(
            f"Only {counts.min()} of {len(y)} cues are {classes[counts.argmin()]}, but the "
            "decoder expects both hands equally often; give the share of right hand "
            "trials as prior (--prior).",
            ClassBalanceWarning,
            stacklevel=3,
        )
