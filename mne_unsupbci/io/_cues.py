"""Choose the cues among a recording's events, by name or by the class of their label."""

import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._tasks import LEFT, RIGHT, as_hand
from .._utils.checks import listing
from .._utils.labels import UNKNOWN
from .._utils.typing import Array
from ..exceptions import EventWarning, UnusedOptionWarning
from ._cells import label_text
from ._marks import GDF_CUES, SAME_MARKER, is_mark, is_near
from ._recording import Recording
from ._tables import check_label_count, name_classes, warn_of_near_twins

_GDF_LABELS = {"1": LEFT, "2": RIGHT, "3": "feet", "4": "tongue"}
# In what `live --record` writes, neither these nor the comments are cues.
_LIVE_DECISION = "Decision/decided "
# The class of each wanted event.
Request = dict[str, str]
_ONE_CLASS_A_FILE = " With one class a file, LabelFreeDecoder needs recenter=None."


def as_option(name: str) -> str:
    """Spell an event without the commas and equals signs that divide ``--events``."""
    return re.sub("[,=]", "_", name)


def _squeeze(name: str) -> str:
    return re.sub(r"\s+", "", as_option(name).casefold())


def _spellings(name: str) -> list[set[str]]:
    """Return the ways to ask for an event, the most exact first."""
    marker = re.fullmatch(r"(?:stimulus/)?s(\d+)", _squeeze(name))
    return [
        {name},
        {_squeeze(name)},
        set(_squeeze(name).split("/")),
        {str(int(marker[1]))} if marker else set(),
    ]


def _match(wanted: str, events: pd.DataFrame, by_tag: bool) -> Array:
    """Tell which events are the wanted one, by the most exact spelling that fits.

    With ``by_tag``, ``left`` is also ``left/blink``, as it is in MNE's Epochs.
    """
    spellings = {name: _spellings(name) for name in events["event"].unique()}
    for level in range(4):
        asked = _squeeze(wanted) if level else wanted
        names = [name for name, ways in spellings.items() if asked in ways[level]]
        if names and by_tag:
            names += [name for name in spellings if wanted in name.split("/")]
        if names:
            return events["event"].isin(names).to_numpy()
    return (events["code"] == wanted).to_numpy()


def _matches(wanted: str, recording: Recording) -> dict[str, pd.DataFrame]:
    """Return the wanted events of each source that has any."""
    found = {
        source: events[_match(wanted, events, recording.is_epoched)]
        for source, events in recording.events.items()
    }
    return {source: events for source, events in found.items() if len(events)}


def _parse_request(events: Any) -> Request:
    if not isinstance(events, Mapping):
        given = [events] if isinstance(events, str | Integral) else events
        return {name: GDF_CUES.get(name, name) for name in map(label_text, given)}
    if all(isinstance(code, Integral) for code in events.values()):  # MNE's event_id
        return {str(code): name for name, code in events.items()}
    return {label_text(name): str(meaning) for name, meaning in events.items()}


def _cue_names(sources: Iterable[pd.DataFrame]) -> list[str]:
    names = {name for events in sources for name in events["event"].unique()}
    return sorted(name for name in names if not is_mark(name))


def default_cues(recordings: Sequence[Recording]) -> list[str]:
    """Return the GDF cue codes if there are any, else the events of each first source."""
    present: set[str] = set()
    for recording in recordings:
        names = (_cue_names([events]) for events in recording.events.values())
        present.update(next(filter(None, names), []))
    if any(name.startswith(_LIVE_DECISION) for name in present):
        present = {n for n in present if not n.startswith((_LIVE_DECISION, "Comment/"))}
    everything = _cue_names(e for r in recordings for e in r.events.values())
    return [name for name in everything if name in GDF_CUES] or sorted(present)


def _warn_of_other_sources(
    wanted: str, found: dict[str, pd.DataFrame], name: str
) -> None:
    """Point out events of the wanted name that the chosen source does not have."""
    chosen, *others = found
    for source in others:
        if n_extra := np.sum(~is_near(found[source], found[chosen], SAME_MARKER)):
            warnings.warn(
                f"{name}: {wanted} is taken from {chosen}, and {n_extra} more in {source} "
                "are left out; choose the source with --markers.",
                EventWarning,
                stacklevel=2,
            )


def _run_cues(recording: Recording, request: Request) -> dict[str, pd.DataFrame]:
    cues = {}
    for wanted, meaning in request.items():
        if found := _matches(wanted, recording):
            cues[wanted] = next(iter(found.values())).assign(label=meaning)
            if not recording.is_epoched:
                _warn_of_other_sources(wanted, found, recording.name)
    taken = set(_cue_names(cues.values()))
    warn_of_near_twins(taken, set(_cue_names(recording.events.values())) - taken)
    return cues


def _in_order(parts: Iterable[pd.DataFrame], recording: Recording) -> pd.DataFrame:
    """Sort cues, and keep one of those that say the same thing at the same place."""
    cues = pd.concat(parts)
    if recording.is_epoched:
        places = cues.index.to_numpy()
    else:
        places = np.rint(cues["onset"].to_numpy() * recording.info["sfreq"])
    cues = cues.assign(place=places).sort_values(["place", "onset"], kind="stable")
    return cues[~cues.duplicated(["place", "label"])].drop(columns="place")


