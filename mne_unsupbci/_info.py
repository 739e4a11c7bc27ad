"""Build and amend :class:`mne.Info` through MNE's public interface alone."""

from collections.abc import Sequence

import mne
import numpy as np

from ._channels import standard_names, stored_positions, template_position
from ._utils.typing import Array


def set_positions(info: mne.Info, positions: Array) -> None:
    """Give the EEG channels these positions, in head coordinates; NaN gives none."""
    placed = {
        name: position
        for name, kind, position in zip(
            info.ch_names, info.get_channel_types(), positions, strict=True
        )
        if kind == "eeg" and np.isfinite(position).all()
    }
    if placed:
        montage = mne.channels.make_dig_montage(
            placed,
            nasion=(0.0, 0.114, 0.0),
            lpa=(-0.0825, 0.0, 0.0),
            rpa=(0.0825, 0.0, 0.0),
            coord_frame="head",
        )
        info.set_montage(montage, on_missing="ignore", verbose="error")


def complete_positions(names: Sequence[str], positions: Array) -> Array:
    """Fill unknown positions from the 10-05 template, where the name allows."""
    completed = positions.copy()
    for index, site in enumerate(standard_names(tuple(names))):
        if site and not np.isfinite(completed[index]).all():
            completed[index] = template_position(site)
    return completed


def make_info(
    names: Sequence[str],
    sfreq: float,
    ch_types: str | Sequence[str] = "eeg",
    positions: Array | None = None,
) -> mne.Info:
    """Create an Info, with template positions for channels that have none."""
    info = mne.create_info(list(names), sfreq, ch_types)
    known = stored_positions(info) if positions is None else positions
    set_positions(info, complete_positions(names, known))
    return info


def anonymous(info: mne.Info) -> mne.Info:
    """Return the channels and the rate, with nothing about the subject or the date."""
    bare = mne.create_info(info.ch_names, info["sfreq"], info.get_channel_types())
    bare["bads"] = list(info["bads"])
    for channel, original in zip(bare["chs"], info["chs"], strict=True):
        channel["loc"][:3] = original["loc"][:3]
    return bare


def with_filter_settings(
    info: mne.Info, l_freq: float | None, h_freq: float | None
) -> mne.Info:
    """Return a copy that records a filter which the data have already been through."""
    if h_freq is not None and h_freq >= info["sfreq"] / 2:
        h_freq = None
    if not (l_freq or h_freq):
        return info.copy()
    # MNE locks these fields once an Info is made.
    highpass = max(info["highpass"], float(l_freq or 0))
    lowpass = min(info["lowpass"], float(h_freq or np.inf))
    return mne.Info(info.copy(), highpass=highpass, lowpass=lowpass)


def with_sfreq(info: mne.Info, sfreq: float) -> mne.Info:
    """Return a copy for data that have been resampled."""
    blank = mne.io.RawArray(np.zeros((info["nchan"], 512)), info, verbose="error")
    return blank.resample(sfreq, verbose="error").info
