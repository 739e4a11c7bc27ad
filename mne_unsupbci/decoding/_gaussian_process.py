"""Regression on class codes by a Gaussian process, averaged over its settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from scipy.special import softmax

from .._utils.rounding import snap_to_zero
from .._utils.typing import Array

# Candidate variances, relative to 1 for the class codes, each with its prior weight. The
# amplitude is the part that the features explain. The offsets allow for unequal classes,
# over all runs and within each run.
_AMPLITUDES = {0.03: 3.0, 0.15: 2.0, 0.6: 1.0}
_OFFSETS = {(0.002, 0.0): 1.0, (0.002, 0.1): 0.08, (0.1, 0.0): 0.02}
_NOISES = (0.15, 0.4, 0.8)
# Variance of the weight of the label-free score around its prior mean.
_SCORE_VARIANCE = 0.02


@dataclass(frozen=True, eq=False)
class PriorMean:
    """The class codes (n_scores, n_classes) to expect per unit of each score."""

    per_score: Array
    weight: float


@dataclass(frozen=True, eq=False)
class Inputs:
    """Per trial: its features, its label-free scores, and a one-hot row for its run."""

    features: Array
    scores: Array
    runs: Array

    def __getitem__(self, rows: Array) -> Self:
        return type(self)(self.features[rows], self.scores[rows], self.runs[rows])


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
        return inputs.features @ self.per_feature + from_scores + offsets


def class_codes(classes: Array, n_classes: int) -> Array:
    """Return one-hot rows that sum to 0, with a variance of 1 in each free direction."""
    return (np.eye(n_classes)[classes] - 1 / n_classes) * np.sqrt(n_classes)


def _times(rows: Array, matrix: Array) -> Array:
    """Multiply along the last axis in one product, where ``@`` would make many."""
    return (rows.reshape(-1, len(matrix)) @ matrix).reshape(*rows.shape[:-1], -1)


@dataclass(frozen=True, eq=False)
class _Kernel:
    """One setting of the amplitude and the offsets, with an inverse for each noise."""

    amplitude: float
    to_runs: Array
    weight: float
    vectors: Array
    inverses: Array

    def log_evidence(self, rotated: Array) -> Array:
        """Weigh residuals in the eigenbasis; return (n_priors, n_labelings, n_noises)."""
        n_free = rotated.shape[-2] - 1
        squares = np.einsum("glcs,glcs->gls", rotated, rotated)
        misfit = squares @ self.inverses.T - n_free * np.log(self.inverses).sum(axis=1)
        return np.log(self.weight) - misfit / 2

    def solve(self, rotated: Array, shares: Array) -> tuple[Array, Array]:
        """Return its share of the dual weights, and of each sample's error if left out."""
        by_noise = np.einsum("gln,glcs->nlcs", shares, rotated)
        by_noise *= self.inverses[:, None, None]
        duals = _times(by_noise, self.vectors.T)
        diagonals = self.inverses @ self.vectors.T**2
        return duals.sum(axis=0), np.einsum("nlcs,ns->lcs", duals, 1 / diagonals)


def _kernels(inputs: Inputs) -> list[_Kernel]:
    similarity = inputs.features @ inputs.features.T
    along_score = _SCORE_VARIANCE * inputs.scores @ inputs.scores.T
    kernels = []
    for amplitude, (shared, own) in product(_AMPLITUDES, _OFFSETS):
        to_runs = shared + own * inputs.runs.T
        matrix = amplitude * similarity + along_score + inputs.runs @ to_runs
        values, vectors = np.linalg.eigh(matrix)
        weight = _AMPLITUDES[amplitude] * _OFFSETS[shared, own]
        inverses = 1 / np.add.outer(_NOISES, values)
        kernels.append(_Kernel(amplitude, to_runs, weight, vectors, inverses))
    return kernels


def regress(
    inputs: Inputs, codes: Array, priors: Sequence[PriorMean]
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
    kernels = _kernels(inputs)
    rotated = [_times(residuals, kernel.vectors) for kernel in kernels]
    evidence = np.array(list(map(_Kernel.log_evidence, kernels, rotated)))
    evidence += np.log([prior.weight for prior in priors])[:, None, None]
    shares = softmax(evidence, axis=(0, 1, 3))
    per_score = np.einsum("gl,gkc->lck", shares.sum(axis=(0, 3)), means)
    per_sample = np.zeros(labelings.shape)
    per_run = np.zeros((*labelings.shape[:2], inputs.runs.shape[1]))
    errors = np.zeros(labelings.shape)
    for kernel, own_rotated, own_shares in zip(kernels, rotated, shares, strict=True):
        duals, own_errors = kernel.solve(own_rotated, own_shares)
        per_sample += kernel.amplitude * duals
        per_score += _SCORE_VARIANCE * _times(duals, inputs.scores)
        per_run += _times(duals, kernel.to_runs.T)
        errors += own_errors
    posterior = Posterior(
        per_feature=inputs.features.T @ like_codes(per_sample),
        per_score=like_codes(per_score),
        per_run=like_codes(per_run),
    )
    # With nothing else to learn from it is 0, and rounding must not pass for a prediction.
    return posterior, snap_to_zero(codes - like_codes(errors))
