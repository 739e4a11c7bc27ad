"""A headset that is read through BrainFlow, and looks like a stream to the rest."""

import difflib
import math
import os
import re
import time
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from .._utils.checks import listing
from .._utils.typing import AnyPath, Array
from ..io._streams import Stream, as_float
from ..io._sync import EARLIEST_EVENT
from ._lsl import lsl

MARKER_ROW = "Marker"
# Seconds between two looks at the board, and of silence after which it counts as lost.
_POLL = 0.004
_LOST = 10.0
# Seconds within which two readings of the computer's clocks count as simultaneous.
_SAME_MOMENT = 0.001
# The boards that are reached through a cable or a dongle, and so need its serial port.
_SERIAL_BOARDS = re.compile(
    r"cyton(_daisy)?|ganglion|.*_bled|(freeeeg|ironbci|neuropawn|shimmer).*"
)
# A Bluetooth address, or the identifier that macOS gives in its place.
_BLUETOOTH = re.compile(r"(\w\w[:-]){5}\w\w|\w{8}(-\w{4}){3}-\w{12}")
_NETWORK = re.compile(r"(\d+(?:\.\d+){3})(?::(\d+))?")
_SERIAL_PORT = re.compile(r"/dev/.*|(\\\\\.\\)?COM\d+", re.I)
_TABLES = (".csv", ".tsv", ".txt")
# OpenBCI's Wi-Fi shield sends its samples to a port of this computer; any free one does.
_SHIELD_PORT = 6987


def _brainflow() -> Any:
    try:
        import brainflow.board_shim
    except ImportError as error:
        raise ImportError(
            "Boards need BrainFlow; install it with: pip install 'mne-unsupbci[brainflow]'"
        ) from error
    return brainflow.board_shim


def _new_shim(number: int, parameters: Any) -> Any:
    """Return a BoardShim that frees the board only while it ``is_open``.

    BrainFlow knows a board by its parameters. When a closed session is deleted, a plain
    BoardShim would therefore free the board of the session that has followed it.
    """

    class Shim(_brainflow().BoardShim):  # type: ignore[misc]
        is_open = False

        def __del__(self) -> None:
            if self.is_open:
                super().__del__()

    return Shim(number, parameters)


def _plain(name: str) -> str:
    return re.sub(r"board|[\W_]", "", name.lower())


def _find_board(wanted: str | int) -> tuple[str, int]:
    """Return the name and BrainFlow's number of a board that is given by either."""
    boards = {
        board.name.lower().replace("_board", ""): int(board)
        for board in _brainflow().BoardIds
        if board.name != "NO_BOARD"
    }
    text = str(int(wanted)) if isinstance(wanted, int) else wanted.strip()
    is_number = re.fullmatch(r"-?\d+", text)
    for name, number in boards.items():
        if number == int(text) if is_number else _plain(name) == _plain(text):
            return name, number
    if _plain(text) == "playback":
        return "playback_file", boards["playback_file"]
    names = sorted(boards.keys() - {"playback_file", "streaming"})
    close = difflib.get_close_matches(text.lower(), names, 1)
    guess = f" Did you mean {close[0]}?" if close else ""
    raise ValueError(
        f"BrainFlow has no board called {wanted}.{guess} Choose board= among "
        f"{listing(names, len(names))}."
    )


def _describe(name: str, number: int) -> dict[str, Any]:
    """Return BrainFlow's description of a board that can be decoded."""
    if name == "playback_file":
        raise ValueError(
            "To play a BrainFlow file, name the board that recorded it with board=, and "
            "the file with port=."
        )
    if name == "streaming":
        raise ValueError(
            "BrainFlow's streaming board only passes on another board; name that one "
            "with board=, and close the program that holds it."
        )
    description: dict[str, Any] = _brainflow().BoardShim.get_board_descr(number)
    if not description.get("eeg_channels"):
        raise ValueError(f"The board {name} has no EEG; choose another with board=.")
    return description


