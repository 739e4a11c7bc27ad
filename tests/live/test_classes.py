"""Live decoding of other classes than the two hands, and with a lab's own weights."""

import threading
import uuid
from concurrent.futures import ThreadPoolExecutor

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import expit

from mne_unsupbci import AdaptiveDecoder, LabelFreeDecoder, read_decoder, train_weights
from mne_unsupbci.cli import main
from mne_unsupbci.datasets import simulate_imagery, simulate_raw
from mne_unsupbci.decoding._discriminant import DiscriminantModel
from mne_unsupbci.live import (
    Decision,
    Feedback,
    LiveDecoder,
    LiveSession,
    Replay,
    live_report,
)
from mne_unsupbci.live._cues import Cue
from mne_unsupbci.live._model import Model

ONE_HAND = ("rest", "right_hand")
THREE = ("left_hand", "rest", "right_hand")
HEAD = ["Fz", "F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"]
LAB_NAMES = {"arithmetic": "Sums", "rest": "eyes open"}
MENTAL = {"classes": tuple(LAB_NAMES), "channels": HEAD, "erd": 0.8}


def accuracy(trials):
    return (trials["prediction"] == trials["label"]).mean()


@pytest.fixture(scope="module")
def lab_weights(tmp_path_factory):
    """Weights for a mental task, with a window and class names of the lab's own."""
    subjects = {n: simulate_imagery(12, subject=n, **MENTAL) for n in range(1, 11)}
    for epochs in subjects.values():
        epochs.event_id = {LAB_NAMES[name]: c for name, c in epochs.event_id.items()}
    path = tmp_path_factory.mktemp("lab") / "lab.json"
    train_weights(subjects, task="mental", tmin=1.0, tmax=3.0).save(path)
    return path


@pytest.mark.parametrize("kind", [LabelFreeDecoder, AdaptiveDecoder])
@pytest.mark.parametrize("classes", [ONE_HAND, THREE])
def test_the_events_choose_the_shipped_weights(make_amplifier, kind, classes):
    amplifier = make_amplifier(12, classes=classes, subject=1, erd=1.0)
    events = {name: name.title() for name in classes}
    live = amplifier.decode(decoder := kind(), events=events)
    assert live.classes == classes == tuple(decoder.classes_)
    assert live.trials["label"].tolist() == [name for name, _ in amplifier.cues]
    assert accuracy(live.trials) >= 0.75
    assert (
        f"Weights: the shipped ones. Classes: {', '.join(classes)}." in live.summary()
    )


def test_a_class_that_the_decoder_lacks_is_refused(recording, lab_weights):
    with pytest.raises(ValueError, match="tells apart rest, right_hand, but"):
        LiveDecoder(recording.info, LabelFreeDecoder(classes=ONE_HAND), events=THREE)
    with pytest.raises(ValueError, match="know Sums, eyes open, but not"):
        LiveDecoder(recording.info, LabelFreeDecoder(weights=lab_weights), events=THREE)


def test_a_labs_weights_bring_their_classes_window_and_band(
    make_amplifier, lab_weights
):
    amplifier = make_amplifier(12, sfreq=500.0, **MENTAL)
    live = amplifier.decode(LabelFreeDecoder(weights=lab_weights), events=LAB_NAMES)
    assert live.classes == ("Sums", "eyes open")
    assert_allclose(live.window, (1, 3), atol=0.01)
    assert_allclose(live.trials["time"], [t + 3 for _, t in amplifier.cues], atol=0.02)
    assert_allclose(live.decoder._unsupervised.sensors.windows.freqs[[0, -1]], [4, 40])
    assert accuracy(live.trials) > 0.8


