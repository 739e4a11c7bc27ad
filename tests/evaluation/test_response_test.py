"""The response test: it finds a response, and nothing else passes for one."""

from dataclasses import astuple

import mne
import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, sosfilt

from mne_unsupbci import LabelFreeDecoder, get_labels
from mne_unsupbci.datasets import simulate_imagery
from mne_unsupbci.evaluation import response_test
from mne_unsupbci.evaluation._cue_order import CueOrder
from mne_unsupbci.exceptions import BadChannelWarning

HANDS = np.array(["left_hand", "right_hand"])
SFREQ = 80
CENTRAL = ("C3", "Cz", "C4")


def rhythm(rng, shape, band=(9, 13)):
    """Return noise of unit size in a band, for trials of 2 s."""
    noise = rng.standard_normal((*shape, 2 * SFREQ))
    filtered = sosfilt(butter(2, band, "band", fs=SFREQ, output="sos"), noise)
    return filtered / filtered.std()


def trials(log_mu, rng, channels=CENTRAL, added=0.0, metadata=None):
    """Return epochs whose mu rhythm has these log amplitudes (n_epochs, n_channels)."""
    data = rhythm(rng, log_mu.shape) * np.exp(log_mu)[..., None] + added
    data += 0.5 * rng.standard_normal(data.shape)
    info = mne.create_info(list(channels), SFREQ, "eeg")
    return mne.EpochsArray(1e-5 * data, info, metadata=metadata, verbose="error")


def erd(codes, size=0.4):
    """Lower C4 for class 0, the left hand, and C3 for class 1."""
    return -size * np.eye(3)[np.where(codes, 0, 2)]


