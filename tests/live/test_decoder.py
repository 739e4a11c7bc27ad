import pickle
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from mne_unsupbci import AdaptiveDecoder, LabelFreeDecoder, read_decoder, report
from mne_unsupbci.io import make_epochs, read_recording
from mne_unsupbci.live import Decision, Feedback, LiveDecoder, live_report
from mne_unsupbci.live._replay import Playback

OTHER_HAND = {"left_hand": "right_hand", "right_hand": "left_hand"}


def course(amplifier):
    """Return the feedback as rows of a time and the probabilities."""
    moments = [o for o in amplifier.outputs if isinstance(o, Feedback)]
    return np.array([[moment.time, *moment.probabilities] for moment in moments])


def accuracy(trials):
    return (trials["prediction"] == trials["label"]).mean()


def test_each_trial_is_decided_as_it_ends(amplifier, unspoiled):
    names, times = zip(*amplifier.cues, strict=True)
    assert unspoiled["label"].tolist() == list(names)
    assert accuracy(unspoiled) == 1
    assert_allclose(unspoiled["time"], np.add(times, 4), rtol=0, atol=0.01)
    assert_allclose(unspoiled["onset"], np.subtract(times, 1000), atol=0.01)
    assert set(unspoiled["note"]) | set(unspoiled["dropped"]) == {""}
    # The first cue comes after 3 s, which is less than a window of rest.
    assert unspoiled["confidence"][0] > 0.55


@pytest.mark.parametrize("kind", [LabelFreeDecoder, AdaptiveDecoder])
def test_chunks_make_no_difference(make_amplifier, rng, kind):
    amplifier = make_amplifier(3, sfreq=500.0)
    amplifier.stamps += rng.uniform(0, 0.01, len(amplifier.stamps))
    amplifier.data[3, amplifier.during(1, 2, 2.1)] = np.nan
    amplifier.lose(amplifier.during(2, 1, 1.2))
    whole = amplifier.decode(kind(), [10**6], update_rate=3).trials
    feedback = course(amplifier)
    pieces = amplifier.decode(kind(), rng.integers(0, 40, 99), update_rate=3).trials
    assert_frame_equal(pieces, whole)
    assert_allclose(course(amplifier), feedback, rtol=1e-9)


def test_feedback_is_frequent_and_uses_no_later_sample(make_amplifier, rng):
    amplifier = make_amplifier(3)
    amplifier.decode(update_rate=12)
    before = course(amplifier)
    assert np.diff(before[:, 0]).max() < 0.1
    assert_allclose(before[:, 1:].sum(axis=1), 1)
    change = amplifier.cues[1][1] + 2
    later = amplifier.stamps > change
    amplifier.data[:, later] = rng.permutation(amplifier.data[:, later])
    amplifier.decode(update_rate=12)
    is_earlier = before[:, 0] <= change
    assert_allclose(course(amplifier)[is_earlier], before[is_earlier], rtol=1e-12)
    assert np.abs(course(amplifier) - before).max() > 0.05


def test_feedback_leans_to_the_hand_before_the_trial_ends(amplifier):
    amplifier.decode(update_rate=2)
    times, _, right = course(amplifier).T
    for name, cue in amplifier.cues[2:]:
        assert (np.interp(cue + 3, times, right) > 0.5) == (name == "right_hand")
        assert_allclose(right[(times > cue) & (times < cue + 0.9)], 0.5)


def test_label_free_reads_no_label(amplifier, unspoiled):
    amplifier.cues = [(OTHER_HAND[name], time) for name, time in amplifier.cues]
    columns = ["prediction", "confidence", "expected_accuracy"]
    assert_frame_equal(amplifier.decode().trials[columns], unspoiled[columns])


