"""The log-likelihood of the paper's FORS2 kernel, by each method that the benchmark times.

Each is a function of the logarithms of the hyperparameters and an (M, N) residual.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec.gp import DenseSolver, GridLikelihood, KroneckerSolver, SquaredExponential

Parameters = dict[str, Array]
Likelihood = Callable[[Parameters, Array], Array]

DENSE = ("dense", "tinygp")
OUTSIDE = ("tinygp", "luas")
_SPAN = 0.21  # days


def time_grid(exposures: int) -> NDArray:
    """A night as long as that of the 600RI grism."""
    return np.linspace(0, _SPAN, exposures)


def tuned_likelihood(time: NDArray) -> GridLikelihood:
    """With a table for the paper's whole prior on the length scale, as in a fit."""
    return GridLikelihood(time, scale_range=(time[1] - time[0], 2 * _SPAN))


class Cell:
    """One size of grid, with noise like that of the 600RI night."""

    def __init__(self, channels: int, time: NDArray, tuned: GridLikelihood) -> None:
        self._wavelength, self._time, self._tuned = np.linspace(5280, 8420, channels), time, tuned
        values = {"h_CM": 1e-3, "l_CM": 2980, "l_t": 0.015, "h_HFS": 3e-4, "l_HFS": 2170}
        ends = {"h_WSS": (1e-4, 1.5e-4), "sigma": (5e-4, 7e-4)}
        arrays = {name: np.linspace(*pair, channels) for name, pair in ends.items()}
        self.parameters = {name: jnp.log(value) for name, value in (values | arrays).items()}

        k, in_time, sigma = (_root(np.asarray(m)) for m in self._matrices(self.parameters))
        smooth, white = np.random.default_rng(0).standard_normal((2, channels, len(time)))
        self.residual = jnp.asarray(k @ smooth @ in_time + sigma @ white)

    def likelihood(self, method: str) -> Likelihood:
        """The function to time."""
        return {
            "kronecker": lambda p, r: KroneckerSolver(*self._matrices(p)).log_probability(r),
            "dense": lambda p, r: DenseSolver(*self._matrices(p)).log_probability(r),
            "tuned": self._by_table,
            "tinygp": self._by_tinygp,
            "luas": self._by_luas,
        }[method]

    def _matrices(self, p: Parameters) -> tuple[Array, Array, Array]:
        """Kλ, Kt and Σλ."""

        def across(height: str, scale: str, diagonal: str) -> Array:
            smooth = SquaredExponential(jnp.exp(p[scale]))(self._wavelength)
            return jnp.exp(2 * p[height]) * smooth + jnp.diag(jnp.exp(2 * p[diagonal]))

        in_time = SquaredExponential(jnp.exp(p["l_t"]))(self._time)
        return across("h_CM", "l_CM", "h_WSS"), in_time, across("h_HFS", "l_HFS", "sigma")

    def _by_table(self, p: Parameters, residual: Array) -> Array:
        k, _, sigma = self._matrices(p)
        return self._tuned.log_probability(
            residual, k_wavelength=k, sigma_wavelength=sigma, scale=jnp.exp(p["l_t"])
        )

    def _by_tinygp(self, p: Parameters, residual: Array) -> Array:
        """The kernel written point by point, sharing no code with ours."""
        import tinygp

        h = {name: jnp.exp(value) for name, value in p.items()}

        def kernel(one: Array, other: Array) -> Array:
            across, along = (one[0] - other[0]) ** 2, (one[1] - other[1]) ** 2
            slow = h["h_CM"] ** 2 * jnp.exp(-0.5 * across / h["l_CM"] ** 2)
            slow += one[2] * other[2] * (across == 0)
            fast = h["h_HFS"] ** 2 * jnp.exp(-0.5 * across / h["l_HFS"] ** 2)
            return slow * jnp.exp(-0.5 * along / h["l_t"] ** 2) + fast * (along == 0)

        m, n = residual.shape
        columns = jnp.repeat(self._wavelength, n), jnp.tile(self._time, m), h["h_WSS"].repeat(n)
        points = jnp.stack(columns, axis=1)
        noise = h["sigma"].repeat(n) ** 2
        process = tinygp.GaussianProcess(tinygp.kernels.Custom(kernel), points, diag=noise)
        return process.log_probability(residual.ravel())

    def _by_luas(self, p: Parameters, residual: Array) -> Array:
        import luas

        def identity(*_: object) -> Array:
            return jnp.eye(len(self._time))

        identity.decomp = "diag"  # type: ignore[attr-defined]  # spares luas an eigendecomposition
        k, in_time, sigma = self._matrices(p)
        kernel = luas.LuasKernel(
            Kl=lambda *_: k,
            Kt=lambda *_: in_time,
            Sl=lambda *_: sigma,
            St=identity,
            use_stored_values=False,
        )
        return kernel.logL(p, self._wavelength, self._time, residual, {})[0]


def _root(matrix: NDArray) -> NDArray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
