"""NEDF, BrainVision, GDF, g.tec and OpenBMI files that MNE misreads or cannot read."""

import struct

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from mne_unsupbci import get_labels
from mne_unsupbci.exceptions import AssumptionWarning, DamagedFileWarning
from mne_unsupbci.io import make_epochs, read_recording, read_trials

DIGITS = np.random.default_rng(0).integers(-40, 40, (2, 3000))
CUES = [(300, "1"), (1500, "2")]


def write_nedf(path, n_times):
    header = (
        "<nedf><NEDFversion>1.4</NEDFversion><EEGSettings>"
        "<TotalNumberOfChannels>2</TotalNumberOfChannels>"
        f"<EEGSamplingRate>500</EEGSamplingRate><NumberOfRecordsOfEEG>{n_times}"
        "</NumberOfRecordsOfEEG><EEGMontage><C>C3</C><C>C4</C></EEGMontage></EEGSettings>"
        "<NumberOfChannelsOfAccelerometer>3</NumberOfChannelsOfAccelerometer></nedf>"
    )
    parts = [header.encode().ljust(10240, b"\0")]
    for sample, values in enumerate(DIGITS.T[:n_times].tolist()):
        parts += [bytes(6)] * (sample % 5 == 0)
        parts += [value.to_bytes(3, "big", signed=True) for value in values]
        parts.append(int(dict(CUES).get(sample, 0)).to_bytes(4, "big"))
    path.write_bytes(b"".join(parts))
    return path


@pytest.mark.parametrize("n_times", [3000, 2998])
def test_nedf(n_times, tmp_path, notes):
    raw = read_recording(path := write_nedf(tmp_path / "a.nedf", n_times))
    assert_allclose(raw.get_data("eeg", 7), DIGITS[:, 7:n_times] * 0.4 / 8388607)
    assert notes(raw) == CUES
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(ValueError, match="fewer samples than its header states"):
        read_recording(path)


def write_brainvision(folder, files, stem="old", header="new.vhdr"):
    (folder / header).write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
        f"Codepage=ANSI\nDataFile={stem}.eeg\nMarkerFile={stem}.vmrk\nDataFormat=BINARY\n"
        "DataOrientation=MULTIPLEXED\nNumberOfChannels=2\nSamplingInterval=10000\n"
        "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=C3,,1,µV\nCh2=C4,,1,µV\n",
        encoding="cp1252",
    )
    markers = (
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\n"
        "Codepage=UTF-8\n[Marker Infos]\nMk1=Stimulus,S  1,301,1,0\n"
    )
    for name in files:
        is_data = name.lower().endswith(".eeg")
        content = DIGITS.T.astype("<i2").tobytes() if is_data else markers.encode()
        (folder / name).write_bytes(content)
    return folder / header


def check_brainvision(raw, notes):
    assert_allclose(raw.get_data(), 1e-6 * DIGITS)
    assert notes(raw) == [(300, "Stimulus/S  1")]


@pytest.mark.parametrize(
    "files", [("new.eeg", "new.vmrk"), ("new.eeg", "old.vmrk"), ("old.eeg", "new.vmrk")]
)
def test_renamed_brainvision_files(files, tmp_path, notes):
    with pytest.warns(AssumptionWarning, match="names the .* file old"):
        check_brainvision(read_recording(write_brainvision(tmp_path, files)), notes)


@pytest.mark.parametrize(
    "files, stem, header",
    [
        (("old.eeg", "old.vmrk"), "old", "new.vhdr"),
        (("né.eeg", "né.vmrk"), "$b", "né.vhdr"),
        (("A.EEG", "A.VMRK"), "a", "A.VHDR"),
        (("a.eeg", "a.vmrk"), r"C:\Raw Files\a", "a.vhdr"),
    ],
)
def test_brainvision_names_that_leave_no_doubt(files, stem, header, tmp_path, notes):
    path = write_brainvision(tmp_path, files, stem, header)
    check_brainvision(read_recording(path), notes)


def test_brainvision_files_that_are_missing_or_of_another_run(tmp_path, notes):
    with pytest.raises(
        ValueError, match="old.eeg, which is not in its folder.*DataFile"
    ):
        read_recording(path := write_brainvision(tmp_path, []))
    with pytest.warns(DamagedFileWarning, match="its events are missing"):
        assert not notes(read_recording(write_brainvision(tmp_path, ["old.eeg"])))
    with pytest.raises(ValueError, match="old.vhdr is not beside it"):
        read_recording(tmp_path / "old.eeg")
    (tmp_path / "new.eeg").write_bytes(bytes(12000))
    with pytest.raises(ValueError, match="a different one of its own"):
        read_recording(path)


