"""The label-free model for any classes: a linear discriminant with self-training.

The class means are pretrained. The noise covariance, the centre of each run and the
shares of the classes come from the subject's own trials, without their labels.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import softmax

from .._tasks import spelt_as
from .._utils.checks import listing
from .._utils.typing import Array
from ._recentering import TrialFeatures, artifact_weights, centre_runs, typical_power
from ._sensors import FEWEST_TRIALS, Sensors
from ._spectra import MU_BETA_BORDER, band_covariances, cross_spectra
from ._tangent import TangentSpace, as_matrices, as_vectors
from ._transfer import MontageMeans, band_shapes
from ._unsupervised_model import (
    APART,
    Settings,
    correlation,
    expected_strength,
    is_weak,
)

# Added to the noise variances, as a multiple of the mean variance of a single entry.
_NOISE_LOADING = 5.0
# Self-training: how far its features are whitened, its ridge penalty, its weight beside
# the pretrained scores, the sharpness of the guessed labels, and the number of rounds.
_SELF_WHITENING = 0.25
_RIDGE = 0.015
_SELF_WEIGHT = 2.0
_SHARPNESS = 1.5
_ROUNDS = 3
# Equal shares of the classes count as this many trials of each.
_SHARE_PRIOR = 5.0
_EM_STEPS = 20
_HIGHEST_STRENGTH = 0.95
# The parts of a trial whose cross-spectra are kept.
WHOLE, EARLY, LATE = range(3)


def _overall_power(size: int) -> Array:
    """Return the unit tangent vector along which all signals grow alike."""
    n_signals = int(np.sqrt(size))
    return np.eye(n_signals).ravel() / np.sqrt(n_signals)


@dataclass(frozen=True, eq=False)
class _Noise:
    """The covariance of tangent vectors (n_epochs, n_bands, n_entries).

    A few dozen trials cannot give the full covariance. It is modelled as one covariance
    between bands for the overall power, and one for all other entries together.
    """

    of_power: Array
    of_rest: Array

    @classmethod
    def fit(cls, vectors: Array) -> Self:
        n_trials, n_bands, n_entries = vectors.shape
        power = vectors @ _overall_power(n_entries)
        of_power = power.T @ power / n_trials
        rows = vectors.swapaxes(0, 1).reshape(n_bands, -1)
        total = rows @ rows.T / n_trials
        of_rest = (total - of_power) / max(1, n_entries - 1)
        usual = np.diag(of_rest if n_entries > 1 else total).mean()
        loading = _NOISE_LOADING * max(usual, 1e-12) * np.eye(n_bands)
        return cls(of_power + loading, of_rest + loading)

    def divide(self, vectors: Array, exponent: float = 1.0) -> Array:
        """Multiply by the covariance to the power of ``-exponent``, and flatten."""
        overall = _overall_power(vectors.shape[-1])
        power = (vectors @ overall)[..., None] * overall
        result = np.zeros(vectors.shape)
        for matrix, part in ((self.of_power, power), (self.of_rest, vectors - power)):
            values, axes = np.linalg.eigh(matrix)
            result += (axes * values**-exponent) @ axes.T @ part
        return _flat(result)


def _flat(vectors: Array) -> Array:
    return vectors.reshape(len(vectors), -1)


def _unit_spread(values: Array) -> Array:
    return values / (values.std() or 1.0)


def _self_train(vectors: Array, noise: _Noise, scores: Array) -> tuple[Array, Array]:
    """Learn this subject's own patterns from the guessed classes, by ridge regression.

    Return the weights (n_features, n_classes), and each trial's output when it is left
    out of the regression. In that way, a wrong guess cannot confirm itself.
    """
    features = noise.divide(vectors, _SELF_WHITENING)
    gram = features @ features.T
    ridge = _RIDGE * np.trace(gram) or 1.0
    inverse = np.linalg.inv(gram + ridge * np.eye(len(gram)))
    left_out = np.zeros_like(scores)
    for _ in range(_ROUNDS):
        guesses = softmax(_SHARPNESS * _unit_spread(scores + left_out), axis=1)
        guesses = _SELF_WEIGHT * _unit_spread(guesses - guesses.mean(axis=0))
        duals = inverse @ guesses
        left_out = guesses - duals / np.diag(inverse)[:, None]
    weights = (duals.T @ features).reshape(-1, *vectors.shape[1:])
    return noise.divide(weights, _SELF_WHITENING).T, left_out


def fit_mixture(
    scores: Array, strength: float, shares: Array | None
) -> tuple[Array, Array]:
    """Return the matrix and the offsets that turn scores into log probabilities.

    The classes are Gaussians with one covariance, and ``strength`` is the correlation of
    the scores with them. The scores are centred on all trials, which is not midway
    between unequal classes. So unknown ``shares`` are estimated to place the centres, but
    they do not favour the frequent class.
    """
    n_trials, n_classes = scores.shape
    total = scores.T @ scores / n_trials
    if not total.any():
        return np.zeros_like(total), np.zeros(n_classes)
    largest = np.linalg.eigvalsh(total)[-1]
    estimate = np.full(n_classes, 1 / n_classes) if shares is None else shares
    for _ in range(_EM_STEPS if shares is None else 1):
        centres = total - estimate @ total
        between = (centres.T * estimate) @ centres
        scale = strength**2 * largest / np.linalg.eigvalsh(between)[-1]
        centres = centres * np.sqrt(scale)
        # Unequal shares must not use up all the variance of a weaker direction.
        values, axes = np.linalg.eigh(total - scale * between)
        floor = (1 - strength**2) * np.einsum("ci,cd,di->i", axes, total, axes)
        values = np.maximum(np.maximum(values, floor), 1e-6 * largest)
        slopes = axes / values @ axes.T @ centres.T
        offsets = -np.einsum("kc,ck->k", centres, slopes) / 2
        members = softmax(scores @ slopes + offsets + np.log(estimate), axis=1)
        counts = members.sum(axis=0) + _SHARE_PRIOR
        estimate = counts / counts.sum()
    return slopes, offsets if shares is None else offsets + np.log(shares)


def class_shares(prior: float | Mapping[str, float], classes: Array) -> Array:
    """Return the share of each class that a decoder's ``prior`` states."""
    names = classes.tolist()
    if not isinstance(prior, Mapping):
        prior = dict(zip(names[-2:], (1 - prior, prior), strict=True))
    shares = {spelt_as(name, names): share for name, share in prior.items()}
    if set(shares) != set(names):
        raise ValueError(
            f"prior must be a dict with the share of each of {listing(names)}."
        )
    values = np.array([shares[name] for name in names], dtype=float)
    return values / values.sum()


