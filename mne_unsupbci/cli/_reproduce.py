"""``mne-unsupbci reproduce``."""

from argparse import Namespace
from io import BytesIO
from pathlib import Path

import pandas as pd

import mne_unsupbci

from .._catalogue import PAPERS
from .._utils.files import write_output
from ..evaluation import reproduce
from ._evaluate import report_failures
from ._output import announce, check_outputs, scale_options, show, write_outputs

_SPREADS = {
    "as_paper": "Under the paper's protocol",
    "shuffled": "The same on shuffled labels",
    "held_out": "Held out",
}


def _figure_paths(args: Namespace) -> dict[str, Path]:
    if not args.figures:
        return {}
    if not args.readings:
        raise ValueError("--figures draws the readings; add --readings.")
    return {
        method: Path(args.figures, f"{method}.svg") for method in args.methods or PAPERS
    }


def _write_figure(rows: pd.DataFrame, method: str, path: Path, overwrite: bool) -> None:
    import matplotlib

    matplotlib.use("agg")
    figure = mne_unsupbci.viz.plot_readings(rows, method, show=False)
    # Text as text, and no date or random names: small files, alike on every run.
    settings = {"svg.fonttype": "none", "svg.hashsalt": method}
    content = BytesIO()
    with matplotlib.rc_context(settings):
        figure.savefig(content, format="svg", metadata={"Date": None})
    write_output(path, content.getvalue(), overwrite)
    announce("Figure", path)


def _show_readings(rows: pd.DataFrame) -> None:
    first = rows.iloc[0]
    print(f"{first['data']}; {first['protocol']}")
    show(rows[["row", *_SPREADS, "verdict"]], digits=1)
    for column, name in _SPREADS.items():
        low, median, high = rows[column].quantile([0, 0.5, 1])
        print(f"{name}: {low:.1f} to {high:.1f}, median {median:.1f}")
    verdict = first["overall"] or "no verdict, as some readings failed"
    print(f"The paper's {first['paper']:g}: {verdict}")


def run(args: Namespace, notes: list[str]) -> int:
    """Print each paper's table."""
    figures = _figure_paths(args)
    check_outputs(args, *figures.values())
    table = reproduce(
        args.methods, readings=args.readings, path=args.path, **scale_options(args)
    )
    if status := report_failures(table, args):
        return status
    write_outputs(args, table.round(2))
    for method, rows in table.groupby("method", sort=False):
        print(f"\n{method} (per cent)")
        has_scores = rows["as_paper"].notna().any()
        if args.readings and has_scores:
            _show_readings(rows)
        else:
            show(rows.drop(columns=["method", "error"]), digits=2)
        if figures and has_scores:
            _write_figure(rows, method, figures[method], args.overwrite)
    return 0