def write_gdf(path, version, rate, positions):
    """Write two channels at 100 Hz, and events of 50 steps."""
    start = bytearray(f"GDF {version}".encode().ljust(256, b"\0"))
    struct.pack_into("<qIII", start, 236, 1, 30, 1, 2)
    limits = np.repeat([-100.0, 100], 2)
    if version == "1.25":
        start[8:184] = b" " * 176
        struct.pack_into("<q", start, 184, 768)
        scales = b"uV".ljust(8) * 2 + limits.tobytes() + limits.astype("<i8").tobytes()
        table = struct.pack("<BHxI", 3, rate, 2)
    else:
        struct.pack_into("<H", start, 184, 3)
        scales = bytes(12) + struct.pack("<2H", 4275, 4275) + 2 * limits.tobytes()
        table = struct.pack("<BHxf", 3, 2, rate)
    channels = b"C3".ljust(16) + b"C4".ljust(16) + bytes(160) + scales + bytes(160)
    channels += struct.pack("<4I", 3000, 3000, 3, 3) + bytes(64)
    table += struct.pack("<2I4H2I", *np.add(positions, 1), 1, 2, 0, 0, 50, 50)
    path.write_bytes(start + channels + DIGITS.astype("<i2").tobytes() + table)
    return path


@pytest.mark.parametrize("version", ["1.25", "2.20"])
@pytest.mark.parametrize("rate", [0, 50, 100, 1000])
def test_gdf_events_count_at_the_rate_of_their_table(version, rate, tmp_path, notes):
    steps = rate or 100
    raw = read_recording(
        write_gdf(tmp_path / "a.gdf", version, rate, [3 * steps, 15 * steps])
    )
    assert notes(raw) == CUES
    assert_allclose(raw.annotations.duration, 50 / steps)


def test_gdf_with_a_rate_that_cannot_be_right(tmp_path, notes):
    with pytest.warns(DamagedFileWarning, match="at the 1 Hz that its event table"):
        raw = read_recording(write_gdf(tmp_path / "a.gdf", "1.25", 1, [300, 1500]))
    assert notes(raw) == CUES


def write_gtec(path, **events):
    channels = "".join(
        f"<ChannelProperties><ChannelName>{name}</ChannelName></ChannelProperties>"
        for name in ("C3", "")
    )
    about = (
        '<?xml version="1.0" encoding="utf-16"?><Task><SamplingFrequency>256'
        f"</SamplingFrequency><ChannelProperties>{channels}</ChannelProperties></Task>"
    )
    kinds = (
        "<Kinds><AsynchronSignalDescription><Name>left</Name><ID>7</ID>"
        "</AsynchronSignalDescription></Kinds>"
    )
    with h5py.File(path, "w") as file:
        file["RawData/Samples"] = DIGITS.T.astype("f4")
        file["RawData/AcquisitionTaskDescription"] = np.array([about.encode()])
        file["AsynchronData/AsynchronSignalTypes"] = [kinds]
        for name, values in events.items():
            file[f"AsynchronData/{name}"] = np.c_[values]
    return path


@pytest.mark.parametrize(
    "events, expected",
    [
        ({}, []),
        ({"Time": [301, 1501, 1600], "TypeID": [7, 2]}, [(300, "left"), (1500, "2")]),
        ({"Time": [301, 900], "TypeID": [7, 7], "Value": [1, 0]}, [(300, "left")]),
        (
            {"Time": [301, 901], "TypeID": [2, 2], "Value": [1, 3]},
            [(300, "2/1"), (900, "2/3")],
        ),
    ],
)
def test_gtec(events, expected, tmp_path, notes):
    raw = read_recording(write_gtec(tmp_path / "a.hdf5", **events))
    assert_allclose(raw.get_data(), 1e-6 * DIGITS)
    assert raw.ch_names == ["C3", "Channel 2"] and raw.info["sfreq"] == 256
    assert notes(raw) == expected


def test_another_kind_of_hdf5(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["x"] = DIGITS
    with pytest.raises(ValueError, match="not a recording of g.tec"):
        read_recording(tmp_path / "a.h5")


def openbmi_run():
    return {
        "x": DIGITS.T,
        "t": [301, 901, 1501],
        "fs": 100,
        "chan": np.array(["C3", "C4"], "O"),
        "smt": 1e-6 * DIGITS.reshape(2, 3, 1000).T,
        "y_dec": [2, 1, 1],
        "y_class": np.array(["left", "right", "right"], "O"),
        "class": np.array([["1", "right"], ["2", "left"]], "O"),
    }


@pytest.mark.parametrize("absent", ["", "y_class"])
def test_openbmi(absent, tmp_path, notes):
    run = {name: value for name, value in openbmi_run().items() if name != absent}
    savemat(path := tmp_path / "a.mat", {"EEG_MI_train": run, "EEG_MI_test": run})
    with pytest.raises(ValueError, match="EEG_MI_train, EEG_MI_test; name one"):
        read_recording(path)
    raw = read_recording(path, variable="EEG_MI_test")
    assert_allclose(raw.get_data(["C3", "C4"]), 1e-6 * DIGITS)
    assert notes(raw) == [(300, "left"), (900, "right"), (1500, "right")]
    labels = get_labels(make_epochs(path, variable="EEG_MI_test.smt"))
    assert list(labels) == (["2", "1", "1"] if absent else ["left", "right", "right"])


def test_a_legend_is_not_taken_for_the_labels(tmp_path):
    run = {name: openbmi_run()[name] for name in ("smt", "fs", "chan", "class")}
    savemat(tmp_path / "a.mat", run)
    with pytest.raises(ValueError, match="class has no row of labels.*labels="):
        read_trials(tmp_path / "a.mat")
