"""Features that assume nothing about the response, so that labels can find any.

The label-free models look where the pretrained weights point: at their bands, in their
spatial basis, and early in the trial. These features keep every frequency and every
channel that the decoder reads, and weigh all moments alike.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._utils.typing import Array
from ._spectra import band_covariances
from ._tangent import TangentSpace

# In Hz. The edges between theta, low mu, high mu, low beta, high beta and gamma.
_EDGES = (7.5, 10.5, 14.5, 21.5, 30.5)
BETA_FROM = 14.5
# With more channels, one trial has too few samples for a narrow band's cross-spectrum.
_MOST_FOR_NARROW = 12


def plain_covariances(spectra: Array, freqs: Array, quiet: Array) -> Array:
    """Return the cross-spectra of the low and the high half, then of any narrow bands.

    ``quiet`` (n_epochs, n_windows) is low for the windows that hold an artefact.
    """
    weights = quiet.copy()
    weights[:, [0, -1]] *= 2  # no other window covers the start and the end
    is_low = freqs < BETA_FROM
    bands = [is_low, ~is_low if freqs[::2].max() > BETA_FROM else is_low]
    if spectra.shape[-1] > _MOST_FOR_NARROW:
        halves = band_covariances(spectra, np.array(bands, dtype=float), weights)
        return halves.real.astype(np.float32)
    members = np.digitize(freqs, _EDGES)
    bands += [members == band for band in np.unique(members[::2])]
    covariances = band_covariances(spectra, np.array(bands, dtype=float), weights)
    return covariances.astype(np.complex64)


def _broad(covariances: Array) -> Array:
    """Return the real covariances of all frequencies, of the low and of the high half."""
    halves = covariances[:, :2].real
    return np.concatenate([halves.sum(axis=1, keepdims=True), halves], axis=1)


def _blocks(broad: Array, narrow: list[Array]) -> list[Array]:
    """Give each broad band a block of its own, with a mean square of 1."""
    return [*np.split(broad * np.sqrt(3), 3, axis=1), *narrow]


@dataclass(frozen=True, eq=False)
class PlainSpaces:
    """Maps `plain_covariances` to blocks of tangent vectors.

    The blocks are all frequencies, the low half, the high half, and any narrow bands.
    """

    broad: TangentSpace
    narrow: TangentSpace | None

    @classmethod
    def fit(cls, covariances: Array, runs: Array) -> tuple[Self, list[Array]]:
        """Return the spaces, and the blocks of the same trials."""
        # As for narrow bands, the overall power is kept and no sum is added.
        broad, vectors = TangentSpace.fit(_broad(covariances), runs, is_narrow=True)
        if covariances.shape[1] == 2:
            return cls(broad, None), _blocks(vectors, [])
        narrow, more = TangentSpace.fit(covariances[:, 2:], runs)
        return cls(broad, narrow), _blocks(vectors, [more])

    def transform(self, covariances: Array, runs: Array) -> list[Array]:
        """Return the blocks, each (n_epochs, n_features)."""
        vectors = self.broad.transform(_broad(covariances), runs)
        if self.narrow is None:
            return _blocks(vectors, [])
        return _blocks(vectors, [self.narrow.transform(covariances[:, 2:], runs)])
