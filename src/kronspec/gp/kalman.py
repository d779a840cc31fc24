"""N independent spectra, each with covariance Cₙ = λₙK + Σ, solved together along wavelength.

K and Σ are quasiseparable, so the Cholesky factor is a Kalman filter (Foreman-Mackey et al. 2017)
and the gradient its smoother (Durbin & Koopman 2012, section 7.3). Arrays have the channels first,
then the J states, and the spectra last. JAX drops whatever serves only an unused derivative.

XLA recomputes a sum for each of its uses, unless it ends in a division or is carried to the next
step. The steps are cut with that in mind, which makes them several times faster.
"""

from math import factorial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from kronspec.gp.kernels import Exponential, Kernel, Matern32, Matern52, Stationary, White, _Scaled

MATERN = {Exponential: (1.0,), Matern32: (1.0, 1.0), Matern52: (1.0, 1.0, 2 / 3)}
"""Each kernel is e⁻ˣ Σⱼ qⱼ xʲ/j!, where x is √(2J − 1) times the distance in length scales."""

_NODES = 96


class Layout(NamedTuple):
    """What each of the J states is."""

    rank: tuple[int, ...]  # its place in its Matérn term
    scaled: tuple[bool, ...]  # whether it belongs to K


class Pencil(NamedTuple):
    """K and Σ. Below the diagonal, each is hᵢ hⱼ pᵀ Aᵢ … Aⱼ₊₁ q over its own states.

    p picks the first state of each term. A = exp(rate × gap × (S − I)), where S moves each state
    of a term to the place before it.
    """

    diagonal: Array  # of K and of Σ, (M, 2)
    amplitude: Array  # h, (M, J)
    q: Array  # (J,)
    rate: Array  # (J,)


def pencil(channels: int, k: Kernel, sigma: Kernel) -> tuple[Layout, Pencil]:
    """From sums of scaled Matérn and white terms."""
    ones = np.ones(channels)
    diagonal, states, columns = [0 * ones, 0 * ones], [], []
    for side, term in [(side, t) for side, whole in enumerate((k, sigma)) for t in whole.terms]:
        variance: Any = 1.0
        amplitude: Any = ones
        while isinstance(term, _Scaled):
            if jnp.shape(term.amplitude) not in ((), ones.shape):
                raise ValueError(f"{jnp.size(term.amplitude)} amplitudes for {channels} channels.")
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
    return Layout(*zip(*states, strict=True)), Pencil(*parts)


class Solved(NamedTuple):
    """The log density, without its constant, and all that its gradient needs."""

    value: Array
    alpha: Array  # Cₙ⁻¹rₙ, (M, N)
    half: Array  # Hα, where H is upper triangular and H + Hᵀ = K
    trace: Array  # tr(Cₙ⁻¹K), (N,)
    gradient: Pencil


class _Channel(NamedTuple):
    diagonal: Array  # (2,)
    p: Array  # with the amplitude, (J,)
    amplitude: Array  # (J,)
    gap: Array  # from the channel before
    bands: Array  # the diagonals of A


def solve(layout: Layout, matrices: Pencil, gaps: Array, values: Array, residual: Array) -> Solved:
    """For increasing, positive ``values`` λ, shaped (N,), and a residual shaped (M, N)."""
    scans = _Scans(layout, matrices, gaps)
    _, shared, variance, innovation = scans.filter(values, residual)
    alpha, half, by_misfit = scans.smooth(values, shared, variance, innovation)
    value = -0.5 * jnp.sum(innovation**2 / variance + jnp.log(variance))

    # log det C is analytic within π of the real log λ, so a few values give its slopes at all.
    nodes, logs = chebyshev.chebpts1(_NODES), jnp.log(values)
    centre, reach = (logs[-1] + logs[0]) / 2, (logs[-1] - logs[0]) / 2 + 0.1
    polynomials = jnp.cos(jnp.arccos((logs - centre) / reach)[:, None] * np.arange(_NODES))
    interpolate = polynomials @ np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1))
    trace, by_volume = scans.volume(jnp.exp(centre + reach * nodes), interpolate.sum(axis=0))
    trace = jnp.exp(interpolate @ jnp.log(jnp.maximum(trace, 1e-200)))
    return Solved(value, alpha, half, trace, jax.tree.map(jnp.add, by_misfit, by_volume))


