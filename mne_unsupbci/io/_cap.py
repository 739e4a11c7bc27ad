"""TEMPORARY."""

# ruff: noqa
# fmt: off
from ._montage import *  # TEMPORARY
