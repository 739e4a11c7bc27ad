"""Channels: names that the user gives, projectors, and what BIDS says of them."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_unsupbci import get_labels
from mne_unsupbci.io import make_epochs, read_recording


@pytest.fixture
def numbered(raw, tmp_path):
    raw.pick(["C3", "Cz", "C4", "Pz"]).set_montage(None)
    copy = raw.copy().rename_channels(
        {"C3": "Ch 1", "Cz": "Ch 2", "C4": "Ch 3", "Pz": "Counter"}
    )
    copy.save(tmp_path / "a_raw.fif", fmt="double")
    return tmp_path / "a_raw.fif"


@pytest.mark.parametrize(
    "channels",
    [
        ["c3", "misc", "C4"],
        "C3,misc,C4,misc",
        {"Ch 1": "C3", "ch 3": "C4", "Ch 2": "misc"},
    ],
)
def test_channels_are_named_in_any_file(channels, numbered, raw):
    found = make_epochs(numbered, channels=channels)
    expected = make_epochs(raw.pick(["C3", "C4"]))
    assert found.ch_names == ["C3", "C4"]
    assert_allclose(found.get_data(), expected.get_data(), atol=1e-12)
    assert_allclose(found.info["chs"][1]["loc"][:3], expected.info["chs"][1]["loc"][:3])


@pytest.mark.parametrize(
    "channels, message",
    [
        (["C3", "C4"], "3 EEG channels .* and 4 in all, but channels= names 2"),
        ({"Ch 9": "C3"}, "no channel Ch 9"),
        (["C3", "C3", "C4"], "two channels called C3"),
    ],
)
def test_names_that_do_not_fit(channels, message, numbered):
    with pytest.raises(ValueError, match=f"^a_raw.fif .*{message}"):
        read_recording(numbered, channels=channels)


def test_swapped_channels_take_their_marks_along_and_leave_their_places(raw):
    raw.info["bads"] = ["C3"]
    epochs = make_epochs(raw, channels={"C3": "C4", "C4": "C3"})
    index = raw.ch_names.index("C3")
    assert epochs.ch_names[index] == "C4" and epochs.info["bads"] == ["C4"]
    assert epochs.info["chs"][index]["loc"][0] > 0 and raw.ch_names[index] == "C3"


def test_wires_of_no_known_cap_get_no_sites(rng):
    names = [f"{bank}{number}" for bank in "ABCDEFGH" for number in range(1, 17)]
    raw = mne.io.RawArray(
        rng.normal(0, 1e-5, (128, 600)), mne.create_info(names, 100, "eeg")
    )
    assert (
        make_epochs(raw.set_annotations(mne.Annotations(1, 0, "a"))).get_montage()
        is None
    )


@pytest.mark.parametrize("is_epoched", [False, True])
def test_projectors_are_applied_as_mne_applies_them(is_epoched, raw):
    raw.rename_channels({"T8": "EOG", "Cz": "cz"}).info["bads"] = ["T7"]
    raw.add_proj(mne.compute_proj_raw(raw, n_eeg=2))
    options = {"tmin": 0, "tmax": 4, "baseline": None, "preload": True}
    events = mne.events_from_annotations(raw)
    source = mne.Epochs(raw, *events, proj=False, **options) if is_epoched else raw
    found = make_epochs(source, l_freq=None, h_freq=None)
    assert_allclose(
        found.get_data(), mne.Epochs(raw, *events, **options).get_data(), atol=1e-15
    )
    assert found.proj and not source.proj


@pytest.fixture
def bids(raw, tmp_path):
    (folder := tmp_path / "set/sub-01/ses-a/eeg").mkdir(parents=True)
    raw.export(path := folder / "sub-01_ses-a_task-mi_run-1_eeg.edf", verbose="error")
    return path


def put_events(folder, name, label):
    (folder / f"{name}_events.tsv").write_text(
        f"onset\tduration\ttrial_type\n5\t4\t{label}\n"
    )


def test_the_nearest_table_that_applies_is_inherited(bids):
    folder, session, subject, root, above = bids.parents[:5]
    put_events(above, "task-mi", "outside")
    put_events(root, "task-rest", "another task")
    put_events(folder, "sub-01_ses-a_task-mi_run-10", "another run")
    assert len(make_epochs(bids)) == 20
    for place, name in [
        (root, "task-mi"),
        (subject, "sub-01_task-mi"),
        (session, "sub-01_ses-a_task-mi"),
        (folder, "sub-01_ses-a_task-mi_run-1"),
    ]:
        put_events(place, name, place.name)
        assert list(get_labels(make_epochs(bids))) == [place.name]
    assert list(read_recording(bids).annotations.description) == ["eeg"]


def test_two_tables_at_one_level_are_refused(bids):
    put_events(bids.parents[3], "task-mi", "a")
    put_events(bids.parents[3], "run-1", "b")
    with pytest.raises(
        ValueError, match="run-1_events.tsv, task-mi_events.tsv; keep one"
    ):
        make_epochs(bids)


def test_types_of_the_specification(bids):
    rows = {
        "FC3": "GSR",
        "FC4": "REF",
        "T7": "VEOG",
        "T8": "EMG",
        "Cz": "n/a",
        "C3": "EEG",
        "Pz": "AUDIO",
    }
    lines = "".join(f"{name}\t{kind}\tuV\n" for name, kind in rows.items())
    (bids.parents[3] / "task-mi_channels.tsv").write_text(f"name\ttype\tunits\n{lines}")
    kinds = np.array(read_recording(bids).get_channel_types(list(rows)))
    assert list(kinds) == ["misc", "misc", "eog", "emg", "eeg", "eeg", "misc"]


def test_a_type_outside_the_specification_is_told_of(bids):
    (bids.parents[3] / "task-mi_channels.tsv").write_text("name\ttype\nC3\tEGG\n")
    with pytest.warns(UserWarning, match="gives C3 the type EGG"):
        assert read_recording(bids).get_channel_types("C3") == ["misc"]