def _choose_events(
    recordings: Sequence[Recording], request: Request
) -> list[pd.DataFrame]:
    """Return each run's cues in order, with a ``label``; no request takes the default."""
    wanted = request or _parse_request(default_cues(recordings))
    chosen = [_run_cues(recording, wanted) for recording in recordings]
    if unseen := set(wanted).difference(*chosen):
        present = _cue_names(e for r in recordings for e in r.events.values())
        raise ValueError(
            f"No event is called {listing(sorted(unseen))} in "
            f"{listing((recording.name for recording in recordings), 3)}; choose among "
            f"{listing(map(as_option, present), 20)}."
        )
    for recording, cues in zip(recordings, chosen, strict=True):
        if not cues:
            raise ValueError(
                f"{recording.name} has no cues; leave it out, or give its events in a table."
            )
        # Two codes may stand for one class, each in its own runs.
        classes = {request[name] for name in cues if name in request}
        if lacking := [name for name in request if request[name] not in classes]:
            advice = _ONE_CLASS_A_FILE if len(classes) == 1 else ""
            warnings.warn(
                f"{recording.name} has no cue {listing(lacking)}; its events are "
                f"{listing(_cue_names(recording.events.values()))}.{advice}",
                EventWarning,
                stacklevel=2,
            )
    return [
        _in_order(cues.values(), r) for cues, r in zip(chosen, recordings, strict=True)
    ]


def _is_class(wanted: str, value: str, name: str) -> bool:
    """Tell whether a label, as stored or as named, is the wanted one."""
    meant = GDF_CUES.get(wanted, wanted)
    is_hand = as_hand(meant) is not None and as_hand(meant) == as_hand(name)
    return is_hand or wanted == value or _squeeze(meant) == _squeeze(name)


def _choose_labelled(
    recordings: Sequence[Recording],
    request: Request,
    values: list[str],
    class_names: Any,
) -> list[pd.DataFrame]:
    """Label the cues in order; what is asked for and is no event is a class to keep."""
    names = name_classes(values, class_names)
    is_withheld = any("783" in _cue_names(r.events.values()) for r in recordings)
    if is_withheld and request.get("783", UNKNOWN) == UNKNOWN:
        names = name_classes(names, _GDF_LABELS)
    labels = list(zip(values, names, strict=True))
    classes = {w for w in request if any(_is_class(w, *label) for label in set(labels))}
    events = {w for w in request if any(_matches(w, r) for r in recordings)}
    if events == set(request):
        classes = set()
    elif classes != set(request):
        classes -= events
    cues = _choose_events(
        recordings, {w: request[w] for w in request if w not in classes}
    )
    check_label_count(values, sum(map(len, cues)))
    meanings: dict[tuple[str, str], str | None] = {}
    for value, name in set(labels):
        wanted = next(
            (w for w in request if w in classes and _is_class(w, value, name)), None
        )
        if wanted is None:
            meanings[value, name] = None if classes else name
        else:
            meanings[value, name] = (
                name if request[wanted] == wanted else request[wanted]
            )
    remaining = (meanings[label] for label in labels)
    cues = [run.assign(label=[next(remaining) for _ in run.index]) for run in cues]
    return [run[run["label"].notna()] for run in cues]


def _name_events(recording: Recording, class_names: Mapping[Any, str]) -> None:
    """Rename the events that are themselves the labels; the old names stay as codes."""
    names = {label_text(value): name for value, name in class_names.items()}
    for source, events in recording.events.items():
        values = events["event"].where(events["event"].isin(names), events["code"])
        is_named = values.isin(names)
        recording.events[source] = events.assign(
            event=events["event"].where(~is_named, values.map(names)),
            code=events["code"].where(~is_named, values),
        )


def _warn_if_unused(class_names: Mapping[Any, str], values: Iterable[str]) -> None:
    present = sorted(set(values))
    if set(map(label_text, class_names)).isdisjoint(present):
        warnings.warn(
            f"--classes (class_names) names {listing(class_names)}, but the labels are "
            f"{listing(present)}; name those, or leave it out.",
            UnusedOptionWarning,
            stacklevel=2,
        )


def choose_cues(
    recordings: Sequence[Recording],
    events: Any,
    labels: list[str] | None,
    class_names: Any,
) -> list[pd.DataFrame]:
    """Return each run's cues in order, with a ``label`` column."""
    request = {} if events is None else _parse_request(events)
    if events is not None and not request:
        raise ValueError(
            "events is empty; name the cues, or pass None for all of them."
        )
    if class_names:
        tables = [table for r in recordings for table in r.events.values()]
        stored = [
            value for table in tables for value in {*table["event"], *table["code"]}
        ]
        _warn_if_unused(class_names, stored if labels is None else labels)
    if labels is not None:
        return _choose_labelled(recordings, request, labels, class_names)
    if class_names:
        for recording in recordings:
            _name_events(recording, class_names)
        request = dict(
            zip(request, name_classes(list(request.values()), class_names), strict=True)
        )
    return _choose_events(recordings, request)
