"""The idle state: tell the other classes from rest, against the subject's resting level.

A decoder centres each window on the recent average. That suits cued trials, in which all
classes occur, but during a long rest it makes any fluctuation look like a class. Here the
centre and the spread come only from the windows that were judged to be rest.
"""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import softmax

from .._tasks import as_motor_class, spelt_as
from .._utils.checks import listing
from .._utils.typing import Array
from ..decoding._classes import classes_of
from ..decoding._pretrained import choose_classes
from ._idle_scores import Scores, scores_for
from ._model import Model, settle_classes

# The session's first windows count as rest, since there is nothing to compare them with.
_FIRST_WINDOWS = 3
# How many of the latest windows are remembered: of rest, and of the other classes.
_REST_MEMORY = 30
_ACTIVE_MEMORY = 15
# Seconds without rest after which the present level is taken as the new resting level.
_LONGEST_HOLD = 180.0
# The usual spread of the scores counts as this many windows of the subject.
_PRIOR_WINDOWS = 6
# The weight of what sets a class apart from the others, beside 1 for what all of them
# share. More weight gives fewer wrong classes, and more false decisions.
_CONTRAST_WEIGHT = 1.2
# The rhythms wax and wane at rest. This share of the preceding rest is expected to last.
_PERSISTENCE = 0.7
# In standard deviations: the evidence at which rest ends, and at which it resumes.
_ONSET, _RELEASE = 2.5, 1.0
# The evidence at which a class is as likely as rest, and the log odds for each further
# standard deviation. With them, a probability of 0.75 takes two standard deviations.
_EVEN, _SLOPE = 1.4, 2.0


def is_rest(name: Any) -> bool:
    """Tell whether a class is the one at which the decoder stays silent."""
    return as_motor_class(name) == "rest"


def rest_index(classes: Sequence[str]) -> int | None:
    """Return the place of rest among the classes; None if there is no such class."""
    return next((i for i, name in enumerate(classes) if is_rest(name)), None)


def add_rest(decoder: Any, cued: Sequence[str] = ()) -> None:
    """Add rest to a new decoder's classes: its own, or else those that the events name."""
    if hasattr(decoder, "classes_"):
        if rest_index(classes_of(decoder)) is None:
            raise ValueError(
                f"The model knows {listing(classes_of(decoder))}, but not rest, so it "
                "cannot stay silent at rest. Use a new decoder, or save a model from a "
                "session with idle=True and cues=."
            )
        return
    weights, _ = choose_classes(decoder.weights, None)
    known = list(weights.classes) if weights else []
    if weights is None or (rest := rest_index(known)) is None:
        reason = f"these know {listing(known)}" if weights else "there are none"
        raise ValueError(
            f"The idle state needs weights with a class called rest, but {reason}. Use "
            "the shipped weights, or train your own with trials of rest."
        )
    classes = decoder.classes
    if classes is None:
        named = [spelt_as(name, known) for name in cued if not is_rest(name)]
        is_named = bool(named) and set(named) <= set(known)
        classes = named if is_named else weights.default_classes
    others = [name for name in dict.fromkeys(classes) if not is_rest(name)]
    decoder.classes = (*others, known[rest])
    if rest_index(settle_classes(decoder, cued)) is None:
        raise ValueError(
            f"The classes {listing(cued)} are learned from their labels, and so must rest "
            "be; add rest to events=."
        )


class IdleState:
    """Turns sliding windows into probabilities that favour rest while nothing happens.

    It does not depend on the threshold, so one pass over a recording serves them all.
    """

    def __init__(self, model: Model, rest: int, update_rate: float) -> None:
        self._model = model
        self._rest = rest
        self._seconds = float(np.ptp(model.times))
        self._scores: Scores | None = None
        self._was_rest = np.zeros(0, dtype=bool)
        self._is_active = False
        self._held_for = 0.0
        self._level: tuple[Array, Array] | None = None
        # The activity at each update, back to the window that ended where this one begins.
        self._earlier = deque([0.0], maxlen=1 + round(self._seconds * update_rate))

    @property
    def settling(self) -> float:
        """Seconds at the start of a session that are taken to be rest."""
        return _FIRST_WINDOWS * self._seconds

    def learn(self, data: Array, has_fault: bool) -> None:
        """Remember a window, and measure the resting level again."""
        if self._scores is None:
            self._scores = scores_for(self._model)
        is_first = len(self._was_rest) < _FIRST_WINDOWS
        was_rest = np.append(self._was_rest, is_first or not self._is_active)
        self._held_for = 0.0 if was_rest[-1] else self._held_for + self._seconds
        kept = _latest(was_rest, _REST_MEMORY) | _latest(~was_rest, _ACTIVE_MEMORY)
        if self._held_for > _LONGEST_HOLD:
            kept, was_rest = kept & ~was_rest, ~was_rest
            self._held_for = 0.0
        remembered = self._scores.learn(data, has_fault, kept[:-1], was_rest[-1])
        self._was_rest = was_rest[kept]
        if remembered is not None:
            self._level = self._resting_level(remembered[self._was_rest])

    def _resting_level(self, scores: Array) -> tuple[Array, Array]:
        """Return the mean at rest, and how far a new window of rest will lie from it."""
        assert self._scores is not None
        measures, count = self._measures(scores), len(scores)
        usual = np.full(measures.shape[1], self._scores.usual_contrast)
        usual[0] = self._scores.usual_activity
        squares = count * measures.var(axis=0) + _PRIOR_WINDOWS * usual**2
        variance = squares / (count - 1 + _PRIOR_WINDOWS)
        return measures.mean(axis=0), np.sqrt(variance * (1 + 1 / count))

    def _measures(self, scores: Array) -> Array:
        """Return the other classes' mean score above rest, then each above the others."""
        others = np.delete(scores, self._rest, axis=1)
        mean, count = others.mean(axis=1, keepdims=True), others.shape[1]
        contrasts = (others - mean) * count / max(1, count - 1)
        return np.hstack([mean - scores[:, [self._rest]], contrasts])

    def probabilities(self, data: Array, has_fault: bool) -> Array:
        """Judge the newest window, and note whether it is rest."""
        if self._scores is None or self._level is None:
            return self._model.no_opinion
        centre, spread = self._level
        measures = self._measures(self._scores.of(data, has_fault))[0]
        standard = (measures - centre) / spread
        activity, contrasts = standard[0], standard[1:]
        limit = _RELEASE if self._is_active else _ONSET
        self._is_active = bool(_evidence(activity, contrasts).max() > limit)
        # Only rest is expected to last; otherwise a held movement would cancel itself.
        self._earlier.append(0.0 if self._is_active else activity)
        evidence = _evidence(activity - _PERSISTENCE * self._earlier[0], contrasts)
        # Each further class is one more chance of a false decision.
        logits = _SLOPE * (evidence - _EVEN) - np.log(max(1, len(evidence) / 2))
        return softmax(np.insert(logits, self._rest, 0.0))


def _evidence(activity: float, contrasts: Array) -> Array:
    """Return the evidence for each class but rest, in standard deviations of rest."""
    weight = _CONTRAST_WEIGHT if len(contrasts) > 1 else 0.0
    return (activity + weight * contrasts) / np.hypot(1, weight)


def _latest(is_chosen: Array, count: int) -> Array:
    """Tell which entries are among the last ``count`` chosen ones."""
    return is_chosen & (np.cumsum(is_chosen[::-1])[::-1] <= count)
