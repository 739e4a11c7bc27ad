"""Every row of the five papers' results, and how to compute it here."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.discriminant_analysis import (
    LinearDiscriminantAnalysis,
    QuadraticDiscriminantAnalysis,
)
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from ... import pipelines
from ...features import CappedPCA, MeanAbsoluteValue
from . import _protocols as protocols

Job = Callable[[protocols.Labelled, protocols.Labelled], protocols.Scores]


@dataclass(frozen=True)
class Row:
    """One result of a paper.

    ``paper`` holds its figures in per cent, None where it gives none in its text.
    """

    name: str
    paper: dict[str, float | None]
    data: str
    protocol: str
    jobs: dict[str, Job] = field(default_factory=dict)


def _jobs(
    papers_protocol: Callable[..., protocols.Scores],
    forms: Sequence[Any],
    fair: Callable[..., protocols.Scores] = protocols.held_out,
) -> dict[str, Job]:
    published, default = forms
    jobs: dict[str, Job] = {
        "as_paper": partial(papers_protocol, published),
        "held_out": partial(fair, published),
        "default_held_out": partial(fair, default),
    }
    if papers_protocol in (protocols.search_fitness, protocols.splits_fitness):
        jobs["shuffled"] = jobs["as_paper"]
    return jobs


def _with_classifier(model: Pipeline, *steps: Any) -> Pipeline:
    """Keep a method's features, and put other steps after them."""
    return Pipeline(clone(model).steps[:2] + make_pipeline(*steps).steps)


def _both_forms(method: Callable[..., Pipeline], *steps: Any) -> list[Pipeline]:
    return [_with_classifier(method(published), *steps) for published in (True, False)]


def _dwt_mean_shift() -> Iterator[Row]:
    for name, kind, figure in (
        ("truncated Gaussian", "gaussian", 86.7),
        ("k nearest", "knn", 89.1),
        ("spanning tree", "mst", 92.1),
    ):
        forms = [pipelines.dwt_mean_shift(p, neighborhood=kind) for p in (True, False)]
        how = "the search's best fitness on all 280 trials"
        jobs = _jobs(protocols.search_fitness, forms)
        yield Row(f"mean shift, {name}", {"accuracy": figure}, "graz", how, jobs)
    for name, classifier, figure in (
        ("LDA", LinearDiscriminantAnalysis(), 88.1),
        ("SVM", SVC(), 90.0),
    ):
        forms = _both_forms(pipelines.dwt_mean_shift, StandardScaler(), classifier)
        how = "not stated; here ten folds of all 280 trials"
        jobs = _jobs(protocols.cross_validated, forms)
        yield Row(name, {"accuracy": figure}, "graz", how, jobs)


def _emd_fcm() -> Iterator[Row]:
    grid = {"C": np.logspace(-1, 3, 5), "gamma": np.logspace(-3, 1, 5)}
    svm = (StandardScaler(), GridSearchCV(SVC(), grid))
    for name, figures in (
        ("MAV + FCM", (61, 73, 65)),
        ("MAV + SVM", (70, 75, 69)),
        ("EMD + SVM", (80, 77, 67)),
        ("EMD + FCM", (78, 81, 76)),
    ):
        published = pipelines.emd_fcm(True)
        default = pipelines.emd_fcm()
        if name.startswith("MAV"):
            published.set_params(features=MeanAbsoluteValue())
            default.set_params(features__extractor=MeanAbsoluteValue())
        how = "100 trials, clusters named by their own labels"
        jobs = _jobs(protocols.in_sample, (published, default))
        if name.endswith("SVM"):
            published = _with_classifier(published, *svm)
            default = _with_classifier(default, *svm)
            how = "50 trials to train, 50 to test; a grid search, not particle swarm"
            jobs = _jobs(protocols.first_fifty_to_next, (published, default))
        measures = ("accuracy", "sensitivity", "specificity")
        yield Row(name, dict(zip(measures, figures, strict=True)), "graz", how, jobs)


