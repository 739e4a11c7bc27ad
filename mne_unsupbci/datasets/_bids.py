"""The subjects of a BIDS study, and the runs of each."""

import os
import warnings
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import mne
import pandas as pd

from .._utils.checks import listing
from .._utils.typing import AnyPath
from ..exceptions import DroppedDataWarning
from ..io import make_epochs
from ..io._bids import measured_montage
from ..io._bids_events import listed_events
from ..io._bids_tables import check_fetched, entities_of
from ..io._formats import read_file
from ..io._recording import Options
from ._bids_side_files import check_participants, stated_times, study_name
from ._conditions import USUAL_LENGTH, has_class_events, make_windows
from ._damaged_runs import Trials, held_warnings, left_out_runs, read_usable_runs
from ._loader import (
    SubjectLoader,
    choose_labels,
    natural_order,
    warn_of_rates,
    with_sessions,
)
from ._sessions import ACQUIRED

# The specification's formats come first. Companions, such as .vmrk, sort after these.
_FORMATS = (".vhdr", ".edf", ".bdf", ".set", ".fif", ".gdf", ".xdf", ".cnt", ".mff")
_SIDE_FILES = (".tsv", ".json")
# Files that agree in these entities hold the same recording.
_IDENTITY = ("subject", "session", "task", "acquisition", "run", "recording")
_OPTIONS_OF_ONE_SUBJECT = ("labels", "event_table", "return_cues")
_BAND = ("l_freq", "h_freq")
_OF_TRIALS = ("events", "class_names", "tmin", "tmax", *_BAND)


@dataclass(frozen=True)
class Run:
    """One recording; an entity that its name lacks is empty."""

    path: Path
    subject: str
    session: str
    task: str
    run: str


def is_bids_folder(path: AnyPath) -> bool:
    """Tell whether a path is the top folder of a study."""
    folder = Path(path).expanduser()
    return (folder / "dataset_description.json").exists() or bool(
        _subject_folders(folder)
    )


def _subject_folders(root: Path) -> list[Path]:
    return [folder for folder in root.glob("sub-*") if folder.is_dir()]


def _entities(path: Path) -> dict[str, str]:
    try:
        from mne_bids import get_entities_from_fname
    except ImportError as error:
        raise ImportError(
            "A BIDS folder needs the package mne-bids; install it with "
            "pip install 'mne-unsupbci[bids]'."
        ) from error
    found = get_entities_from_fname(path.name, on_error="ignore")
    # The folders have the last word, as files are often copied without a new name.
    for folder in path.parents[1:3]:
        key, _, label = folder.name.partition("-")
        found["subject" if key == "sub" else "session"] = label
        if key == "sub":
            break
    return defaultdict(str, {key: value for key, value in found.items() if value})


def _run_at(path: Path) -> Run:
    entities = _entities(path)
    return Run(path, *(entities[key] for key in ("subject", "session", "task", "run")))


def _identity(path: Path) -> tuple[str, ...]:
    entities = _entities(path)
    return tuple(entities[key] for key in _IDENTITY)


def _preference(path: Path) -> tuple[int, int, str]:
    suffix = path.suffix.lower()
    rank = _FORMATS.index(suffix) if suffix in _FORMATS else len(_FORMATS)
    return rank, len(path.stem), path.name


def _find_runs(folder: Path) -> list[Run]:
    """Return each recording once, in order of session, task and run."""
    paths = [*folder.glob("eeg/sub-*_eeg.*"), *folder.glob("ses-*/eeg/sub-*_eeg.*")]
    runs: dict[tuple[str, ...], Run] = {}
    for path in sorted(paths, key=_preference):
        is_later_part = _entities(path)["split"].lstrip("0") not in ("", "1")
        if path.suffix.lower() in _SIDE_FILES or is_later_part:
            continue
        run = _run_at(path)
        kept = runs.setdefault(_identity(path), run)
        if kept is not run and path.suffix.lower() in _FORMATS:
            warnings.warn(
                f"{path.name} is left out, as another copy of {kept.path.name}.",
                DroppedDataWarning,
                stacklevel=2,
            )
    # A description that fits no recording shows that its recording is missing.
    found = [entities_of(run.path) for run in runs.values()]
    for path in paths if runs else ():
        if path.suffix == ".json" and not any(entities_of(path) <= e for e in found):
            runs.setdefault(_identity(path), _run_at(path))
    return [
        runs[key] for key in sorted(runs, key=lambda k: list(map(natural_order, k)))
    ]


def _file_state(path: Path) -> tuple[Any, ...]:
    if not path.exists():
        return (str(path),)
    state = path.stat()
    return str(path), state.st_size, state.st_mtime_ns, state.st_ctime_ns


def _run_numbers(runs: tuple[Run, ...], are_rounds: bool) -> list[int]:
    """Return the files' own numbers, or else count within each session.

    Rounds are counted for each task apart.
    """
    if all(run.run.isdecimal() for run in runs):
        return [int(run.run) for run in runs]
    counts: Counter[tuple[str, str]] = Counter()
    numbers = []
    for run in runs:
        place = run.session, run.task if are_rounds else ""
        counts[place] += 1
        numbers.append(counts[place])
    return numbers


