"""Decode motor imagery and mental tasks from EEG with few labels or none."""

import sys

import lazy_loader

from ._utils.old_names import OldModuleFinder

__version__ = "0.3.0"

# Released pickles name private modules that have moved since.
sys.meta_path.insert(0, OldModuleFinder())

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
