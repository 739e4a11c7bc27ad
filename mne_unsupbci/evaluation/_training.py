"""Pretrained weights from a laboratory's labelled subjects, scored on those left out."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce
from statistics import mode
from typing import Any, Self

import numpy as np

from .._catalogue import TASKS
from .._tasks import LOWPASS, names_movement, spelt_as, task_of
from .._utils.checks import check_option, listing
from .._utils.labels import UNKNOWN
from .._utils.threads import single_threaded
from .._window import check_window
from ..datasets._collections import name_subjects, own_window
from ..datasets._subject import Subject
from ..decoding import LabelFreeDecoder, Weights
from ..decoding._discriminant import DiscriminantModel
from ..decoding._training import Setup, SubjectStatistics, Totals
from ..decoding._unsupervised_model import are_weights_weak
from ..exceptions import (
    AssumptionWarning,
    ClassBalanceWarning,
    DriftWarning,
    DroppedDataWarning,
    FewSubjectsWarning,
    MontageWarning,
    TimeWindowWarning,
    WeakResponseWarning,
)
from ._methods import physionet_subjects
from ._runner import Job, Row, recorded_warnings, run_jobs

_FEWEST_SUBJECTS = 2
# With fewer subjects, neither the weights nor their expected accuracy are dependable.
_FEW_SUBJECTS = 8
# The confidence is measured at these factors, and the best is interpolated.
_CALIBRATIONS = np.linspace(0.02, 1.6, 12)
_Run = Callable[..., dict[Any, Row]]


@dataclass(frozen=True)
class Request:
    """The arguments of `train_weights` that each subject is read with."""

    task: str = "auto"
    picks: Any = None
    tmin: float | None = None
    tmax: float | None = None


def _measure(source: Any, request: Request, setup: Setup | None) -> Row:
    """Read one subject, and return their statistics without any of their trials."""
    with recorded_warnings() as caught, single_threaded():
        subject = Subject.load(source)
        if len(subject.classes) < 2:
            raise ValueError(
                "Training needs trials of two or more classes, but the events are "
                f"{listing(subject.classes) or 'without labels'}."
            )
        if setup is None:
            task = request.task
            if task == "auto":
                task = "motor" if names_movement(subject.classes) else "mental"
            setup = Setup.of(
                subject.epochs, task, request.picks, request.tmin, request.tmax
            )
        known = subject.y != UNKNOWN
        epochs = subject.epochs if known.all() else subject.epochs[known]
        runs = subject.runs(by_file=setup.task == "motor")[known]
        statistics = SubjectStatistics.measure(epochs, subject.y[known], runs, setup)
    # A laboratory's own files may be named like PhysioNet's, and must leave no trace.
    is_public = subject.epochs.info["description"] == "PhysioNet"
    return {
        "statistics": statistics,
        "physionet": physionet_subjects(subject.metadata) if is_public else set(),
        # Training estimates the runs' offsets beside the classes, whatever each run holds.
        "caught": [w.message for w in caught if w.category is not DriftWarning],
    }


def _score(source: Any, left_out: Callable[[], Weights], picks: Any) -> Row:
    """Decode one subject without labels, with weights that have not seen them."""
    weights = left_out()
    with recorded_warnings():  # loading has given them before
        subject = Subject.load(source)
        y = np.array([spelt_as(name, weights.classes) for name in subject.y.tolist()])
        classes = sorted(set(y.tolist()) - {UNKNOWN})
        decoder = LabelFreeDecoder(classes=classes, weights=weights, picks=picks)
        predicted = decoder.fit_predict(subject.epochs)
    recalls = [np.mean(predicted[y == name] == name) for name in classes]
    row: Row = {"accuracy": float(np.mean(recalls)), "n_classes": len(classes)}
    row["pools_runs"] = subject.pools_runs
    if isinstance(model := decoder._unsupervised, DiscriminantModel):
        row["confidence"] = [model.confidence_at(factor) for factor in _CALIBRATIONS]
    return row


def _measure_all(
    subjects: dict[Any, Any], request: Request, run: _Run
) -> tuple[Setup, dict[Any, Row]]:
    """Measure every subject under the setup that they all share."""
    jobs = {
        n: partial(_measure, source, request, None) for n, source in subjects.items()
    }
    rows = _usable(run(jobs, "Reading subjects"), len(subjects))
    setup = _shared_setup({name: row["statistics"].setup for name, row in rows.items()})
    # Only a subject who has more than the others is read again.
    jobs = {
        name: partial(_measure, subjects[name], request, setup)
        for name, row in rows.items()
        if not row["statistics"].setup.is_like(setup)
    }
    rows = _usable(rows | run(jobs, "Reading the shared channels"), len(subjects))
    for name, row in rows.items():
        for warning in {str(warning): warning for warning in row["caught"]}.values():
            warnings.warn(f"Subject {name}: {warning}", type(warning), stacklevel=3)
    return setup, rows


def _usable(rows: dict[Any, Row], n_given: int) -> dict[Any, Row]:
    """Leave out the subjects that failed, if enough others remain."""
    errors = {name: row["error"] for name, row in rows.items() if "error" in row}
    if len(rows) - len(errors) < _FEWEST_SUBJECTS:
        name, error = next(iter(errors.items()))
        raise ValueError(
            f"Training needs {_FEWEST_SUBJECTS} or more subjects, but only "
            f"{len(rows) - len(errors)} of {n_given} can be used. Subject {name}: {error}"
        )
    for name, error in errors.items():
        warnings.warn(
            f"Subject {name} is left out of the weights ({error})",
            DroppedDataWarning,
            stacklevel=4,
        )
    return {name: row for name, row in rows.items() if name not in errors}


def _shared_setup(setups: dict[Any, Setup]) -> Setup:
    by_task = {setup.task: name for name, setup in setups.items()}
    if len(by_task) > 1:
        raise ValueError(
            f"The classes of subject {by_task['motor']} are motor tasks, but those of "
            f"subject {by_task['mental']} are not. Give the classes the same names in "
            'every subject, or pass task="motor" or task="mental".'
        )
    shared = next(iter(setups.values()))
    for name, setup in setups.items():
        before, shared = shared, shared.shared_with(setup)
        if not shared.ch_names:
            raise ValueError(
                f"The subjects share no channel: subject {name} has "
                f"{listing(setup.ch_names)}, and those before have "
                f"{listing(before.ch_names)}. Name the channels alike, or train on each "
                "montage separately."
            )
        if shared.window[0] >= shared.window[1]:
            raise ValueError(
                f"The subjects share no time window: that of subject {name} is "
                f"{setup.window[0]:g} to {setup.window[1]:g} s. Cut the trials alike."
            )
    lengths = {name: np.ptp(setup.window) for name, setup in setups.items()}
    if np.ptp(shared.window) < 0.75 * np.median(list(lengths.values())):
        warnings.warn(
            f"The subjects share only {shared.window[0]:g} to {shared.window[1]:g} s of "
            f"their trials, so the weights use no more. Subject "
            f"{min(lengths, key=lengths.__getitem__)} has the shortest; leave such subjects "
            "out to use more.",
            TimeWindowWarning,
            stacklevel=4,
        )
    sizes = {name: len(setup.ch_names) for name, setup in setups.items()}
    if 2 * len(shared.ch_names) < np.median(list(sizes.values())):
        warnings.warn(
            f"The subjects share only the channels {listing(shared.ch_names)}, so the "
            f"weights use no others. Subject {min(sizes, key=sizes.__getitem__)} has the "
            "fewest; leave such subjects out to use more.",
            MontageWarning,
            stacklevel=4,
        )
    return shared


def _find_classes(statistics: dict[Any, SubjectStatistics]) -> list[str]:
    """Return all classes, each in its first spelling, and say who lacks any."""
    classes: list[str] = []
    for subject in statistics.values():
        classes += [n for n in subject.counts if spelt_as(n, classes) not in classes]
    own = {
        name: {spelt_as(n, classes) for n in subject.counts}
        for name, subject in statistics.items()
    }
    lacking = {c: [name for name in own if c not in own[name]] for c in sorted(classes)}
    for name, without in lacking.items():
        if len(own) - len(without) < _FEWEST_SUBJECTS:
            raise ValueError(
                f"Only subject {listing(set(own) - set(without))} has the class {name}, "
                f"and each class needs {_FEWEST_SUBJECTS} or more subjects. Give the "
                "classes the same names in every subject, or leave this class out."
            )
    if not any(len(names) == len(classes) for names in own.values()):
        raise ValueError(
            f"No subject has all of the classes {listing(sorted(classes))}. Give the "
            "classes the same names in every subject, or train separate weights."
        )
    for name, without in lacking.items():
        if without:
            warnings.warn(
                f"The class {name} is missing in subject {listing(without)}. It is learned "
                "from the others, and only subjects with all classes count for the "
                "expected accuracy.",
                ClassBalanceWarning,
                stacklevel=3,
            )
    return sorted(classes)


def _weights_from(blank: Weights, setup: Setup, totals: Totals) -> Weights:
    weights = replace(
        blank, n_subjects=totals.n_subjects, hands=totals.hand_contrast(setup)
    )
    if weights._has_contrast_for(weights.classes):
        return weights
    return replace(weights, class_means=totals.class_means(setup))


def _weights_without(
    blank: Weights, setup: Setup, totals: Totals, own: SubjectStatistics
) -> Weights:
    return _weights_from(blank, setup, totals.plus(Totals.of(own, blank.classes), -1))


def _calibrated(weights: Weights, scores: Iterable[Row]) -> Weights:
    """Scale the confidence so that its mean equals the mean accuracy of these scores."""
    scores = [row for row in scores if "confidence" in row]
    if weights.class_means is None or not scores:
        return weights
    # The confidence is calibrated for the set of classes that most subjects have.
    usual = mode(row["n_classes"] for row in scores)
    scores = [row for row in scores if row["n_classes"] == usual]
    confidence = np.mean([row["confidence"] for row in scores], axis=0)
    accuracy = np.mean([row["accuracy"] for row in scores])
    factor = round(float(np.interp(accuracy, confidence, _CALIBRATIONS)), 3)
    return replace(
        weights, class_means=replace(weights.class_means, calibration=factor)
    )


def _as_stored(weights: Weights) -> Weights:
    """Round weights as their file does, so that saving and reading changes nothing."""
    return Weights._from_text(weights._to_text())


def _run(
    n_jobs: int | None, scheduler: str | None, jobs: Mapping[Any, Job], label: str
) -> dict[Any, Row]:
    rows = run_jobs(list(jobs.values()), label, n_jobs, scheduler)
    return dict(zip(jobs, rows, strict=True))


@dataclass(frozen=True)
class Training:
    """The weights of all subjects, and for each subject their score and their ``others``.

    ``others`` makes the weights of all the other subjects.
    """

    weights: Weights
    scores: dict[Any, Row]
    others: dict[Any, Callable[[], Weights]]

    @classmethod
    def run(
        cls,
        subjects: dict[Any, Any],
        request: Request,
        n_jobs: int | None = None,
        scheduler: str | None = None,
    ) -> Self:
        """Measure the subjects, average them, and decode each with the others' weights."""
        run = partial(_run, n_jobs, scheduler)
        setup, rows = _measure_all(subjects, request, run)
        statistics = {name: row["statistics"] for name, row in rows.items()}
        classes = tuple(_find_classes(statistics))
        numbers = {number for row in rows.values() for number in row["physionet"]}
        blank = Weights(
            classes=classes,
            ch_names=setup.ch_names,
            window=setup.window,
            task=setup.task,
            n_subjects=len(rows),
            expected_accuracy=np.nan,
            credit=f"Trained on {len(rows)} subjects with their own labels.",
            licence="",
            default_classes=classes,
            physionet_subjects=tuple(sorted(numbers)),
            hands=None,
            class_means=None,
        )
        totals = reduce(
            Totals.plus, (Totals.of(s, classes) for s in statistics.values())
        )
        others: dict[Any, Callable[[], Weights]] = {
            name: partial(_weights_without, blank, setup, totals, own)
            for name, own in statistics.items()
        }
        jobs = {n: partial(_score, subjects[n], others[n], request.picks) for n in rows}
        scores = run(jobs, "Scoring left-out subjects")
        accuracy = _expected_accuracy(scores, len(classes))
        weights = _weights_from(
            replace(blank, expected_accuracy=accuracy), setup, totals
        )
        return cls(_as_stored(_calibrated(weights, scores.values())), scores, others)

    def without(self, name: Any) -> Weights:
        """Return the finished weights of all subjects but one."""
        scores = (row for other, row in self.scores.items() if other != name)
        return _as_stored(_calibrated(self.others[name](), scores))