@pytest.mark.parametrize("n_trials", [4, 19])
def test_a_label_is_learned_only_after_its_trial(make_amplifier, n_trials):
    amplifier = make_amplifier(n_trials)
    first = amplifier.decode(AdaptiveDecoder())
    name, time = amplifier.cues[-2]
    amplifier.cues[-2] = OTHER_HAND[name], time
    second = amplifier.decode(AdaptiveDecoder())
    change = np.abs(first.trials["confidence"] - second.trials["confidence"]).to_numpy()
    assert change[:-1].max() < 1e-9 < change[-1]
    assert first.decoder.n_labels_ == n_trials


def test_labels_that_wait_for_company_are_all_learned(amplifier, monkeypatch):
    monkeypatch.setattr("mne_unsupbci.live._model._LABELS_PER_TRIAL", 1)
    monkeypatch.setattr("mne_unsupbci.live._model._SEEN_PER_TRIAL", 2)
    live = amplifier.decode(AdaptiveDecoder())
    assert live.decoder.n_labels_ == 8
    assert accuracy(live.trials) == 1


def test_a_label_is_not_learned_while_its_decision_waits_to_be_sent(
    amplifier, monkeypatch
):
    started = []
    start = threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda t: started.append(start(t)))
    amplifier.lose(amplifier.stamps > 1008)
    live = LiveDecoder(amplifier.info, AdaptiveDecoder(), events="hands", update_rate=1)
    live.push_marker(*amplifier.cues[0])
    live.push(amplifier.data, amplifier.stamps)
    assert (len(live.decisions), len(started)) == (1, 0)
    live.start_learning()
    assert len(started) == 1
    live.close()
    assert live.decoder.n_labels_ == 1


def test_memory_does_not_grow_with_the_samples(amplifier):
    live = LiveDecoder(amplifier.info, events="hands", update_rate=1)
    sizes = []
    for start in (0, 100):
        live.push(amplifier.data, amplifier.stamps + start)
        sizes.append(len(pickle.dumps(live)))
    assert sizes[1] - sizes[0] < 0.01 * amplifier.data.nbytes


def test_adaptive_learns_other_classes(make_amplifier):
    classes = ["feet", "left_hand", "right_hand"]
    live = make_amplifier(24, classes=classes).decode(AdaptiveDecoder(), events=classes)
    assert live.classes == tuple(classes)
    assert accuracy(live.trials[12:]) > 0.7


@pytest.mark.parametrize("kind", [LabelFreeDecoder, AdaptiveDecoder])
def test_a_saved_decoder_carries_on_at_another_rate(
    make_amplifier, recording, tmp_path, kind
):
    make_amplifier(8, sfreq=500.0, random_state=1).decode(decoder := kind())
    decoder.save(tmp_path / "person.h5")
    live = make_amplifier(4).decode(read_decoder(tmp_path / "person.h5"))
    assert accuracy(live.trials) == 1
    assert live.decoder.predict(make_epochs(recording)).shape == (8,)


def test_a_real_run_is_decoded_as_it_is_offline(edf_files):
    events = {"T1": "left_hand", "T2": "right_hand"}
    raw = read_recording(edf_files[0])
    playback = Playback(raw)
    live = LiveDecoder(raw.info, events=events, update_rate=1)
    for marker in playback.markers:
        live.push_marker(*marker)
    for chunk in playback.chunks(2.0):
        live.push(*chunk)
    offline = LabelFreeDecoder().fit_predict(make_epochs(raw, events))
    assert (live.trials["prediction"] == offline).sum() >= 13


def test_epochs_are_played_with_their_cues(recording, unspoiled):
    epochs = make_epochs(recording)
    playback = Playback(epochs)
    live = LiveDecoder(epochs.info, events="hands", update_rate=1)
    for marker in playback.markers:
        live.push_marker(*marker)
    for chunk in playback.chunks(2.0):
        live.push(*chunk)
    assert live.trials["prediction"][2:].tolist() == unspoiled["label"][2:].tolist()


def test_units_and_offsets_do_not_matter(amplifier, unspoiled, rng):
    amplifier.data = 1e6 * amplifier.data + rng.uniform(-1e5, 1e5, (9, 1))
    confidence = amplifier.decode().trials["confidence"]
    assert_allclose(confidence, unspoiled["confidence"], atol=1e-4)


