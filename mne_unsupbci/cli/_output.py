"""What the commands print and write."""

import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations, product
from pathlib import Path
from typing import IO, Any

import mne
import pandas as pd

from .._utils.checks import listing
from .._utils.files import (
    check_output,
    is_same_file,
    resolved,
    write_csv,
    write_output,
    writing,
)
from .._utils.typing import AnyPath
from ._flags import as_flags, typed_words

_MOST_NOTES = 3
# The further files of recordings that are stored as several.
_COMPANIONS = (
    ".eeg",
    ".vmrk",
    ".amrk",
    ".fdt",
    ".dat",
    ".evt",
    ".info",
    ".ceo",
    ".cef",
)
_INPUTS = (
    *("files", "test", "subject", "condition"),
    *("event_table", "labels", "montage", "weights"),
)


def say(args: Namespace, *lines: Any, file: IO[str] | None = None) -> None:
    """Print lines from the library, with flags in place of its parameters."""
    for line in lines:
        print(as_flags(str(line), args), file=file, flush=True)


def announce(kind: str, path: AnyPath) -> None:
    """Say where an output was written."""
    print(f"{kind}: {resolved(path)}", flush=True)


def _belongs_to(output: AnyPath, source: AnyPath) -> bool:
    """Tell whether an existing file is a part of a recording, or of a study's subject."""
    path, source = resolved(output), resolved(source)
    if not path.exists():
        return False
    if source.is_dir() and source in path.parents:
        top = path.relative_to(source).parts[0]
        return bool(source.suffix) or top.startswith("sub-")
    is_beside = path.with_suffix("") == source.with_suffix("")
    return is_beside and path.suffix.lower() in _COMPANIONS


def check_outputs(args: Namespace, *further: AnyPath) -> None:
    """Refuse the flags' outputs and any further ones before the work is done."""
    report = getattr(args, "report", None)
    if report and not report.lower().endswith((".html", ".htm")):
        raise ValueError(f"The report {report} must end in .html.")
    sessions = getattr(args, "session_table", None)
    others = [path for path in (args.out, report, sessions, *further) if path]
    outputs = [*others, *typed_words(args, ["save"])]
    for path in outputs:
        check_output(path, args.overwrite)
    for first, second in combinations(outputs, 2):
        if is_same_file(first, second):
            raise ValueError(f"Two outputs have the same name, {first}; rename one.")
    # A decoder may be saved over itself, but nothing else may replace it.
    for output, source in (
        *product(outputs, typed_words(args, _INPUTS)),
        *product(others, typed_words(args, ["model"])),
    ):
        if is_same_file(output, source) or _belongs_to(output, source):
            raise ValueError(f"{output} would replace an input; rename it.")


def _write_report(
    args: Namespace, make_report: Callable[..., "mne.Report"], notes: Sequence[str]
) -> None:
    import matplotlib

    matplotlib.use("agg")
    from ..report._parts import reworded

    settings = {
        name: value
        for name, value in vars(args).items()
        if value is not None and value is not False
    }
    with mne.use_log_level("error"), reworded(partial(as_flags, args=args)):
        report = make_report(settings, notes)
        # MNE gives the page only as a file.
        folder = resolved(args.report).parent
        with (
            writing(args.report),
            tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as scratch,
        ):
            page = report.save(Path(scratch, "report.html"), open_browser=False)
            content = Path(page).read_bytes()
    write_output(args.report, content, args.overwrite)


def write_outputs(
    args: Namespace,
    table: pd.DataFrame,
    make_report: Callable[..., "mne.Report"] | None = None,
    notes: Sequence[str] = (),
) -> None:
    """Write the table and the report, where they were asked for."""
    if args.out:
        table = table.copy()
        for name in table.columns.intersection(["notes", "error"]):
            table[name] = [
                as_flags(cell, args) if isinstance(cell, str) else cell
                for cell in table[name]
            ]
        write_csv(table, args.out, args.overwrite)
        announce("Table", args.out)
    if make_report and args.report:
        _write_report(args, make_report, notes)
        announce("Report", args.report)


def show(table: pd.DataFrame, digits: int = 3) -> None:
    """Print the columns that hold anything."""
    filled = [
        name for name in table if (table[name].notna() & (table[name] != "")).any()
    ]
    print(
        table[filled].to_string(
            index=False, na_rep="", float_format=f"{{:.{digits}f}}".format
        )
    )


def whose(rows: pd.DataFrame) -> str:
    """Name the subjects of some rows."""
    return f"subject {listing(rows['subject'].unique())}"


def report_notes(table: pd.DataFrame, where_else: str, args: Namespace) -> None:
    """Print the commonest warnings of a table, each with its subjects."""
    counts = table.loc[table["notes"] != "", "notes"].value_counts()
    for note in counts.index[:_MOST_NOTES]:
        subjects = whose(table[table["notes"] == note])
        print(f"warning: {subjects}: {as_flags(note, args)}", file=sys.stderr)
    rest = table[table["notes"].isin(counts.index[_MOST_NOTES:])]
    if len(rest):
        print(
            f"There are more warnings, of {whose(rest)}; {where_else}.", file=sys.stderr
        )


def scale_options(args: Namespace) -> dict[str, Any]:
    """Return where a long run caches its results, and where it runs."""
    import pooch

    cache = None if args.no_cache else args.cache or pooch.os_cache("mne-unsupbci")
    return {"cache_dir": cache, "n_jobs": args.jobs, "scheduler": args.scheduler}
