"""BNCI Horizon 2020's layout: a struct for each run, with ``X``, ``trial`` and ``y``."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from ...._utils.typing import Array
from ....exceptions import AssumptionWarning
from ..._annotations import annotate_breaks, annotate_rejections, event_frame
from ..._montage import GRAZ_2A, announce_montage
from ..._recording import Recording, array_raw
from ._structs import (
    channels_first,
    check_counts,
    class_labels,
    numbers,
    structs,
    texts,
)

_EYES = ("EOG-left", "EOG-central", "EOG-right")
# By columns, rate and classes: the set, its sites, and its imagery in seconds from `trial`.
_KNOWN_SETS = {
    (25, 250, "left hand,right hand,feet,tongue"): (
        "BCI Competition IV 2a",
        GRAZ_2A,
        (2.0, 6.0),
    ),
    (6, 250, "left hand,right hand"): (
        "BCI Competition IV 2b",
        ("C3", "Cz", "C4"),
        (3.0, 7.0),
    ),
}
_CHANNEL_FIELDS = ("channels", "chnames", "ch_names", "clab")


def _runs(value: Any) -> list[dict[str, Any]]:
    runs = structs(value, "X")
    return (
        runs
        if all({"trial", "fs"} <= set(run) and np.ndim(run["X"]) < 3 for run in runs)
        else []
    )


def find(variables: dict[str, Any]) -> list[str]:
    """Return the variables that hold runs in this layout."""
    return [name for name, value in variables.items() if _runs(value)]


def _stored_names(holders: list[Any], n_channels: int) -> list[str] | None:
    for holder in holders:
        for field in _CHANNEL_FIELDS:
            if (
                isinstance(holder, dict)
                and len(names := texts(holder.get(field))) == n_channels
            ):
                return names
    return None


def _class_codes(runs: list[dict[str, Any]]) -> range:
    """Return the codes of ``classes``: from 1, unless all runs show that they are from 0."""
    n_classes = max(len(texts(run.get("classes"))) for run in runs)
    codes = set(np.concatenate([numbers(run.get("y")) for run in runs]))
    if -1 in codes and 1 in codes and 2 not in codes:
        return range(0)  # nothing says which class has which sign
    first = 0 if 0 in codes and n_classes not in codes else 1
    return range(first, first + n_classes)


def _trials(
    run: dict[str, Any], start: int, n_times: int, sfreq: float, class_codes: range
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a run's trials, and annotations on those with artifacts."""
    samples = numbers(run["trial"]) - 1
    if not ((samples >= 0) & (samples < n_times)).all():
        raise ValueError("a trial starts outside its run")
    onsets = (start + samples) / sfreq
    codes: Array = numbers(run.get("y"))
    if not len(codes):
        codes = np.full(len(onsets), np.nan)
    check_counts(codes, len(onsets))
    names = class_labels(codes, texts(run.get("classes")), class_codes)
    rejected = numbers(run.get("artifacts")) > 0
    if not len(rejected):
        rejected = np.zeros(len(onsets), dtype=bool)
    check_counts(rejected, len(onsets))
    return event_frame(onsets, names, codes), annotate_rejections(
        onsets, rejected, (start + n_times) / sfreq
    )


def from_variables(variables: dict[str, Any], name: str, source: str) -> Recording:
    """Join the runs, with a break between each two."""
    runs = _runs(variables[name])
    signals = [channels_first(run["X"]) for run in runs]
    sfreq = float(runs[0]["fs"])
    n_channels = len(signals[0])
    if any(run["fs"] != sfreq for run in runs) or any(
        len(x) != n_channels for x in signals
    ):
        raise ValueError("its runs differ in rate or in number of channels")
    names = _stored_names([*runs, *variables.values(), variables], n_channels)
    classes = ",".join(texts(runs[-1].get("classes"))).lower()
    title, sites, window = _KNOWN_SETS.get(
        (n_channels, round(sfreq), classes), ("", (), None)
    )
    if sites and names is None:
        announce_montage(source, title, sites)
        names = [*sites, *_EYES]
    raw = array_raw(np.hstack(signals), names, sfreq)
    lengths = [x.shape[1] for x in signals]
    starts = np.cumsum([0, *lengths[:-1]])
    class_codes = _class_codes(runs)
    events, spans = zip(
        *(
            _trials(*run, sfreq, class_codes)
            for run in zip(runs, starts, lengths, strict=True)
        ),
        strict=True,
    )
    return Recording(
        raw,
        "MATLAB, BNCI",
        {"trial": pd.concat(events, ignore_index=True)},
        [*spans, annotate_breaks(starts[1:], sfreq, "new run")],
        gains=1e-6,
        window=window,
    )


def warn_of_later_cues(recording: Recording, source: str) -> None:
    """Say that the layout does not hold the time of the cues."""
    advice = "the cue often comes 2 or 3 s later, so set tmin= and tmax= to the imagery"
    if recording.window:
        start, end = recording.window
        advice = f"the cue comes {start:g} s later, so give tmin={start:g} tmax={end:g}"
    warnings.warn(
        f"{source} marks where trials start; {advice}.", AssumptionWarning, stacklevel=2
    )
