"""The one place where input becomes an array."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import mne
import numpy as np

from ._bad_channels import flat_channels
from ._blocks import as_array, as_blocks
from ._channels import (
    channel_directions,
    stored_positions,
)
from ._info import anonymous, make_info
from ._picks import resolve_picks
from ._trials import as_epochs_list
from ._utils.checks import check_number, listing
from ._utils.typing import Array, EpochsLike
from ._window import fit_window, window_slice
from .exceptions import BadChannelWarning


@dataclass(frozen=True, eq=False)
class Layout:
    """The channels, rate and window that an estimator reads from any input.

    ``source`` and ``source_tmin`` describe the input given to ``fit``; a bare array
    given later is taken to be laid out the same way.
    """

    source: mne.Info
    source_tmin: float
    ch_names: list[str]
    positions: Array
    directions: Array
    sfreq: float
    lowpass: float
    tmin: float
    n_times: int

    @classmethod
    def from_input(
        cls,
        X: EpochsLike,
        *,
        picks: Any = None,
        tmin: float | None = None,
        tmax: float | None = None,
        sfreq: float | None = None,
        info: mne.Info | None = None,
    ) -> Self:
        """Settle the layout: good picked channels, lowest rate, shared window."""
        if info is None and sfreq is not None and as_epochs_list(X) is None:
            n_channels = as_array(X).shape[1]
            info = mne.create_info(n_channels, check_number("sfreq", sfreq), "eeg")
        blocks = as_blocks(X, info, 0.0)
        first = blocks[0]
        chosen = resolve_picks(picks, blocks)
        rate = float(min(block.info["sfreq"] for block in blocks))
        start = float(max(block.tmin for block in blocks))
        n_shared = round((min(block.tmax for block in blocks) - start) * rate) + 1
        window = window_slice(tmin, tmax, start, n_shared, rate)
        positions = stored_positions(first.info)
        return cls(
            source=anonymous(first.info),
            source_tmin=first.tmin,
            ch_names=[first.info.ch_names[index] for index in chosen],
            positions=positions[chosen],
            directions=channel_directions(first.info.ch_names, positions)[chosen],
            sfreq=rate,
            lowpass=float(min(block.info["lowpass"] for block in blocks)),
            tmin=start + window.start / rate,
            n_times=window.stop - window.start,
        )

    @property
    def times(self) -> Array:
        """Time of each sample, in seconds from the event."""
        return self.tmin + np.arange(self.n_times) / self.sfreq

    @property
    def span(self) -> tuple[float, float]:
        """Times of the first and the last sample."""
        return self.tmin, self.tmin + (self.n_times - 1) / self.sfreq

    def make_info(self, sfreq: float | None = None) -> mne.Info:
        """Describe these channels to MNE."""
        return make_info(self.ch_names, sfreq or self.sfreq, positions=self.positions)

    def to_evoked(self, maps: Array, comment: str) -> mne.EvokedArray:
        """Wrap scalp maps (n_maps, n_channels), one per "second", for MNE's plots."""
        return mne.EvokedArray(
            maps.T, self.make_info(1.0), comment=comment, verbose="error"
        )

    def select(self, indices: Sequence[int] | Array) -> Self:
        """Keep these channels, in this order."""
        indices = list(indices)
        return replace(
            self,
            ch_names=[self.ch_names[index] for index in indices],
            positions=self.positions[indices],
            directions=self.directions[indices],
        )

    def without_flat_channels(self, data: Array) -> Self:
        """Leave out, with a warning, the channels that are flat in ``data``."""
        flat = flat_channels(data)
        names = listing(np.array(self.ch_names)[flat])
        if flat.all():
            raise ValueError(f"Every channel ({names}) is flat; check the recording.")
        if flat.any():
            warnings.warn(
                f"Flat channels are left out: {names}.", BadChannelWarning, stacklevel=2
            )
        return self.select(np.flatnonzero(~flat))

    def crop(self, tmin: float, tmax: float) -> Self:
        """Keep what there is from ``tmin`` to ``tmax``, on the epochs' own clock."""
        times = self.times
        first, last = max(tmin, times[0]), min(tmax, times[-1])
        window = window_slice(first, last, self.tmin, self.n_times, self.sfreq)
        n_times = window.stop - window.start
        return replace(self, tmin=float(times[window.start]), n_times=n_times)

    def clip(self, tmin: float | None, tmax: float | None) -> Self:
        """Keep as much as the epochs cover of a window that counts from the event."""
        return self.crop(*fit_window(tmin, tmax, *self.span))

    def span_of(self, X: EpochsLike) -> tuple[float, float]:
        """Return the first and last time that all of these trials cover."""
        blocks = as_blocks(X, self.source, self.source_tmin)
        return max(block.tmin for block in blocks), min(block.tmax for block in blocks)

    def read(self, X: EpochsLike) -> Array:
        """Return floats (n_epochs, n_channels, n_times), which may be a view of ``X``."""
        blocks = as_blocks(X, self.source, self.source_tmin)
        wanted = (self.ch_names, self.tmin, self.n_times, self.sfreq)
        arrays = [block.read(*wanted) for block in blocks]
        data = arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
        finite = np.isfinite(np.einsum("ect->ec", data))
        if not finite.all():
            epoch, channel = np.argwhere(~finite)[0]
            raise ValueError(
                f"Epoch {epoch} has NaN or infinity in channel {self.ch_names[channel]}"
                "; drop the epoch or mark the channel as bad."
            )
        return data
