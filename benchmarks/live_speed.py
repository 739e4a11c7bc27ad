"""Time a live session beside a plain mne-lsl loop, and follow its memory for an hour.

Run ``make bench``, or ``python benchmarks/live_speed.py latency`` or ``memory``.
The EEG is simulated, 64 channels at 1 kHz, and its streams stay on this computer.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
import psutil
from mne.decoding import CSP
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline

from mne_unsupbci import AdaptiveDecoder, LabelFreeDecoder, get_labels
from mne_unsupbci._utils.threads import single_threaded
from mne_unsupbci.datasets import simulate_imagery, simulate_raw
from mne_unsupbci.io import make_epochs
from mne_unsupbci.live import LiveDecoder, LiveSession
from mne_unsupbci.live._replay import Playback

SFREQ = 1000.0
CHANNELS = mne.channels.make_standard_montage("biosemi64").ch_names
CHUNK = 30  # samples, as `replay` sends them
# Seconds: that are timed, that go before, and between two looks at the stream.
TIMED = 45.0
WARM_UP = 2.0
POLL = 0.004
# One round of a loop, which returns the number of samples that it has taken so far.
Round = Callable[[], int]


@contextmanager
def our_loop(decoder: Any, name: str, folder: Path) -> Iterator[Round]:
    """Decode cued trials, publish both streams, and write the table and the EEG."""
    files = {"out": folder / "t.csv", "record": folder / "r.vhdr", "overwrite": True}
    with LiveSession(
        decoder, stream=name, markers=f"{name}-markers", **files
    ) as session:

        def one_round() -> int:
            session.step(timeout=0)
            return round(session.live.seconds * SFREQ)

        yield one_round


@contextmanager
def peer_loop(raw: mne.io.BaseRaw, name: str, folder: Path) -> Iterator[Round]:
    """Filter with mne-lsl, and give CSP and LDA the same window twelve times a second."""
    from mne_lsl.stream import StreamLSL

    epochs = make_epochs(raw, tmin=0.5, tmax=4, l_freq=8, h_freq=30)
    model = make_pipeline(CSP(reg=0.01), LinearDiscriminantAnalysis())
    model.fit(epochs.get_data(), get_labels(epochs))
    stream = StreamLSL(3.5, name=name).connect(acquisition_delay=None).filter(8, 30)
    n_decoded = 0

    def one_round() -> int:
        nonlocal n_decoded
        stream.acquire()
        n_taken = n_decoded + stream.n_new_samples
        if n_taken * 12 // SFREQ > n_decoded * 12 // SFREQ:
            model.predict_proba(stream.get_data()[0][None].astype(float))
            n_decoded = n_taken
        return n_taken

    yield one_round
    stream.disconnect()


def time_rounds(one_round: Round) -> dict[str, float]:
    """Run a loop in real time; a chunk's delay includes its wait for a busy loop."""
    while one_round() < WARM_UP * SFREQ:
        time.sleep(POLL)
    rounds = []
    first = taken = one_round()
    began, cpu_began = time.monotonic(), time.process_time()
    while time.monotonic() - began < TIMED:
        time.sleep(POLL)
        start, cpu = time.monotonic(), time.thread_time()
        before, taken = taken, one_round()
        if taken > before:
            rounds.append((start, time.monotonic(), time.thread_time() - cpu, taken))
    share = (time.process_time() - cpu_began) / (time.monotonic() - began)
    starts, ends, work, counts = np.array(rounds).T
    # Chunks are sent at an even pace, and the one that was taken soonest sets it.
    chunks = np.arange(first + CHUNK, taken + 1, CHUNK)
    arrivals = chunks / SFREQ + (starts - counts / SFREQ).min()
    delays = ends[np.searchsorted(counts, chunks)] - arrivals
    return {
        "median (ms)": 1e3 * np.median(delays),
        "99% (ms)": 1e3 * np.quantile(delays, 0.99),
        "99% of work (ms)": 1e3 * np.quantile(work, 0.99),
        "core (%)": 100 * share,
    }


def latency() -> None:
    """Play the same recording to each loop, from another process."""
    raw = simulate_raw(12, channels=CHANNELS, sfreq=SFREQ, subject=7)
    earlier = simulate_imagery(500, channels=CHANNELS, sfreq=SFREQ / 6, subject=7)
    taught = AdaptiveDecoder().fit(earlier, get_labels(earlier))
    loops = {
        "mne-lsl filter, CSP, LDA": partial(peer_loop, raw),
        "label_free": partial(our_loop, LabelFreeDecoder()),
        "adaptive": partial(our_loop, AdaptiveDecoder()),
        "adaptive, after 500 labels": partial(our_loop, taught),
    }
    rows = {}
    with tempfile.TemporaryDirectory() as folder, single_threaded():
        raw.save(file := Path(folder, "simulated_raw.fif"))
        for number, (title, loop) in enumerate(loops.items()):
            name = f"bench-{os.getpid()}-{number}"
            replay = [
                sys.executable,
                "-m",
                "mne_unsupbci",
                "replay",
                file,
                "--name",
                name,
            ]
            with subprocess.Popen(replay, stdout=subprocess.PIPE) as sender:
                try:
                    sender.stdout.readline()  # its streams are open
                    with loop(name, Path(folder)) as one_round:
                        rows[title] = time_rounds(one_round)
                finally:
                    sender.kill()
    table = pd.DataFrame(rows).T
    for column, ratio in (("99% (ms)", "delay"), ("core (%)", "core")):
        table[f"{ratio} / peer's"] = table[column] / table[column].iloc[0]
    print(table.round(2).to_string(), "\n", flush=True)


def memory() -> None:
    """Decode cued trials for a simulated hour, with less feedback to save time."""
    raw = simulate_raw(8, channels=CHANNELS, sfreq=SFREQ, subject=7)
    playback = Playback(raw)
    live = LiveDecoder(raw.info, events="hands", update_rate=2)
    sizes = {}
    while live.seconds < 3600:
        start = live.seconds
        for name, onset in playback.markers:
            live.push_marker(name, start + onset)
        for data, times in playback.chunks(0.5):
            live.push(data, start + times)
        sizes[10 * (live.seconds // 600)] = psutil.Process().memory_info().rss / 1e6
    print(f"Resident megabytes over {len(live.decisions)} trials")
    print(
        ", ".join(f"by {m + 10:.0f} min: {mb:.1f}" for m, mb in sizes.items() if m < 60)
    )


if __name__ == "__main__":
    # By default liblsl broadcasts.
    config = Path(__file__).resolve().parents[1] / "tests/live/lsl_api.cfg"
    os.environ["LSLAPICFG"] = str(config)
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    for part in (latency, memory):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
