"""One subject, one method: a prediction for every event."""

import copy
import warnings
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
import pandas as pd

from .. import _summary
from .._catalogue import (
    ADAPTIVE,
    CLUSTERING,
    DECODERS,
    LABEL_FREE,
    PAPERS,
    SHIPPED,
    TASKS,
)
from .._fault_log import fault_sentence
from .._runs import are_windows
from .._tasks import spelt_as
from .._trials import preloaded
from .._utils.checks import check_option, listing
from .._utils.labels import UNKNOWN, prediction_names
from .._utils.typing import Array
from ..datasets._damaged_runs import without_nan_runs
from ..datasets._subject import Subject
from ..decoding import AdaptiveDecoder
from ..exceptions import EventWarning, LabelLeakWarning
from ..features import HandAreaSignals, TaskPreprocessor
from ._cache import fingerprint
from ._controls import ArtifactControls
from ._evaluate import count_confusions, score_predictions, session_scores
from ._evidence import (
    Evidence,
    describe_folds,
    faults_unreported,
    report_drift,
    report_faults,
)
from ._methods import (
    check_task,
    contrast_used,
    make_model,
    names_by_sign,
    seen_by_weights,
    task_step,
    weights_and_classes,
    window_asked,
    window_used,
    with_classes,
    with_weights_named,
)
from ._metrics import has_unequal_classes
from ._protocols import (
    ONLY_CLASS_COUNT,
    Predictions,
    Protocol,
    predict,
    predict_with_saved,
)
from ._response_test import ResponseTest
from ._runner import Row
from ._sessions import session_column, session_sentences


def _describe_task(step: TaskPreprocessor) -> str:
    where = f"{len(step.ch_names_)} channels"
    if isinstance(step.step_, HandAreaSignals):
        where = "the hand and foot areas"
    low = step.step_.l_freq or 0
    high = step.step_.h_freq or step.layout_.lowpass
    signals = f"{where} were decoded at {low:g} to {high:g} Hz"
    return _summary.task_sentence(step.task_, step.task != "auto", signals)


