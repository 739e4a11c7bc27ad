"""Draw patterns as topomaps, for the decoders' ``plot_patterns`` and for ``viz``."""

from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._channels import stored_positions
from .._utils.figures import get_axes, plain
from .._utils.typing import Array

if TYPE_CHECKING:
    from ._patterns import Patterns

_FEW_CHANNELS = 10
# The colour scale of patterns reaches at least this far, so that noise stays pale.
_LEAST_DB = 1.0
_LEAST_ERRORS = 8.0
_DOT = {"marker": "o", "markerfacecolor": "k", "markeredgecolor": "w", "markersize": 6}


def _can_be_mapped(info: mne.Info) -> bool:
    """Tell whether there are several channels, each with a place of its own."""
    positions = stored_positions(info)
    n_places = len(np.unique(positions.round(4), axis=0))
    return bool(np.isfinite(positions).all()) and n_places == len(positions) > 1


def _draw_bars(
    values: Array, names: list[str], ax: Any, limit: float, marked: Array
) -> Any:
    rows = np.arange(len(values))
    scale = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    ax.hlines(rows, 0, values, color="black", linewidth=0.7)
    image = ax.scatter(values, rows, c=values, edgecolors="black", s=120, **scale)
    ax.plot(values[marked], rows[marked], linestyle="", **_DOT)
    ax.set_yticks(rows, map(plain, names), fontsize="x-small")
    ax.set(xlim=(-1.15 * limit, 1.15 * limit), ylim=(len(rows), -1))
    return image


def draw_topomap(
    values: Array,
    info: mne.Info,
    ax: Any,
    limit: float | None = None,
    marked: Array | None = None,
) -> Any:
    """Draw values from ``-limit`` to ``limit``, with a dot on the ``marked`` channels."""
    is_own_scale = limit is None
    limit = limit or np.abs(values).max() or 1.0
    marked = np.zeros(len(values), dtype=bool) if marked is None else marked
    is_placed = np.isfinite(stored_positions(info)).all(axis=1)
    if is_placed.sum() >= _FEW_CHANNELS:  # a stray lead must not cost the whole map
        info = mne.pick_info(info, np.flatnonzero(is_placed), verbose="error")
        values, marked = values[is_placed], marked[is_placed]
    if not _can_be_mapped(info):
        return _draw_bars(values, info.ch_names, ax, limit, marked)
    few = len(values) < _FEW_CHANNELS
    image, _ = mne.viz.plot_topomap(
        values,
        info,
        axes=ax,
        show=False,
        cmap="RdBu_r",
        vlim=(-limit, limit),
        extrapolate="local",
        # Contours follow the values and not the scale, so they would outline noise.
        contours=6 if is_own_scale and not few else 0,
        sphere=(0.0, 0.015, 0.0, 0.1),
    )
    places = np.asarray(ax.collections[0].get_offsets())
    if few:  # too few to interpolate between: one disc per channel
        image.set_visible(False)
        discs = {"s": 330, "edgecolors": "black", "zorder": 5}
        ax.scatter(*places.T, c=values, cmap=image.cmap, norm=image.norm, **discs)
    if marked.any():
        ax.plot(*places[marked].T, linestyle="", zorder=6, **_DOT)
    return image


def map_axes(axes: Any, shape: tuple[int, int]) -> tuple[Any, Any]:
    """Return the figure and the axes for this many rows and columns of maps."""
    return get_axes(axes, shape, (2.6 * max(shape[1], 2) + 1, 2.6 * shape[0] + 0.7))


def draw_patterns(patterns: "Patterns", info: mne.Info, axes: Any = None) -> Any:
    """Draw one map for each class, all on one scale, and return the figure."""
    is_own_figure = axes is None
    fig, axes = map_axes(axes, (1, len(patterns.classes)))
    limit = max(np.abs(patterns.values).max(), _LEAST_DB)
    if not patterns.stands_out.any():
        limit = max(limit, _LEAST_ERRORS * np.median(patterns.errors, axis=1).max())
    marks = patterns.stands_out & (not (patterns.is_circular or patterns.in_blocks))
    for row, (name, ax) in enumerate(zip(patterns.classes, axes, strict=True)):
        image = draw_topomap(patterns.values[row], info, ax, limit, marks[row])
        title = f"Predicted {name}" if patterns.is_circular else name
        ax.set_title(plain(title), fontsize="medium")
    label = "Power at {:g}-{:g} Hz against\nthe mean of the classes (dB)"
    fig.colorbar(image, ax=list(axes), shrink=0.8, label=label.format(*patterns.band))
    verdict = "No channel differs significantly on its own."
    if patterns.is_circular:
        verdict = "The classes were predicted from them, so this is partly circular."
    elif patterns.in_blocks:
        verdict = "The classes come in blocks, so drift may explain the maps."
    elif marks.any():
        verdict = "Dots: channels that differ significantly."
    if is_own_figure:
        source = f"From {patterns.n_trials} trials of this subject."
        fig.suptitle(f"{source}\n{verdict}", fontsize="medium")
    return fig
