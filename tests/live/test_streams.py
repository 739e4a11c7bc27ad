"""End to end through liblsl, on this computer only, with pylsl as the other side.

Nothing here depends on speed: each side waits for what the other has done.
"""

import os
import signal
import subprocess
import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import mne
import numpy as np
import pandas as pd
import pylsl
import pytest
from numpy.testing import assert_allclose

from mne_unsupbci import read_decoder
from mne_unsupbci.cli import main
from mne_unsupbci.live import LiveSession, Replay
from mne_unsupbci.live._cues import Cue

# One at a time, since each test sees the streams of the others.
pytestmark = pytest.mark.xdist_group("lsl")
PATIENCE = 120


def wait_until(is_ready, step=lambda: time.sleep(0.02)):
    deadline = time.monotonic() + PATIENCE
    while not is_ready():
        assert time.monotonic() < deadline
        step()


def listen(name):
    (found,) = pylsl.resolve_byprop("name", name, timeout=PATIENCE)
    inlet = pylsl.StreamInlet(found)
    inlet.open_stream(PATIENCE)
    return inlet


class Sender:
    """An amplifier and a cue program that know nothing of this package."""

    def __init__(self, amplifier, name):
        self.amplifier = amplifier
        self.name = name
        self.shift = pylsl.local_clock() - amplifier.stamps[0]
        self.eeg = self.cues = None

    def open_eeg(self, *, named=True, trigger=False):
        names = self.amplifier.info.ch_names + ["TRG"] * trigger
        source = uuid.uuid4().hex  # new at each start, so liblsl cannot reconnect
        info = pylsl.StreamInfo(self.name, "EEG", len(names), 160, "float32", source)
        if named:
            info.set_channel_labels(names)
            info.set_channel_units("microvolts")
        self.eeg = pylsl.StreamOutlet(info)

    def open_cues(self, kind="string"):
        name = f"{self.name}-cues-in"
        self.cues = pylsl.StreamOutlet(
            pylsl.StreamInfo(name, "Markers", 1, 0, kind, name)
        )

    def send_cues(self, start, end, codes=None):
        for name, stamp in self.amplifier.cues:
            if start <= stamp - 1000 < end:
                self.cues.push_sample(
                    [codes[name] if codes else name], stamp + self.shift
                )

    def send_eeg(self, start, end):
        part = slice(round(160 * start), round(160 * end))
        rows = (1e6 * self.amplifier.data[:, part].T).tolist()
        for row, stamp in zip(rows, self.amplifier.stamps[part], strict=True):
            self.eeg.push_sample(row, stamp + self.shift)

    def play(self, start, end, session, codes=None):
        """Send a second at a time, each once the session has taken the one before."""
        for second in range(start, end):
            expected = session.live.seconds + 1
            if self.cues:
                self.send_cues(second, second + 1, codes)
            self.send_eeg(second, second + 1)
            wait_until(lambda due=expected: session.live.seconds >= due, session.step)


@pytest.fixture
def name():
    return f"test-{uuid.uuid4().hex[:8]}"


@pytest.fixture
def sender(amplifier, name):
    sender = Sender(amplifier, name)
    yield sender
    sender.eeg = sender.cues = None


@pytest.mark.filterwarnings("ignore:.* stopped after")
def test_a_sender_that_restarts_and_a_game_that_listens(sender, name, unspoiled):
    sender.open_eeg(named=False)
    sender.open_cues("int32")
    codes = {"left_hand": 1, "right_hand": 2}
    with LiveSession(
        stream=name,
        markers=f"{name}-cues-in",
        events={1: "left_hand", 2: "right_hand"},
        channels=sender.amplifier.info.ch_names,
        name=name,
    ) as session:
        bar, decisions = listen(f"{name}-probabilities"), listen(f"{name}-decisions")
        sender.play(0, 19, session, codes)
        sender.eeg = None
        sender.open_eeg(named=False)
        wait_until(sender.eeg.have_consumers, session.step)
        sender.play(23, 29, session, codes)
        wait_until(lambda: len(session.live.decisions) == 4, session.step)
        heard = [decisions.pull_sample(PATIENCE)[0][0] for _ in range(4)]
        rows, stamps = bar.pull_chunk(PATIENCE, 200)
        assert bar.info().get_channel_labels() == ["left_hand", "right_hand"]
        del bar, decisions
    hands = unspoiled["label"].tolist()
    assert heard == [hands[0], hands[1], "dropped", hands[3]]
    confidence = session.live.trials["confidence"]
    assert_allclose(confidence[:2], unspoiled["confidence"][:2], atol=0.02)
    assert np.diff(stamps).max() < 0.1
    assert_allclose(np.sum(rows, axis=1), 1, atol=1e-6)
    assert np.ptp(rows) > 0.2


