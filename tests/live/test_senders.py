"""Streams as real programs build and stamp them, read live and from XDF.

The signals are simulated. Each sender's docstring says what its source code or its
documents confirm, and what is assumed.
"""

import struct
import time
import warnings
from contextlib import contextmanager
from ctypes import c_char_p, c_double
from dataclasses import dataclass, field, replace
from xml.etree import ElementTree

import mne
import numpy as np
import pylsl
import pytest
from numpy.testing import assert_allclose
from pylsl.lib import lib as liblsl

from mne_unsupbci.cli import main
from mne_unsupbci.exceptions import EventWarning, LiveSessionWarning, TimeStampWarning
from mne_unsupbci.io import make_epochs, read_recording
from mne_unsupbci.io._clock import Clock
from mne_unsupbci.io._streams import EventReader, Stream
from mne_unsupbci.live import Annotation, LiveDecoder, LiveSession
from mne_unsupbci.live._event_queue import StreamTime
from mne_unsupbci.live._files import Recorder

pytestmark = [
    pytest.mark.xdist_group("lsl"),
    pytest.mark.filterwarnings(
        "ignore:.*(cannot be volts|stopped after|Unicorn|montage is assumed)"
    ),
]
SFREQ = 128
SITES = ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]
TIMES = np.arange(13 * SFREQ) / SFREQ
ONSETS = np.array([2.25, 7.5])
HANDS = {"1": "left_hand", "2": "right_hand"}
UPTIME = 5000.0
TIME_OF_DAY = 1.7e9


@dataclass
class Sent:
    """One stream. Its ``times`` count from ``origin``, or else are on LSL's clock."""

    name: str
    kind: str
    rate: float
    times: np.ndarray
    rows: list
    channels: list = field(default_factory=list)
    form: str = "float32"
    source: str = "source"
    origin: float | None = None
    # When each sample reached the recorder, if not at its stamp.
    arrivals: np.ndarray | None = None
    encoding: str = "utf-8"

    def encode(self, value):
        return value.encode(self.encoding) if isinstance(value, str) else value

    def header(self):
        count = len(self.rows[0])
        info = pylsl.StreamInfo(
            self.name, self.kind, count, self.rate, self.form, self.source
        )
        parent = info.desc().append_child("channels")
        for texts in self.channels:
            node = parent.append_child("channel")
            for tag, text in zip(("label", "type", "unit"), texts, strict=False):
                liblsl.lsl_append_child_value(node.e, tag.encode(), self.encode(text))
        return info

    def xml(self):
        root = ElementTree.Element("info")
        fields = {"name": self.name, "type": self.kind, "source_id": self.source}
        fields |= {"channel_count": len(self.rows[0]), "nominal_srate": self.rate}
        for tag, text in (fields | {"channel_format": self.form}).items():
            ElementTree.SubElement(root, tag).text = str(text)
        parent = ElementTree.SubElement(
            ElementTree.SubElement(root, "desc"), "channels"
        )
        for texts in self.channels:
            node = ElementTree.SubElement(parent, "channel")
            for tag, text in zip(("label", "type", "unit"), texts, strict=False):
                ElementTree.SubElement(node, tag).text = text
        return self.encode(ElementTree.tostring(root, "unicode"))

    def pack(self, index):
        stamp = self.times[index] + (UPTIME if self.origin is None else self.origin)
        row = self.rows[index]
        if self.form == "string":
            cells = b"".join(bytes([1, len(c)]) + c for c in map(self.encode, row))
        else:
            code = {"float32": "f", "double64": "d", "int32": "i"}[self.form]
            cells = struct.pack(f"<{len(row)}{code}", *row)
        return struct.pack("<Bd", 8, stamp) + cells


