"""Genetic selection of features or of groups of them."""

import warnings
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import StratifiedKFold, check_cv
from sklearn.utils import check_random_state, get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._trials import take_trials
from .._utils.checks import check_count, check_number
from .._utils.docs import fill_doc
from .._utils.labels import encode_labels
from .._utils.parameters import with_init
from .._utils.progress import progress
from .._utils.threads import map_blocks, single_threaded
from .._utils.typing import Array, Seed
from ._base import Selector
from ._fitness import Fold, LabelFreeFitness, LabelledFitness


@dataclass(frozen=True)
class Breeding:
    """How one generation makes the next."""

    n_elite: int
    crossover_rate: float
    mutation_rate: float

    def next_generation(
        self, population: Array, fitness: Array, rng: np.random.RandomState
    ) -> Array:
        """Keep the elite; fill up by roulette, uniform crossover and bit flips."""
        elite = population[np.argsort(-fitness, kind="stable")[: self.n_elite]]
        n_children = len(population) - len(elite)
        n_bits = population.shape[1]
        # Scores differ little, so the wheel counts from one SD below their mean.
        spread = fitness.std() if np.ptp(fitness) > 1e-12 else 1.0
        slots = np.maximum(fitness - fitness.mean() + spread, 0)
        parents = rng.choice(len(population), (2, n_children), p=slots / slots.sum())
        mothers, fathers = population[parents]
        crossed = rng.random((n_children, 1)) < self.crossover_rate
        from_father = crossed & (rng.random(mothers.shape) < 0.5)
        children = np.where(from_father, fathers, mothers)
        children ^= rng.random((n_children, n_bits)) < self.mutation_rate
        return np.vstack([elite, _never_empty(children, rng)])


def _never_empty(masks: Array, rng: np.random.RandomState) -> Array:
    empty = np.flatnonzero(~masks.any(axis=1))
    masks[empty, rng.randint(masks.shape[1], size=len(empty))] = True
    return masks


@dataclass(frozen=True)
class Outcome:
    """All that a search saw."""

    scores: dict[bytes, float]
    fitness: Array
    frequency: Array

    @property
    def masks(self) -> Array:
        """The distinct masks, in the order in which they were scored."""
        return np.array([np.frombuffer(key, dtype=bool) for key in self.scores])


def evolve(
    score_masks: Callable[[Array], list[float]],
    n_bits: int,
    population_size: int,
    n_generations: int,
    breeding: Breeding,
    rng: np.random.RandomState,
) -> Outcome:
    """Search for the fittest mask, scoring none twice."""
    population = _never_empty(rng.random((population_size, n_bits)) < 0.5, rng)
    population[0] = True  # selecting nothing away is the result to beat
    scores: dict[bytes, float] = {}
    history = []
    chosen = np.zeros(n_bits)
    for _ in progress(range(n_generations), n_generations, "Genetic search"):
        keys = [mask.tobytes() for mask in population]
        new = {key: row for row, key in enumerate(keys) if key not in scores}
        if new:
            new_scores = score_masks(population[list(new.values())])
            scores.update(zip(new, new_scores, strict=True))
        history.append(np.array([scores[key] for key in keys]))
        chosen += population.mean(axis=0)
        population = breeding.next_generation(population, history[-1], rng)
    return Outcome(scores, np.array(history), chosen / n_generations)


