"""The 50 development subjects, and weights that leave each of them out."""

import tempfile
from functools import cache
from pathlib import Path

import mne

from mne_unsupbci.datasets import load_eegbci
from mne_unsupbci.decoding._training import SubjectStatistics, learn_weights

SUBJECTS = [*range(1, 13), *(s for s in range(24, 101, 2) if s != 42)]
_FOLDER = tempfile.TemporaryDirectory()


@cache
def people() -> dict[int, mne.BaseEpochs]:
    """Return each subject's imagined left and right fists: runs 4, 8 and 12."""
    return {subject: load_eegbci(subject) for subject in SUBJECTS}


@cache
def examples() -> dict[int, SubjectStatistics]:
    """Return what each subject contributes to the weights."""
    return {
        subject: SubjectStatistics.from_epochs(epochs)
        for subject, epochs in people().items()
    }


@cache
def weights_without(subject: int) -> Path:
    """Return a file of weights learned from the other 49."""
    others = {s: example for s, example in examples().items() if s != subject}
    path = Path(_FOLDER.name, f"without-{subject}.json")
    path.write_text(learn_weights(others).to_text({}), encoding="utf-8")
    return path