@pytest.mark.filterwarnings("ignore::mne_unsupbci.exceptions.WeakResponseWarning")
def test_a_model_that_was_fitted_with_codes_carries_on(make_amplifier, tmp_path):
    amplifier = make_amplifier(6, classes=THREE, random_state=1)
    epochs = simulate_imagery(
        24, classes=THREE, channels=amplifier.info.ch_names, erd=0.8, subject=7
    )
    epochs.events[:, 2] = 9 - epochs.events[:, 2]
    epochs.event_id = {name: 9 - code for name, code in epochs.event_id.items()}
    decoder = LabelFreeDecoder(classes=THREE).fit(epochs, epochs.events[:, 2])
    assert decoder.class_names_.tolist() != list(THREE)
    decoder.save(tmp_path / "a.h5")
    live = amplifier.decode(read_decoder(tmp_path / "a.h5"), events=THREE)
    assert live.classes == THREE
    assert accuracy(live.trials) > 0.8


def test_self_training_runs_in_a_thread_and_chunks_make_no_difference(
    make_amplifier, rng, monkeypatch
):
    amplifier = make_amplifier(10, classes=ONE_HAND)
    whole = amplifier.decode(sizes=[10**6], events=ONE_HAND).trials
    in_main_thread = {}
    fit = DiscriminantModel.from_features

    def spy(*args):
        model = fit(*args)
        is_main = threading.current_thread() is threading.main_thread()
        in_main_thread[len(model.features)] = is_main
        return model

    monkeypatch.setattr(DiscriminantModel, "from_features", spy)
    pieces = amplifier.decode(sizes=rng.integers(0, 90, 99), events=ONE_HAND).trials
    assert_frame_equal(pieces, whole)
    # The first of the eleven windows is the rest before the first cue.
    assert in_main_thread == {count: count < 8 for count in range(1, 12)}


def test_without_cues_no_window_is_judged_by_self_training_on_its_own_samples(
    make_amplifier, monkeypatch
):
    classes = ("feet", "right_hand")
    amplifier = make_amplifier(7, classes=classes)
    learned, shared = [], []
    learn, probabilities = Model.learn, Model.probabilities

    def spy_learn(model, data, failed):
        learned.append(data[0])
        learn(model, data, failed)

    def spy_probabilities(model, data):
        count = len(model.decoder._unsupervised.features)
        if count >= 8:
            shared.append(np.isin(data[0], learned[:count]).sum())
        return probabilities(model, data)

    monkeypatch.setattr(Model, "learn", spy_learn)
    monkeypatch.setattr(Model, "probabilities", spy_probabilities)
    live = amplifier.decode(
        LabelFreeDecoder(classes=classes), events=None, threshold=0.6, update_rate=2
    )
    assert len(shared) > 20 and max(shared) <= 1  # two windows may touch
    assert set(live.trials["prediction"]) == set(classes)


def test_feedback_within_a_trial_is_the_decision_so_far(make_amplifier):
    amplifier = make_amplifier(9, classes=ONE_HAND)
    cue = amplifier.cues[-1][1]
    amplifier.lose(amplifier.stamps > cue + 3.2)
    live = LiveDecoder(amplifier.info, events=ONE_HAND, update_rate=4)
    for event in amplifier.cues:
        live.push_marker(*event)
    outputs = live.push(amplifier.data, amplifier.stamps)
    moments = [o for o in outputs if isinstance(o, Feedback) and o.time > cue]
    right = np.array([moment.probabilities[1] for moment in moments])
    trial = amplifier.data[None, :, amplifier.during(8, 0, 3.2)]
    epochs = mne.EpochsArray(trial, amplifier.info)
    expected = expit(live.decoder.decision_over_time(epochs)[0])
    live.close()
    assert len(expected) == 7 and np.abs(expected - 0.5).min() > 0.02
    assert_allclose(right, [0.5] * 5 + list(expected), atol=0.005)


