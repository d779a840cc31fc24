import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from kronspec.gp import DenseSolver, GridLikelihood, Matern32, SquaredExponential
from kronspec.gp.time_table import tabulate

RNG = np.random.default_rng(0)
TIME = np.delete(np.linspace(0, 1, 112) + RNG.normal(0, 1e-4, 112), np.r_[30:36, 70:74])
RANGE = (0.009, 2.0)


def functions(channels, kernel=SquaredExponential):
    """Ours and the dense oracle, as functions of log (h, σ, l) and the residual."""
    likelihood, x = GridLikelihood(TIME, scale_range=RANGE, kernel=kernel), np.arange(channels)

    def matrices(p):
        h, sigma, scale = jax.numpy.exp(p)
        return h**2 * Matern32(2.0)(x), sigma**2 * (np.eye(channels) + 0.3), scale

    def ours(p, r):
        k, sigma, scale = matrices(p)
        return likelihood.log_probability(r, k_wavelength=k, sigma_wavelength=sigma, scale=scale)

    def dense(p, r):
        k, sigma, scale = matrices(p)
        return DenseSolver(k, kernel(scale)(TIME), sigma).log_probability(r)

    return ours, dense


@pytest.mark.parametrize("channels", [1, 3])
def test_value_and_gradient_match_dense_inside_the_table_at_its_seams_and_beyond(channels, x64):
    bands = tabulate(TIME, *RANGE)
    assert len(bands) > 1
    assert np.exp(bands[-1].start) > RANGE[0], "the test must reach the full-rank route"
    seams = [
        b.start + b.width * i + d
        for b in bands
        for i in range(0, len(b.accurate), 3)
        for d in (-1e-12, 0, 1e-12)
    ]
    ours, dense = (jax.jit(jax.value_and_grad(f, (0, 1))) for f in functions(channels))
    r = np.random.default_rng(1).normal(size=(channels, len(TIME)))
    for log_scale in [*seams, *np.log(RANGE), *np.linspace(-6, 2, 30)]:
        p = np.array([2.0, 0.0, log_scale])
        for a, b in zip(jax.tree.leaves(ours(p, r)), jax.tree.leaves(dense(p, r)), strict=True):
            assert_allclose(a, b, atol=1e-7 * np.abs(b).max())


@pytest.mark.parametrize("kernel", [SquaredExponential, Matern32])
def test_hessian_matches_dense(kernel, x64):
    r, p = np.random.default_rng(2).normal(size=(2, len(TIME))), np.log([2.0, 1.0, 0.2])
    ours, dense = (jax.jit(jax.hessian(f))(p, r) for f in functions(2, kernel))
    assert_allclose(ours, dense, rtol=1e-7)
