"""The names and types that a user gives to channels, and those of known caps."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from .._channels import auxiliary_type, channel_keys, standard_names
from .._utils.checks import listing
from ..exceptions import AssumptionWarning

# Words that give a channel's type in place of its name.
_TYPE_WORDS = {kind: kind for kind in ("eeg", "eog", "ecg", "emg", "misc", "stim")} | {
    "marker": "stim",
    "trigger": "stim",
}
GRAZ_2A = (
    *(
        "Fz",
        "FC3",
        "FC1",
        "FCz",
        "FC2",
        "FC4",
        "C5",
        "C3",
        "C1",
        "Cz",
        "C2",
        "C4",
        "C6",
    ),
    *("CP3", "CP1", "CPz", "CP2", "CP4", "P1", "Pz", "P2", "POz"),
)
UNICORN = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")
UNICORN_SENSORS = (
    *(
        f"{sensor} {axis}"
        for sensor in ("Accelerometer", "Gyroscope")
        for axis in "XYZ"
    ),
    *("Battery Level", "Counter", "Validation Indicator"),
)


def find_channel(wanted: Any, names: Sequence[str]) -> int | None:
    """Return the index of a channel in any spelling of its name, if there is one."""
    if str(wanted) in names:
        return names.index(str(wanted))
    keys = channel_keys(tuple(names))
    key = channel_keys((str(wanted),))[0]
    return keys.index(key) if key in keys else None


def name_list(channels: Any) -> list[str]:
    """Return names that came as a sequence, or as one text with commas."""
    given = channels.split(",") if isinstance(channels, str) else channels
    return [str(name).strip() for name in given]


def requested_names(
    channels: Any, names: Sequence[str], kinds: Sequence[str], source: str
) -> dict[int, str]:
    """Return the word that ``channels`` gives to each channel that it means."""
    if isinstance(channels, Mapping):
        words = {}
        for old, new in channels.items():
            index = find_channel(old, names)
            if index is None:
                raise ValueError(
                    f"{source} has no channel {old} to rename, only {listing(names, 20)}."
                )
            words[index] = str(new)
        return words
    given = name_list(channels)
    eeg = [index for index, kind in enumerate(kinds) if kind == "eeg"]
    for indices in (range(len(names)), eeg):
        if len(given) == len(indices):
            return dict(zip(indices, given, strict=True))
    raise ValueError(
        f"{source} has {len(eeg)} EEG channels ({listing(names[i] for i in eeg)}) and "
        f"{len(names)} in all, but --channels names {len(given)}; name each, with misc "
        "for one to leave out, or rename some as OLD=NEW."
    )


def apply_names(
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


def announce_cap(source: str, cap: str, sites: Sequence[str]) -> None:
    """Say which sites were given to channels that the file does not name."""
    warnings.warn(
        f"{source} does not name all its sites, but is laid out like {cap}, so they are "
        f"taken as {listing(sites, 30)}; give --channels if they were others.",
        AssumptionWarning,
        stacklevel=2,
    )


def has_unicorn_sensors(names: Sequence[str]) -> bool:
    """Tell whether the other channels are those that a Unicorn records."""
    starts = {name[:3].upper() for name in names}
    return "VAL" in starts and ({"GYR", "BAT"} <= starts or "DT" in starts)


def known_cap(
    names: Sequence[str], kinds: Sequence[str], source: str
) -> dict[int, str]:
    """Return the sites of a cap that its channels give away, and say so."""
    eeg = [index for index, kind in enumerate(kinds) if kind == "eeg"]
    sites = standard_names(tuple(names[index] for index in eeg))
    named_in_2a = tuple(
        s if s in ("Fz", "C3", "Cz", "C4", "Pz") else None for s in GRAZ_2A
    )
    if sites == named_in_2a:
        announce_cap(source, "BCI Competition IV 2a", GRAZ_2A)
        return dict(zip(eeg, GRAZ_2A, strict=True))
    if sites == (None,) * len(UNICORN) and has_unicorn_sensors(names):
        announce_cap(source, "g.tec's Unicorn", UNICORN)
        return dict(zip(eeg, UNICORN, strict=True))
    return {}
