"""Headsets' tables: only EEG is taken for EEG, and each name stays on its column."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_unsupbci import get_labels
from mne_unsupbci.exceptions import AssumptionWarning
from mne_unsupbci.io import make_epochs, read_recording

N = 900
ROWS = np.arange(N)
RNG = np.random.default_rng(0)
EEG = (RNG.normal(0, 20, (32, N)) + RNG.uniform(-3000, 3000, (32, 1))).round(2)
SITES = ["CP3", "C3", "F5", "PO3", "PO4", "F6", "C4", "CP4"]
# All of them come after the first rows, from which the layout is judged.
CUES = [(450, "1"), (600, "2"), (750, "1")]
MARKS = np.zeros(N, int)
MARKS[[450, 600, 750]] = 1, 2, 1
SPARSE = np.where(MARKS, MARKS.astype(str), "")
ZERO = np.zeros(N, int)
STAMPS = (1.7e9 + ROWS / 250).round(4)
MILLISECONDS = 1_700_000_000_000 + 4 * ROWS
ACCELEROMETER = (RNG.normal(0, 0.02, (3, N)) + [[0.1], [0.6], [0.8]]).round(3)
GYROSCOPE = RNG.normal(0, 20, (3, N)).round(2)
TIME_OF_DAY = [f"12:00:{row / 250:06.3f}" for row in ROWS]


@pytest.fixture
def write(tmp_path):
    def table(columns, header="", separator=",", end="", name="a.csv", trim=False):
        cells = zip(
            *(np.asarray(column).astype(str) for column in columns), strict=True
        )
        rows = [separator.join(row) + end for row in cells]
        rows = [row.rstrip(separator) for row in rows] if trim else rows
        (path := tmp_path / name).write_text(
            "\n".join([header] * bool(header) + rows) + "\n"
        )
        return path

    return table


def check(raw, notes, n_eeg=8, cues=CUES):
    assert_allclose(raw.get_data("eeg"), 1e-6 * EEG[:n_eeg], atol=1e-12)
    assert notes(raw) == cues
    assert raw.info["sfreq"] == pytest.approx(250)


CYTON = [ROWS % 256, *EEG[:8], *ACCELEROMETER, *[ZERO] * 10, STAMPS]
UNICORN = [*EEG[:8], *ACCELEROMETER, *GYROSCOPE, ZERO + 80, ROWS + 1, ZERO + 1]
WITHOUT_HEADER = {
    "Neurosity": [ROWS % 32, *EEG[:8], SPARSE, MILLISECONDS],
    "Neurosity, zeros": [ROWS % 32, *EEG[:8], MARKS, MILLISECONDS],
    "Neurosity, a label": [ROWS % 32, *EEG[:8], [""] * N, MILLISECONDS, MARKS],
    "Neurosity, an index": [ROWS, ROWS % 32, *EEG[:8], SPARSE, MILLISECONDS],
    "Cyton, a label": [*CYTON, ZERO, MARKS],
    "Cyton, a sparse label": [*CYTON, ZERO, SPARSE],
    "Cyton, an index": [ROWS, *CYTON, MARKS],
    "Cyton, lively sensors": [ROWS % 256, *EEG[:21], STAMPS, MARKS],
    "Crown": [ROWS % 32, *EEG[:8], ZERO, STAMPS, MARKS],
    "Knight": [ROWS % 256, *EEG[:8], ZERO, ZERO, *EEG[8:17], STAMPS, MARKS],
    "BrainAlive": [ROWS, *EEG[:8], *ACCELEROMETER, *GYROSCOPE, MARKS, STAMPS],
    "Unicorn, intervals": [*UNICORN, 3 + ROWS % 3, MARKS],
    "Unicorn, an index and a label": [ROWS, *UNICORN, STAMPS, ZERO, MARKS],
    "stamps last, no counter": [*EEG[:8], MARKS, STAMPS],
    "stamps first": [MILLISECONDS, ROWS % 8, *EEG[:8], MARKS],
    "time of day": [TIME_OF_DAY, *EEG[:8], SPARSE],
    "packets": [ROWS // 12, *EEG[:8], MARKS],
    "a clock in bursts": [(5e4 + ROWS // 10 / 25 + ROWS % 10 / 1e4), *EEG[:8], MARKS],
    "motion after": [*EEG[:8], *ACCELEROMETER, *GYROSCOPE, MARKS],
    "motion before": [*9.81 * ACCELEROMETER, *GYROSCOPE, *EEG[:8], MARKS],
    "gyroscope first": [*EEG[:8], *GYROSCOPE, *ACCELEROMETER, MARKS],
    "slow gyroscope": [*EEG[:8], *GYROSCOPE[:, ROWS // 5], MARKS],
    "gyroscope after the stamps": [*EEG[:8], STAMPS, *GYROSCOPE, MARKS],
    "motion on some rows": [
        *EEG[:8],
        np.where(ROWS % 25, "", ACCELEROMETER[0].astype(str)),
        MARKS,
    ],
    "an unused marker": [*EEG[:8], ZERO, SPARSE],
}


@pytest.mark.parametrize("layout", WITHOUT_HEADER)
def test_without_a_header(layout, write, read, notes):
    path = write(WITHOUT_HEADER[layout])
    check(read(path, sfreq=250), notes)
    raw = read(path, sfreq=250, channels=[*SITES, "marker"])
    check(raw, notes)
    assert raw.pick("eeg").ch_names == SITES


@pytest.mark.parametrize("options", [{"end": ","}, {"trim": True}, {"separator": ", "}])
def test_trailing_delimiters_and_labels_on_some_rows(options, write, read, notes):
    check(read(write([*CYTON, ZERO, SPARSE], **options)), notes)


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("labels", [MARKS, SPARSE])
def test_brainflow_through_pandas_with_a_label(index, labels, tmp_path, read, notes):
    table = pd.DataFrame(np.transpose([*CYTON, ZERO])).assign(hand=labels)
    table.to_csv(tmp_path / "a.csv", index=index)
    check(read(tmp_path / "a.csv"), notes)


def brainflow_layouts():
    brainflow = pytest.importorskip("brainflow")
    layouts = {}
    for board in brainflow.BoardIds:
        if board.value >= -1:
            try:
                about = brainflow.BoardShim.get_board_descr(board)
            except brainflow.BrainFlowError:
                continue
            if eeg := about.get("eeg_channels"):
                layouts[about["num_rows"], tuple(eeg), about["marker_channel"]] = about
    return layouts.values()


def test_each_brainflow_board_as_brainflow_describes_it(write, read, notes):
    rows = slice(440, 560)
    for about in brainflow_layouts():
        table = np.zeros((about["num_rows"], 120))
        eeg = about["eeg_channels"]
        table[eeg] = np.random.default_rng(1).normal(0, 20, (len(eeg), 120)).round(1)
        table[about["package_num_channel"]] = ROWS[rows] % 256
        table[about["timestamp_channel"]] = STAMPS[rows]
        table[about["marker_channel"]] = MARKS[rows]
        for kind, values in (("accel", ACCELEROMETER), ("gyro", GYROSCOPE)):
            if sensor := about.get(f"{kind}_channels"):
                table[sensor] = values[:, rows]
        # Where boards share a layout, the number of names tells them apart.
        is_shared = about["timestamp_channel"] in (9, 20)
        names = [f"E{row}" for row in eeg] if is_shared else None
        raw = read(write(table, separator="\t"), channels=names)
        assert_allclose(raw.get_data("eeg"), 1e-6 * table[eeg], err_msg=about["name"])
        assert notes(raw) == [(10, "1")], about["name"]


def test_what_was_assumed_is_said(write):
    path = write([ROWS % 16, *1e-6 * EEG[:8], *ACCELEROMETER, MARKS])
    said = "column 1 as a counter; columns 2-9 as EEG; columns 10-12 as motion; column 13 as"
    with pytest.warns(AssumptionWarning, match=said):
        read_recording(path, sfreq=250)
    with pytest.warns(AssumptionWarning, match="the 8 columns.*BrainBit has 4"):
        read_recording(write(WITHOUT_HEADER["Crown"]))


def test_plain_layouts_are_read_in_silence(write):
    assert "C3" in read_recording(write([*CYTON, MARKS]), channels=SITES).ch_names
    path = write([ROWS, *1e-6 * EEG[:8], MARKS])
    assert "C3" in read_recording(path, sfreq=250, channels=SITES).ch_names


@pytest.mark.parametrize("dead", [0, 3, 7])
def test_a_dead_or_drifting_electrode_keeps_its_place(dead, write, read):
    signals = EEG[:8] + np.outer(np.arange(8) == 1, 2.0 * ROWS)
    signals[dead] = 0
    raw = read(write([ROWS % 256, *signals, MARKS]), sfreq=250, channels=SITES)
    assert_allclose(raw.get_data(SITES), 1e-6 * signals, atol=1e-12)


@pytest.mark.parametrize(
    "layout, extra",
    [("Neurosity", ["Cz"]), ("packets", ["Cz"]), ("packets", ["Cz", "marker"])],
)
def test_a_site_on_a_counter_is_refused(layout, extra, write, read):
    with pytest.raises(
        ValueError, match="a.csv has 8 EEG channels.* but channels= names"
    ):
        read(write(WITHOUT_HEADER[layout]), sfreq=250, channels=SITES + extra)


def test_a_counter_cannot_be_renamed_as_a_site(write, read):
    path = write(WITHOUT_HEADER["packets"])
    with pytest.raises(ValueError, match="Channel 1 holds a counter, not EEG"):
        read(path, sfreq=250, channels={"Channel 1": "C3"})


def test_a_rising_column_is_offered_as_the_time(write, read, notes):
    path = write([ROWS / 250, *EEG[:8], MARKS])
    with pytest.raises(ValueError, match="channels={'Channel 1': 'time'}"):
        read(path)
    check(read(path, channels={"Channel 1": "time"}), notes)


NAMES = ",".join(SITES)
LATE = np.where(ROWS >= 430, MARKS.astype(str), "")
EARLY = np.where(ROWS >= 12, MARKS.astype(str), "")
WITH_HEADER = {
    "markers from row 12": (f"timestamps,{NAMES}", [STAMPS, *EEG[:8], EARLY]),
    "a spare input": (f"timestamps,{NAMES},Right AUX", [STAMPS, *EEG[:9], EARLY]),
    "markers from row 430": (f"timestamps,{NAMES}", [STAMPS, *EEG[:8], LATE]),
    "markers on their rows": (f"timestamps,{NAMES}", [STAMPS, *EEG[:8], SPARSE]),
    "an unknown name first": (f"Zeit,{NAMES}", [ROWS / 250, *EEG[:8], MARKS]),
    "row numbers of R": (f"time,{NAMES},marker", [ROWS, STAMPS, *EEG[:8], MARKS]),
    "row numbers, short rows": (f"{NAMES},marker", [ROWS, *EEG[:8], SPARSE]),
    "only the sites": (NAMES, [MILLISECONDS, *EEG[:8], MARKS]),
    "Neurosity": (
        f"Sample Count,{NAMES},Marker Column,Timestamp",
        [ROWS % 32, *EEG[:8], SPARSE, MILLISECONDS],
    ),
    "axes": (f"{NAMES},gx,gy,gz,cue", [*EEG[:8], *GYROSCOPE, MARKS]),
    "any names": (
        f"lsl,pk,{NAMES},a,b,c,d,e",
        [STAMPS, ROWS // 12 % 16, *EEG[:8], *ACCELEROMETER, EEG[9, ROWS // 9], MARKS],
    ),
}


@pytest.mark.parametrize("layout", WITH_HEADER)
def test_with_a_header(layout, write, read, notes):
    header, columns = WITH_HEADER[layout]
    raw = read(write(columns, header, trim=True), sfreq=250)
    check(raw, notes)
    assert raw.pick("eeg").ch_names == SITES


@pytest.mark.parametrize(
    "header, columns",
    [
        (NAMES, EEG[:9]),
        (f"time,{NAMES}", [STAMPS, *EEG[:9]]),
        (f"Zeit,{NAMES}", [STAMPS, *EEG[:9]]),
        (NAMES, [MARKS, *EEG[:8]]),
        (f"index,{NAMES}", EEG[:8]),
        (f"index,{NAMES},marker", [*EEG[:8], MARKS]),
        (f"time,{NAMES},marker", [STAMPS, *EEG[:7], MARKS]),
        (NAMES, [ROWS, *EEG[:7]]),
    ],
)
def test_a_header_that_may_be_shifted_is_refused(header, columns, write, read):
    with pytest.raises(ValueError, match="^a.csv.*correct the header"):
        read(write(columns, header), sfreq=250)


def test_one_long_row_is_damage_and_no_marker(write, read):
    extra = np.where(ROWS == 500, "7", "")
    with pytest.raises(ValueError, match="line 502, has 9 cells"):
        read(write([*EEG[:8], extra], NAMES, trim=True), sfreq=250)


def test_an_old_openbci_table_with_a_label(write, read, notes):
    columns = [ROWS % 256, *EEG[:8], *ACCELEROMETER, TIME_OF_DAY, MILLISECONDS, MARKS]
    check(read(write(columns, "%OpenBCI Raw EEG Data", ", ")), notes)


@pytest.mark.parametrize("sfreq", [None, 256])
def test_a_row_a_second_holds_no_eeg(sfreq, write, read):
    dates = pd.date_range("2024-01-01", periods=N, freq="1003ms").astype(str)
    path = write([dates, *EEG[:2]], "TimeStamp,RAW_TP9,RAW_AF7")
    with pytest.raises(ValueError, match="every 1 s.*Recording Interval to Constant"):
        read(path, sfreq=sfreq)


@pytest.mark.parametrize("first", [[], [ROWS % 256]])
def test_a_table_of_motion_is_refused(first, write, read):
    with pytest.raises(ValueError, match="no column of EEG"):
        read(write([*first, *ACCELEROMETER, *GYROSCOPE, STAMPS, MARKS]))


ABOUT = "EEG sampling rate: 250 Samples/second\nEEG units: nV\nEEG montage:\n"
NANOVOLTS = np.rint(1000 * EEG[:8]).astype(int)


@pytest.mark.parametrize("n_sensors", [0, 1, 3, 4])
@pytest.mark.parametrize(
    "entry", [" {}", "\n Position: {}\n Type: EEG Recording", None]
)
def test_enobio(n_sensors, entry, write, read, notes):
    columns = [*NANOVOLTS, *NANOVOLTS[:n_sensors], MARKS, MILLISECONDS]
    path = write(columns, separator="\t", name="a.easy")
    if entry:
        lines = [f"\tChannel {i}:{entry.format(s)}" for i, s in enumerate(SITES, 1)]
        path.with_suffix(".info").write_text(ABOUT + "\n".join(lines))
    raw = read(path)
    check(raw, notes)
    assert raw.ch_names[1] == ("C3" if entry else "Channel 2")


def test_enobio_with_the_info_of_another_recording(write, read):
    path = write([*NANOVOLTS, MARKS, MILLISECONDS], separator="\t", name="a.easy")
    path.with_suffix(".info").write_text(f"{ABOUT}Channel 1: C3\nChannel 2: C4\n")
    with pytest.raises(ValueError, match="do not fit the 2 channels in a.info"):
        read(path)
    with pytest.raises(ValueError, match="give a.easy"):
        read(path.with_suffix(".info"))


def test_emotivs_table_of_markers(raw, tmp_path):
    (table := tmp_path / "a_intervalMarker.csv").write_text(
        "latency,duration,type,marker_value,key,timestamp,marker_id\n"
        "2.0,0.0,left,7,-1,1671447283.0,1\n9.0,0.0,right,8,-1,1671447290.0,2\n"
    )
    for events in (["left", "right"], {"7": "left", "8": "right"}):
        epochs = make_epochs(raw, events, event_table=table)
        assert list(get_labels(epochs)) == ["left", "right"]
        assert_allclose(epochs.metadata["onset"], [2, 9])


def test_events_stamped_since_1970(raw, write, tmp_path):
    (table := tmp_path / "e.csv").write_text("timestamp,marker\n1700000002000,a\n")
    with pytest.raises(ValueError, match="gives time stamps, but .* has none"):
        make_epochs(raw, event_table=table)
    path = write([STAMPS, *EEG[:2]], "time,C3 (uV),C4 (uV)")
    assert make_epochs(path, event_table=table, tmax=1).events[0, 0] == 500


@pytest.mark.parametrize(
    "n_eeg, others", [(4, []), (8, []), (8, ACCELEROMETER), (14, ACCELEROMETER)]
)
def test_a_scripts_markers_before_its_stamps(n_eeg, others, write, read, notes):
    columns = [ROWS % 256, *EEG[:n_eeg], *others, MARKS, STAMPS]
    check(read(write(columns)), notes, n_eeg)


@pytest.mark.parametrize("n_eeg", [10, 12, 14])
def test_more_eeg_than_the_board_of_that_layout_has(n_eeg, write, read, notes):
    check(read(write([ROWS % 256, *EEG[:n_eeg], STAMPS, MARKS])), notes, n_eeg)


def test_a_signal_that_a_board_leaves_out_is_announced(write):
    with pytest.warns(AssumptionWarning, match="the 4 columns from column 2 on"):
        read_recording(write([ROWS % 256, *EEG[:5], STAMPS, MARKS]))


def test_of_two_appended_columns_the_chosen_one_is_named(write, read, notes):
    path = write([*CYTON, ZERO, 1 + ROWS // 300, MARKS])
    with pytest.warns(AssumptionWarning, match="column 25.*Label 3 for column 26"):
        read_recording(path)
    check(read(path, markers="Label 3"), notes)


NUMBERED = ",".join(f"ch{number}" for number in range(1, 9))


def test_an_unnamed_first_column_moves_no_name(write, read, notes):
    uneven = (ROWS / 250 + RNG.uniform(0, 0.003, N)).round(5)
    path = write([uneven, *EEG[:8], MARKS], f"{NUMBERED},marker")
    check(read(path, sfreq=250), notes)
    path = write([*EEG[:9], MARKS], f"{NUMBERED},marker")
    with pytest.raises(ValueError, match="does not show which column has no name"):
        read(path, sfreq=250)


@pytest.mark.parametrize(
    "names, columns",
    [("HeadRoll,HeadPitch,HeadYaw", GYROSCOPE), ("level", [ROWS // 200 % 2 / 2])],
)
def test_other_sensors_beside_numbered_channels(names, columns, write, read, notes):
    path = write([*EEG[:8], *columns, MARKS], f"{NUMBERED},{names},marker")
    check(read(path, sfreq=250), notes)


def test_an_electrode_that_rises_steadily_is_no_clock(write, read):
    signals = EEG[:8].copy()
    signals[3] = (0.002 * signals[3] + ROWS).round(2)
    raw = read(write(signals, NAMES), sfreq=250)
    assert_allclose(raw.get_data(SITES), 1e-6 * signals, atol=1e-12)


def test_exponents_of_three_digits(write, read, notes):
    cells = np.char.mod("%.7e", EEG[:8])
    cells = np.char.replace(np.char.replace(cells, "e+", "e+0"), "e-", "e-0")
    check(read(write([*cells, MARKS], f"{NAMES},marker"), sfreq=250), notes)


@pytest.mark.parametrize(
    "spell, cause",
    [
        (lambda row: f"[{row}]", "in brackets"),
        (lambda row: row.replace(".", ","), "commas both as the decimal mark"),
        (lambda row: row.replace(",", "D+00,") + "D+00", "in place of plain numbers"),
    ],
)
def test_odd_numbers_are_refused_with_their_cause(spell, cause, tmp_path, read):
    centred = EEG[:4].T - EEG[:4].mean(axis=1)
    rows = [spell(",".join(row)) for row in np.char.mod("%.2f", centred)]
    (path := tmp_path / "a.csv").write_text("\n".join(rows) + "\n")
    with pytest.raises(ValueError, match=cause):
        read(path, sfreq=250)


def test_bluemuse_stamps_in_milliseconds(write, read, notes):
    header = "timestamps,TP9,AF7,AF8,TP10,Right AUX,Marker0"
    check(read(write([MILLISECONDS + 0.125, *EEG[:5], MARKS], header)), notes, 4)


def test_times_in_days_as_matlab_and_excel_keep_them(write, read, notes):
    days = np.char.mod("%.12f", 45000 + ROWS / 250 / 86400)
    path = write([days, *EEG[:8], MARKS], f"time,{NAMES},marker")
    with pytest.raises(ValueError, match="give sfreq="):
        read(path)
    check(read(path, sfreq=250), notes)
