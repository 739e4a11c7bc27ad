"""Simulated motor imagery and mental tasks."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from scipy.ndimage import gaussian_filter1d

from .._channels import channel_directions, site_direction, stored_positions
from .._head import lead_field
from .._info import make_info
from .._tasks import LEFT, RIGHT
from .._utils.checks import check_count, check_number, check_option, listing
from .._utils.typing import Array
from ..io import make_epochs

_MONTAGE = (
    *("F3", "Fz", "F4", "T7", "T8", "P3", "Pz", "P4", "O1", "Oz", "O2"),
    *(f"{row}{column}" for row in ("FC", "C", "CP") for column in "531z246"),
)
# The rhythms' sources: left and right hand areas, foot area, and occipital alpha.
_SITES = ("C3", "C4", "Cz", "Oz")
# How strongly each class desynchronises them.
_EFFECTS = {
    LEFT: (0.3, 1.0, 0.0, 0.0),
    RIGHT: (1.0, 0.3, 0.0, 0.0),
    "hands": (1.0, 1.0, 0.0, 0.0),
    "feet": (0.0, 0.0, 1.0, 0.0),
    "rest": (0.0, 0.0, 0.0, 0.0),
    "arithmetic": (0.0, 0.0, 0.0, 0.0),
    "rotation": (0.0, 0.0, 0.0, 0.3),
}
# Mental tasks have sources of their own: frontal theta, and parietal alpha in each
# hemisphere. Theta rises, which is a negative drop.
_MENTAL_SITES = ("Fz", "P3", "P4")
_MENTAL_EFFECTS = {"arithmetic": (-1.0, 1.0, 0.6), "rotation": (0.0, 0.3, 1.0)}
# In seconds.
_LEAD_IN = 3.0
_PERIOD = 7.0
_IMAGERY = (0.4, 4.2)
_N_BACKGROUND = 60
_MOMENT = 2e-8  # A m; gives about 10 µV on the scalp


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _coloured_noise(gain: Array, n_times: int, rng: np.random.Generator) -> Array:
    """Return rows of unit variance whose amplitude spectra are ``gain``."""
    white = rng.normal(size=(len(gain), n_times))
    noise = np.fft.irfft(np.fft.rfft(white) * gain, n_times)
    return noise / noise.std(axis=1, keepdims=True)


def _mixing_matrix(electrodes: Array, subject_rng: np.random.Generator) -> Array:
    """Project this subject's rhythms, then their background sources, to the scalp."""
    sites = np.array([site_direction(site) for site in _SITES])
    rhythms = _unit(sites + subject_rng.normal(scale=0.1, size=sites.shape))
    background = _unit(subject_rng.normal(size=(_N_BACKGROUND, 3)) + (0, 0, 0.8))
    directions = np.vstack([rhythms, background])
    tilt = np.repeat([0.3, 1.0], [len(rhythms), _N_BACKGROUND])[:, None]
    orientations = _unit(directions + tilt * subject_rng.normal(size=directions.shape))
    return lead_field(electrodes, 0.7 * directions, orientations)


