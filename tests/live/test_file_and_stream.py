"""A recording gives the same channels, trials and classes from its file and its chunks.

Each seed draws a sender's habits. Both readings are also held against what was sent.
"""

import struct
import time
import uuid
from dataclasses import dataclass, field
from xml.etree import ElementTree

import mne
import numpy as np
import pylsl
import pytest
from numpy.testing import assert_allclose

from mne_unsupbci._channels import channel_directions, stored_positions
from mne_unsupbci.exceptions import EventWarning
from mne_unsupbci.io import make_epochs, read_recording
from mne_unsupbci.io._streams import EventReader, Stream
from mne_unsupbci.io._triggers import TriggerDecoder, pulse_events
from mne_unsupbci.live import LiveDecoder, LiveSession

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(closely repeat|steps of a sample|Unicorn|cannot be volts|stopped after)"
)
SFREQ = 160
SITES = ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]
HANDS = np.array(["rest", "left_hand", "right_hand"])
N_TIMES = 30 * SFREQ
REQUESTS = [
    {"left_hand": 1, "right_hand": 2},
    {"1": "left_hand", "2": "right_hand"},
    {1.0: "left_hand", "S  2": "right_hand"},
]
SPELLINGS = ["{}", "{}.0", "S  {}", "Stimulus/S  {}", "s0{}", " {} ", "cue/{}"]


def draw_trials(rng):
    """Return the samples and codes of four trials, two of them of one class running."""
    samples = SFREQ * (2 + 6 * np.arange(4)) + rng.integers(0, SFREQ, 4)
    return samples, rng.permutation([1, 2])[[0, 0, 1, rng.integers(2)]]


def chunks(rng, count):
    sizes = rng.integers(1, rng.choice([2, 8, 200, 5000]), count)
    ends = np.cumsum(sizes)
    return np.split(np.arange(count), ends[ends < count])


def trigger_line(rng, samples, codes, idle):
    """Return a port's levels, with lines that switch late and a key that is pressed."""
    levels = np.zeros(N_TIMES, dtype=int)
    width = rng.choice([1, 8, 2 * SFREQ])
    for sample, code in zip(samples, codes, strict=True):
        levels[sample : sample + width] = code
        if width > SFREQ:
            levels[sample + 40 : sample + 60] |= 128
        levels[sample - 100 : sample - 90] = 3
        levels[sample - 101] = code
    return np.where(levels == 0, 255, levels) if idle == 255 else levels + idle


def assert_trials(table, samples, codes):
    assert table["label"].tolist() == HANDS[codes].tolist()
    assert_allclose(table["onset"], samples / SFREQ, atol=0.6 / SFREQ)


