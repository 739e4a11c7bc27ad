"""`decode`, `decode_study` and `evaluate` give one answer."""

import json

import mne
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from mne_unsupbci import AdaptiveDecoder, LabelFreeDecoder, get_labels
from mne_unsupbci._catalogue import METHODS
from mne_unsupbci.datasets import simulate_imagery
from mne_unsupbci.decoding._pretrained import SHIPPED_FILE
from mne_unsupbci.evaluation import decode, decode_study, evaluate, make_model
from mne_unsupbci.io import make_epochs

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def drifting():
    """A weak response, with another gain on C3 in each run."""
    epochs = simulate_imagery(45, channels=["C3", "Cz", "C4"], erd=0.4, subject=7)
    runs = np.arange(45) // 15
    epochs.metadata = pd.DataFrame({"run": runs})
    epochs.get_data(copy=False)[:, 0] *= 1.5 ** runs[:, None]
    return epochs


@pytest.mark.parametrize(
    "method, transductive", [*((m, False) for m in METHODS), ("adaptive", True)]
)
def test_one_method_has_one_score(method, transductive, drifting):
    decoding = decode(drifting, method, transductive=transductive)
    row = decode_study([drifting], method, transductive=transductive).people.iloc[0]
    scored = evaluate(method, drifting, decoding.protocol, transductive=transductive)
    is_validated = method in ("adaptive", "windowed_csp")
    assert row["protocol"] == ("within_subject" if is_validated else "no_labels")
    is_seen = transductive or not is_validated
    assert row["transductive"] == scored["transductive"][0] == is_seen
    assert len(decoding.scores) >= 4
    for name, value in decoding.scores.items():
        assert [row[name], scored[name][0]] == pytest.approx([value, value]), name


def test_transductive_fits_get_the_test_trials_without_their_labels(drifting):
    fits = []

    class Listener(AdaptiveDecoder):
        def fit(self, X, y=None):
            fits.append((len(X), np.sum(y != "unknown")))
            return super().fit(X, y)

    evaluate(Listener(), drifting)
    evaluate(Listener(), drifting, transductive=True)
    assert fits == [(30, 30)] * 3 + [(45, 30)] * 3
    error = evaluate("windowed_csp", drifting, transductive=True)["error"][0]
    assert "needs a label for every trial" in error


def test_a_clusterings_runs_are_recentred_unless_told_otherwise(drifting):
    models = {"run": "emd_fcm", "session": make_model("emd_fcm", recenter="session")}
    table = evaluate(models, drifting, "no_labels")
    assert table["labels"].str.contains("re-centred apart").tolist() == [True, False]
    by_run, by_session = table["matched_accuracy"]
    assert by_run > by_session + 0.05


@pytest.fixture
def cut(raw):
    """Trials and their table, in which one event was dropped for a bad span."""
    raw.annotations.append(raw.annotations.onset[2] + 1, 0.5, "BAD_cough")
    return make_epochs(raw, return_cues=True)


@pytest.mark.parametrize("method", ["label_free", "adaptive"])
def test_predictions_stay_on_the_rows_of_their_events(method, cut):
    epochs, cues = cut
    changed = epochs[np.argsort(get_labels(epochs), kind="stable")].drop([0])
    decoding = decode(changed, method, cues=cues)
    trials = decoding.trials
    alone = decode(changed, method).trials.set_index(changed.selection).sort_index()
    kept = trials[trials["dropped"] == ""]
    columns = ["onset", "label", "prediction", "confidence"]
    assert_frame_equal(kept[columns], alone[columns], check_index_type=False)
    assert trials["prediction"].isna().sum() == 2 and len(trials) == 20
    assert decoding.epochs.selection.tolist() == kept.index.tolist()
    hits = kept["prediction"] == kept["label"]
    assert hits.mean() == pytest.approx(decoding.scores["accuracy"])


def test_epochs_without_their_selection_are_joined_only_in_the_old_order(cut):
    def rebuilt(epochs):
        return mne.EpochsArray(
            epochs.get_data(),
            epochs.info,
            epochs.events,
            0,
            epochs.event_id,
            metadata=epochs.metadata,
        )

    epochs, cues = cut
    expected = decode(epochs, cues=cues).trials
    assert_frame_equal(decode(rebuilt(epochs), cues=cues).trials, expected)
    with pytest.raises(ValueError, match="not those of this table"):
        decode(rebuilt(epochs[-2:]), cues=cues)


def scored(wrap):
    return lambda path, epochs, cache: evaluate(
        wrap(str(path)), [(epochs[:20], epochs[20:])], "split", cache_dir=cache
    )


@pytest.mark.parametrize(
    "run",
    [
        lambda path, e, cache: decode_study([e], weights=path, cache_dir=cache).people,
        scored(
            lambda path: make_pipeline(make_pipeline(LabelFreeDecoder(weights=path)))
        ),
        scored(
            lambda path: GridSearchCV(LabelFreeDecoder(), {"weights": [path]}, cv=2)
        ),
    ],
    ids=["decode_study", "nested pipeline", "grid of a search"],
)
def test_the_cache_notices_new_weights_under_the_old_name(run, simulated, tmp_path):
    weights = json.loads(SHIPPED_FILE.read_text(encoding="utf-8"))
    path, cache = tmp_path / "lab.json", tmp_path / "results"

    def accuracy(sign):
        keys = [key for key in weights if key.endswith("difference")]
        signed = {key: (sign * np.array(weights[key])).tolist() for key in keys}
        path.write_text(json.dumps(weights | signed))
        return run(path, simulated, cache)["accuracy"][0]

    first, reversed_, again = accuracy(1), accuracy(-1), accuracy(1)
    assert reversed_ < first - 0.1 and again == pytest.approx(first)
    results = [json.loads(p.read_text())["result"] for p in cache.glob("*.json")]
    assert sum("accuracy" in result for result in results) == 2


def test_a_folder_is_read_with_the_same_band_by_both_functions(study):
    decoded = decode_study(study, "pixel_kmeans", task="mental").people
    scored = evaluate(make_model("pixel_kmeans", task="mental"), study, "no_labels")
    assert scored["lowpass"].min() > 40
    assert scored["lowpass"].equals(decoded["lowpass"])
