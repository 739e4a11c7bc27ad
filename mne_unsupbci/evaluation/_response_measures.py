"""What the response test measures in each trial. No measure reads a trial's label."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np

from .._beamformer import (
    is_near_central_line,
    reaches_far,
    without_noisy_channels,
)
from .._channels import arc_between, are_outer, hemispheres, site_direction
from .._epochs import Layout
from .._tasks import LEFT, RIGHT, names_task, spelt_as, task_of
from .._utils.typing import Array
from ..decoding import LabelFreeDecoder
from ..decoding._pretrained import read_weights
from ..decoding._recentering import artifact_weights, typical_power
from ..decoding._spectra import Windows, channel_power
from ..decoding._tangent import LOADING, as_vectors, logarithm, mean_power, whitening

# In Hz. Eye movement lies mostly below the tested bands, and muscle activity above them.
_THETA, _MU, _LOW_BETA, _MUSCLE = (5.0, 8.0), (9.0, 13.0), (14.0, 20.0), (24.0, 40.0)
_TESTED = {"motor": (_MU, _LOW_BETA), "mental": (_THETA, _MU, _LOW_BETA)}
# Degrees of arc from Cz. This reaches Fz, Pz, FC3 and CP4.
_CENTRAL = 56.0
# More channels than this add time and noise.
_MOST_CHANNELS = 24
# A window with this multiple of the median power counts less.
_ARTIFACT = 2.0
# In seconds. The response to a cue is strongest at its onset.
_TIME_CONSTANT = 2.5
_TRIAL_LOADING = 0.05


@dataclass(frozen=True, eq=False)
class Rhythms:
    """The rhythms of each epoch, in arrays of the shape (n_epochs, n_values).

    ``covariances`` has an array for each band: the logarithm of the central channels'
    covariance. ``edge`` has the log powers at the edge of the scalp, for each band that
    shows muscle, eyes or vision, and ``centre`` has those of the central channels. If no
    channel is known to be central, all are used and ``is_central`` is False.
    """

    covariances: list[Array]
    centre: list[Array]
    edge: list[Array]
    is_central: bool


def _central_sites(layout: Layout, task: str) -> Array:
    """Return the channels that are far from the eyes, the visual cortex and the muscles."""
    arcs = arc_between(layout.directions, site_direction("Cz"))
    allowed = is_near_central_line(layout.directions) & ~reaches_far(layout)
    inner = arcs <= _CENTRAL if task == "motor" else ~are_outer(layout.directions)
    inner &= allowed
    chosen = np.flatnonzero(inner if inner.sum() >= 2 else allowed)
    return chosen[np.argsort(arcs[chosen].round(3), kind="stable")]


def _some_of(channels: Array) -> Array:
    count = min(len(channels), _MOST_CHANNELS)
    return channels[np.linspace(0, len(channels) - 1, count, dtype=int)]


def _read_spectra(
    layout: Layout, epochs: mne.BaseEpochs, task: str
) -> tuple[Layout, Windows, Array]:
    """Return the working channels, the windows, and the spectra at whole hertz."""
    windows = Windows.for_layout(layout, task)
    # With Hann windows of 1 s, the bins between whole hertz add no information.
    basis = windows.basis[:, np.arange(windows.basis.shape[1]) % 4 < 2]
    windows = replace(windows, freqs=windows.freqs[::2], basis=basis)
    data = layout.read(epochs)
    spectra = windows.spectra(data)
    live = layout.without_flat_channels(data)
    power = channel_power(spectra)[np.isin(layout.ch_names, live.ch_names)]
    quiet = without_noisy_channels(live, power)
    if len(quiet.ch_names) < len(layout.ch_names):
        spectra = spectra[..., np.isin(layout.ch_names, quiet.ch_names)]
    return quiet, windows, spectra


def _log_covariances(covariances: Array, central: Array) -> Array:
    """Return the matrix logarithms of the central channels' covariances, as vectors.

    All channels are whitened together before the central ones are taken. That cancels
    much of what reaches them from the edge of the scalp.
    """
    typical = (covariances / mean_power(covariances)).mean(axis=0)
    filters = whitening(typical, LOADING)[:, central]
    return as_vectors(logarithm(filters.T @ covariances @ filters, _TRIAL_LOADING))


def _regional_power(power: Array, layout: Layout, regions: list[Array]) -> Array:
    """Return each region's log power, and its difference between the hemispheres."""
    logs = np.log(power + 1e-12 * power.mean())
    hemisphere = hemispheres(layout.directions)
    columns = []
    for region in regions:
        left, right = region & (hemisphere < 0), region & (hemisphere > 0)
        if region.any():
            columns.append(logs[:, region].mean(axis=1))
        if left.any() and right.any():
            columns.append(logs[:, right].mean(axis=1) - logs[:, left].mean(axis=1))
    return np.reshape(columns, (len(columns), len(power))).T


