"""Which columns the names in ``channels`` mean, so that none lands on its neighbour."""

import re
from collections.abc import Mapping
from dataclasses import replace

from ...._channels import auxiliary_type
from ...._utils.typing import Array
from ..._header import Head, heading
from ..._montage import find_channel, name_list
from ..._recording import Options
from ..._units import is_unit, split_unit
from ._columns import Columns, is_site, names_signal, names_time_or_events, rising_name
from ._sensors import CERTAIN, CLOCK, CODES, certain_kind

_NOT_CHANNELS = ("time", "marker")
# A spare input may hold an electrode, though it is not taken as EEG unless it is named.
_SPARE_INPUT = re.compile("aux|exg|analog|misc", re.I)


def count_named(channels: object) -> int | None:
    """Count the names in a list, less those for times and events."""
    given = name_list(channels)
    return sum(not names_time_or_events(word) for word in given) if given else None


def _names_each_column(given: list[str], head: Head) -> bool:
    """Tell a name for each column from as many names for other columns."""
    if len(given) != head.width:
        return False
    are_rising = [
        rising_name(head, c) for c in range(head.width) if names_signal(given[c])
    ]
    return all(are_rising) or not any(are_rising)


def with_given_names(
    head: Head, columns: Columns, options: Options
) -> tuple[Columns, list[int]]:
    """Apply a name for each column, or ``time`` and ``marker`` for some.

    The columns that the user has named as signals are returned too.
    """
    channels = options.channels
    given = name_list(channels)
    names = list(columns.names)
    words: dict[int, str] = {}
    if given and _names_each_column(given, head):
        words = dict(enumerate(given))
        options.take("channels")
        columns = replace(columns, is_unknown=False)
    elif isinstance(channels, Mapping):
        options.channels = dict(channels)
        for old, new in channels.items():
            index = find_channel(old, names)
            if index is not None and new in _NOT_CHANNELS:
                words[index] = options.channels.pop(old)
    for index, word in words.items():
        unit = split_unit(names[index])[1]
        is_type = word in ("eog", "ecg", "emg", "misc")
        name = f"{word} {index + 1}" if is_type else word
        if word in _NOT_CHANNELS:  # it takes the place of any other
            names = [f"misc {n}" if heading(n)[0] == word else n for n in names]
        if word != "eeg":
            names[index] = f"{name} ({unit})" if is_unit(unit) else name
    signals = [index for index, word in words.items() if names_signal(word)]
    return replace(columns, names=names), signals


def refuse_shifted_sites(
    numbers: Array, names: list[str], doubted: list[int], source: str
) -> None:
    """Refuse the name of an electrode on a counter or a clock, or on ``doubted`` events."""
    sites = [row for row, name in enumerate(names) if is_site(name)]
    found = {row: kind for row in sites if (kind := certain_kind(numbers[row]))}
    if len(found) == len(sites):  # such as a test signal
        return
    for row, kind in found.items():
        # A shift moves the first or the last name off the EEG. Between them, a column that
        # rises is an electrode that drifts.
        is_drift = kind == CLOCK and sites[0] < row < sites[-1]
        if row in doubted or not (kind == CODES or is_drift):
            raise ValueError(
                f"{source}: the column that is named {names[row]} holds {kind}, not EEG, so "
                "the names seem to be shifted; correct the header, or name every column with "
                "channels=, using time, marker and misc for those that are not EEG."
            )


def _misnamed(
    words: dict[int, str], names: list[str], kinds: dict[int, str]
) -> int | None:
    """Return a channel that cannot be the signal that it would be named as."""
    for row, word in words.items():
        is_sensor = auxiliary_type(names[row]) in ("misc", "stim")
        is_fixed = is_sensor and not _SPARE_INPUT.search(names[row])
        if names_signal(word) and (is_fixed or kinds.get(row) in CERTAIN):
            return row
    return None


def renamed_channels(
    channels: Mapping[str, str], names: list[str], kinds: dict[int, str], source: str
) -> list[int]:
    """Return the channels that OLD=NEW means, and refuse a site on one that is no signal."""
    found = {find_channel(old, names): str(new) for old, new in channels.items()}
    words = {row: word for row, word in found.items() if row is not None}
    for row, word in words.items():
        if is_site(word) and kinds.get(row) in CERTAIN:
            raise ValueError(
                f"{source}: {names[row]} holds {kinds[row]}, not EEG, so it cannot be {word}; "
                "the channels are numbered by their columns, so correct channels=."
            )
    return list(words)


def match_names(
    given: list[str],
    names: list[str],
    kinds: dict[int, str],
    has_eeg_first: bool,
    source: str,
) -> dict[int, str] | None:
    """Return the word for each channel that a list means; None if its length fits nothing.

    ``kinds`` has the channels whose values show that they are not EEG.
    """
    every = list(range(len(names)))
    signals = [row for row in every if not auxiliary_type(names[row])]
    eeg = [row for row in signals if row not in kinds]
    possible = [row for row in signals if kinds.get(row) not in CERTAIN]
    # The user may count the columns of times and events, which are no channels here.
    channels = [word for word in given if not names_time_or_events(word)]
    readings = [
        (given, eeg),
        (channels, eeg),
        (given, every),
        (channels, every),
        (list(filter(names_signal, given)), eeg),
        (channels, possible),
    ]
    if has_eeg_first and channels and names_signal(channels[0]):
        readings.append((channels + ["misc"] * (len(eeg) - len(channels)), eeg))
    fitting = [
        dict(zip(rows, words, strict=True))
        for words, rows in readings
        if len(words) == len(rows)
    ]
    for words in fitting:
        if _misnamed(words, names, kinds) is None:
            return words
    if not fitting:
        return None
    row = _misnamed(fitting[0], names, kinds) or 0
    raise ValueError(
        f"{source} has {len(eeg)} EEG channels, but channels= names {len(given)}, so that "
        f"{fitting[0][row]} would be its column {names[row]}, which is not EEG; name only "
        "the EEG channels."
    )
