"""The flags that belong to the papers' methods."""

import re

import pandas as pd
import pytest

from mne_unsupbci._catalogue import CLUSTERING
from mne_unsupbci.cli import main
from mne_unsupbci.datasets import simulate_imagery, simulate_raw
from mne_unsupbci.evaluation import decode
from mne_unsupbci.evaluation.papers._readings import READINGS

CAP = ["Fp1", "Fp2", "F3", "Fz", "F4", "C3", "C4", "P3", "Pz", "P4", "O1", "O2"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, raw):
    """Run in a folder with simulated hands (a_raw.fif) and arithmetic (m_raw.fif)."""
    monkeypatch.chdir(tmp_path)
    raw.save("a_raw.fif")
    classes = ("rest", "arithmetic")
    simulate_raw(30, classes=classes, channels=CAP, erd=0.9).save("m_raw.fif")

    def command(line):
        return main(line.split()), *capsys.readouterr()

    return command


@pytest.mark.parametrize("method", ["emd_fcm", "windowed_csp"])
@pytest.mark.parametrize(
    "flags, said",
    [
        ("", "Task: mental, so 12 channels were decoded at 4 to 40 Hz"),
        (
            "--events rest=A,arithmetic=B --task mental",
            "12 channels were decoded at 4 to 40 Hz",
        ),
        ("--events rest=A,arithmetic=B", "8 to 30 Hz. For a mental task"),
        ("--task motor", "Task: motor, so the hand and foot areas"),
    ],
)
def test_the_summary_names_the_task(method, flags, said, run):
    status, out, _ = run(f"decode m_raw.fif --method {method} {flags}")
    assert status == 0 and said in out


@pytest.mark.parametrize("method", CLUSTERING)
def test_hands_are_named_by_the_signal_and_not_by_the_cues(method):
    epochs = simulate_imagery(40, erd=0.8, subject=7)
    found = decode(epochs, method, name_hands=True)
    assert found.scores["accuracy"] > 0.85 and found.labels.startswith("none;")
    codes = epochs.event_id
    epochs.event_id = {"Right": codes["left_hand"], "Left": codes["right_hand"]}
    swapped = decode(epochs, method, name_hands=True)
    assert swapped.trials["prediction"].equals(found.trials["prediction"])
    assert swapped.scores["accuracy"] == pytest.approx(1 - found.scores["accuracy"])


def test_name_hands_in_both_commands(run):
    line = "a_raw.fif --method emd_fcm --name-hands --out t.csv --overwrite"
    assert re.search(
        r"Accuracy on \d+ simulated", run(f"decode {line} --report r.html")[1]
    )
    assert set(pd.read_csv("t.csv")["prediction"]) == {"left_hand", "right_hand"}
    assert run(f"evaluate {line} --protocol no_labels --no-cache")[0] == 0
    row = pd.read_csv("t.csv").iloc[0]
    assert row["accuracy"] > 0.8 and row["labels"].startswith("none to fit")


def test_evaluate_passes_the_task_on(run):
    line = "evaluate m_raw.fif --method emd_fcm --protocol no_labels --no-cache"
    run(f"{line} --task motor --out motor.csv")
    run(f"{line} --task mental --out mental.csv")
    starts = [pd.read_csv(f"{task}.csv").loc[0, "tmin"] for task in ("motor", "mental")]
    assert starts == pytest.approx([0.5, 0])


@pytest.mark.parametrize(
    "line, cause",
    [
        ("decode m_raw.fif --task mental", "choose another method"),
        ("decode m_raw.fif --method emd_fcm --name-hands", "arithmetic, rest"),
        ("decode a_raw.fif --method windowed_csp --name-hands", "from labels"),
        ("decode a_raw.fif --method emd_fcm --published --name-hands", "default form"),
        ("decode a_raw.fif --method emd_fcm --published --task mental", "default form"),
        ("evaluate a_raw.fif --name-hands", "--protocol no_labels"),
        (
            "evaluate m_raw.fif --method adaptive --task mental",
            "is made for the motor rhythms",
        ),
        ("reproduce --figures .", "add --readings"),
    ],
)
def test_what_cannot_apply_is_refused(line, cause, run):
    status, _, err = run(line)
    assert status == 1 and cause in err


def test_readings_with_their_figure(run, real_data, monkeypatch, tmp_path):
    rows = list(READINGS["emd_fcm"]())[-2:]
    monkeypatch.setitem(READINGS, "emd_fcm", lambda: rows)
    status, out, _ = run("reproduce emd_fcm --readings --figures . --no-cache")
    assert status == 0 and "The paper's 78: reached under no reading" in out
    assert "shuffled" in (tmp_path / "emd_fcm.svg").read_text("utf-8").lower()
