"""Progress bars for long work."""

import logging
import sys
import threading
from collections.abc import Iterable, Iterator
from typing import TypeVar

import mne

_Item = TypeVar("_Item")


def progress(items: Iterable[_Item], total: int, label: str) -> Iterator[_Item]:
    """Show a bar, once the work has taken a second, if MNE logs at INFO or below."""
    quiet = not mne.utils.logger.isEnabledFor(logging.INFO)
    if quiet or threading.current_thread() is not threading.main_thread():
        yield from items
        return
    from tqdm.auto import tqdm

    yield from tqdm(items, label, total, leave=False, delay=1.0, file=sys.stderr)
