"""Time whole commands beside what a user would otherwise run.

Run ``make bench``, or ``python benchmarks/study.py WORD`` for the rows with WORD. Each
side is a process of its own, with one job and no cache, from its start to its result.
Both have one thread, which suits the peers best, unless ``--all-threads`` is given.
``MNE_DATA`` must hold runs 4, 8 and 12 of the subjects in ``left_out.py``.
"""

import argparse
import os
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from left_out import SUBJECTS

from mne_unsupbci.datasets._eegbci import _find_run

PEERS = Path(__file__).with_name("study_peers")
OURS = ("-m", "mne_unsupbci")
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
Command = tuple[str, ...]


class Row(NamedTuple):
    """One piece of work done two ways, and the least acceptable ratio."""

    work: str
    ours: Command
    peer: str
    theirs: Command
    floor: float | None
    repeats: int = 2

    @property
    def commands(self) -> tuple[Command, Command]:
        """Ours and the peer's."""
        return self.ours, self.theirs


def files(subject: int) -> Command:
    """Return a subject's three runs of imagined left and right fists."""
    return tuple(str(_find_run(subject, run, None, False)) for run in (4, 8, 12))


def rows() -> list[Row]:
    """Return what is timed."""
    numbers = ",".join(map(str, SUBJECTS))
    study = (*OURS, "evaluate", "eegbci", "--subjects", numbers, "--no-cache")
    free = (*study, "--method", "label_free", "--protocol", "no_labels")
    by_run = (*study, "--method", "label_free", "--protocol", "within_subject")
    adaptive = (*study, "--method", "adaptive", "--protocol", "within_subject")
    decode = (*OURS, "decode", *files(7), "--events", "T1,T2")
    script = str(PEERS / "by_hand.py")
    loop = (script, *(path for subject in SUBJECTS for path in files(subject)))
    moabb = (str(PEERS / "with_moabb.py"), *map(str, SUBJECTS))
    return [
        Row("decode, three files", decode, "MNE script", (script, *files(7)), 1.2, 7),
        Row("50 subjects, label_free", free, "MOABB", moabb, 3),
        Row("50 subjects, label_free", free, "MNE script", loop, 3),
        Row("50 subjects, label_free by run", by_run, "MOABB", moabb, None),
        Row("50 subjects, label_free by run", by_run, "MNE script", loop, None),
        Row("50 subjects, adaptive", adaptive, "MOABB", moabb, None),
        Row("50 subjects, adaptive", adaptive, "MNE script", loop, None),
    ]


def seconds(command: Command, environment: dict[str, str]) -> float:
    """Return the time of one run, which must succeed whole."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *command], capture_output=True, text=True, env=environment
    )
    if done.returncode or "error:" in done.stderr:
        raise RuntimeError(f"{' '.join(command[:4])} failed:\n{done.stderr}")
    return time.perf_counter() - start


def best_times(chosen: list[Row], environment: dict[str, str]) -> dict[Command, float]:
    """Let the commands take turns, so that a slow spell falls on all of them."""
    repeats = {command: row.repeats for row in chosen for command in row.commands}
    times = defaultdict(list)
    for turn in range(max(repeats.values())):
        for command in repeats:
            if turn < repeats[command]:
                times[command].append(seconds(command, environment))
    return {command: min(found) for command, found in times.items()}


def main(word: str, all_threads: bool) -> None:
    """Print the table."""
    environment = {k: v for k, v in os.environ.items() if k not in THREAD_LIMITS}
    if not all_threads:
        environment |= dict.fromkeys(THREAD_LIMITS, "1")
    chosen = [row for row in rows() if word.lower() in f"{row.work} {row.peer}".lower()]
    times = best_times(chosen, environment)
    table = []
    for row in chosen:
        ours, theirs = (times[command] for command in row.commands)
        is_missed = row.floor is not None and theirs / ours < row.floor
        table.append(
            {
                "work": row.work,
                "peer (CSP + LDA)": row.peer,
                "ours (s)": ours,
                "peer (s)": theirs,
                "ratio": theirs / ours,
                "floor": f"{row.floor} MISSED" if is_missed else str(row.floor or ""),
            }
        )
    print("All threads" if all_threads else "One thread")
    print(pd.DataFrame(table).to_string(index=False, float_format="{:.2f}".format))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("word", nargs="?", default="")
    parser.add_argument("--all-threads", action="store_true")
    main(**vars(parser.parse_args()))
