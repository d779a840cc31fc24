"""S independent series of P points, each with covariance C = λK + Σ for its own λ, solved at once.

K and Σ are quasiseparable, so the Cholesky factor is a Kalman filter (Foreman-Mackey et al. 2017)
and the gradient its smoother (Durbin & Koopman 2012, section 7.3). Arrays have the points first,
then the J states, and the series last. JAX drops whatever serves only an unused derivative.

XLA recomputes a sum for each of its uses, unless it ends in a division or is carried to the next
step. The steps are cut with that in mind, which makes them several times faster.
"""

from math import factorial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec.gp.kernels import Exponential, Kernel, Matern32, Matern52, Stationary, White, _Scaled

MATERN = {Exponential: (1.0,), Matern32: (1.0, 1.0), Matern52: (1.0, 1.0, 2 / 3)}
"""Each kernel is e⁻ˣ Σⱼ qⱼ xʲ/j!, where x is √(2J − 1) times the distance in length scales."""


class StateLayout(NamedTuple):
    """What each of the J states is."""

    rank: tuple[int, ...]  # its place in its Matérn term
    scaled: tuple[bool, ...]  # whether it belongs to K


class Pencil(NamedTuple):
    """K and Σ. Below the diagonal, each is hᵢ hⱼ pᵀ Aᵢ … Aⱼ₊₁ q over its own states.

    p picks the first state of each term. A = exp(rate × gap × (U − I)), where U moves each state
    of a term to the place before it.
    """

    diagonal: Array  # of K and of Σ, (P, 2)
    amplitude: Array  # h, (P, J)
    q: Array  # (J,)
    rate: Array  # (J,)


def is_quasiseparable(kernel: Kernel) -> bool:
    """Whether it is a sum of scaled Matérn terms."""
    if isinstance(kernel, _Scaled):
        return is_quasiseparable(kernel.kernel)
    if len(kernel.terms) > 1:
        return all(map(is_quasiseparable, kernel.terms))
    return type(kernel) in MATERN


def pencil(points: int, k: Kernel, sigma: Kernel) -> tuple[StateLayout, Pencil]:
    """From sums of scaled Matérn and white terms."""
    ones = np.ones(points)
    diagonal, states, columns = [0 * ones, 0 * ones], [], []
    for side, term in [(side, t) for side, whole in enumerate((k, sigma)) for t in whole.terms]:
        variance: Any = 1.0
        amplitude: Any = ones
        while isinstance(term, _Scaled):
            if jnp.shape(term.amplitude) not in ((), ones.shape):
                raise ValueError(f"{jnp.size(term.amplitude)} amplitudes for {points} points.")
            variance = variance * term.variance
            if jnp.ndim(term.amplitude):
                amplitude = amplitude * term.amplitude
            else:
                variance = variance * term.amplitude**2
            term = term.kernel
        diagonal[side] = diagonal[side] + variance * amplitude**2
        if isinstance(term, White):
            continue
        if not isinstance(term, Stationary) or type(term) not in MATERN:
            raise ValueError(
                f"{type(term).__name__} is not quasiseparable. "
                "Use sums of Exponential, Matern32, Matern52 and White."
            )
        series = MATERN[type(term)]
        for rank, q in enumerate(series):
            states.append((rank, side == 0))
            columns.append((amplitude, q * variance, np.sqrt(2 * len(series) - 1) / term.scale))
    if not states:  # all is white
        states, columns = [(0, False)], [(ones, 0.0, 1.0)]
    parts = (jnp.stack(part, axis=-1) for part in (diagonal, *zip(*columns, strict=True)))
    return StateLayout(*zip(*states, strict=True)), Pencil(*parts)


class _Point(NamedTuple):
    diagonal: Array  # (2,)
    p: Array  # with the amplitude, (J,)
    amplitude: Array  # (J,)
    gap: Array  # from the point before
    bands: Array  # the diagonals of A
    back: Array  # and of Aᵀ


class Steps(NamedTuple):
    """What the earlier points say of each point."""

    explained: Array  # f, the covariance of the state's prediction, (P, J, J, S)
    shared: Array  # what remains of the state's covariance with the point, (P, J, S)
    variance: Array  # what remains of the point's, (P, S)
    innovation: Array  # (P, S)


