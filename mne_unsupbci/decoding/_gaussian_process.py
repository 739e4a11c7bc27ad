"""Regression on class codes by a Gaussian process, averaged over its settings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from scipy.special import softmax

from .._utils.rounding import snap_to_zero
from .._utils.typing import Array

# Candidate variances of the offsets, over all runs and within each run, each with its
# prior weight. They allow for unequal classes. The class codes have a variance of 1.
_OFFSETS = {(0.002, 0.0): 1.0, (0.002, 0.1): 0.08, (0.1, 0.0): 0.02}
# Variance of the weight of a label-free score around its prior mean.
_SCORE_VARIANCE = 0.02


@dataclass(frozen=True, eq=False)
class Candidates:
    """The settings that are averaged over. Each dict gives their prior weights.

    A mixture holds the share that each block of features has in the kernel. The amplitude
    is the variance that the features explain, and the noise is the rest. Errors on
    left-out samples are found for each setting apart, or much faster for all together.
    """

    mixtures: dict[tuple[float, ...], float]
    amplitudes: dict[float, float]
    noises: tuple[float, ...]
    leaves_out_together: bool = True


@dataclass(frozen=True, eq=False)
class PriorMean:
    """The class codes (n_scores, n_classes) to expect per unit of each score."""

    per_score: Array
    weight: float


@dataclass(frozen=True, eq=False)
class Inputs:
    """Per trial: blocks of features, label-free scores, and a one-hot row for its run."""

    blocks: list[Array]
    scores: Array
    runs: Array

    def __getitem__(self, rows: Array) -> Self:
        blocks = [block[rows] for block in self.blocks]
        return type(self)(blocks, self.scores[rows], self.runs[rows])


@dataclass(frozen=True, eq=False)
class Posterior:
    """A linear model, with one column per class."""

    per_feature: Array
    per_score: Array
    per_run: Array

    def predict(self, inputs: Inputs) -> Array:
        """Return the expected class codes (n_samples, n_classes)."""
        # Released decoders stored the row of their single score as a vector.
        from_scores = inputs.scores @ np.atleast_2d(self.per_score)
        offsets = inputs.runs @ self.per_run
        return np.hstack(inputs.blocks) @ self.per_feature + from_scores + offsets


def class_codes(classes: Array, n_classes: int) -> Array:
    """Return one-hot rows that sum to 0, with a variance of 1 in each free direction."""
    return (np.eye(n_classes)[classes] - 1 / n_classes) * np.sqrt(n_classes)


def _times(rows: Array, matrix: Array) -> Array:
    """Multiply along the last axis in one product, where ``@`` would make many."""
    return (rows.reshape(-1, len(matrix)) @ matrix).reshape(*rows.shape[:-1], -1)


@dataclass(frozen=True, eq=False)
class _Kernel:
    """One mixture and one kind of offsets, for every amplitude and noise (the settings).

    In the eigenbasis of the features, each setting's inverse is the diagonal ``inverses``
    less the square of a few ``corrections`` (n_settings, rank, n_samples), which stand
    for the scores and the offsets. So one eigendecomposition serves every setting.

    ``residuals`` are in that basis, with the axes prior mean, labeling, class and sample.
    ``shares`` have the axes prior mean, labeling and setting.
    """

    mixture: Array
    to_runs: Array
    vectors: Array
    residuals: Array
    amplitudes: Array
    inverses: Array
    corrections: Array
    log_weights: Array

    def _projections(self) -> Array:
        n_settings, rank, n_samples = self.corrections.shape
        flat = _times(self.residuals, self.corrections.reshape(-1, n_samples).T)
        return flat.reshape(*flat.shape[:-1], n_settings, rank)

    def log_evidence(self) -> Array:
        """Return how well each setting explains the residuals, shaped like the shares."""
        projections = self._projections()
        squares = np.einsum("glcn,glcn->gln", self.residuals, self.residuals)
        corrected = np.einsum("glcsr,glcsr->gls", projections, projections)
        return self.log_weights - (squares @ self.inverses.T - corrected) / 2

    def duals(self, shares: Array) -> Array:
        """Return the sum of the settings' dual weights, times their shares."""
        direct = np.einsum("gln,glcn->lcn", shares @ self.inverses, self.residuals)
        along = np.einsum("gls,glcsr->lcsr", shares, self._projections())
        rotated = direct - np.tensordot(along, self.corrections, 2)
        return _times(rotated, self.vectors.T)

    def diagonals(self) -> Array:
        """Return the diagonal of each setting's inverse (n_settings, n_samples)."""
        corrections = _times(self.corrections, self.vectors.T)
        return self.inverses @ self.vectors.T**2 - (corrections**2).sum(axis=1)


