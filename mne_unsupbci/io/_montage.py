"""A recording's channels: their standard names, true types and positions.

The user's names count first, then the file's, then those of a known montage.
"""

import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np

from .._channels import (
    SIGNAL_TYPES,
    auxiliary_type,
    channel_keys,
    montage_positions,
    standard_names,
    stored_positions,
    without_prefix,
)
from .._info import complete_positions, set_positions
from .._utils.checks import listing
from .._utils.typing import Array
from ..exceptions import AssumptionWarning

# Words that give a channel's type in place of its name.
_TYPE_WORDS = {kind: kind for kind in (*SIGNAL_TYPES, "misc", "stim")}
_TYPE_WORDS |= {"marker": "stim", "trigger": "stim"}
GRAZ_2A = (
    *("Fz", "FC3", "FC1", "FCz", "FC2", "FC4"),
    *("C5", "C3", "C1", "Cz", "C2", "C4", "C6"),
    *("CP3", "CP1", "CPz", "CP2", "CP4", "P1", "Pz", "P2", "POz"),
)
_NAMED_IN_2A = ("Fz", "C3", "Cz", "C4", "Pz")
UNICORN = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")
UNICORN_SENSORS = (
    *(f"Accelerometer {axis}" for axis in "XYZ"),
    *(f"Gyroscope {axis}" for axis in "XYZ"),
    *("Battery Level", "Counter", "Validation Indicator"),
)


def find_channel(wanted: Any, names: Sequence[str]) -> int | None:
    """Return the index of a channel in any spelling of its name, if there is one."""
    if str(wanted) in names:
        return names.index(str(wanted))
    keys = channel_keys(tuple(names))
    key = channel_keys((str(wanted),))[0]
    return keys.index(key) if key in keys else None


def name_list(channels: Any) -> list[str] | None:
    """Return names that came as a sequence or as one text with commas, and else None."""
    if channels is None or isinstance(channels, Mapping):
        return None
    given = channels.split(",") if isinstance(channels, str) else channels
    return [str(name).strip() for name in given]


def _requested_names(
    channels: Any, names: Sequence[str], kinds: Sequence[str], source: str
) -> dict[int, str]:
    """Return the word that ``channels`` gives to each channel that it means."""
    given = name_list(channels)
    if given is None:
        words = {}
        for old, new in channels.items():
            index = find_channel(old, names)
            if index is None:
                raise ValueError(
                    f"{source} has no channel {old} to rename, only {listing(names, 20)}."
                )
            words[index] = str(new)
        return words
    eeg = [index for index, kind in enumerate(kinds) if kind == "eeg"]
    for indices in (range(len(names)), eeg):
        if len(given) == len(indices):
            return dict(zip(indices, given, strict=True))
    raise ValueError(
        f"{source} has {len(eeg)} EEG channels ({listing(names[i] for i in eeg)}) and "
        f"{len(names)} in all, but channels= names {len(given)}; name each, with misc "
        "for one to leave out, or rename some as OLD=NEW."
    )


def _apply_names(
    words: Mapping[int, str], names: list[str], kinds: list[str], source: str
) -> None:
    """Rename or retype channels, in place."""
    for index, word in words.items():
        if word in _TYPE_WORDS:
            kinds[index] = _TYPE_WORDS[word]
            continue
        names[index] = word
        if kind := auxiliary_type(word):
            kinds[index] = kind
        elif standard_names((word,))[0]:
            kinds[index] = "eeg"
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(
            f"{source} would have two channels called {repeated[0]}; name them apart."
        )


def announce_montage(source: str, montage: str, sites: Sequence[str]) -> None:
    """Say which sites were given to channels that the file does not name."""
    warnings.warn(
        f"{source} does not name all its sites, but is laid out like {montage}, so they are "
        f"taken as {listing(sites, 30)}; give channels= if they were others.",
        AssumptionWarning,
        stacklevel=2,
    )


def has_unicorn_sensors(names: Sequence[str]) -> bool:
    """Tell whether the other channels are those that a Unicorn records."""
    starts = {name[:3].upper() for name in names}
    return "VAL" in starts and ({"GYR", "BAT"} <= starts or "DT" in starts)


def _known_montage(names: list[str], kinds: list[str], source: str) -> dict[int, str]:
    """Return the sites of a montage that its channels give away, and say so."""
    eeg = [index for index, kind in enumerate(kinds) if kind == "eeg"]
    sites = standard_names(tuple(names[index] for index in eeg))
    if sites == tuple(site if site in _NAMED_IN_2A else None for site in GRAZ_2A):
        announce_montage(source, "BCI Competition IV 2a", GRAZ_2A)
        return dict(zip(eeg, GRAZ_2A, strict=True))
    if sites == (None,) * len(UNICORN) and has_unicorn_sensors(names):
        announce_montage(source, "g.tec's Unicorn", UNICORN)
        return dict(zip(eeg, UNICORN, strict=True))
    return {}


