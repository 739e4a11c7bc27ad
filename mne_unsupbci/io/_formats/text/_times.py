"""A table's column of times: its unit, and the sampling rate that it gives."""

import warnings

import numpy as np

from ...._utils.typing import Array
from ....exceptions import AssumptionWarning
from ..._clock import Clock, typical_period, warn_of_other_rate
from ..._units import SINCE_1970, is_unit, seconds_in, seconds_since_1970
from ._values import excerpt

_SECONDS_IN_A_DAY = 86400
# Hz: no EEG is sampled slower, so a time column that says so is not in seconds.
_LEAST_RATE = 20
# Hz: no table of EEG is faster, so such times are in days, or were taken in bursts.
_MOST_RATE = 50_000


def in_seconds(
    stamps: Array, unit: str, sfreq: float | None, source: str
) -> Array | None:
    """Convert a column of times; None if it only numbers the samples."""
    if is_unit(unit):
        return None if (seconds := seconds_in(unit)) is None else stamps * seconds
    finite = stamps[np.isfinite(stamps)]
    if len(finite) < 2:
        return None
    if np.median(excerpt(finite)) > SINCE_1970:
        # A blank first row has 0.
        return seconds_since_1970(np.where(stamps > 0, stamps, np.nan))
    step = typical_period(finite) * len(finite) / len(stamps)
    if not step > 0:
        return None
    if sfreq:
        scales = np.array([1.0, 1e-3, 1e-6, 1e-9, 1 / sfreq, _SECONDS_IN_A_DAY])
        return stamps * scales[np.abs(np.log(step * scales * sfreq)).argmin()]
    if step < 1 / _LEAST_RATE:
        return stamps
    if np.median(np.diff(finite)) == 1 or step > 1000 / _LEAST_RATE:
        return None
    warnings.warn(
        f"{source}: its times, {step:.3g} apart, are taken as milliseconds; "
        "give sfreq= if they are not.",
        AssumptionWarning,
        stacklevel=2,
    )
    return stamps / 1000


def across_midnight(stamps: Array) -> Array:
    """Count on where a time of day starts again."""
    midnights = np.diff(stamps, prepend=stamps[:1]) < -_SECONDS_IN_A_DAY / 2
    return stamps + _SECONDS_IN_A_DAY * np.cumsum(midnights)


def unnamed_times(values: Array, sfreq: float, source: str) -> Array | None:
    """Return a rising column in seconds, if it keeps time with the sampling rate."""
    stamps = in_seconds(values, "", sfreq, source)
    clock = None if stamps is None else Clock.from_stamps(stamps)
    return stamps if clock and abs(clock.rate / sfreq - 1) < 0.02 else None


def refuse_slow_rows(stamps: Array, advice: str, source: str) -> None:
    """Refuse rows that a real clock shows to be too far apart for any sampling rate."""
    steps = np.diff(excerpt(stamps))
    steps = steps[np.isfinite(steps)]
    if len(steps) and (step := np.median(steps)) > 1 / _LEAST_RATE:
        raise ValueError(
            f"{source} has a row only every {step:.2g} s, which is too slow to hold the "
            f"rhythms of the EEG; {advice}."
        )


def clock_and_rate(
    stamps: Array | None, sfreq: float | None, hint: str, source: str
) -> tuple[Clock | None, float]:
    """Return the samples' clock and their rate; ``hint`` is added if there is no rate."""
    period = 0.0 if stamps is None else typical_period(stamps[np.isfinite(stamps)])
    clock = None
    if stamps is not None and period > 1 / _MOST_RATE:
        clock = Clock.from_stamps(stamps)
    if sfreq is None:
        if clock is None or clock.rate < _LEAST_RATE:
            slow = ", nor times that give it"
            if clock:
                slow = f", and has a row only every {clock.period:.2g} s"
            raise ValueError(
                f"{source} states no sampling rate{slow}; give sfreq= if each row is a "
                f"sample{hint}."
            )
        sfreq = clock.rate
    warn_of_other_rate(source, sfreq, clock)
    return clock, sfreq