def _expected_accuracy(scores: dict[Any, Row], n_classes: int) -> float:
    errors = {name: row["error"] for name, row in scores.items() if "error" in row}
    complete = [
        r["accuracy"] for r in scores.values() if r.get("n_classes") == n_classes
    ]
    for name, error in errors.items():
        message = f"Subject {name} cannot be decoded with the others' weights ({error})"
        if not complete:
            raise ValueError(message)
        warnings.warn(message, DroppedDataWarning, stacklevel=4)
    return round(float(np.mean(complete)), 4)


def _warn_of_doubts(training: Training, asked_task: str) -> None:
    weights = training.weights
    if asked_task == "auto" and weights.task != task_of(weights.classes):
        warnings.warn(
            f"The names {listing(weights.classes)} do not say what the subjects did, so the "
            "whole head was used from 4 Hz, where eye movements can pass for the task. For "
            'motor imagery, pass task="motor". To confirm the choice, pass task="mental".',
            AssumptionWarning,
            stacklevel=3,
        )
    if pooled := [n for n, row in training.scores.items() if row.get("pools_runs")]:
        warnings.warn(
            f"The runs of subject {listing(pooled)} differ in which classes they hold, so "
            "they were not re-centred apart, and drift between them can raise the expected "
            "accuracy. Give LabelFreeDecoder(recenter=None) such recordings.",
            DriftWarning,
            stacklevel=3,
        )
    if weights.n_subjects < _FEW_SUBJECTS:
        warnings.warn(
            f"The weights rest on only {weights.n_subjects} subjects, so they "
            "and their expected accuracy are uncertain; 10 or more subjects are better.",
            FewSubjectsWarning,
            stacklevel=3,
        )
    if are_weights_weak(weights.expected_accuracy, len(weights.classes)):
        warnings.warn(
            f"The weights decode left-out subjects with an accuracy of "
            f"{weights.expected_accuracy:.0%}, where guessing gives "
            f"{1 / len(weights.classes):.0%}. Check the labels, or use AdaptiveDecoder "
            "with each subject's own labels.",
            WeakResponseWarning,
            stacklevel=3,
        )


