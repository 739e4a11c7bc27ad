"""The step that makes different recordings look alike to an extractor."""

from dataclasses import KW_ONLY
from typing import Any

import mne
import numpy as np

from .._channels import (
    HAND_AREA_RADIUS,
    arc_between,
    arc_to_hand_area,
    channel_keys,
    hemispheres,
    is_bipolar,
    mirrored_pairs,
    site_direction,
)
from .._epochs import Layout
from .._utils.docs import fill_doc
from .._utils.parameters import with_init
from .._utils.typing import Array, EpochsLike
from ._recentring import Grouping, Recentring
from ._signal_step import SignalStep
from ._whitening import WHITENED, Whitening

_SMALL_MONTAGE = 8
# Degrees of arc; takes in the next electrodes of the 10-20 system.
_LAPLACIAN_RADIUS = 50.0


def _motor_channels(layout: Layout) -> list[int]:
    """Return the channels nearest C3, Cz and C4, or none if they cannot be placed."""
    directions = layout.directions
    near = arc_to_hand_area(directions) <= HAND_AREA_RADIUS
    pairs = [pair for pair in mirrored_pairs(directions) if near[pair[0]]]
    if not pairs:
        return []
    to_vertex = arc_between(directions, site_direction("Cz"))
    to_vertex[hemispheres(directions) != 0] = np.inf
    middle = [int(to_vertex.argmin())] if to_vertex.min() <= HAND_AREA_RADIUS else []
    return [pairs[0][0], *middle, pairs[0][1]]


@fill_doc
@with_init
class Preprocessor(SignalStep):
    """Pick, re-reference, resample, filter and crop epochs.

    Flat channels are left out with a warning, channels are put in order from left to
    right unless ``picks`` gives one, and a window that reaches beyond the epochs is cut
    to what they cover. Uses no labels, unless ``recenter`` is set.

    Parameters
    ----------
    motor : bool
        Reduce a montage of more than eight channels to those nearest C3, Cz and
        C4, each minus the mean of its neighbours (a large Laplacian), which also
        removes the recording's reference. Has no effect if ``picks`` is given.
    l_freq, h_freq : float | None
        Edges of a zero-phase Butterworth filter, in Hz.
    resample : float | None
        Sampling rate of the output, in Hz; None keeps the input's.
    recenter : {"auto", "run", "session"} | None
        Scale each channel to the same mean power in every run or session, as
        :class:`HandAreaSignals` does.
    whiten : bool
        Whether to make the channels uncorrelated and of unit power, so that each shows
        what is local to it. ``recenter`` then says whether every run or session is
        whitened on its own mean covariance. Files that share a ``run`` count as one
        round, and are whitened together. The output has no unit, and its
        ``info["description"]`` is ``"whitened"``.
    %(window)s
    %(array_input)s

    Attributes
    ----------
    ch_names_ : list of str
        The channels of the output.
    spatial_filter_ : ndarray, shape (n_output_channels, n_input_channels)
        How they are made from the channels that are read, before any whitening.
    """

    _added_parameters = {"recenter": None, "whiten": False, "_recentring": None}

    _: KW_ONLY
    motor: bool = False
    l_freq: float | None = None
    h_freq: float | None = None
    resample: float | None = None
    recenter: str | None = None
    whiten: bool = False
    picks: Any = None
    tmin: float | None = None
    tmax: float | None = None
    sfreq: float | None = None
    info: Any = None

    def _fit_transform(self, X: EpochsLike, y: Any) -> mne.EpochsArray:
        layout = self._settle_window(X)
        layout = layout.without_flat_channels(layout.read(X))
        if self.picks is None:
            keys = np.array(channel_keys(tuple(layout.ch_names)))
            rightward = layout.directions[:, 0].round(6)
            layout = layout.select(np.lexsort((keys, rightward)))
        outputs, weights = self._design_spatial_filter(layout)
        used = np.flatnonzero(weights.any(axis=0))
        self.layout_ = layout.select(used)
        self.spatial_filter_ = weights[:, used]
        output = layout.select(outputs)
        self._settle_output(output.ch_names, output.positions)
        data, window, tmin = self._filtered(X, self.spatial_filter_)
        data = data[..., window]
        self._recentring: Recentring | Whitening | None = None
        if self.whiten:
            self._recentring = Whitening(self.recenter, X, data, y)
            self._output_info["description"] = WHITENED
        elif self.recenter is not None:
            grouping = Grouping.choose(self.recenter, X, y)
            self._recentring = Recentring(grouping, X, data, y)
        if self._recentring is not None:
            data = self._recentring.apply(X, data)
        return self._as_epochs(data, tmin)

    def _design_spatial_filter(self, layout: Layout) -> tuple[list[int], Array]:
        identity = np.eye(len(layout.ch_names))
        reduce = self.motor and self.picks is None and len(identity) > _SMALL_MONTAGE
        outputs = _motor_channels(layout) if reduce else []
        if not outputs:
            return list(range(len(identity))), identity
        weights = identity[outputs]
        if not any(map(is_bipolar, layout.ch_names)):  # those are local already
            arcs = arc_between(layout.directions[outputs], layout.directions)
            neighbours = (arcs <= _LAPLACIAN_RADIUS) & (weights == 0)
            counts = neighbours.sum(axis=1, keepdims=True)
            if counts.min() >= 2:
                weights = weights - neighbours / counts
        return outputs, weights

    def _transform(self, X: EpochsLike) -> mne.EpochsArray:
        data, window, tmin = self._filtered(X, self.spatial_filter_)
        data = data[..., window]
        if self._recentring is not None:
            data = self._recentring.apply(X, data)
        return self._as_epochs(data, tmin)
