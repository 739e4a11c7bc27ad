"""Functions of Hermitian matrices, and the tangent space of cross-spectra."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from .._utils.typing import Array
from ._recentering import locate_runs, run_centres

# Share of the mean power that is added to a covariance before it is inverted.
LOADING = 0.01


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


def _has_signal(covariances: Array) -> Array:
    return mean_power(covariances).reshape(len(covariances), -1).min(axis=1) > 0


def _with_both_bands(covariances: Array, levels: Array) -> Array:
    """Add the bands' sum, which has more samples than either and so less noise."""
    bands = covariances.astype(complex) / levels
    return np.concatenate([bands, bands.mean(axis=1, keepdims=True)], axis=1)


def _vectors(bands: Array, whiten: Array) -> Array:
    """Return real vectors (n_epochs, n_bands, n_signals ** 2); 0 for silent trials."""
    has_signal = _has_signal(bands)
    logs = np.zeros_like(bands)
    logs[has_signal] = logarithm(whiten @ bands[has_signal] @ whiten, 2 * LOADING)
    # The overall power is removed from the bands' sum, where artefacts would dominate.
    logs[:, -1] -= mean_power(logs[:, -1]) * np.eye(logs.shape[-1])
    # One part is symmetric and the other antisymmetric, so their sum loses nothing.
    return (logs.real + logs.imag).reshape(*logs.shape[:2], -1)


@dataclass(frozen=True, eq=False)
class TangentSpace:
    """Maps cross-spectra to features that are centred by run, with a mean square of 1."""

    levels: Array
    whiten: Array
    runs: Array
    centres: Array
    scales: Array

    @classmethod
    def fit(cls, covariances: Array, runs: Array) -> tuple[Self, Array]:
        """Return the space, and the features of the same trials."""
        has_signal = _has_signal(covariances)
        levels = np.median(mean_power(covariances[has_signal]), axis=0).astype(float)
        bands = _with_both_bands(covariances, levels)
        typical = (bands[has_signal] / mean_power(bands[has_signal])).mean(axis=0)
        whiten = whitening(typical, LOADING)
        vectors = _vectors(bands, whiten)
        centres = run_centres(vectors, runs, has_signal[:, None, None])
        centred = (vectors - centres[locate_runs(runs, runs)])[has_signal]
        sizes = np.sqrt((centred**2).sum(axis=2).mean(axis=0) * bands.shape[1])
        space = cls(levels, whiten, runs, centres, 1 / np.maximum(sizes, 1e-6))
        return space, space._features(vectors, runs, has_signal)

    def transform(self, covariances: Array, runs: Array) -> Array:
        """Return the features (n_epochs, n_features)."""
        vectors = _vectors(_with_both_bands(covariances, self.levels), self.whiten)
        return self._features(vectors, runs, _has_signal(covariances))

    def _features(self, vectors: Array, runs: Array, has_signal: Array) -> Array:
        centred = vectors - self.centres[locate_runs(runs, self.runs)]
        return (centred * self.scales[:, None]).reshape(len(runs), -1) * has_signal[
            :, None
        ]
