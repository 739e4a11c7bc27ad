"""The methods by name, and what can be told of any model."""

import re
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline

from .._catalogue import ADAPTIVE, LABEL_FREE, METHODS, PAPERS
from .._summary import with_pretraining
from .._tasks import is_lateral, lowpass_for, task_of
from .._utils.checks import check_option, listing
from .._window import USUAL_TMAX, USUAL_TMIN
from ..decoding import AdaptiveDecoder, LabelFreeDecoder
from ..decoding._classes import classes_of, needs_of, weights_name, with_event_classes
from ..decoding._pretrained import SHIPPED, read_weights
from ..features import LeftRightContrast, Preprocessor, TaskPreprocessor


def make_model(
    method: str, published: bool = False, random_state: int = 0, **options: Any
) -> Any:
    """Build one of this package's methods from its name.

    Parameters
    ----------
    method : str
        ``"label_free"``, ``"adaptive"``, or a name from :mod:`mne_unsupbci.pipelines`.
    published : bool
        Whether to use a paper's method in its published form.
    random_state : int
        Seed.
    **options : dict
        Passed to the method.

    Returns
    -------
    model : estimator
        The unfitted model.
    """
    check_option("method", method, METHODS)
    if method == LABEL_FREE:
        return LabelFreeDecoder(**options)
    if method == ADAPTIVE:
        return AdaptiveDecoder(**options)
    from .. import pipelines  # late: the decoders start faster without it

    return getattr(pipelines, method)(published, random_state, **options)


def steps_of(model: Any) -> list[Any]:
    """Return the steps of a pipeline, or the model itself as the only step."""
    return [step for _, step in model.steps] if isinstance(model, Pipeline) else [model]


def is_label_free(model: Any) -> bool:
    """Tell whether a model is known never to use the labels that it is given."""
    return isinstance(steps_of(model)[-1], LabelFreeDecoder)


def names_by_sign(model: Any) -> bool:
    """Tell whether a clustering names the hands by the sign of their ratio."""
    return getattr(steps_of(model)[-1], "sign_names", None) is not None


def decoder_in(model: Any) -> Any:
    """Return the decoder that a model is, or ends in; None if there is none."""
    last = steps_of(model)[-1]
    return last if isinstance(last, LabelFreeDecoder | AdaptiveDecoder) else None


def names_classes(model: Any) -> bool:
    """Tell whether a model that gets no labels gives class names, not cluster numbers."""
    return decoder_in(model) is not None or names_by_sign(model)


def with_classes(model: Any, names: Collection[str], needs_weights: bool) -> Any:
    """Return an unfitted copy, whose decoder has the classes that the events name."""
    model = clone(model)
    if (decoder := decoder_in(model)) is not None:
        decoder.classes = with_event_classes(decoder, names, needs_weights).classes
    return model


def weights_and_classes(model: Any) -> dict[str, str]:
    """Return the columns that say what a fitted decoder used; empty for other models."""
    if (decoder := decoder_in(model)) is None:
        return {}
    classes = classes_of(decoder)
    return {
        "weights": weights_name(decoder.weights),
        "classes": listing(classes, len(classes)),
    }


def check_task(decoder: Any, method: str, task: str) -> None:
    """Refuse a task that a decoder's weights are not made for."""
    own = needs_of(decoder)[0]
    if task == "mental" and own == "motor":
        raise ValueError(
            f"Without weights for a mental task, {method} is made for the motor rhythms; "
            f"train such weights and pass them as weights=, or choose another method "
            f"({', '.join(PAPERS)}) with method=."
        )
    if task == "motor" and own == "mental":
        raise ValueError('The weights are for a mental task; leave out task="motor".')


def reading_for(models: Collection[Any]) -> dict[str, Any]:
    """Return the keywords that read a recording with the band and window of the models."""
    asked = {step.task for step in map(task_step, models) if step is not None}
    task = "mental" if "mental" in asked else "motor" if asked == {"motor"} else "auto"
    is_published = any(type(steps_of(model)[0]) is Preprocessor for model in models)
    options: dict[str, Any] = {"h_freq": lowpass_for(task, is_published)}
    for decoder in filter(None, map(decoder_in, models)):
        own, (start, end) = needs_of(decoder)
        if own == "mental":
            options["h_freq"] = lowpass_for(own)
        if start < 0:
            options["tmin"] = min(start, options.get("tmin", 0))
        # A mental task has no usual length; its windows are as long as in training.
        if (own == "mental" or end > USUAL_TMAX) and round(end, 1) != USUAL_TMAX:
            options["tmax"] = max(end, options.get("tmax", 0))
    return options


