"""Whether the classes come in blocks, so that slow drift can pass for a response.

Only the order of the labels is read here, and never the signal.
"""

from dataclasses import dataclass
from itertools import combinations
from math import factorial, prod
from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy.special import xlogy
from scipy.stats import binom, chi2_contingency

from ._order import clock_of, metadata_of, trials_by_recording
from ._runs import are_windows, follows_classes
from ._utils.labels import encode_labels
from ._utils.typing import Array

# How rarely a random order may show each of the signs of blocks.
_BY_CHANCE = 0.01
# What a new block must add to the log likelihood of the labels. Blocks of four trials
# add more than this, and a single exception within a block adds less.
_COST_OF_A_BLOCK = 2.5
# Fewer trials than this are exceptions within a block.
_SHORTEST_BLOCK = 3
# A block is of one class if that class has this share of it.
_PURE = 0.8
# With fewer ways to exchange the blocks, no p-value can be below 0.05.
_FEWEST_LABELINGS = 21
# Blocks count as shuffled if a random order changes class as rarely with this chance.
_LIKE_SHUFFLED = 0.05
# The class of a block that mixes the classes.
MIXED = -1


@dataclass(frozen=True, eq=False)
class Blocks:
    """Stretches of a recording that each hold one class, or their own mixture of classes.

    Every array has an entry for each trial. ``numbers`` counts the blocks from 0 in the
    order of recording, and a block never spans two files. ``stretches`` joins the blocks
    of one class that follow each other, since these share their drift, unless the blocks
    were shuffled. Stretches are exchanged within ``strata``, such as the rounds.
    ``trials`` is equal for the windows of one trial.
    """

    numbers: Array
    is_mixed: Array
    stretches: Array
    strata: Array
    trials: Array
    can_test: bool  # whether there are enough blocks for a p-value

    @property
    def n_blocks(self) -> int:
        """The number of blocks."""
        return int(self.numbers.max()) + 1

    def classes(self, y: Any) -> Array:
        """Return for each trial the number of its block's class, or `MIXED`."""
        codes = encode_labels(y, len(self.numbers))[1]
        return np.where(self.is_mixed, MIXED, _commonest(self.numbers, codes))

    def permuted(self, y: Any, rng: np.random.Generator, count: int) -> Array:
        """Return ``count`` rows of labels that drift explains as well as it does ``y``.

        Blocks of one class exchange their labels whole. A block that mixes the classes
        keeps its own mixture, in a new order. Trials without a label stay so.
        """
        names, codes = encode_labels(y, len(self.numbers))
        known, old = codes >= 0, self.classes(y)
        pure, mixed = known & ~self.is_mixed, known & self.is_mixed
        new = np.tile(codes, (count, 1))
        moved = _exchanged(
            old[pure], self.stretches[pure], self.strata[pure], rng, count
        )
        # An exception within a block stays an exception.
        exceptions = np.where(codes[pure] == moved, old[pure], codes[pure])
        new[:, pure] = np.where(codes[pure] == old[pure], moved, exceptions)
        new[:, mixed] = _exchanged(
            codes[mixed], self.trials[mixed], self.numbers[mixed], rng, count
        )
        labelings = np.tile(np.asarray(y), (count, 1))
        labelings[:, known] = names[new[:, known]]
        return labelings


def _exchanged(
    codes: Array, units: Array, strata: Array, rng: np.random.Generator, count: int
) -> Array:
    """Shuffle the classes of whole units within each stratum, ``count`` times."""
    _, firsts, members = np.unique(units, return_index=True, return_inverse=True)
    new = np.tile(codes[firsts], (count, 1))
    for stratum in np.unique(strata):
        own = strata[firsts] == stratum
        new[:, own] = rng.permuted(new[:, own], axis=1)
    return new[:, members]


def _counts(groups: Array, codes: Array) -> Array:
    """Count each class in each group; both are numbered from 0, and -1 is no class."""
    counts = np.zeros((groups.max() + 1, codes.max() + 1), dtype=int)
    np.add.at(counts, (groups[codes >= 0], codes[codes >= 0]), 1)
    return counts


def _commonest(groups: Array, codes: Array) -> Array:
    return _counts(groups, codes).argmax(axis=1)[groups]


