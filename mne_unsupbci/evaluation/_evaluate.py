"""Any estimators, over any subjects, under a named protocol."""

import warnings
from collections.abc import Mapping
from functools import partial
from itertools import permutations
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._catalogue import PROTOCOLS
from .._fault_log import fault_sentence
from .._tasks import spelt_as
from .._utils.checks import check_count, check_option, listing
from .._utils.labels import UNKNOWN
from .._utils.typing import AnyPath
from ..datasets._collections import dataset_subjects as dataset_subjects
from ..datasets._collections import name_subjects, own_window
from ..datasets._subject import Subject
from ..exceptions import LabelLeakWarning
from ._evidence import (
    NO_INTERVAL,
    Evidence,
    Window,
    describe_folds,
    faults_unreported,
    report_drift,
    report_faults,
)
from ._methods import (
    contrast_used,
    make_model,
    reading_for,
    seen_by_weights,
    task_used,
    weights_and_classes,
    window_asked,
    window_used,
    with_weights_named,
)
from ._metrics import classification_scores, matched_accuracy, matched_chance
from ._permutation import null_scores, p_value, seeded, shuffled
from ._protocols import Predictions, Protocol, predict
from ._response import Response, stored_response
from ._runner import Row, Step, recorded_warnings, run_subjects, with_notes
from ._sessions import score_sessions, session_column

_TEXT_COLUMNS = (
    *("data", "protocol", "labels", "contrast", "notes", "error", "bad_channels"),
    *("drop_reasons", "task", "weights", "classes", "confusion", "cut_into"),
    *("folds", "drift", "response_untested", "artifacts", "controls", "faults"),
    *("sessions", "left_out_runs", "channels", "reference"),
)
COLUMNS = (
    *("estimator", "subject", "source", "data", "protocol", "labels", "n_trials"),
    *("n_dropped", "n_classes", "accuracy", "ci_low", "ci_high", "chance"),
    *("balanced_accuracy", "sensitivity", "specificity", "kappa", "bits_per_trial"),
    *("matched_accuracy", "matched_chance", "p_value", "notes", "error"),
    *("tmin", "tmax", "contrast", "task", "expected_accuracy"),
    *("n_channels", "sfreq", "highpass", "lowpass", "bad_channels", "drop_reasons"),
    *("cut_into", "weights", "classes", "confusion", "transductive"),
    *("folds", "drift", "n_blocks", "response_p", "response_effect", "response_low"),
    *("response_high", "response_trials", "response_untested", "eye_accuracy"),
    *("muscle_accuracy", "artifacts", "controls", "faults", "sessions"),
    *("left_out_runs", "channels", "reference"),
)
# The names of the steps that describe a subject; no estimator can have them.
_RESPONSE: Any = object()
_EVIDENCE: Any = object()


def as_table(rows: list[Row]) -> pd.DataFrame:
    """Give rows all the columns, in their order."""
    blank = dict.fromkeys(_TEXT_COLUMNS, "")
    table = pd.DataFrame([blank | row for row in rows], columns=COLUMNS)
    return table.astype({"expected_accuracy": float})


def describe_model(model: Any, subject: Subject) -> Row:
    """Return the columns on a fitted model; warn if its weights know the subject."""
    if seen := seen_by_weights(model, subject.metadata):
        warnings.warn(
            f"The decoder's weights have seen the labels of PhysioNet subject {listing(seen)}"
            ", so this score is optimistic; for an independent one, use weights=None or "
            "other subjects.",
            LabelLeakWarning,
            stacklevel=2,
        )
    tmin, tmax = window_used(model) or (None, None)
    return {
        "tmin": tmin,
        "tmax": tmax,
        "contrast": contrast_used(model),
        "task": task_used(model),
        **weights_and_classes(model),
    }


def count_confusions(y: Any, predictions: Any) -> pd.DataFrame:
    """Count each true class's predictions, which may be spelt in another way."""
    y, predictions = np.asarray(y, dtype=str), np.asarray(predictions, dtype=str)
    called = np.unique(predictions).tolist()
    y = np.array([spelt_as(name, called) for name in y.tolist()])
    counts = pd.crosstab(y[y != UNKNOWN], predictions[y != UNKNOWN])
    columns = counts.columns.union(counts.index)
    return counts.reindex(columns=columns, fill_value=0).rename_axis(
        index="true", columns="predicted"
    )


