"""Runs and sessions are re-centred apart, unless that would erase the classes."""

import numpy as np
import pytest

from mne_unsupbci import AdaptiveDecoder, LabelFreeDecoder, get_labels
from mne_unsupbci.decoding import WeakResponseWarning
from mne_unsupbci.evaluation import decode, evaluate

pytestmark = pytest.mark.filterwarnings("ignore:The runs differ from each other")


def drifting(epochs, column="run"):
    """Make the left side's electrodes louder in one part, and softer in another."""
    epochs = epochs.copy()
    parts = epochs.metadata["run"].to_numpy()
    left = np.array([name[-1] in "1357" for name in epochs.ch_names])
    epochs.get_data(copy=False)[:, left] *= 3.0 ** (parts - 2)[:, None, None]
    epochs.metadata = epochs.metadata[[]].assign(**{column: parts})
    return epochs


def one_run_per_hand(epochs):
    epochs.metadata = epochs.metadata.assign(run=epochs.events[:, 2])
    return epochs


@pytest.mark.parametrize("column", ["run", "session"])
def test_a_change_of_gain_is_removed(column, two_days):
    epochs = drifting(two_days[0], column)
    y = get_labels(epochs)
    assert LabelFreeDecoder().fit(epochs).score(epochs, y) > 0.88
    assert LabelFreeDecoder(recenter=None).fit(epochs).score(epochs, y) < 0.8


@pytest.mark.parametrize(
    "method, protocol",
    [("label_free", "no_labels"), ("adaptive", "within_subject")],
)
def test_evaluate_passes_the_runs_on(method, protocol, two_days):
    table = evaluate(method, drifting(two_days[0]), protocol)
    assert table.loc[0, "accuracy"] > 0.88


@pytest.mark.filterwarnings("ignore:Electrode fault")  # the gains that are planted
def test_decode_recentres_the_runs_for_a_clustering_method(two_days):
    epochs = drifting(two_days[0].copy().pick(["C3", "C4"]))
    apart = decode(epochs, "emd_fcm", name_hands=True)
    together = decode(epochs, "emd_fcm", name_hands=True, recenter="session")
    assert apart.scores["accuracy"] > together.scores["accuracy"] + 0.1
    assert "the cues show" in apart.labels and "the cues show" not in together.labels


def test_drift_between_runs_is_no_response(other_lab):
    for name in ("naples-5", "naples-7"):
        epochs = other_lab(name)
        with pytest.warns(WeakResponseWarning):
            decoder = LabelFreeDecoder().fit(epochs)
        assert decoder.predict_proba(epochs).max(axis=1).mean() < 0.6


@pytest.mark.filterwarnings("ignore::mne_unsupbci.decoding.WeakResponseWarning")
def test_one_run_per_hand_is_pointed_out_without_labels(epochs):
    epochs = one_run_per_hand(epochs)
    with pytest.warns(UserWarning, match="one run per hand.*recenter=None"):
        LabelFreeDecoder().fit(epochs)
    decoder = LabelFreeDecoder(recenter=None).fit(epochs)
    assert decoder.score(epochs, get_labels(epochs)) > 0.9


def test_one_run_per_hand_is_kept_whole_where_cues_or_labels_show_it(epochs):
    epochs, y = one_run_per_hand(epochs), get_labels(epochs)
    with (
        pytest.warns(UserWarning, match="drift may explain"),
        pytest.warns(UserWarning, match="not re-centred apart"),
    ):
        assert decode(epochs).scores["accuracy"] > 0.9
    with pytest.warns(UserWarning, match="not re-centred apart"):
        decoder = AdaptiveDecoder().fit(epochs[:28], y[:28])
    assert decoder.score(epochs[28:], y[28:]) > 0.9


@pytest.mark.filterwarnings("ignore::mne_unsupbci.decoding.WeakResponseWarning")
def test_a_recording_of_one_hand_is_pointed_out(simulated):
    with pytest.warns(UserWarning, match="only one kind of cue, left_hand"):
        decode(simulated["left_hand"])
    table = evaluate("label_free", simulated["left_hand"], "no_labels")
    assert "only one kind of cue" in table.loc[0, "notes"]


@pytest.mark.filterwarnings("ignore::mne_unsupbci.decoding.WeakResponseWarning")
def test_a_rare_hand_is_pointed_out_unless_there_is_a_prior(simulated):
    is_left = get_labels(simulated) == "left_hand"
    epochs = simulated[is_left | (np.cumsum(~is_left) % 5 == 0)]
    with pytest.warns(UserWarning, match="Only 4 of 24 cues are right_hand.*prior="):
        decode(epochs)
    assert decode(epochs, prior=4 / 24).scores["accuracy"] > 0.9


@pytest.mark.filterwarnings("ignore:The runs differ in which classes")
@pytest.mark.parametrize("n_strays", [0, 1])
def test_one_run_per_hand_is_cross_validated_within_the_runs(n_strays, epochs):
    runs = epochs.events[:, 2].copy()
    for code in (1, 2):
        runs[np.flatnonzero(epochs.events[:, 2] == code)[:n_strays]] = 3 - code
    epochs.metadata = epochs.metadata.assign(run=runs)
    with pytest.warns(UserWarning, match="a fifth of each is left out"):
        assert decode(epochs, "adaptive").scores["accuracy"] > 0.9
    row = evaluate("adaptive", epochs).iloc[0]
    assert row["accuracy"] > 0.9 and "other fifths" in row["labels"]
    assert "without labels" in evaluate("adaptive", epochs, group="run").loc[0, "error"]


def test_evaluate_reads_the_cues_names_as_decode_does(epochs):
    epochs.event_id = {"Left": 1, "right_hand": 2}
    assert evaluate("label_free", epochs, "no_labels").loc[0, "accuracy"] > 0.9
    epochs.event_id = {"tongue": 1, "right_hand": 2}
    error = evaluate("label_free", epochs, "no_labels").loc[0, "error"]
    assert "but not tongue" in error
