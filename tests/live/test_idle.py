"""The idle state, on simulated rhythms whose amplitude is known at every moment."""

import pickle
from argparse import Namespace

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from mne_unsupbci import AdaptiveDecoder, LabelFreeDecoder
from mne_unsupbci.cli._live import make_decoder
from mne_unsupbci.live import Feedback, LiveDecoder, _idle
from mne_unsupbci.live._gui_process import FeedbackFigure
from mne_unsupbci.live._outputs import live_names

THREE = ("left_hand", "rest", "right_hand")
INFO = mne.create_info(["C3", "Cz", "C4"], 100.0, "eeg")
CHANNEL_OF = {"right_hand": 0, "feet": 1, "left_hand": 2}
# Neighbours share their sources; otherwise a movement would look like a fading electrode.
MIXING = 1e-6 * np.array([[1, 0.6, 0.3], [0.6, 1, 0.6], [0.3, 0.6, 1]])


def eeg(seconds, movements=(), level=None, seed=0):
    """Noise with mu and beta; each (class, start, end) lowers them over its area."""
    rng = np.random.default_rng(seed)
    times = np.arange(100 * seconds) / 100
    noise, mu, beta = rng.normal(size=(3, 3, len(times)))
    rhythms = sum(
        signal.sosfilt(signal.butter(2, band, "band", fs=100, output="sos"), source)
        for band, source in (((10, 13), 8 * mu), ((19, 25), 4 * beta))
    )
    for name, start, end in movements:
        rhythms[CHANNEL_OF[name], (times > start) & (times < end)] *= 0.15
    return MIXING @ (noise + rhythms * (1 if level is None else level(times))), times


def run(data, times, decoder=None, size=10**6, threshold=0.9):
    decoder = decoder or LabelFreeDecoder(classes=THREE)
    live = LiveDecoder(INFO, decoder, threshold=threshold, update_rate=1)
    outputs = []
    for start in range(0, len(times), size):
        outputs += live.push(data[:, start : start + size], times[start : start + size])
    return live, np.array([o.probabilities for o in outputs if isinstance(o, Feedback)])


def decided(live, start=0, end=np.inf):
    return [d.prediction for d in live.decisions if start < d.time <= end]


def test_a_long_rest_stays_silent_while_the_rhythms_and_the_gain_drift():
    data, times = eeg(180, level=lambda times: 1 - times / 400)
    live, course = run(data * np.exp(0.5 * np.sin(times / 9)), times, threshold=None)
    assert len(decided(live)) <= 6 and len(decided(live, 120)) <= 3
    assert (course[-60:].argmax(axis=1) == THREE.index("rest")).mean() > 0.8
    assert "Idle state: rest is never sent as a decision." in live.summary()


def test_a_held_movement_does_not_fade_until_it_becomes_the_resting_level(monkeypatch):
    monkeypatch.setattr(_idle, "_LONGEST_HOLD", 90.0)
    live, _ = run(*eeg(150, [("right_hand", 20, 150)]))
    assert decided(live, 25, 53) == decided(live, 81, 109) == ["right_hand"] * 7
    assert len(decided(live, 122)) <= 1


@pytest.mark.parametrize(
    ("kind", "classes"),
    [
        (AdaptiveDecoder, THREE),
        (LabelFreeDecoder, ("rest", "left_hand")),
        (LabelFreeDecoder, ("rest", "feet", "left_hand", "right_hand")),
    ],
)
def test_it_decides_for_the_other_classes(kind, classes):
    first, last = "left_hand", classes[-1]
    live, _ = run(*eeg(46, [(first, 20, 26), (last, 38, 46)]), kind(classes=classes))
    assert len(decided(live, 0, 20) + decided(live, 30, 38)) <= 1
    assert set(decided(live, 20, 30)) == {first}
    assert set(decided(live, 38)) == {last}


def test_labels_decide_what_a_movement_means_and_the_model_is_not_changed():
    labels = ["rest", "singing"] * 10
    trials = [
        eeg(5, [("feet", 0, 5)] * (label != "rest"), seed=seed)[0]
        for seed, label in enumerate(labels, 1)
    ]
    decoder = AdaptiveDecoder().fit(mne.EpochsArray(trials, INFO), labels)
    before = decoder.predict_proba(mne.EpochsArray(trials[:2], INFO))
    live, _ = run(*eeg(32, [("feet", 22, 32)]), decoder)
    assert decided(live, 0, 22) == [] and set(decided(live)) == {"singing"}
    assert_allclose(decoder.predict_proba(mne.EpochsArray(trials[:2], INFO)), before)


