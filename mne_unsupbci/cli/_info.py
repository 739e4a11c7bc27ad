"""``mne-unsupbci info``."""

import os
import shlex
import subprocess
import textwrap
from argparse import Namespace
from collections import Counter
from collections.abc import Iterable
from itertools import combinations

import numpy as np
import pandas as pd

from .._channels import (
    channel_directions,
    good_eeg,
    mirrored_pairs,
    standard_names,
    stored_positions,
)
from .._events import GDF_CUES, as_option, is_decision
from .._tasks import as_hand
from .._utils.checks import listing
from .._window import USUAL_TMAX, USUAL_TMIN
from ..io._annotations import is_annotation, is_near
from ..io._events import default_events
from ..io._open import open_recordings
from ..io._recording import Options, Recording
from ._flags import flag_of, value_text
from ._input import read_files, reading_options
from ._options import READING_OPTIONS

_CUTTING_OPTIONS = ("events", "labels", "classes", "tmin", "tmax")
_MOST_LISTED = 40
_FEWEST_TRIALS = 3
# Seconds. Events that come this close together mark one trial, not two classes.
_SAME_TRIAL = 0.05
# Hz: the top of the default band.
_HIGHEST_FREQUENCY = 30


def _line(title: str, text: str) -> None:
    wrapper = textwrap.TextWrapper(100, break_long_words=False, break_on_hyphens=False)
    wrapper.initial_indent = f"  {title:<10}"
    wrapper.subsequent_indent = " " * 12
    print(wrapper.fill(text))


def _counted(names: Iterable[str]) -> str:
    counts = sorted(Counter(names).items())
    entries = [f"{as_option(name)} ({count})" for name, count in counts]
    return listing(entries, _MOST_LISTED)


def _show_channels(recording: Recording) -> None:
    info = recording.info
    is_placed = np.isfinite(stored_positions(info)[:, 0])
    sites = standard_names(tuple(info.ch_names))
    groups: dict[str, list[str]] = {}
    for index, kind in enumerate(info.get_channel_types()):
        name = info.ch_names[index]
        stored = recording.signals.ch_names[index]
        if kind == "eeg":
            place = "by position" if is_placed[index] else "with no site"
            kind = f"eeg {'at 10-05 sites' if sites[index] else place}"
        is_respelled = sites[index] and standard_names((stored,))[0] == sites[index]
        groups.setdefault(kind, []).append(
            name if name == stored or is_respelled else f"{name} (was {stored})"
        )
    _line("Channels", str(info["nchan"]))
    for kind, names in groups.items():
        _line("", f"{len(names)} {kind}: {', '.join(names)}")
    if info["bads"]:
        _line("", f"marked bad: {', '.join(info['bads'])}")


def _cue_names(events: pd.DataFrame) -> list[str]:
    present = events["event"].unique()
    others = {name for name in present if is_annotation(name) or is_decision(name)}
    return [name for name in events["event"] if name not in others]


def _count_decisions(recording: Recording) -> int:
    return sum(sum(map(is_decision, e["event"])) for e in recording.events.values())


def _show_events(recording: Recording) -> None:
    lines = []
    for source, events in recording.events.items():
        if names := _cue_names(events):
            lines.append(f"{source}: {_counted(names)}")
    for index, line in enumerate(lines or ["none; give --event-table or --markers"]):
        _line("" if index else "Events", line)
    if count := _count_decisions(recording):
        _line("Decisions", f"{count} of a live session, which are not events")


def _show_annotations(recording: Recording) -> None:
    if recording.is_epoched:
        reasons = next(iter(recording.events.values())).get("dropped", ())
        _line("Bad", _counted(filter(None, reasons)))
        return
    spans = recording.bad_spans()
    breaks = spans[spans["is_break"]].itertuples()
    places = [f"{s.onset:.2f} s ({s.event.rpartition(': ')[2]})" for s in breaks]
    _line("Breaks", listing(places))
    _line("Bad", _counted(spans.loc[~spans["is_break"], "event"]))


def _show(recording: Recording) -> None:
    signals = recording.signals
    sfreq = recording.info["sfreq"]
    print(recording.name)
    _line("Format", recording.format)
    _line("Rate", f"{sfreq:g} Hz")
    if recording.is_epoched:
        length = f"{len(signals)} epochs from {signals.tmin:g} to {signals.tmax:g} s"
    else:
        length = f"{signals.n_times / sfreq:.1f} s, {signals.n_times} samples"
    _line("Length", length)
    _show_channels(recording)
    _show_events(recording)
    _show_annotations(recording)


def _coincide(first: str, second: str, events: pd.DataFrame) -> bool:
    one, other = (events[events["event"] == name] for name in (first, second))
    return 2 * is_near(one, other, _SAME_TRIAL).sum() > len(one)


