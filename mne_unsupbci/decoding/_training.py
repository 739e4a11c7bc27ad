"""What each labelled subject contributes to pretrained weights, and the average of that."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import mne
import numpy as np

from .._bad_channels import flat_channels
from .._beamformer import forward_model
from .._channels import (
    arc_between,
    channel_keys,
    covers_both_hemispheres,
    is_bipolar,
    mirror_site,
    standard_name,
    standard_names,
)
from .._epochs import Layout
from .._runs import follows_classes
from .._tasks import LEFT, RIGHT, as_hand, spelt_as
from .._utils.checks import listing
from .._utils.typing import Array
from .._window import USUAL_TMAX, USUAL_TMIN
from ..exceptions import BadChannelWarning
from ._discriminant import describe_trials
from ._pretrained import DECIMALS, ClassMeans, HandContrast
from ._recentering import centre_runs
from ._sensors import Sensors, motor_channels
from ._spectra import Windows, band_covariances, rhythm_bands
from ._tangent import (
    TangentSpace,
    apply_to_eigenvalues,
    as_matrices,
    logarithm,
    mean_power,
    whitening,
)
from ._transfer import MontageMeans, interpolation
from ._unsupervised_model import Settings, UnsupervisedModel

# Centres and widths in Hz. They are narrow around mu, where neighbouring rhythms differ.
_MOTOR_BANDS = [(8, 1), (10.3, 1), (12.3, 1.2), (16, 2), (21, 2.5), (26, 3)]
_BANDS = {
    "motor": np.array(_MOTOR_BANDS),
    "mental": np.array([(4, 1), (6, 1), *_MOTOR_BANDS, (35, 4)]),
}
# A denser montage is reduced to this many smooth patterns, of this width in degrees.
_MOST_SIGNALS = 22
_SMOOTHNESS = 30.0
# The channels are not re-referenced, so most of their mean power is common to all.
_LOADING = 0.002
# A run has its own offset only as far as the labels can tell it from a class.
_RUN_PENALTY = 0.01
# A class with this many trials counts half as much as one with very many.
_HALF_WEIGHT = 10
# The largest share of a subject's channels that may be interpolated.
_MOST_BAD = 1 / 3


@dataclass(frozen=True)
class Setup:
    """What must be the same for all subjects: task, channels, window and highest Hz."""

    task: str
    ch_names: tuple[str, ...]
    window: tuple[float, float]
    highest: float
    # Only a montage without standard names needs its own positions.
    directions: Any = None

    @classmethod
    def of(
        cls,
        epochs: mne.BaseEpochs,
        task: str,
        picks: Any,
        tmin: float | None,
        tmax: float | None,
    ) -> Self:
        """Return what suits one subject."""
        layout = _with_bad_channels(epochs, picks)
        if task == "motor":
            tmin = USUAL_TMIN if tmin is None else tmin
            tmax = USUAL_TMAX if tmax is None else tmax
            if picks is None:
                layout = layout.select(motor_channels(layout))
        first, last = layout.clip(tmin or 0.0, tmax).span
        # The window counts from the event also in epochs whose clock began before it.
        start = tmin or 0.0
        shift = first - start if tmax is not None and last > tmax + 0.1 else 0.0
        # Rounded, so that subjects with different sampling rates have the same window.
        window = round(max(start, first - shift), 1), round(last - shift, 1)
        highest = Windows.for_layout(layout, task).freqs[-1]
        highest = max(centre for centre, _ in _BANDS[task] if centre <= highest)
        sites = standard_names(tuple(layout.ch_names))
        names = [site or own for site, own in zip(sites, layout.ch_names, strict=True)]
        directions = tuple(map(tuple, layout.directions))
        return cls(task, tuple(names), window, float(highest), directions)

    def shared_with(self, other: Self) -> Self:
        """Return what both have; it may have no channel."""
        theirs = set(channel_keys(other.ch_names))
        kept = [key in theirs for key in channel_keys(self.ch_names)]
        starts, ends = zip(self.window, other.window, strict=True)
        return replace(
            self,
            ch_names=tuple(np.array(self.ch_names)[kept].tolist()),
            window=(max(starts), min(ends)),
            highest=min(self.highest, other.highest),
            directions=tuple(np.array(self.directions)[kept].tolist()),
        )

    def is_like(self, other: Self) -> bool:
        """Tell whether statistics under the two setups can be averaged."""
        is_same = replace(self, directions=None) == replace(other, directions=None)
        return is_same and np.allclose(self.basis(), other.basis(), atol=1e-3)

    def bands(self) -> Array:
        """Return the centres and widths of the bands."""
        return _BANDS[self.task][_BANDS[self.task][:, 0] <= self.highest]

    def basis(self) -> Array:
        """Return the smoothest scalp patterns (n_channels, n_signals)."""
        directions = np.array(self.directions)
        if len(directions) <= _MOST_SIGNALS or np.isnan(directions).any():
            return np.eye(len(directions))
        nearness = np.exp(
            -((arc_between(directions, directions) / _SMOOTHNESS) ** 2) / 2
        )
        patterns = np.linalg.eigh(nearness)[1][:, ::-1][:, :_MOST_SIGNALS]
        # The sign of an eigenvector is arbitrary, and must not depend on the processor.
        signs = np.sign(np.sqrt(np.arange(len(patterns))) @ patterns)
        return (patterns * signs).round(DECIMALS)

    def allows_hand_contrast(self) -> bool:
        """Tell whether the channels are standard sites over both hand areas."""
        are_sites = all(standard_name(n) and not is_bipolar(n) for n in self.ch_names)
        directions = np.array(self.directions)
        return (
            self.task == "motor" and are_sites and covers_both_hemispheres(directions)
        )


def _with_bad_channels(epochs: mne.BaseEpochs, picks: Any) -> Layout:
    """Return the layout as if no channel were marked as bad."""
    bads, epochs.info["bads"] = epochs.info["bads"], []
    try:
        return Layout.from_input(epochs, picks=picks)
    finally:
        epochs.info["bads"] = bads


def _read(epochs: mne.BaseEpochs, setup: Setup) -> tuple[Layout, Array]:
    """Return the setup's channels, with bad and flat ones interpolated."""
    layout = _with_bad_channels(epochs, setup.ch_names).clip(*setup.window)
    good = ~np.isin(layout.ch_names, epochs.info["bads"])
    if good.any():
        data = layout.select(np.flatnonzero(good)).read(epochs)
        is_flat = flat_channels(data)
        good[good] = ~is_flat
    if good.all():
        return layout, data
    names = listing(np.array(layout.ch_names)[~good])
    if np.mean(~good) > _MOST_BAD:
        raise ValueError(f"Too many channels are bad or flat: {names}.")
    warnings.warn(
        f"Bad or flat channels are interpolated: {names}.",
        BadChannelWarning,
        stacklevel=2,
    )
    if np.isnan(layout.directions).any():
        matrix = np.where(good[:, None], np.eye(len(good))[:, good], 1 / good.sum())
    else:
        matrix = interpolation(layout.directions[good], layout.directions)
    return layout, matrix @ data[:, ~is_flat]


