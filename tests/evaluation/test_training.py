"""train_weights, on subjects with a planted difference between the classes."""

import gc
import json
import warnings
import weakref
from contextlib import nullcontext
from functools import partial

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_unsupbci import (
    AdaptiveDecoder,
    LabelFreeDecoder,
    get_labels,
    read_decoder,
    train_weights,
)
from mne_unsupbci.decoding import read_weights
from mne_unsupbci.exceptions import (
    AssumptionWarning,
    BadChannelWarning,
    ClassBalanceWarning,
    DriftWarning,
    DroppedDataWarning,
    FewSubjectsWarning,
    MontageWarning,
    TimeWindowWarning,
    WeakResponseWarning,
)

CHANNELS = ["Fp1", "Fz", "C3", "C4", "Pz", "O1", "O2"]
# Each class raises a rhythm where no motor rule looks: its channel and its frequency.
RHYTHMS = {"counting": ("Fp1", 5.0), "music": ("O2", 35.0), "feet": ("C3", 22.0)}
CLASSES = ("counting", "music", "rest")


def subject(seed, classes=CLASSES, channels=CHANNELS, sfreq=100.0, n_trials=24):
    rng = np.random.default_rng(seed)
    times = np.arange(round(3 * sfreq)) / sfreq
    codes = rng.permutation(np.arange(n_trials) % len(classes))
    data = rng.normal(size=(n_trials, len(channels), len(times)))
    for trial, code in zip(data, codes, strict=True):
        site, freq = RHYTHMS.get(classes[code], (None, 0))
        if site in channels:
            trial[channels.index(site)] += np.sin(
                2 * np.pi * (freq * times + rng.random())
            )
    return mne.EpochsArray(
        data * 1e-5 * rng.uniform(0.5, 2),
        mne.create_info(channels, sfreq, "eeg"),
        np.c_[np.arange(n_trials) * 1000, 0 * codes, codes + 1],
        event_id={name: code for code, name in enumerate(classes, start=1)},
        metadata=pd.DataFrame({"file": [f"S70{seed}R01_patient_smith.edf"] * n_trials}),
        verbose="error",
    )


def lab(n_subjects=8, **options):
    return {f"patient_{seed}": subject(seed, **options) for seed in range(n_subjects)}


def accuracy(epochs, weights, **options):
    decoder = LabelFreeDecoder(weights=weights, **options)
    return np.mean(decoder.fit_predict(epochs) == get_labels(epochs))


@pytest.fixture(scope="module")
def weights():
    return train_weights(lab(), credit="Our laboratory")


def test_a_new_subject_is_decoded_without_labels(weights):
    assert (weights.classes, weights.task) == (CLASSES, "mental")
    assert (weights.window, weights.n_subjects) == ((0.0, 3.0), 8)
    assert weights.expected_accuracy > 0.9
    new = subject(100)
    assert accuracy(new, weights) > 0.9
    assert accuracy(new[["music", "rest"]], weights, classes=("rest", "music")) > 0.9
    assert LabelFreeDecoder(weights=weights).fit(new).window_[0] == 0


def test_motor_classes_keep_to_the_motor_rules():
    subjects = lab(classes=("feet", "rest"))
    weights = train_weights(subjects)
    assert (weights.task, weights.window) == ("motor", (0.5, 3.0))
    assert weights.ch_names == ("Fz", "C3", "C4", "Pz")
    assert weights.class_means.bands[:, 0].min() == 8
    assert weights.expected_accuracy > 0.9
    chosen = train_weights(
        subjects, task="mental", picks=["C3", "O1"], tmin=1, tmax=2.5
    )
    assert (chosen.ch_names, chosen.window) == (("C3", "O1"), (1.0, 2.5))


def test_shuffled_labels_give_chance_and_a_warning(rng):
    subjects = lab(12)
    for epochs in subjects.values():
        epochs.events[:, 2] = rng.permutation(epochs.events[:, 2])
    with pytest.warns(WeakResponseWarning, match="guessing gives 33%"):
        weights = train_weights(subjects)
    assert weights.expected_accuracy == pytest.approx(1 / 3, abs=0.06)
    with pytest.warns(WeakResponseWarning) as caught:
        decoder = LabelFreeDecoder(weights=weights).fit(subject(100))
    assert "their own left-out subjects" in str(caught[0].message)
    assert decoder.expected_accuracy_ < 0.45


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_expected_accuracy_is_of_subjects_left_out():
    """Each subject's classes are the other's reversed, so only a leak could score."""
    classes = ("counting", "music")
    subjects = [subject(0, classes), subject(1, classes)]
    subjects[1].events[:, 2] = 3 - subjects[1].events[:, 2]
    assert train_weights(subjects).expected_accuracy < 0.1


