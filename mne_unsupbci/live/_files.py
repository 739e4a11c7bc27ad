"""A table and a recording that are whole at every moment.

Each piece goes to the system in one unbuffered write, so it outlives the process.
"""

import csv
import io
import shutil
import tempfile
from contextlib import suppress
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._channels import SIGNAL_TYPES, carries_volts
from .._utils.files import _as_inert_text, check_output, resolved, writing
from .._utils.typing import AnyPath, Array
from ..io._units import MICROVOLT
from ._buffer import has_no_value, held
from ._outputs import Annotation, Decision

COLUMNS = ("file", *(field.name for field in fields(Decision)))
# The places of a recording's marker file and samples, after its header.
_MARKERS, _SAMPLES = 1, 2
_FIRST_MARKER = "[Marker Infos]\nMk1=New Segment,,1,1,0\n"
_MARKER_TYPES = {
    "cue": "Stimulus",
    "marker": "Comment",
    "decision": "Decision",
    "break": "New Segment",
}


class GrowingFiles:
    """The files of one output, written in place while earlier ones wait in a folder.

    A write that fails does not raise. It sets ``error``, and is cut back to whole rows.
    """

    def __init__(self, starts: dict[Path, str], overwrite: bool) -> None:
        self._name = next(iter(starts))
        self._paths = [resolved(check_output(path, overwrite)) for path in starts]
        self._streams: list[Any] = []
        self._spare: Path | None = None
        self.error: OSError | None = None
        try:
            with writing(self._name):
                self._open()
            for index, text in enumerate(starts.values()):
                self._write(index, text.encode())
            if self.error:
                raise self.error
        except OSError:
            self._finish(is_complete=False, is_wanted=False)
            raise

    def _open(self) -> None:
        for path in filter(Path.is_file, self._paths):
            prefix = f"{path.stem}-spare-"
            self._spare = self._spare or Path(tempfile.mkdtemp("", prefix, path.parent))
            shutil.move(path, self._spare / path.name)
        for path in self._paths:
            self._streams.append(path.open("wb", buffering=0))

    def _write(self, index: int, content: bytes, row_size: int = 0) -> int:
        """Append to one of the files, and return the number of bytes that it gained."""
        stream = self._streams[index]
        n_written = 0
        try:
            with writing(self._name):
                # A nearly full disk takes a part, and refuses only the next write.
                while n_written < len(content):
                    n_written += stream.write(content[n_written:])
        except OSError as error:
            self.error = self.error or error
            n_torn = n_written % (row_size or len(content))
            n_written -= n_torn
            with suppress(OSError):  # a device cannot be cut
                stream.truncate(stream.seek(-n_torn, io.SEEK_CUR))
        return n_written

    def _finish(self, *, is_complete: bool, is_wanted: bool) -> Path | None:
        """Close the files, and return where the first one is unless it was removed.

        Only a complete output replaces earlier files. One that is incomplete and still
        wanted changes places with them.
        """
        for stream in self._streams:
            stream.close()
        new = list(filter(Path.is_file, self._paths[: len(self._streams)]))
        self._streams = []
        spare, self._spare = self._spare, None
        if not is_wanted:
            for path in new:
                path.unlink()
        if spare is None:
            return self._paths[0] if is_wanted else None
        if is_complete and is_wanted:
            shutil.rmtree(spare)
            return self._paths[0]
        for path in self._paths:
            earlier, waiting = spare / path.name, spare / ".new"
            if is_wanted and path in new:
                shutil.move(path, waiting)
            if earlier.exists():
                shutil.move(earlier, path)
            if waiting.exists():
                waiting.rename(earlier)
        if is_wanted:
            return spare / self._paths[0].name
        spare.rmdir()
        return None


def _csv_line(cells: Any) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(_as_inert_text, cells))
    return line.getvalue()


class TrialTable(GrowingFiles):
    """A CSV file that gains a row for each decision."""

    def __init__(self, path: AnyPath, source: str, overwrite: bool) -> None:
        super().__init__({Path(path): _csv_line(COLUMNS)}, overwrite)
        self._source = source
        self._has_rows = False

    def add(self, decision: Decision) -> None:
        """Write one row."""
        cells = [self._source, *asdict(decision).values()]
        line = _csv_line(["" if cell != cell else cell for cell in cells])
        if not self.error and self._write(0, line.encode()):
            self._has_rows = True

    def close(self, is_complete: bool = True) -> None:
        """Close the file; an incomplete table stays if it has rows and replaces nothing."""
        is_wanted = is_complete or (self._has_rows and not self._spare)
        self._finish(is_complete=is_complete, is_wanted=is_wanted)


