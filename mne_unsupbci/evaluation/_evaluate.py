"""Any estimators, over any subjects, under a named protocol."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from .._catalogue import PROTOCOLS
from .._utils.checks import check_count, check_option, listing
from .._utils.labels import UNKNOWN
from .._utils.typing import AnyPath, Array
from ..exceptions import LabelLeakWarning
from ._cells import run_subject
from ._coverage import window_used
from ._hands import as_hands, warn_of_unequal_cues
from ._metrics import classification_scores, matched_accuracy, matched_chance
from ._models import (
    contrast_used,
    is_decoder,
    is_label_free,
    make_model,
    names_hands,
    seen_by_weights,
    task_used,
    with_weights_named,
)
from ._protocols import RUNNERS, Outcome, Task
from ._response import Response
from ._shuffling import p_value, seeded, shuffled
from ._sources import name_subjects, own_window
from ._spread import run_cells

_TEXT_COLUMNS = (
    *("data", "protocol", "labels", "contrast", "notes", "error"),
    *("bad_channels", "drop_reasons", "task"),
)
COLUMNS = (
    *("estimator", "subject", "source", "data", "protocol", "labels", "n_trials"),
    *("n_dropped", "n_classes", "accuracy", "ci_low", "ci_high", "chance"),
    *("balanced_accuracy", "sensitivity", "specificity", "kappa", "bits_per_trial"),
    *("matched_accuracy", "matched_chance", "p_value", "notes", "error"),
    *("tmin", "tmax", "contrast", "task", "expected_accuracy"),
    *("n_channels", "sfreq", "highpass", "lowpass", "bad_channels", "drop_reasons"),
)
# With fewer tasks than this, workers would idle unless each estimator is sent apart.
_ENOUGH_TASKS = 8


def as_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Give rows all the columns, in their order."""
    blank = dict.fromkeys(_TEXT_COLUMNS, "")
    table = pd.DataFrame([blank | row for row in rows], columns=COLUMNS)
    return table.astype({"expected_accuracy": float})


def warn_of_seen_labels(model: Any, metadata: pd.DataFrame) -> None:
    """Warn if a decoder's weights were learned from the person whom it decodes."""
    if seen := seen_by_weights(model, metadata):
        warnings.warn(
            f"The decoder's weights have seen the labels of PhysioNet subject {listing(seen)}"
            ", so this score is optimistic; for an independent one, use weights=None "
            "(--no-weights) or other subjects.",
            LabelLeakWarning,
            stacklevel=2,
        )


def score_predictions(y: Array, predictions: Array) -> dict[str, Any]:
    """Score the labelled trials: class names as they are, cluster numbers by matching."""
    known = y != UNKNOWN
    if not known.any():
        raise ValueError("No trial to be scored has a label; supply the true labels.")
    y, predictions = y[known], np.asarray(predictions)[known]
    counts = {"n_trials": len(y), "n_classes": len(set(y))}
    if predictions.dtype.kind in "iu":
        return counts | {
            "matched_accuracy": matched_accuracy(y, predictions),
            "matched_chance": matched_chance(y, predictions),
        }
    if not set(y) & set(predictions):
        raise ValueError(
            f"The predictions ({', '.join(np.unique(predictions))}) are none of the "
            f"classes ({', '.join(np.unique(y))}); say what the events mean."
        )
    return counts | classification_scores(y, predictions)


@dataclass(frozen=True)
class _Settings:
    protocol: str
    group: str | None
    n_permutations: int
    shuffle_labels: bool
    random_state: int


def _expected_accuracy(outcome: Outcome) -> float | None:
    if not hasattr(outcome.model, "expected_accuracy_"):
        return None
    models = outcome.folds or [outcome.model]
    return float(np.mean([model.expected_accuracy_ for model in models]))


