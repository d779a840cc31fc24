"""The engine's coordinates and moves, against finite differences and known distributions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import kstest

from kronspec.inference.geometry import Geometry
from kronspec.inference.laplace import Laplace
from kronspec.model import Baseline, Dataset, Model, Transit
from kronspec.model.roles import Roles


def log_prior(x):
    """Logistic in every coordinate."""
    return -np.sum(np.logaddexp(0, x) + np.logaddexp(0, -x), axis=1)


@pytest.fixture(scope="module")
def geometry(observe):
    """Warped, correlated and sheared, by draws that have nothing to do with any target."""
    rng, parts = np.random.default_rng(0), [Transit(period=3, a_rs=10, impact=0.3), Baseline()]
    roles = Roles(Model(Dataset(observe(rng, channels=2), parts)))
    root = np.eye(roles.size) + 0.1 * rng.normal(size=(roles.size,) * 2)
    first = Geometry.about(roles, Laplace(np.zeros(roles.size), root, 0.0), log_prior)
    draws = rng.gumbel(size=(300, roles.size)) @ root
    found = first.learned(draws, -np.tanh(draws / 2))
    assert found.shear.coefficients.any()
    return found


def test_it_has_its_inverse_its_jacobian_and_its_gradient(geometry):
    size = len(geometry.transport.shift)
    z, weights = np.random.default_rng(1).normal(size=(2, 1, size))
    x, log_jacobian, pull_back = geometry.forward(z)
    assert_allclose(geometry.invert(x), z, atol=1e-8)
    above, below = (geometry.forward(z + step * np.eye(size)) for step in (1e-6, -1e-6))
    matrix, by_z = ((above[i] - below[i]) / 2e-6 for i in (0, 1))
    volume = np.linalg.slogdet(matrix)[1] - np.linalg.slogdet(geometry.transport.matrix)[1]
    assert log_jacobian[0] == pytest.approx(volume, abs=1e-5)
    assert_allclose(pull_back(weights)[0], matrix @ weights[0] + by_z, rtol=1e-5, atol=1e-5)


def test_jumps_keep_the_distribution(geometry):
    rng, size = np.random.default_rng(2), len(geometry.transport.shift)
    start = rng.logistic(size=(4000, size))
    z, columns = geometry.invert(start), geometry.transport.warp.columns[2:6]

    def height(z):
        x, log_jacobian, _ = geometry.forward(z)
        return log_prior(x) + log_jacobian

    for _ in range(20):
        new, log_odds = geometry.jumped(z, rng.choice(columns, len(z)), rng.logistic(size=len(z)))
        accepted = np.log(rng.uniform(size=len(z))) < height(new) - height(z) + log_odds
        z = np.where(accepted[:, None], new, z)
    end = geometry.forward(z)[0]
    assert np.mean(np.abs(end - start)[:, columns] > 0.01) > 0.9
    assert min(kstest(column, "logistic").pvalue for column in end.T) > 1e-4


def test_a_detached_coordinate_moves_alone(geometry):
    size = len(geometry.transport.shift)
    x = geometry.detached(np.array([0, 2])).forward(np.vstack([np.zeros(size), np.eye(size)]))[0]
    moved = np.abs(x[1:] - x[0]) > 1e-12
    assert moved[[0, 2]].sum() == moved[:, [0, 2]].sum() == 2
