"""Simulated faults of electrodes are named, repaired, and lower the confidence."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from mne_unsupbci import AdaptiveDecoder, LabelFreeDecoder, get_labels, read_decoder
from mne_unsupbci._channels import channel_directions
from mne_unsupbci._fault_log import fault_sentence, find_faults
from mne_unsupbci._faults import N_MEASURES, NOISY, diagnose
from mne_unsupbci.datasets import simulate_imagery
from mne_unsupbci.evaluation import decode
from mne_unsupbci.exceptions import BadChannelWarning
from mne_unsupbci.live import LiveDecoder

pytestmark = pytest.mark.filterwarnings(
    "ignore::mne_unsupbci.exceptions.WeakResponseWarning"
)

FIVE = ["Fz", "C3", "Cz", "C4", "Pz"]
C3, CZ, C4 = 1, 2, 3
N_TRIALS = 40
LATER = slice(16, None)


def simulate(erd, **options):
    epochs = simulate_imagery(N_TRIALS, channels=FIVE, erd=erd, subject=7, **options)
    epochs.metadata = epochs.metadata.assign(run=1, onset=8.0 * np.arange(N_TRIALS))
    return epochs


@pytest.fixture(scope="module")
def strong():
    return simulate(0.8)


def noisy(data, size):
    data[:, C4] += 3 * size * np.random.default_rng(0).normal(size=data[:, C4].shape)


def faded(data, size):
    data[:, C4] *= 0.3


def flat(data, size):
    data[:, C4, data.shape[-1] // 2 :] = 0


def popping(data, size):
    start = data.shape[-1] // 2
    data[:, C4, start:] += 15 * size * 0.97 ** np.arange(data.shape[-1] - start)


def bridged(data, size):
    data[:, C4] = data[:, CZ]


def spoil(epochs, fault, trials=LATER):
    epochs = epochs.copy()
    data = epochs.get_data(copy=False)
    fault(data[trials], data.std())
    return epochs


def fit(epochs, **options):
    with pytest.warns(BadChannelWarning, match="Electrode fault"):
        return LabelFreeDecoder(**options).fit(epochs)


def fault_of(decoder, channel="C4"):
    row = decoder.faults_.set_index("channel").loc[channel]
    return row["kind"], row["first_trial"], row["last_trial"]


@pytest.mark.parametrize("fault", [noisy, faded, flat, popping, bridged])
def test_a_fault_is_named_and_does_not_pass_for_a_hand(fault, strong):
    epochs = spoil(strong, fault)
    decoder = fit(epochs)
    assert fault_of(decoder) == (fault.__name__, 17, N_TRIALS)
    is_right = decoder.predict(epochs) == "right_hand"
    expected = get_labels(epochs) == "right_hand"
    assert abs(is_right[LATER].mean() - expected[LATER].mean()) < 0.25
    unspoiled = LabelFreeDecoder().fit_predict(strong) == "right_hand"
    assert np.sum(is_right[:16] != unspoiled[:16]) <= 2
    assert decoder.expected_accuracy_ < np.mean(is_right == expected) + 0.08


@pytest.mark.parametrize("trials", [slice(0, 10), slice(12, 24), slice(5, 40)])
def test_the_healthy_trials_need_not_be_the_first_or_the_most(trials, strong):
    decoder = fit(spoil(strong, noisy, trials))
    assert fault_of(decoder) == ("noisy", trials.start + 1, trials.stop)


@pytest.mark.parametrize(
    "is_hit", [np.arange(N_TRIALS) < 28, np.arange(N_TRIALS) % 5 < 2]
)
def test_a_weak_noise_that_comes_and_goes_is_found(is_hit, rng):
    """The channel is quiet, so that it is more like the others when it is noisy."""
    measures = 0.15 * rng.normal(size=(N_TRIALS, len(FIVE), N_MEASURES))
    added = np.array([0.5, 0.7, 1.5, 1.8, 0, 0.1, 0.4, 0.6])  # own and total log power
    measures[~is_hit, C4, : len(added)] -= added
    directions = channel_directions(FIVE, np.full((len(FIVE), 3), np.nan))
    found = diagnose(measures, np.zeros(N_TRIALS), directions)
    assert ((found.kinds[:, C4] == NOISY) == is_hit).all()
    assert (found.serious == np.outer(is_hit, np.arange(len(FIVE)) == C4)).all()


def test_an_average_reference_does_not_hide_the_channel(strong):
    epochs = spoil(strong, noisy).set_eeg_reference(verbose="error")
    decoder = fit(epochs)
    assert decoder.faults_["channel"].tolist() == ["C4"]
    assert decoder.score(epochs, get_labels(epochs)) > 0.7


def test_two_faults_at_once_in_any_unit_and_order(strong, rng):
    epochs = spoil(strong, noisy)
    epochs.get_data(copy=False)[25:, C3] *= 0.3
    decoder = fit(epochs)
    assert fault_of(decoder) == ("noisy", 17, 40)
    assert fault_of(decoder, "C3") == ("faded", 26, 40)
    order = rng.permutation(N_TRIALS)
    other = epochs[order].reorder_channels(FIVE[::-1]).apply_function(lambda x: 1e6 * x)
    expected = decoder.predict_proba(epochs)[order]
    assert_allclose(fit(other).predict_proba(other), expected, atol=1e-4)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_decode_finds_the_same_fault_in_epochs_that_were_sorted_by_class(strong):
    epochs = spoil(strong, faded, slice(15, 23))
    by_class = epochs[np.argsort(get_labels(epochs), kind="stable")]
    expected, found = (decode(one).faults for one in (epochs, by_class))
    columns = ["channel", "n_trials", "first_onset", "last_onset"]
    assert len(expected) == 1
    assert_frame_equal(found[columns], expected[columns])


def test_the_sentence_says_when_and_whether_it_was_repaired(strong):
    epochs = spoil(strong, faded)
    when = (
        "C4 fades in 24 trials, from trial 17 to 40 (run 1 at 128 s to run 1 at 312 s)"
    )
    assert (
        fault_sentence(fit(epochs).faults_)
        == f"Electrode fault: {when}: gain restored."
    )
    assert f"{when}. This method does not repair" in fault_sentence(find_faults(epochs))
    assert fault_sentence(find_faults(strong)) == ""


def test_classes_in_blocks_are_no_fault():
    epochs = simulate(0.9)
    order = np.argsort(get_labels(epochs), kind="stable")
    data, y = epochs.get_data()[order], get_labels(epochs)[order]
    blocks = mne.EpochsArray(data, epochs.info, tmin=epochs.tmin, verbose="error")
    decoder = LabelFreeDecoder().fit(blocks)
    assert decoder.faults_.empty
    assert decoder.score(blocks, y) > 0.9 and decoder.expected_accuracy_ > 0.85


def test_trials_without_either_hand_area_are_left_out(strong):
    epochs = strong.copy()
    epochs.get_data(copy=False)[20:, [C3, C4]] = 0
    decoder = fit(epochs)
    assert set(decoder.faults_["action"]) == {"trials left out"}
    confidence = decoder.predict_proba(epochs).max(axis=1)
    assert_allclose(confidence[20:], 0.5)
    assert confidence[:20].mean() > 0.8
    assert decoder.expected_accuracy_ == pytest.approx(confidence.mean(), abs=0.04)


def test_a_fault_does_not_pass_for_rest():
    classes = ("rest", "right_hand")
    epochs = simulate(0.0, classes=classes)
    unspoiled = LabelFreeDecoder(classes=classes).fit(epochs).decision_function(epochs)
    epochs.get_data(copy=False)[LATER, C3] *= 0.2  # as imagery would lower it
    decoder = fit(epochs, classes=classes)
    assert np.corrcoef(decoder.decision_function(epochs), unspoiled)[0, 1] > 0.9
    assert decoder.expected_accuracy_ < 0.65


@pytest.mark.parametrize("kind", [LabelFreeDecoder, AdaptiveDecoder])
def test_a_fault_that_begins_after_the_fit(kind, strong, tmp_path):
    y, later = get_labels(strong), spoil(strong, noisy)[LATER]
    decoder = kind().fit(strong[:16], y[:16])
    healthy = decoder.predict_proba(strong[LATER]).max(axis=1)
    with pytest.warns(BadChannelWarning, match="C4 is noisy in 24 trials"):
        found = decoder.predict_proba(later)
    assert decoder.faults_.empty
    assert np.mean(decoder.classes_[found.argmax(axis=1)] == y[LATER]) > 0.6
    assert found.max(axis=1).mean() < healthy.mean() - 0.1

    with pytest.warns(BadChannelWarning, match="C4 is noisy in .*trial 17") as caught:
        for number in range(5):
            decoder.partial_fit(later[number]).partial_fit(
                later[number], y[[16 + number]]
            )
    assert len(caught) == 1
    assert fault_of(decoder) == ("noisy", 17, 21)
    assert getattr(decoder, "n_labels_", 21) == 21
    decoder.save(tmp_path / "decoder.h5")
    stored = read_decoder(tmp_path / "decoder.h5")
    assert_frame_equal(stored.faults_, decoder.faults_)
    assert_allclose(stored.predict_proba(later[:5]), decoder.predict_proba(later[:5]))


def test_noise_that_varies_by_trial_gives_no_confidence(rng):
    epochs = simulate(0.0)
    data = epochs.get_data(copy=False)
    data *= np.exp(0.25 * rng.normal(size=(N_TRIALS, 5, 1)))
    decoder = LabelFreeDecoder().fit(epochs)
    assert decoder._unsupervised.expected_accuracy > 0.7
    assert decoder.expected_accuracy_ < 0.62
    assert decoder.predict_proba(epochs).max(axis=1).mean() < 0.62


def test_a_live_decoder_notes_a_fade(strong):
    epochs = spoil(strong, faded, slice(9, None))[:16]
    data, sfreq = np.hstack(epochs.get_data()), epochs.info["sfreq"]
    live = LiveDecoder(epochs.info, events="hands", update_rate=1)
    for number, name in enumerate(get_labels(epochs)):
        live.push_marker(name, number * len(epochs.times) / sfreq - epochs.tmin)
    live.push(data, np.arange(data.shape[1]) / sfreq)
    live.close()
    notes = live.trials["note"].str.contains("C4 faded: repaired")
    assert not notes[:9].any() and notes[11:15].all()
    assert live.faults == {"C4": "faded"}