def test_subjects_may_differ_in_montage_rate_and_spelling():
    subjects = lab(6)
    subjects["fast"] = subject(6, channels=[*CHANNELS[::-1], "T7", "T8"], sfreq=250.0)
    subjects["small"] = subject(7, channels=["Fp1", "C3", "C4", "Pz", "O2"])
    subjects["small"].rename_channels(lambda name: f"EEG {name.upper()}-REF")
    subjects["small"].event_id["Rest"] = subjects["small"].event_id.pop("rest")
    weights = train_weights(subjects)
    assert (weights.ch_names, weights.classes) == (
        ("Fp1", "C3", "C4", "Pz", "O2"),
        CLASSES,
    )
    assert weights.expected_accuracy > 0.9


def test_a_dense_montage_serves_another_that_it_covers():
    dense = mne.channels.make_standard_montage("biosemi32").ch_names
    weights = train_weights(lab(channels=dense, n_trials=18))
    assert weights.class_means.basis.shape == (32, 22)
    assert accuracy(subject(100, sfreq=256.0), weights) > 0.9
    moved = subject(100).rename_channels({"Fp1": "Fp1h", "O2": "POO8"})
    assert accuracy(moved, weights) > 0.9


def test_channels_without_positions_are_matched_by_name():
    def numbered(seed):
        return subject(seed).rename_channels(lambda name: f"ch{CHANNELS.index(name)}")

    weights = train_weights([numbered(seed) for seed in range(8)])
    assert accuracy(numbered(100), weights) > 0.9
    with pytest.raises(ValueError, match="cover none of the channels Fp1.*near ch0"):
        accuracy(subject(100), weights)


def test_a_band_that_was_filtered_out_is_left_out(weights):
    filtered = subject(100)[["counting", "rest"]].filter(None, 20, method="iir")
    assert accuracy(filtered, weights, classes=("counting", "rest")) > 0.9


def test_only_one_subject_is_in_memory():
    alive, counts = [], []

    def load(seed):
        gc.collect()
        counts.append(sum(reference() is not None for reference in alive))
        epochs = subject(seed)
        alive.append(weakref.ref(epochs.get_data(copy=False)))
        return epochs

    with pytest.warns(FewSubjectsWarning):
        train_weights({seed: partial(load, seed) for seed in range(3)})
    assert counts == [0] * 6


def test_the_result_does_not_depend_on_the_workers(weights):
    spread = train_weights(lab(), n_jobs=2)
    assert_allclose(spread.class_means.means, weights.class_means.means, atol=2e-4)


def test_the_file_is_readable_and_names_nobody(weights, tmp_path):
    weights.save(tmp_path / "lab.json")
    text = (tmp_path / "lab.json").read_text(encoding="utf-8")
    assert "patient" not in text and "smith" not in text
    content = json.loads(text)
    assert content["physionet_subjects"] == []
    stated = ("format", "classes", "channels", "window", "n_subjects", "credit")
    expected = [2, list(CLASSES), CHANNELS, [0, 3], 8, "Our laboratory"]
    assert [content[key] for key in stated] == expected
    assert (
        read_weights(tmp_path / "lab.json").expected_accuracy
        == weights.expected_accuracy
    )
    new = subject(100)
    decoders = [
        LabelFreeDecoder(weights=w).fit(new) for w in (weights, tmp_path / "lab.json")
    ]
    decoders[0].save(tmp_path / "subject.h5")
    decoders.append(read_decoder(tmp_path / "subject.h5").fit(new))
    for decoder in decoders[1:]:
        assert_array_equal(decoder.predict_proba(new), decoders[0].predict_proba(new))


@pytest.mark.parametrize("runs", ["rounds", "files"])
def test_one_file_per_class_is_not_erased(runs):
    def in_files(seed):
        epochs = subject(seed, n_trials=36)
        y = get_labels(epochs)
        rounds = pd.Series(y).groupby(y).cumcount() // 6
        files = [f"{name}_{number}.edf" for name, number in zip(y, rounds, strict=True)]
        numbers = rounds if runs == "rounds" else pd.factorize(np.array(files))[0]
        epochs.metadata = pd.DataFrame({"run": numbers, "file": files})
        if runs == "rounds":  # so that the rounds must be re-centred apart
            epochs.get_data(copy=False)[rounds.to_numpy() == 1, -1] *= 3
        return epochs

    expected = pytest.warns(DriftWarning) if runs == "files" else nullcontext()
    with expected:
        weights = train_weights([in_files(seed) for seed in range(8)])
    assert weights.expected_accuracy > 0.9
    assert accuracy(in_files(100), weights) > 0.9


