"""What the side files of a BIDS run say of its channels, and of their positions.

A side file that is faulty costs a warning, and the recording is read without it.
"""

import re
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from .._channels import SIGNAL_TYPES, good_eeg, standard_names
from .._utils.checks import listing
from ._bids_tables import (
    find_sidecar,
    read_side_json,
    read_side_table,
    warn_of_side_file,
)
from ._montage import find_channel
from ._recording import Recording
from ._text import as_number, decimal_mark

_TYPES = {kind.upper(): kind for kind in SIGNAL_TYPES}
_TYPES |= {"HEOG": "eog", "VEOG": "eog", "TRIG": "stim"}
# The other types of the specification, which are all misc here.
_OTHER_TYPES = re.compile(
    "AUDIO|EYEGAZE|GSR|MISC|PPG|PUPIL|REF|RESP|SYSCLOCK|TEMP|ADC|DAC|OTHER|ECOG|SEEG|DBS|PD"
    r"|HLU|FITERR|(MEG|NIRS)\w+|ACCEL|ANGACCEL|GYRO|JNTANG|LATENCY|MAGN|ORNT|POS|VEL"
)
_UNSTATED = ("", "N/A")
# From each coordinate system's axes to right, front and up. Any other could turn the
# head, and with it the hemispheres, so it is not guessed at.
_NOSE_FIRST = np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]])
_AXES = dict.fromkeys(("CTF", "EEGLAB", "EEGLAB-HJ"), _NOSE_FIRST)
_AXES["CAPTRAK"] = np.eye(3)
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
# No electrode is nearer to the origin than the first, or farther than the second, in metres.
_HEAD_SIZES = (0.04, 0.2)
# Rates that differ by less than this share are one rate, rounded.
_SAME_RATE = 0.01


def is_bids_run(path: Path) -> bool:
    """Tell whether a file is named as BIDS names EEG."""
    return path.name.partition(".")[0].endswith("_eeg")


def _rows_by_channel(
    recording: Recording, rows: pd.DataFrame, source: str
) -> dict[str, dict[str, str]]:
    """Match the rows with the channels by name, whatever their order and number."""
    names = recording.signals.ch_names
    matched: dict[str, dict[str, str]] = {}
    absent, repeated = [], []
    for row in rows.to_dict("records"):
        index = find_channel(row["name"], names)
        if index is None:
            absent.append(row["name"])
        elif names[index] in matched:
            repeated.append(row["name"])
        else:
            matched[names[index]] = row
    if rows.empty:
        warn_of_side_file(f"{source} lists no channel.")
    if absent:
        advice = ""
        if not matched and len(absent) == len(names):
            advice = " If these are its channels in order, name them with channels=."
        warn_of_side_file(
            f"{source} lists channels that {recording.name} lacks: {listing(absent)}.{advice}"
        )
    if repeated:
        warn_of_side_file(
            f"{source} lists {listing(repeated)} more than once; the first row is used."
        )
    return matched


def _apply_types(recording: Recording, stated: dict[str, str], source: str) -> None:
    signals = recording.signals
    own = dict(zip(signals.ch_names, signals.get_channel_types(), strict=True))
    stated = {name: kind for name, kind in stated.items() if kind not in _UNSTATED}
    kinds = {name: _TYPES.get(kind, "misc") for name, kind in stated.items()}
    if kinds and "eeg" not in (own | kinds).values():
        known = {name: kind for name, kind in stated.items() if kind in _TYPES}
        leaves_eeg = any(own[name] == "eeg" for name in own if name not in known)
        exception = ", except those of eyes, heart, muscles and triggers" * leaves_eeg
        warn_of_side_file(
            f"{source} gives no channel the type EEG, only "
            f"{listing(sorted(set(stated.values())))}; the channels keep their own "
            f"types{exception}."
        )
        stated = known if leaves_eeg else {}
        kinds = {name: kinds[name] for name in stated}
    for name, kind in stated.items():
        if kind not in _TYPES and not _OTHER_TYPES.fullmatch(kind):
            warn_of_side_file(
                f"{source} gives {name} the type {kind}, which BIDS does not have; it is "
                "not taken as EEG."
            )
    if changed := {name: kind for name, kind in kinds.items() if kind != own[name]}:
        signals.set_channel_types(changed, on_unit_change="ignore", verbose="error")


