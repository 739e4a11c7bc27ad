import warnings

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct

from mne_unsupbci import AdaptiveDecoder, LabelFreeDecoder, get_labels
from mne_unsupbci._channels import mirror_site
from mne_unsupbci.datasets import simulate_imagery
from mne_unsupbci.decoding import WeakResponseWarning, _gaussian_process
from mne_unsupbci.decoding._adaptive import predict_relabelled


def first_labels(y, count):
    return [*y[:count], *[None] * (len(y) - count)]


def accuracy_after(epochs, y, count):
    decoder = AdaptiveDecoder().fit(epochs, first_labels(y, count))
    return np.mean(decoder.predict(epochs)[count:] == y[count:])


@pytest.mark.parametrize("y", [None, [None] * 40, [np.nan] * 40, ["unknown"] * 40])
def test_without_labels_it_is_the_label_free_decoder(y, simulated):
    decoder = AdaptiveDecoder().fit(simulated, y)
    start = LabelFreeDecoder().fit(simulated)
    assert_allclose(decoder.predict_proba(simulated), start.predict_proba(simulated))
    assert decoder.n_labels_ == 0
    assert decoder.expected_accuracy_ == pytest.approx(start.expected_accuracy_)


@pytest.mark.parametrize("count", [1, 2, 4, 10])
def test_a_few_labels_do_no_harm(count, physionet):
    y = get_labels(physionet)
    start = np.mean(LabelFreeDecoder().fit_predict(physionet)[count:] == y[count:])
    assert accuracy_after(physionet, y, count) >= start - 0.03


@pytest.mark.parametrize("classes", [["left_hand", "right_hand"], ["a", "b", "c"]])
@pytest.mark.parametrize("first", range(4))
def test_a_single_trial_leaves_it_unsure(classes, first, physionet):
    decoder = AdaptiveDecoder()
    decoder.partial_fit(physionet[first], classes[:1], classes=classes)
    assert decoder.expected_accuracy_ == pytest.approx(1 / len(classes))
    # Trials of the same run: the decoder would adapt to a new run before predicting it.
    assert decoder.predict_proba(physionet[4:11]).max(axis=1).mean() < 0.9


def test_one_lopsided_run_does_not_bias_the_others():
    channels = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4"]
    epochs = simulate_imagery(90, erd=0.6, channels=channels, subject=7)
    y = get_labels(epochs)
    assert np.mean(y[:30] == "left_hand") > 0.75
    decoder = AdaptiveDecoder().fit(epochs, first_labels(y, 20))
    assert decoder.score(epochs[60:], y[60:]) > 0.75


def test_labels_reveal_unequal_classes():
    classes = ["left_hand"] * 5 + ["right_hand"]
    epochs = simulate_imagery(90, classes=classes, channels=["C3", "C4"], erd=0.7)
    y = get_labels(epochs)
    assert accuracy_after(epochs, y, 60) > accuracy_after(epochs, y, 0) + 0.08


@pytest.mark.filterwarnings("ignore::mne_unsupbci.exceptions.WeakResponseWarning")
@pytest.mark.parametrize(("band", "onset"), [((7.5, 8.5), 0.0), ((18, 22), 3.0)])
def test_many_labels_find_a_source_that_the_weights_miss(band, onset, rng):
    channels = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4"]
    epochs = simulate_imagery(160, erd=0.8, channels=channels, subject=7)
    # The hands' own response stays, but says nothing about these labels.
    y, data = rng.permutation(get_labels(epochs)), epochs.get_data(copy=False)
    phases = rng.uniform(*band, size=(160, 1)) * (epochs.times + rng.random((160, 1)))
    source = np.sin(2 * np.pi * phases) * (epochs.times > onset)
    data[:, 3] += 0.5 * data.std() * source * (y == "left_hand")[:, None]
    assert accuracy_after(epochs, y, 100) > 0.85


def test_one_wrong_label_does_not_turn_it_round(physionet):
    y = get_labels(physionet)
    wrong = "left_hand" if y[0] == "right_hand" else "right_hand"
    assert accuracy_after(physionet, np.r_[[wrong], y[1:]], 1) > 0.9


