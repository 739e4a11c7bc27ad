"""A decoder that starts without labels, and learns from each one that it is given."""

import copy
import warnings
from dataclasses import replace
from itertools import compress
from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.utils.validation import check_is_fitted

from .._recordings import recording_keys
from .._utils.checks import listing
from .._utils.docs import fill_doc
from .._utils.labels import encode_labels
from .._utils.threads import single_threaded
from .._utils.typing import Array, EpochsLike
from ..exceptions import DriftWarning, ReversedResponseWarning
from ._centring import window_weights
from ._classes import hand_signs, settle_classes
from ._decoder import Decoder, in_new_runs
from ._history import History
from ._lessons import Conclusion, Trials
from ._repair import read_spectra
from ._sensors import Sensors, settle_any_sensors, settle_sensors
from ._state import State
from ._tangent import trial_covariances
from ._warnings import WeakResponseWarning, warn_of_doubts, warn_of_weak_lessons
from ._weights import read_weights


def _as_labels(y: Any, n_epochs: int) -> list[Any]:
    """Return plain values, with None for every mark of a missing label."""
    classes, codes = encode_labels(y, n_epochs)
    names = classes.tolist()
    return [names[code] if code >= 0 else None for code in codes]


def _measure(
    sensors: Sensors, state: State | None, spectra: Array, runs: Array
) -> History:
    if state is not None:
        return state.measure(spectra, runs)
    power = sensors.power(spectra)
    return History(runs, power, np.zeros((len(runs), 0, power.shape[1])))


def _just_learned(
    sensors: Sensors, state: State | None, spectra: Array, runs: Array
) -> History:
    """Like `_measure`, for the trials that the state has measured last."""
    if state is not None and len(runs) <= len(state.history):
        return state.history[-len(runs) :]
    return _measure(sensors, state, spectra, runs)


