"""How often the controls for eyes and muscle warn: on real and on simulated artifacts.

MNE_DATA=... python benchmarks/controls.py
"""

import warnings
from dataclasses import replace

import mne
import numpy as np
from cohorts import Person, other_labs, physionet, sam40
from scipy import signal

from mne_unsupbci._channels import template_position
from mne_unsupbci.evaluation import decode

N_PLANTED = 10


def _reach(epochs: mne.BaseEpochs, site: str, metres: float) -> np.ndarray:
    """Return how much of a source at this site each channel sees."""
    positions = np.array([template_position(name) for name in epochs.ch_names])
    reach = np.exp(
        -np.linalg.norm(positions - template_position(site), axis=1) / metres
    )
    return reach / reach.max()


def neck(epochs: mne.BaseEpochs, is_left: bool, rng: np.random.Generator) -> np.ndarray:
    """Tense the neck on the cued side: about 8 µV at 15 to 30 Hz."""
    band = signal.butter(2, (15, 30), "band", fs=epochs.info["sfreq"], output="sos")
    burst = signal.sosfilt(band, rng.standard_normal(len(epochs.times)))
    burst *= 8e-6 * rng.lognormal(0, 0.3) / burst.std()
    return np.outer(_reach(epochs, "TP9" if is_left else "TP10", 0.05), burst)


def saccades(
    epochs: mne.BaseEpochs, is_left: bool, rng: np.random.Generator
) -> np.ndarray:
    """Look to and fro eight times in the trials of one class, in steps of 120 µV."""
    onsets = rng.uniform(0.5, 3.8, 8 * is_left)
    directions = (-1.0) ** np.arange(len(onsets))
    gaze = directions @ np.tanh((epochs.times - onsets[:, None]) / 0.01)
    field = _reach(epochs, "F7", 0.05) - _reach(epochs, "F8", 0.05)
    return np.outer(field, 6e-5 * (gaze - gaze.mean()))


def with_artifact(person: Person, artifact) -> Person:
    """Shuffle the classes, so that only a simulated artifact follows them."""
    rng = np.random.default_rng(int(person.name))
    epochs = person.epochs.copy()
    epochs.events[:, 2] = rng.permutation(epochs.events[:, 2])
    is_left = epochs.events[:, 2] == epochs.event_id["left_hand"]
    added = np.array([artifact(epochs, left, rng) for left in is_left])
    epochs.apply_function(lambda data: data + added, channel_wise=False)
    return replace(person, epochs=epochs)


def judged(person: Person, method: str):
    """Return a subject's balanced accuracy, and the controls."""
    options = {"weights": person.weights, "classes": person.classes}
    found = decode(person.epochs, method, **options)
    return found.scores["balanced_accuracy"], found.controls


def _on_real(name: str, people: list[Person], method: str) -> tuple[str, str]:
    results = [judged(person, method) for person in people]
    figures = []
    for index, kind in enumerate(("eye movement", "muscle")):
        scores = [list(controls)[index].accuracy for _, controls in results]
        possible = [score for score in scores if not np.isnan(score)]
        warned = sum(kind in controls.explaining(score) for score, controls in results)
        if possible:
            counts = f"{warned} of {len(possible)}"
            figures.append(f"{kind} scores {np.mean(possible):.0%}, warns for {counts}")
        else:
            figures.append(f"{kind} is not possible")
    return f"Controls, {name}, {method}", "; ".join(figures)


def _on_planted(artifact) -> tuple[str, str]:
    people = [with_artifact(person, artifact) for person in physionet()[:N_PLANTED]]
    results = [judged(person, "adaptive") for person in people]
    fooled = [(score, controls) for score, controls in results if score >= 0.7]
    warned = sum(bool(controls.explaining(score)) for score, controls in fooled)
    return (
        f"Shuffled classes with a simulated artifact ({artifact.__name__}), adaptive",
        f"{len(fooled)} of {len(people)} score 70% or more; {warned} of them are warned",
    )


def rows() -> list[tuple[str, str]]:
    """Return what was measured, and the figures."""
    return [
        _on_real("PhysioNet", physionet(), "label_free"),
        _on_real("PhysioNet", physionet(), "adaptive"),
        _on_real("other laboratories", other_labs(), "label_free"),
        _on_real(
            "SAM 40, rest or arithmetic", sam40("arithmetic", "rest"), "label_free"
        ),
        _on_planted(neck),
        _on_planted(saccades),
    ]


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    for row in rows():
        print(*row, sep=": ")
