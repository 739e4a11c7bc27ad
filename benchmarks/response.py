"""Who is found to respond, and how often the response test is wrong when nobody does."""

import warnings
from collections.abc import Callable, Iterator

import mne
import numpy as np
from cohorts import (
    FIVE,
    Person,
    other_labs,
    physionet,
    physionet_with_rest,
    sam40_epochs,
)
from scipy.signal import butter, lfilter, sosfilt

from mne_unsupbci._channels import template_position
from mne_unsupbci.evaluation import ResponseTest, response_test

LEVEL = 0.05
# Enough to tell whether a p-value is below 0.05, at a fraction of the time.
FEW_SHUFFLES = 399
N_SIMULATED = 100
HANDS = np.array(["left_hand", "right_hand"])
Rng = np.random.Generator


def tested(person: Person, y: np.ndarray | None = None, **options) -> ResponseTest:
    """Test a subject with weights that have not seen that subject."""
    return response_test(person.epochs, y, weights=person.weights, **options)


def quickly(person: Person, y: np.ndarray | None = None, **options) -> ResponseTest:
    """Test a subject with fewer shuffles."""
    return tested(person, y, n_permutations=FEW_SHUFFLES, **options)


def count(results: list[ResponseTest]) -> str:
    """Say how many p-values are below the level."""
    p_values = np.array([result.p_value for result in results])
    found, n_untested = np.sum(p_values < LEVEL), np.isnan(p_values).sum()
    n_tested = len(results) - n_untested
    figure = f"{found} of {n_tested} ({found / max(n_tested, 1):.1%})"
    return f"{figure}; {n_untested} more have no p-value" if n_untested else figure


def rest_before_cues(person: Person) -> tuple[Person, np.ndarray]:
    """Return the rest before each cue, and the class of that cue, which is yet to come."""
    y, runs = person.y, person.runs
    rows = np.flatnonzero((y[:-1] == "rest") & (y[1:] != "rest") & (np.diff(runs) == 0))
    return Person(person.name, person.epochs[rows], person.weights), y[rows + 1]


def with_artifact(
    person: Person,
    y: np.ndarray,
    rng: Rng,
    sites: tuple[str, str],
    band: tuple[int, int],
) -> Person:
    """Add a simulated source of 20 µV in this band, at the site of each trial's class."""
    epochs = person.epochs.copy()
    sfreq = epochs.info["sfreq"]
    positions = np.array([template_position(name) for name in epochs.ch_names])
    distances = [
        np.linalg.norm(positions - template_position(s), axis=1) for s in sites
    ]
    reach = np.exp(-np.array(distances) / 0.05)
    reach /= reach.max(axis=1, keepdims=True)
    noise = rng.standard_normal((len(y), len(epochs.times)))
    source = sosfilt(butter(2, band, "band", fs=sfreq, output="sos"), noise)
    source = mne.filter.filter_data(20e-6 * source / source.std(), sfreq, None, 30)
    added = reach[np.searchsorted(HANDS, y)][:, :, None] * source[:, None]
    epochs.apply_function(lambda data: data + added, channel_wise=False)
    return Person(person.name, epochs, person.weights)


def sticky(rng: Rng, repeat: float) -> np.ndarray:
    """Return 60 cues, of which this share repeats the one before."""
    return HANDS[np.cumsum(rng.random(60) > repeat) % 2]


