"""A table of the squared-exponential time matrix's eigenvectors against its length scale.

The matrix has low numerical rank r, and over a band of length scales its range lies in one fixed
orthonormal basis U (N × r). So Kt = (UV)(UV)ᵀ, where the columns of V (r × r) are eigenvectors
scaled by the roots of their eigenvalues. V is smooth in log l, so a short polynomial on each
narrow panel reproduces it. The exception is where a gap in the times nearly splits the matrix in
two, and eigenvalues of the halves pass close by each other; such panels are marked.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

PANEL = 0.1  # width in log l, before any halving
_BUDGET = 1_500_000  # coefficients in a band, beyond which panels are not halved
ORDER = 8  # polynomial coefficients in a panel
TOLERANCE = 2e-12  # on any element of Kt, whose diagonal is 1
RANKS = (36, 60, 84, 128)  # of the bands, from long length scales to short
_LARGE = 400  # times


class Band(NamedTuple):
    """Adjacent panels that share a basis."""

    start: float  # log l at the lower edge
    width: float  # of a panel in log l
    basis: NDArray  # U, (N, r)
    coefficients: NDArray  # of V, (panels, ORDER, r, r), by increasing log l
    accurate: NDArray  # (panels,); the others must be solved at full rank


def tabulate(
    time: NDArray, shortest: float, longest: float, weights: NDArray | float = 1.0
) -> list[Band]:
    """Adjacent bands from ``longest`` down, for as far as the rank is low enough to pay.

    Every panel is checked against the true matrix, whose rows and columns take the ``weights``.
    """
    weights = np.broadcast_to(weights, time.shape)
    return _tabulate(tuple(time), shortest, longest, tuple(weights))


@functools.lru_cache(maxsize=1)  # a white light curve's table serves its channels too
def _tabulate(times: tuple, shortest: float, longest: float, weights: tuple) -> list[Band]:
    time = np.array(times)
    squared, products = (time[:, None] - time) ** 2, np.outer(weights, weights)

    def matrix(log_scale: float) -> NDArray:
        # The floor keeps subnormal numbers, which are very slow, out of the linear algebra.
        return products * np.exp(np.maximum(-0.5 * np.exp(-2 * log_scale) * squared, -100))

    bands: list[Band] = []
    top, bottom = np.log(longest) + 1e-9, np.log(shortest)
    for rank in (rank for rank in RANKS if rank <= 0.7 * len(time)):
        if count := _panels_within_rank(matrix, top, bottom, rank):
            start = top - count * PANEL
            basis = np.linalg.svd(_stack(matrix, start, top), full_matrices=False)[2][
                :rank
            ].T.copy()
            band = _band(matrix, basis, start, count)
            if not band.accurate.any():
                break
            bands.append(band)
            top = start
    return bands


def _band(matrix: Callable, basis: NDArray, start: float, count: int) -> Band:
    """Halve the panels until nearly all are accurate, or the band would be too large."""
    width = PANEL
    while True:
        panels = [_panel(matrix, basis, start + width * i, width) for i in range(count)]
        coefficients, accurate = (np.array(part) for part in zip(*panels, strict=True))
        if accurate.mean() > 0.9 or 2 * coefficients.size > _BUDGET:
            return Band(start, width, basis, coefficients, accurate)
        width, count = width / 2, 2 * count


def _stack(matrix: Callable, start: float, top: float) -> NDArray:
    """Matrices from across a band, whose rows span what its basis must. Most are short.

    Neighbouring rows of a large matrix are so alike that a third of them will do.
    """
    steps = np.linspace(0, 1, 6) ** 2
    matrices = [matrix(start + step * (top - start)) for step in steps]
    return np.vstack([k[i % 3 :: 3] if len(k) > _LARGE else k for i, k in enumerate(matrices)])


def _panels_within_rank(matrix: Callable, top: float, bottom: float, rank: int) -> int:
    low, high = 0, max(0, int(np.ceil((top - bottom) / PANEL)))
    while low < high:
        middle = (low + high + 1) // 2
        stacked = _stack(matrix, top - middle * PANEL, top)
        if np.linalg.svd(stacked, compute_uv=False)[rank] < TOLERANCE / 2:
            low = middle
        else:
            high = middle - 1
    return low


def _panel(matrix: Callable, basis: NDArray, start: float, width: float) -> tuple[NDArray, bool]:
    """V's polynomial, and whether it is accurate."""
    nodes = chebyshev.chebpts1(ORDER)
    factors, previous = [], None
    for node in nodes:
        values, vectors = np.linalg.eigh(basis.T @ matrix(start + width * (node + 1) / 2) @ basis)
        if previous is not None:  # follow each eigenvector through changes of sign and of order
            overlap = previous.T @ vectors
            rows, order = linear_sum_assignment(np.abs(overlap), maximize=True)
            values, vectors = (
                values[order],
                vectors[:, order] * np.copysign(1, overlap[rows, order]),
            )
        factors.append(vectors * np.sqrt(np.maximum(values, 0)))
        previous = vectors
    series = np.linalg.solve(np.vander(nodes, increasing=True), np.reshape(factors, (ORDER, -1)))
    coefficients, errors = series.reshape(np.shape(factors)), []
    for x in (-1.0, -0.4, 0.0, 0.7, 1.0):  # near the peaks of the interpolation error
        v = polynomial.polyval(x, coefficients)
        factor, gram = basis @ v, v.T @ v
        errors.append(factor @ factor.T - matrix(start + width * (x + 1) / 2))
        errors.append((gram - np.diag(np.diag(gram))) / len(basis))
    return coefficients, all(np.abs(error).max() <= TOLERANCE for error in errors)
