"""Hold MOABB to this package's rules: no download unasked, no change to MNE's config."""

import os
import socket
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest import mock

import mne
import pooch

from .._utils.typing import AnyPath
from ._paths import data_roots

# The environment and the resolver belong to the whole process.
_ONE_AT_A_TIME = threading.RLock()


class _WouldDownload(BaseException):
    """Not an Exception, which a downloader would catch, to wait and try again."""


def _offline() -> Any:
    """Stop this thread from looking up any host; MOABB has no switch for that."""
    resolve, thread = socket.getaddrinfo, threading.current_thread()

    def refuse(*args: Any, **kwargs: Any) -> Any:
        if threading.current_thread() is thread:
            raise _WouldDownload
        return resolve(*args, **kwargs)

    return mock.patch.object(socket, "getaddrinfo", refuse)


@contextmanager
def local_or_fetched(
    whose: str, path: AnyPath | None, download: bool
) -> Iterator[None]:
    """Let MOABB look in the data folder, and beyond it only if it may download."""
    root = data_roots(path)[0]
    settings = {"MNE_DATA": os.fspath(root)}
    missing = FileNotFoundError(
        f"{whose} is not under {root}; give its folder as the path, or fetch it with "
        "download=True."
    )
    with _ONE_AT_A_TIME, ExitStack() as stack:
        if download:
            root.mkdir(parents=True, exist_ok=True)
        else:
            # Otherwise MOABB asks a mirror first, even for files that it has.
            settings["MOABB_DOWNLOAD_PROVIDER"] = "upstream"
            stack.enter_context(_offline())
            # Or it would announce the download that is then refused.
            stack.enter_context(mock.patch.object(pooch.get_logger(), "disabled", True))
        stack.enter_context(mock.patch.dict(os.environ, settings))
        stack.enter_context(mne.use_log_level("error"))
        stack.enter_context(warnings.catch_warnings())
        for category in (DeprecationWarning, FutureWarning):  # MOABB's to mend
            warnings.simplefilter("ignore", category)
        try:
            yield
        except _WouldDownload:
            raise missing from None
        except FileNotFoundError as error:
            if root.exists() or os.fspath(root) not in str(error):
                raise
            raise missing from None  # MNE would blame the MNE_DATA that was set above