@fill_doc
@with_init
class GeneticSelector(Selector):
    """Choose columns, or groups of columns, by a genetic search.

    Uses the labels given to ``fit``, if any, and no others. ``best_score_`` is the
    highest of many tries and so is inflated: it is no estimate of accuracy.

    Parameters
    ----------
    estimator : estimator | None
        The judge of a mask: a classifier or a clusterer. None is LDA. scikit-learn's
        LDA without shrinkage, or with a fixed one, is judged by a fast equivalent.
    extractor : transformer | None
        Turns ``X`` into the columns. Give one that learns from labels, such as CSP,
        here and not as an earlier step: it is then fitted anew in each fold.
    feature_groups : array-like, shape (n_features,) | None
        The group of each column; one bit switches a group. None takes the
        extractor's ``feature_groups_``, or else one bit per column.
    population_size, n_generations : int
        Size of the search. The first generation is random, but for one mask that
        keeps everything.
    n_elite : int
        How many of the best masks pass on unchanged.
    crossover_rate : float
        Share of children with two parents, mixed bit by bit.
    mutation_rate : float | None
        Chance of each bit to flip. None is one over the number of bits.
    cv : int | splitter | iterable | "train"
        Inner splits: a number of shuffled stratified folds (fewer if a class is
        smaller), or your own. ``"train"`` scores on the fitted samples themselves.
    scoring : str | callable | None
        A scikit-learn scorer. None is the judge's ``score``, or the adjusted Rand
        index for a clusterer.
    index : {"silhouette", "calinski_harabasz"}
        The fitness without labels, or with too few to split.
    %(n_jobs)s
    %(random_state)s

    Attributes
    ----------
    support_ : ndarray of bool, shape (n_features,)
        The chosen columns.
    mask_ : ndarray of bool, shape (n_groups,)
        The chosen groups; of equally fit masks, the first found.
    best_score_ : float
        Its fitness.
    history_ : ndarray, shape (n_generations, population_size)
        Fitness of every individual.
    frequency_ : ndarray, shape (n_groups,)
        Share of all individuals that had each group.
    group_scores_ : ndarray, shape (n_groups,)
        Fitness of each group alone, such as each window's accuracy.
    masks_ : ndarray of bool, shape (n_scored, n_groups)
        The distinct masks; each was scored once.
    scores_ : ndarray, shape (n_scored,)
        Their fitness.
    extractor_ : transformer
        The extractor fitted on all of ``X``, if there is one.
    """

    estimator: Any = None
    _: KW_ONLY
    extractor: Any = None
    feature_groups: Any = None
    population_size: int = 30
    n_generations: int = 20
    n_elite: int = 1
    crossover_rate: float = 0.8
    mutation_rate: float | None = None
    cv: Any = 5
    scoring: Any = None
    index: str = "silhouette"
    n_jobs: int | None = None
    random_state: Seed = None

    @fill_doc
    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Run the search.

        Parameters
        ----------
        X : array-like, shape (n_samples, n_features) | mne.Epochs
            The columns, or the input of ``extractor``.
        %(y_partial)s
        groups : array-like, shape (n_samples,) | None
            Passed to the splitter, for example each trial's run.

        Returns
        -------
        %(self)s
        """
        size = check_count("population_size", self.population_size, 2)
        check_count("n_generations", self.n_generations)
        rng = check_random_state(self.random_state)
        if self.extractor is None:
            X = validate_data(self, X, dtype=np.float64, ensure_min_samples=2)
            features = X
        else:
            self.extractor_ = clone(self.extractor)
            features = np.asarray(self.extractor_.fit_transform(X, y))
        self._groups = self._group_columns(features.shape[1])
        n_bits = self._groups.max() + 1
        breeding = self._breeding(n_bits)
        with single_threaded():
            fitness = self._make_fitness(X, features, y, groups, rng)
        score = partial(self._score, fitness)
        outcome = evolve(score, n_bits, size, self.n_generations, breeding, rng)
        self.group_scores_ = np.array(score(np.eye(n_bits, dtype=bool)))
        self.history_ = outcome.fitness
        self.frequency_ = outcome.frequency
        self.masks_ = outcome.masks
        self.scores_ = np.array(list(outcome.scores.values()))
        self.mask_ = self.masks_[self.scores_.argmax()]
        self.best_score_ = self.scores_.max()
        self.support_ = self.mask_[self._groups]
        return self

    def _group_columns(self, n_features: int) -> Array:
        groups = self.feature_groups
        if groups is None and self.extractor is not None:
            groups = getattr(self.extractor_, "feature_groups_", None)
        if groups is None:
            return np.arange(n_features)
        if np.shape(groups) != (n_features,):
            raise ValueError(
                f"feature_groups must name a group for all {n_features} columns."
            )
        return np.unique(groups, return_inverse=True)[1]

    def _breeding(self, n_bits: int) -> Breeding:
        if check_count("n_elite", self.n_elite, 0) >= self.population_size:
            raise ValueError("n_elite must be less than population_size.")
        mutation = 1 / n_bits if self.mutation_rate is None else self.mutation_rate
        return Breeding(
            self.n_elite,
            check_number("crossover_rate", self.crossover_rate, 0, 1, closed=True),
            check_number("mutation_rate", mutation, 0, 1, closed=True),
        )

    def _make_fitness(
        self, X: Any, features: Array, y: Any, groups: Any, rng: np.random.RandomState
    ) -> Any:
        judge = self.estimator
        judge = LinearDiscriminantAnalysis() if judge is None else clone(judge)
        # A mask must get the same score in whichever thread and order.
        unseeded = [
            name
            for name, value in judge.get_params().items()
            if name.endswith("random_state") and value is None
        ]
        judge.set_params(**dict.fromkeys(unseeded, rng.randint(2**31)))
        classes, codes = encode_labels(y, len(features))
        smallest = np.bincount(codes[codes >= 0]).min() if len(classes) > 1 else 0
        if smallest < (2 if isinstance(self.cv, Integral) else 1):
            return LabelFreeFitness(judge, features, self._groups, self.index)
        known = np.flatnonzero(codes >= 0)
        unknown = np.flatnonzero(codes < 0)
        if get_tags(judge).target_tags.required:
            unknown = unknown[:0]
        cv = self.cv
        if isinstance(cv, Integral):
            n_folds = min(check_count("cv", cv, 2), smallest)
            cv = StratifiedKFold(n_folds, shuffle=True, random_state=rng.randint(2**31))
        if isinstance(cv, str) and cv == "train":
            splits = [(known, known)]
        elif isinstance(self.cv, Integral):
            splits = [(known[a], known[b]) for a, b in cv.split(known, codes[known])]
        else:
            splits = list(check_cv(cv).split(features, codes, groups))
        folds = []
        for train, test in splits:
            train = np.union1d(np.intersect1d(train, known), unknown)
            test = np.intersect1d(test, known)
            folds.append(self._make_fold(X, features, codes, train, test))
        return LabelledFitness(judge, folds, self._groups, self.scoring)

    def _make_fold(
        self, X: Any, features: Array, codes: Array, train: Array, test: Array
    ) -> Fold:
        if len(train) == len(test) == len(features):
            return Fold(features, codes, features, codes)
        if self.extractor is not None:
            extractor = clone(self.extractor).fit(take_trials(X, train), codes[train])
            features = np.asarray(extractor.transform(X))
            if features.shape[1] != len(self._groups):
                raise ValueError(
                    "The extractor gives other columns in a fold than on all the data; "
                    "make sure that every fold trains on every class."
                )
        return Fold(features[train], codes[train], features[test], codes[test])

    def _score(self, fitness: Any, masks: Array) -> list[float]:
        # A poor mask may well fail to converge; the final fit reports its own trouble.
        with warnings.catch_warnings(), single_threaded():
            warnings.simplefilter("ignore", ConvergenceWarning)
            blocks = map_blocks(
                lambda block: fitness(masks[block]),
                len(masks),
                fitness.block_size,
                self.n_jobs,
            )
        scores = [score for block in blocks for score in block]
        if not np.isfinite(scores).all():
            raise ValueError(
                "The judge gave a score that is not finite; check scoring."
            )
        return scores

    def transform(self, X: Any) -> Array:
        """Keep the chosen columns.

        Parameters
        ----------
        X : array-like, shape (n_samples, n_features) | mne.Epochs
            The columns, or the input of ``extractor``.

        Returns
        -------
        selected : ndarray, shape (n_samples, n_selected)
            The chosen columns.
        """
        check_is_fitted(self)
        if self.extractor is not None:
            return np.asarray(self.extractor_.transform(X))[:, self.support_]
        return validate_data(self, X, dtype=np.float64, reset=False)[:, self.support_]
