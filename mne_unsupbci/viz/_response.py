"""Figures of the rhythms by class, of one subject or of a group."""

from typing import Any

import numpy as np

from .._info import make_info
from .._utils.docs import fill_doc
from .._utils.typing import Array
from ._signals import _topomap
from ._style import draw_course, finish, get_axes, plain

_HEMISPHERES = ("Left", "Right")


def _contrasts(classes: list[str], values: Array) -> dict[str, Array]:
    """Set two classes against each other, or each of more against their mean."""
    if len(classes) == 2:
        return {plain(f"{classes[1]} − {classes[0]}"): values[1] - values[0]}
    centred = values - values.mean(axis=0)
    return {plain(f"{n} − mean"): v for n, v in zip(classes, centred, strict=True)}


@fill_doc
def plot_response(response: Any, *, axes: Any = None, show: bool = True) -> Any:
    """Plot mu and beta power over each hand area through the trial, by class.

    Parameters
    ----------
    response : Response
        Of one subject, or from :func:`~mne_unsupbci.evaluation.average_responses`.
    %(several_axes_and_figure)s
    """
    fig, axes = get_axes(axes, (2, 2), (10, 5.6), sharex=True, sharey="row")
    against = "baseline" if response.has_baseline else "mean"
    for (band, hemisphere), ax in np.ndenumerate(axes.reshape(2, 2)):
        for index, name in enumerate(response.classes):
            line = (index, hemisphere, band)
            margin = None if response.errors is None else response.errors[line]
            draw_course(ax, response.times, response.courses[line], margin, index, name)
        ax.axhline(0, color="black", linewidth=0.5)
        where = f"{_HEMISPHERES[hemisphere]} hemisphere ({response.pair[hemisphere]})"
        ax.set_title(plain(f"{where}, {response.bands[band]}"), fontsize="medium")
        if hemisphere == 0:
            ax.set_ylabel(f"Power against {against} (dB)")
        if band == 1:
            ax.set_xlabel("Time from cue (s)")
    title = None if response.errors is None else f"{response.n_people} subjects, ± SE"
    axes[1].legend(title=title, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return finish(fig, show)


@fill_doc
def plot_response_maps(response: Any, *, axes: Any = None, show: bool = True) -> Any:
    """Plot where on the scalp the classes differ in mu and in beta power.

    Parameters
    ----------
    response : Response
        Of one subject, or from :func:`~mne_unsupbci.evaluation.average_responses`.
    %(several_axes_and_figure)s
    """
    contrasts = _contrasts(response.classes, response.maps)
    fig, axes = get_axes(axes, (len(contrasts), 2), (7.5, 3.2 * len(contrasts)))
    info = make_info(response.sites, 1.0)
    for row, (name, maps) in zip(axes.reshape(-1, 2), contrasts.items(), strict=True):
        for ax, band, values in zip(row, response.bands, maps, strict=True):
            image = _topomap(values, info, ax)
            fig.colorbar(image, ax=ax, shrink=0.7, label="dB")
            ax.set_title(f"{name}\n{band}", fontsize="medium")
    return finish(fig, show)


@fill_doc
def plot_lateral_contrast(response: Any, *, axes: Any = None, show: bool = True) -> Any:
    """Plot, over time and frequency, how right minus left power differs between classes.

    Between the hands, imagery gives positive values in mu and beta.

    Parameters
    ----------
    response : Response
        Of one subject, or from :func:`~mne_unsupbci.evaluation.average_responses`.
    %(several_axes_and_figure)s
    """
    contrasts = _contrasts(
        response.classes, response.power[:, 1] - response.power[:, 0]
    )
    fig, axes = get_axes(axes, (len(contrasts), 1), (8, 0.6 + 3 * len(contrasts)))
    limit = max(np.abs(values).max() for values in contrasts.values()) or 1.0
    left, right = response.pair
    for ax, (name, values) in zip(axes, contrasts.items(), strict=True):
        scale = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
        image = ax.pcolormesh(response.times, response.freqs, values, **scale)
        ax.set(title=name, xlabel="Time from cue (s)", ylabel="Frequency (Hz)")
    label = plain(f"Power at {right} against {left} (dB)")
    fig.colorbar(image, ax=list(axes), label=label)
    return finish(fig, show)
