"""The library names parameters, and the commands name flags."""

import ast
import re
import warnings
from pathlib import Path

import pandas as pd
import pytest

import mne_unsupbci
from mne_unsupbci.cli._flags import as_flags
from mne_unsupbci.cli._parser import build_parser
from mne_unsupbci.pipelines import ClusterClassifier


def translated(text, *argv):
    return as_flags(text, build_parser().parse_args(argv or ["decode", "a.edf"]))


@pytest.mark.parametrize(
    "text, expected",
    [
        ("choose two with events=.", "choose two with --events."),
        ("give events=, or labels=", "give --events, or --labels"),
        ("pass overwrite=True.", "pass --overwrite."),
        ("use weights=None or cache_dir=None", "use --no-weights or --no-cache"),
        ('say so (task="mental").', "say so (--task mental)."),
        ('choose, as in task=["motor"].', "choose, as in --bids-task motor."),
        ("class_names= n_jobs= cache_dir=", "--classes --jobs --cache"),
        ("give tmin=-0.5 and tmax=6.", "give --tmin -0.5 and --tmax 6."),
        ('events={"T1": "hands", "T2": "feet"};', "--events T1=hands,T2=feet;"),
        ("give labels='my y'", "give --labels 'my y'"),
        ("n_clusters must be 2 or more.", "--clusters must be 2 or more."),
    ],
)
def test_parameters_become_flags(text, expected):
    assert translated(text) == expected
    assert translated(expected) == expected


@pytest.mark.parametrize(
    "text",
    [
        "as in T1=left_hand,T2=right_hand or OLD=NEW",
        "task=mental.edf, tmin=2.edf, runs=3_raw.fif and events=.csv",
        "in /data/seed=1 and seed=1/a.edf and sub-1_runs=2 ",
        "LabelFreeDecoder(tmin=1, weights=None, tmax=2) is fitted",
        "pass recenter=None, download=True, memory= or files=",
        "The window tmin=None, events=[T1 T2]",
        "the labels must be text",
    ],
)
def test_other_text_and_flags_that_the_command_lacks_are_left_alone(text):
    assert translated(text) == text


def test_each_command_names_its_own_flags():
    text = "max_trials=3, download=True, wait=False"
    assert translated(text, "live") == "--trials 3, download=True, wait=False"
    assert translated(text, "evaluate") == "max_trials=3, --download, wait=False"
    assert translated(text, "replay", "a") == "max_trials=3, download=True, --no-wait"


def test_a_file_that_is_named_like_a_parameter_keeps_its_name():
    text = "day seed=1 (b).edf has no rate; give sfreq=."
    found = translated(text, "decode", "data/day seed=1 (b).edf")
    assert found == "day seed=1 (b).edf has no rate; give --sfreq."


@pytest.mark.parametrize("command", ["decode", "evaluate"])
def test_warnings_name_flags_wherever_they_appear(command, run, monkeypatch, tmp_path):
    fit = ClusterClassifier.fit

    def warn_and_fit(self, X, y=None):
        warnings.warn("Try class_names= here.", stacklevel=2)
        return fit(self, X, y)

    monkeypatch.setattr(ClusterClassifier, "fit", warn_and_fit)
    options = "--method pixel_kmeans --no-cache --out t.csv --report r.html"
    status, _, err = run(f"{command} a_raw.fif {options}")
    texts = [err, (tmp_path / "r.html").read_text(encoding="utf-8")]
    if command == "evaluate":
        texts.append(pd.read_csv("t.csv")["notes"][0])
    assert status == 0
    for text in texts:
        assert "Try --classes here." in text and "class_names=" not in text


def test_no_string_outside_the_commands_names_a_flag():
    package = Path(mne_unsupbci.__file__).parent
    found = []
    for path in sorted(set(package.rglob("*.py")) - set(package.glob("cli/*.py"))):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.JoinedStr | ast.Constant):
                flags = re.findall(
                    r"(?<![\w-])--(?!help)[a-z{][\w-]*", ast.unparse(node)
                )
                found += [f"{path.name}:{node.lineno} {flag}" for flag in flags]
    assert found == []