def _as_stream(name: str, description: dict[str, Any]) -> Stream:
    """Describe the board's EEG, counter and markers; the handle holds their rows."""
    rows = list(description["eeg_channels"])
    labels = description.get("eeg_names", "").split(",")
    if len(labels) != len(rows):
        labels = [""] * len(rows)
    # ANT Neuro's own library gives volts, so there the unit is judged from the values.
    unit = "" if name.startswith("ant_neuro") else "microvolts"
    fields = [(label, "EEG", unit) for label in labels]
    for key, label, kind in (
        ("package_num_channel", "Counter", "misc"),
        ("marker_channel", MARKER_ROW, "stim"),
    ):
        if key in description:
            rows.append(description[key])
            fields.append((label, kind, ""))
    channels = [Element("channel") for _ in rows]
    for channel, texts in zip(channels, fields, strict=True):
        for tag, text in zip(("label", "type", "unit"), texts, strict=True):
            SubElement(channel, tag).text = text
    sfreq = float(description["sampling_rate"])
    return Stream(name, "EEG", "", len(rows), sfreq, False, rows, channels)


def _is_file(port: str) -> bool:
    return os.path.isfile(port) or Path(port).suffix.lower() in _TABLES


def _stored_markers(path: str, name: str, description: dict[str, Any]) -> Array:
    """Return each sample's marker, which BrainFlow would replace by 0 as it plays a file.

    It would also skip in silence each line that has another number of columns.
    """
    if not os.path.isfile(path):
        raise FileNotFoundError(f"There is no file {path} to play; check port=.")
    n_rows, column = description["num_rows"], description["marker_channel"]
    markers = []
    width = 0
    with open(path, encoding="latin-1") as file:
        for line in filter(str.strip, file):
            cells = line.rstrip().split("\t" if "\t" in line else ",")
            width = len(cells)
            if width == n_rows:
                markers.append(as_float(cells[column]))
    if not markers:
        raise ValueError(
            f"{Path(path).name} has {width} columns, but a BrainFlow file of the board "
            f"{name} has {n_rows}; name the board that recorded it with board=."
        )
    return np.nan_to_num(markers)


def _connection(name: str, port: str) -> dict[str, Any]:
    """Return the fields of BrainFlowInputParams that a port stands for, by its form."""
    is_serial = _SERIAL_BOARDS.fullmatch(name)
    if is_serial and not port:
        raise ValueError(
            f"The board {name} needs the serial port of its dongle or cable, such as "
            "/dev/ttyUSB0, /dev/cu.usbserial-DM00Q0QN or COM3; give it with port=."
        )
    if name == "synthetic" and port:
        raise ValueError("The synthetic board has no port; leave out port=.")
    fields: dict[str, Any] = {"ip_port": _SHIELD_PORT} if name.endswith("_wifi") else {}
    if is_serial or _SERIAL_PORT.fullmatch(port):
        fields["serial_port"] = port
    elif _BLUETOOTH.fullmatch(port):
        fields["mac_address"] = port
    elif address := _NETWORK.fullmatch(port):
        fields["ip_address"] = address[1]
        fields |= {"ip_port": int(address[2])} if address[2] else {}
    elif port:
        fields["serial_number"] = port
    return fields


def _advice(port: str | None) -> str:
    """Name the likeliest cause for which a board on this serial port did not open."""
    if port and os.name == "posix" and not os.path.exists(port):
        return f"There is no port {port}; plug in the dongle or cable, and check port=."
    if port and os.name == "posix" and not os.access(port, os.R_OK | os.W_OK):
        return f"You may not use {port}; on Linux, join the group dialout."
    return "Switch the board on, close other programs that use it, and check port=."