def _pixel_kmeans() -> Iterator[Row]:
    published = pipelines.pixel_kmeans(True)
    default = pipelines.pixel_kmeans()
    classifiers = {
        "decision tree": DecisionTreeClassifier(random_state=0),
        "k-NN": KNeighborsClassifier(),
        "naive Bayes": GaussianNB(),
        "random forest": RandomForestClassifier(50, random_state=0),
    }
    for way, data, figures in (
        ("A to B", "essex", (75.0, 75.8, 50.0, 63.3, 62.5, 60.8)),
        ("B to A", "essex reversed", (59.2, 59.2, 58.3, 55.8, 59.2, 59.2)),
    ):
        how = "clusters matched to the target's labels"
        jobs = _jobs(
            protocols.matched_on_target, (published, default), protocols.named_by_source
        )
        paper = {"accuracy": figures[0], "chance of a match": None}
        yield Row(f"θ = 0.43, {way}", paper, data, how, jobs)
        jobs = {"as_paper": partial(protocols.best_threshold, published)}
        how = "clusters matched to the target's labels, which also choose θ"
        yield Row(f"best θ, {way}", {"accuracy": figures[1]}, data, how, jobs)
        for name, figure in zip(classifiers, figures[2:], strict=True):
            steps = (MinMaxScaler((-1, 1)), classifiers[name])
            forms = _both_forms(pipelines.pixel_kmeans, *steps)
            tuned = name == "k-NN"
            how = "k chosen by the target's labels" if tuned else "held out"
            jobs = _jobs(protocols.best_k if tuned else protocols.held_out, forms)
            yield Row(f"{name}, {way}", {"accuracy": figure}, data, how, jobs)
    jobs = {"as_paper": partial(protocols.pixel_overlap, published)}
    yield Row("pixels of A and B", {"Jaccard overlap": 45.2}, "essex", "θ = 0.43", jobs)


def _windowed_csp() -> Iterator[Row]:
    default = pipelines.windowed_csp(task="mental")
    fair = protocols.splits_held_out
    for n_windows, m, plain, selected in (
        (25, 2, (92.63, 82.63), (95.3, 93.40)),
        (25, 3, (81.05, 77.9), (93.9, 91.63)),
        (50, 2, (83.16, 80.0), (100.0, 99.24)),
        (50, 3, (84.16, 81.02), (100.0, 98.54)),
    ):
        published = pipelines.windowed_csp(True).set_params(
            select__extractor__n_windows=n_windows, select__extractor__m=m
        )
        unselected = [
            clone(model).set_params(select=clone(model["select"].extractor))
            for model in (published, default)
        ]
        name = f"{n_windows} windows, m = {m}"
        measures = ("best accuracy", "mean accuracy")
        how = f"{protocols.N_SPLITS} random 70/30 splits of the pooled subjects"
        paper: dict[str, float | None] = dict(zip(measures, plain, strict=True))
        jobs = _jobs(fair, unselected, fair)
        yield Row(f"{name}, all", paper, "mental tasks", how, jobs)
        paper = dict(zip(measures, selected, strict=True))
        jobs = _jobs(protocols.splits_fitness, (published, default), fair)
        how += "; the search is scored on the test trials"
        yield Row(f"{name}, selected", paper, "mental tasks", how, jobs)


def _wavelet_som() -> Iterator[Row]:
    published = pipelines.wavelet_som(True)
    default = pipelines.wavelet_som()
    unreduced = clone(published).set_params(features__detail__pca="passthrough")
    db4 = clone(published).set_params(
        features__detail__join__dwt__extractor__wavelet="db4"
    )
    # QDA cannot have more features than a class has trials.
    qda = (CappedPCA(50), QuadraticDiscriminantAnalysis(reg_param=0.1))
    rows: list[tuple[str, float | None, Pipeline, tuple[Any, ...]]] = [
        ("map, with PCA", 84.17, published, ()),
        ("map, without PCA", 83.45, unreduced, ()),
        ("map, db4 (about 2 points lower)", None, db4, ()),
        ("k-NN", 82.9, published, (KNeighborsClassifier(),)),
        ("k-NN, db4", 77.5, db4, (KNeighborsClassifier(),)),
        ("LDA", None, published, (LinearDiscriminantAnalysis(),)),
        ("QDA, on 50 components", None, published, qda),
        ("linear SVM", None, published, (SVC(kernel="linear"),)),
    ]
    for name, figure, model, steps in rows:
        forms = [_with_classifier(m, *steps) if steps else m for m in (model, default)]
        jobs = _jobs(protocols.held_out, forms)
        yield Row(name, {"accuracy": figure}, "graz", "held out", jobs)


ROWS: dict[str, Callable[[], Iterator[Row]]] = {
    "dwt_mean_shift": _dwt_mean_shift,
    "emd_fcm": _emd_fcm,
    "pixel_kmeans": _pixel_kmeans,
    "windowed_csp": _windowed_csp,
    "wavelet_som": _wavelet_som,
}
