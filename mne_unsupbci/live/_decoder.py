"""Decoding from chunks of samples and their stamps, with no stream and no clock."""

import warnings
from dataclasses import asdict, fields
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._channels import stored_positions
from .._events import HANDS
from .._info import make_info
from .._summary import labels_sentence, window_sentence
from .._tasks import is_lateral, spelt_as
from .._utils.checks import check_count, check_number, listing
from .._utils.typing import Array
from ..decoding import LabelFreeDecoder
from ..exceptions import TimeStampWarning
from ..io._clock import SHORTEST_BREAK
from ._buffer import Cut, Cutter, repeated, thinning
from ._electrodes import Electrodes
from ._event_queue import Event, EventQueue, Events
from ._idle import IdleState, rest_index
from ._model import Model
from ._outputs import UNDECIDED, Annotation, Decision, Feedback, Output
from ._score import Score, class_sentences
from ._timestamps import CATCH_UP, CLOCK_RESET

FREE_THRESHOLD = 0.75
# Seconds of waiting for packets that may only be late.
_GRACE = 0.5
# Seconds of the decoded window that pass before feedback begins.
_FIRST_FEEDBACK = 0.5


def _working_info(info: mne.Info, picks: Array) -> mne.Info:
    """Describe the EEG channels at the rate at which they are decoded."""
    if not len(picks):
        raise ValueError(
            f"None of the channels ({listing(info.ch_names)}) is EEG; name them with "
            "channels=."
        )
    names = [info.ch_names[index] for index in picks]
    sfreq = info["sfreq"] / thinning(info["sfreq"])
    working = make_info(names, sfreq, positions=stored_positions(info)[picks])
    working["bads"] = [name for name in info["bads"] if name in names]
    return working


def probabilities_so_far(model: Model, data: Array, since_cue: float | None) -> Array:
    """Judge the newest window, or within a trial the part that belongs to it."""
    start, end = model.times[[0, -1]]
    if since_cue is None or since_cue >= end:
        return model.probabilities(data)
    elapsed = since_cue - start
    if elapsed < _FIRST_FEEDBACK:
        return model.no_opinion
    share = elapsed / (end - start)
    n_times = data.shape[1]
    if model.scores_unfinished_trials:
        return model.probabilities_of_start(
            data[:, round((1 - share) * (n_times - 1)) :]
        )
    # The trial so far stands for the whole, with that share of the evidence.
    part = data[:, -round(share * n_times) :]
    tempered = model.probabilities(repeated(part, n_times)) ** share
    return tempered / tempered.sum()


class FreeRule:
    """Decides when the threshold is reached, and then waits for a whole new window."""

    def __init__(self, threshold: float, seconds: float) -> None:
        self._threshold = threshold
        self._seconds = seconds
        self._decided_at = -np.inf

    def decides(self, now: float, probabilities: Array) -> bool:
        """Tell whether these probabilities make a decision."""
        is_new = not 0 <= now - self._decided_at < self._seconds
        is_sure = probabilities.max() >= self._threshold and np.ptp(probabilities) > 0
        if is_new and is_sure:
            self._decided_at = now
        return bool(is_new and is_sure)


class _ReleasedPart:
    """Holds the fields of a part that a pickle of version 0.2.0 has, and that is gone."""


