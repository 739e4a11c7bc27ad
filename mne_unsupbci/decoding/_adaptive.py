"""A decoder that starts without labels, and learns from each one that it is given."""

import copy
import warnings
from collections import defaultdict
from dataclasses import replace
from itertools import compress
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from .._epochs import Layout
from .._fault_log import is_trusted
from .._runs import recentering_unit, recording_keys, warn_of_drift
from .._tasks import LEFT, RIGHT, spelt_as
from .._trials import name_labels
from .._utils.checks import listing
from .._utils.docs import fill_doc
from .._utils.labels import UNKNOWN, encode_labels
from .._utils.threads import single_threaded
from .._utils.typing import Array, EpochsLike
from ..exceptions import (
    ClassBalanceWarning,
    LabelLeakWarning,
    ReversedResponseWarning,
    WeakResponseWarning,
)
from ._base import BaseDecoder, LabelFreeModel, name_classes, task_names
from ._discriminant import DiscriminantModel, describe_trials
from ._fingerprints import Fingerprints
from ._label_free_prior import find_classes, hand_signs, match_classes
from ._patterns import HasPatterns, Patterns, power_from_covariances
from ._recentering import TrialFeatures, typical_power
from ._sensors import Reading, Sensors
from ._supervised_model import WORTH_IF_PRETRAINED, Regression, SupervisedModel, Trials
from ._unsupervised_model import is_near_chance

# Number of labels that `predict_relabelled` regresses at once, which limits the memory.
_BATCH = 10_000


class _OneClassWarning(ClassBalanceWarning, WeakResponseWarning):
    """All labels are of one class. Scripts for 0.2 filter it as a weak response."""


def _as_labels(y: Any, n_epochs: int) -> list[Any]:
    """Return the labels as plain values, with None wherever one is missing."""
    classes, codes = encode_labels(y, n_epochs)
    names = classes.tolist()
    return [names[code] if code >= 0 else None for code in codes]


def _has_label(labels: list[Any]) -> Array:
    return np.array([label is not None for label in labels], dtype=bool)


def _match_labels(
    labels: list[Any], new: dict[Any, str], known: dict[Any, str]
) -> tuple[list[Any], dict[Any, str]]:
    """Replace each label by a known one of the same name; also return all the names.

    So a later recording may number its events differently, or give names for codes.
    """
    by_name = {name: label for label, name in known.items()}
    added = {label: name for label, name in new.items() if name not in by_name}
    for label in set(labels) & set(added) & set(known):
        if spelt_as(added[label], [known[label]]) != known[label]:
            raise ValueError(
                f"The event code {label} stood for {known[label]}, but now stands for "
                f"{added[label]}; pass the names as y, as from get_labels."
            )
    same = {label: by_name[name] for label, name in new.items() if name in by_name}
    return [same.get(label, label) for label in labels], added | known


def _pretrained_classes(model: LabelFreeModel | None) -> list[str]:
    """Return the classes that the label-free model tells apart."""
    if isinstance(model, DiscriminantModel):
        return model.means.classes.tolist()
    return [LEFT, RIGHT]


def _label_names(X: EpochsLike, y: Any, model: LabelFreeModel | None) -> dict[Any, str]:
    """Return the name of each label that stands for a known task or a pretrained class."""
    classes = _pretrained_classes(model)
    names = name_labels(X, y).items()
    pretrained = {k: name for k, name in names if spelt_as(name, classes) in classes}
    return task_names(X, y) | pretrained


def _features(
    sensors: Sensors,
    model: LabelFreeModel | None,
    spectra: Array,
    runs: Array,
    is_latest: bool = True,
) -> TrialFeatures:
    """Return the features of trials; the model has those of its latest ones already."""
    if model is None:
        power = sensors.power(spectra)
        return TrialFeatures(runs, power, np.zeros((len(runs), 0, power.shape[1])))
    if isinstance(model, DiscriminantModel):
        rows = model.features.find(sensors.power(spectra))
        if (rows >= 0).all():
            return replace(model.features[rows], runs=runs)
        typical = typical_power(model.features.power)
        return describe_trials(
            sensors, model.settings, model.means, spectra, runs, typical
        )
    if is_latest and len(runs) <= len(model.features):
        return model.features[-len(runs) :]
    return model.transform(spectra, runs)


