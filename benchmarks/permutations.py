"""Time a permutation test of AdaptiveDecoder beside scikit-learn's: ``make bench``.

Both leave one run out of PhysioNet subject 7, and shuffle the labels within runs.
"""

import time
import warnings

import mne
from peers import central_signals
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, permutation_test_score
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from mne_unsupbci import get_labels
from mne_unsupbci.datasets import load_eegbci
from mne_unsupbci.evaluation import evaluate

COUNT, FLOOR = 1000, 20


def ours(epochs: mne.BaseEpochs) -> tuple[float, float]:
    """Return the accuracy and its p-value."""
    row = evaluate("adaptive", epochs, n_permutations=COUNT).iloc[0]
    return row["accuracy"], row["p_value"]


def peer(epochs: mne.BaseEpochs) -> tuple[float, float]:
    """Return the same; the covariances read no labels, so they are computed once."""
    covariances = Covariances("oas").transform(central_signals(epochs))
    accuracy, _, p_value = permutation_test_score(
        make_pipeline(TangentSpace(), LogisticRegression()),
        covariances,
        get_labels(epochs),
        groups=epochs.metadata["run"],
        cv=LeaveOneGroupOut(),
        n_permutations=COUNT,
    )
    return accuracy, p_value


def main() -> None:
    """Print both times and their ratio."""
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    epochs, seconds = load_eegbci(7), []
    for name, work in {"AdaptiveDecoder": ours, "tangent space + LR": peer}.items():
        start = time.process_time()
        with threadpool_limits(1):
            accuracy, p_value = work(epochs)
        seconds.append(time.process_time() - start)
        print(f"{name}: {seconds[-1]:.2f} s of CPU ({accuracy:.0%}, p = {p_value:.3f})")
    ratio = seconds[1] / seconds[0]
    floor = f"{FLOOR} MISSED" if ratio < FLOOR else FLOOR
    print(f"{COUNT} permutations: {ratio:.0f} times as fast (floor {floor})")


if __name__ == "__main__":
    main()
