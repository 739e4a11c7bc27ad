"""Which classes a decoder tells apart, given the names that the events have.

Only the set of names is used, never which trial has which.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sklearn.base import clone

from .._tasks import LEFT, RIGHT, as_hand, is_lateral, names_task, spelt_as
from .._utils.checks import listing
from .._utils.labels import UNKNOWN
from .._window import USUAL_TMAX, USUAL_TMIN
from ._discriminant import DiscriminantModel
from ._label_free import LabelFreeDecoder
from ._pretrained import SHIPPED, Weights, choose_classes, read_weights


def _is_fitted(decoder: Any) -> bool:
    return hasattr(decoder, "ch_names_")


def classes_of(decoder: Any) -> list[str]:
    """Return the names of the classes that a decoder predicts, in sorted order."""
    if _is_fitted(decoder):
        return sorted(decoder.class_names_.tolist())
    return choose_classes(decoder.weights, decoder.classes)[1]


def needs_of(decoder: Any) -> tuple[str, tuple[float, float]]:
    """Return the task and the window that a decoder's weights are made for."""
    if _is_fitted(decoder):  # it no longer needs the file of its weights
        model = decoder._unsupervised
        task = model.means.task if isinstance(model, DiscriminantModel) else "motor"
        return task, decoder.window_
    if decoder.weights is None:
        return "motor", (USUAL_TMIN, USUAL_TMAX)
    weights = read_weights(decoder.weights)
    return weights.task, weights.window


def weights_name(source: Any) -> str:
    """Name a decoder's ``weights`` without any folder; empty if it has none."""
    if isinstance(source, Weights):
        return f"trained on {source.n_subjects} subjects"
    return "" if source is None else Path(source).name


def _may_stand_for(names: set[str], classes: list[str]) -> bool:
    """Tell whether the events can be these classes, under names that may say nothing."""
    others = names - set(classes)
    if not others:
        return True
    if any(map(names_task, others)):
        return False
    if set(map(as_hand, classes)) == {LEFT, RIGHT}:
        return is_lateral(names) is not False
    # Beside a known class, a further name is meant as a class too.
    return others == names


def _refusal(decoder: Any, names: set[str], known: list[str], is_free: bool) -> str:
    events = f"but the events are {listing(sorted(names))}"
    lacking = sorted(names - set(known))
    if not is_free:
        return (
            f"This decoder tells apart {listing(known)}, {events}; choose its classes with "
            "events=, or use a new decoder."
        )
    if not lacking:
        return (
            f"The only class is {min(names)}, and the decoder compares classes with each "
            f"other; give trials of two or more of {listing(known)}."
        )
    if decoder.weights is None:
        return (
            f"With weights=None, the decoder tells left from right hand, {events}; choose "
            "those two with events=, or use weights."
        )
    if decoder.weights == SHIPPED and not any(map(names_task, names)):
        return (
            f"By default the decoder tells left from right hand, {events}; choose those two "
            'with events=, or say what they mean, as in events={"T0": "rest", "T2": '
            '"right_hand"}.'
        )
    whose = "The shipped weights" if decoder.weights == SHIPPED else "The weights"
    return (
        f"{whose} know {listing(known)}, but not {listing(lacking)}. Choose the events and "
        "say what they mean with events=. For other classes, train weights on labelled "
        'subjects and pass them as weights=, or use method="adaptive".'
    )


def with_event_classes(
    decoder: Any, names: Iterable[Any], needs_weights: bool = False
) -> Any:
    """Return the decoder, or a copy that has the classes which the events name.

    A decoder that is fitted, or was given ``classes``, keeps its own. So does any
    decoder if the names say nothing, such as ``T1`` and ``T2``. A class that it lacks is
    refused, unless the decoder is adaptive and can learn it from labels.
    """
    is_free = decoder.classes is None and not _is_fitted(decoder)
    known = own = classes_of(decoder)
    if is_free and decoder.weights is not None:
        known = list(read_weights(decoder.weights).classes)
    named = {str(spelt_as(name, known)) for name in set(names) - {UNKNOWN}}
    if is_free and len(named) > 1 and named <= set(known) and named != set(own):
        return clone(decoder).set_params(classes=tuple(sorted(named)))
    can_learn = not (needs_weights or isinstance(decoder, LabelFreeDecoder))
    if can_learn or _may_stand_for(named, own):
        return decoder
    raise ValueError(_refusal(decoder, named, known, is_free))