@pytest.mark.filterwarnings("ignore:.* stopped after")
def test_a_backlog_is_decoded_and_an_unfinished_trial_ends(
    sender, name, unspoiled, monkeypatch
):
    monkeypatch.setattr("mne_unsupbci.live._session._GIVEN_UP", 0)
    sender.open_eeg()
    sender.open_cues()
    with LiveSession(markers=f"{name}-cues-in", max_trials=8, name=name) as session:
        sender.send_cues(0, 54)
        sender.send_eeg(0, 54)
        wait_until(lambda: session._source._events.arrivals.qsize() == 8)
        trials = session.run()
    assert trials["prediction"].tolist() == [*unspoiled["label"][:7], ""]
    assert set(trials["note"]) == {""}


@pytest.mark.filterwarnings("ignore:.* stopped after")
def test_cues_from_a_trigger_channel(sender, name):
    amplifier = sender.amplifier
    line = sum(amplifier.during(trial, 0, 0.1) for trial in range(2)) * 1e-6
    amplifier.data = np.vstack([amplifier.data, line])
    sender.open_eeg(trigger=True)
    options = {"markers": "TRG", "events": {1: "left_hand"}, "name": name}
    with LiveSession(stream=name, **options) as session:
        sender.play(0, 15, session)
    assert_allclose(session.live.trials["onset"], [3, 10], atol=0.01)


@pytest.mark.filterwarnings("ignore:.* stopped after")
@pytest.mark.parametrize("ending", ["silence", "close"])
def test_no_listener_is_left_with_an_old_opinion(sender, name, monkeypatch, ending):
    monkeypatch.setattr("mne_unsupbci.live._session._STOPPED", np.inf)
    sender.open_eeg()
    with LiveSession(stream=name, name=name) as session:
        bar = listen(f"{name}-probabilities")
        sender.play(0, 6, session)
        rows, _ = bar.pull_chunk(PATIENCE, int(6 * session.live.update_rate))
        assert rows[-1] != [0.5, 0.5]
        if ending == "close":
            session.close()
        else:
            monkeypatch.setattr("mne_unsupbci.live._session._STOPPED", 0)
            session.step()
        assert bar.pull_sample(PATIENCE)[0] == [0.5, 0.5]
        del bar


