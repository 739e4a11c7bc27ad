"""The plainest features: one number for each channel's size."""

from dataclasses import KW_ONLY
from typing import Any

import numpy as np

from .._utils.docs import fill_doc
from .._utils.parameters import with_init
from .._utils.typing import Array, EpochsLike
from ._extractor import ChannelExtractor


@fill_doc
@with_init
class MeanAbsoluteValue(ChannelExtractor):
    """Mean absolute value of each channel. Uses no labels.

    Parameters
    ----------
    %(window)s
    %(array_input)s

    Attributes
    ----------
    %(ch_names_)s
    """

    _: KW_ONLY
    picks: Any = None
    tmin: float | None = None
    tmax: float | None = None
    sfreq: float | None = None
    info: Any = None

    def _prepare(self, X: EpochsLike) -> list[str]:
        return ["mav"]

    def _describe(self, data: Array) -> Array:
        return np.abs(data).mean(axis=-1)


@fill_doc
class MeanPower(MeanAbsoluteValue):
    """Mean square of each channel. Uses no labels.

    Parameters
    ----------
    %(window)s
    %(array_input)s

    Attributes
    ----------
    %(ch_names_)s
    """

    def _prepare(self, X: EpochsLike) -> list[str]:
        return ["power"]

    def _describe(self, data: Array) -> Array:
        return (data**2).mean(axis=-1)
