"""Learn pretrained weights from subjects whose trials have labels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import mne
import numpy as np

from .._beamformer import forward_model
from .._channels import _mirror_site
from .._epochs import Layout
from .._runs import recording_keys
from .._tasks import RIGHT
from .._trials import get_labels
from .._utils.typing import Array
from .._window import USUAL_TMAX, USUAL_TMIN
from ._pretrained import Weights
from ._recentering import locate_runs, run_centres
from ._sensors import Sensors
from ._spectra import Windows, band_covariances, rhythm_bands
from ._tangent import apply_to_eigenvalues, logarithm, mean_power, whitening
from ._unsupervised_model import Settings, UnsupervisedModel

SITES = [row + column for row in ("F", "FC", "C", "CP", "P") for column in "531z246"]


@dataclass(frozen=True, eq=False)
class SubjectStatistics:
    """The logarithm of a subject's typical cross-spectra, and what the hands change."""

    log_typical: Array
    difference: Array

    @classmethod
    def from_epochs(cls, epochs: mne.BaseEpochs) -> Self:
        """Measure left and right hand trials that have all of `SITES`."""
        layout = Layout.from_input(epochs, picks=SITES).clip(USUAL_TMIN, USUAL_TMAX)
        windows = Windows.for_layout(layout)
        spectra = windows.spectra(layout.read(epochs))
        runs = recording_keys(epochs)
        sensors = Sensors(windows, *forward_model(layout), None)
        model = UnsupervisedModel.fit(sensors, Settings(), spectra, runs)
        bands = rhythm_bands(windows.freqs, model.filters.mu_freq)
        weights = model.recentering.weights(model.features.power)
        trials = band_covariances(spectra, bands, weights)
        trials /= mean_power(trials)
        typical = trials.mean(axis=0)
        whiten = whitening(typical, 0.001)
        logs = logarithm(whiten @ trials @ whiten, 0.02)
        signs = np.where(get_labels(epochs) == RIGHT, 1.0, -1.0)
        signs -= run_centres(signs, runs)[locate_runs(runs, runs)]
        return cls(logarithm(typical, 0.001), np.tensordot(signs, logs, 1) / len(signs))


def learn_weights(subjects: Mapping[int, SubjectStatistics]) -> Weights:
    """Average the subjects and their mirror images."""
    order = [SITES.index(_mirror_site(site)) for site in SITES]

    def mirrored(matrices: Array) -> Array:
        return matrices[:, order][:, :, order]

    log_typical = np.mean(
        [subject.log_typical for subject in subjects.values()], axis=0
    )
    difference = np.mean([subject.difference for subject in subjects.values()], axis=0)
    log_typical = (log_typical + mirrored(log_typical)) / 2
    mixing = apply_to_eigenvalues(np.exp, log_typical / 2)
    return Weights(
        SITES, sorted(subjects), mixing, (difference - mirrored(difference)) / 2
    )
