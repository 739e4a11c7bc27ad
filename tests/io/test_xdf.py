import struct
import sys

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_unsupbci._channels import stored_positions
from mne_unsupbci.io import make_epochs, read_recording

SIGNALS = np.random.default_rng(0).normal(0, 20, (3000, 3)).astype("<f4")
STAMPS = 500 + np.arange(3000) / 100
CAP = [("C3", "EEG", "microvolts"), ("C4", "EEG", "nV"), ("AccX", "Accel", "g")]


def chunk(tag, content):
    return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content


def stream(number, name, kind, rate, stamps, rows, channels=(), offset=0.0):
    """The stream's own clock is ``offset`` behind the recorder's."""
    is_text = isinstance(rows[0], str)
    described = "".join(
        f"<channel><label>{label}</label><type>{role}</type><unit>{unit}</unit></channel>"
        for label, role, unit in channels
    )
    header = (
        f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
        f"<channel_count>{1 if is_text else len(rows[0])}</channel_count>"
        f"<channel_format>{'string' if is_text else 'float32'}</channel_format>"
        f"<desc><channels>{described}</channels></desc></info>"
    )
    key = struct.pack("<I", number)
    parts = [
        chunk(2, key + header.encode()),
        chunk(4, key + struct.pack("<dd", 0, offset)),
    ]
    samples = [
        struct.pack("<Bd", 8, stamp - offset)
        + (
            bytes([1, len(row)]) + row.encode()
            if is_text
            else np.float32(row).tobytes()
        )
        for stamp, row in zip(stamps, rows, strict=True)
    ]
    for start in range(0, len(samples), 250):
        block = samples[start : start + 250]
        parts.append(chunk(3, key + bytes([1, len(block)]) + b"".join(block)))
    return b"".join(parts)


def write(path, *streams):
    path.write_bytes(
        b"XDF:" + chunk(1, b"<info><version>1.0</version></info>") + b"".join(streams)
    )
    return path


def eeg(stamps=STAMPS, number=1, name="amp", kind="EEG", rate=100):
    return stream(number, name, kind, rate, stamps, SIGNALS, CAP, offset=123.0)


def test_units_types_and_clocks(tmp_path, notes):
    cues = stream(2, "game", "Cues", 0, [505, 512.5], ["a,b", "c"], offset=-9.0)
    motion = stream(3, "imu", "Motion", 50, STAMPS[::2], SIGNALS[::2])
    raw = read_recording(write(tmp_path / "a.xdf", motion, eeg(), cues))
    assert_allclose(raw.get_data(), SIGNALS.T * np.c_[[1e-6, 1e-9, 1]])
    assert raw.get_channel_types() == ["eeg", "eeg", "misc"]
    assert notes(raw) == [(500, "a,b"), (1250, "c")]
    assert make_epochs(raw.pick("C3"), ["a_b"]).events[0, 0] == 500


@settings(max_examples=15)
@given(
    rate=st.floats(93, 107),
    gap=st.integers(400, 2600),
    seconds=st.floats(0.2, 300),
    packet=st.sampled_from([1, 8]),
)
def test_markers_stay_on_their_samples(
    rate, gap, seconds, packet, tmp_path, read, notes
):
    samples = np.arange(3000)
    gap -= gap % packet
    times = 500 + samples / rate + seconds * (samples >= gap)
    # All samples of a packet may carry its mean time.
    stamps = times.reshape(-1, packet).mean(axis=1).repeat(packet)
    cues = stream(2, "m", "Markers", 0, times[100::450], list("abcdefg"))
    raw = read(write(tmp_path / "a.xdf", eeg(stamps), cues))
    assert notes(raw) == list(zip(samples[100::450], "abcdefg", strict=True))
    assert notes(raw, "BAD break") == [gap]
    assert raw.info["sfreq"] == pytest.approx(rate, rel=0.011)


def test_cues_in_a_pause_or_outside_are_dropped_by_name(tmp_path):
    stamps = STAMPS + 20 * (STAMPS >= 515)
    cues = stream(2, "m", "Markers", 0, [490, 502, 520, 528, 540, 590], ["a"] * 6)
    path = write(tmp_path / "a.xdf", eeg(stamps), cues)
    with pytest.warns(UserWarning, match="4 of 6 trials were dropped"):
        _, table = make_epochs(path, tmin=1, return_cues=True)
    pause = "BAD break: pause of 20 s"
    assert list(table["dropped"][:5]) == [
        "starts before the recording",
        "",
        pause,
        pause,
        "",
    ]