def _measure_hands(
    layout: Layout, windows: Windows, spectra: Array, is_right: Array, runs: Array
) -> tuple[Array, Array]:
    """Return the logarithm of the typical cross-spectra, and what the hands change."""
    sensors = Sensors(windows, *forward_model(layout), None)
    model = UnsupervisedModel.fit(sensors, Settings(), spectra, runs)
    bands = rhythm_bands(windows.freqs, model.filters.mu_freq)
    weights = model.recentering.weights(model.features.power)
    has_signal = weights.any(axis=1)
    trials = band_covariances(spectra, bands, weights)[has_signal]
    trials /= mean_power(trials)
    typical = trials.mean(axis=0)
    whiten = whitening(typical, 0.001)
    logs = logarithm(whiten @ trials @ whiten, 0.02)
    signs = np.where(is_right, 1.0, -1.0)
    signs = centre_runs(signs[has_signal], runs[has_signal])
    return logarithm(typical, 0.001), np.tensordot(signs, logs, 1) / len(signs)


def _class_effects(vectors: Array, codes: Array, runs: Array) -> Array:
    """Return each class's mean, free of the runs' offsets, with noise of size 1 per band."""
    in_class = np.eye(codes.max() + 1)[codes]
    in_run = (runs[:, None] == np.unique(runs)).astype(float)
    design = np.hstack([in_class, in_run])
    penalty = np.r_[np.zeros(in_class.shape[1]), np.full(in_run.shape[1], _RUN_PENALTY)]
    solver = np.linalg.solve(design.T @ design + np.diag(penalty), design.T)
    effects, offsets = np.split(np.tensordot(solver, vectors, 1), [in_class.shape[1]])
    centred = vectors - np.tensordot(in_run, offsets, 1)
    sizes = np.sqrt(centred.var(axis=0).sum(axis=-1))
    return effects / np.maximum(sizes, 1e-12)[:, None]


