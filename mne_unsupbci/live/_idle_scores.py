"""The score of each class in a sliding window, on a scale that the idle state can centre.

A decoder's own scores will not do without labels. Self-training assumes that all classes
occur, so during a long rest it would learn to divide rest itself into classes.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._beamformer import forward_model, is_near_central_line
from .._channels import covers_both_hemispheres
from .._events import class_of
from .._tasks import LEFT, RIGHT, spelt_as
from .._utils.threads import single_threaded
from .._utils.typing import Array
from ..decoding._discriminant import WHOLE, DiscriminantModel, _Noise, describe_trials
from ..decoding._pretrained import read_weights
from ..decoding._recentering import TrialFeatures, typical_power
from ..decoding._sensors import Sensors
from ..decoding._tangent import TangentSpace, as_matrices
from ..decoding._transfer import MontageWeights
from ..decoding._unsupervised_model import UnsupervisedModel
from ._model import Model

# A fitted decoder's latest trials steady the spatial filters, as another run would.
_EARLIER_TRIALS = 20
# With fewer windows than this, there is no spread to measure the features by.
_FEWEST_WINDOWS = 3
# For left against right hand: the share of the hands' own model, and the factor that
# gives its scores the spread of the discriminant's.
_HAND_SHARE = 2 / 3
_HAND_SCALE = 3.5
_SESSION = np.ones(1, dtype=np.int64)


class DecoderScores:
    """The log probabilities of a decoder that has labels, and that stays as it is."""

    # The usual standard deviations at rest, of the measures that the idle state takes.
    usual_activity = usual_contrast = 1.0

    def __init__(self, model: Model) -> None:
        self._model = model
        self._remembered = np.zeros((0, len(model.classes)))

    def learn(self, data: Array, has_fault: bool, kept: Array, is_rest: bool) -> Array:
        """Add a window to the ``kept`` ones, and return the scores of them all."""
        self._remembered = np.vstack([self._remembered[kept], self.of(data, has_fault)])
        return self._remembered

    def of(self, data: Array, has_fault: bool) -> Array:
        """Return the scores (1, n_classes) of a window."""
        probabilities = self._model.probabilities(data)
        return np.log(np.maximum(probabilities, np.finfo(float).tiny))[None]


def _hand_sensors(decoder: Any) -> Sensors | None:
    """Return how the model of the two hands would read this decoder's channels."""
    layout, sensors = decoder.layout_, decoder._unsupervised.sensors
    try:
        weights = read_weights(decoder.weights)
    except FileNotFoundError:  # a saved decoder has only the name of a lab's file
        return None
    central = layout.directions[is_near_central_line(layout.directions)]
    if weights.hands is None or not covers_both_hemispheres(central):
        return None
    pretrained = MontageWeights.derive(
        weights.ch_names, weights.hands, layout, sensors.reference
    )
    return Sensors(sensors.windows, *forward_model(layout), pretrained)


