import json
import time
import warnings
from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.base import BaseEstimator

from mne_unsupbci import LabelFreeDecoder, get_labels, pipelines
from mne_unsupbci._catalogue import METHODS
from mne_unsupbci.evaluation import _cache, dataset_subjects, evaluate
from mne_unsupbci.evaluation._runner import run_jobs
from mne_unsupbci.evaluation.papers import _protocols as _paper_protocols

SUBJECT = {"n_trials": 36, "channels": ["C3", "Cz", "C4"], "erd": 0.8}
LOADERS = dataset_subjects("simulated", [1, 2, 7], **SUBJECT)


@pytest.fixture(scope="module")
def subjects():
    loaded = {name: load() for name, load in LOADERS.items()}
    for epochs in loaded.values():
        epochs.metadata = epochs.metadata.assign(split=["train"] * 12 + ["test"] * 24)
    return loaded


class Spy(BaseEstimator):
    """Records which trials it is given, by their first sample."""

    calls = []

    def __init__(self, setting=0):
        self.setting = setting

    def see(self, X):
        parts = X if isinstance(X, list) else [X]
        for part in parts:
            assert list(part.event_id) == ["unknown"]
            assert set(pd.DataFrame(part.metadata)) <= {"subject", "session", "run"}
        return {value for part in parts for value in part.get_data()[:, 0, 0]}

    def fit(self, X, y):
        self.seen_ = self.see(X)
        return self

    def predict(self, X):
        self.calls.append((self.seen_, self.see(X)))
        return np.array(["left_hand"] * len(X))


@pytest.fixture
def calls():
    Spy.calls.clear()
    return Spy.calls


@pytest.mark.parametrize(
    "protocol, group, sizes",
    [
        ("split", "run", [(12, 24)] * 3),
        ("within_subject", None, [(24, 12)] * 9),
        ("leave_one_subject_out", None, [(72, 36)] * 3),
        ("transfer", None, [(36, 36)] * 6),
    ],
)
def test_no_trial_or_label_reaches_the_wrong_side(
    protocol, group, sizes, subjects, calls
):
    table = evaluate(Spy(), subjects, protocol, group=group)
    assert (table["error"] == "").all()
    assert [(len(train), len(test)) for train, test in calls] == sizes
    assert not any(train & test for train, test in calls)


def test_windows_of_one_trial_stay_together(subjects, calls):
    windows = subjects[1][np.repeat(np.arange(36), 2)]
    windows.metadata = pd.DataFrame({"trial": np.repeat(np.arange(36), 2)})
    evaluate(Spy(), windows)
    assert len(calls) == 5 and not any(train & test for train, test in calls)
    windows.metadata = windows.metadata.assign(split=["train"] * 31 + ["test"] * 41)
    assert "both sides" in evaluate(Spy(), windows, "split", group="trial")["error"][0]


@pytest.mark.parametrize(
    "protocol",
    ["split", "within_subject", "leave_one_subject_out", "transfer", "recluster"],
)
def test_every_default_is_at_chance_on_shuffled_labels(protocol, subjects):
    methods = [
        m
        for m in METHODS
        if protocol != "recluster"
        or m not in ("label_free", "adaptive", "windowed_csp")
    ]
    real = evaluate(methods, subjects, protocol).groupby("estimator")["accuracy"].mean()
    assert (real > 0.7).all()
    tables = [
        evaluate(methods, subjects, protocol, shuffle_labels=True, random_state=s)
        for s in (0, 1)
    ]
    shuffled = pd.concat(tables)
    assert (shuffled["error"] == "").all() and shuffled["labels"].str.contains(
        "shuffled"
    ).all()
    rows = shuffled.groupby("estimator")
    three_standard_errors = 1.5 / np.sqrt(rows["n_trials"].sum())
    assert (abs(rows["accuracy"].mean() - 0.5) < three_standard_errors).all()


def test_the_papers_search_protocols_are_not_at_chance(subjects, rng):
    first, second = (
        (e, rng.permutation(get_labels(e))) for e in (subjects[1], subjects[2])
    )
    smaller = {"select__population_size": 50, "select__n_generations": 30}
    shift = pipelines.dwt_mean_shift(True).set_params(**smaller)
    assert _paper_protocols.search_fitness(shift, first, second)["accuracy"] > 0.65
    csp = pipelines.windowed_csp(True).set_params(**smaller)
    assert _paper_protocols.splits_fitness(csp, first, second)["mean accuracy"] > 0.75
    assert _paper_protocols.splits_held_out(csp, first, second)["mean accuracy"] < 0.65


def test_without_labels_clusters_are_never_called_accuracy(subjects):
    table = evaluate(
        ["label_free", "emd_fcm", "windowed_csp"],
        subjects[7],
        "no_labels",
        n_permutations=19,
    )
    decoder, clusters, csp = (row for _, row in table.iterrows())
    assert decoder["accuracy"] > 0.8 and decoder["labels"].startswith("none to fit")
    assert (
        np.isnan(clusters["accuracy"]) and "to match the clusters" in clusters["labels"]
    )
    assert clusters["labels"].startswith("only the number of classes to fit")
    assert 0.5 < clusters["matched_chance"] < 0.65 < clusters["matched_accuracy"]
    assert [decoder["p_value"], clusters["p_value"]] == pytest.approx([0.05, 0.05])
    assert "needs labels" in csp["error"] and decoder["data"] == "simulated"


def test_permutations_refit_and_a_pair_is_a_split(subjects, calls):
    pair = subjects[7][:20], subjects[7][20:]
    table = evaluate(
        {"spy": Spy(), "emd": "emd_fcm"}, {"a": pair}, "split", n_permutations=19
    )
    assert len(calls) == 20
    assert table["p_value"][0] > 0.2 and table["p_value"][1] == pytest.approx(0.05)


