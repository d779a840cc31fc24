"""The log-likelihood on a fixed time grid, by the fastest exact route."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular
from jax.typing import ArrayLike

from kronspec._precision import float64
from kronspec.gp import rows
from kronspec.gp.kalman import is_quasiseparable
from kronspec.gp.kernels import SquaredExponential, Stationary
from kronspec.gp.kronecker import KroneckerSolver, directional_derivative
from kronspec.gp.time_table import RANKS, tabulate

LONG = 1000
"""With more exposures than this, a table takes too long to make, and N × N matrices are avoided."""

_BUMPS = (40, 64, 128, 192, 288, 512)


def shortest_linear_scale(time: ArrayLike) -> float:
    """Above this length scale, the squared-exponential's cost is linear in the exposures."""
    return rows.shortest_scale(float(np.ptp(np.asarray(time))), _BUMPS[-1])


class GridLikelihood:
    """log N(r | 0, Kλ⊗Kt + Σλ⊗diag(s²)), where Kt is ``kernel(scale)`` on fixed times.

    The cost is linear in the number of times for the Matérn kernels, and for the
    squared-exponential wherever Kt has low rank. Everything else, such as points shaped (N, d), is
    solved at full rank. Under ``jax.vmap`` every route runs: use ``jax.lax.map``.

    Args:
        scale_range: the length scales to prepare for. It affects speed alone.
        exposure_factor: s, shaped (N,): how noisy each exposure is. By default 1.
    """

    def __init__(
        self,
        time: ArrayLike,
        *,
        scale_range: tuple[float, float],
        kernel: type[Stationary] = SquaredExponential,
        exposure_factor: ArrayLike = 1.0,
    ) -> None:
        self._time = np.asarray(time, dtype=float)
        self._kernel = kernel
        self._weights = 1 / np.broadcast_to(exposure_factor, len(self._time))
        self._route: Callable[..., rows.Rows] | None = None
        if self._time.ndim == 1 and kernel is SquaredExponential:
            self._route = self._by_rank(*scale_range)
        elif (
            self._time.ndim == 1 and is_quasiseparable(kernel(1.0)) and all(np.diff(self._time) > 0)
        ):
            self._route = partial(rows.quasiseparable, kernel, self._time, self._weights)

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
        value = (self._value if self._route else self._general)(r * self._weights, k, sigma, scale)
        return value + len(r) * np.log(self._weights).sum()

    def _time_matrix(self, scale: Array) -> Array:
        """Kt, for residuals that have been divided by s."""
        return self._weights[:, None] * self._kernel(scale)(self._time) * self._weights

    def _general(self, r: Array, k: Array, sigma: Array, scale: Array) -> Array:
        return KroneckerSolver(k, self._time_matrix(scale), sigma).log_probability(r)

    def _jvp(self, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
        value, gradient = self._with_gradient(*primals)
        return value, directional_derivative(gradient, tangents)

    def _by_rank(self, shortest: float, longest: float) -> Callable[..., rows.Rows] | None:
        """The squared-exponential's route: a table, or else enough bumps, or else full rank."""
        time, weights, long = self._time, self._weights, len(self._time) > LONG
        bands = [] if long else tabulate(time, shortest, longest, weights)
        counts = [n for n in _BUMPS if long or RANKS[-1] < n <= 0.6 * len(time)]
        if not bands and not counts:
            return None
        last_resort = partial(rows.full_rank_on_demand, time, weights)
        routes: list = [last_resort if long else partial(rows.full_rank, self._time_matrix)]
        routes += [partial(rows.from_bumps, time, weights, count) for count in reversed(counts)]
        limits = np.array([rows.shortest_scale(np.ptp(time), count) for count in counts])

        def route(rotated: Array, a: Array, scale: Array) -> rows.Rows:
            index = jnp.sum(scale >= limits, dtype=int)
            for number, band in enumerate(bands, start=len(routes)):
                panel = jnp.floor((jnp.log(scale) - band.start) / band.width)
                index = jnp.where(jnp.isin(panel, np.flatnonzero(band.accurate)), number, index)
            tables = [partial(rows.from_table, band) for band in bands]
            return jax.lax.switch(index, routes + tables, rotated, a, scale)

        return route

    def _closed_form(self, r: Array, k: Array, sigma: Array, scale: Array) -> tuple[Array, tuple]:
        """The value and its gradient with respect to each argument.

        The rotation W (WᵀΣλW = I, WᵀKλW = diag a) leaves M independent light curves.
        """
        assert self._route is not None
        m, n = r.shape
        lower = jax.lax.linalg.cholesky(sigma, symmetrize_input=False)
        whiten = solve_triangular(lower, jnp.eye(m), lower=True)
        vectors, a = jax.lax.linalg.eigh(whiten @ (k @ whiten.T), symmetrize_input=False)
        wt = vectors.T @ whiten
        solved = self._route(wt @ r, a, scale)
        w = jax.lax.optimization_barrier(wt.T)  # a product with a transposed left side is slower
        alpha = w @ solved.alpha

        # rᵀK⁻¹r as misfit plus penalty: no cancellation, and second order in the table's error.
        chi2 = jnp.sum(solved.alpha**2) + a @ jnp.diag(solved.alpha_k_alpha)
        log_det = 2 * n * jnp.log(jnp.diag(lower)).sum() + solved.log_det
        value = -0.5 * (chi2 + log_det + r.size * jnp.log(2 * jnp.pi))
        d_k = w @ (0.5 * (solved.alpha_k_alpha - jnp.diag(solved.trace)) @ wt)
        d_sigma = 0.5 * (alpha @ alpha.T - (w * (n - a * solved.trace)) @ wt)
        return value, (-alpha, d_k, d_sigma, solved.d_scale)
