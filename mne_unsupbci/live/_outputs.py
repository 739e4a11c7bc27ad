"""What a live decoder gives out."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._events import class_of
from .._tasks import LEFT, RIGHT
from .._utils.typing import Array

UNDECIDED = "undecided"


def live_names(classes: Collection[Any]) -> list[str]:
    """Spell classes as the streams and the table do, where ``left`` is ``left_hand``.

    A letter such as ``R`` may stand for anything, unless the classes are ``L`` and ``R``.
    """
    names = [str(name) for name in classes]
    are_hands = set(map(class_of, names)) == {LEFT, RIGHT}
    return [class_of(name) if are_hands or len(name) > 1 else name for name in names]


@dataclass(frozen=True, eq=False)
class Feedback:
    """The class probabilities at one moment, from earlier samples only.

    Parameters
    ----------
    time : float
        Stamp of the newest sample that was used.
    probabilities : ndarray, shape (n_classes,)
        In the order of :attr:`LiveDecoder.classes`. They are all equal while there
        is nothing to go by.
    """

    time: float
    probabilities: Array


@dataclass(frozen=True)
class Decision:
    """A finished trial, or a decision made without cues; one row of the table.

    Parameters
    ----------
    trial : int
        Its number, from 1.
    onset : float
        Seconds into the recorded samples, of the cue or else of the window's start.
    time : float
        Stamp of the sample at which it was decided.
    event : str
        The cue's marker; empty without cues.
    label : str
        The cue's class; empty if that is not known.
    prediction : str
        A class, ``"undecided"`` below the threshold, or empty if it was dropped.
    confidence : float
        Probability of the likeliest class.
    expected_accuracy : float
        The decoder's ``expected_accuracy_`` at that time.
    dropped : str
        Why it was not decoded, if it was not.
    note : str
        The faults in spite of which it was decoded.
    """

    trial: int
    onset: float
    time: float
    event: str = ""
    label: str = ""
    prediction: str = ""
    confidence: float = np.nan
    expected_accuracy: float = np.nan
    dropped: str = ""
    note: str = ""

    def __str__(self) -> str:
        cue = f" ({self.label or self.event})" if self.event else ""
        outcome = f"{self.prediction} {self.confidence:.0%}"
        if self.dropped:
            outcome = f"dropped: {self.dropped}"
        note = f" [{self.note}]" if self.note else ""
        return f"{self.trial:3d} at {self.onset:.1f} s{cue}: {outcome}{note}"


@dataclass(frozen=True)
class Annotation:
    """Where among the samples a marker, a decision or a break belongs.

    Parameters
    ----------
    sample : int
        Number of the sample, from 0; of a break, the first after it.
    kind : str
        ``"cue"``, ``"marker"`` for one that is no cue, ``"decision"`` or ``"break"``.
    text : str
        The marker, the prediction, or the cause of the break.
    """

    sample: int
    kind: str
    text: str


Output = Feedback | Decision | Annotation
