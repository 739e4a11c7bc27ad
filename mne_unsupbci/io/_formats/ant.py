"""ANT Neuro's .cnt files.

antio is called directly: MNE also asks it for the participant, and it ends the process
if the file names none.
"""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from ..._utils.files import MAX_RECORDING_BYTES, check_size, reading
from .._annotations import BREAK, annotate_breaks, event_frame
from .._recording import Options, Recording, array_raw
from .._units import channel_volts
from . import require


def _check_length(path: Path) -> None:
    """Spare the compiled reader a file that is cut short."""
    with path.open("rb") as stream:
        start = stream.read(12)
    width = 8 if start.startswith(b"RF64") else 4
    stated = 4 + width + int.from_bytes(start[4 : 4 + width], "little")
    if stated > path.stat().st_size:
        raise EOFError("it is cut short")


def _events(
    triggers: tuple[Any, ...], sfreq: float
) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """Part the triggers from the impedance checks and disconnections, which are breaks."""
    samples, lengths, names, _, disconnections = triggers
    onsets = [sample / sfreq for sample in samples]
    events = event_frame(
        onsets, names, durations=[length / sfreq for length in lengths]
    )
    is_check = events["event"] == "impedance"
    checks = events[is_check].assign(event=f"{BREAK}: impedance check", duration=0.0)
    starts = disconnections["start"]
    stops = disconnections["stop"]
    gaps = annotate_breaks([*starts, *stops], sfreq, "disconnection")
    if len(starts) == len(stops):
        gaps = gaps[: len(starts)].assign(
            duration=[
                max(stop - start, 0) / sfreq
                for start, stop in zip(starts, stops, strict=True)
            ]
        )
    return events[~is_check], [checks, gaps]


def read(path: Path, options: Options) -> Recording:
    """Read an eego recording."""
    require(path, "antio")
    from antio import parser, read_cnt

    with reading(path, "ANT"):
        _check_length(path)
        cnt = read_cnt(path)
        names, units, *_ = parser.read_info(cnt, encoding="latin-1")
        check_size(path, 8 * len(names) * cnt.get_sample_count(), MAX_RECORDING_BYTES)
        raw = array_raw(
            parser.read_data(cnt).astype(float, order="C"),
            names,
            cnt.get_sample_frequency(),
        )
        events, spans = _events(parser.read_triggers(cnt), raw.info["sfreq"])
    bipolar = {name: "misc" for name in raw.ch_names if re.fullmatch(r"BIP\d+", name)}
    raw.set_channel_types(bipolar, on_unit_change="ignore")
    return Recording(raw, "ANT", {"triggers": events}, spans, channel_volts(units))
