"""Every output is written whole or not at all, and is checked before the work."""

import os
import signal
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

from mne_unsupbci import read_decoder
from mne_unsupbci._utils.files import write_output

resource = pytest.importorskip("resource")

EVALUATE = "evaluate a_raw.fif --method label_free"
OUTPUTS = [
    ("decode a_raw.fif --out out/t.csv", "t.csv"),
    ("decode a_raw.fif --report out/r.html", "r.html"),
    ("decode a_raw.fif --save out/d.h5", "d.h5"),
    (f"{EVALUATE} --no-cache --out out/t.csv", "t.csv"),
    (f"{EVALUATE} --no-cache --report out/r.html", "r.html"),
    ("reproduce wavelet_som --no-cache --out out/t.csv", "t.csv"),
    ("reproduce wavelet_som --readings --figures out", "wavelet_som.svg"),
]


@contextmanager
def disk_with_room_for(n_bytes):
    """Let the system refuse to write more of any file, as on a full disk."""
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


@pytest.fixture
def quick_readings(monkeypatch):
    """Stand in for the minutes that the readings of a paper take."""
    scores = {"as_paper": [80.0, 70.0], "shuffled": 50.0, "held_out": 60.0}
    words = dict.fromkeys(("data", "protocol", "verdict", "overall", "error"), "")
    table = pd.DataFrame(
        {"method": "wavelet_som", "row": ["a", "b"], "paper": 84.0, **scores, **words}
    )
    monkeypatch.setattr("mne_unsupbci.cli._reproduce.reproduce", lambda *_, **__: table)


@pytest.mark.parametrize("line, name", OUTPUTS)
def test_a_disk_that_fills_keeps_the_earlier_file(
    line, name, run, folder, quick_readings
):
    (folder / name).write_text("mine")
    with disk_with_room_for(50):
        status, _, err = run(f"{line} --overwrite")
    assert status == 1 and err.count("\n") == 1
    assert err.startswith(f"error: out/{name} cannot be written (File too large)")
    assert os.listdir(folder) == [name] and (folder / name).read_text() == "mine"


@pytest.mark.parametrize("line, name", OUTPUTS)
def test_an_unwritable_folder_is_refused_before_the_work(line, name, run, folder):
    Path("a_raw.fif").write_text("This would be refused, if it were read.")
    with disk_with_room_for(0):  # permissions would not stop the root user
        status, out, err = run(line)
    assert status == 1 and not out and err.count("\n") == 1
    assert f"{name} cannot be written" in err and not os.listdir(folder)


def test_a_full_cache_costs_a_warning_and_leaves_nothing(run, folder):
    with disk_with_room_for(50):
        status, out, err = run(f"{EVALUATE} --cache out")
    assert status == 0 and "accuracy" in out and "cannot be written" in err
    assert not os.listdir(folder)


@pytest.mark.parametrize("spelling", ["./{}", "~/{}", "out/../{}", "link/{}"])
def test_paths_are_compared_after_they_are_resolved(
    spelling, run, folder, tmp_path, monkeypatch
):
    monkeypatch.setenv("HOME", str(tmp_path))
    Path("link").symlink_to(tmp_path)
    line = "decode a_raw.fif --overwrite"
    assert run(f"{line} --save d.h5")[0] == 0
    before = Path("d.h5").read_bytes()
    for options, message in [
        (f"--out {spelling.format('a_raw.fif')}", "would replace an input"),
        (f"--model {spelling.format('d.h5')} --out d.h5", "would replace an input"),
        (f"--out r.html --report {spelling.format('r.html')}", "the same name"),
    ]:
        status, _, err = run(f"{line} {options}")
        assert status == 1 and message in err
    status, out, _ = run(f"{line} --model d.h5 --save {spelling.format('d.h5')}")
    assert status == 0 and f"Decoder: {tmp_path.resolve() / 'd.h5'}" in out
    assert Path("d.h5").read_bytes() != before and read_decoder("d.h5").ch_names_


def test_a_link_is_written_where_it_points_and_a_pipe_is_not_replaced(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "file")
    write_output(tmp_path / "link", b"new", overwrite=True)
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "file").read_bytes() == b"new"
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_output(tmp_path / "pipe", b"new", overwrite=True)
    assert os.read(reader, 9) == b"new"
    os.close(reader)


@pytest.mark.parametrize("command", ["decode --save {}/d.h5", "evaluate --cache {}/c"])
def test_no_report_holds_an_absolute_path(command, run, raw, tmp_path):
    home = tmp_path / "patient 0417"
    raw.annotations.append(11, 1, "BAD")  # so that a warning names the file
    files = [home / day / "a_raw.fif" for day in ("day 1", "day 2")]
    for number, path in enumerate(files):
        path.parent.mkdir(parents=True)
        raw.copy().crop(0, raw.times[-1] - 15 * number).save(path)
    options = f"--method label_free --out {tmp_path}/t.csv --report {tmp_path}/r.html"
    assert run(f"{command.format(tmp_path)} {options}", *map(str, files))[0] == 0
    html = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "a_raw.fif, a_raw.fif" in html and "were dropped" in html
    assert "patient 0417" not in html and tmp_path.name not in html


@pytest.mark.parametrize(
    "source, part",
    [("b.vhdr", "b.eeg"), ("b.set", "b.fdt"), ("study", "study/sub-01/events.tsv")],
)
def test_an_output_may_not_replace_a_part_of_an_input(source, part, run, folder):
    Path(part).parent.mkdir(parents=True, exist_ok=True)
    Path(part).write_text("EEG")
    Path(source).touch()
    status, _, err = run(f"decode {source} --out {part} --overwrite")
    assert status == 1 and "would replace an input" in err
    assert Path(part).read_text() == "EEG"
