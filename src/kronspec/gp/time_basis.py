"""The time axis of a grid, reduced to a few hundred dimensions in which its kernel is diagonal."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space, orth

_SINGLE = 150  # directions, beyond which eigenvectors are kept in single precision
_SPLINE = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2  # Catmull-Rom
_BATCH = 2**13  # lags for which the kernel is compiled


class TimeBasis:
    """Orthonormal directions in time, for residuals that have unit white noise once weighted.

    A short series keeps every exposure. A long one keeps the means of a few hundred bins, and what
    ``curves`` do within those bins. All that lies outside these directions counts as white.

    Args:
        time: Increasing, shaped (N,).
        weights: The inverse of each exposure's relative noise, or 0 to leave the exposure out.
        curves: Shaped (r, N): the terms of the mean, which may vary faster than the bins.
        whole: The most exposures that are left unbinned.

    Attributes:
        size: The number of directions, n.
        outside_count: The number of exposures beyond that.
    """

    def __init__(
        self, time: NDArray, weights: NDArray, kernel: Callable, curves: NDArray, whole: int
    ) -> None:
        self.weights, self._kernel = weights, kernel
        used = np.flatnonzero(weights)
        self._length = 1 if len(used) <= whole else -(-len(used) // (whole * 3 // 4))
        self._cadence = np.median(np.diff(time))
        gaps = np.flatnonzero(np.diff(time[used]) > self._length * self._cadence) + 1
        starts = np.concatenate([run[:: self._length] for run in np.split(used, gaps)])
        self._starts = np.append(0, starts[1:])
        self._bin = np.searchsorted(self._starts, np.arange(len(time)), side="right") - 1
        self._norms = np.sqrt(np.add.reduceat(weights**2, self._starts))
        self._factors = weights**2 / self._norms[self._bin]
        self._centres = np.add.reduceat(time * self._factors, self._starts) / self._norms
        self._within = np.zeros((0, len(time)))
        if self._length > 1 and len(curves):
            rest = self.outside(curves)
            sizes = np.linalg.norm(curves * weights, axis=1, keepdims=True) + 1e-300
            self._within = orth((rest / sizes).T, 1e-6).T
        self.size = len(self._starts) + len(self._within)
        self.outside_count = len(used) - self.size

    def reduce(self, rows: NDArray) -> NDArray:
        """Return the components of curves (..., N) along the directions, shaped (..., n)."""
        if self.size == len(self.weights):
            return rows * self.weights
        means = np.add.reduceat(rows * self._factors, self._starts, axis=-1)
        return np.concatenate([means, (rows * self.weights) @ self._within.T], axis=-1)

    def transposed(self, components: NDArray) -> NDArray:
        """Apply the transpose of `reduce`, which carries a gradient back to the exposures."""
        if self.size == len(self.weights):
            return components * self.weights
        within = components[..., len(self._starts) :] @ self._within
        return components[..., self._bin] * self._factors + within * self.weights

    def expand(self, components: NDArray) -> NDArray:
        """Return slow curves (..., N) from their components, as constant within each bin."""
        return components[..., self._bin] / self._norms[self._bin]

    def outside(self, rows: NDArray) -> NDArray:
        """Return the weighted curves less their part along the directions."""
        means = np.add.reduceat(rows * self._factors, self._starts, axis=-1)
        rest = (rows - self.expand(means)) * self.weights
        return rest - rest @ self._within.T @ self._within

    def kernel(self, scale: float) -> tuple[NDArray, float]:
        """Return Kt along the directions, (n, n), and its mean variance outside them."""
        lags = np.abs(self._centres[:, None] - self._centres)
        if self._length == 1:
            between = correlation(self._kernel, lags / scale)
        else:  # Average over the pairs of exposures in two bins.
            shifts = np.arange(1 - self._length, self._length)
            distinct, where = np.unique(np.round(lags / self._cadence * 64), return_inverse=True)
            pairs = np.abs(distinct[:, None] / 64 + shifts) * self._cadence / scale
            shares = (self._length - np.abs(shifts)) / self._length**2
            between = (correlation(self._kernel, pairs) @ shares)[where]
        between = between * np.outer(self._norms, self._norms)
        others = np.count_nonzero(self.weights) - len(between)
        outside = max((self.weights @ self.weights - np.trace(between)) / max(others, 1), 1e-30)
        matrix = outside * np.eye(self.size)
        matrix[: len(between), : len(between)] = between
        return matrix, outside


class Variances(NamedTuple):
    """Kt at one time scale.

    Attributes:
        nodes, shares: The tabulated scales on either side, and how much each one counts.
        values: Its eigenvalues from the largest down, and then its variance outside the basis.
        slopes: The derivatives of their logarithms in that of the scale.
    """

    nodes: tuple[float, ...]
    shares: NDArray
    values: NDArray
    slopes: NDArray


class TimeTable:
    """The eigenvectors of Kt at a ladder of time scales. Each is found when it is first needed.

    The eigenvalues are interpolated. A log-likelihood takes them with the eigenvectors of the scale
    on either side, and blends the two results, whose errors then cancel to first order.

    Args:
        step: Between the logarithms of the scales. With 0, every scale is solved exactly.
        away: Shaped (r, n): curves that are projected out first.
    """

    def __init__(self, basis: TimeBasis, step: float, away: NDArray | None = None) -> None:
        self.step, self._basis = step, basis
        self._rest = None
        if away is not None and len(away):
            sizes = np.linalg.norm(away, axis=1, keepdims=True) + 1e-300
            self._rest = null_space(away / sizes, 1e-9)
        self._nodes: dict[float, tuple[NDArray, NDArray]] = {}
        self._cubics: dict[float, NDArray] = {}

    def at(self, log_scale: float) -> Variances:
        if not self.step:
            logs = self._solved(log_scale)[0]
            return Variances((log_scale,), np.ones(1), np.exp(logs), 0 * logs)
        lower, t = divmod(log_scale / self.step, 1)
        if lower not in self._cubics:
            around = [self._solved((lower + i) * self.step)[0] for i in (-1, 0, 1, 2)]
            self._cubics[lower] = _SPLINE @ around
        logs, slopes = np.array([[1, t, t**2, t**3], [0, 1, 2 * t, 3 * t**2]]) @ self._cubics[lower]
        nodes = lower * self.step, (lower + 1) * self.step
        return Variances(nodes, np.array([1 - t, t]), np.exp(logs), slopes / self.step)

    def along(self, rows: NDArray, nodes: tuple[float, ...]) -> NDArray:
        """Return rows (..., n) along the eigenvectors at each of the nodes, side by side."""
        vectors = [self._solved(node)[1] for node in nodes]
        rows = rows.astype(vectors[0].dtype, copy=False)
        return np.concatenate([rows @ own for own in vectors], axis=-1, dtype=float)

    def transposed(self, rows: NDArray, nodes: tuple[float, ...]) -> NDArray:
        """Apply the transpose of `along`."""
        vectors, size = [self._solved(node)[1] for node in nodes], rows.shape[-1] // len(nodes)
        rows = rows.astype(vectors[0].dtype, copy=False)
        parts = (rows[..., i * size : (i + 1) * size] @ own.T for i, own in enumerate(vectors))
        return functools.reduce(np.add, parts).astype(float, copy=False)

    def each(self, apply: Callable, rows: NDArray, times: list[Variances]) -> NDArray:
        """Apply `along` or `transposed` to a batch of rows, (B, r, ...), each at its own time.

        Those that lie between the same nodes go through one product, which is much faster.
        """
        found: dict[int, NDArray] = {}
        for nodes in {time.nodes for time in times}:
            alike = [index for index, time in enumerate(times) if time.nodes == nodes]
            joined = apply(np.concatenate(rows[alike]), nodes)
            found |= dict(zip(alike, joined.reshape(len(alike), rows.shape[1], -1), strict=True))
        return np.array([found[index] for index in range(len(times))])

    def _solved(self, node: float) -> tuple[NDArray, NDArray]:
        """Return the logarithms of the eigenvalues, and the eigenvectors."""
        if node not in self._nodes:
            self._nodes = self._nodes if self.step else {}
            self._nodes[node] = self._solve(node)
        return self._nodes[node]

    def _solve(self, log_scale: float) -> tuple[NDArray, NDArray]:
        matrix, outside = self._basis.kernel(np.exp(log_scale))
        floor = 1e-15 * np.trace(matrix)  # Smaller eigenvalues are rounding errors.
        if self._rest is not None:
            matrix = self._rest.T @ matrix @ self._rest
        values, vectors = np.linalg.eigh(matrix)
        if self._rest is not None:
            vectors = self._rest @ vectors
        logs = np.log(np.maximum(np.append(values[::-1], outside), floor))
        # Single precision is enough for a table, and halves the time of its products.
        precision = np.float32 if self.step and len(matrix) > _SINGLE else float
        return logs, np.ascontiguousarray(vectors[:, ::-1], dtype=precision)


def correlation(kernel: Callable, lags: NDArray) -> NDArray:
    """Evaluate the kernel at lags of any shape, without the subnormal numbers that slow LAPACK."""
    batches = np.pad(lags.ravel(), (0, -lags.size % _BATCH)).reshape(-1, _BATCH)
    values = np.concatenate([_profile(kernel, batch) for batch in batches])[: lags.size]
    return np.where(values < 1e-30, 0, values).reshape(lags.shape)


@functools.partial(jax.jit, static_argnums=0)
def _profile(kernel: Callable, lags: jax.Array) -> jax.Array:
    return kernel(1.0)(lags, np.zeros(1))[:, 0]
