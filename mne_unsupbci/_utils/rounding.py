"""Keep ties from being decided by rounding, which differs between processors."""

import numpy as np

from .typing import Array

_ROUNDING = 1e-12


def snap_to_zero(values: Array) -> Array:
    """Return exactly 0 for what only rounding is left of, in values of order 1."""
    return np.where(np.abs(values) < _ROUNDING, 0.0, values)