def _agreements(
    by_part: Array, weights: Array, runs: Array, means: MontageMeans
) -> tuple[float, float]:
    """Tell how well independent parts of the trials agree on the scores.

    Return the reliability, and the agreement that predicts the accuracy. The second avoids
    comparing the same moments, which a single artefact could link.
    """
    is_beta = means.bands[:, 0] > MU_BETA_BORDER
    by_band = np.einsum("pebd,bdk->pebk", by_part, weights)
    low, high = (
        np.array([centre_runs(part[:, bands].sum(axis=1), runs) for part in by_band])
        for bands in (~is_beta, is_beta)
    )

    def agree(first: Array, second: Array) -> float:
        return correlation(first.ravel(), second.ravel())

    across_bands = [agree(low[WHOLE], high[WHOLE])] if is_beta.any() else []
    if len(by_part) == 1:
        # Trials too short for halves share their artefacts and slow changes between bands.
        return (float(np.mean(across_bands or 0.0)) / 2,) * 2
    across_time = agree(low[EARLY] + high[EARLY], low[LATE] + high[LATE])
    if not is_beta.any():
        return across_time, across_time
    across_both = (agree(low[EARLY], high[LATE]) + agree(low[LATE], high[EARLY])) / 2
    # A movement shows in mu and in beta, but a mental task may show in a single band.
    reliability = (
        (across_time + across_bands[0]) / 2 if means.task == "motor" else across_time
    )
    return reliability, (across_time + across_both) / 2


def _time_weights(sensors: Sensors, settings: Settings, means: MontageMeans) -> Array:
    """Weight the windows of a trial; a motor response is strongest at its onset."""
    ends = sensors.windows.ends
    if means.task != "motor":
        return np.ones(len(ends))
    weights = np.exp(-(ends - ends[0]) / settings.time_constant)
    weights[0] *= 2  # no other window covers the onset
    return weights