def write_xdf(path, streams, is_interleaved=True):
    """Write as LabRecorder does: what has come twice a second, and the clocks' offsets."""

    def chunk(tag, number, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, number) + content

    rng = np.random.default_rng(0)
    parts = []
    for number, stream in enumerate(streams, 1):
        parts.append((-np.inf, chunk(2, number, stream.xml())))
        arrivals = stream.times if stream.arrivals is None else stream.arrivals
        rounds = np.ceil(2 * arrivals) / 2 if is_interleaved else 0 * arrivals
        for moment in np.unique(rounds):
            samples = list(map(stream.pack, np.flatnonzero(rounds == moment)))
            content = struct.pack("<BI", 4, len(samples)) + b"".join(samples)
            parts.append((moment, chunk(3, number, content)))
        for moment in range(0, int(arrivals.max()) + 10, 5):
            offset = struct.pack("<dd", UPTIME + moment, rng.normal(0, 1e-5))
            parts.append((moment, chunk(4, number, offset)))
    parts.sort(key=lambda part: part[0])
    version = b"<info><version>1.0</version></info>"
    start = b"XDF:" + struct.pack("<BIH", 4, len(version) + 2, 1) + version
    path.write_bytes(start + b"".join(content for _, content in parts))
    return path


@contextmanager
def published(streams):
    """Open the streams, and give a function that sends them to a session and waits."""
    outlets = [pylsl.StreamOutlet(stream.header()) for stream in streams]

    now = pylsl.local_clock()

    def wait_until(is_ready):
        deadline = time.monotonic() + 120
        while not is_ready():
            assert time.monotonic() < deadline
            time.sleep(0.01)

    def send(session, n_events, start=0):
        for stream, outlet in zip(streams, outlets, strict=True):
            origin = now if stream.origin is None else stream.origin
            for row, stamp in zip(
                stream.rows, origin + start + stream.times, strict=True
            ):
                outlet.push_sample(row, stamp)
            if stream is streams[0]:
                inlet = session._source._eeg._inlet
                wait_until(lambda i=inlet: i.samples_available == len(streams[0].rows))
        if session._source._events:
            wait_until(lambda: session._source._events.arrivals.qsize() >= n_events)
        session.step()

    try:
        yield send
    finally:
        outlets.clear()


def amplifier(name, sites=SITES, before=(), after=(), **options):
    """Return EEG of 20 µV, with other channels as (label, type, unit, values)."""
    eeg = np.random.default_rng(0).normal(0, 20, (len(sites), len(TIMES)))
    columns = [
        (site, "EEG", "microvolts", x) for site, x in zip(sites, eeg, strict=True)
    ]
    columns = [*before, *columns, *after]
    rows = np.transpose([column[3] + 0 * TIMES for column in columns]).tolist()
    sent = Sent(name, "EEG", SFREQ, TIMES, rows, [column[:3] for column in columns])
    return replace(sent, **options)


def markers(name, rows, times=ONSETS, form="string", **options):
    return Sent(name, "Markers", 0, times, rows, form=form, **options)


def line(codes=(1, 2), width=1, rest=0):
    levels = np.full(len(TIMES), float(rest))
    for onset, code in zip(ONSETS, codes, strict=True):
        levels[round(onset * SFREQ) :][:width] = code
    return levels


def changes_only():
    """Return a port as Brain Products sends it: the new level, or -1 if it is the same."""
    levels = line(width=4)
    return np.where(np.diff(levels, prepend=-1) != 0, levels, -1)


COUNT = np.arange(len(TIMES))


def brainvision_rda():
    """Confirmed by XDF's MATLAB importer: the names, ``mkN=`` and the channel MkIdx.

    Assumed: that channel is 0 between events. The connector's own source was not seen.
    """
    index = ("MkIdx", "Marker", "Counts (decimal)", line((2, 1)))
    events = markers("BrainVision RDA Markers", [["mk2=S  1"], ["mk1=S  2"]])
    options = {"events": {"S1": "left_hand", "Stimulus/S  2": "right_hand"}}
    return [amplifier("BrainVision RDA", after=[index]), events], options


