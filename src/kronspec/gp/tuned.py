"""The log-likelihood on a fixed time grid, by the fastest exact route."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import cho_solve, solve_triangular
from jax.typing import ArrayLike

from kronspec._precision import float64
from kronspec.gp.kernels import SquaredExponential, Stationary
from kronspec.gp.kronecker import KroneckerSolver, directional_derivative
from kronspec.gp.time_table import Band, tabulate


class GridLikelihood:
    """log N(r | 0, Kλ⊗Kt + Σλ⊗I), where Kt is ``kernel(scale)`` on fixed times.

    For the squared-exponential kernel, length scales within ``scale_range`` are served from a
    table of Kt's low-rank factor. Every other kernel or length scale is solved at full rank,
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

        self._with_gradient = jax.custom_jvp(self._closed_form)
        # Second derivatives are rare, so they take the general route.
        general = jax.value_and_grad(self._general, argnums=(0, 1, 2, 3))
        self._with_gradient.defjvp(lambda primals, tangents: jax.jvp(general, primals, tangents))
        self._value = jax.custom_jvp(lambda *arguments: self._closed_form(*arguments)[0])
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
        return (self._value if self._bands else self._general)(r, k, sigma, scale)

    def _time_matrix(self, scale: Array) -> Array:
        return self._kernel(scale)(self._time)

    def _general(self, r: Array, k: Array, sigma: Array, scale: Array) -> Array:
        return KroneckerSolver(k, self._time_matrix(scale), sigma).log_probability(r)

    def _jvp(self, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
        value, gradient = self._with_gradient(*primals)
        return value, directional_derivative(gradient, tangents)

    def _closed_form(self, r: Array, k: Array, sigma: Array, scale: Array) -> tuple[Array, tuple]:
        """The value and its gradient with respect to each argument.

        The rotation W (WᵀΣλW = I, WᵀKλW = diag a) leaves M independent light curves.
        """
        m, n = r.shape
        lower = jax.lax.linalg.cholesky(sigma, symmetrize_input=False)
        whiten = solve_triangular(lower, jnp.eye(m), lower=True)
        vectors, a = jax.lax.linalg.eigh(whiten @ k @ whiten.T, symmetrize_input=False)
        wt = vectors.T @ whiten

        finest = min(band.width for band in self._bands)
        routes = [
            np.repeat(band.accurate * (i + 1), round(band.width / finest))
            for i, band in enumerate(self._bands)
        ]
        route = jnp.asarray(np.concatenate([[0], *routes[::-1], [0]]))  # 0 is full rank
        panel = jnp.floor((jnp.log(scale) - self._bands[-1].start) / finest) + 1
        index = route[jnp.clip(panel, 0, len(route) - 1).astype(int)]
        branches: list = [self._full_rank, *(functools.partial(_low_rank, b) for b in self._bands)]
        rows = jax.lax.switch(index, branches, wt @ r, a, scale)
        alpha_alpha = rows.alpha @ rows.alpha.T

        # rᵀK⁻¹r as misfit plus penalty: no cancellation, and second order in the table's error.
        chi2 = jnp.trace(alpha_alpha) + a @ jnp.diag(rows.alpha_k_alpha)
        log_det = 2 * n * jnp.log(jnp.diag(lower)).sum() + rows.log_det
        value = -0.5 * (chi2 + log_det + r.size * jnp.log(2 * jnp.pi))
        d_k = wt.T @ (0.5 * (rows.alpha_k_alpha - jnp.diag(rows.trace))) @ wt
        d_sigma = wt.T @ (0.5 * (alpha_alpha - jnp.diag(n - a * rows.trace))) @ wt
        return value, (-wt.T @ rows.alpha, d_k, d_sigma, rows.d_scale)

    def _full_rank(self, rotated: Array, a: Array, scale: Array) -> "_Rows":
        k, dk = jax.jvp(self._time_matrix, (scale,), (jnp.ones_like(scale),))
        if len(a) == 1:  # one Cholesky factor costs a fraction of an eigendecomposition
            identity = jnp.eye(len(k))
            lower = jnp.linalg.cholesky(identity + a * k)
            alpha = cho_solve((lower, True), rotated.T).T
            inverse = cho_solve((lower, True), identity)
            log_det = 2 * jnp.log(jnp.diag(lower)).sum()
            trace, d_trace = jnp.sum(inverse * k)[None], jnp.sum(inverse * dk)[None]
        else:
            values, q = jnp.linalg.eigh(k)
            inverse = 1 / (1 + jnp.outer(a, values))
            alpha = (rotated @ q * inverse) @ q.T
            log_det = -jnp.log(inverse).sum()
            trace, d_trace = inverse @ values, inverse @ jnp.sum(q * (dk @ q), axis=0)
        d_scale = 0.5 * a @ (jnp.sum(alpha @ dk * alpha, axis=1) - d_trace)
        return _Rows(alpha, alpha @ k @ alpha.T, log_det, trace, d_scale)


class _Rows(NamedTuple):
    """The solution for M independent light curves, each with covariance Cᵢ = I + aᵢKt."""

    alpha: Array  # Cᵢ⁻¹rᵢ, (M, N)
    alpha_k_alpha: Array  # (M, M)
    log_det: Array  # summed over the curves
    trace: Array  # tr(Cᵢ⁻¹Kt), (M,)
    d_scale: Array  # ∂logL/∂l


def _low_rank(band: Band, rotated: Array, a: Array, scale: Array) -> _Rows:
    """Kt = FFᵀ, where the columns of F = UV are orthogonal, with squared norms λⱼ."""
    v, dv = _factor(band, scale)
    values = jnp.sum(v * v, axis=0)
    inverse = 1 / (1 + jnp.outer(a, values))
    projected = rotated @ band.basis
    weights = projected @ v * inverse  # Fᵀα
    smooth = (a[:, None] * weights) @ v.T
    by_row = (projected - smooth) @ dv * weights - inverse * jnp.sum(v * dv, axis=0)
    return _Rows(
        alpha=rotated - smooth @ band.basis.T,
        alpha_k_alpha=weights @ weights.T,
        log_det=-jnp.log(inverse).sum(),
        trace=inverse @ values,
        d_scale=a @ by_row.sum(axis=1),
    )


def _factor(band: Band, scale: Array) -> tuple[Array, Array]:
    """V and dV/dl."""
    position = (jnp.log(scale) - band.start) / band.width
    accurate = np.flatnonzero(band.accurate)  # at a seam, rounding must not pick any other panel
    nearest = jnp.argmin(jnp.abs(accurate + 0.5 - position))
    x = 2 * (position - jnp.asarray(accurate)[nearest]) - 1
    series = jnp.asarray(band.coefficients[accurate])[nearest]
    value, slope = series[-1], jnp.zeros_like(series[-1])
    for k in range(len(series) - 2, -1, -1):
        value, slope = value * x + series[k], slope * x + value
    return value, slope * (2 / band.width / scale)
