"""The layouts in which laboratories publish recordings for MATLAB."""

import hdf5storage
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

from mne_unsupbci import get_labels
from mne_unsupbci.io import make_epochs, read_recording, read_trials

NAMES = ["C3", "Cz", "C4"]
MICROVOLTS = np.random.default_rng(0).integers(-300, 300, (3, 2000)) / 10


def cell(items):
    array = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        array[index] = item
    return array


def bbci(samples, codes):
    return {
        "cnt": np.rint(10 * MICROVOLTS.T).astype("int16"),
        "mrk": {"pos": samples + 1.0, "y": 2.0 * codes - 3},
        "nfo": {"fs": 100.0, "clab": cell(NAMES), "classes": cell(["1", "2"])},
    }


def bbci_toolbox(samples, codes):
    flags = np.array([codes == 1, codes == 2], dtype=float)
    return {
        "cnt": {"x": MICROVOLTS.T, "fs": 100.0, "clab": cell(NAMES)},
        "mrk": {
            "time": 10.0 * (samples + 1),
            "y": flags,
            "className": cell(["1", "2"]),
        },
    }


def bnci_run(samples, codes, **fields):
    return {
        "X": MICROVOLTS.T,
        "trial": samples + 1.0,
        "y": 1.0 * codes,
        "fs": 100.0,
        "channels": cell(NAMES),
    } | fields


def bnci(samples, codes):
    return {"data": bnci_run(samples, codes)}


def openvibe(samples, codes):
    return {
        "samples": MICROVOLTS.T,
        "sampleTime": 7 + np.arange(2000) / 100,
        "samplingFreq": 100.0,
        "channelNames": cell(NAMES),
        "stims": np.c_[7 + samples / 100, codes, 0 * codes],
    }


def fieldtrip(samples, codes):
    events = np.array(
        [
            ("trigger", 501.0 + sample, float(code))
            for sample, code in zip(samples, codes, strict=True)
        ],
        dtype=[("type", "O"), ("sample", "O"), ("value", "O")],
    )
    data = {
        "trial": cell([MICROVOLTS]),
        "time": cell([np.arange(2000) / 100]),
        "label": cell(NAMES),
    }
    return {"raw": data | {"sampleinfo": np.array([501.0, 2500.0])}, "event": events}


LAYOUTS = [bbci, bbci_toolbox, bnci, openvibe, fieldtrip]


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=6)
@given(
    cues=st.dictionaries(
        st.integers(0, 1999), st.integers(1, 2), min_size=1, max_size=4
    )
)
def test_written_and_read_back(layout, cues, tmp_path, read, notes):
    samples, codes = np.array(sorted(cues.items())).T
    savemat(tmp_path / "a.mat", layout(samples, codes))
    raw = read(tmp_path / "a.mat")
    assert_allclose(raw.get_data(), 1e-6 * MICROVOLTS)
    assert raw.ch_names == NAMES and raw.info["sfreq"] == pytest.approx(100)
    assert notes(raw) == [(sample, str(code)) for sample, code in sorted(cues.items())]


@pytest.mark.parametrize("layout", LAYOUTS[:4])
def test_version_7_3(layout, tmp_path, read, notes):
    variables = layout(np.array([5, 900]), np.array([2, 1]))
    hdf5storage.savemat(str(tmp_path / "a.mat"), variables, store_python_metadata=False)
    raw = read(tmp_path / "a.mat")
    assert_allclose(raw.get_data(), 1e-6 * MICROVOLTS)
    assert notes(raw) == [(5, "2"), (900, "1")]


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=10)
@given(share=st.floats(0.001, 0.999), byte=st.none() | st.integers(0, 255))
def test_cut_or_damaged(layout, share, byte, tmp_path, read_or_refuse):
    """Compressed, as MATLAB saves, so that each variable has a checksum."""
    savemat(
        path := tmp_path / "a.mat",
        layout(np.array([5, 900]), np.array([2, 1])),
        do_compression=True,
    )
    content = path.read_bytes()
    place = 1 + int(share * (len(content) - 1))
    path.write_bytes(
        content[:place]
        + (b"" if byte is None else bytes([byte]) + content[place + 1 :])
    )
    if (raw := read_or_refuse(path)) is not None:
        assert_allclose(raw.get_data(), 1e-6 * MICROVOLTS)