def confusion_column(y: Any, predictions: Any, scores: Row) -> Row:
    """Return the confusion matrix as JSON, if more than two classes were scored."""
    if "accuracy" not in scores or scores["n_classes"] < 3:
        return {}
    return {"confusion": count_confusions(y, predictions).to_json(orient="index")}


def score_predictions(found: Predictions) -> Row:
    """Score the labelled trials: class names as they are, cluster numbers by matching."""
    y = found.y
    known = y != UNKNOWN
    if not known.any():
        raise ValueError("No trial to be scored has a label; supply the true labels.")
    y, predictions = y[known], found.predicted[known]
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
    scores = counts | classification_scores(y, predictions)
    return scores if found.blocks is None else scores | NO_INTERVAL


def session_scores(
    found: Predictions, overall: Row, confidence: Any = None
) -> pd.DataFrame | None:
    """Return `score_sessions`, without intervals if the classes come in blocks."""
    sessions = score_sessions(found, overall, confidence)
    if sessions is None or found.blocks is None:
        return sessions
    return sessions.assign(**NO_INTERVAL)


def _score(
    model: Any, protocol: Protocol, target: Subject, sources: list[Subject]
) -> Row:
    rng = seeded([target, *sources], protocol.random_state)
    if protocol.shuffle_labels:
        target = shuffled(target, protocol.group, rng)
        sources = [shuffled(source, protocol.group, rng) for source in sources]
    with faults_unreported():
        found = predict(model, protocol, target, sources)
        found.warn_of_folds()
    models = [fold.model for fold in found.folds]
    row = score_predictions(found) | describe_model(models[-1], target)
    row |= confusion_column(found.y, found.predicted, row)
    row |= session_column(session_scores(found, row))
    row |= report_drift(found) | {"folds": describe_folds(found)}
    faults = report_faults(models[-1], found.subject, protocol.name == "no_labels")
    row["faults"] = fault_sentence(faults)
    target.timing.check(window_used(models[-1]))
    row["transductive"] = found.transductive
    to_fit = with_weights_named(f"{found.labels} to fit", model)
    use = "to match the clusters and score" if "matched_chance" in row else "to score"
    row["labels"] = f"{to_fit}; the scored trials' only {use}{found.remark}"
    if protocol.shuffle_labels:
        row["labels"] = f"shuffled; {row['labels']}"
    # Between subjects, the estimate would be of those who were learned from.
    if hasattr(models[-1], "expected_accuracy_") and not sources:
        row["expected_accuracy"] = fmean(model.expected_accuracy_ for model in models)
    if protocol.n_permutations and (found.blocks is None or found.blocks.can_test):
        null = null_scores(model, protocol, found, sources, rng)
        row["p_value"] = p_value(found, null)
    return row


def _measure_response(target: Subject, sources: list[Subject]) -> Row:
    return {"response": stored_response(target.epochs, target.y)}


def _gather_evidence(window: Window, target: Subject, sources: list[Subject]) -> Row:
    return {"evidence": Evidence.of(target, window).to_json()}


def _with_evidence(row: Row, stored: Row | None) -> Row:
    """Set a subject's evidence beside one of their scores."""
    if "error" in row:
        return row
    evidence = Evidence.from_json(stored)
    with recorded_warnings() as caught:
        evidence.warn(row)
    return with_notes(row | evidence.columns(row), caught)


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


