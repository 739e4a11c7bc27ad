"""Load each subject once, look its results up or compute them, and collect its warnings.

The work runs here, on local processes, or on a Dask cluster.
"""

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import joblib
import mne

from .._channels import channel_keys
from .._utils.progress import progress
from .._utils.typing import AnyPath
from ..datasets._loader import SubjectLoader
from ..datasets._subject import Subject
from ..exceptions import DamagedFileWarning, DroppedDataWarning, WeakResponseWarning
from ._cache import fingerprint, remember

Row = dict[str, Any]
Job = Callable[[], Row]
# Takes a subject and those to learn from. Its arguments are part of the cache key.
Step = Callable[[Subject, list[Subject]], Row]

# With fewer subjects than this, workers would idle unless each step is sent apart.
_ENOUGH_SUBJECTS = 8
# Python keeps one record of warnings per process, so jobs in its threads take turns.
_RECORDING = threading.RLock()
_ON_PROGRESS: ContextVar[Callable[[str], None] | None] = ContextVar(
    "on_progress", default=None
)


def describe_error(error: Exception) -> str:
    """Put an error on one line, with the notes that were added to it."""
    text = " ".join([str(error), *getattr(error, "__notes__", ())])
    return f"{type(error).__name__}: {' '.join(text.split())}"


@contextmanager
def recorded_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect the warnings of a block instead of showing them."""
    with _RECORDING, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        yield caught


def with_notes(row: Row, caught: Iterable[warnings.WarningMessage]) -> Row:
    """Add warnings to a row's ``notes``, each once."""
    notes = [row.get("notes", ""), *(str(warning.message) for warning in caught)]
    return row | {"notes": " ".join(dict.fromkeys(filter(None, notes)))}


def attempt(job: Job) -> Row:
    """Return a job's result with its ``notes``, or its ``error``."""
    try:
        with recorded_warnings() as caught:
            return with_notes(job(), caught)
    except Exception as error:  # one failure must not end a long run
        return {"error": describe_error(error)}


def _keep_shared_channels(source: mne.Info, target: mne.Info) -> None:
    """Mark as bad the channels that the target lacks, so that no model needs them."""
    target_keys = zip(
        channel_keys(tuple(target.ch_names)), target.ch_names, strict=True
    )
    usable = {key for key, name in target_keys if name not in target["bads"]}
    keys = zip(channel_keys(tuple(source.ch_names)), source.ch_names, strict=True)
    bads = [name for key, name in keys if key not in usable or name in source["bads"]]
    if len(bads) < source["nchan"]:  # or else the model says what is missing
        source["bads"] = bads


def _load_sources(sources: dict[Any, Any], target: Subject) -> list[Subject]:
    loaded: list[Subject] = []
    for name, source in sources.items():
        try:
            loaded.append(Subject.load(source).numbered(len(loaded)))
        except Exception as error:
            if not loaded and name == list(sources)[-1]:
                raise
            message = (
                f"Subject {name} was left out of the fit ({describe_error(error)})."
            )
            warnings.warn(message, DroppedDataWarning, stacklevel=2)
    for subject in loaded:
        _keep_shared_channels(subject.epochs.info, target.epochs.info)
    return loaded


def _content(subject: Subject) -> Any:
    tables = [t.to_csv() for t in (subject.metadata, subject.cues) if t is not None]
    trials = fingerprint(subject.epochs), subject.y.tolist(), subject.clock
    return trials, tables, subject.timing, subject.facts()


class _Reading:
    """A subject and those to learn from, read only if some result is not cached."""

    def __init__(self, target: Any, sources: dict[Any, Any]) -> None:
        self._target = target
        self._sources = sources
        self._subjects: list[Subject] = []
        self._caught: list[warnings.WarningMessage] = []
        self._failure: Exception | None = None

    def _load(self) -> list[Subject]:
        if not (self._subjects or self._failure):
            try:
                with recorded_warnings() as self._caught:
                    target = Subject.load(self._target)
                    self._subjects = [target, *_load_sources(self._sources, target)]
            except Exception as error:
                # A table of events that could not be read, say, is the true cause.
                damage = [w for w in self._caught if w.category is DamagedFileWarning]
                for message in list(dict.fromkeys(str(w.message) for w in damage))[:2]:
                    error.add_note(message)
                self._failure = error
        if self._failure:
            raise self._failure
        return self._subjects

    @cached_property
    def identity(self) -> Any:
        """What stands for the data in the cache key: a loader's stamp, or the content."""
        can_stamp = isinstance(self._target, SubjectLoader) and not self._sources
        if can_stamp and (stamp := self._target.stamp()) is not None:
            return stamp
        contents = [_content(subject) for subject in self._load()]
        return contents, [str(warning.message) for warning in self._caught]

    def run(self, step: Step, is_shared: bool) -> Row:
        """Return a step's result, with its warnings and the facts of the recording."""
        subjects = self._load()
        if is_shared:  # someone's estimator may change its input
            subjects = [replace(s, epochs=s.epochs.copy()) for s in subjects]
        with recorded_warnings() as caught:
            row = step(subjects[0], subjects[1:]) | subjects[0].facts()
        is_weak = any(issubclass(w.category, WeakResponseWarning) for w in caught)
        return with_notes(row, caught + self._caught) | {"weak_response": is_weak}


