"""One method on every subject of a study, each fitted apart."""

import json
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from .._catalogue import DECODERS, LABEL_FREE
from .._tasks import is_lateral
from .._utils.labels import UNKNOWN
from .._utils.typing import AnyPath
from ..datasets._collections import name_subjects, own_window
from ..datasets._damaged_runs import with_left_out_runs
from ..datasets._subject import Subject
from ._decode import Decoding, decode_subject, evidence_columns, task_options
from ._evaluate import as_table, confusion_column, describe_model, responses_in
from ._methods import check_task, make_model, reading_for
from ._protocols import Protocol
from ._response import Response, stored_response
from ._runner import Row, Step, run_subjects
from ._sessions import scores_by_session


@dataclass(frozen=True)
class Study:
    """What :func:`decode_study` found.

    Parameters
    ----------
    trials : pandas.DataFrame
        One row per event, as in :class:`Decoding`, with its ``subject`` in front. A
        damaged run has a single row, whose ``dropped`` says why it was left out.
    people : pandas.DataFrame
        One row per subject, with the columns of :func:`evaluate`; scores are empty
        unless the meaning of the events is known. ``weak_response`` says whether the
        decoder warned of one, and ``error`` why a subject could not be decoded.
    responses : dict of Response
        Each subject's rhythms by the true class or, if all events are alike, by the
        predicted hand; absent where they cannot be measured.
    """

    trials: pd.DataFrame
    people: pd.DataFrame
    responses: dict[Any, Response]

    @property
    def sessions(self) -> pd.DataFrame:
        """One row per subject and session, as from :func:`scores_by_session`."""
        return scores_by_session(self.people)


def _response(decoding: Decoding) -> Row | None:
    """Measure by the true class; if all events are alike, by the predicted hand."""
    kept = decoding.trials[decoding.trials["dropped"] == ""]
    if len(set(kept["label"]) - {UNKNOWN}) > 1:
        return stored_response(decoding.epochs, kept["label"])
    if not is_lateral(kept["prediction"]):  # one subject's cluster 0 is not another's
        return None
    response = stored_response(decoding.epochs, kept["prediction"])
    return response and response | {"is_predicted": True}


def _decode(
    method: str, model: Any, protocol: Protocol, subject: Subject, _: list[Subject]
) -> Row:
    if subject.selection is None:
        raise TypeError("A (train, test) pair is for evaluate; give one Epochs each.")
    decoding = decode_subject(subject, subject.epochs, method, model, protocol)
    kept = decoding.trials[decoding.trials["dropped"] == ""]
    trials = decoding.trials.to_json(orient="split", double_precision=15)
    return {
        "protocol": decoding.protocol,
        "transductive": decoding.transductive,
        "labels": decoding.labels,
        "n_trials": len(subject.y),
        **decoding.scores,
        **confusion_column(kept["label"], kept["prediction"], decoding.scores),
        **evidence_columns(decoding),
        **describe_model(decoding.model, subject),
        "expected_accuracy": getattr(decoding.model, "expected_accuracy_", None),
        "trials": json.loads(trials),
        "left_out": subject.left_out,
        "response": _response(decoding),
    }


def _trial_table(rows: list[Row]) -> pd.DataFrame:
    parts = []
    for row in rows:
        if stored := row.get("trials"):
            part = pd.DataFrame(stored["data"], columns=stored["columns"])
            part = with_left_out_runs(part, row["left_out"])
            part = part.drop(columns="subject", errors="ignore")
            part.insert(0, "subject", row["subject"])
            parts.append(part)
    if not parts:
        return pd.DataFrame(columns=["subject", "prediction", "confidence"])
    return pd.concat(parts, ignore_index=True)


def decode_study(
    subjects: Any,
    method: str = LABEL_FREE,
    *,
    cache_dir: AnyPath | None = None,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    published: bool = False,
    task: str = "auto",
    name_hands: bool = False,
    n_clusters: int | None = None,
    transductive: bool = False,
    **options: Any,
) -> Study:
    """Predict every trial of every subject, as ``mne-unsupbci decode BIDS_FOLDER`` does.

    Each subject is read, fitted apart by :func:`decode`, and let go. One who fails is a
    row with an ``error``, and the others go on. A damaged run is left out, with a note.

    Parameters
    ----------
    subjects : dict | list | mne.Epochs
        As in :func:`evaluate`; see :func:`~mne_unsupbci.datasets.bids_subjects`.
    method : str
        ``"label_free"``, ``"adaptive"``, or a name from :mod:`mne_unsupbci.pipelines`.
    cache_dir : path-like | None
        Folder for cached results, so that a run can resume.
    n_jobs : int | None
        Number of joblib workers. The result does not depend on it.
    scheduler : str | None
        Address of a Dask scheduler to run on.
    published, task, name_hands, n_clusters, transductive : bool | str | int
        As in :func:`decode`.
    **options : dict
        Passed to the method, such as ``picks`` or ``random_state``.

    Returns
    -------
    study : Study
        The predictions, and a summary of each subject.
    """
    options |= task_options(method, task, name_hands)
    model = make_model(method, published, **options)
    if method in DECODERS:
        check_task(model, method, task)
    subjects = name_subjects(subjects, **reading_for([model]))
    if not subjects:
        raise ValueError("Give at least one subject.")
    options = own_window(subjects) | options
    model = make_model(method, published, **options)
    protocol = Protocol("auto", transductive=transductive, n_clusters=n_clusters)
    steps: dict[Any, Step] = {method: partial(_decode, method, model, protocol)}
    alone: list[Any] = [(name, []) for name in subjects]
    rows = run_subjects(
        steps, subjects, alone, "Decoding", cache_dir, n_jobs, scheduler
    )
    is_weak = [row.get("weak_response", False) for row in rows]
    table = as_table(rows).assign(weak_response=is_weak)
    return Study(_trial_table(rows), table, responses_in(rows))
