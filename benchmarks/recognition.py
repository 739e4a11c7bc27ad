"""How often a decoder recognises the trials whose labels it learned, and others by mistake.

Only the fingerprints are compared, so no decoder needs to be fitted. The script also
counts the subjects whose scalp map marks a channel, with true and with shuffled labels.
"""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator

import mne
import numpy as np
from cohorts import other_labs_all_classes, sam40_epochs
from left_out import DATA, ONE_HAND_RUNS, SUBJECTS
from scipy.signal import butter, sosfilt

from mne_unsupbci import get_labels
from mne_unsupbci._beamformer import central_channels
from mne_unsupbci._epochs import Layout
from mne_unsupbci.decoding._fingerprints import Fingerprints
from mne_unsupbci.decoding._patterns import Patterns

MONTAGES = {"central channels": None, "C3, Cz, C4": ["C3", "Cz", "C4"]}
# Changed copies are made of every fifth subject, since filtering takes most of the time.
CHANGED = SUBJECTS[::5]


def causal(low: float, high: float) -> Callable[[mne.io.BaseRaw], mne.io.BaseRaw]:
    """Return a Butterworth filter that runs forward only."""

    def apply(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
        sos = butter(4, (low, high), "band", fs=raw.info["sfreq"], output="sos")
        return raw.apply_function(lambda x: sosfilt(sos, x), channel_wise=False)

    return apply


CHANGES = {
    "1-40 Hz": lambda raw: raw.filter(1, 40),
    "8-13 Hz": lambda raw: raw.filter(8, 13),
    "13-30 Hz": lambda raw: raw.filter(13, 30),
    "causal 8-30 Hz": causal(8, 30),
    "causal 8-13 Hz": causal(8, 13),
    "minimum-phase 1-40 Hz": lambda raw: raw.filter(1, 40, phase="minimum"),
    "resampled to 100 Hz": lambda raw: raw.resample(100),
    "average reference": lambda raw: raw.set_eeg_reference("average"),
}


def read_runs(subject: int) -> mne.io.BaseRaw:
    """Return a subject's runs with one hand, end to end and unfiltered."""
    folder = DATA / f"MNE-eegbci-data/files/eegmmidb/1.0.0/S{subject:03}"
    paths = [folder / f"S{subject:03}R{run:02}.edf" for run in ONE_HAND_RUNS]
    raw = mne.concatenate_raws([mne.io.read_raw(path, preload=True) for path in paths])
    mne.datasets.eegbci.standardize(raw)
    return raw.pick(central_channels(Layout.from_input(cut(raw))))


def cut(raw: mne.io.BaseRaw) -> mne.Epochs:
    """Return the part of each trial that a decoder reads."""
    events, names = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
    return mne.Epochs(raw, events, names, 0.5, 4, baseline=None, preload=True)


def count(learned: mne.BaseEpochs, new: mne.BaseEpochs, picks: list[str] | None) -> int:
    """Return how many of the new trials are taken for learned ones."""
    layout = Layout.from_input(learned, picks=picks).clip(0.5, 4.0)
    known = Fingerprints.take(layout, learned, np.ones(len(learned), dtype=bool), None)
    return int(known.recognise(layout, new, np.ones(len(new), dtype=bool)).sum())


def is_marked(epochs: mne.BaseEpochs, labels: np.ndarray) -> bool:
    """Tell whether the scalp map marks any channel."""
    layout, runs = Layout.from_input(epochs), np.arange(len(labels)) * 3 // len(labels)
    found = Patterns.of_epochs(layout, epochs, labels, runs, "motor", False)
    return bool(found.stands_out.any())


def physionet_counts() -> Iterator[tuple[str, int, int]]:
    """Yield what was counted, the count, and out of how many."""
    rng, previous = np.random.default_rng(0), None
    for subject in SUBJECTS:
        raw = read_runs(subject)
        epochs = cut(raw)
        for name, change in CHANGES.items() if subject in CHANGED else ():
            copy = cut(change(raw.copy()))
            for montage, picks in MONTAGES.items():
                what = f"Learned trials recognised, {name}, {montage}"
                yield what, count(epochs, copy, picks), len(copy)
        first, last = epochs[: -len(epochs) // 3], epochs[-len(epochs) // 3 :]
        for montage, picks in MONTAGES.items():
            what = f"recognised by mistake, {montage}"
            yield f"Trials of another run {what}", count(first, last, picks), len(last)
            if previous is not None:
                mistaken = count(previous, epochs, picks)
                yield f"Trials of another subject {what}", mistaken, len(epochs)
        y, what = get_labels(epochs), "Subjects with a dot on the scalp map"
        yield what, is_marked(epochs, y), 1
        yield f"{what}, shuffled labels", is_marked(epochs, rng.permutation(y)), 1
        previous = epochs


def other_counts() -> Iterator[tuple[str, int, int]]:
    """Compare the second half of each recording of the other labs with its first."""
    cohorts = {
        "other labs": [subject.epochs for subject in other_labs_all_classes()],
        "SAM 40": sam40_epochs(("arithmetic", "rest")).values(),
    }
    for cohort, recordings in cohorts.items():
        for epochs in recordings:
            first, last = epochs[: len(epochs) // 2], epochs[len(epochs) // 2 :]
            what = f"Later trials recognised by mistake, {cohort}"
            yield what, count(first, last, None), len(last)


def rows() -> list[tuple[str, str]]:
    """Return what was measured, and the figure."""
    found, totals = Counter(), Counter()
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")
        for what, number, total in (*physionet_counts(), *other_counts()):
            found[what] += number
            totals[what] += total
    return [(what, f"{found[what]} of {totals[what]}") for what in totals]


if __name__ == "__main__":
    for row in rows():
        print(*row, sep=": ")
