"""A decoder as a stream needs it: fixed classes, and channels that may fail."""

import copy
import uuid
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy.special import softmax

from .._channels import channel_keys
from .._fault_log import REPORTED
from .._summary import weights_sentence, with_pretraining
from .._tasks import spelt_as
from .._utils.checks import listing
from .._utils.labels import UNKNOWN
from .._utils.typing import Array
from .._window import trial_window
from ..decoding import AdaptiveDecoder
from ..decoding._adaptive import _pretrained_classes
from ..decoding._classes import classes_of, weights_name, with_event_classes
from ..decoding._discriminant import DiscriminantModel
from ..decoding._pretrained import choose_classes, choose_window
from ..decoding._sensors import FEWEST_TRIALS, Reading
from ..exceptions import BadChannelWarning, LiveSessionWarning
from ._outputs import live_names

_LONGEST_WINDOW = 60.0
# With more labels than this, adapting to a trial before predicting it takes longer than
# a decision may wait, and one more trial changes little.
_FEW_LABELS = 15
# An update's work grows with the labels so far, so it takes one trial more for each so
# many labels; but only for each so many trials of this session, which needs its centre.
_LABELS_PER_TRIAL = 100
_SEEN_PER_TRIAL = 10


def _window_of(decoder: Any) -> tuple[float, float]:
    if hasattr(decoder, "ch_names_"):
        return decoder.window_
    weights, _ = choose_classes(decoder.weights, decoder.classes)
    start, end = trial_window(*choose_window(weights, decoder.tmin, decoder.tmax))
    if not -_LONGEST_WINDOW <= start < end <= _LONGEST_WINDOW:
        raise ValueError(
            f"The window from {start:g} to {end:g} s must lie within "
            f"{_LONGEST_WINDOW:g} s of the event."
        )
    return start, end


def _own_classes(decoder: Any) -> list[Any]:
    """Return the classes as the decoder spells them, in the order of its probabilities."""
    return list(
        decoder.classes_ if hasattr(decoder, "classes_") else classes_of(decoder)
    )


def settle_classes(decoder: Any, cued: Sequence[str] = ()) -> tuple[str, ...]:
    """Settle the classes in advance, since a stream cannot change its channels.

    A new decoder is given those that the events name, if its weights know them.
    """
    cued = [name for name in cued if name != UNKNOWN]
    # Not the copy itself, since the caller's decoder is the one that learns.
    decoder.classes = with_event_classes(decoder, cued).classes
    own = live_names(_own_classes(decoder))
    named = live_names(getattr(decoder, "class_names_", own))
    if not isinstance(decoder, AdaptiveDecoder):
        return tuple(sorted(named))
    if not {spelt_as(name, own) for name in cued} & set(own):
        own = named  # it may have been fitted with event codes
    if all(spelt_as(name, own) in own for name in cued):
        return tuple(own)
    if hasattr(decoder, "classes_"):
        raise ValueError(
            f"The model knows {listing(own)}, but the events are {listing(cued)}; say "
            'which is which, as in events={"T1": "left_hand", "T2": "right_hand"}.'
        )
    if len(cued) < 2:
        raise ValueError(f"{cued[0]} is the only class; name two or more in events=.")
    return tuple(cued)


