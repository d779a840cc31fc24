"""Grids of more axes, and the Student-t process, against dense algebra."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from kronspec.gp import KroneckerSolver, StudentT, TensorSolver


def matrices(rng, shape):
    """Low rank, repeated eigenvalues, and each form of Σ."""
    roots = [rng.normal(size=(n, 1 + i)) for i, n in enumerate(shape)]
    k = [a @ a.T for a in roots]
    forms = [lambda n: rng.uniform(1, 2, n), lambda n: np.eye(n) + 0.3, lambda n: np.array(0.7)]
    return k, [forms[i % 3](n) for i, n in enumerate(shape)]


def dense(k, sigma):
    full = [s if s.ndim == 2 else s * np.eye(len(a)) for a, s in zip(k, sigma, strict=True)]
    return functools.reduce(jnp.kron, k) + functools.reduce(jnp.kron, full)


@pytest.mark.parametrize("shape", [(4,), (3, 4, 2), (2, 1, 3, 2)])
def test_any_number_of_axes_matches_dense_algebra(shape, x64):
    rng = np.random.default_rng(len(shape))
    (k, sigma), r = matrices(rng, shape), rng.normal(size=shape)

    def expected(k, sigma, r):
        return jax.scipy.stats.multivariate_normal.logpdf(r.ravel(), 0 * r.ravel(), dense(k, sigma))

    def found(k, sigma, r):
        return TensorSolver(k, sigma).log_probability(r), TensorSolver(k, sigma).solve(r)

    ours = jax.jit(jax.value_and_grad(found, (0, 1, 2), has_aux=True))
    (value, solved), gradient = ours(k, sigma, r)
    theirs = jax.jit(jax.value_and_grad(expected, (0, 1, 2)))(k, sigma, r)
    for a, b in zip(jax.tree.leaves((value, gradient)), jax.tree.leaves(theirs), strict=True):
        assert_allclose(a, b, rtol=1e-8, atol=1e-10)
    assert_allclose(solved, -theirs[1][2], rtol=1e-8)


def test_axes_that_do_not_match_the_residual_are_refused():
    with pytest.raises(ValueError, match=r"shape \(3, 2\), but k describes \(2, 3\)"):
        TensorSolver([np.eye(2), np.eye(3)], [1.0, 1.0]).log_probability(np.zeros((3, 2)))


def test_the_student_t_process_matches_scipy_and_tends_to_the_gaussian(x64):
    rng = np.random.default_rng(0)
    (k, sigma), r = matrices(rng, (3, 5)), 3 * rng.normal(size=(3, 5))
    covariance = np.asarray(dense(k, sigma))

    @jax.jit
    @jax.value_and_grad
    def found(nu):
        return StudentT(KroneckerSolver(*k, *sigma), dof=nu).log_probability(r)

    def expected(nu):
        return stats.multivariate_t(shape=covariance * (nu - 2) / nu, df=nu).logpdf(r.ravel())

    for nu in (2.5, 7.0, 300.0):
        slope = (expected(nu + 1e-4) - expected(nu - 1e-4)) / 2e-4
        assert_allclose(found(nu), [expected(nu), slope], rtol=1e-5)
    gaussian = stats.multivariate_normal(cov=covariance).logpdf(r.ravel())
    assert_allclose(found(1e12)[0], gaussian, rtol=1e-7)
    assert np.isnan(found(1.5)[0])
