"""The subjects of any of MOABB's motor imagery data sets."""

import copy
import re
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from typing import Any

import mne

from .._tasks import LEFT, RIGHT
from .._utils.checks import listing
from .._utils.typing import AnyPath
from ..io import make_epochs
from ._damaged_runs import Trials, note_left_out, read_usable_runs
from ._loader import (
    SubjectLoader,
    choose_labels,
    natural_order,
    warn_of_rates,
    with_sessions,
)
from ._moabb_files import stored_or_fetched


def is_moabb_dataset(value: Any) -> bool:
    """Tell MOABB's data sets from other things, without importing it."""
    return any(kind.__module__ == "moabb.datasets.base" for kind in type(value).__mro__)


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _by_name(name: str) -> Any:
    try:
        from moabb.datasets.utils import dataset_dict
    except ImportError as error:
        raise ImportError(
            f"{name} is no file, folder or data set of this package; if it is one of "
            "MOABB's, install that with pip install 'mne-unsupbci[moabb]'."
        ) from error
    known = {_bare(own): own for own in dataset_dict}
    if _bare(name) in known:
        return dataset_dict[known[_bare(name)]]()
    near = [known[close] for close in get_close_matches(_bare(name), known)]
    hint = f"did you mean {' or '.join(near)}?" if near else "check the spelling."
    raise ValueError(f"{name} is no file, folder or data set, here or in MOABB; {hint}")


def _classes(dataset: Any, events: Any) -> dict[str, str]:
    """Return the class of each wanted event."""
    own = list(dataset.event_id)
    if events is None:
        events = [LEFT, RIGHT] if {LEFT, RIGHT} <= set(own) else own
    if not isinstance(events, dict):
        events = {
            name: name for name in ([events] if isinstance(events, str) else events)
        }
    if missing := [name for name in events if name not in own]:
        raise ValueError(
            f"{dataset.code} has no class {listing(missing)}; choose among {listing(own)}."
        )
    return events


def _split_name(session: str, run: str) -> str | None:
    """Return ``train`` or ``test``, which MOABB puts in these names."""
    named = re.search("train|test", f"{session} {run}".lower())
    return named[0] if named else None


def _run_name(key: tuple[str, str]) -> str:
    return f"(session {key[0]}, run {key[1]})"


@dataclass(frozen=True)
class MoabbLoader(SubjectLoader):
    """Loads one subject through MOABB."""

    dataset: Any
    subject: int
    sessions: Any
    path: AnyPath | None
    download: bool
    options: dict[str, Any]

    @property
    def tmax(self) -> float:
        """The end of a trial, which is the end of the window to decode."""
        return float(self.options["tmax"])

    def _get_data(self, dataset: Any) -> dict[str, dict[str, mne.io.BaseRaw]]:
        return stored_or_fetched(dataset, self.subject, self.path, self.download)

    def _physionet_by_run(self) -> tuple[dict[str, Any], dict[str, str]]:
        """Load PhysionetMI run by run; return the runs, and the cause of each failure."""
        runs, faults = {}, {}
        kinds = ("hand_runs", "feet_runs")
        plan = [(kind, run) for kind in kinds for run in getattr(self.dataset, kind)]
        for index, (kind, number) in enumerate(plan):
            alone = copy.copy(self.dataset)
            alone.hand_runs, alone.feet_runs = [], []
            setattr(alone, kind, [number])
            try:
                runs[str(index)] = self._get_data(alone)["0"]["0"]
            except FileNotFoundError:  # which says how to fetch it
                raise
            except Exception as error:
                name = f"S{self.subject:03d}R{number:02d}.edf"
                faults[name] = f"MOABB cannot read it ({error})."
        return runs, faults

    def _sessions(self) -> tuple[dict[str, dict[str, Any]], dict[str, str]]:
        """Return MOABB's runs by session, and why any others could not be read."""
        try:
            return self._get_data(self.dataset), {}
        except Exception:
            # MOABB reads all files of a subject at once. Only this set can be told not to.
            if not hasattr(self.dataset, "feet_runs"):
                raise
            runs, faults = self._physionet_by_run()
            if not runs:
                raise
            return {"0": runs}, faults

    def _wanted_runs(
        self, data: dict[str, dict[str, Any]]
    ) -> tuple[dict[tuple[str, str], mne.io.BaseRaw], list[tuple[str, str]]]:
        """Return the runs that hold any wanted event, and those without any event."""
        runs = {
            (session, run): data[session][run]
            for session in choose_labels("session", self.sessions, data)
            for run in sorted(data[session], key=natural_order)
        }
        wanted = set(self.options["events"])
        names = {key: set(raw.annotations.description) for key, raw in runs.items()}
        if not any(wanted & own for own in names.values()):
            raise ValueError(
                f"Subject {self.subject} of {self.dataset.code} has no trial of "
                f"{listing(sorted(wanted))}."
            )
        empty = [key for key in runs if not names[key]]
        return {key: raw for key, raw in runs.items() if wanted & names[key]}, empty

    def _read(
        self,
        runs: dict[tuple[str, str], mne.io.BaseRaw],
        chosen: list[int],
        events: Any,
    ) -> Trials:
        """Cut some of the runs, which keep the numbers that they have among all."""
        sessions = [session for session, _ in runs]
        numbers = [sessions[: i + 1].count(sessions[i]) for i in chosen]
        keys = [list(runs)[i] for i in chosen]
        options: dict[str, Any] = self.options | {"events": events, "return_cues": True}
        # MOABB's annotations begin with its interval; its trigger channel is earlier.
        raws = [runs[key] for key in keys]
        epochs, cues = make_epochs(raws, markers="annotations", **options)
        warn_of_rates(list(map(_run_name, keys)), [raw.info["sfreq"] for raw in raws])
        epochs.info["description"] = self.dataset.code
        table = epochs.metadata.assign(subject=self.subject)
        if {_split_name(*key) for key in runs} == {"train", "test"}:
            splits = dict(enumerate((_split_name(*key) for key in keys), start=1))
            table["split"] = table["run"].map(splits)
        with mne.use_log_level("error"):
            epochs.metadata = table
        return with_sessions(epochs, cues, [session for session, _ in keys], numbers)

    def with_cues(self) -> Trials:
        """Return the trials, and the table of all events."""
        data, faults = self._sessions()
        runs, empty = self._wanted_runs(data)
        faults |= {_run_name(key): "It has no events." for key in empty}
        epochs, cues = read_usable_runs(
            list(map(_run_name, runs)),
            partial(self._read, runs),
            self.options["events"],
        )
        for name, cause in faults.items():
            note_left_out(epochs, name, cause)
        return epochs, cues


