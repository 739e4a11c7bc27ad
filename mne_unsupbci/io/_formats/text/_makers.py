"""What each maker's program means by the columns of its text files."""

import re
import warnings
from dataclasses import dataclass, replace
from itertools import count, pairwise

import numpy as np

from ...._channels import standard_name
from ....exceptions import AssumptionWarning
from ..._header import Head
from ..._montage import UNICORN, UNICORN_SENSORS, announce_montage, has_unicorn_sensors
from ..._units import MICROVOLT

# The number of EEG channels of the BrainFlow boards that have this many columns.
_BRAINFLOW_EEG = {7: 4, 8: 4, 15: 4, 24: 8, 32: 16, 35: 32, 36: 32, 131: 128}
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


@dataclass(frozen=True)
class Columns:
    """A name for each column, empty for one to leave out, and what the maker implies."""

    format: str
    names: list[str]
    sfreq: float | None = None
    volts: float | None = None
    # Whether some rows are for other things than a sample of EEG.
    has_other_rows: bool = False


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


def _numbered(n_names: int, word: str = "Channel") -> list[str]:
    return [f"{word} {number}" for number in range(1, n_names + 1)]


def _eeg_and_aux(kind: str, eeg: list[str], n_values: int, last: list[str]) -> Columns:
    """Lay out a counter, the EEG in microvolts, other values, and the last columns."""
    others = _numbered(n_values - len(eeg), "Aux")
    return Columns(kind, ["Sample Index", *eeg, *others, *last], volts=MICROVOLT)


def _holds_stamps(head: Head, column: int) -> bool:
    """Tell whether a column has seconds or milliseconds since 1970."""
    return bool(np.median(head.numbers(column) or [0]) > 1e9)


def _openbci(head: Head, source: str, n_named: int | None) -> Columns | None:
    is_announced = re.search("openbci|%obci", head.preamble, re.I)
    if not is_announced and "EXG Channel 0" not in (head.names or ()):
        return None
    if head.names:
        # Version 5 calls its markers Other, and its digital pins, which may be triggers.
        others = (f"Aux {number}" for number in count(1))
        names = [
            "Marker" if (before, name) == ("Timestamp", "Other") else name
            for before, name in pairwise(["", *head.names])
        ]
        names = [next(others) if name.startswith("Other") else name for name in names]
        names = ["" if name.lower() == "not used" else name for name in names]
        return Columns("OpenBCI GUI", names, volts=MICROVOLT)
    # Before version 5: the index, the EEG, three other values, and perhaps time stamps.
    last: list[str] = []
    for column in reversed(range(head.width)):
        if _holds_stamps(head, column):
            last.insert(0, "Timestamp")
        elif 2 * len(head.numbers(column)) > len(head.cells(column)):
            break
        else:
            last.insert(0, "Timestamp (Formatted)")
    n_values = head.width - 1 - len(last)
    stated = re.search(r"number of channels\s*=\s*(\d+)", head.preamble, re.I)
    n_eeg = int(stated[1]) if stated else max(n for n in (0, 4, 8, 16) if n <= n_values)
    if n_eeg > n_values:
        raise ValueError(f"it has {n_values} columns of values for {n_eeg} channels")
    eeg = [f"EXG Channel {number}" for number in range(n_eeg)]
    return _eeg_and_aux("OpenBCI GUI", eeg, n_values, last)


def _emotiv(head: Head, source: str, n_named: int | None) -> Columns | None:
    names = head.names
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


def _muse(head: Head, source: str, n_named: int | None) -> Columns | None:
    names = head.names or []
    paths = {row[1] for row in head.rows if len(row) > 1 and "/muse/" in row[1]}
    if paths - {"/muse/eeg"}:
        raise ValueError(
            f"{source} is a log of several kinds of message; keep its /muse/eeg lines alone."
        )
    if "RAW_TP9" in names:  # Mind Monitor's other columns are mostly its own estimates
        kept = re.compile(r"TimeStamp|RAW_|AUX|Accel|Gyro|Elements|Marker", re.I)
        raw = [name.removeprefix("RAW_") if kept.match(name) else "" for name in names]
        return Columns("Muse (Mind Monitor)", raw, volts=MICROVOLT, has_other_rows=True)
    sites = {standard_name(name) for name in names} - {None}
    if sites == {"TP9", "AF7", "AF8", "TP10"}:
        return Columns("Muse", names, volts=MICROVOLT)
    return None


