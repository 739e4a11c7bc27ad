"""One damaged run costs that run, and not the subject."""

import re
import shutil
import warnings

import numpy as np
import pandas as pd
import pybv
import pytest
from numpy.testing import assert_allclose

from mne_unsupbci import train_weights
from mne_unsupbci.datasets import bids_subjects, simulate_imagery, simulate_raw
from mne_unsupbci.datasets._damaged_runs import (
    left_out_runs,
    usable_epochs,
    usable_windows,
)
from mne_unsupbci.evaluation import decode_study
from mne_unsupbci.exceptions import DroppedDataWarning, TimeStampWarning

CHANNELS = ["F3", "F4", "C3", "Cz", "C4"]
HANDS = ["left_hand", "right_hand"]


@pytest.fixture(scope="module")
def source():
    return simulate_raw(12, channels=CHANNELS, sfreq=100.0, erd=0.9, subject=7)


def write(root, raw, run, task="mi"):
    """Write a run with numbered markers, and with the classes in its table."""
    name, folder = f"sub-01_task-{task}_run-{run}", root / "sub-01/eeg"
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    events = np.c_[notes.onset * sfreq, 1 + (notes.description == HANDS[1])].astype(int)
    pybv.write_brainvision(
        data=raw.get_data(),
        sfreq=sfreq,
        ch_names=raw.ch_names,
        fname_base=f"{name}_eeg",
        folder_out=folder,
        events=events,
        overwrite=True,
    )
    table = {"onset": notes.onset, "duration": 4, "trial_type": list(notes.description)}
    pd.DataFrame(table).to_csv(folder / f"{name}_events.tsv", sep="\t", index=False)
    (folder / f"{name}_eeg.json").write_text("{}")
    return folder / f"{name}_eeg.vhdr"


@pytest.fixture(scope="module")
def intact(source, tmp_path_factory):
    root = tmp_path_factory.mktemp("intact")
    for run in (1, 2, 3):
        write(root, source, run)
    return root


@pytest.fixture(scope="module")
def expected(intact):
    return bids_subjects(intact, runs=[1, 3])["01"]()


@pytest.fixture
def root(intact, tmp_path):
    return shutil.copytree(intact, tmp_path / "study")


def part(root, ending, run=2):
    return root / f"sub-01/eeg/sub-01_task-mi_run-{run}_{ending}"


def with_values(raw, picks, value):
    raw = raw.copy()
    raw[picks, :] = value
    return raw


def with_nan(root, _):
    data = np.fromfile(part(root, "eeg.eeg"), "<f4")
    data[5000:5100] = np.nan
    data.tofile(part(root, "eeg.eeg"))


FAULTS = {
    "cut short": lambda root, _: part(root, "eeg.eeg").write_bytes(bytes(4000)),
    "is empty": lambda root, _: part(root, "eeg.vhdr").write_text(""),
    "not in its folder": lambda root, _: part(root, "eeg.eeg").unlink(),
    "is missing": lambda root, _: [
        part(root, f"eeg.{end}").unlink() for end in ("eeg", "vhdr", "vmrk")
    ],
    "NaN": with_nan,
    "no cues|No event": lambda root, _: part(root, "events.tsv").write_text(
        "onset\tduration\ttrial_type\n"
    ),
    "no usable events.tsv|No event": lambda root, _: part(root, "events.tsv").unlink(),
    "rate|Nyquist": lambda root, raw: write(root, raw.copy().resample(50), 2),
    "2 of the 5 channels": lambda root, raw: write(root, raw.copy().pick([0, 1]), 2),
    "0 of the 5 channels": lambda root, raw: write(
        root, raw.copy().rename_channels(lambda name: f"wire{CHANNELS.index(name)}"), 2
    ),
    "both hand areas": lambda root, raw: write(root, with_values(raw, "C3", 0.0), 2),
}


@pytest.mark.parametrize(
    "cause, events",
    [*((cause, None) for cause in FAULTS), ("no usable events.tsv|No event", HANDS)],
)
def test_the_other_runs_are_read_as_if_alone(cause, events, root, source, expected):
    FAULTS[cause](root, source)
    with pytest.warns(DroppedDataWarning, match="run-2.* is left out") as caught:
        epochs, cues = bids_subjects(root, events)["01"].with_cues()
    ((name, why),) = left_out_runs(epochs)
    assert len(caught) == 1 and "run-2" in name and re.search(cause, why)
    assert cues["run"].unique().tolist() == [1, 3]
    assert epochs.ch_names == CHANNELS and not epochs.info["bads"]
    assert_allclose(epochs.get_data(), expected.get_data())


