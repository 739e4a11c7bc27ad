"""LabelFreeDecoder on other classes than the two hands, with the shipped weights."""

import pickle
import warnings

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.metrics import balanced_accuracy_score, recall_score
from sklearn.model_selection import cross_val_score

from mne_unsupbci import LabelFreeDecoder, get_labels, read_decoder
from mne_unsupbci.datasets import load_eegbci
from mne_unsupbci.decoding._discriminant import fit_mixture
from mne_unsupbci.exceptions import (
    BadChannelWarning,
    WeakResponseWarning,
)

ONE_HAND = ("rest", "right_hand")
THREE = ("left_hand", "rest", "right_hand")
NINE = ["FC3", "FCz", "FC4", "C3", "Cz", "C4", "CP3", "CPz", "CP4"]


@pytest.fixture(scope="module")
def with_rest(real_data):
    return load_eegbci(7, rest=True).pick(NINE)


@pytest.fixture
def trials(with_rest):
    return with_rest[list(ONE_HAND)]


def probabilities(epochs, **options):
    decoder = LabelFreeDecoder(**{"classes": ONE_HAND} | options)
    return decoder.fit(epochs).predict_proba(epochs)


@pytest.mark.parametrize(
    "name, classes, least",
    [
        ("sharif", ("feet", "left_hand", "right_hand"), 0.8),
        ("sharif", ("feet", "right_hand"), 0.9),
        ("openbci-6", ONE_HAND, 0.68),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_subjects_of_other_laboratories_are_decoded(other_lab, name, classes, least):
    epochs = other_lab(name)[list(classes)]
    predicted = LabelFreeDecoder(classes=classes).fit_predict(epochs)
    assert balanced_accuracy_score(get_labels(epochs), predicted) > least


def test_three_classes_with_twice_as_much_rest(with_rest):
    decoder = LabelFreeDecoder(classes=("Right", "left", "REST"))
    predicted = decoder.fit_predict(with_rest)
    assert decoder.classes_.tolist() == list(THREE)
    recalls = recall_score(get_labels(with_rest), predicted, average=None)
    assert recalls.mean() > 0.75 and recalls.min() > 0.5
    assert_array_equal(decoder.predict(with_rest), predicted)
    confidence = decoder.predict_proba(with_rest).max(axis=1).mean()
    assert decoder.expected_accuracy_ == pytest.approx(confidence)


def test_naming_the_two_hands_changes_nothing(simulated):
    named = probabilities(simulated, classes=("right_hand", "left_hand"))
    assert_array_equal(named, probabilities(simulated, classes=None))


def test_nothing_but_the_signal_and_the_run_is_used(trials, rng):
    expected = probabilities(trials)
    order = rng.permutation(len(trials))
    shuffled = trials[order].apply_function(lambda signal: 1e6 * signal)
    shuffled.events[:, 2] = rng.permutation(shuffled.events[:, 2])
    shuffled.reorder_channels(NINE[::-1])
    assert_allclose(probabilities(shuffled), expected[order], atol=1e-4)


def test_a_change_of_gain_between_runs_does_no_harm(trials):
    expected = probabilities(trials).argmax(axis=1)
    trials.get_data(copy=False)[(trials.metadata["run"] == 8).to_numpy()] *= 1.4
    assert np.mean(probabilities(trials).argmax(axis=1) == expected) > 0.9


def test_noise_gets_a_warning_and_no_confidence(rng):
    info = mne.create_info(NINE, 128.0, "eeg")
    noise = mne.EpochsArray(rng.normal(size=(60, 9, 513)), info)
    for classes in (ONE_HAND, THREE):
        with pytest.warns(
            WeakResponseWarning, match="No consistent difference between"
        ):
            decoder = LabelFreeDecoder(classes=classes).fit(noise)
        assert decoder.expected_accuracy_ < 1 / len(classes) + 0.07


@pytest.mark.filterwarnings("ignore::mne_unsupbci.exceptions.WeakResponseWarning")
def test_one_run_per_class_is_decoded_without_recentring(trials):
    trials.metadata = trials.metadata.assign(run=get_labels(trials), file="")
    erased = LabelFreeDecoder(classes=ONE_HAND).fit(trials)
    assert erased.score(trials, get_labels(trials)) < 0.7
    decoder = LabelFreeDecoder(classes=ONE_HAND, recenter=None).fit(trials)
    assert decoder.score(trials, get_labels(trials)) > 0.75


@pytest.mark.filterwarnings("ignore::mne_unsupbci.exceptions.WeakResponseWarning")
def test_short_trials_are_not_overconfident(real_data):
    excess = []
    for subject in (1, 3, 5, 6, 8, 9):
        epochs = load_eegbci(subject, 4, rest=True, tmax=2)[list(ONE_HAND)].pick(NINE)
        decoder = LabelFreeDecoder(classes=ONE_HAND)
        accuracy = balanced_accuracy_score(
            get_labels(epochs), decoder.fit_predict(epochs)
        )
        excess.append(decoder.expected_accuracy_ - accuracy)
    assert np.mean(excess) < 0.07


def test_the_boundary_lies_midway_between_unequal_classes(rng):
    is_rare = np.arange(400) < 60
    score = 4.0 * is_rare + rng.normal(size=400)
    strength = np.corrcoef(score, is_rare)[0, 1]
    scores = np.outer(score - score.mean(), (-1, 1))
    slopes, offsets = fit_mixture(scores, strength, None)
    is_called_rare = (scores @ slopes + offsets).argmax(axis=1) == 1
    assert score[is_called_rare].min() == pytest.approx(2.0, abs=0.25)


def test_a_stated_prior_favours_the_frequent_class(trials):
    by_number = probabilities(trials, prior=0.15)
    assert_allclose(probabilities(trials, prior={"rest": 85, "right": 15}), by_number)
    assert by_number[:, 1].mean() < probabilities(trials)[:, 1].mean() - 0.1


def test_a_prior_for_the_hands_may_be_a_dict(simulated):
    as_dict = probabilities(simulated, classes=None, prior={"left": 0.7, "right": 0.3})
    assert_allclose(as_dict, probabilities(simulated, classes=None, prior=0.3))


@pytest.mark.parametrize(
    "options, message",
    [
        ({"classes": ("rest", "arithmetic")}, "but not arithmetic.*train weights"),
        ({"classes": ("rest",)}, "two or more"),
        ({"classes": "rest"}, "two or more"),
        ({"classes": ("left", "left_hand", "rest")}, "two or more different"),
        ({"classes": ONE_HAND, "weights": None}, "weights=None.*but not rest"),
        ({"classes": THREE, "prior": 0.3}, "share of each"),
        ({"classes": ONE_HAND, "prior": {"rest": 1, "feet": 1}}, "share of each"),
        ({"prior": {"rest": 1, "feet": 1}}, "share of each"),
        ({"classes": ONE_HAND, "picks": ["O1", "Oz", "O2"]}, "cover none of.*O1"),
        ({"classes": ("feet", "hands"), "picks": ["F3", "Fz"]}, "show too little"),
        ({"classes": THREE, "picks": ["FCz", "Cz", "CPz"]}, "show too little"),
        ({"classes": ONE_HAND, "picks": ["C3"]}, "show too little"),
    ],
)
def test_what_cannot_be_decoded_is_refused(simulated, options, message):
    with pytest.raises(ValueError, match=message):
        LabelFreeDecoder(**options).fit(simulated)


def test_event_codes_work_in_cross_validation(trials):
    trials.events[:, 2] = np.where(get_labels(trials) == "rest", 9, 2)
    trials.event_id = {"rest": 9, "right_hand": 2}
    decoder = LabelFreeDecoder(classes=ONE_HAND)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        areas = cross_val_score(
            decoder, trials, trials.events[:, 2], cv=3, scoring="roc_auc"
        )
    assert areas.mean() > 0.85


def test_trial_by_trial_from_the_first(trials):
    decoder = LabelFreeDecoder(classes=ONE_HAND)
    found = np.array(
        [
            decoder.partial_fit(trials[i]).predict_proba(trials[i])[0]
            for i in range(len(trials))
        ]
    )
    assert_allclose(found[0], 0.5)
    predicted = decoder.classes_[found.argmax(axis=1)]
    assert balanced_accuracy_score(get_labels(trials), predicted) > 0.75


def test_the_decision_over_time_uses_no_later_sample(with_rest):
    decoder = LabelFreeDecoder(classes=THREE).fit(with_rest)
    course = decoder.decision_over_time(with_rest)
    assert course.shape == (len(with_rest), 3, len(decoder.times_))
    assert_allclose(course[..., -1], decoder.decision_function(with_rest))
    early = decoder.decision_over_time(with_rest.copy().crop(tmax=2.5))
    assert_allclose(early, course[..., : early.shape[-1]])
    # The noisier cross-spectra of a single window must not favour a class.
    shares = np.bincount(course[..., 0].argmax(axis=1)) / len(with_rest)
    assert shares.min() > 0.15


def test_a_saved_decoder_predicts_and_learns_alike(trials, tmp_path):
    decoder = LabelFreeDecoder(classes=ONE_HAND, prior={"rest": 2, "right_hand": 1})
    decoder.fit(trials[:45]).save(tmp_path / "subject.h5")
    copies = read_decoder(tmp_path / "subject.h5"), pickle.loads(pickle.dumps(decoder))
    before = decoder.predict_proba(trials)
    after = decoder.partial_fit(trials[45:]).predict_proba(trials)
    for copy in copies:
        assert_allclose(copy.predict_proba(trials), before)
        assert_allclose(copy.partial_fit(trials[45:]).predict_proba(trials), after)
        assert clone(copy).fit(trials).classes_.tolist() == list(ONE_HAND)


def test_a_silent_trial_and_a_channel_that_fails_later(trials):
    trials.get_data(copy=False)[3] = 0
    decoder = LabelFreeDecoder(classes=ONE_HAND).fit(trials)
    assert np.isfinite(decoder.predict_proba(trials)).all()
    with pytest.warns(BadChannelWarning, match="FCz"):
        accuracy = decoder.score(trials.copy().drop_channels("FCz"), get_labels(trials))
    assert accuracy > 0.75


def test_the_map_of_the_right_hand_is_lowest_over_the_left_hand_area(physionet):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        decoder = LabelFreeDecoder().fit(physionet).set_params(classes=ONE_HAND)
        evoked = decoder.fit(physionet).to_evoked()
    assert evoked.ch_names[evoked.data[:, 1].argmin()] in ("C3", "CP3")
    assert not hasattr(decoder, "mu_freq_")
