"""TEMPORARY."""

from .._events import as_option  # noqa: F401  # TEMPORARY
from ._events import choose_events as choose_cues  # noqa: F401  # TEMPORARY
from ._events import default_events as default_cues  # noqa: F401  # TEMPORARY