def test_runs_that_can_be_joined_are_kept(root, source):
    write(root, source.copy().resample(128).drop_channels("F3"), 2)
    with (
        pytest.warns(match="lack are left out: F3"),
        pytest.warns(TimeStampWarning, match="all are resampled to 100 Hz"),
    ):
        epochs = bids_subjects(root)["01"]()
    assert len(epochs) == 36 and not left_out_runs(epochs)


@pytest.mark.filterwarnings("ignore::mne_unsupbci.exceptions.EventWarning")
def test_a_run_of_one_class_is_not_taken_for_damaged(root):
    for run, other in ((1, "left_hand"), (3, "right_hand")):
        table = part(root, "events.tsv", run)
        table.write_text(table.read_text().replace(other, "rest"))
    part(root, "eeg.eeg").unlink()
    with pytest.warns(DroppedDataWarning, match="run-2"):
        assert len(bids_subjects(root, HANDS)["01"]()) == 12
    part(root, "eeg.eeg", 3).unlink()
    with pytest.raises(ValueError, match="cannot be used.*other runs are not enough"):
        bids_subjects(root, HANDS)["01"]()


def test_the_tables_and_training_name_the_run(root):
    shutil.copytree(root / "sub-01", root / "sub-02")
    part(root, "eeg.eeg").unlink()
    name = part(root, "eeg.vhdr").name
    study = decode_study(root)
    assert study.people["n_trials"].tolist() == [24, 36]
    assert study.people["n_dropped"].tolist() == [0, 0]
    assert study.people["left_out_runs"].tolist() == [name, ""]
    assert f"{name} is left out" in study.people["notes"][0]
    (row,) = study.trials[study.trials["dropped"] != ""].to_dict("records")
    assert (row["subject"], row["file"]) == ("01", name) and pd.isna(row["prediction"])
    assert study.trials["run"].dtype.kind == "i"
    with pytest.warns(UserWarning) as caught:
        assert train_weights(root).n_subjects == 2
    assert any(f"Subject 01: The run {name} is left" in str(w.message) for w in caught)


def test_files_on_the_command_line(root, run):
    files = [part(root, "eeg.vhdr", number) for number in (2, 1, 3)]
    files[0].write_text("")
    status, out, err = run("decode --out t.csv", *files)
    assert status == 0 and "Decoded 24 of 24" in out and "is left out" in err
    assert pd.read_csv("t.csv")["dropped"].dropna().str.contains(
        "is empty"
    ).tolist() == [True]
    status, _, err = run("decode", *files[1:], root / "misspelt.vhdr")
    assert status == 1 and "does not exist" in err


def test_a_damaged_file_of_a_condition(root):
    first, second, third = (part(root, "eeg.vhdr", number) for number in (1, 2, 3))
    second.write_text("")
    with pytest.warns(DroppedDataWarning, match="run-2"):
        epochs, _ = usable_windows({"rest": [first, second], "count": [third]}, 4.0)
    assert len(epochs["rest"]) == len(epochs["count"]) > 0


def test_epochs_with_nan_in_one_run():
    epochs = simulate_imagery(36, channels=CHANNELS, erd=0.9, subject=7)
    epochs.metadata["run"] = np.repeat([1, 2, 3], 12)
    epochs.get_data(copy=False)[14, 2, 5] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (row,) = decode_study([epochs]).people.to_dict("records")
    assert row["n_trials"] == 24 and "NaN or infinity in channel C3" in row["notes"]
    assert len(epochs) == 36


def test_an_option_that_does_not_apply_is_no_damage(root, source):
    table = pd.DataFrame(source.get_data().T, columns=CHANNELS).assign(marker=0)
    table.loc[[500, 1500], "marker"] = 1, 2
    table.to_csv(root / "a.csv", index=False)
    with pytest.raises(ValueError, match="sfreq= does not apply"):
        usable_epochs([root / "a.csv", part(root, "eeg.vhdr")], None, sfreq=100.0)


def test_a_condition_is_not_lost_with_its_only_file(root, source):
    files = {name: [write(root, source, 1, name)] for name in ("a", "b", "c")}
    files["c"][0].write_text("")
    with pytest.raises(ValueError, match="no other run of c can.*is empty"):
        usable_windows(files, 4.0)
    with pytest.raises(ValueError, match="no other run of c can.*is empty"):
        bids_subjects(root, task=list(files), window=4.0)["01"]()


def test_a_subjects_error_names_the_faulty_table(root):
    for number in (1, 2, 3):
        table = pd.read_csv(path := part(root, "events.tsv", number), sep="\t")
        table.assign(onset=1000 * table["onset"]).to_csv(path, sep="\t", index=False)
    (error,) = decode_study(bids_subjects(root, HANDS)).people["error"]
    assert "events.tsv has onsets far beyond the end" in error
