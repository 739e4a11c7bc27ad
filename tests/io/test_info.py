"""The ``info`` command, and options that do not apply."""

import shlex
import subprocess
import sys

import numpy as np
import pytest

from mne_unsupbci.cli import main
from mne_unsupbci.cli._input import read_files
from mne_unsupbci.cli._parser import build_parser


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(line):
        return main(shlex.split(line)), *capsys.readouterr()

    return command


def suggested(out):
    return out.split("To decode:\n  mne-unsupbci ")[1].splitlines()[0]


def test_what_was_understood(run, raw):
    raw.annotations.append([15, 30], [0, 1], ["boundary", "BAD_blink"])
    raw.rename_channels({"T8": "HEOG"}).info["bads"] = ["T7"]
    raw.save("run 1_raw.fif")
    status, out, _ = run("info 'run 1_raw.fif' --channels Pz=misc,FC3=F3 --tmax 3")
    for part in (
        "Format    FIF",
        "Rate      200 Hz",
        f"{raw.n_times} samples",
        "8 eeg at 10-05 sites: F3 (was FC3), FC4, T7, C3",
        "1 eog: HEOG",
        "1 misc: Pz",
        "marked bad: T7",
        "left_hand (10), right_hand (10)",
        "Breaks    15.00 s (boundary)",
        "BAD_blink (1)",
        "Trials: 20 of 20, from 0 to 3 s",
    ):
        assert part in out
    assert status == 0 and "--channels Pz=misc,FC3=F3 --tmax 3" in suggested(out)
    assert "Accuracy on 20 simulated trials" in run(suggested(out))[1]


def test_the_line_to_copy_leaves_out_rest(run, edf_files):
    out = run(f"info {shlex.join(edf_files)}")[1]
    assert suggested(out).endswith("--events T1,T2") and "are a guess" in out


def test_the_line_to_copy_runs_without_sites(run, raw):
    raw.annotations.rename({"left_hand": "go,1", "right_hand": "go,2"})
    raw.pick(["C3", "C4"]).set_montage(None).rename_channels(
        {"C3": "a", "C4": "b"}
    ).save("a_raw.fif")
    out = run("info a_raw.fif")[1]
    assert (
        "2 eeg with no site: a, b" in out and "name the channels with --channels" in out
    )
    assert "Decoded 20 of 20" in run(suggested(out))[1]


@pytest.mark.parametrize("command", ["info", "decode"])
@pytest.mark.parametrize(
    "line",
    [
        "a_raw.fif --sfreq 200",
        "a_raw.fif --stream amp",
        "a_raw.fif --variable x",
        "a_raw.fif --axes trial,channel,time",
        "a_raw.fif --encoding cp1251",
        "a_raw.fif --classes 1=left_hand",
        "a_raw.fif --event-table e.csv --markers annotations",
        "a.npz --markers STI",
        "a.npz --stream amp",
    ],
)
def test_an_option_that_does_not_apply_is_an_error(command, line, run, raw):
    raw.save("a_raw.fif")
    np.savez("a.npz", x=np.ones((4, 2, 200)), fs=100, y=[1, 2, 1, 2])
    status, _, err = run(f"{command} {line}")
    assert status == 1 and err.startswith(f"error: {line.split()[-2]} ")


def test_decode_imports_no_reader_that_it_does_not_need(raw, tmp_path):
    raw.save(path := tmp_path / "a_raw.fif")
    program = (
        "import sys; from mne_unsupbci.cli import main; main(['decode', sys.argv[1]]); "
        "sys.exit(bool({'pyxdf', 'antio', 'mffpy', 'pymatreader'} & set(sys.modules)))"
    )
    result = subprocess.run([sys.executable, "-c", program, path], capture_output=True)
    assert result.returncode == 0 and b"Decoded 20" in result.stdout


@pytest.mark.parametrize(
    "classes, lowpass", [("left_hand=rotation,right_hand=counting", 100), (None, 30)]
)
def test_mental_tasks_keep_their_gamma(classes, lowpass, raw, tmp_path):
    raw.save(path := tmp_path / "a_raw.fif")
    events = ["--events", classes] if classes else []
    args = build_parser().parse_args(["info", str(path), *events])
    assert read_files([str(path)], args)[0].info["lowpass"] == pytest.approx(lowpass)


def test_the_line_to_copy_takes_no_two_events_of_one_trial(run, raw):
    raw.annotations.rename({"left_hand": "a", "right_hand": "b"})
    onsets = raw.annotations.onset.copy()
    for name in ("trial", "beep"):
        raw.annotations.append(onsets + 1, 0, name)
    raw.save("a_raw.fif")
    out = run("info a_raw.fif")[1]
    assert suggested(out).endswith("--events a,b") and "will not run" not in out


@pytest.mark.parametrize("cause", ["too slow", "fewer than two cues"])
def test_a_line_that_cannot_run_says_why(cause, run, raw):
    (raw.resample(50) if cause == "too slow" else raw.crop(0, 8)).save("a_raw.fif")
    out = run("info a_raw.fif")[1]
    assert cause in out and run(suggested(out))[0] == 1
