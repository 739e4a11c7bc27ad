"""Event codes and other spellings of the hands work as ``y``."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import KFold, cross_val_predict, cross_val_score

from mne_unsupbci import AdaptiveDecoder, LabelFreeDecoder, get_labels, read_decoder
from mne_unsupbci.datasets import simulate_raw
from mne_unsupbci.evaluation import decode
from mne_unsupbci.exceptions import LabelLeakWarning
from mne_unsupbci.live import LiveDecoder

pytestmark = pytest.mark.filterwarnings(
    "ignore::mne_unsupbci.exceptions.WeakResponseWarning"
)
both = pytest.mark.parametrize("kind", [LabelFreeDecoder, AdaptiveDecoder])
# What y holds for the left and the right hand, and their codes in the events.
LABELS = [
    ((1, 2), (1, 2)),
    ((7, 3), (7, 3)),
    ((1, 0), (1, 0)),
    ((0, 1), (2, 3)),  # as in MNE's tutorial on CSP
    (("left", "right"), (1, 0)),
    (("left", "Right"), (1, 2)),
]


def recoded(epochs, codes, names=("left_hand", "right_hand")):
    is_left = get_labels(epochs) == "left_hand"
    epochs = epochs.copy()
    epochs.events[:, 2] = np.where(is_left, *codes)
    epochs.event_id = dict(zip(names, codes, strict=True))
    return epochs


@both
@pytest.mark.parametrize(("labels", "codes"), LABELS, ids=str)
def test_scorers_give_what_they_give_for_the_standard_names(
    kind, labels, codes, two_days
):
    named, names = two_days[0], get_labels(two_days[0])
    epochs, y = recoded(named, codes), np.where(names == "left_hand", *labels)
    for scoring in (None, "accuracy", "roc_auc"):
        expected = cross_val_score(kind(), named, names, cv=KFold(2), scoring=scoring)
        found = cross_val_score(kind(), epochs, y, cv=KFold(2), scoring=scoring)
        assert expected.mean() > 0.8
        assert_allclose(found, expected)
    expected = cross_val_predict(kind(), named, names, cv=KFold(2))
    found = cross_val_predict(kind(), epochs, y, cv=KFold(2))
    assert_array_equal(found, np.where(expected == "left_hand", *labels))
    options = {"cv": KFold(2), "method": "predict_proba"}
    expected = cross_val_predict(kind(), named, names, **options)
    found = cross_val_predict(kind(), epochs, y, **options)
    assert_allclose(found, expected[:, np.argsort(labels)], atol=1e-9)


@both
def test_the_right_hand_may_have_the_smaller_code(kind, two_days, tmp_path):
    named, epochs = two_days[0], recoded(two_days[0], (7, 3), ("left", "right"))
    expected = kind().fit(named, get_labels(named))
    decoder = kind()
    predictions = decoder.fit_predict(epochs, epochs.events[:, 2])
    assert_array_equal(predictions == 7, expected.predict(named) == "left_hand")
    decoder.save(tmp_path / "subject.h5")
    for model in (
        decoder,
        read_decoder(tmp_path / "subject.h5"),
        pickle.loads(pickle.dumps(decoder)),
    ):
        assert model.classes_.tolist() == [3, 7]
        assert [name[:4] for name in model.class_names_] == ["righ", "left"]
        assert_allclose(
            model.decision_function(epochs), -expected.decision_function(named)
        )
    if kind is LabelFreeDecoder:
        assert_allclose(
            decoder.decision_over_time(epochs)[:, -1], decoder.decision_function(epochs)
        )


@both
@pytest.mark.filterwarnings("ignore::mne_unsupbci.exceptions.ClassBalanceWarning")
@pytest.mark.parametrize("classes", [None, [3, 7]])
def test_codes_may_come_one_trial_at_a_time(kind, classes, two_days):
    named, epochs = two_days[0][:16], recoded(two_days[0], (7, 3))[:16]
    decoder, expected = kind(), kind()
    for trial in range(16):
        decoder.partial_fit(epochs[trial], epochs.events[[trial], 2], classes)
        expected.partial_fit(named[trial], get_labels(named[trial]))
        assert classes is None or decoder.classes_.tolist() == classes
    assert decoder.classes_.tolist() == [3, 7]
    assert_allclose(
        decoder.predict_proba(epochs), expected.predict_proba(named)[:, ::-1]
    )


def test_one_coded_label_keeps_both_hands(two_days):
    epochs = recoded(two_days[0], (7, 3))
    y = np.where(np.arange(len(epochs)) == 0, epochs.events[:, 2], np.nan)
    decoder = AdaptiveDecoder().fit(epochs, y)
    assert decoder.classes_.tolist() == [3, 7]
    with pytest.warns(LabelLeakWarning):
        assert decoder.score(epochs, epochs.events[:, 2]) > 0.85


@both
@pytest.mark.parametrize("first_has_codes", [True, False])
def test_another_recording_may_number_its_events_differently(
    kind, first_has_codes, two_days
):
    first, second = recoded(two_days[0], (1, 2)), recoded(two_days[1], (2, 1))
    decoder = kind().fit(
        first, first.events[:, 2] if first_has_codes else get_labels(first)
    )
    expected = kind().fit(first, get_labels(first))
    accuracy = expected.score(second, get_labels(second))
    assert accuracy > 0.85
    assert decoder.score(second, second.events[:, 2]) == pytest.approx(accuracy)
    assert decoder.score(second, get_labels(second)) == pytest.approx(accuracy)
    decoder.partial_fit(second, second.events[:, 2])
    expected.partial_fit(second, get_labels(second))
    assert_allclose(decoder.predict_proba(second), expected.predict_proba(second))


def test_a_code_that_changes_its_meaning_is_refused(two_days):
    decoder = AdaptiveDecoder().fit(two_days[0], two_days[0].events[:, 2])
    second = recoded(two_days[1], (1, 2), ("feet", "right_hand"))
    with pytest.raises(ValueError, match="code 1 stood for left_hand.*feet"):
        decoder.partial_fit(second, second.events[:, 2])
    assert decoder.n_labels_ == 36


def test_codes_without_a_known_name_mean_what_they_mean_for_an_array(two_days):
    epochs = recoded(two_days[0], (1, 2), ("2", "1"))
    epochs.metadata, y = None, epochs.events[:, 2]
    data = epochs.get_data(tmin=0)
    decoder, expected = (
        AdaptiveDecoder().fit(epochs, y),
        AdaptiveDecoder(info=epochs.info).fit(data, y),
    )
    assert_allclose(decoder.predict_proba(epochs), expected.predict_proba(data))
    with pytest.warns(LabelLeakWarning):
        assert decoder.score(epochs, y) > 0.85
    for unusable in (y, np.linspace(0, 1, len(y)), y[:3]):
        classes = LabelFreeDecoder().fit(epochs, unusable).classes_
        assert classes.tolist() == ["left_hand", "right_hand"]


def test_a_numbering_that_contradicts_the_events_is_not_read_as_codes(two_days):
    epochs, y = two_days[0], 3 - two_days[0].events[:, 2]
    decoder = AdaptiveDecoder().fit(epochs, y)
    assert decoder.class_names_.tolist() == ["1", "2"]
    with pytest.warns(LabelLeakWarning):
        assert decoder.score(epochs, y) > 0.85


def test_the_label_free_decoder_learns_nothing_from_y(two_days, rng):
    epochs = two_days[0]
    shuffled = LabelFreeDecoder().fit(epochs, rng.permutation(epochs.events[:, 2]))
    assert shuffled.classes_.tolist() == [1, 2]
    assert_allclose(
        shuffled.predict_proba(epochs),
        LabelFreeDecoder().fit(epochs).predict_proba(epochs),
    )


@both
def test_without_y_the_events_make_no_difference(kind, two_days):
    swapped = recoded(two_days[0], (1, 2), ("right_hand", "left_hand"))
    assert_array_equal(kind().fit_predict(swapped), kind().fit_predict(two_days[0]))


@both
def test_decode_names_the_predictions_of_a_decoder_fitted_with_codes(kind, two_days):
    first = recoded(two_days[0], (7, 3))
    found = decode(two_days[1], decoder=kind().fit(first, first.events[:, 2]))
    expected = decode(two_days[1], decoder=kind().fit(first, get_labels(first)))
    assert found.trials["prediction"].tolist() == expected.trials["prediction"].tolist()
    assert found.scores["accuracy"] == pytest.approx(expected.scores["accuracy"])
    assert_allclose(found.trials["confidence"], expected.trials["confidence"])


@both
def test_live_names_the_predictions_of_a_decoder_fitted_with_codes(kind, two_days):
    first = recoded(two_days[0], (7, 3))
    raw = simulate_raw(6, channels=first.ch_names, erd=0.8, subject=7)
    tables = []
    for y in (first.events[:, 2], get_labels(first)):
        live = LiveDecoder(
            raw.info, kind().fit(first, y), events="hands", update_rate=1
        )
        for event in raw.annotations:
            live.push_marker(event["description"], event["onset"])
        live.push(raw.get_data(), raw.times)
        live.close()
        tables.append(live.trials)
    found, expected = tables
    assert len(found) == 6 and expected["confidence"].max() > 0.8
    assert found["prediction"].tolist() == expected["prediction"].tolist()
    assert_allclose(found["confidence"], expected["confidence"])


@pytest.mark.parametrize("names", [("769", "770"), ("left/a", "right/a")])
def test_codes_whose_names_are_gdf_cues_or_have_tags(epochs, names):
    codes = epochs.event_id["left_hand"], epochs.event_id["right_hand"]
    epochs.event_id = dict(zip(names, codes, strict=True))
    y = epochs.events[:, 2]
    assert LabelFreeDecoder().fit(epochs, y).score(epochs, y) > 0.85
