"""The default forms' first step, which keeps what the task shows in."""

from typing import Any

import mne

from .._beamformer import central_channels
from .._catalogue import TASKS
from .._epochs import Layout
from .._runs import recording_keys
from .._tasks import BANDS, task_of
from .._trials import name_labels
from .._utils.checks import check_option
from .._utils.docs import fill_doc
from .._utils.labels import encode_labels
from .._utils.typing import EpochsLike
from .._window import USUAL_TMAX, USUAL_TMIN
from ._hand_areas import HandAreaSignals
from ._preprocess import Preprocessor


def _sees_hand_areas(layout: Layout) -> bool:
    try:
        central_channels(layout)
    except ValueError:
        return False
    return True


def _usual_settings(task: str, layout: Layout) -> dict[str, float | None]:
    low, high = BANDS[task]
    if task == "motor":
        return {"l_freq": low, "h_freq": high, "tmin": USUAL_TMIN, "tmax": USUAL_TMAX}
    high = min(high, layout.lowpass, 0.45 * layout.sfreq)
    return {"l_freq": low, "h_freq": high, "tmin": 0.0, "tmax": None}


@fill_doc
class TaskPreprocessor(Preprocessor):
    """Keep the channels, band and window that suit a task: the default forms' first step.

    A motor task gets :class:`HandAreaSignals`, 8-30 Hz, from 0.5 to 4 s. A mental task
    gets every channel, 4-40 Hz (theta to gamma, or to the data's low-pass), from the
    event to the end of the trial, whitened round by round. Labels tell the task by
    their names, and what may be re-centred.

    Parameters
    ----------
    task : {"auto", "motor", "mental"}
        ``"auto"`` is mental if a class is named for such a task, as ``arithmetic``,
        ``rotation`` or ``letter`` are, or the classes are ``rest`` and ``task``. It is
        motor otherwise, also for codes and without labels.
    motor : bool
        Whether a motor task reduces the channels to the hand and foot areas. They are
        also kept as they are if ``picks`` is given, or none can be placed there.
    l_freq, h_freq : float | "auto" | None
        Edges of a zero-phase Butterworth filter, in Hz. If either is given, mu and
        beta are not stressed.
    resample : float | None
        Sampling rate of the output, in Hz; None keeps the input's.
    recenter : {"auto", "run", "session"} | None
        See :class:`HandAreaSignals`.
    whiten : bool
        Whether a mental task whitens the channels; see :class:`Preprocessor`.
    picks : str | list of str | list of int | slice | None
        Channels to use; None is every good EEG channel.
    tmin, tmax : float | "auto" | None
        Window in seconds from the event, cut to what the epochs cover.
    %(array_input)s

    Attributes
    ----------
    task_ : {"motor", "mental"}
        The task.
    step_ : HandAreaSignals | Preprocessor
        The fitted transformer that does the work.
    ch_names_ : list of str
        The channels of the output.
    spatial_filter_ : ndarray, shape (n_output_channels, n_input_channels)
        How they are made from the channels that are read, before any whitening.
    """

    def __init__(
        self,
        task: str = "auto",
        *,
        motor: bool = True,
        l_freq: Any = "auto",
        h_freq: Any = "auto",
        resample: float | None = 128.0,
        recenter: str | None = "auto",
        whiten: bool = True,
        picks: Any = None,
        tmin: Any = "auto",
        tmax: Any = "auto",
        sfreq: float | None = None,
        info: Any = None,
    ) -> None:
        super().__init__(
            motor=motor,
            l_freq=l_freq,
            h_freq=h_freq,
            resample=resample,
            recenter=recenter,
            whiten=whiten,
            picks=picks,
            tmin=tmin,
            tmax=tmax,
            sfreq=sfreq,
            info=info,
        )
        self.task = task

    def _choose_step(self, layout: Layout) -> HandAreaSignals | Preprocessor:
        shared = ("resample", "recenter", "picks", "sfreq", "info")
        settings = {name: getattr(self, name) for name in shared}
        for name, usual in _usual_settings(self.task_, layout).items():
            given = getattr(self, name)
            settings[name] = usual if given == "auto" else given
        if self.task_ == "mental":
            return Preprocessor(whiten=self.whiten, **settings)
        may_reduce = self.motor and self.picks is None
        if not (may_reduce and _sees_hand_areas(layout)):
            return Preprocessor(**settings)
        if (self.l_freq, self.h_freq) != ("auto", "auto"):
            settings["mu_freq"] = None
        return HandAreaSignals(**settings)

    def _fit_transform(self, X: EpochsLike, y: Any) -> mne.EpochsArray:
        check_option("task", self.task, TASKS)
        layout = self._find_layout(X, crop=False)
        classes, _ = encode_labels(y, len(recording_keys(X, None)))
        names = name_labels(X, y)
        named = [names.get(label, label) for label in classes.tolist()]
        self.task_ = task_of(named) if self.task == "auto" else self.task
        self.step_ = self._choose_step(layout)
        prepared = self.step_.fit_transform(X, y)
        self.layout_ = self.step_.layout_
        self.ch_names_ = self.step_.ch_names_
        self.spatial_filter_ = self.step_.spatial_filter_
        self._window = self.step_.window_
        return prepared

    def _transform(self, X: EpochsLike) -> mne.EpochsArray:
        return self.step_.transform(X)
