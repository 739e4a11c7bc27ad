"""Finding and reading the people of a BIDS folder."""

import json
import shutil
import sys
from contextlib import nullcontext

import mne
import numpy as np
import pandas as pd
import pytest
from mne_bids import BIDSPath, read_raw_bids
from numpy.testing import assert_allclose

from mne_unsupbci import get_labels
from mne_unsupbci._channels import stored_positions
from mne_unsupbci.datasets import bids_subjects, simulate_raw
from mne_unsupbci.exceptions import DamagedFileWarning, DroppedDataWarning


def test_only_the_eeg_under_the_subjects_folders_is_taken(study):
    with pytest.warns(UserWarning, match="Subject 05 has no such EEG run"):
        people = bids_subjects(study)
    assert [len(person.runs) for person in people.values()] == [3, 2, 1, 1]
    table = people["01"]().metadata
    order = table[["session", "run"]].drop_duplicates().to_numpy().tolist()
    assert order == [["post", 2], ["pre", 2], ["pre", 10]] and len(table) == 48
    assert set(table["subject"]) == {"01"}


def test_the_trials_are_those_that_mne_bids_reads(study):
    place = BIDSPath("01", "pre", "imagery", run=10, datatype="eeg", root=study)
    raw = read_raw_bids(place, verbose="error").load_data()
    expected = mne.Epochs(raw, tmin=0, tmax=4, baseline=None, preload=True)
    options = {"subjects": 1, "runs": 10, "l_freq": None, "h_freq": None}
    epochs = bids_subjects(study, **options)["01"]()
    assert_allclose(epochs.get_data(), expected.get_data(), atol=1e-12)
    assert list(get_labels(epochs)) == list(get_labels(expected))


def test_dropped_trials_leave_the_sessions_in_place(add_run, own_study):
    raw = simulate_raw(8, channels=["C3", "C4"], sfreq=100.0)
    raw.annotations.append(0, 20, "BAD_start")
    add_run(raw=raw, subject="06", session="1")
    add_run(subject="06", session="2", channels=["C3", "C4"])
    with pytest.warns(UserWarning, match="dropped"):
        epochs, cues = bids_subjects(own_study, subjects=6)["06"].with_cues()
    for table in (epochs.metadata, cues):
        assert (table["file"].str.extract(r"ses-(\d)")[0] == table["session"]).all()
    assert len(epochs) < len(cues) == 24


@pytest.mark.parametrize("asked", [2, "2", "02", "sub-02", range(2, 3)])
def test_any_spelling_chooses_a_subject(asked, study):
    assert list(bids_subjects(study, subjects=asked)) == ["02"]


def test_what_is_asked_for_and_absent_is_named(study):
    with pytest.warns(UserWarning, match="There is no subject 17"):
        assert list(bids_subjects(study, subjects=[1, 17])) == ["01"]
    with pytest.raises(ValueError, match="no session 3; choose among post, pre"):
        bids_subjects(study, sessions=3)
    with pytest.raises(FileNotFoundError, match="no EEG of subject 05"):
        bids_subjects(study, subjects=5)
    with pytest.raises(FileNotFoundError, match="holds no sub- folder"):
        bids_subjects(study / "derivatives")


def test_tasks_are_never_mixed_unasked(add_run, own_study):
    add_run(subject="01", session="pre", task="execution")
    with pytest.raises(ValueError, match="tasks execution, imagery; choose"):
        bids_subjects(own_study, subjects=1)
    counts = [
        len(bids_subjects(own_study, subjects=1, task=task)["01"].runs)
        for task in ("execution", "imagery", ["execution", "imagery"])
    ]
    assert counts == [1, 3, 4]


def test_a_recording_counts_once(own_study):
    (first, _) = sorted(own_study.glob("sub-02/*/eeg/*.edf"))
    for old, new in [(".edf", ".bdf"), ("_eeg", "_desc-clean_eeg"), ("sub-", "._sub-")]:
        shutil.copy(first, first.with_name(first.name.replace(old, new)))
    with pytest.warns(UserWarning, match=f"as another copy of {first.name}") as caught:
        person = bids_subjects(own_study, subjects=2)["02"]
    assert len(caught) == 2 and len(person()) == 32


def test_a_missing_recording_is_not_passed_over(own_study):
    next(own_study.glob("sub-01/ses-post/eeg/*.vhdr")).unlink()
    link = next(own_study.glob("sub-02/*/eeg/*.edf"))
    link.unlink()
    link.symlink_to("../.git/annex/objects/absent")
    people = bids_subjects(own_study, subjects=[1, 2])
    with pytest.warns(DroppedDataWarning, match="ses-post.* is left out"):
        assert set(people["01"]().metadata["session"]) == {"pre"}
    with pytest.warns(DroppedDataWarning, match="datalad get"):
        assert len(people["02"]()) == 16


@pytest.mark.parametrize(
    "system, unit", [("CapTrak", "m"), ("EEGLAB", "mm"), ("Other", "m")]
)
def test_a_numbered_cap_is_placed_by_its_electrodes(system, unit, add_run, own_study):
    raw = simulate_raw(8, channels=["C3", "Fz", "C4"], sfreq=100.0)
    right, front, up = stored_positions(raw.info).T
    raw.rename_channels({"C3": "w1", "Fz": "w2", "C4": "w3"}).set_montage(None)
    folder = add_run(raw=raw, subject="06").parent
    axes = (1e3 * front, -1e3 * right, 1e3 * up) if unit == "mm" else (right, front, up)
    table = pd.DataFrame({"name": raw.ch_names} | dict(zip("xyz", axes, strict=True)))
    table.to_csv(folder / "sub-06_space-a_electrodes.tsv", sep="\t", index=False)
    content = {"EEGCoordinateSystem": system, "EEGCoordinateUnits": unit}
    (folder / "sub-06_space-a_coordsystem.json").write_text(json.dumps(content))
    is_unknown = system == "Other"
    with pytest.warns(match="known coordinate system") if is_unknown else nullcontext():
        found = stored_positions(bids_subjects(own_study, subjects=6)["06"]().info)
    expected = np.nan if system == "Other" else np.c_[right, front, up]
    assert_allclose(found, expected, atol=1e-6)
    if system == "CapTrak":
        table.assign(x=["0.1", "left", "0.2"]).to_csv(
            folder / "sub-06_space-a_electrodes.tsv", sep="\t", index=False
        )
        with pytest.warns(
            DamagedFileWarning, match="line 3: x, y and z must be numbers"
        ):
            found = stored_positions(bids_subjects(own_study, subjects=6)["06"]().info)
        assert_allclose(found[:, 0], [0.1, np.nan, 0.2], atol=1e-6)


def test_the_extra_is_named(study, monkeypatch):
    monkeypatch.setitem(sys.modules, "mne_bids", None)
    with pytest.raises(ImportError, match=r"mne-unsupbci\[bids\]"):
        bids_subjects(study)
