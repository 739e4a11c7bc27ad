"""The evidence beside a score: the same everywhere, computed once, and never fatal."""

import pickle

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from mne_unsupbci import LabelFreeDecoder
from mne_unsupbci.datasets import simulate_imagery
from mne_unsupbci.evaluation import (
    Decoding,
    _evidence,
    artifact_controls,
    decode,
    decode_study,
    evaluate,
    make_model,
    response_test,
)
from mne_unsupbci.exceptions import ArtifactWarning, BadChannelWarning

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CHANNELS = ["F7", "F8", "T7", "C3", "Cz", "C4", "T8"]
NUMBERS = ["response_p", "response_effect", "eye_accuracy", "muscle_accuracy"]


@pytest.fixture(scope="module")
def trials():
    return simulate_imagery(30, channels=CHANNELS, sfreq=100.0, erd=0.8, subject=7)


@pytest.fixture(scope="module")
def decoding(trials):
    return decode(trials)


def test_decode_gives_the_public_functions_results(trials, decoding):
    assert decoding.response == response_test(trials)
    assert decoding.controls == artifact_controls(trials)
    assert decoding.response.p_value < 0.01 and decoding.drift == ""
    assert decoding.response.summary() in decoding.summary()
    assert sum("alone scores" in line for line in decoding.summary()) == 2


def test_tables_have_it_once_for_each_subject_also_from_the_cache(
    trials, decoding, tmp_path, monkeypatch
):
    windows, of = [], _evidence.Evidence.of
    monkeypatch.setattr(
        _evidence.Evidence,
        "of",
        lambda s, window: windows.append(window) or of(s, window),
    )
    methods = ["pixel_kmeans", "label_free"]
    table = evaluate(methods, trials, "no_labels", cache_dir=tmp_path)
    assert_frame_equal(
        evaluate(methods, trials, "no_labels", cache_dir=tmp_path), table
    )
    assert windows == [(0.5, 4.0)]
    response, controls = decoding.response, decoding.controls
    expected = [response.p_value, response.effect_size, *(c.accuracy for c in controls)]
    for row in (*table[NUMBERS].values, *decode_study([trials]).people[NUMBERS].values):
        assert row == pytest.approx(expected)


def test_it_is_of_the_decoded_window_and_of_the_true_labels(trials):
    model = make_model("label_free", tmin=1.0, tmax=3.0)
    row = evaluate(model, trials, "no_labels").iloc[0]
    expected = response_test(trials, tmin=1.0, tmax=3.0).effect_size
    assert row["response_effect"] == pytest.approx(expected)
    shuffled = evaluate(model, trials, "no_labels", shuffle_labels=True)
    assert shuffled[NUMBERS].isna().all(axis=None)


def test_muscle_that_could_explain_the_score_is_named(trials, rng):
    epochs = trials.copy()
    is_left = epochs.events[:, 2] == epochs.event_id["left_hand"]
    data = epochs.get_data(copy=False)
    data[is_left, 2] += 3 * data.std() * rng.normal(size=data[is_left, 2].shape)
    with pytest.warns(ArtifactWarning, match="Muscle could explain"):
        assert "could explain" in " ".join(decode(epochs, "windowed_csp").summary())
    row = evaluate("windowed_csp", epochs).iloc[0]
    assert row["artifacts"] == "muscle" and "Muscle could explain" in row["notes"]


@pytest.fixture(scope="module")
def loose(trials):
    """C4 is noisy from the 19th trial on."""
    epochs = trials.copy()
    late = epochs.get_data(copy=False)[18:, CHANNELS.index("C4")]
    late += 8 * late.std() * np.random.default_rng(0).normal(size=late.shape)
    return epochs


@pytest.mark.parametrize("method", ["label_free", "adaptive", "pixel_kmeans", "saved"])
def test_a_fault_is_reported_once_with_its_trials_and_time(method, loose, trials):
    options = {"method": method}
    if method == "saved":
        options = {"decoder": LabelFreeDecoder().fit(trials[::-1][:20])}
    with pytest.warns(BadChannelWarning) as caught:
        found = decode(loose, **options)
    (fault,) = found.faults.itertuples()
    assert (fault.channel, fault.first_trial, fault.last_trial) == ("C4", 19, 30)
    assert fault.first_onset == pytest.approx(loose.metadata["onset"].iloc[18])
    assert (fault.action == "none") == (method == "pixel_kmeans")
    (said,) = [str(w.message) for w in caught if "Electrode" in str(w.message)]
    assert said in found.summary()


def test_tables_count_a_faults_trials_over_all_folds(loose, decoding):
    for table in (evaluate("label_free", loose), decode_study([loose]).people):
        assert "C4 is noisy in 12 trials, from trial 19 to 30" in table["faults"][0]
        assert table["notes"][0].count("Electrode fault") == 1
    assert decoding.faults.empty


def test_evidence_that_fails_gives_its_reason_and_the_same_predictions(
    trials, decoding, monkeypatch
):
    def fail(*args, **kwargs):
        raise np.linalg.LinAlgError("The matrix is singular.")

    monkeypatch.setattr(_evidence, "response_test", fail)
    monkeypatch.setattr(_evidence, "controls_of", fail)
    without = decode(trials)
    assert_frame_equal(without.trials, decoding.trials)
    assert sum("the matrix is singular" in line for line in without.summary()) == 2


def test_few_trials_and_a_single_class_are_decoded(trials):
    few = decode(trials[:8])
    assert np.isnan(few.response.p_value) and "5 or more" in few.controls.eyes.reason
    single = decode(trials["left_hand"])
    assert single.response is None and single.controls is None
    assert "cues" not in " ".join(single.summary())


def test_a_result_that_was_stored_without_evidence_still_opens(decoding):
    old = object.__new__(Decoding)
    fields = ("method", "model", "epochs", "trials", "labels", "scores")
    vars(old).update({name: getattr(decoding, name) for name in fields})
    assert pickle.loads(pickle.dumps(old)).summary() == decoding.summary()[:-3]