def _balanced_pair(runs: list[pd.DataFrame]) -> list[str] | None:
    """Return two events that are about as frequent, unlike rests and closing markers."""
    counts = Counter(name for events in runs for name in _cue_names(events))
    commonest = counts.most_common(_MOST_LISTED)
    for (first, more), (second, fewer) in combinations(commonest, 2):
        if fewer >= max(_FEWEST_TRIALS, 0.7 * more) and not any(
            _coincide(second, first, events) for events in runs
        ):
            return sorted([first, second])
    return None


def _likely_cues(recordings: list[Recording]) -> tuple[list[str], bool]:
    """Return the events most like two classes, and whether their names say so."""
    names = [name for name in default_events(recordings) if not is_decision(name)]
    hands = [name for name in names if as_hand(GDF_CUES.get(name, name))]
    if len(hands) > 1:
        return hands, True
    if set(names) <= set(GDF_CUES):
        return names, False
    by_source: dict[str, list[pd.DataFrame]] = {}
    for recording in recordings:
        for source, events in recording.events.items():
            if _count_decisions(recording):  # a live session has marked its cues
                events = events[events["event"].isin(names)]
            by_source.setdefault(source, []).append(events)
    return next(filter(None, map(_balanced_pair, by_source.values())), names[:2]), False


def _has_mirrored_pair(recording: Recording) -> bool:
    info = recording.info
    directions = channel_directions(info.ch_names, stored_positions(info))
    return bool(mirrored_pairs(directions[good_eeg(info)]))


def _obstacle(recordings: list[Recording], cues: list[str]) -> str | None:
    """Say what keeps the default band and window from these cues, if anything."""
    n_whole = 0
    for recording in recordings:
        signals = recording.signals
        if (sfreq := recording.info["sfreq"]) <= 2 * _HIGHEST_FREQUENCY:
            return f"{sfreq:g} Hz is too slow for rhythms up to {_HIGHEST_FREQUENCY} Hz"
        if recording.is_epoched:
            if signals.tmax <= USUAL_TMIN:
                return f"its epochs end at {signals.tmax:g} s"
            n_whole += len(signals)
            continue
        last_cue = signals.n_times / sfreq - USUAL_TMAX
        for events in recording.events.values():
            n_whole += np.sum(events["event"].isin(cues) & (events["onset"] < last_cue))
    if cues and n_whole < 2:
        return f"fewer than two cues are followed by {USUAL_TMAX:g} s of signal"
    return None


def _flag(option: str, value: object) -> list[str]:
    flag, text = flag_of(option), value_text(value)
    return [f"{flag}={text}"] if text.startswith("-") else [flag, text]


def _given_words(args: Namespace) -> list[str]:
    words = []
    for option in (*READING_OPTIONS, *_CUTTING_OPTIONS):
        if (value := getattr(args, option)) is not None:
            words += _flag(option, value)
    for table in args.event_table or ():
        words += _flag("event_table", table)
    return words


def _suggest(recordings: list[Recording], args: Namespace, is_default: bool) -> None:
    words = ["mne-unsupbci", "decode", *args.files, *_given_words(args)]
    hints = []
    cues, are_hands = _likely_cues(recordings)
    if args.events is None and not (args.labels or args.classes) and cues:
        words += _flag("events", ",".join(map(as_option, cues)))
        if not are_hands:
            hints.append(
                "The events are a guess. To get a score, add their meanings: "
                "A=left_hand,B=right_hand."
            )
    if not cues:
        words += _flag("event-table", "events.csv")
        hints.append(
            "There are no cues; list them in a table with the columns onset and event."
        )
    window = recordings[0].window
    if window and args.tmin is None and args.tmax is None:
        words += _flag("tmin", window[0]) + _flag("tmax", window[1])
    if not all(map(_has_mirrored_pair, recordings)):
        words += _flag("method", "emd_fcm")
        hints.append(
            "The default method needs a site over each hemisphere: name the channels with "
            "--channels, or give --montage."
        )
    elif args.events is None and not are_hands and set(cues) & {"771", "772"}:
        words += _flag("method", "emd_fcm")
        hints.append("The default method tells only the left hand from the right.")
    if is_default and (obstacle := _obstacle(recordings, cues)):
        hints.insert(0, f"This will not run as it stands: {obstacle}.")
    quote = subprocess.list2cmdline if os.name == "nt" else shlex.join
    print("To decode:", f"  {quote(words)}", *hints, sep="\n")


def run(args: Namespace, notes: list[str]) -> int:
    """Describe each file, and the trials if the options say how to cut them."""
    options = reading_options(args.files, args)
    shared = Options(**options, labels=args.labels, first_time=args.tmin or 0.0)
    recordings, _ = open_recordings(args.files, args.event_table, shared)
    for recording in recordings:
        _show(recording)
        print()
    is_default = all(getattr(args, option) is None for option in _CUTTING_OPTIONS)
    if not is_default:
        epochs, cues = read_files(args.files, args)
        kept = _counted(cues.loc[cues["dropped"] == "", "label"])
        span = f"from {epochs.tmin:g} to {epochs.tmax:g} s"
        print(f"Trials: {len(epochs)} of {len(cues)}, {span}: {kept}\n")
    _suggest(recordings, args, is_default)
    return 0
