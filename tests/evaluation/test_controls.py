"""Artifacts are planted in simulated trials that hold no response."""

from dataclasses import replace

import mne
import numpy as np
import pytest

from mne_unsupbci import get_labels
from mne_unsupbci._channels import auxiliary_type
from mne_unsupbci.datasets import simulate_imagery
from mne_unsupbci.evaluation._controls import artifact_controls
from mne_unsupbci.exceptions import ArtifactWarning, MontageWarning
from mne_unsupbci.features import MeanPower

CHANNELS = ["Fp1", "Fp2", "F7", "F8", "T7", "C3", "Cz", "C4", "T8", "Oz"]


@pytest.fixture(scope="module")
def clean():
    return simulate_imagery(60, channels=CHANNELS, erd=0.0, tmin=0)


def _plant(epochs, names, make):
    """Add a signal, in units of the EEG's size, to the left hand trials."""
    data, rng = epochs.get_data(), np.random.default_rng(0)
    size, rows = data.std(), mne.pick_channels(epochs.ch_names, names, ordered=True)
    for trial in np.flatnonzero(get_labels(epochs) == "left_hand"):
        data[trial, rows] += size * make(epochs.times, rng)
    return epochs.copy().apply_function(lambda _: data, channel_wise=False)


def _tension(times, rng):
    return 2 * np.diff(rng.standard_normal(len(times) + 1))


def _blinks(times, rng):
    return 20 * np.exp(-abs(times - rng.uniform(0.6, 3.8, (4, 1))) / 0.04).sum(axis=0)


def _glance(times, rng):
    return np.outer([3, -3], np.exp(-(((times - 0.6) / 0.3) ** 2)))


def test_clean_trials_score_at_chance_and_explain_nothing(clean):
    controls = artifact_controls(clean)
    assert [control.accuracy < 0.65 for control in controls] == [True, True]
    assert controls.explaining(0.7) == []
    assert controls.muscle.band == (20, 30)
    assert not {"C3", "Cz", "C4"} & {*controls.eyes.channels, *controls.muscle.channels}


def test_muscle_explains_a_score_but_not_one_at_chance(clean):
    controls = artifact_controls(_plant(clean, ["T7"], _tension))
    assert controls.muscle.accuracy > 0.95
    assert (controls.explaining(0.9), controls.explaining(0.55)) == (["muscle"], [])
    assert "could explain" in controls.summary(0.9)[1]
    with pytest.warns(ArtifactWarning, match="Muscle could explain the score of 90%"):
        controls.warn(0.9)


def test_muscle_well_below_the_score_is_still_said_to_be_above_chance(clean):
    controls = artifact_controls(clean)
    assert "above chance" not in controls.summary(0.98)[1]
    muscle = replace(controls.muscle, accuracy=0.78, in_decoded_band=0.78)
    controls = replace(controls, muscle=muscle)
    assert controls.explaining(0.98) == []
    assert "above chance, so it may contribute" in controls.summary(0.98)[1]


def test_a_control_from_few_channels_names_them(clean):
    controls = artifact_controls(clean.copy().pick(["C3", "C4", "Oz"]))
    assert "(only Oz, 20 to 30 Hz" in controls.summary()[1]


def test_an_array_is_refused(clean):
    with pytest.raises(TypeError, match="needs mne.Epochs, got ndarray"):
        artifact_controls(clean.get_data(), get_labels(clean))


def test_blinks_explain_a_score(clean):
    controls = artifact_controls(_plant(clean, ["Fp1", "Fp2"], _blinks))
    assert "eye movement" in controls.explaining(0.85)


def test_a_slow_glance_is_reported_but_cannot_reach_the_decoded_band(clean):
    controls = artifact_controls(_plant(clean, ["F7", "F8"], _glance))
    assert controls.eyes.accuracy > 0.9
    assert controls.explaining(0.85) == []
    assert "At the decoded frequencies" in controls.summary(0.85)[0]


def test_an_eye_lead_is_used_under_its_makers_name(clean):
    epochs = _plant(clean, ["Oz"], _blinks).pick(["C3", "C4", "Oz"])
    epochs.rename_channels({"Oz": "VEO"})
    controls = artifact_controls(epochs)
    assert controls.eyes.channels == ("VEO",)
    assert controls.eyes.accuracy > 0.9
    assert "edge of the scalp" in controls.muscle.reason


def test_labels_come_from_y_and_units_do_not_matter(clean):
    epochs = _plant(clean, ["T7"], _tension)
    y = (get_labels(epochs) == "left_hand").astype(object)
    y[:4] = None
    in_volts = artifact_controls(epochs, y)
    assert sum(in_volts.counts) == 56
    scaled = artifact_controls(epochs.copy().apply_function(lambda x: 1e6 * x), y)
    assert scaled.eyes.accuracy == pytest.approx(in_volts.eyes.accuracy)
    assert artifact_controls(epochs, np.roll(y, 7)).muscle.accuracy < 0.7


@pytest.mark.parametrize("is_stated", [True, False])
def test_a_narrow_filter_makes_both_impossible(clean, is_stated):
    epochs = clean.copy().filter(8, 14, method="iir", verbose="error")
    if not is_stated:
        data = epochs.get_data()
        epochs = clean.copy().apply_function(lambda _: data, channel_wise=False)
    eyes, muscle = artifact_controls(epochs).summary(0.9)
    assert "not possible: the low frequencies" in eyes
    assert "not possible: the high frequencies" in muscle


def test_too_few_trials_are_said_once(clean):
    (sentence,) = artifact_controls(clean[:6]).summary(1.0)
    assert "5 or more trials" in sentence


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("eog", "HEO,VEO,HEOL,VEOU,hEOG,EEG VEO-Ref,IO1,LO2,SO1,IO,Left eye,LHE,REye"),
        ("eog", "VEOup,HEOleft,leftEye,EyeBelow,LowerEye,LEO,Infraorbital,OcularL"),
        ("emg", "Chin1,neck left,FDI"),
        ("misc", "EX1,EX8,EXT2,EXG3,BIP 3,LMast,Nose,Photodiode"),
        (None, "PO1,O1,Iz,I1,M1,E1,C3-Nose,EXG Channel 0,NeXus_C3,Complex1,Neo1"),
    ],
)
def test_names_of_leads(kind, names):
    assert {name: auxiliary_type(name) for name in names.split(",")} == dict.fromkeys(
        names.split(","), kind
    )


def test_a_lead_of_an_unknown_name_is_no_feature_unless_picked(clean):
    info = mne.create_info([*CHANNELS[:-1], "Auge"], clean.info["sfreq"], "eeg")
    data = clean.get_data()
    with pytest.warns(MontageWarning, match="left out: Auge"):
        names = MeanPower(info=info).fit(data).get_feature_names_out()
    assert "Auge" not in " ".join(names)
    picked = MeanPower(info=info, picks=["C3", "Auge"]).fit(data)
    assert "Auge" in " ".join(picked.get_feature_names_out())