def _streaks(*columns: Array) -> Array:
    """Give a number to each stretch in which none of the columns changes."""
    return np.r_[0, np.cumsum(np.diff(columns).any(axis=0))].astype(int)


def _chance_of_so_few_changes(codes: Array) -> float:
    """Return about how often a random order changes class as rarely as this one."""
    n, sizes = len(codes), np.bincount(codes)
    if np.count_nonzero(sizes) < 2:
        return 1.0
    change = 1 - sizes @ (sizes - 1) / (n * (n - 1))
    return float(binom.cdf(_streaks(codes)[-1], n - 1, change))


def _has_long_streaks(codes: Array) -> bool:
    """Look at each pair of classes too, as rest may lie between a block's trials."""
    pairs = list(combinations(np.unique(codes), 2))
    chances = [_chance_of_so_few_changes(codes[np.isin(codes, p)]) for p in pairs]
    overall = _chance_of_so_few_changes(codes)
    return min(overall, len(pairs) * min(chances)) < _BY_CHANCE


def _shares_differ(recordings: Array, codes: Array) -> bool:
    """Tell whether the recordings hold the classes in clearly different shares."""
    if recordings.max() == 0:
        return False
    chance = chi2_contingency(_counts(recordings, codes), correction=False).pvalue
    return chance < _BY_CHANCE or follows_classes(recordings, codes)


def _segments(codes: Array, cost: float) -> Array:
    """Cut a sequence where the shares of the classes change, by optimal partitioning."""
    totals = np.cumsum(np.eye(codes.max() + 1)[np.r_[0, codes]], axis=0)
    best, starts = np.zeros(len(totals)), np.zeros(len(totals), dtype=int)
    for end in range(1, len(totals)):
        counts, sizes = totals[end] - totals[:end], np.arange(end, 0, -1)
        misfit = best[:end] + xlogy(sizes, sizes) - xlogy(counts, counts).sum(axis=1)
        starts[end] = misfit.round(9).argmin()  # ties fall alike on every processor
        best[end] = misfit[starts[end]] + cost
    is_start, end = np.zeros(len(codes), dtype=bool), len(codes)
    while start := starts[end]:
        is_start[start] = min(start, end - start) >= _SHORTEST_BLOCK
        end = start
    return np.cumsum(is_start)


def _is_mixed(numbers: Array, codes: Array) -> Array:
    counts = _counts(numbers, codes)
    return (counts.max(axis=1) / counts.sum(axis=1) < _PURE)[numbers]


def _block_numbers(recordings: Array, codes: Array) -> Array | None:
    """Return the block of each label, in the order of recording; None without blocks."""
    # In simulations, fewer than one random order in a hundred pays this for a block.
    cost = 5.5 + 1.5 * codes.max()
    if _has_long_streaks(codes):
        cost = _COST_OF_A_BLOCK
    elif not (_shares_differ(recordings, codes) or _segments(codes, cost).any()):
        return None
    parts = [_segments(codes[recordings == r], cost) for r in np.unique(recordings)]
    numbers = _streaks(recordings, np.concatenate(parts))
    # A block goes on after its exceptions.
    kinds = np.where(
        _is_mixed(numbers, codes), -1 - numbers, _commonest(numbers, codes)
    )
    numbers = _streaks(recordings, kinds)
    # Blocks of three trials are too short to be found one by one.
    is_streaky = np.zeros(len(codes), dtype=bool)
    for number in np.unique(numbers[_is_mixed(numbers, codes)]):
        own = numbers == number
        is_streaky[own] = _chance_of_so_few_changes(codes[own]) < _BY_CHANCE
    return _streaks(numbers, np.where(is_streaky, codes, MIXED))


def _strata(table: pd.DataFrame, numbers: Array, classes: Array) -> Array:
    """Return the runs, or else the sessions, if most have blocks of several classes."""
    firsts = np.unique(numbers, return_index=True)[1]
    if "split" in table and table["split"].groupby(numbers).nunique().max() > 1:
        table = table.drop(columns="split")
    for level in (("day", "session", "run"), ("day", "session"), ()):
        names = [name for name in ("split", *level) if name in table]
        strata = np.zeros(len(numbers), dtype=int)
        if names:
            strata = table.groupby(names, dropna=False).ngroup().to_numpy()
        blocks = pd.Series(classes[firsts]).groupby(strata[firsts])
        if (blocks.transform("nunique") > 1).mean() > 0.5:
            break
    return strata[firsts][numbers]


