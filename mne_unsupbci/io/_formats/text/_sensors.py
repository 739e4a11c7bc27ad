"""Channels that would pass for EEG by their names, and whose values show that they are not."""

import re
from collections import defaultdict
from itertools import groupby

import numpy as np

from ...._channels import auxiliary_type
from ...._utils.typing import Array
from ._columns import is_site
from ._values import (
    counts,
    excerpt,
    holds_codes,
    measured_gravity,
    rises,
    share_of_changes,
    swing,
)

# What a channel is taken as, in the words of the messages.
COUNTER = "a counter"
CLOCK = "times"
CODES = "events"
MOTION = "motion"
OTHER = "other values"
# These are beyond doubt. The user can still name a channel of the other kinds as EEG.
CERTAIN = (COUNTER, CLOCK, CODES)
# Fewer samples than this do not show what a column is.
_FEWEST_SAMPLES = 100
# The numbers of EEG channels of the headsets that have a gyroscope.
_HEADSET_SIZES = (4, 8, 14, 32)
_ANGLES = {"roll": "x", "pitch": "y", "yaw": "z"}
_AXIS = re.compile(r"(.+?)[\W_]*([xyz])|([xyz])[\W_]+(.+)", re.I)


def certain_kind(values: Array) -> str | None:
    """Return what a whole column is, if it is a counter, a clock or a column of events."""
    pieces = excerpt(values)
    is_long = len(values) >= _FEWEST_SAMPLES
    if is_long and counts(pieces):
        has_fractions = (np.nan_to_num(pieces, posinf=0, neginf=0) % 1).any()
        return CLOCK if has_fractions else COUNTER
    if holds_codes(values):
        return CODES
    return CLOCK if is_long and rises(values) else None


def _named_axes(names: dict[int, str]) -> list[int]:
    """Return the channels whose names differ only in X, Y and Z, as ``gx, gy, gz`` do."""
    sensors: dict[str, dict[str, int]] = defaultdict(dict)
    for row, name in names.items():
        bare = re.sub(r"\s*[(\[].*", "", name).lower()
        for angle, axis in _ANGLES.items():
            bare = bare.replace(angle, axis)
        if found := _AXIS.fullmatch(bare):
            sensors[found[1] or found[4]][found[2] or found[3]] = row
    with_axes = [axes for axes in sensors.values() if {"x", "y"} <= set(axes)]
    return [row for axes in with_axes for row in axes.values()]


def _accelerometer(pieces: dict[int, Array], doubtful: list[int]) -> list[int]:
    """Return three channels in a row that measure gravity, and are unlike the others."""
    swings = {row: swing(values) for row, values in pieces.items()}
    for first in doubtful:
        axes = [first, first + 1, first + 2]
        others = [row for row in pieces if row not in axes and swings[row]]
        if not (others and set(axes) <= set(doubtful)):
            continue
        gravity = measured_gravity([pieces[row] for row in axes])
        if gravity is None:
            continue
        # Three offsets of EEG can have this length by chance.
        ratios = np.array([swings[row] for row in axes])
        ratios /= np.median([swings[row] for row in others])
        offsets = [abs(np.median(np.nan_to_num(pieces[row]))) for row in others]
        stands_out = len(others) > 2 and max(offsets) < gravity / 10
        if stands_out or (ratios < 1 / 5).all() or (ratios > 5).all():
            return axes
    return []


def _without_gyroscope(block: list[int], accelerometer: list[int]) -> list[int]:
    """Take off three channels beside the accelerometer, if a headset's EEG is then left."""
    if block[0] == accelerometer[-1] + 1 and len(block) - 3 in (0, *_HEADSET_SIZES):
        return block[3:]
    if block[-1] == accelerometer[0] - 1 and len(block) - 3 in _HEADSET_SIZES:
        return block[:-3]
    return block


def _eeg_block(
    pieces: dict[int, Array], kinds: dict[int, str], n_before_time: int
) -> list[int]:
    """Return the EEG of a table without names, which is its longest run of signals."""
    # An electrode that is stuck can look like events, so these do not end a run.
    ends = [row for row, kind in kinds.items() if kind != CODES] + [n_before_time - 0.5]
    signals = [row for row in pieces if row not in kinds]
    if not signals:
        return []
    runs = groupby(signals, key=lambda row: sum(end < row for end in ends))
    blocks = [list(rows) for _, rows in runs]
    changes = {row: share_of_changes(pieces[row]) for row in signals}
    swings = {row: swing(pieces[row]) for row in signals}
    is_slow = {row: changes[row] < max(changes.values()) / 2 for row in signals}
    block = max(blocks, key=lambda rows: sum(not is_slow[row] for row in rows))
    usual = np.median([swings[row] for row in block if not is_slow[row]])
    while is_slow[block[-1]] or swings[block[-1]] < usual / 20:
        block.pop()
    # A flat first column stays, since the names would shift if it were an electrode.
    while is_slow[block[0]] and changes[block[0]]:
        block.pop(0)
    accelerometer = [row for row, kind in kinds.items() if kind == MOTION]
    has_gyroscope = any(len(rows) >= 3 for rows in blocks if rows is not block)
    if accelerometer and not has_gyroscope:
        return _without_gyroscope(block, accelerometer)
    return block


def false_eeg(
    numbers: Array, names: list[str], is_unknown: bool, n_before_time: int
) -> dict[int, str]:
    """Return what each channel is that is named neither for a site nor for another sensor.

    ``is_unknown`` says that the table has no header and no known layout, and
    ``n_before_time`` how many of its channels come before its column of times.
    """
    signals = [row for row, name in enumerate(names) if not auxiliary_type(name)]
    doubtful = [row for row in signals if not is_site(names[row])]
    if not doubtful:
        return {}
    kinds = {row: kind for row in doubtful if (kind := certain_kind(numbers[row]))}
    if len(kinds) == len(signals):  # such as a test signal
        return {}
    pieces = {row: excerpt(numbers[row]) for row in signals if row not in kinds}
    motion = _named_axes({row: names[row] for row in doubtful})
    motion = motion or _accelerometer(pieces, [r for r in doubtful if r not in kinds])
    kinds |= dict.fromkeys(motion, MOTION)
    if is_unknown:
        eeg = _eeg_block(pieces, kinds, n_before_time)
        return {row: kinds.get(row, OTHER) for row in signals if row not in eeg}
    # A value that is renewed only now and then is no EEG. Without named electrodes to
    # compare with, the difference must be larger.
    changes = {row: share_of_changes(values) for row, values in pieces.items()}
    of_sites = [changes[row] for row in signals if row not in doubtful]
    least = max(of_sites) / 2 if of_sites else max(changes.values()) / 20
    for row in doubtful:
        if row not in kinds and 0 < changes[row] < least:
            kinds[row] = OTHER
    return kinds
