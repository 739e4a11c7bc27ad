"""The order of the cues: what must be adjusted for, and how the classes may be shuffled.

Only labels and metadata are read here, and never the signal.
"""

from dataclasses import dataclass
from math import factorial, log
from typing import Self

import mne
import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander
from scipy.linalg import null_space, orth
from scipy.special import gammaln
from scipy.stats import binom

from .._blocks import Blocks, find_blocks
from .._order import clock_of, metadata_of, trials_by_recording
from .._utils.typing import Array

# Recordings with fewer trials than this, as with a file for each trial, count as one.
_SHORTEST_RUN = 4
# Drift within a run is a polynomial, which gains a degree for so many trials.
_TRIALS_PER_DEGREE = 20
_HIGHEST_DEGREE = 5
# If the previous class explains more of a trial's class, the two cannot be told apart.
_INSEPARABLE = 0.8
# How rarely a random order may look as if it was drawn in sets.
_BY_CHANCE = 0.01
# With fewer ways to shuffle the classes, no p-value can be below 0.05.
_FEWEST_LABELINGS = 21


def group_means(values: Array, groups: Array) -> Array:
    """Average the rows of each group, which follow each other."""
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    return (
        np.add.reduceat(values, starts) / np.diff(starts, append=len(groups))[:, None]
    )


