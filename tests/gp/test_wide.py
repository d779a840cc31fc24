"""The route that is linear in the channels, against dense algebra."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from kronspec import gp
from kronspec.gp.wide import (
    WideLikelihood,
    is_wide,
    like_rational_quadratic,
    like_squared_exponential,
)

RNG = np.random.default_rng(0)
M, N = 14, 11
WAVELENGTH = np.cumsum(RNG.uniform(0.5, 1.5, M) + 20 * (np.arange(M) == 9))
TIME = np.sort(RNG.uniform(0, 1, N))
FACTOR = np.exp(RNG.normal(0, 0.4, N))


def kernels(p):
    h, scale, (specific, sigma) = p["h"], p["l"], p["own"]
    k = h[0] ** 2 * gp.Matern52(scale[0]) + gp.Matern32(scale[1]).with_amplitude(specific)
    fast = h[1] ** 2 * gp.Exponential(scale[2]) + gp.Matern32(scale[3]).with_amplitude(h[2])
    return k + gp.White().with_amplitude(h[3] * specific), fast + gp.White().with_amplitude(sigma)


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def draw(rng, inputs=()):
    """From the whole of the default priors, in units of the white noise."""

    return {
        "h": log_uniform(rng, 1 / 500, 30, 4) * [1, 1, 1, 0.03],
        "l": log_uniform(rng, 1, 50 * np.ptp(WAVELENGTH), 4),
        "own": np.stack([log_uniform(rng, 1 / 500, 30, M), log_uniform(rng, 0.5, 2, M)]),
        "l_t": log_uniform(rng, 1 / N, 2, inputs),
    }


def covariance(p, time, kernel, kernels=kernels):
    k, sigma = (own(WAVELENGTH) for own in kernels(p))
    return jnp.kron(k, kernel(p["l_t"])(time)) + jnp.kron(sigma, np.diag(FACTOR**2))


def ours(p, r, time, kernel, kernels=kernels):
    likelihood = WideLikelihood(WAVELENGTH, time, kernel=kernel, exposure_factor=FACTOR)
    k, sigma = kernels(p)
    return likelihood.log_probability(r, k_wavelength=k, sigma_wavelength=sigma, scale=p["l_t"])


def all_white(p):
    return tuple(gp.White().with_amplitude(own) for own in p["own"])


@pytest.mark.parametrize(
    "model",
    [
        (TIME, gp.Matern32, kernels),
        (np.column_stack([TIME, RNG.normal(size=N)]), gp.SquaredExponential, kernels),
        (TIME, gp.SquaredExponential, all_white),
    ],
)
def test_value_and_gradient_match_dense_across_the_priors(model, x64):
    def dense(p, r):
        matrix = covariance(p, *model)
        return jax.scipy.stats.multivariate_normal.logpdf(r.ravel(), np.zeros(M * N), matrix)

    functions = [
        jax.jit(jax.value_and_grad(f, (0, 1))) for f in (lambda p, r: ours(p, r, *model), dense)
    ]
    rng = np.random.default_rng(1)
    for _ in range(40):
        p, r = draw(rng, model[0].shape[1:]), rng.normal(size=(M, N))
        (value, (by_p, by_r)), (expected, (dense_by_p, dense_by_r)) = (f(p, r) for f in functions)
        assert_allclose(value, expected, rtol=1e-10)
        assert_allclose(by_r, dense_by_r, atol=1e-8)
        for name in p:
            assert_allclose(by_p[name] * p[name], dense_by_p[name] * p[name], rtol=1e-7, atol=1e-7)


def test_missing_points_leave_the_dense_likelihood_of_the_others(x64):
    rng = np.random.default_rng(2)
    p, r, missing = draw(rng), rng.normal(size=(M, N)), rng.uniform(size=(M, N)) < 0.2
    kept = np.ix_(~missing.ravel(), ~missing.ravel())
    expected = multivariate_normal(
        cov=jax.jit(lambda: covariance(p, TIME, gp.Matern32))()[kept]
    ).logpdf(r[~missing])
    found = jax.jit(
        lambda r: gp.marginal_log_probability(
            lambda r: ours(p, r, TIME, gp.Matern32), r, missing=missing
        )
    )(np.where(missing, np.nan, r))
    assert found == pytest.approx(expected, rel=1e-10)


def test_solves_can_be_batched_and_differentiated_in_the_residual(x64):
    rng = np.random.default_rng(4)
    p, r = draw(rng), rng.normal(size=(M, N))
    hessian = jax.jit(jax.hessian(lambda r: ours(p, r, TIME, gp.Matern32)))(r)
    precision = np.linalg.inv(jax.jit(lambda: covariance(p, TIME, gp.Matern32))())
    assert_allclose(-hessian.reshape(M * N, M * N), precision, atol=1e-9)


def test_what_it_cannot_solve_is_refused():
    with pytest.raises(ValueError, match="increase"):
        WideLikelihood(WAVELENGTH[::-1], TIME, kernel=gp.Matern32)
    likelihood = WideLikelihood(WAVELENGTH, TIME, kernel=gp.Matern32)
    for shape, k, cause in [
        ((N, M), gp.White(), "must be"),
        ((M, N), gp.SquaredExponential(1.0), "not quasiseparable"),
        ((M, N), gp.White().with_amplitude(np.ones(3)), "3 amplitudes"),
    ]:
        with pytest.raises(ValueError, match=cause):
            likelihood.log_probability(
                np.zeros(shape), k_wavelength=k, sigma_wavelength=gp.White(), scale=1.0
            )


def test_few_channels_keep_the_small_grid_kernels():
    assert not any(is_wide(200, exposures) for exposures in (10, 500, 10_000))
    assert is_wide(2048, 537)


def test_stand_ins_barely_change_the_depths_of_noise_from_the_true_kernels(x64):
    """Exact moments of generalised least squares, with parameters that are not even refitted."""
    m, rng = 48, np.random.default_rng(3)
    x, time = np.arange(m), np.linspace(-1, 1, 40)
    design = np.column_stack([abs(time) < 0.5, np.ones_like(time), time])

    @jax.jit
    def matrices(h, scale, shape, l_t):
        true = gp.SquaredExponential(scale[0]), gp.RationalQuadratic(scale[1], shape=shape)
        like = like_squared_exponential(scale[0]), like_rational_quadratic(scale[1], shape)
        values, vectors = jnp.linalg.eigh(gp.Matern32(l_t)(time))
        return vectors.T @ design, *(
            values[:, None, None] * (h[0] ** 2 * common(x) + h[1] ** 2 * np.eye(m))
            + (h[2] ** 2 * fast(x) + np.eye(m))
            for common, fast in (true, like)
        )

    def information(rotated, weight):
        blocks = np.einsum("na,nb,nij->aibj", rotated, rotated, weight, optimize=True)
        return blocks.reshape(3 * m, 3 * m)

    for _ in range(30):
        h, scale = log_uniform(rng, 0.05, [3, 1, 3]), log_uniform(rng, 1, 50 * m, 2)
        rotated, true, like = matrices(h, scale, *log_uniform(rng, [0.05, 0.05], [50, 4]))
        weight = np.linalg.inv(like)
        best = np.linalg.inv(information(rotated, np.linalg.inv(true)))[:m, :m]
        stated = np.linalg.inv(information(rotated, weight))
        actual = (stated @ information(rotated, weight @ true @ weight) @ stated)[:m, :m]
        stated = stated[:m, :m]
        assert np.all(np.diag(actual - best) < 0.2**2 * np.diag(best)), "the depths' rms shift"
        assert_allclose(np.sqrt(np.diag(stated) / np.diag(actual)), 1, atol=0.05)
        assert_allclose(np.sqrt(stated.sum() / actual.sum()), 1, atol=0.15)  # of the mean depth
        assert_allclose(np.trace(np.linalg.solve(stated, actual)) / m, 1, atol=0.1)  # χ²r
