"""A left and right hand decoder that needs no calibration."""

import copy
from dataclasses import fields, replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._epochs import Layout
from .._runs import recording_keys
from .._tasks import LEFT, RIGHT, as_hand
from .._utils.docs import fill_doc
from .._utils.threads import single_threaded
from .._utils.typing import Array, EpochsLike
from ._base import BaseDecoder, in_new_runs, task_names
from ._pretrained import read_weights
from ._recentering import TrialFeatures
from ._sensors import Sensors, choose_sensors
from ._spatial_filters import SpatialFilters
from ._supervised_model import hand_signs
from ._unsupervised_model import Settings, UnsupervisedModel


def _from_version_0_1(old: dict[str, Any]) -> dict[str, Any]:
    """Convert the attributes in a pickle of version 0.1, keeping its predictions."""
    derived = ("_bands", "_centre", "_typical_power")
    new = {name: value for name, value in old.items() if name not in derived}
    sensors = Sensors(
        new.pop("_windows"), new.pop("_reference"), new.pop("_gains"), None
    )
    settings = Settings(*(old[field.name] for field in fields(Settings)))
    power = new.pop("_power")
    runs = np.zeros(len(power), dtype=np.int64)
    features = TrialFeatures(runs, power, new.pop("_contrasts").swapaxes(0, 1))
    filters = SpatialFilters(old["mu_freq_"], old["filters_"], None)
    model = UnsupervisedModel.from_features(
        sensors, settings, new.pop("_cross"), features, filters
    )
    # The odds keep their old scale until the decoder next learns.
    confidence = replace(model.rule.confidence, slope=new.pop("_slope"))
    rule = replace(model.rule, threshold=new.pop("_threshold"), confidence=confidence)
    new["_unsupervised"] = replace(model, rule=rule)
    new["expected_accuracy_"] = confidence.expected_accuracy
    return new


