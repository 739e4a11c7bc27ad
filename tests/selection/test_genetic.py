import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.model_selection import LeaveOneGroupOut, StratifiedKFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier

from mne_unsupbci.cluster import FuzzyCMeans, IntelligentKMeans
from mne_unsupbci.features import WindowedCSP
from mne_unsupbci.selection import GeneticSelector


def test_planted_features_are_recovered(rng):
    X = rng.normal(size=(300, 14))
    y = X[:, [2, 5, 11]].sum(axis=1) > 0
    search = GeneticSelector(KNeighborsClassifier(), cv=2, random_state=0).fit(X, y)
    chosen = set(search.get_feature_names_out())
    assert chosen >= {"x2", "x5", "x11"} and len(chosen) <= 4
    assert (np.diff(search.history_.max(axis=1)) >= 0).all()
    assert search.frequency_[[2, 5, 11]].min() > 0.8 > np.median(search.frequency_)


def test_planted_window_is_recovered(rng):
    y, data = np.arange(80) % 2, rng.normal(size=(80, 4, 600))
    data[y == 1, 0, 300:400] *= 2
    search = GeneticSelector(
        extractor=WindowedCSP(6, 1, sfreq=100), random_state=0
    ).fit(data, y)
    assert search.mask_[3] and search.group_scores_[3] > 0.95
    assert np.delete(search.group_scores_, 3).max() < 0.7
    assert search.transform(data).shape[1] == 2 * search.mask_.sum()


def test_csp_is_refitted_in_each_fold_so_noise_stays_at_chance(rng):
    y, data = np.arange(60) % 2, rng.normal(size=(60, 16, 400))
    csp = WindowedCSP(4, sfreq=100)
    inside = GeneticSelector(extractor=csp, random_state=0).fit(data, y)
    before = GeneticSelector(random_state=0).fit(csp.fit_transform(data, y), y)
    assert inside.scores_.mean() < 0.7 and before.scores_.mean() > 0.9


def test_without_labels_the_clustered_feature_wins(rng):
    X = rng.normal(size=(80, 6))
    X[:40, 4] += 8
    search = GeneticSelector(IntelligentKMeans(2), n_generations=8, random_state=0).fit(
        X
    )
    assert list(search.get_support(indices=True)) == [4]
    with pytest.raises(ValueError, match="judge must be a clusterer"):
        GeneticSelector().fit(X)


def test_a_bare_clusterer_is_judged_against_the_labels(rng):
    y, X = np.arange(80) % 2, rng.normal(size=(80, 3))
    X[:, 0] += 6 * y
    X[:40, 1] += 20
    search = GeneticSelector(FuzzyCMeans(), n_generations=3, random_state=0).fit(X, y)
    assert search.support_[0] and not search.support_[1]


def test_no_mask_is_scored_twice_and_the_splitter_gets_groups(rng):
    X, y, runs = rng.normal(size=(30, 3)), np.arange(30) % 2, np.arange(30) // 10
    sizes = []

    def scoring(judge, X, y):
        sizes.append(len(X))
        return judge.score(X, y)

    search = GeneticSelector(cv=LeaveOneGroupOut(), scoring=scoring, random_state=0)
    search.fit(X, y, runs)
    assert len(search.masks_) == 7
    assert sizes == [10] * 3 * (7 + 3)  # the three more are each column alone


@pytest.mark.parametrize("judge", [LDA(), LDA(solver="lsqr", shrinkage=0.3)])
@pytest.mark.parametrize("n_features", [20, 80, 240])
def test_fast_lda_scores_as_scikit_learn_does(judge, n_features, rng):
    y = rng.choice(3, size=75, p=(0.5, 0.3, 0.2))
    X = (rng.normal(size=(75, n_features)) + 0.2 * y[:, None]) * rng.uniform(
        1, 5, n_features
    )
    X[:, 1] = X[:, 0]  # a singular scatter, in the masks that have this group
    groups, folds = np.arange(n_features) // 4, StratifiedKFold(3)
    search = GeneticSelector(
        judge,
        feature_groups=groups,
        population_size=8,
        n_generations=2,
        cv=folds,
        random_state=0,
    ).fit(X, y)
    expected = [
        cross_val_score(judge, X[:, m[groups]], y, cv=folds).mean()
        for m in search.masks_
    ]
    assert_allclose(search.scores_, expected)
    assert_array_equal(
        search.support_, search.masks_[np.argmax(search.scores_)][groups]
    )
