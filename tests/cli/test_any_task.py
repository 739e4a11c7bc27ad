"""Other classes than the two hands from the shell: events, conditions and own weights."""

import contextlib
import io
import json
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

from mne_unsupbci import read_decoder
from mne_unsupbci.cli import main
from mne_unsupbci.datasets import simulate_imagery, simulate_raw
from mne_unsupbci.evaluation import decode_study, non_responders
from mne_unsupbci.evaluation._evaluate import as_table
from mne_unsupbci.report import study_report

CHANNELS = ["F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4", "O1", "O2"]
SETTINGS = {"channels": CHANNELS, "sfreq": 100.0, "erd": 0.9}
TASKS = ("rest", "arithmetic")
THREE = ("left_hand", "rest", "right_hand")


def save_events(path, classes, names=None, n_trials=30, subject=7):
    raw = simulate_raw(n_trials, classes=classes, subject=subject, **SETTINGS)
    raw.annotations.rename(dict(zip(classes, names or classes, strict=True)))
    raw.save(path)


def accuracy(path):
    trials = pd.read_csv(path)
    return np.mean(trials["label"] == trials["prediction"])


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A BIDS study of five subjects, with two rounds of one file for each task."""
    root = tmp_path_factory.mktemp("lab")
    info = mne.create_info(CHANNELS, 100.0, "eeg")
    for subject in range(1, 6):
        trials = simulate_imagery(24, classes=TASKS, subject=subject, **SETTINGS)
        folder = root / f"sub-0{subject}" / "eeg"
        folder.mkdir(parents=True)
        for task in TASKS:
            parts = np.array_split(trials[task].get_data(tmin=0, tmax=4), 2)
            for number, part in enumerate(parts, 1):
                name = f"sub-0{subject}_task-{task}_run-{number}_eeg.fif"
                mne.io.RawArray(np.hstack(part), info).save(folder / name)
    return root


@pytest.fixture(scope="module")
def trained(lab):
    """The weights of the first four subjects, and what train printed."""
    path = lab / "lab.json"
    words = [
        "--bids-task",
        "rest,arithmetic",
        "--subjects",
        "1-4",
        "--credit",
        "Our lab",
    ]
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        assert main(["train", str(lab), *words, "--out", str(path)]) == 0
    return str(path), out.getvalue(), err.getvalue()


@pytest.fixture
def shell(capsys, tmp_path, monkeypatch, lab, trained):
    """Run a command; REST and TASK stand for the files of the fifth subject."""
    monkeypatch.chdir(tmp_path)
    words = {
        word: sorted(map(str, lab.glob(f"{who}/eeg/*{task}*")))
        for word, who, task in [
            ("REST", "sub-05", "rest"),
            ("TASK", "sub-05", "arithmetic"),
            ("ALL_REST", "sub-0[1-4]", "rest"),
            ("ALL_TASK", "sub-0[1-4]", "arithmetic"),
        ]
    }
    words |= {"REST1": words["REST"][:1], "TASK1": words["TASK"][:1]}
    words |= {"LAB": [str(lab)], "WEIGHTS": [trained[0]]}

    def command(line):
        line = line.replace("BOTH", "--condition rest REST --condition arithmetic TASK")
        status = main(
            [part for word in line.split() for part in words.get(word, [word])]
        )
        return status, *capsys.readouterr()

    return command


def test_train_shows_progress_and_the_accuracy_on_left_out_subjects(trained):
    path, out, err = trained
    stored = json.loads(Path(path).read_text())
    assert stored["credit"] == "Our lab" and stored["expected_accuracy"] > 0.75
    assert f"left-out subjects: {stored['expected_accuracy']:.1%} (chance 50.0%)" in out
    for line in ("Classes: arithmetic, rest", "Channels (11)", "0 to 4 s", "4 of 4"):
        assert line in out
    assert "Reading subjects: 1 of 4" in err and "left-out subjects: 4 of 4" in err


def test_train_finds_the_subjects_of_conditions(shell, trained):
    line = (
        "train --condition rest ALL_REST --condition arithmetic ALL_TASK --out w.json"
    )
    assert shell(line)[0] == 0
    own, bids = (json.loads(Path(p).read_text()) for p in ("w.json", trained[0]))
    assert own["n_subjects"] == 4
    assert own["expected_accuracy"] == pytest.approx(bids["expected_accuracy"])


def test_train_on_files_sets_the_window_that_decode_cuts(shell):
    for subject in (1, 2, 3):
        save_events(
            f"{subject}_raw.fif", ("hands", "feet"), ("A", "B"), subject=subject
        )
    files = "--subject 1_raw.fif --subject 2_raw.fif"
    assert (
        shell(f"train {files} --events A=fists,B=toes --tmax 4.6 --out w.json")[0] == 0
    )
    status, out, _ = shell("decode 3_raw.fif --events A=fists,B=toes --weights w.json")
    assert status == 0 and "to 4.6 s" in out and "Classes: fists, toes" in out


@pytest.mark.parametrize("method", ["label_free", "adaptive"])
def test_conditions_are_decoded_with_own_weights(shell, method):
    status, out, _ = shell(
        f"decode BOTH --weights WEIGHTS --task mental --method {method} --out t.csv "
        "--report r.html --save d.h5"
    )
    assert status == 0 and accuracy("t.csv") > 0.8
    assert "Weights: lab.json. Classes: arithmetic, rest." in out
    assert "optimistic for a subject who was among them" in out
    assert read_decoder("d.h5").layout_.lowpass > 40
    page = Path("r.html").read_text()
    assert "windows of 4 s without overlap" in page and "discriminant" in page
    for words in (
        "lateral contrast",
        "left-right contrast",
        "right hand",
        "opposite the hand",
    ):
        assert words not in page


def test_a_saved_decoder_keeps_its_classes_and_its_centre(shell):
    first = "--condition rest REST1 --condition arithmetic TASK1"
    assert shell(f"decode {first} --weights WEIGHTS --save d.h5")[0] == 0
    assert shell("decode --condition arithmetic TASK --model d.h5 --out t.csv")[0] == 0
    assert accuracy("t.csv") > 0.8
    status, _, err = shell("decode --condition feet TASK --model d.h5")
    assert status == 1 and "tells apart arithmetic, rest" in err


def test_files_and_events_without_meaning_are_predicted_but_not_scored(shell):
    status, out, _ = shell("decode REST TASK --weights WEIGHTS --out t.csv")
    assert status == 0 and "Accuracy on" not in out
    predicted = pd.read_csv("t.csv")["prediction"]
    assert np.mean(predicted == np.repeat(TASKS, 12)) > 0.8
    save_events("codes_raw.fif", TASKS, ("1", "2"))
    status, out, _ = shell("decode codes_raw.fif --weights WEIGHTS")
    assert status == 0 and "Decoded 30 of 30" in out and "Accuracy on" not in out


def test_a_study_of_conditions_is_decoded_and_evaluated(shell):
    study = "LAB --bids-task rest,arithmetic --subjects 5 --weights WEIGHTS --no-cache"
    status, out, _ = shell(f"decode {study} --out t.csv")
    assert status == 0 and accuracy("t.csv") > 0.8 and "optimistic" in out
    line = f"evaluate {study} --method label_free --protocol no_labels --out e.csv"
    assert shell(line)[0] == 0
    assert pd.read_csv("e.csv").loc[0, "accuracy"] == pytest.approx(accuracy("t.csv"))
    assert shell(f"decode {study} --window 2 --out short.csv")[0] == 0
    assert len(pd.read_csv("short.csv")) == 48


@pytest.mark.parametrize("method", ["label_free", "adaptive"])
@pytest.mark.parametrize("classes", [("rest", "right_hand"), ("feet", "hands"), THREE])
def test_the_events_choose_among_the_shipped_classes(shell, classes, method):
    save_events("a_raw.fif", classes, ("T0", "T1", "T2")[: len(classes)], n_trials=42)
    events = ",".join(f"T{number}={name}" for number, name in enumerate(classes))
    status, out, _ = shell(
        f"decode a_raw.fif --events {events} --method {method} --out t.csv"
    )
    assert status == 0 and accuracy("t.csv") > 0.7
    assert f"Weights: the shipped ones. Classes: {', '.join(classes)}." in out
    assert "Mu rhythm" not in out  # which only the model of the two hands has
    assert ("Recall:" in out) == (len(classes) > 2)


def test_three_classes_get_recalls_in_the_summary_and_the_report(shell):
    save_events("a_raw.fif", THREE, ("Left", "Relax", "Right"))
    status, out, _ = shell("decode a_raw.fif --out t.csv --report r.html")
    trials = pd.read_csv("t.csv")
    recall = np.mean(trials.loc[trials["label"] == "Relax", "prediction"] == "rest")
    assert status == 0 and f"rest {recall:.1%}" in out and "Of 10 rest trials" in out
    page = Path("r.html").read_text()
    assert "Confusion matrix" in page and "lateral contrast" not in page


def test_a_study_sums_its_confusions():
    subjects = [
        simulate_imagery(30, classes=THREE, subject=s, **SETTINGS) for s in (7, 8)
    ]
    study = decode_study(subjects)
    rest = study.trials[study.trials["label"] == "rest"]
    page = "".join(study_report(study).html)
    assert f"rest {np.mean(rest['prediction'] == 'rest'):.1%}" in page
    assert "Of 20 rest trials" in page and "Confusion matrix of label_free" in page
    assert "linear discriminant" in page and "lateral contrast" not in page


def test_unequal_classes_get_a_balanced_accuracy_and_take_a_prior(shell):
    epochs = simulate_imagery(60, classes=("rest", "right_hand"), subject=7, **SETTINGS)
    epochs.drop(
        np.flatnonzero(epochs.events[:, 2] == epochs.event_id["right_hand"])[7:]
    )
    epochs.save("a-epo.fif")
    status, out, err = shell("decode a-epo.fif")
    assert status == 0 and "Balanced accuracy" in out
    assert "Only 7 of 37 cues are right_hand" in err and "--prior rest=0.5," in err
    status, _, err = shell("decode a-epo.fif --prior rest=0.8,right_hand=0.2")
    assert status == 0 and "Only 7" not in err


@pytest.mark.parametrize("balanced, n_listed", [(0.72, 0), (0.58, 1)])
def test_a_response_is_not_hidden_by_a_frequent_class(balanced, n_listed):
    scores = {"accuracy": 0.7, "chance": 2 / 3, "balanced_accuracy": balanced}
    counts = {"n_trials": 66, "n_classes": 2, "n_dropped": 0}
    table = as_table([{"estimator": "label_free", "subject": 1, **scores, **counts}])
    assert len(non_responders(table)) == n_listed


@pytest.mark.parametrize(
    "line, message",
    [
        ("decode BOTH", "but not arithmetic. Choose"),
        ("decode BOTH --task mental", "train such weights and pass them as --weights"),
        ("decode BOTH --weights WEIGHTS --task motor", "are for a mental task"),
        ("decode BOTH --weights WEIGHTS --no-weights", "either --weights or --no-weights"),
        ("decode BOTH --weights WEIGHTS --model d.h5", "has its own weights"),
        ("decode BOTH --weights WEIGHTS --method emd_fcm", "--weights belongs to"),
        ("decode BOTH --weights WEIGHTS --out WEIGHTS --overwrite", "replace an input"),
        ("decode BOTH --weights absent.json", "absent.json"),
        ("decode BOTH --weights WEIGHTS --events T1", "--events does not apply"),
        ("decode BOTH --weights WEIGHTS --prior rest=1,feet=1", "share of each of"),
        ("decode BOTH --condition mirror ALL_TASK --weights WEIGHTS", "but not mirror"),
        ("decode --condition REST", "the name of a class and then its files"),
        ("decode REST --condition arithmetic TASK", "belongs to no --condition"),
        ("decode", "Give one subject's files"),
        ("evaluate --condition rest REST1 --condition feet TASK1", "two or more files"),
        ("train BOTH --out w.json", "needs several subjects"),
        ("train LAB --out w.json", "or name several if each task is a class"),
        ("train absent.edf --out WEIGHTS", "--overwrite"),
    ],
)  # fmt: skip
def test_mistakes_name_their_cause(shell, line, message):
    status, _, err = shell(line)
    assert status == 1 and message in err


def test_real_rest_against_the_right_hand(shell, edf_files):
    files = " ".join(edf_files)
    status, out, _ = shell(f"decode {files} --events T0=rest,T2=right_hand --out t.csv")
    assert status == 0 and accuracy("t.csv") > 0.75
    assert "Balanced accuracy" in out and "PhysioNet subject 7 is among" in out


def test_real_mental_tasks_from_training_to_a_new_subject(shell, real_data):
    study = real_data / "sam40"
    if not study.is_dir():
        pytest.skip("The SAM 40 recordings are not in MNE_DATA.")
    tasks = f"{study} --bids-task rest,arithmetic"
    assert shell(f"train {tasks} --subjects 1,3,5,7,9,11 --out w.json")[0] == 0
    assert (
        shell(f"decode {tasks} --subjects 23,33 --weights w.json --out t.csv")[0] == 0
    )
    assert accuracy("t.csv") > 0.7