def test_chunks_units_and_pickling_make_no_difference():
    data, times = eeg(24, [("left_hand", 18, 24)])
    _, whole = run(data, times)
    live, start = run(1e6 * data[:, :1500], times[:1500], size=37)
    outputs = pickle.loads(pickle.dumps(live)).push(1e6 * data[:, 1500:], times[1500:])
    end = [o.probabilities for o in outputs if isinstance(o, Feedback)]
    assert_allclose(np.vstack([start, end]), whole, atol=1e-3)
    assert whole[-1, 0] > 0.9


def test_with_cues_rest_is_decided_only_if_it_is_cued():
    data, times = eeg(34, [("left_hand", 10, 14), ("right_hand", 22, 26)])
    predictions = {}
    for pause in ("rest", "left_hand"):
        events = {"a": "left_hand", "b": "right_hand", "c": pause}
        decoder = LabelFreeDecoder(classes=THREE)
        live = LiveDecoder(INFO, decoder, events=events, update_rate=1)
        for name, onset in zip("cacbc", range(4, 30, 6), strict=True):
            live.push_marker(name, onset)
        live.push(data, times)
        predictions[pause] = decided(live)
    assert predictions["rest"][-2:] == ["right_hand", "rest"]
    assert predictions["left_hand"][-2] == "right_hand"
    assert "rest" not in predictions["left_hand"]


def flags(**given):
    names = ("weights", "model", "picks", "classes", "tmin", "tmax", "method", "events")
    return Namespace(
        **dict.fromkeys(names) | {"idle": True, "no_weights": False} | given
    )


@pytest.mark.parametrize(
    ("given", "classes"),
    [
        ({}, THREE),
        ({"idle": False}, ("left_hand", "right_hand")),
        ({"classes": ["feet"]}, ("feet", "rest")),
        ({"classes": ["rest", "feet"], "method": "adaptive"}, ("feet", "rest")),
        ({"events": {"T1": "hands", "T2": "feet"}}, ("feet", "hands", "rest")),
    ],
)
def test_the_flag_adds_rest(given, classes):
    assert LiveDecoder(INFO, make_decoder(flags(**given))).classes == classes


def test_the_flag_needs_a_decoder_that_knows_rest(tmp_path):
    with pytest.raises(ValueError, match="weights with a class called rest"):
        make_decoder(flags(no_weights=True))
    with pytest.raises(ValueError, match="add rest to events="):
        make_decoder(flags(method="adaptive", events=["singing", "counting"]))
    live, _ = run(*eeg(5), LabelFreeDecoder())
    live.decoder.save(tmp_path / "a.h5")
    with pytest.raises(ValueError, match="knows left_hand, right_hand, but not rest"):
        make_decoder(flags(model=str(tmp_path / "a.h5")))


def test_a_letter_is_a_hand_only_beside_the_other_hand():
    assert live_names(["L", "R"]) == ["left_hand", "right_hand"]
    assert live_names(["Left", "rest"]) == ["left_hand", "rest"]
    trials = mne.EpochsArray([eeg(5, seed=seed)[0] for seed in range(2)], INFO)
    decoder = AdaptiveDecoder().partial_fit(trials, ["R", "M"])
    live = LiveDecoder(INFO, decoder, events={"1": "R", "2": "M"})
    assert live.classes == ("M", "R") and live._model.label_of("right_hand") == "R"


@pytest.mark.parametrize(
    ("events", "sentence"),
    [
        (["a", "b"], "none. Classes: a, b. Learned from the labels alone: a, b."),
        (
            ["left", "right", "tongue"],
            "the shipped ones. Classes: left_hand, right_hand, tongue. Learned from the "
            "labels alone: tongue.",
        ),
    ],
)
def test_the_summary_names_only_weights_that_know_the_classes(events, sentence):
    live = LiveDecoder(INFO, AdaptiveDecoder(), events=events)
    assert f"Weights: {sentence}" in live.summary()


def test_the_window_shows_every_kind_of_fault_and_no_arrow_for_a_letter():
    view = FeedbackFigure(["M", "R"], ["C3", "C4"], [[-1, 0, 0], [1, 0, 0]])
    state = {"probabilities": [0.5, 0.5], "status": "", "last": "", "scores": ""}
    view.show_state(state | {"faults": {"C4": "bridged"}})
    cue, _, head = view.figure.axes
    counts = {line.get_label(): len(line.get_xdata()) for line in head.lines}
    assert counts["good"] == counts["other fault"] == 1
    assert not cue.patches
