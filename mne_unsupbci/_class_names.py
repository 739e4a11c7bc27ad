"""Which class each label in ``y`` stands for, also if ``y`` holds event codes."""

from typing import Any

import numpy as np

from ._trials import as_epochs_list
from ._utils.labels import encode_labels
from ._utils.typing import EpochsLike


def name_labels(X: EpochsLike, y: Any) -> dict[Any, str]:
    """Return the name of each label that has one. Without labels, no event is read.

    Text is its own name. Numbers are named by the ``event_id`` of the Epochs, if they
    are its codes; the result then has the other codes of ``event_id`` too.
    """
    labels, indices = encode_labels(y, 0 if y is None else len(np.asarray(y)))
    values = labels.tolist()
    if labels.dtype.kind == "U":
        return dict(zip(values, values, strict=True))
    parts = as_epochs_list(X) if values and labels.dtype.kind in "iuf" else None
    if parts is None or sum(map(len, parts)) != len(indices):
        return {}
    named = {
        (int(code), name) for part in parts for name, code in part.event_id.items()
    }
    names = dict(named)
    if len(names) < len(named):  # the parts number their events differently
        return {}
    events = np.concatenate([part.events[:, 2] for part in parts])
    is_labelled = indices >= 0
    pairs = set(
        zip(
            labels[indices[is_labelled]].tolist(),
            events[is_labelled].tolist(),
            strict=True,
        )
    )
    if all(label == code for label, code in pairs):
        return names
    if len(pairs) == len(values) == len({code for _, code in pairs}):
        # y has a numbering of its own. That from 0 is what cross_val_predict hands to fit.
        is_from_zero = len(values) > 1 and values == list(range(len(values)))
        return {label: names[code] for label, code in pairs} if is_from_zero else {}
    # The codes are in another order than the events, as in a permutation test.
    return names if len(values) > 1 and set(values) <= set(names) else {}