class _Scans:
    """The passes along wavelength. Gradients are those of the log density."""

    def __init__(self, layout: Layout, matrices: Pencil, gaps: Array) -> None:
        rank, self.scaled, self.q = np.array(layout.rank), np.array(layout.scaled), matrices.q
        self.first, self.feeds = rank == 0, np.append(rank[1:] > 0, False)
        x = gaps[:, None] * matrices.rate
        ahead = [np.append(rank[b:] >= b, [False] * b) for b in range(rank.max() + 1)]
        bands = jnp.stack([x**b * (own / factorial(b)) for b, own in enumerate(ahead)], axis=1)
        h = matrices.amplitude
        self.channels = _Channel(
            matrices.diagonal, h * self.first, h, gaps, bands * jnp.exp(-x)[:, None]
        )

    def weight(self, values: Array) -> Array:
        return jnp.where(self.scaled[:, None], values, 1.0)

    def filter(self, values: Array, residual: Array) -> tuple[Array, ...]:
        """What the earlier channels say of each.

        That is the explained covariance f of the state, the state's remaining covariance with the
        point, and the point's remaining variance and value.
        """
        q, read = self.q[:, None] * self.weight(values), np.flatnonzero(self.first)

        def step(state: tuple, now: tuple) -> tuple[tuple, tuple]:
            (f, mean, shared, variance, innovation), (c, r) = state, now
            f = _move(c.bands, _move(c.bands, f + shared[:, None] * (shared / variance), 0), 1)
            mean = _move(c.bands, mean + shared * (innovation / variance), 0)
            fp = _dot(c.p, f, read)
            variance = c.diagonal[0] * values + c.diagonal[1] - _dot(c.p, fp, read)
            own = c.amplitude[:, None] * q - fp, variance, r - _dot(c.p, mean, read)
            return (f, mean, *own), (f, *own)

        zero = jnp.zeros_like(q)
        start = jnp.zeros((len(q), *q.shape)), zero, zero, jnp.ones_like(values), zero[0]
        return jax.lax.scan(step, start, (self.channels, residual))[1]

    def smooth(self, values: Array, *steps: Array) -> tuple[Array, Array, Pencil]:
        """α, Hα, and the gradient of −rᵀC⁻¹r/2, which is αᵀ ∂C α/2."""
        weight, own = self.weight(values), np.flatnonzero(self.scaled)
        q = self.q[:, None] * weight

        def step(state: tuple, now: tuple) -> tuple[tuple, tuple]:
            (u, du, by_q, by_rate), (c, shared, variance, innovation) = state, now
            alpha = (innovation - _dot(shared, u)) / variance
            half = c.diagonal[0] / 2 * alpha + _dot(c.amplitude * self.q, u, own)
            source = c.amplitude[:, None] * alpha
            earlier = _move_back(c.bands, u + c.p[:, None] * alpha, 0)
            slope = _move_back(c.bands, du, 0) + c.gap * _slope_back(self.feeds, earlier)
            state = earlier, slope, by_q + source * u, by_rate + source * du
            return state, (alpha, half, (q * u) @ alpha)

        def onward(h: Array, now: tuple) -> tuple[Array, Array]:
            c, alpha = now
            h = _move(c.bands, h, 0)
            return h + c.amplitude[:, None] * q * alpha, h @ alpha

        zero = jnp.zeros_like(q)
        (*_, by_q, by_rate), (alpha, half, by_later) = jax.lax.scan(
            step, (zero,) * 4, (self.channels, *steps), reverse=True
        )
        by_earlier = jax.lax.scan(onward, zero, (self.channels, alpha))[1]
        by_diagonal = alpha**2 @ jnp.stack([values, jnp.ones_like(values)], axis=1) / 2
        by_amplitude = by_later + by_earlier * self.first
        sums = (weight * by_q).sum(axis=1), (q * by_rate).sum(axis=1)
        return alpha, half, Pencil(by_diagonal, by_amplitude, *sums)

    def volume(self, values: Array, counts: Array) -> tuple[Array, Pencil]:
        """Each tr(C⁻¹K), and the gradient of −Σ counts × log det C / 2.

        A change in f moves log det C by −tr(n δf), where n runs backwards.
        """
        weight = self.weight(values)
        q = self.q[:, None] * weight
        steps = self.filter(values, jnp.zeros(len(self.channels.gap)))[:3]

        def step(state: tuple, now: tuple) -> tuple[tuple, tuple]:
            (n, by_q, by_rate), (c, f, shared, variance) = state, now
            variances = variance + 0 * c.p[:, None]
            nk = _dot(shared, n) / variances
            inverse = (1 + _dot(shared, nk)) / variance  # the diagonal of C⁻¹
            p = c.p[:, None]
            half = p * inverse / 2 - nk
            n = n + p[:, None] * half + half[:, None] * p
            by_rate += c.gap * _dot(n, _slope(self.feeds, f, 1))
            by_amplitude = q * nk + self.first[:, None] * _dot(p * inverse - nk, f)
            n = _move_back(c.bands, _move_back(c.bands, n, 0), 1)
            return (n, by_q + c.amplitude[:, None] * nk, by_rate), (inverse, by_amplitude @ counts)

        start = jnp.zeros_like(steps[0][0]), jnp.zeros_like(q), jnp.zeros_like(q)
        (_, by_q, by_rate), (inverse, by_amplitude) = jax.lax.scan(
            step, start, (self.channels, *steps), reverse=True
        )
        trace = self.channels.diagonal[:, 0] @ inverse - 2 * (self.q * self.scaled) @ by_q
        by_diagonal = inverse @ jnp.stack([values * counts, counts], axis=1) / -2
        return trace, Pencil(by_diagonal, by_amplitude, weight * by_q @ counts, by_rate @ counts)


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


def _slope_back(feeds: NDArray, x: Array) -> Array:
    """(S − I)ᵀx."""
    return _shift(_along(feeds, x, 0), -1, 0) - x if feeds.any() else -x
