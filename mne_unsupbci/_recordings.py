"""Forwards to `_runs`."""

from ._runs import follows_classes, recording_keys  # noqa: F401  # TEMPORARY
