"""The papers' tables, computed again."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..._tasks import LEFT, RIGHT
from ..._trials import get_labels
from ..._utils.checks import check_option
from ..._utils.labels import UNKNOWN
from ..._utils.typing import AnyPath
from ...datasets import (
    derive_essex_channels,
    load_eegbci,
    load_graz2003,
    load_keirn_aunon,
)
from .._cache import fingerprint, remember
from .._runner import describe_error, run_jobs
from ._protocols import Labelled
from ._readings import READINGS
from ._rows import ROWS, Job

_FIGURES = ("as_paper", "shuffled", "held_out", "default_held_out")
_STAND_IN_RUNS = (4, 6, 8, 10, 12, 14)
# Points by which a figure may fall short: about two standard errors of 280 trials.
_TOLERANCE = 5.0
# What load_graz2003 takes a value of 1 in the file to be.
_GRAZ_UNIT = 100e-6


@dataclass(frozen=True)
class _Data:
    description: str
    first: mne.BaseEpochs
    second: mne.BaseEpochs
    is_stand_in: bool = False

    @cached_property
    def key(self) -> list[Any]:
        return [
            (fingerprint(e), get_labels(e).tolist()) for e in (self.first, self.second)
        ]


def _five_class_stand_in(subject: int, path: AnyPath | None) -> mne.BaseEpochs:
    epochs = load_eegbci(subject, _STAND_IN_RUNS, path=path, rest=True, h_freq=None)
    is_rest = get_labels(epochs) == "rest"
    balanced = ~is_rest | (np.cumsum(is_rest) % 4 == 0)
    return epochs[balanced].pick(["C3", "C4", "P3", "P4", "O1", "O2"])


def _essex_stand_in(subject: int, path: AnyPath | None) -> mne.BaseEpochs:
    epochs = load_eegbci(subject, _STAND_IN_RUNS, path=path, h_freq=None)
    return derive_essex_channels(epochs)[[LEFT, RIGHT, "feet"]]


def _load(name: str, path: AnyPath | None) -> _Data:
    if name.startswith("graz"):
        train, test = (load_graz2003(split, path=path) for split in ("train", "test"))
        if UNKNOWN in test.event_id:
            raise FileNotFoundError(
                "The Graz test labels are missing; see load_graz2003."
            )
        if name != "graz":
            for epochs in (train, test):
                epochs.apply_function(lambda volts: volts / _GRAZ_UNIT)
        return _Data("Graz 2003", train, test)
    if name == "mental tasks":
        try:
            epochs = load_keirn_aunon(path=path)
        except FileNotFoundError:
            first, second = (_five_class_stand_in(subject, path) for subject in (1, 4))
            description = "stand-in: PhysioNet 1 and 4, five classes"
            return _Data(description, first, second, is_stand_in=True)
        half = len(epochs) // 2
        return _Data("Keirn and Aunon", epochs[:half], epochs[half:])
    subjects = (4, 1) if name == "essex reversed" else (1, 4)
    first, second = (_essex_stand_in(subject, path) for subject in subjects)
    description = "stand-in: PhysioNet {} to {}, three classes".format(*subjects)
    return _Data(description, first, second, is_stand_in=True)


def _run_job(
    job: Job, data: _Data, shuffle: bool, cache_dir: AnyPath | None
) -> dict[str, Any]:
    rng = np.random.default_rng(0)

    def labelled(epochs: mne.BaseEpochs) -> Labelled:
        y = get_labels(epochs)
        return epochs, rng.permutation(y) if shuffle else y

    compute = partial(job, labelled(data.first), labelled(data.second))
    return remember(cache_dir, (job, shuffle), lambda: data.key, compute)


def _verdict(line: dict[str, Any], is_stand_in: bool) -> str:
    if line["paper"] is None or np.isnan(line["as_paper"]):
        return ""
    if is_stand_in:
        return "other data"
    if line["as_paper"] >= line["paper"] - _TOLERANCE:
        return "reached"
    return "not reached"


def _overall_verdict(verdicts: pd.Series) -> str:
    if not verdicts.isin(["reached", "not reached"]).all():
        return "other data" if (verdicts == "other data").all() else ""
    share = (verdicts == "reached").mean()
    if share > 0.5:
        return "reached under most readings"
    return "reached under some readings" if share else "reached under no reading"


def reproduce(
    methods: Sequence[str] | str | None = None,
    *,
    readings: bool = False,
    path: AnyPath | None = None,
    cache_dir: AnyPath | None = None,
    n_jobs: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Compute every row of the papers' results, under their protocols and held out.

    Parameters
    ----------
    methods : list of str | str | None
        Names from :mod:`mne_unsupbci.pipelines`; None is all five.
    readings : bool
        Whether to compute only each paper's headline result, under every reading in
        a fixed grid of the settings that it leaves open. ``row`` then describes the
        reading, and ``overall`` says whether most, some or none reach the figure.
    path : path-like | None
        Folder with the data sets, in place of ``MNE_DATA``.
    cache_dir : path-like | None
        Folder for cached results, as in :func:`evaluate`.
    n_jobs : int | None
        Number of joblib workers.
    scheduler : str | None
        Address of a Dask scheduler to run on.

    Returns
    -------
    table : pandas.DataFrame
        In per cent: the ``paper``'s figure; ours under its ``protocol`` (``as_paper``)
        and, for the searches, on ``shuffled`` labels; the published form ``held_out``;
        and the default form, ``default_held_out``. ``data`` says where a stand-in was
        used. ``verdict`` is ``"reached"`` if ours is at most five points short.
    """
    names = [methods] if isinstance(methods, str) else list(methods or ROWS)
    for name in names:
        check_option("method", name, ROWS)
    make_rows = READINGS if readings else ROWS
    rows = [(name, row) for name in dict.fromkeys(names) for row in make_rows[name]()]
    loaded: dict[str, _Data] = {}
    missing: dict[str, str] = {}
    for data in dict.fromkeys(row.data for _, row in rows):
        try:
            loaded[data] = _load(data, path)
        except (OSError, ValueError) as error:
            missing[data] = describe_error(error)
    jobs = {
        (index, figure): partial(
            _run_job, job, loaded[row.data], figure == "shuffled", cache_dir
        )
        for index, (_, row) in enumerate(rows)
        for figure, job in row.jobs.items()
        if row.data in loaded
    }
    finished = run_jobs(list(jobs.values()), "Reproducing", n_jobs, scheduler)
    results = dict(zip(jobs, finished, strict=True))
    lines = []
    for index, (method, row) in enumerate(rows):
        own = {figure: results.get((index, figure), {}) for figure in _FIGURES}
        errors = (result.get("error") for result in own.values())
        first_error = missing.get(row.data) or next(filter(None, errors), "")
        source = loaded.get(row.data)
        for measure, paper in row.paper.items():
            line = {
                "method": method,
                "row": row.name,
                "measure": measure,
                "paper": paper,
            }
            line |= {f: 100 * result.get(measure, np.nan) for f, result in own.items()}
            line |= {
                "verdict": _verdict(line, bool(source and source.is_stand_in)),
                "data": source.description if source else "",
                "protocol": row.protocol,
                "error": first_error,
            }
            lines.append(line)
    table = pd.DataFrame(lines).astype({"paper": float})
    if not readings:
        return table
    overall = table.groupby("method")["verdict"].transform(_overall_verdict)
    return table.drop(columns="default_held_out").assign(overall=overall)
