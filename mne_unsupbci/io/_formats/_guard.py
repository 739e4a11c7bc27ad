"""TEMPORARY."""

# ruff: noqa
# fmt: off
from . import require as require  # TEMPORARY
