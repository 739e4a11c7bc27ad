"""Print the figures of docs/results.rst that ``mne-unsupbci reproduce`` does not.

Run ``make accuracy``, or ``python benchmarks/methods.py PART ...`` for some of them.
"""

import os
import sys
import warnings
from collections.abc import Iterable
from itertools import permutations
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from cohorts import sam40_epochs
from left_out import SUBJECTS, people, weights_without
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import stats
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import Pipeline

from mne_unsupbci import AdaptiveDecoder, LabelFreeDecoder, get_labels, pipelines
from mne_unsupbci._catalogue import CLUSTERING, PAPERS
from mne_unsupbci.datasets import (
    derive_essex_channels,
    load_eegbci,
    load_graz2003,
)
from mne_unsupbci.evaluation import compare, evaluate, matched_accuracy, matched_chance
from mne_unsupbci.evaluation.papers._protocols import splits_fitness, splits_held_out
from mne_unsupbci.pipelines import cluster_new_subject, pixel_kmeans

ESSEX_CLASSES = ["left_hand", "right_hand", "feet"]
KEIRN_CHANNELS = ["C3", "C4", "P3", "P4", "O1", "O2"]
TWO_TASKS = ("arithmetic", "rest")
FOUR_TASKS = ("arithmetic", "mirror", "rest", "stroop")
Subjects = dict[str, mne.BaseEpochs]
Pair = tuple[mne.BaseEpochs, mne.BaseEpochs]


def physionet() -> list[mne.BaseEpochs]:
    """Load the 50 subjects' left and right hand runs."""
    return list(people().values())


def sharif() -> mne.BaseEpochs:
    """Load the left, right and feet trials of Afdideh and Shamsollahi."""
    root = Path(os.environ.get("MNE_DATA", "~/mne_data")).expanduser()
    return mne.read_epochs(root / "other-labs" / "sharif-epo.fif")


def show(title: str, columns: dict[str, dict[str, float]]) -> None:
    """Print shares in per cent."""
    table = 100 * pd.DataFrame(columns)
    print(f"\n{title}\n{table.round(1).to_string()}", flush=True)


def mean_accuracy(models: object, subjects: object, protocol: str) -> dict[str, float]:
    """Return each model's mean over the subjects; any error ends the run."""
    table = evaluate(models, subjects, protocol)
    if errors := set(table["error"]) - {""}:
        raise RuntimeError(errors.pop())
    return table.groupby("estimator", sort=False)["accuracy"].mean().to_dict()


def with_labels() -> None:
    """Score the default forms on held-out trials of the same subject."""
    names = list(PAPERS)
    graz = load_graz2003("train"), load_graz2003("test")
    columns = {
        "PhysioNet": mean_accuracy(names, physionet(), "within_subject"),
        "Graz training": mean_accuracy(names, graz[0], "within_subject"),
        "Graz test": mean_accuracy(names, {1: graz}, "split"),
        "Sharif": mean_accuracy(names, sharif(), "within_subject"),
    }
    show("With labels", columns)


def decoder_on(subject: int) -> float:
    """Score the decoder on a PhysioNet subject, with weights from the other 49."""
    epochs = people()[subject]
    decoder = LabelFreeDecoder(weights=weights_without(subject))
    return np.mean(decoder.fit_predict(epochs) == get_labels(epochs))


def without_labels() -> None:
    """Score the clustering methods, named by their sign, beside the decoder."""
    models = {name: getattr(pipelines, name)(name_hands=True) for name in CLUSTERING}
    columns = {"PhysioNet": mean_accuracy(models, physionet(), "no_labels")}
    columns["PhysioNet"]["label_free"] = np.mean([decoder_on(s) for s in SUBJECTS])
    models["label_free"] = LabelFreeDecoder()
    for name, split in (("Graz training", "train"), ("Graz test", "test")):
        columns[name] = mean_accuracy(models, load_graz2003(split), "no_labels")
    show("Without labels", columns)


