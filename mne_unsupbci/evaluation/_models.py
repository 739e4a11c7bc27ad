"""Forwards to `_methods`."""

from ._methods import contrast_used, task_step, task_used  # noqa: F401  # TEMPORARY