def _check_present(path: Path) -> None:
    check_fetched(path)
    if path.suffix == ".json":
        raise FileNotFoundError(f"The recording that {path.name} describes is missing.")


def _header(path: Path, reading: dict[str, Any]) -> mne.Info:
    with held_warnings():  # the reading of the trials has given them
        return read_file(path, Options(**reading)).signals.info


def _session_starts(
    runs: list[Run], headers: list[mne.Info], encoding: str | None
) -> dict[str, str]:
    """Return when each session began, as far as the side files or the headers say."""
    times = stated_times([run.path for run in runs], encoding)
    # The two kinds of time are not mixed, as BIDS may shift its dates.
    if headers and not any(times):
        times = [info["meas_date"] for info in headers]
    stated = [(t, run.session) for t, run in zip(times, runs, strict=True) if t]
    return {session: t.isoformat() for t, session in sorted(stated, reverse=True)}


def _check_own_events(
    paths: list[Path], cues: pd.DataFrame, listed: dict[Path, set[str]]
) -> None:
    """Refuse a run that has lost its table, if its own events would be new classes."""
    usual = set().union(*listed.values())
    by_file = cues.groupby("file", sort=False)["event"].unique()
    for path, own in zip(paths, by_file, strict=False):
        if usual and not listed[path] and usual.isdisjoint(own):
            raise ValueError(
                f"{path.name} has no usable events.tsv, and its own events "
                f"({listing(own)}) are not those of the other runs."
            )


@dataclass(frozen=True)
class BidsLoader(SubjectLoader):
    """Reads the runs of one subject of a BIDS study."""

    root: Path
    runs: tuple[Run, ...]
    options: dict[str, Any]
    window: float | None = None
    # Whether the tasks are the classes if the runs turn out to have no events.
    may_be_conditions: bool = False

    @property
    def _reading(self) -> dict[str, Any]:
        """The options that say how to open a file."""
        return {k: value for k, value in self.options.items() if k not in _OF_TRIALS}

    def with_cues(self) -> Trials:
        """Return the trials, and the table of all events."""
        runs = self.runs
        are_conditions = self.window is not None or (
            self.may_be_conditions
            and not has_class_events([run.path for run in runs], **self._reading)
        )
        if are_conditions:
            tasks = dict.fromkeys(run.task for run in runs)
            runs = tuple(run for task in tasks for run in runs if run.task == task)
        epochs, cues = read_usable_runs(
            [run.path.name for run in runs],
            partial(self._read, runs, are_conditions),
            self.options["events"],
            [run.task for run in runs] if are_conditions else (),
        )
        epochs.info["description"] = study_name(self.root)
        left_out = dict(left_out_runs(epochs))
        self._add_metadata(epochs, [r for r in runs if r.path.name not in left_out])
        return epochs, cues

    def _add_metadata(self, epochs: mne.BaseEpochs, runs: list[Run]) -> None:
        """Add the subject and the times of the sessions, and warn of rates that differ."""
        table = epochs.metadata
        # Or a model fitted on one subject takes the next for the same session.
        if "subject" not in table:
            table = table.assign(subject=self.runs[0].subject)
        headers = []
        if len(runs) > 1:
            headers = [_header(run.path, self._reading) for run in runs]
            warn_of_rates([r.path.name for r in runs], [h["sfreq"] for h in headers])
        starts = _session_starts(runs, headers, self.options.get("encoding"))
        if len(starts) > 1:
            table = table.assign(**{ACQUIRED: table["session"].map(starts)})
        with mne.use_log_level("error"):
            epochs.metadata = table

    def _read(
        self,
        runs: tuple[Run, ...],
        are_conditions: bool,
        chosen: list[int],
        events: Any,
    ) -> Trials:
        """Read some of the runs, which keep the numbers that they have among all."""
        numbers = _run_numbers(runs, are_conditions)
        runs = tuple(runs[index] for index in chosen)
        paths = [run.path for run in runs]
        for path in paths:
            _check_present(path)
        options: dict[str, Any] = self.options | {"events": events, "return_cues": True}
        if options.get("montage") is None and options.get("channels") is None:
            options["montage"] = measured_montage(paths[0], options.get("encoding"))
        if are_conditions:
            files = {r.task: [o.path for o in runs if o.task == r.task] for r in runs}
            length = self.window or options.get("tmax") or USUAL_LENGTH
            kept = {
                k: v for k, v in options.items() if k in _BAND or k not in _OF_TRIALS
            }
            epochs, cues = make_windows(files, length, **kept)
        else:
            epochs, cues = make_epochs(paths, **options)
            if events is None and options.get("markers") is None and len(self.runs) > 1:
                _check_own_events(paths, cues, self._listed_events())
        sessions = [run.session for run in runs]
        return with_sessions(epochs, cues, sessions, [numbers[i] for i in chosen])

    def _listed_events(self) -> dict[Path, set[str]]:
        """Return the names of the events in each run's table."""
        encoding = self.options.get("encoding")
        with held_warnings():
            return {run.path: listed_events(run.path, encoding) for run in self.runs}

    def stamp(self) -> Any:
        """Return what changes whenever the trials would, without reading them."""
        files: set[Path] = set()
        for folder in {run.path.parent for run in self.runs}:
            files.update(folder.rglob("*"))
            for above in folder.relative_to(self.root).parents:
                for suffix in _SIDE_FILES:
                    files.update((self.root / above).glob(f"*{suffix}"))
        if isinstance(montage := self.options.get("montage"), str | Path):
            files.add(Path(montage))
        return self, [_file_state(path) for path in sorted(files)]