def defaults() -> None:
    """Compare two defaults of the evaluation with their alternatives, on PhysioNet."""
    tables = []
    for subject, epochs in people().items():
        decoder = AdaptiveDecoder(weights=weights_without(subject))
        for name, option in (("default", False), ("other", True)):
            tables.append(
                evaluate({name: decoder}, {subject: epochs}, transductive=option)
            )
    found = {"adaptive": (pd.concat(tables), "accuracy")}
    for name in CLUSTERING:
        make = getattr(pipelines, name)
        models = {"default": make(), "other": make(recenter="session")}
        found[name] = evaluate(models, physionet(), "no_labels"), "matched_accuracy"
    columns = {}
    for name, (table, metric) in found.items():
        test = compare(table, "default", "other", metric)
        columns[name] = table.groupby("estimator")[metric].mean().to_dict() | {
            "difference": test["difference"],
            "95 % margin": test["ci_high"] - test["difference"],
        }
    show("Other: transductive for adaptive, or else only sessions re-centred", columns)


def transferred(model: Pipeline, pairs: Iterable[Pair]) -> dict[str, float]:
    """Fit on each source, and score its target in three ways."""
    rows = []
    for source, target in pairs:
        fitted = clone(model).fit(source, get_labels(source))
        y = get_labels(target)
        named = cluster_new_subject(fitted, target)
        row = {
            "predicted": np.mean(fitted.predict(target) == y),
            "clustered anew": np.mean(named == y),
            "matched": matched_accuracy(y, named),
            "chance of a match": matched_chance(y, named),
        }
        rows.append(row)
    return pd.DataFrame(rows).mean().to_dict()


def each_to_next(subjects: list[mne.BaseEpochs]) -> list[Pair]:
    """Pair every subject with the next, and the last with the first."""
    return list(zip(subjects, [*subjects[1:], subjects[0]], strict=True))


def essex(subject: int, runs: tuple[int, ...]) -> mne.BaseEpochs:
    """Load the paper's channels and classes, as far as these runs have them."""
    epochs = derive_essex_channels(load_eegbci(subject, runs, h_freq=None))
    return epochs[np.isin(get_labels(epochs), ESSEX_CLASSES)]


def transfer() -> None:
    """Score both forms of the pixel method from one source."""
    hands = [essex(subject, (4, 8, 12)) for subject in SUBJECTS]
    three = [essex(subject, (4, 6)) for subject in range(1, 13)]
    epochs = sharif()
    runs = epochs.metadata["run"]
    early = (runs <= runs.median()).to_numpy()
    halves = each_to_next([epochs[early], epochs[~early]])
    default = pixel_kmeans()
    published = pixel_kmeans(published=True)
    rows = {
        "default, 50 pairs": transferred(default, each_to_next(physionet())),
        "published, 50 pairs": transferred(published, each_to_next(hands)),
        "published, three classes": transferred(published, permutations(three, 2)),
        "default, Sharif": transferred(default, halves),
        "published, Sharif": transferred(published, halves),
    }
    show("From one source", rows)


def pooled_transfer() -> None:
    """Score the default pixel method from all other subjects at once."""
    subjects = physionet()
    pairs = (([p for p in subjects if p is not target], target) for target in subjects)
    show("From the other 49", {"default": transferred(pixel_kmeans(), pairs)})


def round_left_out(models: dict[str, Pipeline], subjects: Subjects) -> pd.DataFrame:
    """Return each model's accuracy, with a row for each subject."""
    table = evaluate(models, subjects, "within_subject", group="run")
    if errors := set(table["error"]) - {""}:
        raise RuntimeError(errors.pop())
    return table.pivot(index="subject", columns="estimator", values="accuracy")[
        list(models)
    ]


def show_intervals(title: str, scores: pd.DataFrame) -> None:
    """Print each column's mean over the subjects, and its 95 % interval."""
    mean = scores.mean()
    margin = scores.sem() * stats.t.ppf(0.975, len(scores) - 1)
    show(title, {"accuracy": mean, "low": mean - margin, "high": mean + margin})


