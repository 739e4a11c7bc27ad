"""No held-out prediction depends on the labels that it is scored on."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_unsupbci import AdaptiveDecoder, LabelFreeDecoder, get_labels
from mne_unsupbci._catalogue import CLUSTERING, DECODERS, METHODS, PROTOCOLS
from mne_unsupbci.datasets import simulate_imagery
from mne_unsupbci.evaluation import (
    _evaluate,
    decode,
    decode_study,
    evaluate,
    make_model,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# The last run is a fold of the cross-validation, and the test set of the split.
RUNS = np.arange(36) // 12
IS_TEST = RUNS == 2
SMALL_SEARCH = {"select__population_size": 6, "select__n_generations": 2}


@pytest.fixture(autouse=True)
def without_evidence(monkeypatch):
    """Save its time; test_evidence.py checks that it changes no prediction."""
    monkeypatch.setattr(_evaluate.Evidence, "of", classmethod(lambda cls, *_: cls()))


def subject(seed, classes=("left_hand", "right_hand")):
    """A weak response, which leaves the decisions open to any label that leaks."""
    channels = ["C3", "Cz", "C4"]
    epochs = simulate_imagery(
        36, classes=classes, channels=channels, sfreq=100.0, erd=0.3, random_state=seed
    )
    split = np.where(IS_TEST, "test", "train")
    epochs.metadata = pd.DataFrame({"run": RUNS, "split": split})
    return epochs


@pytest.fixture(scope="module")
def source():
    return subject(1)


def with_shuffled_copy(true):
    shuffled = true.copy()
    codes = true.events[IS_TEST, 2]
    shuffled.events[IS_TEST, 2] = np.random.default_rng(1).permutation(codes)
    assert (get_labels(shuffled) != get_labels(true)).sum() >= 6
    return true, shuffled


@pytest.fixture(scope="module")
def true_and_shuffled():
    return with_shuffled_copy(subject(0))


def evaluations():
    for method in METHODS:
        for protocol in PROTOCOLS:
            if protocol == "recluster" and method not in CLUSTERING:
                continue
            if (protocol, method) != ("no_labels", "windowed_csp"):
                yield "evaluate", method, protocol, False
            if protocol not in ("no_labels", "recluster") and method != "windowed_csp":
                yield "evaluate", method, protocol, True


def decodings():
    for function in ("decode", "decode_study"):
        yield from ((function, method, None, False) for method in METHODS)
        yield function, "adaptive", None, True
    yield from (("saved", method, None, False) for method in DECODERS)


def from_evaluate(method, protocol, transductive, epochs, source, monkeypatch):
    """Return the very predictions that `evaluate` scores, and their confidence."""
    scored, score = [], _evaluate.score_predictions
    model = make_model(method)
    if SMALL_SEARCH.keys() <= model.get_params().keys():
        model.set_params(**SMALL_SEARCH)
    is_between = protocol in ("leave_one_subject_out", "transfer", "recluster")
    subjects = [epochs, source] if is_between else [epochs]
    with monkeypatch.context() as patch:
        patch.setattr(
            _evaluate, "score_predictions", lambda f: scored.append(f) or score(f)
        )
        table = evaluate(model, subjects, protocol, transductive=transductive)
    assert (table["error"] == "").all()
    found = scored[0]
    is_test = IS_TEST[found.trials]
    return found.predicted[is_test], found.probabilities().max(axis=1)[is_test]


def from_decode(function, method, transductive, epochs, source):
    if function == "decode_study":
        trials = decode_study([epochs], method, transductive=transductive).trials
    elif function == "saved":
        kind = AdaptiveDecoder if method == "adaptive" else LabelFreeDecoder
        trials = decode(epochs, decoder=kind().fit(source, get_labels(source))).trials
    else:
        trials = decode(epochs, method, transductive=transductive).trials
    return trials["prediction"][IS_TEST], trials["confidence"][IS_TEST]


@pytest.mark.parametrize(
    "function, method, protocol, transductive", [*evaluations(), *decodings()]
)
def test_shuffling_a_folds_test_labels_leaves_its_predictions(
    function, method, protocol, transductive, true_and_shuffled, source, monkeypatch
):
    def predict(epochs):
        if function == "evaluate":
            options = method, protocol, transductive
            return from_evaluate(*options, epochs, source, monkeypatch)
        return from_decode(function, method, transductive, epochs, source)

    (names, confidence), (new_names, new_confidence) = map(predict, true_and_shuffled)
    assert len(names) == 12
    assert_array_equal(new_names, names)
    assert_allclose(new_confidence, confidence, rtol=1e-7)


@pytest.mark.parametrize(
    "classes", [("rest", "right_hand"), ("left_hand", "rest", "right_hand")]
)
@pytest.mark.parametrize("method", DECODERS)
@pytest.mark.parametrize(
    "function", ["no_labels", "within_subject", "transfer", "decode", "decode_study"]
)
def test_choosing_classes_from_the_events_reads_no_trials_label(
    function, method, classes, monkeypatch
):
    source = subject(1, classes)

    def predict(epochs):
        if function in PROTOCOLS:
            return from_evaluate(method, function, False, epochs, source, monkeypatch)
        return from_decode(function, method, False, epochs, source)

    both = with_shuffled_copy(subject(0, classes))
    (names, confidence), (new_names, new_confidence) = map(predict, both)
    assert set(names) <= set(classes) and "rest" in set(names)
    assert_array_equal(new_names, names)
    assert_allclose(new_confidence, confidence, rtol=1e-7)


@pytest.mark.parametrize("protocol", ["split", "no_labels"])
def test_test_labels_that_switch_recentring_off_are_stated(protocol):
    """With one test run per hand, the labels decide one thing, and the result says so."""
    epochs = subject(0)
    assert "re-centred" not in evaluate("label_free", epochs, protocol)["labels"][0]
    is_test = RUNS > 0
    runs = np.where(is_test, 1 + (get_labels(epochs) == "left_hand"), 0)
    split = np.where(is_test, "test", "train")
    epochs.metadata = pd.DataFrame({"run": runs, "split": split})
    labels = evaluate("label_free", epochs, protocol)["labels"][0]
    assert "not re-centred apart, as the events show" in labels


@pytest.mark.parametrize("method", ["adaptive", "windowed_csp"])
def test_exchanging_the_classes_of_a_folds_blocks_leaves_its_predictions(method):
    """The order of the labels shapes the folds, which is stated, and nothing else."""

    def decoded(blocks):
        epochs = subject(0, ("feet", "left_hand", "right_hand"))
        epochs.metadata = None
        epochs.events[:, 2] = np.repeat(blocks, 4)
        return decode(epochs, method)

    # The last block of each class is in the last fold.
    true, exchanged = decoded([1, 2, 3] * 3), decoded([1, 2, 3] * 2 + [2, 3, 1])
    assert "the folds are built from the order of all labels" in true.labels
    first, second = (d.trials.iloc[24:] for d in (true, exchanged))
    assert_array_equal(first["prediction"], second["prediction"])
    assert_allclose(first["confidence"], second["confidence"], rtol=1e-7)
