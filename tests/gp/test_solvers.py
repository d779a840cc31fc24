import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from kronspec.gp import DenseSolver, KroneckerSolver

M, N = 3, 5


def psd(rng, n, rank=None):
    a = rng.normal(size=(n, rank or n + 2))
    return a @ a.T


CASES = {
    "full": lambda r: (psd(r, M), psd(r, N), psd(r, M), psd(r, N)),
    "singular_k": lambda r: (psd(r, M, 1), psd(r, N, 2), psd(r, M), psd(r, N)),
    "singular_sigma": lambda r: (psd(r, M), psd(r, N), psd(r, M, 1), psd(r, N, 2)),
    "no_signal": lambda r: (np.zeros((M, M)), psd(r, N), psd(r, M), psd(r, N)),
    "repeated": lambda r: (2 * np.eye(M), np.ones((N, N)), np.eye(M), np.eye(N)),
    "diagonal": lambda r: (psd(r, M), psd(r, N), r.uniform(1, 2, M), r.uniform(1, 2, N)),
    "uniform_white": lambda r: (psd(r, M), psd(r, N), np.array(0.3), np.array(1.0)),
}


def dense_matrix(kl, kt, sl, st):
    sl, st = (s if s.ndim == 2 else s * np.eye(n) for s, n in ((sl, M), (st, N)))
    return np.kron(kl, kt) + np.kron(sl, st)


@pytest.mark.parametrize("solver", [KroneckerSolver, DenseSolver])
@pytest.mark.parametrize("case", CASES)
def test_value_and_solve_match_scipy(solver, case):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        matrices, r = CASES[case](rng), rng.normal(size=(M, N))
        k = dense_matrix(*matrices)
        expected = multivariate_normal(cov=k).logpdf(r.ravel())
        assert_allclose(solver(*matrices).log_probability(r), expected, rtol=1e-9)
        assert_allclose(
            solver(*matrices).solve(r).ravel(), np.linalg.solve(k, r.ravel()), rtol=1e-7
        )


def derivatives(solver):
    """Gradient and Hessian along two directions for each of the five arguments."""

    def value(theta, arguments, directions):
        *matrices, r = (
            a + jnp.tensordot(t, d, axes=1)
            for a, t, d in zip(arguments, theta, directions, strict=True)
        )
        return solver(*matrices).log_probability(r)

    return jax.jit(lambda *arguments: (jax.grad(value)(*arguments), jax.hessian(value)(*arguments)))


OURS, DENSE = derivatives(KroneckerSolver), derivatives(DenseSolver)


def test_gradient_and_hessian_match_dense_autodiff_even_where_eigenvalues_repeat(x64):
    for name, case in CASES.items():
        rng = np.random.default_rng(1)
        arguments = (*case(rng), rng.normal(size=(M, N)))
        directions = [rng.normal(size=(2, *a.shape)) for a in arguments]
        directions[:4] = [d + d.swapaxes(1, 2) if d.ndim == 3 else d for d in directions[:4]]
        point = (np.zeros((5, 2)), arguments, directions)
        for ours, dense in zip(OURS(*point), DENSE(*point), strict=True):
            assert_allclose(ours, dense, atol=1e-8 * np.abs(dense).max(), err_msg=name)


def test_transposed_residual_is_refused():
    with pytest.raises(ValueError, match=r"\(5, 3\).*\(3, 5\)"):
        KroneckerSolver(np.eye(M), np.eye(N), 1.0).log_probability(np.zeros((N, M)))
