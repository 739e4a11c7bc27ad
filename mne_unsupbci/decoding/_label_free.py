"""A left and right hand decoder that needs no calibration."""

import copy
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._epochs import Layout
from .._fault_log import is_trusted
from .._tasks import LEFT, RIGHT, spelt_as
from .._utils.docs import fill_doc
from .._utils.threads import single_threaded
from .._utils.typing import Array, EpochsLike
from ._base import BaseDecoder, named_labels
from ._label_free_prior import hand_signs
from ._patterns import HasPatterns, Patterns, remember_power
from ._recentering import TrialFeatures
from ._sensors import Sensors
from ._spatial_filters import SpatialFilters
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
class LabelFreeDecoder(HasPatterns, BaseDecoder):
    """Name the class of each trial without any labels of the subject.

    The decoder starts from weights that were pretrained on other subjects, and adapts to
    the recording that it is given. The shipped weights come from 50 PhysioNet subjects,
    and know ``left_hand``, ``right_hand``, ``hands``, ``feet`` and ``rest``. For other
    classes, make weights with :func:`~mne_unsupbci.train_weights`. The mean probability
    of the predicted class is about ``expected_accuracy_``.

    Fit it on the recordings that it is to decode, one subject at a time. Each trial is
    compared with the others of its run, so every class must occur in every run.

    Parameters
    ----------
    %(decoder)s
    %(array_input)s

    Attributes
    ----------
    classes_ : ndarray
        The classes in sorted order, or the sorted values that ``y`` has for them.
    class_names_ : ndarray of str
        The name that the weights have for each of ``classes_``.
    expected_accuracy_ : float
        The accuracy to expect, from no labels. If it is less than 0.1 above chance,
        ``fit`` gives a :class:`~mne_unsupbci.decoding.WeakResponseWarning`.
    faults_ : pandas.DataFrame
        A row for each electrode that failed in some of the trials; see :doc:`/trust`.
        ``fit`` gives a :class:`~mne_unsupbci.exceptions.BadChannelWarning` for them.
    reliability_ : float
        Mean of two correlations across trials: of the scores early and late in the
        trial, and of those in mu and in beta. For mental tasks it is only the first.
        Below 0.25, expect chance;
        ``fit`` then gives the same warning. Zero under eight trials.
    mu_freq_ : float
        The mu frequency used, in Hz. This, ``beta_weight_`` and ``filters_`` exist only
        for left against right hand.
    beta_weight_ : float
        Weight of beta beside a weight of 1 for mu.
    ch_names_ : list of str
        The channels used.
    patterns_ : ndarray, shape (n_classes, n_channels)
        The power of each predicted class in this subject's trials, minus the mean of the
        classes, in dB. These are forward patterns, as in :class:`AdaptiveDecoder`, with
        the predicted probabilities in place of labels. That is circular to a degree:
        the classes were predicted from this power, so some difference is there even
        without a response. :meth:`plot_patterns` draws them.
    patterns_band_ : (float, float)
        The band of ``patterns_``, in Hz.
    filters_ : ndarray, shape (2, n_channels, n_sources)
        The head model's spatial filters for mu and beta; the first half of the sources
        are on the left. :meth:`to_evoked` shows the pretrained ones.
    times_ : ndarray, shape (n_windows,)
        The moments of :meth:`decision_over_time`, in seconds from the cue.

    See Also
    --------
    AdaptiveDecoder : Also learns from the subject's labels.
    train_weights : Learn weights for any classes from your own subjects.

    Notes
    -----
    Imagining a hand lowers mu and beta power over the opposite hemisphere. For left
    against right, spatial filters measure that at the subject's own frequencies. For
    other classes, a linear discriminant compares each trial's cross-spectra with the
    pretrained class means, and is refined by self-training on the subject's trials.

    For motor classes, the decoder uses nothing before ``tmin``, no frequency below 8 Hz,
    and no frontal-pole or occipital channel to tell the classes apart. It uses theta and
    the order of the trials only to find electrodes that fail.

    Examples
    --------
    >>> from mne_unsupbci.datasets import simulate_imagery
    >>> epochs = simulate_imagery(40, erd=0.8, subject=7)
    >>> LabelFreeDecoder().fit_predict(epochs).shape
    (40,)

    One hand against rest:

    >>> classes = ("rest", "right_hand")
    >>> epochs = simulate_imagery(40, classes=classes, erd=0.8, subject=7)
    >>> LabelFreeDecoder(classes=classes).fit(epochs).classes_.tolist()
    ['rest', 'right_hand']
    """

    _added_parameters: ClassVar[dict[str, Any]] = {
        "classes": None,
        "weights": None,
        "recenter": None,
    }
    # The names that the weights have for the classes, in sorted order.
    _class_order: Sequence[str] = (LEFT, RIGHT)
    _band_power: TrialFeatures | None = None

    @fill_doc
    def fit(self, X: EpochsLike, y: Any = None) -> Self:
        """Adapt to a recording.

        Parameters
        ----------
        %(X)s
        %(y_names)s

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
        compared with: its probabilities are equal, and it is given the first class.

        Parameters
        ----------
        %(X)s
        %(y_names)s
        classes : array-like | None
            The values that ``y`` will take, for a first call that lacks one of them.

        Returns
        -------
        %(self)s
        """
        if hasattr(self, "_unsupervised"):
            with single_threaded():
                reading = self._reading(X, self.layout_)
                model = self._unsupervised.updated(
                    self._settings(), reading.spectra, self._run_keys(X), self.memory
                )
                self._band_power = remember_power(
                    self._band_power, model, reading.spectra, self.ch_names_
                )
            self._remember(reading)
            self._adopt(self.layout_, model)
        else:
            self._begin(X, keep=self.memory)
        self._name_classes(X, y, classes)
        return self

    def _begin(self, X: EpochsLike, keep: int | None) -> None:
        with single_threaded():
            classes, layout, sensors, model, spectra = self._fit_without_labels(X, keep)
            assert model is not None
            self._band_power = remember_power(None, model, spectra, layout.ch_names)
        self._adopt(layout, model)
        self._class_order = classes
        self.classes_ = np.array(classes)
        self._label_names = []
        self.times_ = sensors.windows.ends

    def _find_patterns(self) -> Patterns | None:
        if (kept := self._band_power) is None:
            return None
        found = Patterns.of_predictions(self._unsupervised, kept.power, kept.contrasts)
        return found.for_classes(self.class_names_.tolist())

    def _name_classes(self, X: EpochsLike, y: Any, declared: Any) -> None:
        """Take the caller's labels as ``classes_``, once those of all classes are known."""
        order = self._class_order
        if (
            y is None
            or self._label_names is None
            or len(self._label_names) == len(order)
        ):
            return
        try:
            names = named_labels(X, y) | dict(self._label_names)
        except ValueError:  # y is not needed, so it may be anything
            return
        labels = {
            own: label
            for label, name in names.items()
            if (own := spelt_as(name, order)) in order
        }
        unnamed = set(np.ravel(declared).tolist()) - set(labels.values()) - {None}
        missing = set(order) - set(labels)
        if len(missing) == len(unnamed) == 1 and np.size(declared) == len(order):
            labels[missing.pop()] = unnamed.pop()
        if len({isinstance(label, str) for label in labels.values()}) > 1:
            return
        self._label_names = [(label, name) for name, label in labels.items()]
        if len(labels) == len(order):
            self.classes_ = np.array(sorted(labels.values()))

    def _with_names(self) -> Self:
        """Return a copy whose classes are the names in the weights."""
        named = copy.copy(self)
        named.classes_ = np.array(self._class_order)
        named._label_names = []
        return named

    def _adapted(self, X: EpochsLike, spectra: Array, runs: Array) -> tuple[Any, bool]:
        """Return the model after any new runs, and whether it has learned all trials."""
        model = self._unsupervised
        is_new = self._in_new_runs(X, runs, model.features.runs)
        if not is_new.any() or spectra.shape[3] < len(self.times_):
            return model, False
        if not is_new.all():
            spectra, runs = spectra[:, :, is_new], runs[is_new]
        return model.updated(model.settings, spectra, runs), bool(is_new.all())

    def _logits_so_far(self, X: EpochsLike, layout: Layout, only_last: bool) -> Array:
        """Return the logits (n_epochs, n_classes, n_windows) after each window."""
        with single_threaded():
            is_whole = only_last and layout is self.layout_
            reading = self._reading(
                X, layout, is_whole=is_whole, judge=not is_trusted(X)
            )
            logits = self._logits_of(X, reading.spectra, only_last)
        return self._discounted(logits, reading)

    def _logits_of(self, X: EpochsLike, spectra: Array, only_last: bool) -> Array:
        runs = self._run_keys(X)
        model, has_learned = self._adapted(X, spectra, runs)
        if isinstance(model, UnsupervisedModel):
            features = (
                model.features[-len(runs) :]
                if has_learned
                else model.transform(spectra, runs)
            )
            return self._hand_logits(model.log_odds(features))
        n_windows = spectra.shape[3]
        ends = range(n_windows if only_last else 1, n_windows + 1)
        scores = [model.scores(spectra[:, :, :, :end], runs) for end in ends]
        return self._in_own_order(np.stack(list(map(model.logits, scores)), axis=-1))

    def _hand_logits(self, log_odds: Array) -> Array:
        return log_odds[:, None] * hand_signs(self.class_names_)[:, None] / 2

    def _in_own_order(self, logits: Array) -> Array:
        return logits[:, [self._class_order.index(n) for n in self.class_names_]]

    @fill_doc
    def decision_over_time(self, X: EpochsLike) -> Array:
        """Return the decision as it builds up, each value from earlier samples only.

        Only whether an electrode has failed in a new trial is judged on all that is given.

        Parameters
        ----------
        %(X)s

        Returns
        -------
        decisions : ndarray, shape (n_epochs, n_moments) or (n_epochs, n_classes, n_moments)
            The decision at each of ``times_``, or at as many as a trial still under way
            has reached. For two classes it is the log odds of the second of ``classes_``,
            by default the right hand. For more, it is a logit for each class.
        """
        check_is_fitted(self)
        _, end = self.layout_.span_of(X)
        logits = self._logits_so_far(X, self.layout_.crop(-np.inf, end), False)
        return logits[:, 1] - logits[:, 0] if logits.shape[1] == 2 else logits

    def _logits_at(self, X: EpochsLike, moment: int) -> Array:
        """Return the logits at one of ``times_``, without computing the earlier ones."""
        layout = self.layout_.crop(-np.inf, self.times_[moment])
        return self._logits_so_far(X, layout, True)[..., -1]

    def _logits(self, X: EpochsLike) -> Array:
        check_is_fitted(self)
        return self._logits_so_far(X, self.layout_, True)[..., -1]

    @fill_doc
    def fit_predict(self, X: EpochsLike, y: Any = None) -> Array:
        """Adapt to a recording, and name the class of each of its trials.

        Parameters
        ----------
        %(X)s
        %(y_names)s

        Returns
        -------
        labels : ndarray, shape (n_epochs,)
            Values of ``classes_``.
        """
        model = self.fit(X, y)._unsupervised
        if isinstance(model, UnsupervisedModel):
            logits = self._hand_logits(model.log_odds(model.features))[..., -1]
        else:
            logits = self._in_own_order(model.logits(model.discriminant.scores))
        return self.classes_[logits.argmax(axis=1)]

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(
            _from_version_0_1(state) if "_contrasts" in state else state
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self.classes is not None
        return tags
