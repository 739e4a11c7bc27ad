"""TEMPORARY."""

# ruff: noqa
# fmt: off
from ._montage import *  # TEMPORARY
from ._montage import announce_montage as announce_cap  # TEMPORARY