def _score_task(model: Any, task: Task, settings: _Settings) -> dict[str, Any]:
    is_unlabelled = settings.protocol == "no_labels"
    if (
        is_label_free(model)
        or is_unlabelled
        and (is_decoder(model) or names_hands(model))
    ):
        y = as_hands(task.target.y, "Without labels, this method")
        task = replace(task, target=replace(task.target, y=y))
        warn_of_unequal_cues(y, model)
    rng = seeded(task, settings.random_state)
    if settings.shuffle_labels:
        task = shuffled(task, rng)
    outcome = RUNNERS[settings.protocol](model, task)
    row = score_predictions(outcome.y, outcome.predictions)
    scoring = (
        "to match the clusters and score" if "matched_chance" in row else "to score"
    )
    learnt_from = "none" if is_label_free(model) else outcome.learnt_from
    to_fit = with_weights_named(f"{learnt_from} to fit", model)
    row["labels"] = f"{to_fit}; the scored trials' only {scoring}"
    if settings.shuffle_labels:
        row["labels"] = f"shuffled; {row['labels']}"
    warn_of_seen_labels(model, task.target.metadata)
    window = window_used(outcome.model)
    task.target.timing.check(window)
    row["tmin"], row["tmax"] = window or (None, None)
    row["contrast"] = contrast_used(outcome.model)
    row["task"] = task_used(outcome.model)
    if not task.sources:  # or else it would be of the people who were learned from
        row["expected_accuracy"] = _expected_accuracy(outcome)
    if settings.n_permutations:
        count = settings.n_permutations
        row["p_value"] = p_value(model, task, settings.protocol, outcome, count, rng)
    return row


def _name_estimators(estimators: Any, **options: Any) -> dict[str, Any]:
    if not isinstance(estimators, Mapping):
        listed = estimators if isinstance(estimators, list | tuple) else [estimators]
        names = [e if isinstance(e, str) else type(e).__name__ for e in listed]
        if len(set(names)) < len(names):
            raise ValueError("Two estimators would share a name; pass a dict of them.")
        estimators = dict(zip(names, listed, strict=True))
    return {
        name: make_model(e, **options) if isinstance(e, str) else e
        for name, e in estimators.items()
    }


def _pair_up(protocol: str, names: list[Any]) -> list[tuple[Any, list[Any]]]:
    """Return each target with the subjects that it learns from."""
    if protocol in ("split", "within_subject", "no_labels"):
        return [(name, []) for name in names]
    if len(names) < 2:
        raise ValueError(f"The {protocol} protocol needs two or more subjects.")
    if protocol == "leave_one_subject_out":
        return [(name, [other for other in names if other != name]) for name in names]
    return [(target, [source]) for target, source in permutations(names, 2)]


def _collect(
    protocol: str, order: list[str], jobs: list[Any], results: list[dict[str, Any]]
) -> tuple[pd.DataFrame, dict[Any, Response]]:
    """Return the table, estimator by estimator, and the responses."""
    rows, responses = [], {}
    for (names, target, others), result in zip(jobs, results, strict=True):
        source = others[0] if protocol in ("transfer", "recluster") else None
        place = {"subject": target, "source": source, "protocol": protocol}
        own = result.get("rows", [result] * len(names))  # or the worker's own failure
        for name, row in zip(names, own, strict=True):
            rows.append({"estimator": name} | place | row)
        if result.get("response"):
            responses[target] = Response._from_json(result["response"])
    rows.sort(key=lambda row: order.index(row["estimator"]))
    return as_table(rows), responses


