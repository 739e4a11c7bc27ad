"""What the reports share. All text passes through here, and loses its folders."""

import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from html import escape
from importlib.metadata import version
from pathlib import PurePath, PureWindowsPath
from platform import python_version
from typing import Any

import matplotlib.pyplot as plt
import mne
import pandas as pd

from .. import __version__, viz
from .._catalogue import OWN_WEIGHTS, PAPERS
from .._summary import recall_sentence
from .._tasks import as_hand, is_lateral, task_of
from ._methods import NOT_STATED

_ROOT = r"(?<![\w/\\.:)])(?:[A-Za-z]:[\\/]+|\\\\+|~?/)"
# A folder's name may hold spaces, but does not run on past a file's name or a clause.
_FOLDER = r"""(?!\s)(?:(?!\.[A-Za-z]\w*[\s,;:'")]|; )[^/\\\n])+(?<![\s'"(\[=])[/\\]+"""
_FOLDERS = re.compile(rf"{_ROOT}(?:{_FOLDER})*(?=[^\s/\\])")


def without_folders(text: str) -> str:
    """Shorten each absolute path in a sentence to its last part."""
    return _FOLDERS.sub("", text)


def setting_text(value: Any) -> str:
    """Spell a setting, of which a path keeps only its last part."""
    if isinstance(value, list | tuple):
        return ", ".join(map(setting_text, value))
    if isinstance(value, dict):
        return ", ".join(f"{key}={setting_text(own)}" for key, own in value.items())
    text = str(value)
    if os.path.isabs(text) or isinstance(value, PurePath):
        return PureWindowsPath(text).name  # which knows both separators
    return text


_LIBRARIES = ("mne", "scikit-learn", "numpy", "scipy", "numba", "PyWavelets")
HANDS = "Hand imagery lowers the power opposite the hand."
NOT_HANDS = (
    "This shows only the channels over the hand areas. The classes are not one hand "
    "against the other, and may differ elsewhere or at other frequencies."
)
_WEIGHTS = (
    " The decoder's weights were learned from 50 subjects of PhysioNet's EEG Motor "
    "Movement/Imagery Dataset (Schalk et al. 2004; Goldberger et al. 2000)."
)
_WEIGHTS_PAPERS = (
    "Schalk et al. (2004), BCI2000: a general-purpose brain-computer interface (BCI) system",
    "Goldberger et al. (2000), PhysioBank, PhysioToolkit, and PhysioNet",
)
_SOFTWARE = (
    "Gramfort et al. (2013), MEG and EEG data analysis with MNE-Python",
    "Pedregosa et al. (2011), Scikit-learn: machine learning in Python",
)
_FILL_IN = (
    "Before you use the paragraph, fill in what is not stated. It knows only what MNE keeps "
    "of a file, so look in your notes, the file's header or its BIDS sidecar."
)
_MESSAGE_COLUMNS = ("notes", "error", "remark")
_REWORD: ContextVar[Callable[[str], str]] = ContextVar("reword", default=str)


@contextmanager
def reworded(reword: Callable[[str], str]) -> Iterator[None]:
    """Pass every sentence of the reports that are made meanwhile through a function."""
    token = _REWORD.set(reword)
    try:
        yield
    finally:
        _REWORD.reset(token)


def paragraphs(texts: Sequence[str]) -> str:
    """Return plain texts as HTML."""
    sentences = map(without_folders, map(_REWORD.get(), texts))
    return "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float):
        return "" if pd.isna(cell) else f"{cell:.3f}"
    return "" if cell is None or cell is pd.NA else without_folders(str(cell))


def html_table(table: pd.DataFrame, header: bool = True) -> str:
    """Return a table as HTML."""
    cells = table.astype(object).map(_cell_text)
    for name in cells.columns.intersection(_MESSAGE_COLUMNS):
        cells[name] = cells[name].map(_REWORD.get())
    html = cells.to_html(
        index=False,
        header=header,
        escape=True,
        border=0,
        justify="left",
        classes="table table-sm table-striped",
    )
    return f'<div class="table-responsive">{html}</div>'


def pairs(items: Mapping[str, Any]) -> str:
    """Return names beside their values."""
    return html_table(
        pd.DataFrame([(k, setting_text(v)) for k, v in items.items()]), header=False
    )


def add_figure(report: mne.Report, fig: Any, title: str, caption: str) -> None:
    """Add a figure, and close it."""
    report.add_figure(fig, title, caption=without_folders(caption), image_format="png")
    plt.close(fig)


def add_methods(report: mne.Report, text: str, methods: Sequence[str]) -> None:
    """Add the methods paragraph, with the software and the references."""
    software = (
        f" The analysis used mne-unsupbci {__version__}, MNE-Python {mne.__version__} "
        f"(Gramfort et al. 2013), scikit-learn {version('scikit-learn')} (Pedregosa et al. "
        f"2011), NumPy {version('numpy')} and SciPy {version('scipy')}, in Python "
        f"{python_version()}."
    )
    papers = [PAPERS[method] for method in methods if method in PAPERS]
    if OWN_WEIGHTS in text:
        text += _WEIGHTS
        papers += _WEIGHTS_PAPERS
    references = "".join(
        f"<li>{escape(paper)}.</li>" for paper in (*papers, *_SOFTWARE)
    )
    html = paragraphs([text + software]) + f"<ul>{references}</ul>"
    if NOT_STATED in text:
        html += f"<p><i>{_FILL_IN}</i></p>"
    report.add_html(html, "Methods paragraph")


def add_settings(report: mne.Report, settings: Mapping[str, Any]) -> None:
    """Add the settings, and the versions of the libraries."""
    versions = {"mne-unsupbci": __version__} | {
        name: version(name) for name in _LIBRARIES
    }
    report.add_html(pairs({**settings, **versions}), "Settings and versions")


def is_one_hand_against_other(classes: Collection[Any], tasks: Collection[str]) -> bool:
    """Tell whether a map of the lateral contrast says something about the classes."""
    return concerns_hands(classes, tasks) and is_lateral(classes) is not False


def add_confusion(
    report: mne.Report, counts: pd.DataFrame, title: str, caption: str
) -> None:
    """Add a confusion matrix, with the recall of each class in its caption."""
    cells = counts.stack()
    true, called = zip(*cells.index.repeat(cells), strict=True)
    figure = viz.plot_confusion(true, called, show=False)
    add_figure(report, figure, title, f"{caption} {recall_sentence(counts)}")


def concerns_hands(classes: Collection[Any], tasks: Collection[str]) -> bool:
    """Tell whether a class may be one hand, given the tasks that the methods took."""
    if "mental" in tasks or task_of(classes) == "mental":
        return False
    return is_lateral(classes) is not False or any(map(as_hand, classes))
