"""Declare an estimator's parameters once, as the fields of a dataclass are."""

from dataclasses import dataclass
from typing import TypeVar, dataclass_transform

_Estimator = TypeVar("_Estimator")


@dataclass_transform(eq_default=False)
def with_init(estimator: type[_Estimator]) -> type[_Estimator]:
    """Write the ``__init__`` that scikit-learn asks for, which only stores each field."""
    dataclass(estimator, eq=False, repr=False, match_args=False)
    # Dask knows a dataclass by its fields alone, and would confuse two fitted copies.
    delattr(estimator, "__dataclass_fields__")
    return estimator