class Scans:
    """The passes along points that lie ``gaps`` after those before. ``values`` are the λ, (S,)."""

    def __init__(self, layout: StateLayout, matrices: Pencil, gaps: Array) -> None:
        rank, self.scaled, self.q = np.array(layout.rank), np.array(layout.scaled), matrices.q
        self.first, h = rank == 0, matrices.amplitude
        x, reach = gaps[:, None] * matrices.rate, range(rank.max() + 1)
        back = [x**b * jnp.exp(-x) * ((rank >= b) / factorial(b)) for b in reach]
        bands = [jnp.roll(band, -b, axis=1) for b, band in enumerate(back)]
        both = (jnp.stack(diagonals, axis=1) for diagonals in (bands, back))
        self.points = _Point(matrices.diagonal, h * self.first, h, gaps, *both)
        self.slope = np.stack([-np.ones(len(rank)), np.roll(rank > 0, -1)])  # of U − I
        self.slope_back = np.stack([-np.ones(len(rank)), rank > 0])

    def weight(self, values: Array) -> Array:
        return jnp.where(self.scaled[:, None], values, 1.0)

    def filter(self, values: Array, residual: Array) -> Steps:
        q, read = self.q[:, None] * self.weight(values), np.flatnonzero(self.first)

        def step(state: tuple, now: tuple) -> tuple[tuple, Steps]:
            (f, mean, shared, variance, innovation), (c, r) = state, now
            f = _move(c.bands, _move(c.bands, f + shared[:, None] * (shared / variance), 0), 1)
            mean = _move(c.bands, mean + shared * (innovation / variance), 0)
            fp = _dot(c.p, f, read)
            variance = c.diagonal[0] * values + c.diagonal[1] - _dot(c.p, fp, read)
            own = c.amplitude[:, None] * q - fp, variance, r - _dot(c.p, mean, read)
            return (f, mean, *own), Steps(f, *own)

        zero = jnp.zeros_like(q)
        start = jnp.zeros((len(q), *q.shape)), zero, zero, jnp.ones_like(values), zero[0]
        return jax.lax.scan(step, start, (self.points, residual))[1]

    def smooth(self, values: Array, steps: Steps) -> tuple[Array, Array, Pencil]:
        """α = C⁻¹r; Hα, where H is triangular and H + Hᵀ = K; and the gradient of −Σ rᵀα/2."""
        weight, own = self.weight(values), np.flatnonzero(self.scaled)
        q = self.q[:, None] * weight

        def step(state: tuple, now: tuple) -> tuple[tuple, tuple]:
            (u, du, by_q, by_rate), (c, (_, shared, variance, innovation)) = state, now
            alpha = (innovation - _dot(shared, u)) / variance
            half = c.diagonal[0] / 2 * alpha + _dot(c.amplitude * self.q, u, own)
            source = c.amplitude[:, None] * alpha
            earlier = _move(c.back, u + c.p[:, None] * alpha, 0, -1)
            slope = _move(c.back, du, 0, -1) + c.gap * _move(self.slope_back, earlier, 0, -1)
            state = earlier, slope, by_q + source * u, by_rate + source * du
            return state, (alpha, half, u * alpha)

        def onward(h: Array, now: tuple) -> tuple[Array, Array]:
            c, alpha = now
            h = _move(c.bands, h, 0)
            return h + c.amplitude[:, None] * q * alpha, h * alpha

        zero = jnp.zeros_like(q)
        (*_, by_q, by_rate), (alpha, half, by_later) = jax.lax.scan(
            step, (zero,) * 4, (self.points, steps), reverse=True
        )
        by_earlier = jax.lax.scan(onward, zero, (self.points, alpha))[1]
        by_diagonal = alpha**2 @ jnp.stack([values, jnp.ones_like(values)], axis=1) / 2
        by_amplitude = jnp.sum(q * by_later + self.first[:, None] * by_earlier, axis=-1)
        sums = (weight * by_q).sum(axis=1), (q * by_rate).sum(axis=1)
        return alpha, half, Pencil(by_diagonal, by_amplitude, *sums)

    def volume(self, values: Array, steps: Steps, counts: Array) -> tuple[Array, Pencil]:
        """Each tr(C⁻¹K), and the gradient of −Σ counts × log det C / 2.

        A change in f moves log det C by −tr(n δf), where n runs backwards.
        """
        weight = self.weight(values)
        q = self.q[:, None] * weight

        def step(state: tuple, now: tuple) -> tuple[tuple, tuple]:
            (n, by_q, by_rate), (c, (f, shared, variance, _)) = state, now
            nk = _dot(shared, n) / (variance + 0 * c.p[:, None])  # or XLA would multiply by 1/s
            inverse = (1 + _dot(shared, nk)) / variance  # the diagonal of C⁻¹
            p = c.p[:, None]
            half = p * inverse / 2 - nk
            n = n + p[:, None] * half + half[:, None] * p
            by_rate += c.gap * _dot(n, _move(self.slope, f, 1))
            by_amplitude = q * nk + self.first[:, None] * _dot(p * inverse - nk, f)
            n = _move(c.back, _move(c.back, n, 0, -1), 1, -1)
            return (n, by_q + c.amplitude[:, None] * nk, by_rate), (inverse, by_amplitude)

        start = jnp.zeros_like(steps[0][0]), jnp.zeros_like(q), jnp.zeros_like(q)
        (_, by_q, by_rate), (inverse, by_amplitude) = jax.lax.scan(
            step, start, (self.points, steps), reverse=True
        )
        trace = self.points.diagonal[:, 0] @ inverse - 2 * (self.q * self.scaled) @ by_q
        by_diagonal = inverse @ jnp.stack([values * counts, counts], axis=1) / -2
        sums = (x @ counts for x in (by_amplitude, weight * by_q, by_rate))
        return trace, Pencil(by_diagonal, *sums)


def _dot(left: Array, right: Array, states: NDArray | None = None) -> Any:
    """Summed over the first axis, and written out: XLA fuses that, and not a tiny matmul."""
    return sum(left[j] * right[j] for j in (range(len(right)) if states is None else states))


def _shifted(x: Array, by: int, axis: int, factor: Any) -> Array:
    """factorⱼ × xⱼ₊by, wrapping around at the ends."""
    if by:
        index = np.roll(np.arange(len(factor)), -by)
        x = x.at[(slice(None),) * axis + (index,)].get(mode="promise_in_bounds")
    return x * factor.reshape(-1, *[1] * (x.ndim - 1 - axis))


def _move(bands: Any, x: Array, axis: int, direction: int = 1) -> Any:
    """A triangular matrix, given by its diagonals, times x."""
    return sum(_shifted(x, direction * b, axis, band) for b, band in enumerate(bands))
