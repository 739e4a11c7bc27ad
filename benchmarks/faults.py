"""Print what simulated faults of electrodes do to the decoders, and the false alarms.

The faults are added to real trials, whose runs are joined into one recording, so that
re-centring cannot remove them. ``python benchmarks/faults.py variants`` prints more kinds.
"""

import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import cohorts
import mne
import numpy as np
import pandas as pd
from cohorts import Person
from scipy import signal
from sklearn.metrics import balanced_accuracy_score

from mne_unsupbci import AdaptiveDecoder, LabelFreeDecoder

EIGHT = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Pz"]
# The variants are scored on every third subject.
STEP = 3


def _in_band(values: np.ndarray, sfreq: float) -> np.ndarray:
    """Filter a fault as the loader has filtered the EEG."""
    sos = signal.butter(4, (0.5, 33), "band", fs=sfreq, output="sos")
    return signal.sosfiltfilt(sos, values)


def spoil(
    subject: Person,
    kind: str = "",
    size: float = 0.0,
    channel: str = "C4",
    span: tuple[float, float] = (0.4, 1.0),
) -> Person:
    """Add a fault during a ``span`` of the recording; ``size`` is in µV, or a gain."""
    epochs = subject.epochs.copy()
    if subject.classes is None or "arithmetic" not in subject.classes:
        epochs.metadata = None  # but mental tasks keep their rounds
    data, sfreq = epochs.get_data(copy=False), epochs.info["sfreq"]
    own = data[:, epochs.ch_names.index(channel)]
    rng = np.random.default_rng(list(subject.name.encode()))
    elapsed = np.arange(own.size).reshape(own.shape) / own.size
    is_on = (elapsed >= span[0]) & (elapsed < span[1])
    if kind == "noise":
        own += _in_band(1e-6 * size * rng.normal(size=own.shape) * is_on, sfreq)
    elif kind == "mains":
        own += 1e-6 * size * np.sin(2 * np.pi * 50 * epochs.times) * is_on
    elif kind == "fade":
        own *= np.interp(elapsed, span, (1, size))
    elif kind == "gain":
        own[is_on] *= size
    elif kind == "pops":  # one in 3 s on average, which decays within 0.2 s
        jumps = (rng.random(own.shape) < 1 / (3 * sfreq)) * rng.choice(
            [-1, 1], own.shape
        )
        pops = signal.lfilter([1], [1, -np.exp(-1 / (0.2 * sfreq))], jumps * is_on)
        own += _in_band(1e-6 * size * pops, sfreq)
    elif kind == "bridge":
        other = data[:, epochs.ch_names.index("Cz")]
        own[is_on] = other[is_on] = (own + other)[is_on] / 2
    elif (
        kind == "dry"
    ):  # on all channels, with a level that varies by channel and trial
        spectra = np.fft.rfft(rng.normal(size=data.shape))
        pink = spectra / np.sqrt(np.maximum(np.arange(spectra.shape[-1]), 8))
        noise = np.fft.irfft(pink, data.shape[-1])
        levels = np.exp(0.5 * rng.normal(size=(*data.shape[:2], 1)))
        data += 1e-6 * size * levels * noise / noise.std()
    return replace(subject, epochs=epochs)


def averaged(subject: Person) -> Person:
    """Apply an average reference."""
    return replace(subject, epochs=subject.epochs.copy().set_eeg_reference())


def in_blocks(subject: Person) -> Person:
    """Sort the trials by class, as if they had been recorded so."""
    order = np.argsort(subject.y, kind="stable")
    own = subject.epochs[order]
    events = np.c_[np.sort(own.events[:, 0]), own.events[:, 1:]]
    epochs = mne.EpochsArray(own.get_data(), own.info, events, own.tmin, own.event_id)
    return replace(subject, epochs=epochs)


def _options(subject: Person) -> dict[str, object]:
    return {"weights": subject.weights, "classes": subject.classes}


def _fitted(subject: Person) -> tuple[pd.DataFrame, float, float]:
    decoder = LabelFreeDecoder(**_options(subject))
    predicted = decoder.fit_predict(subject.epochs)
    accuracy = balanced_accuracy_score(subject.y, predicted)
    return decoder.faults_, accuracy, decoder.expected_accuracy_