def _chosen_runs(runs: list[Run], **asked: Any) -> list[Run]:
    for entity, labels in asked.items():
        chosen = choose_labels(entity, labels, (getattr(run, entity) for run in runs))
        runs = [run for run in runs if getattr(run, entity) in chosen]
    tasks = sorted({run.task for run in runs})
    if asked["task"] is None and len(tasks) > 1:
        raise ValueError(
            f"The study has the tasks {listing(tasks)}; choose one, as in "
            f'task=["{tasks[0]}"], or name several if each task is a class.'
        )
    return runs


def bids_subjects(
    root: AnyPath,
    events: Any = None,
    *,
    subjects: Any = None,
    sessions: Any = None,
    task: Any = None,
    runs: Any = None,
    window: float | None = None,
    **options: Any,
) -> dict[str, BidsLoader]:
    """Find the subjects of a BIDS study, without reading their signals yet.

    Only EEG under the ``sub-`` folders is taken: no other modality, and nothing in
    ``derivatives`` or ``sourcedata``. It needs the ``bids`` extra.

    When a subject is read, a run that is damaged is left out with a warning, and so is
    a side file that is faulty.

    Parameters
    ----------
    root : path-like
        The study's top folder.
    events : list | dict | None
        The events, as in :func:`~mne_unsupbci.io.make_epochs`.
    subjects, sessions : list | str | int | None
        Labels to keep, with or without their prefix; a number also stands for a
        label that holds it, such as ``07``. None keeps all.
    task : str | list of str | None
        Likewise. It is needed if the study has several. If two or more are named and their
        runs have no events, each task is a class: the runs are cut by
        :func:`make_windows`, and ``run`` is the round.
    runs : list of int | int | None
        Likewise.
    window : float | None
        The length of such windows in seconds; None is ``tmax``, or 4 s. If it is given,
        the runs are cut into windows even if they have events.
    **options : dict
        Passed to :func:`~mne_unsupbci.io.make_epochs`, such as ``tmin``, or
        ``markers`` for the column of ``events.tsv`` that holds the classes.

    Returns
    -------
    loaders : dict
        For each subject's label, a function that returns its Epochs, with ``subject``,
        ``session`` and ``run`` among their metadata. Several sessions also have
        ``acq_time``, if the files state it.
        :func:`~mne_unsupbci.evaluation.evaluate` and
        :func:`~mne_unsupbci.evaluation.decode_study` take it.
    """
    if unfit := set(options).intersection(_OPTIONS_OF_ONE_SUBJECT):
        raise ValueError(f"{min(unfit)} does not apply to a whole study; leave it out.")
    names_events = events is not None or bool(options.get("class_names"))
    if window is not None and names_events:
        raise ValueError("window= is for runs without events; leave it or events= out.")
    # Not resolved: DataLad keeps the files elsewhere, behind links.
    root = Path(os.path.abspath(Path(root).expanduser()))
    folders = {
        folder.name.removeprefix("sub-"): folder for folder in _subject_folders(root)
    }
    if not folders:
        raise FileNotFoundError(
            f"{root} holds no sub- folder; give the top folder of a BIDS study."
        )
    labels = choose_labels("subject", subjects, folders)
    found = [run for label in labels for run in _find_runs(folders[label])]
    if not found:
        raise FileNotFoundError(
            f"There is no EEG of subject {listing(labels)} in {root}; a run is named "
            "as in sub-01/eeg/sub-01_task-imagery_eeg.edf."
        )
    check_participants(root, options.get("encoding"))
    found = _chosen_runs(found, session=sessions, run=runs, task=task)
    own = {s: tuple(run for run in found if run.subject == s) for s in labels}
    if without := [label for label in labels if not own[label]]:
        warnings.warn(
            f"Subject {listing(without)} has no such EEG run, and is left out.",
            DroppedDataWarning,
            stacklevel=2,
        )
    options = options | {"events": events}
    may_be_conditions = not names_events and len({run.task for run in found}) > 1
    return {
        s: BidsLoader(root, own[s], options, window, may_be_conditions)
        for s in labels
        if own[s]
    }