def liveamp():
    """Confirmed by LSL-LiveAmp's source: all of it. Only the second trigger is wired."""
    others = [
        ("AUX_1", "AUX", "microvolts", COUNT % 7),
        ("ACC_X", "ACC", "milliGs", COUNT % 5),
        ("SampleCounter", "SampleCounter", "", COUNT),
        ("DeviceTrigger", "Trigger", "integer", -1),
        ("STETriggerIn", "Trigger", "integer", changes_only()),
    ]
    return [amplifier("LiveAmpSN-054203-0077", after=others)], {}


def actichamp():
    """Confirmed by LSL-actiCHamp's source: an event for each change, one source id.

    Assumed: its channel Markers rests at -1, as the LiveAmp's does.
    """
    eeg = amplifier(
        "actiCHamp-1801", after=[("Markers", "Markers", "", changes_only())]
    )
    times = np.add.outer(ONSETS, [0, 0.03]).ravel()
    return [
        eeg,
        markers("actiCHampMarkers-1801", [["1"], ["0"], ["2"], ["0"]], times),
    ], {}


def emotiv_eeg():
    before = [
        ("Timestamp", "EEG", "seconds", TIME_OF_DAY + TIMES),
        ("Counter", "EEG", "", COUNT % 128),
        ("Interpolate", "EEG", "", 0),
    ]
    after = [("HardwareMarker", "EEG", "", 0), ("Markers", "EEG", "", line())]
    return amplifier(
        "EmotivDataStream-EEG", before=before, after=after, form="double64"
    )


def emotivpro():
    """Confirmed by Emotiv's README and its issue tracker: the channels, all typed EEG.

    Assumed: Markers holds a code for one sample.
    """
    return [emotiv_eeg()], {}


def emotiv_three_values():
    """Confirmed by Emotiv's README and C++ example: three values, sent after the event."""
    happened = 1000 * (TIME_OF_DAY + ONSETS)
    rows = np.c_[happened, [1, 2], happened + 400].tolist()
    channels = [
        (label, "Marker") for label in ("MarkerTime", "MarkerValue", "TimeSent")
    ]
    events = markers("SimpleMarker", rows, ONSETS + 0.4, "double64", channels=channels)
    return [emotiv_eeg(), events], {}


def openbci_gui():
    """Confirmed by the GUI's source: no names, one source id, events at the EEG's rate.

    Assumed: the user leaves the type of the second stream at EEG.
    """
    eeg = amplifier("obci_eeg1", channels=[], source="openbcigui")
    events = replace(eeg, name="obci_eeg2", rows=np.c_[line()].tolist())
    return [eeg, events], {"channels": SITES, "markers": "obci_eeg2"}


def openvibe():
    """Confirmed by an older acquisition server's source: all of it, with its own clock."""
    channels = [(site, "signal", "unknown") for site in SITES]
    eeg = amplifier("openvibeSignal", kind="signal", channels=channels, origin=30.0)
    rows, times = [[768], [769], [800], [770]], np.add.outer(ONSETS, [-1, 0]).ravel()
    options = {"channels": [("Stimulations", "marker")], "origin": 30.0}
    events = markers("openvibeMarkers", rows, times, "int32", **options)
    return [eeg, events], {"events": ["769", "770"]}


def unicorn():
    """Confirmed by Unicorn LSL's source: any name, the serial as source id, no labels."""
    others = [("", "", "", values) for values in (*[COUNT % 3] * 6, 93, COUNT + 1, 1)]
    options = {"kind": "Data", "channels": [], "source": "UN-2021.05.36"}
    return [
        amplifier("mine", after=others, **options),
        markers("cues", [["1"], ["2"]]),
    ], {}


def unicorn_split():
    """Confirmed by the same source: a stream for each kind of signal."""
    eeg = amplifier("mine_EEG", channels=[], source="UN-2021.05.36")
    valid = replace(eeg, name="mine_VALID", kind="VALID", rows=[[1.0]] * len(TIMES))
    return [eeg, valid, markers("cues", [["1"], ["2"]])], {}


