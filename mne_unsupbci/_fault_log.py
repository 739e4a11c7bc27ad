"""Which channel failed when: the table of faults, and its sentence."""

from dataclasses import dataclass
from typing import Any, Self

import mne
import numpy as np
import pandas as pd

from ._epochs import Layout, as_blocks
from ._faults import (
    FADED,
    KINDS,
    N_MEASURES,
    POPPING,
    Diagnosis,
    can_measure,
    diagnose,
    measure,
    spread,
)
from ._order import recording_order
from ._runs import recording_keys
from ._trials import as_epochs_list
from ._utils.typing import Array, EpochsLike

COLUMNS = [
    "channel",
    "kind",
    "first_trial",
    "last_trial",
    "n_trials",
    "first_run",
    "first_onset",
    "last_run",
    "last_onset",
    "action",
]
# A column of the metadata. A live session has it, since it notes faults trial by trial.
# It is true while the session knows of no fault, and a prediction then looks for none.
REPORTED = "faults_are_reported"
# Faults of one channel are one fault unless more trials than this lie between them.
# Pops may be further apart.
_LONGEST_PAUSE = 8
# New trials are compared with this many earlier ones of their session.
_COMPARED = 200
_MOST_NAMED = 4
_VERBS = {
    "flat": "is flat",
    "bridged": "is bridged to a neighbour",
    "noisy": "is noisy",
    "faded": "fades",
    "popping": "pops",
}


def _places(X: EpochsLike) -> Array:
    """Return each trial's run and its onset in seconds; NaN unless they are numbers."""
    parts = as_epochs_list(X)
    if parts is None:
        return np.full((len(X), 2), np.nan)
    places = [np.full((len(part), 2), np.nan) for part in parts]
    for part, place in zip(parts, places, strict=True):
        for column, name in enumerate(("run", "onset")):
            if part.metadata is not None and name in part.metadata:
                values = pd.to_numeric(part.metadata[name], errors="coerce")
                place[:, column] = values.to_numpy(float, na_value=np.nan)
    return np.concatenate(places)


def is_reported_elsewhere(X: EpochsLike) -> bool:
    """Tell whether the metadata ask a decoder not to warn of faults."""
    parts = as_epochs_list(X)
    return bool(
        parts and parts[0].metadata is not None and REPORTED in parts[0].metadata
    )


def is_trusted(X: EpochsLike) -> bool:
    """Tell whether the metadata say that no electrode is known to fail."""
    parts = as_epochs_list(X)
    return bool(
        parts and is_reported_elsewhere(X) and parts[0].metadata[REPORTED].iat[0]
    )


def has_average_reference(layout: Layout, X: EpochsLike) -> bool:
    """Tell whether the good EEG channels sum to zero, also those outside the layout."""
    parts = as_epochs_list(X)
    block = as_blocks(parts[:1] if parts and len(parts[0]) else X, layout.source, 0.0)[
        0
    ]
    picks = mne.pick_types(block.info, eeg=True)
    steps = np.diff(block.data[:2, picks])  # without the channels' offsets
    return len(picks) > 2 and bool(
        np.abs(steps.sum(axis=1)).max() < 1e-3 * np.abs(steps).max()
    )


def _order(X: EpochsLike, n_trials: int) -> Array:
    parts = as_epochs_list(X) or ()
    if len(parts) == 1 < n_trials:
        return recording_order(parts[0])
    return np.arange(n_trials)


