"""Time the opening of an hour of EEG as text beside pandas, and measure its memory.

Run ``python benchmarks/reading.py``, or add a number of minutes for a shorter file. The
signals are simulated noise. Each reading has a process of its own, so that its peak of
memory is its own too.
"""

import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mne_unsupbci.io import read_recording

SFREQ = 250
N_CHANNELS = 16
LEAST_SPEED = 0.5
MOST_MEMORY = 4.0
# The lines above the header, and what pandas must be told of the layout.
LAYOUTS: dict[str, tuple[str, dict[str, Any]]] = {
    "Plain table": ("", {}),
    "Decimal commas": ("", {"sep": ";", "decimal": ","}),
    "OpenBCI GUI": (f"%OpenBCI Raw EXG Data\n%Sample Rate = {SFREQ} Hz\n", {}),
}


def minute(layout: str, number: int) -> pd.DataFrame:
    """Return a minute of rows, with a marker every ten seconds."""
    samples = np.arange(60 * SFREQ) + number * 60 * SFREQ
    noise = np.random.default_rng(number).normal(0, 20, (len(samples), N_CHANNELS))
    names = [f"EXG Channel {channel}" for channel in range(N_CHANNELS)]
    table = pd.DataFrame((noise + 20_000).round(10), columns=names)
    table["Timestamp"] = 1.7e9 + samples / SFREQ
    table["Marker"] = (samples % (10 * SFREQ) == SFREQ).astype(int)
    if layout == "OpenBCI GUI":
        table.insert(0, "Sample Index", samples % 256)
        table["Timestamp (Formatted)"] = pd.to_datetime(table["Timestamp"], unit="s")
    return table


def write(path: Path, layout: str, n_minutes: int) -> None:
    """Write a recording a minute at a time."""
    preamble, options = LAYOUTS[layout]
    with path.open("w", newline="") as file:
        file.write(preamble)
        for number in range(n_minutes):
            minute(layout, number).to_csv(
                file, header=not number, index=False, **options
            )


def ours(path: Path, layout: str) -> float:
    """Open the file, and return the last sample of its first channel in microvolts."""
    raw = read_recording(path)
    return 1e6 * raw.get_data("EXG Channel 0", start=raw.n_times - 1).item()


def with_pandas(path: Path, layout: str) -> float:
    """Do the same with ``read_csv``, which is told the layout."""
    preamble, options = LAYOUTS[layout]
    table = pd.read_csv(path, skiprows=preamble.count("\n"), **options)
    return table["EXG Channel 0"].iloc[-1]


def peak_bytes() -> int:
    """Return the most memory that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure(
    read: Callable[[Path, str], float], small: Path, large: Path, layout: str
) -> tuple[float, int, float]:
    """Return the seconds of CPU, the growth of memory and the value read."""
    warnings.filterwarnings("ignore", ".* taken as microvolts")
    read(small, layout)  # imports are no part of reading
    before = peak_bytes()
    seconds = []
    for _ in range(5):
        start = time.process_time()
        value = read(large, layout)
        seconds.append(time.process_time() - start)
    return min(seconds), peak_bytes() - before, value


def compare(layout: str, n_minutes: int, folder: Path) -> dict[str, Any]:
    """Measure one row of the table."""
    small = folder / "small.csv"
    large = folder / "large.csv"
    write(small, layout, 1)
    write(large, layout, n_minutes)
    results = []
    for read in (ours, with_pandas):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            results.append(pool.submit(measure, read, small, large, layout).result())
    (seconds, grown, value), (peer_seconds, peer_grown, peer_value) = results
    np.testing.assert_allclose(value, peer_value, rtol=1e-9)
    signal_bytes = 8 * N_CHANNELS * SFREQ * 60 * n_minutes
    return {
        "Layout": layout,
        "MB": round(large.stat().st_size / 1e6),
        "Ours (s)": seconds,
        "pandas (s)": peer_seconds,
        "Speed": peer_seconds / seconds,
        "Our memory": grown / signal_bytes,
        "pandas' memory": peer_grown / signal_bytes,
    }


def main() -> int:
    """Print the table; fail if a layout is too slow or takes too much memory."""
    n_minutes = int(sys.argv[1]) if len(sys.argv) > 1 else 60
    with tempfile.TemporaryDirectory() as folder:
        table = pd.DataFrame(
            compare(layout, n_minutes, Path(folder)) for layout in LAYOUTS
        )
    print(table.round(2).to_string(index=False))
    print("Speed is a share of pandas', and memory a multiple of the EEG as float64.")
    holds = (table["Speed"] >= LEAST_SPEED) & (table["Our memory"] < MOST_MEMORY)
    for layout in table["Layout"][~holds]:
        print(
            f"MISSED: {layout} needs a speed of at least {LEAST_SPEED} "
            f"and memory below {MOST_MEMORY}."
        )
    return 0 if holds.all() else 1


if __name__ == "__main__":
    sys.exit(main())
