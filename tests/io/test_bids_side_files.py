"""The side files of a BIDS run, as studies publish them."""

import json
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_unsupbci import get_labels
from mne_unsupbci._channels import stored_positions
from mne_unsupbci.datasets import bids_subjects, simulate_raw
from mne_unsupbci.exceptions import AssumptionWarning, DamagedFileWarning, EventWarning
from mne_unsupbci.io import make_epochs, read_recording

HANDS = ["left_hand", "right_hand"]
PLAIN = "onset\tduration\ttrial_type\n5\t4\tleft_hand\n15\t4\tright_hand\n"
OWN_COLUMN = (
    "onset\tduration\ttrial_type\thand\ttrial\n"
    "4\t1\tcross\tn/a\t1\n5\t4\tcue\tleft_hand\t1\n15\t4\tcue\tright_hand\t2\n"
)


@pytest.fixture(scope="module")
def source():
    return simulate_raw(4, channels=["C3", "Cz", "C4"], sfreq=100.0)


@pytest.fixture
def path(source, tmp_path):
    (folder := tmp_path / "sub-01/eeg").mkdir(parents=True)
    source.save(path := folder / "sub-01_task-mi_eeg.fif", verbose="error")
    return path


def put(path, ending, text):
    side = path.with_name(f"sub-01_task-mi_{ending}")
    side.write_bytes(text if isinstance(text, bytes) else text.encode())
    return side


def trials(epochs):
    return list(zip(epochs.metadata["onset"], get_labels(epochs), strict=True))


EXPECTED = [(5, "left_hand"), (15, "right_hand")]
HED = "Sensory-event, Visual-presentation, Cue, (Def/Arrow, Onset)"


@pytest.mark.parametrize(
    "text, warning",
    [
        ("\ufeff" + PLAIN.replace("\n", "\r\n") + "\r\n", None),
        (PLAIN.replace("\t4\t", "\tn/a\t"), None),
        (
            PLAIN.replace("type\n", "type\tHED\n").replace("hand\n", f"hand\t{HED}\n"),
            None,
        ),
        ("trial_type\tonset\nright_hand\t15\nleft_hand\t5\n", None),
        (PLAIN.replace("\t", ";"), None),
        (PLAIN.replace("\t", " "), "spaces in place of tabs"),
        (PLAIN.replace("\t", "    ", 2), "spaces in place of tabs"),
        (PLAIN.replace("15\t4\t", "15  4 "), "spaces in place of tabs"),
        (PLAIN + "n/a\t4\tleft_hand\n", "lines 4 have no onset"),
        (PLAIN + "20\t4\tleft_hand\textra\n", "lines 4 do not fit"),
        (PLAIN.replace("5\t4\tl", "5\tlong\tl"), "durations in lines 2"),
        (
            "onset\tsample\tvalue\n500\t500\tleft_hand\n1500\t1500\tright_hand\n",
            "onsets in samples",
        ),
    ],
)
def test_events_in_any_form(text, warning, path):
    put(path, "events.tsv", text)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert trials(make_epochs(path)) == EXPECTED
    assert [warning in str(w.message) for w in caught] == ([True] if warning else [])


def test_hed_tags_in_a_table_that_is_given(path, tmp_path):
    text = PLAIN.replace("type\n", "type\tHED\n").replace("hand\n", f"hand\t{HED}\n")
    (tmp_path / "e.tsv").write_text(text)
    assert trials(make_epochs(path, event_table=tmp_path / "e.tsv")) == EXPECTED


def test_onsets_in_the_unit_of_the_description(path):
    put(path, "events.tsv", PLAIN.replace("5\t", "5000\t"))
    put(path, "events.json", json.dumps({"onset": {"Units": "ms"}}))
    with pytest.warns(DamagedFileWarning, match="onsets in ms"):
        assert trials(make_epochs(path)) == EXPECTED


@pytest.mark.parametrize(
    "text", ["", b"\0\1\2binary", "5\t4\tleft_hand\n", PLAIN.replace("5\t", "5000\t")]
)
def test_an_unusable_table_leaves_the_recordings_own_events(text, path, source):
    put(path, "events.tsv", text)
    with pytest.warns(DamagedFileWarning, match="The table is ignored"):
        onsets = make_epochs(path).metadata["onset"]
    assert_allclose(onsets, source.annotations.onset, atol=0.01)


def test_the_class_in_a_column_of_its_own(path):
    table = put(path, "events.tsv", OWN_COLUMN)
    assert trials(make_epochs(path, markers="Hand")) == EXPECTED
    assert trials(bids_subjects(path.parents[2], markers="hand")["01"]()) == EXPECTED
    assert trials(make_epochs(path, markers="hand", event_table=table)) == EXPECTED
    assert list(read_recording(path, markers="hand").annotations.description) == HANDS
    assert len(make_epochs(path, markers="annotations")) == 4
    for events in (HANDS, "hands"):
        with pytest.warns(AssumptionWarning, match="from the column hand"):
            assert trials(make_epochs(path, events)) == EXPECTED
    with pytest.raises(ValueError, match=r"column of .* \(trial_type, hand, trial\)"):
        make_epochs(path, markers="side")


def test_a_column_is_only_suggested_if_it_is_not_certain(path):
    put(path, "events.tsv", OWN_COLUMN)
    with pytest.raises(ValueError, match='markers="trial"'):
        make_epochs(path, [1, 2])
    put(path, "events.tsv", "onset\tshown\tpressed\n5\tl\tr\n15\tr\tl\n")
    with pytest.raises(ValueError, match="column shown and in the column pressed"):
        make_epochs(path, ["l", "r"])
    with pytest.raises(ValueError, match='markers="annotations"'):
        make_epochs(path, HANDS)
    with pytest.warns(EventWarning, match='markers="shown"'):
        make_epochs(path)


