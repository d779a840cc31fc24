"""A linear model in Gaussian noise, with flat priors. All the quick searches rest on it."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

_DISTINCT = 1e-6  # a singular value, below which a curve counts as a sum of the others


class LinearModel:
    """Takes the curves of a design out of light curves, and out of templates to compare with them.

    Args:
        design: Shaped (terms, N).
        noise: Each point's standard deviation (N,), or their covariance (N, N). By default 1.

    Attributes:
        freedom: The number of points, less that of the design's distinct curves.
        log_volume: The part of the log marginal likelihood that does not depend on the data.
    """

    def __init__(self, design: NDArray, noise: NDArray | None = None) -> None:
        noise = np.ones(design.shape[1]) if noise is None else noise
        self._root = np.linalg.cholesky(noise) if noise.ndim == 2 else noise
        whitened = self._whitened(design)
        sizes = np.maximum(np.linalg.norm(whitened, axis=1), 1e-300)
        _, values, vectors = np.linalg.svd(whitened / sizes[:, None], full_matrices=False)
        is_kept = values > _DISTINCT * values[0]
        self._basis = vectors[is_kept]
        self.freedom = design.shape[1] - len(self._basis)
        widths = np.diag(self._root) if noise.ndim == 2 else noise
        self.log_volume = -np.log(np.r_[widths, values[is_kept], sizes[sizes > 1e-300]]).sum()

    def residuals(self, rows: NDArray) -> NDArray:
        """Return what least squares leaves of each row (..., N), in units of the noise."""
        rows = self._whitened(rows)
        return rows - rows @ self._basis.T @ self._basis

    def _whitened(self, rows: NDArray) -> NDArray:
        if self._root.ndim == 1:
            return rows / self._root
        return solve_triangular(self._root, rows.T, lower=True).T
