"""TEMPORARY."""

from ._pretrained import SHIPPED, read_weights  # noqa: F401  # TEMPORARY
