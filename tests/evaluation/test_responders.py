"""Who in a study responded, and whose score may have another cause."""

import re
from unittest.mock import MagicMock

import mne
import pytest
from numpy.testing import assert_allclose

from mne_unsupbci import viz
from mne_unsupbci.evaluation import non_responders, responses_by_subject
from mne_unsupbci.evaluation._evaluate import as_table
from mne_unsupbci.evaluation._responders import doubt_sentences, response_sentences
from mne_unsupbci.report import _group, evaluation_report

USUAL = {
    **{"estimator": "label_free", "protocol": "within_subject", "labels": "none"},
    **{"n_trials": 40, "n_classes": 2, "n_dropped": 0, "accuracy": 0.9, "chance": 0.5},
    **{"n_channels": 3, "sfreq": 100.0, "highpass": 0.5, "lowpass": 30.0},
    **{"channels": "C3, Cz, C4", "reference": "average", "tmin": 0.5, "tmax": 4.0},
    **{
        "folds": "3 folds that each leave out whole runs",
        "controls": "Both were scored.",
    },
    **{"eye_accuracy": 0.5, "muscle_accuracy": 0.5},
}


@pytest.fixture
def table():
    reverse = {"response_effect": -1.0, "response_low": -1.5, "response_high": -0.5}
    rows = {
        1: {
            "response_p": 0.001,
            "accuracy": 0.5,
            "artifacts": "eye movement and muscle",
        },
        2: {"response_p": 0.02, "faults": "C4 fades.", **reverse},
        3: {"response_p": 0.04, "n_dropped": 2, "drop_reasons": "BAD: cough: 2"},
        4: {"response_p": 0.5, "eye_accuracy": None, "left_out_runs": "a.edf"},
        5: {"response_untested": "too few blocks", "drift": "Blocks.", "accuracy": 0.5},
        6: {"error": "broken"},
    }
    return as_table(
        [
            USUAL | {"subject": subject, "estimator": estimator} | row
            for estimator in ("label_free", "adaptive")
            for subject, row in rows.items()
        ]
    )


def test_the_correction_counts_each_tested_subject_once(table):
    tests = responses_by_subject(table)
    assert_allclose(tests["p_corrected"][:4], [0.004, 0.04, 0.04 * 4 / 3, 0.5])
    assert tests["outcome"].tolist() == [
        *["response"] * 2,
        *["no response found"] * 2,
        "no valid test",
    ]
    causes = non_responders(table).set_index("subject")["possible_causes"]
    assert list(causes.index) == [3, 4] and causes[4] == "a damaged run"


def test_the_summary(table):
    text = " ".join(response_sentences(table))
    for part in (
        "in 2 of 4 tested subjects",
        "Benjamini-Hochberg",
        "subject 2 is the reverse",
        "No clear response: subject 3, 4. That no response was found is not proof",
        "exists for subject 5: too few blocks.",
    ):
        assert part in text
    assert doubt_sentences(table) == [
        "Drift may explain the score of subject 5.",
        "Eye movement may explain the score of subject 1.",
        "Muscle may explain the score of subject 1.",
        "An electrode fault may explain the score of subject 2.",
        "The control for eye movement was not possible for subject 4.",
    ]


def test_the_report(table, monkeypatch):
    sections = {}
    monkeypatch.setattr(viz, "plot_people", MagicMock())  # drawing is slow
    monkeypatch.setattr(_group, "add_figure", MagicMock())
    monkeypatch.setattr(
        mne.Report, "add_html", lambda _, html, title: sections.update({title: html})
    )
    evaluation_report(table)
    silent, untested = sections["Who showed no response"].split("no valid test exists")
    assert "2 of 4." in silent and "not proof" in silent
    assert re.findall(r"<td>(\d)</td>", silent) == ["3", "4"]
    assert re.findall(r"<td>(\d)</td>", untested) == ["5"]
    assert "C4 fades." in sections["What else may explain a score"]
    for part in (
        "C3, Cz, C4",
        "reference was the average",
        "high-pass filtered at 0.5 Hz",
        "from 0.5 to 4 s",
        "dropping 2 in all (BAD: cough: 2)",
        "1 run of 1 subject could not be used",
        "Labels used by",
        "3 folds that each leave out whole runs",
        "Eye movement could be scored in 4 of 5",
        "Benjamini-Hochberg",
        f"MNE-Python {mne.__version__}",
    ):
        assert part in sections["Methods paragraph"]
