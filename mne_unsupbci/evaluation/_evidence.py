"""The evidence beside a score: what else may explain it.

All of it uses the labels only to judge a score, and none of it changes a prediction.
"""

import copy
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Any, Self

import mne
import numpy as np
import pandas as pd

from .. import _summary
from .._epochs import Layout
from .._fault_log import fault_sentence, find_faults
from .._window import USUAL_TMAX, USUAL_TMIN
from ..datasets._subject import Subject
from ..exceptions import BadChannelWarning, DriftWarning
from ._controls import ArtifactControls, Control, controls_of, not_possible
from ._folds import BLOCK, FIFTH
from ._methods import decoder_in, steps_of
from ._protocols import Predictions
from ._response_test import ResponseTest, response_test
from ._runner import Row, recorded_warnings

Window = tuple[float | None, float | None]

NO_INTERVAL = {"ci_low": np.nan, "ci_high": np.nan}


def report_drift(found: Predictions) -> Row:
    """Warn if the classes come in blocks, and return the columns that say so."""
    if (blocks := found.blocks) is None:
        return {}
    kind = "mixed" if blocks.is_mixed.any() else "pure"
    kind = "files" if found.subject.has_windows else kind
    text = _summary.drift_sentence(blocks.n_blocks, kind, blocks.can_test)
    if found.divides_blocks:
        unit = found.held_out if found.held_out in (BLOCK, FIFTH) else "other"
        text += f" {_summary.DIVIDED_BLOCKS[unit]}"
    warnings.warn(text, DriftWarning, stacklevel=4)
    return {"drift": text, "n_blocks": blocks.n_blocks}


@contextmanager
def faults_unreported() -> Iterator[None]:
    """Hide what each fit says of faults, since it counts only its own trials."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Electrode fault", BadChannelWarning)
        yield


def _find_faults(model: Any, subject: Subject, saw_all: bool) -> pd.DataFrame:
    first = steps_of(model)[0]
    if first is not decoder_in(model):
        layout = getattr(first, "layout_", None)
        return find_faults(
            _as_recorded(subject), layout if isinstance(layout, Layout) else None
        )
    faults = first.faults_ if saw_all else first._faults_in(subject.epochs)
    # The decoder was not told the times of the trials.
    places = subject.metadata.reindex(columns=["run", "onset"])
    for name, values in places.apply(pd.to_numeric, errors="coerce").items():
        for end in ("first", "last"):
            rows = faults[f"{end}_trial"].to_numpy(int) - 1
            faults[f"{end}_{name}"] = values.to_numpy(float, na_value=np.nan)[rows]
    return faults


def report_faults(model: Any, subject: Subject, saw_all: bool) -> pd.DataFrame | None:
    """Warn of the faults among the channels of a fitted model, and return their table.

    ``saw_all`` says whether it was fitted on all of the subject's trials and no others.
    """
    try:
        with recorded_warnings():
            faults = _find_faults(model, subject, saw_all)
    except ValueError:  # someone's estimator may take trials that cannot be checked
        return None
    if sentence := fault_sentence(faults):
        warnings.warn(sentence, BadChannelWarning, stacklevel=4)
    return faults


def describe_folds(found: Predictions) -> str:
    """Say how a cross-validation divided the trials; empty if there was none."""
    if found.held_out is None:
        return ""
    left_out = f"whole {found.held_out}s"
    if found.held_out == FIFTH:
        left_out = "a fifth of each block"
    return f"{len(found.folds)} folds that each leave out {left_out}"


def judged_score(scores: Row) -> float | None:
    """Return the score that the controls are set against, if there is one."""
    return scores.get("balanced_accuracy", scores.get("matched_accuracy"))


def _from_json(kind: Any, stored: Row) -> Any:
    """Build a frozen result again; JSON has turned its tuples into lists."""
    return kind(
        **{k: tuple(v) if isinstance(v, list) else v for k, v in stored.items()}
    )


@dataclass(frozen=True)
class Evidence:
    """What a subject's recording shows, whichever method decodes it."""

    response: ResponseTest | None = None
    controls: ArtifactControls | None = None

    @classmethod
    def of(cls, subject: Subject, window: Window) -> Self:
        """Test for a response and score the controls, if there are classes to tell apart."""
        if len(subject.classes) < 2:
            return cls()
        with recorded_warnings():  # those about the recording come with the score
            return cls(_response(subject, window), _controls(subject, window))

    @classmethod
    def from_json(cls, stored: Row | None) -> Self:
        """Undo `to_json`."""
        if not stored or not stored["controls"]:
            return cls()
        controls = stored["controls"]
        both = {
            name: _from_json(Control, controls[name]) for name in ("eyes", "muscle")
        }
        response = _from_json(ResponseTest, stored["response"])
        return cls(response, _from_json(ArtifactControls, controls | both))

    def to_json(self) -> Row:
        """Return plain values for the cache."""
        return asdict(self)

    def warn(self, scores: Row) -> None:
        """Warn if an artifact could explain the score."""
        if self.controls is not None and (score := judged_score(scores)) is not None:
            self.controls.warn(score)

    def sentences(self, scores: Row) -> list[str]:
        """Give each piece of evidence in a sentence."""
        lines = [] if self.response is None else [self.response.summary()]
        if self.controls is not None:
            lines += self.controls.summary(judged_score(scores))
        return lines

    def columns(self, scores: Row) -> Row:
        """Return the columns of a table whose row has these scores."""
        row: Row = {}
        if (response := self.response) is not None:
            is_untested = np.isnan(response.p_value)
            row |= {
                "response_p": response.p_value,
                "response_effect": response.effect_size,
                "response_low": response.interval[0],
                "response_high": response.interval[1],
                "response_trials": response.n_trials,
                "response_untested": "; ".join(response.notes) if is_untested else "",
            }
        if (controls := self.controls) is not None:
            score = judged_score(scores)
            row |= {
                "eye_accuracy": controls.eyes.accuracy,
                "muscle_accuracy": controls.muscle.accuracy,
                "artifacts": " and ".join(controls.explaining(score or 0.0)),
                "controls": " ".join(controls.summary(score)),
            }
        return row


def _as_recorded(subject: Subject) -> mne.BaseEpochs:
    """Return the subject's trials with all that shows the order of their recording."""
    epochs = copy.copy(subject.epochs)  # shares the signals
    samples, epochs.selection = subject.clock.T
    epochs.events = np.column_stack([samples, epochs.events[:, 1:]])
    epochs.drop_log = ((),) * (epochs.selection.max() + 1)
    with mne.use_log_level("error"):
        epochs.metadata = None if subject.metadata.empty else subject.metadata.copy()
    return epochs


def _response(subject: Subject, window: Window) -> ResponseTest:
    # The test has its own default, which takes windows of files whole.
    tmin, tmax = (None, None) if window == (USUAL_TMIN, USUAL_TMAX) else window
    try:
        return response_test(_as_recorded(subject), subject.y, tmin=tmin, tmax=tmax)
    except ValueError as error:  # the predictions must not be lost over their evidence
        n_trials = int(np.isin(subject.y, subject.classes).sum())
        notes = (_reason(error),)
        return ResponseTest(np.nan, np.nan, (np.nan, np.nan), n_trials, notes=notes)


def _controls(subject: Subject, window: Window) -> ArtifactControls:
    try:
        return controls_of(subject, *window)
    except ValueError as error:
        return not_possible(_reason(error), ())


def _reason(error: Exception) -> str:
    text = " ".join(str(error).split()).rstrip(".")
    return text[:1].lower() + text[1:] or type(error).__name__
