"""TEMPORARY."""

# ruff: noqa
# fmt: off
from ._bids import *  # TEMPORARY
