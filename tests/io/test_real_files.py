"""Files as other programs wrote them, against values read in another way."""

import os
import struct

import mne
import numpy as np
import pytest
import pyxdf
from numpy.testing import assert_allclose
from scipy.io import loadmat

from mne_unsupbci import get_labels
from mne_unsupbci.cli import main
from mne_unsupbci.io._tables import read_event_table


@pytest.fixture(scope="module")
def folder(real_data):
    if not (real_data / "formats").is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"The sample files are not in {real_data / 'formats'}.")
    return real_data / "formats"


def matlab(path):
    return loadmat(path, squeeze_me=True, struct_as_record=False)


def test_bci2000(folder, read, notes):
    raw = read(folder / "bci2000.dat")
    frames = np.fromfile(folder / "bci2000.dat", "64<i2,11u1", offset=8110)
    # The header's second offset and gain; StimulusCode is byte 8 of the states.
    assert_allclose(raw.get_data()[1], (frames["f0"][:, 1] - 55) * 0.01591e-6)
    codes = frames["f1"][:, 8].astype(int)
    rises = np.flatnonzero(np.diff(codes, prepend=0) > 0)
    assert notes(raw) == [(sample, str(codes[sample])) for sample in rises]
    assert len(rises) == 15 and raw.info["sfreq"] == 160 and not notes(raw, "BAD")


def test_biosemi_wires(folder, read, notes):
    import edfio

    raw = read(folder / "biosemi-wires.edf")
    signal = edfio.read_edf(folder / "biosemi-wires.edf").get_signal("C3")
    assert_allclose(raw.get_data("C3")[0], 1e-6 * signal.data, atol=1e-12)
    assert raw.get_montage() is None
    assert raw.get_channel_types(["I8", "Ergo-Left", "Status"]) == [
        "eeg",
        "misc",
        "stim",
    ]
    assert {(0, "start"), (1603, "4100")} <= set(notes(raw))


@pytest.mark.parametrize("name, kind", [("biosig.gdf", "<i2"), ("openvibe.gdf", "<f8")])
def test_gdf(name, kind, folder, read):
    content = (folder / name).read_bytes()
    (count,) = struct.unpack_from("<I", content, 252)
    low, high = np.frombuffer(content, "<f8", 2 * count, 256 + 104 * count)[::count]
    least, most = np.frombuffer(content, "<i8", 2 * count, 256 + 120 * count)[::count]
    stored = float(np.frombuffer(content, kind, 1, 256 * (count + 1))[0])
    microvolts = low + (stored - least) * (high - low) / (float(most) - least)
    assert read(folder / name).get_data()[0, 0] == pytest.approx(1e-6 * microvolts)


def test_biosig_decodes(folder, capsys):
    assert (
        main(["decode", str(folder / "biosig.gdf"), "--channels", "C3,Cz,C4,misc"]) == 0
    )
    assert float(capsys.readouterr().out.split("on 40 trials: ")[1].split("%")[0]) >= 90


def test_bnci(folder, read, notes):
    raw = read(folder / "bnci-style.mat")
    run = matlab(folder / "bnci-style.mat")["data"]
    assert_allclose(raw.get_data(), 1e-6 * run.X.T)
    assert notes(raw) == list(zip(run.trial - 1, run.classes[run.y - 1], strict=True))
    assert raw.ch_names == ["CP3-FC3", "CPz-FCz", "CP4-FC4"]


@pytest.mark.parametrize(
    "name, markers, sfreq, breaks",
    [
        ("labrecorder.xdf", "UnityMarkerStream", 256, []),
        ("clock-resets.xdf", "MyMarkerStream", 92.93, [12876]),
    ],
)
def test_xdf(name, markers, sfreq, breaks, folder, read, notes):
    if breaks:  # earlier releases put a clock's reset on the wrong sample
        pytest.importorskip("pyxdf", minversion="1.17")
    raw = read(folder / name, markers=markers)
    streams, _ = pyxdf.load_xdf(folder / name)
    eeg = next(s for s in streams if s["info"]["type"] == ["EEG"])
    cues = next(s for s in streams if s["info"]["name"] == [markers])
    assert_allclose(raw.get_data(), 1e-6 * eeg["time_series"].T, rtol=1e-6)
    nearest = [
        np.abs(eeg["time_stamps"] - time).argmin() for time in cues["time_stamps"]
    ]
    samples, names = zip(*notes(raw), strict=True)
    assert_allclose(samples, nearest, atol=1)
    assert sorted(names) == sorted(np.ravel(cues["time_series"]))
    assert raw.info["sfreq"] == pytest.approx(sfreq, abs=0.01)
    assert notes(raw, "BAD") == breaks


def test_eeglab_epochs(folder, read):
    epochs = read(folder / "eeglab-epochs.set")
    stored = matlab(folder / "eeglab-epochs.set")
    stored = stored["EEG"].data if "EEG" in stored else stored["data"]
    assert_allclose(epochs.get_data(), 1e-6 * stored.transpose(2, 0, 1), rtol=1e-6)
    assert list(get_labels(epochs)) == ["S255", "S  8", "S255", "S  9"]


