"""Functions of Hermitian matrices, and the tangent space of cross-spectra."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._utils.typing import Array
from ._recentering import locate_runs, run_centres

# Share of the mean power that is added to a covariance before it is inverted.
LOADING = 0.01
# A trial has few samples in a narrow band, so its logarithm needs more.
_NARROW_LOADING = 0.1


def adjoint(matrices: Array) -> Array:
    """Return the conjugate transposes."""
    return matrices.conj().swapaxes(-1, -2)


def mean_power(matrices: Array) -> Array:
    """Return the mean of each diagonal, shaped so that it can divide its matrix."""
    return np.einsum("...cc", matrices).real[..., None, None] / matrices.shape[-1]


def apply_to_eigenvalues(function: Callable[[Array], Array], matrices: Array) -> Array:
    """Return a matrix function, such as the square root."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ adjoint(vectors)


def _loaded(covariances: Array, loading: float) -> Array:
    """Add this share of the mean power to each diagonal."""
    identity = np.eye(covariances.shape[-1])
    return covariances + loading * mean_power(covariances) * identity


def whitening(covariances: Array, loading: float) -> Array:
    """Return the symmetric inverse square roots, which mix the channels least."""
    return apply_to_eigenvalues(
        lambda values: values**-0.5, _loaded(covariances, loading)
    )


def logarithm(covariances: Array, loading: float) -> Array:
    """Return the matrix logarithms."""
    return apply_to_eigenvalues(np.log, _loaded(covariances, loading))


def as_vectors(matrices: Array) -> Array:
    """Return Hermitian matrices as real vectors that have the same inner products."""
    # One part is symmetric and the other antisymmetric, so their sum loses nothing.
    return (matrices.real + matrices.imag).reshape(*matrices.shape[:-2], -1)


def as_matrices(vectors: Array) -> Array:
    """Undo `as_vectors`."""
    size = int(np.sqrt(vectors.shape[-1]))
    sums = vectors.reshape(*vectors.shape[:-1], size, size)
    return (sums + sums.swapaxes(-1, -2) + 1j * (sums - sums.swapaxes(-1, -2))) / 2


def _has_signal(covariances: Array) -> Array:
    return mean_power(covariances).reshape(len(covariances), -1).min(axis=1) > 0


def _bands(covariances: Array, levels: Array, is_narrow: bool) -> Array:
    """Scale the bands. Broad ones get their sum too, which has less noise than either."""
    bands = covariances.astype(np.result_type(covariances, float)) / levels
    if is_narrow:
        return bands
    return np.concatenate([bands, bands.mean(axis=1, keepdims=True)], axis=1)


def _vectors(bands: Array, whiten: Array, is_narrow: bool) -> Array:
    """Return real vectors (n_epochs, n_bands, n_signals ** 2); 0 for silent trials."""
    has_signal = _has_signal(bands)
    logs = np.zeros_like(bands)
    loading = _NARROW_LOADING if is_narrow else 2 * LOADING
    logs[has_signal] = logarithm(whiten @ bands[has_signal] @ whiten, loading)
    if not is_narrow:
        # The overall power is removed from the bands' sum, where artefacts would dominate.
        logs[:, -1] -= mean_power(logs[:, -1]) * np.eye(logs.shape[-1])
    return as_vectors(logs)


@dataclass(frozen=True, eq=False)
class TangentSpace:
    """Maps cross-spectra to features that are centred by run, with a mean square of 1."""

    levels: Array
    whiten: Array
    runs: Array
    centres: Array
    scales: Array
    is_narrow: bool = False

    @classmethod
    def fit(
        cls,
        covariances: Array,
        runs: Array,
        *,
        is_narrow: bool = False,
        loading: float = LOADING,
    ) -> tuple[Self, Array]:
        """Return the space, and the features of the same trials."""
        has_signal = _has_signal(covariances)
        levels = np.median(mean_power(covariances[has_signal]), axis=0).astype(float)
        bands = _bands(covariances, levels, is_narrow)
        typical = (bands[has_signal] / mean_power(bands[has_signal])).mean(axis=0)
        whiten = whitening(typical, loading)
        vectors = _vectors(bands, whiten, is_narrow)
        centres = run_centres(vectors, runs, has_signal[:, None, None])
        centred = (vectors - centres[locate_runs(runs, runs)])[has_signal]
        sizes = np.sqrt((centred**2).sum(axis=2).mean(axis=0) * bands.shape[1])
        scales = 1 / np.maximum(sizes, 1e-6)
        space = cls(levels, whiten, runs, centres, scales, is_narrow)
        return space, space._features(vectors, runs, has_signal)

    def transform(self, covariances: Array, runs: Array) -> Array:
        """Return the features (n_epochs, n_features)."""
        bands = _bands(covariances, self.levels, self.is_narrow)
        vectors = _vectors(bands, self.whiten, self.is_narrow)
        return self._features(vectors, runs, _has_signal(covariances))

    def _features(self, vectors: Array, runs: Array, has_signal: Array) -> Array:
        centred = vectors - self.centres[locate_runs(runs, self.runs)]
        features = (centred * self.scales[:, None]).reshape(len(runs), -1)
        return features * has_signal[:, None]
