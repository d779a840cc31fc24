"""A quick stand-in for a small data set's likelihood, with its channels' means integrated out.

It is the restricted likelihood (Patterson & Thompson 1971): that of the residuals once a few curves
in time are projected away. Samplers propose with it, and then correct against the exact model.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular
from numpy.typing import NDArray
from scipy.linalg import eigh, null_space

from kronspec.model.covariance import wavelength_kernels
from kronspec.model.dataset import Dataset
from kronspec.model.parameter import Values

_FINE, _COARSE = 0.08, 0.2  # between the tabulated time scales, in their logarithm
_SHORT = 200  # exposures, beyond which a fine table takes seconds
FEW = 40
"""With more channels than this, their white and high-frequency noise are held."""

_COUPLED = 12  # of the modes across such channels: the smoothest. The rest count as independent
_PAD = 32  # visits of about one length then share their compiled code


class Restriction:
    """The eigenvectors of Kt at S time scales, once these (N,) curves are projected away.

    Single precision is enough for those, and makes the logarithms several times faster.

    Args:
        sigma: Σλ near the best fit.
    """

    def __init__(self, dataset: Dataset, curves: list[NDArray], sigma: NDArray) -> None:
        covariance, exposures = dataset.covariance, len(dataset.curves.time)
        rows = np.reshape(curves, (len(curves), exposures)) / covariance.exposure_factor
        rest = null_space(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300), 1e-6)
        weighted, count = rest / covariance.exposure_factor[:, None], rest.shape[1]
        (low, high), step = np.log(covariance.time_scales), _FINE if count < _SHORT else _COARSE
        logs = np.arange(low, high + step, step)
        nodes, size = (-(-n // _PAD) * _PAD for n in (len(logs), exposures))
        variances = np.zeros((nodes, size), np.float32)
        self._vectors = np.zeros((len(logs), exposures, count), np.float32)
        for node, scale in enumerate(np.exp(logs)):
            values, own = np.linalg.eigh(rest.T @ covariance.projection.matrix(scale) @ rest)
            variances[node, :count] = np.where(values > 1e-12, values, 0)
            self._vectors[node] = weighted @ own
        wavelength = dataset.curves.wavelength
        heights = np.broadcast_to(covariance.heights, wavelength.shape)
        self._modes = _modes(wavelength, heights, sigma) if len(wavelength) > FEW else None
        self._shape = nodes, len(wavelength), size
        fields = wavelength, heights, low, np.float64(step), np.float64(count), variances
        self._fields: Any = jax.device_put((*fields, self._modes))

    def of(self, residual: NDArray) -> "Collapsed":
        """The likelihood of an (M, N) residual."""
        along, (nodes, _, count) = np.zeros(self._shape, np.float32), self._vectors.shape
        residual = residual if self._modes is None else self._modes @ residual
        along[:nodes, :, :count] = residual.astype(np.float32) @ self._vectors
        return Collapsed._make((*self._fields, jax.device_put(along)))


def _modes(wavelength: NDArray, heights: NDArray, sigma: NDArray) -> NDArray:
    """Rows that whiten Σλ, smoothest first. Any stationary kernel is nearly diagonal in them."""
    rough = np.exp(-np.abs(wavelength[:, None] - wavelength) / np.ptp(wavelength))
    return eigh(rough + np.diag(heights**2) / len(heights) ** 2, sigma)[1].T[::-1].copy()


class Collapsed(NamedTuple):
    """Residuals along those eigenvectors, padded with zeros."""

    wavelength: NDArray  # (M,)
    heights: NDArray  # (M,) that multiply h_WSS
    shortest: float  # the logarithm of the first scale
    step: float
    freedom: float  # n, before the padding
    variances: NDArray  # (S, n)
    modes: NDArray | Array | None  # (M, M), for many channels
    residuals: Array  # (S, M, n)

    def holding(self, p: Values) -> "Collapsed":
        """With modes that whiten the Σλ of p. That of the best fit may hide a rival to `h_CM`."""
        if self.modes is None:
            return self
        left, first = self.modes @ wavelength_kernels(p)[1](self.wavelength), slice(_COUPLED)
        root = jnp.linalg.cholesky(left[first] @ self.modes[first].T)
        coupled = solve_triangular(root, jnp.eye(_COUPLED), lower=True)
        widths = jnp.sqrt(jnp.sum(left * self.modes, axis=1))[:, None]

        def whitened(rows: Any) -> Array:
            block = (coupled @ rows[..., first, :]).astype(rows.dtype)
            return (rows / widths).astype(rows.dtype).at[..., first, :].set(block)

        return self._replace(modes=whitened(self.modes), residuals=whitened(self.residuals))

    def log_likelihood(self, p: Values) -> Array:
        """Up to a constant, at the nearest tabulated ``l_t``."""
        p = {**p, "h_WSS": p["h_WSS"] * self.heights} if "h_WSS" in p else p
        k, sigma = (kernel(self.wavelength) for kernel in wavelength_kernels(p))
        node = jnp.maximum(jnp.round((jnp.log(p["l_t"]) - self.shortest) / self.step), 0)
        variances, residual = (x[node.astype(int)] for x in (self.variances, self.residuals))
        if self.modes is None:
            root = jax.lax.linalg.cholesky(sigma, symmetrize_input=False)
            whiten = solve_triangular(root, jnp.eye(len(k)), lower=True)
            vectors, a = jax.lax.linalg.eigh(whiten @ k @ whiten.T, symmetrize_input=False)
            rotated = (vectors.T @ whiten).astype(np.float32) @ residual
            volume = self.freedom * jnp.log(jnp.diag(root)).sum()
        else:
            left, first, rest = self.modes @ k, slice(_COUPLED), slice(_COUPLED, None)
            vectors, a = jax.lax.linalg.eigh(left[first] @ self.modes[first].T)
            a, volume = jnp.append(a, jnp.sum(left * self.modes, axis=1)[rest]), jnp.zeros(())
            rotated = jnp.vstack([vectors.T.astype(np.float32) @ residual[first], residual[rest]])
        total = 1 + jnp.maximum(a, 0).astype(np.float32)[:, None] * variances
        misfit = jnp.sum(rotated**2 / total + jnp.log(total), axis=1).astype(float).sum()
        return -misfit / 2 - volume
