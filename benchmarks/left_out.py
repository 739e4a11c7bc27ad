"""The development subjects, and weights that leave each of them out."""

import os
import warnings
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import joblib
import mne

from mne_unsupbci.datasets import load_eegbci
from mne_unsupbci.decoding import Weights
from mne_unsupbci.decoding._sensors import MOTOR_SITES
from mne_unsupbci.evaluation._cache import _code_fingerprint
from mne_unsupbci.evaluation._training import Request, Training

DATA = Path(os.environ.get("MNE_DATA", "~/mne_data")).expanduser()
SUBJECTS = [*range(1, 13), *(s for s in range(24, 101, 2) if s != 42)]
HANDS = ("left_hand", "right_hand")
ONE_HAND_RUNS = (4, 8, 12)
# The runs with both hands and with the feet, of the subjects who have any.
FEET_RUNS = dict.fromkeys((1, *range(4, 13)), (6, 10, 14)) | {2: (6,), 3: (6,)}


@cache
def people() -> dict[int, mne.BaseEpochs]:
    """Return each subject's imagined left and right fists."""
    return {subject: load_eegbci(subject, ONE_HAND_RUNS) for subject in SUBJECTS}


def with_all_classes() -> dict[int, partial]:
    """Return a loader of each subject's imagery and rest."""
    return {
        s: partial(load_eegbci, s, ONE_HAND_RUNS + FEET_RUNS.get(s, ()), rest=True)
        for s in SUBJECTS
    }


@cache
@joblib.Memory(Path(__file__).with_name(".training_cache"), verbose=0).cache
def _training(code: str) -> Training:
    """Train once for all scripts, and again when the package's ``code`` changes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # most subjects lack two classes
        return Training.run(with_all_classes(), Request(picks=MOTOR_SITES))


@cache
def weights_without(subject: int) -> Weights:
    """Return weights like the shipped ones, learned from the other 49 subjects."""
    training = _training(_code_fingerprint())
    return replace(training.without(subject), default_classes=HANDS)
