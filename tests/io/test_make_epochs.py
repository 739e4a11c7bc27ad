import tracemalloc

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_unsupbci import LabelFreeDecoder, get_labels
from mne_unsupbci.evaluation import decode
from mne_unsupbci.io import _epoching, make_epochs
from mne_unsupbci.pipelines import emd_fcm


def answers(recordings, **options):
    epochs = make_epochs(recordings, **options)
    models = LabelFreeDecoder(), emd_fcm()
    return [
        model.fit(epochs, get_labels(epochs)).predict_proba(epochs) for model in models
    ]


def with_channel(raw, name, kind, values):
    info = mne.create_info([name], raw.info["sfreq"], kind)
    return raw.add_channels(
        [mne.io.RawArray(values[None], info)], force_update_info=True
    )


def with_mains(raw):
    gains = np.linspace(1e-5, 1e-4, len(raw.ch_names))[:, None]
    hum = np.sin(100 * np.pi * raw.times) + np.sin(120 * np.pi * raw.times)
    return raw.apply_function(lambda x: x + gains * hum, channel_wise=False)


def with_eye_channel(raw):
    return with_channel(raw, "EOG-left", "eeg", 1e-3 * np.sin(70 * raw.times))


@pytest.mark.parametrize(
    "change",
    [
        lambda raw: raw.resample(100),
        lambda raw: raw.resample(5000),
        lambda raw: raw.apply_function(lambda x: x + 3e4 * x[0]),
        lambda raw: raw.set_eeg_reference("average"),
        lambda raw: raw.set_montage(None).rename_channels(
            lambda n: f"EEG {n.upper()}-Ref"
        ),
        lambda raw: raw.set_montage(None).rename_channels({"T7": "T3", "C3": "c3-A2"}),
        with_mains,
        with_eye_channel,
    ],
    ids=["100 Hz", "5 kHz", "offset", "average", "prefix", "old names", "mains", "EOG"],
)
def test_same_answers_as_the_clean_recording(change, raw):
    expected = answers(raw)
    found = answers(change(raw))
    assert_array_equal(np.argmax(found, axis=-1), np.argmax(expected, axis=-1))
    assert np.abs(np.subtract(found, expected)).mean() < 0.02


def test_microvolts_stored_as_volts(raw):
    expected = make_epochs(raw).get_data()
    with pytest.warns(UserWarning, match="taken as microvolts"):
        found = make_epochs(raw.apply_function(lambda x: 1e6 * x))
    assert_allclose(found.get_data(), expected, atol=1e-15)


def test_input_is_unchanged_and_blocks_do_not_matter(raw, monkeypatch):
    before, expected = raw.get_data(), make_epochs(raw).get_data()
    monkeypatch.setattr(_epoching, "_BLOCK_BYTES", 3 * 8 * raw.n_times)
    assert_allclose(make_epochs(raw).get_data(), expected, atol=1e-15)
    assert_array_equal(raw.get_data(), before)


def test_runs_differing_in_rate_order_and_bad_channels(raw):
    single = make_epochs(raw)
    other = raw.copy().resample(500).reorder_channels(raw.ch_names[::-1])
    other.rename_channels(str.lower).info["bads"] = ["t7"]
    joined = make_epochs([other, raw]).reorder_channels(single.ch_names)
    assert joined.info["sfreq"] == 200 and joined.info["bads"] == ["T7"]
    for run in (1, 2):
        assert_allclose(
            joined[f"run == {run}"].get_data(), single.get_data(), atol=1e-6
        )
    with pytest.warns(UserWarning, match="some runs lack are left out: Pz"):
        make_epochs([raw, raw.copy().drop_channels("Pz")])


def test_labels_go_by_name_when_runs_would_number_them_differently(raw):
    only_right = raw.copy()
    only_right.annotations.delete(
        np.flatnonzero(raw.annotations.description == "left_hand")
    )
    assert set(get_labels(make_epochs([raw, only_right]))[20:]) == {"right_hand"}


def test_flat_channel_is_marked_bad(raw):
    with pytest.warns(UserWarning, match="flat channels are marked bad: Cz"):
        epochs = make_epochs(raw.apply_function(lambda x: 0 * x + 0.01, picks="Cz"))
    assert epochs.info["bads"] == ["Cz"]


def test_every_dropped_trial_is_reported_and_keeps_its_row(raw):
    labels = list(raw.annotations.description)
    raw.annotations.append(
        [11.0, 17.0, 24.0], [0.5, 0, 0], ["BAD_blink", "beep", labels[3]]
    )
    raw.annotations.append(31.0, 0, ({"left_hand", "right_hand"} - {labels[4]}).pop())
    with pytest.warns(
        UserWarning, match="4 of 21 trials were dropped.*10 s .BAD_blink"
    ):
        epochs, cues = make_epochs(
            raw.crop(0, 138), ["left_hand", "right_hand"], return_cues=True
        )
    assert_allclose(cues.loc[cues["dropped"] != "", "onset"], [10, 31, 31, 136])
    assert list(get_labels(epochs)) == [labels[i] for i in range(19) if i not in (1, 4)]
    assert epochs.drop_log[1] == ("BAD_blink",)
    trials = decode(epochs, "emd_fcm", cues=cues).trials
    assert_array_equal(trials["prediction"].isna(), cues["dropped"] != "")


