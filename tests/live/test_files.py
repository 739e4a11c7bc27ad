import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_unsupbci.cli import main
from mne_unsupbci.io import read_recording
from mne_unsupbci.live import Annotation, Decision
from mne_unsupbci.live._files import Recorder, TrialTable


def record(amplifier, path):
    """Write a session, and leave the files open as a killed program would."""
    amplifier.decode()
    recorder = Recorder(path, amplifier.info, overwrite=False)
    recorder.add_samples(amplifier.data)
    for output in amplifier.outputs:
        if isinstance(output, Annotation):
            recorder.annotate(output)
    return recorder


def test_mne_reads_a_recording_that_was_never_closed(amplifier, tmp_path):
    amplifier.cues.append(("a, b\nc", 1001.0))
    recorder = record(amplifier, tmp_path / "día 1.vhdr")
    raw = mne.io.read_raw_brainvision(tmp_path / "día 1.vhdr")
    recorder.close()
    assert_allclose(raw.get_data(), amplifier.data, atol=1e-10)
    names = raw.annotations.description.tolist()
    assert names[0] == "Comment/a, b c"
    assert names[1::2] == [f"Stimulus/{name}" for name, _ in amplifier.cues[:8]]
    assert names[2::2] == [f"Decision/decided {name}" for name, _ in amplifier.cues[:8]]
    assert_allclose(raw.annotations.onset[1::2], 3 + 7 * np.arange(8), atol=0.01)


@pytest.mark.parametrize("events", [[], ["--events", "left_hand,right_hand"]])
def test_decode_opens_the_recording_of_a_session_with_faults(
    amplifier, tmp_path, events
):
    amplifier.data[:, amplifier.during(2, 2, 2.1)] = np.nan
    amplifier.lose(amplifier.during(5, 2, 3))
    record(amplifier, tmp_path / "a.vhdr").close()
    out = tmp_path / "a.csv"
    assert main(["decode", str(tmp_path / "a.vhdr"), "--out", str(out), *events]) == 0
    table = pd.read_csv(out).dropna(subset="prediction")
    kept = [
        name for index, (name, _) in enumerate(amplifier.cues) if index not in (2, 5)
    ]
    assert table["prediction"].tolist() == kept


def test_other_signals_do_not_come_back_as_eeg(tmp_path, rng):
    names = ["C3", "C4", "Fp1", "VEOG", "chest", "7", "ACC_X"]
    kinds = ["eeg", "eeg", "eog", "eog", "ecg", "emg", "misc"]
    recorder = Recorder(tmp_path / "a.vhdr", mne.create_info(names, 250, kinds), False)
    recorder.add_samples(rng.normal(0, 1e-5, (7, 500)))
    recorder.close()
    assert read_recording(tmp_path / "a.vhdr").get_channel_types() == kinds


def test_a_row_is_on_disk_at_once_and_holds_no_formula(tmp_path):
    table = TrialTable(tmp_path / "t.csv", "amp", overwrite=False)
    table.add(Decision(1, 3.0, 7.0, event='=A1,"x"', dropped="no EEG"))
    (row,) = pd.read_csv(tmp_path / "t.csv").itertuples()
    table.close()
    assert (row.file, row.onset, row.event) == ("amp", 3, '\'=A1,"x"')
    assert np.isnan(row.confidence)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--record a.fif", "must end in .vhdr"),
        ("--record taken.vhdr", "taken.eeg"),
        ("--save a.pkl", "must end in .h5"),
        ("--record a.vhdr --out a.vmrk", "rename"),
        ("--cues 4 --markers m", "makes its own events"),
        ("--cues 4 --classes rest,tongue", "but not tongue"),
        ("--events T0=rest,T1=tongue", "but not tongue"),
        ("--weights absent.json", "absent.json"),
        ("--model m.h5 --weights w.json", "leave --weights out"),
        ("--model m.h5 --classes rest,feet", "leave --classes out"),
        ("--duration -1", "--duration"),
        ("--model m.h5 --tmax 3", "leave --tmax out"),
    ],
)
def test_wrong_options_are_refused_before_any_stream_is_sought(
    options, message, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("mne_unsupbci.live._session.Source", None)
    (tmp_path / "taken.eeg").write_text("kept")
    assert main(["live", *options.split()]) == 1
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["taken.eeg"]


@pytest.mark.parametrize(
    "options", ["--out a.csv", "--record a.vhdr", "--save a.h5", "--report a.html"]
)
def test_a_folder_that_cannot_be_written_is_refused_at_once(
    options, tmp_path, monkeypatch, capsys
):
    def refuse(*_, **__):  # permissions would not stop an administrator
        raise PermissionError(13, "Permission denied")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("mne_unsupbci.live._session.Source", None)
    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    assert main(["live", *options.split()]) == 1
    (error,) = capsys.readouterr().err.splitlines()
    assert f"{options.split()[1]} cannot be written (Permission denied)" in error
    assert not list(tmp_path.iterdir())
