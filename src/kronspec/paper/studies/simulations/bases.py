"""Eigenbases of the squared-exponential matrix, shared by all data sets on one grid."""

import functools

import numpy as np
from numpy.typing import NDArray

from kronspec.paper.studies.simulations.design import Range

FINEST = 2**14
"""Nodes are numbered from 0 to this, evenly in the logarithm between a prior's limits."""

_CACHE_BYTES = 400e6


class Bases:
    """The matrix of points ``x`` at each node of the length scale's prior.

    Equal limits fix the length scale, and limits of zero make the points independent.
    """

    def __init__(self, x: NDArray, limits: Range) -> None:
        self._squared = (x[:, None] - x) ** 2
        self.limits = limits
        self.fixed = limits[0] == limits[1]
        self.at = functools.lru_cache(int(_CACHE_BYTES / self._squared.nbytes))(self._decompose)

    def scale(self, node: NDArray) -> NDArray:
        """The length scale at each node."""
        low, high = self.limits
        return low ** (1 - node / FINEST) * high ** (node / FINEST)

    def _decompose(self, node: int) -> tuple[NDArray, NDArray]:
        """Eigenvalues, and eigenvectors as columns."""
        scale = self.scale(np.asarray(node))
        if scale == 0:
            return np.ones(len(self._squared)), np.eye(len(self._squared))
        # The floor keeps subnormal numbers, which are very slow, out of the linear algebra.
        values, vectors = np.linalg.eigh(np.exp(np.maximum(-0.5 * self._squared / scale**2, -100)))
        return np.maximum(values, 0), vectors
