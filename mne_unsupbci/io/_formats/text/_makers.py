"""What each maker's program means by the columns of its text files."""

import re
from dataclasses import replace
from itertools import count, pairwise
from pathlib import Path

from ...._channels import standard_name
from ..._header import Head
from ..._montage import UNICORN_SENSORS, has_unicorn_sensors
from ..._units import MICROVOLT
from .. import suffix_of
from ._columns import Columns, has_stamps, is_numeric, is_sparse, numbered
from ._unnamed import appended_names, enobio_columns, unnamed_columns

_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|sampling|srate|sfreq|fs)\b"
    r"(?: ?\(hz\))?[\s.\"]*[:=,;\t][\s\"]*(?:eeg_)?"
    r"(?:(?P<grouped>\d,000)(?!\d| ?khz)|(?P<number>\d+(?:[.,]\d+(?![,\d]))?(?:e\+?\d+)?))"
    r"(?P<kilo> ?khz)?",
    re.I,
)
_OTHER_SENSOR = re.compile(
    r"\b(acc(el\w*)?|gyro\w*|imu|motion|aux\w*|ppg|video)\W*$", re.I
)


def stated_rate(head: Head) -> float | None:
    """Return the rate in the lines above the header, or in a column of its own."""
    for match in _RATE.finditer(head.preamble):
        if _OTHER_SENSOR.search(head.preamble[: match.start()].rpartition("\n")[2]):
            continue
        if match["grouped"]:
            return float(match["grouped"].replace(",", ""))
        return float(match["number"].replace(",", ".")) * (1000 if match["kilo"] else 1)
    for column, name in enumerate(head.names or ()):
        if heading := re.fullmatch(r"time ?: ?([\d.]+) ?hz", name, re.I):
            return float(heading[1])
        if _RATE.fullmatch(f"{name}:0") and head.numbers(column):
            return head.numbers(column)[0]
    return None


def _openbci(head: Head, source: str) -> Columns | None:
    is_announced = re.search("openbci|%obci", head.preamble, re.I)
    if not is_announced and "EXG Channel 0" not in (head.names or ()):
        return None
    if head.names:
        # Version 5 calls its markers Other, and its digital pins, which may be triggers.
        others = (f"Aux {number}" for number in count(1))
        names = [
            "Marker" if before == "Timestamp" and name.startswith("Other") else name
            for before, name in pairwise(["", *head.names])
        ]
        names = [next(others) if name.startswith("Other") else name for name in names]
        names = ["" if name.lower().startswith("not used") else name for name in names]
        return Columns("OpenBCI GUI", names, volts=MICROVOLT)
    # Before version 5: the index, the EEG, three other values, and perhaps time stamps.
    ends = (
        column
        for column in range(1, head.width)
        if has_stamps(head, column)
        or not (is_numeric(head, column) or is_sparse(head, column))
    )
    n_values = next(ends, head.width) - 1
    stated = re.search(r"number of channels\s*=\s*(\d+)", head.preamble, re.I)
    n_eeg = int(stated[1]) if stated else max(n for n in (0, 4, 8, 16) if n <= n_values)
    if n_eeg > n_values:
        raise ValueError(f"it has {n_values} columns of values for {n_eeg} channels")
    eeg = [f"EXG Channel {number}" for number in range(n_eeg)]
    names = ["Sample Index", *eeg, *numbered(n_values - n_eeg, "Aux")]
    names += appended_names(head, len(names), "Label")
    return Columns("OpenBCI GUI", names, volts=MICROVOLT)


