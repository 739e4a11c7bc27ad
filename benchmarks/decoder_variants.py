"""What LabelFreeDecoder is compared with: peers, and ideas that it does not use.

Each function takes Epochs and returns a signed output per trial, negative for left.
"""

from unittest import mock

import mne
import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from mne_unsupbci import LabelFreeDecoder
from mne_unsupbci._channels import arc_between, site_direction
from mne_unsupbci.decoding import _label_free
from mne_unsupbci.features import Preprocessor

CENTRAL = [row + column for row in ("FC", "C", "CP") for column in "531z246"]


class CentralArray(TransformerMixin, BaseEstimator):
    """The peers' input: 8-30 Hz, 0.5-4 s, the FC, C and CP channels."""

    def fit(self, X: mne.BaseEpochs, y: object = None) -> "CentralArray":
        """Settle the channels."""
        picks = [name for name in CENTRAL if name in X.ch_names]
        self.step_ = Preprocessor(
            l_freq=8, h_freq=30, tmin=0.5, tmax=4, picks=picks
        ).fit(X)
        return self

    def transform(self, X: mne.BaseEpochs) -> np.ndarray:
        """Return microvolts."""
        return self.step_.transform(X).get_data(units="uV")


CALIBRATED = {
    "MNE CSP + LDA": make_pipeline(
        CentralArray(), mne.decoding.CSP(4), LinearDiscriminantAnalysis()
    ),
    "pyRiemann tangent space + logistic regression": make_pipeline(
        CentralArray(), Covariances("oas"), TangentSpace(), LogisticRegression()
    ),
}


def decoder(epochs: mne.BaseEpochs, **options: object) -> np.ndarray:
    """Decode offline."""
    return LabelFreeDecoder(**options).fit(epochs).decision_function(epochs)


def online(epochs: mne.BaseEpochs) -> np.ndarray:
    """Decode each trial as it comes, from the very first."""
    model, trials = LabelFreeDecoder(), (epochs[i] for i in range(len(epochs)))
    return np.array(
        [model.partial_fit(trial).decision_function(trial)[0] for trial in trials]
    )


def log_covariance(epochs: mne.BaseEpochs) -> np.ndarray:
    """Weight the diagonal of re-centred log covariances around C3 and C4."""
    central = CentralArray().fit(epochs)
    tangent = make_pipeline(Covariances("oas"), TangentSpace()).fit_transform(
        central.transform(epochs)
    )
    directions = central.step_.layout_.directions
    rows, columns = np.triu_indices(len(directions))
    left, right = (
        np.exp(-0.5 * (arc_between(directions, site_direction(c)) / 20) ** 2)
        for c in ("C3", "C4")
    )
    return tangent[:, rows == columns] @ (right - left)


def without_head_model(epochs: mne.BaseEpochs) -> np.ndarray:
    """Aim the filters at the electrodes C3 and C4 alone."""
    forward_model = _label_free.forward_model

    def electrodes(layout):
        reference, _ = forward_model(layout)
        return reference, reference[:, [layout.ch_names.index(c) for c in ("C3", "C4")]]

    with mock.patch.object(_label_free, "forward_model", electrodes):
        return decoder(epochs)


def recentred_by_run(epochs: mne.BaseEpochs) -> np.ndarray:
    """Subtract each run's own mean."""
    table = epochs.metadata.assign(
        output=decoder(epochs), run=epochs.metadata.get("run", 1)
    )
    return (
        table["output"] - table.groupby("run")["output"].transform("mean")
    ).to_numpy()


def self_trained(epochs: mne.BaseEpochs) -> np.ndarray:
    """Add a classifier of the other folds' confident answers, weighted by n / (n + 200)."""
    first, pseudo = decoder(epochs), np.empty(len(epochs))
    confident, folds = (
        np.abs(first) > np.median(np.abs(first)),
        np.arange(len(first)) % 5,
    )
    model = CALIBRATED["pyRiemann tangent space + logistic regression"]
    for fold in range(5):
        train = confident & (folds != fold)
        model.fit(epochs[train], first[train] > 0)
        pseudo[folds == fold] = model.decision_function(epochs[folds == fold])
    trust = len(first) / (len(first) + 200)
    return (1 - trust) * first / first.std() + trust * (
        pseudo - pseudo.mean()
    ) / pseudo.std()
