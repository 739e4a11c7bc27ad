"""The band that epochs were filtered to, for extractors that follow it."""

from .._trials import as_epochs_list
from .._utils.typing import EpochsLike

PASSBAND = "passband"
# In Hz. Below theta are drift and eye movement, and above low gamma mains and muscle.
_LOWEST = 4.0
_HIGHEST = 45.0


def passband(X: EpochsLike, lowpass: float) -> tuple[float, float]:
    """Return the edges of the trials' filter, within 4 to 45 Hz."""
    highpasses = [part.info["highpass"] for part in as_epochs_list(X) or []]
    low = max([_LOWEST, *highpasses])
    high = min(_HIGHEST, lowpass)
    if low >= high:
        raise ValueError(
            f"These trials hold nothing between {_LOWEST:g} and {_HIGHEST:g} Hz; filter "
            "less, or name the extractor's bands."
        )
    return low, high
