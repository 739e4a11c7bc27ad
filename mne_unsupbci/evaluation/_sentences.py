"""What a table of scores says about the classes, for the commands and the reports."""

import json

import pandas as pd

from .. import _summary
from .._catalogue import SHIPPED
from ._metrics import has_unequal_classes


def balanced_if_unequal(table: pd.DataFrame) -> pd.DataFrame:
    """Empty the balanced accuracy if it says no more than the accuracy does."""
    if has_unequal_classes(table).any():
        return table
    return table.assign(balanced_accuracy=float("nan"))


def weights_sentences(table: pd.DataFrame) -> pd.Series:
    """Say for each row of a decoder which weights and classes it used."""
    used = table.reindex(columns=["weights", "classes"]).fillna("")
    said = [_summary.weights_sentence(*row) if row[1] else None for row in used.values]
    return pd.Series(said, used.index, dtype=object)


def summed_confusions(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return each estimator's confusion matrix, summed over the rows that have one."""
    sums: dict[str, pd.DataFrame] = {}
    rows = table.reindex(columns=["estimator", "confusion"]).fillna("")
    for name, text in rows[rows["confusion"] != ""].values:
        counts = pd.DataFrame.from_dict(json.loads(text), orient="index")
        sums[name] = counts.add(sums.get(name, 0 * counts), fill_value=0)
    return {name: counts.fillna(0).astype(int) for name, counts in sums.items()}


def class_sentences(table: pd.DataFrame) -> list[str]:
    """Give the recalls and confusions of more than two classes, and any caveat."""
    lines = []
    for name, counts in summed_confusions(table).items():
        lines.append(f"With {name}, over the trials of all subjects:")
        lines += _summary.confusion_sentences(counts)
    scored = table[table["accuracy"].notna()].reindex(columns=["weights"]).fillna("")
    if set(scored["weights"]) - {"", SHIPPED}:
        lines.append(_summary.MAY_BE_OPTIMISTIC)
    # A table of an older release has intervals for windows too.
    if (
        "cut_into" in table
        and "drift" not in table
        and (table["cut_into"][scored.index] == "windows").any()
    ):
        lines.append(_summary.WINDOWS_SENTENCE)
    return lines
