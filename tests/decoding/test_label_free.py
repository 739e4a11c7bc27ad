import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_unsupbci import LabelFreeDecoder, get_labels
from mne_unsupbci._channels import mirror_site
from mne_unsupbci.datasets import derive_essex_channels, load_eegbci, simulate_imagery
from mne_unsupbci.decoding import WeakResponseWarning

maybe_weak = pytest.mark.filterwarnings(
    "ignore::mne_unsupbci.decoding.WeakResponseWarning"
)


def decisions(epochs, **options):
    return LabelFreeDecoder(**options).fit(epochs).decision_function(epochs)


def accuracy(epochs, **options):
    return np.mean(
        LabelFreeDecoder(**options).fit_predict(epochs) == get_labels(epochs)
    )


def online_accuracy(epochs):
    decoder, trials = LabelFreeDecoder(), (epochs[i] for i in range(len(epochs)))
    predictions = [decoder.partial_fit(trial).predict(trial)[0] for trial in trials]
    return np.mean(predictions == get_labels(epochs))


@maybe_weak
def test_expected_accuracy_follows_the_true_one(real_data):
    """The weights have seen these subjects, so this guards against decay, no more."""
    rows = []
    for epochs in map(load_eegbci, range(1, 13)):
        decoder = LabelFreeDecoder().fit(epochs)
        confidence = decoder.predict_proba(epochs).max(axis=1).mean()
        score = decoder.score(epochs, get_labels(epochs))
        rows.append((score, confidence, decoder.expected_accuracy_))
    true, confidence, expected = np.transpose(rows)
    assert true.mean() > 0.72
    assert confidence.mean() == pytest.approx(true.mean(), abs=0.05)
    assert np.corrcoef(true, expected)[0, 1] > 0.7


def test_graz_beats_the_starting_point_offline_and_online(graz):
    assert accuracy(graz[1]) > 0.843
    assert online_accuracy(graz[1]) > accuracy(graz[1]) - 0.03


def test_shuffling_the_trials_only_shuffles_the_answers(simulated, rng):
    order = rng.permutation(40)
    assert_allclose(decisions(simulated[order]), decisions(simulated)[order])


def test_event_codes_other_metadata_and_y_change_nothing(epochs):
    expected = decisions(epochs)
    epochs.events[:, 2] = 1
    epochs.metadata = epochs.metadata[["run"]].assign(label="left_hand")
    decoder = LabelFreeDecoder().fit(epochs, ["left_hand"] * 40)
    assert_allclose(decoder.decision_function(epochs), expected)


def test_mirroring_the_channels_swaps_the_answers(epochs):
    expected = decisions(epochs)
    assert_allclose(
        decisions(epochs.rename_channels(mirror_site)), -expected, rtol=1e-5
    )


def test_nothing_comes_from_the_confounds(epochs, rng):
    epochs.rename_channels(
        {"F3": "Fp1", "F4": "Fp2", "Fz": "AFz", "P3": "PO3", "P4": "PO4"}
    )
    expected, data = decisions(epochs), epochs.get_data(copy=False)
    far = [
        epochs.ch_names.index(n)
        for n in ("Fp1", "Fp2", "AFz", "PO3", "PO4", "O1", "Oz", "O2")
    ]
    data[:, far] = rng.normal(size=data[:, far].shape)
    data[..., epochs.times < 0.49] = 1.0
    assert_allclose(decisions(epochs), expected)
    cue_side = rng.choice([-1, 0, 1], size=(40, 32, 1))
    for freq in (0.0, 1.3, 3.7, 5.0):
        data += 10e-6 * cue_side * np.cos(2 * np.pi * freq * epochs.times)
    assert np.corrcoef(decisions(epochs), expected)[0, 1] > 0.999


def test_strong_theta_changes_nothing(epochs, rng):
    expected = decisions(epochs)
    sizes = 3e-5 * rng.normal(size=(40, 32, 1))
    epochs.get_data(copy=False)[:] += sizes * np.cos(2 * np.pi * 5.0 * epochs.times)
    assert_allclose(decisions(epochs), expected, atol=0.02 * expected.std())


def test_bipolar_channels_that_reach_the_eyes_or_the_occiput(epochs):
    pairs = ["F3-C3", "F4-C4", "C3-O1", "C4-O2", "Fp1-C3"]
    ends = [pair.replace("Fp1", "F3").split("-") for pair in pairs]
    data = np.hstack([epochs.get_data(a) - epochs.get_data(b) for a, b in ends])
    bipolar = mne.EpochsArray(data, mne.create_info(pairs, 160.0, "eeg"), tmin=-1)
    assert LabelFreeDecoder().fit(bipolar).ch_names_ == ["F3-C3", "F4-C4"]
    with pytest.warns(UserWarning, match="For want of other channels, C3-O1, C4-O2"):
        LabelFreeDecoder(picks=["C3-O1", "C4-O2"]).fit(bipolar)


def test_one_trial_at_a_time_and_probabilities(simulated):
    decoder = LabelFreeDecoder().fit(simulated[:30])
    together = decoder.predict_proba(simulated[30:])
    alone = [decoder.predict_proba(simulated[i])[0] for i in range(30, 40)]
    assert_allclose(alone, together)
    assert_allclose(together.sum(axis=1), 1)
    assert_array_equal(
        decoder.classes_[together.argmax(axis=1)], decoder.predict(simulated[30:])
    )