def test_the_summary_and_the_report_score_each_class(recording):
    live = LiveDecoder(recording.info, events=THREE)
    pairs = [("rest", "left_hand"), ("rest", "rest"), ("right_hand", "right_hand")] * 2
    pairs += [("rest", "undecided"), ("left_hand", ""), ("", "rest")]
    for trial, (label, prediction) in enumerate(pairs):
        live.decisions.append(Decision(trial, 0.0, 0.0, label, label, prediction))
    html = " ".join(live_report(live).html)
    for sentence in (
        "Recall: rest 50.0%, right_hand 100.0%.",
        "Of 4 rest trials, the predictions were: 2 left_hand, 2 rest, 0 right_hand.",
        "Balanced accuracy, since the classes are unequal in size: 75.0% (chance 50.0%).",
    ):
        assert sentence in live.summary() and sentence in html
    assert "Confusion matrix" in html


@pytest.mark.xdist_group("lsl")
@pytest.mark.parametrize(
    ("options", "said"),
    [
        (
            "--events T0=rest,T2=right_hand",
            "the shipped ones. Classes: rest, right_hand",
        ),
        ("--classes rest,right_hand", "the shipped ones. Classes: rest, right_hand"),
        ("--weights LAB", "lab.json. Classes: Sums, eyes open"),
    ],
)
def test_the_command_decodes_and_records_the_classes(
    options, said, lab_weights, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    task = MENTAL if "LAB" in options else MENTAL | {"classes": ONE_HAND}
    raw = simulate_raw(4, subject=7, **task)
    labels = raw.annotations.description.tolist()
    if "LAB" in options:
        raw.annotations.rename(LAB_NAMES)
        labels = [LAB_NAMES[label] for label in labels]
    elif "T0" in options:
        raw.annotations.rename({"rest": "T0", "right_hand": "T2"})
    name = f"test-{uuid.uuid4().hex[:8]}"
    line = f"live --stream {name} --markers {name}-markers --name {name} --trials 4 "
    line += f"--out t.csv --record r.vhdr {options}"
    with Replay(raw, name, 10) as replay, ThreadPoolExecutor(1) as pool:
        pool.submit(replay.play)
        try:
            assert main([w.replace("LAB", str(lab_weights)) for w in line.split()]) == 0
        finally:
            replay.stop()
    assert f"Weights: {said}." in capsys.readouterr().out
    trials = pd.read_csv("t.csv")
    assert trials["label"].tolist() == labels
    assert set(trials["prediction"]) == set(labels)
    notes = mne.io.read_raw_brainvision("r.vhdr").annotations.description
    decided = [note for note in notes if note.startswith("Decision/")]
    assert decided == [f"Decision/decided {label}" for label in trials["prediction"]]


@pytest.mark.xdist_group("lsl")
@pytest.mark.filterwarnings("ignore:.* stopped after")
@pytest.mark.parametrize(
    ("decoder", "events", "classes"),
    [
        (LabelFreeDecoder(classes=THREE), None, THREE),
        (None, {"T0": "rest", "T2": "right_hand"}, ONE_HAND),
        (AdaptiveDecoder(), ["Zählen", "ready"], ("Zählen", "ready")),
    ],
)
def test_the_window_presents_the_decoders_classes(
    decoder, events, classes, recording, monkeypatch
):
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setattr(
        "mne_unsupbci.live._session.plan_cues",
        lambda _, __, labels: [Cue(0.0, label, 0.0) for label in labels],
    )
    name = f"test-{uuid.uuid4().hex[:8]}"
    sent = []
    with Replay(recording, name, 2) as replay, ThreadPoolExecutor(1) as pool:
        pool.submit(replay.play)
        try:
            options = {"stream": name, "events": events, "cues": 3, "name": name}
            with LiveSession(decoder, **options) as session:
                session._outlets.send_cue = lambda label, _: sent.append(label)
                while len(sent) < len(classes) and session.live.seconds < 50:
                    session.step()
                stream = session._outlets._outlets["probabilities"].get_sinfo()
                assert stream.get_channel_names() == list(classes)
        finally:
            replay.stop()
    assert sent == list(classes)
