"""Running MNE's readers, and the formats that need little else."""

import re
import shutil
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._utils.files import MAX_RECORDING_BYTES, check_size, reading
from ...exceptions import EventWarning
from .._annotations import BREAK, annotated_events
from .._recording import Options, Recording
from . import require, suffix_of

# MNE reads what it can of a damaged file, and warns in these words.
_CUT_SHORT = re.compile("Invalid tag")
_OMITTED = re.compile(r"Omitted (\d+) annotation")
_CURRY = (".dap", ".rs3", ".cdt", ".dpa", ".cef")


def _check_samples(path: Path, signals: Any) -> None:
    if isinstance(signals, mne.io.BaseRaw):
        n_values = signals.info["nchan"] * int(signals.n_times)
        check_size(path, 8 * n_values, MAX_RECORDING_BYTES)
        signals.get_data(start=max(0, signals.n_times - 1))


def read_with_mne(
    path: Path, kind: str, reader: Callable[[Path], Any], most_omitted: float = np.inf
) -> Any:
    """Run one of MNE's readers quietly, and refuse a file that is cut short.

    A closing marker may lie past the last sample. More than ``most_omitted`` such
    events show a cut, in a format that does not state its length.
    """
    with (
        reading(path, kind),
        warnings.catch_warnings(record=True) as caught,
        mne.use_log_level("warning"),
        mne.utils.catch_logging(),
    ):
        warnings.simplefilter("always")
        signals = reader(path)
        _check_samples(path, signals)
        notes = " ".join(str(warning.message) for warning in caught)
        n_omitted = max(map(int, _OMITTED.findall(notes)), default=0)
        if _CUT_SHORT.search(notes) or n_omitted > most_omitted:
            raise EOFError("it seems cut short")
    if n_omitted:
        warnings.warn(
            f"{path.name}: {n_omitted} of its events lie outside the recording and "
            "are left out.",
            EventWarning,
            stacklevel=2,
        )
    return signals


def in_lower_case(reader: Callable[[Path], Any]) -> Callable[[Path], Any]:
    """Show a reader a file and its companions under the extensions that it insists on."""

    def read(path: Path) -> Any:
        if path.suffix.islower():
            return reader(path)
        with tempfile.TemporaryDirectory() as folder:
            for source in path.resolve().parent.iterdir():
                if source.stem.lower() == path.stem.lower():
                    _link(source, Path(folder, source.name))
                    _link(source, Path(folder, source.stem + source.suffix.lower()))
            signals = reader(Path(folder, path.stem + path.suffix.lower()))
            _check_samples(path, signals)
            return signals.load_data()

    return read


def _link(source: Path, alias: Path) -> None:
    if alias.exists():
        return
    try:
        alias.symlink_to(source)
    except OSError:  # Windows allows links to few users
        shutil.copyfile(source, alias)


def _read_fif(path: Path) -> Any:
    if mne.what(path) == "epochs":
        return mne.read_epochs(path)
    return mne.io.read_raw_fif(path)


def _read_nedf(path: Path) -> Any:
    """Load it whole: MNE cannot read from the middle of a block of five samples."""
    raw = mne.io.read_raw_nedf(path)
    check_size(path, 8 * raw.info["nchan"] * int(raw.n_times), MAX_RECORDING_BYTES)
    try:
        return raw.load_data()
    except (AssertionError, ValueError) as error:
        raise EOFError("it has fewer samples than its header states") from error


def _read_egi(path: Path) -> Recording:
    """Read a Net Station recording: EGI's simple binary file, or an MFF folder."""
    is_folder = path.suffix.lower() == ".mff"
    if is_folder:
        # Older MNE forgets to import ElementTree.
        require(path, "defusedxml.ElementTree", "mffpy")
    kind = "EGI MFF" if is_folder else "EGI simple binary"
    reader = partial(mne.io.read_raw_egi, events_as_annotations=True)
    raw = read_with_mne(path, kind, reader)
    events = annotated_events(raw)
    # An event that lasts is annotated on each of its samples.
    since_last = events.groupby("event")["onset"].diff() * raw.info["sfreq"]
    events = events[np.rint(since_last) != 1].copy()
    # Net Station marks the start of each stretch that it recorded without a pause.
    is_start = events["event"] == "epoc"
    events.loc[is_start, "event"] = f"{BREAK}: pause"
    events.loc[is_start, "duration"] = 0.0
    # Each kind of event is a channel too, which would count it again.
    flags = [raw.ch_names[index] for index in mne.pick_types(raw.info, stim=True)]
    return Recording(raw.drop_channels(flags), kind, {"annotations": events})


def read(path: Path, options: Options) -> Recording:
    """Read FIF, EGI, NEDF, or whatever else :func:`mne.io.read_raw` opens."""
    suffix = suffix_of(path)
    if suffix == ".fif":
        return Recording(read_with_mne(path, "FIF", _read_fif), "FIF")
    if suffix in (".raw", ".mff"):
        return _read_egi(path)
    if suffix == ".nedf":
        require(path, "defusedxml", "defusedxml.ElementTree")
        return Recording(read_with_mne(path, "NEDF", _read_nedf), "NEDF")
    if suffix == ".dat" and path.with_suffix(".dap").exists():
        suffix = ".dap"
    try:
        raw = read_with_mne(path, "a recording", mne.io.read_raw)
    except (ValueError, ImportError):
        if suffix in _CURRY:  # only now, as some releases of MNE do without
            require(path, "curryreader")
        raise
    return Recording(raw, type(raw).__name__.removeprefix("Raw"))
