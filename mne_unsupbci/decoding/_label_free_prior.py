"""What the label-free model tells the adaptive decoder: classes, scores and prior means."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from math import perm
from typing import Any, Self

import numpy as np

from .._tasks import LEFT, RIGHT, as_hand, names_other_task, spelt_as
from .._utils.labels import encode_labels
from .._utils.typing import Array
from ._discriminant import WHOLE, DiscriminantModel
from ._gaussian_process import PriorMean
from ._recentering import TrialFeatures
from ._tangent import TangentSpace, as_matrices
from ._unsupervised_model import UnsupervisedModel

# Prior weight of swapped hands, as with a mirrored montage.
_SWAPPED = 0.005
# The correlation of the label-free score with the class in the average subject.
_USUAL_STRENGTH = 0.45
# Unnamed classes are matched with the pretrained ones if there are this few ways to do so.
_MOST_MATCHINGS = 24


def match_classes(names: Iterable[Any], pretrained: Sequence[str]) -> Array:
    """Return the index of each name among the pretrained classes; -1 if it is none."""
    known = list(pretrained)
    spelt = [spelt_as(name, known) for name in names]
    return np.array([known.index(n) if n in known else -1 for n in spelt], dtype=int)


def find_classes(
    labels: Sequence[Any],
    declared: Sequence[Any],
    names: dict[Any, str],
    pretrained: Sequence[str],
) -> tuple[Array, Array]:
    """Return the classes, and each label's index in them; -1 is no label.

    Until another label is given, the classes are the ``pretrained`` ones. If the labels
    are event codes, that needs the other classes' codes among the ``names``.
    """
    everything = [*labels, *declared]
    classes, _ = encode_labels(np.array(everything, dtype=object), len(everything))
    found = match_classes([names.get(c, c) for c in classes.tolist()], pretrained)
    if (found >= 0).all() and len(declared) < 2:
        candidates: dict[Any, str] = {name: name for name in pretrained}
        if len(classes) and classes.dtype.kind != "U":
            candidates = names
        indices = match_classes(list(candidates.values()), pretrained).tolist()
        missing = dict(zip(indices, candidates, strict=True))
        everything += [missing[i] for i in missing if i >= 0 and i not in found]
    classes, codes = encode_labels(np.array(everything, dtype=object), len(everything))
    return classes, codes[: len(labels)]


def hand_signs(classes: Array) -> Array:
    """Return -1 for the left hand and 1 for the right; all are 0 unless both occur."""
    hands = np.array([as_hand(name) for name in classes.tolist()])
    signs = (hands == RIGHT) * 1.0 - (hands == LEFT)
    return signs if {LEFT, RIGHT} <= set(hands) else 0 * signs


def hand_priors(classes: Array, model: UnsupervisedModel | None) -> list[PriorMean]:
    """Return the ways in which the score for the right hand may relate to the classes."""
    size = 0.0
    if model is not None:
        size = (model.rule.confidence.strength + _USUAL_STRENGTH) / 2 / np.sqrt(2)
    signs = hand_signs(classes)[None]
    if signs.any():
        return [PriorMean(size * signs, 1.0), PriorMean(-size * signs, _SWAPPED)]
    nothing = PriorMean(signs, 1.0)
    may_be_hand = [not names_other_task(name) for name in classes.tolist()]
    if sum(may_be_hand) != 2:
        return [nothing]
    # Codes such as 1 and 2 may be the hands, either way round.
    signs = np.zeros((1, len(classes)))
    signs[0, may_be_hand] = (-1, 1)
    return [PriorMean(size * signs, 1.0), PriorMean(-size * signs, 1.0), nothing]


def _centred(logits: Array) -> Array:
    return logits - logits.mean(axis=1, keepdims=True)


def spread(outputs: Array) -> float:
    """Return the root mean square, per free direction, of rows that sum to 0."""
    return float(
        np.sqrt((outputs**2).sum(axis=1).mean() / max(1, outputs.shape[1] - 1))
    )


@dataclass(frozen=True, eq=False)
class ClassScores:
    """The linear discriminant's logits, scaled to a spread of 1, and its tangent space.

    ``fitted`` holds the scores of the trials that it was fitted on, each left out of the
    self-training; ``trials`` identifies those. ``strength`` is the expected correlation
    of the scores with the classes.
    """

    classes: Array
    space: TangentSpace
    weights: Array
    offsets: Array
    trials: TrialFeatures
    fitted: Array
    strength: float

    @classmethod
    def of(cls, model: DiscriminantModel, features: TrialFeatures) -> Self:
        """Describe a model. It is refitted if it has other trials, or other runs."""
        own = model.features
        if not (
            np.array_equal(own.runs, features.runs)
            and np.array_equal(own.power, features.power)
        ):
            model = model.from_features(
                model.sensors, model.settings, model.means, model.cross, features
            )
        logits = _centred(model.logits(model.discriminant.scores))
        size = spread(logits) or 1.0
        # Equal Gaussians with a correlation r give logits of this ratio: r / (1 - r ** 2).
        ratio = spread(logits) / np.sqrt(logits.shape[1])
        return cls(
            model.means.classes,
            model.space,
            _centred(model.discriminant.weights @ model.slopes) / size,
            _centred(model.offsets[None])[0] / size,
            replace(features, contrasts=np.zeros((len(features), 0))),
            logits / size,
            float(2 * ratio / (1 + np.sqrt(1 + 4 * ratio**2))),
        )

    def transform(self, features: TrialFeatures) -> tuple[Array, Array]:
        """Return the tangent vectors of trials, and their scores (n_epochs, n_classes)."""
        covariances = as_matrices(features.contrasts[:, WHOLE])
        vectors = self.space.transform(covariances, features.runs)
        if np.array_equal(self.trials.power, features.power):
            return vectors, self.fitted
        rows = self.trials.find(features.power)
        scores = vectors @ self.weights + self.offsets
        return vectors, np.where(rows[:, None] >= 0, self.fitted[rows], scores)

    def knows(self, classes: Array) -> bool:
        """Tell whether these are all among the pretrained classes."""
        return bool((match_classes(classes.tolist(), self.classes.tolist()) >= 0).all())

    def priors(self, classes: Array) -> list[PriorMean]:
        """Return the ways in which the scores may relate to these classes."""
        size = (self.strength + _USUAL_STRENGTH) / 2

        def prior(matches: Array, weight: float) -> PriorMean:
            """Give each class its own score, less the mean of those that are used."""
            chosen = (np.arange(len(self.classes))[:, None] == matches).astype(float)
            if (is_matched := matches >= 0).any():
                chosen[:, is_matched] = _centred(chosen[:, is_matched])
            return PriorMean(size * chosen, weight)

        matches = match_classes(classes.tolist(), self.classes.tolist())
        priors = [prior(matches, 1.0)]
        if (signs := hand_signs(classes)).any():
            swapped = matches.copy()
            swapped[signs != 0] = matches[signs != 0][::-1]
            priors.append(prior(swapped, _SWAPPED))
        # Codes such as 1 and 2 may be any of the classes that no label names.
        is_open = (matches < 0) & [not names_other_task(c) for c in classes.tolist()]
        free = np.setdiff1d(np.arange(len(self.classes)), matches)
        n_open = int(is_open.sum())
        if n_open and perm(len(free), n_open) <= _MOST_MATCHINGS:
            for order in permutations(free, n_open):
                guess = matches.copy()
                guess[is_open] = order
                priors.append(prior(guess, 1.0))
        return priors
