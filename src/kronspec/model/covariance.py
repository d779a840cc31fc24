"""The covariance of a data set's residuals, as a function of the noise's parameters."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.gp import (
    Exponential,
    GaussianProcess,
    GridLikelihood,
    Kernel,
    Matern32,
    Matern52,
    RationalQuadratic,
    SquaredExponential,
    White,
)
from kronspec.gp.tuned import shortest_linear_scale
from kronspec.model.limits import refuse_full_rank
from kronspec.model.noise import Noise
from kronspec.model.parameter import Parameter, Values
from kronspec.model.priors import Uniform
from kronspec.model.scales import scales_of, standardised

_KERNELS: dict[str, Any] = {
    "squared_exponential": SquaredExponential,
    "matern52": Matern52,
    "matern32": Matern32,
    "exponential": Exponential,
}


def wavelength_kernels(p: Values) -> tuple[Kernel, Kernel]:
    """Kλ, which is smooth in time, and Σλ, which is white in time."""
    white = White().with_amplitude(p["sigma"])
    if "h" in p:
        return White().with_amplitude(jnp.asarray(p["h"])), white
    specific = SquaredExponential(p["l_WSS"]) if "l_WSS" in p else White()
    fast: Kernel = SquaredExponential(p["l_HFS"])
    if "shape_HFS" in p:
        fast = RationalQuadratic(p["l_HFS"], shape=p["shape_HFS"])
    return (
        p["h_CM"] ** 2 * SquaredExponential(p["l_CM"]) + specific.with_amplitude(p["h_WSS"]),
        p["h_HFS"] ** 2 * fast + white,
    )


class Covariance:
    """K = Kλ⊗Kt + Σλ⊗diag(s²) on one grid, where s is the ``exposure_factor``."""

    def __init__(self, curves: LightCurves, noise: Noise, parameters: dict[str, Parameter]) -> None:
        self._wavelength, self.kernel = curves.wavelength, _KERNELS[noise.kernel]
        inputs = standardised(curves, noise.gp_inputs)
        self._scales = ["l_t", *(f"l_{name}" for name in inputs)]
        self._points = np.column_stack([curves.time, *inputs.values()]) if inputs else curves.time
        if inputs:
            refuse_full_rank(curves, "a kernel with GP inputs", "Use them as linear regressors.")
        self._heights: Any = 1.0
        if noise.wss == "shared":
            self._heights = (scatter := scales_of(curves).noise) / np.median(scatter)
        self._uses_errors, self.exposure_factor = (
            noise.uses_errors(curves),
            noise.factors(curves)[1],
        )

        prior = parameters["l_t"].law
        low, high = (prior.a, prior.b) if isinstance(prior, Uniform) else (prior.a / 2, prior.a * 2)
        self._range = max(low, high / 1e4), high
        if self.kernel is SquaredExponential and low < (
            limit := shortest_linear_scale(curves.time)
        ):
            remedy = f"Keep the prior of l_t above {1.001 * limit:.4g} d, or use a Matérn kernel."
            refuse_full_rank(curves, "a squared-exponential kernel with so short an l_t", remedy)

    def process(self, p: Values) -> GaussianProcess:
        k, sigma = self._kernels(p)
        stated = White().with_amplitude(self.exposure_factor)
        return GaussianProcess(
            self._wavelength,
            self._points,
            k_wavelength=k,
            k_time=self.kernel(self._scale(p)),
            sigma_wavelength=sigma,
            sigma_time=stated if self._uses_errors else White(),
        )

    def log_probability(self, p: Values, residual: Array) -> Array:
        k, sigma = (kernel(self._wavelength) for kernel in self._kernels(p))
        return self._likelihood.log_probability(
            residual, k_wavelength=k, sigma_wavelength=sigma, scale=self._scale(p)
        )

    def white_noise(self, p: Values, where: tuple) -> Any:
        """Its standard deviation at some points, given as (channels, exposures)."""
        return p["sigma"][where[0]] * self.exposure_factor[where[1]]

    def terms(self, p: Values, residual: Array) -> dict[str, Array]:
        """`GaussianProcess.mean_by_term`, named, and at the cost of one gradient."""
        alpha = -jax.grad(lambda r: self.log_probability(p, r))(residual) * self.exposure_factor**2
        k, sigma = ([t(self._wavelength) for t in kernel.terms] for kernel in self._kernels(p))
        fast = [matrix @ alpha for matrix in sigma]
        slow = residual - sum(fast)  # Kλ α Kt, which the terms of Kλ share out
        if "h" in p:
            return {"systematics": slow, "white": fast[0]}
        common = k[0] @ jnp.linalg.pinv(k[0] + k[1], hermitian=True) @ slow
        return {"CM": common, "WSS": slow - common, "HFS": fast[0], "white": fast[1]}

    def surprise(self, p: Values, white: NDArray) -> tuple[NDArray, NDArray]:
        """What the rest of its exposure leaves unexplained in each point, and its variance.

        ``white`` is that of `terms`. Alone it would miss what the high-frequency term absorbs.
        """
        precision = np.diag(np.linalg.inv(self._kernels(p)[1](self._wavelength)))[:, None]
        return white / (p["sigma"][:, None] ** 2 * precision), self.exposure_factor**2 / precision

    @functools.cached_property
    def _likelihood(self) -> GridLikelihood:
        """Its tables take seconds, which a model that is only checked need not spend."""
        factor = self.exposure_factor
        return GridLikelihood(
            self._points, scale_range=self._range, kernel=self.kernel, exposure_factor=factor
        )

    def _kernels(self, p: Values) -> tuple[Kernel, Kernel]:
        return wavelength_kernels({**p, "h_WSS": p["h_WSS"] * self._heights} if "h_WSS" in p else p)

    def _scale(self, p: Values) -> Array:
        return jnp.stack([p[n] for n in self._scales]) if self._points.ndim > 1 else p["l_t"]
