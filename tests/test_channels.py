import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mne_unsupbci._channels import (
    auxiliary_type,
    channel_directions,
    mirrored_pairs,
    montage_positions,
    standard_name,
    standard_names,
    template_position,
)


@pytest.mark.parametrize(
    "name",
    [
        "c3",
        "C3..",
        "EEG C3-Ref",
        "EEG:C3",
        "EEG-C3",
        "C3-A2",
        "EEG C3-LE",
        " C3 ",
        "C3:M2",
    ],
)
def test_spellings_of_one_site(name):
    assert standard_name(name) == "C3"


def test_old_bipolar_and_unknown_names():
    names = ["T3", "T4", "t5", "T6", "Fc3.", "fc3-cp3", "EEG T3-C3", "E17", "C3-foo"]
    expected = ["T7", "T8", "P7", "P8", "FC3", "FC3-CP3", "T7-C3", None, None]
    assert list(map(standard_name, names)) == expected


@given(st.text(max_size=20))
def test_any_name_is_refused_or_settles(name):
    site = standard_name(name)
    assert site is None or standard_name(site) == site


def test_auxiliary_channels_are_known_by_name():
    names = ["EOG-left", "hEOG", "EEG EKG1-REF", "EMG chin", "Trigger", "STI 014", "Cz"]
    kinds = ["eog", "eog", "ecg", "emg", "stim", "stim", None]
    assert list(map(auxiliary_type, names)) == kinds


def test_bipolar_pair_is_at_its_midpoint():
    distance = np.linalg.norm(template_position("FC3-CP3") - template_position("C3"))
    assert distance < 0.005


def test_pairs_by_name_come_nearest_c3_first():
    names = ["O2", "Cz", "FC3-CP3", "O1", "FC4-CP4", "F3"]
    directions = channel_directions(names, np.full((6, 3), np.nan))
    assert mirrored_pairs(directions) == [(2, 4), (3, 0)]


@pytest.mark.parametrize(
    "cap, expected",
    [("biosemi128", {"D19", "B22"}), ("GSN-HydroCel-128", {"E36", "E104"})],
)
def test_numbered_caps_go_by_position(cap, expected):
    """The expected pairs are the makers' equivalents of C3 and C4."""
    positions = montage_positions(mne.channels.make_standard_montage(cap))
    names = list(positions)
    assert not any(standard_names(tuple(names)))
    pairs = mirrored_pairs(
        channel_directions(names, np.array(list(positions.values())))
    )
    assert expected in [{names[left], names[right]} for left, right in pairs[:3]]


def test_sleep_eye_channels_do_not_make_a_cap_numbered():
    assert standard_names(("C3", "C4", "E1", "E2")) == ("C3", "C4", None, None)
