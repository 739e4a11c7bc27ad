"""The plots of docs/decoder.rst."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from mne_unsupbci.viz._style import GREY, color

FOLDER = Path(__file__).parents[1] / "docs" / "figures"


def _save(fig: plt.Figure, name: str) -> None:
    # Text stays text and nothing is dated, so that a new run differs only in its data.
    with plt.rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
        fig.savefig(FOLDER / name, metadata={"Date": None, "Creator": None})
    print(f"Drew docs/figures/{name}")


def learning_curves(curves: dict[str, pd.DataFrame]) -> None:
    """Draw each cohort's accuracies, whose index is the number of labels."""
    fig, axes = plt.subplots(
        1, len(curves), figsize=(7.5, 3), sharey=True, layout="constrained"
    )
    for ax, (cohort, curve) in zip(axes, curves.items(), strict=True):
        for number, name in enumerate(curve.columns[::-1]):
            counts = curve.index.astype(str)
            ax.plot(counts, curve[name], "o-", color=color(number), label=name)
        ax.set(title=cohort, xlabel="The subject's own labels", ylim=(50, 80))
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_ylabel("Left against right (%)")
    axes[-1].legend(frameon=False, loc="upper left")
    _save(fig, "learning_curve.svg")


def calibration(cohorts: dict[str, pd.DataFrame]) -> None:
    """Draw accuracy against confidence by trial, and against its expectation by person."""
    fig, (by_trial, by_person) = plt.subplots(
        1, 2, figsize=(7.5, 3.4), sharey=True, layout="constrained"
    )
    for number, (cohort, trials) in enumerate(cohorts.items()):
        trials = trials.reset_index(drop=True)
        scores = 100 * trials[["confidence", "expected", "accuracy"]].astype(float)
        bins = scores.groupby(np.minimum(scores["confidence"] // 10, 9)).mean()
        people = scores.groupby(trials["subject"]).mean()
        style = {"color": color(number), "label": cohort}
        by_trial.plot(bins["confidence"], bins["accuracy"], "o-", **style)
        by_person.plot(people["expected"], people["accuracy"], "o", ms=4, **style)
    by_trial.set(title="Trials", xlabel="Confidence (%)", ylabel="Accuracy (%)")
    by_person.set(title="People", xlabel="Expected accuracy (%)")
    for ax in (by_trial, by_person):
        ax.plot((50, 100), (50, 100), color=GREY, lw=1, zorder=0)
        ax.spines[["top", "right"]].set_visible(False)
    by_trial.legend(frameon=False)
    _save(fig, "calibration.svg")