def biosemi():
    """Confirmed by App-BioSemi's source: the channels' names and types.

    Assumed: the stream's name, microvolts, and the amplifier's state bits in Trig1.
    """
    wires = [f"A{number}" for number in range(1, 33)]
    before = [("Trig1", "Trigger", "microvolts", 0x1CFF00 + line(width=4))]
    after = [("EX1", "EXG", "microvolts", COUNT % 9), ("AUX1", "AUX", "microvolts", 0)]
    return [amplifier("BioSemi", wires, before, after)], {}


def muse():
    """Confirmed by muse-lsl's source and issues: the channels, and the time of day.

    Assumed: the experiment stamps its events with the time of day too. The default
    decoder refuses a montage that has no channel over the hand areas, so two are renamed.
    """
    aux = ("Right AUX", "EEG", "microvolts", COUNT % 9)
    eeg = amplifier(
        "Muse", ["TP9", "AF7", "AF8", "TP10"], after=[aux], origin=TIME_OF_DAY
    )
    events = markers("Markers", [[1], [2]], form="int32", origin=TIME_OF_DAY)
    return [eeg, events], {"channels": {"AF7": "C3", "AF8": "C4"}}


def windows_program():
    """No maker's: a program that writes its description in Windows-1252."""
    channels = [(site, "EEG", "µV") for site in SITES]
    eeg = amplifier("amp", channels=channels, encoding="cp1252")
    return [eeg, markers("cues", [["1"], ["2"]])], {}


SENDERS = {
    brainvision_rda: 8,
    liveamp: 8,
    actichamp: 8,
    emotivpro: 8,
    emotiv_three_values: 8,
    openbci_gui: 8,
    openvibe: 8,
    unicorn: 8,
    unicorn_split: 8,
    biosemi: 32,
    muse: 4,
    windows_program: 8,
}


@pytest.mark.parametrize("sender", SENDERS)
def test_a_sender_gives_its_trials_live_and_from_xdf(sender, tmp_path):
    streams, options = sender()
    events = options.pop("events", HANDS)
    path = write_xdf(tmp_path / "a.xdf", streams)
    raw = read_recording(path, **options)
    table = make_epochs(path, events, return_cues=True, **options)[1]
    n_events = len(streams[-1].rows) if streams[-1].rate == 0 else 2
    record = tmp_path / "a.vhdr"
    with (
        published(streams) as send,
        LiveSession(events=events, record=record, **options) as session,
    ):
        send(session, n_events)
    for trials in (table, session.live.trials):
        assert trials["label"].tolist() == ["left_hand", "right_hand"]
        assert trials["dropped"].tolist() == ["", ""]
        assert_allclose(trials["onset"], ONSETS, atol=1.1 / SFREQ)
    assert "-1" not in raw.annotations.description
    assert session.live.info.ch_names == raw.ch_names
    assert session.live.info.get_channel_types() == raw.get_channel_types()
    eeg = mne.pick_types(raw.info, eeg=True)
    expected = np.random.default_rng(0).normal(0, 20e-6, (SENDERS[sender], len(TIMES)))
    assert_allclose(raw.get_data(eeg), expected, atol=1e-10)
    assert_allclose(
        mne.io.read_raw_brainvision(record).get_data(eeg), expected, atol=1e-10
    )


def test_three_values_without_labels():
    reader = EventReader(Stream("m", "Markers", "", 3, 0.0, False))
    rows = np.array([[TIME_OF_DAY, 2, TIME_OF_DAY + 0.5]])
    assert reader.read(rows, np.array([10.0])) == [("2", pytest.approx(9.5), None)]
    assert reader.read(np.array([[1.0, 2, 3]]), np.array([10.0]))[0].name == "1/2/3"


