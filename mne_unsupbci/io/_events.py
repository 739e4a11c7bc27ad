"""Choose the trials among a recording's events, by name or by the class of their label."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._events import (
    GDF_CUES,
    HANDS,
    SAME_EVENT,
    EventMatcher,
    Repeats,
    Request,
    as_option,
    label_text,
    named_hand,
    squeezed,
)
from .._tasks import LEFT, RIGHT, as_hand
from .._utils.checks import listing
from .._utils.labels import UNKNOWN
from ..exceptions import EventWarning, UnusedOptionWarning
from ._annotations import is_annotation, is_near
from ._bids_events import find_events_column
from ._recording import Recording
from ._tables import check_label_count, name_classes, warn_of_near_twins

_GDF_LABELS = {"1": LEFT, "2": RIGHT, "3": "feet", "4": "tongue"}
# In the recording of a live session, neither these nor the comments begin a trial.
_LIVE_DECISION = "Decision/decided "
# How the name of a source ends if it is a table of events that the user gave.
_TABLES = ("event table", ".tsv", ".csv", ".txt")
_ONE_CLASS_A_FILE = " With one class a file, LabelFreeDecoder needs recenter=None."


def _matches(request: Request, recording: Recording) -> dict[str, dict[str, Any]]:
    """Return, for each wanted event that is there, its rows in each source."""
    found: dict[str, dict[str, Any]] = {wanted: {} for wanted in request.classes}
    for source, events in recording.events.items():
        pairs = list(zip(events["event"], events["code"], strict=True))
        matcher = EventMatcher(request)
        matcher.see(set(pairs))
        matches = {pair: matcher.matches(*pair) for pair in set(pairs)}
        if recording.is_epoched:  # "left" is also "left/blink", as in MNE's Epochs
            for (name, _), wanted_events in matches.items():
                wanted_events += name.split("/")
        for wanted in found:
            if any(rows := [wanted in matches[pair] for pair in pairs]):
                found[wanted][source] = events[rows]
    return {wanted: sources for wanted, sources in found.items() if sources}


def event_names(sources: Iterable[pd.DataFrame]) -> list[str]:
    """Return the names in these tables, less those of breaks and bad spans."""
    names = {name for events in sources for name in events["event"].unique()}
    return sorted(name for name in names if not is_annotation(name))


def _all_names(recordings: Sequence[Recording]) -> list[str]:
    return event_names(events for r in recordings for events in r.events.values())


def default_events(recordings: Sequence[Recording]) -> list[str]:
    """Return the GDF cue codes if there are any, else the events of each first source."""
    present: set[str] = set()
    for recording in recordings:
        names = (event_names([events]) for events in recording.events.values())
        present.update(next(filter(None, names), []))
    if any(name.startswith(_LIVE_DECISION) for name in present):
        present = {n for n in present if not n.startswith((_LIVE_DECISION, "Comment/"))}
    gdf_cues = [name for name in _all_names(recordings) if name in GDF_CUES]
    return gdf_cues or sorted(present)


def _warn_of_other_sources(
    wanted: str, found: dict[str, pd.DataFrame], name: str
) -> None:
    """Point out events of the wanted name that the chosen source does not have."""
    chosen, *others = found
    for source in others:
        if n_extra := np.sum(~is_near(found[source], found[chosen], SAME_EVENT)):
            warnings.warn(
                f"{name}: {wanted} is taken from {chosen}, and {n_extra} more in {source} "
                "are left out; choose the source with markers=.",
                EventWarning,
                stacklevel=2,
            )


def _without_repeats(events: pd.DataFrame, name: str) -> pd.DataFrame:
    """Keep the first of the events that were sent on every frame."""
    repeats = Repeats()
    # Events within a pause share its last samples, so their own stamps count if known.
    times = events.get("stamp", events["onset"]).fillna(events["onset"]).to_numpy()
    labels = events["label"].to_numpy()
    is_repeat = np.zeros(len(events), dtype=bool)
    for row in np.argsort(times, kind="stable"):
        is_repeat[row] = repeats.is_repeat(labels[row], times[row])
    if "stamp" not in events:  # a stream may echo, but elsewhere a mere pair is meant
        by_class = pd.Series(is_repeat).groupby(labels)
        before, after = (by_class.shift(n, fill_value=False) for n in (1, -1))
        is_repeat = is_repeat & (before | after).to_numpy()
    if n_repeats := is_repeat.sum():
        warnings.warn(
            f"{name}: {n_repeats} events closely repeat the one before, and begin no "
            "trial of their own; if they should, list them in event_table=.",
            EventWarning,
            stacklevel=2,
        )
    return events[~is_repeat].drop(columns="stamp", errors="ignore")


def _run_events(recording: Recording, request: Request) -> dict[str, pd.DataFrame]:
    """Return each wanted event's rows, from the first source that has any."""
    chosen = {}
    for wanted, found in _matches(request, recording).items():
        first = next(iter(found.values()))
        chosen[wanted] = first.assign(label=request.classes[wanted])
        if not recording.is_epoched:
            _warn_of_other_sources(wanted, found, recording.name)
    taken = set(event_names(chosen.values()))
    warn_of_near_twins(taken, set(event_names(recording.events.values())) - taken)
    return chosen


def _in_order(parts: Iterable[pd.DataFrame], recording: Recording) -> pd.DataFrame:
    """Sort events, and keep one of those that say the same thing at the same place."""
    events = pd.concat(parts)
    if recording.is_epoched:
        places = events.index.to_numpy()
    else:
        places = np.rint(events["onset"].to_numpy() * recording.info["sfreq"])
    events = events.assign(place=places).sort_values(["place", "onset"], kind="stable")
    events = events[~events.duplicated(["place", "label"])].drop(columns="place")
    if recording.is_epoched or next(iter(recording.events)).lower().endswith(_TABLES):
        return events
    return _without_repeats(events, recording.name)


