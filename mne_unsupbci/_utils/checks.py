"""Checks of parameter values, with messages that name the parameter."""

from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    """Return ``value`` if it is a whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or value < minimum:
        raise ValueError(
            f"{name} must be a whole number of at least {minimum}, got {value!r}."
        )
    return int(value)


def check_number(
    name: str,
    value: Any,
    low: float = 0.0,
    high: float = float("inf"),
    *,
    closed: bool = False,
) -> float:
    """Return ``value`` if it lies between the bounds, or on one when ``closed``."""
    if isinstance(value, Real):
        number = float(value)
        if low < number < high or (closed and number in (low, high)):
            return number
    if high == float("inf"):
        wanted = f"at least {low:g}" if closed else f"greater than {low:g}"
    else:
        wanted = f"{'' if closed else 'strictly '}between {low:g} and {high:g}"
    raise ValueError(f"{name} must be {wanted}, got {value!r}.")


def check_share(name: str, value: Any) -> float:
    """Return ``value`` if it is above 0 and at most 1."""
    if check_number(name, value) > 1:
        raise ValueError(f"{name} must be between 0 and 1, got {value!r}.")
    return float(value)


def check_option(name: str, value: Any, options: Collection[Any]) -> None:
    """Refuse a value that is not among the options."""
    if value not in tuple(options):
        allowed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {allowed}, got {value!r}.")


def counted(count: int, one: str, several: str) -> str:
    """Put a count before the noun that fits it."""
    return f"{count} {one if count == 1 else several}"


def listing(items: Iterable[Any], limit: int = 12) -> str:
    """Join items for a message, cutting a long list short."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - limit} more" if len(words) > limit else ""
    return ", ".join(words[:limit]) + rest if words else "none"