class Board:
    """Gives a board's samples as `Inlet` gives a stream's, on the clock of LSL.

    If ``port`` is a file that this board has recorded, BrainFlow plays it instead.
    """

    def __init__(self, board: str | int, port: AnyPath | None, wait: float) -> None:
        library = _brainflow()
        library.BoardShim.disable_board_logger()
        name, number = _find_board(board)
        description = _describe(name, number)
        self.stream = _as_stream(name, description)
        self._stamp_row = description["timestamp_channel"]
        self._errors = library.BrainFlowError
        # Why no more samples will come, if so; BrainFlow does not connect again.
        self.failure = ""
        self._marker_row = description["marker_channel"]
        # Of a file that is played, the markers of the samples that are still to come.
        self._stored = np.empty(0)
        self._offset = lsl().local_clock() - time.time()
        self._own_offset: float | None = None
        port = "" if port is None else os.path.expanduser(port)
        self.is_playback = _is_file(port)
        if self.is_playback:
            self._stored = _stored_markers(port, name, description)
            fields: dict[str, Any] = {"file": port, "master_board": number}
            number = int(library.BoardIds.PLAYBACK_FILE_BOARD)
        else:
            fields = _connection(name, port)
        parameters = library.BrainFlowInputParams()
        vars(parameters).update(fields, timeout=math.ceil(min(wait, 600)))
        self.shim = _new_shim(number, parameters)
        try:
            self.shim.prepare_session()
            self.shim.is_open = True
            if self.is_playback:  # new stamps would show this computer's pace, not gaps
                self.shim.config_board("old_timestamps")
            self.shim.start_stream()
        except self._errors as error:
            self.close()
            raise ConnectionError(
                f"The board {name}{f' at {port}' if port else ''} could not be opened "
                f"({str(error).partition(':')[0]}). {_advice(fields.get('serial_port'))}"
            ) from error
        self.heard_at = time.monotonic()

    @property
    def has_ended(self) -> bool:
        """Whether the file has been played to its end."""
        return self.is_playback and not len(self._stored)

    def warn(self) -> None:
        """Do nothing; unlike an inlet, a board has no thread with something to say."""

    def pull(self, timeout: float) -> tuple[Array, Array]:
        """Return the samples that have come, after waiting for the first of them."""
        deadline = time.monotonic() + timeout
        while not (table := self._read()).size and time.monotonic() < deadline:
            time.sleep(_POLL)
        if not table.size:
            if time.monotonic() - self.heard_at > _LOST and not self.is_playback:
                self.failure = self.failure or f"it sent nothing for {_LOST:g} s"
            return np.empty(0), np.empty(0)
        self.heard_at = time.monotonic()
        stored, self._stored = np.split(self._stored, [table.shape[1]])
        table[self._marker_row, : len(stored)] += stored
        return table[self.stream.handle].T, self._on_lsl_clock(table[self._stamp_row])

    def _read(self) -> Array:
        try:
            return np.asarray(self.shim.get_board_data())
        except self._errors as error:
            self.failure = str(error).partition(":")[0]
            return np.empty(0)

    def _on_lsl_clock(self, stamps: Array) -> Array:
        """Convert from the time of day, which the system may adjust at any moment."""
        before, time_of_day, now = lsl().local_clock(), time.time(), lsl().local_clock()
        if now - before < _SAME_MOMENT and not self.is_playback:
            self._offset = now - time_of_day
        if self._own_offset is None:
            # A file's stamps are old, and some headsets have a clock of their own.
            age = now - (stamps[-1] + self._offset)
            is_own = self.is_playback or abs(age) > EARLIEST_EVENT
            self._own_offset = age if is_own else 0.0
        return stamps + self._offset + self._own_offset

    def close(self) -> None:
        """Stop the board and free its port, even if it has been unplugged."""
        if not self.shim.is_open:  # another session may hold it
            return
        self.shim.is_open = False
        for step in (self.shim.stop_stream, self.shim.release_session):
            with suppress(self._errors):
                step()
