"""Standard names, true types and positions for a recording's channels."""

import re
import warnings
from collections import Counter
from typing import Any

import mne
import numpy as np

from .._channels import (
    auxiliary_type,
    channel_keys,
    montage_positions,
    standard_names,
    stored_positions,
    without_prefix,
)
from .._info import complete_positions, set_positions
from .._utils.typing import Array
from ..exceptions import AssumptionWarning
from ._naming import apply_names, known_cap, requested_names


def _biosemi_wires(count: int) -> list[str]:
    return [f"{bank}{number}" for bank in "ABCDEFGH" for number in range(1, 33)][:count]


def _egi_wires(count: int) -> list[str]:
    return [f"E{number}" for number in range(1, count + 1)]


_NUMBERED_CAPS = (
    {f"GSN-HydroCel-{n}": _egi_wires(n) for n in (128, 256)}
    | {"GSN-HydroCel-64_1.0": _egi_wires(64)}
    | {f"biosemi{n}": _biosemi_wires(n) for n in (32, 64, 128, 160, 256)}
)


def _load_montage(montage: Any) -> mne.channels.DigMontage:
    if not isinstance(montage, str):
        return montage
    builtin = mne.channels.get_builtin_montages()
    renamed = montage.replace("standard_", "colin27_")
    for name in (renamed, montage):
        if name in builtin:
            return mne.channels.make_standard_montage(name)
    try:
        return mne.channels.read_custom_montage(montage)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"The montage {montage!r} is neither a readable file nor built in; see "
            "mne.channels.get_builtin_montages()."
        ) from error


def _guess_numbered_cap(names: list[str]) -> str | None:
    numbered = {name for name in names if re.fullmatch(r"[A-H]\d+", name)}
    for cap, wires in _NUMBERED_CAPS.items():
        reference = f"E{len(wires) + 1}"  # EGI may store it as one more channel
        if numbered - {reference} == set(wires):
            warnings.warn(
                f"The channels are numbered and have no positions, so the {cap} cap is "
                "assumed; give the montage (--montage) if it was another.",
                AssumptionWarning,
                stacklevel=2,
            )
            return cap
    return None


def _positions_from(montage: mne.channels.DigMontage, names: list[str]) -> Array:
    places = list(montage_positions(montage).values())
    by_key = dict(zip(channel_keys(tuple(montage.ch_names)), places, strict=True))
    wires = _biosemi_wires(len(places))
    if len(places) in (32, 64) and set(wires) <= set(names):
        by_key = dict(zip(wires, places, strict=True))  # small BioSemi caps, by wire
    keys = channel_keys(tuple(names))
    if not by_key.keys() & set(keys):
        raise ValueError("The montage names none of the channels; give one that does.")
    return np.array([by_key.get(key, np.full(3, np.nan)) for key in keys])


def _settled_channels(
    info: mne.Info, channels: Any, source: str
) -> tuple[list[str], list[str], list[int]]:
    """Return the names, the types, and which channels were given another site."""
    stored = [
        name.partition("\0")[0] for name in info.ch_names
    ]  # as some EDF files fill them
    names = list(without_prefix(tuple(stored)))
    kinds = [
        auxiliary_type(name) or kind if kind == "eeg" else kind
        for name, kind in zip(names, info.get_channel_types(), strict=True)
    ]
    former_sites = standard_names(tuple(names))
    if channels is not None:
        words = requested_names(channels, stored, kinds, source)
        apply_names(words, names, kinds, source)
    if np.isnan(stored_positions(info)).all():
        apply_names(known_cap(names, kinds, source), names, kinds, source)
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


def tidy_info(
    info: mne.Info,
    montage: Any = None,
    channels: Any = None,
    source: str = "The recording",
) -> mne.Info:
    """Return a copy with standard names, true types, and positions where known."""
    names, kinds, moved = _settled_channels(info, channels, source)
    info = _with_channels(info, names, kinds)
    stored = stored_positions(info)
    stored[moved] = np.nan
    is_unplaced = np.isnan(stored).all()
    if montage is None and is_unplaced:
        montage = _guess_numbered_cap(names)
    known = (
        stored if montage is None else _positions_from(_load_montage(montage), names)
    )
    positions = complete_positions(names, known)
    if montage is not None or is_unplaced:
        set_positions(info, positions)
    else:  # the user's own digitisation stays; only gaps are filled
        for channel, position in zip(info["chs"], positions, strict=True):
            channel["loc"][:3] = position
    return info
