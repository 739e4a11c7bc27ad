"""The statistics and the physiology of a group."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from mne_unsupbci import get_labels, viz
from mne_unsupbci._info import make_info
from mne_unsupbci.evaluation import (
    average_responses,
    compare_all,
    measure_response,
    non_responders,
)
from mne_unsupbci.evaluation._evaluate import as_table
from mne_unsupbci.io._concatenate import labelled_epochs

HANDS = ["left_hand", "right_hand"] * 10
HALVED = 20 * np.log10(0.5)


def planted(names, sfreq=100.0, tmin=-1.0, gain=0.5):
    """Return the response to tones, which a hand turns down on the other side at 1 s."""
    times = np.arange(tmin, 4, 1 / sfreq)
    rng = np.random.default_rng(0)
    data = np.sin(2 * np.pi * 10 * times + rng.uniform(0, 7, (20, len(names), 1)))
    data += rng.normal(0, 0.01, data.shape)
    data[0::2, names.index("C4"), times > 1] *= gain
    data[1::2, names.index("C3"), times > 1] *= gain
    epochs = labelled_epochs(data, make_info(names, sfreq), HANDS, tmin=tmin)
    return measure_response(epochs, HANDS)


def test_a_planted_fall_is_found_in_its_place():
    response = planted(["C4", "Cz", "C3"])
    at_ten = response.power[:, :, response.freqs == 10][:, :, 0]
    assert response.pair == ["C3", "C4"] and response.has_baseline
    assert_allclose(at_ten[..., response.times < 0.7], 0, atol=0.1)
    late = at_ten[..., response.times > 1.3].mean(axis=-1)
    assert_allclose(late, [[0, HALVED], [HALVED, 0]], atol=0.1)
    image = viz.plot_lateral_contrast(response).axes[0].collections[0].get_array()
    assert image[4, -1] == pytest.approx(-2 * HALVED, abs=0.2)
    left_hemisphere = viz.plot_response(response).axes[0]
    ends = {line.get_label(): line.get_ydata()[-1] for line in left_hemisphere.lines}
    assert ends["right_hand"] < -5 < -1 < ends["left_hand"]


def test_people_with_other_caps_rates_and_times_are_averaged():
    first = planted(["C3", "Cz", "C4"])
    second = planted(["Pz", "C4", "C3"], sfreq=256.0, tmin=0.0, gain=0.25)
    mean = average_responses([first, second])
    assert mean.n_people == 2 and not mean.has_baseline
    courses = mean.courses[..., 0, -1]
    assert courses[1, 0] - courses[0, 0] == pytest.approx(1.5 * HALVED, abs=0.5)
    mu = dict(zip(mean.sites, mean.maps[1, 0] - mean.maps[0, 0], strict=True))
    assert mu["C3"] < -6 and mu["C4"] > 6 and abs(mu["Pz"]) + abs(mu["Cz"]) < 0.5
    assert (mean.errors[1, 0, 0, -1] > 0.5) and viz.plot_response_maps(mean).axes


def test_two_channels_on_a_late_clock_are_drawn_from_the_cue(simulated):
    epochs = simulated.copy().pick(["C3", "C4"]).crop(0, 4)
    response = measure_response(epochs, get_labels(epochs))
    late = measure_response(epochs.shift_time(2), get_labels(epochs))
    assert_allclose(late.times, response.times)
    assert viz.plot_response_maps(average_responses([late])).axes


def row(subject, accuracy, estimator="a", **more):
    usual = {"n_trials": 100, "n_dropped": 0, "chance": 0.5}
    return (
        usual
        | {"estimator": estimator, "subject": subject, "accuracy": accuracy}
        | more
    )


def test_who_showed_no_response():
    # Of 100 fair coins, 40 to 60 are heads 95 % of the time.
    table = as_table(
        [
            row(1, 0.61),
            row(2, 0.60, bad_channels="C3, O1", n_dropped=4, drop_reasons="BAD: 4"),
            row(3, 0.10),
            row(4, 0.50),
            row(4, 0.90, "b"),
            row(5, None, error="broken"),
            row(6, 0.70, n_trials=10),
        ]
    )
    causes = non_responders(table).set_index("subject")["possible_causes"]
    assert list(causes.index) == [2, 3, 6]
    assert "(C3 over the hand areas); 4 trials dropped (BAD: 4)" in causes[2]
    assert "swapped" in causes[3] and causes[6] == "only 10 trials"


def test_paired_comparisons_count_from_each_methods_own_chance(rng):
    gains = rng.normal(0.1, 0.05, (2, 8))
    matched = {"chance": None, "matched_chance": 0.56}
    rows = [row(s, 0.5 + gain) for s, gain in enumerate(gains[0])]
    rows += [
        row(s, None, "b", matched_accuracy=0.56 + gain, **matched)
        for s, gain in enumerate(gains[1])
    ]
    pairs = compare_all(as_table(rows)).set_index(["first", "second"])
    interval = stats.ttest_rel(*gains).confidence_interval()
    assert_allclose(
        pairs.loc[("a", "b"), ["ci_low", "ci_high"]].astype(float), interval
    )
    # All eight are above chance: 2 of 256 flips, the smallest of three p-values.
    assert pairs.loc[("a", "chance"), "p_value"] == pytest.approx(2 / 256)
    assert pairs.loc[("a", "chance"), "p_holm"] == pytest.approx(6 / 256)
    assert compare_all(as_table(rows[:1])).empty
