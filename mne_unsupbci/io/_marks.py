"""TEMPORARY."""

# ruff: noqa
# fmt: off
from ._annotations import *  # TEMPORARY
from ._annotations import is_annotation as is_mark, annotate_spans as span_marks, annotate_breaks as break_marks, annotate_pauses as pause_marks, annotate_losses as loss_marks, SAME_EVENT as SAME_MARKER  # TEMPORARY
