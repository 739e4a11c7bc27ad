"""The order and the pace of the cues."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# Cues are balanced within blocks of about this many, so a session cut short is too.
_BLOCK = 10
# Seconds of rest before a cue; they vary so that it cannot be foreseen.
_REST = (3.0, 4.0)
# Seconds for which a cue outlasts the decoded window, and more rest before the first.
_OVERHANG = 0.25
_SETTLING = 2.0


@dataclass(frozen=True)
class Cue:
    """Seconds of rest, and then a class to show for some seconds."""

    rest: float
    label: str
    duration: float


def plan_cues(
    n_cues: int, window_end: float, classes: Sequence[str], seed: int | None = None
) -> list[Cue]:
    """Return balanced cues in random order."""
    rng = np.random.default_rng(seed)
    labels = np.resize(rng.permutation(classes), n_cues)
    block = len(classes) * max(2, _BLOCK // len(classes))
    for start in range(0, n_cues, block):
        rng.shuffle(labels[start : start + block])
    rests = rng.uniform(*_REST, n_cues)
    rests[0] += _SETTLING
    return [
        Cue(float(rest), str(label), float(window_end) + _OVERHANG)
        for rest, label in zip(rests, labels, strict=True)
    ]


class CueTimer:
    """Steps through cues by a clock that is passed in."""

    def __init__(self, cues: list[Cue]) -> None:
        self._waiting = list(cues)
        self._since: float | None = None
        self.showing: Cue | None = None

    def advance(self, now: float, is_ready: bool) -> str | None:
        """Return the class of a cue that begins now. None begins unless ``is_ready``."""
        if self._since is None or not (is_ready or self.showing):
            self._since = now
        if self.showing and now - self._since >= self.showing.duration:
            self.showing = None
            self._since = now
        if self.showing or not self._waiting:
            return None
        if now - self._since < self._waiting[0].rest:
            return None
        self.showing = self._waiting.pop(0)
        self._since = now
        return self.showing.label
