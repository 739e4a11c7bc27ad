"""Figures of signals, and of the rhythms by class."""

from typing import Any

import mne
import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import welch

from .._channels import mirrored_pairs
from .._epochs import Layout
from .._info import make_info
from .._utils.docs import fill_doc
from .._utils.typing import Array
from ..decoding._topomaps import draw_topomap
from ..features import Preprocessor
from ._style import color, draw_course, finish, get_axes, plain

_HEMISPHERES = ("Left", "Right")


@fill_doc
def plot_decomposition(
    extractor: Any,
    epochs: mne.BaseEpochs,
    trial: int = 0,
    channel: str | None = None,
    *,
    axes: Any = None,
    show: bool = True,
) -> Any:
    """Plot a trial's intrinsic mode functions or wavelet bands, with their spectra.

    Parameters
    ----------
    extractor : EMDFeatures | DWTFeatures
        A fitted extractor.
    epochs : mne.Epochs
        The trials.
    trial : int
        Which trial.
    channel : str | None
        Which channel; None is the extractor's first.
    %(several_axes_and_figure)s
    """
    layout = extractor.layout_
    row = layout.ch_names.index(channel) if channel else 0
    parts = {k: 1e6 * v[0, row] for k, v in extractor.decompose(epochs[trial]).items()}
    parts = {"signal": sum(parts.values())} | parts
    size = (9, 1.2 * len(parts) + 0.8)
    fig, axes = get_axes(axes, (len(parts), 2), size, sharex="col", width_ratios=(3, 1))
    for (name, signal), left, right in zip(
        parts.items(), axes[::2], axes[1::2], strict=True
    ):
        left.plot(layout.times, signal, color=color(0), linewidth=0.7)
        left.set_ylabel(f"{name}\n(µV)")
        one_second = min(len(signal), int(layout.sfreq))
        freqs, density = welch(signal, layout.sfreq, nperseg=one_second)
        right.plot(freqs, density, color=color(1))
        highest = min(layout.sfreq / 2, 1.5 * layout.lowpass)
        right.set(ylabel="µV²/Hz", xlim=(0, highest))
    axes[0].set_title(plain(f"Trial {trial}, {layout.ch_names[row]}"))
    axes[1].set_title("Spectrum")
    axes[-2].set_xlabel("Time from cue (s)")
    axes[-1].set_xlabel("Frequency (Hz)")
    return finish(fig, show)


@fill_doc
def plot_erd(
    epochs: mne.BaseEpochs,
    predictions: Any,
    band: tuple[float, float] = (8.0, 30.0),
    *,
    axes: Any = None,
    show: bool = True,
) -> Any:
    """Plot band power over each hemisphere through the trial, by predicted class.

    Power is relative to the time before the event, or to the mean if the epochs have
    none. Classes that were predicted from this same power are bound to differ in it;
    what can be judged is whether the difference follows the event, and over which
    hemisphere.

    Parameters
    ----------
    epochs : mne.Epochs
        The trials.
    predictions : array-like, shape (n_epochs,)
        The class of each.
    band : (float, float)
        Edges in Hz.
    %(several_axes_and_figure)s
    """
    motor = Preprocessor(motor=True, l_freq=band[0], h_freq=band[1], resample=128.0)
    signals = motor.fit_transform(epochs)
    layout = Layout.from_input(signals)
    rows = next(iter(mirrored_pairs(layout.directions)), (0, len(layout.ch_names) - 1))
    power = uniform_filter1d(signals.get_data(list(rows)) ** 2, 48, axis=-1)
    times = signals.times
    predictions = np.asarray(predictions)
    before = times < 0 if times[0] < -0.4 else np.ones(len(times), dtype=bool)
    change = 100 * (power / power[..., before].mean(axis=(0, 2), keepdims=True) - 1)
    fig, axes = get_axes(axes, (1, 2), (10, 3.4), sharey=True)
    for hemisphere, ax in enumerate(axes):
        for index, name in enumerate(np.unique(predictions)):
            trials = change[predictions == name, hemisphere]
            margin = trials.std(axis=0) / np.sqrt(len(trials))
            label = f"{name} ({len(trials)})"
            draw_course(ax, times, trials.mean(axis=0), margin, index, label)
        ax.axhline(0, color="black", linewidth=0.5)
        title = f"{layout.ch_names[rows[hemisphere]]}, {band[0]:g}-{band[1]:g} Hz"
        ax.set(title=plain(title), xlabel="Time from cue (s)")
    axes[0].set_ylabel(f"Power against {'mean' if before.all() else 'baseline'} (%)")
    axes[1].legend(
        title="Predicted (trials), ± SE", loc="center left", bbox_to_anchor=(1, 0.5)
    )
    return finish(fig, show)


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
            image = draw_topomap(values, info, ax)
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
