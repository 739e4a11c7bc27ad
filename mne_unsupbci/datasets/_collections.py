"""Any collection of subjects as a dict, whose values `Subject.load` takes."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import mne
import pandas as pd

from .. import datasets
from .._catalogue import DATASETS
from ._loader import SubjectLoader
from ._moabb import is_moabb_dataset


def name_subjects(
    subjects: Any, h_freq: Any = "auto", **window: float
) -> dict[Any, Any]:
    """Name each subject; a BIDS folder or MOABB's data set is read up to ``h_freq``.

    A BIDS folder is cut from ``tmin`` to ``tmax``; the data sets know their own trials.
    """
    if isinstance(subjects, Mapping):
        return dict(subjects)
    if is_moabb_dataset(subjects):
        return datasets.moabb_subjects(subjects, h_freq=h_freq)
    if isinstance(subjects, str | Path):
        if subjects in DATASETS:
            return dataset_subjects(str(subjects))
        if Path(subjects).expanduser().is_dir():
            return datasets.bids_subjects(subjects, h_freq=h_freq, **window)
        return datasets.moabb_subjects(str(subjects), h_freq=h_freq)
    if isinstance(subjects, mne.BaseEpochs):
        column = pd.DataFrame(subjects.metadata).get("subject")
        if column is not None:
            return {
                s: subjects[(column == s).to_numpy()] for s in column.unique().tolist()
            }
    if isinstance(subjects, list):
        return dict(enumerate(subjects, start=1))
    return {1: subjects}


def own_window(subjects: dict[Any, Any]) -> dict[str, float]:
    """Return the ``tmax`` of a data set that states how long its task lasts."""
    ends = {s.tmax if isinstance(s, SubjectLoader) else None for s in subjects.values()}
    end = ends.pop() if len(ends) == 1 else None
    return {} if end is None else {"tmax": end}


def _simulated(subject: int, **options: Any) -> mne.BaseEpochs:
    return datasets.simulate_imagery(subject=subject, **options)


def dataset_subjects(
    name: str, subjects: Sequence[int] | None = None, **options: Any
) -> dict[int, Callable[[], mne.BaseEpochs]]:
    """Return a data set's subjects in the form that ``evaluate`` loads lazily.

    Parameters
    ----------
    name : str
        ``"graz2003"``, ``"eegbci"``, ``"keirn_aunon"``, ``"simulated"``, or one of
        MOABB's, as in :func:`~mne_unsupbci.datasets.moabb_subjects`.
    subjects : list of int | None
        Which subjects. None is all of them, or five simulated ones.
    **options : dict
        Passed to the loader, such as ``path`` or ``runs``.

    Returns
    -------
    loaders : dict
        For each subject, a function that returns its Epochs.
    """
    if name not in DATASETS:
        return dict(datasets.moabb_subjects(name, subjects=subjects, **options))
    if name == "graz2003":
        if subjects is not None and list(subjects) != [1]:
            raise ValueError("The Graz data have only subject 1.")
        return {1: partial(datasets.load_graz2003, **options)}
    loaders: dict[str, tuple[Callable[..., Any], int]] = {
        "eegbci": (datasets.load_eegbci, 109),
        "keirn_aunon": (datasets.load_keirn_aunon, 7),
        "simulated": (_simulated, 5),
    }
    load, count = loaders[name]
    return {s: partial(load, s, **options) for s in subjects or range(1, count + 1)}
