"""What eye movement alone and muscle alone would score, beside a decoder's score."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
from scipy import fft, signal, stats
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from .._bad_channels import flat_channels
from .._channels import (
    arc_between,
    are_outer,
    auxiliary_type,
    channel_directions,
    hemispheres,
    site_direction,
    stored_positions,
)
from .._tasks import BANDS, task_of
from .._trials import preloaded, relabelled
from .._utils.checks import listing
from .._utils.labels import UNKNOWN, encode_labels
from .._utils.typing import Array
from .._window import fit_window, window_slice
from ..datasets._subject import Subject
from ..exceptions import ArtifactWarning
from ._folds import Split, within_subject_splits
from ._runner import recorded_warnings

# In Hz. The band of muscle ends below the mains frequency.
_EYE_BAND, _MUSCLE_BAND = (0.5, 4.0), (20.0, 45.0)
_NARROWEST_MUSCLE_BAND = 8.0
# A band with less than this share of the power density at 8 to 16 Hz has been filtered out.
_FILTERED_EYE_BAND, _FILTERED_MUSCLE_BAND = 0.02, 0.001
_SITES_BY_THE_EYES = ("Fpz", "Fp1", "Fp2", "AF7", "AF8", "F7", "F8", "F9", "F10")
# Degrees of arc from one of those sites to a frontal channel.
_FRONTAL_ARC = 12.0
# Seconds. The eyes follow a cue within this time, and their position is read in such steps.
_GAZE_TIME, _GAZE_STEP = 1.5, 0.25
_FEWEST_TRIALS = 5  # of each class
# A control must be this unlikely by chance, and reach this share of the score's lead over
# chance, to count as an explanation.
_P_VALUE, _SHARE_OF_SCORE = 0.01, 0.75
# So few channels cannot see every muscle, so the summary names them.
_FEW_CHANNELS = 4


@dataclass(frozen=True)
class Control:
    """What one kind of artifact scores on its own.

    Parameters
    ----------
    name : str
        ``"eye movement"`` or ``"muscle"``.
    channels : tuple of str
        The channels that were used.
    band : tuple of float
        The frequencies that were used, in Hz.
    accuracy : float
        The cross-validated balanced accuracy. It is NaN if the control was not possible.
    in_decoded_band : float
        The same for the power of these channels at frequencies that the decoders use. An
        artifact can only explain a score through those.
    reason : str
        Why the control was not possible; otherwise it is empty.

    See Also
    --------
    artifact_controls
    """

    name: str
    channels: tuple[str, ...] = ()
    band: tuple[float, float] = (np.nan, np.nan)
    accuracy: float = np.nan
    in_decoded_band: float = np.nan
    reason: str = ""


@dataclass(frozen=True)
class ArtifactControls:
    """What :func:`artifact_controls` found.

    Parameters
    ----------
    eyes, muscle : Control
        The two controls.
    counts : tuple of int
        The number of trials of each class.

    See Also
    --------
    artifact_controls
    """

    eyes: Control
    muscle: Control
    counts: tuple[int, ...]

    def __iter__(self) -> Iterator[Control]:
        return iter((self.eyes, self.muscle))

    @property
    def chance(self) -> float:
        """The balanced accuracy of guessing."""
        return 1 / max(len(self.counts), 1)

    def _is_above_chance(self, accuracy: float, p_value: float) -> bool:
        variances = self.chance * (1 - self.chance) / np.array(self.counts)
        error = np.sqrt(variances.sum()) / len(self.counts)
        return bool(accuracy > self.chance + stats.norm.isf(p_value) * error)

    def explaining(self, score: float) -> list[str]:
        """Name the artifacts that could explain a score.

        Parameters
        ----------
        score : float
            A decoder's balanced accuracy on the same trials, as a fraction.

        Returns
        -------
        names : list of str
            Those whose channels tell the classes apart nearly as well as the decoder
            does, also at the frequencies that it uses. A score at chance needs no
            explanation.
        """
        possible = [control for control in self if not control.reason]
        if not possible or not self._is_above_chance(score, 0.05):
            return []
        needed = self.chance + _SHARE_OF_SCORE * (score - self.chance)
        weakest = {c.name: min(c.accuracy, c.in_decoded_band) for c in possible}
        return [
            name
            for name, accuracy in weakest.items()
            if accuracy >= needed and self._is_above_chance(accuracy, _P_VALUE)
        ]

    def _sentence(self, control: Control, score: float | None) -> str:
        if control.reason:
            return f"The control for {control.name} was not possible: {control.reason}."
        low, high = control.band
        where = (
            "outer channels" if control is self.muscle else "frontal or EOG channels"
        )
        if control is self.muscle and len(control.channels) <= _FEW_CHANNELS:
            where = f"only {listing(control.channels)}"
        text = (
            f"{control.name.capitalize()} alone scores {control.accuracy:.0%} ({where}, "
            f"{low:g} to {high:g} Hz; chance {self.chance:.0%})"
        )
        if score is not None and control.name in self.explaining(score):
            return f"{text}, which could explain the score."
        if not self._is_above_chance(control.accuracy, _P_VALUE):
            return f"{text}."
        if control is self.eyes:
            text += (
                ". At the decoded frequencies, those channels score "
                f"{control.in_decoded_band:.0%}"
            )
        # A decoder may make more of an artifact than the control does.
        if self._is_above_chance(control.in_decoded_band, _P_VALUE):
            text += ". That is above chance, so it may contribute to a decoder's score"
        return f"{text}."

    def summary(self, score: float | None = None) -> list[str]:
        """Describe the two controls.

        Parameters
        ----------
        score : float | None
            A decoder's balanced accuracy, to say whether a control could explain it.

        Returns
        -------
        sentences : list of str
            What each control scores, or why it was not possible.
        """
        if self.eyes.reason and self.eyes.reason == self.muscle.reason:
            both = "The controls for eye movement and muscle were not possible"
            return [f"{both}: {self.eyes.reason}."]
        return [self._sentence(control, score) for control in self]

    def warn(self, score: float) -> None:
        """Give an ``ArtifactWarning`` for each artifact that could explain a score.

        Parameters
        ----------
        score : float
            A decoder's balanced accuracy on the same trials, as a fraction.
        """
        explaining = self.explaining(score)
        for control in self:
            if control.name in explaining:
                warnings.warn(
                    f"{control.name.capitalize()} could explain the score of {score:.0%}: "
                    f"on its own it scores {control.accuracy:.0%}, from "
                    f"{listing(control.channels)}. Look at these channels, and remove the "
                    "artifact, for example with ICA, before you report the score.",
                    ArtifactWarning,
                    stacklevel=2,
                )


@dataclass(frozen=True)
class _Trials:
    """The labelled trials on the usable EEG and EOG channels, from the event on."""

    data: Array
    names: Array
    directions: Array  # NaN for EOG, and for channels without a position
    is_eog: Array
    info: mne.Info
    decoded: slice  # of the samples

    @classmethod
    def of(cls, subject: Subject, tmin: float | None, tmax: float | None) -> "_Trials":
        epochs, info = subject.epochs, subject.epochs.info
        start, end = fit_window(tmin, tmax, epochs.tmin, epochs.tmax)
        first = max(epochs.tmin, min(start, 0.0))
        samples = window_slice(
            first, end, epochs.tmin, len(epochs.times), info["sfreq"]
        )
        names = np.array(info.ch_names)
        kinds = np.array(
            [
                auxiliary_type(name) or kind
                for name, kind in zip(names, info.get_channel_types(), strict=True)
            ]
        )
        directions = channel_directions(info.ch_names, stored_positions(info))
        directions[kinds == "eog"] = np.nan
        wanted = (kinds == "eog") | _are_frontal(directions) | are_outer(directions)
        wanted &= np.isin(kinds, ("eeg", "csd", "eog")) & ~np.isin(names, info["bads"])
        picks = np.flatnonzero(wanted)
        data = epochs.get_data(copy=False)[:, :, samples][:, picks]
        usable = np.isfinite(data.sum(axis=(0, 2)))
        if usable.any():
            usable[usable] = ~flat_channels(data, usable)
        if not usable.all():
            picks, data = picks[usable], data[:, usable]
        decoded = slice(round((start - first) * info["sfreq"]), None)
        is_eog = kinds[picks] == "eog"
        return cls(data, names[picks], directions[picks], is_eog, info, decoded)

    def spectra(
        self, signals: Array, among: Array | slice = slice(None)
    ) -> tuple[Array, Array]:
        """Return the frequencies, and the power density in the decoded window."""
        length = signals[..., self.decoded].shape[-1]
        freqs = fft.rfftfreq(length, 1 / self.info["sfreq"])
        n_freqs = np.searchsorted(freqs, _MUSCLE_BAND[1], "right")
        # Untapered ends would leak slow drift into every band.
        taper = signal.get_window(("tukey", 0.25), length)
        densities = []
        for trial in signals:  # one at a time, to save memory
            own = trial[among, self.decoded]
            centred = own - own.mean(axis=-1, keepdims=True)
            densities.append(np.abs(fft.rfft(taper * centred)[:, :n_freqs]) ** 2)
        return freqs[:n_freqs], np.array(densities)


def _are_frontal(directions: Array) -> Array:
    sites = np.array([site_direction(site) for site in _SITES_BY_THE_EYES])
    return arc_between(directions, sites).min(axis=1) <= _FRONTAL_ARC


def _band_power(spectra: tuple[Array, Array], low: float, high: float) -> Array:
    freqs, density = spectra
    distance = np.maximum(low - freqs, freqs - high)
    # A short window may have no frequency inside the band.
    return density[..., distance <= max(0.0, distance.min())].mean(axis=-1)


def _log_power(spectra: tuple[Array, Array], low: float, high: float) -> Array:
    power = _band_power(spectra, low, high)
    return np.log(power + 1e-12 * power.mean())  # a trial may be flat


def _is_filtered_out(
    spectra: tuple[Array, Array], band: tuple[float, float], share: float
) -> bool:
    """Notice a filter that the file does not state."""
    inside, usual = (np.median(_band_power(spectra, *b)) for b in (band, (8.0, 16.0)))
    return bool(inside < share * usual)


def _cross_validate(features: Array, codes: Array, splits: Sequence[Split]) -> float:
    """Return the balanced accuracy of shrinkage LDA on features with outliers clipped."""
    low, middle, high = np.percentile(features, [10, 50, 90], axis=0)
    spread = np.where(high > low, high - low, 1.0)
    features = np.clip((features - middle) / spread, -1.0, 1.0)
    predicted = np.full(len(codes), -1)
    for train, test in splits:
        train = train[codes[train] >= 0]
        n_classes = len(np.unique(codes[train]))
        if n_classes < 2 or len(train) <= n_classes:
            continue
        equal = np.full(n_classes, 1 / n_classes)
        model = LinearDiscriminantAnalysis("lsqr", shrinkage=0.5, priors=equal)
        with recorded_warnings():  # a class may have a single trial in this fold
            model.fit(features[train], codes[train])
        predicted[test] = model.predict(features[test])
    recalls = [np.mean(predicted[codes == c] == c) for c in range(codes.max() + 1)]
    return float(np.mean(recalls))


def _eye_signals(trials: _Trials) -> Array:
    """Return the EOG channels, and the frontal ones as vertical and horizontal EOG."""
    frontal = _are_frontal(trials.directions)
    signals = list(trials.data[:, trials.is_eog].swapaxes(0, 1))
    if frontal.any():
        signals.append(trials.data[:, frontal].mean(axis=1))
    left, right = (frontal & (hemispheres(trials.directions) == h) for h in (-1, 1))
    if left.any() and right.any():
        to_the_right = np.where(frontal, trials.directions[:, 0], 0.0)
        to_the_right[frontal] -= to_the_right[frontal].mean()
        signals.append(np.einsum("c,ect->et", to_the_right, trials.data))
    return np.stack(signals, axis=1)


def _gaze(signals: Array, sfreq: float) -> Array:
    """Return the mean voltage in steps after the event, less the trial's mean."""
    step = min(round(_GAZE_STEP * sfreq), signals.shape[-1])
    n_steps = min(round(_GAZE_TIME / _GAZE_STEP), signals.shape[-1] // step)
    early = signals[..., : n_steps * step].reshape(*signals.shape[:2], n_steps, step)
    means = early.mean(axis=-1) - signals.mean(axis=-1, keepdims=True)
    return means.reshape(len(signals), -1)


def _eye_control(
    trials: _Trials, codes: Array, splits: Sequence[Split], band: tuple[float, float]
) -> Control:
    control = Control("eye movement")
    used = trials.is_eog | _are_frontal(trials.directions)
    if not used.any():
        return replace(control, reason="there is no EOG or frontal channel")
    signals, highpass = _eye_signals(trials), trials.info["highpass"]
    spectra = trials.spectra(signals)
    if highpass > _EYE_BAND[1] / 2 or _is_filtered_out(
        spectra, _EYE_BAND, _FILTERED_EYE_BAND
    ):
        return replace(control, reason="the low frequencies have been filtered out")
    # Gaze shifts the voltage at a fixed time; blinks and searching eyes add power.
    slow = (_gaze(signals, trials.info["sfreq"]), _log_power(spectra, *_EYE_BAND))
    middle = np.sqrt(band[0] * band[1])
    fast = [
        _log_power(spectra, *half) for half in ((band[0], middle), (middle, band[1]))
    ]
    return Control(
        control.name,
        tuple(trials.names[used].tolist()),
        (max(_EYE_BAND[0], float(highpass)), _EYE_BAND[1]),
        max(_cross_validate(features, codes, splits) for features in slow),
        _cross_validate(np.hstack(fast), codes, splits),
    )


def _muscle_control(trials: _Trials, codes: Array, splits: Sequence[Split]) -> Control:
    control = Control("muscle")
    used = are_outer(trials.directions)
    if not used.any():
        return replace(control, reason="there is no channel at the edge of the scalp")
    low = _MUSCLE_BAND[0]
    high = float(min(_MUSCLE_BAND[1], trials.info["lowpass"], trials.info["sfreq"] / 2))
    spectra = trials.spectra(trials.data, used)
    if high - low < _NARROWEST_MUSCLE_BAND or _is_filtered_out(
        spectra, (low + _NARROWEST_MUSCLE_BAND / 2, high), _FILTERED_MUSCLE_BAND
    ):
        return replace(control, reason="the high frequencies have been filtered out")
    accuracy = _cross_validate(_log_power(spectra, low, high), codes, splits)
    channels = tuple(trials.names[used].tolist())
    return Control(control.name, channels, (low, high), accuracy, accuracy)


def not_possible(reason: str, counts: tuple[int, ...]) -> ArtifactControls:
    """Return two controls that both give this reason."""
    eyes, muscle = (Control(name, reason=reason) for name in ("eye movement", "muscle"))
    return ArtifactControls(eyes, muscle, counts)


def controls_of(
    subject: Subject, tmin: float | None = 0.5, tmax: float | None = 4.0
) -> ArtifactControls:
    """Return `artifact_controls` for a loaded subject."""
    _, codes = encode_labels(subject.y, len(subject.y))
    counts = tuple(np.bincount(codes[codes >= 0]).tolist())
    if len(counts) < 2 or min(counts) < _FEWEST_TRIALS:
        reason = f"they need two classes with {_FEWEST_TRIALS} or more trials each"
        return not_possible(reason, counts)
    if subject.group_column(None) is None:  # a single run
        numbered = subject.metadata.assign(trial=np.arange(len(codes)))
        subject = replace(subject, metadata=numbered)
    try:
        with recorded_warnings():  # the score that is being judged gives them
            splits, _ = within_subject_splits(subject, None)
    except ValueError:
        return not_possible("there are too few files to cross-validate", counts)
    trials = _Trials.of(subject, tmin, tmax)
    band = BANDS[task_of(subject.classes)]
    eyes = _eye_control(trials, codes, splits, band)
    return ArtifactControls(eyes, _muscle_control(trials, codes, splits), counts)


def artifact_controls(
    epochs: mne.BaseEpochs,
    y: Any = None,
    *,
    tmin: float | None = 0.5,
    tmax: float | None = 4.0,
) -> ArtifactControls:
    """Score the classes from eye movement alone, and from muscle alone.

    A subject may look at the cue, blink more at rest, or tense the neck on the cued side.
    A decoder can learn that in place of brain activity. Each control is a linear
    classifier that uses the subject's labels, under the folds of the ``within_subject``
    protocol. :func:`decode` gives both beside its score.

    Parameters
    ----------
    epochs : mne.Epochs
        The trials. Keep their EOG channels, and do not filter them to a narrow band.
    y : array-like, shape (n_epochs,) | None
        The class of each trial. None takes the classes from the events.
    tmin, tmax : float | None
        The window that is decoded, in seconds from the event.

    Returns
    -------
    controls : ArtifactControls
        What each control scores, or why it was not possible.

    See Also
    --------
    response_test, decode

    Notes
    -----
    The control for the eyes uses the EOG channels and the frontal channels below 4 Hz.
    It is the better of two classifiers: one for the direction of gaze in the first 1.5 s,
    and one for the power of blinks. The control for muscle uses the power of the outer
    channels from 20 Hz to the low-pass filter, or to 45 Hz at most. Those channels also
    see some brain activity, so a high score is a reason to look, and not a proof.

    References
    ----------
    Goncharova, McFarland, Vaughan and Wolpaw (2003). EMG contamination of EEG: spectral
    and topographical characteristics. Clinical Neurophysiology 114.

    Examples
    --------
    >>> from mne_unsupbci.datasets import simulate_imagery
    >>> controls = artifact_controls(simulate_imagery(channels=["C3", "Cz", "C4"]))
    >>> controls.eyes.reason
    'there is no EOG or frontal channel'
    """
    if not isinstance(epochs, mne.BaseEpochs):
        raise TypeError(
            f"artifact_controls needs mne.Epochs, got {type(epochs).__name__}; cut trials "
            "with make_epochs, or join several Epochs with mne.concatenate_epochs."
        )
    if y is not None:
        classes, codes = encode_labels(y, len(epochs))
        names = np.append(classes.astype(str), UNKNOWN)[codes]
        epochs = relabelled(preloaded(epochs).copy(), names, epochs.metadata)
    with recorded_warnings():  # they are about re-centring, which no control does
        subject = Subject.load(epochs)
    return controls_of(subject, tmin, tmax)