def test_labels_overrule_a_mirrored_cap_with_a_warning(physionet):
    mirrored, y = physionet.copy().rename_channels(mirror_site), get_labels(physionet)
    assert accuracy_after(mirrored, y, 0) < 0.1
    with pytest.warns(UserWarning, match="labels contradict physiology.*mirrored"):
        assert accuracy_after(mirrored, y, 20) > 0.9


def test_online_it_warns_of_a_mirrored_cap_once(epochs):
    epochs.rename_channels(mirror_site)
    decoder, y, hits = AdaptiveDecoder(), get_labels(epochs), []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for number, label in enumerate(y):
            trial = epochs[number]
            hits.append(decoder.partial_fit(trial).predict(trial)[0] == label)
            decoder.partial_fit(trial, [label])
    assert len(caught) == 1 and "contradict" in str(caught[0].message)
    assert np.mean(hits[20:]) > 0.9 and decoder.n_labels_ == 40


@pytest.mark.parametrize(
    "names", [(1, 2), (2, 1), (-1, 1), ("T1", "T2"), ("left", "right")]
)
def test_the_classes_keep_the_users_names(names, simulated):
    y = np.where(get_labels(simulated) == "left_hand", *names)
    assert accuracy_after(simulated, y, 10) > 0.9
    assert_array_equal(AdaptiveDecoder().fit(simulated, y).classes_, sorted(names))


def test_three_real_classes_with_one_run_left_out(other_lab):
    epochs = other_lab("sharif")
    y, runs = get_labels(epochs), epochs.metadata["run"].to_numpy()
    hits = []
    for run in np.unique(runs):
        decoder = AdaptiveDecoder().fit(epochs[runs != run], y[runs != run])
        hits.append(decoder.score(epochs[runs == run], y[runs == run]))
    assert np.mean(hits) > 0.87
    assert decoder.expected_accuracy_ == pytest.approx(np.mean(hits), abs=0.08)


def test_with_labels_it_needs_no_hand_areas():
    epochs = simulate_imagery(
        60, classes=["feet", "rest"], channels=["FCz", "Cz", "CPz"], erd=0.8, subject=7
    )
    assert accuracy_after(epochs, get_labels(epochs), 30) > 0.8
    with pytest.raises(ValueError, match="channel over each hemisphere"):
        AdaptiveDecoder().fit(epochs)


def test_with_labels_it_needs_no_positions(simulated):
    data = simulated.get_data(["C3", "Cz", "C4"], tmin=0)
    y = get_labels(simulated)
    decoder = AdaptiveDecoder(sfreq=160.0).fit(data[:24], y[:24])
    assert decoder.score(data[24:], y[24:]) > 0.8


def test_random_labels_give_a_warning_and_humble_probabilities(rng):
    epochs = simulate_imagery(90, erd=0.0)
    y = rng.permutation(get_labels(epochs))
    with pytest.warns(WeakResponseWarning, match="60 labelled trials"):
        decoder = AdaptiveDecoder().fit(epochs, first_labels(y, 60))
    assert decoder.predict_proba(epochs[60:]).max(axis=1).mean() < 0.62


def test_a_single_code_claims_no_accuracy(simulated):
    decoder = AdaptiveDecoder().fit(simulated)
    with pytest.warns(WeakResponseWarning, match="All labels so far are 0"):
        decoder.partial_fit(simulated[0], [0])
    assert np.isnan(decoder.expected_accuracy_)


def test_a_trial_given_again_is_counted_once(two_days):
    epochs, y = two_days[0], get_labels(two_days[0])
    at_once = AdaptiveDecoder().partial_fit(epochs, y)
    in_steps = AdaptiveDecoder().partial_fit(epochs).partial_fit(epochs[:9], y[:9])
    assert in_steps.n_labels_ == 9
    in_steps.partial_fit(epochs, y)
    assert_allclose(in_steps.predict_proba(epochs), at_once.predict_proba(epochs))