def test_a_missing_class_a_bad_channel_and_a_broken_subject_are_named():
    def broken():
        raise OSError("the disk is gone")

    subjects = lab() | {"partial": subject(8, CLASSES[1:]), "broken": broken}
    subjects["patient_1"].info["bads"] = ["C3"]
    subjects["patient_1"].get_data(copy=False)[:, 2] = np.nan
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        weights = train_weights(subjects)
    said = {warning.category: str(warning.message) for warning in caught}
    assert "broken is left out" in said.pop(DroppedDataWarning)
    assert "counting is missing in subject partial" in said.pop(ClassBalanceWarning)
    assert "patient_1: Bad or flat channels" in said.pop(BadChannelWarning)
    assert said == {}
    assert (weights.n_subjects, len(weights.ch_names)) == (9, 7)
    assert weights.expected_accuracy > 0.9
    assert subjects["patient_1"].info["bads"] == ["C3"]


def test_few_subjects_and_few_shared_channels_give_warnings():
    subjects = lab(3) | {"tiny": subject(3, channels=["Fp1", "O2"])}
    with (
        pytest.warns(FewSubjectsWarning),
        pytest.warns(MontageWarning, match="tiny has"),
    ):
        train_weights(subjects)


@pytest.mark.parametrize(
    "subjects, message",
    [
        (lambda: lab(1), "2 or more subjects.*got 1"),
        (lambda: lab(3, classes=("rest",)), "two or more classes.*rest"),
        (
            lambda: [subject(0), subject(1, CLASSES[1:])],
            "Only subject 1 has the class counting",
        ),
        (lambda: [subject(0), subject(1, channels=["T7", "T8"])], "share no channel"),
        (lambda: [subject(0), subject(1, ("feet", "rest"))], "subject 2 are motor"),
    ],
)
def test_what_cannot_be_trained_is_refused(subjects, message):
    with pytest.raises(ValueError, match=message):
        train_weights(subjects())


def test_a_short_subject_and_names_without_meaning_give_warnings():
    subjects = lab(3) | {"brief": subject(3).crop(0, 1)}
    for epochs in subjects.values():
        epochs.event_id = {"T1": 1, "T2": 2, "T3": 3}
    with pytest.warns(UserWarning) as caught:
        train_weights(subjects)
    said = {warning.category: str(warning.message) for warning in caught}
    assert "brief has the shortest" in said[TimeWindowWarning]
    assert 'task="motor"' in said[AssumptionWarning]


@pytest.mark.parametrize("kind", [LabelFreeDecoder, AdaptiveDecoder])
def test_a_single_new_file_is_not_centred_on_itself(weights, kind):
    fitted, new = subject(100, n_trials=36), subject(101, n_trials=36)["music"]
    gain = fitted["music"].get_data().std() / new.get_data().std()
    new.apply_function(lambda signal: gain * signal)
    fitted.metadata = pd.DataFrame({"run": 1, "file": get_labels(fitted)})
    new.metadata = pd.DataFrame({"run": 2, "file": ["music 2"] * 12})
    assert set(kind(weights=weights).fit(fitted).predict(new)) == {"music"}


@pytest.mark.filterwarnings("ignore::mne_unsupbci.exceptions.WeakResponseWarning")
def test_two_files_of_rest_do_not_make_the_adaptive_decoder_sure(weights):
    epochs = subject(100, classes=("rest",))
    epochs.get_data(copy=False)[12:, 2] *= 2  # an electrode changed between the files
    y = np.repeat(["rest", "music"], 12)
    options = {"weights": weights, "classes": ("music", "rest")}
    start = LabelFreeDecoder(**options).fit(epochs).expected_accuracy_
    assert AdaptiveDecoder(**options).fit(epochs, y).expected_accuracy_ < start + 0.08


@pytest.mark.parametrize("kind", [LabelFreeDecoder, AdaptiveDecoder])
def test_a_short_file_of_another_day_with_all_classes_is_recentred(weights, kind):
    fitted, new = subject(100, n_trials=48), subject(101, n_trials=18)
    new.get_data(copy=False)[:, -1] *= 4  # O2 has another gain today
    runs = np.arange(48) // 16
    fitted.metadata = pd.DataFrame({"session": 1, "run": runs, "file": runs})
    new.metadata = pd.DataFrame({"session": 2, "run": 0, "file": ["today"] * 18})
    assert kind(weights=weights).fit(fitted).score(new, get_labels(new)) > 0.85