def _apply_channels(recording: Recording, run: Path, encoding: str | None) -> None:
    try:
        if (table := find_sidecar(run, "channels.tsv")) is None:
            return
        cells = read_side_table(table, ("name",), encoding)
    except (OSError, ValueError) as error:
        warn_of_side_file(
            f"{error} The types of the channels, and which are bad, are taken from "
            "the recording itself."
        )
        return
    rows = _rows_by_channel(recording, cells, table.name)
    types = {name: row.get("type", "").upper() for name, row in rows.items()}
    _apply_types(recording, types, table.name)
    status = {name: row.get("status", "").upper() for name, row in rows.items()}
    if odd := [
        name for name in rows if status[name] not in ("GOOD", "BAD", *_UNSTATED)
    ]:
        warn_of_side_file(
            f"{table.name} gives {listing(odd)} a status that is neither good nor bad, "
            f"such as {rows[odd[0]]['status']}; it is taken as good."
        )
    info = recording.signals.info
    if bads := {name for name in rows if status[name] == "BAD"}:
        info["bads"] = sorted({*info["bads"], *bads})
        if not good_eeg(info).any():
            warn_of_side_file(
                f"{table.name} marks every EEG channel as bad; correct its column status "
                "if the recording should be used."
            )


def _check_rate(recording: Recording, run: Path) -> None:
    """Warn if the description of a run contradicts its header, as one of them is wrong."""
    try:
        path = find_sidecar(run, "eeg.json")
    except ValueError as error:
        warn_of_side_file(f"{error} None of them is used.")
        return
    stated = as_number(str(read_side_json(path).get("SamplingFrequency")), ".")
    sfreq = recording.signals.info["sfreq"]
    if path and stated and abs(stated / sfreq - 1) > _SAME_RATE:
        warn_of_side_file(
            f"{path.name} gives a sampling rate of {stated:g} Hz, but {recording.name} has "
            f"{sfreq:g} Hz, which is used. If that is wrong, so are the times of the trials."
        )


def apply_sidecars(recording: Recording, run: Path, encoding: str | None) -> None:
    """Take the types and the bad channels of a BIDS run from its side files."""
    _apply_channels(recording, run, encoding)
    _check_rate(recording, run)


def _to_head(table: Path) -> np.ndarray:
    """Return the matrix that takes a table's rows to MNE's head coordinates."""
    path = table.with_name(table.name.replace("electrodes.tsv", "coordsystem.json"))
    described = read_side_json(path)
    system = str(described.get("EEGCoordinateSystem")).strip().upper()
    unit = str(described.get("EEGCoordinateUnits")).strip().lower()
    if system not in _AXES or unit not in _METRES:
        raise ValueError(
            f"{path.name} does not state a known coordinate system (CapTrak, CTF or EEGLAB) "
            "with its unit (m, cm or mm)."
        )
    return _METRES[unit] * _AXES[system]


def _places(rows: pd.DataFrame, source: str) -> dict[str, np.ndarray]:
    """Return the coordinates of each electrode that has any."""
    cells = rows.reindex(columns=list("xyz"), fill_value="")
    mark = decimal_mark(cells.to_numpy().ravel())
    places, faulty = {}, []
    for line, row in cells.iterrows():
        place = np.array([as_number(cell, mark) for cell in row], dtype=float)
        if not np.isfinite(place).all():
            if not all(cell.upper() in (*_UNSTATED, "NAN") for cell in row):
                faulty.append(line)
        elif place.any():  # zeros stand for a position that was not measured
            places[rows.loc[line, "name"]] = place
    if faulty:
        warn_of_side_file(
            f"{source}, line {listing(faulty)}: x, y and z must be numbers or all n/a; these "
            "electrodes have no position."
        )
    return places


def _positions(table: Path, encoding: str | None) -> dict[str, np.ndarray]:
    """Return a table's positions; none if the names of its electrodes place them."""
    rows = read_side_table(table, ("name",), encoding)
    sites = standard_names(tuple(rows["name"]))
    if 2 * sites.count(None) <= len(sites) or not (places := _places(rows, table.name)):
        return {}
    to_head = _to_head(table)
    positions = {name: place @ to_head for name, place in places.items()}
    size = np.median(np.linalg.norm(list(positions.values()), axis=1))
    if not _HEAD_SIZES[0] < size < _HEAD_SIZES[1]:
        # Only the directions matter, and those are right in any unit.
        warn_of_side_file(
            f"{table.name} puts the electrodes {size:.3g} m from the centre of the head, so "
            "its unit is wrong; they are scaled to a head of usual size."
        )
        return {name: place * 0.095 / size for name, place in positions.items()}
    return positions


def measured_montage(run: Path, encoding: str | None) -> mne.channels.DigMontage | None:
    """Return the positions beside a run; None if names place its channels, or nothing does."""
    entities = set(run.name.split("_"))
    faults = []
    for table in sorted(run.parent.glob("sub-*_electrodes.tsv")):
        if not entities.issuperset(
            re.sub("_space-[^_]+", "", table.name).split("_")[:-1]
        ):
            continue
        try:
            if positions := _positions(table, encoding):
                return mne.channels.make_dig_montage(positions, coord_frame="head")
        except (OSError, ValueError) as error:  # a table in another space may serve
            faults.append(error)
    if faults:
        warn_of_side_file(
            f"{faults[0]} The measured positions are not used; channels without 10-05 "
            "names need montage=."
        )
    return None
