"""Continuous signals as text, in each maker's layout and as spreadsheets save them."""

import gzip
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_unsupbci import get_labels
from mne_unsupbci.io import make_epochs, read_recording
from mne_unsupbci.io._formats.text import _body

N = 1500
ROWS = np.arange(N)
MICROVOLTS = np.random.default_rng(0).normal(800, 20, (8, N)).round(2)
CUES = [(100, "1"), (600, "2"), (1100, "1")]
MARKS = np.zeros(N, int)
MARKS[[100, 600, 1100]] = 1, 2, 1
SPARSE = np.where(MARKS, MARKS.astype(str), "")
SECONDS = ROWS / 250
# As a radio delivers them: in packets, each a little late.
ARRIVALS = (
    1.6e9
    + (ROWS // 10 * 10) / 250
    + np.random.default_rng(1).exponential(0.004, N // 10).repeat(10)
)
DATES = pd.Series(pd.Timestamp("2024-01-01 23:59:58") + pd.to_timedelta(SECONDS, "s"))
CLOCK = DATES.dt.strftime("%H:%M:%S.%f").str[:-3]
MUSE = ["TP9", "AF7", "AF8", "TP10"]
SITES = ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]
ZERO = np.zeros(N)
SENSORS = [*[ZERO] * 6, ZERO + 80, ROWS + 1, ZERO + 1]


def text(columns, header="", separator=","):
    table = pd.DataFrame(dict(enumerate(columns)))
    rows = table.astype(str).agg(separator.join, axis=1)
    return "".join(f"{line}\n" for line in ([header] if header else []) + list(rows))


def mind_monitor():
    header = [
        "TimeStamp",
        "Alpha_TP9",
        *(f"RAW_{s}" for s in MUSE),
        "HSI_TP9",
        "Elements",
    ]
    lines = text([DATES, ZERO, *MICROVOLTS[:4], ZERO], ",".join(header)).splitlines()
    for sample, name in reversed(CUES):
        lines.insert(sample + 1, f"{DATES[sample]},,,,,,,{name}")
    return "\n".join(lines)


OPENBCI = "%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz"
EXG = ", ".join(f"EXG Channel {number}" for number in range(8))
# The text, the number of EEG channels, the first one's name, and whether it has cues.
LAYOUTS = {
    "OpenBCI 2": lambda: (
        text([ROWS % 256, *MICROVOLTS, ZERO, ZERO, ZERO], OPENBCI, ", "),
        8,
        "EXG Channel 0",
        False,
    ),
    "OpenBCI 3, Ganglion": lambda: (
        text([ROWS % 201, *MICROVOLTS[:4], ZERO, ZERO, ZERO, CLOCK], OPENBCI, ", "),
        4,
        "EXG Channel 0",
        False,
    ),
    "OpenBCI 4, decimal commas": lambda: (
        f"{OPENBCI}\n"
        + text([ROWS % 256, *MICROVOLTS, ZERO, ZERO, ZERO], "", ", ").replace(".", ","),
        8,
        "EXG Channel 0",
        False,
    ),
    "OpenBCI, motion on some rows": lambda: (
        text(
            [ROWS % 256, *MICROVOLTS, np.where(ROWS % 10, "", "0.1,0.2,0.9")],
            "%OBCI Data Log\n%Sample Rate = 250 Hz",
        ).replace(",\n", "\n"),
        8,
        "EXG Channel 0",
        False,
    ),
    "OpenBCI 5": lambda: (
        text(
            [ROWS % 256, *MICROVOLTS, ZERO, ARRIVALS, MARKS * 1.0, DATES],
            f"{OPENBCI}\nSample Index, {EXG}, Other, Timestamp, Other, "
            "Timestamp (Formatted)",
            ", ",
        ),
        8,
        "EXG Channel 0",
        True,
    ),
    "OpenBCI 6": lambda: (
        text(
            [
                ROWS % 256,
                *MICROVOLTS,
                ZERO,
                ZERO,
                ROWS // 7 % 2,
                ARRIVALS,
                MARKS * 1.0,
                CLOCK,
            ],
            f"{OPENBCI}\nSample Index, {EXG}, Other, Other, Digital Channel 0 (D11), "
            "Timestamp, Marker Channel, Timestamp (Formatted)",
            ", ",
        ),
        8,
        "EXG Channel 0",
        True,
    ),
    "BrainFlow, Cyton": lambda: (
        text([ROWS % 256, *MICROVOLTS, *[ZERO] * 13, ARRIVALS, MARKS], "", "\t"),
        8,
        "Channel 1",
        True,
    ),
    "BrainFlow through pandas": lambda: (
        pd.DataFrame(
            [ROWS % 256, *MICROVOLTS, *[ZERO] * 13, ARRIVALS, MARKS]
        ).T.to_csv(),
        8,
        "Channel 1",
        True,
    ),
    "Unicorn, short names": lambda: (
        text(
            [*MICROVOLTS, ROWS + 1, ZERO + 80, ZERO + 1, 4 + ROWS % 3, MARKS],
            "".join(f"EEG {n}," for n in range(1, 9)) + "CNT,BAT,VALID,DT,STATUS",
        ),
        8,
        "Fz",
        True,
    ),
    "a counter and markers under any name": lambda: (
        text([ROWS % 100, *MICROVOLTS[:2], SECONDS, SPARSE], "seq,a,b,time,shown"),
        2,
        "a",
        True,
    ),
    "BrainFlow, Unicorn": lambda: (
        text([*MICROVOLTS, *SENSORS, ARRIVALS, MARKS], "", "\t"),
        8,
        "Fz",
        True,
    ),
    "Unicorn": lambda: (
        text(
            [*MICROVOLTS, *SENSORS, MARKS],
            ",".join(
                [
                    *(f"EEG {n}" for n in range(1, 9)),
                    *(
                        f"{s} {a}"
                        for s in ("Accelerometer", "Gyroscope")
                        for a in "XYZ"
                    ),
                ]
            )
            + ",Battery Level,Counter,Validation Indicator,Trigger",
        ),
        8,
        "Fz",
        True,
    ),
    "EmotivPRO": lambda: (
        text(
            [
                ARRIVALS,
                ROWS % 128,
                ZERO,
                *MICROVOLTS[:2],
                ZERO,
                np.cumsum(MARKS > 0),
                SPARSE,
                ZERO + 4,
                [""] * N,
            ],
            "title:a, headset type:EPOCX, sampling rate:eeg_250;mot_64, samples:1\n"
            "Timestamp,EEG.Counter,EEG.Interpolated,"
            "EEG.AF3,EEG.F7,EEG.RawCq,MarkerIndex,MarkerValueInt,CQ.AF3,POW.AF3.Theta",
        ),
        2,
        "AF3",
        True,
    ),
    "Emotiv TestBench": lambda: (
        text(
            [ROWS % 129, *MICROVOLTS[:2], ZERO, MARKS, ROWS // 250, ROWS % 250 * 4],
            "title:a, sampling:250, labels:COUNTER AF3 F7 GYROX MARKER "
            "TIME_STAMP_s TIME_STAMP_ms, chan:7, units:emotiv",
        ),
        2,
        "AF3",
        True,
    ),
    "muse-lsl": lambda: (
        text(
            [ARRIVALS.round(3), *MICROVOLTS[:4], ZERO, MARKS],
            f"timestamps,{','.join(MUSE)},Right AUX,Marker0",
        ),
        4,
        "TP9",
        True,
    ),
    "Mind Monitor": lambda: (mind_monitor(), 4, "TP9", True),
    "OpenViBE": lambda: (
        text(
            [
                SECONDS,
                ROWS // 32,
                *MICROVOLTS[:2],
                SPARSE,
                np.where(MARKS, SECONDS.astype(str), ""),
                np.where(MARKS, "0", ""),
            ],
            "Time:250Hz,Epoch,C3,C4,Event Id,Event Date,Event Duration",
        ),
        2,
        "C3",
        True,
    ),
    "OpenViBE 1": lambda: (
        text(
            [SECONDS, *MICROVOLTS[:2], ["250"] + [""] * (N - 1)],
            "Time (s);C3;C4;Sampling Rate",
            ";",
        ),
        2,
        "C3",
        False,
    ),
    "pandas": lambda: (
        text([ROWS, 4 * ROWS, *MICROVOLTS[:2], SPARSE], ",time_ms,1,2,event"),
        2,
        "1",
        True,
    ),
    "NumPy": lambda: (
        text([SECONDS, *MICROVOLTS[:2], MARKS], "# t C3 C4 trigger", "  "),
        2,
        "C3",
        True,
    ),
    "row of units": lambda: (
        text([4 * ROWS, *MICROVOLTS[:2] / 1000, MARKS], "Time,C3,C4,Marker\nms,mV,mV,"),
        2,
        "C3",
        True,
    ),
    "dashes among the units": lambda: (
        text([ROWS, SECONDS, *MICROVOLTS[:1], MARKS], "n,Time,C3,Marker\n-,s,µV,-"),
        1,
        "C3",
        True,
    ),
    "day first": lambda: (
        text(
            [DATES.dt.strftime("%d/%m/%Y %H:%M:%S.%f"), *MICROVOLTS[:2], MARKS],
            "Time,C3,C4,Marker",
        ),
        2,
        "C3",
        True,
    ),
    "time of day": lambda: (
        text([CLOCK, *MICROVOLTS[:2], MARKS], "Time,C3 [µV],C4 [µV],Marker"),
        2,
        "C3",
        True,
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout, tmp_path, read, notes):
    content, n_eeg, first, has_cues = LAYOUTS[layout]()
    (path := tmp_path / "a.csv").write_text(content, encoding="utf-8")
    raw = read(path)
    assert_allclose(raw.get_data("eeg"), 1e-6 * MICROVOLTS[:n_eeg])
    assert raw.copy().pick("eeg").ch_names[0] == first and raw.info["sfreq"] == 250
    assert notes(raw) == (CUES if has_cues else []) and not notes(raw, "BAD")


@pytest.mark.parametrize("layout", [name for name in LAYOUTS if name != "Mind Monitor"])
def test_lost_rows_are_a_break(layout, tmp_path, read, notes):
    content, _, _, has_cues = LAYOUTS[layout]()
    lines = content.splitlines(keepends=True)
    del lines[700 - N : 800 - N]
    (path := tmp_path / "a.txt").write_text("".join(lines), encoding="utf-8")
    raw = read(path)
    assert 700 in notes(raw, "BAD break") and len(notes(raw, "BAD")) <= 2
    assert notes(raw) == ([*CUES[:2], (1000, "1")] if has_cues else [])


def test_a_few_lost_samples_are_told_of_and_no_break(tmp_path, notes):
    lines = LAYOUTS["OpenBCI 2"]()[0].splitlines(keepends=True)
    del lines[500:502]
    (path := tmp_path / "a.txt").write_text("".join(lines))
    with pytest.warns(UserWarning, match="2 lost samples"):
        assert not notes(read_recording(path), "BAD")


def test_a_blank_first_row_has_no_time(tmp_path, read, notes):
    stamps = (1000 * (1.6e9 + SECONDS + (ROWS >= 700))).round()
    header = f"{OPENBCI}\n" + ",".join(["0.0"] * 11)
    (path := tmp_path / "a.txt").write_text(
        text([ZERO, *MICROVOLTS, stamps, CLOCK], header)
    )
    assert notes(read(path), "BAD") == [701]


@pytest.mark.parametrize("cell", ["error", "#DIV/0!"])
def test_a_first_row_with_a_bad_cell_is_no_header(cell, tmp_path, read):
    content = text(MICROVOLTS[:4], "C3,Cz,C4,Pz").replace(
        str(MICROVOLTS[0, 0]), cell, 1
    )
    (path := tmp_path / "a.csv").write_text(content)
    with pytest.raises(ValueError, match="a.csv, line 2"):
        read(path, sfreq=250)


def test_a_marker_that_looks_like_a_remark_does_not_vanish_silently(tmp_path):
    rows = [f",{np.sin(n):.3f},{np.cos(n):.3f}" for n in range(500)]
    rows[100] = "left" + rows[100]
    rows[300] = "#right" + rows[300]
    path = tmp_path / "a.csv"
    path.write_text("\n".join(["marker,C3 (uV),C4 (uV)", *rows]))
    with pytest.warns(UserWarning, match="line 302, begins with #.*in quotes"):
        read_recording(path, sfreq=100)
    path.write_text(path.read_text().replace("#right", '"#right"'))
    cues = read_recording(path, sfreq=100).annotations
    assert list(cues.description) == ["left", "#right"]


def test_markers_that_begin_late(tmp_path, read, notes):
    late = np.where(ROWS > 500, SPARSE, "")
    content = text([SECONDS, MICROVOLTS[0], late], "time,C3,Marker Column")
    (path := tmp_path / "a.csv").write_text(content)
    assert notes(read(path)) == CUES[1:]


@pytest.mark.parametrize("kind", ["pauses", "from -0.2 s"])
def test_a_table_of_nothing_but_trials(kind, tmp_path, read, notes):
    trial, sample = np.divmod(np.arange(4 * N), 300)
    classes = np.array(list("aabab" * 4))
    lead = 0 if kind == "pauses" else 50
    times = (sample - lead) / 250 + (3 * trial if kind == "pauses" else 0)
    content = text(
        [times, np.tile(MICROVOLTS[0], 4), classes[trial]], "time,C3,condition"
    )
    (path := tmp_path / "a.csv").write_text(content)
    raw = read(path)
    assert raw.info["sfreq"] == pytest.approx(250)
    assert notes(raw, "BAD") == list(range(300, 4 * N, 300))
    assert notes(raw) == list(zip(range(lead, 4 * N, 300), classes, strict=True))


def test_rows_stamped_in_bursts_have_no_breaks(tmp_path, read, notes):
    rows = np.arange(20 * N)
    stamps = 1.6e9 + rows // 375 * 1.5 + rows % 375 * 1e-5
    content = text([stamps, np.tile(MICROVOLTS[0], 20)], "time,C3")
    (path := tmp_path / "a.csv").write_text(content)
    raw = read(path)
    assert raw.info["sfreq"] == pytest.approx(250, 0.02) and not notes(raw, "BAD")


@pytest.mark.parametrize(
    "content, message",
    [
        (lambda: text(MICROVOLTS.T), "1500 columns and fewer rows"),
        (
            lambda: "1.0,/muse/eeg,1,2,3,4\n1.0,/muse/alpha,1,2,3,4\n" * 9,
            "kinds of message",
        ),
    ],
)
def test_what_has_no_row_for_each_sample_is_refused(content, message, tmp_path, read):
    (path := tmp_path / "a.csv").write_text(content())
    with pytest.raises(ValueError, match=message):
        read(path, sfreq=250)


def test_a_guessed_cap_is_stated(tmp_path):
    (path := tmp_path / "a.csv").write_text(LAYOUTS["Unicorn"]()[0])
    with pytest.warns(UserWarning, match="laid out like g.tec's Unicorn.*Fz, C3, Cz"):
        assert read_recording(path).ch_names[:8] == SITES
    assert read_recording(path, channels=SITES[::-1]).ch_names[:8] == SITES[::-1]


def test_columns_named_by_hand(tmp_path, read, notes):
    (path := tmp_path / "a.csv").write_text(text([MARKS, *MICROVOLTS[:2], SECONDS]))
    with pytest.raises(ValueError, match="a.csv states no sampling rate"):
        read(path)
    raw = read(path, channels=["marker", "C3", "eog", "time"])
    assert notes(raw) == CUES and raw.get_channel_types() == ["eeg", "eog"]
    path.write_text(text([MARKS, *MICROVOLTS[:2]], "Knopf,links,rechts"))
    raw = read(path, channels={"Knopf": "marker", "links": "C3"}, sfreq=100)
    assert notes(raw) == CUES and raw.ch_names == ["C3", "rechts"]


def test_a_class_held_through_each_trial(tmp_path):
    classes = np.repeat([0, 1, 1, 0, 0], 300)
    columns = [*MICROVOLTS[:2] * 1e-6, ROWS // 300, classes]
    (path := tmp_path / "a.csv").write_text(text(columns, "C3,C4,trial,label"))
    epochs = make_epochs(path, {"0": "a", "1": "b"}, sfreq=250, tmax=1)
    assert "".join(get_labels(epochs)) == "abbaa"
    assert list(epochs.events[:, 0]) == [0, 300, 600, 900, 1200]


def test_an_empty_cell_drops_its_trial(tmp_path):
    values = MICROVOLTS[0].astype(object)
    values[650] = ""
    (path := tmp_path / "a.csv").write_text(
        text([SECONDS, values, MICROVOLTS[1], MARKS], "time,C3 (uV),C4 (uV),marker")
    )
    with pytest.warns(UserWarning, match=r"1 of 3 trials .* at 2.4 s \(BAD_nan\)"):
        assert np.isfinite(make_epochs(path, tmax=1).get_data()).all()


def test_a_table_of_events_on_the_same_clock(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        text([1.6e9 + SECONDS, *MICROVOLTS[:2]], "time,C3_uV,C4_uV")
    )
    (table := tmp_path / "e.csv").write_text(
        "timestamp,marker\n1600000000.4,a\n1600000002,b\n"
    )
    assert list(make_epochs(path, event_table=table, tmax=1).events[:, 0]) == [100, 500]


@pytest.mark.parametrize(
    "line, message",
    [
        ("0.8,5,0", "line 202, has 3 cells for 4 columns"),
        ("0.8,5,5,5,0", "line 202, has 5 cells"),
        ("0.8,5,five,0", "line 202: 'five' is not a plain number"),
        ("time,C3,C4,marker", "line 202: 'C3' is not"),
    ],
)
def test_a_wrong_row_is_named(line, message, tmp_path, read):
    lines = text([SECONDS, *MICROVOLTS[:2], MARKS], "time,C3,C4,marker").splitlines()
    lines[201] = line
    (path := tmp_path / "a.csv").write_text("\n".join(lines))
    with pytest.raises(ValueError, match=f"^a.csv, {message}"):
        read(path)


def test_rows_that_are_not_samples_are_refused(tmp_path, read):
    (path := tmp_path / "a.csv").write_text(
        text([ROWS, *MICROVOLTS[:2]], "time (s),C3,C4")
    )
    with pytest.raises(ValueError, match="a row only every 1 s"):
        read(path)


def test_a_rate_that_the_file_contradicts_is_refused(tmp_path, read):
    (path := tmp_path / "a.csv").write_text(LAYOUTS["OpenViBE"]()[0])
    with pytest.raises(ValueError, match="sfreq= does not apply to a.csv"):
        read(path, sfreq=500)


@settings(max_examples=30)
@given(
    separator=st.sampled_from([",", ";", "\t", " ", ", ", "|"]),
    mark=st.sampled_from(".,"),
    is_quoted=st.booleans(),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Séance 3, 12.5.2024\n\n"]),
    compress=st.sampled_from([bytes, gzip.compress]),
)
def test_written_and_read_back(
    separator,
    mark,
    is_quoted,
    ending,
    encoding,
    title,
    compress,
    tmp_path,
    read,
    notes,
    monkeypatch,
):
    monkeypatch.setattr(_body, "_BLOCK_CHARACTERS", 9000)
    form = '"{}"' if is_quoted or mark in separator else "{}"
    rows = [
        ["Time", "C3", "C4", "Marker"],
        *zip(SECONDS, *MICROVOLTS[:2], MARKS, strict=True),
    ]
    lines = [
        separator.join(form.format(cell).replace(".", mark) for cell in row)
        for row in rows
    ]
    (path := tmp_path / "a.csv").write_bytes(
        compress((title + ending.join(lines)).encode(encoding))
    )
    raw = read(path)
    assert_allclose(raw.get_data(), 1e-6 * MICROVOLTS[:2])
    assert notes(raw) == CUES and raw.info["sfreq"] == 250


SMALL = text([SECONDS, *MICROVOLTS[:2], MARKS], "time,C3 (uV),C4 (uV),marker")[:4000]
SMALL = SMALL[: SMALL.rindex("\n") + 1].encode()


@settings(max_examples=100)
@given(
    place=st.integers(1, len(SMALL) - 1),
    junk=st.none() | st.sampled_from([b"", *(bytes([b]) for b in b',\n"x9. \0\xff')]),
)
def test_cut_or_damaged(place, junk, tmp_path, read_or_refuse):
    (path := tmp_path / "a.csv").write_bytes(
        SMALL[:place] + (b"" if junk is None else junk + SMALL[place + 1 :])
    )
    raw = read_or_refuse(path, sfreq=250)
    if raw is None or place <= SMALL.index(b"\n"):
        return
    assert junk is None or raw.n_times == SMALL.count(b"\n") - 1
    is_right = np.isclose(
        raw.get_data(), 1e-6 * MICROVOLTS[:2, : raw.n_times], atol=1e-12
    )
    assert np.sum(~is_right) <= 1


def traced(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def test_memory_stays_within_four_times_the_signals(tmp_path, read, monkeypatch):
    """Two minutes, with the blocks in the proportion that they have to an hour."""
    monkeypatch.setattr(_body, "_BLOCK_CHARACTERS", _body._BLOCK_CHARACTERS // 30)
    monkeypatch.setattr("mne_unsupbci.io._text._BLOCK_BYTES", 2**17)
    rows = text(
        [ROWS % 250, *MICROVOLTS, *MICROVOLTS, *[ZERO] * 13, ZERO + 1.6e9, MARKS],
        "",
        "\t",
    )
    (path := tmp_path / "a.csv").write_text(rows)
    read(path, sfreq=250)
    path.write_text(rows * 20)
    assert traced(lambda: read(path, sfreq=250)) < 4 * 8 * 16 * 20 * N


def test_a_long_table_of_events_takes_memory_in_proportion(raw, tmp_path):
    frames = "".join(f"{row / 1000:.4f}\t0\tframe\n" for row in range(30_000))
    (path := tmp_path / "e.tsv").write_text(
        f"onset\tduration\tevent\n5\t0\tcue\n{frames}"
    )
    raw.crop(0, 10)
    assert (
        traced(lambda: make_epochs(raw, "cue", event_table=path))
        < 20 * path.stat().st_size
    )
