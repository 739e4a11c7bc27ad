"""The window that is decoded, wherever the epochs' clock starts."""

import re

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_unsupbci import LabelFreeDecoder, get_labels
from mne_unsupbci._catalogue import METHODS
from mne_unsupbci.cli import main
from mne_unsupbci.datasets import make_epochs, simulate_imagery, simulate_raw
from mne_unsupbci.evaluation import decode, evaluate, make_model

PERSON = {"channels": ["C3", "Cz", "C4"], "erd": 0.9, "subject": 7}


@pytest.fixture(scope="module")
def from_cue():
    return simulate_imagery(30, tmin=0, **PERSON)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("start", [2, 3, 10])
def test_a_late_clock_changes_nothing(method, start, from_cue):
    late, y = from_cue.copy().shift_time(start), get_labels(from_cue)
    expected = make_model(method).fit(from_cue, y).predict_proba(from_cue)
    assert_allclose(make_model(method).fit(late, y).predict_proba(late), expected, 1e-5)


@pytest.mark.parametrize(
    "span, options, window",
    [
        ((0, 4), {}, (0.5, 4)),
        ((1, 4), {}, (1, 4)),  # cropped, on a true clock
        ((2, 6), {}, (2.5, 6)),
        ((2, 6), {"tmin": 3, "tmax": 5}, (3, 5)),
        ((2, 6), {"tmin": None, "tmax": None}, (2, 6)),
    ],
)
def test_which_window_is_meant(span, options, window, from_cue):
    epochs = from_cue.copy().shift_time(span[1] - 4).crop(*span)
    assert LabelFreeDecoder(**options).fit(epochs).window_ == pytest.approx(window)


@pytest.mark.filterwarnings("ignore:::moabb", "ignore:.*(standard_1005|standard_1020)")
@pytest.mark.parametrize("interval", [(2, 6), (3, 7.5)])  # BNCI2014_001 and _004
def test_moabb_finds_a_planted_response_in_its_real_intervals(
    interval, tmp_path, monkeypatch
):
    for name in [
        "MNE_DATA",
        "MOABB_RESULTS",
        "MNE_DATASETS_RESULTS_PATH",
        "_MNE_FAKE_HOME_DIR",
    ]:
        monkeypatch.setenv(name, str(tmp_path))
    from moabb.datasets.fake import FakeDataset
    from moabb.evaluations import CrossSessionEvaluation
    from moabb.paradigms import LeftRightImagery

    class Planted(FakeDataset):
        def _get_single_subject_data(self, subject):
            sessions = {}
            for session in range(2):
                raw = simulate_raw(30, random_state=session, **PERSON)
                # MOABB's markers are at the start of a trial, before its cue.
                raw.annotations.onset -= interval[0]
                sessions[str(session)] = {"0": raw}
            return sessions

    dataset = Planted(
        ["left_hand", "right_hand"], n_subjects=1, paradigm="imagery", seed=0
    )
    dataset.interval = list(interval)
    dataset.process_pipeline = dataset._create_process_pipeline()
    with mne.use_log_level("error"):
        epochs, _, _ = LeftRightImagery().get_data(dataset, return_epochs=True)
        table = CrossSessionEvaluation(
            paradigm=LeftRightImagery(),
            datasets=[dataset],
            return_epochs=True,
            hdf5_path=str(tmp_path),
        ).process({name: make_model(name) for name in METHODS})
    assert epochs.tmin == pytest.approx(interval[0])
    scores = table.groupby("pipeline")["score"].mean()
    assert set(scores.index) == set(METHODS) and (scores > 0.88).all(), scores


@pytest.mark.parametrize(
    "command", ["decode", "evaluate --no-cache --protocol no_labels"]
)
@pytest.mark.parametrize("method", ["label_free", "emd_fcm"])
def test_the_flags_set_the_window(command, method, tmp_path, capsys):
    raw = simulate_raw(30, **PERSON)
    raw.annotations.onset -= 3
    raw.save(tmp_path / "a_raw.fif")
    flags = f"{command} --method {method} --tmin 3.5 --tmax 7".split()
    assert main([*flags, str(tmp_path / "a_raw.fif")]) == 0
    out = capsys.readouterr().out
    assert re.search(r"3\.5 to 7 s|3\.500 +7\.000", out)
    assert re.search(
        r"trials: (9\d|100)\.| 30 +(0\.9|1\.0|0\.500 +(0\.9|1\.0))", out
    ), out


def test_time_before_the_cue_is_only_a_baseline(tmp_path, capsys):
    simulate_raw(20, **PERSON).save(tmp_path / "a_raw.fif")
    report = tmp_path / "r.html"
    main(
        ["decode", str(tmp_path / "a_raw.fif"), "--tmin", "-2", "--report", str(report)]
    )
    assert "Window decoded: 0.5 to 4 s" in capsys.readouterr().out
    assert "The signal from 0.5 to 4 s" in report.read_text(encoding="utf-8")


def test_trials_that_go_mostly_unused_are_pointed_out():
    long = make_epochs(simulate_raw(30, **PERSON).crop(0, 210), tmax=4)
    long = mne.EpochsArray(
        np.tile(long.get_data(), 3), long.info, long.events, 0, long.event_id
    )
    with pytest.warns(UserWarning, match="unused: 0.5 to 4 s .* until 12.0 s"):
        decode(long)
    assert "unused" in evaluate("emd_fcm", long, "no_labels")["notes"][0]


@pytest.mark.filterwarnings("ignore::mne_unsupbci.decoding.WeakResponseWarning")
def test_trials_that_overlap_are_pointed_out():
    raw = simulate_raw(10, **PERSON)
    names = np.resize(["left_hand", "right_hand"], 30)
    epochs = make_epochs(
        raw.set_annotations(mne.Annotations(2.0 * np.arange(30), 0, names))
    )
    with pytest.warns(UserWarning, match="29 trials overlap the next.* after 2 s"):
        decode(epochs)
    assert "overlap" in evaluate("emd_fcm", epochs, "no_labels")["notes"][0]
    decode(epochs, tmax=2)


def test_made_up_onsets_are_no_overlap(from_cue):
    unordered = mne.EpochsArray(
        from_cue.get_data(), from_cue.info, event_id={"unknown": 1}
    )
    assert decode(unordered).window == pytest.approx((0.5, 4))


def test_cues_named_for_other_tasks_get_no_left_right_ratio():
    epochs = simulate_imagery(40, classes=("hands", "feet"), erd=0.9, subject=7)
    decoding = decode(epochs, "emd_fcm")
    assert decoding.scores["matched_accuracy"] > 0.8
    assert "against the trial's overall level" in " ".join(decoding.summary())
    row = evaluate("emd_fcm", epochs, "no_labels").iloc[0]
    assert row["contrast"] == "level" and row["matched_accuracy"] > 0.8