def test_events_and_names_in_windows_1252(tmp_path):
    names = {"Füße": "left_hand", "Hände": "right_hand"}
    cues = markers("cues", [[name] for name in names], encoding="cp1252")
    path = write_xdf(tmp_path / "a.xdf", [amplifier("amp"), cues])
    assert make_epochs(path, names, return_cues=True)[1]["label"].tolist() == [
        *names.values()
    ]

    # pylsl would encode the texts as UTF-8, so they go straight to liblsl.
    name, event = "Auslöser".encode("cp1252"), "Füße".encode("cp1252")
    header = liblsl.lsl_create_streaminfo(name, b"Markers", 1, c_double(0), 3, b"a")
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(handle=header))
    with pytest.raises(ConnectionError, match="calls itself Auslöser"):
        LiveSession()
    del outlet
    outlet = pylsl.StreamOutlet(cues.header())
    with published([amplifier("amp")]) as send, LiveSession(events=names) as session:
        liblsl.lsl_push_sample_str(outlet.obj, (c_char_p * 1)(event))
        with pytest.warns(LiveSessionWarning, match="Windows-1252"):
            send(session, 1)
    assert session.live.trials["event"].tolist() == ["Füße"]


def test_events_that_match_nothing_are_listed_while_the_session_runs():
    streams = [amplifier("amp"), markers("cues", [["left"], ["a=b"]])]
    with published(streams) as send, LiveSession(events=HANDS) as session:
        send(session, 2)
        expected = "cues has sent a_b, left, but none of these is 1 or 2"
        with pytest.warns(EventWarning, match=expected):
            send(session, 2, start=13)
    with pytest.raises(ValueError, match=f"No trial was decoded: {expected}"):
        session.check_trials()


def test_decisions_are_not_offered_as_events(tmp_path, capsys):
    info = mne.create_info(SITES, SFREQ, "eeg")
    recorder = Recorder(tmp_path / "a.vhdr", info, False)
    recorder.add_samples(np.random.default_rng(0).normal(0, 1e-5, (8, 60 * SFREQ)))
    for trial, hand in enumerate(["left_hand", "right_hand"] * 4):
        sample = (2 + 6 * trial) * SFREQ
        if trial < 7:
            recorder.annotate(Annotation(sample, "cue", f"T{trial % 2 + 1}"))
        recorder.annotate(Annotation(sample + SFREQ, "marker", f"key {trial % 2}"))
        recorder.annotate(Annotation(sample + 4 * SFREQ, "decision", hand))
    recorder.close()
    decisions = replace(
        markers("own", [["left_hand"], ["right_hand"]]), kind="Decisions"
    )
    path = write_xdf(tmp_path / "a.xdf", [amplifier("amp"), decisions])
    assert main(["info", str(tmp_path / "a.vhdr")]) == main(["info", str(path)]) == 0
    text = capsys.readouterr().out
    assert "--events Stimulus/T1,Stimulus/T2" in text and "There are no cues" in text
    assert "decided" not in text and "left_hand (" not in text
    assert len(make_epochs(path, markers="own")) == 2


# Clocks. Each fault is a function from the samples' true times to their stamps.

LONG = np.arange(70 * SFREQ) / SFREQ
CUES = 3.3 + 7 * np.arange(9)


def sent_when(moments, times=LONG, chunk=1, speed=np.inf):
    """Stamp chunks as they are sent; samples reach the sender only at these moments."""
    ready = moments[np.searchsorted(moments, times)][chunk - 1 :: chunk]
    turns = np.arange(len(ready)) * (chunk / SFREQ / speed + 1e-5)
    sent = np.maximum.accumulate(ready - turns) + turns
    return (sent[:, None] - np.arange(chunk)[::-1] / SFREQ).ravel()


