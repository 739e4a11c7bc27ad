"""What the names of the classes say about the task, and which band that task needs."""

import re
from collections.abc import Iterable
from typing import Any, Literal

from ._utils.checks import listing
from ._utils.labels import UNKNOWN

LEFT, RIGHT = "left_hand", "right_hand"
# In Hz. Gamma ends at 40 Hz, where the filter still keeps 50 Hz mains out.
BANDS = {"motor": (8.0, 30.0), "mental": (4.0, 40.0)}
# For reading. The methods for a mental task reach into gamma, and filter for themselves.
LOWPASS = {"motor": 30.0, "mental": None}

_FILLERS = r"hand|fist|arm|imagery|imagined?|mi|cue|stimulus|ovtk|gdf|mental|motor"
_HANDS = {"left": LEFT, "l": LEFT, "lh": LEFT, "right": RIGHT, "r": RIGHT, "rh": RIGHT}
_OTHER_CLASSES = {
    **dict.fromkeys(("hands", "fists", "both", "bothhands", "bothfists"), "hands"),
    **dict.fromkeys(("feet", "foot", "bothfeet"), "feet"),
    **dict.fromkeys(("rest", "resting", "relax", "idle"), "rest"),
}
_OTHER_TASKS = re.compile(
    r"hands|fists|both|f(oo|ee)t|\blegs?\b|tongue|\brest|relax|idle|baseline"
    r"|multipl|subtr|arithm|math|letter|word|rotat|count|navig"
)
_MOTOR = re.compile(
    r"hand|fist|\barms?\b|f(oo|ee)t|\blegs?\b|tongue|wrist|finger|elbow|motor|move"
    r"|forearm|shoulder|grasp"
)
_MENTAL = re.compile(
    r"multipl|subtr|arithm|math|calcul|count|letter|word|rotat|navig|mental|memory"
    r"|\b(n|\d) ?back|workload|\bsing(ing)?\b|music|speech|\bread(ing)?\b"
    r"|stroop|\beyes|addition|cognit|spatial|geometr|recall|puzzle|concentrat|meditat"
)
_REST = re.compile(r"\brest|relax|idle|baseline|background")


def _words(name: Any) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return re.findall(r"[a-z]+|\d+", spaced.lower())


def as_hand(name: Any) -> str | None:
    """Spell a name such as ``Left Hand`` the standard way; None if it is no hand."""
    words = [word for word in _words(name) if not re.fullmatch(_FILLERS, word)]
    return _HANDS.get("".join(words).removesuffix("hand"))


def as_motor_class(name: Any) -> str | None:
    """Spell a hand, both hands, the feet or rest the standard way; None if it is none."""
    words = [word for word in _words(name) if not re.fullmatch(_FILLERS, word)]
    return as_hand(name) or _OTHER_CLASSES.get("".join(words))


def spelt_as(name: Any, classes: Iterable[Any]) -> Any:
    """Return the one of ``classes`` that a name means, or else the name."""
    known = list(classes)
    same = [other for other in known if str(other) == str(name)]
    same += [other for other in known if str(other).casefold() == str(name).casefold()]
    if standard := as_motor_class(name):
        same += [other for other in known if as_motor_class(other) == standard]
    return same[0] if same else name


def names_other_task(name: Any) -> bool:
    """Tell whether a class is named for something that is not one hand."""
    return bool(_OTHER_TASKS.search(" ".join(_words(name))))


def names_task(name: Any) -> bool:
    """Tell whether a name says what the subject did, unlike a code such as ``T1``."""
    words = " ".join(_words(name))
    return bool(as_hand(name) or names_other_task(name) or _MENTAL.search(words))


def is_lateral(classes: Iterable[Any]) -> bool | None:
    """Tell whether classes are one hand against the other; None if names do not say."""
    names = set(classes) - {UNKNOWN}
    if len(names) > 2 or any(map(names_other_task, names)):
        return False
    if names and all(map(as_hand, names)):
        return True
    return None


def task_of(classes: Iterable[Any]) -> str:
    """Return ``"mental"`` if a class is named for a mental task, else ``"motor"``."""
    others = [name for name in set(classes) - {UNKNOWN} if not as_hand(name)]
    names = {" ".join(_words(name)) for name in others}
    if any(_MENTAL.search(name) and not _MOTOR.search(name) for name in names):
        return "mental"
    # An unnamed task against rest may show anywhere on the head.
    active = {name for name in names if not _REST.search(name)}
    return "mental" if active == {"task"} and len(names) > 1 else "motor"


def names_movement(classes: Iterable[Any]) -> bool:
    """Tell whether the classes are known to be motor tasks, or those and rest."""
    names = set(classes) - {UNKNOWN}
    if any(_words(name) in (["imagery"], ["mi"]) for name in names):
        return task_of(names) == "motor"
    moves = any(
        as_hand(name) or _MOTOR.search(" ".join(_words(name))) for name in names
    )
    return bool(moves) and task_of(names) == "motor"


def lowpass_for(task: str, published: bool = False) -> float | Literal["auto"] | None:
    """Return the ``h_freq`` with which to read a recording for this task.

    ``"auto"`` leaves the choice until the events are read. A paper's published form
    does not go by the names of the classes.
    """
    if task == "auto":
        return LOWPASS["motor"] if published else "auto"
    return LOWPASS[task]


def check_label_free(classes: Iterable[Any], method: str) -> None:
    """Refuse classes that a method cannot name without labels.

    Names that say nothing, such as ``T1`` and ``T2``, are taken to be the hands.
    """
    names = sorted(set(classes) - {UNKNOWN})
    if is_lateral(names) is False or task_of(names) == "mental":
        raise ValueError(
            f"{method} tells left from right hand, but the events are {listing(names)}; "
            "choose those two with events=, or another method=."
        )
