"""The statistics, the physiology and the reports of a group."""

import re
from unittest.mock import MagicMock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mne_unsupbci import LabelFreeDecoder, get_labels, viz
from mne_unsupbci._info import make_info
from mne_unsupbci.datasets import simulate_imagery
from mne_unsupbci.evaluation import (
    average_responses,
    compare_all,
    decode,
    decode_study,
    measure_response,
    non_responders,
)
from mne_unsupbci.evaluation._evaluate import as_table
from mne_unsupbci.evaluation._models import with_weights_named
from mne_unsupbci.io._runs import labelled_epochs
from mne_unsupbci.report import _group, _methods, _person, decoding_report, study_report
from mne_unsupbci.report._paths import setting_text, without_folders

HANDS = ["left_hand", "right_hand"] * 10
HALVED = 20 * np.log10(0.5)


def planted(names, sfreq=100.0, tmin=-1.0, gain=0.5):
    """Return the response to tones, which a hand turns down on the other side at 1 s."""
    times = np.arange(tmin, 4, 1 / sfreq)
    rng = np.random.default_rng(0)
    data = np.sin(2 * np.pi * 10 * times + rng.uniform(0, 7, (20, len(names), 1)))
    data += rng.normal(0, 0.01, data.shape)
    data[0::2, names.index("C4"), times > 1] *= gain
    data[1::2, names.index("C3"), times > 1] *= gain
    epochs = labelled_epochs(data, make_info(names, sfreq), HANDS, tmin=tmin)
    return measure_response(epochs, HANDS)


def test_a_planted_fall_is_found_in_its_place():
    response = planted(["C4", "Cz", "C3"])
    at_ten = response.power[:, :, response.freqs == 10][:, :, 0]
    assert response.pair == ["C3", "C4"] and response.has_baseline
    assert_allclose(at_ten[..., response.times < 0.7], 0, atol=0.1)
    late = at_ten[..., response.times > 1.3].mean(axis=-1)
    assert_allclose(late, [[0, HALVED], [HALVED, 0]], atol=0.1)
    image = viz.plot_lateral_contrast(response).axes[0].collections[0].get_array()
    assert image[4, -1] == pytest.approx(-2 * HALVED, abs=0.2)
    left_hemisphere = viz.plot_response(response).axes[0]
    ends = {line.get_label(): line.get_ydata()[-1] for line in left_hemisphere.lines}
    assert ends["right_hand"] < -5 < -1 < ends["left_hand"]


def test_people_with_other_caps_rates_and_times_are_averaged():
    first = planted(["C3", "Cz", "C4"])
    second = planted(["Pz", "C4", "C3"], sfreq=256.0, tmin=0.0, gain=0.25)
    mean = average_responses([first, second])
    assert mean.n_people == 2 and not mean.has_baseline
    courses = mean.courses[..., 0, -1]
    assert courses[1, 0] - courses[0, 0] == pytest.approx(1.5 * HALVED, abs=0.5)
    mu = dict(zip(mean.sites, mean.maps[1, 0] - mean.maps[0, 0], strict=True))
    assert mu["C3"] < -6 and mu["C4"] > 6 and abs(mu["Pz"]) + abs(mu["Cz"]) < 0.5
    assert (mean.errors[1, 0, 0, -1] > 0.5) and viz.plot_response_maps(mean).axes


def test_two_channels_on_a_late_clock_are_drawn_from_the_cue(simulated):
    epochs = simulated.copy().pick(["C3", "C4"]).crop(0, 4)
    response = measure_response(epochs, get_labels(epochs))
    late = measure_response(epochs.shift_time(2), get_labels(epochs))
    assert_allclose(late.times, response.times)
    assert viz.plot_response_maps(average_responses([late])).axes


def row(subject, accuracy, estimator="a", **more):
    usual = {"n_trials": 100, "n_dropped": 0, "chance": 0.5}
    return (
        usual
        | {"estimator": estimator, "subject": subject, "accuracy": accuracy}
        | more
    )