def _emotiv(head: Head, source: str) -> Columns | None:
    names = head.names
    if {"latency", "marker_value"} <= set(names or ()):
        raise ValueError(
            f"{source} holds EmotivPRO's markers and no EEG; give the recording, and this "
            "file as event_table=."
        )
    if names is None and (labels := re.search(r"labels:([^,\n]+)", head.preamble)):
        names = labels[1].split()  # as TestBench and the first EmotivPRO write them
        if len(names) < head.width:
            raise ValueError(f"it has {len(names)} labels for {head.width} columns")
    else:
        has_counter = any(name.lower() == "eeg.counter" for name in names or ())
        if names is None or not (has_counter or "headset type" in head.preamble):
            return None
    derived = re.compile(r"(POW|PM|FE|MC|EQ)\.|Original|MarkerIndex|MarkerType", re.I)
    names = ["" if derived.match(name) else name.removeprefix("EEG.") for name in names]
    return Columns("Emotiv", names[: head.width], volts=MICROVOLT, has_other_rows=True)


def _muse(head: Head, source: str) -> Columns | None:
    names = head.names or []
    paths = {row[1] for row in head.rows if len(row) > 1 and "/muse/" in row[1]}
    if paths - {"/muse/eeg"}:
        raise ValueError(
            f"{source} is a log of several kinds of message; keep its /muse/eeg lines alone."
        )
    if "RAW_TP9" in names:  # Mind Monitor's other columns are mostly its own estimates
        kept = re.compile(r"Time|RAW_|AUX|Accel|Gyro|Elements|Marker|Label|Class", re.I)
        raw = [name.removeprefix("RAW_") if kept.match(name) else "" for name in names]
        return Columns(
            "Muse (Mind Monitor)",
            raw,
            volts=MICROVOLT,
            has_other_rows=True,
            rate_advice="in Mind Monitor's settings, set Recording Interval to Constant, "
            "and record again",
        )
    sites = {standard_name(name) for name in names} - {None}
    if sites == {"TP9", "AF7", "AF8", "TP10"}:
        return Columns("Muse", names, volts=MICROVOLT)
    return None


def _openvibe(head: Head, source: str) -> Columns | None:
    names = head.names or [""]
    if re.match(r"time ?: ?\d+x\d", names[0], re.I) or "End Time" in names:
        raise ValueError("it holds OpenViBE's spectra or matrices, not signals")
    if re.match(r"time ?: ?[\d.]+ ?hz", names[0], re.I):
        return Columns("OpenViBE CSV", ["Time (s)", *names[1:]])
    if names[0].lower() == "time (s)" and names[-1].lower() == "sampling rate":
        return Columns("OpenViBE CSV", names)
    return None


def _unicorn(head: Head, source: str) -> Columns | None:
    names = head.names
    if not names:
        return None
    is_named = "unicorn" in head.preamble.lower()
    has_last_sensors = set(UNICORN_SENSORS[-2:]) <= set(names)
    is_unicorn = is_named or has_last_sensors or has_unicorn_sensors(names)
    return Columns("Unicorn", names, 250.0, MICROVOLT) if is_unicorn else None


def _from_pandas(head: Head, source: str, n_named: int | None) -> Columns | None:
    """Recognise an array that pandas saved, with its indices and any appended columns."""
    names = head.names or []
    first = names.index("0") if "0" in names[:3] else len(names)
    is_numbered = [name == str(place) for place, name in enumerate(names[first:])]
    end = first + [*is_numbered, False].index(False)
    if end - first < 2 or not all(re.match("$|Unnamed", n) for n in names[:first]):
        return None
    bare = replace(head, names=None, rows=[row[first:end] for row in head.rows])
    columns = unnamed_columns(bare, source, n_named)
    if columns.is_unknown:  # its channels keep their numbers as names
        return Columns(columns.format, names, is_unknown=True)
    return replace(columns, names=[""] * first + columns.names + names[end:])


def maker_columns(head: Head, path: Path, n_named: int | None) -> Columns:
    """Recognise the program that wrote a table; ``n_named`` channels were named by hand."""
    source = path.name
    if suffix_of(path) == ".easy" and not head.names:
        return enobio_columns(head, path)
    for recognise in (_openbci, _emotiv, _muse, _openvibe, _unicorn):
        if columns := recognise(head, source):
            return columns
    if not head.names:
        return unnamed_columns(head, source, n_named)
    return _from_pandas(head, source, n_named) or Columns("text table", head.names)