def _stretches(strata: Array, classes: Array) -> Array:
    """Join the blocks of one class that follow each other, unless chance put them so.

    Shuffled blocks of equal length show as streaks of one, two or more times that length.
    Exchanging these blocks repeats the draw that made the order.
    """
    streaks = _streaks(strata, classes)
    sizes = np.bincount(streaks)
    size = np.gcd.reduce(sizes)
    if size < _SHORTEST_BLOCK or MIXED in classes:
        return streaks
    # Otherwise the blocks of one class may just be longer than those of another.
    has_single_blocks = set(classes[sizes[streaks] == size]) == set(classes)
    is_random = _chance_of_so_few_changes(classes[::size]) >= _LIKE_SHUFFLED
    if has_single_blocks and is_random:
        return np.arange(len(classes)) // size
    return streaks


def _n_labelings(codes: Array, strata: Array) -> int:
    """Count the different ways to exchange the classes within the strata."""
    sizes = [np.bincount(codes[strata == s]).tolist() for s in np.unique(strata)]
    return prod(factorial(sum(own)) // prod(map(factorial, own)) for own in sizes)


def _can_test(
    codes: Array, numbers: Array, classes: Array, stretches: Array, strata: Array
) -> bool:
    """Tell whether permutations can move every class, and in enough different ways."""
    mixed = classes == MIXED
    firsts = np.unique(stretches, return_index=True)[1]
    firsts = firsts[~mixed[firsts]]
    # Labelings that only swap the names of the classes can give one and the same score.
    fewest = _FEWEST_LABELINGS * factorial(len(set(classes[firsts])))
    if _n_labelings(classes[firsts], strata[firsts]) >= fewest:
        return True
    mixes_all = set(codes[mixed]) == set(codes) and mixed.mean() >= 0.5
    return mixes_all and _n_labelings(codes[mixed], numbers[mixed]) >= fewest


def blocks_in(metadata: pd.DataFrame, clock: Array, y: Any) -> Blocks | None:
    """Return `find_blocks` for trials with these metadata and this `clock_of`."""
    names, codes = encode_labels(y, len(clock))
    if len(names) < 2:
        return None
    parts = trials_by_recording(metadata, clock)
    order = np.concatenate(parts)
    table, codes = metadata.iloc[order], codes[order]
    recordings = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    # The windows of one trial count once, and trials without a label do not count.
    trials = np.arange(len(order))
    if "trial" in table:
        same = pd.factorize(table["trial"])[0]
        trials = _streaks(recordings, codes, np.where(same < 0, -1 - trials, same))
    counts = (np.diff(trials, prepend=-1) > 0) & (codes >= 0)
    table, codes, recordings = (
        table[counts],
        codes[counts],
        _streaks(recordings[counts]),
    )
    if are_windows(table):
        numbers = _streaks(recordings, codes)
    else:
        has_file_per_trial = recordings.max() == len(recordings) - 1
        found = _block_numbers(
            0 * recordings if has_file_per_trial else recordings, codes
        )
        if found is None:
            return None
        numbers = found
    is_mixed = _is_mixed(numbers, codes)
    classes = np.where(is_mixed, MIXED, _commonest(numbers, codes))
    strata = _strata(table, numbers, classes)
    stretches = _stretches(strata, classes)
    can_test = _can_test(codes, numbers, classes, stretches, strata)
    # A trial that did not count goes with the one before it.
    own = np.maximum(np.cumsum(counts) - 1, 0)[np.argsort(order)]
    return Blocks(
        numbers[own], is_mixed[own], stretches[own], strata[own], own, can_test
    )


def find_blocks(epochs: mne.BaseEpochs, y: Any) -> Blocks | None:
    """Return the blocks in which the classes were recorded; None if they are interleaved.

    The classes come in blocks if they change more rarely than in a random order, or if
    their shares differ between the runs or over time. Each file of windows is a block.
    """
    return blocks_in(metadata_of(epochs), clock_of(epochs), y)
