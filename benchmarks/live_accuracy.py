"""Print the accuracies and false decisions in docs/live.rst.

Run ``make accuracy``, or ``python benchmarks/live_accuracy.py cued``, ``free``, ``idle``,
``long_rest`` or ``rest``.
The weights always leave the scored subject out.
"""

import sys
import time
import warnings
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd
from left_out import HANDS, SUBJECTS, people, weights_without

from mne_unsupbci import AdaptiveDecoder, LabelFreeDecoder, get_labels
from mne_unsupbci.datasets import load_eegbci
from mne_unsupbci.datasets._eegbci import _find_run
from mne_unsupbci.io import read_recording
from mne_unsupbci.live import (
    Decision,
    Feedback,
    LiveDecoder,
    PseudoOnlineScores,
    pseudo_online,
)
from mne_unsupbci.live._replay import Playback

EVENTS = {"T1": "left_hand", "T2": "right_hand"}
REST_EVENTS = {"T0": "rest", "T2": "right_hand"}
RUNS = (4, 8, 12)
WITH_REST = (*HANDS, "rest")
THRESHOLDS = np.arange(50, 91) / 100
SHOWN = (0.6, 0.75, 0.9)


def read_run(subject: int, run: int) -> mne.io.BaseRaw:
    """Return a run as it was recorded, unfiltered."""
    return read_recording(_find_run(subject, run, None, False)).load_data()


def new_decoder(kind: type, subject: int, **options: Any) -> Any:
    """Return a decoder that has seen nothing of this subject."""
    return kind(weights=weights_without(subject), **options)


def cued_trials(
    decoder: Any, runs: list[mne.io.BaseRaw], events: dict[str, str]
) -> pd.DataFrame:
    """Play the runs as one session, and return its table."""
    # Feedback has no part in the decisions, and would take most of the time.
    live = LiveDecoder(runs[0].info, decoder, events=events, update_rate=1)
    start = 0.0
    for playback in map(Playback, runs):
        for name, onset in playback.markers:
            live.push_marker(name, start + onset)
        for data, times in playback.chunks(1.0):
            live.push(data, start + times)
        start += playback.seconds
    live.close()
    return live.trials


def cued_hits(decoder: Any, runs: list[mne.io.BaseRaw]) -> np.ndarray:
    """Tell which trials of left and right hand were right."""
    trials = cued_trials(decoder, runs, EVENTS)
    return (trials["prediction"] == trials["label"]).to_numpy()


def cued() -> None:
    """Compare live with offline decoding. A dropped trial counts as wrong."""
    rows = []
    for subject, epochs in people().items():
        runs = [read_run(subject, run) for run in RUNS]
        offline = new_decoder(LabelFreeDecoder, subject).fit_predict(epochs)
        hits = {
            "offline": offline == get_labels(epochs),
            "live, label_free": cued_hits(new_decoder(LabelFreeDecoder, subject), runs),
            "live, adaptive": cued_hits(new_decoder(AdaptiveDecoder, subject), runs),
        }
        rows += [
            {
                "way": way,
                "all": h.mean(),
                "first 5": h[:5].mean(),
                "first 15": h[:15].mean(),
            }
            for way, h in hits.items()
        ]
    table = pd.DataFrame(rows)
    print("Mean accuracy of the subjects, in per cent")
    print((100 * table.groupby("way", sort=False).mean()).round(1), "\n")
    print_loss(table, "all")


def print_loss(table: pd.DataFrame, score: str) -> None:
    """Print how much less the label-free decoder scores live than offline."""
    each = {way: part[score].to_numpy() for way, part in table.groupby("way")}
    loss = 100 * (each["offline"] - each["live, label_free"])
    error = loss.std(ddof=1) / np.sqrt(len(loss))
    print(f"Offline less live: {loss.mean():.1f} points, standard error {error:.1f}\n")


