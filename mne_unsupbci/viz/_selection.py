"""Figures of what the selectors chose."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._utils.docs import fill_doc
from ..results import goodness_tfr
from ._style import GREY, color, draw_curve, find_part, finish, get_axes, plain


def _bars(ax: Any, places: Any, heights: Any, chosen: Any, width: float) -> None:
    for mask, shade, label in (
        (chosen, color(0), "chosen"),
        (~chosen, GREY, "left out"),
    ):
        if mask.any():
            ax.bar(places[mask], heights[mask], 0.85 * width, color=shade, label=label)
    ax.set_ylim(0, 115)
    ax.set_yticks(range(0, 101, 20))
    ax.legend(ncols=2, loc="upper right", frameon=False)


@fill_doc
def plot_search(
    model: Any,
    names: Sequence[str] | None = None,
    *,
    axes: Any = None,
    show: bool = True,
) -> Any:
    """Plot a genetic search's convergence, and how often it chose each feature.

    Parameters
    ----------
    model : estimator
        A fitted ``GeneticSelector``, or a pipeline with one.
    names : list of str | None
        Name of each feature or group.
    %(several_axes_and_figure)s
    """
    search = find_part(model, "history_")
    fig, (course, counts) = get_axes(axes, (1, 2), (10, 4.2), width_ratios=(2, 3))
    generations = np.arange(1, len(search.history_) + 1)
    course.plot(generations, search.history_.max(axis=1), color=color(0), label="best")
    course.plot(
        generations, search.history_.mean(axis=1), "--", color=color(1), label="mean"
    )
    course.set(
        xlabel="Generation", ylabel="Fitness (not a test score)", title="Convergence"
    )
    course.locator_params(axis="x", integer=True)
    course.legend()
    places = np.arange(len(search.mask_))
    _bars(counts, places, 100 * search.frequency_, search.mask_, 1.0)
    counts.set(ylabel="Individuals that have it (%)", title="Selection frequency")
    if names is None:
        counts.set_xlabel("Feature or group")
    else:
        counts.set_xticks(
            places, [plain(name) for name in names], rotation=90, fontsize="x-small"
        )
    return finish(fig, show)


@fill_doc
def plot_window_scores(model: Any, *, axes: Any = None, show: bool = True) -> Any:
    """Plot the accuracy of each CSP window alone, on the search's inner splits.

    Parameters
    ----------
    model : estimator
        A fitted :func:`~mne_unsupbci.pipelines.windowed_csp`.
    %(axes_and_figure)s
    """
    search = find_part(model, "group_scores_")
    csp = find_part(model, "patterns_")
    fig, (ax,) = get_axes(axes, (1, 1), (7, 3.4))
    width = 2 * (csp.times_[0] - csp.layout_.tmin)
    ax.axhline(100 / len(csp.classes_), color="black", linestyle=":", label="chance")
    _bars(ax, csp.times_, 100 * search.group_scores_, search.mask_, width)
    ax.set(xlabel="Time from cue (s)", ylabel="Accuracy of the window alone (%)")
    return finish(fig, show)


@fill_doc
def plot_goodness(model: Any, *, axes: Any = None, show: bool = True) -> Any:
    """Plot the goodness of every pixel, with the kept ones dotted.

    Parameters
    ----------
    model : sklearn.pipeline.Pipeline
        A fitted :func:`~mne_unsupbci.pipelines.pixel_kmeans`.
    %(several_axes_and_figure)s
    """
    tfr = goodness_tfr(model)
    images = 100 * tfr.data
    kept = model["select"].support_.reshape(tfr.data.shape)
    size = (2.3 * len(images) + 3, 3.4)
    fig, axes = get_axes(axes, (1, len(images)), size, sharey=True)
    for ax, name, image, mask in zip(axes, tfr.ch_names, images, kept, strict=True):
        limits = {"vmin": images.min(), "vmax": images.max()}
        mesh = ax.pcolormesh(tfr.times, tfr.freqs, image, cmap="viridis", **limits)
        rows, columns = np.nonzero(mask)
        ax.scatter(tfr.times[columns], tfr.freqs[rows], s=2, color="black")
        ax.set(title=plain(name), xlabel="Time from cue (s)")
    axes[0].set_ylabel("Frequency (Hz)")
    fig.colorbar(mesh, ax=list(axes), label="Goodness (%); dots are kept")
    return finish(fig, show)


@fill_doc
def plot_threshold_curve(
    curve: pd.DataFrame, *, axes: Any = None, show: bool = True
) -> Any:
    """Plot accuracy against the goodness threshold θ.

    Parameters
    ----------
    curve : pandas.DataFrame
        From :func:`~mne_unsupbci.evaluation.threshold_curve`.
    %(axes_and_figure)s
    """
    fig, (ax,) = get_axes(axes, (1, 1), (6, 3.4))
    thresholds = curve["threshold"]
    draw_curve(ax, thresholds, 100 * curve["matched_accuracy"], 0, "clusters")
    chance = 100 * curve["matched_chance"]
    ax.plot(thresholds, chance, ":", color="black", label="chance")
    ax.set(xlabel="Goodness threshold θ", ylabel="Accuracy after matching (%)")
    ax.set_ylim(0, 100)
    ax.legend()
    return finish(fig, show)