def moabb_subjects(
    dataset: Any,
    events: Any = None,
    *,
    subjects: Any = None,
    sessions: Any = None,
    tmin: float = 0.0,
    tmax: float | None = None,
    path: AnyPath | None = None,
    download: bool = False,
    **options: Any,
) -> dict[int, MoabbLoader]:
    """List the subjects of one of MOABB's motor imagery data sets, without loading them.

    It needs the ``moabb`` extra.

    Parameters
    ----------
    dataset : str | moabb.datasets.base.BaseDataset
        The data set, or the name of its class, such as ``"BNCI2014_001"``.
    events : list of str | dict | None
        The classes to keep. None is ``left_hand`` and ``right_hand`` if the data set
        has both, and all of its classes otherwise.
    subjects : list of int | None
        Which subjects; None is all.
    sessions : list | None
        Which sessions, by MOABB's names, such as ``"0train"``, or their numbers.
    tmin, tmax : float | None
        Start and end of a trial, in seconds from the start of the data set's
        ``interval``. None is the end of that interval.
    path : path-like | None
        Folder in which MOABB keeps its files; None is ``MNE_DATA``, then ``~/mne_data``.
        Files in its ``NEMAR`` folder are found too.
    download : bool
        Whether MOABB may fetch missing files. Without it, no host is looked up.
    **options : dict
        Passed to :func:`~mne_unsupbci.io.make_epochs`, such as ``h_freq``.

    Returns
    -------
    loaders : dict
        For each subject, a function that returns its Epochs, with ``session``, ``run``
        and, if the data set has one, its ``split`` among their metadata.
    """
    dataset = _by_name(dataset) if isinstance(dataset, str) else copy.copy(dataset)
    if dataset.paradigm != "imagery":
        raise ValueError(
            f"{dataset.code} is a {dataset.paradigm} data set; choose one of motor imagery."
        )
    events = _classes(dataset, events)
    if hasattr(dataset, "feet_runs") and set(events) <= {LEFT, RIGHT}:
        dataset.feet_runs = []  # PhysionetMI would fetch and read those for nothing
    start, end = dataset.interval
    options |= {"events": events, "tmin": tmin}
    options["tmax"] = end - start if tmax is None else tmax
    by_label = {str(subject): subject for subject in dataset.subject_list}
    chosen = [by_label[label] for label in choose_labels("subject", subjects, by_label)]
    return {
        subject: MoabbLoader(dataset, subject, sessions, path, download, options)
        for subject in chosen
    }
