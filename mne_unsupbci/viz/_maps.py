"""Scalp maps of what a model has learned, and of what it started from."""

from typing import Any

import mne
import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._utils.checks import check_option
from .._utils.docs import fill_doc
from ..decoding._base import BaseDecoder
from ..decoding._topomaps import draw_topomap, map_axes
from ._style import find_part, finish, plain


def _draw_shares(evoked: mne.Evoked, titles: list[str], fig: Any, axes: Any) -> Any:
    for values, title, ax in zip(evoked.data.T, titles, axes, strict=True):
        image = draw_topomap(values / np.abs(values).max(), evoked.info, ax)
        ax.set_title(plain(title), fontsize="medium")
    fig.colorbar(image, ax=list(axes), shrink=0.7, label="Share of the largest (a.u.)")
    return fig


def _draw_weights(decoder: Any, axes: Any) -> Any:
    evoked = decoder.to_evoked()
    if hasattr(decoder, "filters_"):
        is_pretrained = decoder._unsupervised.filters.pretrained is not None
        source = "Pretrained" if is_pretrained else "Head model's"
        titles = [
            f"{source} weight\nof mu power",
            f"{source} pattern\nof the hand areas",
        ]
    else:
        classes = evoked.comment.removeprefix("pretrained: ").split(", ")
        titles = [f"Pretrained weights:\n{name}" for name in classes]
    fig, own_axes = map_axes(axes, (1, len(titles)))
    if axes is None:
        text = "What the decoder expects; this is no evidence about this subject."
        fig.suptitle(text, fontsize="medium")
    return _draw_shares(evoked, titles, fig, own_axes)


def _draw_csp(csp: Any, window: int, axes: Any) -> Any:
    shape = csp.patterns_.shape[1:3]
    titles = [f"{csp.classes_[own]}, CSP {number}" for own, number in np.ndindex(shape)]
    return _draw_shares(csp.to_evoked(window), titles, *map_axes(axes, shape))


@fill_doc
def plot_patterns(
    model: Any,
    window: int | None = None,
    *,
    kind: str = "auto",
    axes: Any = None,
    show: bool = True,
) -> Any:
    """Plot the patterns that a decoder or CSP has learned from a subject, as topomaps.

    Fewer than ten channels are drawn as discs, with nothing between them. A channel
    without a known position is left out of a map of ten or more others; in a smaller
    montage, all channels are then listed by name.

    Parameters
    ----------
    model : estimator
        A fitted decoder or ``WindowedCSP``, or a pipeline with one.
    window : int | None
        Which CSP window; None is the first.
    kind : {"auto", "patterns", "weights"}
        ``"weights"`` shows a decoder's pretrained weights or its head model, and says so.
        They look much the same for any recording. ``"auto"`` shows them only for a
        decoder that an earlier version stored without ``patterns_``.
    %(several_axes_and_figure)s

    See Also
    --------
    mne_unsupbci.AdaptiveDecoder : Says what ``patterns_`` are.

    Notes
    -----
    A decoder's maps share one colour scale. It reaches at least 1 dB, and at least eight
    standard errors if no channel stands out, so a recording without a response gives a
    pale map. If the classes come from labels, a dot marks each channel at which they
    differ (t-test, p < 0.05 after Bonferroni's correction). There are no dots if the
    classes come in blocks, since the trials are not independent then.

    A CSP pattern has no unit and is scaled to its largest value, so it is strongly
    coloured even for noise.
    """
    check_option("kind", kind, ("auto", "patterns", "weights"))
    part: Any = find_part(model, "to_evoked")
    if not isinstance(part, BaseDecoder):
        if kind == "weights":
            raise ValueError('kind="weights" is for the two decoders; leave it out.')
        return finish(_draw_csp(find_part(model, "filters_"), window or 0, axes), show)
    check_is_fitted(part)
    if kind == "weights" or (kind == "auto" and not hasattr(part, "patterns_")):
        return finish(_draw_weights(part, axes), show)
    return part.plot_patterns(axes=axes, show=show)
