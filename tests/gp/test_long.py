"""The routes whose cost is linear in the exposures, and missing points, against dense algebra."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from kronspec import gp
from kronspec.gp import rows, tuned

RNG = np.random.default_rng(0)
TIME = np.sort(RNG.uniform(0, 1, 60))
FACTOR = np.exp(RNG.normal(0, 0.4, 60))
RESIDUAL = RNG.normal(size=(3, 60))


def matrices(p):
    h, sigma, scale = jax.numpy.exp(p)
    return h**2 * gp.Matern32(2.0)(np.arange(3)), sigma**2 * (np.eye(3) + 0.3), scale


def ours(likelihood):
    def function(p, r):
        k, sigma, scale = matrices(p)
        return likelihood.log_probability(r, k_wavelength=k, sigma_wavelength=sigma, scale=scale)

    return function


def assert_equal_to_dense(kernel, scales):
    def dense(p, r):
        k, sigma, scale = matrices(p)
        return gp.DenseSolver(k, kernel(scale)(TIME), sigma, FACTOR**2).log_probability(r)

    likelihood = gp.GridLikelihood(
        TIME, scale_range=(0.1, 2), kernel=kernel, exposure_factor=FACTOR
    )
    functions = [jax.jit(jax.value_and_grad(f, (0, 1))) for f in (ours(likelihood), dense)]
    for scale in scales:
        for height in (1e-4, 30.0):
            found, expected = (
                jax.tree.leaves(f(np.log([height, 1, scale]), RESIDUAL)) for f in functions
            )
            for a, b in zip(found, expected, strict=True):
                assert_allclose(a, b, atol=1e-7 * np.abs(b).max(), err_msg=f"l = {scale}")


@pytest.mark.parametrize(
    "kernel", [gp.SquaredExponential, gp.Exponential, gp.Matern32, gp.Matern52]
)
def test_every_kernel_with_noisy_and_quiet_exposures(kernel, x64):
    assert_equal_to_dense(kernel, [0.003, 0.05, 0.4, 1.5])


def test_bumps_at_each_limit_and_the_full_rank_below_them(x64, monkeypatch):
    monkeypatch.setattr(tuned, "LONG", 10)
    limits = np.array([rows.shortest_scale(np.ptp(TIME), count) for count in tuned._BUMPS])
    assert_equal_to_dense(gp.SquaredExponential, [*limits * 1.0001, *limits * 0.9999, 0.5, 20.0])


@pytest.mark.parametrize("kernel", [gp.SquaredExponential, gp.Matern32])
def test_a_long_grid_makes_no_square_matrix(kernel, x64):
    likelihood = gp.GridLikelihood(np.linspace(0, 1, 1234), scale_range=(0.01, 2), kernel=kernel)
    program = jax.jit(jax.grad(ours(likelihood))).lower(np.zeros(3), np.zeros((3, 1234))).as_text()
    assert "3x1234x" in program
    assert "1234x1234" not in program


def test_missing_points_leave_the_dense_likelihood_of_the_others(x64):
    k, sigma, scale = matrices(np.log([2.0, 1.0, 0.1]))
    in_time = gp.RationalQuadratic(scale, shape=0.7)(TIME)
    assert_allclose(in_time[0], (1 + (TIME - TIME[0]) ** 2 / (1.4 * 0.1**2)) ** -0.7)
    solver = gp.KroneckerSolver(k, in_time, sigma, FACTOR**2)
    covariance = np.kron(k, in_time) + np.kron(sigma, np.diag(FACTOR**2))
    missing = np.random.default_rng(1).uniform(size=RESIDUAL.shape) < 0.2
    missing[:, 7] = missing[1, 20:40] = True
    kept = ~missing.ravel()
    expected = multivariate_normal(cov=covariance[np.ix_(kept, kept)]).logpdf(RESIDUAL[~missing])
    holes = np.where(missing, np.nan, RESIDUAL)
    found = gp.marginal_log_probability(solver.log_probability, holes, missing=missing)
    assert found == pytest.approx(expected, abs=1e-8)
