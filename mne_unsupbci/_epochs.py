"""The one place where input becomes an array."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import mne
import numpy as np
from scipy.sparse import issparse

from ._bad_channels import flat_channels
from ._channels import (
    auxiliary_type,
    channel_directions,
    channel_keys,
    off_the_scalp,
    stored_positions,
)
from ._info import anonymous, make_info
from ._signal import resample
from ._trials import as_epochs_list
from ._utils.checks import check_number, listing
from ._utils.typing import Array, EpochsLike
from ._window import fit_window, window_slice
from .exceptions import BadChannelWarning, MontageWarning


@dataclass(frozen=True)
class Block:
    """Trials that share their channels and timing."""

    data: Array
    info: mne.Info
    tmin: float

    @property
    def tmax(self) -> float:
        """Time of the last sample."""
        return float(self.tmin + (self.data.shape[-1] - 1) / self.info["sfreq"])

    @property
    def keys(self) -> tuple[str, ...]:
        """The channels, in a spelling that is the same for every block."""
        return channel_keys(tuple(self.info.ch_names))

    def find(self, name: str) -> int:
        """Return the index of a channel, in any spelling of its name."""
        names = self.info.ch_names
        if name in names:
            return int(names.index(name))
        key = channel_keys((name,))[0]
        if key not in self.keys:
            raise ValueError(
                f"Channel {name} is missing from the data, which has {listing(names)}; "
                "pick among those, or use a recording that has it."
            )
        return self.keys.index(key)

    def read(self, names: list[str], tmin: float, n_times: int, sfreq: float) -> Array:
        """Return these channels from ``tmin`` on, at this rate; perhaps as a view."""
        indices = [self.find(name) for name in names]
        for name in self.info["bads"]:
            if self.find(name) in indices:
                raise ValueError(
                    f"Channel {name} was used in fit but is bad here; call "
                    "interpolate_bads(), or mark it as bad before fitting."
                )
        rate = self.info["sfreq"]
        first = round((tmin - self.tmin) * rate)
        tmax = tmin + (n_times - 1) / sfreq
        if first < 0 or tmax - self.tmax > 1.001 / min(rate, sfreq):
            raise ValueError(
                f"The estimator needs {tmin:g} to {tmax:g} s, but these epochs run "
                f"from {self.tmin:g} to {self.tmax:g} s; cut them alike."
            )
        if rate == sfreq:
            data = self.data[:, :, first : first + n_times]
            if indices != list(range(data.shape[1])):
                data = np.stack([data[:, index] for index in indices], axis=1)
        else:
            data = resample(self.data[:, indices, first:].astype(float), rate, sfreq)
            data = data[:, :, :n_times]
        if data.shape[-1] < n_times:  # the one sample of slack
            missing = n_times - data.shape[-1]
            data = np.pad(data, [(0, 0), (0, 0), (0, missing)], mode="edge")
        return np.ascontiguousarray(data, dtype=float)


def as_array(X: Any) -> Array:
    """Return input that is not Epochs as a 3-D array, or say why it is none."""
    if isinstance(X, mne.io.BaseRaw):
        raise TypeError("Got continuous data; cut it into trials with make_epochs.")
    if issparse(X):
        raise TypeError("Sparse input is not supported; pass Epochs or a dense array.")
    data = np.asarray(X)
    if data.ndim != 3 or data.dtype.kind not in "fiu":
        raise ValueError(
            "Expected Epochs, a list of Epochs or a real array of shape (n_epochs, "
            f"n_channels, n_times), got {data.dtype} values of shape {data.shape}."
        )
    return data


def as_blocks(X: EpochsLike, info: mne.Info | None, tmin: float) -> list[Block]:
    """Split input into blocks; ``info`` and ``tmin`` describe an array."""
    parts = as_epochs_list(X)
    if parts is not None:
        blocks = [
            Block(part.get_data(copy=False, verbose="error"), part.info, part.tmin)
            for part in parts
            if len(part)
        ]
    else:
        data = as_array(X)
        if info is None:
            raise ValueError("An array has no sampling rate; pass sfreq= or info=.")
        if data.shape[1] != info["nchan"]:
            raise ValueError(
                f"The array has {data.shape[1]} channels where {info['nchan']} were "
                "expected; its shape must be (n_epochs, n_channels, n_times)."
            )
        blocks = [Block(data, info, tmin)] if data.size else []
    if not blocks:
        raise ValueError(
            "There are no epochs; see epochs.drop_log if all were dropped."
        )
    return blocks


def _without_external_leads(info: mne.Info, is_eeg: Array) -> Array:
    is_external = off_the_scalp(info, is_eeg)
    if is_external.any():
        warnings.warn(
            f"Channels that have neither a standard name nor a position may be eye or "
            f"external leads, and are left out: {listing(np.array(info.ch_names)[is_external])}"
            ". If they are on the scalp, rename them or list them in picks=.",
            MontageWarning,
            stacklevel=2,
        )
    return is_eeg & ~is_external


def resolve_picks(picks: Any, blocks: list[Block]) -> list[int]:
    """Return the first block's picked EEG channels, less those bad in any block."""
    bad_keys = {b.keys[b.find(name)] for b in blocks for name in b.info["bads"]}
    block = blocks[0]
    names, keys = block.info.ch_names, block.keys
    is_eeg = [
        kind in ("eeg", "csd") and auxiliary_type(name) is None
        for name, kind in zip(names, block.info.get_channel_types(), strict=True)
    ]
    if picks is None or (isinstance(picks, str) and picks in ("eeg", "data", "all")):
        picks = slice(None)
        is_eeg = _without_external_leads(block.info, np.array(is_eeg)).tolist()
    if isinstance(picks, slice):
        chosen = [index for index in range(len(names))[picks] if is_eeg[index]]
    else:
        chosen = []
        for pick in np.atleast_1d(picks).tolist():
            index = block.find(pick) if isinstance(pick, str) else pick
            if type(index) is not int or not -len(names) <= index < len(names):
                raise ValueError(
                    f"picks must hold names or indices below {len(names)}, got {pick!r}."
                )
            if not is_eeg[index]:
                raise ValueError(f"{names[index]} is not EEG; remove it from picks.")
            if keys[index] in bad_keys:
                warnings.warn(
                    f"{names[index]} is bad and is left out.",
                    BadChannelWarning,
                    stacklevel=2,
                )
            chosen.append(index % len(names))
    good = [index for index in dict.fromkeys(chosen) if keys[index] not in bad_keys]
    if not good:
        raise ValueError(
            f"There is no good EEG channel among {listing(names)}; check the channel "
            "types, picks and info['bads']."
        )
    return good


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
