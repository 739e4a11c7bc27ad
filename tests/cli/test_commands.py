import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from mne.io import read_info

from mne_unsupbci import get_labels
from mne_unsupbci._catalogue import METHODS
from mne_unsupbci._utils.files import write_csv
from mne_unsupbci.datasets import simulate_raw


def test_decode_real_runs(run, edf_files):
    status, out, _ = run(
        "decode --events T1,T2 --method emd_fcm --out t.csv", *edf_files
    )
    table = pd.read_csv("t.csv")
    assert status == 0 and len(table) == 30 and "after best matching" in out
    assert "none but the number of kinds of cue" in out
    assert table.loc[15, ["file", "onset"]].tolist() == [
        "S007R08.edf",
        pytest.approx(4.2),
    ]
    assert (
        set(table["event"]) == {"T1", "T2"}
        and table["confidence"].between(0.5, 1).all()
    )


def test_a_score_is_printed_only_when_the_events_have_a_meaning(run, edf_files):
    assert "Accuracy" not in run("decode --events T1,T2", *edf_files)[1]
    out = run("decode --events T1=left_hand,T2=right_hand", *edf_files)[1]
    assert "label_free" in out and re.search(r"Accuracy on 30 trials: (100|9\d)\.", out)
    status, _, err = run("decode", *edf_files)
    assert status == 1 and "T0, T1, T2; choose those two with --events" in err


@pytest.mark.parametrize("method", METHODS)
def test_each_method_with_a_report(method, run, tmp_path):
    assert (
        run(f"decode a_raw.fif --method {method} --out t.csv --report r.html")[0] == 0
    )
    assert pd.read_csv("t.csv")["prediction"].nunique() == 2
    html = (tmp_path / "r.html").read_text(encoding="utf-8")
    for part in (
        "simulated EEG",
        "Methods paragraph",
        "Power by predicted class",
        "scikit-learn",
    ):
        assert part in html
    assert not re.search(r"<(script|link|img)[^>]*(src|href)=.(http|//)", html)


def test_trial_array_with_a_label_table(run, simulated):
    np.save("x.npy", simulated.get_data(["C3", "C4"]).T)
    np.savetxt(
        "y.csv",
        1 + (get_labels(simulated) == "right_hand"),
        "%d",
        header="label",
        comments="",
    )
    options = (
        "--sfreq 160 --channels C3,C4 --tmin -1 --labels y.csv --classes 1=left,2=right"
    )
    status, out, _ = run(f"decode x.npy {options}")
    assert (
        status == 0
        and "x.npy" in out
        and re.search(r"Accuracy on 40 trials: [89]\d", out)
    )


@pytest.mark.parametrize(
    "line, message",
    [
        ("decode gone.edf", "gone.edf does not exist; check"),
        (
            "decode a_raw.fif --events T7",
            "No event is called T7 in a_raw.fif; choose among",
        ),
        ("decode a_raw.fif --picks C3,P9", "Channel P9 is missing"),
        (
            "decode a_raw.fif --events left_hand=tongue,right_hand",
            "but not tongue",
        ),
        ("decode a_raw.fif --out nowhere/t.csv", "folder nowhere does not exist"),
        ("decode a_raw.fif --out a_raw.fif --overwrite", "would replace an input"),
        ("decode a_raw.fif --montage cap9", "neither a readable file nor built in"),
        ("evaluate a_raw.fif --test a_raw.fif", "trained and tested on"),
        ("evaluate", "Give either your files or a data set"),
        ("evaluate gone.edf --method emd_fcm", "gone.edf does not exist"),
        ("evaluate simulated --method svm", "method must be one of"),
        ("reproduce csp", "method must be one of"),
    ],
)
def test_errors_are_one_line(line, message, run):
    status, _, err = run(line)
    assert status == 1 and message in err and err.count("\n") == 1


def test_the_process_exits_without_a_traceback(tmp_path):
    command = [sys.executable, "-m", "mne_unsupbci", "decode", "gone.edf"]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert result.returncode == 1 and result.stderr.startswith("error: gone.edf")


def test_outputs_are_whole_or_absent_and_never_replace_a_file(
    run, tmp_path, monkeypatch
):
    (tmp_path / "t.csv").write_text("mine")
    assert "--overwrite" in run("decode a_raw.fif --out t.csv")[2]

    def disk_full(descriptor):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", disk_full)
        assert run("decode a_raw.fif --out t.csv --overwrite")[0] == 1
    assert {path.name for path in tmp_path.iterdir()} == {"a_raw.fif", "t.csv"}
    assert (tmp_path / "t.csv").read_text() == "mine"
    assert run("decode a_raw.fif --out t.csv --overwrite")[0] == 0
    assert len(pd.read_csv("t.csv")) == 20


def test_text_from_a_file_stays_text(run, raw, tmp_path):
    raw.annotations.rename({"left_hand": "=1+1", "right_hand": "<b>x</b>"})
    raw.annotations.append(11, 1, "BAD <b>y</b>")
    raw.rename_channels({"Pz": "<b>z</b>"}).save("b_raw.fif")
    status, _, err = run(
        "decode b_raw.fif --method emd_fcm --out t.csv --report r.html"
    )
    assert status == 0 and "warning: 1 of 20 trials were dropped" in err
    assert set(pd.read_csv("t.csv")["event"]) == {"'=1+1", "<b>x</b>"}
    html = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert not re.search("<b>[xyz]</b>", html) and "BAD &lt;b&gt;y" in html


def test_negative_numbers_stay_numbers(tmp_path):
    write_csv(pd.DataFrame({"a": [-1.5], "b": ["-x"]}), tmp_path / "t.csv", False)
    assert (tmp_path / "t.csv").read_text().split() == ["a,b", "-1.5,'-x"]


def test_demo(run, tmp_path):
    status, out, _ = run("demo --report demo.html")
    assert status == 0 and "simulated trials with label_free" in out
    assert out.endswith(f"Report: {(tmp_path / 'demo.html').resolve()}\n")


def test_evaluate_a_data_set_and_own_files(run, tmp_path):
    other = simulate_raw(20, channels=read_info("a_raw.fif"), sfreq=200, random_state=1)
    other.info["bads"] = ["T7"]
    other.save("b_raw.fif")
    line = "evaluate simulated --subjects 6-7 --method label_free,emd_fcm"
    assert run(f"{line} --out t.csv --report r.html")[0] == 0
    assert pd.read_csv("t.csv")["data"].tolist() == ["simulated"] * 4
    assert "Scores per subject" in (tmp_path / "r.html").read_text(encoding="utf-8")
    for options, labels in [
        ("--test b_raw.fif", "the training split's to fit"),
        ("--subject b_raw.fif --protocol transfer", "one other subject's to fit"),
        ("", "the subject's other trials' to fit"),
    ]:
        assert (
            labels
            in run(f"evaluate a_raw.fif --method emd_fcm --no-cache {options}")[1]
        )


def test_reproduce(run, real_data):
    status, out, _ = run("reproduce wavelet_som --out t.csv")
    assert status == 0 and "map, with PCA" in out
    assert pd.read_csv("t.csv")["paper"][0] == pytest.approx(84.17)