def in_sets(rng: Rng, classes: list[str]) -> np.ndarray:
    """Return 60 cues, as one shuffled copy of the classes after another."""
    return np.concatenate([rng.permutation(classes) for _ in range(60 // len(classes))])


ORDERS: dict[str, Callable[[Rng], np.ndarray]] = {
    "a random order": lambda rng: rng.permutation(np.repeat(HANDS, 30)),
    "shuffled pairs": lambda rng: in_sets(rng, list(HANDS)),
    "strict alternation": lambda rng: np.tile(HANDS, 30),
    "alternating pairs": lambda rng: np.repeat([*HANDS] * 15, 2),
    "cues that mostly repeat": lambda rng: sticky(rng, 0.7),
    "random blocks of five": lambda rng: np.repeat(rng.permutation([*HANDS] * 6), 5),
    "alternating blocks of five": lambda rng: np.repeat([*HANDS] * 6, 5),
    "three tasks in a fixed cycle": lambda rng: np.tile(["word", "music", "math"], 20),
    "one rare class": lambda rng: rng.permutation(np.repeat(["A", "B"], [50, 10])),
}


def drifting(rng: Rng, n_trials: int) -> mne.EpochsArray:
    """Simulate half-overlapping windows in which each channel's mu power drifts."""
    sfreq, step = 64, 64
    shape = (3, (n_trials + 1) * step)
    slow = lfilter([1], [1, -1 + 1 / (6 * step)], rng.standard_normal(shape))
    trend = rng.standard_normal((3, 1)) * np.linspace(-1, 1, shape[1])
    band = butter(2, (9, 13), "band", fs=sfreq, output="sos")
    mu = sosfilt(band, rng.standard_normal(shape))
    signal = 4 * mu * np.exp(0.5 * (slow / slow.std() + trend))
    signal += rng.standard_normal(shape)
    data = [signal[:, start * step : (start + 2) * step] for start in range(n_trials)]
    info = mne.create_info(["C3", "Cz", "C4"], sfreq, "eeg")
    return mne.EpochsArray(1e-5 * np.array(data), info)


def with_order_of(person: Person, other: Person) -> np.ndarray:
    """Return the other subject's cues, run by run; further trials get no label."""
    y = np.full(len(person.y), "unknown", dtype=object)
    for own, theirs in zip(person.folds(), other.folds(), strict=True):
        rows, cues = np.flatnonzero(own), other.y[theirs]
        y[rows[: len(cues)]] = cues[: len(rows)]
    return y


def null_cases(rng: Rng) -> Iterator[tuple[str, list[ResponseTest]]]:
    """Yield each kind of case in which the EEG cannot follow the cues, with its results."""
    people = physionet()
    rests = [rest_before_cues(p) for p in physionet_with_rest("rest", *HANDS)]
    yield "Rest before each cue, labelled with that cue", [quickly(*r) for r in rests]
    for name, own in (("Rest", [rest for rest, _ in rests]), ("Imagery", people)):
        results = [
            quickly(p, with_order_of(p, people[index - shift]), picks=picks)
            for index, p in enumerate(own)
            for shift, picks in ((1, None), (2, FIVE), (3, FIVE))
        ]
        yield f"{name} with other subjects' cue orders", results
    labs = other_labs()
    results = [quickly(p, rng.permutation(p.y)) for p in labs for _ in range(5)]
    yield "Other labs with shuffled events", results
    for name, draw in ORDERS.items():
        results = [
            response_test(
                drifting(rng, 60), draw(rng), tmin=0, n_permutations=FEW_SHUFFLES
            )
            for _ in range(N_SIMULATED)
        ]
        yield f"Simulated drift with {name}", results


def rows() -> list[tuple[str, str]]:
    """Return what was measured, and the figure."""
    rng, people = np.random.default_rng(0), physionet()
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")
        shuffled = [quickly(p, rng.permutation(p.y)) for p in people]
        with_rest = physionet_with_rest("rest", "right_hand")[:20]
        found = {
            "Subjects found to respond, at p < 0.05": [tested(p) for p in people],
            "The same with shuffled events": shuffled,
            "Found to respond, five channels": [quickly(p, picks=FIVE) for p in people],
            "Found to respond, right hand or rest": [quickly(p) for p in with_rest],
            "Found to respond, other labs": [quickly(p) for p in other_labs()],
            "Found to respond, four mental tasks": [
                response_test(epochs, n_permutations=FEW_SHUFFLES)
                for epochs in sam40_epochs(
                    ("arithmetic", "mirror", "rest", "stroop")
                ).values()
            ],
        }
        for name, source in {
            "neck muscle": (("TP9", "TP10"), (20, 60)),
            "visual alpha": (("O1", "O2"), (8, 12)),
        }.items():
            orders = [(p, rng.permutation(p.y)) for p in people[:25]]
            found[f"Found to respond when only simulated {name} follows the cues"] = [
                quickly(with_artifact(p, y, rng, *source), y) for p, y in orders
            ]
        nulls = dict(null_cases(rng))
    found |= {
        f"False positives: {n[0].lower()}{n[1:]}": own for n, own in nulls.items()
    }
    every = [result for own in (shuffled, *nulls.values()) for result in own]
    every = [result for result in every if not np.isnan(result.p_value)]
    found["False positives: all null cases that have a p-value"] = every
    small = sum(result.p_value < 0.01 for result in every)
    covers = sum(result.interval[0] <= 0 <= result.interval[1] for result in every)
    return [(name, count(results)) for name, results in found.items()] + [
        ("The same at p < 0.01", f"{small / len(every):.1%}"),
        ("Null cases whose 95 % interval includes 0", f"{covers / len(every):.1%}"),
    ]


if __name__ == "__main__":
    for name, figure in rows():
        print(f"{name:<76}{figure}")