@pytest.mark.parametrize("seed", range(21))
def test_names_of_events(seed):
    rng = np.random.default_rng(seed)
    samples, codes = draw_trials(rng)
    spelling = SPELLINGS[seed % 7]
    events = REQUESTS[seed // 7 if "cue" not in spelling else 0]
    frames = np.arange(0, 3.5, 1 / rng.choice([0.1, 15, 30, 60, 144]))
    if len(frames) > 100:
        frames = frames[(frames < 1) | (frames > 1.4)]  # the program stalls
    sent = [(1.0, "11"), (1.5, "Response/R  1")]
    for onset, code in zip(samples / SFREQ, codes, strict=True):
        sent += [(onset + frame, spelling.format(code)) for frame in frames]
        sent += [(onset + frame, "frame") for frame in frames]
    sent.sort()
    info = mne.create_info(SITES, SFREQ, "eeg")
    raw = mne.io.RawArray(rng.normal(0, 1e-5, (8, N_TIMES)), info)
    onsets, names = zip(*sent, strict=True)
    raw.set_annotations(mne.Annotations(onsets, 0, names))
    assert_trials(make_epochs(raw, events, return_cues=True)[1], samples, codes)
    live = LiveDecoder(info, events=events, update_rate=1)
    data, times = raw.get_data(), raw.times
    for chunk in chunks(rng, N_TIMES):
        while sent and sent[0][0] <= times[chunk[-1]]:
            live.push_marker(*sent.pop(0)[::-1])
        live.push(data[:, chunk], times[chunk])
    assert_trials(live.trials, samples, codes)


def test_the_most_exact_spelling_wins(recording):
    raw = recording.copy().set_annotations(
        mne.Annotations([2, 3, 10, 17], 0, ["trial/1", "1", "trial/1", "1"])
    )
    live = LiveDecoder(raw.info, events={"1": "left_hand"}, update_rate=1)
    for event in raw.annotations:
        live.push_marker(event["description"], event["onset"])
    live.push(raw.get_data(), raw.times)
    assert_allclose(live.trials["onset"], [3, 17])
    assert_allclose(make_epochs(raw, {"1": "left_hand"}).metadata["onset"], [3, 17])


@pytest.mark.parametrize("events", ["hands", {"left_hand": 1, "right_hand": 2}])
def test_events_that_are_named_for_their_class(events, recording, amplifier):
    table = make_epochs(recording, events, return_cues=True)[1]
    expected = recording.annotations.description.tolist()
    assert table["label"].tolist() == expected
    assert amplifier.decode(events=events).trials["label"].tolist() == expected


def test_repeats_are_told_of_and_a_table_keeps_them(recording):
    raw = recording.copy().set_annotations(mne.Annotations([3, 3.05, 3.1], 0, "a"))
    with pytest.warns(EventWarning, match="2 events closely repeat"):
        assert len(make_epochs(raw)) == 1
    table = np.array([[480, 0, 1], [488, 0, 1], [496, 0, 1]])
    assert len(make_epochs(raw, event_table=table)) == 3


@pytest.mark.parametrize(
    "onsets, kept",
    [
        (3 + 0.2 * np.arange(20), 20),  # sliding windows
        (
            np.r_[3, 3.02, 3.04, 3.5, 4, 4.5],
            3,
        ),  # frames and one stall, then slow events
        (3 + np.r_[0, 0.016, 0.033, 0.05, 0.25, 0.266, 0.45, 0.466], 1),  # two stalls
    ],
)
def test_only_events_as_fast_as_frames_are_merged(onsets, kept, recording):
    raw = recording.copy().set_annotations(mne.Annotations(onsets, 0, "left_hand"))
    live = LiveDecoder(raw.info, events="hands", update_rate=1)
    for onset in onsets:
        live.push_marker("left_hand", onset)
    live.push(raw.get_data(), raw.times)
    assert len(make_epochs(raw)) == len(live.trials) == kept


@pytest.mark.parametrize("seed", range(36))
def test_trigger_channel(seed):
    rng = np.random.default_rng(seed)
    samples, codes = draw_trials(rng)
    idle = [0, 255, 0xFF00, 0x1CFF00, 0x100000, -256][seed % 6]
    channel = "Status" if idle > 255 and seed % 4 < 2 else "TRG"
    levels = trigger_line(rng, samples, codes, idle)
    if idle == -256:
        levels = levels - 0x10000
    values = levels * rng.choice([1.0, 1e-6]) if 0 <= idle <= 0xFF00 else levels * 1.0
    whole = pulse_events(values, SFREQ, "port", channel)
    decoder = TriggerDecoder(SFREQ, "port", channel)
    pulses = []
    for chunk in chunks(rng, N_TIMES):
        pulses += decoder.read(values[chunk], chunk / SFREQ)
    pulses += decoder.read(np.empty(0), np.empty(0), is_last=True)
    names, onsets, stored = map(list, zip(*pulses, strict=True))
    assert (names, stored) == (whole["event"].tolist(), whole["code"].tolist())
    assert_allclose(onsets, whole["onset"])
    found = whole[whole["event"].isin(["1", "2"])].astype({"event": int})
    assert_trials(found.assign(label=HANDS[found["event"]]), samples, codes)


@pytest.mark.parametrize("size", [1, 2, 100])
@pytest.mark.parametrize(
    "values, stamps, expected",
    [
        ([0, 0, 1, 1, 0], [0, 5, 10, 15, 20], "0 0 1 1 0"),
        ([1, 0, 1, 0], [0, 0.01, 5, 5.01], "1 1"),
        ([2, 2, 2, 2], [0, 0.01, 5, 5.01], "2 2"),
        ([0, 0, 1, 1, 0, 0.5], [0, 0.01, 0.02, 5, 5.01, 5.02], "1 0.5"),
    ],
    ids=["only events", "each with a reset", "on every frame", "held across a loss"],
)
def test_numbers_that_state_a_rate(values, stamps, expected, size):
    reader = EventReader(Stream("m", "Markers", "", 1, 100.0, False))
    rows, stamps = np.c_[values].astype(float), np.array(stamps, dtype=float)
    names = []
    for start in range(0, len(rows), size):
        part = slice(start, start + size)
        names += [event.name for event in reader.read(rows[part], stamps[part])]
    assert names == expected.split()


@dataclass
class Sent:
    """One stream, to be written to XDF or sent through liblsl."""

    name: str
    kind: str
    rate: float
    times: np.ndarray
    rows: list
    channels: list = field(default_factory=list)

    def header(self):
        form = "string" if isinstance(self.rows[0][0], str) else "double64"
        count = len(self.rows[0])
        info = pylsl.StreamInfo(self.name, self.kind, count, self.rate, form, self.name)
        parent = info.desc().append_child("channels")
        for fields in self.channels:
            node = parent.append_child("channel")
            place = node.append_child("location")
            for tag, text in fields.items():
                (place if tag in "XYZ" else node).append_child_value(tag, str(text))
        return info

    def as_xdf(self, number):
        def chunk(tag, content):
            return struct.pack("<BIHI", 4, len(content) + 6, tag, number) + content

        def cell(value):
            if isinstance(value, str):
                return bytes([1, len(value)]) + value.encode()
            return struct.pack("<d", value)

        samples = b"".join(
            struct.pack("<Bd", 8, 1000 + stamp) + b"".join(map(cell, row))
            for stamp, row in zip(self.times, self.rows, strict=True)
        )
        header = ElementTree.tostring(ElementTree.fromstring(self.header().as_xml()))
        return (
            chunk(2, header)
            + chunk(3, struct.pack("<BI", 4, len(self.rows)) + samples)
            + chunk(4, struct.pack("<dd", 1000, 0))
        )


def draw_amplifier(rng, habit, name):
    """Return the EEG in microvolts, and the options without which it has no sites."""
    rows = rng.normal(0, 20, (N_TIMES, 8))
    kind, options = "EEG", {}
    channels = [{"label": site, "type": "EEG", "unit": "microvolts"} for site in SITES]
    if habit == "openvibe":
        kind = "signal"
        channels = [{"label": s, "type": "signal", "unit": "unknown"} for s in SITES]
    elif habit == "unicorn":
        name, kind, channels = f"UN-{name}", "Data", []
        rows = np.c_[rows, rng.normal(size=(N_TIMES, 7)), range(N_TIMES), [1] * N_TIMES]
    elif habit == "mne-lsl":
        rows = 1e-6 * rows
        channels = [{"label": site, "type": "eeg", "unit": "0"} for site in SITES]
    elif habit == "unnamed":
        channels = []
        options = {"channels": dict(enumerate(SITES, start=1))}
    elif habit.startswith("located"):
        points = channel_directions(SITES, None) * {"mm": 95, "sphere": 1}[habit[8:]]
        channels = [
            {"label": f"Ch{number}", **dict(zip("XYZ", point, strict=True))}
            for number, point in enumerate(points, start=1)
        ]
    times = np.arange(N_TIMES) / SFREQ
    return Sent(name, kind, SFREQ, times, rows.tolist(), channels), options


def draw_events(rng, habit, eeg, samples, codes):
    """Return the events' stream, if any, and the name to give as ``markers``."""
    name, times = f"{eeg.name}-events", samples / SFREQ
    line = np.zeros((N_TIMES, 1))
    line[samples, 0] = codes
    if habit == "trigger":
        levels = trigger_line(rng, samples, codes, 0xFF00)
        eeg.rows = np.c_[eeg.rows, levels].tolist()
        eeg.channels.append({"label": "Trig1", "type": "Trigger"})
        return [], None
    if habit == "openbci":
        return [Sent(name, "EEG", SFREQ, eeg.times, line.tolist())], name
    if habit == "port":
        return [Sent(name, "Markers", SFREQ, eeg.times, (line + 0xFF00).tolist())], None
    if habit == "one-hot":
        channels = [{"label": "1"}, {"label": "2"}]
        rows = (-np.eye(2)[codes - 1]).tolist()
        return [Sent(name, "annotations", 0, times, rows, channels)], None
    if habit == "frames":
        times = np.add.outer(times, np.arange(120) / 60).ravel()
        rows = [[f"S  {code}"] for code in codes.repeat(120)]
        return [Sent(name, "Markers", 0, times, rows)], None
    rate = 100 if habit == "rate" else 0
    rows = np.c_[codes, 1 + np.arange(4)] if habit == "counted" else np.c_[codes]
    return [Sent(name, "Markers", rate, times, (1.0 * rows).tolist())], None


def wait_for(session, is_ready):
    deadline = time.monotonic() + 60
    while not is_ready():
        assert time.monotonic() < deadline
        session.step()


@pytest.mark.xdist_group("lsl")
@pytest.mark.parametrize(
    "seed, amplifier_habit, event_habit",
    [
        (0, "plain", "trigger"),
        (1, "openvibe", "rate"),
        (2, "unicorn", "frames"),
        (3, "unnamed", "openbci"),
        (4, "mne-lsl", "one-hot"),
        (5, "located mm", "counted"),
        (6, "located sphere", "port"),
    ],
)
def test_xdf_and_lsl(seed, amplifier_habit, event_habit, tmp_path):
    rng = np.random.default_rng(seed)
    samples, codes = draw_trials(rng)
    eeg, options = draw_amplifier(rng, amplifier_habit, uuid.uuid4().hex[:8])
    others, options["markers"] = draw_events(rng, event_habit, eeg, samples, codes)
    streams = [*others, eeg]
    events = REQUESTS[seed % 2]

    path = tmp_path / "a.xdf"
    version = b"<info><version>1.0</version></info>"
    start = b"XDF:" + struct.pack("<BIH", 4, len(version) + 2, 1) + version
    path.write_bytes(start + b"".join(map(Sent.as_xdf, streams, [1, 2])))
    raw = read_recording(path, **options)
    table = make_epochs(path, events, return_cues=True, **options)[1]
    assert_trials(table, samples, codes)

    outlets = [pylsl.StreamOutlet(stream.header()) for stream in streams]
    record = tmp_path / "a.vhdr"
    try:
        with LiveSession(events=events, record=record, **options) as session:
            now = pylsl.local_clock()
            for chunk in chunks(rng, N_TIMES):
                first, last = eeg.times[chunk[[0, -1]]] - 0.5 / SFREQ
                for stream, outlet in zip(streams, outlets, strict=True):
                    ends = np.searchsorted(stream.times, [first, last + 1 / SFREQ])
                    for index in range(*ends):
                        outlet.push_sample(
                            stream.rows[index], now + stream.times[index]
                        )
                session.step(0)
            wait_for(session, lambda: session.live.seconds >= N_TIMES / SFREQ)
            wait_for(session, lambda: len(session.live.decisions) >= 4)
    finally:
        outlet = outlets = None
    assert_trials(session.live.trials, samples, codes)

    info = session.live.info
    assert info.ch_names == raw.ch_names
    assert info.get_channel_types() == raw.get_channel_types()
    assert list(mne.pick_types(info, eeg=True)) == list(range(8))
    assert_allclose(stored_positions(info), stored_positions(raw.info), atol=1e-9)
    directions = channel_directions(info.ch_names[:8], stored_positions(info)[:8])
    assert_allclose(directions, channel_directions(SITES, None), atol=0.1)
    signals = raw.get_data("eeg")
    assert signals.std() == pytest.approx(20e-6, rel=0.1)
    recorded = mne.io.read_raw_brainvision(record).get_data()[:8]
    assert_allclose(recorded, signals, atol=1e-10)
