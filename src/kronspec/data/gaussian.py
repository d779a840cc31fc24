"""The normal density of a spectrum's residuals, with its covariance factorised once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from kronspec.errors import KronspecError

_SINGULAR = 1e-6  # a depth's error given the bluer depths, over its marginal error


class Gaussian:
    """It needs only products and sums, so its residuals may be NumPy's arrays or JAX's."""

    def __init__(self, covariance: NDArray) -> None:
        try:
            lower = np.linalg.cholesky(covariance)
        except np.linalg.LinAlgError:
            lower = np.zeros(covariance.shape)
        if not np.all(np.diag(lower) > _SINGULAR * np.sqrt(np.diag(covariance).clip(0))):
            raise KronspecError(
                "The depths' covariance is singular, so they have no likelihood. Use a fit with "
                "free depths, or fewer channels with bin_spectrum."
            )
        self._whitening = solve_triangular(lower, np.eye(len(lower)), lower=True).T
        self._constant = -np.log(np.sqrt(2 * np.pi) * np.diag(lower)).sum()
        level = self._whitening.sum(axis=0)  # an offset of 1, whitened
        self._level = level / np.linalg.norm(level)
        self._log_offset_width = np.log(np.sqrt(2 * np.pi) / np.linalg.norm(level))

    def log_density(self, residual: Any, *, offset: bool) -> Any:
        """Return it along the last axis. An ``offset`` is integrated out, under a prior of 1."""
        white, constant = residual @ self._whitening, self._constant
        if offset:
            white = white - (white @ self._level)[..., None] * self._level
            constant = constant + self._log_offset_width
        return constant - (white**2).sum(axis=-1) / 2