def _openvibe(head: Head, source: str, n_named: int | None) -> Columns | None:
    names = head.names or [""]
    if re.match(r"time ?: ?\d+x\d", names[0], re.I) or "End Time" in names:
        raise ValueError("it holds OpenViBE's spectra or matrices, not signals")
    if re.match(r"time ?: ?[\d.]+ ?hz", names[0], re.I):
        return Columns("OpenViBE CSV", ["Time (s)", *names[1:]])
    if names[0].lower() == "time (s)" and names[-1].lower() == "sampling rate":
        return Columns("OpenViBE CSV", names)
    return None


def _unicorn(head: Head, source: str, n_named: int | None) -> Columns | None:
    if head.names:
        is_named = "unicorn" in head.preamble.lower()
        has_last_sensors = set(UNICORN_SENSORS[-2:]) <= set(head.names)
        is_unicorn = is_named or has_last_sensors or has_unicorn_sensors(head.names)
        return Columns("Unicorn", head.names, 250.0, MICROVOLT) if is_unicorn else None
    # Its own recorder may leave out the header; BrainFlow adds stamps and markers.
    if head.width not in (17, 18, 19) or not set(head.numbers(16)) <= {0, 1}:
        return None
    steps = np.diff(head.numbers(15))
    if not (len(steps) and np.median(steps) == 1):
        return None
    if n_named is None:
        announce_montage(source, "g.tec's Unicorn", UNICORN)
    has_stamps = head.width > 17 and _holds_stamps(head, 17)
    last = ["Timestamp", "Marker"] if has_stamps else ["Trigger", ""]
    names = [*UNICORN, *UNICORN_SENSORS, *last]
    return Columns("Unicorn", names[: head.width], 250.0, MICROVOLT)


def _brainflow(head: Head, source: str, n_named: int | None) -> Columns | None:
    if head.names or head.width < 4:
        return None
    if _holds_stamps(head, head.width - 2):
        last = ["Timestamp", "Marker"]
    elif _holds_stamps(head, head.width - 1):  # before it had markers
        last = ["Timestamp"]
    else:
        return None
    n_values = head.width - 1 - len(last)
    n_eeg = _BRAINFLOW_EEG.get(n_values + 3)
    if n_eeg is None:
        n_eeg = min(n_named or n_values, n_values)
        if n_named is None:
            warnings.warn(
                f"{source} does not say which BrainFlow board wrote it, so all its {n_values} "
                "signals are taken as EEG; name the first ones with channels= to "
                "take those alone.",
                AssumptionWarning,
                stacklevel=2,
            )
    return _eeg_and_aux("BrainFlow", _numbered(n_eeg), n_values, last)


def maker_columns(head: Head, source: str, n_named: int | None) -> Columns:
    """Recognise the program that wrote a table; ``n_named`` channels were named by hand."""
    numbering = ["", *map(str, range(head.width - 1))]
    if head.names == numbering:  # an array, saved by pandas
        bare = replace(head, names=None, rows=[row[1:] for row in head.rows])
        columns = _unicorn(bare, source, n_named) or _brainflow(bare, source, n_named)
        if columns:
            return replace(columns, names=["", *columns.names])
    for recognise in (_openbci, _emotiv, _muse, _openvibe, _unicorn, _brainflow):
        if columns := recognise(head, source, n_named):
            return columns
    names = head.names or _numbered(head.width)
    if not head.names and _holds_stamps(head, 0):
        names = ["Timestamp", *names[:-1]]
    return Columns("text table", names)
