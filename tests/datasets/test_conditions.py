"""Files without events: their windows, their rounds, and that no split divides a file."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, ClassifierMixin

from mne_unsupbci import LabelFreeDecoder, get_labels
from mne_unsupbci._runs import recording_keys
from mne_unsupbci.datasets import make_windows, simulate_imagery
from mne_unsupbci.datasets._conditions import has_class_events
from mne_unsupbci.datasets._subject import Subject
from mne_unsupbci.evaluation import evaluate
from mne_unsupbci.exceptions import DroppedDataWarning

SFREQ = 100.0
CHANNELS = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4"]


def noise(seed, seconds=13):
    data = np.random.default_rng(seed).normal(0, 1e-5, (7, round(seconds * SFREQ)))
    return mne.io.RawArray(data, mne.create_info(CHANNELS, SFREQ, "eeg"))


def windows(n_rest, n_task, first_seed=0):
    files = [noise(first_seed + seed) for seed in range(n_rest + n_task)]
    return make_windows({"rest": files[:n_rest], "arithmetic": files[n_rest:]})


def one_class_a_file(classes, n_rounds):
    """Simulated trials of each class, laid end to end as its own recordings."""
    trials = simulate_imagery(
        16 * n_rounds,
        classes=classes,
        channels=CHANNELS,
        sfreq=SFREQ,
        erd=0.9,
        subject=7,
    )
    info = mne.create_info(CHANNELS, SFREQ, "eeg")
    return {
        name: [
            mne.io.RawArray(np.hstack(part), info)
            for part in np.array_split(trials[name].get_data(tmin=0, tmax=4), n_rounds)
        ]
        for name in classes
    }


class Spy(ClassifierMixin, BaseEstimator):
    """Knows a window by one of its samples, and keeps what each fit and predict got."""

    seen: list = []

    def fit(self, X, y):
        self.classes_ = np.unique(y)
        self.train_ = dict(zip(X.get_data()[:, 0, 9], y, strict=True))
        return self

    def predict(self, X):
        self.seen.append((self.train_, X.get_data()[:, 0, 9], X.metadata))
        return np.resize(self.classes_, len(X))


@pytest.fixture
def spy():
    Spy.seen.clear()
    return Spy()


def test_windows_share_no_sample_and_skip_bad_spans():
    raw = noise(0, 20)
    raw.annotations.append([5, 1], [1.5, 0], ["BAD_cough", "start"])
    epochs = make_windows({"rest": raw}, l_freq=None, h_freq=None)
    assert_allclose(epochs.metadata["onset"], [0, 6.5, 10.5, 14.5])
    assert epochs.metadata["window_in_file"].tolist() == [1, 2, 3, 4]
    assert_allclose(np.hstack(epochs.get_data()[1:]), raw.get_data()[:, 650:1850])


def test_the_nth_file_of_each_condition_is_round_n():
    epochs = windows(2, 2)
    assert epochs.metadata["run"].tolist() == [1, 1, 1, 2, 2, 2] * 2
    assert epochs.metadata["file"].nunique() == 4
    assert get_labels(epochs).tolist() == ["rest"] * 6 + ["arithmetic"] * 6
    assert epochs.info["lowpass"] == SFREQ / 2
    assert len(make_windows(noise(0), 2.0)) == 6


def test_bad_input_is_named():
    raw = noise(0)
    with pytest.raises(ValueError, match="given twice"):
        make_windows({"rest": raw, "arithmetic": raw})
    with pytest.raises(ValueError, match="rest has no file"):
        make_windows({"rest": []})
    with pytest.raises(ValueError, match="window must be"):
        make_windows(raw, 0)
    with pytest.warns(DroppedDataWarning, match="cut short by the end"):
        assert len(make_windows({"rest": raw, "arithmetic": noise(1, 3)})) == 3


@pytest.mark.parametrize(
    "names, are_events",
    [(["Recording start", "start", "end", "BAD_x"], False), (["T1", "T2", "T1"], True)],
)
def test_bookkeeping_is_no_class_event(names, are_events):
    raw = noise(0)
    raw.annotations.append(np.arange(len(names)), 0, names)
    assert has_class_events([raw]) is are_events


@pytest.mark.filterwarnings("ignore::mne_unsupbci.exceptions.DriftWarning")
@pytest.mark.parametrize("n_rest, n_task, n_units", [(3, 3, 3), (3, 2, 1), (1, 1, 1)])
def test_no_file_is_recentred_alone(n_rest, n_task, n_units):
    epochs = windows(n_rest, n_task)
    as_split = [epochs[row] for row in range(len(epochs))]
    for X in (epochs, as_split, Subject.load(epochs).epochs):
        counts = pd.crosstab(recording_keys(X), get_labels(epochs))
        assert len(counts) == n_units and counts.to_numpy().all()


def test_own_epochs_with_a_file_for_each_class_keep_their_rounds():
    epochs = windows(3, 3)
    epochs.metadata = epochs.metadata[["run", "file"]]
    assert_array_equal(
        Subject.load(epochs).epochs.metadata["run"], epochs.metadata["run"]
    )


@pytest.mark.parametrize(
    "classes", [("left_hand", "right_hand"), ("rest", "right_hand")]
)
def test_motor_weights_keep_the_difference_between_files(classes):
    files = one_class_a_file(classes, 3)
    epochs = make_windows({name: own[:2] for name, own in files.items()})
    decoder = LabelFreeDecoder(classes=classes).fit(epochs)
    by_round = epochs.copy()
    by_round.metadata = epochs.metadata[["run"]]
    expected = LabelFreeDecoder(classes=classes).fit(by_round)
    assert_allclose(decoder.predict_proba(epochs), expected.predict_proba(by_round))
    assert decoder.score(epochs, get_labels(epochs)) > 0.7
    for name in classes:  # a new file that comes alone keeps the latest round's centre
        alone = make_windows({name: files[name][2]}, h_freq=30.0)
        found = decoder.predict_proba(alone)
        alone.metadata = alone.metadata[["run"]].assign(run=2)
        assert_allclose(found, expected.predict_proba(alone))


@pytest.mark.parametrize(
    "n_rest, n_task, group", [(6, 6, None), (7, 6, None), (6, 6, "file")]
)
def test_no_split_or_permutation_divides_a_file(spy, n_rest, n_task, group):
    epochs = windows(n_rest, n_task)
    table = evaluate(spy, epochs, group=group, n_permutations=5)
    assert table.loc[0, "error"] == "" and table.loc[0, "n_trials"] == len(epochs)
    files = dict(zip(epochs.get_data()[:, 0, 9], epochs.metadata["file"], strict=True))
    assert len(spy.seen) >= 18
    for train, test, metadata in spy.seen:
        labelled = {(files[window], label) for window, label in train.items()}
        assert len(labelled) == len(dict(labelled))
        assert not set(dict(labelled)) & {files[window] for window in test}
        has_rounds = metadata is not None and "run" in metadata
        assert has_rounds == (n_rest == n_task and group is None)


def test_splits_that_would_divide_a_file_are_refused(spy):
    def error(subject, *protocol, **options):
        return evaluate(spy, [subject], *protocol, **options).loc[0, "error"]

    assert "two or more files of each class" in error(windows(1, 1))
    assert "only one of arithmetic" in error(windows(2, 1))
    epochs = windows(2, 2)
    assert "windows of one file in both" in error(epochs, group="trial")
    assert "Windows of one file are in both" in error(
        (epochs[::2], epochs[1::2]), "split"
    )
    assert "Windows of one file are in both" in error((epochs, epochs), "split")
    # These files have the same names as the first, but are other recordings.
    assert error((epochs, windows(2, 2, first_seed=9)), "split") == ""