def _rhythm_envelopes(
    effects: Array, times: Array, depth: float, rng: np.random.Generator
) -> Array:
    """Return the amplitude of each rhythm: a level per trial, lowered by imagery."""
    trial = np.clip((times - 1) // _PERIOD, 0, len(effects) - 1).astype(int)
    since_event = times - _LEAD_IN - trial * _PERIOD
    active = (since_event > _IMAGERY[0]) & (since_event < _IMAGERY[1])
    effort = rng.uniform(0.3, 1.7, size=(len(effects), 1))
    drop = np.minimum(depth * effort * effects, 0.95)
    shared = rng.normal(scale=0.2, size=effort.shape)
    own = rng.normal(scale=0.05, size=drop.shape)
    level = np.exp(shared + own)
    steps = level[trial].T * (1 - drop[trial].T * active)
    return gaussian_filter1d(steps, 0.1 / times[1])


def _mental_rhythms(
    electrodes: Array,
    labels: Array,
    times: Array,
    depth: float,
    subject_rng: np.random.Generator,
    rng: np.random.Generator,
) -> Array:
    """Return frontal theta and parietal alpha on the scalp, for unit dipoles."""
    sites = np.array([site_direction(site) for site in _MENTAL_SITES])
    directions = _unit(sites + subject_rng.normal(scale=0.1, size=sites.shape))
    orientations = _unit(directions + subject_rng.normal(scale=0.3, size=sites.shape))
    theta = subject_rng.uniform(5, 7)
    alpha = subject_rng.uniform(9, 11)
    freqs = np.fft.rfftfreq(len(times), times[1])
    peaks = np.exp(-((freqs - np.array([[theta], [alpha], [alpha]])) ** 2) / 2)
    effects = np.array([_MENTAL_EFFECTS.get(label, (0, 0, 0)) for label in labels])
    rhythms = _coloured_noise(peaks, len(times), rng)
    rhythms *= _rhythm_envelopes(effects, times, depth, rng)
    return lead_field(electrodes, 0.7 * directions, orientations) @ rhythms


def simulate_raw(
    n_trials: int = 60,
    *,
    classes: Sequence[str] = (LEFT, RIGHT),
    channels: Sequence[str] | mne.Info | None = None,
    sfreq: float = 160.0,
    erd: float = 0.4,
    subject: int = 1,
    random_state: int | None = 0,
) -> mne.io.RawArray:
    """Simulate a continuous recording of cued motor imagery or mental tasks.

    Dipoles in a spherical head carry mu and beta rhythms over the hand and foot
    areas, occipital alpha and 1/f background. Imagery lowers the rhythm of its area,
    by an amount that varies between trials, and the overall amplitude drifts.
    Arithmetic raises frontal theta and lowers parietal alpha, more on the left; mental
    rotation lowers parietal alpha on the right.

    Parameters
    ----------
    n_trials : int
        Number of events, 7 s apart, shared evenly among the classes in random order.
    classes : list of str
        Any of ``left_hand``, ``right_hand``, ``hands``, ``feet``, ``rest``,
        ``arithmetic`` and ``rotation``.
    channels : list of str | mne.Info | None
        10-05 names, or an Info with positions. None is a montage of 32 channels.
    sfreq : float
        Sampling rate in Hz, at least 80.
    erd : float
        Typical share by which imagery lowers the rhythms' amplitude. The default is
        about as hard to decode as real recordings; 0 gives no response.
    subject : int
        Sets the sources' places, frequencies and strength.
    random_state : int | None
        Seed of the trials and the noise.

    Returns
    -------
    raw : mne.io.Raw
        The recording, with a class name as each event's annotation and ``"simulated"``
        as ``info["description"]``.
    """
    check_count("n_trials", n_trials)
    check_number("erd", erd, 0, 1, closed=True)
    check_number("sfreq", sfreq, 80, closed=True)
    for name in classes:
        check_option("each class", name, _EFFECTS)
    if isinstance(channels, mne.Info):
        info = make_info(channels.ch_names, sfreq, positions=stored_positions(channels))
    else:
        info = make_info(_MONTAGE if channels is None else channels, sfreq)
    info["description"] = "simulated"
    electrodes = channel_directions(info.ch_names, stored_positions(info))
    if (unplaced := np.isnan(electrodes[:, 0])).any():
        names = listing(np.array(info.ch_names)[unplaced])
        raise ValueError(f"{names} have no position; use 10-05 names or an Info.")
    subject_rng = np.random.default_rng(check_count("subject", subject, 0))
    seed = None if random_state is None else [subject, random_state]
    rng = np.random.default_rng(seed)
    mixing = _mixing_matrix(electrodes, subject_rng)
    mu = subject_rng.uniform(10, 13)
    beta = 2 * mu + subject_rng.uniform(-1.5, 1.5)
    depth = erd * subject_rng.uniform(0.6, 1.4)

    labels = rng.permutation(np.resize(classes, n_trials))
    times = np.arange(round((_LEAD_IN + _PERIOD * n_trials) * sfreq)) / sfreq
    freqs = np.fft.rfftfreq(len(times), 1 / sfreq)
    peaks = np.exp(-((freqs - mu) ** 2) / 2) + 0.3 * np.exp(-((freqs - beta) ** 2) / 12)
    rhythms = _coloured_noise(np.tile(peaks, (len(_SITES), 1)), len(times), rng)
    effects = np.array([_EFFECTS[label] for label in labels])
    rhythms *= _rhythm_envelopes(effects, times, depth, rng)
    pink = np.tile((freqs + 1) ** -0.75, (_N_BACKGROUND, 1))
    sources = np.vstack([rhythms, 0.8 * _coloured_noise(pink, len(times), rng)])
    drift = _coloured_noise(np.exp(-((freqs[None] / 0.05) ** 2)), len(times), rng)
    data = _MOMENT * mixing @ sources
    if not set(classes).isdisjoint(_MENTAL_EFFECTS):
        data += _MOMENT * _mental_rhythms(
            electrodes, labels, times, depth, subject_rng, rng
        )
    data *= np.exp(0.25 * (drift - drift.mean()))
    data += rng.normal(scale=1e-6, size=data.shape)
    events = mne.Annotations(_LEAD_IN + _PERIOD * np.arange(n_trials), 4.0, labels)
    return mne.io.RawArray(data, info, verbose="error").set_annotations(events)


def simulate_imagery(
    n_trials: int = 60, *, tmin: float = -1.0, tmax: float = 4.0, **options: Any
) -> mne.EpochsArray:
    """Simulate trials of motor imagery.

    Parameters
    ----------
    n_trials : int
        Number of trials.
    tmin, tmax : float
        Start and end of a trial, in seconds from its event.
    **options : dict
        ``classes``, ``channels``, ``sfreq``, ``erd``, ``subject`` and ``random_state``,
        as in :func:`simulate_raw`.

    Returns
    -------
    epochs : mne.Epochs
        The trials, filtered 0.5-30 Hz and divided into three runs. Their
        ``info["description"]`` and ``metadata["file"]`` say ``"simulated"``.
    """
    epochs = make_epochs(simulate_raw(n_trials, **options), tmin=tmin, tmax=tmax)
    table = epochs.metadata.drop(columns="event").assign(
        file="simulated",
        subject=options.get("subject", 1),
        run=1 + 3 * np.arange(len(epochs)) // len(epochs),
    )
    with mne.use_log_level("error"):
        epochs.metadata = table
    return epochs
