"""Calibrated methods that the decoders are compared with.

Each takes a person, and returns a function from labelled rows to every trial's class.
The tasks that name their ``classes`` are scored by balanced accuracy, so there the
methods treat all classes as equally likely.
"""

from collections.abc import Callable

import mne
import numpy as np
from cohorts import Person
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression

CENTRAL = [row + column for row in ("FC", "C", "CP") for column in "531z246"]
Learner = Callable[[np.ndarray], np.ndarray]


def central_signals(epochs: mne.BaseEpochs) -> np.ndarray:
    """Return microvolts at 8-30 Hz and 0.5-4 s; of a full montage, the FC, C and CP rows.

    For mental tasks, return all channels and times at 4-40 Hz.
    """
    epochs = epochs.copy()
    if "arithmetic" in epochs.event_id:
        return epochs.filter(4, 40, method="iir").get_data(units="uV")
    if set(CENTRAL) <= set(epochs.ch_names):
        epochs.pick(CENTRAL)
    epochs.filter(8, 30, method="iir").crop(0.5, min(4, epochs.tmax))
    return epochs.get_data(units="uV")


def csp_lda(person: Person) -> Learner:
    """Use MNE's CSP with four components, and LDA."""
    signals = central_signals(person.epochs)

    def predict(rows: np.ndarray) -> np.ndarray:
        y = person.y[rows]
        features = mne.decoding.CSP(4).fit(signals[rows], y).transform(signals)
        equal = np.full(len(set(y)), 1 / len(set(y))) if person.classes else None
        model = LinearDiscriminantAnalysis(priors=equal)
        return model.fit(features[rows], y).predict(features)

    return predict


def tangent_vectors(person: Person) -> np.ndarray:
    """Return each trial in pyRiemann's tangent space at the mean of its run."""
    covariances = Covariances("oas").transform(central_signals(person.epochs))
    n_channels = covariances.shape[1]
    features = np.empty((len(covariances), n_channels * (n_channels + 1) // 2))
    for run in np.unique(person.runs):
        inside = person.runs == run
        features[inside] = TangentSpace().fit_transform(covariances[inside])
    return features


def tangent_space(person: Person) -> Learner:
    """Use logistic regression on the tangent vectors."""
    features = tangent_vectors(person)

    def predict(rows: np.ndarray) -> np.ndarray:
        model = LogisticRegression(class_weight="balanced" if person.classes else None)
        return model.fit(features[rows], person.y[rows]).predict(features)

    return predict


PEERS = {"CSP + LDA": csp_lda, "tangent space": tangent_space}
