"""The log-likelihood on a fixed time grid, by the fastest exact route."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular
from jax.typing import ArrayLike
from numpy.polynomial import chebyshev

from kronspec._precision import float64
from kronspec.gp.kernels import SquaredExponential, Stationary
from kronspec.gp.kronecker import KroneckerSolver, directional_derivative
from kronspec.gp.time_table import ORDER, PANEL, Band, tabulate


class GridLikelihood:
    """log N(r | 0, Kλ⊗Kt + Σλ⊗I), where Kt is ``kernel(scale)`` on fixed times.

    For the squared-exponential kernel, length scales within ``scale_range`` are served from a
    table of Kt's low-rank factor. Every other kernel or length scale goes to `KroneckerSolver`,
    so the range affects speed alone. Under ``jax.vmap`` both routes run: use ``jax.lax.map``.
    """

    def __init__(
        self,
        time: ArrayLike,
        *,
        scale_range: tuple[float, float],
        kernel: type[Stationary] = SquaredExponential,
    ) -> None:
        self._time = np.asarray(time, dtype=float)
        self._kernel = kernel
        tabulated = kernel is SquaredExponential and self._time.ndim == 1
        self._bands = tabulate(self._time, *scale_range) if tabulated else []

        # Second derivatives are rare, so they take the exact route.
        exact = jax.value_and_grad(self._exact, argnums=(0, 1, 2, 3))
        self._with_gradient = jax.custom_jvp(lambda *arguments: self._route(exact, *arguments))
        self._with_gradient.defjvp(lambda primals, tangents: jax.jvp(exact, primals, tangents))
        self._value = jax.custom_jvp(lambda *arguments: self._with_gradient(*arguments)[0])
        self._value.defjvp(self._jvp)

    @float64
    def log_probability(
        self,
        residual: ArrayLike,
        *,
        k_wavelength: ArrayLike,
        sigma_wavelength: ArrayLike,
        scale: ArrayLike,
    ) -> Array:
        """The log density of an (M, N) residual. Kλ and Σλ are (M, M); Σλ is invertible."""
        r, k, sigma, scale = (
            jnp.asarray(x, dtype=float) for x in (residual, k_wavelength, sigma_wavelength, scale)
        )
        if r.shape[1:] != self._time.shape[:1] or not k.shape == sigma.shape == (len(r),) * 2:
            raise ValueError(
                f"The residual has shape {r.shape}, Kλ {k.shape} and Σλ {sigma.shape}; they must "
                f"be (M, {len(self._time)}), (M, M) and (M, M)."
            )
        return (self._value if self._bands else self._exact)(r, k, sigma, scale)

    def _exact(self, r: Array, k: Array, sigma: Array, scale: Array) -> Array:
        return KroneckerSolver(k, self._kernel(scale)(self._time), sigma).log_probability(r)

    def _jvp(self, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
        value, gradient = self._with_gradient(*primals)
        return value, directional_derivative(gradient, tangents)

    def _route(self, exact: object, r: Array, k: Array, sigma: Array, scale: Array) -> tuple:
        first = self._bands[0]
        top = first.start + PANEL * len(first.coefficients)
        edges = np.array([top, *(band.start for band in self._bands)])
        branches = [exact, *(functools.partial(_low_rank, band) for band in self._bands)]
        index = jnp.sum(jnp.log(scale) < edges) % len(edges)  # 0 above the table and below it
        return jax.lax.switch(index, branches, r, k, sigma, scale)


# Row j holds the monomial coefficients of the Chebyshev polynomial T_j.
_MONOMIALS = np.array(
    [
        np.pad(chebyshev.cheb2poly(row[: j + 1]), (0, ORDER - j - 1))
        for j, row in enumerate(np.eye(ORDER))
    ]
)


def _factor(band: Band, scale: Array) -> tuple[Array, Array]:
    """V and dV/dl."""
    position = (jnp.log(scale) - band.start) / PANEL
    panel = jnp.clip(jnp.floor(position), 0, len(band.coefficients) - 1)
    x = 2 * (position - panel) - 1
    series = jnp.asarray(np.einsum("jk,pjab->pkab", _MONOMIALS, band.coefficients))
    series = series[panel.astype(int)]
    value, slope = series[-1], jnp.zeros_like(series[-1])
    for k in range(ORDER - 2, -1, -1):
        value, slope = value * x + series[k], slope * x + value
    return value, slope * (2 / PANEL / scale)


def _low_rank(band: Band, r: Array, k: Array, sigma: Array, scale: Array) -> tuple:
    """The value and its gradient with respect to (r, Kλ, Σλ, l).

    The rotation W (WᵀΣλW = I, WᵀKλW = diag a) leaves M independent light curves, each with
    covariance I + aᵢFFᵀ, where the columns of F = UV are orthogonal with squared norms λⱼ.
    """
    m, n = r.shape
    lower = jnp.linalg.cholesky(sigma)
    whiten = solve_triangular(lower, jnp.eye(m), lower=True)
    a, vectors = jnp.linalg.eigh(whiten @ k @ whiten.T)
    wt = vectors.T @ whiten
    v, dv = _factor(band, scale)
    lam = jnp.sum(v * v, axis=0)
    inverse = 1 / (1 + jnp.outer(a, lam))

    rotated = wt @ r
    projected = rotated @ band.basis
    weights = projected @ v * inverse  # Fᵀα
    smooth = (a[:, None] * weights) @ v.T
    alpha = rotated - smooth @ band.basis.T
    alpha_alpha, weights_weights = alpha @ alpha.T, weights @ weights.T

    # rᵀK⁻¹r as misfit plus penalty: no cancellation, and second order in the table's error.
    chi2 = jnp.trace(alpha_alpha) + a @ jnp.diag(weights_weights)
    log_det = 2 * n * jnp.log(jnp.diag(lower)).sum() - jnp.log(inverse).sum()
    value = -0.5 * (chi2 + log_det + r.size * jnp.log(2 * jnp.pi))

    trace_k = inverse @ lam
    d_k = wt.T @ (0.5 * (weights_weights - jnp.diag(trace_k))) @ wt
    d_sigma = wt.T @ (0.5 * (alpha_alpha - jnp.diag(n - a * trace_k))) @ wt
    d_scale = a @ jnp.sum(
        (projected - smooth) @ dv * weights - inverse * jnp.sum(v * dv, axis=0), axis=1
    )
    return value, (-wt.T @ alpha, d_k, d_sigma, d_scale)
