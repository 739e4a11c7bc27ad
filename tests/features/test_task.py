import numpy as np
import pytest

from mne_unsupbci import get_labels, pipelines
from mne_unsupbci._catalogue import PAPERS
from mne_unsupbci.datasets import make_epochs, simulate_raw
from mne_unsupbci.features import (
    DWTFeatures,
    EMDFeatures,
    TaskPreprocessor,
    TimeFrequencyImage,
    WelchFeatures,
)

CAP = ["Fp1", "Fp2", "F3", "Fz", "F4", "C3", "C4", "P3", "Pz", "P4", "O1", "O2"]


@pytest.fixture(scope="module")
def arithmetic():
    """Simulated: frontal theta rises and parietal alpha drops."""
    raw = simulate_raw(60, classes=("rest", "arithmetic"), channels=CAP, erd=0.8)
    return make_epochs(raw, h_freq=None)


def test_the_simulated_effects_are_where_they_are_said_to_be(arithmetic):
    def change(channel, low, high):
        spectra = WelchFeatures([(low, high)], picks=channel).fit(arithmetic)
        rest = spectra.transform(arithmetic["rest"]).mean()
        return spectra.transform(arithmetic["arithmetic"]).mean() / rest

    assert change("Fz", 4, 7) > 1.3 and change("P3", 8, 12) < 0.8


@pytest.mark.parametrize(
    "classes, task",
    [
        (("baseline", "multiplication"), "mental"),
        (("Rest", "MentalArithmetic"), "mental"),
        (("left_hand", "word_generation"), "mental"),
        (("baseline", "task"), "mental"),
        (("task 1", "task 2"), "motor"),
        (("rest", "mental movement"), "motor"),
        (("rest", "feet"), "motor"),
        (("left wrist rotation", "right wrist rotation"), "motor"),
        (("T1", "T2"), "motor"),
        ((1, 2), "mental"),  # the event codes of arithmetic and rest
        ((11, 12), "motor"),
    ],
)
def test_the_names_of_the_classes_choose_the_task(classes, task, arithmetic):
    model = TaskPreprocessor().fit(arithmetic[:4], np.resize(classes, 4))
    assert model.task_ == task


@pytest.mark.parametrize(
    "task, band, n_channels, n_bands",
    [("motor", (8, 30), 7, 2), ("mental", (4, 40), 12, 4)],
)
def test_channels_and_bands_follow_the_task(
    task, band, n_channels, n_bands, arithmetic
):
    signals = TaskPreprocessor(task).fit_transform(arithmetic[:4])
    assert (signals.info["highpass"], signals.info["lowpass"]) == pytest.approx(band)
    assert len(signals.ch_names) == n_channels
    assert len(WelchFeatures("passband").fit(signals).channel_features_) == n_bands
    wavelet_bands = DWTFeatures(bands="passband").fit(signals).bands_
    assert len(wavelet_bands) == n_bands
    assert min(wavelet_bands.values())[0] == pytest.approx(band[0])
    assert EMDFeatures("passband").fit(signals).n_imfs_ == min(n_bands, 3)
    freqs = TimeFrequencyImage("passband").fit(signals).freqs_
    assert band[0] < freqs[0] < band[0] + 2 and band[1] - 2 < freqs[-1] < band[1]


@pytest.mark.parametrize("name", PAPERS)
def test_every_method_finds_simulated_arithmetic(name, arithmetic):
    y = get_labels(arithmetic)
    method = getattr(pipelines, name)
    model = method().fit(arithmetic[:40], y[:40])
    assert model["prepare"].task_ == "mental"
    assert model.score(arithmetic[40:], y[40:]) >= 0.8
    coded = method(task="mental").fit(arithmetic[:40], y[:40] == "rest")
    assert coded.score(arithmetic[40:], y[40:] == "rest") >= 0.8


def test_a_task_that_cannot_apply_is_refused(arithmetic):
    with pytest.raises(ValueError, match="task must be one of"):
        pipelines.emd_fcm(task="maths").fit(arithmetic)
    with pytest.raises(ValueError, match="whatever the task"):
        pipelines.emd_fcm(published=True, task="mental")