@dataclass(frozen=True, eq=False)
class SubjectStatistics:
    """One subject's class means and typical cross-spectra; they hold no trial.

    ``hands`` is the result of `_measure_hands`, if the subject has trials of both.
    """

    setup: Setup
    counts: dict[str, int]
    log_typical: Array
    effects: Array
    hands: tuple[Array, Array] | None

    @classmethod
    def measure(
        cls, epochs: mne.BaseEpochs, y: Array, runs: Array, setup: Setup
    ) -> Self:
        """Summarise trials that all have a label; ``runs`` numbers their runs."""
        layout, data = _read(epochs, setup)
        windows = Windows.for_layout(layout, setup.task)
        spectra = windows.spectra(data)
        size = len(layout.ch_names)
        average = np.eye(size) - (size > 2) / size
        sensors = Sensors(windows, average, np.zeros((size, 0)), None)
        nothing = np.zeros(0)
        means = MontageMeans(
            setup.task, nothing, setup.basis(), setup.bands(), nothing, 1.0
        )
        trials = describe_trials(
            sensors, Settings(), means, spectra, runs, halves=False
        )
        space, vectors = TangentSpace.fit(
            as_matrices(trials.contrasts[:, 0]),
            0 * runs,
            is_narrow=True,
            loading=_LOADING,
        )
        classes, codes, counts = np.unique(y, return_inverse=True, return_counts=True)
        effects = _class_effects(
            vectors.reshape(len(y), len(means.bands), -1), codes, runs
        )
        hands = None
        names = np.array([as_hand(name) or "" for name in classes])[codes]
        if setup.allows_hand_contrast() and {LEFT, RIGHT} <= set(names):
            rows = names != ""
            own_runs = runs[rows]
            if follows_classes(own_runs, codes[rows]):
                own_runs = 0 * own_runs
            is_right = names[rows] == RIGHT
            hands = _measure_hands(
                layout, windows, spectra[:, :, rows], is_right, own_runs
            )
        return cls(
            setup,
            dict(zip(classes.tolist(), counts.tolist(), strict=True)),
            (-2 * apply_to_eigenvalues(np.log, space.whiten)).astype(np.complex64),
            effects.astype(np.float32),
            hands,
        )


@dataclass(frozen=True, eq=False)
class Totals:
    """Sums over subjects, from which one subject can be taken away again.

    Subjects may lack classes. ``information`` and ``effects`` are the normal equations
    of the class means, with an offset for each subject.
    """

    n_subjects: int
    log_typical: Array
    information: Array
    effects: Array
    n_with_hands: int
    hands: Any

    @classmethod
    def of(cls, subject: SubjectStatistics, classes: Sequence[str]) -> Self:
        """Return the sums over one subject."""
        rows = [classes.index(spelt_as(name, classes)) for name in subject.counts]
        counts = np.array(list(subject.counts.values()))
        weights = counts / (counts + _HALF_WEIGHT)
        own = np.diag(weights) - np.outer(weights, weights) / weights.sum()
        place = np.eye(len(classes))[:, rows]
        effects = np.tensordot(place @ own, subject.effects, 1)
        has_hands = subject.hands is not None
        hands = np.array(subject.hands) if has_hands else 0.0
        log_typical = subject.log_typical.astype(complex)
        return cls(
            1, log_typical, place @ own @ place.T, effects, int(has_hands), hands
        )

    def plus(self, other: Self, sign: int = 1) -> Self:
        """Add another's sums, or with a ``sign`` of -1 subtract them."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(own + sign * theirs for own, theirs in pairs))

    def class_means(self, setup: Setup) -> ClassMeans:
        """Average the subjects."""
        inverse = np.linalg.pinv(self.information, 1e-6, hermitian=True)
        means = as_matrices(np.tensordot(inverse, self.effects, 1))
        mixing = apply_to_eigenvalues(np.exp, self.log_typical / self.n_subjects / 2)
        # Their scale has no effect, and this one keeps enough digits in the file.
        means *= 10
        return ClassMeans(setup.bands(), setup.basis(), mixing, means)

    def hand_contrast(self, setup: Setup) -> HandContrast | None:
        """Average the subjects and, on a symmetric montage, their mirror images."""
        if not self.n_with_hands:
            return None
        log_typical, difference = self.hands / self.n_with_hands
        mirrored = [mirror_site(site) for site in setup.ch_names]
        if set(mirrored) == set(setup.ch_names):
            order = [setup.ch_names.index(site) for site in mirrored]
            log_typical = (log_typical + log_typical[:, order][:, :, order]) / 2
            difference = (difference - difference[:, order][:, :, order]) / 2
        return HandContrast(apply_to_eigenvalues(np.exp, log_typical / 2), difference)
