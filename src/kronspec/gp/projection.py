"""What a grid's data can say of each channel's amplitudes along a few curves in time."""

import functools
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from kronspec.gp.kernels import Stationary
from kronspec.gp.tuned import LONG, GridLikelihood

_STEP = 0.2  # of the table, in the logarithms. Between nodes it is good to about 1%
_VARIANCES = np.exp(_STEP * np.arange(-104, 104))


class Projection:
    """G(a) = Bᵀ(I + aKt)⁻¹B for an orthonormal basis B, (N, r), from a table that grows on demand.

    Kt is ``kernel(scale)`` on the times, for residuals that were divided by the exposure factor.
    """

    def __init__(self, time: NDArray, kernel: type[Stationary], exposure_factor: NDArray) -> None:
        weights = 1 / exposure_factor
        self._matrix = jax.jit(lambda scale: weights[:, None] * kernel(scale)(time) * weights)
        self._solve: Any = None
        if time.ndim == 1 and len(time) > LONG:
            unused = (1.0, 1.0)  # so long a series has no table of eigenvectors
            grid = GridLikelihood(
                time, scale_range=unused, kernel=kernel, exposure_factor=exposure_factor
            )
            if route := grid._route:
                self._solve = jax.jit(lambda rows, a, scale: route(rows, a, scale).alpha)
        self._eigen = functools.lru_cache(maxsize=max(2, 2**24 // len(time) ** 2))(self._eigen_at)

    def matrix(self, scale: NDArray) -> NDArray:
        """Kt, without the subnormal numbers that slow linear algebra down."""
        matrix = np.asarray(self._matrix(np.atleast_1d(scale)))
        return np.where(np.abs(matrix) < 1e-30, 0, matrix)

    def onto(self, basis: NDArray) -> Any:
        """G as a function of the variances a, (M,), and of the scale; shaped (M, r, r)."""
        table = functools.lru_cache(maxsize=256)(functools.partial(self._table, basis))

        def projected(a: NDArray, scale: NDArray) -> NDArray:
            position = np.log(np.ravel(scale)) / _STEP
            first, *others = np.round(position).astype(int).tolist()
            place = np.log(np.clip(a, _VARIANCES[0], _VARIANCES[-2]) / _VARIANCES[0]) / _STEP
            lower, share = place.astype(int), (place % 1)[:, None, None]
            t = position[0] - first  # quadratic in the first scale, and nearest in any other
            weights = {-1: t * (t - 1) / 2, 0: 1 - t**2, 1: t * (t + 1) / 2}
            tables = [(weight, table((first + i, *others))) for i, weight in weights.items()]
            parts = [w * ((1 - share) * g[lower] + share * g[lower + 1]) for w, g in tables]
            return np.sum(parts, axis=0)

        return projected

    def _table(self, basis: NDArray, node: tuple[int, ...]) -> NDArray:
        size = basis.shape[1]
        if self._solve:
            rows, scale = np.tile(basis.T, (8, 1)), np.exp(_STEP * node[0])
            parts = [
                np.asarray(self._solve(rows, a.repeat(size), scale)) @ basis
                for a in _VARIANCES.reshape(-1, 8)
            ]
            return np.reshape(parts, (-1, size, size))
        values, vectors = self._eigen(node)
        along = vectors.T @ basis
        products = (along[:, :, None] * along[:, None]).reshape(len(along), -1)
        return (1 / (1 + np.outer(_VARIANCES, values)) @ products).reshape(-1, size, size)

    def _eigen_at(self, node: tuple[int, ...]) -> tuple[NDArray, NDArray]:
        values, vectors = np.linalg.eigh(self.matrix(np.exp(_STEP * np.array(node))))
        return np.maximum(values, 0), vectors
