"""TEMPORARY."""

# ruff: noqa
# fmt: off
from ._epoching import *  # TEMPORARY
