"""Running MNE's readers, and the formats that need nothing else."""

import re
import shutil
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mne

from ..._utils.files import MAX_RECORDING_BYTES, check_size, reading
from ...exceptions import EventWarning
from .._recording import Options, Recording
from . import require, suffix_of

# MNE reads what it can of a damaged file, and warns in these words.
_CUT_SHORT = re.compile("Invalid tag")
_OMITTED = re.compile(r"Omitted (\d+) annotation")
# So many of BrainVision's events may lie past the last sample of a whole file.
_CLOSING_EVENTS = 2
_CURRY = (".dap", ".rs3", ".cdt", ".dpa", ".cef")
_PACKAGES = {".nedf": "defusedxml"} | dict.fromkeys(_CURRY, "curryreader")


def _check_samples(path: Path, signals: Any) -> None:
    if isinstance(signals, mne.io.BaseRaw):
        check_size(
            path, 8 * signals.info["nchan"] * int(signals.n_times), MAX_RECORDING_BYTES
        )
        signals.get_data(start=max(0, signals.n_times - 1))


def read_with_mne(
    path: Path,
    kind: str,
    reader: Callable[[Path], Any],
    most_omitted: int | None = None,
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
        if _CUT_SHORT.search(notes) or (
            most_omitted is not None and n_omitted > most_omitted
        ):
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


def read(path: Path, options: Options) -> Recording:
    """Read FIF, GDF, BrainVision, or whatever else :func:`mne.io.read_raw` opens."""
    suffix = suffix_of(path)
    if suffix == ".fif":
        return Recording(read_with_mne(path, "FIF", _read_fif), "FIF")
    if suffix == ".gdf":  # its codes for runs and rejections are read with the events
        return Recording(read_with_mne(path, "GDF", mne.io.read_raw_gdf), "GDF")
    if suffix == ".vhdr":
        reader = in_lower_case(mne.io.read_raw_brainvision)
        raw = read_with_mne(path, "BrainVision", reader, _CLOSING_EVENTS)
        return Recording(raw, "BrainVision")
    if suffix == ".dat" and path.with_suffix(".dap").exists():
        suffix = ".dap"
    try:
        raw = read_with_mne(path, "a recording", mne.io.read_raw)
    except (ValueError, ImportError):
        if suffix in _PACKAGES:  # only now, as some releases of MNE do without
            require(path, _PACKAGES[suffix])
        raise
    return Recording(raw, type(raw).__name__.removeprefix("Raw"))