def test_running_freely_decides_only_at_the_threshold(amplifier):
    trials = amplifier.decode(events=None, threshold=0.7, update_rate=4).trials
    assert len(trials) >= 4
    assert trials["confidence"].min() >= 0.7
    assert np.diff(trials["time"]).min() >= 3.5
    for name, cue in amplifier.cues[2:]:
        within = trials[trials["time"].between(cue + 2, cue + 4.5)]
        assert set(within["prediction"]) <= {name}
    assert amplifier.decode(events=None, threshold=1).trials.empty


def test_a_cued_trial_below_the_threshold_is_undecided(amplifier, unspoiled):
    threshold = unspoiled["confidence"].median()
    live = amplifier.decode(threshold=threshold)
    is_undecided = live.trials["prediction"] == "undecided"
    assert is_undecided.tolist() == (unspoiled["confidence"] < threshold).tolist()
    assert "Accuracy on 4 trials" in " ".join(live.summary())


def test_max_trials_ends_the_decisions(amplifier):
    live = amplifier.decode(max_trials=3)
    assert live.is_done
    assert sum(isinstance(output, Decision) for output in amplifier.outputs) == 3


@pytest.mark.parametrize("marker", ["1", "1.0", "S  1", "Stimulus/S  1"])
def test_a_code_is_known_in_any_spelling(amplifier, marker):
    amplifier.cues = [(marker, 1003.0), ("11", 1010.0)]
    amplifier.lose(amplifier.stamps > 1015)
    trials = amplifier.decode(events={1: "left", 2: "right"}).trials
    assert trials["label"].tolist() == ["left_hand"]


def test_the_summary_names_the_markers_if_none_was_a_cue(amplifier):
    amplifier.lose(amplifier.stamps > 1005)
    summary = " ".join(amplifier.decode(events=["T1", "T2"]).summary())
    assert "No cue came; other markers: left_hand, right_hand" in summary


def test_the_report_holds_the_score_and_escapes_markers(amplifier):
    amplifier.cues = [(f"<b>{name}", time) for name, time in amplifier.cues]
    live = amplifier.decode(events={f"<b>{name}": name for name in OTHER_HAND})
    html = " ".join(live_report(live).html)
    assert "Accuracy on 8 trials: 100.0%" in html
    assert "&lt;b&gt;left_hand" in html


def test_the_report_holds_no_folder(amplifier, tmp_path):
    folder = tmp_path / "patient 0417"
    live = LiveDecoder(amplifier.info, events="hands")
    settings = {"record": str(folder / "day1.vhdr"), "model": folder / "day0.h5"}
    html = " ".join(live_report(live, settings, [f"{folder}/a.csv is odd."]).html)
    assert "0417" not in html and tmp_path.name not in html
    assert all(name in html for name in ("day1.vhdr", "day0.h5", "a.csv is odd"))
    assert live_report is report.live_report


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"events": ["tongue", "left_hand"]}, "but not tongue"),
        ({"events": []}, "events= is empty"),
        ({"threshold": 75}, "between 0 and 1"),
        ({"max_trials": 0}, "trials"),
        ({"update_rate": 0}, "at least 1"),
        ({"decoder": LabelFreeDecoder(tmax=600)}, "within 60 s"),
        ({"decoder": LabelFreeDecoder(picks=["C3", "C5"])}, "each hemisphere"),
        ({"decoder": AdaptiveDecoder(), "events": ["feet"]}, "only class"),
    ],
)
def test_wrong_settings_are_refused_before_any_sample(recording, options, message):
    with pytest.raises(ValueError, match=message):
        LiveDecoder(recording.info, **options)


def test_transposed_chunks_are_refused(amplifier):
    with pytest.raises(ValueError, match=r"Expected 9 channels.*\(20, 9\)"):
        LiveDecoder(amplifier.info).push(
            amplifier.data[:, :20].T, amplifier.stamps[:20]
        )
