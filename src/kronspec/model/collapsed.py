"""A quick stand-in for a small data set's likelihood, with its channels' means integrated out.

It is the restricted likelihood (Patterson & Thompson 1971): that of the residuals once a few curves
in time are projected away. Samplers propose with it, and then correct against the exact model.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular
from numpy.typing import NDArray
from scipy.linalg import null_space

from kronspec.model.covariance import wavelength_kernels
from kronspec.model.dataset import Dataset
from kronspec.model.parameter import Values

_FINE, _COARSE = 0.08, 0.2  # between the tabulated time scales, in their logarithm
_SHORT = 200  # exposures, beyond which a fine table takes seconds
_PAD = 32  # visits of about one length then share their compiled code


class Collapsed(NamedTuple):
    """The residuals along the eigenvectors of Kt at each of S time scales, padded with zeros.

    Single precision is enough for those, and makes their logarithms several times faster.
    """

    wavelength: NDArray  # (M,)
    heights: NDArray  # (M,) that multiply h_WSS
    shortest: float  # the logarithm of the first scale
    step: float
    variances: NDArray  # (S, n)
    residuals: NDArray  # (S, M, n)
    count: float  # n, before the padding

    @classmethod
    def of(cls, dataset: Dataset, residual: NDArray, curves: list[NDArray]) -> "Collapsed":
        """From the (M, N) residuals near the best fit, and the (N,) curves to project away."""
        covariance, (channels, exposures) = dataset.covariance, residual.shape
        rows = np.reshape(curves, (len(curves), exposures)) / covariance.exposure_factor
        rest = null_space(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300))
        left, count = residual / covariance.exposure_factor @ rest, rest.shape[1]
        (low, high), step = np.log(covariance.time_scales), _FINE if count < _SHORT else _COARSE
        logs = np.arange(low, high + step, step)
        nodes, size = (-(-n // _PAD) * _PAD for n in (len(logs), exposures))
        variances = np.zeros((nodes, size), np.float32)
        residuals = np.zeros((nodes, channels, size), np.float32)
        for node, scale in enumerate(np.exp(logs)):
            values, vectors = np.linalg.eigh(rest.T @ covariance.projection.matrix(scale) @ rest)
            variances[node, :count] = np.where(values > 1e-12, values, 0)
            residuals[node, :, :count] = left @ vectors
        wavelength = dataset.curves.wavelength
        heights = np.broadcast_to(covariance.heights, wavelength.shape)
        found = cls(wavelength, heights, low, np.float64(step), variances, residuals, float(count))
        return jax.device_put(found)

    def log_likelihood(self, p: Values) -> Array:
        """Up to a constant, at the nearest tabulated ``l_t``."""
        p = {**p, "h_WSS": p["h_WSS"] * self.heights} if "h_WSS" in p else p
        k, sigma = (kernel(self.wavelength) for kernel in wavelength_kernels(p))
        root = jax.lax.linalg.cholesky(sigma, symmetrize_input=False)
        whiten = solve_triangular(root, jnp.eye(len(k)), lower=True)
        vectors, a = jax.lax.linalg.eigh(whiten @ k @ whiten.T, symmetrize_input=False)
        node = jnp.maximum(jnp.round((jnp.log(p["l_t"]) - self.shortest) / self.step), 0)
        variances, residuals = (x[node.astype(int)] for x in (self.variances, self.residuals))
        total = 1 + jnp.maximum(a, 0).astype(np.float32)[:, None] * variances
        rotated = (vectors.T @ whiten).astype(np.float32) @ residuals
        volume = self.count * jnp.log(jnp.diag(root)).sum()
        return -jnp.sum(rotated**2 / total + jnp.log(total), axis=1).astype(float).sum() / 2 - volume
