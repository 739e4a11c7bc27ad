"""What drift alone scores when classes come in blocks, and how often that is pointed out.

MNE_DATA=... python benchmarks/drift.py
"""

import warnings

import mne
import numpy as np
import pandas as pd
from cohorts import FIVE, graz, other_labs_all_classes, sam40_epochs
from left_out import HANDS, people
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import permutation_test_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from mne_unsupbci import get_labels
from mne_unsupbci._blocks import blocks_in, find_blocks
from mne_unsupbci._trials import relabelled
from mne_unsupbci.evaluation import decode, evaluate
from mne_unsupbci.exceptions import DriftWarning

N_SUBJECTS = 25
N_PERMUTATIONS = 39
N_ORDERS = 200


def in_blocks(epochs: mne.BaseEpochs, length: int) -> mne.BaseEpochs:
    """Join the runs into one, with labels that only follow the clock."""
    codes = np.arange(len(epochs)) // length % 2
    return relabelled(epochs.copy(), np.array(HANDS)[codes], None)


def halves(subjects: list[mne.BaseEpochs]) -> list[tuple[str, str]]:
    """Decode the first half of each recording against the second."""
    high, unwarned = 0, 0
    for epochs in subjects:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            decoding = decode(in_blocks(epochs, (len(epochs) + 1) // 2), "adaptive")
        is_warned = any(warning.category is DriftWarning for warning in caught)
        high += decoding.scores["accuracy"] >= 0.7
        unwarned += decoding.scores["accuracy"] >= 0.7 and not is_warned
    what = (
        'Labels that only mean "first half" and "second half": subjects at 70 % or more'
    )
    return [
        (f"{what}, with no warning", f"{unwarned} of {len(subjects)}"),
        (f"{what}, in all", f"{high} of {len(subjects)}"),
    ]


def _log_power(epochs: mne.BaseEpochs) -> np.ndarray:
    return np.log(epochs.get_data(copy=False).var(axis=-1))


def blocks_of_five(subjects: list[mne.BaseEpochs]) -> list[tuple[str, str]]:
    """Score a linear classifier of log power by blocks, and as if trials were independent."""
    linear = RidgeClassifier()
    model = make_pipeline(FunctionTransformer(_log_power), linear)
    by_block, by_trial = [], []
    for epochs in subjects:
        epochs = in_blocks(epochs, 5).pick(FIVE)[:40]
        # A simulated drift of each channel's gain, as a random walk.
        steps = np.random.default_rng(len(by_block)).normal(0, 0.1, (len(epochs), 5, 1))
        epochs.get_data(copy=False)[:] *= np.exp(steps.cumsum(axis=0))
        row = evaluate(model, epochs, n_permutations=N_PERMUTATIONS).iloc[0]
        by_block.append((row["accuracy"], row["p_value"]))
        folds = np.arange(len(epochs)) % 5
        splits = [
            (np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(5)
        ]
        accuracy, _, p_value = permutation_test_score(
            linear,
            _log_power(epochs),
            get_labels(epochs),
            cv=splits,
            n_permutations=N_PERMUTATIONS,
        )
        by_trial.append((accuracy, p_value))
    rows = []
    for unit, found in (("whole blocks", by_block), ("single trials", by_trial)):
        accuracy, p_values = np.array(found).T
        n_found = np.sum(p_values <= 0.05)
        figure = f"{accuracy.mean():.1%}; p <= 0.05 in {n_found} of {len(found)}"
        rows.append((f"Simulated drift in blocks of five, leaving out {unit}", figure))
    return rows


def _count_blocked(subjects: list[mne.BaseEpochs]) -> str:
    found = [find_blocks(epochs, get_labels(epochs)) for epochs in subjects]
    return f"{sum(blocks is not None for blocks in found)} of {len(found)}"


def random_orders() -> list[tuple[str, str]]:
    """Count the false alarms on random orders of several lengths, in three runs."""
    rng, shares = np.random.default_rng(0), []
    for n_classes, n in ((2, 10), (2, 20), (2, 45), (2, 200), (3, 30), (4, 60)):
        table = pd.DataFrame({"run": 3 * np.arange(n) // n})
        clock = np.column_stack([np.arange(n)] * 2)
        orders = rng.permuted(np.tile(np.arange(n) % n_classes, (N_ORDERS, 1)), axis=1)
        shares.append(np.mean([blocks_in(table, clock, y) is not None for y in orders]))
    what = "Drift warnings for random orders of 10 to 200 trials and 2 to 4 classes"
    return [(what, f"{min(shares):.1%} to {max(shares):.1%}")]


def rows() -> list[tuple[str, str]]:
    """Return what was measured, and each figure."""
    labs = [
        p.epochs for p in (*other_labs_all_classes(), *graz("train"), *graz("test"))
    ]
    mental = list(sam40_epochs(("arithmetic", "rest")).values())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        physionet = list(people().values())
        return [
            *halves(physionet[:N_SUBJECTS]),
            *blocks_of_five(physionet[:N_SUBJECTS]),
            (
                "Drift warnings with the true labels, PhysioNet",
                _count_blocked(physionet),
            ),
            ("The same, other labs and both Graz sets", _count_blocked(labs)),
            ("The same, SAM 40, where each file is one class", _count_blocked(mental)),
            *random_orders(),
        ]


if __name__ == "__main__":
    mne.set_log_level("error")
    for what, figure in rows():
        print(f"{what}: {figure}")
