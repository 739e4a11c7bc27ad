"""What OpenViBE's converter saves for MATLAB: ``samples``, ``sampleTime`` and ``stims``."""

from typing import Any

import numpy as np

from ..._annotations import event_frame
from ..._clock import Clock
from ..._recording import Recording, array_raw
from ._structs import channels_first, numbers, texts


def find(variables: dict[str, Any]) -> list[str]:
    """Return the variable that holds signals in this layout."""
    is_matrix = np.ndim(variables.get("samples", 0)) in (1, 2)
    return ["samples"] if is_matrix and "samplingFreq" in variables else []


def from_variables(variables: dict[str, Any], name: str, source: str) -> Recording:
    """Read the signals, and place the stimulations by the samples' times."""
    names = texts(variables.get("channelNames")) or None
    raw = array_raw(channels_first(variables[name]), names, variables["samplingFreq"])
    stamps = numbers(variables.get("sampleTime"))
    if len(stamps) not in (0, raw.n_times):
        raise ValueError(f"it has {len(stamps)} times for {raw.n_times} samples")
    clock = Clock.from_stamps(stamps)
    stims = variables.get("stims", [])
    width = np.shape(stims)[-1] if numbers(stims).size else 3
    if width not in (2, 3):
        raise ValueError("its stims are not rows of time, code and duration")
    onsets, codes, *durations = numbers(stims).reshape(-1, width).T
    if clock:
        onsets = clock.locate(onsets) / raw.info["sfreq"]
    events = event_frame(onsets, codes, durations=durations[0] if durations else 0.0)
    return Recording(raw, "MATLAB, OpenViBE", {"stims": events}, gains=1.0, clock=clock)
