"""Headsets through BrainFlow: its synthetic and playback boards, and a mock.

No physical board is opened, and nothing looks for one.
"""

import sys
import time
from dataclasses import dataclass, field

import mne
import numpy as np
import pandas as pd
import pylsl
import pytest
from brainflow import board_shim
from numpy.testing import assert_allclose

from mne_unsupbci.cli import main
from mne_unsupbci.exceptions import EventWarning, TimeStampWarning
from mne_unsupbci.io._streams import StreamEvent
from mne_unsupbci.live import LiveSession
from mne_unsupbci.live._board import Board
from mne_unsupbci.live._losses import Losses

pytestmark = [
    pytest.mark.xdist_group("lsl"),
    pytest.mark.filterwarnings("ignore:.* stopped after"),
]
SITES = ["FC3", "FC4", "C5", "C3", "C4", "C6", "CP3", "CP4"]
HANDS = {"1": "left_hand", "2.5": "right_hand"}
ONSETS = np.array([2.1, 7.1, 12.1])
STAMP, MARKER = 22, 23


@pytest.fixture
def cyton():
    """Return 17 s of a Cyton's 24 rows, stamped in bursts of half a second."""
    samples = np.arange(17 * 250)
    table = np.random.default_rng(0).normal(0, 20, (24, len(samples)))
    table[0] = samples % 256
    table[STAMP] = (samples // 125 + 1) / 2 + 1e-5 * (samples % 125)
    table[MARKER] = 0
    table[MARKER, np.rint(250 * ONSETS).astype(int)] = 1, 2.5, 1
    return table


@dataclass
class Mock:
    """What a mocked board does: each of ``reads`` is a table or an error."""

    reads: list = field(default_factory=list)
    refusal: int = 0
    parameters: dict = field(default_factory=dict)
    is_released: bool = False


@pytest.fixture
def mock(monkeypatch):
    mock = Mock()

    class Shim(board_shim.BoardShim):
        def __init__(self, number, parameters):
            mock.parameters = vars(parameters)

        def __del__(self):
            pass

        def prepare_session(self):
            if mock.refusal:
                raise board_shim.BrainFlowError("unable to prepare", mock.refusal)

        def start_stream(self):
            pass

        def get_board_data(self):
            result = mock.reads.pop(0) if mock.reads else np.empty((24, 0))
            if isinstance(result, Exception):
                raise result
            return result

        def stop_stream(self):
            raise board_shim.BrainFlowError("unable to stop", 4)

        def release_session(self):
            mock.is_released = True

    monkeypatch.setattr(board_shim, "BoardShim", Shim)
    return mock


def as_file(table, path):
    """Write BrainFlow's table; with stamps below 0, it is played without waiting."""
    table[STAMP] -= 100
    np.savetxt(path, table.T, "%.6f", "\t")
    return path


@pytest.mark.filterwarnings("ignore:.*(did not work|EEG's|EEG falls)")
def test_the_synthetic_board_and_its_marker_row():
    with LiveSession(board="synthetic", events=HANDS) as session:
        session.board.insert_marker(2.5)
        deadline = time.monotonic() + 120
        while not (session.live._queue.trials or session.live.decisions):
            assert time.monotonic() < deadline
            session.step()
    assert not session.board.is_prepared()
    info = session.live.info
    assert (info["sfreq"], info.ch_names[:3]) == (250, ["Fz", "C3", "Cz"])
    assert info.get_channel_types() == ["eeg"] * 16 + ["misc", "stim"]
    assert session.live.trials["label"].tolist() == ["right_hand"]


def test_another_session_of_the_same_board_does_not_free_it():
    with LiveSession(board="synthetic") as earlier:
        pass
    with LiveSession(board="synthetic") as session:
        earlier.board.__del__()  # as whenever Python collects it
        assert session.board.is_prepared()
        with pytest.raises(ConnectionError, match="could not be opened"):
            LiveSession(board="synthetic")
        assert session.board.is_prepared()


def test_a_session_whose_trials_are_all_dropped_fails(cyton, mock):
    mock.reads = [cyton[:, :1000]]
    with LiveSession(board="cyton", port="COM3", events=HANDS) as session:
        session.step()
    with pytest.raises(ValueError, match="all 1 were dropped .no EEG"):
        session.check_trials()


def test_a_marker_row_that_stays_empty_is_pointed_out(cyton, mock, monkeypatch):
    monkeypatch.setattr("mne_unsupbci.live._session._NO_EVENT", 2)
    mock.reads = np.hsplit(cyton[:, :500], 2)
    with LiveSession(board="cyton", port="COM3", events=HANDS) as session:
        session.step()
        with pytest.warns(EventWarning, match="no event has come from channel Marker"):
            session.step()


def test_a_file_is_played_to_its_end(cyton, tmp_path):
    path = as_file(cyton, tmp_path / "a.csv")
    options = {"channels": SITES, "events": HANDS, "record": tmp_path / "a.vhdr"}
    with LiveSession(board="cyton", port=path, **options) as session:
        trials = session.run()
    session.check_trials()
    assert trials["label"].tolist() == ["left_hand", "right_hand", "left_hand"]
    assert_allclose(trials["onset"], ONSETS, atol=0.03)
    assert set(trials["dropped"]) == set(trials["note"]) == {""}
    raw = mne.io.read_raw_brainvision(tmp_path / "a.vhdr")
    assert raw.ch_names == [*SITES, "Counter", "Marker"]
    assert_allclose(raw.get_data(SITES), 1e-6 * cyton[1:9], atol=1e-10)


def test_lost_packets_that_bursts_hide_are_noticed(cyton, mock):
    lost = np.r_[800:803, 2050:2100, 3300:3450]
    mock.reads = np.array_split(np.delete(cyton, lost, axis=1), 200, axis=1)
    with (
        pytest.warns(TimeStampWarning, match="as its counter shows") as caught,
        LiveSession(board="cyton", port="COM3", events=HANDS) as session,
    ):
        while mock.reads:
            session.step()
    assert "lost 203 samples in all" in str(caught[-1].message)
    trials = session.live.trials
    assert_allclose(trials["onset"], ONSETS, atol=0.04)
    assert trials["note"][1] == "values missing for 0.2 s"
    assert (trials["dropped"] != "").tolist() == [False, False, True]


@pytest.mark.parametrize(
    "counter, n_lost",
    [
        (np.arange(0, 2000, 2) % 256, 0),  # Cyton with Daisy
        (np.r_[0:400, 420:1020] * 2 % 256, 20),
        (np.r_[0:762, 772:1010] % 256, 10),
        (np.r_[0:600, 0:400] % 256, 0),  # started again
        (np.r_[0:600, 599, 598, 602:1000] % 256, 3),  # out of order
        (np.arange(1000) // 12, 0),  # Muse counts packets
    ],
)
@pytest.mark.filterwarnings("ignore:.*as its counter shows")
def test_what_a_counter_shows(counter, n_lost):
    losses = Losses(mne.create_info(["C3", "Counter"], 125, ["eeg", "misc"]), "board")
    for chunk in np.array_split(np.arange(1000), 100):
        losses.mark(np.array([chunk, counter[chunk]], dtype=float), chunk / 125)
    assert losses.n_lost == n_lost


@pytest.mark.parametrize(
    "name, made_up", [("Interpolate", 1), ("Validation Indicator", 0)]
)
def test_samples_that_a_headset_has_made_up(name, made_up):
    losses = Losses(mne.create_info(["C3", name], 100, ["eeg", "misc"]), "headset")
    data = np.array([np.ones(100), np.full(100, 1.0 - made_up)])
    data[1, np.r_[10:12, 49:60]] = made_up
    parts = [losses.mark(part, np.zeros(50))[0] for part in np.hsplit(data, 2)]
    assert np.flatnonzero(np.isnan(np.hstack(parts)[0])).tolist() == [*range(51, 60)]


@pytest.mark.parametrize("origin", ["cues", "stream"])
def test_events_from_elsewhere_share_the_boards_clock(origin, cyton, mock, monkeypatch):
    # The time of day is fixed against LSL's clock, so that the test's pace cannot matter.
    monkeypatch.setattr(time, "time", lambda: 1.7e9 + pylsl.local_clock())
    monkeypatch.setattr("mne_unsupbci.live._board.EARLIEST_EVENT", np.inf)
    start = pylsl.local_clock() - 17
    cyton[STAMP] += 1.7e9 + start
    shown = []
    if origin == "cues":

        class Window:
            exit_status = None

            def __init__(self, *_):
                self.update = self.close = lambda *_: None

            def shown_cues(self):
                return [StreamEvent(*shown.pop())] if shown else []

        monkeypatch.setattr("mne_unsupbci.live._session.Display", Window)
        options = {"cues": 1}
    else:
        outlet = pylsl.StreamOutlet(
            pylsl.StreamInfo("task", "Markers", 1, 0, "string", "t")
        )
        options = {"markers": "task"}
    with LiveSession(board="cyton", port="COM3", **options) as session:
        if origin == "cues":
            shown.append(("left_hand", start + 5))
        else:
            outlet.push_sample(["left_hand"], start + 5)
            session._source.arrivals.append(
                session._source._events.arrivals.get(timeout=120)
            )
        mock.reads = [cyton]
        session.step()
    (decision,) = session.live.decisions
    assert decision.onset == pytest.approx(5, abs=0.03)
    assert (decision.dropped, decision.note) == ("", "")


@pytest.mark.parametrize("is_silent", [False, True])
def test_an_unplugged_board_loses_nothing(
    is_silent, cyton, mock, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr("mne_unsupbci.live._board._LOST", 0 if is_silent else np.inf)
    monkeypatch.chdir(tmp_path)
    mock.reads = np.array_split(cyton[:, :2500], 20, axis=1)
    mock.reads += [] if is_silent else [board_shim.BrainFlowError("unable to read", 7)]
    line = "live --board cyton --port COM3 --events 1=left_hand,2.5=right_hand"
    assert (
        main([*line.split(), "--out", "a.csv", "--record", "a.vhdr", "--save", "a.h5"])
        == 1
    )
    assert "board cyton was lost after 10.0 s of EEG" in capsys.readouterr().err
    assert mock.is_released and (tmp_path / "a.h5").exists()
    raw = mne.io.read_raw_brainvision("a.vhdr")
    assert raw.ch_names[:4] == ["Fp1", "Fp2", "C3", "C4"]
    assert_allclose(raw.get_data()[:8], 1e-6 * cyton[1:9, :2500], atol=1e-10)
    assert pd.read_csv("a.csv")["dropped"].isna().tolist() == [True, False]


def test_a_session_without_a_trial_fails_and_keeps_its_files(
    cyton, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    as_file(cyton, "cyton.txt")
    line = "live --board cyton --port cyton.txt --events 7=left_hand,8=right_hand"
    assert main([*line.split(), "--out", "a.csv", "--record", "a.vhdr"]) == 1
    error = capsys.readouterr().err.splitlines()[-1]
    assert (
        "has sent 1, 2.5, but none of these is 7 or 8" in error and "--events" in error
    )
    assert mne.io.read_raw_brainvision("a.vhdr").n_times == cyton.shape[1]
    assert pd.read_csv("a.csv").empty


@pytest.mark.parametrize(
    "board, port, expected",
    [
        ("Cyton-Daisy", "COM12", {"serial_port": "COM12"}),
        ("MUSE_2_BLED_BOARD", "COM3", {"serial_port": "COM3"}),
        ("muse2", None, {}),
        (38, "00:55:DA:B0:12:34", {"mac_address": "00:55:DA:B0:12:34"}),
        ("8", "UN-2021.05.36", {"serial_number": "UN-2021.05.36"}),
        ("cyton_wifi", "127.0.0.1", {"ip_address": "127.0.0.1", "ip_port": 6987}),
        ("cyton_wifi", "127.0.0.1:7000", {"ip_address": "127.0.0.1", "ip_port": 7000}),
    ],
)
def test_what_a_port_means(board, port, expected, mock):
    Board(board, port, wait=5).close()
    defaults = vars(board_shim.BrainFlowInputParams())
    assert mock.parameters == defaults | expected | {"timeout": 5}


@pytest.mark.parametrize(
    "options, message",
    [
        ({"board": "cytn"}, "no board called cytn. Did you mean cyton"),
        ({"board": "cyton"}, "needs the serial port"),
        ({"port": "COM3"}, "name the board with board="),
        ({"board": "synthetic", "stream": "amp"}, "give only one"),
        ({"board": "synthetic", "port": "COM3"}, "has no port"),
        ({"board": "emotibit"}, "has no EEG"),
        ({"board": "playback"}, "name the board that recorded it"),
        ({"board": "muse_2", "port": "absent.csv"}, "no file absent.csv"),
        ({"board": "muse_2", "port": "short.csv"}, "has 3 columns, but .* has 8"),
        (
            {"board": "muse_2"},
            r"could not be opened \(UNABLE_TO_OPEN.*Switch the board on",
        ),
        pytest.param(
            {"board": "cyton", "port": "absent"},
            "There is no port absent",
            marks=pytest.mark.skipif(
                sys.platform == "win32", reason="ports are no files"
            ),
        ),
    ],
)
def test_a_board_that_cannot_be_used(options, message, mock, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "short.csv").write_text("1\t2\t3\n")
    mock.refusal = 2
    with pytest.raises((ValueError, OSError), match=message):
        LiveSession(record="a.vhdr", **options)
    assert [path.name for path in tmp_path.iterdir()] == ["short.csv"]


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "brainflow.board_shim", None)
    with pytest.raises(ImportError, match=r"install .*mne-unsupbci\[brainflow\]"):
        LiveSession(board="synthetic")