def lowpass_for_training(task: str) -> float | None:
    """Return the ``h_freq`` to read with; classes of unknown meaning need the wider band."""
    return LOWPASS["motor" if task == "motor" else "mental"]


def train_weights(
    subjects: Any,
    *,
    task: str = "auto",
    picks: Any = None,
    tmin: float | None = None,
    tmax: float | None = None,
    credit: str = "",
    licence: str = "",
    n_jobs: int | None = None,
    scheduler: str | None = None,
) -> Weights:
    """Learn weights from labelled subjects, so that a new subject needs no labels.

    The subjects may differ in montage and sampling rate; the weights use the channels,
    frequencies and times that all of them have. Only one subject is in memory at a time.
    Each is read twice: to learn from, and to be decoded with the weights of the others.

    Parameters
    ----------
    subjects : dict | list | mne.Epochs | path-like
        For each subject its Epochs, or a function that loads them, as in
        :func:`~mne_unsupbci.evaluation.evaluate`. The classes are the names of the events.
        A subject who cannot be read is left out, with a warning.
    task : {"auto", "motor", "mental"}
        ``"motor"`` uses the rows from F to P at 8 to 30 Hz. ``"mental"`` uses the whole
        head at 4 to 40 Hz. ``"auto"`` is motor if the classes are named after movements,
        such as ``left_hand`` or ``feet``, and otherwise mental.
    picks : list of str | None
        The channels to use, in place of those that ``task`` chooses.
    tmin, tmax : float | None
        The window in seconds from the event. None is 0.5 to 4 s for a motor task, and
        from 0 to the end of the epochs for a mental task.
    credit : str
        Whose data these are. It is stored with the weights.
    licence : str
        The terms under which others may use the weights. It is stored with them.
    n_jobs : int | None
        Number of joblib workers. The result does not depend on it.
    scheduler : str | None
        Address of a Dask scheduler to run on.

    Returns
    -------
    weights : mne_unsupbci.decoding.Weights
        The weights, with their ``classes`` and their ``expected_accuracy``.

    See Also
    --------
    LabelFreeDecoder : Decode a new subject with the weights.
    AdaptiveDecoder : Start from the weights, and learn from the new subject's labels.

    Examples
    --------
    >>> from mne_unsupbci.datasets import simulate_imagery
    >>> tasks = ("rest", "arithmetic")
    >>> subjects = {s: simulate_imagery(24, classes=tasks, subject=s) for s in range(8)}
    >>> train_weights(subjects).classes
    ('arithmetic', 'rest')
    """
    check_option("task", task, TASKS)
    check_window(tmin, tmax)
    subjects = name_subjects(subjects, lowpass_for_training(task))
    if len(subjects) < _FEWEST_SUBJECTS:
        raise ValueError(
            f"Training needs {_FEWEST_SUBJECTS} or more subjects, and better 10 or more; "
            f"got {len(subjects)}. For a single subject, use AdaptiveDecoder."
        )
    tmax = own_window(subjects).get("tmax") if tmax is None else tmax
    request = Request(task, picks, tmin, tmax)
    training = Training.run(subjects, request, n_jobs, scheduler)
    _warn_of_doubts(training, task)
    weights = training.weights
    return replace(weights, credit=credit or weights.credit, licence=licence)
