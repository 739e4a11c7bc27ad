"""The reports of one subject and of a study."""

import re
from unittest.mock import MagicMock

import numpy as np
import pandas as pd
import pytest

from mne_unsupbci import LabelFreeDecoder, get_labels, viz
from mne_unsupbci.datasets import simulate_imagery
from mne_unsupbci.evaluation import (
    average_responses,
    decode,
    decode_study,
    measure_response,
)
from mne_unsupbci.evaluation._evaluate import as_table
from mne_unsupbci.evaluation._methods import with_weights_named
from mne_unsupbci.report import (
    _group,
    _methods,
    _subject,
    decoding_report,
    study_report,
)
from mne_unsupbci.report._parts import setting_text, without_folders

HANDS = ["left_hand", "right_hand"] * 10
HALVED = 20 * np.log10(0.5)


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
        ("/home/jd/study v1.2 patient_0417/a.edf is bad", "a.edf is bad"),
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
        "3 of 4 subjects were decoded",
        "Subject 04 was not: IsADirectoryError: sub-04",
        "1 of 3. A subject is listed",
        "FC3, T8 (FC3 over the hand areas); 2 trials dropped (BAD_cough: 2)",
        "Mean of 3 subjects, responding or not, by the true class",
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
    for module in (_group, _subject):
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