def only_rest(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Join the pauses between the cues, without a step where they meet."""
    pauses = []
    for note in raw.annotations[raw.annotations.description == "T0"]:
        end = min(note["onset"] + note["duration"], raw.times[-1])
        data = raw.get_data(tmin=note["onset"], tmax=end)
        pauses.append(data - np.linspace(data[:, 0], data[:, -1], data.shape[1]).T)
    return mne.io.RawArray(np.hstack(pauses), raw.info)


def pooled(scores: list[PseudoOnlineScores]) -> pd.DataFrame:
    """Return the scores of several subjects together, by threshold."""
    return PseudoOnlineScores(
        pd.concat([each.cues for each in scores]),
        pd.concat([each.decisions for each in scores]),
        scores[0].thresholds,
        sum(each.rest_minutes for each in scores),
    ).table.set_index("threshold")


def without_cues(classes: tuple[str, ...], update_rate: float) -> None:
    """Count the decisions at rest, which are all false, and those during imagery."""
    play = partial(pseudo_online, thresholds=THRESHOLDS, update_rate=update_rate)
    new, resting, imagining = [], [], []
    for subject in SUBJECTS[::2]:
        run = read_run(subject, 12)
        pauses = only_rest(run)
        earlier = load_eegbci(subject, (4, 8), rest="rest" in classes)
        decoder = new_decoder(LabelFreeDecoder, subject, classes=classes)
        if (
            "rest" not in classes
        ):  # long_rest measures a new decoder with the idle state
            new.append(play(pauses, decoder))
        decoder.fit(earlier)
        resting.append(play(pauses, decoder))
        imagining.append(play(run, decoder, events=EVENTS))
    answers = pooled(imagining)
    table = pd.DataFrame(
        {
            "false a minute, new": pooled(new)["false_per_minute"] if new else np.nan,
            "false a minute, model": pooled(resting)["false_per_minute"],
            "answered (%)": 100 * answers["answered"],
            "right (%)": 100 * answers["right"],
            "delay (s)": answers["delay"],
            "most false": np.max(
                [s.table["false_per_minute"] for s in resting], axis=0
            ),
        }
    )
    half = (table["answered (%)"] - 50).abs().idxmin()
    print(f"Without cues, {', '.join(classes)}: all subjects together")
    print(table.loc[sorted({*SHOWN, half})].round(1).to_string())
    print(f"Half of the cues are answered at {half}.\n")


def free() -> None:
    """Decode left and right hand without cues."""
    without_cues(HANDS, update_rate=12)


def idle() -> None:
    """Do the same with the idle state."""
    without_cues(WITH_REST, update_rate=4)


def long_rest() -> None:
    """Count the false decisions in each minute of the pauses of all three runs."""
    counts = []
    for subject in SUBJECTS[::5]:
        runs = [only_rest(read_run(subject, run)).get_data() for run in RUNS]
        raw = mne.io.RawArray(np.hstack(runs), read_run(subject, RUNS[0]).info)
        decoder = new_decoder(LabelFreeDecoder, subject, classes=WITH_REST)
        scores = pseudo_online(raw, decoder, thresholds=0.75, update_rate=2)
        counts.append(np.histogram(scores.decisions["time"], [0, 60, 120, 180])[0])
    print("False decisions in each minute of a long rest, with the idle state")
    print(np.mean(counts, axis=0).round(1), "\n")


def print_delays(decoder: Any, raw: mne.io.BaseRaw, seconds: float = 60.0) -> None:
    """Play a run in real time, and print how long after its chunk each output came."""
    live = LiveDecoder(raw.info, decoder, events=REST_EVENTS)
    playback = Playback(raw.copy().crop(0, seconds))
    for marker in playback.markers:
        live.push_marker(*marker)
    rows, start = [], time.perf_counter()
    for data, times in playback.chunks(0.03):
        time.sleep(max(0.0, start + times[-1] - time.perf_counter()))
        outputs = live.push(data, times)
        delay = 1000 * (time.perf_counter() - start - times[-1])
        live.start_learning()
        rows += [
            {"output": type(output).__name__, "delay": delay}
            for output in outputs
            if isinstance(output, Feedback | Decision)
        ]
    live.close()
    delays = pd.DataFrame(rows).groupby("output")["delay"].describe([0.5, 0.99])
    print("Delay in ms, with a model that has seen two runs")
    print(delays[["count", "50%", "99%", "max"]].round(1), "\n")


def rest() -> None:
    """Decode the right hand against rest, offline and live with cues."""
    options = {"classes": tuple(REST_EVENTS.values())}
    subjects, rows = SUBJECTS[::5], []
    for subject in subjects:
        epochs = load_eegbci(subject, RUNS, rest=True)[list(options["classes"])]
        runs = [read_run(subject, run) for run in RUNS]
        new = partial(new_decoder, LabelFreeDecoder, subject, **options)
        offline = new()
        predictions = offline.fit_predict(epochs)
        tables = {
            "offline": pd.DataFrame(
                {
                    "label": get_labels(epochs),
                    "prediction": predictions,
                    "confidence": offline.predict_proba(epochs).max(axis=1),
                }
            ),
            "live, label_free": cued_trials(new(), runs, REST_EVENTS),
        }
        for way, table in tables.items():
            hits = table["prediction"] == table["label"]
            recall = hits.groupby(table["label"]).mean()
            scores = {
                "balanced": recall.mean(),
                "confidence": table["confidence"].mean(),
            }
            rows.append({"way": way, **scores, **recall})
    table = pd.DataFrame(rows)
    print(f"Right hand or rest: means of {len(subjects)} subjects, in per cent")
    print((100 * table.groupby("way", sort=False).mean()).round(1), "\n")
    print_loss(table, "balanced")
    fitted = new().fit(epochs["run != 12"])
    print_delays(fitted, runs[-1])


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    for part in (cued, free, idle, long_rest, rest):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
