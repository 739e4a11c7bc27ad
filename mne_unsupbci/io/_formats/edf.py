"""EDF and BDF, and the pauses that EDF+D and BDF+D allow."""

import re
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from ..._channels import auxiliary_type
from ..._utils.files import MAX_RECORDING_BYTES, check_size, reading
from ...exceptions import DamagedFileWarning
from .._annotations import event_frame
from .._clock import Clock
from .._recording import Options, Recording
from .mne_readers import read_with_mne

_NOTE_SIGNALS = ("EDF Annotations", "BDF Annotations")
# A time-stamped annotation list: onset, perhaps a duration, and texts.
_NOTE_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14(.*?)\x14\0", re.S)


@dataclass(frozen=True)
class _Header:
    labels: list[str]
    samples: list[int]  # of each signal in a record
    width: int  # bytes of a sample
    is_discontinuous: bool

    @property
    def size(self) -> int:
        return 256 * (len(self.labels) + 1)


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("latin1").strip()


def _check_length(path: Path, n_bytes: int, record_bytes: int, n_stated: int) -> None:
    """Tell a recording that was never closed from a copy that broke off.

    A recorder writes whole records, and counts none (-1), those written, or those planned.
    """
    n_whole, n_left = divmod(n_bytes, record_bytes)
    if n_whole < 1:
        raise EOFError("it is cut short")
    if n_left and n_whole + 1 < n_stated:
        raise ValueError(
            f"{path.name} is cut short, within record {n_whole + 1} of {n_stated}; copy it "
            "again, or open what is left with mne.io.read_raw and save that as FIF."
        )
    if n_whole < n_stated or (n_left and n_stated < 1):
        warnings.warn(
            f"{path.name} is cut short, as when a recording is not stopped properly: "
            f"{n_whole} of its {max(n_stated, n_whole + 1)} records are read, and the rest "
            "is missing with its cues.",
            DamagedFileWarning,
            stacklevel=2,
        )


def _read_header(path: Path) -> _Header:
    """Read the layout, and hold it against the file's size."""
    with path.open("rb") as stream:
        start = stream.read(256)
        n_records = int(_text(start[236:244]))
        n_signals = int(_text(start[252:256]))
        labels = [_text(stream.read(16)) for _ in range(n_signals)]
        stream.seek(256 + 216 * n_signals)
        samples = [int(_text(stream.read(8))) for _ in range(n_signals)]
    width = 3 if path.suffix.lower() == ".bdf" else 2
    header = _Header(labels, samples, width, start[192:197] in (b"EDF+D", b"BDF+D"))
    n_samples = n_records * sum(samples)
    check_size(path, 8 * n_samples, MAX_RECORDING_BYTES)
    n_bytes = path.stat().st_size - header.size
    # Emotiv writes a date for the version, so the size has the last word.
    has_other_start = start.startswith(b"0 " if width == 3 else b"\xff")
    has_other_size = n_bytes == (5 - width) * n_samples
    if n_bytes != width * n_samples and (has_other_start or has_other_size):
        raise ValueError("it does not begin as its extension promises")
    _check_length(path, n_bytes, width * sum(samples), n_records)
    return header


def _decode(text: bytes, encoding: str | None) -> str:
    try:
        return text.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise
        return text.decode("latin1")


def _read_notes(
    path: Path, header: _Header, encoding: str | None
) -> tuple[list[float], pd.DataFrame]:
    """Return each record's start, and the onset, duration and text of each annotation."""
    ends = header.width * np.cumsum([0, *header.samples])
    signals = [i for i, label in enumerate(header.labels) if label in _NOTE_SIGNALS]
    starts = []
    notes = []
    with path.open("rb") as stream:
        for record in range((path.stat().st_size - header.size) // ends[-1]):
            lists = []
            for signal in signals:
                stream.seek(header.size + record * ends[-1] + ends[signal])
                content = stream.read(ends[signal + 1] - ends[signal])
                lists += _NOTE_LIST.findall(content + b"\0")
            if not lists or lists[0][2].partition(b"\x14")[0]:
                raise ValueError(
                    f"it is discontinuous, and record {record + 1} has no time"
                )
            starts.append(float(lists[0][0]))
            notes += [
                (float(onset), float(duration or 0), _decode(text, encoding))
                for onset, duration, texts in lists
                for text in texts.split(b"\x14")
                if text
            ]
    return starts, pd.DataFrame(notes, columns=["onset", "duration", "text"])


def _with_pauses(
    raw: mne.io.BaseRaw, kind: str, starts: list[float], notes: pd.DataFrame
) -> Recording:
    """Move annotations from the time of day to the samples, which know of no pause."""
    sfreq = raw.info["sfreq"]
    per_record = raw.n_times // len(starts)
    times = np.add.outer(starts, np.arange(per_record) / sfreq).ravel()
    pauses = np.diff(starts) - per_record / sfreq
    # Some writers round the starts, so a pause is at least a sample and a half.
    breaks = per_record * (1 + np.flatnonzero(np.abs(pauses) > 1.5 / sfreq))
    clock = Clock(times, breaks, 1 / sfreq)
    onsets, durations = notes[["onset", "duration"]].to_numpy(float).T
    first = clock.locate(onsets)
    lengths = np.clip(clock.locate(onsets + durations) - first, 0, durations * sfreq)
    events = event_frame(first / sfreq, notes["text"], durations=lengths / sfreq)
    return Recording(raw, f"{kind}+D", {"annotations": events}, clock=clock)


def _read(path: Path, header: _Header, encoding: str | None) -> mne.io.BaseRaw:
    reader = partial(mne.io.read_raw_bdf, path)
    if header.width == 2:
        # MNE truncates a trigger's values, so that a code stored as 0.9999 is lost. It is
        # told only of slow triggers, which it would otherwise resample as signals.
        slow = [
            label
            for label, count in zip(header.labels, header.samples, strict=True)
            if auxiliary_type(label) == "stim" and count < max(header.samples)
        ]
        reader = partial(mne.io.read_raw_edf, path, stim_channel=slow or None)
    try:
        return reader(encoding=encoding or "utf8")
    except Exception as error:
        if encoding or not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        return reader(encoding="latin1")  # as older exports write their annotations


def read(path: Path, options: Options) -> Recording:
    """Read an EDF or BDF file."""
    kind = path.suffix[1:].upper()
    with reading(path, kind):
        header = _read_header(path)
    reader = partial(_read, header=header, encoding=options.encoding)
    if not (header.is_discontinuous and set(header.labels) & set(_NOTE_SIGNALS)):
        return Recording(read_with_mne(path, kind, reader), kind)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* events lie outside")  # read again below
        raw = read_with_mne(path, kind, reader)
    with reading(path, kind):
        return _with_pauses(raw, kind, *_read_notes(path, header, options.encoding))