class Model:
    """Hands windows to a decoder as the Epochs of one new session.

    Labels and self-training take longer than feedback can wait, so a copy of the decoder
    learns in a thread. It takes over at the next trial, however soon it is ready, so that
    no output depends on the computer's speed.
    """

    # Whether a fitted decoder stays as it is, because the idle state adapts in its place.
    is_fixed = False

    def __init__(self, decoder: Any, info: mne.Info, cued: Sequence[str]) -> None:
        self.decoder = decoder
        self.classes = settle_classes(decoder, cued)
        self.uses_labels = isinstance(decoder, AdaptiveDecoder)
        # A fitted decoder, or a lab's weights, may spell its classes otherwise.
        self._own_names = _own_classes(decoder)
        if not self.is_fitted and self.classes != settle_classes(decoder):
            self._own_names = list(self.classes)
        start, end = _window_of(decoder)
        self.info = info
        first = np.floor(start * info["sfreq"] + 1e-6)
        last = np.ceil(end * info["sfreq"] - 1e-6)
        self.times = np.arange(first, last + 1) / info["sfreq"]
        # One object, filled anew for each window: making Epochs is slower than decoding.
        self._epochs = mne.EpochsArray(
            np.zeros((1, info["nchan"], len(self.times))),
            info,
            tmin=self.times[0],
            metadata=pd.DataFrame({"session": [uuid.uuid4().hex], REPORTED: True}),
            proj=False,
            verbose="error",
        )
        self.used = self._rehearse()
        self._latest: Array | None = None
        self._is_put_off = False
        self._n_seen = 0
        self._waiting: list[tuple[mne.BaseEpochs, Any]] = []
        self._planned: Callable[[], Any] | None = None
        self._running: Future[Any] | None = None

    @property
    def is_fitted(self) -> bool:
        """Whether the decoder has seen a trial, now or on another day."""
        return hasattr(self.decoder, "ch_names_")

    @property
    def expected_accuracy(self) -> float:
        """The decoder's own estimate, or NaN; that is not for the idle state's decisions."""
        if self.is_fixed:
            return np.nan
        return float(getattr(self.decoder, "expected_accuracy_", np.nan))

    @property
    def labels_used(self) -> str:
        """Whose labels the predictions rest on."""
        own = "none of this subject's"
        if self.uses_labels:
            own = "those of earlier trials, each given after its trial was predicted"
        if self.is_fixed and self.uses_labels:
            has_labels = getattr(self.decoder, "n_labels_", 0) > 0
            own = "those that the model had" if has_labels else "none of this subject's"
        if self.decoder.weights is None or not self.pretrained_classes:
            return own
        return with_pretraining(own, is_shipped=False)

    @property
    def weights_used(self) -> str:
        """A sentence that names the weights and the classes."""
        name = weights_name(self.decoder.weights) if self.pretrained_classes else ""
        sentence = weights_sentence(name, ", ".join(self.classes))
        others = [c for c in self.classes if c not in self.pretrained_classes]
        if self.decoder.weights is None or not others:
            return sentence
        return f"{sentence} Learned from the labels alone: {listing(others)}."

    @property
    def pretrained_classes(self) -> tuple[str, ...]:
        """Those of `classes` that the label-free model tells apart."""
        if not self.uses_labels:
            return self.classes
        known = classes_of(self.decoder)
        if self.is_fitted:
            model = self.decoder._unsupervised
            known = [] if model is None else _pretrained_classes(model)
        found = tuple(name for name in self.classes if spelt_as(name, known) in known)
        return found if len(found) > 1 else ()

    @property
    def no_opinion(self) -> Array:
        """Equal probabilities."""
        return np.full(len(self.classes), 1 / len(self.classes))

    @property
    def _discriminant(self) -> DiscriminantModel | None:
        """The label-free model, if it is the one for other classes than the hands."""
        model = getattr(self.decoder, "_unsupervised", None)
        return model if isinstance(model, DiscriminantModel) else None

    @property
    def _learns_slowly(self) -> bool:
        """Whether the next window is predicted first, and learned in a thread.

        That is so once the discriminant trains itself. Without cues, a learned window then
        comes into use when the sliding window has left it. Otherwise its guessed class
        would confirm itself in the windows that overlap it.
        """
        if self._discriminant and len(self._discriminant.features) + 1 >= FEWEST_TRIALS:
            return True
        return getattr(self.decoder, "n_labels_", 0) > _FEW_LABELS

    def label_of(self, cued: str | None) -> str:
        """Return the one of `classes` that an event stands for, or an empty string."""
        label = spelt_as(cued, self.classes)
        return label if cued and label in self.classes else ""

    def _rehearse(self) -> Array:
        """Run a copy on noise, so that a wrong montage fails now and caches are warm."""
        shape = self.info["nchan"], len(self.times)
        noise = self._as_epochs(np.random.default_rng(0).normal(0, 1e-5, shape))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            stand_in = copy.deepcopy(self.decoder).partial_fit(noise)
            stand_in.predict_proba(noise)
        return self._among(stand_in.ch_names_)

    def _among(self, names: Sequence[str]) -> Array:
        keys = channel_keys(tuple(self._epochs.ch_names))
        return np.isin(keys, channel_keys(tuple(names))) | np.isin(
            self._epochs.ch_names, names
        )

    def _as_epochs(self, data: Array) -> mne.EpochsArray:
        # Without its offset, which can be ten thousand times the EEG.
        self._epochs.get_data(copy=False)[0] = data - data.mean(axis=1, keepdims=True)
        return self._epochs

    def diagnose(self, data: Array) -> tuple[Array, bool] | None:
        """Return each channel's fault as the decoder sees it, and whether it can decode.

        It is None if the decoder is not fitted yet, or was stored before it looked for faults.
        """
        if getattr(self.decoder, "_monitor", None) is None:
            return None
        names, can_decode, is_sound = self.decoder._faults_now(self._as_epochs(data))
        # Looking for faults in every sliding window would delay the feedback.
        self._epochs.metadata[REPORTED] = is_sound
        faults = np.full(len(data), "", dtype=object)
        for channel, name in zip(self.decoder.ch_names_, names, strict=True):
            if name:
                faults[self._among([channel])] = name
        return faults.astype(str), can_decode

    def learn(self, data: Array, failed: Array) -> None:
        """Adapt to a window without a label, or leave that to `learn_aside`.

        The first window leaves the ``failed`` channels out for good.
        """
        if self.is_fixed and self.is_fitted:
            # Failing electrodes are still found against the earlier windows.
            self.decoder._remember(self._reading(data))
            return
        self._take_over()
        self._latest = data
        self._is_put_off = self._learns_slowly
        if self._is_put_off:
            return
        epochs = self._as_epochs(data)
        if self.is_fitted:
            self.decoder.partial_fit(epochs, classes=self._own_names)
            return
        epochs = epochs.copy()
        left_out = np.array(epochs.ch_names)[failed].tolist()
        epochs.info["bads"] = sorted({*epochs.info["bads"], *left_out})
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* is bad and is left out")
            self.decoder.partial_fit(epochs, classes=self._own_names)
        if left_out:
            warnings.warn(
                f"{listing(left_out)} did not work at the start, and will not be used.",
                BadChannelWarning,
                stacklevel=2,
            )
        self.used = self._among(self.decoder.ch_names_)

    def learn_aside(self, label: str = "") -> None:
        """Have the latest window learned with its label, while decoding goes on."""
        data, self._latest = self._latest, None
        has_label = self.uses_labels and label in self.classes
        if data is None or not (has_label or self._is_put_off):
            return
        name = self._own_names[self.classes.index(label)] if has_label else None
        self._waiting.append((self._as_epochs(data).copy(), name))
        self._n_seen += 1
        n_labels = getattr(self.decoder, "n_labels_", 0)
        n_more = min(n_labels // _LABELS_PER_TRIAL, self._n_seen // _SEEN_PER_TRIAL)
        if len(self._waiting) > n_more:
            self._plan_update()

    def start_learning(self) -> None:
        """Begin the update that is due; from then on it competes for the interpreter."""
        update, self._planned = self._planned, None
        if update is not None:
            pool = ThreadPoolExecutor(1)
            self._running = pool.submit(update)
            pool.shutdown(wait=False)

    def finish_learning(self) -> None:
        """Bring the decoder up to date with every window."""
        if self._waiting:
            self._plan_update()
        self._take_over()

    def _plan_update(self) -> None:
        self._take_over()
        trials, labels = map(list, zip(*self._waiting, strict=True))
        self._waiting = []
        # A shallow copy will do: a decoder replaces its state, and never edits it.
        self._planned = partial(copy.copy(self.decoder).partial_fit, trials, labels)

    def _take_over(self) -> None:
        """Wait for the update that is due, and give its result to the decoder."""
        self.start_learning()
        running, self._running = self._running, None
        if running is None:
            return
        try:
            vars(self.decoder).update(vars(running.result()))
        except ValueError as error:  # one trial's fault must not end the session
            warnings.warn(
                f"A trial was not learned from: {error}",
                LiveSessionWarning,
                stacklevel=2,
            )

    def probabilities(self, data: Array) -> Array:
        """Return the probabilities of `classes`, and change nothing."""
        probabilities = self.decoder.predict_proba(self._as_epochs(data))[0]
        return probabilities if self.uses_labels else self._by_name(probabilities)

    def spectra(self, data: Array, has_fault: bool) -> Array:
        """Return the short-time spectra of a window, as the fitted decoder reads them.

        The search for faults takes most of the time, so it is left out if none is known.
        """
        if has_fault:
            return self._reading(data).spectra
        windows = self.decoder._unsupervised.sensors.windows
        return windows.spectra(self.decoder.layout_.read(self._as_epochs(data)))

    def _reading(self, data: Array) -> Reading:
        return self.decoder._reading(self._as_epochs(data), self.decoder.layout_)

    @property
    def scores_unfinished_trials(self) -> bool:
        """Whether `probabilities_of_start` can be used."""
        return self._discriminant is not None and not self.uses_labels

    def probabilities_of_start(self, part: Array) -> Array:
        """Return the probabilities from the start of a trial's window."""
        lengths = np.rint((self.decoder.times_ - self.times[0]) * self.info["sfreq"])
        moment = int(np.sum(lengths <= part.shape[1])) - 1
        if moment < 0:
            return self.no_opinion
        # The decoder goes in coarse steps. It gets the newest samples, to move smoothly.
        part = part[:, -int(lengths[moment]) :]
        data = np.pad(part, ((0, 0), (0, len(self.times) - part.shape[1])), "edge")
        logits = self.decoder._logits_at(self._as_epochs(data), moment)[0]
        return self._by_name(softmax(logits))

    def _by_name(self, probabilities: Array) -> Array:
        """Sort by the classes' names, also if the decoder was fitted with event codes."""
        return probabilities[np.argsort(live_names(self.decoder.class_names_))]
