"""Any input as blocks of trials that share their channels and timing."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from scipy.sparse import issparse

from ._channels import channel_keys
from ._signal import resample
from ._trials import as_epochs_list
from ._utils.checks import listing
from ._utils.typing import Array, EpochsLike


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
