"""Learning from labels, which takes longer than feedback can wait."""

import copy
import warnings
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

import mne

from ..exceptions import LiveSessionWarning

# A lesson's work grows with the labels so far, so it takes one trial more for each so
# many labels; but only for each so many trials of this session, which needs its centre.
_LABELS_PER_TRIAL = 100
_SEEN_PER_TRIAL = 10


class Lessons:
    """Teaches a copy of a decoder in a thread.

    The copy takes over when it is told to, however soon it is ready, so that no output
    depends on the computer's speed.
    """

    def __init__(self, decoder: Any) -> None:
        self._decoder = decoder
        self._waiting: list[tuple[mne.BaseEpochs, Any]] = []
        self._planned: Callable[[], Any] | None = None
        self._running: Future[Any] | None = None
        self._n_seen = 0

    def add(self, trial: mne.BaseEpochs, label: Any) -> None:
        """Take a trial and its label, or None."""
        self._waiting.append((trial, label))
        self._n_seen += 1
        n_more = min(
            self._decoder.n_labels_ // _LABELS_PER_TRIAL,
            self._n_seen // _SEEN_PER_TRIAL,
        )
        if len(self._waiting) > n_more:
            self._plan()

    def start(self) -> None:
        """Begin the lesson that is due; from then on it competes for the interpreter."""
        lesson, self._planned = self._planned, None
        if lesson is not None:
            pool = ThreadPoolExecutor(1)
            self._running = pool.submit(lesson)
            pool.shutdown(wait=False)

    def take_over(self) -> None:
        """Wait for the lesson that is due, and give the decoder what it taught."""
        self.start()
        running, self._running = self._running, None
        if running is None:
            return
        try:
            vars(self._decoder).update(vars(running.result()))
        except ValueError as error:  # one trial's fault must not end the session
            warnings.warn(
                f"A trial was not learned from: {error}",
                LiveSessionWarning,
                stacklevel=2,
            )

    def finish(self) -> None:
        """Teach all that is left."""
        if self._waiting:
            self._plan()
        self.take_over()

    def _plan(self) -> None:
        self.take_over()
        trials, labels = map(list, zip(*self._waiting, strict=True))
        self._waiting = []
        # A shallow copy will do: a decoder replaces its state, and never edits it.
        pupil = copy.copy(self._decoder)
        self._planned = partial(pupil.partial_fit, trials, labels)