def test_nan_is_refused_unless_it_is_marked_bad(raw):
    raw[raw.ch_names.index("C4"), 2200:2300] = np.nan
    with pytest.raises(ValueError, match="NaN or infinity in channel C4 at 11 s"):
        make_epochs(raw)
    raw.annotations.append(11.0, 0.5, "BAD_gap")
    with pytest.warns(UserWarning, match="1 of 20 trials"):
        assert np.isfinite(make_epochs(raw).get_data()).all()


@pytest.mark.parametrize(
    "name, kind, unit", [("STI 014", "stim", 1), ("Trigger", "eeg", 1e-6)]
)
def test_events_from_a_trigger_channel_or_an_array(name, kind, unit, raw):
    expected = make_epochs(raw)
    levels = np.zeros(raw.n_times)
    for sample, _, code in expected.events:
        levels[sample : sample + 5] = code * unit
    raw = with_channel(raw.set_annotations(None), name, kind, levels)
    for found in (
        make_epochs(raw, {"1": "left_hand", 2: "right_hand"}),
        make_epochs(raw, expected.event_id),
        make_epochs(raw, expected.event_id, event_table=expected.events),
    ):
        assert_array_equal(found.events, expected.events)
        assert (found.ch_names, found.event_id) == (
            expected.ch_names,
            expected.event_id,
        )


def test_gdf_codes(raw, tmp_path):
    expected = get_labels(make_epochs(raw))
    raw.annotations.rename({"left_hand": "769", "right_hand": "770"})
    raw.annotations.append(raw.annotations.onset - 2, 0, ["768"] * 20)
    assert_array_equal(get_labels(make_epochs(raw)), expected)
    raw.annotations.rename({"769": "783", "770": "783"})
    assert set(get_labels(make_epochs(raw))) == {"unknown"}
    np.savetxt(tmp_path / "true.txt", 1 + (expected == "right_hand"))
    assert_array_equal(
        get_labels(make_epochs(raw, labels=tmp_path / "true.txt")), expected
    )
    with pytest.raises(ValueError, match="19 labels for 20 trials"):
        make_epochs(raw, labels=expected[1:])


def test_unknown_event_lists_the_known_ones(raw):
    with pytest.raises(
        ValueError, match="No event is called T1.*left_hand, right_hand"
    ):
        make_epochs(raw, ["T1", "left_hand"])


def test_own_montage_is_kept(raw):
    for channel in raw.info["chs"]:
        channel["loc"][:3] += 0.003
    assert_allclose(
        [channel["loc"][:3] for channel in make_epochs(raw).info["chs"]],
        [channel["loc"][:3] for channel in raw.info["chs"]],
    )


@pytest.mark.parametrize(
    "cap, names",
    [
        ("biosemi64", [f"{bank}{n}" for bank in "AB" for n in range(1, 33)]),
        ("biosemi128", [f"{bank}{n}" for bank in "ABCD" for n in range(1, 33)]),
        ("GSN-HydroCel-128", [f"E{n}" for n in range(1, 129)]),
    ],
)
def test_numbered_montage_without_positions(cap, names, rng):
    raw = mne.io.RawArray(
        1e-5 * rng.normal(size=(len(names), 1200)), mne.create_info(names, 100, "eeg")
    )
    raw.set_annotations(mne.Annotations([1], 0, "cue"))
    montage = mne.channels.make_standard_montage(cap)
    expected = mne.create_info(montage.ch_names, 100, "eeg").set_montage(montage)
    with pytest.warns(UserWarning, match=f"{cap} montage is assumed"):
        guessed = make_epochs(raw)
    for epochs in (guessed, make_epochs(raw, montage=cap)):
        assert epochs.ch_names == names
        assert_allclose(
            [c["loc"][:3] for c in epochs.info["chs"]],
            [c["loc"][:3] for c in expected["chs"]],
        )


@pytest.mark.filterwarnings("ignore::mne_unsupbci.decoding.WeakResponseWarning")
def test_memory_stays_within_three_times_the_recording(tmp_path, monkeypatch, rng):
    """Three minutes, with the blocks in the proportion that they have to an hour."""
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    raw = mne.io.RawArray(
        1e-5 * rng.normal(size=(64, 180_000)), mne.create_info(names, 1000, "eeg")
    )
    onsets = np.arange(1, 175, 4.1)
    raw.set_annotations(mne.Annotations(onsets, 0, np.resize(["a", "b"], len(onsets))))
    raw.save(tmp_path / "a_raw.fif")
    monkeypatch.setattr(_epoching, "_BLOCK_BYTES", _epoching._BLOCK_BYTES // 20)
    tracemalloc.start()
    decode(make_epochs(tmp_path / "a_raw.fif"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * 8 * 64 * 180_000
