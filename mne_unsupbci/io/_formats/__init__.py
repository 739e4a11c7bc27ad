"""One module a format, each with ``read(path, options)``, imported when it is needed."""

import importlib
from pathlib import Path

from .._recording import Options, Recording

_TEXT = (".csv", ".tsv", ".txt", ".asc", ".easy")
_MODULES = {
    ".edf": "edf",
    ".bdf": "edf",
    ".gdf": "gdf",
    ".vhdr": "brainvision",
    ".ahdr": "brainvision",
    ".hdf5": "gtec",
    ".h5": "gtec",
    ".set": "eeglab",
    ".xdf": "xdf",
    ".xdfz": "xdf",
    ".cnt": "cnt",
    ".mat": "matlab",
    ".npy": "array",
    ".npz": "array",
} | dict.fromkeys(_TEXT, "text")
# For each part of a recording, the files that are opened in its place.
_COMPANIONS = {
    ".eeg": (".vhdr", ".ahdr"),
    ".dat": (".vhdr",),
    ".vmrk": (".vhdr",),
    ".amrk": (".ahdr",),
    ".fdt": (".set",),
    ".info": (".easy", ".nedf"),
}


def require(path: Path, *packages: str) -> None:
    """Name the packages that a format needs, and how to get them, if any is missing."""
    for package in packages:
        try:
            importlib.import_module(package)
        except ImportError as error:
            package = package.partition(".")[0]
            raise ImportError(
                f"Reading {path.name} needs the package {package}; install it with "
                "pip install 'mne-unsupbci[formats]'.",
                name=package,
            ) from error


def suffix_of(path: Path) -> str:
    """Return the extension in lower case, and before any ``.gz``."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def first_bytes(path: Path) -> bytes:
    """Return enough of a file to tell its format."""
    with path.open("rb") as stream:
        return stream.read(64)


def _refuse_part(path: Path, suffix: str) -> None:
    """Name the file to open in place of a part of a recording."""
    headers = [path.with_suffix(other) for other in _COMPANIONS[suffix]]
    if header := next(filter(Path.exists, headers), None):
        raise ValueError(f"{path.name} is part of a recording; give {header.name}.")
    # Curry's data files end in .dat too, and Nihon Kohden's in .eeg.
    is_nihon = first_bytes(path).startswith((b"EEG-", b"QI-", b"DAE-"))
    if suffix != ".dat" and not is_nihon:
        raise ValueError(
            f"{path.name} is only a part of a recording, and {headers[0].name} is not "
            f"beside it; give the {headers[0].suffix} file that belongs to it."
        )


def format_of(path: Path) -> str:
    """Name a file's module by its extension, and by its content where two share one."""
    suffix = suffix_of(path)
    if path.is_dir() and suffix not in (".mff", ".ds", ".mefd"):
        raise IsADirectoryError(f"{path} is a folder; name the recordings in it.")
    if suffix == ".dat" and first_bytes(path).startswith((b"BCI2000V", b"HeaderLen")):
        return "bci2000"
    if suffix in _COMPANIONS:
        _refuse_part(path, suffix)
    return _MODULES.get(suffix, "mne_readers")


def read_file(path: Path, options: Options) -> Recording:
    """Open a file with the reader of its format."""
    return importlib.import_module(f"{__name__}.{format_of(path)}").read(path, options)
