"""The side files of a BIDS run: its channels, events and electrode positions."""

import json
import os
import re
import warnings
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from .._channels import SIGNAL_TYPES, standard_names
from .._utils.checks import listing
from ..exceptions import DamagedFileWarning
from ._montage import find_channel
from ._recording import Recording
from ._tables import read_columns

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
_AXES["CapTrak"] = np.eye(3)
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}


def is_bids_run(path: Path) -> bool:
    """Tell whether a file is named as BIDS names EEG."""
    return path.name.partition(".")[0].endswith("_eeg")


def _entities(path: Path) -> set[str]:
    return set(path.name.partition(".")[0].split("_")[:-1])


def _folders(path: Path) -> list[Path]:
    """Return the run's folder and those above it, as far as the data set's root."""
    # Not resolved: DataLad keeps the files elsewhere, behind links.
    folders = list(Path(os.path.abspath(path)).parents)
    for depth, folder in enumerate(folders[:3]):
        if folder.name.startswith("sub-"):
            return folders[: depth + 2]
    return folders[:1]


def find_sidecar(path: Path, suffix: str) -> Path | None:
    """Return the nearest table whose entities are all among the run's."""
    for folder in _folders(path):
        tables = [*folder.glob(f"*_{suffix}.tsv"), *folder.glob(f"{suffix}.tsv")]
        fitting = [table for table in tables if _entities(table) <= _entities(path)]
        if not fitting:
            continue
        closest = max(fitting, key=lambda table: len(_entities(table)))
        if not all(_entities(table) <= _entities(closest) for table in fitting):
            names = listing(sorted(table.name for table in fitting))
            raise ValueError(
                f"{path.name} could take its {suffix} from {names}; keep one."
            )
        return closest
    return None


def _apply_channels(recording: Recording, table: Path, encoding: str | None) -> None:
    signals = recording.signals
    absent = []
    for row in read_columns(table, ("name",), encoding).to_dict("records"):
        index = find_channel(row["name"], signals.ch_names)
        if index is None:
            absent.append(row["name"])
            continue
        name = signals.ch_names[index]
        stated = row.get("type", "").upper()
        kind = _TYPES.get(stated, "misc")
        if stated not in (*_TYPES, *_UNSTATED) and not _OTHER_TYPES.fullmatch(stated):
            warnings.warn(
                f"{table.name} gives {name} the type {row['type']}, which BIDS does not "
                "have; it is not taken as EEG.",
                DamagedFileWarning,
                stacklevel=2,
            )
        if stated not in _UNSTATED and signals.get_channel_types([index]) != [kind]:
            signals.set_channel_types(
                {name: kind}, on_unit_change="ignore", verbose="error"
            )
        if row.get("status", "").lower() == "bad":
            signals.info["bads"] = sorted({*signals.info["bads"], name})
    if absent:
        warnings.warn(
            f"{table.name} lists channels that {recording.name} lacks: {listing(absent)}.",
            DamagedFileWarning,
            stacklevel=2,
        )


def apply_sidecars(
    recording: Recording, path: Path, encoding: str | None
) -> Path | None:
    """Take a BIDS run's types and bad channels, and return its table of events, if any."""
    if not is_bids_run(path):
        return None
    if channels := find_sidecar(path, "channels"):
        _apply_channels(recording, channels, encoding)
    return None if recording.is_epoched else find_sidecar(path, "events")


def _to_head(table: Path) -> np.ndarray | None:
    """Return the matrix that takes a table's rows to MNE's head coordinates."""
    path = table.with_name(table.name.replace("electrodes.tsv", "coordsystem.json"))
    try:
        system = json.loads(path.read_text(encoding="utf-8-sig"))
        scale = _METRES[system["EEGCoordinateUnits"]]
        return scale * _AXES[system["EEGCoordinateSystem"]]
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _places(rows: pd.DataFrame, source: str) -> dict[str, np.ndarray]:
    """Return the coordinates of each electrode that has any."""
    places = {}
    for line, row in rows.iterrows():
        cells = [row.get(axis, "").strip() for axis in "xyz"]
        if all(cell.lower() in ("", "n/a", "nan") for cell in cells):
            continue
        try:
            places[row["name"]] = np.array(cells, dtype=float)
        except ValueError:
            raise ValueError(
                f"{source}, line {line}: x, y and z must be numbers or all n/a, not "
                f"{' '.join(cells)}; mend it, or give montage=."
            ) from None
    return places


def measured_montage(run: Path, encoding: str | None) -> mne.channels.DigMontage | None:
    """Return the positions beside a run; None if names place its channels, or nothing does."""
    entities = set(run.name.split("_"))
    for table in sorted(run.parent.glob("sub-*_electrodes.tsv")):
        own = re.sub("_space-[^_]+", "", table.name).split("_")[:-1]
        if not entities.issuperset(own) or (to_head := _to_head(table)) is None:
            continue
        try:
            rows = read_columns(table, ("name",), encoding)
        except (OSError, ValueError):  # most montages have no need of the table
            continue
        sites = standard_names(tuple(rows["name"]))
        if 2 * sites.count(None) > len(sites) and (places := _places(rows, table.name)):
            positions = {name: place @ to_head for name, place in places.items()}
            return mne.channels.make_dig_montage(positions, coord_frame="head")
    return None