def _n_in_half(n_windows: int) -> int:
    """Return how many windows lie in each of two halves that share no sample."""
    return max(0, (n_windows - APART + 1) // 2)


def describe_trials(
    sensors: Sensors,
    settings: Settings,
    means: MontageMeans,
    spectra: Array,
    runs: Array,
    typical: float | None = None,
    *,
    halves: bool = True,
    power: Array | None = None,
) -> TrialFeatures:
    """Return the cross-spectra of trials, and of their halves, packed as real vectors.

    Artefacts are judged by the ``typical`` power, which by default is these trials'. Their
    own ``power`` is computed unless it is given.
    """
    power = sensors.power(spectra) if power is None else power
    typical = typical or typical_power(power)
    weights = artifact_weights(power, typical, settings.artifact_threshold)
    weights = weights * _time_weights(sensors, settings, means)[: power.shape[1]]
    signals = spectra @ means.basis
    shapes = band_shapes(means.bands, sensors.windows.freqs)
    parts = [slice(None)]
    if halves and (half := _n_in_half(power.shape[1])):
        parts += [slice(half), slice(-half, None)]
    covariances = [
        as_vectors(band_covariances(signals[:, :, :, part], shapes, weights[:, part]))
        for part in parts
    ]
    return TrialFeatures(runs, power, np.stack(covariances, axis=1, dtype=np.float32))


@dataclass(frozen=True, eq=False)
class Discriminant:
    """The linear maps from tangent vectors to the scores of the classes.

    ``weights`` are those after self-training, and ``scores`` are what they give each
    fitted trial when it is left out. A trial that is still under way is scored with the
    ``pretrained`` weights, which have seen nothing of its end. ``early_bias`` is the
    mean of those scores on first halves; it is not zero, because a shorter stretch of EEG
    gives a noisier cross-spectrum.
    """

    pretrained: Array
    weights: Array
    scores: Array
    early_bias: Array


@dataclass(frozen=True, eq=False)
class DiscriminantModel:
    """All that is learned about a subject without labels, for any classes.

    ``cross`` is the sum of the cross-spectra of all trials so far. ``features`` describes
    the trials that are remembered; its ``contrasts`` hold the cross-spectra of the whole
    trial and of its halves. ``strength`` is the expected correlation of the scores with
    the classes, and ``slopes`` and ``offsets`` turn scores into log probabilities.
    """

    sensors: Sensors
    settings: Settings
    means: MontageMeans
    cross: Array
    features: TrialFeatures
    space: TangentSpace
    discriminant: Discriminant
    reliability: float
    strength: float
    slopes: Array
    offsets: Array

    @classmethod
    def fit(
        cls,
        sensors: Sensors,
        settings: Settings,
        means: MontageMeans,
        spectra: Array,
        runs: Array,
        *,
        before: Self | None = None,
        keep: int | None = None,
    ) -> Self:
        """Learn from trials, on top of the model ``before``; remember the last ``keep``."""
        power = sensors.power(spectra)
        all_power = np.vstack([before.features.power, power]) if before else power
        typical = typical_power(all_power)
        quiet = artifact_weights(power, typical, settings.artifact_threshold)
        cross = cross_spectra(spectra, quiet) + (before.cross if before else 0)
        features = describe_trials(
            sensors, settings, means, spectra, runs, typical, power=power
        )
        if before:
            # A second copy of a trial would vouch for the first in self-training.
            features = before.features + features[before.features.find(power) < 0]
        features = features[slice(-keep if keep else None, None)]
        return cls.from_features(sensors, settings, means, cross, features)

    def updated(
        self, settings: Settings, spectra: Array, runs: Array, keep: int | None = None
    ) -> Self:
        """Return the model that has also learned from these trials."""
        return self.fit(
            self.sensors, settings, self.means, spectra, runs, before=self, keep=keep
        )

    @classmethod
    def from_features(
        cls,
        sensors: Sensors,
        settings: Settings,
        means: MontageMeans,
        cross: Array,
        features: TrialFeatures,
    ) -> Self:
        """Re-centre the trials, fit the discriminant, and estimate the confidence."""
        runs = features.runs
        whole, *halves = as_matrices(features.contrasts).swapaxes(0, 1)
        space, flat = TangentSpace.fit(whole, runs, is_narrow=True)
        vectors = flat.reshape(len(runs), *means.means.shape[1:])
        noise = _Noise.fit(vectors)
        pretrained = noise.divide(means.means).T
        # A first trial is its own centre, and only rounding is left of it.
        pretrained /= (
            (flat @ pretrained).std() if len(runs) > 1 and flat.any() else np.inf
        )
        by_part = np.array([flat, *(space.transform(h, runs) for h in halves)])
        weights, scores = pretrained, by_part[WHOLE] @ pretrained
        reliability = agreement = 0.0
        if len(runs) >= FEWEST_TRIALS:
            learned, left_out = _self_train(vectors, noise, scores)
            weights, scores = pretrained + learned, scores + left_out
            reliability, agreement = _agreements(
                by_part.reshape(-1, *vectors.shape),
                pretrained.reshape(*vectors.shape[1:], -1),
                runs,
                means,
            )
        early_bias = by_part[EARLY if halves else WHOLE].mean(axis=0) @ pretrained
        along_main_axis = scores @ np.linalg.eigh(scores.T @ scores)[1][:, -1]
        # More classes also differ along further axes, which this estimate does not see.
        factor = means.calibration * (len(means.classes) / 2) ** 0.2
        strength = factor * expected_strength(agreement, along_main_axis)
        strength = min(strength, _HIGHEST_STRENGTH)
        prior = settings.prior
        shares = None if prior is None else class_shares(prior, means.classes)
        return cls(
            sensors,
            settings,
            means,
            cross,
            features,
            space,
            Discriminant(pretrained, weights, scores, early_bias),
            reliability,
            strength,
            *fit_mixture(scores, strength, shares),
        )

    def scores(self, spectra: Array, runs: Array) -> Array:
        """Return the scores (n_epochs, n_classes) of trials, which may still be under way."""
        fitted = self.discriminant
        n_seen, n_windows = spectra.shape[3], len(self.sensors.windows.ends)
        if n_seen == n_windows:
            rows = self.features.find(self.sensors.power(spectra))
            scores = fitted.scores[rows]
            if (is_new := rows < 0).any():
                vectors = self._vectors(spectra[:, :, is_new], runs[is_new])
                scores[is_new] = vectors @ fitted.weights
            return scores
        # The bias and the noise grow as the EEG gets shorter; a window is APART steps long.
        seen, half, whole = (
            np.array([n_seen, _n_in_half(n_windows), n_windows]) + APART - 1
        )
        bias = fitted.early_bias * (1 / seen - 1 / whole) / (1 / half - 1 / whole)
        vectors = self._vectors(spectra, runs)
        scores = (vectors @ fitted.pretrained - bias) * vectors.any(
            axis=1, keepdims=True
        )
        return scores * fitted.scores.std() * np.sqrt(seen / whole)

    def _vectors(self, spectra: Array, runs: Array) -> Array:
        typical = typical_power(self.features.power)
        trials = describe_trials(
            self.sensors,
            self.settings,
            self.means,
            spectra,
            runs,
            typical,
            halves=False,
        )
        return self.space.transform(as_matrices(trials.contrasts[:, WHOLE]), runs)

    def logits(self, scores: Array) -> Array:
        """Return the log probabilities (n_epochs, n_classes), up to a constant."""
        return scores @ self.slopes + self.offsets

    @property
    def expected_accuracy(self) -> float:
        """The mean probability of the predicted class, over the remembered trials."""
        probabilities = softmax(self.logits(self.discriminant.scores), axis=1)
        return float(probabilities.max(axis=1).mean())

    def confidence_at(self, factor: float) -> float:
        """Return what the expected accuracy would be if the strength were scaled."""
        strength = min(factor * self.strength, _HIGHEST_STRENGTH)
        slopes, offsets = fit_mixture(self.discriminant.scores, strength, None)
        return replace(self, slopes=slopes, offsets=offsets).expected_accuracy

    def is_weak(self) -> bool:
        """Tell whether the decisions may be at chance."""
        return is_weak(
            self.reliability,
            self.expected_accuracy,
            len(self.features),
            len(self.means.classes),
        )

    def scalp_maps(self) -> Array:
        """Return each class's pretrained change of log power (n_classes, n_channels)."""
        basis = self.means.basis
        matrices = as_matrices(self.means.means.mean(axis=1)).real
        return np.einsum("ci,kij,cj->kc", basis, matrices, basis)
