"""Each cue counts once and stays on its sample, and no trial reaches across a break."""

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mne_unsupbci import get_labels
from mne_unsupbci.io import make_epochs, read_recording
from mne_unsupbci.io._clock import Clock, lost_samples
from mne_unsupbci.io._triggers import pulse_events
from mne_unsupbci.results import to_annotations


def pulses(levels):
    events = pulse_events(np.array(levels), 100, "port")
    return list(zip(np.rint(100 * events["onset"]), events["event"], strict=True))


@pytest.mark.parametrize(
    "levels, expected",
    [
        ([2, 2, 0, 3, 3, 1, 1, 0], [(0, "2"), (3, "3"), (5, "1")]),
        ([0, 1, 3, 2, 0], [(1, "1"), (2, "3"), (3, "2")]),
        ([0, 4, 3, 3, 0], [(1, "4"), (2, "3")]),
        ([0, 1, 1, 129, 129, 1, 1, 0], [(1, "1"), (3, "129")]),
        ([255, 255, 255, 2, 2, 255, 255], [(3, "2")]),
        ([769, 769, 770, 770], [(0, "769"), (2, "770")]),
    ],
    ids=["plain", "single samples", "another line", "key press", "rests high", "held"],
)
def test_pulses(levels, expected):
    assert pulses(levels) == expected


@settings(max_examples=30)
@given(st.lists(st.tuples(*[st.integers(1, 254)] * 3), min_size=1, max_size=5))
@pytest.mark.filterwarnings("ignore:port. . steps")
def test_lines_that_switch_a_sample_apart(trials):
    levels = [
        level
        for code, up, down in trials
        for level in (0, 0, code & up, code, code, code & down)
    ]
    assert [name for _, name in pulses(levels)] == [str(code) for code, _, _ in trials]


def test_an_ignored_step_is_told_of():
    with pytest.warns(UserWarning, match="port: 1 steps"):
        assert pulses([0, 1, 3, 3, 0]) == [(2, "3")]


@settings(max_examples=30)
@given(
    packet=st.integers(1, 125),
    lateness=st.floats(0, 0.02),
    n_times=st.integers(3000, 9000),
    seed=st.integers(0, 99),
)
def test_late_packets_are_no_break_and_lost_ones_are(packet, lateness, n_times, seed):
    rng = np.random.default_rng(seed)
    packets = np.arange(n_times) // packet
    delays = rng.exponential(lateness, n_times) * min(1, 10 / packet)
    stamps = np.maximum.accumulate(packets * packet / 250 + delays[packets])
    clock = Clock.from_stamps(stamps)
    assert not len(clock.breaks) and clock.rate == pytest.approx(250, rel=0.01)
    gap = 1500 // packet * packet
    assert list(Clock.from_stamps(stamps + (np.arange(n_times) >= gap)).breaks) == [gap]


@pytest.mark.parametrize("step, cycle", [(1, 256), (2, 256), (1, 129), (1, 10**9)])
def test_a_counter_shows_what_was_lost(step, cycle):
    counter = np.delete(step * np.arange(1000) % cycle, np.s_[250:270])
    assert {int(i): n for i, n in enumerate(lost_samples(counter)) if n} == {250: 20}


@pytest.mark.parametrize(
    "mark", ["boundary", "New Segment/", "EDGE", "BAD boundary", "BAD_ACQ_SKIP"]
)
def test_nothing_is_filtered_across_a_break(mark, raw):
    after = raw.copy().crop(43)
    raw[:, : after.first_samp] = raw.get_data(stop=after.first_samp) + 0.05
    raw.annotations.append(43, 0, mark)
    assert_allclose(
        make_epochs(raw)[6:].get_data(), make_epochs(after).get_data(), atol=1e-12
    )


def test_a_break_between_a_cue_and_its_window_drops_the_trial(raw):
    raw.annotations.append(10.5, 0, "boundary")
    with pytest.warns(UserWarning, match=r"1 of 20 .* 10 s \(BAD break: boundary\)"):
        make_epochs(raw, tmin=1)


def test_a_brainvision_segment_is_a_break(raw, tmp_path):
    raw.export(path := tmp_path / "a.vhdr", verbose="error")
    with path.with_suffix(".vmrk").open("a") as markers:
        markers.write("Mk98=New Segment,,2201,1,0\nMk99=Comment,end,999999,1,0\n")
    with (
        pytest.warns(UserWarning, match="lie outside"),
        pytest.warns(UserWarning, match="10 s .BAD break: new segment"),
    ):
        assert len(make_epochs(path)) == 19


def test_mne_honours_the_breaks_of_a_cropped_recording(raw, tmp_path, notes):
    raw.annotations.append(11, 0, "boundary")
    raw.crop(8).save(tmp_path / "a_raw.fif")
    found = read_recording(tmp_path / "a_raw.fif")
    assert notes(found)[0][0] == 400 and notes(found, "EDGE") == [600]
    epochs = mne.Epochs(
        found, *mne.events_from_annotations(found), 0, 4, baseline=None, preload=True
    )
    assert epochs.drop_log[0] == ("BAD break: boundary",) and len(epochs) == 18


