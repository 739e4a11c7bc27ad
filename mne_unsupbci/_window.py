"""The time window of a trial: what ``tmin`` and ``tmax`` mean, in seconds and samples."""

import math

# The usual window, in seconds from the event.
USUAL_TMIN, USUAL_TMAX = 0.5, 4.0
# A window shorter than this, in seconds, is too short to be what the user meant.
_SHORTEST = 1.0
# Seconds by which times may differ through rounding to samples.
_ROUNDING = 0.02


def check_window(tmin: float | None, tmax: float | None) -> None:
    """Refuse ends that are not finite."""
    for name, value in (("tmin", tmin), ("tmax", tmax)):
        if value is not None and not math.isfinite(value):
            raise ValueError(f"{name} must be a finite number of seconds, got {value}.")


def trial_window(tmin: float | None, tmax: float | None) -> tuple[float, float]:
    """Return the span to cut around each event of a continuous file or stream.

    It is 0 to 4 s by default. A trial that starts too late to end at 4 s gets the
    length of the usual window.
    """
    check_window(tmin, tmax)
    tmin = tmin or 0.0
    if tmax is None:
        is_late = tmin > USUAL_TMAX - _SHORTEST
        tmax = tmin + USUAL_TMAX - USUAL_TMIN if is_late else USUAL_TMAX
    if not tmin < tmax:
        raise ValueError(f"tmin={tmin} must be less than tmax={tmax}.")
    return tmin, tmax


def method_window(
    tmin: float | None, tmax: float | None, *, is_stream: bool = False
) -> dict[str, float]:
    """Return the ``tmin`` and ``tmax`` to pass to a method, from those of the trials.

    An end that is left out keeps the method's default. Time before the event is only a
    baseline, unless the trials have almost no time after it.
    """
    check_window(tmin, tmax)
    if tmin is None or (tmin < 0 and (tmax is None or tmax > _SHORTEST)):
        return {} if tmax is None else {"tmax": tmax}
    if tmax is None:
        # A file's trials cut this window short, but a stream is cut by the window.
        tmax = tmin + USUAL_TMAX
        if is_stream:
            tmax = max(USUAL_TMAX, tmax - USUAL_TMIN)
    return {"tmin": tmin, "tmax": tmax}


def cue_time(tmin: float | None, tmax: float | None, start: float, end: float) -> float:
    """Return the time from which a window counts, in epochs from ``start`` to ``end``.

    It is 0, except in epochs that miss the window's beginning and outlast its end,
    as MOABB's do at 2-6 s. Their clock began before the event, which is their first sample.
    """
    if tmin is None or tmax is None:
        return 0.0
    begins_late = start > max(tmin, USUAL_TMIN) + _ROUNDING
    return start if begins_late and end > tmax + _ROUNDING else 0.0


def fit_window(
    tmin: float | None, tmax: float | None, start: float, end: float
) -> tuple[float, float]:
    """Return as much of a window as epochs cover, on their own clock."""
    check_window(tmin, tmax)
    cue = cue_time(tmin, tmax, start, end)
    first = start if tmin is None else max(cue + tmin, start)
    last = end if tmax is None else min(cue + tmax, end)
    if first >= last:
        raise ValueError(_misfit(tmin, tmax, start, end))
    return first, last


def window_slice(
    tmin: float | None, tmax: float | None, start: float, n_times: int, sfreq: float
) -> slice:
    """Return the samples from ``tmin`` to ``tmax`` of trials that begin at ``start``."""
    check_window(tmin, tmax)
    first = 0 if tmin is None else round((tmin - start) * sfreq)
    last = n_times - 1 if tmax is None else round((tmax - start) * sfreq)
    # One sample of slack: a 6 s trial's last sample comes just before 6 s.
    if first < 0 or last > n_times or first >= min(last, n_times - 1):
        raise ValueError(_misfit(tmin, tmax, start, start + (n_times - 1) / sfreq))
    return slice(first, min(last + 1, n_times))


def _misfit(tmin: float | None, tmax: float | None, start: float, end: float) -> str:
    return (
        f"The window tmin={tmin}, tmax={tmax} does not fit epochs that run from "
        f"{start:g} to {end:g} s; choose one inside them."
    )
