"""``patterns_`` come from the subject's data."""

import pickle

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

from mne_unsupbci import (
    AdaptiveDecoder,
    LabelFreeDecoder,
    get_labels,
    read_decoder,
    viz,
)
from mne_unsupbci._epochs import Layout
from mne_unsupbci.datasets import simulate_imagery
from mne_unsupbci.decoding._patterns import Patterns
from mne_unsupbci.decoding._topomaps import draw_patterns

SITES = [row + column for row in ("FC", "C", "CP") for column in "31z24"]
HANDS = ("left_hand", "right_hand")
DECODERS = [AdaptiveDecoder, LabelFreeDecoder]
pytestmark = pytest.mark.filterwarnings(
    "ignore::mne_unsupbci.exceptions.WeakResponseWarning"
)


def noise(classes=HANDS, sites=SITES, n_trials=36):
    rng = np.random.default_rng(0)
    data = rng.normal(0, 1e-5, (n_trials, len(sites), 401))
    epochs = mne.EpochsArray(data, mne.create_info(sites, 100.0, "eeg"))
    return epochs, rng.permutation(np.resize(classes, n_trials))


def plant(epochs, trials, site, freq):
    wave = 1e-5 * np.sin(2 * np.pi * freq * epochs.times)
    epochs.get_data(copy=False)[trials, epochs.ch_names.index(site)] += wave


@pytest.mark.parametrize(
    ("classes", "site", "freq", "band"),
    [
        (HANDS, "FC1", 11, (8, 14)),
        (("feet", "left_hand", "rest"), "CP4", 22, (15, 30)),
        ((7, 3, 5), "Cz", 10, (8, 14)),
    ],
)
@pytest.mark.filterwarnings("ignore::mne_unsupbci.exceptions.BadChannelWarning")
def test_a_planted_source_is_found_despite_bad_channels(classes, site, freq, band):
    epochs, y = noise(classes)
    plant(epochs, y == classes[0], site, freq)
    epochs.info["bads"] = ["FC3"]
    epochs.get_data(copy=False)[:, SITES.index("C1")] = 0
    decoder = AdaptiveDecoder().fit(epochs, y)
    assert decoder.patterns_.shape == (len(classes), len(SITES) - 2)
    row, column = divmod(decoder.patterns_.argmax(), len(SITES) - 2)
    assert (decoder.classes_[row], decoder.ch_names_[column]) == (classes[0], site)
    assert decoder.patterns_band_ == band


def test_the_unit_is_decibels_and_unlabelled_trials_are_in_no_class():
    epochs, y = noise(sites=["C3", "Cz", "C4"], n_trials=90)
    amplitudes = np.where(y == "left_hand", 5e-5, 1e-4)  # 6 dB apart
    rhythm = np.outer(amplitudes, np.sin(2 * np.pi * 11 * epochs.times))
    epochs.get_data(copy=False)[:, 2] += rhythm
    y[::3] = "unknown"
    patterns = AdaptiveDecoder().fit(epochs, y).patterns_
    assert_allclose(patterns, [[0, 0, -3], [0, 0, 3]], atol=0.35)


@pytest.mark.parametrize("kind", DECODERS)
def test_noise_is_pale_and_a_response_is_not(kind, simulated):
    def colour(epochs, y):
        image = kind().fit(epochs, y).plot_patterns().axes[0].images[0]
        return np.nanmax(np.abs(image.get_array())) / image.norm.vmax

    assert colour(*noise()) < 0.45
    assert colour(simulated, get_labels(simulated)) > 0.7


def test_only_channels_that_differ_get_a_dot():
    epochs, y = noise()
    assert (
        "No channel" in AdaptiveDecoder().fit(epochs, y).plot_patterns().get_suptitle()
    )
    plant(epochs, y == "left_hand", "C3", 11)
    ax = AdaptiveDecoder().fit(epochs, y).plot_patterns().axes[0]
    place = ax.collections[0].get_offsets()[SITES.index("C3")]
    assert_allclose(ax.lines[-1].get_xydata(), [place])