@dataclass(frozen=True)
class Decoding:
    """What :func:`decode` found.

    Parameters
    ----------
    method : str
        The method's name.
    model : estimator
        The model, fitted on all kept trials.
    epochs : mne.Epochs
        The kept trials, in the order of their rows in ``trials``.
    trials : pandas.DataFrame
        One row per event, with its ``prediction`` and ``confidence`` unless dropped.
        If the classes come in blocks, ``drift_block`` numbers these from 1.
    labels : str
        Whose labels were used, and for what.
    scores : dict
        The scores, if the meaning of the events is known.
    protocol : str
        ``"no_labels"`` or ``"within_subject"``, as in :func:`evaluate`, or
        ``"saved_decoder"``. It is empty in a result that was stored before 0.3.0.
    transductive : bool | None
        Whether the fit saw the predicted trials, without their labels.
    drift : str
        Why drift may explain the score. It is empty unless the classes come in blocks.
    response : ResponseTest | None
        From :func:`response_test`; None without two or more kinds of event.
    controls : ArtifactControls | None
        From :func:`artifact_controls`; None without two or more kinds of event.
    faults : pandas.DataFrame | None
        The electrodes that failed during the recording, as in a decoder's ``faults_``.
    folds : str
        How cross-validation divided the trials; empty if there was none.
    sessions : pandas.DataFrame | None
        The scores of each session, in their order; None if the metadata name no session.
    n_learned : int
        Of how many of these trials a saved decoder had learned the label before.
    """

    method: str
    model: Any
    epochs: mne.BaseEpochs
    trials: pd.DataFrame
    labels: str
    scores: dict[str, Any]
    protocol: str = ""
    transductive: bool | None = None
    drift: str = ""
    response: ResponseTest | None = None
    controls: ArtifactControls | None = None
    faults: pd.DataFrame | None = None
    folds: str = ""
    sessions: pd.DataFrame | None = None
    n_learned: int = 0

    @property
    def window(self) -> tuple[float, float]:
        """First and last time that was decoded, in seconds."""
        return window_used(self.model) or (self.epochs.tmin, self.epochs.tmax)

    @property
    def confusion(self) -> pd.DataFrame | None:
        """The number of trials of each class (rows) that got each prediction (columns).

        It is None unless named predictions were scored.
        """
        if "accuracy" not in self.scores:
            return None
        kept = self.trials[self.trials["dropped"] == ""]
        return count_confusions(kept["label"], kept["prediction"])

    def summary(self) -> list[str]:
        """Describe the result in a few sentences.

        Returns
        -------
        sentences : list of str
            What was decoded, how reliably, how well if that is known, and what else
            may explain the score.
        """
        model, scores = self.model, self.scores
        kind = _summary.kind_of_trials(self.epochs.info["description"])
        done = f"Decoded {len(self.epochs)} of {len(self.trials)} {kind} with {self.method}"
        lines = [
            _summary.with_counts(done, self.trials["prediction"].value_counts()),
            _summary.window_sentence(*self.window),
        ]
        if (step := task_step(model)) is not None:
            lines.append(_describe_task(step))
        if contrast := contrast_used(model):
            lines.append(_summary.CONTRAST_SENTENCES[contrast])
        if used := weights_and_classes(model):
            lines.append(_summary.weights_sentence(**used))
        lines.append(_summary.labels_sentence(self.labels))
        if seen := seen_by_weights(model, self.trials):
            lines.append(
                f"PhysioNet subject {listing(seen)} is among those subjects, so this "
                "result is optimistic."
            )
        elif scores and used.get("weights", "") not in ("", SHIPPED):
            lines.append(_summary.MAY_BE_OPTIMISTIC)
        if hasattr(model, "expected_accuracy_"):
            expected = model.expected_accuracy_
            lines.append(_summary.expected_sentence(expected, bool(self.drift)))
        if hasattr(model, "mu_freq_"):
            lines.append(f"Mu rhythm at {model.mu_freq_:g} Hz.")
        if (confusion := self.confusion) is not None:
            figures = scores["accuracy"], scores["n_trials"], scores["chance"]
            lines.append(
                _summary.accuracy_sentence(
                    *figures, kind, are_independent=not self.drift
                )
            )
            if scores["n_classes"] > 1 and has_unequal_classes(scores):
                balanced = scores["balanced_accuracy"], scores["n_classes"]
                lines.append(_summary.balanced_sentence(*balanced))
            if len(confusion) > 2:
                lines += _summary.confusion_sentences(confusion)
            if (
                are_windows(self.trials) and not self.drift
            ):  # stored by an older release
                lines.append(_summary.WINDOWS_SENTENCE)
        elif scores:
            figures = (
                scores["matched_accuracy"],
                scores["n_trials"],
                scores["matched_chance"],
            )
            lines.append(_summary.matched_sentence(*figures, kind))
        if self.n_learned:
            lines.append(_summary.learned_sentence(self.n_learned))
        lines += session_sentences(self.sessions)
        lines += filter(None, [fault_sentence(self.faults), self.drift])
        return lines + Evidence(self.response, self.controls).sentences(scores)


def evidence_columns(decoding: Decoding) -> Row:
    """Return the columns that `evaluate` sets beside a score."""
    blocks = decoding.trials.get("drift_block")
    return {
        "folds": decoding.folds,
        "faults": fault_sentence(decoding.faults),
        "drift": decoding.drift,
        "n_blocks": np.nan if blocks is None else blocks.nunique(),
        **Evidence(decoding.response, decoding.controls).columns(decoding.scores),
        **session_column(decoding.sessions),
    }


def _have_same_onsets(cues: pd.DataFrame, metadata: pd.DataFrame) -> bool:
    listed, own = (t.select_dtypes("number").get("onset") for t in (cues, metadata))
    return listed is None or own is None or np.allclose(listed, own, equal_nan=True)


def _event_table(subject: Subject) -> tuple[pd.DataFrame, Array]:
    """Return the table of all events, and each trial's row in it."""
    cues = subject.cues
    if cues is None:
        table = subject.metadata.assign(label=subject.y, dropped="")
        return table, np.arange(len(table))
    kept = np.flatnonzero(cues["dropped"] == "")
    candidates = (
        [cues.index.get_indexer(subject.selection)] if cues.index.is_unique else []
    )
    # Epochs that were built anew have lost their selection, but may be in the old order.
    if cues["label"].iloc[kept].tolist() == subject.y.tolist():
        candidates.append(kept)
    for rows in candidates:
        are_kept = len(np.intersect1d(rows, kept)) == len(rows)
        if are_kept and _have_same_onsets(cues.iloc[rows], subject.metadata):
            table = cues.reset_index(drop=True)
            table.loc[np.setdiff1d(kept, rows), "dropped"] = "not among the epochs"
            return table, rows
    raise ValueError(
        "The epochs are not those of this table of events; pass the cues that "
        "make_epochs returned with them, or none."
    )


