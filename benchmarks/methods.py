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
from left_out import SUBJECTS, people, weights_without
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from mne_unsupbci import AdaptiveDecoder, LabelFreeDecoder, get_labels, pipelines
from mne_unsupbci._catalogue import CLUSTERING, PAPERS
from mne_unsupbci.datasets import (
    derive_essex_channels,
    load_eegbci,
    load_graz2003,
    make_epochs,
    simulate_raw,
)
from mne_unsupbci.evaluation import compare, evaluate, matched_accuracy, matched_chance
from mne_unsupbci.pipelines import cluster_new_subject, pixel_kmeans

ESSEX_CLASSES = ["left_hand", "right_hand", "feet"]
TEN_TWENTY = [
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"),
    *("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
]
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


def mental() -> None:
    """Score simulated arithmetic against rest, as a mental and as a motor task."""
    subjects = []
    for subject in range(11, 17):  # the defaults were chosen on 1 to 6
        options = {"classes": ("rest", "arithmetic"), "channels": TEN_TWENTY}
        epochs = make_epochs(simulate_raw(90, subject=subject, **options), h_freq=None)
        epochs.metadata = epochs.metadata.assign(run=np.arange(len(epochs)) // 30)
        subjects.append(epochs)
    columns = {}
    for task in ("mental", "motor"):
        models = {name: getattr(pipelines, name)(task=task) for name in PAPERS}
        columns[task] = mean_accuracy(models, subjects, "within_subject")
    show("Simulated arithmetic against rest", columns)


PARTS = [with_labels, without_labels, defaults, transfer, pooled_transfer, mental]


def main(*names: str) -> None:
    """Print the named tables, or all."""
    mne.set_log_level("error")
    warnings.simplefilter("ignore")  # weak responses and dropped trials are expected
    parts = {part.__name__: part for part in PARTS}
    for name in names or parts:
        parts[name]()


if __name__ == "__main__":
    main(*sys.argv[1:])