def test_who_showed_no_response():
    # Of 100 fair coins, 40 to 60 are heads 95 % of the time.
    table = as_table(
        [
            row(1, 0.61),
            row(2, 0.60, bad_channels="C3, O1", n_dropped=4, drop_reasons="BAD: 4"),
            row(3, 0.10),
            row(4, 0.50),
            row(4, 0.90, "b"),
            row(5, None, error="broken"),
            row(6, 0.70, n_trials=10),
        ]
    )
    causes = non_responders(table).set_index("subject")["possible_causes"]
    assert list(causes.index) == [2, 3, 6]
    assert "(C3 over the hand areas); 4 trials dropped (BAD: 4)" in causes[2]
    assert "swapped" in causes[3] and causes[6] == "only 10 trials"


def test_paired_comparisons_count_from_each_methods_own_chance(rng):
    gains = rng.normal(0.1, 0.05, (2, 8))
    matched = {"chance": None, "matched_chance": 0.56}
    rows = [row(s, 0.5 + gain) for s, gain in enumerate(gains[0])]
    rows += [
        row(s, None, "b", matched_accuracy=0.56 + gain, **matched)
        for s, gain in enumerate(gains[1])
    ]
    pairs = compare_all(as_table(rows)).set_index(["first", "second"])
    interval = stats.ttest_rel(*gains).confidence_interval()
    assert_allclose(
        pairs.loc[("a", "b"), ["ci_low", "ci_high"]].astype(float), interval
    )
    # All eight are above chance: 2 of 256 flips, the smallest of three p-values.
    assert pairs.loc[("a", "chance"), "p_value"] == pytest.approx(2 / 256)
    assert pairs.loc[("a", "chance"), "p_holm"] == pytest.approx(6 / 256)
    assert compare_all(as_table(rows[:1])).empty


@pytest.mark.parametrize(
    "text, expected",
    [
        ("/home/Jane Doe/a.edf does not exist", "a.edf does not exist"),
        (
            "in /data/o'brien/x.edf, /data/y.edf; see T1/T2",
            "in x.edf, y.edf; see T1/T2",
        ),
        (r"Decoder(weights='C:\\Users\\jd\\w.json')", "Decoder(weights='w.json')"),
        (r"\\server\share\a.set and ~/b/c.set", "a.set and c.set"),
        (
            "not under /home/jd/mne_data, /srv/eeg; give",
            "not under mne_data, eeg; give",
        ),
        (
            "Stimulus/S 1, µV / s, tcp://127.0.0.1:80/a",
            "Stimulus/S 1, µV / s, tcp://127.0.0.1:80/a",
        ),
    ],
)
def test_folders_are_taken_out_of_sentences(text, expected):
    assert without_folders(text) == expected


def test_folders_are_taken_out_of_settings():
    assert (
        setting_text([["/a.b c/x.edf", "y.edf"], ["/a; b/study/"]])
        == "x.edf, y.edf, study"
    )


def page(path):
    """Return a report's text, without its scripts, styles and pictures."""
    html = path.read_text(encoding="utf-8")
    return re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", html, flags=re.S)


@pytest.mark.parametrize("command", ["decode", "evaluate --method label_free,emd_fcm"])
def test_the_report_of_a_study(command, run, own_study, tmp_path):
    (own_study / "sub-04/ses-pre/eeg/sub-04_ses-pre_task-imagery_acq-a_eeg.edf").mkdir()
    (own_study / "sub-04/ses-pre/eeg/sub-04_ses-pre_task-imagery_eeg.edf").unlink()
    line = f"{command} --report {tmp_path}/r.html --cache {tmp_path}/cells"
    status, _, err = run(line, own_study)
    text = page(tmp_path / "r.html")
    assert status == 0 and str(tmp_path) in err and tmp_path.name not in text
    for part in (
        "3 of 4 people were decoded",
        "Subject 04 was not: IsADirectoryError: sub-04",
        "1 of 3. Someone is listed",
        "FC3, T8 (FC3 over the hand areas); 2 trials dropped (BAD_cough: 2)",
        "Mean of 3 people, responding or not, by the true class",
        "Grand-average topography",
        "Paired comparisons",
        "Trials of simulated EEG from 3 subjects (after 1 who",
        "3 to 12 channels at 100 to 128 Hz",
    ):
        assert part in text
    assert "opposite the hand" in text and "published form" not in text
    for part in ("one function per octave", "beamformed", "left-right ratio over"):
        assert (part in text) == ("emd_fcm" in command)
    assert ("and with each other" in text) == ("emd_fcm" in command)
    assert "Schalk et al. (2004), BCI2000" in text