@pytest.mark.parametrize("kind", DECODERS)
@pytest.mark.parametrize("classes", [HANDS, ("rest", "right_hand")])
def test_patterns_follow_partial_fit_and_are_stored(kind, classes, tmp_path):
    epochs = simulate_imagery(40, classes=classes, channels=SITES, erd=0.9, subject=7)
    # The codes sort the other way round than the names, and the rows must follow them.
    epochs.events[:, 2] = np.where(get_labels(epochs) == "right_hand", 1, 2)
    epochs.event_id = {"right_hand": 1, classes[0]: 2}
    y = epochs.events[:, 2]
    decoder = kind(classes=classes, memory=30).partial_fit(epochs[:10], y[:10])
    early = decoder.patterns_
    decoder.partial_fit(epochs[10:], y[10:])
    assert not np.allclose(decoder.patterns_, early, atol=0.05)
    assert decoder.ch_names_[decoder.patterns_[0].argmin()] in ("C3", "CP3", "FC3")
    decoder.save(tmp_path / "a.h5")
    for stored in (
        read_decoder(tmp_path / "a.h5"),
        pickle.loads(pickle.dumps(decoder)),
    ):
        assert_allclose(stored.patterns_, decoder.patterns_)


def test_without_labels_both_decoders_agree_and_say_that_it_is_circular(simulated):
    adaptive, label_free = (kind().fit(simulated) for kind in DECODERS)
    assert_allclose(adaptive.patterns_, label_free.patterns_, atol=0.25)
    assert "circular" in label_free.plot_patterns().get_suptitle()


@pytest.mark.parametrize("kind", DECODERS)
def test_before_fit_and_after_one_trial(kind):
    epochs, y = noise()
    with pytest.raises(NotFittedError):
        kind().plot_patterns()
    decoder = kind().partial_fit(epochs[0], y[:1])
    assert_allclose(decoder.patterns_, np.zeros((2, len(SITES))), atol=1e-9)


def test_channels_without_positions_are_listed_by_name():
    epochs, y = noise(sites=["a", "b", "c"])
    ax = AdaptiveDecoder().fit(epochs, y).plot_patterns().axes[0]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b", "c"]


def test_a_stray_lead_does_not_shift_the_map():
    epochs, y = noise(sites=["stray", *SITES])
    plant(epochs, y == "left_hand", "C3", 11)
    layout, runs = Layout.from_input(epochs, picks=epochs.ch_names), np.zeros(len(y))
    patterns = Patterns.of_epochs(layout, epochs, y, runs, "motor", False)
    ax = draw_patterns(patterns, layout.make_info()).axes[0]
    place = ax.collections[0].get_offsets()[SITES.index("C3")]
    assert_allclose(ax.lines[-1].get_xydata(), [place])


def test_classes_in_blocks_get_no_dots():
    epochs, y = noise()
    plant(epochs, np.sort(y) == "left_hand", "C3", 11)
    figure = AdaptiveDecoder().fit(epochs, np.sort(y)).plot_patterns()
    assert "drift may explain" in figure.get_suptitle()
    assert all(line.get_marker() != "o" for line in figure.axes[0].lines)


@pytest.mark.parametrize(
    ("options", "source"),
    [
        ({}, "Pretrained"),
        ({"weights": None}, "Head model"),
        ({"classes": ("feet", "rest")}, "Pretrained"),
    ],
)
def test_a_picture_of_the_weights_is_labelled_as_that(options, source):
    decoder = LabelFreeDecoder(**options).fit(noise()[0])
    figure = viz.plot_patterns(decoder, kind="weights")
    assert all(ax.get_title().startswith(source) for ax in figure.axes[:2])
    assert "no evidence about this subject" in figure.get_suptitle()
