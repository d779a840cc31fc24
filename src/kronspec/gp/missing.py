"""The likelihood of a grid with holes in it."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular
from jax.typing import ArrayLike

from kronspec._precision import float64


@float64
def marginal_log_probability(
    log_probability: Callable[[Array], Array], residual: ArrayLike, *, missing: ArrayLike
) -> Array:
    """The exact log density of the points that are not ``missing``, a mask shaped like them.

    ``log_probability`` is that of any Gaussian solver for the whole grid. It is quadratic in the
    missing values, with curvature P = (K⁻¹)ₘₘ, so they integrate out in closed form. For n missing
    points that takes n gradients and O(n³): a sampler does better to treat them as unknowns.
    """
    where = np.nonzero(np.asarray(missing))
    known = jnp.asarray(residual, dtype=float).at[where].set(0.0)
    if not (count := len(where[0])):
        return log_probability(known)

    def alpha(r: Array) -> Array:
        return -jax.grad(log_probability)(r)[where]

    def column(index: tuple) -> Array:
        return alpha(jnp.zeros_like(known).at[index].set(1.0))

    lower = jnp.linalg.cholesky(jax.lax.map(column, where))
    expected = -solve_triangular(lower.T, solve_triangular(lower, alpha(known), lower=True))
    volume = count / 2 * np.log(2 * np.pi) - jnp.log(jnp.diag(lower)).sum()
    return log_probability(known.at[where].set(expected)) + volume
