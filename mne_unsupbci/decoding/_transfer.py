"""The transfer of pretrained weights to the channels of a new subject."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.interpolate import RBFInterpolator

from .._channels import (
    arc_between,
    channel_directions,
    channel_keys,
    hemispheres,
    is_bipolar,
    site_direction,
    standard_names,
)
from .._epochs import Layout
from .._tasks import LEFT, RIGHT, as_hand
from .._utils.checks import listing
from .._utils.typing import Array
from ._pretrained import ClassMeans, HandContrast, Weights
from ._spectra import bell
from ._tangent import LOADING, adjoint, as_vectors, whitening

_FILTERS_PER_HEMISPHERE = 4
# Degrees of arc within which a channel can stand in for one of the weights' channels.
_REACH = 25.0
# Channels that show less than this share of a difference between classes cannot decode it.
_LEAST_VISIBLE = 0.15


def interpolation(known: Array, wanted: Array) -> Array:
    """Return the matrix (n_wanted, n_known) that interpolates between directions."""
    # A thin-plate spline needs points that do not all lie in one plane.
    spread = np.linalg.svd(known - known.mean(axis=0), compute_uv=False)
    is_spatial = len(known) > 3 and spread[2] > 0.05 * spread[0]
    kernel = "thin_plate_spline" if is_spatial else "linear"
    return RBFInterpolator(known, np.eye(len(known)), kernel=kernel)(wanted)


def _site_directions(sites: Sequence[str]) -> Array:
    """Place the weights' channels; a bipolar or unknown one can only be matched by name."""
    directions = channel_directions(sites, np.full((len(sites), 3), np.nan))
    directions[[is_bipolar(site) for site in sites]] = np.nan
    return directions


def _same_name(sites: Sequence[str], layout: Layout) -> Array:
    """Tell which channels (rows) have the name of which sites (columns)."""
    keys = channel_keys(tuple(layout.ch_names))
    return np.array(keys)[:, None] == np.array(channel_keys(tuple(sites)))


def covered_channels(weights: Weights, layout: Layout, allowed: Array) -> Array:
    """Return the indices of the channels that the weights describe.

    For each of the weights' channels, that is the channel of the same name, or else the
    nearest ``allowed`` one.
    """
    arcs = arc_between(layout.directions, _site_directions(weights.ch_names))
    arcs[~allowed] = np.inf
    arcs[_same_name(weights.ch_names, layout)] = -1
    chosen = np.unique(arcs.argmin(axis=0)[arcs.min(axis=0) <= _REACH])
    if not len(chosen):
        raise ValueError(
            f"The weights cover none of the channels {listing(layout.ch_names)}. They "
            f"need channels at or near {listing(weights.ch_names)}; use 10-05 names or "
            "set a montage."
        )
    return chosen


def _derivation(sites: Sequence[str], layout: Layout) -> Array:
    """Return the matrix that makes the layout's channels from these sites."""
    known = _site_directions(sites)
    is_placed = ~np.isnan(known[:, 0])
    rows = _same_name(sites, layout).astype(float)
    unmatched = np.flatnonzero(~rows.any(axis=1))
    if not len(unmatched):
        return rows
    names = standard_names(tuple(layout.ch_names))
    anodes = layout.directions[unmatched]
    cathodes = anodes.copy()
    is_pair = np.array(["-" in (names[row] or "") for row in unmatched])
    for place in np.flatnonzero(is_pair):
        ends = str(names[unmatched[place]]).split("-")
        anodes[place], cathodes[place] = map(site_direction, ends)
    both = interpolation(known[is_placed], np.vstack([anodes, cathodes]))
    first, second = np.split(both, 2)
    rows[np.ix_(unmatched, is_placed)] = first - is_pair[:, None] * second
    return rows


