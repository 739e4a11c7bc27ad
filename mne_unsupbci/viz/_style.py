"""What the figures share."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from .._utils.figures import finish as finish
from .._utils.figures import get_axes as get_axes
from .._utils.figures import plain as plain

# Okabe and Ito's colours, which stay distinct under colour blindness.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#999999"


def color(index: int) -> str:
    """Return the colour of the class or series with this number."""
    return COLORS[index % len(COLORS)]


def draw_curve(ax: Any, x: Any, y: Any, index: int, label: str | None = None) -> None:
    """Draw measured points, joined by a line."""
    ax.plot(x, y, "o-", color=color(index), markersize=3, label=label)


def draw_course(
    ax: Any, times: Any, mean: Any, margin: Any, index: int, label: str
) -> None:
    """Draw a class's mean through the trial, and its margin of error if there is one."""
    ax.plot(times, mean, color=color(index), label=plain(label))
    if margin is not None:
        shade = {"color": color(index), "alpha": 0.2, "linewidth": 0}
        ax.fill_between(times, mean - margin, mean + margin, **shade)


def find_part(model: Any, attribute: str) -> Any:
    """Return the fitted estimator within a model that has this attribute."""
    waiting = [model]
    while waiting:
        part = waiting.pop(0)
        if isinstance(part, Pipeline):
            waiting += [step for _, step in part.steps]
        elif hasattr(part, attribute):
            return part
        waiting += [
            getattr(part, n) for n in ("extractor_", "clusterer_") if hasattr(part, n)
        ]
    raise ValueError(
        f"No part of this model has {attribute}; fit the method that it is for."
    )


def as_points(model: Any, X: Any) -> Any:
    """Return what a model's clusterer sees of ``X``."""
    if isinstance(model, Pipeline):
        X = model[:-1].transform(X)
    return np.asarray(X)
