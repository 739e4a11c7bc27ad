"""What the two decoders have in common."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, ClassVar

import mne
import numpy as np
import pandas as pd
from scipy.special import softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from .._base import EpochsEstimator
from .._epochs import Layout
from .._events import class_of, named_hand
from .._fault_log import COLUMNS, find_faults, is_reported_elsewhere
from .._faults import KINDS
from .._runs import (
    may_be_one_file,
    may_have_rounds,
    recording_keys,
    round_keys,
    without_lone_files,
)
from .._tasks import LEFT, RIGHT, as_hand, names_other_task, spelt_as
from .._trials import name_labels
from .._utils.checks import check_count, check_number, check_option, listing
from .._utils.docs import fill_doc
from .._utils.labels import labelled_accuracy
from .._utils.typing import AnyPath, Array, EpochsLike
from ..exceptions import RecenteringWarning, WeakResponseWarning
from ._discount import (
    mean_share,
    share_after_faults,
    share_beside_noise,
    toward_guessing,
)
from ._discriminant import DiscriminantModel, class_shares
from ._monitor import Monitor
from ._pretrained import SHIPPED, Weights, choose_classes, choose_window
from ._recentering import typical_power
from ._repair import cannot_repair
from ._sensors import (
    FEWEST_TRIALS,
    Reading,
    Sensors,
    choose_sensors,
    choose_sensors_for_means,
    read_spectra,
    warn_of_channels,
)
from ._unsupervised_model import (
    Settings,
    UnsupervisedModel,
    are_weights_weak,
    is_near_chance,
)

# The number of trials whose faults partial_fit remembers.
_REMEMBERED = 1000

LabelFreeModel = UnsupervisedModel | DiscriminantModel


def named_labels(X: EpochsLike, y: Any) -> dict[Any, str]:
    """Return `name_labels`; an event code whose name is a hand in any way has that hand."""
    names = name_labels(X, y)
    for label, name in names.items():
        if not (isinstance(label, str) or as_hand(name)):
            names[label] = named_hand(name) or class_of(name)
    return names


def task_names(X: EpochsLike, y: Any) -> dict[Any, str]:
    """Return the name of each label that stands for a hand or another known task."""
    names = named_labels(X, y).items()
    return {
        label: name for label, name in names if as_hand(name) or names_other_task(name)
    }


def name_classes(classes: Array, label_names: list[Any] | None) -> Array:
    """Return the name of each class, or the class itself as text."""
    names = dict(label_names or ())
    return np.array([str(names.get(label, label)) for label in classes.tolist()])


class BaseDecoder(ClassifierMixin, EpochsEstimator):
    """Base of :class:`LabelFreeDecoder` and :class:`AdaptiveDecoder`."""

    classes_: Array
    _unsupervised: Any
    _sensors: Sensors  # where there may be no label-free model
    # Pairs of a label and its name. It is None in a decoder that was stored before 0.3,
    # which goes on treating its labels as it did then.
    _label_names: list[Any] | None = None
    # Whether the fitted trials are a mental task whose runs may be rounds of files.
    _has_rounds = False
    # It is None in a decoder that was stored before faults were looked for.
    _monitor: Monitor | None = None
    _added_parameters: ClassVar[dict[str, Any]] = {"classes": None}

    def __init__(
        self,
        *,
        classes: Sequence[str] | None = None,
        prior: float | Mapping[str, float] | None = None,
        weights: AnyPath | Weights | None = SHIPPED,
        recenter: str | None = "run",
        mu_freq: float | None = None,
        use_beta: bool = True,
        time_constant: float = 2.5,
        artifact_threshold: float | None = 2.0,
        shrinkage: float = 0.1,
        memory: int = 100,
        picks: Any = None,
        tmin: float | None = 0.5,
        tmax: float | None = 4.0,
        sfreq: float | None = None,
        info: Any = None,
    ) -> None:
        self.classes = classes
        self.prior = prior
        self.weights = weights
        self.recenter = recenter
        self.mu_freq = mu_freq
        self.use_beta = use_beta
        self.time_constant = time_constant
        self.artifact_threshold = artifact_threshold
        self.shrinkage = shrinkage
        self.memory = memory
        self.picks = picks
        self.tmin = tmin
        self.tmax = tmax
        self.sfreq = sfreq
        self.info = info

    @property
    def class_names_(self) -> Array:
        """What each of ``classes_`` stands for, as text."""
        return name_classes(self.classes_, self._label_names)

    @property
    def faults_(self) -> pd.DataFrame:
        """The electrodes that failed in some of the fitted trials, one row for each fault."""
        layout = self.layout_
        if self._monitor is None:
            return pd.DataFrame(columns=COLUMNS)
        return self._monitor.faults(layout)

    def _settings(self) -> Settings:
        """Check the parameters, and return those that learning needs."""
        check_option("recenter", self.recenter, ("run", "session", None))
        check_number("time_constant", self.time_constant, 0.01, closed=True)
        check_number("shrinkage", self.shrinkage, 0, 1)
        check_count("memory", self.memory, 2)
        if isinstance(self.prior, Mapping):
            for share in self.prior.values():
                check_number("prior", share)
        elif self.prior is not None:
            check_number("prior", self.prior, 0, 1)
        if self.mu_freq is not None:
            check_number("mu_freq", self.mu_freq, 8, 16, closed=True)
        if self.artifact_threshold is not None:
            check_number("artifact_threshold", self.artifact_threshold)
        values = {field.name: getattr(self, field.name) for field in fields(Settings)}
        if isinstance(self.prior, Mapping) and all(map(as_hand, self.prior)):
            values["prior"] = class_shares(self.prior, np.array([LEFT, RIGHT]))[1]
        return Settings(**values)

    def _run_keys(self, X: EpochsLike, task: str | None = None) -> Array:
        """Return a number for each trial that is equal within what is re-centred."""
        model = getattr(self, "_unsupervised", None)
        if task is None and isinstance(model, DiscriminantModel):
            task = model.means.task
        keys = (round_keys if task == "mental" else recording_keys)(X, self.recenter)
        if model is None or self.recenter is None:
            return keys
        return without_lone_files(keys, X, model.features.runs)

    def _in_new_runs(self, X: EpochsLike, runs: Array, known: Array) -> Array:
        """Tell which trials belong to new runs that can be re-centred on themselves."""
        _, members, sizes = np.unique(runs, return_inverse=True, return_counts=True)
        is_new = ~np.isin(runs, known) & (sizes[members] >= FEWEST_TRIALS)
        if self._has_rounds:
            is_new &= ~may_be_one_file(X, runs, known)
        return is_new

    def _fit_without_labels(
        self, X: EpochsLike, keep: int | None, has_labels: bool = False
    ) -> tuple[list[str], Layout, Sensors, LabelFreeModel | None, Array]:
        """Return the pretrained classes, the channels, their model, and the spectra.

        With labels to learn from, the channels may miss a hand area. There is no model then.
        """
        settings = self._settings()
        weights, classes = choose_classes(self.weights, self.classes)
        window = choose_window(weights, self.tmin, self.tmax)
        layout = self._find_layout(X, crop=False).clip(*window)
        runs = self._run_keys(X, "motor" if weights is None else weights.task)
        model: LabelFreeModel | None = None
        if weights is None or weights._has_contrast_for(classes):
            if isinstance(settings.prior, Mapping):
                class_shares(settings.prior, np.array(classes))  # raises
            layout, sensors, reading = choose_sensors(layout, X, weights, has_labels)
            if sensors.covers_hand_areas:
                model = UnsupervisedModel.fit(
                    sensors, settings, reading.spectra, runs, keep=keep
                )
        else:
            layout, sensors, means, reading = choose_sensors_for_means(
                layout, X, weights, classes, self.use_beta
            )
            model = DiscriminantModel.fit(
                sensors, settings, means, reading.spectra, runs, keep=keep
            )
        if weights is not None and are_weights_weak(
            weights.expected_accuracy, len(weights.classes)
        ):
            warnings.warn(
                f"The weights decoded their own left-out subjects with an accuracy of "
                f"{weights.expected_accuracy:.0%}, which is near chance; without labels, "
                "the predictions may be at chance too.",
                WeakResponseWarning,
                stacklevel=4,
            )
        is_mental = weights is not None and weights.task == "mental"
        self._has_rounds = is_mental and may_have_rounds(X)
        if not is_reported_elsewhere(X):
            warn_of_channels(reading, layout, None)
        self._monitor = reading.monitor
        return classes, layout, sensors, model, reading.spectra

    def _adopt(self, layout: Layout, model: LabelFreeModel | None) -> None:
        """Keep the label-free model, and set the fitted attributes from it."""
        self.layout_ = layout
        self.ch_names_ = layout.ch_names
        self._unsupervised = model
        for name in ("mu_freq_", "filters_", "beta_weight_", "reliability_"):
            self.__dict__.pop(name, None)  # of an earlier fit with other classes
        if model is not None:
            n_classes = (
                2 if isinstance(model, UnsupervisedModel) else len(model.means.classes)
            )
            self.reliability_ = model.reliability
            self.expected_accuracy_ = self._after_faults(
                model.expected_accuracy, n_classes
            )
        if isinstance(model, UnsupervisedModel):
            self.mu_freq_ = model.filters.mu_freq
            self.filters_ = model.filters.head_model
            self.beta_weight_ = model.rule.beta_weight

    def _reading(
        self,
        X: EpochsLike,
        layout: Layout,
        *,
        warn: bool = True,
        is_whole: bool = True,
        judge: bool = True,
    ) -> Reading:
        """Read trials, and repair the channels that fail in them."""
        model, cross = self._unsupervised, None
        if model is not None:
            reference = model.sensors.reference
            total = np.trace(reference @ model.cross.real.sum(axis=0) @ reference)
            cross = model.cross * typical_power(model.features.power) / total
        windows = (self._sensors if model is None else model.sensors).windows
        reading = read_spectra(
            layout, windows, cross, X, self._monitor, is_whole, judge
        )
        if warn and not is_reported_elsewhere(X):
            warn_of_channels(reading, layout, self._monitor)
        return reading

    def _faults_in(self, X: EpochsLike) -> pd.DataFrame:
        """Return what ``faults_`` would be for these trials, without learning them."""
        reading = self._reading(X, self.layout_, warn=False)
        if reading.monitor is None:
            return find_faults(X, self.layout_)
        return reading.monitor.faults(self.layout_, reading.rows)

    def _faults_now(self, X: EpochsLike) -> tuple[Array, bool, bool]:
        """Name each channel's serious fault in one trial.

        Also tell whether the trial can be decoded, and whether it shows no lasting change.
        """
        reading = self._reading(X, self.layout_, warn=False)
        assert reading.monitor is not None
        found = reading.monitor.log.diagnosis[reading.rows]
        names = np.array(KINDS)[found.kinds[0] * found.serious[0]]
        has_changed = (
            found.serious.any() or found.noise.any() or (found.gains != 1).any()
        )
        return (
            names,
            not cannot_repair(found, self.layout_.directions)[0],
            not has_changed,
        )

    def _share_beside_noise(self) -> float:
        return share_beside_noise(self._monitor, self._unsupervised)

    def _after_faults(self, accuracy: float, n_classes: int) -> float:
        """Lower an expected accuracy as `_discounted` lowers the probabilities."""
        share = mean_share(self._monitor, self.layout_.directions, self._unsupervised)
        share *= self._share_beside_noise()
        return accuracy - (accuracy - 1 / n_classes) * (1 - share)

    def _discounted(self, logits: Array, reading: Reading) -> Array:
        """Move the probabilities toward guessing, by what the electrodes have spoiled."""
        shares = np.ones(len(logits))
        if reading.monitor is not None:
            found = reading.monitor.log.diagnosis[reading.rows]
            shares = share_after_faults(
                found, self.layout_.directions, self._unsupervised
            )
        return toward_guessing(logits, shares * self._share_beside_noise())

    def _remember(self, reading: Reading) -> None:
        """Keep what was found in the trials of a ``partial_fit``."""
        if reading.monitor is not None:
            self._monitor = reading.monitor.recent(_REMEMBERED)

    def _warn_of_doubts(self) -> None:
        """Warn of a weak response, and of runs that may each hold one hand."""
        model = self._unsupervised
        if model is None:
            return
        is_hands = isinstance(model, UnsupervisedModel)
        n_classes = 2 if is_hands else len(model.means.classes)
        if model.is_weak() or is_near_chance(self.expected_accuracy_, n_classes):
            what, advice = "lateralised response", ""
            if not is_hands:
                if len(np.unique(model.features.runs)) > 1:
                    advice = " With one run for each class, pass recenter=None."
                what = f"difference between {listing(model.means.classes)}"
            warnings.warn(
                f"No consistent {what} in these {len(model.features)} trials "
                f"(expected accuracy {self.expected_accuracy_:.0%}); the predictions may "
                "be at chance. Check the events and channels, and that each run holds "
                f"{'both hands' if is_hands else 'every class'}, or record more trials."
                f"{advice}",
                WeakResponseWarning,
                stacklevel=3,
            )
        if is_hands and model.runs_differ_like_hands():
            warnings.warn(
                "The runs differ from each other as the two hands would. If there is one "
                "run per hand, re-centring has erased the difference; pass recenter=None.",
                RecenteringWarning,
                stacklevel=3,
            )

    def _logits(self, X: EpochsLike) -> Array:
        """Return the log probabilities (n_epochs, n_classes), up to a constant."""
        raise NotImplementedError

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
    def score(self, X: EpochsLike, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy on the trials that have a label.

        Parameters
        ----------
        %(X)s
        %(score)s
        """
        predictions = self.predict(X)
        # By name, since another recording may have other codes for the same classes.
        own = dict(zip(self.class_names_.tolist(), self.classes_.tolist(), strict=True))
        names = {label: spelt_as(n, own) for label, n in named_labels(X, y).items()}
        # A name that is a number may be another class's code.
        synonyms = {
            label: own[name]
            for label, name in names.items()
            if name in own and not name.isdecimal()
        }
        return labelled_accuracy(predictions, self.classes_, y, sample_weight, synonyms)

    def save(self, path: AnyPath, overwrite: bool = False) -> None:
        """Write the decoder to a file that :func:`~mne_unsupbci.read_decoder` opens.

        The file holds no pickle, and nothing that names the subject or the recording. An
        :class:`AdaptiveDecoder` also stores a fingerprint of each labelled trial; its
        Notes say what that holds.

        Parameters
        ----------
        path : path-like
            The file, by convention ending in ``.h5``.
        overwrite : bool
            Whether to replace an existing file.
        """
        from ._io import write_decoder  # which imports the decoders

        check_is_fitted(self)
        write_decoder(self, path, overwrite)

    def to_evoked(self) -> mne.EvokedArray:
        """Return the pretrained weights, or the head model's, in a form that MNE can plot.

        They are no evidence about the subject; for that, see ``patterns_``.

        Returns
        -------
        evoked : mne.Evoked
            Two maps of the mu band, positive where more power means ``right_hand``. The
            map at "0 s" is the weight of each channel's power. The map at "1 s" is the
            share of each channel's power that the hand areas' filters account for.
            With other classes than the two hands, there is one map for each class, in
            sorted order: how its power differs in the pretrained weights.
        """
        check_is_fitted(self)
        model = self._unsupervised
        if model is None:
            raise ValueError("These channels do not cover both hand areas.")
        if isinstance(model, DiscriminantModel):
            comment = f"pretrained: {', '.join(model.means.classes)}"
            return self.layout_.to_evoked(model.scalp_maps(), comment)
        maps = model.filters.scalp_maps(model.sensors, model.cross)
        origin = "head model" if model.filters.pretrained is None else "pretrained"
        return self.layout_.to_evoked(maps, f"{origin}: weights, pattern")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        return tags
