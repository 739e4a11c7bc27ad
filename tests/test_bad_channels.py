import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_unsupbci._bad_channels import can_repair, flat_and_noisy, repair_weights
from mne_unsupbci._channels import site_direction

SITES = np.array(["C3", "C4", "F3", "F4", "P3", "P4"])
DIRECTIONS = np.array([site_direction(site) for site in SITES])


@pytest.mark.parametrize("unit", [1.0, 1e-12])
@pytest.mark.parametrize(("live", "expected"), [(False, [5, 6]), (True, [6])])
def test_live_use_allows_a_louder_channel(unit, live, expected):
    power = unit * np.array([1e-5, 1e-3, 1, 1, 1, 30, 60])
    flat, noisy = flat_and_noisy(power, live=live)
    assert np.flatnonzero(flat).tolist() == [0]
    assert np.flatnonzero(noisy).tolist() == expected


def test_only_live_use_finds_a_noisy_channel_among_few():
    power = np.array([1.0, 1.0, 1000.0])
    assert not flat_and_noisy(power)[1].any()
    assert flat_and_noisy(power[1:], live=True)[1].tolist() == [False, True]


def test_channels_that_have_failed_do_not_set_the_median():
    power = np.array([0.0, 0.0, 0.0, 1.0, 2.0])
    flat, noisy = flat_and_noisy(power, power > 0, live=True)
    assert flat.tolist() == [True, True, True, False, False] and not noisy.any()


@pytest.mark.parametrize(
    ("failed", "in_a_recording", "live"),
    [
        (["F3", "P4"], True, True),
        (["F3", "F4", "P4"], True, False),
        (["F3", "F4", "P3", "P4"], False, False),
        (["C3"], True, False),
        (["C3", "F3", "P3"], False, False),
    ],
)
def test_which_failures_can_be_repaired(failed, in_a_recording, live):
    failed = np.isin(SITES, failed)
    assert can_repair(DIRECTIONS, failed) is in_a_recording
    assert can_repair(DIRECTIONS, failed, live=True) is live


@pytest.mark.parametrize("live", [False, True])
def test_a_mixture_of_the_working_channels_is_recovered(live, rng):
    signals = rng.normal(size=(3, 500))
    signals = np.vstack([signals, [2, 0, -1] @ signals])
    failed = np.arange(4) == 3
    weights = repair_weights(np.cov(signals), ~failed, failed, live=live)
    assert_allclose(weights[:, 0], [2, 0, -1], atol=0.01)
