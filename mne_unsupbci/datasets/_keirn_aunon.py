"""The mental tasks of Keirn and Aunon."""

import re
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from .._info import make_info, with_filter_settings
from .._utils.checks import listing
from .._utils.docs import fill_doc
from .._utils.files import existing_file
from .._utils.typing import AnyPath, Array
from ..exceptions import DroppedDataWarning
from ..io._concatenate import labelled_epochs
from ..io._text import read_text
from ..io._variables import read_variables
from ._paths import data_roots, find_file

URL = "http://www.cs.colostate.edu/eeg/data/alleegdata.ascii.gz"
_FOLDER = "MNE-keirn-aunon-data"
_NAMES = ("eegdata.mat", "alleegdata.ascii.gz", "alleegdata.ascii")
_CHANNELS = ("C3", "C4", "P3", "P4", "O1", "O2", "EOG")
_SHAPE = (len(_CHANNELS), 2500)
_TRIALS_PER_DAY = 5
_HEADING = re.compile(
    r"^\s*subject\s+(\d+)\s*,\s*([\w -]+?)\s*,\s*trial\s+(\d+)[^\S\n]*$", re.I | re.M
)
# Subject, task, trial, and the signals in microvolts.
_Trial = tuple[int, str, int, Array]


def _parse_signals(path: Path, heading: str, text: str) -> Array:
    words = re.sub(r"(?i)\S*(nan|#ind)\S*|\bna\b|\?", "nan", text).split()
    try:
        return np.array(words, dtype=float).reshape(_SHAPE)
    except ValueError:
        raise ValueError(
            f"{path.name}: '{heading.strip()}' is not followed by 7 rows of 2500 numbers; "
            "the file is cut short or damaged, so fetch it again."
        ) from None


def _read_ascii(path: Path) -> list[_Trial]:
    text = read_text(path).replace("\r", "\n")
    headings = list(_HEADING.finditer(text))
    ends = [heading.start() for heading in headings[1:]] + [len(text)]
    trials = []
    for heading, end in zip(headings, ends, strict=False):
        signals = _parse_signals(path, heading[0], text[heading.end() : end])
        trials.append((int(heading[1]), heading[2].lower(), int(heading[3]), signals))
    return trials


def _read_mat(path: Path) -> list[_Trial]:
    cells = read_variables(path).get("data")
    trials = []
    for cell in cells if isinstance(cells, list) else []:
        is_entry = isinstance(cell, list | np.ndarray) and len(cell) == 4
        heading = _HEADING.match(", ".join(map(str, cell[:3]))) if is_entry else None
        if heading is None or np.shape(cell[3]) != _SHAPE:
            return []
        trials.append(
            (int(heading[1]), heading[2], int(heading[3]), np.asarray(cell[3]))
        )
    return trials


def _read(path: Path) -> list[_Trial]:
    path = existing_file(path)
    trials = _read_mat(path) if path.suffix.lower() == ".mat" else _read_ascii(path)
    if not trials:
        raise ValueError(
            f"{path.name} is not in a layout of the Keirn and Aunon data; use "
            f"{' or '.join(_NAMES[:2])}."
        )
    return trials


def _download(url: str, folder: Path) -> Path:
    import pooch

    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as scratch:
        try:
            fetched = Path(pooch.retrieve(url, None, fname=_NAMES[1], path=scratch))
        except OSError as error:
            raise OSError(
                f"The download of {url} failed ({type(error).__name__}); try again, or "
                f"fetch it yourself and put it in {folder}."
            ) from error
        _read(fetched)  # no hash is published, so the content has to prove itself
        return fetched.replace(folder / _NAMES[1])


@fill_doc
def load_keirn_aunon(
    subjects: int | Sequence[int] | None = None,
    *,
    path: AnyPath | None = None,
    download: bool = False,
    url: str = URL,
) -> mne.EpochsArray:
    """Load the five mental tasks recorded by Z. Keirn and J. Aunon.

    Seven subjects, trials of 10 s at 250 Hz on C3, C4, P3, P4, O1, O2 and EOG, as
    recorded (0.1-100 Hz). Hosted by Colorado State University, which asks to be
    acknowledged. Reads ``eegdata.mat`` and ``alleegdata.ascii``, plain or gzipped.
    The reader follows their documented layouts; the official files have not been tried.

    Parameters
    ----------
    subjects : int | list of int | None
        Which subjects; None is all.
    %(path)s
    download : bool
        Whether to fetch the file if it is missing.
    url : str
        Where to fetch it from.

    Returns
    -------
    epochs : mne.Epochs
        The trials, with ``subject``, ``day`` (also as ``session``) and ``trial`` as
        metadata. A trial that holds NaN is dropped with a warning.
    """
    roots = data_roots(path)
    source = find_file(roots, [_FOLDER], _NAMES)
    if source is None and not download:
        raise FileNotFoundError(
            f"The Keirn and Aunon data are not in {listing(roots)}; put {_NAMES[0]} or "
            f"{_NAMES[1]} in {roots[0] / _FOLDER}, or pass download=True."
        )
    trials = _read(source or _download(url, roots[0] / _FOLDER))
    present = sorted({trial[0] for trial in trials})
    wanted = present if subjects is None else np.atleast_1d(subjects).tolist()
    if not wanted or not set(wanted) <= set(present):
        raise ValueError(f"The subjects are {listing(present)}, got {subjects}.")
    kept = []
    for subject, task, number, signals in (t for t in trials if t[0] in wanted):
        if np.isfinite(signals).all():
            kept.append((subject, task, number, signals))
        else:
            warnings.warn(
                f"Subject {subject}, {task}, trial {number} holds NaN and is dropped.",
                DroppedDataWarning,
                stacklevel=2,
            )
    table = pd.DataFrame(
        [trial[:3] for trial in kept], columns=["subject", "task", "trial"]
    )
    table["day"] = table["session"] = (table["trial"] - 1) // _TRIALS_PER_DAY + 1
    info = make_info(_CHANNELS, 250.0, ["eeg"] * 6 + ["eog"])
    info = with_filter_settings(info, 0.1, 100.0)
    info["description"], info["line_freq"] = "Keirn and Aunon", 60.0
    data = np.array([trial[3] for trial in kept], dtype=float) * 1e-6
    return labelled_epochs(
        data, info, list(table.pop("task")), tmin=0.0, metadata=table
    )
