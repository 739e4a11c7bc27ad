"""Run the folds of a cross-validation without a warning from each."""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TypeVar

from .._utils.typing import Array
from ..decoding import WeakResponseWarning

Result = TypeVar("Result")


def run_folds(
    work: Callable[[Array, Array], Result], splits: Sequence[tuple[Array, Array]]
) -> list[Result]:
    """Return each fold's result; weak warnings that differ only in numbers become one."""
    results = []
    by_kind = defaultdict(list)
    for train, test in splits:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", WeakResponseWarning)
            results.append(work(train, test))
        latest = {}  # a fold counts once, however many of a search's fits warn
        for warning in caught:
            if warning.category is WeakResponseWarning:
                latest[re.sub(r"\d+", "", str(warning.message))] = warning.message
            else:
                warnings.warn(warning.message, stacklevel=2)
        for kind, message in latest.items():
            by_kind[kind].append(message)
    for messages in by_kind.values():
        warnings.warn(
            f"{messages[0]} Folds with such a warning: {len(messages)} of {len(splits)}.",
            WeakResponseWarning,
            stacklevel=2,
        )
    return results
