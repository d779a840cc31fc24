"""The textbook solver, which builds the whole covariance. An oracle for the fast ones."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import cho_solve, solve_triangular
from jax.typing import ArrayLike

from kronspec._precision import float64
from kronspec.gp.kronecker import Components


class DenseSolver(Components):
    """Cholesky factorisation in O(M³N³). The arguments are those of `Components`."""

    @float64
    def log_probability(self, residual: ArrayLike) -> Array:
        """The log density of an (M, N) residual."""
        lower, r = self._factor(residual)
        white = solve_triangular(lower, r.ravel(), lower=True)
        log_det = 2 * jnp.log(jnp.diag(lower)).sum()
        return -0.5 * (white @ white + log_det + r.size * jnp.log(2 * jnp.pi))

    @float64
    def solve(self, residual: ArrayLike) -> Array:
        """K⁻¹r, shaped (M, N)."""
        lower, r = self._factor(residual)
        return cho_solve((lower, True), r.ravel()).reshape(r.shape)

    def _factor(self, residual: ArrayLike) -> tuple[Array, Array]:
        wavelength, time, r = self._axes(residual)
        sigmas = [jnp.diag(s) if s.ndim == 1 else s for s in (wavelength[1], time[1])]
        return jnp.linalg.cholesky(jnp.kron(wavelength[0], time[0]) + jnp.kron(*sigmas)), r
