"""The methods paragraph, the checks and the scalp map in a subject's report."""

from dataclasses import replace
from importlib.metadata import version
from unittest.mock import MagicMock

import mne
import numpy as np
import pandas as pd
import pytest

from mne_unsupbci import AdaptiveDecoder, get_labels
from mne_unsupbci.datasets import make_epochs, simulate_imagery, simulate_raw
from mne_unsupbci.evaluation import decode, evaluate, response_test
from mne_unsupbci.exceptions import DriftWarning, LabelLeakWarning
from mne_unsupbci.report import _evidence, _group_methods
from mne_unsupbci.report._methods import describe_band
from mne_unsupbci.report._parts import add_methods
from mne_unsupbci.report._subject_methods import methods_text

SITES = ["Fp1", "Fp2", "T7", "C3", "Cz", "C4", "T8", "CP3", "CP4"]
pytestmark = [
    pytest.mark.filterwarnings(f"ignore::mne_unsupbci.exceptions.{name}Warning")
    for name in ("WeakResponse", "DroppedData", "Artifact")
]


@pytest.fixture(scope="module")
def trials():
    return simulate_imagery(30, channels=SITES, erd=0.8, subject=7)


def paragraph(*args, **options):
    return methods_text(decode(*args, **options), "EEG")


def test_it_states_what_a_reviewer_asks_for():
    raw = simulate_raw(24, channels=SITES, erd=0.8, subject=7)
    raw.annotations.append(raw.annotations.onset[3] + 1, 1, "BAD_cough")
    raw.info["bads"] = ["CP3"]
    epochs, cues = make_epochs(raw, l_freq=1, h_freq=40, return_cues=True)
    text = paragraph(epochs.drop([0, 1], "blink"), cues=cues)
    for part in (
        "8 good channels at 160 Hz. CP3 was marked as bad.",
        "The reference was not stated in the file.",
        "high-pass filtered at 1 Hz and low-pass filtered at 40 Hz",
        "Of 24 trials, 3 were dropped (blink: 2; BAD_cough: 1), which left 21",
        "Decoding used 4 channels (C3, Cz, C4, CP4). They kept their reference.",
        "from 0.5 to 4 s after the cue",
        "No labels of this subject were used to decode (the decoder is pretrained",
        "There was no cross-validation.",
        "checked for electrodes",
        "showed no blocks",
        "Eye movement alone scores",
        "Muscle alone scores",
        "tested by a permutation test",
    ):
        assert part in text
    report = MagicMock()
    add_methods(report, text, ["label_free"])
    assert (
        f"scikit-learn {version('scikit-learn')}" in report.add_html.call_args.args[0]
    )


def test_it_follows_the_method_and_the_protocol(trials):
    averaged = trials.copy().set_eeg_reference("average")
    text = paragraph(averaged, "adaptive")
    assert "reference was the average" in text and "Cross-validation had" in text
    assert "No labels" not in text and "no cross-validation" not in text
    text = paragraph(trials, "wavelet_som", published=True)
    assert "2 channels (C3, C4). They kept their reference." in text
    assert "clusters were matched" in text and "pretrained" not in text
    saved = AdaptiveDecoder().fit(trials[:12], get_labels(trials)[:12])
    with pytest.warns(LabelLeakWarning):
        text = paragraph(averaged, decoder=saved)
    assert (
        "saved before" in text and "12 of these trials, so the accuracy is infl" in text
    )


@pytest.mark.parametrize(
    ("highpass", "lowpass", "expected"),
    [
        (0, 80, "The filter settings are not stated in the file."),
        (
            0,
            30,
            "low-pass filtered at 30 Hz. A high-pass filter is not stated in the file.",
        ),
        ([0.5, 1], [80, 40], "0.5 to 1 Hz and low-pass filtered at 40 Hz. A low-pass"),
    ],
)
def test_no_filter_is_guessed(highpass, lowpass, expected):
    assert expected in describe_band(highpass, lowpass, np.full(np.size(highpass), 160))


