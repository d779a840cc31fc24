import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from kronspec.gp import GaussianProcess, Matern32, SquaredExponential, White

X, T = np.array([0.0, 1.0, 2.5]), np.array([0.0, 0.3, 0.5, 1.2])
COMMON, FAST, IN_TIME = 2.0 * SquaredExponential(3.0), 0.3 * SquaredExponential(1.0), Matern32(0.6)
GP = GaussianProcess(
    X, T, k_wavelength=COMMON + 0.2 * White(), k_time=IN_TIME, sigma_wavelength=FAST + 0.1 * White()
)
R = np.random.default_rng(0).normal(size=(3, 4))


def terms(x1, t1, x2, t2):
    same_x, same_t = np.equal.outer(x1, x2), np.equal.outer(t1, t2)
    return [
        np.kron(COMMON(x1, x2), IN_TIME(t1, t2)),
        np.kron(0.2 * same_x, IN_TIME(t1, t2)),
        np.kron(FAST(x1, x2), same_t),
    ]


K = sum(terms(X, T, X, T)) + 0.1 * np.eye(12)
GRIDS = [
    {},
    {"time": np.array([0.3, 0.9])},
    {"wavelength": np.array([1.0, 4]), "time": T[:3] + 0.2},
]


def conditional(wavelength=X, time=T):
    cross = sum(terms(wavelength, time, X, T))
    prior = sum(terms(wavelength, time, wavelength, time))
    return cross @ np.linalg.solve(K, R.ravel()), prior - cross @ np.linalg.solve(K, cross.T)


def assert_drawn_from(draws, mean, covariance):
    """Whitened, the draws have zero mean and unit covariance, to five standard errors."""
    flat = np.reshape(draws, (len(draws), -1))
    white = np.linalg.solve(np.linalg.cholesky(covariance), (flat - mean).T)
    assert_allclose(white.mean(axis=1), 0, atol=5 / np.sqrt(len(flat)))
    assert_allclose(np.cov(white), np.eye(len(white)), atol=5 * np.sqrt(2 / len(flat)))


@pytest.mark.parametrize("grid", GRIDS)
def test_prediction_and_its_draws_match_dense_algebra(grid):
    mean, covariance = conditional(**grid)
    prediction = GP.predict(R, **grid)
    assert_allclose(prediction.mean.ravel(), mean)
    assert_allclose(prediction.variance.ravel(), np.diag(covariance))
    assert_allclose(GP.predict(R, noise=True, **grid).variance.ravel(), np.diag(covariance) + 0.1)
    assert_drawn_from(
        GP.sample_conditional(jax.random.key(0), R, draws=40000, **grid), mean, covariance
    )


def test_mean_splits_by_term():
    alpha = np.linalg.solve(K, R.ravel())
    expected = [term @ alpha for term in (*terms(X, T, X, T), 0.1 * np.eye(12))]
    assert_allclose(np.reshape(GP.mean_by_term(R), (4, 12)), expected)


def test_prior_draws_have_the_covariance():
    assert_drawn_from(GP.sample(jax.random.key(1), draws=40000), 0, K)
