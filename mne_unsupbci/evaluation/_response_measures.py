"""What the response test measures in each trial. No measure reads a trial's label."""

import warnings
from typing import Any

import mne
import numpy as np

from .._beamformer import is_near_central_line, reaches_far, without_noisy_channels
from .._channels import arc_between, site_direction
from .._epochs import Layout
from .._tasks import LEFT, RIGHT, names_task, spelt_as
from .._utils.typing import Array
from ..decoding import LabelFreeDecoder
from ..decoding._pretrained import read_weights
from ..decoding._recentering import artifact_weights, typical_power
from ..decoding._spectra import Windows, channel_power
from ..decoding._tangent import LOADING, as_vectors, logarithm, whitening

# In Hz. Eye movement lies below these bands, and muscle activity grows above them.
_BANDS = ((9.0, 13.5), (14.0, 20.0))
# Degrees of arc from Cz. This takes in the FC, C and CP rows from column 3 to column 4.
_CENTRAL = 56.0
# More channels than this add time and noise.
_MOST_CHANNELS = 24
# A window with this multiple of the median power counts less.
_ARTIFACT = 2.0
# In seconds. The response to a cue is strongest at its onset.
_TIME_CONSTANT = 2.5
_TRIAL_LOADING = 0.05


def central_sites(layout: Layout) -> Array:
    """Return the channels that are far from the eyes, the visual cortex and the muscles."""
    arcs = arc_between(layout.directions, site_direction("Cz"))
    allowed = is_near_central_line(layout.directions) & ~reaches_far(layout)
    inner = allowed & (arcs <= _CENTRAL)
    chosen = np.flatnonzero(inner if inner.sum() >= 2 else allowed)
    chosen = chosen[np.argsort(arcs[chosen].round(3), kind="stable")]
    return chosen[
        np.linspace(0, len(chosen) - 1, min(len(chosen), _MOST_CHANNELS), dtype=int)
    ]


def rhythm_features(
    layout: Layout, epochs: mne.BaseEpochs
) -> tuple[list[Array], Layout]:
    """Return each band's log covariances (n_epochs, n_entries), and the channels of these.

    All channels are whitened together before the central ones are taken. That cancels
    much of what reaches them from the edge of the montage.
    """
    layout = layout.without_flat_channels(layout.read(epochs))
    windows = Windows.for_layout(layout)
    # With Hann windows of 1 s, the bins between whole hertz add no information.
    freqs, spectra = windows.freqs[::2], windows.spectra(layout.read(epochs))[::2]
    quiet = without_noisy_channels(layout, channel_power(spectra))
    spectra = spectra[..., np.isin(layout.ch_names, quiet.ch_names)]
    central = central_sites(quiet)
    if not len(central):
        central = np.arange(len(quiet.ch_names))
    power = np.einsum("fpewc,fpewc->ew", *[spectra[..., central]] * 2)
    weights = artifact_weights(power, typical_power(power), _ARTIFACT)
    weights = weights * np.exp(-(windows.ends - windows.ends[0]) / _TIME_CONSTANT)
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    has_signal = weights.any(axis=1)
    features = []
    for low, high in _BANDS:
        inside = (low <= freqs) & (freqs <= high)
        if not inside.any():
            continue
        rows = np.moveaxis(spectra[inside] * np.sqrt(weights)[..., None], 2, 0)
        rows = rows.reshape(len(rows), -1, rows.shape[-1])[has_signal]
        alike = rows / np.linalg.norm(rows, axis=(1, 2), keepdims=True)
        alike = alike.reshape(-1, rows.shape[-1])
        signals = rows @ whitening(alike.T @ alike, LOADING)[:, central]
        logs = as_vectors(logarithm(signals.swapaxes(1, 2) @ signals, _TRIAL_LOADING))
        features.append(np.tile(np.median(logs, axis=0), (len(weights), 1)))
        features[-1][has_signal] = logs
    return features, quiet.select(central)


def pretrained_scores(
    epochs: mne.BaseEpochs, names: list[str], weights: Any, **options: Any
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
    decoder = LabelFreeDecoder(classes=tuple(classes), weights=weights, **options)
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