def _describe_labels(found: Predictions, model: Any) -> str:
    labels = found.labels
    if found.held_out:
        labels = f"those of the other {found.held_out}s, cross-validated"
    elif names_by_sign(model):
        labels = "none; the sign of the left-right ratio names the clusters"
    elif labels == ONLY_CLASS_COUNT:
        labels = "none but the number of kinds of cue, as the number of clusters"
    return with_weights_named(labels, model) + found.remark


def _scores(found: Predictions, model: Any) -> dict[str, Any]:
    """Score the predictions, if it is known what the events mean."""
    classes = set(found.subject.classes)
    if found.predicted.dtype.kind in "iu":
        can_score = len(classes) > 1
    else:
        can_score = bool(classes) and classes <= set(model.classes_.astype(str))
    return score_predictions(found) if can_score else {}


def _learn_afterwards(
    model: AdaptiveDecoder, subject: Subject
) -> tuple[AdaptiveDecoder, int]:
    """Let a copy of a saved decoder learn the labels that it was scored on.

    Also return how many of them it had learned before.
    """
    is_same, is_copy = model._recognise(subject.epochs)
    if n_seen := int(is_same.sum() + is_copy.sum()):
        warnings.warn(_summary.learned_sentence(n_seen), LabelLeakWarning, stacklevel=4)
    if others := set(subject.classes) - set(model.classes_.astype(str)):
        warnings.warn(
            f"The events {listing(sorted(others))} are not among the saved decoder's "
            f"classes ({listing(model.classes_)}), so nothing is learned from them; say "
            "what they mean with events=.",
            EventWarning,
            stacklevel=4,
        )
        return model, n_seen
    classes = model.classes_.tolist()
    y = [None if name == UNKNOWN else spelt_as(name, classes) for name in subject.y]
    # A trial and its filtered copy would vouch for each other in cross-validation.
    new = np.array(y, dtype=object)
    new[is_copy] = None
    return copy.copy(model).partial_fit(subject.epochs, new), n_seen


def _fit_and_predict(
    subject: Subject, rows: Array, method: str, model: Any, protocol: Protocol
) -> tuple[Predictions, Any]:
    """Return the predictions, and the model that has been fitted on all the trials."""
    if protocol.name == "saved_decoder":
        found = predict_with_saved(model, subject)
    elif method == "windowed_csp" or (method == ADAPTIVE and len(subject.classes) > 1):
        # This fit gives the warnings, which the folds would only repeat.
        fitted = with_classes(model, subject.classes, needs_weights=False)
        fitted.fit(subject.epochs, subject.y)
        if subject.group_column(None) is None:  # a single run
            subject = replace(subject, metadata=subject.metadata.assign(trial=rows))
        return predict(model, replace(protocol, name="within_subject"), subject), fitted
    else:
        found = predict(model, replace(protocol, name="no_labels"), subject)
    return found, found.folds[0].model


def decode_subject(
    subject: Subject,
    epochs: mne.BaseEpochs,
    method: str,
    model: Any,
    protocol: Protocol,
) -> Decoding:
    """Predict a subject's trials; the protocol ``"auto"`` is the one that suits the method.

    ``epochs`` are the same trials, in the form in which the result is to hold them.
    """
    table, rows = _event_table(subject)
    evidence = Evidence.of(subject, window_asked(model))
    if method in DECODERS:  # so that another day's "run 1" is not taken for this one
        subject = subject.numbered(int(fingerprint(subject.epochs)[:12], 16))
    given, is_saved, n_learned = model, protocol.name == "saved_decoder", 0
    with faults_unreported():
        found, model = _fit_and_predict(subject, rows, method, given, protocol)
        if is_saved and method == ADAPTIVE:
            model, n_learned = _learn_afterwards(model, found.subject)
        confidence = found.probabilities().max(axis=1)
    faults = report_faults(given if is_saved else model, subject, not is_saved)
    subject.timing.check(window_used(model))
    table["event"] = table.get("event", table["label"])
    table["onset"] = table.get("onset")
    places = rows[found.trials]
    table["prediction"] = pd.Series(prediction_names(found.predicted), places)
    table["confidence"] = confidence.set_axis(places)
    if found.blocks is not None:
        table["drift_block"] = pd.Series(found.blocks.numbers + 1, rows, dtype="Int64")
    if (np.diff(rows) < 0).any():
        epochs = epochs[np.argsort(rows)]
    labels, scores = _describe_labels(found, model), _scores(found, model)
    drift = report_drift(found).get("drift", "")
    evidence.warn(scores)
    return Decoding(
        *(method, model, epochs, table, labels, scores),
        protocol=found.protocol,
        transductive=found.transductive,
        drift=drift,
        response=evidence.response,
        controls=evidence.controls,
        faults=faults,
        folds=describe_folds(found),
        sessions=session_scores(found, scores, confidence),
        n_learned=n_learned,
    )