def test_a_failing_subject_is_a_row_and_the_rest_go_on(subjects, tmp_path):
    subjects = dataset_subjects("eegbci", [99], path=tmp_path) | subjects
    table = evaluate("emd_fcm", subjects, "leave_one_subject_out")
    assert "S099R04.edf" in table["error"][0] and table["accuracy"][1:].notna().all()
    assert table["notes"][1:].str.contains("Subject 99 was left out").all()


def test_a_killed_run_resumes(subjects, calls, tmp_path):
    def killed():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        evaluate(Spy(), subjects | {7: killed}, "split", cache_dir=tmp_path)
    resumed = evaluate(Spy(), subjects, "split", cache_dir=tmp_path)
    assert len(calls) == 3
    assert_frame_equal(resumed, evaluate(Spy(), subjects, "split"))


def test_no_change_returns_a_stale_result(subjects, calls, tmp_path, monkeypatch):
    epochs, run = (
        subjects[1].copy(),
        partial(evaluate, protocol="split", cache_dir=tmp_path),
    )

    def is_computed(model=None, **options):
        calls.clear()
        run(model or Spy(), epochs, **options)
        return bool(calls)

    assert is_computed() and not is_computed()
    assert is_computed(Spy(1)) and is_computed(shuffle_labels=True)
    epochs.get_data(copy=False)[5, 1, 7] *= 1 + 1e-12
    assert is_computed()
    epochs.events[0, 2] = 3 - epochs.events[0, 2]
    assert is_computed()
    epochs.metadata = epochs.metadata.assign(split=["train"] * 13 + ["test"] * 23)
    assert is_computed()
    epochs.info["bads"] = ["Cz"]
    assert is_computed()
    epochs.set_eeg_reference(projection=True)
    assert is_computed()
    for path in tmp_path.glob("*.json"):
        path.write_text('{"format": 1, "res')
    assert is_computed() and not is_computed()
    monkeypatch.setattr(_cache, "_code_fingerprint", lambda: "another release")
    assert is_computed()


def test_cache_format_1(tmp_path):
    _cache.remember(tmp_path, "recipe", lambda: "data", lambda: {"accuracy": 0.75})
    (path,) = tmp_path.glob("*.json")
    assert json.loads(path.read_text()) == {"format": 1, "result": {"accuracy": 0.75}}


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_a_dask_cluster_gives_the_serial_table():
    from distributed import LocalCluster

    run = partial(evaluate, ["label_free", "emd_fcm"], LOADERS, n_permutations=2)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster:
        spread = run(scheduler=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= len(spread)
    assert (spread["error"] == "").all()
    assert_frame_equal(spread, run())


def test_a_result_is_keyed_on_every_library_that_computes_it(monkeypatch):
    before = _cache._code_fingerprint.__wrapped__()
    installed = _cache.version
    newer = {"EMD-signal": "99"}
    monkeypatch.setattr(
        _cache, "version", lambda name: newer.get(name, installed(name))
    )
    assert _cache._code_fingerprint.__wrapped__() != before


def test_a_cache_that_cannot_be_written_loses_no_result(subjects, tmp_path):
    (tmp_path / "file").touch()
    row = evaluate("emd_fcm", subjects[7], cache_dir=tmp_path / "file/cells").iloc[0]
    assert row["accuracy"] > 0.7 and "cannot be written" in row["notes"]


def test_warnings_stay_in_their_own_row_among_threads():
    def cell(number):
        time.sleep(0.02 * (number % 3))
        warnings.warn(f"from {number}", stacklevel=1)
        time.sleep(0.02)
        return {}

    with joblib.parallel_config(backend="threading"):
        rows = run_jobs([partial(cell, n) for n in range(8)], "Testing", 4, None)
    assert [row["notes"] for row in rows] == [f"from {n}" for n in range(8)]


def test_weak_folds_share_one_warning_and_hide_no_other():
    class Doubtful(LabelFreeDecoder):
        def fit(self, X, y=None):
            warnings.warn("Another doubt.", stacklevel=2)
            return super().fit(X)

    flat = dataset_subjects("simulated", [1], **SUBJECT | {"erd": 0, "n_trials": 90})
    notes = evaluate({"doubtful": Doubtful()}, flat, "within_subject")["notes"].item()
    assert notes.count("No consistent") == 1
    assert "such a warning: 3 of 3" in notes and "Another doubt." in notes


def test_a_fold_that_learns_one_class_is_not_counted_as_weak():
    epochs = dataset_subjects("simulated", [1], **SUBJECT | {"erd": 0, "n_trials": 60})[
        1
    ]()
    epochs.event_id = dict(zip("ab", epochs.event_id.values(), strict=True))
    runs = np.full(60, 3)
    runs[np.flatnonzero(get_labels(epochs) == "a")[:16]] = [1, 2] * 8
    epochs.metadata = pd.DataFrame({"run": runs})
    notes = evaluate("adaptive", {1: epochs}, group="run")["notes"].item()
    weak, one_class = notes.split("All labels so far are a")
    assert "such a warning: 2 of 3" in weak and "such a warning: 1 of 3" in one_class


def test_a_fold_counts_once_however_often_it_fits():
    class Repeating(LabelFreeDecoder):
        def fit(self, X, y=None):
            super().fit(X)
            return super().fit(X)

    flat = dataset_subjects("simulated", [1], **SUBJECT | {"erd": 0, "n_trials": 90})
    notes = evaluate({"twice": Repeating()}, flat, "within_subject")["notes"].item()
    assert "such a warning: 3 of 3" in notes
