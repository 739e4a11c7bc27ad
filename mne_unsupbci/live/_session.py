"""A live decoder between a stream or a board, files and a window."""

import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np
import pandas as pd

from .._events import HANDS, as_option
from .._tasks import is_lateral
from .._utils.checks import check_count, check_number, listing
from .._utils.files import check_output
from .._utils.threads import single_threaded
from .._utils.typing import AnyPath
from ..decoding import LabelFreeDecoder
from ..exceptions import EventWarning, LiveSessionWarning, TimeStampWarning
from ._cues import plan_cues
from ._decoder import LiveDecoder
from ._event_queue import EventQueue, Events
from ._files import Recorder, TrialTable, recording_files
from ._gui import Display
from ._lsl import Outlets
from ._model import settle_classes
from ._outputs import Annotation, Decision, Feedback, Output
from ._source import Source

# In seconds: the longest wait for a sample before the loop looks at other things, and
# the shortest round of the loop.
_PATIENCE = 0.05
_SHORTEST_ROUND = 0.004
# Seconds of silence after which a stream counts as stopped, and its open trials end.
_STOPPED = 2.0
_GIVEN_UP = 5.0
# Seconds of EEG for which only other events may come before that is said, and how often.
_UNMATCHED = 5.0
_MOST_REMINDERS = 3
# Seconds of EEG without any event after which that is said.
_NO_EVENT = 60.0
# Ctrl-C, a polite kill, a terminal that closes, and Ctrl-Break on Windows.
_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@contextmanager
def on_interrupt(stop: Callable[[], None]) -> Iterator[None]:
    """Make Ctrl-C call ``stop``, so that it never lands in the middle of a step."""
    numbers = [getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []  # only that thread receives signals
    # One that is ignored stays so, as under nohup; a shell's "&" ignores Ctrl-C too.
    ignored = {n for n in numbers if signal.getsignal(n) == signal.SIG_IGN}
    numbers = [n for n in numbers if n == signal.SIGINT or n not in ignored]
    before = {number: signal.signal(number, lambda *_: stop()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


class LiveSession:
    """Decode a Lab Streaming Layer stream or a headset, as ``mne-unsupbci live`` does.

    It connects when it is made. Use it in a ``with`` block, and call :meth:`run`.

    Parameters
    ----------
    decoder : LabelFreeDecoder | AdaptiveDecoder | None
        As in :class:`LiveDecoder`.
    stream : str | None
        Name or source id of the EEG stream. None takes the only one.
    board : str | int | None
        A headset to read through BrainFlow in place of a stream, by its name there
        (``"cyton"``, ``"muse_2"``, ``"synthetic"``) or its number.
    port : str | path-like | None
        Where the board is: a serial port, a Bluetooth or IP address, or its serial
        number. A file that BrainFlow has recorded from this board is played instead.
    markers : str | None
        Name of the events' stream, or of a trigger channel of the EEG; a board's is
        ``"Marker"``. If there are ``events``, None takes the only such stream, or else
        the trigger channels. If there are none, it runs freely.
    events : dict | list of str | None
        As in :class:`LiveDecoder`. With ``markers``, None takes those that name one of
        the decoder's classes.
    channels : list of str | dict | None
        Names for the stream's channels, as in :func:`~mne_unsupbci.io.read_recording`.
    montage : str | mne.channels.DigMontage | None
        Positions, for channels whose names do not give them.
    threshold : float | None
        As in :class:`LiveDecoder`.
    max_trials : int | None
        Number of trials after which the session ends.
    show : bool
        Whether to open the feedback window. Closing it ends the session.
    cues : int | None
        Number of cues to present there, in place of ``markers``. They are the decoder's
        classes; an :class:`~mne_unsupbci.AdaptiveDecoder` takes any that ``events`` lists.
    name : str
        The outputs are the streams ``NAME-probabilities``, ``NAME-decisions`` and,
        with ``cues``, ``NAME-cues``.
    out : path-like | None
        CSV file that gains a row for each decision.
    record : path-like | None
        BrainVision file (``.vhdr``) for the EEG, the events and the decisions.
    overwrite : bool
        Whether those files may be replaced. They are kept if no EEG comes, or if a
        write fails, which ends the session with an ``OSError``.
    wait : float
        Seconds for which to look for each stream, or for a wireless board.

    Attributes
    ----------
    live : LiveDecoder
        The decisions so far, and the decoder.
    source : str
        Name of the EEG stream or the board.
    board : brainflow.board_shim.BoardShim | None
        The open board, for example to call its ``insert_marker``.
    """

    def __init__(
        self,
        decoder: Any = None,
        *,
        stream: str | None = None,
        board: str | int | None = None,
        port: AnyPath | None = None,
        markers: str | None = None,
        events: Events = None,
        channels: Sequence[str] | Mapping[str, str] | None = None,
        montage: Any = None,
        threshold: float | None = None,
        max_trials: int | None = None,
        show: bool = False,
        cues: int | None = None,
        name: str = "mne-unsupbci",
        out: AnyPath | None = None,
        record: AnyPath | None = None,
        overwrite: bool = False,
        wait: float = 20.0,
    ) -> None:
        check_number("wait", wait, closed=True)
        decoder = LabelFreeDecoder() if decoder is None else decoder
        classes = settle_classes(decoder, EventQueue(events).classes)
        if cues is not None:
            if markers is not None:
                raise ValueError("cues= makes its own events; leave out markers=.")
            max_trials = min(check_count("cues", cues), max_trials or cues)
            events = classes
        elif markers is not None and events is None:
            events = HANDS if is_lateral(classes) else classes
        if out:
            check_output(out, overwrite)
        for path in recording_files(record) if record else ():
            check_output(path, overwrite)
        self._is_stopping = False
        self._is_silent = False
        self._events = events
        self._remarked: set[str] = set()
        # How many other events were listed each time, and when to list them next.
        self._listed: list[int] = []
        self._list_at = np.inf
        self._feedback: Feedback | None = None
        self._display: Display | None = None
        self._table: TrialTable | None = None
        self._recorder: Recorder | None = None
        with ExitStack() as stack:

            def keep(resource: Any) -> Any:
                return stack.enter_context(closing(resource))

            has_events = events is not None and not cues
            self._source: Source = keep(
                Source(
                    stream, board, port, markers, has_events, channels, montage, wait
                )
            )
            self.source = self._source.name
            self.board = self._source.board.shim if self._source.board else None
            info = self._source.info
            self.live = LiveDecoder(
                info, decoder, events=events, threshold=threshold, max_trials=max_trials
            )
            n_classes = len(self.live.classes)
            self._no_opinion = np.full(n_classes, 1 / n_classes)
            self._outlets: Outlets = keep(Outlets(name, self.live, has_cues=bool(cues)))
            if show or cues:
                end = self.live.window[1]
                plan = plan_cues(max_trials or 0, end, classes) if cues else []
                eeg = mne.pick_info(info, mne.pick_types(info, eeg=True, exclude=()))
                self._display = keep(Display(eeg, self.live.classes, plan))
            stack.callback(self._close_files)
            if record:
                self._recorder = Recorder(record, info, overwrite)
            if out:
                file = Path(record).name if record else self.source
                self._table = TrialTable(out, file, overwrite)
            stack.callback(self._finish)
            self._resources = stack.pop_all()
        self._needs_window = bool(cues)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def describe(self) -> list[str]:
        """Say what the session is connected to.

        Returns
        -------
        sentences : list of str
            The EEG, the cues, the weights and classes, and the outputs.
        """
        cues = self._source.events_name or "none, so it runs freely"
        return [
            f"EEG: {self._source}.",
            f"Cues: {'in the window' if self._needs_window else cues}.",
            self.live._model.weights_used,
            f"Publishing: {', '.join(self._outlets.names)}.",
        ]

    def run(
        self,
        duration: float | None = None,
        timeout: float | None = None,
        on_decision: Callable[[Decision], Any] | None = None,
    ) -> pd.DataFrame:
        """Decode until ``max_trials``, Ctrl-C or :meth:`stop`, and then close.

        Parameters
        ----------
        duration : float | None
            Seconds of EEG after which to end.
        timeout : float | None
            Seconds without EEG after which to end. None keeps waiting for it.
        on_decision : callable | None
            Called with each :class:`Decision`.

        Returns
        -------
        trials : pandas.DataFrame
            A row for each decision.

        Raises
        ------
        ConnectionError
            If the board is lost. The files are complete, and ``live`` has the trials.
        """
        duration = np.inf if duration is None else check_number("duration", duration)
        timeout = np.inf if timeout is None else check_number("timeout", timeout)
        n_told = len(self.live.decisions)

        def tell() -> None:
            nonlocal n_told
            for decision in self.live.decisions[n_told:]:
                n_told += 1
                if on_decision:
                    on_decision(decision)

        with on_interrupt(self.stop), single_threaded(), closing(self):
            while not self.is_over and self.live.seconds < duration:
                started = time.monotonic()
                self.step()
                tell()
                if self._source.silence > timeout:
                    break
                # A sender of single samples would otherwise keep a whole core busy.
                time.sleep(max(0.0, started + _SHORTEST_ROUND - time.monotonic()))
        tell()
        if self._source.board and self._source.board.failure:
            raise ConnectionError(
                f"The board {self.source} was lost after {self.live.seconds:.1f} s of EEG "
                f"({self._source.board.failure}); everything up to then is kept. Check "
                "its battery and its connection."
            )
        return self.live.trials

    def check_trials(self) -> None:
        """Refuse a session that was given events or cues, and has decoded no trial.

        Raises
        ------
        ValueError
            With the events that came, or with the causes for which trials were dropped.
        """
        causes = [decision.dropped for decision in self.live.decisions]
        if self._events is None or not all(causes):
            return
        if causes:
            reason = (
                f"all {len(causes)} were dropped ({listing(dict.fromkeys(causes), 3)})."
            )
        elif self._needs_window:
            reason = "the session ended before the first cue."
        else:
            reason = self._unmatched()
        raise ValueError(f"No trial was decoded: {reason}")

    @property
    def is_over(self) -> bool:
        """Whether the trials are done, the session was stopped, or its board has ended."""
        board = self._source.board
        has_ended = board is not None and (board.has_ended or bool(board.failure))
        return self._is_stopping or self.live.is_done or has_ended

    def step(self, timeout: float = _PATIENCE) -> list[Output]:
        """Decode, publish and write what has come, for a program with its own loop.

        Parameters
        ----------
        timeout : float
            Seconds to wait if no sample has come.

        Returns
        -------
        outputs : list of Feedback | Decision | Annotation
            What :meth:`LiveDecoder.push` gave.
        """
        data, stamps = self._source.pull(timeout)
        for cue in self._display.shown_cues() if self._display else ():
            self._outlets.send_cue(cue.name, cue.stamp)
            self._source.arrivals.append((cue, cue.stamp))
        outputs = []
        if len(stamps):
            if self._recorder:
                self._recorder.add_samples(data)
            self._source.hand_events(self.live.push_marker)
            outputs = self.live.push(data, stamps)
        elif self._is_silent:
            self._source.hand_events(self.live.push_marker, is_silent=True)
            outputs = self.live.push(data, stamps)
            if self._source.silence > _GIVEN_UP:
                outputs += self.live.stop_waiting()
        self._deliver(outputs)
        if self._write_error:
            self.close()  # which raises it
        self._watch_silence()
        self._watch_events()
        self._watch_clocks()
        if self._display and (outputs or self._is_silent):
            self._show(self._display)
        self.live.start_learning()
        return outputs

    def stop(self) -> None:
        """End :meth:`run` after the present chunk; safe from any thread."""
        self._is_stopping = True

    def close(self) -> None:
        """Finish the files, and close the streams and the window."""
        self._is_stopping = True
        self._resources.close()

    def _finish(self) -> None:
        self._source.hand_events(self.live.push_marker, is_last=True)
        self._deliver(self.live.close())
        self._withdraw_feedback()
        self._watch_clocks()
        if n_lost := self._source.losses.n_lost:
            warnings.warn(
                f"{self.source} lost {n_lost} samples in all, as its counter shows.",
                TimeStampWarning,
                stacklevel=2,
            )

    @property
    def _write_error(self) -> OSError | None:
        errors = (files.error for files in (self._recorder, self._table) if files)
        return next(filter(None, errors), None)

    def _close_files(self) -> None:
        is_complete = self.live.seconds > 0 and not self._write_error
        header = self._recorder.close(is_complete) if self._recorder else None
        if self._table:
            self._table.close(is_complete)
        if error := self._write_error:
            kept = f" The EEG up to then is in {header}." if header else ""
            raise OSError(f"{error}{kept}") from error

    def _deliver(self, outputs: list[Output]) -> None:
        for output in outputs:  # before the files, since a disk can be slow
            self._outlets.send(output)
        for output in outputs:
            if isinstance(output, Feedback):
                self._feedback = output
            elif isinstance(output, Decision) and self._table:
                self._table.add(output)
            elif isinstance(output, Annotation) and self._recorder:
                self._recorder.annotate(output)

    def _watch_silence(self) -> None:
        is_silent = self._source.silence > _STOPPED
        if is_silent and not self._is_silent and self.live.seconds:
            self._withdraw_feedback()
            warnings.warn(
                f"{self.source} stopped after {self.live.seconds:.1f} s of EEG; waiting "
                "for it to come back.",
                LiveSessionWarning,
                stacklevel=2,
            )
        self._is_silent = is_silent

    def _unmatched(self) -> str:
        if not self.live._queue.other_names:
            return (
                f"no event has come from {self._source.events_name}; if they come from "
                "elsewhere, name their stream or channel with markers=."
            )
        came = listing(map(as_option, sorted(self.live._queue.other_names)), 20)
        return (
            f"{self._source.events_name} has sent {came}, but none of these is "
            f"{self.live._queue.wanted}; choose among them with events=."
        )

    def _watch_events(self) -> None:
        """List the events that have come, for as long as none has begun a trial."""
        queue, now = self.live._queue, self.live.seconds
        if not self._source.events_name or queue.trials or self.live.decisions:
            return
        count = len(queue.other_names)
        if count in self._listed or len(self._listed) == _MOST_REMINDERS:
            return
        # An experiment may well send other events before its first cue.
        self._list_at = min(self._list_at, now + _UNMATCHED if count else _NO_EVENT)
        if now >= self._list_at:
            self._listed.append(count)
            self._list_at = np.inf
            warnings.warn(
                f"No trial has begun so far: {self._unmatched()}",
                EventWarning,
                stacklevel=2,
            )

    def _watch_clocks(self) -> None:
        for part in (self.live._clock, self.live._queue, self._source):
            for kind in part.remarks.keys() - self._remarked:
                self._remarked.add(kind)
                warnings.warn(part.remarks[kind], TimeStampWarning, stacklevel=2)

    def _withdraw_feedback(self) -> None:
        """Publish equal probabilities, or a listener would go on acting on the last."""
        if self._feedback:
            self._deliver([Feedback(self._feedback.time, self._no_opinion)])

    def _show(self, display: Display) -> None:
        status = display.exit_status
        if status is not None:
            if status:
                warnings.warn(
                    "The window has failed.", LiveSessionWarning, stacklevel=2
                )
            if self._needs_window or not status:
                self.stop()
            self._display = None
            return
        live = self.live
        problem = "no EEG is coming" if self._is_silent else live.problem
        probabilities = self._no_opinion
        if self._feedback and not problem:
            probabilities = self._feedback.probabilities
        display.update(
            {
                "probabilities": probabilities.tolist(),
                "faults": live.faults,
                "status": f"Waiting: {problem}" if problem else "",
                "cue": live.cue,
                "last": str(live.decisions[-1]).strip() if live.decisions else "",
                "scores": str(live.score),
            }
        )