@fill_doc
class LabelFreeDecoder(BaseDecoder):
    """Tell left from right hand imagery without any labels of the subject.

    Imagining a hand lowers mu and beta power over the opposite hemisphere. Spatial
    filters measure that at the subject's own frequencies. They come from the recording's
    own covariance, and from weights that were pretrained on the labels of 50 PhysioNet
    subjects. A trial whose right-to-left ratio is above its run's mean is a right hand
    trial. The mean probability of the predicted hand is about ``expected_accuracy_``.

    Fit it on the recordings that it is to decode, one subject at a time. It uses nothing
    before ``tmin``, no frequency below 8 Hz, no frontal-pole or occipital channel, and
    not the order of the trials.

    Parameters
    ----------
    %(decoder)s
    %(array_input)s

    Attributes
    ----------
    classes_ : ndarray
        ``left_hand`` and ``right_hand``, or the sorted values that ``y`` has for them.
    class_names_ : ndarray of str
        ``left_hand`` or ``right_hand`` for each of ``classes_``.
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

    See Also
    --------
    AdaptiveDecoder : Also learns from the subject's labels.

    Examples
    --------
    >>> from mne_unsupbci.datasets import simulate_imagery
    >>> epochs = simulate_imagery(40, erd=0.8, subject=7)
    >>> LabelFreeDecoder().fit_predict(epochs).shape
    (40,)
    """

    _added_parameters: ClassVar[dict[str, Any]] = {"weights": None, "recenter": None}

    @fill_doc
    def fit(self, X: EpochsLike, y: Any = None) -> Self:
        """Adapt to a recording.

        Parameters
        ----------
        %(X)s
        %(y_hands)s

        Returns
        -------
        %(self)s
        """
        self._begin(X, keep=None)
        self._name_classes(X, y, None)
        self._warn_of_doubts()
        return self

    @fill_doc
    def partial_fit(self, X: EpochsLike, y: Any = None, classes: Any = None) -> Self:
        """Adapt to further trials, as few as one.

        Call it on each new trial, then :meth:`predict`. It never warns of a weak
        response; watch ``expected_accuracy_``. The very first trial has nothing to be
        compared with: its probability is one half, and it is given the first class.

        Parameters
        ----------
        %(X)s
        %(y_hands)s
        classes : array-like | None
            The two values that ``y`` will take, for a first call with only one of them.

        Returns
        -------
        %(self)s
        """
        if hasattr(self, "_unsupervised"):
            with single_threaded():
                spectra = self._spectra(X, self.layout_)
                runs = recording_keys(X, self.recenter)
                model = self._unsupervised.updated(
                    self._settings(), spectra, runs, self.memory
                )
            self._adopt(self.layout_, model)
        else:
            self._begin(X, keep=self.memory)
        self._name_classes(X, y, classes)
        return self

    def _begin(self, X: EpochsLike, keep: int | None) -> None:
        settings = self._settings()
        weights = read_weights(self.weights)
        with single_threaded():
            layout, sensors, spectra = choose_sensors(self._find_window(X), X, weights)
            runs = recording_keys(X, self.recenter)
            model = UnsupervisedModel.fit(sensors, settings, spectra, runs, keep=keep)
        self._adopt(layout, model)
        self.classes_ = np.array([LEFT, RIGHT])
        self._label_names = []
        self.times_ = sensors.windows.ends

    def _name_classes(self, X: EpochsLike, y: Any, declared: Any) -> None:
        """Take the caller's labels as ``classes_``, once those of both hands are known."""
        if y is None or self._label_names is None or len(self._label_names) == 2:
            return
        try:
            names = task_names(X, y) | dict(self._label_names)
        except ValueError:  # y is not needed, so it may be anything
            return
        labels = {
            hand: label for label, name in names.items() if (hand := as_hand(name))
        }
        others = set(np.ravel(declared).tolist()) - set(names) - {None}
        if len(labels) == len(others) == 1 and np.size(declared) == 2:
            labels[LEFT if RIGHT in labels else RIGHT] = others.pop()
        if len({isinstance(label, str) for label in labels.values()}) > 1:
            return
        self._label_names = [(label, hand) for hand, label in labels.items()]
        if len(labels) == 2:
            self.classes_ = np.array(sorted(labels.values()))

    def _with_names(self) -> Self:
        """Return a copy whose classes are the standard names of the hands."""
        named = copy.copy(self)
        named.classes_ = np.array([LEFT, RIGHT])
        named._label_names = []
        return named

    def _log_odds(self, X: EpochsLike, layout: Layout) -> Array:
        model = self._unsupervised
        runs = recording_keys(X, self.recenter)
        is_new = in_new_runs(runs, model.features.runs)
        with single_threaded():
            spectra = self._spectra(X, layout)
            if not is_new.any() or spectra.shape[3] < len(self.times_):
                return model.log_odds(model.transform(spectra, runs))
            if is_new.all():  # the update computes their features
                model = model.updated(model.settings, spectra, runs)
                return model.log_odds(model.features[-len(runs) :])
            model = model.updated(model.settings, spectra[:, :, is_new], runs[is_new])
            return model.log_odds(model.transform(spectra, runs))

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
            has reached. Positive is the second of ``classes_``, by default the right hand.
        """
        check_is_fitted(self)
        _, end = self.layout_.span_of(X)
        log_odds = self._log_odds(X, self.layout_.crop(-np.inf, end))
        return log_odds * hand_signs(self.class_names_)[1]

    def _logits(self, X: EpochsLike) -> Array:
        check_is_fitted(self)
        log_odds = self._log_odds(X, self.layout_)[:, -1]
        return np.outer(log_odds, hand_signs(self.class_names_)) / 2

    @fill_doc
    def fit_predict(self, X: EpochsLike, y: Any = None) -> Array:
        """Adapt to a recording, and name the hand of each of its trials.

        Parameters
        ----------
        %(X)s
        %(y_hands)s

        Returns
        -------
        labels : ndarray, shape (n_epochs,)
            Values of ``classes_``: by default ``"left_hand"`` or ``"right_hand"``.
        """
        model = self.fit(X, y)._unsupervised
        log_odds = model.log_odds(model.features)[:, -1]
        is_second = log_odds * hand_signs(self.class_names_)[1] > 0
        return self.classes_[is_second.astype(int)]

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(
            _from_version_0_1(state) if "_contrasts" in state else state
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
