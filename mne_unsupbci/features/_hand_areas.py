"""The signals of the hand and foot areas, through minimum-variance spatial filters."""

from dataclasses import KW_ONLY
from typing import Any

import mne
import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import gaussian_filter1d

from .._beamformer import (
    beamformers,
    central_channels,
    forward_model,
    without_noisy_channels,
)
from .._epochs import Layout
from .._utils.checks import check_number
from .._utils.docs import fill_doc
from .._utils.parameters import with_init
from .._utils.threads import single_threaded
from .._utils.typing import Array, EpochsLike
from ._recentring import Grouping, Recentring
from ._signal_step import SignalStep

# Three dipoles per hemisphere, since no subject's hand area is exactly under C3.
SITES = ("FC3", "C3", "CP3", "Cz", "CP4", "C4", "FC4")
# The SD of the mu band in Hz (beta's is twice that), and the weight of all other power.
_MU_WIDTH = 1.25
_FLOOR = 0.05
# The SD in seconds of the window over which loudness is measured.
_LOUDNESS_WIDTH = 0.25
# Times the median power: of a trial that counts less.
_LOUD_TRIAL = 2.0


def _without_noisy_channels(layout: Layout, data: Array) -> Layout:
    # Of differences, so that slow drift, which the filter removes, does not count.
    power = np.median([np.diff(trial).var(axis=-1) for trial in data], axis=0)
    return without_noisy_channels(layout, power)


def _visible_gains(gains: Array) -> Array:
    """Scale a lead field to volts at the best electrode, and mend its blind spots."""
    gains = gains / np.abs(gains).max()
    strength = np.linalg.norm(gains, axis=0)
    for centre in (SITES.index("C3"), SITES.index("C4")):
        # FC3-CP3 cancels a dipole midway, but sees one that lies along the scalp.
        if strength[centre] < min(strength[centre - 1], strength[centre + 1]) / 2:
            gains[:, centre] = (gains[:, centre - 1] - gains[:, centre + 1]) / 2
    return gains


def _covariance(data: Array) -> Array:
    """Return the trials' covariance at unit trace, with loud ones weighted down."""
    power = np.einsum("ect,ect->e", data, data)
    if not power.any():
        raise ValueError("The channels are all alike; check the recording.")
    limit = _LOUD_TRIAL * np.median(power[power > 0])
    weights = limit / np.maximum(power, limit)
    total = sum(w * trial @ trial.T for w, trial in zip(weights, data, strict=True))
    return total / np.trace(total)


def _stress_rhythms(signals: Array, mu_freq: float, sfreq: float) -> Array:
    """Weight the spectrum toward mu, and toward beta at twice its frequency."""
    n_times = signals.shape[-1]
    n_fft = next_fast_len(n_times + round(sfreq))  # so that the ends do not meet
    freqs = rfftfreq(n_fft, 1 / sfreq)
    mu = np.exp(-0.5 * ((freqs - mu_freq) / _MU_WIDTH) ** 2)
    beta = np.exp(-0.5 * ((freqs / 2 - mu_freq) / _MU_WIDTH) ** 2)
    gain = np.sqrt(mu + beta + _FLOOR)
    return irfft(rfft(signals, n_fft) * gain, n_fft)[..., :n_times]


def _at_even_loudness(signals: Array, sfreq: float) -> Array:
    """Divide all signals by their joint running amplitude; keep each trial's median."""
    power = np.mean(signals**2, axis=1, keepdims=True)
    amplitude = np.sqrt(gaussian_filter1d(power, _LOUDNESS_WIDTH * sfreq))
    typical = np.median(amplitude, axis=-1, keepdims=True)
    return signals * typical / np.where(amplitude > 0, amplitude, np.inf)


