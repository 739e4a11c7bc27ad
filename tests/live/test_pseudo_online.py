"""Pseudo-online scores, against a live decoder that is driven by hand."""

import sys

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from mne_unsupbci import AdaptiveDecoder, LabelFreeDecoder
from mne_unsupbci.cli import main
from mne_unsupbci.datasets import simulate_raw
from mne_unsupbci.exceptions import EventWarning, LabelLeakWarning
from mne_unsupbci.io import make_epochs
from mne_unsupbci.live import LiveDecoder, pseudo_online

THREE = ("left_hand", "rest", "right_hand")
FAST = {"update_rate": 1, "thresholds": 0.55}


@pytest.fixture(scope="module")
def raw():
    options = {"channels": ["C3", "Cz", "C4"], "sfreq": 100.0, "erd": 1.0, "subject": 7}
    return simulate_raw(6, classes=THREE, **options)


@pytest.fixture(scope="module")
def short(raw):
    return raw.copy().crop(0, 16)


@pytest.mark.parametrize("classes", [None, THREE])
def test_the_scores_are_those_of_a_live_decoder(raw, classes):
    decoder = LabelFreeDecoder(classes=classes)
    scores = pseudo_online(raw, decoder, thresholds=[0.99, 0.4], update_rate=1)
    assert not hasattr(decoder, "classes_")
    live = LiveDecoder(raw.info, decoder, threshold=0.4, update_rate=1)
    live.push(raw.get_data(), raw.times)
    trials = live.trials
    is_false, delays, hits = np.ones(len(trials), dtype=bool), [], []
    for cue in raw.annotations[raw.annotations.description != "rest"]:
        is_answer = (trials["time"] - cue["onset"]).between(1, 5).to_numpy()
        is_false &= ~is_answer
        for answer in trials[is_answer][:1].itertuples():
            delays.append(answer.time - cue["onset"])
            hits.append(answer.prediction == cue["description"])
    low, high = scores.table.iloc[:, :5].to_numpy()
    rate = is_false.sum() / ((45 - 4 * 4) / 60)
    assert hits and is_false.any()
    assert_allclose(low, [0.4, len(hits) / 4, np.mean(hits), np.median(delays), rate])
    assert high[1] < low[1]
    assert_allclose(scores.plot().axes[2].lines[0].get_ydata(), [low[4], high[4]])


def test_events_change_the_scores_and_no_decision(short):
    coded = short.copy().set_annotations(
        mne.Annotations([3, 9], [4, 6.5], ["T0", "T1"])
    )
    with pytest.warns(EventWarning, match=r"events \(T0, T1\) names a class"):
        rest = pseudo_online(coded, **FAST)
    cued = pseudo_online(coded, events={"T0": "rest", "T1": "unknown"}, **FAST)
    assert len(rest.decisions) and rest.decisions["at_rest"].all()
    assert_frame_equal(rest.decisions.iloc[:, :5], cued.decisions.iloc[:, :5])
    assert rest.table[["answered", "right", "delay"]].isna().all(axis=None)
    assert cued.table["n_cues"][0] == 1 and np.isnan(cued.table["right"][0])
    assert_allclose(60 * (rest.rest_minutes - cued.rest_minutes), 5.5, atol=0.51)


def test_a_movement_that_the_decoder_lacks_is_neither_a_cue_nor_rest(short):
    events = mne.Annotations([3, 9], 4, ["feet", "right_hand"])
    decoder = LabelFreeDecoder(classes=("rest", "right_hand"))
    for chosen in (None, ["feet", "right_hand"]):
        raw = short.copy().set_annotations(events)
        scores = pseudo_online(raw, decoder, events=chosen, **FAST)
        assert scores.cues["label"].tolist() == ["right_hand"]
        assert_allclose(60 * scores.rest_minutes, 8, atol=0.01)


def test_epochs_and_several_recordings_are_played(raw, short):
    epochs = make_epochs(raw, ["left_hand", "right_hand"], tmax=6)[:2]
    scores = pseudo_online([epochs, short], **FAST)
    assert scores.cues["file"].nunique() == 2
    assert_allclose(scores.cues["onset"][:2], [0, 7], atol=0.02)
    with pytest.raises(
        ValueError, match="No window of 3.5 s in run 1 could be decoded"
    ):
        pseudo_online(raw.copy().crop(0, 2), **FAST)
    with pytest.raises(ValueError, match="each threshold must be between 0 and 1"):
        pseudo_online(short, thresholds=[75])


@pytest.mark.filterwarnings("ignore::mne_unsupbci.exceptions.WeakResponseWarning")
def test_it_warns_if_the_model_knows_the_labels(raw, short):
    epochs = make_epochs(raw)
    decoder = AdaptiveDecoder(classes=THREE).fit(epochs, epochs.events[:, 2])
    with pytest.warns(LabelLeakWarning, match="labels of 2 trials"):
        pseudo_online(short, decoder, **FAST)


def test_the_command_needs_no_lsl(short, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "mne_lsl.lsl", None)
    short.copy().set_annotations(None).save("a_raw.fif")
    pd.DataFrame({"onset": [3, 10], "event": ["T1", "T2"]}).to_csv("e.csv", index=False)
    line = "pseudo-online a_raw.fif --idle --event-table e.csv --thresholds 0.3,0.8 "
    line += "--events T1=left_hand,T2=right_hand --out t.csv --plot "
    assert main((line + "p.jpg").split()) == 1
    assert "must end in .png" in capsys.readouterr().err
    assert main((line + "p.png").split()) == 0
    said = capsys.readouterr().out
    assert "Classes: left_hand, rest, right_hand." in said and "false a minute" in said
    table = pd.read_csv("t.csv")
    assert table[["threshold", "n_cues"]].values.tolist() == [[0.3, 2], [0.8, 2]]
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