def test_streams_are_listed_if_the_choice_is_open(
    sender, amplifier, name, capsys, monkeypatch
):
    monkeypatch.setattr("mne_unsupbci.live._lsl._LOOK", 2.5)  # for a slow computer
    other = Sender(amplifier, f"{name}-2")
    sender.open_eeg()
    other.open_eeg()
    assert main(["live", "--timeout", "1"]) == 1
    assert f"{name} (EEG, 9 ch, 160 Hz), {name}-2 (EEG" in capsys.readouterr().err
    other.eeg = None
    assert main(["live", "--stream", "absent", "--wait", "0"]) == 1
    assert f"in sight are: {name} (EEG" in capsys.readouterr().err


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_nothing_is_lost(sender, name, tmp_path, unspoiled, ending):
    sender.open_eeg()
    sender.open_cues()
    options = (
        f"live --stream {name} --markers {name}-cues-in --name {name} --method adaptive "
        "--out t.csv --record r.vhdr --save m.h5 --report r.html"
    )
    command = [sys.executable, "-m", "mne_unsupbci", *options.split()]
    table, samples = tmp_path / "t.csv", tmp_path / "r.eeg"
    with subprocess.Popen(command, cwd=tmp_path) as process:
        try:
            wait_until(table.exists)
            for second in range(19):
                sender.send_cues(second, second + 1)
                sender.send_eeg(second, second + 1)
                size = (second + 1) * 160 * 9 * 4
                wait_until(lambda size=size: samples.stat().st_size == size)
            wait_until(lambda: table.read_text().count("\n") >= 3)
            time.sleep(0.5)  # nothing outside shows that the third cue has arrived
            process.send_signal(getattr(signal, ending))
            process.wait(PATIENCE)
        finally:
            process.kill()
    trials = pd.read_csv(table)
    assert trials["prediction"][:2].tolist() == unspoiled["label"][:2].tolist()
    raw = mne.io.read_raw_brainvision(tmp_path / "r.vhdr")
    assert_allclose(raw.get_data(), sender.amplifier.data[:, : 19 * 160], atol=1e-10)
    kinds = np.array([text.split("/")[0] for text in raw.annotations.description])
    assert_allclose(raw.annotations.onset[kinds == "Stimulus"][:2], [3, 10], atol=0.02)
    assert raw.annotations.onset[kinds == "Decision"][0] > 6.98  # later if its cue was
    if ending == "SIGINT":
        assert process.returncode == 0
        assert "no EEG" in trials["dropped"][2]
        assert read_decoder(tmp_path / "m.h5").n_labels_ == 2
        assert "Decoded 2 of 3 trials" in (tmp_path / "r.html").read_text("utf-8")


def test_replay_gives_pylsl_the_file(recording, name, tmp_path, monkeypatch):
    monkeypatch.setattr("mne_unsupbci.live._replay._LINGER", 3)  # for a slow computer
    raw = recording.copy().crop(0, 12)
    raw.save(tmp_path / "a_raw.fif")
    command = ["replay", str(tmp_path / "a_raw.fif"), "--name", name, "--speed", "50"]
    with ThreadPoolExecutor(1) as pool:
        status = pool.submit(main, command)
        cues = listen(f"{name}-markers")
        (found,) = pylsl.resolve_byprop("name", name, timeout=PATIENCE)
        eeg = pylsl.StreamInlet(found)
        labels = eeg.info(PATIENCE).get_channel_labels()
        rows, stamps = eeg.pull_chunk(PATIENCE, raw.n_times)
        names, times = cues.pull_chunk(PATIENCE, 2)
        del cues, eeg
    assert status.result() == 0
    assert labels == raw.ch_names
    assert_allclose(np.transpose(rows), 1e6 * raw.get_data(), atol=1e-3)
    assert np.ravel(names).tolist() == raw.annotations.description.tolist()
    assert_allclose(np.subtract(times, stamps[0]), raw.annotations.onset, atol=1e-3)


def test_the_demo_runs_the_whole_loop(tmp_path, capsys):
    out = tmp_path / "t.csv"
    assert main(["demo", "--live", "--trials", "3", "--out", str(out)]) == 0
    assert pd.read_csv(out)["prediction"].notna().tolist() == [True] * 3
    assert "simulated" in capsys.readouterr().out


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.filterwarnings("ignore:.* stopped after")
def test_the_window_sends_its_cues_and_never_holds_up_decoding(
    sender, name, monkeypatch
):
    monkeypatch.setenv("MPLBACKEND", "agg")
    plan = [Cue(0.0, "right_hand", 60.0)]
    monkeypatch.setattr("mne_unsupbci.live._session.plan_cues", lambda *_: plan)
    sender.open_eeg()
    with closing(LiveSession(stream=name, cues=1, name=name)) as session:
        cues = listen(f"{name}-cues")
        sender.shift = pylsl.local_clock() - 1005
        sender.play(0, 5, session)
        wait_until(cues.samples_available, session.step)
        (hand,), stamp = cues.pull_sample()
        del cues
        window = session._display._process
        window.send_signal(signal.SIGSTOP)
        try:
            sender.shift = stamp - 1005  # the EEG goes on from the cue
            sender.play(5, 10, session)
        finally:
            window.send_signal(signal.SIGCONT)
    (decision,) = session.live.decisions
    assert (hand, decision.label, decision.dropped) == ("right_hand", "right_hand", "")
    assert window.returncode is not None