def _view(derivation: Array, mixing: Array) -> tuple[Array, Array]:
    """Return a basis of the derived signals, and what they see of the whitened sites."""
    basis, sizes, _ = np.linalg.svd(derivation, full_matrices=False)
    basis = basis[:, sizes > 1e-3 * sizes[0]]
    mixing = basis.T @ derivation @ mixing
    return basis, whitening(mixing @ adjoint(mixing), LOADING) @ mixing


@dataclass(frozen=True, eq=False)
class MontageWeights:
    """The pretrained contrast of the hands, as it applies to one montage.

    ``basis`` (n_channels, n_used) spans the signals that the weights describe. After
    whitening, the log power along each of ``axes`` (2, n_used, n_axes) is evidence for
    the right hand, with the weight in ``strengths`` (2, n_axes).
    """

    basis: Array
    axes: Array
    strengths: Array

    @classmethod
    def derive(
        cls, sites: Sequence[str], hands: HandContrast, layout: Layout, reference: Array
    ) -> Self:
        """Compute what these channels would have recorded from the training subjects."""
        basis, view = _view(reference @ _derivation(sites, layout), hands.mixing)
        strengths, axes = np.linalg.eigh(view @ hands.difference @ adjoint(view))
        if strengths.shape[1] > 2 * _FILTERS_PER_HEMISPHERE:
            ends = np.arange(-_FILTERS_PER_HEMISPHERE, _FILTERS_PER_HEMISPHERE)
            strengths, axes = strengths[:, ends], axes[..., ends]
        # On an asymmetric montage, the overall power would otherwise count as a hand.
        strengths = strengths - strengths.mean(axis=1, keepdims=True)
        return cls(basis, axes, strengths / np.linalg.norm(strengths, axis=1)[:, None])


def band_shapes(bands: Array, freqs: Array) -> Array:
    """Return the weight (n_bands, n_freqs) of each frequency in each Gaussian band."""
    return bell(freqs, bands[:, :1], bands[:, 1:])


@dataclass(frozen=True, eq=False)
class MontageMeans:
    """The pretrained means of some classes, as they apply to one montage.

    ``basis`` (n_channels, n_signals) spans the signals that the weights describe, and
    ``bands`` (n_bands, 2) holds the centres and widths of the bands that were recorded.
    ``means`` (n_classes, n_bands, n_signals ** 2) are tangent vectors that sum to zero.
    """

    task: str
    classes: Array
    basis: Array
    bands: Array
    means: Array
    calibration: float

    @classmethod
    def derive(
        cls,
        weights: Weights,
        classes: Sequence[str],
        layout: Layout,
        reference: Array,
        highest: float,
    ) -> Self:
        """Compute what these channels would have recorded, up to the ``highest`` Hz."""
        part = weights.class_means
        assert isinstance(part, ClassMeans)
        derivation = reference @ _derivation(weights.ch_names, layout) @ part.basis
        recorded = part.bands[:, 0] <= highest
        basis, view = _view(derivation, part.mixing[recorded])
        means = part.means[[weights.classes.index(name) for name in classes]]
        means = means[:, recorded] - means[:, recorded].mean(axis=0)
        seen = view @ means @ adjoint(view)
        is_hidden = np.linalg.norm(seen) < _LEAST_VISIBLE * np.linalg.norm(means)
        # One channel shows only the overall power, and the midline shows no hemisphere.
        is_too_few = len(layout.ch_names) == 1 < len(weights.ch_names)
        misses_hand = (
            {LEFT, RIGHT} <= set(map(as_hand, classes))
            and not np.isnan(layout.directions).all()
            and not hemispheres(layout.directions).any()
        )
        if is_hidden or is_too_few or misses_hand:
            raise ValueError(
                f"The channels {listing(layout.ch_names)} show too little of what tells "
                f"{listing(classes)} apart. The weights were trained on "
                f"{listing(weights.ch_names)}; record more of those channels, or train "
                "weights on your own montage."
            )
        bands = part.bands[recorded]
        return cls(
            weights.task,
            np.array(classes),
            basis,
            bands,
            as_vectors(seen),
            part.calibration,
        )
