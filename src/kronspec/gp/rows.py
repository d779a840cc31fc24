"""M independent light curves, each with covariance Cᵢ = I + aᵢKt: one solution by several routes.

A rotation of the channels reduces every likelihood on a grid to this problem. Each route takes the
rotated residuals (M, N), the variances a (M,) and the length scale of Kt.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import cho_solve
from numpy.typing import NDArray

from kronspec.gp import kalman
from kronspec.gp.kernels import White
from kronspec.gp.time_table import Band

_BUMP_STEP, _BUMP_MARGIN = 0.41, 3.7  # in length scales, for an error of 10⁻¹² in Kt


class Rows(NamedTuple):
    """All that the likelihood and its gradient need."""

    alpha: Array  # Cᵢ⁻¹rᵢ, (M, N)
    alpha_k_alpha: Array  # (M, M)
    log_det: Array  # summed over the curves
    trace: Array  # tr(Cᵢ⁻¹Kt), (M,)
    d_scale: Array  # ∂logL/∂l


def full_rank(matrix: Callable, rotated: Array, a: Array, scale: Array) -> Rows:
    """For any Kt = ``matrix(scale)``, in O(N³)."""
    k, dk = jax.jvp(matrix, (scale,), (jnp.ones_like(scale),))
    if len(a) > 1:
        return _by_eigenvectors(jnp, k, dk, rotated, a)
    identity = jnp.eye(len(k))  # one Cholesky factor costs a fraction of an eigendecomposition
    lower = jnp.linalg.cholesky(identity + a * k)
    alpha = cho_solve((lower, True), rotated.T).T
    inverse = cho_solve((lower, True), identity)
    d_scale = 0.5 * a[0] * (jnp.sum(alpha @ dk * alpha) - jnp.sum(inverse * dk))
    log_det = 2 * jnp.log(jnp.diag(lower)).sum()
    return Rows(alpha, alpha @ k @ alpha.T, log_det, jnp.sum(inverse * k)[None], d_scale)


def full_rank_on_demand(
    time: NDArray, weights: NDArray, rotated: Array, a: Array, scale: Array
) -> Rows:
    """The squared-exponential in NumPy. Compiled code would reserve N × N memory at every call."""

    def solve(*arrays: Array) -> list[NDArray]:
        rotated, a, scale = (np.asarray(x).view(float)[..., 0] for x in arrays)
        squared = ((time[:, None] - time) / scale) ** 2
        k = np.exp(np.maximum(-0.5 * squared, -100)) * np.outer(weights, weights)
        rows = _by_eigenvectors(np, k, k * squared / scale, rotated, a)
        return [np.array(x)[..., None].view(np.uint32) for x in rows]

    # The numbers travel as bits: on a callback's thread, JAX may round them to float32.
    shapes = (rotated.shape, a.shape * 2, (), a.shape, ())
    results = [jax.ShapeDtypeStruct((*shape, 2), np.uint32) for shape in shapes]
    bits = (jax.lax.bitcast_convert_type(x, np.uint32) for x in (rotated, a, scale))
    found = jax.pure_callback(solve, results, *bits, vmap_method="sequential")
    return Rows(*(jax.lax.bitcast_convert_type(x, float) for x in found))


def _by_eigenvectors(xp: Any, k: Any, dk: Any, rotated: Any, a: Any) -> Rows:
    values, q = xp.linalg.eigh(k)
    inverse = 1 / (1 + xp.outer(a, values))
    alpha = (rotated @ q * inverse) @ q.T
    d_trace = inverse @ xp.sum(q * (dk @ q), axis=0)
    d_scale = 0.5 * a @ (xp.sum(alpha @ dk * alpha, axis=1) - d_trace)
    return Rows(alpha, alpha @ k @ alpha.T, -xp.log(inverse).sum(), inverse @ values, d_scale)


def quasiseparable(
    kernel: Callable, time: NDArray, weights: NDArray, rotated: Array, a: Array, scale: Array
) -> Rows:
    """For a Matérn kernel on increasing times, in O(N)."""
    layout, matrices = kalman.pencil(len(time), kernel(scale).with_amplitude(weights), White())
    scans = kalman.Scans(layout, matrices, jnp.asarray(np.diff(time, prepend=time[0])))
    steps = scans.filter(a, rotated.T)
    alpha, half, by_misfit = scans.smooth(a, steps)
    trace, by_volume = scans.volume(a, steps, jnp.ones_like(a))
    cross = jax.lax.optimization_barrier(alpha.T) @ half
    d_scale = -(by_misfit.rate + by_volume.rate) @ matrices.rate / scale
    return Rows(alpha.T, cross + cross.T, jnp.log(steps.variance).sum(), trace, d_scale)


def from_table(band: Band, rotated: Array, a: Array, scale: Array) -> Rows:
    """Kt = FFᵀ, where the columns of F = UV are orthogonal, with squared norms λⱼ."""
    v, dv = _factor(band, scale)
    values = jnp.sum(v * v, axis=0)
    inverse = 1 / (1 + jnp.outer(a, values))
    projected = rotated @ band.basis
    weights = projected @ v * inverse  # Fᵀα
    smooth = (a[:, None] * weights) @ v.T
    by_row = (projected - smooth) @ dv * weights - inverse * jnp.sum(v * dv, axis=0)
    return Rows(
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


def shortest_scale(span: float, bumps: int) -> float:
    """The shortest length scale for which `from_bumps` is exact."""
    return span / (_BUMP_STEP * (bumps - 1) - 2 * _BUMP_MARGIN)


def from_bumps(
    time: NDArray, weights: NDArray, count: int, rotated: Array, a: Array, scale: Array
) -> Rows:
    """The squared-exponential in O(N), with no table.

    Kt(t, t') ∝ ∫ φ(t − u) φ(t' − u) du for Gaussian bumps φ, and the trapezoid rule on ``count``
    values of u converges exponentially. So Kt = FFᵀ, with a column of F for each bump.
    """

    def factor(scale: Array) -> Array:
        step = (np.ptp(time) / scale + 2 * _BUMP_MARGIN) / (count - 1)
        centres = step * jnp.arange(count) - _BUMP_MARGIN
        distance = (time - time.min())[:, None] / scale - centres
        height = jnp.sqrt(step * np.sqrt(2 / np.pi)) * weights[:, None]
        return height * jnp.exp(jnp.maximum(-(distance**2), -60))

    f, df = jax.jvp(factor, (scale,), (jnp.ones_like(scale),))
    values, v = jnp.linalg.eigh(f.T @ f)
    values = jnp.maximum(values, 0)
    inverse = 1 / (1 + jnp.outer(a, values))
    along = rotated @ f @ v * inverse  # (FV)ᵀα
    by_bump = (a[:, None] * along) @ v.T
    alpha = rotated - by_bump @ f.T
    d_trace = (a @ inverse) @ jnp.sum(v * (f.T @ df @ v), axis=0)
    d_scale = jnp.sum(alpha @ df * by_bump) - d_trace
    return Rows(alpha, along @ along.T, -jnp.log(inverse).sum(), inverse @ values, d_scale)
