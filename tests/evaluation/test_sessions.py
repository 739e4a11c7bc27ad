"""The result of each session, and the order of sessions."""

import json

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_unsupbci import viz
from mne_unsupbci.datasets import bids_subjects, simulate_imagery, simulate_raw
from mne_unsupbci.datasets._sessions import session_order
from mne_unsupbci.evaluation import decode, decode_study, evaluate, scores_by_session
from mne_unsupbci.evaluation._sessions import change_sentences

CHANNELS = ["C3", "Cz", "C4"]


@pytest.mark.parametrize(
    "order",
    [
        "1 2 10",
        "day2 day10",
        "Baseline pre mid post followup3m followup12m",
        "preTraining training postTraining",
        "before after",
        "pre 6weeks 3months 1year",
        "baseline day10 week2pre week2post week6 month3",
        "post fu6w fu3m",
        "day1pre day1post day2pre",
        "1pre 1post 2pre 2post",
        "first second third fourth",
        "IV V IX",
        "0train 1test",
        "train test retest",
    ],
)
def test_names_are_put_in_their_natural_order(order):
    names = order.split()
    assert session_order(pd.DataFrame({"session": names[::-1]})) == names


@pytest.mark.parametrize(
    "times, order",
    [
        (["2020-03-01T09:00:00", "2020-01-01T09:00:00.5Z"], ["b", "a"]),
        (["2020-03-01T09:00:00", None], ["a", "b"]),
        (["2020-03-01", "2020-03-01"], ["a", "b"]),
        (["2020-03-01T09:00:00", "1985-01-01T00:00:00"], ["a", "b"]),
        (["2020-03-01T09:00:05", "2020-03-01T09:00:00"], ["a", "b"]),  # they overlap
    ],
)
def test_times_count_if_they_can_be_true(times, order):
    table = pd.DataFrame({"session": ["a", "b"], "acq_time": times, "onset": 100})
    assert session_order(table) == order


@pytest.mark.parametrize("source", ["scans", "sessions", "header"])
def test_the_files_state_the_order(source, tmp_path):
    raw = simulate_raw(2, channels=CHANNELS, sfreq=100.0)
    dates = {"active": "2020-02-01T09:00:00", "sham": "2020-01-01T09:00:00"}
    for session, date in dates.items():
        (folder := tmp_path / f"sub-1/ses-{session}/eeg").mkdir(parents=True)
        name = f"sub-1_ses-{session}_task-mi_eeg.fif"
        if source == "header":
            raw.set_meas_date(pd.Timestamp(date, tz="UTC").timestamp())
        raw.save(folder / name, verbose="error")
        if source == "scans":
            text = f"filename\tacq_time\neeg/{name}\t{date}\n"
            (folder.parent / f"sub-1_ses-{session}_scans.tsv").write_text(text)
    if source == "sessions":
        rows = "".join(f"ses-{session}\t{date}\n" for session, date in dates.items())
        (tmp_path / "sub-1/sub-1_sessions.tsv").write_text(
            f"session_id\tacq_time\n{rows}"
        )
    assert session_order(bids_subjects(tmp_path)["1"]().metadata) == ["sham", "active"]


def table_of(*subjects):
    texts = [
        json.dumps(
            [{"session": s, "n_trials": 20, "accuracy": a} for s, a in own.items()]
        )
        for own in subjects
    ]
    return pd.DataFrame(
        {"estimator": "a", "subject": range(len(texts)), "sessions": texts}
    )


def test_a_missing_session_keeps_its_place_and_shifts_no_mean():
    scores = scores_by_session(
        table_of(
            {"pre": 0.5, "mid": 0.6, "post": 0.7},
            {"pre": 0.6, "mid": 0.6, "post": 1.0},
            {"pre": 0.9, "post": 0.9},
            {"mid": 0.1},
        )
    )
    assert scores["position"].tolist() == [1, 2, 3, 1, 2, 3, 1, 3, 2]
    (line,) = change_sentences(scores)
    assert "+20.0 points, in the 3 subjects" in line and "-29.7 to +69.7" in line
    (ax,) = viz.plot_sessions(scores).axes
    assert [label.get_text() for label in ax.get_xticklabels()] == [
        "pre",
        "mid",
        "post",
    ]
    (mean,) = (
        line for line in ax.lines if line.get_label().startswith("mean of the 2")
    )
    assert_allclose(mean.get_ydata(), [55, 60, 85])


@pytest.mark.parametrize(
    "names", [["ab", "ba"], [("20200101", "20200301"), ("20200201", "20200401"), "xy"]]
)
def test_subjects_without_a_common_order_are_counted_apart(names):
    scores = scores_by_session(table_of(*(dict.fromkeys(own, 0.5) for own in names)))
    assert scores["position"].tolist() == [1, 2] * len(names)
    assert "counted" in viz.plot_sessions(scores).axes[0].get_xlabel()


@pytest.fixture(scope="module")
def learner():
    """A subject who responds only in session 10, which is stored first."""
    parts = [
        simulate_imagery(24, channels=CHANNELS, erd=erd, subject=7, random_state=seed)
        for seed, erd in enumerate((0.9, 0.0))
    ]
    epochs = mne.concatenate_epochs(parts, verbose="error")
    epochs.metadata = pd.DataFrame({"session": [10] * 24 + [2] * 24})
    return epochs


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_each_session_is_scored_on_its_own_trials(learner, tmp_path):
    decoding = decode(learner)
    trials = decoding.trials
    hits = (trials["prediction"] == trials["label"]).groupby(trials["session"]).mean()
    assert hits[10] > 0.85 > hits[2]
    decode_study([learner], cache_dir=tmp_path)
    for sessions in (
        decoding.sessions,
        decode_study([learner], cache_dir=tmp_path).sessions,
        scores_by_session(evaluate("label_free", learner, "no_labels")),
    ):
        assert sessions["session"].tolist() == ["2", "10"]
        assert_allclose(sessions["accuracy"], hits)
    confidence = trials.groupby("session")["confidence"].mean()
    assert_allclose(decoding.sessions["confidence"], confidence)
    assert len(viz.plot_sessions(decoding.sessions).axes[0].collections) == 1


def test_the_commands_print_and_write_the_sessions(run, study):
    for command in ("decode", "evaluate --method label_free --protocol no_labels"):
        line = f"{command} --subjects 1,2 --session-table s.csv --overwrite"
        status, out, _ = run(line, study)
        table = pd.read_csv("s.csv")
        assert status == 0 and "From session pre to session post" in out
        assert table[["subject", "session", "n_trials"]].to_numpy().tolist() == [
            [1, "pre", 32],
            [1, "post", 16],
            [2, "pre", 32],
        ]
        assert np.all(table["accuracy"] > 0.8)