def test_output_over_time_is_causal(epochs, rng):
    decoder = LabelFreeDecoder().fit(epochs)
    whole = decoder.decision_over_time(epochs)
    assert_allclose(decoder.times_, np.arange(1.5, 4.1, 0.25))
    assert_allclose(whole[:, -1], decoder.decision_function(epochs))
    assert_allclose(
        decoder.decision_over_time(epochs.copy().crop(None, 2.5)), whole[:, :5]
    )
    epochs.get_data(copy=False)[..., epochs.times >= 2.5] = 1e-5 * rng.normal(
        size=(40, 32, 241)
    )
    changed = decoder.decision_over_time(epochs)
    assert_allclose(changed[:, :5], whole[:, :5])
    assert not np.allclose(changed[:, 5], whole[:, 5])


@pytest.mark.parametrize(
    "channels",
    [["C3", "C4"], ["FC3", "CP4"], ["F3", "F4", "C3", "Cz", "C4", "P3", "P4", "O1"]],
)
def test_sparse_montages(channels, epochs):
    assert accuracy(epochs.pick(channels)) > 0.75


def test_bipolar_channels(physionet):
    assert accuracy(derive_essex_channels(physionet)) > 0.85


@pytest.mark.parametrize("cap", ["biosemi128", "GSN-HydroCel-128"])
def test_numbered_caps(cap):
    montage = mne.channels.make_standard_montage(cap)
    info = mne.create_info(montage.ch_names, 160.0, "eeg").set_montage(montage)
    assert accuracy(simulate_imagery(30, channels=info, erd=0.8, subject=7)) > 0.9


@pytest.mark.parametrize("channels", [["C3", "Cz", "CP3"], ["O1", "O2"]])
def test_an_unusable_montage_says_what_is_needed(channels, epochs):
    with pytest.raises(ValueError, match="channel over each hemisphere.*C3 and C4"):
        LabelFreeDecoder().fit(epochs.pick(channels))


@pytest.mark.parametrize("freq", [9.0, 13.0])
def test_the_persons_mu_frequency_is_found(freq, rng):
    times, is_right = np.arange(641) / 160, np.arange(40) % 2
    amplitudes = 1.0 - 0.6 * np.column_stack([is_right, 1 - is_right])[..., None]
    rhythm = np.sin(2 * np.pi * freq * times + rng.uniform(0, 6, (40, 2, 1)))
    data = amplitudes * rhythm + rng.normal(size=rhythm.shape)
    decoder = LabelFreeDecoder(info=mne.create_info(["C3", "C4"], 160.0, "eeg")).fit(
        data
    )
    assert abs(decoder.mu_freq_ - freq) <= 0.5
    assert_array_equal(decoder.predict(data) == "right_hand", is_right)


def test_no_response_gives_a_warning_and_humble_probabilities():
    epochs = simulate_imagery(60, erd=0.0)
    with pytest.warns(WeakResponseWarning, match="No consistent lateralised response"):
        decoder = LabelFreeDecoder().fit(epochs)
    assert decoder.predict_proba(epochs).max(axis=1).mean() < 0.65


def test_a_prior_repairs_unequal_classes():
    epochs = simulate_imagery(
        120, classes=["left_hand"] * 9 + ["right_hand"], erd=0.7, subject=7
    )
    assert accuracy(epochs, prior=0.1) > accuracy(epochs) + 0.1


def test_a_noisy_channel_and_a_dropout(epochs, rng):
    epochs.apply_function(lambda x: x + 1e-3 * rng.normal(size=x.shape), picks="FC1")
    epochs.get_data(copy=False)[5] = 0
    with pytest.warns(UserWarning, match="Very noisy channels are left out: FC1"):
        decoder = LabelFreeDecoder().fit(epochs)
    assert decoder.decision_function(epochs)[5] == 0
    assert decoder.score(epochs, get_labels(epochs)) > 0.9


def test_weights_lie_over_the_hand_areas(physionet):
    evoked = LabelFreeDecoder().fit(physionet).to_evoked()
    weights = evoked.data[:, 0]
    assert evoked.ch_names[weights.argmin()] in ("C3", "CP3")
    assert evoked.ch_names[weights.argmax()] in ("C4", "CP4")


def test_score_skips_unknown_labels_and_refuses_foreign_ones(simulated):
    decoder = LabelFreeDecoder()
    y = [*decoder.fit_predict(simulated)[:10], *["unknown"] * 30]
    assert decoder.score(simulated, y) == 1
    with pytest.raises(ValueError, match="labels .11, 12. are none of the classes"):
        decoder.score(simulated, simulated.events[:, 2] + 10)


def test_rounding_does_not_name_the_hand_of_a_first_trial(simulated):
    trials = [simulated[index] for index in range(20)]
    decoders = [LabelFreeDecoder().partial_fit(trial) for trial in trials]
    named = {d.predict(trial).item() for d, trial in zip(decoders, trials, strict=True)}
    assert named == {"left_hand"}
