"""PhysioNet's EEG Motor Movement/Imagery data set."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np

from .._tasks import LEFT, RIGHT
from .._trials import relabelled
from .._utils.checks import check_count, listing
from .._utils.docs import fill_doc
from .._utils.typing import AnyPath
from ..exceptions import EventWarning
from ._damaged_runs import usable_epochs
from ._paths import data_roots, find_file

_LAYOUT = ("MNE-eegbci-data", "files", "eegmmidb", "1.0.0")
_MOABB_MIRROR = "NEMAR/on004362/sourcedata"
_LEFT_RIGHT_RUNS = (3, 4, 7, 8, 11, 12)
_IMAGINED_RUNS = (4, 6, 8, 10, 12, 14)


def _find_run(subject: int, run: int, path: AnyPath | None, download: bool) -> Path:
    own = f"S{subject:03d}"
    name = f"{own}R{run:02d}.edf"
    roots = [root.parent if root.is_file() else root for root in data_roots(path)]
    folders = ["/".join((*_LAYOUT[depth:], own)) for depth in range(len(_LAYOUT) + 1)]
    folders.append(f"{_MOABB_MIRROR}/{own}")
    if found := find_file(roots, folders, [name]):
        return found
    if not download:
        raise FileNotFoundError(
            f"{name} is not under {listing(roots)}; give its folder as the path, or "
            "fetch it with download=True."
        )
    roots[0].mkdir(parents=True, exist_ok=True)
    fetched = mne.datasets.eegbci.load_data(
        subject, [run], path=roots[0], update_path=False
    )
    return Path(fetched[0])


def _class_name(event: str, run: int) -> str:
    pair = (LEFT, RIGHT) if run in _LEFT_RIGHT_RUNS else ("hands", "feet")
    return {"T0": "rest", "T1": pair[0], "T2": pair[1]}.get(event, event)


@fill_doc
def load_eegbci(
    subject: int,
    runs: int | Sequence[int] | None = None,
    *,
    path: AnyPath | None = None,
    rest: bool = False,
    tmin: float = 0.0,
    tmax: float = 4.0,
    l_freq: float | None = 0.5,
    h_freq: float | None = 30.0,
    download: bool = False,
) -> mne.EpochsArray:
    """Load one subject of PhysioNet's EEG Motor Movement/Imagery data set.

    64 channels at 160 Hz, 15 trials per run (Schalk et al. 2004; Goldberger et al.
    2000; ODC-By 1.0).

    Parameters
    ----------
    subject : int
        From 1 to 109.
    runs : int | list of int | None
        Imagined: 4, 8, 12 (``left_hand``, ``right_hand``) and 6, 10, 14 (``hands``,
        ``feet``). Performed: 3, 7, 11 and 5, 9, 13. Rest only: 1, 2. None is 4, 8 and
        12, or the run of the file that ``path`` names.
    %(path)s
    rest : bool
        Whether to include the pauses between trials, as ``rest``.
    tmin, tmax : float
        Start and end of a trial, in seconds from its event.
    %(band)s
    download : bool
        Whether to fetch missing files, which MNE verifies by checksum.

    Returns
    -------
    epochs : mne.Epochs
        The trials, with ``subject``, ``run`` and ``imagined`` among their metadata.
    """
    if runs is None:
        named = re.fullmatch(r"S\d{3}R(\d\d)\.edf", Path(path or "").name, re.I)
        runs = int(named[1]) if named else (4, 8, 12)
    numbers = [check_count("runs", run) for run in np.atleast_1d(runs).tolist()]
    if check_count("subject", subject) > 109 or not 0 < max(numbers, default=0) <= 14:
        raise ValueError(f"Subjects are 1-109 and runs 1-14, got {subject} and {runs}.")
    if len(set(numbers)) < len(numbers):
        raise ValueError(f"runs={runs} would repeat trials; name each run once.")
    files = [_find_run(subject, run, path, download) for run in numbers]
    events = (["T0"] if rest else []) + (["T1", "T2"] if max(numbers) > 2 else [])
    if min(numbers) <= 2 and not rest:
        raise ValueError("Runs 1 and 2 hold only rest; pass rest=True.")
    with warnings.catch_warnings():
        # These two runs hold only rest.
        warnings.filterwarnings("ignore", r"S\d+R0[12].edf has no ", EventWarning)
        epochs, _ = usable_epochs(
            files, events, tmin=tmin, tmax=tmax, l_freq=l_freq, h_freq=h_freq
        )
    table = epochs.metadata.assign(subject=subject)
    names = [file.name for file in files]
    table["run"] = table["file"].map(dict(zip(names, numbers, strict=True)))
    table["imagined"] = table["run"].isin(_IMAGINED_RUNS)
    names = list(map(_class_name, table["event"], table["run"]))
    epochs.info["description"] = "PhysioNet"
    return relabelled(epochs, names, table)
