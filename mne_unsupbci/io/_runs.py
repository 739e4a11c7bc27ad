"""TEMPORARY."""

# ruff: noqa
# fmt: off
from ._concatenate import *  # TEMPORARY