def in_pairs(rng, n_trials=48):
    return np.concatenate([rng.permutation(2) for _ in range(n_trials // 2)])


def p_values(make, n_cases=30):
    cases = (make(np.random.default_rng(seed)) for seed in range(n_cases))
    return np.array([response_test(*c, n_permutations=199).p_value for c in cases])


def numbers(result):
    return [result.p_value, result.effect_size, *result.interval, result.n_trials]


@pytest.fixture(scope="module")
def moderate():
    return simulate_imagery(45, erd=0.3, subject=7, channels=CENTRAL)


@pytest.fixture(scope="module")
def strong():
    rng = np.random.default_rng(0)
    codes = rng.permutation(48) % 2
    return trials(erd(codes, 0.7), rng), codes


def test_a_response_is_found_with_a_p_value_fine_enough_for_100_subjects(strong):
    epochs, codes = strong
    result = response_test(epochs, HANDS[codes])
    assert result.p_value < 0.05 / 100
    assert 1 < result.interval[0] < result.effect_size < result.interval[1]
    assert (result.n_trials, result.score, result.notes) == (48, "pretrained", ())
    assert result.summary().startswith("The EEG follows the cues (p = 0.0001, d = ")


def test_no_response_is_not_called_proof(strong):
    result = response_test(strong[0], HANDS[np.arange(48) // 2 % 2])
    assert result.interval[0] < 0 < result.interval[1]
    assert "No response" in result.summary()
    assert "not proof" in result.summary()


def test_swapped_events_are_a_reversed_response(strong):
    epochs, codes = strong
    usual, swapped = (response_test(epochs, HANDS[c]) for c in (codes, 1 - codes))
    assert swapped.p_value < 0.001
    assert swapped.effect_size == pytest.approx(-usual.effect_size)
    assert "reverse" in swapped.summary()


@pytest.mark.parametrize("names", [(8, 7), (-1, 1), ("T1", "T2"), ("word", "music")])
def test_any_two_classes_in_either_order(strong, names):
    epochs, codes = strong
    result = response_test(epochs, np.array(names)[codes], n_permutations=999)
    assert result.p_value < 0.01
    assert result.interval[0] > 0
    assert result.score == "learned"


def test_an_unusual_response_of_named_classes_is_found():
    rng = np.random.default_rng(1)
    codes = rng.permutation(48) % 2
    epochs = trials(0.6 * np.outer(codes, [0, 1, 0]), rng)
    assert response_test(epochs, HANDS[codes], n_permutations=999).p_value < 0.01


@pytest.mark.parametrize(
    "names", [["left_hand", "feet", "right_hand"], ["a", "b", "c"]]
)
def test_three_classes(names):
    rng = np.random.default_rng(2)
    codes = rng.permutation(45) % 3
    epochs = trials(-0.7 * np.eye(3)[2 - codes], rng)
    result = response_test(epochs, np.array(names)[codes], n_permutations=999)
    assert result.p_value < 0.01
    assert result.interval[0] > 0


def test_a_mental_task_may_show_in_theta_alone():
    rng = np.random.default_rng(3)
    codes = rng.permutation(40) % 2
    theta = rhythm(rng, (40, 1), (5, 6)) * np.outer(codes, [0.5, 0, 0])[..., None]
    epochs = trials(np.zeros((40, 3)), rng, ("Fz", "P3", "P4"), theta)
    y = np.array(["rest", "arithmetic"])[codes]
    assert response_test(epochs, y, n_permutations=999).p_value < 0.01


def test_units_sorting_and_event_codes_change_nothing(moderate):
    expected = numbers(response_test(moderate, n_permutations=999))
    assert 0.001 < expected[0] < 0.5  # so that a change would show
    in_microvolts = moderate.copy().apply_function(lambda x: 1e6 * x)
    by_class = moderate[np.argsort(get_labels(moderate), kind="stable")]
    for case in ([in_microvolts], [by_class], [moderate, moderate.events[:, 2]]):
        assert numbers(response_test(*case, n_permutations=999)) == pytest.approx(
            expected
        )


def test_unlabelled_trials_do_not_count(strong):
    epochs, codes = strong
    y = [None if index % 4 == 0 else name for index, name in enumerate(HANDS[codes])]
    result = response_test(epochs, y, n_permutations=999)
    assert result.n_trials == 36
    assert result.p_value < 0.01


def test_artifact_trials_and_a_flat_channel_do_not_hide_a_response(strong):
    epochs, codes = strong
    data = epochs.get_data()
    data[[3, 17, 30], 0] *= 100
    data[8], data[:, 1] = 0, 0
    spoiled = mne.EpochsArray(data, epochs.info, verbose="error")
    with pytest.warns(BadChannelWarning, match="Cz"):
        result = response_test(spoiled, HANDS[codes], n_permutations=999)
    assert result.p_value < 0.01
    assert result.effect_size > 1


def test_only_the_picked_channels_and_the_window_count():
    rng = np.random.default_rng(4)
    codes = rng.permutation(48) % 2
    early = np.arange(2 * SFREQ) < SFREQ
    added = 2 * rhythm(rng, (48, 3)) * np.outer(codes, [0, 0, 1])[..., None] * early
    case = trials(np.zeros((48, 3)), rng, added=added), HANDS[codes]
    assert response_test(*case, tmin=0, tmax=1, n_permutations=999).p_value < 0.01
    assert response_test(*case, tmin=1).p_value > 0.05
    assert response_test(*case, tmin=0, tmax=1, picks=["C3", "Cz"]).p_value > 0.05


def test_unnamed_channels_are_used_with_a_note(strong):
    epochs = strong[0].copy().rename_channels(dict(zip(CENTRAL, "123", strict=True)))
    result = response_test(epochs, HANDS[strong[1]], n_permutations=999)
    assert result.p_value < 0.01
    assert "no channel is known to be central" in result.summary()


def test_the_previous_trials_rebound_is_no_response():
    def make(rng):
        codes = in_pairs(rng)
        return trials(-erd(np.roll(codes, 1), 0.7), rng), HANDS[codes]

    assert np.sum(p_values(make) < 0.05) <= 4


@pytest.mark.parametrize("block", [1, 5])
def test_drift_is_no_response_if_the_classes_alternate(block):
    def make(rng):
        walk = 0.1 * rng.standard_normal((60, 3)).cumsum(axis=0)
        ramp = np.outer(np.linspace(-2, 2, 60), [-1, 0, 1])
        return trials(walk + ramp, rng), HANDS[np.arange(60) // block % 2]

    assert np.sum(p_values(make, 20) < 0.05) <= 3


def test_a_fixed_order_is_tested_with_a_note_also_after_drops():
    rng = np.random.default_rng(5)
    codes = np.arange(48) % 2
    kept = np.delete(np.arange(48), [5, 12, 20, 31, 40])
    result = response_test(trials(erd(codes), rng)[kept], HANDS[codes][kept])
    assert result.p_value < 0.001
    assert "rebound" in result.summary()


def test_cues_that_were_drawn_in_pairs_are_shuffled_in_pairs(strong):
    rng = np.random.default_rng(6)
    paired = CueOrder.of(strong[0], in_pairs(rng)).shuffled(rng, 50)
    assert (paired[:, ::2] != paired[:, 1::2]).all()
    assert len(np.unique(paired, axis=0)) == 50
    free = CueOrder.of(*strong).shuffled(rng, 50)
    assert (free[:, :2].sum(axis=1) != 1).any()


def test_few_blocks_give_no_p_value_and_many_do():
    rng = np.random.default_rng(7)
    halves, many = np.arange(72) // 36, np.arange(72) // 6 % 2
    result = response_test(trials(erd(halves), rng), HANDS[halves])
    assert np.isnan(numbers(result)[:4]).all()
    assert "2 blocks, which are too few" in result.summary()
    result = response_test(trials(erd(many), rng), HANDS[many], n_permutations=999)
    assert result.p_value < 0.05
    assert result.interval[0] > 0
    assert "blocks" in result.summary()


def test_the_windows_of_one_trial_count_once():
    def make(rng):
        own = np.repeat(rng.standard_normal((20, 3)), 3, axis=0)
        table = pd.DataFrame({"trial": np.arange(60) // 3})
        return trials(own, rng, metadata=table), HANDS[np.repeat(in_pairs(rng, 20), 3)]

    assert response_test(*make(np.random.default_rng(0))).n_trials == 20
    assert np.sum(p_values(make, 20) < 0.05) <= 3


@pytest.mark.parametrize(
    ("edge", "band"), [(("T7", "T8"), (18, 38)), (("O1", "O2"), (8, 12))]
)
def test_muscle_or_vision_that_reaches_the_centre_is_no_response(edge, band):
    def make(rng):
        codes = rng.permutation(48) % 2
        reach = np.array([[1, 0, 0, 4, 0], [0, 0, 1, 0, 4]])[codes]
        added = reach[..., None] * rhythm(rng, (48, 1), band)
        return trials(np.zeros((48, 5)), rng, CENTRAL + edge, added), HANDS[codes]

    assert np.sum(p_values(make, 10) < 0.05) <= 2
    assert "muscle" in response_test(*make(np.random.default_rng(0))).summary()


@pytest.mark.parametrize("names", [HANDS, np.array(["word", "music"])])
def test_the_effect_size_is_not_inflated(names):
    results = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        case = trials(np.zeros((40, 3)), rng), names[in_pairs(rng, 40)]
        results.append(response_test(*case, n_permutations=20))
    assert abs(np.mean([result.effect_size for result in results])) < 0.2
    assert sum(low < 0 < high for low, high in (r.interval for r in results)) >= 26


def test_the_effect_size_is_cohens_d():
    rng = np.random.default_rng(8)
    codes = rng.permutation(400) % 2
    contrast = 0.5 * (codes - 0.5 + rng.standard_normal(400))
    epochs = trials(np.outer(contrast, [-1, 0, 1]), rng)
    result = response_test(epochs, HANDS[codes], n_permutations=20)
    scores = LabelFreeDecoder().fit(epochs).decision_function(epochs)
    left, right = scores[codes == 0], scores[codes == 1]
    expected = (right.mean() - left.mean()) / np.sqrt((left.var() + right.var()) / 2)
    assert result.effect_size == pytest.approx(expected, rel=0.05)
    assert np.ptp(result.interval) == pytest.approx(4 * np.sqrt(4 / 400), rel=0.15)


def test_the_seed_decides_the_p_value(moderate):
    first, again, other = (
        astuple(response_test(moderate, n_permutations=999, random_state=seed))
        for seed in (1, 1, 2)
    )
    assert first[0] == pytest.approx(again[0])
    assert first[0] != pytest.approx(other[0])


def test_too_few_trials_give_no_p_value(strong):
    result = response_test(strong[0][:8], HANDS[np.arange(8) % 2])
    assert np.isnan(result.p_value)
    assert "8 labelled trials" in result.summary()


def test_bad_input_is_named(strong):
    epochs, codes = strong
    with pytest.raises(ValueError, match="the only class is left_hand"):
        response_test(epochs, ["left_hand"] * 48)
    with pytest.raises(ValueError, match="no trial has a label"):
        response_test(epochs, ["unknown"] * 48)
    with pytest.raises(ValueError, match="47 labels for 48"):
        response_test(epochs, codes[1:])
    with pytest.raises(ValueError, match=r"at least 0\.5 s"):
        response_test(epochs, codes, tmin=0.5, tmax=0.7)
    with pytest.raises(TypeError, match="needs mne"):
        response_test(epochs.get_data(), codes)