def uneven_bursts(times):
    """Stamp five samples a frame from the start of a burst, which is longer now and then."""
    lengths = np.where(np.arange(400) % 25 == 12, 80, 60)
    first = np.repeat(np.cumsum(lengths) - lengths, lengths)[: len(times)]
    within = np.arange(len(times)) - first
    return times[first] + (within // 5 * 2 + within % 5) / SFREQ


TICKS = np.arange(0, 80, 1 / 32)
STALLED = TICKS[(TICKS < 23.5) | (TICKS > 27)]
BURSTS = {
    "uneven": uneven_bursts,
    "half a second": lambda t: sent_when(np.arange(0.5, 80, 0.5), t),
    "a second, in chunks": lambda t: sent_when(np.arange(1.0, 80), t, 4),
    "a stall": lambda t: sent_when(STALLED, t, 4),
    "a stall and a slow backlog": lambda t: sent_when(STALLED, t, 4, 2.4),
}


def from_xdf(path, stamps, cue_stamps=CUES, arrivals=LONG, **options):
    """Return the events' onsets, the breaks and the warnings."""
    rows = np.random.default_rng(0).normal(0, 20, (len(stamps), 2)).tolist()
    channels = [("C3", "EEG", "uV"), ("C4", "EEG", "uV")]
    eeg = Sent("amp", "EEG", SFREQ, stamps, rows, channels, arrivals=arrivals)
    cues = markers("cues", [["1"]] * len(CUES), cue_stamps, arrivals=CUES)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        raw = read_recording(write_xdf(path / "a.xdf", [eeg, cues], **options))
    notes = raw.annotations
    samples = notes.onset * raw.info["sfreq"]
    is_break = np.array(
        [n.startswith("BAD break") for n in notes.description], dtype=bool
    )
    said = " ".join(str(warning.message) for warning in caught)
    return samples[notes.description == "1"] / SFREQ, samples[is_break] / SFREQ, said


def from_chunks(_, stamps, cue_stamps=CUES, arrivals=LONG):
    """Return the same from a live decoder, which gets each sample at its arrival."""
    info = mne.create_info(["C3", "C4"], SFREQ, "eeg")
    data = np.random.default_rng(0).normal(0, 20, (2, len(stamps)))
    live = LiveDecoder(info, events=HANDS, update_rate=1)
    ends = np.searchsorted(arrivals, CUES)
    outputs = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TimeStampWarning)
        for trial, chunk in enumerate(np.split(np.arange(len(stamps)), ends)):
            outputs += live.push(data[:, chunk], stamps[chunk])
            if trial < len(CUES):
                shown = stamps[chunk[-1]] + CUES[trial] - arrivals[chunk[-1]]
                live.push_marker("1", cue_stamps[trial], arrived=shown)
        outputs += live.close()
    breaks = [
        o.sample for o in outputs if isinstance(o, Annotation) and o.kind == "break"
    ]
    said = " ".join([*(str(warning.message) for warning in caught), *live.summary()])
    return live.trials["onset"].to_numpy(), np.divide(breaks, SFREQ), said


both = pytest.mark.parametrize("read", [from_xdf, from_chunks])


def is_quiet(said):
    return not any(word in said for word in ("clock", "behind", "misplaced"))


@both
@pytest.mark.parametrize("gap", [0, 0.6])
@pytest.mark.parametrize("pattern", BURSTS)
def test_bursts_are_no_breaks_and_hide_no_gap(pattern, gap, read, tmp_path):
    times = LONG + gap * (LONG >= 44)
    stamps = BURSTS[pattern](times)
    arrivals = np.maximum.accumulate(np.maximum(stamps, times))
    onsets, breaks, said = read(tmp_path, stamps, arrivals=arrivals)
    assert_allclose(breaks, [44] if gap else [], atol=1)
    assert_allclose(onsets, CUES - gap * (CUES > 44), atol=0.45 if gap else 0.4)
    assert is_quiet(said)


@pytest.mark.parametrize("count, burst", [(12000, 1250), (600, 120), (5000, 500)])
def test_a_few_long_bursts_give_the_true_rate(count, burst):
    number, within = np.divmod(np.arange(count), burst)
    clock = Clock.from_stamps(number * burst / 250 + within * 2e-5)
    assert clock.rate == pytest.approx(250)


