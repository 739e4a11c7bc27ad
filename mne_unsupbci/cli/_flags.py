"""The library's messages name Python parameters; a command names its flags instead."""

import ast
import re
import shlex
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

# The parameters whose flag has another name.
_RENAMED = {
    "cache_dir": "cache",
    "ch_names": "channels",
    "class_names": "classes",
    "max_trials": "trials",
    "n_clusters": "clusters",
    "n_jobs": "jobs",
    "n_permutations": "permutations",
    "random_state": "seed",
}
_POSITIONAL = ("command", "file", "files", "methods")
_PARAMETER = r"""
    \w\([^()]*\)                        # a call in Python, which stays as it is
  | ^(?P<checked>[a-z_]+)(?=\ must\ be\ )
  | (?<![^\s(])(?P<name>[a-z_]+)=
    (?P<value>"[^"]*"|'[^']*'|\[[^][]*\]|\{[^{}]*\}|-?\d+(?:\.\d+)?|True|False|None)?
    (?=[.,;:)]*(?:\s|$))                # anything else goes on as a file's name does
"""


def flag_of(name: str) -> str:
    """Spell an attribute of the parsed arguments as its flag."""
    return "--" + name.replace("_", "-")


def value_text(value: Any) -> str:
    """Spell a value as it is typed after a flag."""
    if isinstance(value, dict):
        return ",".join(f"{name}={meaning}" for name, meaning in value.items())
    if isinstance(value, list):
        return ",".join(map(str, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _as_flag(match: re.Match[str], args: Namespace) -> str:
    parameter = match["name"] or match["checked"]
    if parameter is None:
        return match[0]
    name = _RENAMED.get(parameter, parameter)
    try:
        value = ast.literal_eval(match["value"] or "True")
    except (SyntaxError, ValueError):
        return match[0]
    if value is None or value is False:
        name = f"no_{name}"
    elif name == "task" and isinstance(value, list):  # as bids_subjects takes it
        name = "bids_task"
    if name in _POSITIONAL or name not in args:
        return match[0]
    if value is None or isinstance(value, bool):
        return flag_of(name)
    return f"{flag_of(name)} {shlex.quote(value_text(value))}"


def typed_words(args: Namespace, names: Iterable[str]) -> list[str]:
    """Return each word that was given for these arguments, such as the files' names."""

    def words(value: Any) -> list[str]:
        if isinstance(value, list):
            return [word for item in value for word in words(item)]
        return [value] if isinstance(value, str) and value else []

    return words([getattr(args, name, None) for name in names])


def as_flags(text: str, args: Namespace) -> str:
    """Replace each ``parameter=value`` by this command's flag for it, if there is one.

    ``events=`` becomes ``--events``, ``task="mental"`` becomes ``--task mental``, and
    ``weights=None`` becomes ``--no-weights``.
    """
    # A message may repeat a file's name, which can look like a parameter.
    typed = typed_words(args, vars(args))
    names = [part for word in typed for part in re.split(r"[/\\]", word) if "=" in part]
    pattern = "|".join([*map(re.escape, names), _PARAMETER])
    return re.sub(pattern, lambda match: _as_flag(match, args), text, flags=re.VERBOSE)