def _later(
    subject: Person, uses_labels: bool, is_online: bool
) -> tuple[pd.DataFrame, float, float]:
    """Fit on the first 40 % of the trials; give the others' accuracy and confidence."""
    epochs, y = subject.epochs, subject.y
    n_fitted = int(0.4 * len(y))
    decoder = (AdaptiveDecoder if uses_labels else LabelFreeDecoder)(
        **_options(subject)
    )
    decoder.fit(epochs[:n_fitted], y[:n_fitted])
    if is_online:
        trials = [epochs[number] for number in range(n_fitted, len(y))]
        found = np.vstack([decoder.partial_fit(t).predict_proba(t) for t in trials])
    else:
        found = decoder.predict_proba(epochs[n_fitted:])
    accuracy = np.mean(decoder.classes_[found.argmax(axis=1)] == y[n_fitted:])
    return decoder._faults_in(epochs[n_fitted:]), accuracy, found.max(axis=1).mean()


def score(
    subjects: list[Person], method: Callable = _fitted, channel: str = "C4"
) -> pd.Series:
    """Return the means over subjects in per cent, and how many had a fault reported."""
    found = []
    for subject in subjects:
        faults, accuracy, expected = method(subject)
        is_named = (faults["channel"] == channel).any()
        found.append(
            [100 * accuracy, 100 * (expected - accuracy), is_named, len(faults) > 0]
        )
    table = pd.DataFrame(found, columns=["accuracy", "excess", "named", "reported"])
    return table.agg(
        {"accuracy": "mean", "excess": "mean", "named": "sum", "reported": "sum"}
    )


def rows() -> list[tuple[str, str]]:
    """Return what was measured and its figure, for the table of the evidence."""
    five, found = cohorts.five_channels(), []
    faults = {
        "no fault": (),
        "C4 gains 30 µV of noise after 40 % of the recording": ("noise", 30),
        "C4's gain fades to 0.3": ("fade", 0.3),
        "C4 pops every few seconds": ("pops", 200),
    }
    for name, fault in faults.items():
        result = score([spoil(subject, *fault) for subject in five])
        text = f"{result['excess']:+.1f} points (accuracy {result['accuracy']:.1f})"
        text += f"; C4 named in {result['named']:.0f} of {len(five)}" * bool(fault)
        found.append((f"Expected minus true accuracy, five channels: {name}", text))
    groups = {
        "PhysioNet": cohorts.physionet(),
        "five channels": five,
        "five channels, sorted by class": list(map(in_blocks, five)),
        "other labs": cohorts.other_labs(),
    }
    for name, subjects in groups.items():
        text = f"{score(subjects)['reported']:.0f} of {len(subjects)}"
        found.append((f"Subjects with a fault reported, none added: {name}", text))
    return found


def variants() -> pd.DataFrame:
    """Score other faults, montages, tasks and ways of use."""
    full = cohorts.physionet()[::STEP]
    five, eight, three = (
        [replace(s, epochs=s.epochs.copy().pick(picks)) for s in full]
        for picks in (cohorts.FIVE, EIGHT, ["C3", "Cz", "C4"])
    )
    rest = cohorts.TASKS["the same, five channels"]()[::STEP]
    noisy = partial(spoil, kind="noise", size=30)
    cases = {
        "five channels: no fault": (five, spoil),
        "10 µV of noise": (five, partial(noisy, size=10)),
        "30 µV in the middle third": (five, partial(noisy, span=(1 / 3, 2 / 3))),
        "30 µV, then an average reference": (five, lambda s: averaged(noisy(s))),
        "200 µV of mains": (five, partial(spoil, kind="mains", size=200)),
        "a dropout": (five, partial(spoil, kind="gain", size=0)),
        "a bridge to Cz": (five, partial(spoil, kind="bridge")),
        "30 µV only in predict": (
            five,
            noisy,
            partial(_later, uses_labels=False, is_online=False),
        ),
        "the same, with labels": (
            five,
            noisy,
            partial(_later, uses_labels=True, is_online=False),
        ),
        "30 µV only in partial_fit": (
            five,
            noisy,
            partial(_later, uses_labels=False, is_online=True),
        ),
        "three channels: 30 µV": (three, noisy),
        "64 channels: 30 µV": (full, noisy),
        "eight channels: dry electrodes": (eight, partial(spoil, kind="dry", size=12)),
        "right hand or rest: no fault": (rest, spoil),
        "right hand or rest: 30 µV": (rest, noisy),
        "rest or arithmetic: 30 µV": (
            cohorts.TASKS["rest or arithmetic"]()[::STEP],
            noisy,
        ),
    }
    table = {
        name: {"subjects": len(subjects), **score(list(map(change, subjects)), *method)}
        for name, (subjects, change, *method) in cases.items()
    }
    return pd.DataFrame(table).T


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")  # the faults are counted from faults_
    if sys.argv[1:] == ["variants"]:
        print(variants().round(1).to_string())
    else:
        print("\n".join(f"{name}: {figure}" for name, figure in rows()))
