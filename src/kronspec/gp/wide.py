"""The log-likelihood of a grid with many channels, at a cost that is linear in their number."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpy.polynomial import chebyshev

from kronspec._precision import float64
from kronspec.gp import kalman
from kronspec.gp.kernels import Exponential, Kernel, Matern32, Stationary
from kronspec.gp.kronecker import directional_derivative

_NODES = 96


def is_wide(channels: int, exposures: int) -> bool:
    """Whether `WideLikelihood` is faster than `GridLikelihood` on such a grid.

    Their gradients cost the same, to within a quarter, at 210 × 150, 400 × 500 and 700 × 1000.
    """
    return channels > max(200, 0.8 * exposures)


def like_squared_exponential(scale: ArrayLike) -> Kernel:
    """The Matérn-3/2 that gives most nearly the depths and errors of `SquaredExponential`."""
    return Matern32(1.4 * scale)


@float64
def like_rational_quadratic(scale: ArrayLike, shape: ArrayLike) -> Kernel:
    """A smooth core and two long tails, which follow `RationalQuadratic` over three decades.

    Each term has the variance that the true kernel loses between two distances. The constants
    minimise the squared log ratio of the power spectra, white noise included, over the priors.
    """
    shape = jnp.asarray(shape)
    unit = jnp.sqrt(shape / (shape + 0.06))
    near, far = ((1 + (r * unit) ** 2 / (2 * shape)) ** -shape for r in (4.4, 77))
    return (
        Matern32(1.38 * unit * scale) * (1 - near)
        + Exponential(17 * unit * scale) * (near - far)
        + Exponential(1300 * unit * scale) * far
    )


class WideLikelihood:
    """log N(r | 0, Kλ⊗Kt + Σλ⊗diag(s²)), where Kt is ``kernel(scale)`` on fixed times.

    The eigenvectors of Kt leave N independent spectra, which `kalman` solves together. The cost is
    O(MN² + N³). First derivatives are closed forms; take second ones in the residual alone.

    Args:
        wavelength: Increasing, shaped (M,).
        time: Shaped (N,), or (N, d) for d regressors.
        exposure_factor: s, shaped (N,): how noisy each exposure is.
    """

    def __init__(
        self,
        wavelength: ArrayLike,
        time: ArrayLike,
        *,
        kernel: type[Stationary],
        exposure_factor: ArrayLike = 1.0,
    ) -> None:
        wavelength = np.asarray(wavelength, dtype=float)
        if wavelength.ndim != 1 or not all(np.diff(wavelength) >= 0):
            raise ValueError("The wavelengths must be shaped (M,), and increase.")
        self._gaps = np.diff(wavelength, prepend=wavelength[0])
        self._time = np.asarray(time, dtype=float)
        self._kernel = kernel
        self._weights = 1 / np.broadcast_to(exposure_factor, len(self._time))

    @float64
    def log_probability(
        self,
        residual: ArrayLike,
        *,
        k_wavelength: Kernel,
        sigma_wavelength: Kernel,
        scale: ArrayLike,
    ) -> Array:
        """The log density of an (M, N) residual.

        Kλ and Σλ are sums of scaled `Exponential`, `Matern32`, `Matern52` and `White` terms.
        """
        r, weights = jnp.asarray(residual, dtype=float), self._weights
        if r.shape != (shape := (len(self._gaps), len(weights))):
            raise ValueError(f"The residual has shape {r.shape}; it must be {shape}.")
        layout, matrices = kalman.pencil(len(r), k_wavelength, sigma_wavelength)
        k_time = weights[:, None] * self._kernel(scale)(self._time) * weights
        value = _value(layout, matrices, k_time, r, weights, self._gaps)
        return value + len(r) * np.log(weights / np.sqrt(2 * np.pi)).sum()


@partial(jax.jit, static_argnums=0)
def _closed_form(
    layout: kalman.StateLayout, matrices: kalman.Pencil, k_time: Array, r: Array, *fixed: Array
) -> tuple[Array, tuple]:
    """The value and its gradient with respect to Kλ and Σλ, the weighted Kt, and r."""
    weights, gaps = fixed
    q, values = jax.lax.linalg.eigh(k_time, symmetrize_input=False)
    values = jnp.maximum(values, 1e-15 * values[-1])  # below that they are rounding errors
    rotation = weights[:, None] * q
    scans = kalman.Scans(layout, matrices, gaps)
    steps = scans.filter(values, r @ rotation)
    value = -0.5 * jnp.sum(steps.innovation**2 / steps.variance + jnp.log(steps.variance))
    alpha, half, by_misfit = scans.smooth(values, steps)
    trace, by_volume = _volume(scans, values)
    transposed = jax.lax.optimization_barrier(alpha.T)  # or the product is three times slower
    inner = transposed @ half - jnp.diag(trace / 2)
    by_wavelength = jax.tree.map(jnp.add, by_misfit, by_volume)
    # XLA fuses (q @ inner) @ q.T into something seven times slower.
    return value, (by_wavelength, q @ (inner @ q.T), alpha @ -rotation.T)


def _volume(scans: kalman.Scans, values: Array) -> tuple[Array, kalman.Pencil]:
    """`Scans.volume` of increasing eigenvalues λ, at the cost and memory of a fixed few.

    The slopes of log det C are analytic within π of the real log λ, so interpolation converges
    geometrically: to 1e-9 over the twelve decades of a Matérn-3/2, and 1e-7 over all fifteen.
    """
    nodes, logs = chebyshev.chebpts1(_NODES), jnp.log(values)
    centre, reach = (logs[-1] + logs[0]) / 2, (logs[-1] - logs[0]) / 2 + 0.1
    polynomials = jnp.cos(jnp.arccos((logs - centre) / reach)[:, None] * np.arange(_NODES))
    interpolate = polynomials @ np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1))
    few = jnp.exp(centre + reach * nodes)
    steps = scans.filter(few, jnp.zeros_like(scans.points.gap))
    trace, gradient = scans.volume(few, steps, interpolate.sum(axis=0))
    return jnp.exp(interpolate @ jnp.log(jnp.maximum(trace, 1e-200))), gradient


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _value(layout: kalman.StateLayout, *arguments: Any) -> Array:
    return _closed_form(layout, *arguments)[0]


@_value.defjvp
def _jvp(layout: kalman.StateLayout, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    value, gradient = _closed_form(layout, *primals)
    return value, directional_derivative(gradient, tangents[:3])
