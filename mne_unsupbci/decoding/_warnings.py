"""What a decoder says when it has reason to doubt its own answers."""

import warnings

import numpy as np

from ..exceptions import RecenteringWarning, WeakResponseWarning
from ._state import State

_WEAK_RELIABILITY = 0.25
_WEAK_ACCURACY = 0.6
# In standard deviations of the trials. Of 59 people's ordinary runs, one's reach it.
_LIKE_HANDS = 0.8


def is_weak(state: State) -> bool:
    """Tell whether the decisions may be at chance."""
    confidence = state.verdict.confidence
    # With few trials, chance alone gives correlations above the fixed limit.
    limit = max(_WEAK_RELIABILITY, 1 / np.sqrt(len(state.history)))
    return (
        confidence.reliability < limit or confidence.expected_accuracy < _WEAK_ACCURACY
    )


def _runs_differ_like_hands(state: State) -> bool:
    """Tell whether the runs' centres differ at the rhythms, which a gain would not do."""
    centring = state.centring
    means = centring.running_means(state.history)[..., -1]
    weights = state.verdict.band_weights.copy()
    if state.sensors.cap is not None:
        flanks = 1 / np.maximum(means[:, 2:].var(axis=0), 1e-12)
        weights[2:] -= flanks * weights.sum() / flanks.sum()
    time_shares = centring.time_weights / centring.time_weights.sum()
    centres = centring.centres @ time_shares @ weights
    return bool(centres.std() > _LIKE_HANDS * (means @ weights).std() > 0)


def warn_of_doubts(state: State) -> None:
    """Warn of a weak response, and of runs that may each hold one hand."""
    if is_weak(state):
        warnings.warn(
            f"No consistent lateralised response in these {len(state.history)} trials "
            f"(expected accuracy {state.verdict.confidence.expected_accuracy:.0%}); the "
            "predictions may be at chance. Check the cues and channels, and that each "
            "run holds both hands, or record more trials.",
            WeakResponseWarning,
            stacklevel=3,
        )
    if _runs_differ_like_hands(state):
        warnings.warn(
            "The runs differ from each other as the two hands would. If there is one "
            "run per hand, re-centring has erased the difference; pass recenter=None.",
            RecenteringWarning,
            stacklevel=3,
        )


def warn_of_weak_lessons(
    expected_accuracy: float, n_classes: int, n_labels: int
) -> None:
    """Warn if labels have not lifted the expected accuracy clear of chance."""
    margin = _WEAK_ACCURACY - 0.5
    if n_classes > 1 and expected_accuracy < 1 / n_classes + margin:
        warnings.warn(
            f"No consistent difference between the classes in {n_labels} labelled trials "
            f"(expected accuracy {expected_accuracy:.0%}); the predictions may be at "
            "chance. Check the cues and channels, or label more trials.",
            WeakResponseWarning,
            stacklevel=3,
        )
