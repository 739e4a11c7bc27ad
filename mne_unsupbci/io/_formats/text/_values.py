"""What the values of one column show it to be: a counter, a clock, codes or a signal.

These tests take the first rows of a table, or an excerpt of the whole of it.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...._utils.typing import Array
from ..._units import SINCE_1970

# More distinct values than this in a column are no events.
MOST_CODES = 20
_FEWEST_RISES = 10
_N_PIECES = 4
_PIECE_LENGTH = 500
# The pull of gravity in g, m/s², mg and mm/s².
_GRAVITY = np.array([1.0, 9.81, 1000.0, 9810.0])


def excerpt(values: Array) -> Array:
    """Return a few pieces from the whole length of a column, as rows."""
    if len(values) <= _N_PIECES * _PIECE_LENGTH:
        return values[np.newaxis]
    starts = np.linspace(0, len(values) - _PIECE_LENGTH, _N_PIECES).astype(int)
    return np.stack([values[start : start + _PIECE_LENGTH] for start in starts])


def _steps(values: ArrayLike) -> Array:
    with np.errstate(invalid="ignore"):
        steps = np.diff(np.asarray(values, dtype=float)).ravel()
    return steps[np.isfinite(steps)]


def share_of_changes(values: ArrayLike) -> float:
    """Return how often a value differs from the one before. In EEG, nearly all do."""
    steps = _steps(values)
    return np.count_nonzero(steps) / max(len(steps), 1)


def is_lively(values: ArrayLike) -> bool:
    """Tell whether most values differ from the one before."""
    return share_of_changes(values) > 0.5


def swing(values: ArrayLike) -> float:
    """Return the mean size of a step, which an offset or a drift does not change."""
    steps = _steps(values)
    return float(np.abs(steps).sum()) / max(len(steps), 1)


def counts(values: ArrayLike) -> bool:
    """Recognise a counter of samples or of packets, which may wrap around."""
    steps = _steps(values)
    rises = steps[steps > 0]
    if len(rises) < max(_FEWEST_RISES, 3 * int(np.sum(steps < 0))):
        return False
    return bool(np.isclose(rises, np.median(rises), rtol=0.02, atol=0).mean() > 0.9)


def rises(values: ArrayLike) -> bool:
    """Recognise a clock, which may stand still in a burst or go back a little after one."""
    values = np.asarray(values, dtype=float)
    steps = _steps(excerpt(values))
    far_steps = _steps(values[:: max(1, len(values) // 25)])
    if np.sum(far_steps > 0) < 3 or np.mean(far_steps < 0) > 0.1:
        return False
    return bool(np.sum(steps < 0) <= 0.15 * len(steps))


def holds_stamps(values: ArrayLike) -> bool:
    """Recognise times since 1970, in seconds or any smaller unit."""
    values = np.asarray(values, dtype=float)
    if not len(values):
        return False
    low, high = np.percentile(values, [25, 75], method="nearest")
    return bool(low > SINCE_1970 and high - low < 1e-4 * low)


def holds_codes(values: Array) -> bool:
    """Recognise events: whole numbers that are held, and are few or mostly zero."""
    if is_lively(values[:1000]):
        return False
    values = values[np.isfinite(values)]
    codes = pd.unique(values)
    if len(codes) < 2 or (codes % 1).any() or share_of_changes(values) >= 0.1:
        return False
    return len(codes) <= MOST_CODES or bool(np.mean(values == 0) > 0.9)


def measured_gravity(axes: ArrayLike) -> float | None:
    """Return the length of the vector of three columns, if it stays that of gravity."""
    lengths = np.linalg.norm(np.asarray(axes, dtype=float), axis=0).ravel()
    lengths = lengths[lengths > 0]  # some headsets write zeros between two readings
    for gravity in _GRAVITY:
        if np.sum(np.abs(lengths / gravity - 1) < 0.15) > 0.8 * len(lengths):
            return float(gravity)
    return None
