"""TEMPORARY."""

from ._adaptive import predict_relabelled  # noqa: F401  # TEMPORARY