def responses_in(rows: list[Row]) -> dict[Any, Response]:
    """Return the response of each subject for whom one could be measured."""
    stored = {row["subject"]: row["response"] for row in rows if row.get("response")}
    return {name: Response._from_json(response) for name, response in stored.items()}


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
    transductive: bool = False,
) -> Any:
    """Score estimators on subjects under a named protocol.

    The estimators get Epochs without event codes, whose only metadata are ``session``
    and ``run``, and the training labels as ``y``. An estimator that fails on a subject
    is a row with its ``error``.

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
        ``"split"``: the given training and test sets. ``"within_subject"``: leave one
        group out, or five folds of more than ten groups; blocks of one class are kept
        whole too. ``"leave_one_subject_out"``.
        ``"transfer"``: from each subject to each other. ``"recluster"``: the same,
        through :func:`~mne_unsupbci.pipelines.cluster_new_subject`. ``"no_labels"``:
        ``fit_predict`` without ``y``, told only the number of classes.
    group : str | None
        Metadata column whose groups are never split between training and test. None is
        the first of ``day``, ``session``, ``run`` and ``trial`` that varies;
        ``"split"`` checks only a column that is named.
    n_permutations : int
        Number of times to shuffle the labels within each group and each set of a split,
        and refit everything, for ``p_value``. If the classes come in blocks, whole blocks
        are shuffled; if there are too few of them, ``p_value`` is NaN.
    shuffle_labels : bool
        Whether to shuffle the labels first, as a control that should score at chance.
    cache_dir : path-like | None
        Folder for cached results, so that a run can resume. One is reused only for the
        same data, labels, parameters, content of any file that a parameter names (such
        as ``weights``), and versions of this package and its libraries; edits to the
        code of your own estimator are not noticed.
    n_jobs : int | None
        Number of joblib workers. The table does not depend on it.
    scheduler : str | None
        Address of a Dask scheduler to run on.
    random_state : int
        Seed of the shuffles, and of methods given by name.
    return_responses : bool
        Whether to return ``responses`` too.
    transductive : bool
        Whether each fit also gets the test trials, with the label ``"unknown"``. The
        decoders and the clustering methods take such trials. ``"no_labels"`` and
        ``"recluster"`` always fit on the trials that they predict.

    Returns
    -------
    table : pandas.DataFrame
        One row per estimator, subject and, between subjects, ``source``. ``labels``
        says whose labels were used and for what, and ``transductive`` whether the fit
        saw the scored trials without their labels. Named predictions fill the columns
        of :func:`classification_scores`; cluster numbers fill ``matched_accuracy`` and
        ``matched_chance`` instead. ``tmin`` and ``tmax`` are the window that was
        decoded, ``contrast`` and ``task`` are what a pipeline chose, ``expected_accuracy``
        is a decoder's own estimate, and ``notes`` holds any warnings. ``weights`` and
        ``classes`` are what a decoder used; with ``classes=None``, it takes the classes
        that the events name. With more than two classes, ``confusion`` counts the
        predictions for each true class, as JSON. ``sessions`` holds each session's scores
        as JSON; see :func:`scores_by_session`. ``left_out_runs`` names damaged runs.

        The other columns help to judge the score. ``drift`` is empty unless the classes
        come in blocks; there are then ``n_blocks`` of them, and no interval is given.
        The ``response_`` columns are from :func:`response_test`. ``eye_accuracy`` and
        ``muscle_accuracy`` are from :func:`artifact_controls`, in the window of the
        first estimator, and ``artifacts`` names those that could explain the score.
        ``faults`` names the electrodes that failed during the recording.
    responses : dict of Response
        Only if ``return_responses``. Each subject's rhythms by true class, where they
        can be measured, for :func:`~mne_unsupbci.report.evaluation_report`.
    """
    check_option("protocol", protocol, PROTOCOLS)
    check_count("n_permutations", n_permutations, 0)
    check_count("random_state", random_state, 0)
    subjects = name_subjects(
        subjects, **reading_for(_name_estimators(estimators).values())
    )
    models = _name_estimators(
        estimators, random_state=random_state, **own_window(subjects)
    )
    if not (models and subjects):
        raise ValueError("Give at least one estimator and one subject.")
    settings = Protocol(
        protocol,
        group,
        transductive,
        None,
        n_permutations,
        shuffle_labels,
        random_state,
    )
    steps: dict[Any, Step] = {}
    for name, model in models.items():  # an earlier fit must not enter the cache key
        steps[name] = partial(_score, clone(model, safe=False), settings)
    pairs = _pair_up(protocol, list(subjects))
    alone = _pair_up("no_labels", list(subjects))
    where = "Evaluating", cache_dir, n_jobs, scheduler
    measuring: dict[Any, Step] = (
        {_RESPONSE: _measure_response} if return_responses else {}
    )
    if not shuffle_labels:  # the evidence is about the true labels
        window = window_asked(next(iter(models.values())))
        measuring[_EVIDENCE] = partial(_gather_evidence, window)
    if pairs == alone:  # one reading of each subject serves both
        rows = run_subjects(steps | measuring, subjects, pairs, *where)
    else:
        rows = run_subjects(steps, subjects, pairs, *where)
        rows += run_subjects(measuring, subjects, alone, *where) if measuring else []
    for row in rows:
        has_source = protocol in ("transfer", "recluster") and row["sources"]
        row |= {
            "protocol": protocol,
            "source": row["sources"][0] if has_source else None,
        }
    evidence = {row["subject"]: row["evidence"] for row in rows if "evidence" in row}
    scored = [row for row in rows if row["estimator"] in steps]
    table = as_table(
        [_with_evidence(row, evidence.get(row["subject"])) for row in scored]
    )
    return (table, responses_in(rows)) if return_responses else table
