"""Which channels see the hand areas, and spatial filters aimed at those areas."""

import warnings
from functools import lru_cache

import numpy as np

from ._bad_channels import flat_and_noisy
from ._channels import (
    arc_between,
    covers_both_hemispheres,
    site_direction,
    standard_names,
)
from ._epochs import Layout
from ._head import lead_field
from ._utils.checks import listing
from ._utils.typing import Array
from .exceptions import BadChannelWarning

# Degrees of arc. The first keeps the F to P rows, and so shuts out the frontal pole
# and the occipital lobe, where a lateral cue leaves its own trace. The second
# shuts out the temporal muscles.
_FROM_CENTRAL_LINE = 50.0
_FROM_VERTEX = 80.0
# A hand area is a dipole under C3 or C4 and six around it, in head radii and degrees.
_SOURCE_RADIUS = 0.7
_PATCH_RADIUS = 15.0
# From here on, the channels' mean is a fair reference, and a fair background.
DENSE = 5


def is_near_central_line(directions: Array) -> Array:
    """Tell which channels lie between the F and the P rows."""
    forward = np.cross(site_direction("C3"), site_direction("C4"))
    forward /= np.linalg.norm(forward)
    return np.abs(90 - arc_between(directions, forward)) <= _FROM_CENTRAL_LINE


def without_noisy_channels(layout: Layout, power: Array) -> Layout:
    """Leave out, with a warning, the channels whose ``power`` shows them broken."""
    _, noisy = flat_and_noisy(power)
    if not noisy.any():
        return layout
    names = listing(np.array(layout.ch_names)[noisy])
    warnings.warn(
        f"Very noisy channels are left out: {names}.", BadChannelWarning, stacklevel=2
    )
    return layout.select(np.flatnonzero(~noisy))


def reaches_far(layout: Layout) -> Array:
    """Tell which channels are bipolar, with an end outside the F to P rows."""
    far = []
    for name in standard_names(tuple(layout.ch_names)):
        ends = [site_direction(end) for end in name.split("-")] if name else []
        far.append(len(ends) == 2 and not is_near_central_line(np.array(ends)).all())
    return np.array(far)


def central_channels(layout: Layout) -> Array:
    """Return the channels to decode from, or say what is missing."""
    allowed = is_near_central_line(layout.directions)
    high = arc_between(layout.directions, site_direction("Cz")) <= _FROM_VERTEX
    clean = allowed & ~reaches_far(layout)
    for chosen in (clean & high, clean, allowed & high, allowed):
        if covers_both_hemispheres(layout.directions[chosen]):
            return np.flatnonzero(chosen)
    raise ValueError(
        "The hand areas need a good channel over each hemisphere between the F and P "
        f"rows, such as C3 and C4, but has {listing(layout.ch_names)}; use 10-05 names "
        "or set a montage."
    )


def _hand_areas() -> Array:
    """Return the directions of the left area's dipoles, then of the right's."""
    centre = site_direction("C3")
    across = np.cross(centre, (0.0, 1.0, 0.0))
    across /= np.linalg.norm(across)
    angles = np.arange(6)[:, None] * np.pi / 3
    tilt = np.radians(_PATCH_RADIUS)
    ring = np.cos(angles) * across + np.sin(angles) * np.cross(centre, across)
    left = np.vstack([centre, np.cos(tilt) * centre + np.sin(tilt) * ring])
    return np.vstack([left, left * (-1, 1, 1)])


@lru_cache(maxsize=32)
def _gains(electrodes: tuple[tuple[float, ...], ...], sites: tuple[str, ...]) -> Array:
    sources = (
        np.array([site_direction(site) for site in sites]) if sites else _hand_areas()
    )
    return lead_field(np.array(electrodes), _SOURCE_RADIUS * sources, sources)


def forward_model(layout: Layout, under: tuple[str, ...] = ()) -> tuple[Array, Array]:
    """Return the re-referencing matrix, and the lead field after it.

    The sources are the hand areas, or one dipole ``under`` each of the named sites.
    """
    sites = standard_names(tuple(layout.ch_names))
    ends = [site.split("-") if site and "-" in site else [] for site in sites]
    electrodes = [
        [site_direction(end) for end in pair] or [direction]
        for pair, direction in zip(ends, layout.directions, strict=True)
    ]
    points = tuple(tuple(end) for channel in electrodes for end in channel)
    rows = iter(_gains(points, under))
    gains = np.array([next(rows) - next(rows) if pair else next(rows) for pair in ends])
    reference = np.eye(len(gains))
    if len(gains) >= DENSE and not any(ends):
        reference -= 1 / len(gains)
    return reference, reference @ gains


def shrink(covariances: Array, shrinkage: float) -> Array:
    """Move covariances toward the identity of the same trace."""
    n_channels = covariances.shape[-1]
    level = np.einsum("...cc", covariances)[..., None, None] / n_channels
    return (1 - shrinkage) * covariances + shrinkage * level * np.eye(n_channels)


def beamformers(covariances: Array, gains: Array, shrinkage: float) -> Array:
    """Return unit-gain minimum-variance filters (n_bands, n_channels, n_sources)."""
    filters = np.linalg.solve(shrink(covariances, shrinkage), gains[None])
    return filters / (filters * gains).sum(axis=1, keepdims=True)
