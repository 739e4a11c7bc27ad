"""The bipolar channels of the Essex recordings."""

import mne

from .._epochs import Layout
from .._info import make_info, with_filter_settings
from .._trials import with_data

_PAIRS = ("Cz-Pz", "FC1-CP1", "FC2-CP2", "FC3-CP3", "FC4-CP4")


def derive_essex_channels(epochs: mne.BaseEpochs) -> mne.EpochsArray:
    """Derive the five bipolar channels of Amorim, Mirkin and Gan from a 10-10 montage.

    Parameters
    ----------
    epochs : mne.Epochs
        Trials with the ten electrodes, in any spelling.

    Returns
    -------
    bipolar : mne.Epochs
        The same trials on Cz-Pz, FC1-CP1, FC2-CP2, FC3-CP3 and FC4-CP4, each placed at
        its midpoint.
    """
    sites = [site for pair in _PAIRS for site in pair.split("-")]
    layout = Layout.from_input(epochs, picks=sites)
    if len(layout.ch_names) < len(sites):
        raise ValueError("An Essex electrode is bad; call interpolate_bads() first.")
    data = layout.read(epochs)
    info = with_filter_settings(
        make_info(_PAIRS, layout.sfreq), epochs.info["highpass"], layout.lowpass
    )
    info["description"] = epochs.info["description"]
    return with_data(epochs, data[:, ::2] - data[:, 1::2], info, layout.tmin)
