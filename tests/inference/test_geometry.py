"""The engine's coordinates and moves, against finite differences and known distributions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import kstest

from kronspec.inference.geometry import Geometry
from kronspec.inference.jumps import Redraw, Rescale, proposed
from kronspec.inference.laplace import Laplace
from kronspec.model import Baseline, Dataset, Model, Normal, Transit
from kronspec.model.roles import Roles, Triangle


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
    found = first.learned(draws, -np.tanh(draws / 2), np.zeros(draws.shape[1]))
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


@pytest.mark.parametrize(
    "proposal",
    [
        Redraw(np.arange(4)),
        Rescale(0, [np.array([1]), np.array([2, 3])], np.linspace([0.3, 0.9], 0.7, 8).T, 0.1, 1.0),
    ],
)
def test_jumps_keep_the_distribution(proposal):
    rng = np.random.default_rng(2)
    x = start = rng.logistic(size=(20_000, 4))
    for _ in range(30):
        new, log_ratios = proposed(x, np.zeros(4, int), {0: proposal}, rng)
        accepted = np.log(rng.uniform(size=len(x))) < log_prior(new) - log_prior(x) + log_ratios[0]
        x = np.where(accepted[:, None], new, x)
    assert np.mean(np.abs(x - start) > 0.01) > 0.8
    assert min(kstest(column, "logistic").pvalue for column in x.T) > 1e-4


def test_a_detached_coordinate_moves_alone(geometry):
    size = len(geometry.transport.shift)
    x = geometry.detached(np.array([0, 2])).forward(np.vstack([np.zeros(size), np.eye(size)]))[0]
    moved = np.abs(x[1:] - x[0]) > 1e-12
    assert moved[[0, 2]].sum() == moved[:, [0, 2]].sum() == 2


def test_the_limb_darkenings_coordinates_keep_its_truncated_prior(observe):
    rng, parts = np.random.default_rng(0), [Transit(period=3, a_rs=10, impact=0.3), Baseline()]
    priors = {"c1": Normal(0.0, 0.4), "c2": Normal(0.4, 0.4)}
    roles = Roles(Model(Dataset(observe(rng, channels=1), parts, priors=priors)))
    (block,) = (own for own in roles.blocks if isinstance(own, Triangle))
    points = np.mgrid[-9:9:60j, -9:9:60j].reshape(2, -1).T
    values, log_priors = zip(*(block.evaluate(np, x, {}) for x in points), strict=True)
    ours = np.array([[own["c1"], own["c2"]] for own in values])
    weights = np.exp(log_priors)
    drawn = rng.normal([0.0, 0.4], 0.4, (400_000, 2))
    drawn = drawn[(drawn[:, 0] > 0) & (drawn.sum(axis=1) < 1) & (drawn @ [1, 2] > 0)]
    assert_allclose(np.average(ours, axis=0, weights=weights), drawn.mean(axis=0), atol=3e-3)
    assert_allclose(np.cov(ours.T, aweights=weights, ddof=0), np.cov(drawn.T), atol=1e-3)
    assert_allclose(block.coordinates(values[1000], {}), points[1000])
