import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator
from sklearn.pipeline import make_pipeline

from mne_unsupbci import AdaptiveDecoder, get_labels
from mne_unsupbci.datasets import make_epochs, simulate_imagery, simulate_raw
from mne_unsupbci.evaluation import _evaluate, _permutation, evaluate

CHANNELS = ["C3", "Cz", "C4"]


class Listener(BaseEstimator):
    """Keeps the labels and the metadata that it is fitted with."""

    heard = []

    def fit(self, X, y):
        self.heard.append(
            (y, [p.metadata for p in (X if isinstance(X, list) else [X])])
        )
        return self

    def predict(self, X):
        return np.resize(["left_hand", "right_hand"], len(X))


@pytest.fixture
def heard():
    Listener.heard.clear()
    return Listener.heard


@pytest.fixture(scope="module")
def person():
    return simulate_imagery(60, channels=CHANNELS, erd=0.8, subject=7)


def with_metadata(epochs, **columns):
    epochs = epochs.copy()
    epochs.metadata = pd.DataFrame(columns)
    return epochs


@pytest.mark.parametrize("groups", ["trial", "run"])
def test_permutations_under_split_keep_labels_only_by_chance(groups, person, heard):
    numbers = np.arange(30) if groups == "trial" else np.arange(30) // 15
    sides = tuple(
        with_metadata(e, **{groups: numbers}) for e in (person[:30], person[30:])
    )
    evaluate(Listener(), {1: sides}, "split", n_permutations=100)
    true, *permuted = (y for y, _ in heard)
    shares = (
        (true == "left_hand").reshape(1 if groups == "trial" else 2, -1).mean(axis=1)
    )
    by_chance = np.mean(shares**2 + (1 - shares) ** 2)
    assert np.mean(np.array(permuted) == true) == pytest.approx(by_chance, abs=0.03)
    assert all(sorted(y) == sorted(true) for y in permuted)


@pytest.mark.parametrize("protocol", ["split", "within_subject", "transfer"])
def test_the_shuffled_control_fits_on_shuffled_labels(protocol, person, heard):
    subjects = {1: (person[:30], person[30:]), 2: (person[30:], person[:30])}
    evaluate(Listener(), subjects, protocol)
    true = np.concatenate([y for y, _ in heard])
    heard.clear()
    evaluate(Listener(), subjects, protocol, shuffle_labels=True)
    shuffled = np.concatenate([y for y, _ in heard])
    assert np.mean(shuffled == true) == pytest.approx(0.5, abs=0.2)


@pytest.mark.parametrize("transductive", [False, True])
@pytest.mark.parametrize("protocol", ["split", "within_subject"])
def test_the_adaptive_decoders_shortcut_gives_the_scores_of_refitting(
    protocol, transductive, monkeypatch
):
    nulls = []

    def keep_null(found, null):
        nulls.append(null)
        return _permutation.p_value(found, null)

    monkeypatch.setattr(_evaluate, "p_value", keep_null)
    epochs = simulate_imagery(30, channels=CHANNELS, erd=0.0, random_state=3)
    subject = {1: (epochs[:20], epochs[20:]) if protocol == "split" else epochs}
    models = {
        "at once": AdaptiveDecoder(),
        "refitted": make_pipeline(AdaptiveDecoder()),
    }
    options = {"n_permutations": 15, "transductive": transductive}
    quick, slow = evaluate(models, subject, protocol, **options)["p_value"]
    assert nulls[0] == pytest.approx(nulls[1]) and nulls[0].std() > 0
    assert 1 / 16 < quick < 1 and quick == pytest.approx(slow)


def test_a_trials_windows_are_shuffled_together(person, heard):
    trials = np.repeat(np.arange(60), 2)
    windows = with_metadata(person[trials], trial=trials)
    evaluate(Listener(), windows, n_permutations=3)
    assert all((y[::2] == y[1::2]).all() for y, _ in heard)
    assert np.mean(heard[0][0] == heard[5][0]) < 0.75


@pytest.fixture(scope="module")
def runs():
    raw = simulate_raw(45, channels=[*CHANNELS, "Pz"], erd=0.9, subject=7)
    return [raw.copy().crop(*span) for span in ((0, 106), (106, 211), (211, None))]


@pytest.mark.parametrize(
    "change",
    [
        lambda raw: raw.reorder_channels(["Pz", "C4", "Cz", "C3"]),
        lambda raw: raw.resample(128),
        lambda raw: raw.drop_channels("Pz").rename_channels({"C3": "EEG C3-REF"}),
    ],
)
def test_sides_join_by_name_and_rate(change, runs):
    sides = make_epochs(runs[:2]), make_epochs(change(runs[2].copy()))
    row = evaluate("emd_fcm", {1: sides}, "split", group="run").iloc[0]
    assert row["error"] == "" and row["n_trials"] == 15 and row["accuracy"] > 0.8


def test_one_run_on_both_sides_is_still_refused(runs):
    epochs = make_epochs(runs[0])
    table = evaluate("emd_fcm", {1: (epochs[:8], epochs[8:])}, "split", group="run")
    assert "both sides" in table["error"][0]


def test_sessions_and_runs_are_passed_on_and_nothing_else(person, heard):
    columns = {"session": "a", "run": np.arange(60) // 20, "hint": get_labels(person)}
    evaluate(Listener(), with_metadata(person, **columns))
    assert heard[0][1][0].to_dict("list") == {
        "session": ["a"] * 40,
        "run": [1] * 20 + [2] * 20,
    }


def test_runs_of_one_class_each_are_not_passed_on(person, heard):
    runs = 2 * (np.arange(60) // 30) + (get_labels(person) == "left_hand")
    table = evaluate(Listener(), with_metadata(person, run=runs))
    assert heard[0][1] == [None] and "one file per hand" in table["notes"][0]
