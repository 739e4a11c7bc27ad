"""Recordings without events, usually one file per condition, cut into windows."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._runs import WINDOW
from .._tasks import LOWPASS, names_movement
from .._utils.checks import check_number
from .._utils.docs import fill_doc
from .._utils.files import is_same_file
from .._utils.labels import UNKNOWN
from ..io._annotations import event_frame, is_annotation
from ..io._concatenate import Run, join_runs
from ..io._epoching import Band, cut_epochs, cut_raw
from ..io._open import open_recordings
from ..io._recording import Options, Recording

# In seconds.
USUAL_LENGTH = 4.0
_SHORTEST = 0.5
# What a recorder notes about itself.
_BOOKKEEPING = re.compile(
    r"(^|[\W_])(record(ing)?|impedances?|sync|battery|pause|resume)([\W_]|$)", re.I
)
# A file may mark where its task starts and ends, and still be one condition.
_MOST_MARKS = 2


def _open(sources: Sequence[Any], options: dict[str, Any]) -> list[Recording]:
    return open_recordings(sources, None, Options(**options))[0]


def has_class_events(sources: Sequence[Any], **options: Any) -> bool:
    """Tell whether any of the recordings has events that can begin trials."""
    for source in sources:
        try:
            (recording,) = _open([source], options)
        except (OSError, ValueError):  # the reading of the trials will name the fault
            continue
        for events in recording.events.values():
            names = [name for name in events["event"] if not is_annotation(name)]
            count = sum(not _BOOKKEEPING.search(name) for name in names)
            if recording.is_epoched or count > _MOST_MARKS:
                return True
    return False


def _window_starts(recording: Recording, length: int) -> list[int]:
    """Return the first sample of each window; they begin anew after each bad span."""
    n_times = recording.signals.n_times
    spans = recording.bad_spans()
    starts: list[int] = []
    position = 0
    for first, end in [*zip(spans["first"], spans["end"], strict=True), (n_times, 0)]:
        starts += range(position, min(first, n_times) - length + 1, length)
        position = max(position, end)
    # A file with no room for a window is listed among the dropped trials, with the cause.
    return starts or [0]


def _cut(
    recording: Recording, label: str, number: int, seconds: float, band: Band
) -> Run:
    if recording.is_epoched:
        events = next(iter(recording.events.values())).assign(label=label)
        run = cut_epochs(recording, events, (0.0, seconds))
    else:
        sfreq = recording.info["sfreq"]
        length = round(seconds * sfreq)
        onsets = np.array(_window_starts(recording, length)) / sfreq
        events = event_frame(onsets, label, durations=seconds).assign(label=label)
        # A trial includes its last sample, which the next window must not have too.
        run = cut_raw(recording, events, (0.0, (length - 1) / sfreq), band)
    run.metadata = pd.DataFrame({"run": number, WINDOW: np.arange(len(events)) + 1})
    return run


def _check_distinct(sources: Sequence[Any]) -> None:
    for place, source in enumerate(sources):
        is_path = isinstance(source, str | Path)
        for other in sources[:place]:
            are_paths = is_path and isinstance(other, str | Path)
            if is_same_file(source, other) if are_paths else source is other:
                name = Path(source).name if is_path else "A recording"
                raise ValueError(f"{name} is given twice; give each file once.")


@fill_doc
def make_windows(
    conditions: Any,
    window: float = USUAL_LENGTH,
    *,
    l_freq: float | None = 0.5,
    h_freq: float | Literal["auto"] | None = "auto",
    return_cues: bool = False,
    **options: Any,
) -> Any:
    """Cut recordings that need no events into windows, with one class for each file.

    The windows do not overlap, and skip the spans that are annotated as bad. Any events
    in the files are ignored. The n-th file of each class belongs to round n.

    The estimators re-centre such windows by round if every round has every class, and
    otherwise by session, but never by file. :func:`~mne_unsupbci.evaluation.evaluate`
    keeps the windows of one file together. With scikit-learn's splitters, pass
    ``groups=epochs.metadata["run"]`` for that.

    Parameters
    ----------
    conditions : dict | list | path-like | mne.io.Raw
        For each class its files or Raw objects, such as ``{"rest": ["r1.edf", "r2.edf"],
        "arithmetic": ["a1.edf", "a2.edf"]}``. Files without classes get the label
        ``"unknown"``. In an epoched file, each epoch gives one window.
    window : float
        The length of a window, in seconds.
    %(band)s
        ``h_freq="auto"`` is 30 Hz if the classes are named after movements, and None
        otherwise.
    return_cues : bool
        Whether to return ``cues`` too.
    **options : dict
        How to open the files, as in :func:`~mne_unsupbci.io.read_recording`.

    Returns
    -------
    epochs : mne.Epochs
        The windows in volts, with time 0 at their start. The metadata have ``file``,
        ``run`` (the round), ``onset``, and the window's number as ``window_in_file``.
    cues : pandas.DataFrame
        Only if ``return_cues``. A row for every window, as from :func:`make_epochs`.

    See Also
    --------
    make_epochs : Cut trials at events.
    bids_subjects : Do the same for a study in which each task is a class.

    Examples
    --------
    >>> from mne_unsupbci.datasets import simulate_raw
    >>> first, second = (simulate_raw(4, random_state=n).crop(0, 20) for n in (0, 1))
    >>> len(make_windows({"rest": [first], "arithmetic": [second]}))
    10
    """
    check_number("window", window, _SHORTEST, closed=True)
    if not isinstance(conditions, Mapping):
        conditions = {UNKNOWN: conditions}
    files = []
    for name, own in conditions.items():
        own = list(own) if isinstance(own, list | tuple) else [own]
        if not own:
            raise ValueError(f"The condition {name} has no file; give one or more.")
        files += [(source, str(name), number) for number, source in enumerate(own, 1)]
    sources = [source for source, _, _ in files]
    _check_distinct(sources)
    if h_freq == "auto":
        h_freq = LOWPASS["motor" if names_movement(conditions) else "mental"]
    recordings = _open(sources, options)
    runs = [
        _cut(recording, label, number, window, (l_freq, h_freq))
        for recording, (_, label, number) in zip(recordings, files, strict=True)
    ]
    epochs, table = join_runs(runs)
    return (epochs, table) if return_cues else epochs