def task_step(model: Any) -> TaskPreprocessor | None:
    """Return the step of a default form that suits it to the task, if there is one."""
    return next((s for s in steps_of(model) if isinstance(s, TaskPreprocessor)), None)


def task_used(model: Any) -> str:
    """Return the task that a fitted default form took; empty for other models."""
    step = task_step(model)
    return "" if step is None else step.task_


def contrast_used(model: Any) -> str:
    """Return the ``mode_`` of a fitted pipeline's contrast; empty if it has none."""
    return next(
        (s.mode_ for s in steps_of(model) if isinstance(s, LeftRightContrast)), ""
    )


def window_used(model: Any) -> tuple[float, float] | None:
    """Return the times that a fitted model reads; None if it does not say."""
    steps = steps_of(model)
    parts = [*steps, *(getattr(step, "extractor_", step) for step in steps)]
    windows = [part.window_ for part in parts if hasattr(part, "window_")]
    if not windows:
        return None
    starts, ends = zip(*windows, strict=True)
    return round(max(starts), 2), round(min(ends), 2)


def window_asked(model: Any) -> tuple[float | None, float | None]:
    """Return the times that a model will read; the usual ones if it does not say."""
    usual = USUAL_TMIN, USUAL_TMAX
    steps = [s for s in steps_of(model) if hasattr(s, "tmin") and hasattr(s, "tmax")]
    tmin, tmax = (steps[0].tmin, steps[0].tmax) if steps else usual
    window = (
        USUAL_TMIN if tmin == "auto" else tmin,
        USUAL_TMAX if tmax == "auto" else tmax,
    )
    decoder = decoder_in(model)
    return needs_of(decoder)[1] if decoder is not None and window == usual else window


def _weights_within(part: Any) -> list[Any]:
    """Return the weights of every decoder in a model, however deeply it is wrapped."""
    if isinstance(part, LabelFreeDecoder | AdaptiveDecoder):
        return [] if part.weights is None else [part.weights]
    if isinstance(part, BaseEstimator):
        part = part.get_params(deep=False)
    if isinstance(part, dict):
        part = list(part.values())
    if not isinstance(part, list | tuple):
        return []
    return [weights for item in part for weights in _weights_within(item)]


def with_weights_named(labels: str, model: Any) -> str:
    """Add to whose labels were used that a decoder in the model is pretrained."""
    if sources := _weights_within(model):
        return with_pretraining(labels, all(source == SHIPPED for source in sources))
    return labels


def physionet_subjects(metadata: pd.DataFrame) -> set[int]:
    """Return the numbers of the PhysioNet subjects whose files these trials are from."""
    files = " ".join(map(str, metadata["file"].unique())) if "file" in metadata else ""
    return {
        int(number) for number in re.findall(r"S(\d{3})R\d\d(?!\.dat)", files, re.I)
    }


def seen_by_weights(model: Any, metadata: pd.DataFrame) -> list[int]:
    """Return the PhysioNet subjects here whom a decoder's weights were learned from."""
    subjects = physionet_subjects(metadata)
    learned_from: set[int] = set()
    for source in _weights_within(model):
        with suppress(FileNotFoundError):  # a saved decoder no longer needs the file
            learned_from.update(read_weights(source).physionet_subjects)
    return sorted(subjects & learned_from)


def for_task(model: Any, classes: Collection[str]) -> Any:
    """Return a copy whose task is settled by the classes, and so alike in every fold."""
    model = clone(model)
    step = task_step(model)
    if step is not None and step.task == "auto" and task_of(classes) == "mental":
        step.set_params(task="mental")
    return model


def suit_to_classes(model: Any, classes: Collection[str], n_clusters: int) -> None:
    """Set a clustering's number of clusters and its contrast, as labels would have."""
    step = task_step(model)
    is_mental = step is not None and step.task == "mental"
    suits_ratio = n_clusters <= 2 and is_lateral(classes) is not False and not is_mental
    for name, value in model.get_params().items():
        is_count = name.rsplit("__", 1)[-1] in ("n_clusters", "n_groups")
        if is_count and value is not None and value < n_clusters:
            model.set_params(**{name: n_clusters})
        elif isinstance(value, LeftRightContrast) and not suits_ratio:
            value.set_params(mode="level" if value.mode == "auto" else value.mode)
