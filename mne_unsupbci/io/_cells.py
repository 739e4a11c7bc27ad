"""TEMPORARY."""

# ruff: noqa
# fmt: off
from ._text import *  # TEMPORARY
