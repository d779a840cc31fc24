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

_STEP = 0.08  # between the tabulated time scales, in their logarithm
_PAD = 32  # visits of about one length then share their compiled code


class Collapsed(NamedTuple):
    """The residuals along the eigenvectors of Kt at each of S time scales, padded with zeros."""

    wavelength: NDArray  # (M,)
    heights: NDArray  # (M,) that multiply h_WSS
    shortest: float  # the logarithm of the first scale
    variances: NDArray  # (S, n)
    residuals: NDArray  # (S, M, n)
    count: float  # n, before the padding

    @classmethod
    def of(cls, dataset: Dataset, residual: NDArray, curves: list[NDArray]) -> "Collapsed":
        """From the (M, N) residuals near the best fit, and the (N,) curves to project away."""
        covariance = dataset.covariance
        rows = np.reshape(curves, (len(curves), residual.shape[1])) / covariance.exposure_factor
        rest = null_space(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300))
        left = residual / covariance.exposure_factor @ rest
        low, high = np.log(covariance.time_scales)
        count, size = rest.shape[1], -(-len(rest) // _PAD) * _PAD
        logs = np.arange(low, high + _STEP, _STEP)
        variances = np.zeros((-(-len(logs) // _PAD) * _PAD, size))
        residuals = np.zeros((len(variances), len(left), size))
        for node, scale in enumerate(np.exp(logs)):
            values, vectors = np.linalg.eigh(rest.T @ covariance.projection.matrix(scale) @ rest)
            variances[node, :count], residuals[node, :, :count] = values, left @ vectors
        wavelength = dataset.curves.wavelength
        heights = np.broadcast_to(covariance.heights, wavelength.shape)
        return jax.device_put(
            cls(wavelength, heights, low, np.maximum(variances, 0), residuals, float(count))
        )

    def log_likelihood(self, p: Values) -> Array:
        """Up to a constant, at the nearest tabulated ``l_t``."""
        p = {**p, "h_WSS": p["h_WSS"] * self.heights} if "h_WSS" in p else p
        k, sigma = (kernel(self.wavelength) for kernel in wavelength_kernels(p))
        root = jnp.linalg.cholesky(sigma)
        whiten = solve_triangular(root, jnp.eye(len(k)), lower=True)
        a, vectors = jnp.linalg.eigh(whiten @ k @ whiten.T)
        node = jnp.round((jnp.log(p["l_t"]) - self.shortest) / _STEP).astype(int)
        total = 1 + jnp.maximum(a, 0)[:, None] * self.variances[jnp.maximum(node, 0)]
        rotated = vectors.T @ whiten @ self.residuals[jnp.maximum(node, 0)]
        volume = self.count * jnp.log(jnp.diag(root)).sum()
        return -jnp.sum(rotated**2 / total + jnp.log(total)) / 2 - volume
