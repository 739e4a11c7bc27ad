"""BrainVision's header, which names its data file and its marker file."""

import filecmp
import os
import re
import shutil
import tempfile
import warnings
from functools import partial
from pathlib import Path, PureWindowsPath

import mne

from ..._utils.files import reading
from ...exceptions import AssumptionWarning, DamagedFileWarning
from .._recording import Options, Recording
from .mne_readers import read_with_mne

# So many events may lie past the last sample of a whole file.
_CLOSING_EVENTS = 2
_MARKER_SUFFIXES = {".vhdr": ".vmrk", ".ahdr": ".amrk"}
_DATA_SUFFIXES = (".eeg", ".dat", ".seg")


def _entry(key: str) -> re.Pattern[str]:
    return re.compile(rf"^{key}[ \t]*=([^\r\n]*)", re.I | re.M)


def _header_text(path: Path) -> str:
    content = path.read_bytes()
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _stated_name(header: str, key: str) -> str:
    found = _entry(key).search(header)
    return found[1].strip() if found else ""


def _beside(path: Path, names: list[str]) -> Path | None:
    """Return the first of these files that is in the header's folder, in any case."""
    for name in names:
        if (path.parent / name).is_file():
            return path.parent / name
    present = {file.name.lower(): file for file in path.parent.iterdir()}
    found = (present.get(PureWindowsPath(name).name.lower()) for name in names)
    return next((file for file in found if file and file.is_file()), None)


def _companions(
    path: Path, stated: str, suffixes: tuple[str, ...]
) -> tuple[Path | None, Path | None]:
    """Return the file that the header names, and the one that is named like the header."""
    named = _beside(path, [stated.replace("$b", path.stem)]) if stated else None
    own = [PureWindowsPath(stated).suffix, *suffixes]
    return named, _beside(path, [path.stem + suffix for suffix in own if suffix])


def _differ(named: Path | None, namesake: Path | None) -> bool:
    if named is None or namesake is None or named.samefile(namesake):
        return False
    return not filecmp.cmp(named, namesake, shallow=False)


def _data_file(path: Path, stated: str) -> Path:
    named, namesake = _companions(path, stated, _DATA_SUFFIXES)
    if _differ(named, namesake):
        raise ValueError(
            f"{path.name} names the data file {stated}, but {path.stem} has a different "
            "one of its own, as when files are renamed; correct the lines DataFile and "
            "MarkerFile in the header with a text editor."
        )
    if named:
        return named
    if namesake is None:
        raise ValueError(
            f"{path.name} names the data file {stated}, which is not in its folder; put it "
            "there, or if it was renamed, correct the line DataFile in the header."
        )
    warnings.warn(
        f"{path.name} names the data file {stated}, which is not there. The files seem to "
        f"have been renamed, so {namesake.name} is read.",
        AssumptionWarning,
        stacklevel=2,
    )
    return namesake


def _marker_file(path: Path, stated: str, data: Path) -> Path | None:
    if not stated:
        return None
    suffix = _MARKER_SUFFIXES[path.suffix.lower()]
    named, namesake = _companions(path, stated, (suffix,))
    if named is None and namesake is None:
        warnings.warn(
            f"{path.name} names the marker file {stated}, which is not in its folder, so "
            "its events are missing; put it there, or correct the line MarkerFile.",
            DamagedFileWarning,
            stacklevel=2,
        )
    elif named is None or _differ(named, namesake):
        # The markers of another recording may still lie there under the old name.
        is_stale = named is None or not named.stem.startswith(data.stem)
        chosen = namesake if is_stale else named
        problem = (
            "is not there" if named is None else f"differs from {path.stem}{suffix}"
        )
        warnings.warn(
            f"{path.name} names the marker file {stated}, which {problem}. The events "
            f"are read from {chosen and chosen.name}; "
            "correct the line MarkerFile if they should not be.",
            AssumptionWarning,
            stacklevel=2,
        )
        return chosen
    return named


def _read_corrected(
    path: Path, header: str, data: Path, markers: Path | None
) -> mne.io.BaseRaw:
    """Give MNE a copy of the header that names the right files. The data stay in place."""
    suffix = path.suffix.lower()
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"copy{suffix}")
        marker_copy = copy.with_suffix(_MARKER_SUFFIXES[suffix])
        if markers:
            shutil.copyfile(markers, marker_copy)
        else:
            marker_copy.write_text("[Common Infos]\n[Marker Infos]\n")
        entries = {
            "Codepage": "UTF-8",
            "DataFile": os.path.abspath(data),
            "MarkerFile": marker_copy.name,
        }
        for key, value in entries.items():
            line = f"{key}={value}".replace("\\", r"\\")
            header = _entry(key).sub(line, header, count=1)
        copy.write_bytes(header.encode())
        return mne.io.read_raw_brainvision(copy)


def read(path: Path, options: Options) -> Recording:
    """Read a recording, also if its three files were renamed together."""
    with reading(path, "BrainVision"):
        header = _header_text(path)
        stated = [_stated_name(header, key) for key in ("DataFile", "MarkerFile")]
        if not stated[0]:
            raise ValueError("it has no line DataFile")
        data = _data_file(path, stated[0])
        markers = _marker_file(path, stated[1], data)
    reader = mne.io.read_raw_brainvision
    is_as_stated = [data.name, markers.name if markers else ""] == stated
    if not (is_as_stated and path.suffix.islower()):
        reader = partial(_read_corrected, header=header, data=data, markers=markers)
    raw = read_with_mne(path, "BrainVision", reader, _CLOSING_EVENTS)
    return Recording(raw, "BrainVision")