def tangent_space(epochs: mne.BaseEpochs) -> float:
    """Score pyRiemann's tangent space at each round's mean, and logistic regression."""
    signals = epochs.copy().filter(4, 40, method="iir").get_data(units="uV")
    covariances = Covariances("oas").transform(signals)
    runs = epochs.metadata["run"].to_numpy()
    n_channels = len(epochs.ch_names)
    features = np.empty((len(runs), n_channels * (n_channels + 1) // 2))
    for run in np.unique(runs):
        features[runs == run] = TangentSpace().fit_transform(covariances[runs == run])
    y, rounds = get_labels(epochs), LeaveOneGroupOut()
    return cross_val_score(
        LogisticRegression(), features, y, groups=runs, cv=rounds
    ).mean()


def mental_defaults(classes: tuple[str, ...]) -> None:
    """Score the default forms and the peer on SAM 40."""
    subjects = sam40_epochs(classes)
    models = {name: getattr(pipelines, name)(task="mental") for name in PAPERS}
    scores = round_left_out(models, subjects)
    scores["tangent space"] = [tangent_space(subjects[name]) for name in scores.index]
    show_intervals(f"SAM 40, one round left out: {', '.join(classes)}", scores)


def mental() -> None:
    """Score rest against arithmetic."""
    mental_defaults(TWO_TASKS)


def mental_four_tasks() -> None:
    """Score all four tasks."""
    mental_defaults(FOUR_TASKS)


def mental_controls() -> None:
    """Score the fastest method with less to go on, to show what the result rests on."""
    subjects = sam40_epochs(TWO_TASKS)
    settings = {
        "default": {},
        "not whitened": {"whiten": False},
        "rounds not whitened apart": {"recenter": None},
        "4-13 Hz": {"h_freq": 13.0},
        "20-40 Hz": {"l_freq": 20.0},
        "Fp1, Fp2, F7, F8, T7, T8": {"picks": ["Fp1", "Fp2", "F7", "F8", "T7", "T8"]},
        "F3, Fz, F4, C3, Cz, C4": {"picks": ["F3", "Fz", "F4", "C3", "Cz", "C4"]},
        "P7, P3, P4, P8, O1, O2": {"picks": ["P7", "P3", "P4", "P8", "O1", "O2"]},
    }
    models = {
        name: pipelines.wavelet_som(task="mental", **options)
        for name, options in settings.items()
    }
    show_intervals("SAM 40, wavelet_som", round_left_out(models, subjects))


def mental_published() -> None:
    """Score the two papers on mental tasks as published, held out and as they did."""
    subjects = sam40_epochs(TWO_TASKS)
    pixels = pixel_kmeans(published=True)
    csp = pipelines.windowed_csp(published=True, picks=KEIRN_CHANNELS)
    scores = round_left_out({"pixel_kmeans": pixels, "windowed_csp": csp}, subjects)
    show_intervals("SAM 40, published forms, one round left out", scores)

    everyone = list(subjects.values())
    pairs = each_to_next(everyone)
    forms = {"published": pixels, "default": pixel_kmeans(task="mental")}
    rows = {name: transferred(model, pairs) for name, model in forms.items()}
    show("SAM 40, pixel_kmeans from each subject to the next", rows)

    halves = [mne.concatenate_epochs(everyone[start::2]) for start in (0, 1)]
    pooled = [(half, get_labels(half)) for half in halves]
    rng = np.random.default_rng(0)
    shuffled = [(half, rng.permutation(y)) for half, y in pooled]
    results = {
        "search scored on the test set": splits_fitness(csp, *pooled, splits=[0]),
        "the same, shuffled labels": splits_fitness(csp, *shuffled, splits=[0]),
        "held out": splits_held_out(csp, *pooled, splits=[0]),
    }
    column = {name: scores["mean accuracy"] for name, scores in results.items()}
    show("SAM 40, windowed_csp on the pooled subjects", {"published": column})


PARTS = [
    with_labels,
    without_labels,
    defaults,
    transfer,
    pooled_transfer,
    mental,
    mental_four_tasks,
    mental_controls,
    mental_published,
]


def main(*names: str) -> None:
    """Print the named tables, or all."""
    mne.set_log_level("error")
    warnings.simplefilter("ignore")  # weak responses and dropped trials are expected
    parts = {part.__name__: part for part in PARTS}
    for name in names or parts:
        parts[name]()


if __name__ == "__main__":
    main(*sys.argv[1:])
