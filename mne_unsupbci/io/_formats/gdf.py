"""GDF, whose event table may count at another rate than the signals do.

The codes for runs and rejections are read with the events, in ``_annotations.py``.
"""

import struct
import warnings
from pathlib import Path
from typing import IO

import mne
import numpy as np
import pandas as pd

from ..._utils.files import reading
from ...exceptions import DamagedFileWarning
from .._annotations import event_frame
from .._recording import Options, Recording
from .mne_readers import read_with_mne

# The bytes of a sample, for each of the format's codes of a type.
_SAMPLE_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 8, 8: 8, 16: 4, 17: 8}
_HAS_DURATIONS = 2  # a bit of the event table's mode


def _seek_event_table(stream: IO[bytes]) -> float:
    """Move past the signals, and return the version of the format."""
    start = stream.read(256)
    version = float(start[4:8])
    if version < 1.9:
        (header_bytes,) = struct.unpack_from("<q", start, 184)
    else:
        header_bytes = 256 * struct.unpack_from("<H", start, 184)[0]
    n_records, n_signals = struct.unpack_from("<q8xH", start, 236)
    stream.seek(256 + 216 * n_signals)
    counts, types = np.frombuffer(stream.read(8 * n_signals), "<u4").reshape(2, -1)
    widths = [_SAMPLE_BYTES[code] for code in types]
    stream.seek(header_bytes + n_records * int(np.dot(counts, widths)))
    return version


def _events_at_own_rate(path: Path, sfreq: float) -> tuple[pd.DataFrame, float] | None:
    """Return the events and the table's rate, unless that is the signals' or is not given."""
    with path.open("rb") as stream:
        version = _seek_event_table(stream)
        start = stream.read(8)
        if len(start) < 8:
            return None
        short = int.from_bytes(start[1:4], "little")
        if version < 1.94:
            rate, count = short, int.from_bytes(start[4:], "little")
        else:
            count, rate = short, struct.unpack("<f", start[4:])[0]
        # Older versions can only state a whole number.
        if not (count and 0 < rate < np.inf) or abs(rate - sfreq) < 1:
            return None
        positions = np.frombuffer(stream.read(4 * count), "<u4") - 1.0
        codes = np.frombuffer(stream.read(2 * count), "<u2")
        lengths = np.zeros(count)
        if start[0] & _HAS_DURATIONS:
            lengths += np.frombuffer(stream.read(6 * count)[2 * count :], "<u4")
    lengths[lengths == 1] = 0  # one step marks an instant
    return event_frame(positions / rate, codes, durations=lengths / rate), rate


def read(path: Path, options: Options) -> Recording:
    """Read a GDF file. MNE would place its events by the rate of the signals."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        raw = read_with_mne(path, "GDF", mne.io.read_raw_gdf)
    sfreq = raw.info["sfreq"]
    with reading(path, "GDF"):
        found = _events_at_own_rate(path, sfreq)
    if found is not None:
        events, rate = found
        is_outside = events["onset"] > raw.n_times / sfreq
        if is_outside.mean() <= 0.1 or caught:
            return Recording(raw, "GDF", {"annotations": events})
        warnings.warn(
            f"{path.name}: at the {rate:g} Hz that its event table states, "
            f"{is_outside.sum()} events would lie after the end. They are placed by the "
            f"signals' {sfreq:g} Hz, at which all of them fit.",
            DamagedFileWarning,
            stacklevel=2,
        )
    for warning in caught:  # of the events that MNE found to lie outside
        warnings.warn(str(warning.message), warning.category, stacklevel=2)
    return Recording(raw, "GDF")