def test_withheld_labels_are_unknown(tmp_path, read, notes):
    variables = bbci(np.array([5, 900]), np.array([1, 2]))
    variables["mrk"] |= {"y": [2, np.nan], "className": cell(["right", "foot"])}
    savemat(tmp_path / "a.mat", variables)
    assert notes(read(tmp_path / "a.mat")) == [(5, "foot"), (900, "unknown")]


@pytest.mark.parametrize("as_struct_array", [False, True])
def test_runs_are_joined_with_breaks_and_artifacts_dropped(as_struct_array, tmp_path):
    none = np.array([], dtype=int)
    common = {"classes": cell(["left hand", "right hand"])}
    cues = np.array([100, 800, 1500]), np.array([1, 2, 2])
    runs = [
        bnci_run(none, none, artifacts=none, **common),
        bnci_run(*cues, artifacts=[0, 1, 0], **common),
        bnci_run(*cues, artifacts=[0, 0, 0], **common),
    ]
    records = np.array(
        [tuple(run.values()) for run in runs], [(name, "O") for name in runs[0]]
    )
    savemat(
        path := tmp_path / "a.mat", {"data": records if as_struct_array else cell(runs)}
    )
    with pytest.warns(UserWarning, match="3 of 6 trials"):
        _, table = make_epochs(path, tmin=2, tmax=6, return_cues=True)
    assert list(table["onset"]) == pytest.approx([21, 28, 35, 41, 48, 55])
    assert list(table["dropped"][:5]) == [
        "",
        "BAD rejected trial",
        "BAD break: new run",
        "",
        "",
    ]
    assert list(table["label"][:2]) == ["left hand", "right hand"]


@pytest.mark.parametrize(
    "n_columns, classes, index, delay",
    [
        (25, ["left hand", "right hand", "feet", "tongue"], 7, 2),
        (6, ["left hand", "right hand"], 0, 3),
    ],
)
def test_competition_caps_are_placed_and_stated(
    n_columns, classes, index, delay, tmp_path
):
    run = {
        "X": np.resize(MICROVOLTS, (500, n_columns)),
        "trial": 1,
        "y": 1,
        "fs": 250,
        "classes": cell(classes),
    }
    savemat(tmp_path / "a.mat", {"data": cell([run])})
    with (
        pytest.warns(UserWarning, match="BCI Competition IV 2"),
        pytest.warns(UserWarning, match=f"tmin={delay} "),
    ):
        raw = read_recording(tmp_path / "a.mat")
    assert raw.ch_names[index] == "C3" and raw.get_channel_types()[-4:] == [
        "eeg",
        "eog",
        "eog",
        "eog",
    ]


def test_fieldtrip_trials_of_unequal_length(tmp_path):
    spans = [(-50, 200), (-20, 300), (-30, 250)]
    trials = [
        1e-6 * MICROVOLTS[:, 500 * row + 100 + a : 500 * row + 100 + b]
        for row, (a, b) in enumerate(spans)
    ]
    trials[1][0, 50] = np.nan
    data = {
        "trial": cell(trials),
        "time": cell([np.arange(*span) / 100 for span in spans]),
        "label": cell(NAMES),
        "trialinfo": np.array([[1, 0.4], [2, 0.5], [2, 0.6]]),
    }
    savemat(tmp_path / "a.mat", {"data": data})
    with pytest.warns(
        UserWarning, match="share, -0.2 to 1.99 s|first of trialinfo|BAD_nan"
    ) as caught:
        epochs = make_epochs(tmp_path / "a.mat", class_names={1: "a", 2: "b"})
    assert len(caught) == 3 and list(get_labels(epochs)) == ["a", "b"]
    assert_allclose(epochs.get_data()[1], 1e-6 * MICROVOLTS[:, 1100:1300])
    assert list(epochs.metadata["trialinfo_2"]) == pytest.approx([0.4, 0.6])


