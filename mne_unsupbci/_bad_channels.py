"""When a channel is flat or noisy, and when the other channels can replace it.

A recording is judged on many trials at once. A live decoder judges each single window,
so the rules that differ for it take ``live=True``.
"""

import numpy as np

from ._channels import (
    HAND_AREA_RADIUS,
    arc_between,
    covers_both_hemispheres,
    site_direction,
)
from ._utils.typing import Array

# Limits of a channel's power, as multiples of the median channel's. The power of a
# single window varies more, so live use allows more.
_FLAT = 1e-4
_NOISY, _NOISY_LIVE = 25.0, 50.0
# With fewer channels, the median does not show what is usual in a recording.
_FEWEST_CHANNELS = 5
# The largest share of the channels that can be estimated from the others.
_MOST_FAILED, _MOST_FAILED_LIVE = 1 / 2, 1 / 3
# Regularisation of that estimate. A live covariance is based on only a few windows.
_RIDGE, _RIDGE_LIVE = 1e-4, 1e-3


def flat_channels(data: Array, among: Array | slice = slice(None)) -> Array:
    """Tell which channels of (n_epochs, n_channels, n_times) carry no signal."""
    swing = np.ptp(data, axis=-1).max(axis=0)[among]
    # Relative, since filtering a constant leaves rounding noise, in any unit.
    return swing <= 1e-6 * np.percentile(swing, 75, method="higher")


def flat_and_noisy(
    power: Array, among: Array | slice = slice(None), *, live: bool = False
) -> tuple[Array, Array]:
    """Tell which channels have far less, and which far more power than the median.

    The median is that of the channels ``among``, which are not known to have failed.
    """
    others = np.sort(power[among])
    if live:
        # The lower median, so that one noisy channel of two is found.
        usual = others[(len(others) - 1) // 2] if len(others) else np.inf
        is_noisy = power > _NOISY_LIVE * usual
    else:
        usual = np.median(others)
        is_noisy = (power > _NOISY * usual) & (len(others) >= _FEWEST_CHANNELS)
    return power <= _FLAT * usual, is_noisy


def keeps_hand_areas(directions: Array, failed: Array, *, live: bool = False) -> bool:
    """Tell whether the channels that work still cover both hand areas.

    For a recording, one channel over each hemisphere is enough. Live, each hand area
    that has channels must keep one of them.
    """
    if not live:
        return covers_both_hemispheres(directions[~failed])
    areas = np.array([site_direction("C3"), site_direction("C4")])
    is_over_area = arc_between(areas, directions) <= HAND_AREA_RADIUS
    is_kept = (is_over_area & ~failed).any(axis=1)
    return bool((is_kept == is_over_area.any(axis=1)).all())


def can_repair(directions: Array, failed: Array, *, live: bool = False) -> bool:
    """Tell whether the failed channels of a decoder can be estimated from its others."""
    most = (_MOST_FAILED_LIVE if live else _MOST_FAILED) * len(failed)
    return bool(failed.sum() <= most) and keeps_hand_areas(
        directions, failed, live=live
    )


def repair_weights(
    covariance: Array, working: Array, failed: Array, *, live: bool = False
) -> Array:
    """Return the regression (n_working, n_failed) of failed channels on working ones."""
    among = covariance[np.ix_(working, working)]
    ridge = (_RIDGE_LIVE if live else _RIDGE) * np.diag(among).mean()
    regularised = among + ridge * np.eye(len(among))
    return np.linalg.solve(regularised, covariance[np.ix_(working, failed)])