def _kernels(
    inputs: Inputs, residuals: Array, candidates: Candidates
) -> Iterator[_Kernel]:
    similarities = np.array([block @ block.T for block in inputs.blocks])
    amplitudes, noises = np.array(
        list(product(candidates.amplitudes, candidates.noises))
    ).T
    weights = np.array([candidates.amplitudes[a] for a in amplitudes])
    n_free = residuals.shape[2] - 1
    for mixture, mixture_weight in candidates.mixtures.items():
        values, vectors = np.linalg.eigh(np.tensordot(mixture, similarities, 1))
        variances = np.outer(amplitudes, values) + noises[:, None]
        rotated = _times(residuals, vectors)
        for (shared, own), weight in _OFFSETS.items():
            columns = [
                np.sqrt(_SCORE_VARIANCE) * inputs.scores,
                np.full(len(values), np.sqrt(shared)),
                np.sqrt(own) * inputs.runs[:, inputs.runs.any(axis=0) & (own > 0)],
            ]
            # The Woodbury identity adds these few columns to a diagonal matrix.
            added = np.column_stack(columns).T @ vectors
            scaled = added / variances[:, None]
            root = np.linalg.cholesky(np.eye(len(added)) + scaled @ added.T)
            log_size = np.log(variances).sum(axis=1) / 2
            log_size += np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
            yield _Kernel(
                np.array(mixture),
                shared + own * inputs.runs.T,
                vectors,
                rotated,
                amplitudes,
                1 / variances,
                np.linalg.solve(root, scaled),
                np.log(mixture_weight * weight * weights) - n_free * log_size,
            )


def _errors_apart(kernel: _Kernel, shares: Array) -> Array:
    """Return this kernel's share of each sample's error when it is left out."""
    settings = zip(np.eye(shares.shape[-1]), kernel.diagonals(), strict=True)
    return np.sum([kernel.duals(shares * one) / own for one, own in settings], axis=0)


def regress(
    inputs: Inputs, codes: Array, priors: Sequence[PriorMean], candidates: Candidates
) -> tuple[Posterior, Array]:
    """Return the posterior mean, and its prediction of each sample when left out.

    Every setting counts by how well it explains the codes, so none has to be chosen.
    ``codes`` (..., n_samples, n_classes) may hold many labelings; each is fitted apart.
    """

    def like_codes(values: Array) -> Array:
        return values.swapaxes(1, 2).reshape(*codes.shape[:-2], -1, codes.shape[-1])

    # The axes are prior mean, labeling, class and sample.
    labelings = codes.reshape(-1, *codes.shape[-2:]).swapaxes(1, 2)
    means = np.array([prior.per_score for prior in priors])
    residuals = labelings - (inputs.scores @ means).swapaxes(1, 2)[:, None]
    kernels = list(_kernels(inputs, residuals, candidates))
    evidence = np.array([kernel.log_evidence() for kernel in kernels])
    evidence += np.log([prior.weight for prior in priors])[:, None, None]
    shares = softmax(evidence, axis=(0, 1, 3))
    per_score = np.einsum("gl,gkc->lck", shares.sum(axis=(0, 3)), means)
    per_sample = np.zeros((len(inputs.blocks), *labelings.shape))
    per_run = np.zeros((*labelings.shape[:2], inputs.runs.shape[1]))
    all_duals, diagonals = np.zeros((2, *labelings.shape))
    for kernel, own_shares in zip(kernels, shares, strict=True):
        duals = kernel.duals(own_shares)
        amplified = kernel.duals(own_shares * kernel.amplitudes)
        per_sample += np.multiply.outer(kernel.mixture, amplified)
        per_score += _SCORE_VARIANCE * _times(duals, inputs.scores)
        per_run += _times(duals, kernel.to_runs.T)
        all_duals += duals
        diagonals += (own_shares.sum(axis=0) @ kernel.diagonals())[:, None]
    errors = all_duals / diagonals
    if not candidates.leaves_out_together:
        errors = np.sum(list(map(_errors_apart, kernels, shares)), axis=0)
    per_feature = list(map(_times, per_sample, inputs.blocks))
    posterior = Posterior(
        per_feature=like_codes(np.concatenate(per_feature, axis=-1)),
        per_score=like_codes(per_score),
        per_run=like_codes(per_run),
    )
    # With nothing else to learn from it is 0, and rounding must not pass for a prediction.
    return posterior, snap_to_zero(codes - like_codes(errors))