def test_a_cue_in_annotations_and_on_a_channel_is_one(raw, tmp_path, notes):
    expected = notes(raw)
    levels = np.zeros((2, raw.n_times))
    levels[0, [sample for sample, _ in expected]] = 1
    levels[1, 77] = 1
    info = mne.create_info(["TRIG", "Button"], 200, "stim")
    raw.add_channels([mne.io.RawArray(levels, info)], force_update_info=True).save(
        path := tmp_path / "a_raw.fif"
    )
    assert notes(read_recording(path)) == expected
    assert len(make_epochs(path)) == len(make_epochs(path, "1")) == 20
    assert notes(read_recording(path, markers="Button")) == [(77, "1")]
    with pytest.raises(
        ValueError, match="no markers called Knob; .* annotations, TRIG, Button"
    ):
        read_recording(path, markers="Knob")


def test_a_run_that_lacks_a_cue_is_named(raw):
    other = raw.copy()
    other.annotations.rename({"left_hand": "links"})
    with pytest.warns(
        UserWarning, match="run 2 has no event left_hand; its events are links"
    ):
        make_epochs([raw, other], ["left_hand", "right_hand"])
    meanings = {"left_hand": "a", "links": "a", "right_hand": "b"}
    assert len(make_epochs([raw, other], meanings)) == 40


@pytest.mark.parametrize(
    "events",
    [
        ["left_hand", "right_hand"],
        ["769", "770"],
        ["left", "right"],
        {"1": "left_hand", "2": "right_hand"},
        ["783", "1", "2"],
    ],
)
def test_cues_chosen_by_the_class_of_their_label(events, raw):
    raw.annotations.rename({"left_hand": "783", "right_hand": "783"})
    epochs = make_epochs(raw, events, labels=[1, 2, 3, 4] * 5)
    assert list(get_labels(epochs)) == ["left_hand", "right_hand"] * 5
    assert list(epochs.metadata["onset"][:3]) == pytest.approx([3, 10, 31])


def test_epochs_are_chosen_by_any_part_of_their_names(epochs):
    epochs.events[:10, 2] += 2
    epochs.event_id = {"left": 1, "right": 2, "left/blink": 3, "right/blink": 4}
    assert len(make_epochs(epochs, ["left", "right"])) == 40


def test_labels_follow_the_order_of_epochs(epochs):
    order = np.r_[20:40, 0:20]
    found = make_epochs(epochs[order], labels=list(map(str, order)), tmin=-1)
    assert_allclose(found["7"].get_data(), epochs[7].get_data())


@pytest.mark.filterwarnings("ignore:.*aliasing")
def test_decimated_epochs_keep_the_times_of_their_cues(raw):
    epochs = mne.Epochs(
        raw, *mne.events_from_annotations(raw), 0, 4, baseline=None, decim=2
    )
    found = make_epochs(epochs)
    assert_allclose(found.metadata["onset"], raw.annotations.onset)
    assert_array_equal(found.events[:, 0], epochs.events[:, 0])
    assert len(epochs.annotations) == 20


def test_epochs_without_times_join_across_rates(rng):
    parts = [
        mne.EpochsArray(
            rng.normal(0, 1e-5, (6, 2, rate)),
            mne.create_info(["C3", "C4"], rate, "eeg"),
        )
        for rate in (100, 500)
    ]
    assert len(make_epochs(parts)) == 12


def test_a_data_frame_of_events(raw):
    table = pd.DataFrame({"onset": [9.0, 2.0], "trial_type": ["b", "a"]}, index=[5, 3])
    assert list(get_labels(make_epochs(raw, event_table=table))) == ["a", "b"]


@pytest.mark.parametrize("offset", [0, 0.001], ids=["at once", "within a sample"])
@pytest.mark.parametrize("n_runs", [1, 2])
def test_two_cues_of_one_class_on_one_sample_are_one(offset, n_runs, raw):
    first = raw.annotations[0]
    raw.annotations.append(first["onset"] + offset, 0, "twin")
    events = {"left_hand": "left_hand", "right_hand": "right_hand"}
    epochs = make_epochs([raw] * n_runs, events | {"twin": first["description"]})
    assert len(epochs) == 20 * n_runs


def test_epochs_that_share_a_sample_are_all_kept(epochs):
    epochs = epochs.copy()
    epochs.events[1, 0] = epochs.events[0, 0]
    assert_array_equal(get_labels(make_epochs(epochs)), get_labels(epochs))


@pytest.mark.parametrize("is_dated", [False, True])
def test_predictions_return_to_their_cues(is_dated, raw, tmp_path):
    raw.set_meas_date(1e9 if is_dated else None).crop(8).save(tmp_path / "a_raw.fif")
    read = read_recording(tmp_path / "a_raw.fif")
    cues = read.annotations.onset.copy()
    for source in (tmp_path / "a_raw.fif", read):
        epochs = make_epochs(source, tmax=2)
        marked = read.copy().set_annotations(
            to_annotations(epochs, get_labels(epochs), read)
        )
        assert_allclose(marked.annotations.onset, cues, atol=1e-4)
        assert_allclose(cues, raw.annotations.onset, atol=1e-4)


def test_the_decisions_of_a_live_session_are_no_cues(raw):
    raw.annotations.append([5, 6], 0, ["Decision/decided left_hand", "Comment/start"])
    assert set(get_labels(make_epochs(raw))) == {"left_hand", "right_hand"}
