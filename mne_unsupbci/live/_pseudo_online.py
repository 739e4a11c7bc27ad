"""Play recordings through the live decoder, and score the decisions by their events."""

import copy
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._events import class_of, named_hand
from .._tasks import as_motor_class, spelt_as
from .._utils.checks import check_number, counted, listing
from .._utils.docs import fill_doc
from .._utils.labels import UNKNOWN
from .._utils.threads import single_threaded
from .._utils.typing import Array
from ..decoding import LabelFreeDecoder
from ..exceptions import EventWarning, LabelLeakWarning
from ..io._concatenate import join_runs
from ..io._epoching import cut_epochs, cut_raw
from ..io._events import choose_events, default_events
from ..io._open import open_recordings
from ..io._recording import Options, Recording
from ._decoder import FreeRule, LiveDecoder
from ._idle import is_rest
from ._model import settle_classes
from ._outputs import Feedback, live_names
from ._replay import Playback

THRESHOLDS = (0.5, 0.6, 0.7, 0.75, 0.8, 0.9, 0.95)
# Seconds after the start of the decoded window from which a decision can answer its cue,
# and after the end of that window until which it can.
_EARLIEST = 0.5
_LATEST = 1.0
_CHUNK = 1.0  # seconds
_CUE_COLUMNS = ["threshold", "file", "onset", "label", "prediction", "delay"]
_DECISION_COLUMNS = ["threshold", "file", "time", "prediction", "confidence", "at_rest"]


