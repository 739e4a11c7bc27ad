"""The commands on a BIDS folder."""

from argparse import Namespace
from itertools import permutations

import pandas as pd
import pytest

from mne_unsupbci._catalogue import PAPERS
from mne_unsupbci.cli import _evaluate
from mne_unsupbci.datasets import bids_subjects, simulate_raw
from mne_unsupbci.evaluation import decode, evaluate


@pytest.fixture
def run(run):
    return lambda line, folder: run(line, str(folder))


def test_decode_a_folder(run, study):
    status, out, err = run("decode --out t.csv", study)
    assert status == 0 and "3 of 4 subjects" in out and "response: subject 03." in out
    assert "error: subject 04: " in err and "cut short" in err and "Subject 05" in err
    assert out.count("Window decoded: 0.5 to 4 s.") == 1
    table = pd.read_csv("t.csv", dtype={"subject": str})
    assert list(table.filter(like="subject")) == ["subject"]
    assert table.groupby("subject").size().to_dict() == {"01": 48, "02": 32, "03": 24}
    assert table["dropped"].value_counts().to_dict() == {"BAD_cough": 2}
    hits = (table["prediction"] == table["label"]).groupby(table["subject"]).mean()
    assert hits["01"] > 0.85 and hits["02"] > 0.85
    alone = decode(bids_subjects(study, subjects=2)["02"]()).trials
    together = table.loc[table["subject"] == "02", "confidence"]
    assert together.tolist() == pytest.approx(alone["confidence"].tolist())


def test_evaluate_holds_out_sessions_where_there_are_several(run, study):
    line = "evaluate --subjects 1,02,sub-04 --method emd_fcm --out t.csv"
    status, _, err = run(line, study)
    table = pd.read_csv("t.csv")
    assert status == 0 and "error: subject 04: " in err
    assert (
        "other sessions'" in table["labels"][0] and "other runs'" in table["labels"][1]
    )
    run(f"{line} --overwrite --sessions pre --bids-task imagery", study)
    assert pd.read_csv("t.csv")["n_trials"][:2].tolist() == [32, 32]


@pytest.mark.parametrize(
    "line, folder, message",
    [
        ("decode --subjects 4", "", "subject 04: ValueError"),
        ("decode --save d.h5", "", "--save does not apply to a BIDS folder"),
        ("evaluate --labels y.csv", "", "--labels does not apply"),
        (
            "evaluate --task mental --method emd_fcm,adaptive",
            "",
            "adaptive is made for",
        ),
        ("decode --bids-task rest", "", "no task rest; choose among imagery"),
        ("decode", "sub-01", "give the study's, with --subjects 01"),
        ("decode --subjects 1", "gone", "gone does not exist"),
        ("decode --subjects 1", "README", "--subjects does not apply"),
        ("decode --subjects 1,2 --events T1,T2", "", "No event is called T1, T2"),
    ],
)
def test_refusals(line, folder, message, run, study):
    status, _, err = run(line, study / folder)
    assert status == 1 and message in err


@pytest.mark.parametrize("command", ["decode", "evaluate --method label_free"])
def test_a_second_run_reads_only_what_has_changed(command, run, own_study, readings):
    def read(options=""):
        readings.clear()
        line = f"{command} --subjects 1-3 --out study/t.csv --overwrite {options}"
        return run(line, own_study), (own_study / "t.csv").read_text()

    first = read()
    assert read() == first and readings == []
    table = next(own_study.glob("sub-02/*/eeg/*events.tsv"))
    table.write_text(table.read_text().replace("left_hand", "right_hand", 1))
    assert read() != first and readings == ["02"]
    (own_study / "sub-01/sub-01_channels.tsv").write_text("name\nC3\n")
    read()
    assert readings == ["01"]
    read("--tmax 3")
    assert readings == ["01", "02", "03"]


def test_a_mental_task_keeps_gamma(run, study):
    run("evaluate --subjects 2 --method emd_fcm --task mental --out t.csv", study)
    row = pd.read_csv("t.csv").iloc[0]
    assert row["task"] == "mental" and row["lowpass"] > 40
    out = run("decode --subjects 2,3 --method emd_fcm --task mental", study)[1]
    assert out.count("Task: mental.") == out.count("Features: each channel") == 1


def test_a_mental_task_leaves_the_decoders_out(run, study, monkeypatch):
    asked = []

    def spy(models, *args, **options):
        asked.extend(models)
        raise ValueError("far enough")

    monkeypatch.setattr(_evaluate, "evaluate", spy)
    run("evaluate --task mental", study)
    assert asked == list(PAPERS)


@pytest.mark.parametrize(
    "subjects, who", [("125", "subject 5"), ("15", "subject 1 from 5, 5 from 1")]
)
def test_a_broken_source_is_not_blamed_on_its_targets(subjects, who, capsys):
    table = pd.DataFrame(permutations(subjects, 2), columns=["subject", "source"])
    table["error"] = (table == "5").any(axis=1).map({True: "broken", False: ""})
    _evaluate.report_failures(table, Namespace())
    assert f"error: {who}: broken" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:Subject 05")
def test_the_events_of_a_folder_tell_the_band(run, add_run, own_study):
    raw = simulate_raw(16, classes=("rest", "arithmetic"), channels=["C3", "Fz", "C4"])
    add_run(raw=raw, subject="06")
    line = "evaluate --subjects 2,6 --method emd_fcm --protocol no_labels --out t.csv"
    run(line, own_study)
    table = pd.read_csv("t.csv")
    assert table["task"].tolist() == ["motor", "mental"]
    assert table["lowpass"].tolist() == pytest.approx([30, 80])
    in_python = evaluate("emd_fcm", own_study, "no_labels").set_index("subject")
    assert in_python.loc["06", "lowpass"] == pytest.approx(80)


@pytest.mark.parametrize("flag", ["", "--transductive"])
def test_both_commands_give_one_score(flag, run, study):
    line = f"--subjects 3 --method adaptive --no-cache {flag}"
    run(f"evaluate {line} --out e.csv", study)
    run(f"decode {line} --out d.csv", study)
    row, trials = pd.read_csv("e.csv").iloc[0], pd.read_csv("d.csv")
    trials = trials.dropna(subset="prediction")
    assert row["transductive"] == bool(flag)
    hits = trials["prediction"] == trials["label"]
    assert row["accuracy"] == pytest.approx(hits.mean())
