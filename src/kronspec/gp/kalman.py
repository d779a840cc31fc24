"""N independent spectra, each with covariance Cₙ = λₙK + Σ, in one scan along wavelength.

K and Σ are quasiseparable, so the Cholesky factor is a Kalman filter (Foreman-Mackey et al. 2017)
and the gradient its smoother (Durbin & Koopman 2012, section 7.3). Arrays have the channels first,
then the J states, and the spectra last. JAX drops whatever serves only an unused derivative.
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


class Layout(NamedTuple):
    """What each of the J states is."""

    rank: tuple[int, ...]  # its place in its Matérn term
    scaled: tuple[bool, ...]  # whether it belongs to K


class Pencil(NamedTuple):
    """K and Σ. Below the diagonal, each is pᵢ Aᵢ … Aⱼ₊₁ qⱼ over its own states.

    A = exp(x (S − I)), where S moves each state of a term to the place before it.
    """

    diagonal: Array  # of K and of Σ, (M, 2)
    p: Array  # (M, J)
    q: Array  # (M, J)
    x: Array  # since the previous channel, (M, J)


def pencil(wavelength: NDArray, k: Kernel, sigma: Kernel) -> tuple[Layout, Pencil]:
    """From sums of scaled Matérn and white terms."""
    gaps, ones = np.diff(wavelength, prepend=wavelength[0]), np.ones(len(wavelength))
    diagonal, states, columns = [0 * ones, 0 * ones], [], []
    for side, term in [(side, t) for side, whole in enumerate((k, sigma)) for t in whole.terms]:
        variance: Any = 1.0
        amplitude: Any = ones
        while isinstance(term, _Scaled):
            if jnp.shape(term.amplitude) not in ((), ones.shape):
                raise ValueError(f"{jnp.size(term.amplitude)} amplitudes for {len(ones)} channels.")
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
        x = np.sqrt(2 * len(series) - 1) * gaps / term.scale
        for rank, q in enumerate(series):
            states.append((rank, side == 0))
            columns.append((0 * ones if rank else amplitude, q * variance * amplitude, x))
    if not states:  # all is white
        states, columns = [(0, False)], [(0 * ones,) * 3]
    p, q, steps = (jnp.stack(part, axis=1) for part in zip(*columns, strict=True))
    return Layout(*zip(*states, strict=True)), Pencil(jnp.stack(diagonal, axis=1), p, q, steps)


class Solved(NamedTuple):
    """The log density, without its constant, and all that its gradient needs."""

    value: Array
    alpha: Array  # Cₙ⁻¹rₙ, (M, N)
    k_alpha: Array  # (M, N)
    trace: Array  # tr(Cₙ⁻¹K), (N,)
    gradient: Pencil


def solve(layout: Layout, matrices: Pencil, values: Array, residual: Array) -> Solved:
    """For positive ``values`` λ, shaped (N,), and a residual shaped (M, N)."""
    rank, scaled = np.array(layout.rank), np.array(layout.scaled)
    size, read = len(rank), np.flatnonzero(rank == 0)
    weight, ones = jnp.where(scaled[:, None], values, 1.0), jnp.ones_like(values)
    ahead = [np.append(rank[b:] >= b, [False] * b) for b in range(rank.max() + 1)]
    decay = jnp.exp(-matrices.x)
    bands = jnp.stack([decay * matrices.x**b * (m / factorial(b)) for b, m in enumerate(ahead)], 1)
    feeds = np.append(rank[1:] > 0, False)

    def forward(state: tuple, now: tuple) -> tuple[tuple, tuple]:
        (d, p, q, _), a, r = now
        f, mean = _move(a, _move(a, state[0], 0), 1), _move(a, state[1], 0)
        fp = _dot(p, f, read)
        variance = d[0] * values + d[1] - _dot(p, fp, read)
        innovation, shared = r - _dot(p, mean, read), q[:, None] * weight - fp
        gain = shared / variance
        state = f + shared[:, None] * gain, mean + gain * innovation
        return state, (f, mean, gain, variance, innovation)

    def backward(state: tuple, now: tuple) -> tuple[tuple, tuple]:
        (n, u, trace), ((d, p, q, _), a, (f, mean, gain, variance, innovation)) = state, now
        alpha, nk = innovation / variance - _dot(gain, u), _dot(gain, n)
        inverse = 1 / variance + _dot(gain, nk)  # the diagonal of C⁻¹
        column = p[:, None]
        half = column * inverse / 2 - nk
        n, earlier_u = n + column[:, None] * half + half[:, None] * column, u + column * alpha
        h = mean - _dot(earlier_u, f)  # Σ A … A q α over the earlier channels
        own = np.flatnonzero(scaled)
        k_alpha = d[0] * alpha + _dot(q, u, own) + _dot(p, h, np.intersect1d(own, read)) / values
        by_x = _dot(n, _slope(feeds, f, 1)) + earlier_u * _slope(feeds, h, 0)
        by_p, by_q = alpha * h + _dot(column * inverse - nk, f), weight * (alpha * u + nk)
        by_d = jnp.stack([values, ones]) @ (alpha**2 - inverse) / 2
        trace = trace + d[0] * inverse - 2 * _dot(q, nk, own)
        state = _move_back(a, _move_back(a, n, 0), 1), _move_back(a, earlier_u, 0), trace
        return state, (alpha, k_alpha, Pencil(by_d, by_p @ ones, by_q @ ones, by_x @ ones))

    start = jnp.zeros((size, size, len(values))), jnp.zeros((size, len(values)))
    steps = jax.lax.scan(forward, start, (matrices, bands, residual))[1]
    (*_, trace), (alpha, k_alpha, gradient) = jax.lax.scan(
        backward, (*start, 0 * ones), (matrices, bands, steps), reverse=True
    )
    variance, innovation = steps[-2:]
    value = -0.5 * jnp.sum(innovation**2 / variance + jnp.log(variance))
    return Solved(value, alpha, k_alpha, trace, gradient)


def _dot(left: Array, right: Array, states: NDArray | None = None) -> Any:
    """Summed over the first axis, and written out: XLA fuses that, and not a tiny matmul."""
    return sum(left[j] * right[j] for j in (range(len(right)) if states is None else states))


def _shift(x: Array, by: int, axis: int) -> Array:
    """xⱼ₊by, and zero beyond the ends."""
    return jax.lax.pad(x, 0.0, [(-by, by, 0) if i == axis else (0, 0, 0) for i in range(x.ndim)])


def _along(vector: Array | NDArray, x: Array, axis: int) -> Array:
    return x * vector.reshape(-1, *[1] * (x.ndim - 1 - axis))


def _move(bands: Array, x: Array, axis: int) -> Any:
    """Ax."""
    return sum(_along(band, _shift(x, b, axis), axis) for b, band in enumerate(bands))


def _move_back(bands: Array, x: Array, axis: int) -> Any:
    """Aᵀx."""
    return sum(_shift(_along(band, x, axis), -b, axis) for b, band in enumerate(bands))


def _slope(feeds: NDArray, x: Array, axis: int) -> Array:
    """(S − I)x."""
    return _along(feeds, _shift(x, 1, axis), axis) - x if feeds.any() else -x