def test_egi(folder, read, notes):
    raw = read(folder / "egi.raw")
    frames = np.fromfile(folder / "egi.raw", ">f4", offset=36 + 6 * 4).reshape(77, 262)
    assert_allclose(raw.get_data(), 1e-6 * frames[:, :256].T, rtol=1e-6)
    assert notes(raw) == [
        (frames[:, 259].argmax(), "TRSP"),
        (frames[:, 260].argmax(), "XXX1"),
    ]


def test_neuroscan_equals_what_fieldtrip_read_from_it(folder, read, notes):
    raw = read(folder / "neuroscan.cnt")
    theirs = matlab(folder / "fieldtrip-raw.mat")["data"]
    assert_allclose(
        raw.get_data(["1", "2"], stop=2001), 1e-6 * theirs.trial[:2], rtol=1e-6
    )
    assert raw.n_times == 3070
    assert [name for _, name in notes(raw)] == ["7", "7", "109", "7", "109"]


def test_fieldtrip(folder, read):
    raw = read(folder / "fieldtrip-raw.mat")
    assert_allclose(
        raw.get_data(), 1e-6 * matlab(folder / "fieldtrip-raw.mat")["data"].trial
    )
    epochs = read(folder / "fieldtrip-epochs.mat")
    trials = matlab(folder / "fieldtrip-epochs.mat")["data"].trial
    assert_allclose(epochs.get_data(), 1e-6 * np.stack(trials))
    assert list(get_labels(epochs)) == ["7", "7", "109"]
    assert epochs.tmin == pytest.approx(-0.01) and raw.info["sfreq"] == 400


@pytest.mark.parametrize(
    "name, n_above, columns, sfreq",
    [
        ("openbci-v6.txt", 5, range(1, 9), 250),
        ("openbci-old.txt", 6, range(1, 9), 250),
        ("unicorn.csv", 7, range(8), 250),
        ("openvibe.csv", 1, range(2, 7), 8),
    ],
)
def test_text(name, n_above, columns, sfreq, folder, read, notes):
    raw = read(folder / name)
    stored = np.loadtxt(folder / name, delimiter=",", skiprows=n_above, usecols=columns)
    assert_allclose(raw.get_data("eeg"), 1e-6 * stored.T)
    assert raw.info["sfreq"] == sfreq and not notes(raw, "BAD")
    stimulations = [(2, "32000"), (2, "32010"), (6, "35000")]
    assert notes(raw) == (stimulations if name == "openvibe.csv" else [])


def test_openvibe_matlab(folder, read, notes):
    raw = read(folder / "openvibe.mat")
    stored = matlab(folder / "openvibe.mat")
    assert_allclose(raw.get_data(), 1e-6 * stored["samples"].T)
    expected = [
        np.abs(stored["sampleTime"] - t).argmin()
        for t, code, _ in stored["stims"]
        if code == 770
    ]
    assert_allclose(
        [sample for sample, name in notes(raw) if name == "770"], expected, atol=1
    )
    assert raw.ch_names[:3] == ["Pz", "Cz", "P8"]


def test_trials_with_a_struct(folder, read):
    epochs = read(folder / "trials-and-struct.mat")
    stored = matlab(folder / "trials-and-struct.mat")
    assert isinstance(epochs, mne.BaseEpochs) and epochs.info["sfreq"] == 256
    assert_allclose(epochs.get_data(), stored["EEGDATA"].transpose(2, 0, 1))
    assert list(get_labels(epochs)) == list(map(str, stored["LABELS"]))


@pytest.mark.parametrize(
    "name, columns, volts, sfreq",
    [
        ("neurosity.csv", range(1, 9), 1e-6, 250),
        ("brainflow.csv", range(1, 17), 1e-6, 125),
        ("enobio.easy", range(8), 1e-9, 500),
        ("muse-lsl.csv", range(1, 5), 1e-6, 256),
    ],
)
def test_headset_tables(name, columns, volts, sfreq, folder, read):
    lines = (folder / name).read_text().replace(",", " ").splitlines()
    stored = np.loadtxt(lines[name.startswith("muse") :], usecols=columns).T
    raw = read(folder / name)
    assert_allclose(raw.get_data("eeg"), volts * stored)
    assert raw.info["sfreq"] == sfreq


def test_emotivs_markers(folder, read):
    events = read_event_table(folder / "emotiv-markers.csv")
    assert events.loc[0, "onset"] == pytest.approx(0.242205)
    with pytest.raises(ValueError, match="holds EmotivPRO's markers.*event_table="):
        read(folder / "emotiv-markers.csv")


def test_ant_restarts_are_breaks(folder, read, notes):
    raw = read(folder / "ant-restarts.cnt")
    assert notes(raw, "BAD break") == [3828, 7656] and not notes(raw)


def test_v_amp(folder, read):
    assert read(folder / "test_VAmp.ahdr").ch_names[:3] == ["Oz", "O1", "O2"]