@dataclass(frozen=True, eq=False)
class PseudoOnlineScores:
    """How a live decoder without cues would have done, at each threshold.

    Parameters
    ----------
    cues : pandas.DataFrame
        A row for each threshold and cue: its ``file``, ``onset`` and ``label``, and the
        ``prediction`` and ``delay`` of its answer. Without an answer, these are empty
        and NaN. The label is empty if the event does not say its class.
    decisions : pandas.DataFrame
        A row for each threshold and decision: its ``file``, ``time``, ``prediction`` and
        ``confidence``, and whether it was made ``at_rest``.
    thresholds : tuple of float
        The thresholds, in rising order.
    rest_minutes : float
        The time outside the cues, in which every decision is false.
    notes : tuple of str
        Sentences on what was played, and with which decoder.

    See Also
    --------
    pseudo_online : Compute these scores.
    """

    cues: pd.DataFrame = field(repr=False)
    decisions: pd.DataFrame = field(repr=False)
    thresholds: tuple[float, ...]
    rest_minutes: float
    notes: tuple[str, ...] = field(default=(), repr=False)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each ``threshold``.

        ``answered`` is the share of the ``n_cues`` that got an answer, and ``right`` is
        the share of those answers that named the cue's class. ``delay`` is the median
        time from a cue to its answer, in seconds. ``false_per_minute`` is ``n_false``
        divided by ``rest_minutes``. A value that has nothing to go by is NaN.
        """
        return pd.DataFrame(map(self._row, self.thresholds))

    def _row(self, threshold: float) -> dict[str, float]:
        cues = self.cues[self.cues["threshold"] == threshold]
        answers = cues[cues["prediction"] != ""]
        labelled = answers[answers["label"] != ""]
        n_right = int((labelled["prediction"] == labelled["label"]).sum())
        decisions = self.decisions[self.decisions["threshold"] == threshold]
        n_false = int(decisions["at_rest"].sum())
        return {
            "threshold": threshold,
            "answered": len(answers) / (len(cues) or np.nan),
            "right": n_right / (len(labelled) or np.nan),
            "delay": answers["delay"].median() if len(answers) else np.nan,
            "false_per_minute": n_false / (self.rest_minutes or np.nan),
            "n_cues": len(cues),
            "n_answered": len(answers),
            "n_right": n_right,
            "n_false": n_false,
            "rest_minutes": self.rest_minutes,
        }

    def summary(self) -> list[str]:
        """Say what was played, and how it was scored.

        Returns
        -------
        sentences : list of str
            The recordings, the rule of the scores, the weights and the classes.
        """
        return list(self.notes)

    def plot(self, show: bool = True) -> Any:
        """Draw the scores against the threshold.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The answers, their delay, and the false decisions.
        """
        import matplotlib.pyplot as plt

        table = self.table
        figure, (shares, delay, false) = plt.subplots(
            1, 3, figsize=(10, 3.2), sharex=True, layout="constrained"
        )
        for axes, values, style, color, label in (
            (shares, 100 * table["answered"], "o-", "#0072B2", "cues answered"),
            (shares, 100 * table["right"], "s--", "#009E73", "of these right"),
            (delay, table["delay"], "o-", "#0072B2", None),
            (false, table["false_per_minute"], "o-", "#D55E00", None),
        ):
            line = {"color": color, "label": label, "clip_on": False, "markersize": 4}
            axes.plot(table["threshold"], values, style, **line)
        shares.set(xlabel="Threshold", ylabel="Per cent", ylim=(0, 100))
        shares.legend(frameon=False)
        for axes, column, label in (
            (delay, "delay", "Median delay (s)"),
            (false, "false_per_minute", "False decisions a minute of rest"),
        ):
            top = 1.1 * max(1.0, table[column].fillna(0).max())
            axes.set(xlabel="Threshold", ylabel=label, ylim=(0, top))
        if show and plt.get_backend().lower() != "agg":
            plt.show()
        return figure


def _named_cues(recording: Recording, classes: Sequence[str]) -> pd.DataFrame:
    """Return the events that name a movement or one of the classes."""
    names = default_events([recording])
    meanings = {}
    for name in names:
        label = spelt_as(name, classes)
        if label not in classes:  # perhaps with a prefix, as in "Comment/feet"
            label = spelt_as(named_hand(name) or class_of(name.split("/")[-1]), classes)
        if label in classes or as_motor_class(label):
            meanings[name] = label
    if meanings:
        return choose_events([recording], meanings, None, None)[0]
    if names:
        warnings.warn(
            f"{recording.name}: none of the events ({listing(names)}) names a class, so "
            "the whole recording counts as rest. If some are cues, say what they mean, "
            'as in events={"T1": "left_hand", "T2": "right_hand"}.',
            EventWarning,
            stacklevel=3,
        )
    return pd.DataFrame({"onset": [], "duration": [], "label": []})


def _take_classes(decoder: Any, tables: Sequence[pd.DataFrame]) -> None:
    """Give a new decoder the classes that the events name, as a live session does."""
    names = {label for table in tables for label in table["label"]} - {UNKNOWN}
    active = {name for name in names if not is_rest(name)}
    if decoder.classes is not None or hasattr(decoder, "classes_"):
        # It keeps its classes, and the cues of other movements are not scored.
        names = {name for name in active if not as_motor_class(name)}
    elif len(active) != 1:
        names = active  # naming the pauses does not ask for the idle state
    if names:
        settle_classes(decoder, sorted(live_names(names)))


def _warn_of_known_labels(
    decoder: Any, recording: Recording, events: pd.DataFrame
) -> None:
    """Warn if an adaptive decoder has learned the labels of these very trials."""
    if not getattr(decoder, "n_labels_", 0) or events.empty:
        return
    window = min(0.0, decoder.window_[0]), decoder.window_[1]
    # Trials that cannot be cut were not learned either, and the playback reports faults.
    n_known = 0
    with warnings.catch_warnings(), suppress(ValueError):
        warnings.simplefilter("ignore")
        if recording.is_epoched:
            run = cut_epochs(recording, events, window)
        else:
            run = cut_raw(recording, events, window, (0.5, None))
        n_known = decoder._count_labelled(join_runs([run])[0])
    if n_known:
        warnings.warn(
            f"The model has learned the labels of {n_known} trials of {recording.name}, "
            "so the scores are too good. Play a recording that it has not seen.",
            LabelLeakWarning,
            stacklevel=3,
        )


def _schedule(
    recording: Recording, events: pd.DataFrame
) -> tuple[Playback, pd.DataFrame]:
    """Return the playback, and the cues that call for an answer with their ``time``."""
    if recording.is_epoched:
        playback = Playback(recording.signals)
        times: Any = [playback.markers[row][1] for row in events.index]
    else:
        playback = Playback(recording.signals, recording.bad_spans())
        times = playback.times_of(events["onset"].to_numpy(float))
    cues = events.assign(time=times)[~events["label"].map(is_rest).astype(bool)]
    return playback, cues.sort_values("time", kind="stable")


def _play(
    live: LiveDecoder, recording: Recording, playback: Playback
) -> list[Feedback]:
    """Return the probabilities at every update. The decoder is given no event."""
    gains = recording.channel_gains()[:, None]
    course = []
    with single_threaded():
        for data, times in playback.chunks(_CHUNK):
            outputs = live.push(gains * data, times)
            course += [output for output in outputs if isinstance(output, Feedback)]
        live.close()
    if not any(np.ptp(moment.probabilities) for moment in course) and live.problem:
        raise ValueError(
            f"No window of {np.ptp(live.window):.2g} s in {recording.name} could be "
            f"decoded ({live.problem}). Check the channels, or choose a shorter window "
            "with tmin= and tmax=."
        )
    return course


def _answer_periods(cues: pd.DataFrame, window: tuple[float, float]) -> Array:
    """Return the first and last time (n_cues, 2) at which a decision answers each cue."""
    onsets = cues["time"].to_numpy(float)
    starts = onsets + max(0.0, window[0]) + _EARLIEST
    ends = onsets + np.maximum(window[1] + _LATEST, cues["duration"].to_numpy(float))
    # One decision cannot answer two cues.
    return np.column_stack([starts, np.minimum(ends, np.r_[starts[1:], np.inf])])


def _cue_at(times: Array, periods: Array) -> Array:
    """Return the number of the cue that can be answered at each time; -1 at rest."""
    latest = np.searchsorted(periods[:, 0], times, side="right") - 1
    return np.where(times <= np.r_[periods[:, 1], -np.inf][latest], latest, -1)


def _score(
    live: LiveDecoder,
    course: list[Feedback],
    cues: pd.DataFrame,
    thresholds: Sequence[float],
    file: str,
) -> tuple[list[tuple[Any, ...]], list[tuple[Any, ...]], float]:
    """Return the rows of the cues and of the decisions, and the minutes of rest."""
    times = np.array([moment.time for moment in course])
    during = _cue_at(times, _answer_periods(cues, live.window))
    cue_rows, decision_rows = [], []
    for threshold in thresholds:
        # The probabilities do not depend on the threshold, so they are computed once.
        rule = FreeRule(threshold, float(np.ptp(live.window)))
        answers: dict[int, tuple[str, float]] = {}
        for moment, cue in zip(course, during, strict=True):
            choices = live._without_rest(moment.probabilities)
            if rule.decides(moment.time, choices):
                name = live.classes[choices.argmax()]
                answers.setdefault(cue, (name, moment.time))
                decision_rows.append(
                    (threshold, file, moment.time, name, choices.max(), cue < 0)
                )
        for cue, (onset, stated) in enumerate(cues[["time", "label"]].to_numpy()):
            label = live._model.label_of(stated)
            # A movement that the decoder lacks is no rest, but it cannot be answered.
            if label or not as_motor_class(stated):
                name, time = answers.get(cue, ("", np.nan))
                cue_rows.append((threshold, file, onset, label, name, time - onset))
    return cue_rows, decision_rows, np.sum(during < 0) / live.update_rate / 60


@fill_doc
def pseudo_online(
    raw: Any,
    decoder: Any = None,
    *,
    events: Any = None,
    thresholds: float | Sequence[float] = THRESHOLDS,
    update_rate: float = 12.0,
    event_table: Any = None,
    channels: Sequence[str] | Mapping[str, str] | None = None,
    montage: Any = None,
    markers: str | None = None,
    stream: str | int | None = None,
    sfreq: float | None = None,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    encoding: str | None = None,
) -> PseudoOnlineScores:
    """Score a decoder as if it had run live, without cues, on a recording.

    The samples go through :class:`LiveDecoder` in the order in which they were recorded,
    faster than real time and without Lab Streaming Layer. The decoder is not told when
    a cue came or what it was; the events are used to score its decisions.

    Parameters
    ----------
    raw : mne.io.Raw | mne.Epochs | path-like | list of these
        One subject's recordings. Each is a session of its own, which starts from the
        decoder that the one before has left. Epochs are played a second apart.
    decoder : LabelFreeDecoder | AdaptiveDecoder | None
        As in :class:`LiveDecoder`; with ``rest`` among its classes, it stays silent at
        rest. It is not changed. If it is new and has no ``classes``, it gets those that
        ``events`` names, and ``rest`` only if there is just one other.
    events : list | dict | None
        The cues, as in :func:`~mne_unsupbci.io.make_epochs`. None takes the events that
        name a class. An event of the class ``rest`` is not a cue to be answered. The
        cue of a movement that the decoder lacks counts neither as a cue nor as rest.
    thresholds : float | list of float
        The probabilities at which to decide.
    update_rate : float
        As in :class:`LiveDecoder`. A lower rate is faster, and decides a little later.
    event_table : path-like | pandas.DataFrame | ndarray | list of these | None
        Events to use in place of each recording's own, as in
        :func:`~mne_unsupbci.io.make_epochs`.
    %(channels)s
    %(montage)s
    %(file_options)s
    encoding : str | None
        Encoding of text that is neither UTF-8 nor UTF-16.

    Returns
    -------
    scores : PseudoOnlineScores
        The cues answered, the answers that were right, their delay, and the false
        decisions a minute, for each threshold.

    See Also
    --------
    LiveDecoder : The decoder that is scored.
    mne_unsupbci.evaluate : Score trials whose onsets are known.

    Notes
    -----
    A cue is answered by the first decision from 1 to 5 s after it. With another window
    than the default, that is from 0.5 s after ``tmin`` to 1 s after ``tmax``. The period
    lasts longer if the event's duration does, and ends when that of the next cue begins.
    All other time is rest, and each decision in it is false. That includes a second
    decision for a movement that has just ended, while the window still holds a part of it.

    Examples
    --------
    >>> from mne_unsupbci.datasets import simulate_raw
    >>> raw = simulate_raw(6, channels=["C3", "Cz", "C4"], erd=0.8, subject=7)
    >>> decoder = LabelFreeDecoder(classes=("rest", "left_hand", "right_hand"))
    >>> scores = pseudo_online(raw, decoder, thresholds=[0.6, 0.9], update_rate=2)
    >>> scores.table["n_cues"].tolist()
    [6, 6]
    """
    levels = sorted(
        {
            check_number("each threshold", value, 0, 1, closed=True)
            for value in np.ravel(thresholds).tolist()
        }
    )
    if not levels:
        raise ValueError("thresholds= is empty; give one or more probabilities.")
    options = Options(
        channels=channels,
        montage=montage,
        markers=markers,
        encoding=encoding,
        sfreq=sfreq,
        stream=stream,
        variable=variable,
        axes=axes,
    )
    sources = list(raw) if isinstance(raw, list | tuple) else [raw]
    recordings, _ = open_recordings(sources, event_table, options)
    decoder = LabelFreeDecoder() if decoder is None else copy.deepcopy(decoder)
    if events is None:
        classes = settle_classes(decoder)
        tables = [_named_cues(recording, classes) for recording in recordings]
    else:
        tables = choose_events(recordings, events, None, None)
        _take_classes(decoder, tables)
    cue_rows, decision_rows, rest_minutes, seconds = [], [], 0.0, 0.0
    for recording, table in zip(recordings, tables, strict=True):
        _warn_of_known_labels(decoder, recording, table)
        playback, cues = _schedule(recording, table)
        live = LiveDecoder(recording.info, decoder, update_rate=update_rate)
        course = _play(live, recording, playback)
        answers, decisions, minutes = _score(live, course, cues, levels, recording.name)
        cue_rows += answers
        decision_rows += decisions
        rest_minutes += minutes
        seconds += live.seconds
    n_cues = counted(len(cue_rows) // len(levels), "cue", "cues")
    first, last = max(0.0, live.window[0]) + _EARLIEST, live.window[1] + _LATEST
    notes = (
        f"Played {seconds:.0f} s of EEG, with {n_cues} and {60 * rest_minutes:.0f} s of "
        "rest. The events were used only for the scores.",
        f"A cue is answered by the first decision from {first:.2g} to {last:.2g} s after "
        "it, or within its duration. Decisions at other times are false.",
        *live._decoder_sentences(),
    )
    return PseudoOnlineScores(
        pd.DataFrame(cue_rows, columns=_CUE_COLUMNS),
        pd.DataFrame(decision_rows, columns=_DECISION_COLUMNS),
        tuple(levels),
        float(rest_minutes),
        notes,
    )