def recording_files(path: AnyPath) -> list[Path]:
    """Return a BrainVision recording's header, marker file and samples."""
    path = Path(path).expanduser()
    if path.suffix != ".vhdr":
        raise ValueError(
            f"The recording {path.name} must end in .vhdr: BrainVision's format stays "
            "readable if the program is killed."
        )
    return [path.with_suffix(suffix) for suffix in (".vhdr", ".vmrk", ".eeg")]


def _field(text: str) -> str:
    """Keep text on one line and in one field."""
    return " ".join(text.splitlines()).replace(",", r"\1")


def _telling_names(info: mne.Info) -> list[str]:
    """Put its kind before a name such as an eye's Fp1; the format has no other place."""
    return [
        f"{kind.upper()} {name}"
        if kind in SIGNAL_TYPES and kind != "eeg" and kind not in name.lower()
        else name
        for name, kind in zip(info.ch_names, info.get_channel_types(), strict=True)
    ]


def _opening(title: str, samples: Path) -> str:
    """Return the lines with which both the header and the marker file begin."""
    return f"{title}\n[Common Infos]\nCodepage=UTF-8\nDataFile={samples.name}"


def _header(info: mne.Info, markers: Path, samples: Path) -> str:
    lines = [
        _opening("Brain Vision Data Exchange Header File Version 1.0", samples),
        f"MarkerFile={markers.name}",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={info['nchan']}",
        f"SamplingInterval={1e6 / info['sfreq']!r}",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "[Channel Infos]",
    ]
    units = np.where(carries_volts(info), "µV", "n/a")
    names = _telling_names(info)
    for number, (name, unit) in enumerate(zip(names, units, strict=True), 1):
        lines.append(f"Ch{number}={_field(name)},,1,{unit}")
    return "\n".join([*lines, "[Comment]", ""])


class Recorder(GrowingFiles):
    """A BrainVision recording, whose header needs no count of the samples."""

    def __init__(self, path: AnyPath, info: mne.Info, overwrite: bool) -> None:
        header, markers, samples = recording_files(path)
        title = "Brain Vision Data Exchange Marker File, Version 1.0"
        starts = {
            header: _header(info, markers, samples),
            markers: f"{_opening(title, samples)}\n{_FIRST_MARKER}",
            samples: "",
        }
        super().__init__(starts, overwrite)
        self._gains = np.where(carries_volts(info), 1 / MICROVOLT, 1.0)
        self._eeg = mne.pick_types(info, eeg=True, exclude=())
        self._last = np.zeros(info["nchan"])
        self._n_samples = 0
        self._blank_since: int | None = None
        self._n_markers = 1

    def add_samples(self, data: Array) -> None:
        """Write samples (n_channels, n_times).

        A missing value repeats the one before, since NaN would spread through any
        filter. Where all of the EEG is missing, the span is marked as bad.
        """
        missing = has_no_value(data.T)
        rows = held(data.T, missing, self._last)
        stored = (rows * self._gains).astype("<f4")
        row_size = stored[0].nbytes
        n_rows = self._write(_SAMPLES, stored.tobytes(), row_size) // row_size
        is_blank: Any = missing[:n_rows, self._eeg].all(axis=1)
        changes = np.diff(is_blank, prepend=self._blank_since is not None)
        for row in np.flatnonzero(changes).tolist():
            if is_blank[row]:
                self._blank_since = self._n_samples + row
            else:
                self._end_blank(self._n_samples + row)
        self._last = rows[-1]
        self._n_samples += n_rows

    def annotate(self, note: Annotation) -> None:
        """Write a marker, unless the disk has refused its sample."""
        if self.error and note.sample >= self._n_samples:
            return
        # With a word before it, so that asking for left_hand finds no decision.
        text = f"decided {note.text}" if note.kind == "decision" else note.text
        self._mark(_MARKER_TYPES[note.kind], text, note.sample)

    def close(self, is_complete: bool = True) -> Path | None:
        """Close the files, and return the header; without any EEG they are removed."""
        self._end_blank(self._n_samples)
        return self._finish(is_complete=is_complete, is_wanted=self._n_samples > 0)

    def _end_blank(self, end: int) -> None:
        start, self._blank_since = self._blank_since, None
        if start is not None:
            self._mark("Bad Interval", "no values", start, end - start)

    def _mark(self, kind: str, text: str, sample: int, length: int = 1) -> None:
        self._n_markers += 1
        text = text.removeprefix(f"{kind}/")  # as MNE has named a replayed marker
        entry = f"{kind},{_field(text)},{sample + 1},{length},0"
        self._write(_MARKERS, f"Mk{self._n_markers}={entry}\n".encode())
