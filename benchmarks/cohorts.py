"""The groups of people on whom the decoders are scored."""

import warnings
from dataclasses import dataclass, replace
from functools import cache, partial

import mne
import numpy as np
import pandas as pd
from left_out import DATA, FEET_RUNS, SUBJECTS, people, weights_without

from mne_unsupbci import get_labels
from mne_unsupbci.datasets import load_eegbci, load_graz2003
from mne_unsupbci.decoding import Weights
from mne_unsupbci.evaluation._training import Request, Training

HANDS = ["left_hand", "right_hand"]
FIVE = ["Fz", "C3", "Cz", "C4", "Pz"]


@dataclass(frozen=True, eq=False)
class Person:
    """Someone's trials, and weights that have not seen them."""

    name: str
    epochs: mne.BaseEpochs
    weights: Weights | str = "physionet"
    classes: tuple[str, ...] | None = None

    @property
    def y(self) -> np.ndarray:
        """The true classes."""
        return get_labels(self.epochs)

    @property
    def runs(self) -> np.ndarray:
        """A number for each trial's run."""
        table = self.epochs.metadata
        columns = [name for name in ("session", "run") if name in table]
        if not columns:
            return np.zeros(len(table), dtype=int)
        return table.groupby(columns, dropna=False).ngroup().to_numpy()

    def folds(self) -> list[np.ndarray]:
        """Return a mask of each run's trials, or of each fifth of a single run."""
        groups = self.runs
        if not groups.any():
            groups = np.arange(len(groups)) * 5 // len(groups)
        return [groups == group for group in np.unique(groups)]


@cache
def physionet() -> list[Person]:
    """Return the 50 development subjects."""
    return [
        Person(str(subject), epochs, weights_without(subject))
        for subject, epochs in people().items()
    ]


@cache
def five_channels() -> list[Person]:
    """Return the same subjects on a small headset."""
    return [replace(p, epochs=p.epochs.copy().pick(FIVE)) for p in physionet()]


def physionet_at_rest() -> list[Person]:
    """Return the rest periods between the same subjects' cues."""
    return [
        replace(person, epochs=load_eegbci(int(person.name), rest=True)["rest"])
        for person in physionet()
    ]


@cache
def other_labs_all_classes() -> list[Person]:
    """Return the people in the folder ``other-labs`` of MNE_DATA."""
    folder = DATA / "other-labs"
    paths = sorted(folder.glob("*-epo.fif"))
    if not paths:
        raise FileNotFoundError(f"No Epochs files in {folder}; set MNE_DATA.")
    return [
        Person(path.name.removesuffix("-epo.fif"), mne.read_epochs(path))
        for path in paths
    ]


@cache
def other_labs() -> list[Person]:
    """Return their left and right hand trials."""
    return [replace(p, epochs=p.epochs[HANDS]) for p in other_labs_all_classes()]


def graz(split: str) -> list[Person]:
    """Return the one person of BCI Competition II."""
    return [Person(split, load_graz2003(split))]


@cache
def _with_rest(subject: int) -> mne.BaseEpochs:
    return load_eegbci(subject, rest=True)


def physionet_with_rest(*classes: str, picks: list[str] | None = None) -> list[Person]:
    """Return these classes of the 50 subjects' runs with one hand."""
    return [
        Person(
            str(s),
            _with_rest(s)[list(classes)].pick(picks),
            weights_without(s),
            classes,
        )
        for s in SUBJECTS
    ]


def hands_or_feet() -> list[Person]:
    """Return the ten subjects who have all three runs with both hands and the feet."""
    return [
        Person(str(s), load_eegbci(s, runs), weights_without(s), ("feet", "hands"))
        for s, runs in FEET_RUNS.items()
        if len(runs) == 3
    ]


def sam40_epochs(classes: tuple[str, ...]) -> dict[str, mne.BaseEpochs]:
    """Return each SAM 40 subject's files as windows of 4 s; ``run`` is the round."""
    subjects = {}
    for folder in sorted((DATA / "sam40").glob("sub-*")):
        parts = []
        for code, name in enumerate(classes, start=1):
            for run, path in enumerate(
                sorted(folder.glob(f"eeg/*task-{name}_*.edf")), 1
            ):
                part = mne.make_fixed_length_epochs(
                    mne.io.read_raw(path), 4, preload=True, id=code
                )
                part.event_id = {name: code}
                part.metadata = pd.DataFrame({"run": [run] * len(part)})
                parts.append(part)
        subjects[folder.name] = mne.concatenate_epochs(parts)
    return subjects


@cache
def sam40(*classes: str) -> list[Person]:
    """Return the 20 SAM 40 subjects, each with weights from the other 19."""
    subjects = sam40_epochs(classes)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        training = Training.run(subjects, Request())
    return [Person(n, e, training.without(n), classes) for n, e in subjects.items()]


# The tasks beyond left against right hand.
TASKS = {
    "right hand or rest": partial(physionet_with_rest, "rest", "right_hand"),
    "the same, five channels": partial(
        physionet_with_rest, "rest", "right_hand", picks=FIVE
    ),
    "left, right or rest": partial(
        physionet_with_rest, "left_hand", "rest", "right_hand"
    ),
    "both hands or feet": hands_or_feet,
    "rest or arithmetic": partial(sam40, "arithmetic", "rest"),
    "four mental tasks": partial(sam40, "arithmetic", "mirror", "rest", "stroop"),
}
