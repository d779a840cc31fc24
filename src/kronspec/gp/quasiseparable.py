"""The route of `rows` for Matérn kernels, in O(N).

tinygp gives Kt in quasiseparable form, but its solver takes one light curve at a time. Here the
Cholesky recursion (Foreman-Mackey et al. 2017) and its adjoint step all curves at once, which for
155 × 469 points takes 5 ms against 37. Arrays have time first and the curves last.
"""

from itertools import product
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from numpy.typing import NDArray

from kronspec.gp.rows import Rows


class _Matrix(NamedTuple):
    """Kᵢⱼ = pᵢ Aᵢ₋₁ … Aⱼ₊₁ qⱼ below the diagonal d, with states of size J."""

    d: Array  # (N,)
    p: Array  # (N, J)
    q: Array  # (N, J)
    transition: Array  # A, (N, J, J)


class _Steps(NamedTuple):
    """What the earlier points say of each point."""

    explained: Array  # f, the covariance of the state's prediction, (N, J, J, M)
    gain: Array  # k, (N, J, M)
    variance: Array  # (N, M)
    innovation: Array  # (N, M)


def quasiseparable(
    name: str, time: NDArray, weights: NDArray, rotated: Array, a: Array, scale: Array
) -> Rows:
    """For tinygp's kernel of that name, on increasing times."""
    from tinygp.kernels import quasisep

    def generators(scale: Array) -> _Matrix:
        k = getattr(quasisep, name)(scale).to_symm_qsm(jnp.asarray(time - time[0]))
        column = weights[:, None]
        return _Matrix(k.diag.d * weights**2, k.lower.p * column, k.lower.q * column, k.lower.a)

    matrix, slope = jax.jvp(generators, (scale,), (jnp.ones_like(scale),))
    steps = _forward(matrix, a, rotated.T)
    alpha = _solve(matrix, steps)
    trace, d_log_det = _log_det_slopes(matrix, slope, a, steps)
    half, d_half = jax.jvp(lambda matrix: _half_product(matrix, alpha), (matrix,), (slope,))
    cross = half.T @ alpha
    return Rows(
        alpha=alpha.T,
        alpha_k_alpha=cross + cross.T,
        log_det=jnp.log(steps.variance).sum(),
        trace=trace,
        d_scale=jnp.sum(d_half * alpha, axis=0) @ a - d_log_det / 2,
    )


def _dot(left: Array, right: Array) -> Array:
    """Summed over the first axis, and written out: XLA fuses that, and not a tiny matmul."""
    return sum((left[j] * right[j] for j in range(1, len(right))), left[0] * right[0])


def _apply(matrix: Array, states: Array) -> Array:
    """A (J, J) matrix times states shaped (J, ...)."""
    return jnp.stack([_dot(row, states) for row in matrix])


def _forward(matrix: _Matrix, a: Array, residual: Array) -> _Steps:
    def step(state: tuple, now: tuple) -> tuple[tuple, _Steps]:
        (f, mean), ((d, p, q, transition), r) = state, now
        fp = _dot(p, f)
        variance, innovation = 1 + a * d - _dot(p, fp), r - _dot(p, mean)
        shared = a * q[:, None] - _apply(transition, fp)
        gain = shared / variance
        carried = _apply(transition, _apply(transition, f).swapaxes(0, 1))
        state = carried + shared[:, None] * gain, _apply(transition, mean) + gain * innovation
        return state, _Steps(f, gain, variance, innovation)

    j = matrix.p.shape[1]
    start = jnp.zeros((j, j, len(a))), jnp.zeros((j, len(a)))
    return jax.lax.scan(step, start, (matrix, residual))[1]


def _solve(matrix: _Matrix, steps: _Steps) -> Array:
    """C⁻¹r."""

    def step(later: Array, now: tuple[_Matrix, _Steps]) -> tuple[Array, Array]:
        m, own = now
        alpha = own.innovation / own.variance + _dot(own.gain, later)
        return _apply(m.transition.T, later) - m.p[:, None] * alpha, alpha

    return jax.lax.scan(step, jnp.zeros_like(steps.gain[0]), (matrix, steps), reverse=True)[1]


def _log_det_slopes(
    matrix: _Matrix, slope: _Matrix, a: Array, steps: _Steps
) -> tuple[Array, Array]:
    """Each curve's ∂ log det C / ∂a, and the sum of their ∂ log det C / ∂l.

    A change in f passes to the next step as L δf Lᵀ, with L = A − kpᵀ. Its effect on log det C from
    there on is −tr(n δf), where n runs backwards.
    """

    def passing(m: _Matrix, own: _Steps) -> Array:
        return m.transition[:, :, None] - own.gain[:, None] * m.p[:, None]

    def step(n: Array, now: tuple[_Matrix, _Steps]) -> tuple[Array, Array]:
        (m, own), ell = now, passing(*now)
        through = _dot(ell[:, :, None], _dot(n[:, :, None], ell[:, None])[:, None])
        return through + (m.p[:, None] * m.p)[..., None] / own.variance, n

    def local(m: _Matrix, by_l: _Matrix, own: _Steps, n: Array) -> tuple[Array, Array]:
        nk, f, states = _dot(own.gain, n), own.explained, range(len(m.p))
        inverse = 1 / own.variance + _dot(own.gain, nk)  # the diagonal of C⁻¹
        ell, d_ell = passing(m, own), passing(by_l, own)
        passed = sum(
            n[i, j] * ell[j, k] * _dot(f[k], d_ell[i]) for i, j, k in product(states, repeat=3)
        )
        by_scale = a * (inverse * by_l.d - 2 * _dot(by_l.q, nk))
        by_scale -= 2 * (passed + _dot(by_l.p, _dot(m.p, f)) / own.variance)
        return inverse * m.d - 2 * _dot(m.q, nk), by_scale

    n = jax.lax.scan(step, jnp.zeros_like(steps.explained[0]), (matrix, steps), reverse=True)[1]
    by_a, by_scale = jax.vmap(local)(matrix, slope, steps, n)
    return by_a.sum(axis=0), by_scale.sum()


def _half_product(matrix: _Matrix, x: Array) -> Array:
    """Hx, where H is lower triangular and H + Hᵀ = Kt."""

    def step(earlier: Array, now: tuple) -> tuple[Array, Array]:
        (d, p, q, transition), x = now
        return _apply(transition, earlier) + q[:, None] * x, _dot(p, earlier) + d / 2 * x

    return jax.lax.scan(step, jnp.zeros((matrix.p.shape[1], x.shape[1])), (matrix, x))[1]
