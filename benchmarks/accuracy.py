"""Print the accuracies in docs/decoder.rst and docs/results.rst: ``make accuracy``."""

import warnings
from collections.abc import Callable
from functools import partial

import decoder_variants as variants
import mne
import numpy as np
import pandas as pd

from mne_unsupbci import LabelFreeDecoder, get_labels
from mne_unsupbci._catalogue import PAPERS
from mne_unsupbci.datasets import load_eegbci, load_graz2003
from mne_unsupbci.evaluation import compare, evaluate, score_over_time

Variant = Callable[[mne.BaseEpochs], np.ndarray]
ABLATIONS: dict[str, Variant] = {
    "the decoder": variants.decoder,
    "C3 and C4 in place of the lead field": variants.without_head_model,
    "mu fixed at 10 Hz": partial(variants.decoder, mu_freq=10),
    "mu fixed at 12 Hz": partial(variants.decoder, mu_freq=12),
    "no beta": partial(variants.decoder, use_beta=False),
    "no weighting over time": partial(variants.decoder, time_constant=np.inf),
    "no down-weighting of artefacts": partial(
        variants.decoder, artifact_threshold=None
    ),
    "plus re-centring per run": variants.recentred_by_run,
    "plus self-training": variants.self_trained,
}


def show(title: str, table: pd.DataFrame, digits: int = 1) -> None:
    """Print a table under its title."""
    print(f"\n{title}\n{table.round(digits).to_string()}", flush=True)


def accuracy(variant: Variant, *recordings: mne.BaseEpochs) -> float:
    """Return the mean accuracy in per cent."""
    hits = [(variant(e) > 0) == (get_labels(e) == "right_hand") for e in recordings]
    return 100 * np.mean([each.mean() for each in hits])


def with_share(epochs: mne.BaseEpochs, share: float, seed: int) -> mne.BaseEpochs:
    """Drop random trials of one class until right hand trials have this share."""
    is_rare = (get_labels(epochs) == "right_hand") == (share < 0.5)
    n_rare = round((~is_rare).sum() * min(share, 1 - share) / max(share, 1 - share))
    rare = np.random.default_rng(seed).permutation(np.flatnonzero(is_rare))[:n_rare]
    return epochs[np.union1d(rare, np.flatnonzero(~is_rare))]


def unequal_classes(recordings: list[mne.BaseEpochs]) -> dict[str, float]:
    """Score 70/30 and 30/70 subsets, five of each, with and without the prior."""
    subsets = [
        (with_share(e, p, s), p)
        for e in recordings
        for p in (0.3, 0.7)
        for s in range(5)
    ]
    return {
        "no prior": np.mean([accuracy(variants.decoder, e) for e, _ in subsets]),
        "true prior": np.mean(
            [accuracy(partial(variants.decoder, prior=p), e) for e, p in subsets]
        ),
    }


def calibrated(people: list[mne.BaseEpochs], graz: tuple[mne.BaseEpochs, ...]) -> None:
    """Print the methods that use labels, and compare the peers with the decoder."""
    models = variants.CALIBRATED | {name: name for name in PAPERS}
    tables = {
        "PhysioNet": evaluate(models, people, "within_subject"),
        "Graz train, five folds": evaluate(models, graz[0], "within_subject"),
        "Graz test": evaluate(models, {1: graz}, "split"),
    }
    means = {
        k: 100 * t.groupby("estimator", sort=False)["accuracy"].mean()
        for k, t in tables.items()
    }
    show("With labels", pd.DataFrame(means))
    both = pd.concat([tables["PhysioNet"], evaluate("label_free", people, "no_labels")])
    paired = {peer: compare(both, "label_free", peer) for peer in variants.CALIBRATED}
    show(
        "The decoder minus each peer, over PhysioNet subjects",
        pd.DataFrame(paired).T,
        3,
    )


def main() -> None:
    """Print every table."""
    mne.set_log_level("error")
    warnings.simplefilter("ignore")  # weak responses are expected, and counted below
    people = [load_eegbci(subject) for subject in range(1, 13)]
    train, test = load_graz2003("train"), load_graz2003("test")
    sets = {"PhysioNet": people, "Graz train": [train], "Graz test": [test]}

    def table(rows: dict[str, Variant], names: list[str]) -> pd.DataFrame:
        return pd.DataFrame(
            {n: {k: accuracy(v, *sets[n]) for k, v in rows.items()} for n in names}
        )

    rows = {
        "log covariance": variants.log_covariance,
        "offline": variants.decoder,
        "online": variants.online,
    }
    show("Without labels", table(rows, list(sets)))
    calibrated(people, (train, test))
    show("Ablation", table(ABLATIONS, ["PhysioNet", "Graz train"]))
    show(
        "70/30",
        pd.DataFrame(
            {n: unequal_classes(sets[n]) for n in ("PhysioNet", "Graz train")}
        ),
    )
    each = pd.DataFrame(
        [
            (accuracy(variants.decoder, e), LabelFreeDecoder().fit(e).reliability_)
            for e in people
        ],
        index=range(1, 13),
        columns=["accuracy", "reliability"],
    )
    show(f"Reliability, r = {each.corr().iloc[0, 1]:.2f}", each.T, 2)
    model = LabelFreeDecoder(tmax=6).fit(test)
    curves = score_over_time(
        get_labels(test), model.decision_over_time(test), model.times_
    )
    show("Graz test over time, tmax=6", curves.set_index("time")[::2].T, 3)


if __name__ == "__main__":
    main()