def evaluate(
    estimators: Any,
    subjects: Any,
    protocol: str = "within_subject",
    *,
    group: str | None = None,
    n_permutations: int = 0,
    shuffle_labels: bool = False,
    cache_dir: AnyPath | None = None,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    random_state: int = 0,
    return_responses: bool = False,
) -> Any:
    """Score estimators on subjects under a named protocol.

    The estimators get Epochs without event codes, whose only metadata are ``session``
    and ``run``, and the training labels as ``y``. A cell that fails is a row with
    its ``error``.

    Parameters
    ----------
    estimators : dict | list | estimator | str
        scikit-learn estimators that take Epochs, by name; or the names of this
        package's methods, such as ``"label_free"`` and ``"emd_fcm"``.
    subjects : dict | list | mne.Epochs | path-like | moabb.datasets.base.BaseDataset
        For each subject its Epochs, a (train, test) tuple of them, or a function that
        returns either, which is then called in the worker; see
        :func:`~mne_unsupbci.datasets.bids_subjects` and :func:`dataset_subjects`. Bare
        Epochs are divided by their ``subject`` metadata. A BIDS folder, a data set's
        name or one of MOABB's objects gives all of its subjects.
    protocol : str
        ``"split"``: the given train and test sides. ``"within_subject"``: leave one
        group out, or five folds of more than ten groups. ``"leave_one_subject_out"``.
        ``"transfer"``: from each subject to each other. ``"recluster"``: the same,
        through :func:`~mne_unsupbci.pipelines.cluster_new_subject`. ``"no_labels"``:
        ``fit_predict`` without ``y``, told only the number of classes.
    group : str | None
        Metadata column whose groups never lie on both sides. None is the first of
        ``day``, ``session``, ``run`` and ``trial`` that varies; ``"split"`` checks
        only a column that is named.
    n_permutations : int
        Number of times to shuffle the labels within each group and side of a split,
        and refit everything, for ``p_value``.
    shuffle_labels : bool
        Whether to shuffle the labels first, as a control that should score at chance.
    cache_dir : path-like | None
        Folder for finished cells, so that a run can resume. A cell is reused only for
        the same data, labels, parameters, and versions of this package and its
        libraries; edits to the code of your own estimator are not noticed.
    n_jobs : int | None
        Number of joblib workers. The table does not depend on it.
    scheduler : str | None
        Address of a Dask scheduler to run on.
    random_state : int
        Seed of the shuffles, and of methods given by name.
    return_responses : bool
        Whether to return ``responses`` too.

    Returns
    -------
    table : pandas.DataFrame
        One row per estimator, subject and, between subjects, ``source``. ``labels``
        says whose labels were used and for what. Named predictions fill the columns
        of :func:`classification_scores`; cluster numbers fill ``matched_accuracy`` and
        ``matched_chance`` instead. ``tmin`` and ``tmax`` are the window that was
        decoded, ``contrast`` and ``task`` are what a pipeline chose, ``expected_accuracy``
        is a decoder's own estimate, and ``notes`` holds any warnings.
    responses : dict of Response
        Only if ``return_responses``. Each subject's rhythms by true class, where they
        can be measured, for :func:`~mne_unsupbci.report.evaluation_report`.
    """
    check_option("protocol", protocol, PROTOCOLS)
    check_count("n_permutations", n_permutations, 0)
    check_count("random_state", random_state, 0)
    settings = _Settings(protocol, group, n_permutations, shuffle_labels, random_state)
    subjects = name_subjects(subjects)
    models = _name_estimators(
        estimators, random_state=random_state, **own_window(subjects)
    )
    if not (models and subjects):
        raise ValueError("Give at least one estimator and one subject.")
    tasks = _pair_up(protocol, list(subjects))
    is_serial = scheduler is None and n_jobs in (None, 1)
    together = is_serial or len(tasks) >= _ENOUGH_TASKS
    batches = [list(models)] if together else [[name] for name in models]
    unmeasured = set(subjects) if return_responses else set()
    jobs = [(names, *task) for names in batches for task in tasks]
    cells = []
    for names, target, others in jobs:
        cells.append(
            partial(
                run_subject,
                [models[name] for name in names],
                _score_task,
                subjects[target],
                {other: subjects[other] for other in others},
                settings,
                cache_dir,
                with_response=target in unmeasured,
            )
        )
        unmeasured.discard(target)
    results = run_cells(cells, "Evaluating", n_jobs, scheduler)
    table, responses = _collect(protocol, list(models), jobs, results)
    return (table, responses) if return_responses else table
