"""``mne-unsupbci pseudo-online``."""

import io
from argparse import Namespace
from pathlib import Path

from .._utils.files import write_output
from ..live import PseudoOnlineScores, pseudo_online
from . import _output
from ._input import reading_options
from ._live import make_decoder
from ._options import given

_FORMATS = (".png", ".pdf", ".svg")


def _show(scores: PseudoOnlineScores) -> None:
    table = scores.table
    shown = table[["threshold"]].map("{:g}".format)
    for heading, column, form in (
        ("cues answered", "answered", "{:.0%}"),
        ("of these right", "right", "{:.0%}"),
        ("median delay", "delay", "{:.1f} s"),
        ("false a minute", "false_per_minute", "{:.1f}"),
    ):
        shown[heading] = table[column].map(form.format, na_action="ignore")
    _output.show(shown)


def _write_plot(scores: PseudoOnlineScores, args: Namespace) -> None:
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    figure, content = scores.plot(show=False), io.BytesIO()
    figure.savefig(content, format=Path(args.plot).suffix[1:].lower(), dpi=150)
    plt.close(figure)
    write_output(args.plot, content.getvalue(), args.overwrite)
    _output.announce("Plot", args.plot)


def run(args: Namespace, notes: list[str]) -> int:
    """Play the files through the live decoder, and print the scores."""
    if args.plot and Path(args.plot).suffix.lower() not in _FORMATS:
        raise ValueError(f"The plot {args.plot} must end in .png, .pdf or .svg.")
    _output.check_outputs(args, args.plot)
    options = reading_options(args.files, args) | given(
        args, events="events", event_table="event_table", thresholds="thresholds"
    )
    scores = pseudo_online(args.files, make_decoder(args), **options)
    _output.say(args, *scores.summary())
    _show(scores)
    _output.write_outputs(args, scores.table)
    if args.plot:
        _write_plot(scores, args)
    return 0
