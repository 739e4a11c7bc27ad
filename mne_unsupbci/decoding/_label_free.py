"""A left and right hand decoder that needs no calibration."""

from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import expit
from sklearn.utils.validation import check_is_fitted

from .._epochs import Layout
from .._recordings import recording_keys
from .._tasks import LEFT, RIGHT
from .._utils.docs import fill_doc
from .._utils.threads import single_threaded
from .._utils.typing import Array, EpochsLike
from ._decoder import Decoder, in_new_runs
from ._old_pickles import migrate
from ._repair import read_spectra
from ._sensors import settle_sensors
from ._state import State
from ._warnings import warn_of_doubts
from ._weights import read_weights


@fill_doc
class LabelFreeDecoder(Decoder):
    """Tell left from right hand imagery with none of the person's labels.

    Imagining a hand lowers mu and beta power over the opposite hemisphere. Spatial
    filters measure that at the person's own frequencies. They come from the recording's
    own covariance, and from weights that were learned from the labels of 50 other
    people. A trial whose right-to-left ratio is above its run's mean is a right hand
    trial.

    Fit it on the recordings that it is to decode, one person at a time. It uses nothing
    before ``tmin``, no frequency below 8 Hz, no frontal-pole or occipital channel, and
    not the order of the trials.

    Parameters
    ----------
    %(decoder)s
    %(array_input)s

    Attributes
    ----------
    classes_ : ndarray
        ``left_hand`` and ``right_hand``.
    expected_accuracy_ : float
        The accuracy to expect, from no labels. Below 0.6, ``fit`` gives a
        :class:`~mne_unsupbci.decoding.WeakResponseWarning`.
    reliability_ : float
        Mean of two correlations across trials: of the lateral contrast early and
        late in the trial, and of that in mu and in beta. Below 0.25, expect chance;
        ``fit`` then gives the same warning. Zero under eight trials.
    mu_freq_ : float
        The mu frequency used, in Hz.
    beta_weight_ : float
        Weight of beta beside a weight of 1 for mu.
    ch_names_ : list of str
        The channels used.
    filters_ : ndarray, shape (2, n_channels, n_sources)
        The head model's spatial filters for mu and beta; the first half of the sources
        are on the left. :meth:`to_evoked` shows the learned ones.
    times_ : ndarray, shape (n_windows,)
        The moments of :meth:`decision_over_time`, in seconds from the cue.
    """

    _added_parameters: ClassVar[dict[str, Any]] = {"weights": None, "recenter": None}

    @fill_doc
    def fit(self, X: EpochsLike, y: Any = None) -> Self:
        """Adapt to a recording.

        Parameters
        ----------
        %(X)s
        %(y_ignored)s

        Returns
        -------
        %(self)s
        """
        self._begin(X, keep=None)
        warn_of_doubts(self._state)
        return self

    @fill_doc
    def partial_fit(self, X: EpochsLike, y: Any = None, classes: Any = None) -> Self:
        """Adapt to further trials, as few as one.

        Call it on each new trial, then :meth:`predict`. It never warns of a weak
        response; watch ``expected_accuracy_``. The very first trial has nothing to be
        compared with: its probability is one half, and it is called left.

        Parameters
        ----------
        %(X)s
        %(y_ignored)s
        classes : None
            Ignored.

        Returns
        -------
        %(self)s
        """
        if not hasattr(self, "_state"):
            self._begin(X, keep=self.memory)
            return self
        with single_threaded():
            spectra = read_spectra(self.layout_, self._state, X)
            runs = recording_keys(X, self.recenter)
            state = self._state.updated(self._settings(), spectra, runs, self.memory)
        self._adopt(self.layout_, state)
        return self

    def _begin(self, X: EpochsLike, keep: int | None) -> None:
        settings = self._settings()
        weights = read_weights(self.weights)
        with single_threaded():
            layout, sensors, spectra = settle_sensors(self._find_window(X), X, weights)
            runs = recording_keys(X, self.recenter)
            state = State.learn(sensors, settings, spectra, runs, keep=keep)
        self._adopt(layout, state)
        self.classes_ = np.array([LEFT, RIGHT])
        self.times_ = sensors.windows.ends

    def _log_odds(self, X: EpochsLike, layout: Layout) -> Array:
        state = self._state
        runs = recording_keys(X, self.recenter)
        is_new = in_new_runs(runs, state.history.runs)
        with single_threaded():
            spectra = read_spectra(layout, state, X)
            if not is_new.any() or spectra.shape[3] < len(self.times_):
                return state.log_odds(state.measure(spectra, runs))
            if is_new.all():  # learning measures them
                state = state.updated(state.settings, spectra, runs)
                return state.log_odds(state.history[-len(runs) :])
            state = state.updated(state.settings, spectra[:, :, is_new], runs[is_new])
            return state.log_odds(state.measure(spectra, runs))

    @fill_doc
    def decision_over_time(self, X: EpochsLike) -> Array:
        """Return the decision as it builds up, each value from earlier samples only.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        decisions : ndarray, shape (n_epochs, n_moments)
            Log odds at each of ``times_``, or at as many as a trial still under way
            has reached. Negative is left.
        """
        check_is_fitted(self)
        _, end = self.layout_.span_of(X)
        return self._log_odds(X, self.layout_.crop(-np.inf, end))

    @fill_doc
    def decision_function(self, X: EpochsLike) -> Array:
        """Return the log odds of right against left.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        decisions : ndarray, shape (n_epochs,)
            Negative is left.
        """
        check_is_fitted(self)
        return self._log_odds(X, self.layout_)[:, -1]

    @fill_doc
    def predict_proba(self, X: EpochsLike) -> Array:
        """Return probabilities, whose mean is about ``expected_accuracy_``.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        probabilities : ndarray, shape (n_epochs, 2)
            Of left and of right.
        """
        return expit(np.outer(self.decision_function(X), (-1, 1)))

    @fill_doc
    def predict(self, X: EpochsLike) -> Array:
        """Name the hand of each trial.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        labels : ndarray of str, shape (n_epochs,)
            ``"left_hand"`` or ``"right_hand"``.
        """
        is_right = self.decision_function(X) > 0
        return self.classes_[is_right.astype(int)]

    @fill_doc
    def fit_predict(self, X: EpochsLike, y: Any = None) -> Array:
        """Adapt to a recording, and name the hand of each of its trials.

        Parameters
        ----------
        %(X)s
        %(y_ignored)s

        Returns
        -------
        labels : ndarray of str, shape (n_epochs,)
            ``"left_hand"`` or ``"right_hand"``.
        """
        state = self.fit(X)._state
        is_right = state.log_odds(state.history)[:, -1] > 0
        return self.classes_[is_right.astype(int)]

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(migrate(state) if "_contrasts" in state else state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