@pytest.mark.parametrize("step", [0, 2e-5, 2e-4])
@pytest.mark.parametrize("gap", [0, 20])
def test_long_bursts_that_come_unevenly_give_the_true_rate(step, gap):
    number, within = np.divmod(np.arange(12000), 1000)
    delays = np.random.default_rng(0).uniform(0, 0.1, 12)[number] + gap * (number > 5)
    assert Clock.from_stamps(4 * number + delays + within * step).rate == 250


@both
@pytest.mark.parametrize("seconds, is_early", [(1, True), (3, False)])
def test_bursts_that_misplace_events_are_named(seconds, is_early, read, tmp_path):
    if is_early:
        first, within = np.divmod(LONG, seconds)
        stamps, arrivals = first + 0.2 * within, first + seconds
    else:
        stamps = sent_when(np.arange(seconds, 80, seconds), chunk=4, speed=2.4)
        arrivals = np.maximum.accumulate(stamps)
    said = read(tmp_path, stamps, arrivals=arrivals)[2]
    assert f"bursts of {seconds} s, and do not show when" in said
    assert ("too long for live" in said) == (read is from_chunks and seconds == 3)


@both
@pytest.mark.parametrize("seconds", [1.2, 2, 900])
@pytest.mark.parametrize("is_shared", [False, True], ids=["EEG alone", "both"])
def test_a_clock_that_goes_back_is_named_and_followed(
    seconds, is_shared, read, tmp_path
):
    cue_stamps = CUES - is_shared * seconds * (CUES > 29)
    onsets, _, said = read(tmp_path, LONG - seconds * (LONG > 29), cue_stamps)
    assert_allclose(onsets, CUES, atol=0.02)
    assert "clock went back" in said or "clock was set back" in said


@both
@pytest.mark.parametrize("offset", [-TIME_OF_DAY, -40, 4, 900])
def test_events_on_another_clock_are_timed_by_their_arrival(offset, read, tmp_path):
    onsets, _, said = read(tmp_path, LONG, CUES + offset)
    assert_allclose(onsets, CUES, atol=0.5)
    assert "on another clock" in said


@both
@pytest.mark.parametrize(
    "stamps, cue_stamps",
    [(LONG, CUES - 6), (LONG + 3 * (LONG > 29), CUES)],
    ids=["events behind", "EEG jumps ahead"],
)
def test_what_may_be_a_delay_or_a_clock_is_named(stamps, cue_stamps, read, tmp_path):
    assert "on different clocks" in read(tmp_path, stamps, cue_stamps)[2]


@pytest.mark.parametrize(
    "stamps, cue_stamps, cause",
    [
        (LONG - 2 * (LONG > 29), CUES, "clock went back by 2 s at 29.0 s. Unless"),
        (LONG + TIME_OF_DAY, CUES, "9 of 9 events lie outside the EEG"),
        (LONG, CUES + 25, "are on different clocks"),
    ],
)
def test_a_file_whose_order_says_nothing(stamps, cue_stamps, cause, tmp_path):
    assert cause in from_xdf(tmp_path, stamps, cue_stamps, is_interleaved=False)[2]


@both
@pytest.mark.parametrize(
    "stamps, is_behind",
    [
        (LONG * 25 / 24, True),
        (LONG + 0.1 * np.clip(LONG - 20, 0, 12), True),
        (LONG * 1.002, False),
        (LONG + 0.3 * (LONG // 9), False),
    ],
    ids=["all the time", "for a while", "a slow amplifier", "many gaps"],
)
def test_a_sender_that_falls_behind(stamps, is_behind, read, tmp_path):
    said = read(tmp_path, stamps, arrivals=stamps)[2]
    assert "falls behind" in said if is_behind else is_quiet(said)


@pytest.mark.parametrize(
    "pace, is_behind", [(0.95, True), (0.9999, False), (20, False)]
)
def test_samples_that_come_ever_later_than_their_stamps(pace, is_behind):
    clock = StreamTime(0.0)
    for now in np.arange(0, 40, 0.05):
        clock.add(now, pace * (now - 0.04), pace * now)
    assert bool(clock.remarks) == is_behind
