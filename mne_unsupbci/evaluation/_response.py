"""Mu and beta power by class (ERD), for one subject and averaged over a study."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Self

import mne
import numpy as np

from .._bad_channels import flat_channels
from .._channels import (
    HAND_AREA_RADIUS,
    arc_between,
    arc_to_hand_area,
    is_bipolar,
    mirrored_pairs,
    site_direction,
    standard_name,
)
from .._epochs import Layout
from .._tasks import as_hand
from .._utils.labels import UNKNOWN
from .._utils.typing import Array
from .._window import USUAL_TMAX, USUAL_TMIN, cue_time

_BANDS = {"mu": (8.0, 13.0), "beta": (14.0, 30.0)}
_WINDOW = 0.5  # s
_STEPS_PER_SECOND = 10
_FREQS = np.arange(6.0, 31.0)
# Degrees of arc; takes in the next electrodes of the 10-20 system.
_NEIGHBOURHOOD = 50.0
_FEW_CHANNELS = 8
_ROWS = ("Fp", "AF", "F", "FT", "FC", "T", "C", "TP", "CP", "P", "PO", "O")


@dataclass(frozen=True, eq=False)
class Response:
    """Mean power by class, from :func:`measure_response` or :func:`average_responses`.

    Parameters
    ----------
    classes : list of str
        The classes, in sorted order.
    times : ndarray, shape (n_times,)
        Centres of the half-second windows, in seconds from the event.
    freqs : ndarray, shape (n_freqs,)
        In Hz.
    pair : list of str
        The channels over the left and the right hand area.
    power : ndarray, shape (n_classes, 2, n_freqs, n_times)
        Their power in dB, against the time before the event or else against its mean.
    sites : list of str
        The 10-10 sites that are nearest to some channel.
    maps : ndarray, shape (n_classes, 2, n_sites)
        Mu and beta power from 0.5 to 4 s in dB, against its mean over classes.
    n_people : int
        Number of subjects averaged.
    errors : ndarray, shape (n_classes, 2, 2, n_times) | None
        Standard errors of ``courses`` across subjects.
    is_predicted : bool
        Whether the classes are predictions, which differ in power by construction.
    """

    classes: list[str]
    times: Array
    freqs: Array
    pair: list[str]
    power: Array
    sites: list[str]
    maps: Array
    n_people: int = 1
    errors: Array | None = None
    is_predicted: bool = False

    @property
    def bands(self) -> list[str]:
        """The names of the two bands, with their edges."""
        top = self.freqs[-1]
        return [
            f"{n} {low:g}-{min(high, top):g} Hz" for n, (low, high) in _BANDS.items()
        ]

    @property
    def courses(self) -> Array:
        """``power`` within mu and within beta: (n_classes, 2, 2, n_times)."""
        return _band_means(self.power, self.freqs)

    @property
    def has_baseline(self) -> bool:
        """Whether some window ends before the event."""
        return bool(_is_before_event(self.times).any())

    def _to_json(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    @classmethod
    def _from_json(cls, stored: dict[str, Any]) -> Self:
        numbers = ("times", "freqs", "power", "maps")
        arrays: dict[str, Any] = {name: np.array(stored[name]) for name in numbers}
        return cls(**stored | arrays)


def _is_before_event(times: Array) -> Array:
    return times <= -_WINDOW / 2


def _against_baseline(power: Array, times: Array) -> Array:
    """Take off the mean of all classes before the event, or throughout."""
    before = _is_before_event(times)
    baseline = power[..., before] if before.any() else power
    return power - baseline.mean(axis=(0, -1), keepdims=True)


def _band_means(power: Array, freqs: Array) -> Array:
    """Average the last axis but one within mu and within beta."""
    inside = np.array(
        [(low <= freqs) & (freqs <= high) for low, high in _BANDS.values()]
    )
    return inside / inside.sum(axis=1, keepdims=True) @ power


def _local_reference(layout: Layout) -> Array:
    """Return the matrix that takes from each channel the mean of its neighbours."""
    identity = np.eye(len(layout.ch_names))
    if len(identity) <= _FEW_CHANNELS or any(map(is_bipolar, layout.ch_names)):
        return identity
    is_near = arc_between(layout.directions, layout.directions) <= _NEIGHBOURHOOD
    is_near &= identity == 0
    counts = is_near.sum(axis=1, keepdims=True)
    return identity - is_near * (counts >= 2) / np.maximum(counts, 1)


def _decibels(
    data: Array, layout: Layout, freqs: Array, shares: Array
) -> tuple[Array, Array]:
    """Return the times, and power (n_classes, n_channels, n_freqs, n_times)."""
    length = round(_WINDOW * layout.sfreq)
    first, last = (round(time * _STEPS_PER_SECOND) for time in layout.span)
    # Counted from the event, so that subjects at any sampling rate share these times.
    times = np.arange(first, last + 1) / _STEPS_PER_SECOND
    starts = np.rint((times - _WINDOW / 2 - layout.tmin) * layout.sfreq).astype(int)
    fits = (starts >= 0) & (starts + length <= layout.n_times)
    if fits.sum() < 2:
        raise ValueError("The trials are too short to follow their power in time.")
    phases = 2 * np.pi * np.outer(np.arange(length) / layout.sfreq, freqs)
    waves = np.hstack([np.cos(phases), np.sin(phases)]) * np.hanning(length)[:, None]
    waves -= waves.mean(axis=0)
    reference = _local_reference(layout)
    means = []
    for start in starts[fits]:
        spectra = reference @ (data[:, :, start : start + length] @ waves)
        cosines, sines = np.split(spectra**2, 2, axis=-1)
        power = cosines + sines
        # Logarithms are averaged, so that no artefact outweighs the other trials.
        logs = 10 * np.log10(np.maximum(power, 1e-12 * power.mean() + 1e-300))
        means.append(np.tensordot(shares, logs, 1))
    return times[fits], np.stack(means, axis=-1)


def _at_sites(maps: Array, directions: Array) -> tuple[list[str], Array]:
    """Average the channels that are nearest to each 10-10 site, so that montages compare."""
    names = [f"{row}{column}" for row in _ROWS for column in "7531z2468"]
    sites = [name for name in names if standard_name(name) == name]
    places = np.array([site_direction(site) for site in sites])
    nearest = arc_between(directions, places).argmin(axis=1)
    used = np.unique(nearest)
    means = [maps[..., nearest == index].mean(axis=-1) for index in used]
    return [sites[index] for index in used], np.stack(means, axis=-1)


def measure_response(epochs: mne.BaseEpochs, labels: Any) -> Response:
    """Measure mu and beta power through the trial and over the scalp, for each class.

    Bad channels are left out. With more than eight channels, each is referred
    to the mean of its neighbours. No decoder has a part in it.

    Parameters
    ----------
    epochs : mne.Epochs
        One subject's trials, with a pair of channels over the hand areas.
    labels : array-like, shape (n_epochs,)
        The class of each; trials that are ``"unknown"`` are left out.

    Returns
    -------
    response : Response
        What :func:`~mne_unsupbci.viz.plot_response` and its kin draw.
    """
    labels = np.array([as_hand(name) or str(name) for name in labels])
    classes = sorted(set(labels.tolist()) - {UNKNOWN})
    if len(labels) != len(epochs) or len(classes) < 2:
        raise ValueError("Give a label for each epoch, of two or more classes.")
    layout = Layout.from_input(epochs)
    data = layout.read(epochs)
    # MOABB's clock starts before the event.
    onset = cue_time(USUAL_TMIN, USUAL_TMAX, *layout.span)
    layout = replace(layout, tmin=layout.tmin - onset)
    usable = ~flat_channels(data) & np.isfinite(layout.directions[:, 0])
    if not usable.all():
        layout, data = layout.select(np.flatnonzero(usable)), data[:, usable]
    pair = list(next(iter(mirrored_pairs(layout.directions)), ()))
    if not pair or arc_to_hand_area(layout.directions[pair]).max() > HAND_AREA_RADIUS:
        raise ValueError("No pair of good channels lies over the hand areas.")
    freqs = _FREQS[min(layout.lowpass, 0.45 * layout.sfreq) >= _FREQS]
    members = np.array(classes)[:, None] == labels
    shares = members / members.sum(axis=1, keepdims=True)
    if not (freqs >= _BANDS["beta"][0]).any():
        raise ValueError("The trials hold no beta band; filter them less.")
    times, power = _decibels(data, layout, freqs, shares)
    power = _against_baseline(power, times)
    during = (times >= USUAL_TMIN) & (times <= USUAL_TMAX)
    levels = _band_means(power, freqs)[..., during if during.any() else slice(None)]
    maps = levels.mean(axis=-1).swapaxes(1, 2)
    sites, maps = _at_sites(maps - maps.mean(axis=0), layout.directions)
    names = [layout.ch_names[index] for index in pair]
    return Response(
        classes, times, freqs, names, power[:, pair].round(3), sites, maps.round(3)
    )


def stored_response(epochs: mne.BaseEpochs, labels: Any) -> dict[str, Any] | None:
    """Return the response as the cache stores it; None if these trials cannot show one."""
    try:
        return measure_response(epochs, labels)._to_json()
    except ValueError:
        return None


def _usual(values: Iterable[Any]) -> Any:
    return Counter(values).most_common(1)[0][0]


def _cropped(response: Response, freqs: Array, times: Array) -> Array:
    power = response.power[:, :, np.isin(response.freqs, freqs)]
    return _against_baseline(power[..., np.isin(response.times, times)], times)


def _mean_maps(subjects: list[Response]) -> tuple[list[str], Array]:
    """Average each site that at least a third have, among those who have it."""
    by_site: dict[str, list[Array]] = {}
    for subject in subjects:
        for index, site in enumerate(subject.sites):
            by_site.setdefault(site, []).append(subject.maps[..., index])
    fewest = min(len(subjects) / 3, *sorted(map(len, by_site.values()))[-2:])
    sites = [site for site, maps in by_site.items() if len(maps) >= fewest]
    return sites, np.stack([np.mean(by_site[site], axis=0) for site in sites], axis=-1)


def average_responses(
    responses: Mapping[Any, Response] | Iterable[Response],
) -> Response:
    """Average subjects' responses, each with the same weight.

    Those whose classes are not the usual ones are left out, and so are predicted
    classes beside true ones. The times and frequencies
    are those that all have, and a site is kept if at least a third have it.

    Parameters
    ----------
    responses : dict | list of Response
        From a :class:`Study`, :func:`evaluate` or :func:`measure_response`.

    Returns
    -------
    response : Response
        The grand average, with ``n_people`` and standard ``errors``.
    """
    subjects = list(responses.values() if isinstance(responses, Mapping) else responses)
    if not subjects:
        raise ValueError("There is no response to average.")
    subjects = [subject for subject in subjects if not subject.is_predicted] or subjects
    classes = list(_usual(tuple(subject.classes) for subject in subjects))
    subjects = [subject for subject in subjects if subject.classes == classes]
    freqs = reduce(np.intersect1d, (subject.freqs for subject in subjects))
    times = reduce(np.intersect1d, (subject.times for subject in subjects))
    if len(times) < 2:
        raise ValueError("These subjects' trials share no time; cut them alike.")
    power = np.array([_cropped(subject, freqs, times) for subject in subjects])
    errors = None
    if len(subjects) > 1:
        errors = _band_means(power, freqs).std(axis=0, ddof=1) / np.sqrt(len(subjects))
    pair = list(_usual(tuple(subject.pair) for subject in subjects))
    sites, maps = _mean_maps(subjects)
    return Response(
        classes,
        times,
        freqs,
        pair,
        power.mean(axis=0),
        sites,
        maps,
        len(subjects),
        errors,
        subjects[0].is_predicted,
    )