def test_no_check_is_claimed_without_classes(trials):
    epochs = trials.copy()
    epochs.event_id, epochs.events[:, 2] = {"unknown": 1}, 1
    decoding = decode(epochs)
    text = methods_text(decoding, "EEG")
    assert "not scored" in text and "no test for a response" in text
    assert "no blocks" not in text and "alone" not in text
    assert "circular" in _evidence._plot_map(decoding)[0].get_suptitle()
    assert "were not checked" in methods_text(replace(decoding, faults=None), "EEG")


def test_blocks_are_named_and_get_no_dots(trials):
    y = np.sort(get_labels(trials))
    data = trials.get_data()[np.argsort(get_labels(trials))]
    events = np.column_stack([np.arange(30) * 1000, np.zeros(30, int), 1 + (y != y[0])])
    names = {"left_hand": 1, "right_hand": 2}
    epochs = mne.EpochsArray(data, trials.info, events, trials.tmin, names)
    with pytest.warns(DriftWarning):
        decoding = decode(epochs)
    text = methods_text(decoding, "EEG")
    assert "drift may explain" in text and "Wilson" not in text
    assert "drift may explain" in _evidence._plot_map(decoding)[0].get_suptitle()


@pytest.mark.parametrize("method", ["label_free", "pixel_kmeans"])
def test_the_map_shows_the_data_also_where_the_method_does_not_look(method, trials):
    epochs = trials.copy()
    data = epochs.get_data(copy=False)
    data[:] = np.random.default_rng(0).normal(0, 1e-5, data.shape)
    assert "No channel" in _evidence._plot_map(decode(epochs, method))[0].get_suptitle()
    data[get_labels(epochs) == "left_hand", SITES.index("Fp2")] *= 2
    discs = _evidence._plot_map(decode(epochs, method))[0].axes[0].collections[-1]
    assert SITES[discs.get_array().argmax()] == "Fp2"


def test_the_checks_stand_beside_the_score(trials):
    epochs = trials.copy()
    epochs.metadata = pd.DataFrame({"session": np.repeat([1, 2], 15)})
    decoding, report = decode(epochs), MagicMock()
    _evidence.add_checks(report, decoding)
    assert decoding.response.summary() in report.add_html.call_args.args[0]
    controls, sessions = (call.args for call in report.add_figure.call_args_list)
    scores = [
        decoding.scores["balanced_accuracy"],
        decoding.controls.eyes.accuracy,
        decoding.controls.eyes.in_decoded_band,
        decoding.controls.muscle.accuracy,
    ]
    widths = [bar.get_width() / 100 for bar in controls[0].axes[0].patches]
    assert widths == pytest.approx(scores) and sessions[1] == "Change over sessions"


def test_an_eye_lead_that_is_typed_as_eeg_is_not_counted_as_eeg(trials):
    text = paragraph(trials.copy().rename_channels({"Fp1": "VEO"}))
    assert "8 good channels" in text and "not EEG (VEO) were not decoded" in text


@pytest.mark.filterwarnings("ignore::mne_unsupbci.exceptions.LabelLeakWarning")
def test_it_is_said_if_the_weights_have_seen_a_subject(trials):
    seen = trials.copy()
    seen.metadata = seen.metadata.assign(file="S007R04.edf")
    # The response test keeps the shipped weights, whichever the method has.
    assert "have seen this subject" in paragraph(seen, weights=None)
    assert response_test(seen, weights=None).notes == ()
    assert response_test(trials).notes == ()
    table = evaluate("label_free", {1: seen, 2: trials}, "no_labels")
    text = _group_methods.methods_text(table, "EEG", ["label_free"])
    assert "trained on 1 of the 2 subjects here" in text
    assert "optimistic" not in _group_methods.methods_text(table[1:], "EEG", [])