@fill_doc
@with_init
class HandAreaSignals(SignalStep):
    """Turn epochs from any montage into seven signals of the hand and foot areas.

    Each is the output of a minimum-variance spatial filter, aimed through a spherical
    head at a dipole under FC3, C3, CP3, Cz, CP4, C4 or FC4, and is named for that site.
    It needs a good channel over each hemisphere between the F and P rows.

    Every ``subject`` and ``session`` in the metadata gets its own filters. In
    :meth:`transform`, a session or run that ``fit`` has not seen is adapted to if it
    brings ten trials or more; fewer trials, and arrays, are treated like those of
    ``fit``. Labels are used only to keep re-centring from removing a class.

    Parameters
    ----------
    l_freq, h_freq : float | None
        Edges of a zero-phase Butterworth filter, in Hz.
    mu_freq : float | None
        Stress this frequency, and twice it, over the rest of the band. The part of mu
        that tells the hands apart lies above occipital alpha. None stresses nothing.
    shrinkage : float
        Regularisation of the spatial filters, strictly between 0 and 1.
    equalize : bool
        Whether to even out the signals' joint amplitude through each trial, so that a
        burst does not outweigh the rest. Turn it off to study power over time.
    recenter : {"auto", "run", "session"} | None
        Scale each signal to the same mean power in every run, or every session. That
        would erase the class of a run which holds only one. So ``"auto"`` goes by run
        only if the labels show that all runs mix the classes, else by session, and by
        neither if the labels show that sessions do not mix them. None also gives all
        sessions the same filters.
    resample : float | None
        Sampling rate of the output, in Hz; None keeps the input's.
    picks : str | list of str | list of int | slice | None
        Channels to choose from; None is every good EEG channel.
    tmin, tmax : float | None
        Window in seconds from the event, cut to what the epochs cover.
    %(array_input)s

    Attributes
    ----------
    ch_names_ : list of str
        The signals.
    spatial_filter_ : ndarray, shape (n_signals, n_input_channels)
        The filters for all fitted sessions together.
    recenter_ : {"run", "session"} | None
        What is re-centred.
    """

    _: KW_ONLY
    l_freq: float | None = 8.0
    h_freq: float | None = 30.0
    mu_freq: float | None = 12.0
    shrinkage: float = 0.05
    equalize: bool = True
    recenter: str | None = "auto"
    resample: float | None = 128.0
    picks: Any = None
    tmin: float | None = 0.5
    tmax: float | None = 4.0
    sfreq: float | None = None
    info: Any = None

    def _fit_transform(self, X: EpochsLike, y: Any) -> mne.EpochsArray:
        check_number("shrinkage", self.shrinkage, 0, 1)
        if self.mu_freq is not None:
            check_number("mu_freq", self.mu_freq)
        self._settle_channels(X)
        self._grouping = Grouping.choose(self.recenter, X, y)
        self.recenter_ = self._grouping.unit
        data, window, tmin = self._filtered(X, self._reference)
        covariances = []
        self._filters = {}
        with single_threaded():
            for key, rows, is_enough in self._grouping.sessions(X):
                covariance = _covariance(data[rows, :, window])
                covariances.append(len(rows) * covariance)
                if is_enough:
                    self._filters[key] = self._aim(covariance)
            self.spatial_filter_ = self._aim(np.sum(covariances, axis=0))
        signals = self._signals(X, data, window)
        self._recentring = Recentring(self._grouping, X, signals, y)
        return self._as_epochs(self._recentring.apply(X, signals), tmin)

    def _settle_channels(self, X: EpochsLike) -> None:
        layout = self._settle_window(X)
        layout = layout.select(central_channels(layout))
        layout = layout.without_flat_channels(layout.read(X))
        layout = _without_noisy_channels(layout, layout.read(X))
        central_channels(layout)  # both hemispheres must be left
        self.layout_ = layout
        self._reference, gains = forward_model(layout, SITES)
        self._gains = _visible_gains(gains)
        self._settle_output(SITES, None)

    def _aim(self, covariance: Array) -> Array:
        filters = beamformers(covariance[None], self._gains, self.shrinkage)[0]
        return filters.T @ self._reference

    def _signals(self, X: EpochsLike, data: Array, window: slice) -> Array:
        sfreq = self._output_info["sfreq"]
        signals = np.empty((len(data), len(SITES), data.shape[-1]))
        with single_threaded():
            for key, rows, is_enough in self._grouping.sessions(X):
                filters = self._filters.get(key, self.spatial_filter_)
                if key not in self._filters and is_enough:
                    filters = self._aim(_covariance(data[rows, :, window]))
                signals[rows] = filters @ data[rows]
        if self.mu_freq is not None:
            signals = _stress_rhythms(signals, self.mu_freq, sfreq)
        signals = signals[..., window]
        return _at_even_loudness(signals, sfreq) if self.equalize else signals

    def _transform(self, X: EpochsLike) -> mne.EpochsArray:
        data, window, tmin = self._filtered(X, self._reference)
        signals = self._signals(X, data, window)
        return self._as_epochs(self._recentring.apply(X, signals), tmin)
