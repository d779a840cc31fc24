"""A table of the squared-exponential time matrix's eigenvectors against its length scale.

The matrix has low numerical rank r, and over a band of length scales its range lies in one fixed
orthonormal basis U (N × r). So Kt = (UV)(UV)ᵀ, where the columns of V (r × r) are eigenvectors
scaled by the roots of their eigenvalues. Eigenvalues of this kernel never cross, so V is smooth
in log l, and a short polynomial on each narrow panel of log l reproduces it.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from numpy.typing import NDArray

PANEL = 0.1  # width in log l
ORDER = 8  # polynomial coefficients in a panel
TOLERANCE = 2e-12  # on any element of Kt, whose diagonal is 1
RANKS = (36, 68, 128)  # of the bands, from long length scales to short


class Band(NamedTuple):
    """Adjacent panels that share a basis."""

    start: float  # log l at the lower edge
    basis: NDArray  # U, (N, r)
    coefficients: NDArray  # of V, (panels, ORDER, r, r), by increasing log l


def tabulate(time: NDArray, shortest: float, longest: float) -> list[Band]:
    """Adjacent bands from ``longest`` down, for as far as the table is accurate and pays.

    Every panel is checked against the true matrix. The first that fails ends the table, and
    the caller must use the exact solver below the last band.
    """
    squared = (time[:, None] - time) ** 2
    bands: list[Band] = []
    top, bottom = np.log(longest) + 1e-9, np.log(shortest)
    for rank in (rank for rank in RANKS if rank <= 0.7 * len(time)):
        count = _panels_within_rank(squared, top, bottom, rank)
        if count == 0:
            continue
        probes = np.linspace(top - count * PANEL, top, 6)
        stacked = np.vstack([_matrix(squared, x) for x in probes])
        basis = np.linalg.svd(stacked, full_matrices=False)[2][:rank].T.copy()
        panels = []
        while len(panels) < count and (panel := _panel(squared, basis, top - PANEL)) is not None:
            panels.append(panel)
            top -= PANEL
        if panels:
            bands.append(Band(top, basis, np.array(panels[::-1])))
    return bands


def _matrix(squared: NDArray, log_scale: float) -> NDArray:
    # The floor keeps subnormal numbers, which are very slow, out of the linear algebra.
    return np.exp(np.maximum(-0.5 * np.exp(-2 * log_scale) * squared, -100))


def _panels_within_rank(squared: NDArray, top: float, bottom: float, rank: int) -> int:
    low, high = 0, max(0, int(np.ceil((top - bottom) / PANEL)))
    while low < high:
        middle = (low + high + 1) // 2
        if np.linalg.eigvalsh(_matrix(squared, top - middle * PANEL))[-rank] < TOLERANCE / 10:
            low = middle
        else:
            high = middle - 1
    return low


def _panel(squared: NDArray, basis: NDArray, start: float) -> NDArray | None:
    nodes = chebyshev.chebpts1(ORDER)
    factors: list[NDArray] = []
    for node in nodes:
        matrix = _matrix(squared, start + PANEL * (node + 1) / 2)
        values, vectors = np.linalg.eigh(basis.T @ matrix @ basis)
        factor = vectors * np.sqrt(np.maximum(values, 0))
        if factors:
            factor *= np.where(np.sum(factor * factors[-1], axis=0) < 0, -1, 1)
        factors.append(factor)
    series = np.linalg.solve(np.vander(nodes, increasing=True), np.reshape(factors, (ORDER, -1)))
    coefficients = series.reshape(np.shape(factors))
    for x in (-1.0, 0.0, 1.0):  # where the interpolation error peaks
        factor = basis @ polynomial.polyval(x, coefficients)
        error = factor @ factor.T - _matrix(squared, start + PANEL * (x + 1) / 2)
        if np.abs(error).max() > TOLERANCE:
            return None
    return coefficients
