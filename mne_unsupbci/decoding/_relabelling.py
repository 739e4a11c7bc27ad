"""The adaptive decoder's predictions under many labelings of the same trials.

Only its regression reads the labels, so all else is computed once. A permutation test
then costs little more than one fit.
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from .._utils.labels import UNKNOWN
from .._utils.threads import single_threaded
from .._utils.typing import Array, EpochsLike
from ._adaptive import AdaptiveDecoder
from ._classes import guesses
from ._gaussian_process import class_codes, regress
from ._lessons import Trials, finest_unit, trust_in

# Labels that are regressed at a time, which bounds the memory.
_BATCH = 10_000


def _alike(trials: Trials, labelings: Array) -> list[list[int]]:
    """Group the labelings for which all but the regression is the same."""
    names, codes = np.unique(labelings, return_inverse=True)
    codes = np.where(labelings == UNKNOWN, -1, codes.reshape(labelings.shape))
    groups, kinds = defaultdict(list), {}
    runs = np.unique(trials.history.runs, return_inverse=True)[1]
    for row, own in enumerate(codes):
        # The unit of re-centring depends only on how many of each class a run holds.
        tally = np.sort(runs * (len(names) + 1) + own).tobytes()
        if tally not in kinds:
            kinds[tally] = finest_unit(trials, own), *np.unique(own)
        groups[kinds[tally], (own < 0).tobytes()].append(row)
    return list(groups.values())


def _predict_alike(fitted: AdaptiveDecoder, labelings: Array, X: EpochsLike) -> Array:
    adapted, history, spectra, sessions = fitted._meet(X)
    conclusion, classes = adapted._conclusion, adapted.classes_
    if conclusion is None:
        return np.tile(fitted.predict(X), (len(labelings), 1))
    known = labelings[0] != UNKNOWN
    n_added = len(adapted._trials.labels) - len(known)
    old = conclusion.inputs(adapted._trials[np.pad(known, (0, n_added))])
    new = conclusion.inputs(adapted._describe(history, spectra, sessions))
    # The labelled trials span all that can be learned, in far fewer columns.
    span = np.linalg.qr(old.features.T)[0]
    old = replace(old, features=old.features @ span)
    new = replace(new, features=new.features @ span)
    prior = guesses(classes, trust_in(adapted._state))
    indices = np.searchsorted(classes, labelings[:, known])
    likeliest = []
    for batch in np.array_split(indices, 1 + indices.size // _BATCH):
        codes = class_codes(batch, len(classes))
        posterior, _ = regress(old, codes, prior)
        likeliest.append(posterior.predict(new).argmax(axis=-1))
    return classes[np.concatenate(likeliest)]


def predict_relabelled(
    fitted: AdaptiveDecoder, train: EpochsLike, labelings: Array, test: EpochsLike
) -> Array:
    """Return ``fit(train, y).predict(test)`` for each row of class names.

    The decoder has been fitted to the first row already.
    """
    predictions: Any = np.empty((len(labelings), len(test)), dtype=object)
    with single_threaded():
        for rows in _alike(fitted._trials, labelings):
            own = clone(fitted).fit(train, labelings[rows[0]]) if rows[0] else fitted
            predictions[rows] = _predict_alike(own, labelings[rows], test)
    return predictions.astype(str)
