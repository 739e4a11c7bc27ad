"""A decoder as a stream needs it: fixed classes, and channels that may fail."""

import copy
import uuid
import warnings
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._channels import channel_keys
from .._tasks import LEFT, RIGHT, is_lateral
from .._utils.checks import listing
from .._utils.labels import UNKNOWN
from .._utils.typing import Array
from .._window import USUAL_TMAX, check_window
from ..decoding import AdaptiveDecoder
from ..exceptions import BadChannelWarning
from ._lessons import Lessons
from ._markers import class_of

_LONGEST_WINDOW = 60.0
# With more labels than this, adapting to a trial before predicting it takes longer than
# a decision may wait, and one more trial changes little.
_FEW_LABELS = 15


def _window_of(decoder: Any) -> tuple[float, float]:
    if hasattr(decoder, "ch_names_"):
        return decoder.window_
    check_window(decoder.tmin, decoder.tmax)
    start = 0.0 if decoder.tmin is None else decoder.tmin
    end = USUAL_TMAX if decoder.tmax is None else decoder.tmax
    if not -_LONGEST_WINDOW <= start < end <= _LONGEST_WINDOW:
        raise ValueError(
            f"The window from {start:g} to {end:g} s must run forward, within "
            f"{_LONGEST_WINDOW:g} s of the cue."
        )
    return start, end


def _classes_of(decoder: Any, cued: Sequence[str]) -> tuple[str, ...]:
    """Settle the classes in advance, since a stream cannot change its channels."""
    cued = [name for name in cued if name != UNKNOWN]
    fitted = [class_of(name) for name in getattr(decoder, "classes_", ())]
    if not isinstance(decoder, AdaptiveDecoder):
        if is_lateral(cued) is False:
            raise ValueError(
                f"label_free tells left from right hand, but the cues are {listing(cued)}"
                "; choose those two with --events, or use --method adaptive."
            )
        return LEFT, RIGHT
    if set(cued) <= set(fitted or (LEFT, RIGHT)):
        return tuple(fitted or (LEFT, RIGHT))
    if fitted:
        raise ValueError(
            f"The model knows {listing(fitted)}, but the cues are {listing(cued)}; say "
            "which is which, as in --events T1=left_hand,T2=right_hand."
        )
    if len(cued) < 2:
        raise ValueError(f"{cued[0]} is the only class; name two or more in --events.")
    return tuple(cued)


class Model:
    """Hands windows to a decoder as the Epochs of one new session."""

    def __init__(self, decoder: Any, info: mne.Info, cued: Sequence[str]) -> None:
        self.decoder = decoder
        self.classes = _classes_of(decoder, cued)
        self.uses_labels = isinstance(decoder, AdaptiveDecoder)
        # A fitted decoder may spell its classes otherwise.
        self._own_names = list(getattr(decoder, "classes_", self.classes))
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
            metadata=pd.DataFrame({"session": [uuid.uuid4().hex]}),
            proj=False,
            verbose="error",
        )
        self._samples = self._epochs.get_data(copy=False)[0]
        self.used = self._rehearse()
        self._latest: Array | None = None
        self._is_put_off = False
        self._lessons = Lessons(decoder)

    @property
    def is_fitted(self) -> bool:
        """Whether the decoder has seen a trial, now or on another day."""
        return hasattr(self.decoder, "ch_names_")

    @property
    def expected_accuracy(self) -> float:
        """The decoder's own estimate, or NaN."""
        return float(getattr(self.decoder, "expected_accuracy_", np.nan))

    @property
    def labels_used(self) -> str:
        """Whose labels the predictions rest on."""
        own = "none of this person's"
        if self.uses_labels:
            own = "those of earlier trials, each given after its trial was predicted"
        if self.decoder.weights is None:
            return own
        return f"{own}; the weights were learned from other people's"

    @property
    def no_opinion(self) -> Array:
        """Equal probabilities."""
        return np.full(len(self.classes), 1 / len(self.classes))

    def _rehearse(self) -> Array:
        """Run a copy on noise, so that a wrong cap fails now and caches are warm."""
        shape = self._samples.shape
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
        self._samples[:] = data - data.mean(axis=1, keepdims=True)
        return self._epochs

    def learn(self, data: Array, failed: Array) -> None:
        """Adapt to a window without a label, or leave that to `learn_aside`.

        The first window leaves the ``failed`` channels out for good.
        """
        self._lessons.take_over()
        self._latest = data
        self._is_put_off = getattr(self.decoder, "n_labels_", 0) > _FEW_LABELS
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
        if data is not None and (has_label or self._is_put_off):
            name = self._own_names[self.classes.index(label)] if has_label else None
            self._lessons.add(self._as_epochs(data).copy(), name)

    def start_learning(self) -> None:
        """Begin what `learn_aside` has left to do."""
        self._lessons.start()

    def finish_learning(self) -> None:
        """Bring the decoder up to date with every window."""
        self._lessons.finish()

    def probabilities(self, data: Array) -> Array:
        """Return the probabilities of `classes`, and change nothing."""
        return self.decoder.predict_proba(self._as_epochs(data))[0]