class PretrainedScores:
    """The pretrained discriminant, whitened on the windows that are remembered.

    If both hands are classes, the model of the two hands helps to tell them apart.
    """

    def __init__(self, model: Model, fitted: DiscriminantModel) -> None:
        self._model = model
        self._fitted = fitted
        # These follow the medians of PhysioNet subjects with 3, 8 and 35 channels.
        n_signals = fitted.means.basis.shape[1]
        self.usual_activity = 0.66 * n_signals ** (1 / 2)
        self.usual_contrast = 1.07 * n_signals ** (1 / 6)
        names = fitted.means.classes.tolist()
        self._order = [names.index(spelt_as(name, names)) for name in model.classes]
        self._earlier = fitted.features.contrasts[-_EARLIER_TRIALS:, WHOLE]
        if len(self._earlier) < _FEWEST_WINDOWS:  # it was fitted to the first window
            self._earlier = self._earlier[:0]
        self._windows: TrialFeatures | None = None
        self._space: TangentSpace | None = None
        self._weights = np.zeros((0, len(names)))
        classes = [class_of(name) for name in model.classes]
        self._hand_columns = [classes.index(c) for c in (LEFT, RIGHT) if c in classes]
        has_hands = len(self._hand_columns) == 2 and fitted.means.task == "motor"
        self._hand_sensors = _hand_sensors(model.decoder) if has_hands else None
        self._hands: UnsupervisedModel | None = None

    def learn(
        self, data: Array, has_fault: bool, kept: Array, is_rest: bool
    ) -> Array | None:
        """Add a window to the ``kept`` ones; return their scores if they are enough."""
        with single_threaded():
            spectra = self._model.spectra(data, has_fault)
            windows = self._describe(spectra)
            if self._windows is not None:
                windows = self._windows[kept] + windows
            hands = self._hands_after(spectra, kept, is_rest)
            scores = None
            if len(self._earlier) + len(windows) >= _FEWEST_WINDOWS:
                scores = self._fit(windows.contrasts[:, WHOLE])
        self._windows, self._hands = windows, hands
        if scores is None or hands is None:
            return scores
        return self._with_hands(scores, hands, hands.features)

    def of(self, data: Array, has_fault: bool) -> Array:
        """Return the scores (1, n_classes) of a window."""
        assert self._space is not None
        with single_threaded():
            spectra = self._model.spectra(data, has_fault)
            matrices = as_matrices(self._describe(spectra).contrasts[:, WHOLE])
            scores = self._space.transform(matrices, _SESSION) @ self._weights
            if self._hands is None:
                return scores
            features = self._hands.transform(spectra, _SESSION)
        return self._with_hands(scores, self._hands, features)

    def _describe(self, spectra: Array) -> TrialFeatures:
        fitted = self._fitted
        typical = None if self._windows is None else typical_power(self._windows.power)
        return describe_trials(
            fitted.sensors,
            fitted.settings,
            fitted.means,
            spectra,
            _SESSION,
            typical,
            halves=False,
        )

    def _fit(self, windows: Array) -> Array:
        """Fit the tangent space and the discriminant, and score these cross-spectra."""
        means = self._fitted.means.means[self._order]
        runs = np.repeat([0, *_SESSION], [len(self._earlier), len(windows)])
        matrices = as_matrices(np.concatenate([self._earlier, windows]))
        space, flat = TangentSpace.fit(matrices, runs, is_narrow=True)
        noise = _Noise.fit(flat.reshape(len(flat), *means.shape[1:]))
        weights = noise.divide(means).T
        # A change of gain, which is alike in all channels and bands, is no evidence.
        gain = space.scales[:, None] * np.eye(matrices.shape[-1]).ravel()
        along = noise.divide(gain[None])[0]
        weights -= np.outer(along, gain.ravel() @ weights) / (gain.ravel() @ along)
        # This scale does not depend on how often each class has occurred.
        self._weights = weights * np.sqrt(len(weights)) / np.linalg.norm(weights)
        self._space = space
        return flat[len(self._earlier) :] @ self._weights

    def _hands_after(
        self, spectra: Array, kept: Array, is_rest: bool
    ) -> UnsupervisedModel | None:
        """Return the model of the two hands after one more window."""
        if self._hand_sensors is None:
            return None
        settings, before = self._fitted.settings, self._hands
        if before is None:
            before = UnsupervisedModel.fit(
                self._hand_sensors, settings, spectra, _SESSION
            )
            # The fitted trials count half as much as windows, in this session's unit.
            cross = self._fitted.cross
            size = np.abs(before.cross).sum() / np.abs(cross).sum()
            cross = cross * size * len(self._earlier) / 2
            before = replace(before, cross=cross, features=before.features[:0])
        before = replace(before, features=before.features[kept])
        after = before.updated(settings, spectra, _SESSION)
        # Filters that were whitened on a held movement would no longer show it.
        return after if is_rest else replace(after, cross=before.cross)

    def _with_hands(
        self, scores: Array, hands: UnsupervisedModel, features: TrialFeatures
    ) -> Array:
        """Blend the difference between the hands' scores with that of their own model."""
        means = hands.recentering.running_means(features)[..., -1]
        left, right = self._hand_columns
        change = _HAND_SCALE * means @ hands.rule.band_weights
        change -= scores[:, right] - scores[:, left]
        scores[:, self._hand_columns] += np.outer(_HAND_SHARE * change / 2, [-1, 1])
        return scores


Scores = DecoderScores | PretrainedScores


def scores_for(model: Model) -> Scores:
    """Choose the scores for a fitted decoder: its own, if labels have shaped them."""
    fitted = model.decoder._unsupervised
    has_labels = getattr(model.decoder, "n_labels_", 0) > 0
    if has_labels or model.pretrained_classes != model.classes:
        return DecoderScores(model)
    return PretrainedScores(model, fitted)
