"""Units in a column's header or a channel's description, and guessing one."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from .._utils.typing import Array
from ..exceptions import AssumptionWarning

MICROVOLT = 1e-6
# A time above this counts from 1970, and not from the start of a recording.
SINCE_1970 = 1e9
_VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "muv": 1e-6, "nv": 1e-9}
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
_SHORTENED = (
    ("[µμ]|micro", "u"),
    ("milli", "m"),
    ("nano", "n"),
    ("volts?$", "v"),
    ("sec(ond)?s?$|millis$", "s"),
    ("min(ute)?s?$", "min"),
    ("^(samples?|points?|pts|frames?)$", "samples"),
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]")
_SUFFIXED = re.compile(r"(.+?)(?:[\s_]+in)?[\s_/,.-]+(\w+)|(.*[a-z])(Ms|Secs?|Seconds)")


def _symbol(unit: str) -> str:
    symbol = unit.strip().lower()
    for spelled, short in _SHORTENED:
        symbol = re.sub(spelled, short, symbol)
    return symbol


def volts_in(unit: str) -> float | None:
    """Return the volts in a unit such as ``µV`` or ``microvolts``; None for another."""
    return _VOLTS.get(_symbol(unit))


def channel_volts(units: Sequence[str], usual: float | None = None) -> Array:
    """Return the volts in each channel's unit; one without has the usual or the first."""
    stated = [volts_in(unit) for unit in units]
    default = usual or next(filter(None, stated), 1.0)
    return np.array([volts or default for volts in stated])


def seconds_in(unit: str, sfreq: float | None = None) -> float | None:
    """Return the seconds in a unit such as ``ms`` or ``samples``; None for another."""
    if sfreq and _symbol(unit) == "samples":
        return 1 / sfreq
    return _SECONDS.get(_symbol(unit))


def seconds_since_1970(stamps: Array) -> Array:
    """Convert time stamps whose size shows them to be in s, ms, µs or ns."""
    return stamps / 1000.0 ** ((np.log10(np.nanmedian(stamps)) - 9) // 3)


def is_unit(text: str) -> bool:
    """Tell whether this is a unit of time or voltage."""
    return bool(volts_in(text) or seconds_in(text, 1.0))


def split_unit(header: str) -> tuple[str, str]:
    """Divide ``Onset (ms)``, ``C3 [µV]`` or ``time_s`` into a name and a unit, or ''."""
    if bracketed := _BRACKETED.fullmatch(header):
        return bracketed[1], bracketed[2]
    if suffixed := _SUFFIXED.fullmatch(header):
        name, unit = filter(None, suffixed.groups())
        if is_unit(unit):
            return name, unit
    return header, ""


def volts_per_unit(trials: Array, source: str) -> float:
    """Return 1e-6, with a warning, for signals too large to be EEG in volts."""
    if not trials.size:
        return 1.0
    with np.errstate(all="ignore"):
        swings = trials[: max(1, 2**22 // trials[0].size)].std(axis=-1)
    swings = swings[swings > 0]
    typical = np.median(swings) if swings.size else 0.0
    if typical <= 0.01:
        return 1.0
    warnings.warn(
        f"{source}: the signals swing by {typical:.3g}, which cannot be volts; they are "
        "taken as microvolts.",
        AssumptionWarning,
        stacklevel=2,
    )
    return MICROVOLT