@fill_doc
class AdaptiveDecoder(Decoder):
    """Start as :class:`LabelFreeDecoder`, and learn from every label that is given.

    A Gaussian process learns how the person departs from the label-free decision, whose
    weights come from other people's labels. It sees each trial's cross-spectra in mu
    and beta, in the tangent space. The more the labels show, the more they count, also
    where they contradict physiology, which gives a warning.

    With labels it takes any classes. Pass the trials that have no label too: they
    re-centre their runs. It keeps to the same channels, frequencies and times as the
    label-free decoder.

    Parameters
    ----------
    %(decoder)s
    %(array_input)s

    Attributes
    ----------
    classes_ : ndarray
        The classes. They are the two hands until labels say otherwise.
    n_labels_ : int
        Number of labels learned from.
    expected_accuracy_ : float
        The accuracy to expect on new trials, from the label-free judgement and from
        leaving each label out. NaN while only one class is known.
    ch_names_ : list of str
        The channels used.
    reliability_, mu_freq_, beta_weight_, filters_ : float or ndarray
        As in :class:`LabelFreeDecoder`, if there are channels over both hand areas.
    """

    _sensors: Sensors
    _trials: Trials
    _declared: list[Any]
    _conclusion: Conclusion | None

    @fill_doc
    def fit(self, X: EpochsLike, y: Any = None) -> Self:
        """Adapt to a recording, and learn from the labels that it has.

        Parameters
        ----------
        %(X)s
        %(y_partial)s

        Returns
        -------
        %(self)s
        """
        with single_threaded():
            self._begin(X, y, [], keep=None)
        if self._conclusion is None:
            warn_of_doubts(self._state)
        else:
            self._warn_of_changes(None)
            warn_of_weak_lessons(
                self.expected_accuracy_, len(self.classes_), self.n_labels_
            )
        return self

    @fill_doc
    def partial_fit(self, X: EpochsLike, y: Any = None, classes: Any = None) -> Self:
        """Learn from further trials, as few as one, with or without their labels.

        A trial that was given before only gets its label. So, online, call it without
        the label, then :meth:`predict`, then call it again with the label.

        Parameters
        ----------
        %(X)s
        %(y_partial)s
        classes : array-like | None
            The classes to come. Without it, they are added as they turn up.

        Returns
        -------
        %(self)s
        """
        declared = [] if classes is None else np.asarray(classes).tolist()
        before = getattr(self, "_conclusion", None)
        with single_threaded():
            if hasattr(self, "_trials"):
                spectra = self._spectra(X)
                labels = _as_labels(y, spectra.shape[2])
                self._learn(spectra, self._keys(X), labels, declared)
            else:
                self._begin(X, y, declared, keep=self.memory)
        self._warn_of_changes(before)
        return self

    def _spectra(self, X: EpochsLike) -> Array:
        if self._state is None:
            return self._sensors.windows.spectra(self._read(X))
        return read_spectra(self.layout_, self._state, X)

    def _keys(self, X: EpochsLike) -> Array:
        """Return each trial's run and session, as far as ``recenter`` tells them apart."""
        sessions = recording_keys(X, "session" if self.recenter else None)
        return np.array([recording_keys(X, self.recenter), sessions])

    def _begin(
        self, X: EpochsLike, y: Any, declared: list[Any], keep: int | None
    ) -> None:
        settings = self._settings()
        layout = self._find_window(X)
        keys = self._keys(X)
        labels = _as_labels(y, keys.shape[1])
        has_labels = any(label is not None for label in labels)
        settle = settle_any_sensors if has_labels else settle_sensors
        layout, sensors, spectra = settle(layout, X, read_weights(self.weights))
        state = None
        if sensors.sees_hands:
            state = State.learn(sensors, settings, spectra, keys[0], keep=keep)
        history = _just_learned(sensors, state, spectra, keys[0])
        covariances = self._covariances(sensors, history, spectra, history.power)
        trials = Trials(history, keys[1], covariances, labels)
        self._conclude(sensors, state, trials, declared, keep)
        self._adopt(layout, state)
        self._show()

    def _learn(
        self, spectra: Array, keys: Array, labels: list[Any], declared: list[Any]
    ) -> None:
        rows = self._trials.find(self._sensors.power(spectra))
        state, trials = self._state, self._trials.labelled(rows, labels)
        if (is_new := rows < 0).any():
            state, new = self._extended(spectra, keys, is_new, self.memory)
            trials += replace(new, labels=list(compress(labels, is_new)))
        self._carry_on(state, trials, declared, self.memory)

    def _extended(
        self, spectra: Array, keys: Array, chosen: Array, keep: int | None
    ) -> tuple[State | None, Trials]:
        """Return the state after the chosen trials, and those trials."""
        if not chosen.all():
            spectra = spectra[:, :, chosen]
        runs, sessions = keys[:, chosen]
        state = self._state
        if state is not None:
            state = state.updated(self._settings(), spectra, runs, keep)
        history = _just_learned(self._sensors, state, spectra, runs)
        return state, self._describe(history, spectra, sessions)

    def _carry_on(
        self, state: State | None, trials: Trials, declared: list[Any], keep: int | None
    ) -> None:
        self._conclude(self._sensors, state, trials, declared or self._declared, keep)
        self._adopt(self.layout_, state)
        self._show()

    def _covariances(
        self, sensors: Sensors, history: History, spectra: Array, usual: Array
    ) -> Array:
        weights = window_weights(history.power, usual, sensors, self._settings())
        return trial_covariances(sensors, spectra, weights)

    def _describe(self, history: History, spectra: Array, sessions: Array) -> Trials:
        """Return trials without labels, whose loudness is judged by the known ones."""
        usual = self._trials.history.power
        covariances = self._covariances(self._sensors, history, spectra, usual)
        return Trials(history, sessions, covariances, [None] * len(sessions))

    def _conclude(
        self,
        sensors: Sensors,
        state: State | None,
        trials: Trials,
        declared: list[Any],
        keep: int | None,
    ) -> None:
        if keep is not None:
            trials = trials.recent_or_labelled(keep)
        classes, codes = settle_classes(trials.labels, declared)
        if declared and (
            others := set(classes[codes[codes >= 0]].tolist()) - set(declared)
        ):
            raise ValueError(
                f"The labels {listing(sorted(others))} are not among the classes "
                f"{listing(declared)}; list every class in classes."
            )
        conclusion = None
        if (codes >= 0).any():
            conclusion = Conclusion.draw(
                trials, declared, sensors, self._settings(), state
            )
        self._sensors = sensors
        self._trials = trials
        self._declared = declared
        self._conclusion = conclusion
        self.classes_ = classes
        self.n_labels_ = int((codes >= 0).sum())

    def _show(self) -> None:
        if len(self.classes_) == 1:
            self.expected_accuracy_ = np.nan
        elif self._conclusion is not None:
            self.expected_accuracy_ = self._conclusion.expected_accuracy
        elif len(self.classes_) != 2 or not hand_signs(self.classes_).any():
            self.expected_accuracy_ = 1 / len(self.classes_)

    def _warn_of_changes(self, before: Conclusion | None) -> None:
        now = self._conclusion
        if now is None:
            return
        if len(self.classes_) == 1 and before is None:
            warnings.warn(
                f"All labels so far are {self.classes_[0]}, so every trial is called that "
                "until another class comes; name them all in partial_fit's classes, or "
                "use left_hand and right_hand.",
                WeakResponseWarning,
                stacklevel=3,
            )
        if now.is_contradicted and not (before and before.is_contradicted):
            warnings.warn(
                "The labels contradict physiology: the response is on the side of the "
                "hand, not opposite it. The decoder follows the labels; check whether "
                "the cap is mirrored or left and right are swapped in the cues.",
                ReversedResponseWarning,
                stacklevel=3,
            )
        if now.unit != "run" and now.unit != (before.unit if before else "run"):
            warnings.warn(
                "The runs differ in which classes they hold, so they are not re-centred "
                "apart; any drift between runs can pass for a difference between classes.",
                DriftWarning,
                stacklevel=3,
            )

    def _count_labelled(self, X: EpochsLike) -> int:
        """Return how many of these trials were given before, with a label."""
        spectra = self._spectra(X)
        rows = self._trials.find(self._sensors.power(spectra))
        return sum(self._trials.labels[row] is not None for row in rows[rows >= 0])

    def _meet(self, X: EpochsLike) -> tuple[Self, History, Array, Array]:
        """Return a decoder that has adapted to any new runs, and what it needs of X."""
        spectra = self._spectra(X)
        keys = self._keys(X)
        # A trial that is known stays in its run, whatever its metadata say now.
        rows = self._trials.find(self._sensors.power(spectra))
        stored = np.array([self._trials.history.runs, self._trials.sessions])
        keys[:, rows >= 0] = stored[:, rows[rows >= 0]]
        is_new = in_new_runs(keys[0], stored[0])
        adapted = copy.copy(self)
        if is_new.any():
            state, new = self._extended(spectra, keys, is_new, None)
            adapted._carry_on(state, self._trials + new, [], None)
        measure = _just_learned if is_new.all() else _measure
        history = measure(self._sensors, adapted._state, spectra, keys[0])
        return adapted, history, spectra, keys[1]

    def _logits(self, X: EpochsLike) -> Array:
        check_is_fitted(self)
        with single_threaded():
            adapted, history, spectra, sessions = self._meet(X)
            if adapted._conclusion is not None:
                trials = adapted._describe(history, spectra, sessions)
                return adapted._conclusion.logits(trials)
            log_odds = adapted._state.log_odds(history)[:, -1]
        return np.outer(log_odds, hand_signs(self.classes_)) / 2

    @fill_doc
    def decision_function(self, X: EpochsLike) -> Array:
        """Return the log odds of the second class, or a logit for each of more.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        decisions : ndarray, shape (n_epochs,) or (n_epochs, n_classes)
            In the order of ``classes_``.
        """
        logits = self._logits(X)
        return logits[:, 1] - logits[:, 0] if logits.shape[1] == 2 else logits

    @fill_doc
    def predict_proba(self, X: EpochsLike) -> Array:
        """Return the probability of each class.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        probabilities : ndarray, shape (n_epochs, n_classes)
            In the order of ``classes_``.
        """
        return softmax(self._logits(X), axis=1)

    @fill_doc
    def predict(self, X: EpochsLike) -> Array:
        """Name the class of each trial.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        labels : ndarray, shape (n_epochs,)
            Values of ``classes_``.
        """
        likeliest = self._logits(X).argmax(axis=1)
        return self.classes_[likeliest]

    @fill_doc
    def fit_predict(self, X: EpochsLike, y: Any = None) -> Array:
        """Fit, and name the class of each of the same trials.

        Parameters
        ----------
        %(X)s
        %(y_partial)s

        Returns
        -------
        labels : ndarray, shape (n_epochs,)
            Those of trials that had a label say nothing of the accuracy.
        """
        return self.fit(X, y).predict(X)
