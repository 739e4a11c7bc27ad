"""Classes in blocks: what is said, and that folds and permutations keep them whole."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator

from mne_unsupbci import LabelFreeDecoder
from mne_unsupbci._trials import relabelled
from mne_unsupbci.datasets import simulate_imagery
from mne_unsupbci.evaluation import decode, decode_study, evaluate
from mne_unsupbci.exceptions import DriftWarning

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NAMES = {"A": "left_hand", "B": "right_hand", "C": "feet"}
HALVES = "A" * 20 + "B" * 20
EIGHT_BLOCKS = "AAAAABBBBB" * 4
RANDOM = "ABBABAABBBAABABBAABA"


@pytest.fixture(scope="module")
def recorded():
    """Give a recording without a response any order of classes."""
    epochs = simulate_imagery(40, channels=["C3", "Cz", "C4"], sfreq=100.0, erd=0.0)
    epochs.get_data(copy=False)[:, 0, 0] = 1e-9 * np.arange(40)  # for `Neighbour`

    def with_order(order, **columns):
        metadata = pd.DataFrame(columns) if columns else None
        return relabelled(epochs.copy(), [NAMES[name] for name in order], metadata)

    return with_order


class Neighbour(BaseEstimator):
    """Decodes nothing but drift: it copies the label that is nearest in time."""

    folds = []

    def fit(self, X, y):
        self.places_, self.y_ = self._places(X), y
        return self

    def predict(self, X):
        self.folds.append((self.places_, self.y_, self._places(X)))
        return self.y_[np.abs(self._places(X)[:, None] - self.places_).argmin(axis=1)]

    def _places(self, X):
        return np.rint(1e9 * X.get_data()[:, 0, 0]).astype(int)


@pytest.fixture
def folds():
    Neighbour.folds.clear()
    return Neighbour.folds


@pytest.mark.parametrize("method", ["label_free", "adaptive", "pixel_kmeans", "saved"])
def test_decode_says_that_drift_may_explain_the_score(method, recorded):
    epochs = recorded(HALVES)
    how = (
        {"decoder": LabelFreeDecoder().fit(epochs)}
        if method == "saved"
        else {"method": method}
    )
    with pytest.warns(DriftWarning, match="2 blocks, so drift may explain the score"):
        decoding = decode(epochs, **how)
    assert "too few blocks" in decoding.drift and decoding.drift in decoding.summary()
    assert ("a fifth of each" in decoding.drift) == (method == "adaptive")
    assert "95" not in " ".join(decoding.summary()).replace("95.", "")
    assert np.isnan(decoding.scores.get("ci_low", np.nan))
    assert np.isnan(decoding.response.p_value)
    expected = [line for line in decoding.summary() if line.startswith("Expected")]
    assert len(expected) == (method != "pixel_kmeans")
    assert all("drift may inflate" in line for line in expected)
    assert decoding.trials["drift_block"].tolist() == [1] * 20 + [2] * 20


@pytest.mark.parametrize(
    "protocol", ["no_labels", "within_subject", "transfer", "study"]
)
def test_tables_name_the_drift_of_those_subjects_who_have_blocks(protocol, recorded):
    subjects = [recorded(order, trial=range(40)) for order in (HALVES, 2 * RANDOM)]
    if protocol == "study":
        table = decode_study(subjects).people
    else:
        table = evaluate("label_free", subjects, protocol, n_permutations=1)
        assert table["p_value"].isna().tolist() == [True, False]
    blocked, random = table.iloc[0], table.iloc[1]
    assert (
        "drift may explain" in blocked["drift"] and blocked["drift"] in blocked["notes"]
    )
    assert blocked["n_blocks"] == 2 and np.isnan(blocked["ci_low"])
    assert "blocks" in blocked["response_untested"]
    assert random["drift"] == "" and random["ci_low"] < random["accuracy"]


@pytest.mark.parametrize(
    "columns, group", [({}, None), ({"trial": range(40)}, "trial")]
)
def test_folds_and_permutations_keep_blocks_whole(columns, group, recorded, folds):
    epochs = recorded(EIGHT_BLOCKS, **columns)
    row = evaluate(Neighbour(), epochs, group=group, n_permutations=19).iloc[0]
    assert row["n_trials"] == 40 and row["p_value"] > 0.2
    assert "divided" not in row["drift"] and "too few" not in row["drift"]
    assert "folds are built from the order of all labels" in row["labels"]
    assert row["folds"] == "4 folds that each leave out whole blocks"
    for train, y, test in folds:
        assert not set(train // 5) & set(test // 5)
        assert (y.reshape(-1, 5) == y[::5, None]).all()
        assert np.mean(y == "left_hand") == pytest.approx(0.5)
    assert len({tuple(y) for _, y, _ in folds}) > 5


def test_runs_that_hold_whole_blocks_stay_the_folds(recorded):
    row = evaluate(Neighbour(), recorded(EIGHT_BLOCKS, run=np.arange(40) // 10)).iloc[0]
    assert "whole runs" in row["folds"] and "order of all labels" not in row["labels"]
    assert "8 blocks" in row["drift"]


def test_only_the_single_block_of_a_class_is_divided(recorded, folds):
    epochs = recorded(RANDOM + "AB" * 5 + "C" * 10, run=np.arange(40) // 10)
    row = evaluate(Neighbour(), epochs, n_permutations=5).iloc[0]
    assert "only one block is divided" in row["drift"] and np.isnan(row["p_value"])
    for train, y, test in folds:
        assert set(train // 10) & set(test // 10) == {3} and len(set(y)) == 3


def test_a_split_through_the_blocks_is_pointed_out(recorded):
    epochs = recorded(EIGHT_BLOCKS)
    pair = epochs[::2], epochs[1::2]
    row = evaluate(Neighbour(), [pair], "split", n_permutations=19).iloc[0]
    assert "divided between the training and the test set" in row["drift"]
    assert row["accuracy"] > 0.75 and row["p_value"] > 0.2


def test_blocks_in_the_training_set_alone_cannot_explain_the_score(recorded):
    epochs = recorded("A" * 10 + "B" * 10 + RANDOM, run=np.arange(40) // 20)
    row = evaluate(Neighbour(), [(epochs[:20], epochs[20:])], "split").iloc[0]
    assert row["drift"] == "" and row["ci_low"] < row["accuracy"]
    row = evaluate(Neighbour(), [(epochs[20:], epochs[:20])], "split").iloc[0]
    assert "drift may explain" in row["drift"]


def test_the_command_and_the_report_say_it(recorded, run, tmp_path):
    recorded(HALVES).save(tmp_path / "blocks-epo.fif")
    status, out, _ = run("decode blocks-epo.fif --report r.html --out t.csv")
    assert status == 0 and "drift may explain the score" in out
    assert "drift may explain the score" in (tmp_path / "r.html").read_text("utf-8")
    assert pd.read_csv(tmp_path / "t.csv")["drift_block"].max() == 2
    status, out, _ = run("evaluate blocks-epo.fif --method label_free --permutations 9")
    assert status == 0 and "drift may explain the score" in out.lower()
    assert "p_value" not in out and "ci_low" not in out