def _run_subject(
    steps: Sequence[Step], target: Any, sources: dict[Any, Any], folder: AnyPath | None
) -> Row:
    """Return the ``rows`` of these steps, which share one reading of the subject."""
    reading = _Reading(target, sources)

    def row_of(step: Step) -> Row:
        compute = partial(reading.run, step, is_shared=len(steps) > 1)
        return remember(folder, step, lambda: reading.identity, compute)

    return {"rows": [attempt(partial(row_of, step)) for step in steps]}


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("A scheduler needs Dask; install the 'dask' extra.") from None
    return Client(address, timeout=10)


def _on_cluster(jobs: Sequence[Job], address: str) -> Iterator[Row]:
    # Not through joblib, which works here instead if the cluster has a single thread.
    with _connect(address) as client:
        for future in [client.submit(attempt, job, pure=False) for job in jobs]:
            error = future.exception()  # such as a job that kills its workers
            yield {"error": describe_error(error)} if error else future.result()


def _on_processes(jobs: Sequence[Job], n_jobs: int | None) -> Iterator[Row]:
    parallel = joblib.Parallel(n_jobs, return_as="generator", batch_size=1)
    try:
        yield from parallel(joblib.delayed(attempt)(job) for job in jobs)
    except BrokenExecutor as error:
        raise OSError(
            "A worker process was killed, most likely for want of memory; run again "
            "with a lower n_jobs=, which resumes from the cache."
        ) from error


@contextmanager
def progress_lines(write: Callable[[str], None]) -> Iterator[None]:
    """Write a line for each job that ends meanwhile, where no bar can be drawn."""
    token = _ON_PROGRESS.set(write)
    try:
        yield
    finally:
        _ON_PROGRESS.reset(token)


def run_jobs(
    jobs: Sequence[Job], label: str, n_jobs: int | None, scheduler: str | None
) -> list[Row]:
    """Return each job's result in order; a failure is a result with ``error``."""
    results = _on_cluster(jobs, scheduler) if scheduler else _on_processes(jobs, n_jobs)
    rows = []
    for row in progress(results, len(jobs), label):
        rows.append(row)
        if write := _ON_PROGRESS.get():
            write(f"{label}: {len(rows)} of {len(jobs)}")
    return rows


def run_subjects(
    steps: Mapping[Any, Step],
    subjects: dict[Any, Any],
    pairs: Sequence[tuple[Any, list[Any]]],
    label: str,
    cache_dir: AnyPath | None,
    n_jobs: int | None,
    scheduler: str | None,
) -> list[Row]:
    """Run each step on each pair of a subject's name and the names of its sources.

    The rows come step by step, with the ``estimator``, ``subject`` and ``sources``.
    """
    is_serial = scheduler is None and n_jobs in (None, 1)
    together = is_serial or len(pairs) >= _ENOUGH_SUBJECTS
    batches = [list(steps)] if together else [[name] for name in steps]
    plan = [(names, *pair) for names in batches for pair in pairs]
    jobs = []
    for names, target, others in plan:
        own = [steps[name] for name in names]
        sources = {other: subjects[other] for other in others}
        jobs.append(partial(_run_subject, own, subjects[target], sources, cache_dir))
    results = run_jobs(jobs, label, n_jobs, scheduler)
    rows = []
    for (names, target, others), result in zip(plan, results, strict=True):
        found = result.get("rows", [result] * len(names))  # or the worker's own failure
        for name, row in zip(names, found, strict=True):
            rows.append({"estimator": name, "subject": target, "sources": others} | row)
    return sorted(rows, key=lambda row: list(steps).index(row["estimator"]))
