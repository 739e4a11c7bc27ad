"""Which channels ``picks`` means."""

import warnings
from typing import Any

import numpy as np

from ._blocks import Block
from ._channels import auxiliary_type
from ._utils.checks import listing
from .exceptions import BadChannelWarning


def resolve_picks(picks: Any, blocks: list[Block]) -> list[int]:
    """Return the first block's picked EEG channels, less those bad in any block."""
    bad_keys = {b.keys[b.find(name)] for b in blocks for name in b.info["bads"]}
    block = blocks[0]
    names, keys = block.info.ch_names, block.keys
    is_eeg = [
        kind in ("eeg", "csd") and auxiliary_type(name) is None
        for name, kind in zip(names, block.info.get_channel_types(), strict=True)
    ]
    if picks is None or (isinstance(picks, str) and picks in ("eeg", "data", "all")):
        picks = slice(None)
    if isinstance(picks, slice):
        chosen = [index for index in range(len(names))[picks] if is_eeg[index]]
    else:
        chosen = []
        for pick in np.atleast_1d(picks).tolist():
            index = block.find(pick) if isinstance(pick, str) else pick
            if type(index) is not int or not -len(names) <= index < len(names):
                raise ValueError(
                    f"picks must hold names or indices below {len(names)}, got {pick!r}."
                )
            if not is_eeg[index]:
                raise ValueError(f"{names[index]} is not EEG; remove it from picks.")
            if keys[index] in bad_keys:
                warnings.warn(
                    f"{names[index]} is bad and is left out.",
                    BadChannelWarning,
                    stacklevel=2,
                )
            chosen.append(index % len(names))
    good = [index for index in dict.fromkeys(chosen) if keys[index] not in bad_keys]
    if not good:
        raise ValueError(
            f"There is no good EEG channel among {listing(names)}; check the channel "
            "types, picks and info['bads']."
        )
    return good