@contextmanager
def disk_with_room_for(n_bytes):
    """Let the system refuse to write more of any file, as on a full disk."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.fixture
def fail_live(recording, name, tmp_path, monkeypatch, capsys):
    """Run the command on a replay with little room on disk; return its one error."""
    monkeypatch.chdir(tmp_path)

    def run(options, room):
        line = f"live --stream {name} --markers {name}-markers --trials 3 --overwrite"
        with Replay(recording, name, 20) as replay, ThreadPoolExecutor(1) as pool:
            pool.submit(replay.play)
            try:
                with disk_with_room_for(room):
                    status = main([*line.split(), *options.split()])
            finally:
                replay.stop()
        (error,) = capsys.readouterr().err.splitlines()
        assert status == 1 and "cannot be written" in error
        return error

    return run


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("has_earlier", [False, True])
@pytest.mark.parametrize(
    "options, room",
    [
        ("--out a.csv", 0),
        ("--out a.csv", 50),
        ("--out a.csv", 120),
        ("--record a.vhdr", 50),
        ("--save a.h5", 50),
        ("--report a.html", 50),
    ],
)
def test_a_full_disk_leaves_the_folder_as_it_was(
    options, room, has_earlier, fail_live, tmp_path
):
    names = ["a.csv", "a.vhdr", "a.vmrk", "a.eeg", "a.h5", "a.html"] * has_earlier
    for name in names:
        (tmp_path / name).write_text(name)
    assert options.split()[1] in fail_live(options, room)
    assert sorted(os.listdir()) == sorted(names)
    assert contents(tmp_path) == {name: name.encode() for name in names}


@pytest.mark.parametrize("has_earlier", [False, True])
def test_a_disk_that_fills_loses_no_recorded_eeg(
    has_earlier, fail_live, tmp_path, recording
):
    earlier = dict.fromkeys(["a.vhdr", "a.vmrk", "a.eeg"] * has_earlier, b"mine")
    for name, content in earlier.items():
        (tmp_path / name).write_bytes(content)
    n_times = 9 * 160
    error = fail_live("--record a.vhdr --out a.csv", n_times * 9 * 4 + 7)
    header = error.partition("The EEG up to then is in ")[2].removesuffix(".")
    raw = mne.io.read_raw_brainvision(header)
    assert_allclose(raw.get_data(), recording.get_data(stop=n_times), atol=1e-10)
    assert os.path.getsize(raw.filenames[0]) == n_times * 9 * 4
    assert raw.annotations.onset[0] == pytest.approx(3, abs=0.02)
    assert earlier.items() <= contents(tmp_path).items()
    assert len(os.listdir()) == 4 + has_earlier
    assert len(pd.read_csv("a.csv")) >= 1


@pytest.mark.filterwarnings("ignore:.* stopped after")
@pytest.mark.parametrize("seconds", [0, 1])
def test_earlier_files_are_replaced_only_by_a_session_with_eeg(
    seconds, sender, name, tmp_path
):
    earlier = dict.fromkeys(["a.csv", "a.eeg", "a.vhdr", "a.vmrk"], b"mine")
    for file, content in earlier.items():
        (tmp_path / file).write_bytes(content)
    sender.open_eeg()
    outputs = {"out": tmp_path / "a.csv", "record": tmp_path / "a.vhdr"}
    with LiveSession(stream=name, name=name, overwrite=True, **outputs) as session:
        sender.play(0, seconds, session)
    assert sorted(os.listdir(tmp_path)) == list(earlier)
    assert {c == b"mine" for c in contents(tmp_path).values()} == {not seconds}