@fill_doc
class AdaptiveDecoder(HasPatterns, BaseDecoder):
    """Start as :class:`LabelFreeDecoder`, and learn from every label that is given.

    A Gaussian process learns how the subject differs from the label-free decision, which
    uses any pretrained weights. Its features are each trial's cross-spectra in the
    tangent space, both as the label-free model sees them and with no assumption about
    the band or the time of the response. The clearer the labels' evidence is, the more
    they count. That holds also if they contradict physiology, which gives a warning.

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
        The classes. They are those of :class:`LabelFreeDecoder` until a label names
        another one.
    class_names_ : ndarray of str
        The classes as text. An event code has its name from ``event_id``, if that is
        the name of a class in the weights, or of another known task.
    n_labels_ : int
        Number of labels learned from.
    expected_accuracy_ : float
        The accuracy to expect on new trials, from the label-free estimate and from
        leaving each label out. NaN while only one class is known.
    ch_names_ : list of str
        The channels used.
    patterns_ : ndarray, shape (n_classes, n_channels)
        What was learned from this subject: the power of each class, minus the mean of
        the classes, in dB. Rows follow ``classes_``, and columns ``ch_names_``. A class
        without a label yet has zeros. Until the first label, the patterns are those of
        :class:`LabelFreeDecoder`. :meth:`plot_patterns` draws them.
    patterns_band_ : (float, float)
        The band of ``patterns_`` in Hz: up to 14 Hz or from 15 Hz on, whichever shows
        the clearer difference.
    faults_ : pandas.DataFrame
        As in :class:`LabelFreeDecoder`.
    reliability_, mu_freq_, beta_weight_, filters_ : float or ndarray
        As in :class:`LabelFreeDecoder`, and where that has them.

    See Also
    --------
    LabelFreeDecoder : Uses no labels of the subject.

    Notes
    -----
    ``patterns_`` are forward patterns, as in :mod:`mne.decoding` (Haufe et al., 2014):
    the covariance of each channel's log power with the class, scaled to dB. So they show
    where the classes differ, and not the weights, which also cancel noise. Runs are
    re-centred as for decoding. Five or more channels get an average reference, unless
    they are bipolar. Neither the pretrained weights nor the head model has a part in it.

    The decoder recognises the trials whose labels it has learned, also after they were
    filtered, resampled, re-referenced or saved in another format, and :meth:`score` then
    warns. For this it stores a fingerprint of each labelled trial, of about 400 bytes.
    Each bit says whether the power at one frequency from 8 to 30 Hz rose or fell within
    0.25 s, in the difference of two channels. It holds no amplitude, phase, spectrum,
    name, date or path, and the EEG cannot be rebuilt from it. Only someone who has the
    recording can tell that it was used.

    References
    ----------
    Haufe et al. (2014). On the interpretation of weight vectors of linear models in
    multivariate neuroimaging. NeuroImage 87, 96-110.

    Examples
    --------
    >>> from mne_unsupbci.datasets import simulate_imagery
    >>> epochs = simulate_imagery(40, erd=0.8, subject=7)
    >>> AdaptiveDecoder().fit(epochs, epochs.events[:, 2]).n_labels_
    40
    """

    _sensors: Sensors
    _trials: Trials
    _declared: list[Any]
    _supervised: SupervisedModel | None
    _fingerprints: Fingerprints | None = None

    @fill_doc
    def fit(self, X: EpochsLike, y: Any = None) -> Self:
        """Adapt to a recording, and learn from the labels that it has.

        Parameters
        ----------
        %(X)s
        %(y_events)s

        Returns
        -------
        %(self)s
        """
        with single_threaded():
            self._begin(X, y, [], keep=None)
        if self._supervised is None:
            self._warn_of_doubts()
            return self
        self._warn_of_changes(None)
        n_classes = len(self.classes_)
        if n_classes > 1 and is_near_chance(self.expected_accuracy_, n_classes):
            warnings.warn(
                f"No consistent difference between the classes in {self.n_labels_} labelled "
                f"trials (expected accuracy {self.expected_accuracy_:.0%}); the predictions "
                "may be at chance. Check the events and channels, or label more trials.",
                WeakResponseWarning,
                stacklevel=2,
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
        %(y_events)s
        classes : array-like | None
            The classes to come. Without it, they are added as they turn up.

        Returns
        -------
        %(self)s
        """
        declared = [] if classes is None else np.asarray(classes).tolist()
        before = getattr(self, "_supervised", None)
        with single_threaded():
            if hasattr(self, "_trials"):
                self._continue(X, y, declared or self._declared)
            else:
                self._begin(X, y, declared, keep=self.memory)
        self._warn_of_changes(before)
        return self

    def _keys(self, X: EpochsLike, model: LabelFreeModel | None) -> Array:
        """Return each trial's run and session, as far as ``recenter`` tells them apart."""
        sessions = recording_keys(X, "session" if self.recenter else None)
        task = model.means.task if isinstance(model, DiscriminantModel) else "motor"
        return np.array([self._run_keys(X, task), sessions])

    def _look_up(self, X: EpochsLike, judge: bool = True) -> tuple[Reading, Array]:
        """Return the trials' spectra, and their rows among the kept trials; -1 if new."""
        reading = self._reading(X, self.layout_, judge=judge)
        return reading, self._trials.features.find(self._sensors.power(reading.spectra))

    def _begin(
        self, X: EpochsLike, y: Any, declared: list[Any], keep: int | None
    ) -> None:
        settings = self._settings()
        labels = _as_labels(y, len(recording_keys(X, None)))
        has_labels = any(label is not None for label in labels)
        _, layout, sensors, model, spectra = self._fit_without_labels(
            X, keep, has_labels
        )
        runs, sessions = self._keys(X, model)
        known = {label: label for label in declared if isinstance(label, str)}
        labels, names = _match_labels(labels, _label_names(X, y, model), known)
        features = _features(sensors, model, spectra, runs)
        trials = Trials.measure(sensors, settings, model, spectra, features, sessions)
        trials = replace(trials, labels=labels)
        fingerprints = Fingerprints.take(layout, X, _has_label(labels), None)
        self._refit(layout, sensors, model, trials, declared, list(names.items()), keep)
        self._fingerprints = fingerprints

    def _continue(self, X: EpochsLike, y: Any, declared: list[Any]) -> None:
        reading, rows = self._look_up(X)
        labels, names = _as_labels(y, len(rows)), self._label_names
        model = self._unsupervised
        if names is not None:
            new_names = _label_names(X, y, model)
            labels, merged = _match_labels(labels, new_names, dict(names))
            names = list(merged.items())
        is_first = _has_label(labels) & ~self._are_labelled(rows)
        fingerprints = Fingerprints.take(self.layout_, X, is_first, self._fingerprints)
        trials = self._trials.labelled(rows, labels)
        if (is_new := rows < 0).any():
            keys = self._keys(X, model)
            model, new = self._extended(reading.spectra, keys, is_new, self.memory)
            trials += replace(new, labels=list(compress(labels, is_new)))
        self._refit(
            self.layout_, self._sensors, model, trials, declared, names, self.memory
        )
        self._remember(reading)
        self._expect_accuracy()
        self._fingerprints = fingerprints

    def _extended(
        self, spectra: Array, keys: Array, chosen: Array, keep: int | None
    ) -> tuple[LabelFreeModel | None, Trials]:
        """Return the label-free model after the chosen trials, and those trials."""
        if not chosen.all():
            spectra = spectra[:, :, chosen]
        runs, sessions = keys[:, chosen]
        model = self._unsupervised
        if model is not None:
            model = model.updated(self._settings(), spectra, runs, keep)
        features = _features(self._sensors, model, spectra, runs)
        return model, self._as_trials(features, spectra, sessions)

    def _as_trials(
        self, features: TrialFeatures, spectra: Array, sessions: Array
    ) -> Trials:
        """Return trials without labels; artefacts are found against the kept trials."""
        return Trials.measure(
            self._sensors,
            self._settings(),
            self._unsupervised,
            spectra,
            features,
            sessions,
            before=self._trials,
        )

    def _refit(
        self,
        layout: Layout,
        sensors: Sensors,
        model: LabelFreeModel | None,
        trials: Trials,
        declared: list[Any],
        label_names: list[Any] | None,
        keep: int | None,
    ) -> None:
        """Fit the supervised model. The decoder changes only once that has succeeded."""
        if keep is not None:
            trials = trials.recent_or_labelled(keep)
        pretrained = _pretrained_classes(model)
        classes, indices = find_classes(
            trials.labels, declared, dict(label_names or ()), pretrained
        )
        class_names = name_classes(classes, label_names)
        others = set(classes[indices[indices >= 0]].tolist()) - set(declared)
        if declared and others:
            raise ValueError(
                f"The labels {listing(sorted(others))} are not among the classes "
                f"{listing(declared)}; list every class in classes."
            )
        supervised = None
        if (indices >= 0).any():
            supervised = SupervisedModel.fit(
                trials, class_names, indices, sensors, self._settings(), model
            )
        self._adopt(layout, model)
        self._sensors = sensors
        self._trials = trials
        self._declared = declared
        self._label_names = label_names
        self._supervised = supervised
        self.classes_ = classes
        self.n_labels_ = int((indices >= 0).sum())
        self._expect_accuracy()

    def _share_beside_noise(self) -> float:
        """Labels measure the accuracy, so noise misleads the less, the more there are."""
        unmeasured = WORTH_IF_PRETRAINED / (
            WORTH_IF_PRETRAINED + getattr(self, "n_labels_", 0)
        )
        return 1 - (1 - super()._share_beside_noise()) * unmeasured

    def _expect_accuracy(self) -> None:
        model = self._supervised or self._unsupervised
        pretrained = _pretrained_classes(self._unsupervised)
        matches = sorted(match_classes(self.class_names_, pretrained))
        n_classes = len(self.classes_)
        if n_classes == 1:
            self.expected_accuracy_ = np.nan
        elif self._supervised is not None or matches == [*range(len(pretrained))]:
            self.expected_accuracy_ = self._after_faults(
                model.expected_accuracy, n_classes
            )
        else:
            self.expected_accuracy_ = 1 / n_classes

    def _warn_of_changes(self, before: SupervisedModel | None) -> None:
        """Warn of each problem with the labels once, when it first appears."""
        now = self._supervised
        if now is None:
            return
        if len(self.classes_) == 1 and before is None:
            warnings.warn(
                f"All labels so far are {self.classes_[0]}, so every trial is called that "
                "until another class comes; name them all in partial_fit's classes, or "
                f"use {' and '.join(_pretrained_classes(self._unsupervised))}.",
                _OneClassWarning,
                stacklevel=3,
            )
        if now.is_contradicted and not (before and before.is_contradicted):
            warnings.warn(
                "The labels contradict physiology: the response is over the hemisphere on "
                "the hand's own side. The decoder follows the labels; check whether the "
                "montage is mirrored or left and right are swapped in the events.",
                ReversedResponseWarning,
                stacklevel=3,
            )
        if now.unit != "run" and now.unit != (before.unit if before else "run"):
            warn_of_drift("run")

    def _with_names(self) -> Self:
        """Return a copy whose classes are ``class_names_``, in place of event codes."""
        named = copy.copy(self)
        if self._label_names and self.classes_.dtype.kind != "U":
            names = dict(
                zip(self.classes_.tolist(), self.class_names_.tolist(), strict=True)
            )
            trials = replace(
                self._trials, labels=list(map(names.get, self._trials.labels))
            )
            declared = [names[label] for label in self._declared]
            pairs = [(name, name) for name in names.values()]
            named._refit(
                self.layout_,
                self._sensors,
                self._unsupervised,
                trials,
                declared,
                pairs,
                None,
            )
        return named

    def _are_labelled(self, rows: Array) -> Array:
        """Tell which of these rows of the kept trials have a label; -1 has none."""
        return _has_label([*self._trials.labels, None])[rows]

    def _recognise(self, X: EpochsLike) -> tuple[Array, Array]:
        """Tell which trials were learned with a label: unchanged, and in another form.

        The first needs no fingerprint, so it also works in a decoder stored without any.
        """
        with single_threaded():
            is_same = self._are_labelled(self._look_up(X)[1])
            if self._fingerprints is None or is_same.all():
                return is_same, np.zeros_like(is_same)
            return is_same, self._fingerprints.recognise(self.layout_, X, ~is_same)

    def _count_labelled(self, X: EpochsLike) -> int:
        """Return how many of these trials were given before with a label, in any form."""
        return int(np.sum(self._recognise(X)))

    @fill_doc
    def score(self, X: EpochsLike, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy on the trials that have a label.

        It gives a :class:`~mne_unsupbci.exceptions.LabelLeakWarning` if the decoder has
        learned the labels of any of them.

        Parameters
        ----------
        %(X)s
        %(score)s
        """
        accuracy = super().score(X, y, sample_weight)
        if self.n_labels_:
            is_same, is_copy = self._recognise(X)
            is_scored = _has_label(_as_labels(y, len(is_same)))
            if sample_weight is not None:
                is_scored &= np.asarray(sample_weight) > 0
            if n_learned := np.sum((is_same | is_copy) & is_scored):
                warnings.warn(
                    f"The decoder has learned the labels of {n_learned} of these "
                    f"{is_scored.sum()} trials, so the accuracy is inflated; score it on "
                    "other trials, or cross-validate.",
                    LabelLeakWarning,
                    stacklevel=2,
                )
        return accuracy

    def _find_patterns(self) -> Patterns | None:
        trials, classes = self._trials, self.class_names_.tolist()
        if trials.plain is None:
            return None
        power = power_from_covariances(trials.plain, self.ch_names_)
        if self._supervised is None:
            keys = trials.features.power
            found = Patterns.of_predictions(self._unsupervised, keys, power)
            return found.for_classes(classes)
        pretrained = _pretrained_classes(self._unsupervised)
        names = dict(self._label_names or ())
        _, indices = find_classes(trials.labels, self._declared, names, pretrained)
        members = (indices[:, None] == np.arange(len(classes))).astype(float)
        runs = trials.grouped_by(self._supervised.unit).runs
        freqs = self._sensors.windows.freqs
        return Patterns.fit(power, freqs, runs, classes, members, False)

    def _adapted_to(self, X: EpochsLike) -> tuple[Self, TrialFeatures, Reading, Array]:
        """Return a copy adapted to any new runs, and X's features, spectra and sessions."""
        reading, rows = self._look_up(X, judge=not is_trusted(X))
        spectra = reading.spectra
        keys = self._keys(X, self._unsupervised)
        # A known trial stays in its run, whatever its metadata say now.
        stored = np.array([self._trials.features.runs, self._trials.sessions])
        keys[:, rows >= 0] = stored[:, rows[rows >= 0]]
        runs, sessions = keys
        is_new = self._in_new_runs(X, runs, stored[0])
        adapted = copy.copy(self)
        if is_new.any():
            model, new = self._extended(spectra, keys, is_new, None)
            trials = self._trials + new
            adapted._refit(
                self.layout_,
                self._sensors,
                model,
                trials,
                self._declared,
                self._label_names,
                None,
            )
        features = _features(
            self._sensors, adapted._unsupervised, spectra, runs, bool(is_new.all())
        )
        return adapted, features, reading, sessions

    def _logits(self, X: EpochsLike) -> Array:
        check_is_fitted(self)
        with single_threaded():
            adapted, features, reading, sessions = self._adapted_to(X)
            logits = adapted._logits_of(features, reading.spectra, sessions)
        return self._discounted(logits, reading)

    def _logits_of(
        self, features: TrialFeatures, spectra: Array, sessions: Array
    ) -> Array:
        if self._supervised is not None:
            return self._supervised.logits(self._as_trials(features, spectra, sessions))
        model = self._unsupervised
        if not isinstance(model, DiscriminantModel):
            log_odds = model.log_odds(features)[:, -1]
            return np.outer(log_odds, hand_signs(self.class_names_)) / 2
        logits = model.logits(model.scores(spectra, features.runs))
        # A declared class that the weights lack is as likely as their average one.
        logits = np.column_stack([logits, logits.mean(axis=1)])
        return logits[:, match_classes(self.class_names_, _pretrained_classes(model))]

    @fill_doc
    def fit_predict(self, X: EpochsLike, y: Any = None) -> Array:
        """Fit, and name the class of each of the same trials.

        Parameters
        ----------
        %(X)s
        %(y_events)s

        Returns
        -------
        labels : ndarray, shape (n_epochs,)
            For trials that had a label, they are no measure of the accuracy.
        """
        return self.fit(X, y).predict(X)


def _alike(trials: Trials, labelings: Array) -> list[list[int]]:
    """Group the labelings for which all but the regression is the same."""
    names, codes = np.unique(labelings, return_inverse=True)
    codes = np.where(labelings == UNKNOWN, -1, codes.reshape(labelings.shape))
    groups, kinds = defaultdict(list), {}
    runs = np.unique(trials.features.runs, return_inverse=True)[1]
    for row, own in enumerate(codes):
        # The unit of re-centring depends only on how many of each class a run holds.
        tally = np.sort(runs * (len(names) + 1) + own).tobytes()
        if tally not in kinds:
            unit = recentering_unit(trials.features.runs, trials.sessions, own)
            kinds[tally] = unit, *np.unique(own)
        groups[kinds[tally], (own < 0).tobytes()].append(row)
    return list(groups.values())


def _predict_alike(fitted: AdaptiveDecoder, labelings: Array, X: EpochsLike) -> Array:
    adapted, features, reading, sessions = fitted._adapted_to(X)
    supervised, classes = adapted._supervised, adapted.classes_
    if supervised is None:
        return np.tile(fitted.predict(X), (len(labelings), 1))
    known = labelings[0] != UNKNOWN
    n_added = len(adapted._trials.labels) - len(known)
    old = supervised.inputs(adapted._trials[np.pad(known, (0, n_added))])
    new = supervised.inputs(adapted._as_trials(features, reading.spectra, sessions))
    # The labelled trials span all that can be learned, in far fewer columns.
    spans = [np.linalg.qr(block.T)[0] for block in old.blocks]
    old = replace(old, blocks=list(map(np.matmul, old.blocks, spans)))
    new = replace(new, blocks=list(map(np.matmul, new.blocks, spans)))
    regression = Regression.for_classes(
        adapted.class_names_, adapted._unsupervised, supervised.class_scores, len(spans)
    )
    indices = np.searchsorted(classes, labelings[:, known])
    likeliest = []
    for batch in np.array_split(indices, 1 + indices.size // _BATCH):
        posterior, _ = regression.solve(old, batch)
        likeliest.append(posterior.predict(new).argmax(axis=-1))
    return classes[np.concatenate(likeliest)]


def predict_relabelled(
    fitted: AdaptiveDecoder, train: EpochsLike, labelings: Array, test: EpochsLike
) -> Array:
    """Return ``fit(train, y).predict(test)`` for each row of class names.

    The decoder must be fitted to the first row. Only its regression reads the labels, so
    all else is computed once, and a permutation test costs little more than one fit.
    """
    predictions: Any = np.empty((len(labelings), len(test)), dtype=object)
    with single_threaded():
        for rows in _alike(fitted._trials, labelings):
            own = clone(fitted).fit(train, labelings[rows[0]]) if rows[0] else fitted
            predictions[rows] = _predict_alike(own, labelings[rows], test)
    return predictions.astype(str)
