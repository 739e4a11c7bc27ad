"""AdaptiveDecoder with other pretrained classes than the two hands."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import balanced_accuracy_score, recall_score

from mne_unsupbci import (
    AdaptiveDecoder,
    LabelFreeDecoder,
    get_labels,
    read_decoder,
    train_weights,
)
from mne_unsupbci.datasets import simulate_imagery
from mne_unsupbci.decoding._adaptive import predict_relabelled
from mne_unsupbci.exceptions import DriftWarning, ReversedResponseWarning

STRIP = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz"]
TWO = ("rest", "right_hand")
THREE = ("left_hand", "rest", "right_hand")
MENTAL = {"classes": ("arithmetic", "rest"), "channels": ["Fz", "Cz", "P3", "P4", "Pz"]}


def recording(classes, n_trials=60, erd=0.8, day=0):
    epochs = simulate_imagery(
        n_trials, classes=classes, channels=STRIP, erd=erd, subject=7, random_state=day
    )
    epochs.metadata = epochs.metadata.assign(session=day)
    return epochs


def first_labels(y, count):
    return [*y[:count].tolist(), *[None] * (len(y) - count)]


def accuracy_after(epochs, y, count, **options):
    decoder = AdaptiveDecoder(**options).fit(epochs, first_labels(y, count))
    return balanced_accuracy_score(y[count:], decoder.predict(epochs)[count:])


@pytest.fixture(scope="module")
def days():
    return recording(THREE), recording(THREE, day=1)


@pytest.fixture(scope="module")
def mental_weights():
    subjects = {
        str(s): simulate_imagery(30, erd=0.8, subject=s, **MENTAL) for s in range(1, 11)
    }
    return train_weights(subjects)


@pytest.mark.parametrize("prior", [None, dict(zip(THREE, (1, 2, 1), strict=True))])
def test_without_labels_it_is_the_label_free_decoder(prior, days):
    first, second = days
    ours = AdaptiveDecoder(classes=THREE, prior=prior).fit(first)
    start = LabelFreeDecoder(classes=THREE, prior=prior).fit(first)
    assert_array_equal(ours.classes_, start.classes_)
    for epochs in (first, second, second[0]):
        assert_allclose(ours.predict_proba(epochs), start.predict_proba(epochs))
    ours.partial_fit(second[:50])
    start.partial_fit(second[:50])
    assert_allclose(ours.predict_proba(second), start.predict_proba(second))
    assert ours.expected_accuracy_ == pytest.approx(start.expected_accuracy_)


@pytest.mark.parametrize("count", [1, 2, 4])
@pytest.mark.parametrize("as_codes", [False, True])
def test_a_few_labels_keep_all_classes_and_the_start(count, as_codes, days):
    epochs = days[0]
    y = epochs.events[:, 2] if as_codes else get_labels(epochs)
    decoder = AdaptiveDecoder(classes=THREE).fit(epochs, first_labels(y, count))
    start = LabelFreeDecoder(classes=THREE).fit(epochs, y)
    assert_array_equal(decoder.classes_, np.unique(y))
    assert_array_equal(decoder.class_names_, start.class_names_)
    new = epochs[count:], y[count:]
    assert decoder.score(*new) > start.score(*new) - 0.06
    assert decoder.expected_accuracy_ == pytest.approx(
        start.expected_accuracy_, abs=0.05
    )


def test_labels_overrule_swapped_hands_beside_rest(days):
    epochs = days[0]
    swap = {"left_hand": "right_hand", "right_hand": "left_hand", "rest": "rest"}
    y = np.array([swap[label] for label in get_labels(epochs)])
    assert accuracy_after(epochs, y, 0, classes=THREE) < 0.45
    with pytest.warns(ReversedResponseWarning):
        assert accuracy_after(epochs, y, 30, classes=THREE) > 0.75


@pytest.mark.parametrize("names", [("a", "b"), ("b", "a"), (17, 15)])
@pytest.mark.filterwarnings("ignore:No consistent difference")
def test_unnamed_classes_find_the_pretrained_ones(names):
    epochs = recording(TWO)
    y = np.where(get_labels(epochs) == "rest", *names)
    start = accuracy_after(epochs, get_labels(epochs), 0, classes=TWO)
    assert accuracy_after(epochs, y, 8, classes=TWO) > start - 0.06


def test_a_class_that_the_weights_lack_is_learned():
    epochs = recording((*TWO, "feet"), 90)
    y = get_labels(epochs)
    decoder = AdaptiveDecoder(classes=TWO).fit(epochs, first_labels(y, 45))
    assert decoder.classes_.tolist() == ["feet", *TWO]
    recalls = recall_score(y[45:], decoder.predict(epochs)[45:], average=None)
    assert recalls[0] > 0.8 and recalls.mean() > 0.7


def test_declared_classes_keep_their_scores_before_any_label(days):
    epochs = days[0]
    decoder = AdaptiveDecoder(classes=THREE).partial_fit(
        epochs, classes=["Rest", "Left"]
    )
    start = LabelFreeDecoder(classes=THREE).fit(epochs).decision_function(epochs)
    assert_allclose(decoder.decision_function(epochs), start[:, 1] - start[:, 0])


def test_a_frequent_class_is_not_favoured():
    epochs = recording(("rest",) * 4 + ("right_hand",), 300, erd=0.4)
    y = get_labels(epochs)
    decoder = AdaptiveDecoder(classes=TWO).fit(epochs, first_labels(y, 150))
    rest, hand = recall_score(y[150:], decoder.predict(epochs)[150:], average=None)
    assert abs(rest - hand) < 0.2 and min(rest, hand) > 0.6


def test_labels_one_by_one_equal_all_at_once(days):
    epochs, y = days[0], get_labels(days[0])
    decoder = AdaptiveDecoder(classes=THREE).partial_fit(epochs)
    for row in range(12):
        decoder.partial_fit(epochs[row], y[[row]])
    at_once = AdaptiveDecoder(classes=THREE).fit(epochs, first_labels(y, 12))
    assert_allclose(decoder.predict_proba(epochs), at_once.predict_proba(epochs))


def test_online_the_labels_outlast_the_memory(days):
    epochs = days[0]
    y = np.where(get_labels(epochs) == "rest", "b", "a")
    decoder, hits = AdaptiveDecoder(classes=THREE, memory=20), []
    for row, label in enumerate(y):
        trial = epochs[row]
        decoder.partial_fit(trial, classes=["a", "b"])
        hits.append(decoder.predict(trial)[0] == label)
        decoder.partial_fit(trial, [label])
    assert decoder.n_labels_ == 60 and np.mean(hits[30:]) > 0.75


@pytest.mark.parametrize("how", ["save", "pickle"])
def test_it_carries_on_after_being_stored(how, days, tmp_path):
    first, second = days
    kept = AdaptiveDecoder(classes=THREE).fit(first, first.events[:, 2])
    read = pickle.loads(pickle.dumps(kept))
    if how == "save":
        kept.save(tmp_path / "subject.h5")
        read = read_decoder(tmp_path / "subject.h5")
    for epochs in days:
        assert_allclose(read.predict_proba(epochs), kept.predict_proba(epochs))
    for decoder in (kept, read):
        decoder.partial_fit(second[:30], second.events[:30, 2])
    assert read.n_labels_ == 90
    assert_allclose(read.predict_proba(second), kept.predict_proba(second))
    assert read.score(second[30:], second.events[30:, 2]) > 0.75


def test_runs_of_one_class_each_are_not_recentred_apart():
    epochs = recording(TWO)
    y = get_labels(epochs)
    epochs.metadata = epochs.metadata.assign(run=(y == "rest") + 1)
    with pytest.warns(DriftWarning):
        assert accuracy_after(epochs, y, 16, classes=TWO) > 0.8


def test_a_mental_round_is_one_run_although_it_has_several_files(mental_weights):
    epochs = simulate_imagery(60, erd=0.8, subject=12, **MENTAL)
    y = get_labels(epochs)
    epochs.metadata = epochs.metadata.drop(columns="file")
    plain = AdaptiveDecoder(weights=mental_weights).fit(epochs, first_labels(y, 4))
    expected = plain.predict_proba(epochs)
    epochs.metadata = epochs.metadata.assign(file=y)
    decoder = AdaptiveDecoder(weights=mental_weights).fit(epochs, first_labels(y, 4))
    assert_allclose(decoder.predict_proba(epochs), expected)
    assert decoder.score(epochs[4:], y[4:]) > 0.8


@pytest.mark.filterwarnings("ignore::mne_unsupbci.exceptions.WeakResponseWarning")
def test_what_marks_a_single_file_does_not_raise_the_confidence(mental_weights, rng):
    epochs = simulate_imagery(90, erd=0.0, subject=12, **MENTAL)
    y, data = get_labels(epochs), epochs.get_data(copy=False)
    epochs.metadata = epochs.metadata.assign(file=y)
    # In each round, another channel is noisy in one of the files.
    for channel, run in enumerate(np.unique(epochs.metadata["run"])):
        rows = (epochs.metadata["run"] == run).to_numpy() & (y == "rest")
        noise = rng.normal(scale=data.std(), size=data[rows, 0].shape)
        data[rows, channel] += noise
    decoder = AdaptiveDecoder(weights=mental_weights).fit(epochs, y)
    assert decoder.expected_accuracy_ < 0.7


def test_a_code_that_changes_its_class_is_refused(days):
    first, second = days[0], days[1]["rest"]
    decoder = AdaptiveDecoder(classes=THREE).partial_fit(first, first.events[:, 2])
    second.event_id = {"feet": second.event_id["rest"]}
    with pytest.raises(ValueError, match="stood for rest, but now stands for feet"):
        decoder.partial_fit(second, second.events[:, 2])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("last", ["rest", "feet", "unknown"])
def test_many_labelings_at_once_match_a_fit_to_each(last, days, rng):
    train, test = days
    y = np.array([*get_labels(train)[:-20], *[last] * 20])
    shuffled = [np.r_[rng.permutation(y[:40]), y[40:]] for _ in range(3)]
    labelings = np.array([y, np.sort(y), *shuffled])
    fits = [AdaptiveDecoder(classes=THREE).fit(train, each) for each in labelings]
    found = predict_relabelled(fits[0], train, labelings, test)
    assert_array_equal(found, [decoder.predict(test) for decoder in fits])
    assert len(np.unique(found, axis=0)) > 1
