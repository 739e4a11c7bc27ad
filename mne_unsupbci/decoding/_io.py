"""A decoder as one HDF5 file: a JSON description, and the arrays that it points to.

Reading builds only the classes listed here, so a file cannot run code. That is why h5io
is not used: it imports whatever class a file names.
"""

import io
import json
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .. import __version__
from .._channels import stored_positions
from .._epochs import Layout
from .._fault_log import FaultLog
from .._faults import Diagnosis
from .._info import with_filter_settings
from .._utils.checks import check_option
from .._utils.files import existing_file, reading, write_output
from .._utils.old_names import with_present_names
from .._utils.typing import AnyPath, Array
from ._adaptive import AdaptiveDecoder
from ._discriminant import Discriminant, DiscriminantModel
from ._fingerprints import Fingerprints
from ._gaussian_process import Posterior
from ._label_free import LabelFreeDecoder
from ._label_free_prior import ClassScores
from ._monitor import Monitor
from ._plain_features import PlainSpaces
from ._pretrained import Weights
from ._recentering import Recentering, TrialFeatures
from ._sensors import Sensors
from ._spatial_filters import SpatialFilters
from ._spectra import Windows
from ._supervised_model import SupervisedModel, Trials
from ._tangent import TangentSpace
from ._transfer import MontageMeans, MontageWeights
from ._unsupervised_model import Confidence, DecisionRule, Settings, UnsupervisedModel

# Format 2 added other classes than the two hands, and _label_names. A decoder that is
# read without _label_names ignores event_id. Format 3 added the fingerprints of labelled
# trials, the band power behind patterns_ and the faults of electrodes; a reader of format
# 2 could not build them.
FORMAT_VERSION = 3
_KIND = "mne-unsupbci decoder"

# The format: the stored name of each class and of its fields. These never change. When a
# field is renamed in the code, `old_names.RENAMED_FIELDS` gives its present name.
_DECODERS = {"LabelFreeDecoder": LabelFreeDecoder, "AdaptiveDecoder": AdaptiveDecoder}
_ATTRIBUTES = (
    "classes prior weights recenter mu_freq use_beta time_constant artifact_threshold "
    "shrinkage memory picks tmin tmax sfreq info layout_ ch_names_ classes_ times_ "
    "n_labels_ mu_freq_ filters_ beta_weight_ reliability_ expected_accuracy_ "
    "_state _sensors _trials _declared _conclusion _label_names _class_order _has_rounds "
    "_fingerprints _band_power _monitor"
)
_PARTS: dict[str, tuple[type, str]] = {
    "CapWeights": (MontageWeights, "basis axes strengths"),
    "Centring": (
        Recentering,
        "runs centres typical_power artifact_threshold time_weights",
    ),
    "ClassScores": (
        ClassScores,
        "classes space weights offsets trials fitted strength",
    ),
    "Conclusion": (
        SupervisedModel,
        "unit centring score_weights score_offset space posterior slope "
        "expected_accuracy is_contradicted class_scores plain_spaces",
    ),
    "Confidence": (Confidence, "reliability strength slope"),
    "Diagnosis": (Diagnosis, "kinds gains noise serious"),
    "Discriminant": (Discriminant, "pretrained weights scores early_bias"),
    "DiscriminantModel": (
        DiscriminantModel,
        "sensors settings means cross features space discriminant reliability strength "
        "slopes offsets",
    ),
    "FaultLog": (FaultLog, "numbers sessions runs places measures diagnosis"),
    "Filters": (SpatialFilters, "mu_freq beams learned"),
    "Fingerprints": (Fingerprints, "pairs bits"),
    "History": (TrialFeatures, "runs power contrasts"),
    "Layout": (
        Layout,
        "source source_tmin ch_names positions directions sfreq lowpass tmin n_times",
    ),
    "Monitor": (Monitor, "log signatures sources usual"),
    "MontageMeans": (MontageMeans, "task classes basis bands means calibration"),
    "PlainSpaces": (PlainSpaces, "broad narrow"),
    "Posterior": (Posterior, "per_feature per_score per_run"),
    "Sensors": (Sensors, "windows reference gains cap"),
    "Settings": (
        Settings,
        "prior mu_freq use_beta time_constant artifact_threshold shrinkage",
    ),
    "State": (
        UnsupervisedModel,
        "sensors settings cross history filters centring verdict",
    ),
    "TangentSpace": (TangentSpace, "levels whiten runs centres scales is_narrow"),
    "Trials": (Trials, "history sessions covariances labels plain"),
    "Verdict": (DecisionRule, "band_weights beta_weight threshold confidence"),
    "Windows": (Windows, "starts ends freqs basis"),
}
_PART_NAMES = {kind: name for name, (kind, _) in _PARTS.items()}


def _stored_values(owner: Any, names: str) -> dict[str, Any]:
    """Return those of the named attributes that an object has, by their stored names."""
    stored = with_present_names(type(owner), {name: name for name in names.split()})
    return {
        stored[name]: value for name, value in vars(owner).items() if name in stored
    }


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
    if isinstance(value, Weights):
        return {"weights": value._to_text()}
    if part := _PART_NAMES.get(type(value)):
        values = _stored_values(value, _PARTS[part][1])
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
    if "weights" in value:
        return Weights._from_text(value["weights"])
    if "names" in value:
        return np.array(value["names"])
    if "array" in value:
        return arrays[str(value["array"])][()]
    if "slice" in value:
        return slice(*value["slice"])
    values = {name: _decode(item, arrays) for name, item in value["fields"].items()}
    if "part" not in value:
        return values
    kind, _ = _PARTS[value["part"]]
    return kind(**with_present_names(kind, values))


def write_decoder(decoder: Any, path: AnyPath, overwrite: bool) -> None:
    """Write a decoder's parameters and all that it has learned."""
    import h5py

    arrays: list[Array] = []
    attributes = _stored_values(decoder, _ATTRIBUTES)
    if isinstance(
        decoder.weights, str | Path
    ):  # a folder may be named after the subject
        attributes["weights"] = Path(decoder.weights).name
    description = json.dumps(_encode(attributes, arrays)).encode()
    # In memory first, because HDF5 can crash the interpreter on a full disk.
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs.update(kind=_KIND, format=FORMAT_VERSION, version=__version__)
        file.attrs["decoder"] = type(decoder).__name__
        file.create_dataset(
            "description", data=np.frombuffer(description, "u1"), fletcher32=True
        )
        for number, array in enumerate(arrays):
            file.create_dataset(
                f"arrays/{number}", data=array, fletcher32=array.size > 0
            )
    write_output(path, buffer.getvalue(), overwrite)


def read_decoder(path: AnyPath) -> LabelFreeDecoder | AdaptiveDecoder:
    """Read a decoder that was written by its ``save`` method.

    Parameters
    ----------
    path : path-like
        The file.

    Returns
    -------
    decoder : LabelFreeDecoder | AdaptiveDecoder
        It predicts as it did, and ``partial_fit`` carries on from there.
    """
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
        name = file.attrs["decoder"]
    check_option("The saved decoder's class", name, _DECODERS)
    decoder: Any = _DECODERS[name]()
    vars(decoder).update(with_present_names(type(decoder), stored))
    return decoder