def test_labels_outlast_the_memory(two_days):
    first, second = two_days
    swapped = np.where(get_labels(first) == "left_hand", "b", "a")
    decoder = AdaptiveDecoder(memory=20).partial_fit(first, swapped).partial_fit(second)
    assert decoder.n_labels_ == 36
    called_left = decoder.predict(second) == "b"
    assert np.mean(called_left == (get_labels(second) == "left_hand")) > 0.9


def test_a_refused_label_leaves_the_decoder_as_it_was(two_days):
    first, second = two_days
    hands = ["left_hand", "right_hand"]
    decoder = AdaptiveDecoder().partial_fit(first, get_labels(first), classes=hands)
    before = decoder.predict_proba(first)
    with pytest.raises(ValueError, match="feet are not among the classes"):
        decoder.partial_fit(second[0], ["feet"])
    with pytest.raises(ValueError, match="3 labels for 36 samples"):
        decoder.partial_fit(second, hands + [None])
    assert_allclose(decoder.predict_proba(first), before)


def test_predicting_a_new_run_changes_nothing(two_days):
    first, second = two_days
    decoder = AdaptiveDecoder().fit(first, get_labels(first))
    before = decoder.predict_proba(first)
    assert decoder.score(second, get_labels(second)) > 0.9
    assert_allclose(decoder.predict_proba(first), before)


def test_labels_are_not_learned_from_the_confounds(rng):
    epochs = simulate_imagery(90, erd=0.0)
    y, data = get_labels(epochs), epochs.get_data(copy=False)
    size = 1e-5 * (y == "left_hand")[:, None, None]
    occipital = mne.pick_channels(epochs.ch_names, ["O1", "O2"])
    data[:, occipital] += size * np.sin(2 * np.pi * 11 * epochs.times)
    data[:, ::2] += size * np.sin(2 * np.pi * 3 * epochs.times)
    data[:, ::2] += size * np.sin(2 * np.pi * 11 * epochs.times) * (epochs.times < 0)
    with pytest.warns(WeakResponseWarning):
        assert accuracy_after(epochs, y, 45) < 0.68


@pytest.mark.parametrize("together", [False, True])
def test_one_setting_of_the_regression_matches_scikit_learn(together, monkeypatch, rng):
    monkeypatch.setattr(_gaussian_process, "_OFFSETS", {(0.25, 0.09): 1.0})
    one = _gaussian_process.Candidates({(0.5, 2.0): 1.0}, {2.0: 1.0}, (0.4,), together)
    features, scores = rng.normal(size=(12, 5)), rng.normal(size=(12, 1))
    codes = _gaussian_process.class_codes(np.arange(12) % 3, 3)
    guess = _gaussian_process.PriorMean(np.array([[0.3, -0.3, 0.0]]), 1.0)
    blocks = [features[:, :2], features[:, 2:] / 2]
    ours = _gaussian_process.Inputs(blocks, scores, np.eye(2)[np.arange(12) // 6])
    posterior, left_out = _gaussian_process.regress(ours, codes, [guess], one)

    inputs = np.c_[
        features, 0.3 * ours.runs, scores * _gaussian_process._SCORE_VARIANCE**0.5
    ]
    prior = scores @ guess.per_score
    peer = GaussianProcessRegressor(DotProduct(0.5), alpha=0.4, optimizer=None)
    expected = peer.fit(inputs, codes - prior).predict(inputs) + prior
    assert_allclose(posterior.predict(ours), expected)
    expected = peer.fit(inputs[1:], (codes - prior)[1:]).predict(inputs) + prior
    assert_allclose(left_out[0], expected[0])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("third", ["left_hand", "feet", "unknown"])
def test_many_labelings_at_once_match_a_fit_to_each(third, two_days, rng):
    train, test = two_days
    y = np.array([*get_labels(train)[:-6], *[third] * 6])
    labelings = [
        y,
        np.sort(y),
        *(np.r_[rng.permutation(y[:30]), y[30:]] for _ in "abc"),
    ]
    fitted = AdaptiveDecoder().fit(train, labelings[0])
    found = predict_relabelled(fitted, train, np.array(labelings), test)
    expected = [AdaptiveDecoder().fit(train, each).predict(test) for each in labelings]
    assert_array_equal(found, expected)
    assert len(np.unique(found, axis=0)) > 1