def test_a_choice_of_streams(tmp_path, notes):
    first = stream(3, "keys", "Markers", 0, [501, 509], ["1", "1"])
    second = stream(4, "task", "Markers", 0, [501.01, 505], ["1", "1"])
    path = write(tmp_path / "a.xdf", eeg(), eeg(STAMPS + 1, 2, "other"), first, second)
    with pytest.raises(ValueError, match="streams amp, other; name one with stream="):
        read_recording(path)
    assert notes(read_recording(path, stream="other", markers="task")) == [
        (1, "1"),
        (400, "1"),
    ]
    assert notes(read_recording(path, stream=1)) == [
        (100, "1"),
        (500, "task:1"),
        (900, "1"),
    ]
    with pytest.warns(UserWarning, match="1 more in task are left out"):
        make_epochs(path, stream=1)


@pytest.mark.parametrize("is_sampled", [False, True])
def test_numeric_markers_that_claim_a_rate(is_sampled, tmp_path, notes):
    levels = np.zeros((3000, 1))
    levels[[300, 900, 1500]] = 769
    sent = slice(None) if is_sampled else [300, 900, 1500]
    levels[301:305] = 769
    cues = stream(2, "m", "Markers", 100, STAMPS[sent], levels[sent])
    raw = read_recording(write(tmp_path / "a.xdf", eeg(), cues))
    assert notes(raw) == [(300, "769"), (900, "769"), (1500, "769")]


@settings(max_examples=20)
@given(share=st.floats(0.001, 0.999))
def test_a_cut_file_gives_its_beginning_or_is_refused(share, tmp_path, read_or_refuse):
    path = write(tmp_path / "a.xdf", eeg())
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    if (raw := read_or_refuse(path)) is not None:
        assert_allclose(raw.get_data()[0], 1e-6 * SIGNALS[: raw.n_times, 0], rtol=1e-6)
        with pytest.warns(UserWarning, match="a.xdf is cut short"):
            read_recording(path)


@pytest.mark.parametrize(
    "name, start, package",
    [
        ("a.xdf", b"XDF:", "pyxdf"),
        ("a.cnt", b"RIFF", "antio"),
        ("a.mff", b"?", "mffpy"),
        ("a.nedf", b"<", "defusedxml"),
    ],
)
def test_a_missing_reader_gives_the_install_command(
    name, start, package, tmp_path, monkeypatch
):
    monkeypatch.setitem(sys.modules, package, None)
    (tmp_path / name).write_bytes(start)
    with pytest.raises(
        ImportError, match=rf"{package}; install .*mne-unsupbci\[formats\]"
    ):
        read_recording(tmp_path / name)


@pytest.mark.parametrize("markers", [None, "obci_eeg2"])
def test_events_in_a_stream_that_calls_itself_eeg(markers, tmp_path, notes):
    levels = np.zeros((3000, 1))
    levels[[300, 900], 0] = 1, 2
    path = write(
        tmp_path / "a.xdf", stream(2, "obci_eeg2", "EEG", 100, STAMPS, levels), eeg()
    )
    assert notes(read_recording(path, markers=markers)) == [(300, "1"), (900, "2")]


def test_the_eeg_is_refused_as_events(tmp_path):
    path = write(tmp_path / "a.xdf", eeg(), eeg(STAMPS, 2, "other"))
    with pytest.raises(ValueError, match="other is EEG; name the stream of events"):
        read_recording(path, stream="amp", markers="other")


@pytest.mark.parametrize("scale", [1000, 100, 1], ids=["mm", "cm", "m"])
@pytest.mark.parametrize("is_turned", [False, True])
def test_locations(scale, is_turned, tmp_path):
    sites = ["C3", "C4", "Fz", "Pz", "Cz", "T7"]
    placed = mne.create_info(sites, 100, "eeg").set_montage("easycap-M1")
    points = stored_positions(placed)
    # With the nose along X, as in EEGLAB, the named channels show that the axes differ.
    stated = points[:, [1, 0, 2]] * [1, -1, 1] if is_turned else points
    tags = "</unit><location><X>{}</X><Y>{}</Y><Z>{}</Z></location><unit>"
    names = [*sites[:4], "A", "B"]
    channels = [
        (name, "EEG", "uV" + tags.format(*(scale * point)))
        for name, point in zip(names, stated, strict=True)
    ]
    rows = np.tile(SIGNALS, 2)
    path = write(tmp_path / "a.xdf", stream(1, "a", "EEG", 100, STAMPS, rows, channels))
    found = stored_positions(read_recording(path).info)
    if is_turned:
        assert np.isnan(found[4:]).all() and found[0, 0] < -0.05
    else:
        assert_allclose(found, points, atol=1e-6)
