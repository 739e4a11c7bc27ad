"""The weights that were learned from other people."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline

from mne_unsupbci import AdaptiveDecoder, LabelFreeDecoder, get_labels
from mne_unsupbci.datasets import load_eegbci
from mne_unsupbci.decoding._pretrained import SHIPPED_FILE, Weights
from mne_unsupbci.decoding._training import SubjectStatistics, learn_weights
from mne_unsupbci.evaluation import decode, evaluate

pytestmark = pytest.mark.filterwarnings(
    "ignore::mne_unsupbci.decoding.WeakResponseWarning"
)


@pytest.fixture(scope="module")
def examples(real_data):
    return {s: SubjectStatistics.from_epochs(load_eegbci(s)) for s in (1, 2, 4, 10, 12)}


def test_the_shipped_file_is_small_and_credits_its_source():
    content = json.loads(SHIPPED_FILE.read_text(encoding="utf-8"))
    assert SHIPPED_FILE.stat().st_size < 100_000
    assert len(content["subjects"]) == 50
    assert "Schalk" in content["credit"] and "ODC-By" in content["licence"]


def test_weights_from_five_people_decode_a_sixth(examples, physionet, tmp_path):
    path, weights = tmp_path / "weights.json", learn_weights(examples)
    path.write_text(weights.to_text({}))
    assert_allclose(Weights.from_file(path).difference, weights.difference, atol=1e-4)
    y = get_labels(physionet)
    assert LabelFreeDecoder(weights=path).fit(physionet).score(physionet, y) > 0.9

    LabelFreeDecoder(weights=path).fit(physionet).save(tmp_path / "person.h5")
    assert tmp_path.name.encode() not in (tmp_path / "person.h5").read_bytes()

    backwards = Weights(weights.sites, [], weights.mixing, -weights.difference)
    path.write_text(backwards.to_text({}))
    assert LabelFreeDecoder(weights=path).fit(physionet).score(physionet, y) < 0.2


@pytest.mark.filterwarnings("ignore:The runs differ from each other")
def test_the_weights_carry_over_to_other_laboratories(other_lab):
    hits = {"physionet": [], None: []}
    names = "naples-1 naples-3 riken-a sharif openbci-2 openbci-4 openbci-6"
    for name in names.split():
        epochs = other_lab(name)[["left_hand", "right_hand"]]
        for weights, scores in hits.items():
            decoder = LabelFreeDecoder(weights=weights).fit(epochs)
            scores.append(decoder.score(epochs, get_labels(epochs)))
    assert np.mean(hits["physionet"]) > max(0.67, np.mean(hits[None]))


@pytest.mark.parametrize(
    "text, message",
    [
        ("{", "weights"),
        ('{"format": 2}', "later release"),
        ('{"format": 1}', "weights"),
    ],
)
def test_a_bad_file_is_refused(text, message, simulated, tmp_path):
    (tmp_path / "w.json").write_text(text)
    with pytest.raises(ValueError, match=message):
        LabelFreeDecoder(weights=tmp_path / "w.json").fit(simulated)


def test_scoring_someone_whom_the_weights_have_seen_is_pointed_out(
    physionet, simulated
):
    models = {"with": LabelFreeDecoder(), "without": LabelFreeDecoder(weights=None)}
    table = evaluate(models, {"seen": physionet, "new": simulated}, "no_labels")
    is_warned = table["notes"].str.contains("seen the labels of PhysioNet subject 7")
    assert is_warned.tolist() == [True, False, False, False]
    names_others = table["labels"].str.contains("pretrained")
    assert names_others.tolist() == [True, True, False, False]
    assert "optimistic" in " ".join(decode(physionet).summary())


@pytest.mark.parametrize(
    "wrap",
    [
        lambda decoder: GridSearchCV(decoder, {}, cv=2),
        lambda decoder: make_pipeline(make_pipeline(decoder)),
        lambda decoder: GridSearchCV(
            Pipeline([("decoder", AdaptiveDecoder(weights=None))]),
            {"decoder": [decoder]},
            cv=2,
        ),
    ],
    ids=["search", "nested pipeline", "candidate of a search"],
)
def test_weights_are_pointed_out_inside_another_estimator(physionet, wrap):
    models = {
        "with": wrap(AdaptiveDecoder()),
        "without": wrap(AdaptiveDecoder(weights=None)),
    }
    epochs = physionet.copy().pick(["Fz", "C3", "Cz", "C4", "Pz"])
    table = evaluate(models, {"seen": epochs}, "within_subject")
    assert table["error"].tolist() == ["", ""]
    is_warned = table["notes"].str.contains("seen the labels of PhysioNet subject 7")
    assert is_warned.tolist() == [True, False]
    assert table["labels"].str.contains("pretrained").tolist() == [True, False]
