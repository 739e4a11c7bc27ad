"""A window that is much longer than the cues is pointed out, whatever states their length."""

import mne
import numpy as np
import pandas as pd
import pytest

from mne_unsupbci.cli import main
from mne_unsupbci.datasets._subject import Subject
from mne_unsupbci.exceptions import TimeWindowWarning
from mne_unsupbci.io import make_epochs

ONSETS = 2.0 + 6 * np.arange(10)
SAID = (
    "left_hand, right_hand are stated to last 0.4 s, but the time window runs until 4 s"
)


def recording(duration, names=("left_hand", "right_hand")):
    noise = np.random.default_rng(0).normal(0, 1e-5, (3, 6400))
    raw = mne.io.RawArray(noise, mne.create_info(["C3", "Cz", "C4"], 100, "eeg"))
    durations = np.resize(duration, len(ONSETS))
    return raw.set_annotations(mne.Annotations(ONSETS, durations, 5 * list(names)))


def test_annotations_and_epochs_made_from_them():
    with pytest.warns(TimeWindowWarning, match=SAID):
        epochs = make_epochs(recording(0.4))
    for source in (epochs, (epochs[:4], epochs[4:])):
        timing = Subject.load(source).timing
        with pytest.warns(TimeWindowWarning, match=SAID):
            timing.check((0.5, 4.0))


def test_epochs_that_mne_made():
    epochs = mne.Epochs(recording(0.4), tmin=0, tmax=4, baseline=None, preload=True)
    with pytest.warns(TimeWindowWarning, match=SAID):
        Subject.load(epochs).timing.check((0.5, 4.0))
    with pytest.warns(TimeWindowWarning, match=SAID):
        make_epochs(epochs)


def test_an_event_table_in_which_one_class_is_short():
    table = pd.DataFrame(
        {"onset": ONSETS, "event": 5 * ["a", "b"], "duration": 5 * [4, 0.4]}
    )
    with pytest.warns(TimeWindowWarning, match="The cues of b are"):
        make_epochs(recording(0), event_table=table)


def test_the_command_says_it_once_for_a_bids_run(tmp_path, capsys):
    recording(0).save(path := tmp_path / "sub-1_task-a_eeg.fif")
    table = pd.DataFrame(recording(0.4).annotations)[
        ["onset", "duration", "description"]
    ]
    table.to_csv(tmp_path / "sub-1_task-a_events.tsv", sep="\t", index=False)
    line = [
        "decode",
        str(path),
        "--method",
        "label_free",
        "--out",
        str(tmp_path / "a.csv"),
    ]
    assert main(line) == 0
    assert capsys.readouterr().err.count(SAID) == 1


@pytest.mark.parametrize(
    "raw, window",
    [
        (lambda: recording(0), {}),
        (lambda: recording(0.01), {}),
        (lambda: recording(3), {}),
        (lambda: recording(0.4), {"tmax": 1.0}),
        (lambda: recording(1), {"tmin": 2.0, "tmax": 5.0}),
        (lambda: recording(1.25, ("769", "770")), {}),
    ],
)
def test_quiet_for_instants_and_windows_that_suit(raw, window):
    epochs = make_epochs(raw(), **window)
    assert "cue_duration" not in epochs.metadata
    Subject.load(epochs).timing.check((epochs.tmin, epochs.tmax))
