"""What the two decoders have in common."""

import warnings
from dataclasses import fields
from typing import Any

import mne
import numpy as np
from scipy.special import softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from .._base import EpochsEstimator
from .._epochs import Layout
from .._tasks import as_hand, names_other_task, spelt_as
from .._trials import name_labels
from .._utils.checks import check_count, check_number, check_option
from .._utils.docs import fill_doc
from .._utils.labels import labelled_accuracy
from .._utils.typing import AnyPath, Array, EpochsLike
from ..exceptions import RecenteringWarning, WeakResponseWarning
from ._pretrained import SHIPPED
from ._sensors import FEWEST_TRIALS, read_spectra
from ._unsupervised_model import Settings, UnsupervisedModel


def in_new_runs(runs: Array, known: Array) -> Array:
    """Tell which trials belong to new runs that are long enough to re-centre."""
    _, members, sizes = np.unique(runs, return_inverse=True, return_counts=True)
    return ~np.isin(runs, known) & (sizes[members] >= FEWEST_TRIALS)


def task_names(X: EpochsLike, y: Any) -> dict[Any, str]:
    """Return the name of each label that stands for a hand or another known task."""
    names = name_labels(X, y).items()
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
    # Pairs of a label and its name. It is None in a decoder that was stored before 0.3,
    # which goes on treating its labels as it did then.
    _label_names: list[Any] | None = None

    def __init__(
        self,
        *,
        prior: float | None = None,
        weights: AnyPath | None = SHIPPED,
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

    def _settings(self) -> Settings:
        """Check the parameters, and return those that learning needs."""
        check_option("recenter", self.recenter, ("run", "session", None))
        check_number("time_constant", self.time_constant, 0.01, closed=True)
        check_number("shrinkage", self.shrinkage, 0, 1)
        check_count("memory", self.memory, 2)
        if self.prior is not None:
            check_number("prior", self.prior, 0, 1)
        if self.mu_freq is not None:
            check_number("mu_freq", self.mu_freq, 8, 16, closed=True)
        if self.artifact_threshold is not None:
            check_number("artifact_threshold", self.artifact_threshold)
        return Settings(*(getattr(self, field.name) for field in fields(Settings)))

    def _find_window(self, X: EpochsLike) -> Layout:
        return self._find_layout(X, crop=False).clip(self.tmin, self.tmax)

    def _adopt(self, layout: Layout, model: UnsupervisedModel | None) -> None:
        """Keep the label-free model, and set the fitted attributes from it."""
        self.layout_ = layout
        self.ch_names_ = layout.ch_names
        self._unsupervised = model
        if model is not None:
            self.mu_freq_ = model.filters.mu_freq
            self.filters_ = model.filters.head_model
            self.beta_weight_ = model.rule.beta_weight
            self.reliability_ = model.rule.confidence.reliability
            self.expected_accuracy_ = model.rule.confidence.expected_accuracy

    def _spectra(self, X: EpochsLike, layout: Layout) -> Array:
        model = self._unsupervised
        return read_spectra(layout, model.sensors.windows, model.cross, X)

    def _warn_of_doubts(self) -> None:
        """Warn of a weak response, and of runs that may each hold one hand."""
        model = self._unsupervised
        if model is None:
            return
        if model.is_weak():
            warnings.warn(
                f"No consistent lateralised response in these {len(model.features)} trials "
                f"(expected accuracy {model.rule.confidence.expected_accuracy:.0%}); the "
                "predictions may be at chance. Check the events and channels, and that each "
                "run holds both hands, or record more trials.",
                WeakResponseWarning,
                stacklevel=3,
            )
        if model.runs_differ_like_hands():
            warnings.warn(
                "The runs differ from each other as the two hands would. If there is one "
                "run per hand, re-recentering has erased the difference; pass recenter=None.",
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
        synonyms = {
            label: own.get(spelt_as(name, own), label)
            for label, name in task_names(X, y).items()
        }
        return labelled_accuracy(predictions, self.classes_, y, sample_weight, synonyms)

    def save(self, path: AnyPath, overwrite: bool = False) -> None:
        """Write the decoder to a file that :func:`~mne_unsupbci.read_decoder` opens.

        The file holds no pickle, and nothing that names the subject or the recording.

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
        """Return the label-free weights and patterns in a form that MNE can plot.

        Returns
        -------
        evoked : mne.Evoked
            Two maps of the mu band, positive where more power means ``right_hand``. The
            map at "0 s" is the weight of each channel's power. The map at "1 s" is the
            share of each channel's power that the hand areas' filters account for.
        """
        check_is_fitted(self)
        model = self._unsupervised
        if model is None:
            raise ValueError("These channels do not cover both hand areas.")
        maps = model.filters.scalp_maps(model.sensors, model.cross)
        return self.layout_.to_evoked(maps, "weights, pattern")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        return tags
