"""The cells of one subject, which share a single reading of its files."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import mne
from sklearn.base import clone

from .._channels import channel_keys
from .._utils.typing import AnyPath
from ..exceptions import DroppedDataWarning
from ._protocols import Task
from ._response import stored_response
from ._spread import attempt, describe_error, with_notes
from ._store import fingerprint, remember
from ._subjects import Subject

Row = dict[str, Any]


def _keep_to_cap(source: mne.Info, target: mne.Info) -> None:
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
        _keep_to_cap(subject.epochs.info, target.epochs.info)
    return loaded


def _copy(subject: Subject) -> Subject:
    return replace(subject, epochs=subject.epochs.copy())


class _Reading:
    """A target and its sources, which are read only if some cell is not stored."""

    def __init__(
        self,
        target: Any,
        sources: dict[Any, Any],
        group: str | None,
        folder: AnyPath | None,
    ) -> None:
        self.target = target
        self.sources = sources
        self.group = group
        self.folder = folder

    @cached_property
    def _outcome(self) -> Row:
        def load() -> Row:
            target = Subject.load(self.target)
            return {
                "task": Task(target, _load_sources(self.sources, target), self.group)
            }

        try:
            return with_notes(load)
        except Exception as error:
            return {"failure": error}

    @property
    def task(self) -> Task:
        if "failure" in self._outcome:
            raise self._outcome["failure"]
        return self._outcome["task"]

    @cached_property
    def _content(self) -> Any:
        return [
            (fingerprint(s.epochs), s.y.tolist(), s.metadata.to_csv(), s.timing)
            for s in (self.task.target, *self.task.sources)
        ]

    def cell(self, recipe: Callable[[], Any], compute: Callable[[Task], Row]) -> Row:
        """Return a stored or a new result, with what there is to say of the recording."""

        def described(folder: AnyPath | None) -> Row:
            score = partial(with_notes, partial(compute, self.task))
            row = remember(folder, lambda: (recipe(), self._content), score)
            notes = " ".join(filter(None, (row["notes"], self._outcome["notes"])))
            return row | self.task.target.facts() | {"notes": notes}

        if self.sources or not hasattr(self.target, "stamp"):
            return described(self.folder)
        return remember(
            self.folder,
            lambda: (recipe(), self.target.stamp()),
            partial(described, None),
        )


def _measure(task: Task) -> Row:
    return {"response": stored_response(task.target.epochs, task.target.y)}


def run_subject(
    models: Sequence[Any],
    score: Callable[[Any, Task, Any], Row],
    target: Any,
    sources: dict[Any, Any],
    settings: Any,
    cache_dir: AnyPath | None,
    with_response: bool,
) -> Row:
    """Return the ``rows`` of these models, and perhaps the target's ``response``."""
    reading = _Reading(target, sources, settings.group, cache_dir)
    found: Row = {}
    if with_response:
        found = attempt(partial(reading.cell, lambda: "response", _measure))

    def row_of(model: Any) -> Row:
        def compute(task: Task) -> Row:
            if len(models) > 1:  # someone's estimator may change its input
                others = [_copy(source) for source in task.sources]
                task = replace(task, target=_copy(task.target), sources=others)
            return score(model, task, settings)

        return reading.cell(lambda: (clone(model), settings), compute)

    rows = [attempt(partial(row_of, model)) for model in models]
    return {"rows": rows, "response": found.get("response")}
