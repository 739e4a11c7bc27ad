"""What the figures share."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from sklearn.pipeline import Pipeline

# Okabe and Ito's colours, which stay distinct under colour blindness.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#999999"


def color(index: int) -> str:
    """Return the colour of the class or series with this number."""
    return COLORS[index % len(COLORS)]


def plain(text: Any) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return str(text).replace("$", r"\$")


def get_axes(
    axes: Any, shape: tuple[int, int], size: tuple[float, float], **options: Any
) -> tuple[Any, Any]:
    """Return the figure and a flat array of the given axes, or of new ones."""
    if axes is None:
        _, axes = plt.subplots(*shape, figsize=size, layout="constrained", **options)
    axes = np.ravel(axes)
    if len(axes) != shape[0] * shape[1]:
        raise ValueError(
            f"This figure needs {shape[0] * shape[1]} axes, got {len(axes)}."
        )
    return axes[0].figure, axes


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


def finish(fig: Any, show: bool) -> Any:
    """Show the figure if asked to and able to, and return it."""
    if show and plt.get_backend().lower() != "agg":
        plt.show()
    return fig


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