@pytest.mark.parametrize(
    "method, words",
    [("windowed_csp", "Esmaeili and Zahedi (2015), in"), ("emd_fcm", "Wei et al., in")],
)
def test_two_authors_are_named_and_more_are_cut_short(method, words):
    assert words in _methods.describe(method, True)


@pytest.mark.parametrize("weights", ["physionet", "ours.json", None])
def test_physionet_is_credited_only_for_its_weights(weights):
    report = MagicMock()
    labels = with_weights_named("none", LabelFreeDecoder(weights=weights))
    _group.add_methods(report, labels, ["label_free"])
    assert ("Schalk" in report.add_html.call_args.args[0]) == (weights == "physionet")


@pytest.mark.parametrize("published", [False, True])
def test_reports_of_arithmetic_claim_nothing_of_hands(published, monkeypatch):
    said = []
    for name in (
        "plot_erd",
        "plot_confusion",
        "plot_people",
        "plot_response",
        "plot_response_maps",
        "plot_lateral_contrast",
    ):
        monkeypatch.setattr(viz, name, MagicMock())  # drawing is slow
    for module in (_group, _person):
        monkeypatch.setattr(module, "add_figure", lambda *args: said.append(args[-1]))
        monkeypatch.setattr(module, "add_methods", lambda *args: said.append(args[1]))
    epochs = simulate_imagery(
        12, classes=("rest", "arithmetic"), channels=["C3", "Fz", "C4"]
    )
    for report, work in ((study_report, decode_study), (decoding_report, decode)):
        said.clear()
        report(work(epochs, "emd_fcm", published=published))
        text = " ".join(said)
        assert "imagery" not in text and "not one hand against the other" in text
        assert ("first two" in text) == published and "beamformed" not in text
        assert ("trial's mean" in text) == ("same mean power" in text) != published


def test_the_report_of_one_person(run, study, tmp_path):
    files = sorted(study.glob("sub-02/*/eeg/*.edf"))
    assert run(f"decode --report {tmp_path}/r.html", *files)[0] == 0
    text = page(tmp_path / "r.html")
    assert "Power by true class" in text and "By true class. Power over" in text
    assert "Jane Doe" not in text and tmp_path.name not in text


def test_without_labels_the_group_is_drawn_by_prediction_and_says_so(epochs, tmp_path):
    truth = measure_response(epochs, get_labels(epochs))
    epochs.event_id, epochs.events[:, 2] = {"unknown": 1}, 1
    study = decode_study([epochs, epochs])
    assert pd.isna(study.people["accuracy"]).all() and study.responses[1].is_predicted
    assert average_responses([truth, *study.responses.values()]).n_people == 1
    study_report(study).save(tmp_path / "r.html", open_browser=False)
    text = page(tmp_path / "r.html")
    assert "by construction" in text and "Nothing is scored" in text


def test_an_error_between_subjects_names_the_source():
    pair = {"estimator": "emd_fcm", "subject": "07", "source": "08"}
    report = MagicMock()
    _group._add_remarks(report, as_table([pair | {"error": "It is cut short."}]))
    html = report.add_html.call_args.args[0]
    cells = re.findall(r"<td>(.*?)</td>", html)
    assert cells == ["07", "08", "emd_fcm", "It is cut short."]
