"""Use the installed package as a new user would; ``check-install`` names the extra."""

import os
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from mne_unsupbci.cli import main
from mne_unsupbci.datasets import simulate_raw
from mne_unsupbci.evaluation import evaluate

N_TRIALS = 20
raw = simulate_raw(N_TRIALS, channels=["C3", "Cz", "C4"], erd=0.9, subject=7)


def decodes(line: str, n_people: int = 1) -> None:
    """Check that a command finds the simulated hands."""
    assert main([*line.split(), "--out", "trials.csv", "--overwrite"]) == 0
    table = pd.read_csv("trials.csv")
    assert len(table) == n_people * N_TRIALS
    assert (table["prediction"] == table["event"]).mean() > 0.75


def bare() -> None:
    """Run the program itself, a compiled kernel and a report; an extra is asked for."""
    for subject in ("sub-01", "sub-02"):
        path = Path("study", subject, "eeg", f"{subject}_task-imagery_eeg.fif")
        path.parent.mkdir(parents=True)
        raw.save(path)
    decodes(f"decode {path} --report report.html")
    decodes(f"decode {path} --method emd_fcm --name-hands")
    program = Path(sys.executable).with_name("mne-unsupbci")
    refused = subprocess.run(
        [program, "decode", "study"], capture_output=True, text=True
    )
    assert refused.returncode == 1 and "[bids]" in refused.stderr, refused.stderr


def bids() -> None:
    """Decode a study."""
    decodes("decode study --no-cache", n_people=2)


def brainflow() -> None:
    """Decode BrainFlow's synthetic board, if it can be kept off the network."""
    import brainflow  # noqa: F401

    if os.environ.get("OFFLINE"):
        line = "live --board synthetic --duration 2 --record board.vhdr"
        assert main(line.split()) == 0
        assert Path("board.eeg").stat().st_size


def dask() -> None:
    """Evaluate on a cluster."""
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster:
        line = "evaluate simulated --subjects 7 --method label_free --no-cache"
        assert main([*line.split(), "--scheduler", cluster.scheduler_address]) == 0
        assert cluster.scheduler.n_tasks


def _xdf_stream(
    number: int, header: str, times: np.ndarray, samples: list[bytes]
) -> bytes:
    stamped = (
        b"\x08" + struct.pack("<d", t) + s for t, s in zip(times, samples, strict=True)
    )
    body = struct.pack("<BI", 4, len(samples)) + b"".join(stamped)
    chunks = ((2, f"<info>{header}</info>".encode()), (3, body))
    return b"".join(
        struct.pack("<BIHI", 4, len(content) + 6, tag, number) + content
        for tag, content in chunks
    )


def formats() -> None:
    """Decode an XDF file, and import the other formats' readers."""
    import antio  # noqa: F401
    import curryreader  # noqa: F401
    import defusedxml  # noqa: F401
    import mffpy  # noqa: F401

    header = (
        "<name>{0}</name><type>{0}</type><channel_count>{1}</channel_count>"
        "<nominal_srate>{2}</nominal_srate><channel_format>{3}</channel_format>"
    )
    signals = [row.tobytes() for row in (1e6 * raw.get_data().T).astype("<f4")]
    cues = [
        bytes([1, len(name)]) + name.encode() for name in raw.annotations.description
    ]
    Path("run.xdf").write_bytes(
        b"XDF:"
        + _xdf_stream(1, header.format("EEG", 3, 160, "float32"), raw.times, signals)
        + _xdf_stream(
            2, header.format("Markers", 1, 0, "string"), raw.annotations.onset, cues
        )
    )
    decodes("decode run.xdf --channels C3,Cz,C4")


def live() -> None:
    """Decode a stream, if it can be kept off the network."""
    import mne_lsl.lsl  # noqa: F401

    if os.environ.get("OFFLINE"):
        assert main(["demo", "--live", "--trials", "4", "--out", "live.csv"]) == 0
        assert len(pd.read_csv("live.csv")) == 4


def moabb() -> None:
    """Evaluate one of MOABB's data sets, which is made up on the spot."""
    from moabb.datasets.fake import FakeDataset

    dataset = FakeDataset(("left_hand", "right_hand"), 1, 2, 1, n_events=10, seed=0)
    table = evaluate("label_free", dataset, "no_labels")
    assert list(table["n_trials"]) == [20], table["error"]


if __name__ == "__main__":
    globals()[sys.argv[1]]()