_BIOSEMI_WIRES = [f"{bank}{number}" for bank in "ABCDEFGH" for number in range(1, 33)]
_EGI_WIRES = [f"E{number}" for number in range(1, 257)]
_NUMBERED_MONTAGES = (
    {f"GSN-HydroCel-{n}": _EGI_WIRES[:n] for n in (128, 256)}
    | {"GSN-HydroCel-64_1.0": _EGI_WIRES[:64]}
    | {f"biosemi{n}": _BIOSEMI_WIRES[:n] for n in (32, 64, 128, 160, 256)}
)


def _load_montage(montage: Any) -> mne.channels.DigMontage:
    if not isinstance(montage, str):
        return montage
    for name in (montage.replace("standard_", "colin27_"), montage):
        if name in mne.channels.get_builtin_montages():
            return mne.channels.make_standard_montage(name)
    try:
        return mne.channels.read_custom_montage(montage)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"The montage {montage!r} is neither a readable file nor built in; see "
            "mne.channels.get_builtin_montages()."
        ) from error


def _guess_numbered_montage(names: list[str]) -> str | None:
    numbered = {name for name in names if re.fullmatch(r"[A-H]\d+", name)}
    for montage, wires in _NUMBERED_MONTAGES.items():
        reference = f"E{len(wires) + 1}"  # EGI may store it as one more channel
        if numbered - {reference} == set(wires):
            warnings.warn(
                f"The channels are numbered and have no positions, so the {montage} montage is "
                "assumed; give montage= if it was another.",
                AssumptionWarning,
                stacklevel=2,
            )
            return montage
    return None


def _positions_from(montage: mne.channels.DigMontage, names: list[str]) -> Array:
    places = list(montage_positions(montage).values())
    by_key = dict(zip(channel_keys(tuple(montage.ch_names)), places, strict=True))
    wires = _BIOSEMI_WIRES[: len(places)]
    # BioSemi's small montages may be named by wire.
    if len(places) in (32, 64) and set(wires) <= set(names):
        by_key = dict(zip(wires, places, strict=True))
    keys = channel_keys(tuple(names))
    if not by_key.keys() & set(keys):
        raise ValueError("The montage names none of the channels; give one that does.")
    return np.array([by_key.get(key, np.full(3, np.nan)) for key in keys])


def _settled_channels(
    info: mne.Info, channels: Any, source: str
) -> tuple[list[str], list[str], list[int]]:
    """Return the names, the types, and which channels were given another site."""
    # Some EDF files fill the names up with zero bytes.
    stored = [name.partition("\0")[0] for name in info.ch_names]
    names = list(without_prefix(tuple(stored)))
    kinds = [
        auxiliary_type(name) or kind if kind == "eeg" else kind
        for name, kind in zip(names, info.get_channel_types(), strict=True)
    ]
    former_sites = standard_names(tuple(names))
    if channels is not None:
        words = _requested_names(channels, stored, kinds, source)
        _apply_names(words, names, kinds, source)
    if np.isnan(stored_positions(info)).all():
        _apply_names(_known_montage(names, kinds, source), names, kinds, source)
    sites = standard_names(tuple(names))
    counts = Counter(sites)
    names = [
        site if site and counts[site] == 1 else name
        for name, site in zip(names, sites, strict=True)
    ]
    moved = [i for i, site in enumerate(sites) if site and site != former_sites[i]]
    return names, kinds, moved


def _with_channels(info: mne.Info, names: list[str], kinds: list[str]) -> mne.Info:
    """Return a copy with other names and types."""
    changed = info.copy()
    for projector in changed["projs"]:  # a copied Info may share this list
        columns = list(projector["data"]["col_names"])
        projector["data"] = projector["data"] | {"col_names": columns}
    if names != info.ch_names:
        changed["bads"] = []  # MNE loses track of them when two names are swapped
        renamed = dict(zip(info.ch_names, names, strict=True))
        mne.rename_channels(changed, renamed, verbose="error")
        changed["bads"] = [renamed[name] for name in info["bads"]]
    changes = zip(names, info.get_channel_types(), kinds, strict=True)
    if retyped := {name: new for name, old, new in changes if new != old}:
        projectors = list(changed["projs"])
        changed["projs"].clear()  # MNE will not retype a channel that is in one
        changed.set_channel_types(retyped, on_unit_change="ignore", verbose="error")
        changed["projs"].extend(projectors)
    return changed


def tidy_info(info: mne.Info, montage: Any, channels: Any, source: str) -> mne.Info:
    """Return a copy with standard names, true types, and positions where known."""
    names, kinds, moved = _settled_channels(info, channels, source)
    info = _with_channels(info, names, kinds)
    stored = stored_positions(info)
    stored[moved] = np.nan
    is_unplaced = np.isnan(stored).all()
    if montage is None and is_unplaced:
        montage = _guess_numbered_montage(names)
    if montage is not None:
        stored = _positions_from(_load_montage(montage), names)
    positions = complete_positions(names, stored)
    if montage is not None or is_unplaced:
        set_positions(info, positions)
    else:  # the user's own digitisation stays; only gaps are filled
        for channel, position in zip(info["chs"], positions, strict=True):
            channel["loc"][:3] = position
    return info
