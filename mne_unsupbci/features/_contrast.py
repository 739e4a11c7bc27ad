"""The left-right contrast of any extractor's features; a code of -1 is no label."""

import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np
from sklearn.base import TransformerMixin, clone
from sklearn.utils.validation import check_is_fitted

from .._channels import (
    HAND_AREA_RADIUS,
    arc_to_hand_area,
    channel_keys,
    mirrored_pairs,
)
from .._epochs import Layout
from .._tasks import LEFT, as_hand, is_lateral
from .._trials import name_labels
from .._utils.checks import check_number, check_option, listing
from .._utils.docs import fill_doc
from .._utils.labels import encode_labels
from .._utils.parameters import with_init
from .._utils.pickling import VersionedEstimator
from .._utils.typing import Array, EpochsLike
from ..exceptions import FlatSignalWarning, MontageWarning
from ._whitening import is_whitened

# The share of variance by which the levels must separate classes better, before
# those without telling names lose the ratio.
_MARGIN = 0.02
# The share of its variance that must lie between the classes, for the overall level
# to be kept. Otherwise it would only add the same noise to every feature.
_TELLING_LEVEL = 0.05
_FEWEST_TO_TELL = 4


def _separation(contrasts: Array, codes: Array) -> float:
    """Return the share of the variance that lies between the classes, beyond chance."""
    contrasts = np.nan_to_num(contrasts[codes >= 0])
    codes = codes[codes >= 0]
    centred = contrasts - contrasts.mean(axis=0)
    means = np.array([centred[codes == code].mean(axis=0) for code in np.unique(codes)])
    between = np.bincount(codes) @ (means**2).sum(axis=1)
    return between / ((centred**2).sum() or 1.0) - 1 / (len(codes) - 1)


def _can_tell(codes: Array) -> bool:
    """Tell whether there are enough labelled trials of every class to compare them."""
    counts = np.bincount(codes[codes >= 0])
    return len(counts) > 1 and counts.min() >= _FEWEST_TO_TELL


def _class_weights(levels: Array, codes: Array) -> Array | None:
    """Return factors that make each column's SD its share of variance between classes."""
    if not _can_tell(codes):
        return None
    levels = levels[codes >= 0]
    codes = codes[codes >= 0]
    means = np.array([levels[codes == code].mean(axis=0) for code in np.unique(codes)])
    spread = levels.std(axis=0)
    spread[spread == 0] = np.inf
    return means[codes].var(axis=0) / spread**3


def _hand_effect(ratios: Array, classes: Array, codes: Array) -> float:
    """Return Welch's t of left against right hand trials."""
    left_code = 0 if as_hand(classes[0]) == LEFT else 1
    left = ratios[codes == left_code]
    right = ratios[codes == 1 - left_code]
    variance = left.var(ddof=1) / len(left) + right.var(ddof=1) / len(right)
    return float((left.mean() - right.mean()) / (np.sqrt(variance) or 1.0))


def _without_level(logs: Array) -> Array:
    n_defined = np.maximum(np.isfinite(logs).sum(axis=1, keepdims=True), 1)
    return logs - np.nansum(logs, axis=1, keepdims=True) / n_defined