class LiveDecoder:
    """Decode EEG chunk by chunk. It uses a trial's label only after predicting it.

    All timing comes from the stamps, and the outputs do not depend on how the samples
    are divided into chunks. :class:`LiveSession` connects it to Lab Streaming Layer.

    Parameters
    ----------
    info : mne.Info
        The channels and their nominal rate.
    decoder : LabelFreeDecoder | AdaptiveDecoder | None
        New or fitted, with any ``classes`` and ``weights``; with ``rest`` among them, it
        stays silent at rest (see Notes). Its ``tmin`` and ``tmax`` set
        the window, which by default is that of the weights. It goes on learning in
        place, and holds the last trial once :meth:`close` has been called. If it is new
        and has no ``classes``, they are set to those that ``events`` names, provided that
        its weights know them. None is a new :class:`~mne_unsupbci.LabelFreeDecoder`,
        which uses no labels of this subject, and weights that were pretrained on others.
    events : dict | list of str | "hands" | None
        The events that begin a trial, as in :func:`~mne_unsupbci.io.make_epochs`: their
        names, names with classes (``{"T1": "left_hand"}``), or an ``event_id``
        (``{"left_hand": 1}``). ``"hands"`` takes each event that names a hand. None runs
        freely: it decides whenever a sliding window reaches the threshold, and then
        waits for a new window.
    threshold : float | None
        Probability below which it stays undecided. None decides every cued trial, and
        is 0.75 when running freely.
    max_trials : int | None
        Number of decisions after which it makes no more; dropped trials count.
    update_rate : float
        Least number of :class:`Feedback` outputs a second, from 1 up. The default
        still gives ten if the amplifier runs slow.

    Attributes
    ----------
    classes : tuple of str
        The decoder's classes, in the order of the probabilities.
    decisions : list of Decision
        All decisions so far.
    cue : str | None
        Class of the trial that is under way.
    faults : dict
        ``"flat"``, ``"noisy"``, ``"missing"``, ``"faded"``, ``"bridged"`` or
        ``"popping"``, for each electrode that is so now.
    problem : str
        Why the newest window cannot be decoded; empty if it can.

    See Also
    --------
    pseudo_online : Score its decisions on a recording.

    Notes
    -----
    Without ``events``, a decoder that has the class ``rest`` decides only for its other
    classes. Each window is compared with the latest windows that were judged to be rest,
    so a long rest stays silent and a held movement does not fade. The first three windows
    must be rest. After three minutes without any rest, the present level becomes the
    resting level. A fitted decoder is not changed by such a session.

    With ``events``, a trial of ``rest`` is decided and scored like any other. If no event
    stands for rest, each trial is given one of the other classes.
    """

    # An old pickle has neither: the idle state, and the class that is never decided.
    _idle: IdleState | None = None
    _silent: int | None = None

    def __init__(
        self,
        info: mne.Info,
        decoder: Any = None,
        *,
        events: Events = None,
        threshold: float | None = None,
        max_trials: int | None = None,
        update_rate: float = 12.0,
    ) -> None:
        self._queue = EventQueue(events)
        if threshold is None:
            threshold = 0.0 if self._queue.is_cued else FREE_THRESHOLD
        self.threshold = check_number("threshold", threshold, 0, 1, closed=True)
        self.max_trials = (
            None if max_trials is None else check_count("max_trials", max_trials)
        )
        self.info = info
        self.decoder = LabelFreeDecoder() if decoder is None else decoder
        self._picks = mne.pick_types(info, eeg=True, exclude=())
        working = _working_info(info, self._picks)
        self._model = Model(self.decoder, working, self._queue.classes)
        self._cutter = Cutter(self._model, info["sfreq"])
        self._clock = self._cutter.clock
        check_number("update_rate", update_rate, 1, closed=True)
        self._step = max(1, int(info["sfreq"] // update_rate))
        self._length = float(np.ptp(self._model.times))
        self._open = self._queue.trials
        self._free_rule = FreeRule(self.threshold, self._length)
        self._outputs: list[Output] = []
        self._last_stamp = np.nan
        self._has_baseline = False
        self._learned_at = -np.inf
        self._n_samples = 0
        self.classes = self._model.classes
        self.decisions: list[Decision] = []
        self.score = Score(self.classes)
        self.cue: str | None = None
        self.faults: dict[str, str] = {}
        self.problem = "no EEG yet"
        rest = rest_index(self.classes)
        if rest is not None and not self._queue.is_cued:
            self._idle = IdleState(self._model, rest, self.update_rate)
            self._model.is_fixed = True
        if self._idle or self._is_rest_uncued:
            self._silent = rest

    @property
    def _is_rest_uncued(self) -> bool:
        """Whether the cues are known to be two or more classes, none of which is rest."""
        cued = [spelt_as(name, self.classes) for name in self._queue.classes]
        is_known = self._queue.is_cued and set(cued) <= set(self.classes)
        return is_known and len(self.classes) > 2 and rest_index(cued) is None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # An earlier version did not keep the faults that the decoder had found.
        no_faults = np.full(len(self._picks), "")
        vars(self._cutter).setdefault("_found", no_faults)
        if "_agenda" not in state:
            return
        # A pickle of version 0.2.0 has the same facts in other parts.
        names, old = vars(self).pop("_names"), vars(self).pop("_agenda")
        queue = EventQueue(HANDS if names._takes_any_hand else names._exact or None)
        vars(queue).update(_clock=old._clock, other_names=old.other_names)
        queue.events, queue.trials = old.markers, vars(self).pop("_cues")
        self._queue, self._open = queue, queue.trials
        vars(self._model).update(vars(vars(self._model).pop("_lessons")))
        self._cutter.electrodes.directions = Electrodes(self._model.info).directions

    @property
    def is_done(self) -> bool:
        """Whether ``max_trials`` decisions have been made."""
        return len(self.decisions) == self.max_trials

    @property
    def window(self) -> tuple[float, float]:
        """First and last time that is decoded, in seconds from the cue."""
        return float(self._model.times[0]), float(self._model.times[-1])

    @property
    def update_rate(self) -> float:
        """Nominal number of :class:`Feedback` outputs a second."""
        return float(self.info["sfreq"] / self._step)

    @property
    def seconds(self) -> float:
        """Length of the samples so far, at the nominal rate."""
        return float(self._n_samples / self.info["sfreq"])

    @property
    def trials(self) -> pd.DataFrame:
        """The decisions as a table."""
        columns = [field.name for field in fields(Decision)]
        return pd.DataFrame(map(asdict, self.decisions), columns=columns)

    def push_marker(
        self,
        name: str,
        stamp: float,
        arrived: float | None = None,
        slack: float = CATCH_UP,
        code: str | None = None,
    ) -> None:
        """Take an event: before its time, or up to 25 s after.

        Parameters
        ----------
        name : str
            The event. One that begins no trial only becomes an :class:`Annotation`.
        stamp : float
            Its time in seconds, on the clock of the samples' stamps.
        arrived : float | None
            What that clock showed when the event came. With it, events on another
            clock are recognised, and timed by their arrival.
        slack : float
            Seconds by which a stamp may lie after ``arrived`` on the same clock.
        code : str | None
            The value that a trigger port stored, if it differs from ``name``.
        """
        stamp = self._clock.follow_set_back(stamp, arrived)
        self._queue.add(str(name), str(code or name), stamp, arrived, slack)
        if arrived is not None:
            self._clock.check_bursts(stamp + self._queue._clock.offset - arrived)

    def push(self, data: Array, stamps: Array) -> list[Output]:
        """Take the next samples.

        Parameters
        ----------
        data : ndarray, shape (n_channels, n_times)
            Unfiltered signals of all channels of ``info``, in any unit.
        stamps : ndarray, shape (n_times,)
            Time of each sample in seconds, on any clock.

        Returns
        -------
        outputs : list of Feedback | Decision | Annotation
            What these samples have led to, in order.
        """
        rows, stamps = self._checked(data, stamps)
        self.start_learning()
        if not self._clock.is_empty:
            self._decide_due_trials()
        while len(stamps):
            if stamps[0] < self._last_stamp - CLOCK_RESET:
                self._restart_clock()
            count = self._until_next_task(stamps[: self._step])
            self._cutter.append(rows[:count], stamps[:count])
            self._last_stamp = stamps[count - 1]
            self._n_samples += count
            rows, stamps = rows[count:], stamps[count:]
            self._decide_due_trials()
            if self._n_samples % self._step == 0:
                self._update()
        return self._hand_over()

    def start_learning(self) -> None:
        """Begin to learn the last trial's label in a thread, if one is waiting.

        The next :meth:`push` does so anyway. Calling this once the outputs have been
        passed on uses the pause between two chunks, and changes no result.
        """
        self._model.start_learning()

    def stop_waiting(self) -> list[Output]:
        """End the trials that have begun, since their samples are not coming.

        Returns
        -------
        outputs : list of Decision | Annotation
            Those trials; one that lacks over a tenth of its window is dropped.
        """
        self._settle(self._clock.now)
        return self._hand_over()

    def close(self) -> list[Output]:
        """End the session; each trial that is still open gets its row.

        Returns
        -------
        outputs : list of Decision | Annotation
            The last outputs.
        """
        self._settle(np.inf)
        self._model.finish_learning()
        return self._hand_over()

    def summary(self) -> list[str]:
        """Describe the session so far in a few sentences.

        Returns
        -------
        sentences : list of str
            What was decoded, with whose labels, and how well if that is known.
        """
        lines = self.score.summary(self.seconds, is_cued=self._queue.is_cued)
        if not is_lateral(self.classes):
            lines += class_sentences(self.decisions)
        if self._queue.is_cued and not self.decisions:
            others = listing(sorted(self._queue.other_names))
            lines.append(f"No cue came; other markers: {others}.")
        lines += [*self._clock.remarks.values(), *self._queue.remarks.values()]
        return lines + self._decoder_sentences()

    def _decoder_sentences(self) -> list[str]:
        idle = ["Idle state: rest is never sent as a decision."] if self._idle else []
        return [
            window_sentence(*np.round(self.window, 2)),
            self._model.weights_used,
            *idle,
            labels_sentence(self._model.labels_used),
        ]

    def _without_rest(self, probabilities: Array) -> Array:
        """Return the probabilities of the decisions that can be made."""
        if self._silent is None:
            return probabilities
        others = np.where(
            np.arange(len(probabilities)) == self._silent, 0, probabilities
        )
        if self._idle is None:  # a cue rules rest out
            return others / (others.sum() or 1.0)
        return others if np.ptp(probabilities) else np.zeros_like(others)

    def _checked(self, data: Array, stamps: Array) -> tuple[Array, Array]:
        data = np.asarray(data, dtype=float)
        stamps = np.array(stamps, dtype=float)
        if stamps.ndim != 1 or data.shape != (self.info["nchan"], len(stamps)):
            raise ValueError(
                f"Expected {self.info['nchan']} channels by one sample for each stamp, "
                f"got data of shape {data.shape} and stamps of shape {stamps.shape}."
            )
        for index in np.flatnonzero(~np.isfinite(stamps)):
            before = stamps[index - 1] if index else np.nan_to_num(self._last_stamp)
            stamps[index] = before + 1 / self.info["sfreq"]
        return data[self._picks].T, stamps

    def _hand_over(self) -> list[Output]:
        outputs, self._outputs = self._outputs, []
        return outputs

    def _until_next_task(self, stamps: Array) -> int:
        """Count the samples up to an update, a trial's end, or a new clock.

        Work is done only at those samples, which is why chunks make no difference.
        """
        stops = np.zeros(len(stamps), dtype=bool)
        stops[:-1] = np.diff(stamps) < -CLOCK_RESET
        if self._open:
            stops |= stamps >= self._due(self._open[0])
        stops[min(len(stamps), self._step - self._n_samples % self._step) - 1] = True
        return int(stops.argmax()) + 1

    def _due(self, event: Event) -> float:
        end = event.time + self.window[1] + self._clock.jitter - self._clock.period / 2
        return max(end, event.postponed_to)

    def _decide_due_trials(self) -> None:
        while self._open and self._clock.now >= self._due(self._open[0]):
            event = self._open[0]
            self._find_baseline(event)
            cut = self._cutter.cut(event.time)
            is_recent = self._clock.now < self._due(event) + CATCH_UP
            is_first_wait = is_recent and event.postponed_to == -np.inf
            if (cut.has_gap and is_first_wait) or self._clock.is_catching_up:
                event.postponed_to = self._clock.now + _GRACE
            else:
                self._decide(self._open.pop(0), cut)

    def _find_baseline(self, event: Event) -> None:
        """Learn from the rest before the first cue, so that its trial has a comparison."""
        if not self._has_baseline:
            self._has_baseline = True
            self._learn(self._cutter.cut_before(event.time + min(0.0, self.window[0])))
            self._model.learn_aside()

    def _learn(self, cut: Cut) -> None:
        if cut.problem:
            return
        try:
            self._cutter.learn(cut)
            if self._idle and not cut.problem:
                self._idle.learn(cut.data, self._has_fault(cut))
        except ValueError as error:  # one window's fault must not end the session
            cut.problem = " ".join(str(error).split())

    def _has_fault(self, cut: Cut) -> bool:
        return bool((cut.faults != "")[self._model.used].any())

    def _decide(self, event: Event, cut: Cut) -> None:
        if self.is_done:
            return
        self._learn(cut)
        probabilities = None
        if not cut.problem:
            probabilities = self._without_rest(self._model.probabilities(cut.data))
        if self._open and self._open[0].time < event.time + self.window[1] - _GRACE:
            cut.notes.append("the next cue came within it")
        cut.notes += event.notes
        label = self._model.label_of(event.label)
        self._add_decision(
            self._sample_of(event), cut, probabilities, event.name, label
        )
        if not cut.problem:
            self._model.learn_aside(label)

    def _add_decision(
        self,
        sample: int,
        cut: Cut,
        probabilities: Array | None,
        event: str = "",
        label: str = "",
    ) -> None:
        prediction = ""
        confidence = np.nan
        if probabilities is not None:
            confidence = float(probabilities.max())
            is_sure = confidence >= self.threshold
            prediction = self.classes[probabilities.argmax()] if is_sure else UNDECIDED
        decision = Decision(
            trial=len(self.decisions) + 1,
            onset=sample / self.info["sfreq"],
            time=np.nan if self._clock.is_empty else self._clock.now,
            event=event,
            label=label,
            prediction=prediction,
            confidence=confidence,
            expected_accuracy=self._model.expected_accuracy,
            dropped=cut.problem,
            note="; ".join(cut.notes),
        )
        self.decisions.append(decision)
        self.score.add(decision)
        self._outputs.append(decision)
        self._annotate(self._n_samples - 1, "decision", prediction or "nothing")

    def _update(self) -> None:
        if self._n_samples % (self._step * round(self.update_rate)) == 0:
            self._clock.measure()
            self._annotate_gaps(self._clock.new_gaps())
        now = self._clock.now
        self._annotate_events(self._clock.settled - _GRACE)
        begun = [event for event in self._open if event.time <= now]
        self.cue = begun[-1].label if begun else None
        if self.cue:
            self.cue = self._model.label_of(self.cue) or self.cue
        if begun:
            self._find_baseline(begun[0])
        cut = self._cutter.cut_until(now)
        if not self._queue.is_cued and now - self._learned_at >= self._length:
            self._learn(cut)
            if not cut.problem:
                self._model.learn_aside()
                self._learned_at = now
        probabilities = self._model.no_opinion
        if self._idle and not cut.problem:
            probabilities = self._idle.probabilities(cut.data, self._has_fault(cut))
        elif self._model.is_fitted and not cut.problem:
            since_cue = now - begun[-1].time if begun else None
            probabilities = probabilities_so_far(self._model, cut.data, since_cue)
        self._outputs.append(Feedback(now, probabilities))
        self.problem = cut.problem
        faults = zip(self._cutter.electrodes.names, cut.faults, strict=False)
        self.faults = {str(name): str(fault) for name, fault in faults if fault}
        if not self._queue.is_cued:
            self._decide_freely(cut, self._without_rest(probabilities))

    def _decide_freely(self, cut: Cut, probabilities: Array) -> None:
        if self._free_rule.decides(self._clock.now, probabilities) and not self.is_done:
            start = self._n_samples - 1 - round(self._length / self._clock.period)
            self._add_decision(start, cut, probabilities)

    def _sample_of(self, event: Event) -> int:
        if event.sample is None:
            line = self._clock.timeline(event.time, event.time)
            event.sample = line.sample_at(event.time)
        return event.sample

    def _annotate(self, sample: int, kind: str, text: str) -> None:
        if 0 <= sample < self._n_samples:
            self._outputs.append(Annotation(sample, kind, text))

    def _annotate_events(self, until: float) -> None:
        events = self._queue.events
        while events and events[0].time <= until:
            event = events.pop(0)
            kind = "marker" if event.label is None else "cue"
            self._annotate(self._sample_of(event), kind, event.name)

    def _annotate_gaps(self, gaps: list[tuple[int, float]]) -> None:
        for sample, seconds in gaps:
            if seconds > SHORTEST_BREAK:
                self._annotate(sample, "break", f"no EEG for {seconds:.3g} s")

    def _settle(self, until: float) -> None:
        """Finish with the gaps and with the events up to a time, on what has come."""
        if self._clock.is_empty:
            return
        self._annotate_gaps(self._clock.new_gaps(final=True))
        self._annotate_events(until)
        while self._open and self._open[0].time <= until:
            event = self._open.pop(0)
            self._decide(event, self._cutter.cut(event.time))
        self.cue = None

    def _restart_clock(self) -> None:
        warnings.warn(
            "The EEG's clock was set back; open trials are dropped.",
            TimeStampWarning,
            stacklevel=3,
        )
        self._settle(np.inf)
        self._clock.restart()
        self._learned_at = -np.inf
        self._outputs.append(Annotation(self._n_samples, "break", "clock set back"))