@dataclass(frozen=True, eq=False)
class FaultLog:
    """What was measured and found in each trial, in the order of recording.

    ``numbers`` count the trials from 1 in the order in which they were given, and
    ``places`` hold their runs and onsets.
    """

    numbers: Array
    sessions: Array
    runs: Array
    places: Array
    measures: Array
    diagnosis: Diagnosis

    @classmethod
    def of(cls, layout: Layout, data: Array, X: EpochsLike) -> Self:
        """Measure trials; they are not judged yet."""
        order = _order(X, len(data))
        measures = np.full((*data.shape[:2], N_MEASURES), np.nan)
        if can_measure(data.shape[1], layout.sfreq, layout.lowpass):
            measures = measure(
                data,
                layout.sfreq,
                layout.lowpass,
                layout.directions,
                has_average_reference(layout, X),
            )
        return cls(
            order + 1,
            recording_keys(X, "session")[order],
            recording_keys(X, "run")[order],
            _places(X)[order],
            measures[order].astype(np.float32),
            Diagnosis.all_working(data.shape[:2]),
        )

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    def __add__(self, later: Self) -> Self:
        return type(self)(
            np.concatenate([self.numbers, later.numbers]),
            np.concatenate([self.sessions, later.sessions]),
            np.concatenate([self.runs, later.runs]),
            np.concatenate([self.places, later.places]),
            np.concatenate([self.measures, later.measures]),
            self.diagnosis + later.diagnosis,
        )

    def judge(self, directions: Array, before: Self | None = None) -> None:
        """Fill in the diagnosis. Sessions are judged apart, since each has its contacts."""
        for session in np.unique(self.sessions):
            rows = self.sessions == session
            log = self[rows]
            if before is not None:
                log = (
                    before[np.flatnonzero(before.sessions == session)[-_COMPARED:]]
                    + log
                )
            found = diagnose(log.measures.astype(float), log.runs, directions)
            self.diagnosis.put(rows, found[-rows.sum() :])

    def table(
        self, ch_names: list[str], is_left_out: Array | None = None
    ) -> pd.DataFrame:
        """Return a row for each serious fault; without ``is_left_out``, none was repaired."""
        kinds = self.diagnosis.kinds
        # Trials that came singly were repaired before the fault proved to be serious.
        serious = spread(self.diagnosis.serious, kinds > 0)
        rows = []
        for channel in np.flatnonzero(serious.any(axis=0)):
            hit = np.flatnonzero(serious[:, channel])
            is_apart = (np.diff(hit) > _LONGEST_PAUSE) & (
                kinds[hit[1:], channel] != POPPING
            )
            is_apart |= np.diff(self.sessions[hit]) != 0
            for own in np.split(hit, np.flatnonzero(is_apart) + 1):
                kind = int(np.bincount(kinds[own, channel]).argmax())
                action = (
                    "none" if is_left_out is None else _action(kind, is_left_out[own])
                )
                first, last = self.numbers[own[[0, -1]]]
                places = self.places[own[[0, -1]]].ravel()
                name = ch_names[channel]
                rows.append((name, KINDS[kind], first, last, len(own), *places, action))
        table = pd.DataFrame(rows, columns=COLUMNS)
        return table.sort_values("first_trial", kind="stable", ignore_index=True)


def _action(kind: int, is_left_out: Array) -> str:
    if is_left_out.all():
        return "trials left out"
    actions = {FADED: "gain restored", POPPING: "pops damped"}
    action = actions.get(kind, "estimated from the other channels")
    return f"{action}, and some trials left out" if is_left_out.any() else action


def _place(run: float, onset: float) -> str:
    parts = [f"run {run:g}"] * int(np.isfinite(run)) + [f"{onset:.0f} s"] * int(
        np.isfinite(onset)
    )
    return " at ".join(parts)


def _describe(fault: Any) -> str:
    text = f"{fault.channel} {_VERBS[fault.kind]} in trial {fault.first_trial}"
    if fault.n_trials > 1:
        text = (
            f"{fault.channel} {_VERBS[fault.kind]} in {fault.n_trials} trials, from trial "
            f"{fault.first_trial} to {fault.last_trial}"
        )
    ends = (
        _place(fault.first_run, fault.first_onset),
        _place(fault.last_run, fault.last_onset),
    )
    if all(ends):
        text += f" ({' to '.join(dict.fromkeys(ends))})"
    return text if fault.action == "none" else f"{text}: {fault.action}"


def fault_sentence(faults: pd.DataFrame | None) -> str:
    """Say which channels failed when, and what was done; "" if none did."""
    if faults is None or faults.empty:
        return ""
    longest = faults.nlargest(_MOST_NAMED, "n_trials").sort_index()
    text = "; ".join(map(_describe, longest.itertuples()))
    if n_more := len(faults) - len(longest):
        others = ", ".join(faults.drop(longest.index)["channel"].unique())
        text += f"; and {n_more} more on {others}"
    text = f"Electrode fault{'s' * (len(faults) > 1)}: {text}."
    if (faults["action"] == "none").any():
        text += (
            " This method does not repair it, so the fault may pass for a class; mark the "
            "channel as bad, or use LabelFreeDecoder or AdaptiveDecoder."
        )
    return text


def find_faults(X: EpochsLike, layout: Layout | None = None) -> pd.DataFrame:
    """Return the table of faults for a method that does not repair them.

    The ``layout`` gives the channels and the window; by default they are all of ``X``.
    """
    layout = layout or Layout.from_input(X)
    log = FaultLog.of(layout, layout.read(X), X)
    log.judge(layout.directions)
    return log.table(layout.ch_names)
