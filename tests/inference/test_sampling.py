"""The sampler on densities whose answers are known."""

from types import SimpleNamespace

import arviz as az
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid
from scipy.signal import lfilter
from scipy.special import expit
from scipy.stats import kstest

from kronspec.inference import Sampling
from kronspec.inference.diagnostics import diagnose, rhat_and_ess
from kronspec.inference.laplace import laplace
from kronspec.inference.sampling import sample

COVARIANCE = np.array([[1e-8, 0.99e-2], [0.99e-2, 1e4]])


def peak_beside_plateau(log_h, xp):
    """The likelihood of one variance component, as for h_WSS."""
    variance = 1 + xp.exp(2 * log_h)
    return -6 * (2.2 / variance + xp.log(variance))


def test_laplace_is_exact_for_a_badly_scaled_gaussian():
    precision, mean = np.linalg.inv(COVARIANCE), np.array([0.5, 30.0])

    def function(x):
        return -0.5 * (x - mean) @ precision @ (x - mean), -precision @ (x - mean)

    found = laplace(function, mean + np.array([0.01, 500]))
    assert_allclose((found.mode - mean) / np.sqrt(np.diag(COVARIANCE)), 0, atol=0.01)
    assert_allclose(found.root @ found.root.T, COVARIANCE, rtol=1e-4)


def test_draws_follow_the_posterior_whatever_the_number_of_threads(x64):
    def log_density(x, _):
        gaussian = -0.5 * x[:2] @ np.linalg.solve(COVARIANCE, np.eye(2)) @ x[:2]
        log_h = 10 * jax.nn.sigmoid(x[2]) - 6
        return gaussian + peak_beside_plateau(log_h, jnp) + jax.scipy.stats.logistic.logpdf(x[2])

    function = jax.jit(jax.value_and_grad(log_density))
    density = SimpleNamespace(size=3, data={}, logarithmic=np.array([2]))
    density.log_density, density.value_and_gradient = log_density, function
    mode = laplace(lambda x: function(x, {}), np.zeros(3))

    def check(x, divergences):
        return diagnose({"x": x}, results={"x": x}, divergences=divergences)

    runs = [sample(density, mode, check, Sampling(min_draws=1500, threads=n)) for n in (1, 3)]
    assert np.array_equal(runs[0].x, runs[1].x)
    assert not runs[0].diagnostics.problems
    x = runs[0].x.reshape(-1, 3)
    draws = {"pair": x[:, :2], "log_h": 10 * expit(x[:, 2]) - 6}
    assert_allclose(np.cov(draws["pair"].T), COVARIANCE, rtol=0.1)
    grid = np.linspace(-6, 4, 4001)
    cdf = cumulative_trapezoid(np.exp(peak_beside_plateau(grid, np)), grid, initial=0)
    assert 0.1 < np.interp(-1.5, grid, cdf) / cdf[-1] < 0.5, "both parts must carry weight"
    assert kstest(draws["log_h"][::5], lambda x: np.interp(x, grid, cdf / cdf[-1])).pvalue > 1e-3


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_diagnostics_name_the_parameters_at_fault():
    rng = np.random.default_rng(0)
    good, depth = rng.normal(size=(4, 1000)), rng.normal(size=(4, 1000, 2))
    depth[0, :, 1] += 1
    assert diagnose({"good": good}, results={"good": good}, divergences=0).problems == []
    draws = {"good": good, "stuck": np.ones((4, 1000))}
    problems = diagnose(draws, results={"depth": depth}, divergences=2).problems
    assert [problem.split()[0] for problem in problems] == ["2", "stuck", "depth[1]", "depth[1]"]


@pytest.mark.parametrize("memory", [0, 0.6, 0.95])
def test_rhat_and_ess_are_arvizs(memory):
    draws = np.exp(lfilter([0.2], [1, -memory], np.random.default_rng(0).normal(size=(9, 4, 801))))
    draws[0, 0] *= 1.2
    draws[1] = draws[1].round(1)  # ties, as rejected proposals make
    rhat, ess = rhat_and_ess(draws)
    assert_allclose(rhat, [az.rhat(x) for x in draws], rtol=1e-4)
    assert_allclose(ess, [az.ess(x) for x in draws], rtol=0.05)
