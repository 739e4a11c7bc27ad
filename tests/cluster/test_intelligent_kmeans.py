import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from mne_unsupbci.cluster import IntelligentKMeans

# The mean is 0. From 20 only 20 is nearer than to the mean (9 < 10); from -11 come
# -11, -10 and -9; from 9 come 9 and 5 (centre 7); then -4 is left alone.
X = np.array([-11.0, -10, -9, -4, 5, 9, 20])[:, None]


def test_patterns_of_a_worked_case():
    patterns = IntelligentKMeans().fit(X).patterns_
    assert [list(X[pattern, 0]) for pattern in patterns] == [
        [20],
        [-11, -10, -9],
        [5, 9],
        [-4],
    ]


def test_patterns_of_two_or_more_decide_the_number():
    model = IntelligentKMeans().fit(X)
    assert_array_equal(model.labels_, [0, 0, 0, 0, 1, 1, 1])
    assert_allclose(model.cluster_centers_[:, 0], [-8.5, 34 / 3])


def test_more_clusters_than_patterns():
    assert len(set(IntelligentKMeans(6).fit_predict(X))) == 6


def test_each_feature_counts_alike_whatever_its_scale(rng):
    table = np.column_stack(
        [np.repeat([0, 1e-6], 20), rng.normal(0, 1e3, 40), np.ones(40)]
    )
    model = IntelligentKMeans(2).fit(table)
    assert len(set(model.labels_[:20])) == 1 and model.labels_[0] != model.labels_[-1]
    assert_array_equal(model.predict(table), model.labels_)