def test_a_column_that_is_filled_on_every_row_of_a_trial(path):
    put(path, "events.tsv", OWN_COLUMN.replace("n/a", "left_hand"))
    with pytest.warns(EventWarning, match='markers="trial_type/hand"'):
        make_epochs(path, markers="hand")
    events = {f"cue/{hand}": hand for hand in HANDS}
    assert trials(make_epochs(path, events, markers="trial_type/hand")) == EXPECTED


def test_bad_spans_hold_whichever_column_is_chosen(path):
    put(path, "events.tsv", OWN_COLUMN + "6\t1\tBAD_blink\tleft_hand\t1\n")
    with pytest.warns(match="BAD_blink"):
        assert trials(make_epochs(path, markers="hand")) == EXPECTED[1:]


CHANNELS = "name\ttype\tstatus\nC4\tEEG\tbad\nC3\tEEG\tgood\nCz\tEOG\tn/a\n"


@pytest.mark.parametrize(
    "text, warning",
    [
        (CHANNELS.replace("\t", "   ").replace("C4", "'C4'"), "spaces in place"),
        (CHANNELS + "Pz\tEEG\tbad\n", "lacks: Pz"),
        (CHANNELS + "C4\tMISC\tgood\n", "C4 more than once"),
        (CHANNELS.replace("good", "fine"), "neither good nor bad"),
        (CHANNELS.replace("\tn/a", ""), "fewer cells"),
    ],
)
def test_channels_are_matched_by_name(text, warning, path):
    put(path, "channels.tsv", text)
    with pytest.warns(DamagedFileWarning, match=warning):
        raw = read_recording(path)
    assert raw.info["bads"] == ["C4"] and raw.get_channel_types() == [
        "eeg",
        "eog",
        "eeg",
    ]


@pytest.mark.parametrize(
    "name, text",
    [
        ("sub-01/eeg/sub-01_task-mi_channels.tsv", ""),
        ("task-mi_channels.tsv", "C3\tEEG\nCz\tEEG\nC4\tEEG\n"),
        ("task-mi_channels.tsv", "name\ttype\nC3\tuV\nCz\tuV\nC4\tuV\n"),
        ("task-mi_channels.tsv", "name\ttype\n"),
        ("task-mi_eeg.json", '{"SamplingFrequency": 100,}'),
        ("task-mi_eeg.json", '{"SamplingFrequency": 250}'),
        ("task-mi_events.json", "[1, 2]"),
        ("sub-01/eeg/sub-01_electrodes.tsv", "no table"),
        ("sub-01/sub-01_scans.tsv", "filename\tacq_time\neeg/a.fif\t31.01.2020\n"),
        ("participants.tsv", "who\n"),
        ("dataset_description.json", "{'Name': 'x'}"),
    ],
)
def test_a_faulty_side_file_costs_a_warning(name, text, path, tmp_path):
    put(path, "events.tsv", PLAIN)
    (tmp_path / name).write_text(text)
    with pytest.warns(DamagedFileWarning, match=name.rpartition("/")[2]):
        epochs = bids_subjects(tmp_path)["01"]()
    assert trials(epochs) == EXPECTED and epochs.get_channel_types() == ["eeg"] * 3


def test_an_eye_channel_stays_one_when_the_other_types_are_wrong(path):
    put(path, "channels.tsv", CHANNELS.replace("EEG", "MISC"))
    with pytest.warns(DamagedFileWarning, match="no channel the type EEG"):
        assert read_recording(path).get_channel_types() == ["eeg", "eog", "eeg"]


def test_positions_in_the_wrong_unit_keep_their_directions(source, path, tmp_path):
    true = stored_positions(source.info)
    raw = source.copy().rename_channels({"C3": "w1", "Cz": "w2", "C4": "w3"})
    raw.set_montage(None).save(path, overwrite=True, verbose="error")
    rows = [f"w{n}\t{x}\t{y}\t{z}" for n, (x, y, z) in enumerate(1000 * true, start=1)]
    put(path, "electrodes.tsv", "\n".join(["name\tx\ty\tz", *rows]))
    system = {"EEGCoordinateSystem": "Captrak", "EEGCoordinateUnits": "m"}
    put(path, "coordsystem.json", json.dumps(system))
    with pytest.warns(DamagedFileWarning, match="unit is wrong"):
        found = stored_positions(bids_subjects(tmp_path)["01"]().info)
    assert_allclose(
        found / np.linalg.norm(found), true / np.linalg.norm(true), atol=1e-5
    )


def test_a_column_whose_heading_has_a_slash(path):
    put(path, "events.tsv", OWN_COLUMN.replace("\thand\t", "\tHand (L/R)\t"))
    assert trials(make_epochs(path, HANDS, markers="Hand (L/R)")) == EXPECTED


def test_types_that_would_leave_no_eeg_are_ignored(path):
    put(path, "channels.tsv", "name\ttype\nC3\tEOG\nCz\tEOG\nC4\tEOG\n")
    with pytest.warns(DamagedFileWarning, match="keep their own types\\.$"):
        assert make_epochs(path).get_channel_types() == ["eeg"] * 3


def test_a_table_that_marks_every_channel_bad_is_named(path):
    put(path, "channels.tsv", "name\tstatus\nC3\tbad\nCz\tbad\nC4\tbad\n")
    with (
        pytest.warns(DamagedFileWarning, match="marks every EEG channel as bad"),
        pytest.raises(ValueError, match="no good EEG channel"),
    ):
        make_epochs(path)
