"""Classes that come in blocks, in whatever order the epochs are given."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from mne_unsupbci import get_labels
from mne_unsupbci._blocks import find_blocks
from mne_unsupbci._order import recording_order

INFO = mne.create_info(1, 10.0, "eeg")
RANDOM = "ABBABAABBBAABABBAABA"


def epochs_of(order, first=0, **columns):
    """A trial for each letter, whose signal is its place in the recording."""
    places = np.arange(len(order))
    events = np.c_[first + 80 * places, 0 * places, [ord(name) for name in order]]
    return mne.EpochsArray(
        places.reshape(-1, 1, 1).astype(float),
        INFO,
        events,
        event_id={name: ord(name) for name in set(order)},
        metadata=pd.DataFrame(columns) if columns else None,
    )


def blocks_of(epochs):
    return find_blocks(epochs, get_labels(epochs))


@pytest.mark.parametrize(
    "order, sizes, can_test",
    [
        ("A" * 5 + "B" * 5, [5, 5], False),
        ("A" * 35 + "B" * 6, [35, 6], False),
        ("A" * 10 + "B" * 20 + "A" * 10, [10, 20, 10], False),
        ("AAAAABBBBB" * 3, [5] * 6, False),
        ("AAAAABBBBB" * 4, [5] * 8, True),
        ("AAABBB" * 10, [3] * 20, True),
        ("AAAAABBBBBCCCCC", [5] * 3, False),
        ("AAAAABBBBBCCCCCDDDDD" * 2, [5] * 8, True),
        (RANDOM + "C" * 10, [20, 10], False),
        ("BAAAABAAAAAAAAABAAAA" + "BBBBABBBBBBBBABBBBBA", [20, 20], False),
        ("A" * 30 + "BB" + "A" * 30 + "B" * 60, [62, 60], False),
    ],
)
def test_blocks_are_found_whole(order, sizes, can_test):
    blocks = blocks_of(epochs_of(order))
    assert_array_equal(blocks.numbers, np.repeat(range(len(sizes)), sizes))
    assert blocks.can_test == can_test


@pytest.mark.parametrize(
    "order, can_test",
    [("AABBBABAAABB", True), ("ABBBBBBAAAAAAB", False), ("AABAABAAB", False)],
)
def test_shuffled_blocks_of_one_length_are_exchanged_singly(order, can_test, rng):
    y = np.repeat(list(order), 5)
    blocks = blocks_of(epochs_of(y))
    assert blocks.can_test == can_test
    by_block = blocks.permuted(y, rng, 50).reshape(50, -1, 5)
    assert (by_block == by_block[..., :1]).all()
    if can_test:
        assert ((by_block == "A").sum(axis=(1, 2)) == 30).all()


def test_rest_between_the_trials_does_not_hide_their_blocks():
    assert blocks_of(epochs_of(("RA" * 5 + "RB" * 5) * 3)).n_blocks == 6


def test_runs_with_other_shares_are_blocks_that_keep_their_mixture(rng):
    epochs = epochs_of("AABA" * 6 + "BABB" * 6, run=np.repeat([1, 2], 24))
    blocks, y = blocks_of(epochs), get_labels(epochs)
    assert blocks.n_blocks == 2 and blocks.is_mixed.all() and blocks.can_test
    labelings = blocks.permuted(y, rng, 20)
    assert ((labelings[:, :24] == "A").sum(axis=1) == 18).all()
    assert (labelings != y).any(axis=1).all()


def test_files_of_one_class_that_follow_each_other_share_their_drift():
    files = np.repeat(range(10), 6)
    assert blocks_of(epochs_of("AAAAAABBBBBB" * 5, run=files)).can_test
    in_a_row = blocks_of(epochs_of("A" * 30 + "B" * 30, run=files))
    assert in_a_row.n_blocks == 10 and not in_a_row.can_test


def test_permutations_move_whole_blocks_within_their_run(rng):
    epochs = epochs_of("AAAAABBBBB" * 6, run=np.repeat(range(6), 10))
    y = get_labels(epochs).astype(object)
    y[7] = "unknown"
    labelings = find_blocks(epochs, y).permuted(y, rng, 200)
    assert (labelings[:, 7] == "unknown").all()
    labelings[:, 7] = labelings[:, 6]
    by_block = labelings.reshape(200, 6, 2, 5)
    assert (by_block == by_block[..., :1]).all()
    assert (by_block[:, :, 0] != by_block[:, :, 1]).all()
    assert len(set(map(tuple, labelings))) > 50


@pytest.mark.parametrize(
    "order", ["AB" * 20, "AABB" * 10, "ABC" * 9, "RARB" * 9, "AB", "AAA"]
)
def test_alternating_classes_are_no_blocks(order):
    assert blocks_of(epochs_of(order)) is None


@pytest.mark.parametrize("trials", ["AB" * 5, "AB" * 20, "ABC" * 10, "AAAAB" * 8])
def test_random_orders_rarely_pass_for_blocks(trials, rng):
    epochs = epochs_of(trials, run=np.arange(len(trials)) * 2 // len(trials))
    found = [find_blocks(epochs, rng.permutation(list(trials))) for _ in range(50)]
    assert sum(blocks is not None for blocks in found) <= 3


def test_windows_of_one_trial_are_no_block():
    trials = np.repeat(range(20), 5)
    assert blocks_of(epochs_of(np.array(list(RANDOM))[trials], trial=trials)) is None


def rebuilt(epochs, **columns):
    """Sort the arrays by class, so that only the metadata know the order."""
    order = np.argsort(epochs.events[:, 2], kind="stable")
    new = epochs_of(
        get_labels(epochs)[order], **{k: v[order] for k, v in columns.items()}
    )
    new.get_data(copy=False)[:] = epochs.get_data()[order]
    return new


@pytest.mark.filterwarnings("ignore:The events passed to the Epochs constructor")
@pytest.mark.parametrize(
    "reorder",
    [
        lambda e: e[np.argsort(e.events[:, 2], kind="stable")],
        lambda e: e[np.random.default_rng(0).permutation(20)],
        lambda e: mne.concatenate_epochs([e["B"], e["A"]]),
        lambda e: rebuilt(e, onset=8.0 * np.arange(20)),
        lambda e: rebuilt(e, trial=np.arange(20)),
    ],
    ids=["sorted", "shuffled", "concatenated", "onsets", "trial numbers"],
)
def test_the_order_of_recording_counts_and_not_that_of_the_rows(reorder):
    epochs = reorder(epochs_of(RANDOM))
    assert_array_equal(epochs.get_data()[recording_order(epochs), 0, 0], range(20))
    assert blocks_of(epochs) is None
    assert blocks_of(reorder(epochs_of("AAAAABBBBB" * 2))).n_blocks == 4


@pytest.mark.filterwarnings("ignore:The events passed to the Epochs constructor")
@pytest.mark.parametrize("add_offset", [True, False])
def test_joined_files_are_not_interleaved_by_their_own_times(add_offset, rng):
    files = [epochs_of("A" * 10), epochs_of("B" * 10, first=40)]
    epochs = mne.concatenate_epochs(files, add_offset=add_offset)
    assert_array_equal(blocks_of(epochs).numbers, np.repeat([0, 1], 10))
    arrays = mne.EpochsArray(epochs.get_data(), INFO, epochs.events, 0, epochs.event_id)
    assert blocks_of(arrays).n_blocks == 2
    if add_offset:
        assert blocks_of(epochs[rng.permutation(20)]).n_blocks == 2


def test_alternating_classes_that_were_sorted_are_no_blocks():
    epochs = epochs_of("AB" * 10)
    assert blocks_of(epochs[np.argsort(epochs.events[:, 2])]) is None
    assert blocks_of(mne.concatenate_epochs([epochs["A"], epochs["B"]])) is None


def test_several_files_that_were_joined_class_by_class_are_no_blocks():
    files = [epochs_of(RANDOM, run=[run] * 20, onset=range(20)) for run in (1, 2)]
    parts = [file[name] for name in "AB" for file in files]
    assert blocks_of(mne.concatenate_epochs(parts)) is None


def test_blocks_between_other_events_are_not_taken_for_joined_classes():
    assert blocks_of(epochs_of("RA" * 10 + "RB" * 11)[["A", "B"]]).n_blocks == 2


def test_real_orders_are_no_blocks(graz, physionet):
    assert [blocks_of(epochs) for epochs in (*graz, physionet)] == [None] * 3
