"""The HDF5 files of g.tec's g.Recorder: samples in microvolts, described in XML."""

import re
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pandas as pd

from ..._utils.files import MAX_RECORDING_BYTES, check_size, reading
from .._annotations import event_frame
from .._recording import Options, Recording, array_raw
from .._units import MICROVOLT

_SAMPLES = "RawData/Samples"
_ACQUISITION = "RawData/AcquisitionTaskDescription"
_EVENTS = "AsynchronData"


def _xml(dataset: h5py.Dataset) -> ElementTree.Element:
    text = np.ravel(dataset[()])[0].decode("utf-8-sig", errors="replace")
    # The declaration may name another encoding than the text is stored in.
    return ElementTree.fromstring(re.sub(r"<\?xml.*?\?>", "", text).strip("\0 \r\n"))


def _event_names(group: h5py.Group) -> dict[int, str]:
    """Return the name that the user gave to each kind of event."""
    if "AsynchronSignalTypes" not in group:
        return {}
    kinds = _xml(group["AsynchronSignalTypes"]).iter("AsynchronSignalDescription")
    return {int(kind.findtext("ID", "-1")): kind.findtext("Name", "") for kind in kinds}


def _events(file: h5py.File, sfreq: float) -> pd.DataFrame:
    """Return the triggers' onsets; the file also lists where a line falls back to 0."""
    group = file.get(_EVENTS, {})
    columns = {
        name: pd.Series(np.ravel(group[name]), dtype=float)
        for name in ("Time", "TypeID", "Value")
        if name in group
    }
    if not {"Time", "TypeID"} <= set(columns):
        return event_frame([], [])
    # The recorder may stop before it has written the type of the last events.
    table = pd.DataFrame({"Value": 1.0} | columns).dropna().astype(np.int64)
    has_rises = table.groupby("TypeID")["Value"].transform("any")
    table = table[(table["Value"] != 0) | ~has_rises].sort_values("Time", kind="stable")
    known = _event_names(group)
    names = table["TypeID"].map(lambda kind: known.get(kind) or str(kind)).astype(str)
    # Lines that are combined into one trigger give their code as the value.
    is_combined = table.groupby("TypeID")["Value"].transform("max") > 1
    names = names.mask(is_combined, names + "/" + table["Value"].astype(str))
    codes = table["TypeID"].mask(is_combined, table["Value"])
    return event_frame((table["Time"] - 1).clip(lower=0) / sfreq, names, codes)


def read(path: Path, options: Options) -> Recording:
    """Read a g.Recorder file, and refuse any other HDF5 file."""
    with reading(path, "g.tec's HDF5"), h5py.File(path) as file:
        if _SAMPLES not in file or _ACQUISITION not in file:
            raise ValueError(
                f"{path.name} is an HDF5 file, but not a recording of g.tec's g.Recorder, "
                "which is the only kind that is read; export the recording as EDF or FIF."
            )
        about = _xml(file[_ACQUISITION])
        rate = about.findtext(".//SamplingFrequency") or about.findtext(".//SampleRate")
        if not rate:
            raise ValueError("it states no sampling rate")
        channels = about.findall(".//ChannelProperties/ChannelProperties")
        names = [channel.findtext("ChannelName", "") for channel in channels]
        check_size(path, 8 * file[_SAMPLES].size, MAX_RECORDING_BYTES)
        data = np.array(file[_SAMPLES][()].T, dtype=float, order="C")
        raw = array_raw(data, names or None, float(rate))
        events = _events(file, raw.info["sfreq"])
    triggers = {
        name: "stim"
        for name, channel in zip(raw.ch_names, channels, strict=False)
        if channel.findtext("IsTriggerChannel") == "true"
    }
    raw.set_channel_types(triggers, on_unit_change="ignore")
    return Recording(raw, "g.tec HDF5", {"triggers": events}, gains=MICROVOLT)
