import numpy as np
import pytest
from minisom import MiniSom
from numpy.testing import assert_allclose
from sklearn.datasets import load_iris

from mne_unsupbci.cluster import SelfOrganizingMap
from mne_unsupbci.cluster._som_kernel import train

X = load_iris().data


def test_kernel_equals_the_plain_loop(rng):
    weights, samples = rng.normal(size=(12, 5)), rng.normal(size=(30, 5))
    draws = rng.integers(30, size=203)
    radii, rates = np.geomspace(2, 0.2, 203), np.geomspace(1, 0.01, 203)
    expected, places = weights.copy(), np.array(list(np.ndindex(3, 4)))
    for sample, radius, rate in zip(samples[draws], radii, rates, strict=True):
        winner = np.linalg.norm(expected - sample, axis=1).argmin()
        pull = rate * np.exp(
            -((places - places[winner]) ** 2).sum(axis=1) / 2 / radius**2
        )
        expected += pull[:, None] * (sample - expected)
    train(weights, samples, draws, 4, radii, rates)
    assert_allclose(weights, expected, atol=1e-12)


def test_errors_against_minisom():
    ours = SelfOrganizingMap((6, 5), 5000, radius=1.5, random_state=0).fit(X)
    peer = MiniSom(6, 5, 4, sigma=1.5, random_seed=0)
    peer.random_weights_init(X)
    peer.train(X, 5000, random_order=True)
    assert ours.quantization_error(X) < 1.1 * peer.quantization_error(X)
    peer.get_weights()[:] = ours.weights_.reshape(6, 5, 4)
    assert_allclose(ours.quantization_error(X), peer.quantization_error(X))
    assert_allclose(ours.topographic_error(X), peer.topographic_error(X))
    assert (ours.hits_ == peer.activation_response(X)).all()


@pytest.mark.parametrize("shape, spans", [((5, 3), (2, 0)), ((3, 5), (0, 2))])
def test_pca_start_lies_along_the_largest_components(shape, spans, rng):
    data = rng.normal(size=(2000, 4)) * (3, 0.1, 10, 1) + 50
    grid = SelfOrganizingMap(shape, 0).fit(data).weights_.reshape(*shape, 4)
    assert grid.dtype == float
    steps = grid[-1, 0] - grid[0, 0], grid[0, -1] - grid[0, 0]
    assert tuple(np.abs(step).argmax() for step in steps) == spans
    assert_allclose(grid.mean(axis=(0, 1)), data.mean(axis=0))


def test_u_matrix_of_a_worked_case():
    som = SelfOrganizingMap((2, 2), 0).fit(X[:, :1])
    som.weights_ = np.array([[0.0], [1], [3], [7]])
    assert_allclose(som.u_matrix(), [[2, 3.5], [3.5, 5]])
