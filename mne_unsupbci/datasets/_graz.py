"""BCI Competition II, data set III."""

import hashlib
import shutil
import tempfile
import warnings
import zipfile
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._info import make_info, with_filter_settings
from .._tasks import LEFT, RIGHT
from .._utils.checks import check_number, check_option, listing
from .._utils.docs import fill_doc
from .._utils.files import MAX_ARRAY_BYTES, check_size, existing_file, reading
from .._utils.labels import UNKNOWN
from .._utils.typing import AnyPath, Array
from ..exceptions import DamagedFileWarning
from ..io._concatenate import labelled_epochs
from ..io._tables import check_label_count, name_classes, read_labels
from ..io._variables import read_variables
from ._paths import data_roots, find_file

_FOLDER = "MNE-graz2003-data"
_SIGNALS = "dataset_BCIcomp1.mat"
_TEST_LABELS = "labels_data_set_iii.mat"
_SHA256 = {
    "train": "24ed321ba54d8d51e4f25861febf1d7593d98292afe0fbc1596c2a3344bb1179",
    "test": "7365e86b8947715c6fe9ed6d2b028101063599f11f097b90772d085c261da00a",
}


def _locate(path: AnyPath | None) -> Path:
    roots = data_roots(path)
    found = find_file(roots, [_FOLDER, "dataset_BCIcomp1"], [_SIGNALS])
    for folder in [root / part for root in roots for part in (_FOLDER, "")]:
        for archive in sorted(folder.glob("*.[zZ][iI][pP]")) if found is None else []:
            if zipfile.is_zipfile(archive) and _member(archive, _SIGNALS):
                return archive
    if found is None:
        raise FileNotFoundError(
            f"The Graz data are not in {listing(roots)}; get data set III ({_SIGNALS}) "
            "from https://www.bbci.de/competition/ii/ and its test labels from that "
            f"site's results page, and put them in {roots[0] / _FOLDER}."
        )
    return existing_file(found)


def _member(archive: Path, name: str) -> zipfile.ZipInfo | None:
    with zipfile.ZipFile(archive) as opened:
        members = {Path(m.filename).name.lower(): m for m in opened.infolist()}
    return members.get(name.lower())


def _read_zipped(archive: Path, name: str) -> dict[str, Any]:
    with reading(archive, "a zip archive"), tempfile.TemporaryDirectory() as folder:
        if (member := _member(archive, name)) is None:
            return {}
        check_size(archive, member.file_size, MAX_ARRAY_BYTES)
        target = Path(folder, name)
        with zipfile.ZipFile(archive) as opened, target.open("wb") as stream:
            shutil.copyfileobj(opened.open(member), stream)
        return read_variables(target)


def _read_all(source: Path) -> dict[str, Any]:
    """Return the variables of the signal file and of the labels that lie with it."""
    if source.suffix.lower() == ".zip":
        variables = _read_zipped(source, _SIGNALS) | _read_zipped(source, _TEST_LABELS)
    else:
        variables = read_variables(source)
    if beside := find_file([source.parent], [], [_TEST_LABELS]):
        variables["y_test"] = read_labels(beside)
    return variables


def _signals(variables: dict[str, Any], split: str, source: Path) -> Array:
    signals = np.asarray(variables.get(f"x_{split}"))
    if signals.ndim != 3 or signals.shape[:2] != (1152, 3):
        raise ValueError(
            f"{source.name} has no x_{split} of shape (1152, 3, trials); the Graz "
            f"signals are in {_SIGNALS}."
        )
    # By content, since MATLAB files of the same data differ; adding 0 clears -0.0.
    content = np.ascontiguousarray(signals + 0.0, "<f8")
    if hashlib.sha256(content.tobytes()).hexdigest() != _SHA256[split]:
        warnings.warn(
            f"x_{split} in {source.name} differs from the published Graz data.",
            DamagedFileWarning,
            stacklevel=3,
        )
    return content.transpose(2, 1, 0)


@fill_doc
def load_graz2003(
    split: str = "all", *, path: AnyPath | None = None, scale: float = 100e-6
) -> mne.EpochsArray:
    """Load the Graz left and right hand imagery of BCI Competition II (data set III).

    One subject, 140 training and 140 test trials from 3 s before the cue to 6 s after
    it, at 128 Hz, on bipolar channels over C3, Cz and C4, filtered 0.5-30 Hz. Recorded
    at Graz University of Technology by G. Pfurtscheller and A. Schlögl. The trials
    are not in the order of recording.

    Parameters
    ----------
    split : {"all", "train", "test"}
        Which trials.
    %(path)s
    scale : float
        Volts per unit of the file. No unit is documented; 100 µV is an assumption.

    Returns
    -------
    epochs : mne.Epochs
        ``left_hand`` and ``right_hand`` trials. The test trials are ``unknown`` unless
        ``labels_data_set_iii.mat`` lies beside the signals or their zip file.
    """
    check_option("split", split, ("all", "train", "test"))
    source = _locate(path)
    variables = _read_all(source)
    arrays = []
    labels = []
    rows = []
    for part in ("train", "test") if split == "all" else (split,):
        arrays.append(_signals(variables, part, source))
        n_trials = len(arrays[-1])
        codes = read_labels(variables.get(f"y_{part}", [UNKNOWN] * n_trials))
        check_label_count(codes, n_trials)
        if strange := set(codes) - {"1", "2", UNKNOWN}:
            raise ValueError(
                f"Graz labels are 1 and 2, but y_{part} has {listing(strange)}."
            )
        labels += name_classes(codes, {1: LEFT, 2: RIGHT})
        rows += [(1, part, trial + 1) for trial in range(n_trials)]
    info = with_filter_settings(make_info(["C3", "Cz", "C4"], 128.0), 0.5, 30.0)
    info["description"] = "Graz 2003"
    return labelled_epochs(
        np.concatenate(arrays) * check_number("scale", scale),
        info,
        labels,
        tmin=-3.0,
        metadata=pd.DataFrame(rows, columns=["subject", "split", "trial"]),
    )