def measure_rhythms(layout: Layout, epochs: mne.BaseEpochs, task: str) -> Rhythms:
    """Measure the rhythms of each epoch in this window and on these channels."""
    layout, windows, spectra = _read_spectra(layout, epochs, task)
    channels = np.arange(len(layout.ch_names))
    sites = _central_sites(layout, task)
    central = _some_of(sites if len(sites) else channels)
    power = np.einsum("fpewc,fpewc->ew", *[spectra[..., central]] * 2)
    weights = artifact_weights(power, typical_power(power), _ARTIFACT)
    if task == "motor":
        weights *= np.exp(-(windows.ends - windows.ends[0]) / _TIME_CONSTANT)
    has_signal = weights.any(axis=1)
    weights[has_signal] /= weights[has_signal].sum(axis=1, keepdims=True)

    def covariances(band: tuple[float, float]) -> Array:
        # A band that was filtered out is replaced by the highest frequency that is left.
        low = min(band[0], windows.freqs[-1])
        inside = (low <= windows.freqs) & (windows.freqs <= band[1])
        rows = np.moveaxis(spectra[inside] * np.sqrt(weights)[..., None], 2, 0)
        rows = rows.reshape(len(rows), -1, len(channels))
        matrices = rows.swapaxes(1, 2) @ rows
        matrices[~has_signal] = matrices[has_signal].mean(axis=0)
        return matrices

    found = {band: covariances(band) for band in (*_TESTED[task], _MUSCLE)}
    is_site = np.isin(channels, sites)
    is_edge = are_outer(layout.directions) & ~is_site & is_site.any()
    thirds = np.digitize(layout.directions[:, 1], (-0.5, 0.5))
    back, sides, front = (is_edge & (thirds == third) for third in range(3))
    # In a mental task, alpha at the back is part of the response, but blinks reach theta.
    regions = {_MU: [back]} if task == "motor" else {_THETA: [front]}
    regions[_MUSCLE] = [back, sides, front]
    centre, edge = [], []
    for band, own in regions.items():
        power = np.einsum("ecc->ec", found[band])
        centre.append(_regional_power(power, layout, [is_site]))
        edge.append(_regional_power(power, layout, own))
    logs = [_log_covariances(found[band], central) for band in _TESTED[task]]
    return Rhythms(logs, centre, edge, bool(len(sites)))


def pretrained_scores(
    layout: Layout,
    epochs: mne.BaseEpochs,
    names: list[str],
    weights: Any,
    recenter: str | None,
) -> tuple[Array | None, bool]:
    """Return the label-free decoder's score of each class, and whether it knows the classes.

    Two classes whose names say nothing may be the hands in either order. There are no
    scores for other classes that the weights lack, or without the channels for them.
    """
    known = [LEFT, RIGHT] if weights is None else list(read_weights(weights).classes)
    classes = [str(spelt_as(name, known)) for name in names]
    is_named = len(set(classes) & set(known)) == len(classes)
    if not is_named:
        if len(names) > 2 or any(map(names_task, names)) or LEFT not in known:
            return None, False
        classes = [LEFT, RIGHT]
    # Weights for mental tasks would otherwise use the edge of the scalp too.
    if task_of(names) == "mental" and len(sites := _central_sites(layout, "mental")):
        layout = layout.select(np.sort(sites))
    tmin, tmax = layout.span
    decoder = LabelFreeDecoder(
        classes=tuple(classes),
        weights=weights,
        recenter=recenter,
        picks=layout.ch_names,
        tmin=tmin,
        tmax=tmax,
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are about predictions
            scores = decoder.fit(epochs).decision_function(epochs)
    except ValueError:
        return None, False
    if scores.ndim == 1:
        scores = np.column_stack([-scores, scores])
    scores = scores - scores.mean(axis=1, keepdims=True)
    return scores[:, np.searchsorted(decoder.classes_, classes)], is_named
