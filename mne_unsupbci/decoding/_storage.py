"""A decoder as one HDF5 file: a JSON description, and the arrays that it points to.

Reading builds only the classes listed here, so a file cannot run code. That is why h5io
is not used: it imports whatever class a file names.
"""

import json
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .. import __version__
from .._channels import stored_positions
from .._epochs import Layout
from .._info import with_filter_settings
from .._utils.files import atomic_output, existing_file, reading
from .._utils.typing import AnyPath, Array
from ._centring import Centring
from ._confidence import Confidence
from ._filters import Filters
from ._gaussian_process import Posterior
from ._history import History
from ._lessons import Conclusion, Trials
from ._rhythms import Windows
from ._sensors import Sensors
from ._settings import Settings
from ._state import State, Verdict
from ._tangent import TangentSpace
from ._weights import CapWeights

FORMAT_VERSION = 1
_KIND = "mne-unsupbci decoder"


def _names(unchanged: str, **renamed: str) -> dict[str, str]:
    """Map each stored name to the name of the attribute that holds its value."""
    return {name: name for name in unchanged.split()} | renamed


# The format: every name in a file, and what it stands for in the code. A stored name
# never changes. When a field is renamed, give it here as stored_name="new_name".
_PARTS: dict[str, tuple[type, dict[str, str]]] = {
    "CapWeights": (CapWeights, _names("basis axes strengths")),
    "Centring": (
        Centring,
        _names("runs centres typical_power artifact_threshold time_weights"),
    ),
    "Conclusion": (
        Conclusion,
        _names(
            "unit centring score_weights score_offset space posterior slope "
            "expected_accuracy is_contradicted"
        ),
    ),
    "Confidence": (Confidence, _names("reliability strength slope")),
    "Filters": (Filters, _names("mu_freq beams learned")),
    "History": (History, _names("runs power contrasts")),
    "Layout": (
        Layout,
        _names(
            "source source_tmin ch_names positions directions sfreq lowpass "
            "tmin n_times"
        ),
    ),
    "Posterior": (Posterior, _names("per_feature per_score per_run")),
    "Sensors": (Sensors, _names("windows reference gains cap")),
    "Settings": (
        Settings,
        _names("prior mu_freq use_beta time_constant artifact_threshold shrinkage"),
    ),
    "State": (State, _names("sensors settings cross history filters centring verdict")),
    "TangentSpace": (TangentSpace, _names("levels whiten runs centres scales")),
    "Trials": (Trials, _names("history sessions covariances labels")),
    "Verdict": (Verdict, _names("band_weights beta_weight threshold confidence")),
    "Windows": (Windows, _names("starts ends freqs basis")),
}
_ATTRIBUTES = _names(
    "prior weights recenter mu_freq use_beta time_constant artifact_threshold "
    "shrinkage memory picks tmin tmax sfreq info "
    "layout_ ch_names_ classes_ times_ n_labels_ mu_freq_ filters_ beta_weight_ "
    "reliability_ expected_accuracy_ "
    "_state _sensors _trials _declared _conclusion"
)
_PART_NAMES = {kind: name for name, (kind, _) in _PARTS.items()}


def _to_stored(values: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    """Rename attributes for the file; one that a user has added keeps its name."""
    stored = {attribute: name for name, attribute in names.items()}
    return {stored.get(name, name): value for name, value in values.items()}


def _from_stored(values: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    return {names.get(name, name): value for name, value in values.items()}


def _describe_info(info: mne.Info) -> dict[str, Any]:
    described = {key: info[key] for key in ("ch_names", "sfreq", "highpass", "lowpass")}
    described["bads"] = list(info["bads"])
    described["types"] = info.get_channel_types()
    described["positions"] = stored_positions(info)
    return described


def _build_info(described: dict[str, Any]) -> mne.Info:
    info = mne.create_info(
        described["ch_names"], described["sfreq"], described["types"]
    )
    info["bads"] = described["bads"]
    for channel, position in zip(info["chs"], described["positions"], strict=True):
        channel["loc"][:3] = position
    return with_filter_settings(info, described["highpass"], described["lowpass"])


def _encode(value: Any, arrays: list[Array]) -> Any:
    """Return what JSON can hold, and move arrays of numbers to ``arrays``."""
    if isinstance(value, mne.Info):
        return {"info": _encode(_describe_info(value), arrays)}
    if part := _PART_NAMES.get(type(value)):
        values = _to_stored(vars(value), _PARTS[part][1])
        return {"part": part, **_encode(values, arrays)}
    if isinstance(value, dict):
        return {"fields": {name: _encode(item, arrays) for name, item in value.items()}}
    if isinstance(value, np.ndarray) and value.dtype.kind in "OUS":
        return {"names": value.tolist()}
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, slice):
        return {"slice": _encode([value.start, value.stop, value.step], arrays)}
    if isinstance(value, list | tuple | range):
        return [_encode(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any, arrays: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    if "info" in value:
        return _build_info(_decode(value["info"], arrays))
    if "names" in value:
        return np.array(value["names"])
    if "array" in value:
        return arrays[str(value["array"])][()]
    if "slice" in value:
        return slice(*value["slice"])
    values = {name: _decode(item, arrays) for name, item in value["fields"].items()}
    if "part" not in value:
        return values
    kind, names = _PARTS[value["part"]]
    return kind(**_from_stored(values, names))


def write_decoder(decoder: Any, path: AnyPath, overwrite: bool) -> None:
    """Write a decoder's parameters and all that it has learned."""
    import h5py

    arrays: list[Array] = []
    attributes = _to_stored(vars(decoder), _ATTRIBUTES)
    if decoder.weights is not None:  # a folder may bear someone's name
        attributes["weights"] = Path(decoder.weights).name
    description = json.dumps(_encode(attributes, arrays)).encode()
    with atomic_output(path, overwrite) as temporary, h5py.File(temporary, "w") as file:
        file.attrs.update(kind=_KIND, format=FORMAT_VERSION, version=__version__)
        file.attrs["decoder"] = type(decoder).__name__
        file.create_dataset(
            "description", data=np.frombuffer(description, "u1"), fletcher32=True
        )
        for number, array in enumerate(arrays):
            file.create_dataset(
                f"arrays/{number}", data=array, fletcher32=array.size > 0
            )


def read_attributes(path: AnyPath) -> tuple[str, dict[str, Any]]:
    """Return the name of a stored decoder's class, and its attributes."""
    import h5py

    path = existing_file(path)
    with reading(path, "a saved decoder"), h5py.File(path, "r") as file:
        if file.attrs.get("kind") != _KIND:
            raise ValueError(f"{path.name} is an HDF5 file, but not a saved decoder.")
        if file.attrs["format"] > FORMAT_VERSION:
            raise ValueError(
                f"{path.name} is in format {file.attrs['format']}, of mne-unsupbci "
                f"{file.attrs['version']}; upgrade the package to read it."
            )
        description = json.loads(file["description"][()].tobytes())
        stored = _decode(description, file["arrays"])
        return file.attrs["decoder"], _from_stored(stored, _ATTRIBUTES)
