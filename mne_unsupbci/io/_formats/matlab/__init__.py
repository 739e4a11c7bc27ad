"""MATLAB files: one of the known layouts, or else a bare array of trials."""

from pathlib import Path

from ...._utils.checks import listing
from ...._utils.files import reading
from ..._recording import Options, Recording
from ..._variables import flatten, read_matlab
from ..array import array_recording
from . import bbci, bnci, fieldtrip, openvibe


def read(path: Path, options: Options) -> Recording:
    """Read the layout that the variables have."""
    with reading(path, "a .mat file"):
        variables = read_matlab(path)
        found = {
            name: layout
            for layout in (bbci, bnci, fieldtrip, openvibe)
            for name in layout.find(variables)
        }
        if options.variable is None and len(found) > 1:
            raise ValueError(
                f"{path.name} holds the recordings {listing(found)}; name one with variable=."
            )
    name = options.variable or next(iter(found), None)
    if name not in found:
        return array_recording(path, flatten(variables), options)
    options.take("variable")
    with reading(path, "a .mat file"):
        recording = found[name].from_variables(variables, name, path.name)
    if found[name] is bnci and options.first_time <= 0:
        bnci.warn_of_later_cues(recording, path.name)
    return recording