def task_options(method: str, task: str, name_hands: bool) -> dict[str, Any]:
    """Return those of the two options that the method takes, or refuse what it cannot do."""
    check_option("task", task, TASKS)
    if method in DECODERS:  # which name their classes, and have their weights' task
        return {}
    if name_hands and method in PAPERS and method not in CLUSTERING:
        raise ValueError(
            f"{method} learns the names from labels; name_hands=True is for "
            f"{', '.join(CLUSTERING)}."
        )
    return {"task": task} | ({"name_hands": True} if name_hands else {})


def decode(
    epochs: mne.BaseEpochs,
    method: str = LABEL_FREE,
    *,
    cues: pd.DataFrame | None = None,
    decoder: Any = None,
    published: bool = False,
    task: str = "auto",
    name_hands: bool = False,
    n_clusters: int | None = None,
    random_state: int = 0,
    transductive: bool = False,
    **options: Any,
) -> Decoding:
    """Predict every trial of a recording, as ``mne-unsupbci decode`` does.

    The events' labels are not used to decode, except by ``adaptive`` and ``windowed_csp``,
    which are cross-validated. The clustering methods give ``cluster_0`` and so on,
    unless ``name_hands`` is set. The scores are those of :func:`evaluate` under the
    result's ``protocol``. Beside them stands the evidence that a reviewer asks for: a
    test for a response, controls for the eyes and for muscle, faulty electrodes, and
    whether drift may explain the score. It never changes a prediction.

    A decoder that is not given ``classes`` takes those that the events name, if its
    weights know them. For that it uses the set of names, and never which trial has which.

    Parameters
    ----------
    epochs : mne.Epochs
        The trials.
    method : str
        ``"label_free"``, ``"adaptive"``, or a name from :mod:`mne_unsupbci.pipelines`.
    cues : pandas.DataFrame | None
        From :func:`~mne_unsupbci.datasets.make_epochs`, so that dropped trials keep
        their rows. Trials are joined to it by ``epochs.selection``, so they may have been
        sorted or dropped since.
    decoder : LabelFreeDecoder | AdaptiveDecoder | None
        A fitted decoder to carry on from, in place of ``method``; it is not changed. An
        adaptive one predicts all trials first, and then learns their labels.
    published : bool
        Whether to use the method's published form.
    task : {"auto", "motor", "mental"}
        What the default form of a paper's method looks at: the hand and foot areas in
        mu and beta, or the whole head from theta to gamma. ``"auto"`` goes by the names
        of the classes, and is motor where they do not say. The two decoders have the task
        of their weights.
    name_hands : bool
        Whether a clustering method names its clusters ``left_hand`` and ``right_hand``,
        from the sign of their left-right ratio and without any label.
    n_clusters : int | None
        Number of clusters; None is the number of classes, and at least two.
    random_state : int
        Seed.
    transductive : bool
        Whether each fit of ``adaptive``'s cross-validation also gets the test trials,
        without their labels.
    **options : dict
        Passed to the method, such as ``weights``, ``picks`` or ``prior``.

    Returns
    -------
    decoding : Decoding
        The result.
    """
    if isinstance(epochs, mne.BaseEpochs):
        epochs = without_nan_runs(preloaded(epochs))
    subject = Subject.load(epochs, cues)
    if decoder is not None:
        if options:
            raise ValueError(f"A fitted decoder keeps its own {listing(options)}.")
        method = ADAPTIVE if isinstance(decoder, AdaptiveDecoder) else LABEL_FREE
    options |= task_options(method, task, name_hands)
    if decoder is None:
        model = make_model(method, published, random_state, **options)
        protocol = Protocol("auto", transductive=transductive, n_clusters=n_clusters)
    else:
        model, protocol = decoder, Protocol("saved_decoder")
    if method in DECODERS:
        check_task(model, method, task)
    return decode_subject(subject, preloaded(epochs), method, model, protocol)