def _choose_by_name(
    recordings: Sequence[Recording], request: Request
) -> list[pd.DataFrame]:
    """Return each run's events in order, with a ``label``; no request takes the default."""
    asked = request.classes
    if not asked and (names := default_events(recordings)):
        request = Request.parse(names)
    chosen = [_run_events(recording, request) for recording in recordings]
    if unseen := set(request.classes).difference(*chosen):
        present = listing(map(as_option, _all_names(recordings)), 20)
        advice = (
            f"choose among {present}"
            if _all_names(recordings)
            else "there are no events at all"
        )
        raise ValueError(
            f"No event is called {listing(sorted(unseen))} in "
            f"{listing((recording.name for recording in recordings), 3)}; {advice}."
        )
    for recording, events in zip(recordings, chosen, strict=True):
        if not events:
            raise ValueError(
                f"{recording.name} has no cues; leave it out, or give its events in a table."
            )
        # Two codes may stand for one class, each in its own runs.
        classes = {asked[name] for name in events if name in asked}
        if lacking := [name for name in asked if asked[name] not in classes]:
            advice = _ONE_CLASS_A_FILE if len(classes) == 1 else ""
            warnings.warn(
                f"{recording.name} has no event {listing(lacking)}; its events are "
                f"{listing(_all_names([recording]))}.{advice}",
                EventWarning,
                stacklevel=2,
            )
    return [
        _in_order(events.values(), recording)
        for events, recording in zip(chosen, recordings, strict=True)
    ]


def _is_class(wanted: str, value: str, name: str) -> bool:
    """Tell whether a label, as stored or as named, is the wanted one."""
    meant = GDF_CUES.get(wanted, wanted)
    is_hand = as_hand(meant) is not None and as_hand(meant) == as_hand(name)
    return is_hand or wanted == value or squeezed(meant) == squeezed(name)


def _choose_labelled(
    recordings: Sequence[Recording],
    request: Request,
    values: list[str],
    class_names: Any,
) -> list[pd.DataFrame]:
    """Label the events in order; what is asked for and is no event is a class to keep."""
    asked = request.classes
    names = name_classes(values, class_names)
    if "783" in _all_names(recordings) and asked.get("783", UNKNOWN) == UNKNOWN:
        names = name_classes(names, _GDF_LABELS)
    labels = list(zip(values, names, strict=True))
    classes = {w for w in asked if any(_is_class(w, *label) for label in set(labels))}
    events = {wanted for r in recordings for wanted in _matches(request, r)}
    if events == set(asked):
        classes = set()
    elif classes != set(asked):
        classes -= events
    by_name = {w: asked[w] for w in asked if w not in classes}
    runs = _choose_by_name(recordings, replace(request, classes=by_name))
    check_label_count(values, sum(map(len, runs)))
    meanings: dict[tuple[str, str], str | None] = {}
    for value, name in set(labels):
        fitting = (w for w in asked if w in classes and _is_class(w, value, name))
        wanted = next(fitting, None)
        if wanted is None:
            meanings[value, name] = None if classes else name
        else:
            meanings[value, name] = name if asked[wanted] == wanted else asked[wanted]
    remaining = (meanings[label] for label in labels)
    runs = [run.assign(label=[next(remaining) for _ in run.index]) for run in runs]
    return [run[run["label"].notna()] for run in runs]


def _name_events(recording: Recording, class_names: Mapping[Any, str]) -> None:
    """Rename the events that are themselves the labels; the old names stay as codes."""
    names = {label_text(value): name for value, name in class_names.items()}
    for source, events in recording.events.items():
        values = events["event"].where(events["event"].isin(names), events["code"])
        is_named = values.isin(names)
        named = events["event"].where(~is_named, values.map(names))
        codes = events["code"].where(~is_named, values)
        recording.events[source] = events.assign(event=named, code=codes)


def _warn_if_unused(
    class_names: Mapping[Any, str], recordings: Sequence[Recording], labels: Any
) -> None:
    if labels is None:
        tables = [table for r in recordings for table in r.events.values()]
        labels = set().union(*({*table["event"], *table["code"]} for table in tables))
    present = sorted(set(labels))
    if set(map(label_text, class_names)).isdisjoint(present):
        warnings.warn(
            f"class_names= names {listing(class_names)}, but the labels are "
            f"{listing(present)}; name those, or leave it out.",
            UnusedOptionWarning,
            stacklevel=2,
        )


def _read_request(events: Any, recordings: Sequence[Recording]) -> Request:
    if events is None:
        return Request()
    request = Request.parse(events)
    is_word = isinstance(events, str) and events == HANDS
    if is_word and not any(_matches(request, recording) for recording in recordings):
        hands = {name: named_hand(name) for name in _all_names(recordings)}
        found = {name: hand for name, hand in hands.items() if hand}
        return Request(found) if found else request
    return request


def choose_events(
    recordings: Sequence[Recording],
    events: Any,
    labels: list[str] | None,
    class_names: Any,
) -> list[pd.DataFrame]:
    """Return the events that begin each run's trials, in order, with a ``label``."""
    if labels is None and not class_names:
        find_events_column(recordings, events)
    request = _read_request(events, recordings)
    if class_names:
        _warn_if_unused(class_names, recordings, labels)
    if labels is not None:
        return _choose_labelled(recordings, request, labels, class_names)
    if class_names:
        for recording in recordings:
            _name_events(recording, class_names)
        names = name_classes(list(request.classes.values()), class_names)
        request.classes = dict(zip(request.classes, names, strict=True))
    return _choose_by_name(recordings, request)