def _drift_terms(runs: Array, needs_line: bool) -> Array:
    """Return the columns that describe each run's level and its slow changes."""
    columns = []
    for run in np.unique(runs):
        own = runs == run
        size = int(own.sum())
        degree = min(needs_line + size // _TRIALS_PER_DEGREE, _HIGHEST_DEGREE)
        degree = degree if size >= 2 * _SHORTEST_RUN else 0
        columns.append(np.zeros((len(runs), degree + 1)))
        columns[-1][own] = legvander(np.linspace(-1, 1, size), degree)
    return np.hstack(columns)


def _sets(codes: Array, runs: Array) -> Array | None:
    """Return each trial's set with one of every class; None if the order has no sets.

    Many experiments draw their cues in such sets, as PhysioNet does in pairs. A set ends
    when it has every class, so that a dropped trial spoils only one.
    """
    n_classes = int(codes.max()) + 1
    sets, start = np.full(len(codes), -1), 0  # -1 for what is left at a run's end
    for index in range(len(codes)):
        if runs[index] != runs[start]:
            start = index
        if len(set(codes[start : index + 1].tolist())) == n_classes:
            sets[start : index + 1] = start
            start = index + 1
    sizes = np.unique(sets[sets >= 0], return_counts=True)[1]
    chance = factorial(n_classes) / n_classes**n_classes
    n_exact = np.sum(sizes == n_classes)
    is_unlikely = binom.sf(n_exact - 1, len(sizes), chance) < _BY_CHANCE
    return sets if is_unlikely and 2 * n_exact > len(sizes) else None


def _carry_over(codes: Array, follows: Array) -> tuple[Array, bool]:
    """Return values (n_classes, n_terms) that code the previous class, and if all do.

    The terms are the canonical variates of the previous class against the present one.
    One that the present class repeats, as in strict alternation, is left out.
    """
    counts = np.zeros((codes.max() + 1,) * 2)
    np.add.at(counts, (np.roll(codes, 1)[follows], codes[follows]), 1)
    before, now = np.maximum(counts.sum(axis=1), 1), np.maximum(counts.sum(axis=0), 1)
    contrasts = null_space(np.sqrt(before)[None]) / np.sqrt(before)[:, None]
    variates, correlations, _ = np.linalg.svd(contrasts.T @ counts / np.sqrt(now))
    is_separable = correlations**2 < _INSEPARABLE
    return contrasts @ variates[:, is_separable], bool(is_separable.all())


@dataclass(frozen=True, eq=False)
class CueOrder:
    """The labelled trials of a subject, in the order of recording.

    ``rows`` are the epochs in that order, and ``trials`` is the trial of each, since
    several may be windows of one trial. The other arrays have a row for each trial.
    ``drift`` has orthonormal columns for slow changes. ``follows`` tells which trials
    come straight after the one before, whose class ``carry_over`` codes. Classes are
    shuffled within ``strata``, unless they come in ``blocks``. ``units`` is equal within
    a block of one class.
    """

    rows: Array
    trials: Array
    codes: Array
    drift: Array
    follows: Array
    carry_over: Array
    is_separable: bool
    strata: Array
    units: Array
    blocks: Blocks | None

    @classmethod
    def of(cls, epochs: mne.BaseEpochs, codes: Array) -> Self:
        """Read the order of epochs with these classes; -1 is no class."""
        table, clock = metadata_of(epochs), clock_of(epochs)
        parts = trials_by_recording(table, clock)
        rows = np.concatenate(parts)
        runs = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        is_labelled = codes[rows] >= 0
        rows, runs = rows[is_labelled], runs[is_labelled]
        blocks = find_blocks(epochs, codes)
        is_new = np.ones(len(rows), dtype=bool)
        if "trial" in table:
            numbers = pd.factorize(table["trial"])[0][rows]
            is_new[1:] = np.diff([numbers, runs, codes[rows]]).any(axis=0)
            is_new |= numbers < 0
        firsts, runs = rows[is_new], runs[is_new]
        own = codes[firsts]
        steps = np.diff(clock[firsts, 1])
        # A longer step than usual means that a trial between the two is missing.
        follows = np.r_[False, (np.diff(runs) == 0) & (steps <= np.median(steps))]
        if blocks is not None:
            follows &= blocks.is_mixed[firsts]
        carry_over, is_separable = _carry_over(own, follows)
        units = np.arange(len(own))
        if blocks is None:
            if len(own) < _SHORTEST_RUN * len(np.unique(runs)):
                runs = 0 * runs
            sets = _sets(own, runs)
            strata = runs if sets is None else sets
            # In a short run, sets in a random order already cancel drift.
            drift = _drift_terms(runs, needs_line=sets is None or not is_separable)
        else:
            is_mixed, numbers = blocks.is_mixed[firsts], blocks.numbers[firsts]
            strata = np.where(is_mixed, -1 - numbers, blocks.strata[firsts])
            drift = (strata[:, None] == np.unique(strata)).astype(float)
            units = np.where(is_mixed, -1 - units, blocks.stretches[firsts])
            units = pd.factorize(units)[0]
        return cls(
            rows=rows,
            trials=np.cumsum(is_new) - 1,
            codes=own,
            drift=orth(drift),
            follows=follows,
            carry_over=carry_over,
            is_separable=is_separable,
            strata=strata,
            units=units,
            blocks=blocks,
        )

    @property
    def can_test(self) -> bool:
        """Whether the classes can be shuffled in enough ways for a p-value below 0.05."""
        if self.blocks is not None:
            return self.blocks.can_test
        counts = pd.crosstab(self.strata, self.codes).to_numpy()
        ways = gammaln(counts.sum(axis=1) + 1).sum() - gammaln(counts + 1).sum()
        # Labelings that only swap the names of the classes can give the same statistic.
        return bool(ways >= log(_FEWEST_LABELINGS * factorial(counts.shape[1])))

    def by_trial(self, values: Array) -> Array:
        """Turn a row for each epoch into a row for each trial."""
        return group_means(values[self.rows], self.trials)

    def previous(self, codes: Array) -> Array:
        """Return the terms (..., n_trials, n_terms) for the class of the trial before."""
        return self.carry_over[np.roll(codes, 1, axis=-1)] * self.follows[:, None]

    def shuffled(self, rng: np.random.Generator, count: int) -> Array:
        """Return ``count`` rows of classes that the experiment could as well have had."""
        if self.blocks is not None:
            codes = np.full(len(self.blocks.numbers), -1)
            codes[self.rows] = self.codes[self.trials]
            firsts = self.rows[np.unique(self.trials, return_index=True)[1]]
            return self.blocks.permuted(codes, rng, count)[:, firsts]
        labelings = np.tile(self.codes, (count, 1))
        for stratum in np.unique(self.strata):
            own = self.strata == stratum
            labelings[:, own] = rng.permuted(labelings[:, own], axis=1)
        return labelings
