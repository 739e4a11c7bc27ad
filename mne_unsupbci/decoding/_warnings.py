"""TEMPORARY."""

from typing import Any


def warn_of_doubts(decoder: Any) -> None:  # TEMPORARY
    """Call ``decoder._warn_of_doubts()`` instead."""
    decoder._warn_of_doubts()
