"""From any recording to Epochs."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import mne

from .._tasks import LOWPASS, task_of
from .._utils.docs import fill_doc
from .._window import trial_window
from ._concatenate import join_runs
from ._durations import CUE_DURATION, class_durations, warn_of_short_cues
from ._epoching import cut_epochs, cut_raw
from ._events import choose_events
from ._open import open_recordings
from ._recording import Options
from ._tables import read_labels


@fill_doc
def make_epochs(
    raw: Any,
    events: Any = None,
    *,
    tmin: float = 0.0,
    tmax: float | None = 4.0,
    l_freq: float | None = 0.5,
    h_freq: float | Literal["auto"] | None = 30.0,
    event_table: Any = None,
    labels: Any = None,
    class_names: Mapping[Any, str] | None = None,
    montage: Any = None,
    encoding: str | None = None,
    return_cues: bool = False,
    channels: Sequence[str] | Mapping[str, str] | None = None,
    markers: str | None = None,
    stream: str | int | None = None,
    sfreq: float | None = None,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
) -> Any:
    """Filter one or more recordings and cut them into trials.

    Channels get their standard names, true types and positions, and flat ones are
    marked bad. Runs are joined on the channels that they share, at the lowest of
    their rates. Projectors are applied. Nothing is filtered across a break in time. A
    trial that spans a break or a bad span, or that the file rejects, is dropped, and
    named in a warning and in ``drop_log``. The input is not changed.

    Parameters
    ----------
    raw : mne.io.Raw | mne.Epochs | path-like | list of these
        The runs. A file is whatever :func:`~mne_unsupbci.io.read_recording` opens.
        Epoched data are not filtered.
    events : list | dict | None
        Names or codes of the events to keep, such as ``["T1", "T2"]``; with their classes,
        ``{"T1": "left_hand"}``; or an ``event_id``, ``{"left_hand": 1}``. They are
        sought in the annotations, then on the trigger channel. None takes the GDF
        cue codes if there are any, and every event otherwise. With ``labels``, they
        may also be the classes to keep.
    tmin : float
        Start of a trial, in seconds from its event. In epochs whose clock starts late,
        as MOABB's does, the event is the first sample, and becomes time 0. For a file
        with a bare array of trials, it is the time of the first sample.
    tmax : float | None
        End of a trial. None keeps epochs to their end, and is 4 s otherwise, or
        3.5 s after a ``tmin`` that is later than 3 s.
    %(band)s
        ``h_freq="auto"``, which the commands use, is None if the classes are named
        for a mental task, and 30 Hz otherwise.
    event_table : path-like | pandas.DataFrame | ndarray | list of these | None
        Events to use in place of each recording's own: a CSV or TSV table with
        ``onset`` in seconds and ``trial_type`` or ``event``, or an MNE events array.
    labels : path-like | array-like | None
        One class per event, in order of run and time, dropped trials included.
    class_names : dict | None
        Names for the values in ``labels``, or else for the events, such as
        ``{1: "left_hand"}``.
    %(montage)s
    encoding : str | None
        Encoding of tables that are neither UTF-8 nor UTF-16.
    return_cues : bool
        Whether to return ``cues`` too.
    %(channels)s
    %(file_options)s

    Returns
    -------
    epochs : mne.Epochs
        The trials in volts, with ``file``, ``run``, ``onset``, ``event`` and
        ``trial`` as metadata. The input's own metadata are kept, also under those names.
        If the trials last much longer than the recording says that the cues do, there is
        a warning, and the metadata have ``cue_duration`` too.
    cues : pandas.DataFrame
        Only if ``return_cues``. A row for every event, with its stated ``duration``, its
        ``label`` and why it was ``dropped``; ``epochs.selection`` lists the rows that
        were kept.
    """
    window = trial_window(tmin, tmax)
    options = Options(
        channels=channels,
        montage=montage,
        markers=markers,
        encoding=encoding,
        sfreq=sfreq,
        stream=stream,
        variable=variable,
        axes=axes,
        labels=labels,
        first_time=tmin,
    )
    sources = list(raw) if isinstance(raw, list | tuple) else [raw]
    recordings, labels = open_recordings(sources, event_table, options)
    if labels is not None:
        labels = read_labels(labels, encoding)
    chosen = choose_events(recordings, events, labels, class_names)
    if h_freq == "auto":
        h_freq = LOWPASS[task_of(name for cues in chosen for name in cues["label"])]
    runs = []
    for recording, cues in zip(recordings, chosen, strict=True):
        if recording.is_epoched:
            runs.append(cut_epochs(recording, cues, (tmin, tmax)))
        else:
            runs.append(cut_raw(recording, cues, window, (l_freq, h_freq)))
    epochs, table = join_runs(runs)
    durations = class_durations(table, epochs.info["sfreq"])
    if warn_of_short_cues(durations, epochs.tmin, epochs.tmax):
        stated = table["duration"].to_numpy()[epochs.selection]
        with mne.use_log_level("error"):  # so that decode and evaluate can warn too
            epochs.metadata = epochs.metadata.assign(**{CUE_DURATION: stated})
    return (epochs, table) if return_cues else epochs
