"""Decoding and evaluating every subject of a study."""

import gc
import weakref
from functools import partial

import pytest
from pandas.testing import assert_frame_equal
from sklearn.base import BaseEstimator

from mne_unsupbci import get_labels
from mne_unsupbci.datasets import bids_subjects
from mne_unsupbci.evaluation import decode_study, evaluate, measure_response


def test_subjects_with_other_montages_learn_from_each_other(study):
    with pytest.warns(UserWarning, match="Subject 05"):
        table = evaluate("emd_fcm", study, "leave_one_subject_out")
    assert (table["accuracy"][:2] > 0.8).all() and table["error"][2] == ""
    assert table["subject"].tolist() == ["01", "02", "03", "04"]


def test_epochs_in_memory_resume_by_their_content(epochs, tmp_path):
    first = decode_study([epochs], cache_dir=tmp_path)
    assert_frame_equal(decode_study([epochs], cache_dir=tmp_path).trials, first.trials)
    assert len(list(tmp_path.glob("*.json"))) == 1
    epochs.events[:, 2] = 3 - epochs.events[:, 2]
    swapped = decode_study([epochs], cache_dir=tmp_path).people["accuracy"][0]
    assert swapped == pytest.approx(1 - first.people["accuracy"][0])


class Vandal(BaseEstimator):
    def fit_predict(self, epochs):
        epochs.get_data(copy=False)[:] = 0
        return ["left_hand"] * len(epochs)


def test_methods_share_one_reading_and_cannot_spoil_it(study, readings):
    people = bids_subjects(study, subjects=[1, 2])
    table = evaluate([Vandal(), "label_free"], people, "no_labels")
    assert readings == ["01", "02"] and (table["accuracy"][2:] > 0.85).all()
    assert table["subject"].tolist() == ["01", "02"] * 2


@pytest.mark.parametrize(
    "work", [decode_study, partial(evaluate, "label_free", return_responses=True)]
)
def test_nobody_is_still_in_memory_when_the_next_is_read(work, simulated):
    signals, held = [], []

    def load():
        held.append(sum(signal() is not None for signal in signals))
        epochs = simulated.copy()
        signals.append(weakref.ref(epochs.get_data(copy=False)))
        return epochs

    gc.disable()  # large arrays do not prompt a collection
    try:
        work([load] * 3)
    finally:
        gc.enable()
    assert held == [0, 0, 0]


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_processes_and_dask_give_the_serial_result(study):
    from distributed import LocalCluster

    people = bids_subjects(study, subjects=[1, 3, 4])
    serial = decode_study(people)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster:
        address = cluster.scheduler_address
        on_dask = decode_study(people, scheduler=address)
        table = evaluate("label_free", people, "no_labels", scheduler=address)
        assert cluster.scheduler.n_tasks >= 6
    for spread in (on_dask, decode_study(people, n_jobs=2)):
        assert_frame_equal(spread.trials, serial.trials)
        assert_frame_equal(spread.people, serial.people)
    assert table["accuracy"][:2].tolist() == pytest.approx(
        serial.people["accuracy"][:2].tolist()
    )


@pytest.mark.parametrize("protocol", ["no_labels", "transfer"])
def test_each_subject_gets_its_own_response(protocol, study):
    subjects = bids_subjects(study, subjects=[1, 2])
    table, responses = evaluate("emd_fcm", subjects, protocol, return_responses=True)
    assert table["estimator"].tolist() == ["emd_fcm"] * 2
    if protocol == "transfer":
        assert table["source"].tolist() == ["02", "01"]
    for name, load in subjects.items():
        epochs = load()
        expected = measure_response(epochs, get_labels(epochs))
        assert responses[name].power == pytest.approx(expected.power)
