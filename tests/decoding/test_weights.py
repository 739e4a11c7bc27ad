"""Pretrained weights: the shipped ones, their file, and who is told of them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline

from mne_unsupbci import AdaptiveDecoder, LabelFreeDecoder, get_labels, train_weights
from mne_unsupbci.datasets import load_eegbci
from mne_unsupbci.decoding import read_weights
from mne_unsupbci.decoding._pretrained import SHIPPED_FILE
from mne_unsupbci.evaluation import decode, evaluate
from mne_unsupbci.exceptions import FewSubjectsWarning

pytestmark = pytest.mark.filterwarnings(
    "ignore::mne_unsupbci.decoding.WeakResponseWarning"
)


def test_the_shipped_file_is_small_and_credits_its_source():
    content = json.loads(SHIPPED_FILE.read_text(encoding="utf-8"))
    assert SHIPPED_FILE.stat().st_size < 250_000
    assert content["n_subjects"] == len(content["physionet_subjects"]) == 50
    assert content["classes"] == ["feet", "hands", "left_hand", "rest", "right_hand"]
    assert "Schalk" in content["credit"] and "ODC-By" in content["licence"]


def test_weights_from_five_subjects_decode_a_sixth(physionet, tmp_path):
    with pytest.warns(FewSubjectsWarning):
        weights = train_weights({s: load_eegbci(s) for s in (1, 2, 4, 10, 12)})
    assert weights.physionet_subjects == (1, 2, 4, 10, 12)
    path = tmp_path / "weights.json"
    weights.save(path)
    assert_allclose(read_weights(path).hands.difference, weights.hands.difference)
    y = get_labels(physionet)
    assert LabelFreeDecoder(weights=path).fit(physionet).score(physionet, y) > 0.9

    LabelFreeDecoder(weights=path).fit(physionet).save(tmp_path / "subject.h5")
    assert tmp_path.name.encode() not in (tmp_path / "subject.h5").read_bytes()

    reversed_hands = replace(weights.hands, difference=-weights.hands.difference)
    replace(weights, hands=reversed_hands).save(path, overwrite=True)
    assert LabelFreeDecoder(weights=path).fit(physionet).score(physionet, y) < 0.2


def test_format_1_is_read_and_can_be_saved_again(simulated, tmp_path):
    content = json.loads(SHIPPED_FILE.read_text(encoding="utf-8"))
    old = {key: content[key] for key in content if key.startswith(("mu ", "beta "))}
    old |= {"format": 1, "subjects": [1, 2], "sites": content["channels"]}
    (tmp_path / "old.json").write_text(json.dumps(old))
    weights = read_weights(tmp_path / "old.json")
    assert (weights.classes, weights.n_subjects) == (("left_hand", "right_hand"), 2)
    assert np.isnan(weights.expected_accuracy)
    weights.save(tmp_path / "new.json")
    expected = LabelFreeDecoder().fit(simulated).predict_proba(simulated)
    for name in ("old.json", "new.json"):
        decoder = LabelFreeDecoder(weights=tmp_path / name).fit(simulated)
        assert_array_equal(decoder.predict_proba(simulated), expected)
    with pytest.raises(ValueError, match="left_hand, right_hand, but not rest"):
        decoder.set_params(classes=("rest", "left_hand")).fit(simulated)


@pytest.mark.parametrize(
    "key, damage",
    [
        ("8 Hz mean of rest", lambda rows: rows[1:]),
        ("basis", lambda rows: [[None] * len(row) for row in rows]),
        ("channels", lambda names: names[1:]),
    ],
)
def test_a_damaged_matrix_is_refused(key, damage, tmp_path):
    content = json.loads(SHIPPED_FILE.read_text(encoding="utf-8"))
    (tmp_path / "w.json").write_text(json.dumps(content | {key: damage(content[key])}))
    with pytest.raises(ValueError, match="w.json cannot be read.*is not a matrix"):
        read_weights(tmp_path / "w.json")


def test_saving_keeps_an_existing_file_unless_told(tmp_path):
    path = tmp_path / "w.json"
    path.write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        read_weights().save(path)
    assert path.read_text() == "mine"
    read_weights().save(path, overwrite=True)
    assert path.read_bytes() == SHIPPED_FILE.read_bytes()


@pytest.mark.filterwarnings("ignore:The runs differ from each other")
@pytest.mark.filterwarnings(
    "ignore:Electrode fault"
)  # three of these subjects have one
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
        ('{"format": 3}', "later release"),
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
