"""A decoder recognises the trials whose labels it has learned, and no others."""

import pickle

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import butter, sosfilt

from mne_unsupbci import AdaptiveDecoder, get_labels, read_decoder
from mne_unsupbci.datasets import make_epochs, simulate_raw
from mne_unsupbci.evaluation import decode
from mne_unsupbci.exceptions import LabelLeakWarning
from mne_unsupbci.live import LiveDecoder

STRIP = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz"]
pytestmark = pytest.mark.filterwarnings(
    "ignore::mne_unsupbci.exceptions.WeakResponseWarning"
)


@pytest.fixture(scope="module")
def recorded():
    return simulate_raw(32, channels=STRIP, erd=0.8, subject=7)


@pytest.fixture(scope="module")
def decoder(recorded):
    """It has seen all 32 trials, and the labels of the first 16."""
    epochs = make_epochs(recorded)
    y = np.where(np.arange(32) < 16, get_labels(epochs), "unknown")
    return AdaptiveDecoder().fit(epochs, y)


def causal(raw, low=8, high=30):
    sos = butter(4, (low, high), "band", fs=raw.info["sfreq"], output="sos")
    return raw.apply_function(lambda signal: sosfilt(sos, signal))


def delayed(raw):
    return raw.apply_function(lambda signal: np.roll(signal, 131))


CHANGES = {
    "1-40 Hz": lambda raw: raw.filter(1, 40),
    "mu only": lambda raw: raw.filter(8, 13),
    "beta only": lambda raw: raw.filter(14, 30),
    "causal": causal,
    "delayed by 0.8 s": delayed,
    "resampled": lambda raw: raw.resample(100),
    "average reference": lambda raw: raw.set_eeg_reference("average"),
    "scaled and inverted": lambda raw: raw.apply_function(lambda x: -0.3 * x),
    "cropped": lambda raw: raw.crop(0.7),
    "channels reordered": lambda raw: raw.reorder_channels(STRIP[::-1]),
}


def learned(decoder, epochs):
    return np.flatnonzero(np.any(decoder._recognise(epochs), axis=0))


@pytest.mark.parametrize("change", CHANGES)
def test_exactly_the_labelled_trials_are_recognised(change, decoder, recorded):
    epochs = make_epochs(CHANGES[change](recorded.copy()))
    assert_array_equal(learned(decoder, epochs), np.arange(16))


@pytest.mark.filterwarnings("ignore::mne_unsupbci.exceptions.BadChannelWarning")
def test_a_reference_that_was_one_of_the_channels(decoder, recorded):
    raw = recorded.copy().set_eeg_reference(["Cz"]).drop_channels("Cz")
    assert_array_equal(learned(decoder, make_epochs(raw)), np.arange(16))


@pytest.mark.parametrize("suffix", ["edf", "vhdr"])
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_another_file_format(suffix, decoder, recorded, tmp_path):
    path = tmp_path / f"again.{suffix}"
    mne.export.export_raw(path, recorded)
    epochs = make_epochs(path, ["left_hand", "right_hand"])
    assert_array_equal(learned(decoder, epochs), np.arange(16))


@pytest.mark.parametrize("form", ["hdf5", "pickle"])
def test_score_warns_after_storing(form, decoder, recorded, tmp_path):
    decoder.save(tmp_path / "a.h5")
    stored = read_decoder(tmp_path / "a.h5")
    if form == "pickle":
        stored = pickle.loads(pickle.dumps(decoder))
    epochs = make_epochs(causal(recorded.copy()))
    some = epochs[[20, 9, 30, 2, 17]]
    with pytest.warns(LabelLeakWarning, match="2 of these 5 trials.*inflated"):
        stored.score(some, get_labels(some))
    with pytest.warns(LabelLeakWarning, match="1 of these 1 trials"):
        stored.score(epochs[3], get_labels(epochs[3]))
    # Learned trials that are not scored inflate nothing.
    y = np.where(np.arange(32) < 16, "unknown", get_labels(epochs))
    assert stored.score(epochs, y) > 0.7


def test_decode_warns(decoder, recorded):
    epochs = make_epochs(recorded.copy().resample(128))
    with pytest.warns(LabelLeakWarning, match="labels of 16 of"):
        decode(epochs, decoder=decoder)


def test_labels_that_come_later_count_once_and_a_new_fit_forgets(recorded):
    epochs = make_epochs(recorded, l_freq=None, h_freq=None)
    filtered, y = make_epochs(causal(recorded.copy())), get_labels(epochs)
    online = AdaptiveDecoder(memory=8).partial_fit(epochs[:8])
    for trial in (5, 5, 12):
        online.partial_fit(epochs[trial], y[[trial]])
    online.partial_fit(epochs[16:])
    assert_array_equal(learned(online, filtered), [5, 12])
    assert len(online._fingerprints.bits) == 2
    assert not len(learned(online.fit(epochs), filtered))


def test_the_recording_of_a_live_session_is_recognised():
    raw = simulate_raw(4, channels=STRIP, sfreq=500.0, erd=0.8, subject=7)
    decoder = AdaptiveDecoder()
    live = LiveDecoder(raw.info, decoder, events="hands", update_rate=1)
    for event in raw.annotations:
        live.push_marker(event["description"], event["onset"])
    live.push(raw.get_data(), raw.times)
    live.close()
    assert_array_equal(learned(decoder, make_epochs(raw)), np.arange(4))


def test_two_channels_in_a_narrow_band_are_recognised_together(recorded):
    epochs = make_epochs(recorded)
    decoder = AdaptiveDecoder(picks=["C3", "C4"]).fit(epochs, get_labels(epochs))
    narrow = make_epochs(recorded.copy().filter(8, 13))
    assert len(learned(decoder, narrow)) >= 28


def test_other_runs_with_the_same_artefact_are_not_recognised(physionet):
    epochs = physionet.copy().pick(STRIP)
    artefact = np.random.default_rng(0).normal(0, 3e-4, (len(STRIP), 160))
    onset = epochs.time_as_index(1.0)[0]
    epochs.get_data(copy=False)[:, :, onset : onset + 160] += artefact
    decoder = AdaptiveDecoder().fit(epochs[:30], get_labels(epochs)[:30])
    assert not len(learned(decoder, epochs[30:]))


def test_fingerprints_hold_neither_amplitude_nor_polarity(decoder, recorded):
    epochs = make_epochs(recorded)[:16].apply_function(lambda x: -4 * x)
    other = AdaptiveDecoder().fit(epochs, get_labels(epochs))
    assert_array_equal(other._fingerprints.bits, decoder._fingerprints.bits)
    assert decoder._fingerprints.bits[0].nbytes <= 400
