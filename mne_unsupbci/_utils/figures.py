"""Make and show Matplotlib figures."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np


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


def finish(fig: Any, show: bool) -> Any:
    """Show the figure if asked to and able to, and return it."""
    if show and plt.get_backend().lower() != "agg":
        plt.show()
    return fig
