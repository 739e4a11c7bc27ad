"""What the side files of a BIDS study say: its name, and when each run was recorded."""

import os
from pathlib import Path

import pandas as pd

from .._events import MISSING
from .._utils.checks import listing
from ..io._bids_tables import read_side_json, read_side_table, warn_of_side_file
from ._sessions import ACQUIRED, as_times


def study_name(root: Path) -> str:
    """Return the name that a study gives itself, or else that of its folder."""
    name = read_side_json(root / "dataset_description.json").get("Name")
    name = " ".join(name.split()) if isinstance(name, str) else ""
    return name if name.lower() not in (*MISSING, "[unspecified]") else root.name


def _read_table(path: Path, key: str, encoding: str | None) -> pd.DataFrame:
    """Return a table that the study can do without; an empty one if it is faulty."""
    if os.path.lexists(path):
        try:
            return read_side_table(path, (key,), encoding)
        except (OSError, ValueError) as error:
            warn_of_side_file(f"{error} The table is ignored.")
    return pd.DataFrame(columns=[key])


def check_participants(root: Path, encoding: str | None) -> None:
    """Warn of a faulty table of participants. The folders say who the subjects are."""
    _read_table(root / "participants.tsv", "participant_id", encoding)


def _times_in(path: Path, key: str, encoding: str | None) -> dict[str, pd.Timestamp]:
    """Return the stated time of each file or session, by its name without a suffix."""
    table = _read_table(path, key, encoding)
    if ACQUIRED not in table:
        return {}
    table = table[~table[ACQUIRED].str.lower().isin(MISSING)]
    times = as_times(table[ACQUIRED])
    if times.isna().any():
        warn_of_side_file(
            f"{path.name}: the times in lines {listing(table.index[times.isna()])} are not "
            "written as 2020-01-31T14:30:00, and are ignored."
        )
    names = table[key].str.replace(r"^.*[/\\]|\..*$", "", regex=True)
    return dict(zip(names[times.notna()], times.dropna(), strict=True))


def stated_times(paths: list[Path], encoding: str | None) -> list[pd.Timestamp | None]:
    """Return when each run of a subject began, by ``scans.tsv`` or ``sessions.tsv``."""
    times: dict[str, pd.Timestamp] = {}
    folders = list(dict.fromkeys(path.parents[1] for path in paths))
    for folder in folders:
        for table in sorted(folder.glob("sub-*_scans.tsv")):
            times |= _times_in(table, "filename", encoding)
    for subject in {f.parent for f in folders if f.name.startswith("ses-")}:
        path = subject / f"{subject.name}_sessions.tsv"
        sessions = _times_in(path, "session_id", encoding)
        times |= {f"ses-{s.removeprefix('ses-')}": t for s, t in sessions.items()}
    return [
        times.get(path.name.partition(".")[0], times.get(path.parents[1].name))
        for path in paths
    ]
