"""Time each kernel beside its peer, and measure how it grows.

Run ``make bench``, or ``python benchmarks/speed.py WORD`` for the rows with WORD.
On a busy machine, ``--cpu`` counts CPU time on one thread in place of the clock's.
"""

import argparse
import os
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import cases
import mne
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from mne_unsupbci import LabelFreeDecoder, get_labels
from mne_unsupbci.datasets import load_eegbci, load_graz2003
from mne_unsupbci.pipelines import dwt_mean_shift

# The work, its peer, how to set it up, and the least acceptable ratio.
ROWS: list[tuple[str, str, Callable[..., cases.Case], int | None]] = [
    ("EMD", "EMD-signal", cases.emd_signal, 50),
    ("EMD", "emd", cases.emd_package, None),
    ("Map training", "MiniSom", cases.map_training, 20),
    ("Mean shift, Graz", "scikit-learn", cases.mean_shift, 20),
    ("Mean shift, clouds", "scikit-learn", cases.mean_shift_clouds, None),
    ("Fuzzy C-means, 8 features", "scikit-fuzzy", partial(cases.fuzzy_c_means, 8), 5),
    ("Fuzzy C-means, 36 features", "scikit-fuzzy", partial(cases.fuzzy_c_means, 36), 5),
    ("DWT statistics", "mne-features", cases.dwt_statistics, 10),
    ("Windowed CSP", "MNE", cases.windowed_csp, 20),
    ("Window search", "scikit-learn", cases.window_search, 20),
    ("LabelFreeDecoder", "MNE and scikit-learn", cases.label_free, 1),
]
clock = time.perf_counter


def best_time(work: Callable[[], Any]) -> tuple[float, Any]:
    """Return the shortest of up to twenty runs in about three seconds, and the result."""
    times: list[float] = []
    while len(times) < 20 and (sum(times) < 3 or len(times) < 2 and sum(times) < 10):
        start = clock()
        result = work()
        times.append(clock() - start)
    return min(times), result


def peak_megabytes(work: Callable[[], Any]) -> float:
    """Return the most memory that NumPy, numba and Python held beyond the input."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def side_by_side(work: str, peer: str, make: Any, floor: int | None) -> dict[str, Any]:
    """Measure one row of the first table."""
    case = make()
    case.peer(case.ours())  # compiling, on either side, can use up the time for repeats
    our_time, ours = best_time(case.ours)
    peer_time, theirs = best_time(partial(case.peer, ours))
    ratio = peer_time / our_time
    return {
        "work": work,
        "peer": peer,
        "ours (ms)": 1e3 * our_time,
        "peer (ms)": 1e3 * peer_time,
        "ratio": ratio,
        "floor": ""
        if floor is None
        else f"{floor}{'' if ratio >= floor else ' MISSED'}",
        "ours (MB)": peak_megabytes(case.ours),
        "peer (MB)": peak_megabytes(partial(case.peer, ours)),
        "equivalence": case.agree(ours, theirs),
    }


def growth(work: str, make: Any) -> dict[str, Any]:
    """Measure how time and memory multiply with ten times the input."""
    row: dict[str, Any] = {"work": work}
    base = make().ours
    seconds, megabytes = best_time(base)[0], peak_megabytes(base)
    for name in ("trials", "samples"):
        larger = make(**{name: 10}).ours
        row[f"time, 10x {name}"] = best_time(larger)[0] / seconds
        row[f"memory, 10x {name}"] = peak_megabytes(larger) / megabytes
    return row


def single_figures() -> None:
    """Time the two things that have a limit in place of a peer."""
    epochs, decoder, times = load_eegbci(7), LabelFreeDecoder(), []
    for trial in [epochs[index] for index in range(len(epochs))]:
        start = clock()
        decoder.partial_fit(trial).predict(trial)
        times.append(clock() - start)
    print(
        f"Online update and prediction, 64 channels: {1e3 * np.median(times):.1f} ms a trial"
    )
    graz = load_graz2003()
    seconds, _ = best_time(lambda: dwt_mean_shift(True).fit(graz, get_labels(graz)))
    print(f"The mean-shift paper's search, 100 x 100 on 280 trials: {seconds:.0f} s")


def main(word: str = "") -> None:
    """Print the tables."""
    mne.set_log_level("error")
    warnings.simplefilter("ignore")  # the peers' deprecations are not ours to show
    rows = [row for row in ROWS if word.lower() in row[0].lower()]
    distinct = {work: make for work, _, make, floor in rows if floor}
    for table in (
        (side_by_side(*row) for row in rows),
        (growth(work, make) for work, make in distinct.items()),
    ):
        print(
            pd.DataFrame(table).to_string(index=False, float_format="{:.1f}".format),
            "\n",
            flush=True,
        )
    if not word:
        single_figures()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("word", nargs="?", default="")
    parser.add_argument("--cpu", action="store_true")
    args = parser.parse_args()
    if args.cpu:
        clock = time.process_time
        os.environ["OMP_NUM_THREADS"] = "1"  # which our kernels' threads go by
        threadpool_limits(1)
    main(args.word)