def test_bbci_epochs(tmp_path, read):
    trials = MICROVOLTS.reshape(3, 4, 500).transpose(2, 0, 1)
    flags = np.array([[1, 0, 0, 1], [0, 1, 1, 0]])
    epo = {
        "x": trials,
        "fs": 100,
        "clab": cell(NAMES),
        "t": np.arange(-1000, 4000, 10),
        "y": flags,
    }
    savemat(
        tmp_path / "a.mat",
        {"epo": epo | {"className": cell(["l", "r"]), "yUnit": "µV"}},
    )
    epochs = read_recording(tmp_path / "a.mat")
    assert_allclose(epochs.get_data(), 1e-6 * trials.T)
    assert "".join(get_labels(epochs)) == "lrrl" and epochs.tmin == pytest.approx(-1)


def test_one_of_two_recordings_must_be_named(tmp_path, read, notes):
    runs = {
        name: bnci_run(np.array([sample]), np.array([1]))
        for name, sample in (("a", 5), ("b", 9))
    }
    savemat(path := tmp_path / "a.mat", runs)
    with pytest.raises(ValueError, match="recordings a, b; name one with variable="):
        read(path)
    assert notes(read(path, variable="b")) == [(9, "1")]


TRIALS = 1e-6 * MICROVOLTS.reshape(3, 4, 500).transpose(1, 0, 2)


@pytest.mark.parametrize(
    "variables, variable",
    [
        (
            {
                "train": {"x": TRIALS, "y": [1, 2, 2, 1], "fs": 100},
                "test": {"x": TRIALS, "y": [2] * 4, "fs": 250},
            },
            "train.x",
        ),
        (
            {
                "fs": 250,
                "y": [2] * 4,
                "s": {"fs": 100, "t": {"x": TRIALS, "y": [1, 2, 2, 1]}},
            },
            "s.t.x",
        ),
        (
            {
                "train_data": TRIALS,
                "train_labels": [1, 2, 2, 1],
                "test_data": TRIALS,
                "test_labels": [2] * 4,
                "fs": 100,
            },
            "train_data",
        ),
    ],
)
def test_labels_and_rate_come_from_beside_the_trials(variables, variable, tmp_path):
    savemat(tmp_path / "a.mat", variables)
    epochs = read_trials(tmp_path / "a.mat", variable=variable)
    assert "".join(get_labels(epochs)) == "1221" and epochs.info["sfreq"] == 100


@pytest.mark.parametrize(
    "variables, message",
    [
        ({"a": {"fs": 100}, "b": {"fs": 250}}, "a.fs, b.fs, and does not say which"),
        ({"other": {"x": TRIALS, "fs": 100}}, "states no sampling rate"),
        ({"z": TRIALS, "y": [1, 2, 2, 1], "fs": 100}, "fit each of x, z"),
    ],
)
def test_what_could_be_another_arrays_is_refused(variables, message, tmp_path):
    savemat(tmp_path / "a.mat", {"x": TRIALS} | variables)
    with pytest.raises(ValueError, match=message):
        read_trials(tmp_path / "a.mat", variable="x")


@pytest.mark.parametrize(
    "codes, names",
    [
        ([[0, 1], [1, 1]], ["left", "right", "right", "right"]),
        ([[0, 1], [2, 1]], ["0", "left", "right", "left"]),
        ([[-1, 1], [1, 1]], ["-1", "1", "1", "1"]),
    ],
)
def test_all_runs_number_their_classes_alike(codes, names, tmp_path, read, notes):
    classes = cell(["left", "right"])
    runs = [bnci_run(np.array([5, 900]), np.array(y), classes=classes) for y in codes]
    savemat(tmp_path / "a.mat", {"data": cell(runs)})
    assert [name for _, name in notes(read(tmp_path / "a.mat"))] == names


def test_files_that_bbci_joined_have_breaks(tmp_path, read, notes):
    variables = bbci_toolbox(np.array([5, 900]), np.array([2, 1]))
    variables["cnt"]["T"] = [700, 500, 800]
    savemat(tmp_path / "a.mat", variables)
    assert notes(read(tmp_path / "a.mat"), "BAD break") == [700, 1200]
