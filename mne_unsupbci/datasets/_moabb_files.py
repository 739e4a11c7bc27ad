"""Hold MOABB to this package's rules: no download unasked, no change to MNE's config."""

import copy
import os
import socket
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import mne
import pooch

from .._utils.checks import listing
from .._utils.typing import AnyPath
from ..exceptions import AssumptionWarning
from ._paths import data_roots

# The environment and the resolver belong to the whole process.
_ONE_AT_A_TIME = threading.RLock()
# Connections use the first. The others are used to decide whether a proxy applies.
_RESOLVERS = ("getaddrinfo", "gethostbyname", "gethostbyname_ex")


class _WouldDownload(BaseException):
    """Not an Exception, which a downloader would catch, to wait and try again."""


@contextmanager
def _offline() -> Iterator[None]:
    """Stop this thread from looking up any host; MOABB has no switch for that."""
    thread = threading.current_thread()

    def refuse(resolve: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        if threading.current_thread() is thread:
            raise _WouldDownload
        return resolve(*args, **kwargs)

    refusing: dict[str, Any] = {
        name: partial(refuse, getattr(socket, name)) for name in _RESOLVERS
    }
    with (
        mock.patch.multiple(socket, **refusing),
        # Or it would announce the download that is then refused.
        mock.patch.object(pooch.get_logger(), "disabled", True),
        # Any other choice hides the files that came from the NEMAR mirror.
        mock.patch.dict(os.environ, MOABB_DOWNLOAD_PROVIDER="auto"),
    ):
        yield


@contextmanager
def _data_folder(root: Path) -> Iterator[None]:
    """Let MOABB work quietly in a folder."""
    with ExitStack() as stack:
        stack.enter_context(_ONE_AT_A_TIME)
        stack.enter_context(mock.patch.dict(os.environ, MNE_DATA=os.fspath(root)))
        stack.enter_context(mne.use_log_level("error"))
        stack.enter_context(warnings.catch_warnings())
        for category in (DeprecationWarning, FutureWarning):  # MOABB's to mend
            warnings.simplefilter("ignore", category)
        yield


def _stieger_files(dataset: Any, subject: int) -> list[str]:
    """Find the files of Stieger2021, for which MOABB always asks Figshare for a list."""
    from moabb.datasets.download import get_dataset_path

    root = Path(get_dataset_path(dataset.code, None))
    folders = [root / f"MNE-{dataset.code}-data"]
    if mirror := getattr(dataset, "nemar_id", None):
        folders.append(root / "NEMAR" / mirror)
    files = {
        file.name: str(file)
        for folder in reversed(folders)
        for file in folder.rglob(f"S{subject}_Session_*.mat")
    }
    if not files:
        raise _WouldDownload
    return list(files.values())


def _stored(dataset: Any, subject: int, root: Path, use_cache: bool) -> Any:
    """Return a subject's runs if their files are here, and otherwise None."""
    dataset = copy.copy(dataset)
    # MOABB would first complete its copy of the mirror, even if it has the files.
    dataset.sourcedata_path = lambda *args, **kwargs: None
    if dataset.code == "Stieger2021":
        dataset.data_path = partial(_stieger_files, dataset)
    cache = {"use": use_cache, "path": root}
    try:
        with _data_folder(root), _offline():
            return dataset.get_data([subject], cache)[subject]
    except _WouldDownload:
        return None
    except FileNotFoundError as error:
        if root.exists() or os.fspath(root) not in str(error):
            raise
        return None  # MNE would blame the MNE_DATA that was set above


def stored_or_fetched(
    dataset: Any, subject: int, path: AnyPath | None, download: bool
) -> dict[str, dict[str, mne.io.BaseRaw]]:
    """Return a subject's runs by session, and look up a host only if ``download``.

    In each data folder, MOABB keeps files as their authors' server gave them, as the
    NEMAR mirror gave them, or as a cache in BIDS format.
    """
    first, *others = dict.fromkeys(data_roots(path))
    if download:
        first.mkdir(parents=True, exist_ok=True)
        with _data_folder(first):
            return dataset.get_data([subject])[subject]
    roots = [first, *(root for root in others if root.is_dir())]
    whose = f"Subject {subject} of {dataset.code}"
    for root in roots:
        if (runs := _stored(dataset, subject, root, use_cache=False)) is not None:
            return runs
    for root in roots:
        has_cache = any(root.glob("MNE-BIDS-*"))
        if has_cache and (runs := _stored(dataset, subject, root, use_cache=True)):
            warnings.warn(
                f"{whose} is read from MOABB's cache, as the original files are not here. "
                "The cache has the runs that were chosen when it was written.",
                AssumptionWarning,
                stacklevel=2,
            )
            return runs
    raise FileNotFoundError(
        f"{whose} is not under {listing(roots)}; give its folder as the path, or fetch it "
        "with download=True."
    )