@fill_doc
@with_init
class LeftRightContrast(TransformerMixin, VersionedEstimator):
    """Log ratio of an extractor's features between mirrored channels.

    Clustering follows the largest variance, and in raw EEG features that is overall
    amplitude. The ratio of left to right cancels it. For other tasks, or without
    mirrored channels, the output is the log features minus each trial's mean of them.

    ``y`` is used to choose between those two, and for ``weighted`` and ``keep_level``.

    Parameters
    ----------
    extractor : transformer
        Turns epochs into non-negative features. Its ``get_feature_names_out`` must
        give names of the form ``"<channel>_<feature>"``.
    pairs : {"all", "motor"} | list of (str, str)
        Every mirrored pair, those over the hand areas (all, if there is none), or
        (left, right) names.
    mode : {"auto", "ratio", "level", "difference"}
        ``"auto"`` takes the ratio unless there is no pair, there are more than two
        classes, or a class is named for another task, such as ``feet`` or ``rest``.
        If the names do not say, as with integer codes, it takes the levels where they
        separate the labelled trials better.
        ``"difference"`` is right minus left without a logarithm, for signed features.
    smoothing : float | "auto"
        Before the logarithm, add to each feature this many times the mean of its
        channel's features, which must share a unit. The logarithm of a weak feature
        is otherwise mostly noise. ``"auto"`` is 1, or 4 for whitened trials.
    weighted : bool
        Whether to scale each level to the share of its variance that lies between
        the classes, given four labelled trials of each. Unlike a ratio, most levels
        have nothing to do with the task, and would lead the clustering astray.
    keep_level : bool | "auto"
        Whether the levels keep each trial's mean, since a mental task can change the
        power over the whole head. ``"auto"`` keeps it if a :class:`Preprocessor` has
        whitened the trials, which removes most drift, and if that mean differs between
        the classes, given four labelled trials of each.

    Attributes
    ----------
    extractor_ : transformer
        The fitted copy of ``extractor``.
    mode_ : {"ratio", "level", "difference"}
        What is computed.
    ch_names_ : list of str
        The pairs (``"C3/C4"``) or the channels, in column order.
    weights_ : ndarray, shape (n_features,) | None
        The factor on each level, if they are weighted.
    keeps_level_ : bool
        Whether the levels keep each trial's mean.
    hand_effect_ : float | None
        For a ratio fitted on classes named for the two hands, Welch's t of its mean in
        left against right hand trials. Physiology makes it positive.
    """

    _added_parameters = {
        "smoothing": 0.0,
        "weighted": False,
        "keep_level": False,
        "weights_": None,
        "keeps_level_": False,
        "_is_whitened": False,
        "hand_effect_": None,
    }

    extractor: Any
    _: KW_ONLY
    pairs: str | Sequence[tuple[str, str]] = "all"
    mode: str = "auto"
    smoothing: float | str = 0.0
    weighted: bool = False
    keep_level: bool | str = False

    @fill_doc
    def fit(self, X: EpochsLike, y: Any = None) -> Self:
        """Fit the extractor and pair its columns.

        %(fit_labelled_trials)s
        """
        self._fit(X, y)
        return self

    @fill_doc
    def fit_transform(self, X: EpochsLike, y: Any = None) -> Array:
        """Fit, and return the contrasts of the same trials.

        Parameters
        ----------
        %(X)s
        %(y_partial)s

        Returns
        -------
        contrasts : ndarray, shape (n_epochs, n_features)
            As from :meth:`transform`.
        """
        return self._contrast(self._fit(X, y))

    def _fit(self, X: EpochsLike, y: Any) -> Array:
        check_option("mode", self.mode, ("auto", "ratio", "level", "difference"))
        if self.smoothing != "auto":
            check_number("smoothing", self.smoothing, closed=True)
        check_option("keep_level", self.keep_level, (True, False, "auto"))
        self._is_whitened = is_whitened(X)
        self.extractor_ = clone(self.extractor)
        features = np.asarray(self.extractor_.fit_transform(X))
        layout = getattr(self.extractor_, "layout_", None) or Layout.from_input(X)
        columns = self._columns_by_channel(layout.ch_names)
        layout = layout.select([layout.ch_names.index(name) for name in columns])
        self._by_channel = [list(own.values()) for own in columns.values()]
        pairs = [] if self.mode == "level" else self._find_pairs(layout)
        if self.mode in ("ratio", "difference") and not pairs:
            raise ValueError(
                f"There is no mirrored pair among {listing(layout.ch_names)}; add one "
                "such as C3 and C4, or use mode='level'."
            )
        self.mode_ = self.mode if pairs else "level"
        if pairs:
            kinds = list(columns[pairs[0][0]])
            lefts = [columns[left][kind] for left, _ in pairs for kind in kinds]
            rights = [columns[right][kind] for _, right in pairs for kind in kinds]
            self._columns = np.array([lefts, rights])
        classes, codes = encode_labels(y, len(features))
        names = name_labels(X, y)
        classes = np.array([names.get(label, label) for label in classes.tolist()])
        if self.mode_ == "auto":
            suits_ratio = self._suits_ratio(features, classes, codes)
            self.mode_ = "ratio" if suits_ratio else "level"
        if self.mode_ == "level":
            self.ch_names_ = layout.ch_names
            self._names = list(self.extractor_.get_feature_names_out())
        else:
            self.ch_names_ = [f"{left}/{right}" for left, right in pairs]
            self._names = [f"{ch}_{kind}" for ch in self.ch_names_ for kind in kinds]
        self._measure_classes(features, classes, codes)
        return features

    def _measure_classes(self, features: Array, classes: Array, codes: Array) -> None:
        self.keeps_level_ = self.mode_ == "level" and self._suits_level(features, codes)
        self.weights_ = None
        if self.weighted and self.mode_ == "level":
            levels = np.nan_to_num(self._levels(self._logarithm(features)))
            self.weights_ = _class_weights(levels, codes)
        self.hand_effect_ = None
        if self.mode_ == "ratio" and is_lateral(classes.tolist()) and _can_tell(codes):
            ratios = np.nan_to_num(self._ratio(self._logarithm(features)))
            self.hand_effect_ = _hand_effect(ratios.mean(axis=1), classes, codes)

    def _logarithm(self, features: Array) -> Array:
        """Return natural logarithms, with NaN for a feature that is zero."""
        if (features < 0).any():
            raise ValueError(
                "The extractor gave negative features, which have no logarithm; use "
                "amplitudes or powers, or mode='difference'."
            )
        smoothing = self.smoothing
        if smoothing == "auto":
            smoothing = 4.0 if self._is_whitened else 1.0
        if smoothing:
            features = features.copy()
            for own in self._by_channel:
                mean = features[:, own].mean(axis=1, keepdims=True)
                features[:, own] += smoothing * mean
        return np.log(np.where(features > 0, features, np.nan))

    def _suits_ratio(self, features: Array, classes: Array, codes: Array) -> bool:
        """Go by the names of the classes or, if those do not say, by their trials."""
        if (named := is_lateral(classes.tolist())) is not None:
            return named
        if not _can_tell(codes):
            return True
        logs = self._logarithm(features)
        by_level = _separation(_without_level(logs), codes)
        return by_level <= max(_separation(self._ratio(logs), codes), 0.0) + _MARGIN

    def _suits_level(self, features: Array, codes: Array) -> bool:
        """Tell whether each trial's overall level is to be kept."""
        if self.keep_level != "auto":
            return bool(self.keep_level)
        if not (self._is_whitened and _can_tell(codes)):
            return False
        logs = np.ma.masked_invalid(self._logarithm(features))
        overall = logs.mean(axis=1, keepdims=True).filled(logs.mean())
        return bool(_separation(overall, codes) > _TELLING_LEVEL)

    def _levels(self, logs: Array) -> Array:
        return logs if self.keeps_level_ else _without_level(logs)

    def _ratio(self, logs: Array) -> Array:
        left, right = self._columns
        return logs[:, left] - logs[:, right]

    def _columns_by_channel(self, ch_names: list[str]) -> dict[str, dict[str, int]]:
        columns: dict[str, dict[str, int]] = {}
        longest_first = sorted(ch_names, key=len, reverse=True)
        for index, name in enumerate(self.extractor_.get_feature_names_out()):
            channel = next((c for c in longest_first if name.startswith(f"{c}_")), None)
            if channel is None:
                raise ValueError(
                    f"The feature {name!r} belongs to no channel; the extractor must "
                    "name its columns '<channel>_<feature>'."
                )
            columns.setdefault(channel, {})[name[len(channel) + 1 :]] = index
        return columns

    def _find_pairs(self, layout: Layout) -> list[tuple[str, str]]:
        names = layout.ch_names
        if isinstance(self.pairs, str):
            check_option("pairs", self.pairs, ("all", "motor"))
            pairs = mirrored_pairs(layout.directions)
            if self.pairs == "motor":
                near = arc_to_hand_area(layout.directions) <= HAND_AREA_RADIUS
                motor = [pair for pair in pairs if near[pair[0]]]
                if pairs and not motor and self.mode == "ratio":
                    warnings.warn(
                        f"None of {listing(names)} lies over a hand area, so the sign of "
                        "their ratio does not tell the hand; add channels near C3 and C4.",
                        MontageWarning,
                        stacklevel=2,
                    )
                pairs = motor or pairs
            return [(names[left], names[right]) for left, right in pairs]
        by_key = dict(zip(channel_keys(tuple(names)), names, strict=True))
        wanted = [channel_keys(tuple(pair)) for pair in self.pairs]
        if missing := {key for pair in wanted for key in pair} - set(by_key):
            raise ValueError(
                f"pairs names {listing(sorted(missing))}, but the extractor has "
                f"{listing(names)}; pair channels among those."
            )
        return [(by_key[left], by_key[right]) for left, right in wanted]

    def _contrast(self, features: Array) -> Array:
        if self.mode_ == "difference":
            return features[:, self._columns[1]] - features[:, self._columns[0]]
        logs = self._logarithm(features)
        contrasts = self._ratio(logs) if self.mode_ == "ratio" else self._levels(logs)
        if (undefined := np.isnan(contrasts)).any():
            warnings.warn(
                f"Epochs {listing(np.flatnonzero(undefined.any(axis=1)))} have features "
                "that are zero, as from a flat channel; their contrast is set to 0.",
                FlatSignalWarning,
                stacklevel=2,
            )
        contrasts = np.where(undefined, 0.0, contrasts)
        return contrasts if self.weights_ is None else contrasts * self.weights_

    @fill_doc
    def transform(self, X: EpochsLike) -> Array:
        """Compute the contrasts.

        %(takes_trials_and_returns)s
        contrasts : ndarray, shape (n_epochs, n_features)
            Natural logarithms; a ratio is positive where the left is larger.
        """
        check_is_fitted(self)
        return self._contrast(np.asarray(self.extractor_.transform(X)))

    @fill_doc
    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the columns, as in ``"C3/C4_imf1"``.

        %(feature_names)s
        """
        check_is_fitted(self)
        return np.array(self._names, dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        tags.input_tags.two_d_array = False
        return tags
