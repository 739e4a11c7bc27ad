"""Decode EEG as it comes, from chunks of samples or from Lab Streaming Layer."""

import importlib
from typing import Any

import lazy_loader

_find, _, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [*_names, "live_report"]


def __getattr__(name: str) -> Any:
    # An alias, imported late because the reports import this package.
    if name == "live_report":
        return importlib.import_module("..report", __name__).live_report
    return _find(name)


def __dir__() -> list[str]:
    return list(__all__)
