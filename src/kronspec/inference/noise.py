"""The paper's kernel (Fortune et al. 2024, section 4.2), from named parameters."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec._parameters import NOISE_1D, NOISE_2D, OPTIONAL
from kronspec.data import LightCurves
from kronspec.data.quality import error_factors, scatter
from kronspec.errors import KronspecError
from kronspec.gp import (
    GaussianProcess,
    GridLikelihood,
    Kernel,
    RationalQuadratic,
    SquaredExponential,
    White,
)
from kronspec.gp.tuned import shortest_linear_scale
from kronspec.inference.options import KERNELS, ModelOptions, standardised
from kronspec.inference.priors import Prior, PriorSpecs

MOST_AT_FULL_RANK = 10_000
"""Exposures, for whatever needs an N × N matrix."""


def wavelength_kernels(p: Mapping[str, Any]) -> tuple[Kernel, Kernel]:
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


def parameter_names(curves: LightCurves, options: ModelOptions, priors: PriorSpecs) -> list[str]:
    """A single light curve has one kind of systematics; a grid of them has three."""
    grid = [name for name in NOISE_2D if name not in OPTIONAL or priors.get(name)]
    names = NOISE_1D if len(curves.flux) == 1 else grid
    white = "error_scale" if options.errors == "one_scale" else "sigma"
    return [*(white if n == "sigma" else n for n in names), *(f"l_{x}" for x in options.gp_inputs)]


def refuse_full_rank(curves: LightCurves, cause: str, remedy: str) -> None:
    """Raise if there are too many exposures for something that needs an N × N matrix."""
    if len(curves.time) > MOST_AT_FULL_RANK:
        raise KronspecError(
            f"{curves.name}: has {len(curves.time):,} exposures, and {cause} is limited to "
            f"{MOST_AT_FULL_RANK:,}. {remedy}"
        )


class Noise:
    """The GP of one night's residuals, given the prior on l_t."""

    def __init__(self, curves: LightCurves, options: ModelOptions, scale: Prior) -> None:
        self._wavelength, self.kernel = curves.wavelength, KERNELS[options.kernel]
        inputs = standardised(curves, options.gp_inputs)
        self._scales = ["l_t", *(f"l_{name}" for name in inputs)]
        self._points = np.column_stack([curves.time, *inputs.values()]) if inputs else curves.time
        if inputs:
            refuse_full_rank(curves, "a kernel with GP inputs", "Use them as linear regressors.")

        self._heights: Any = 1.0
        if options.wss == "shared":
            self._heights = (noise := scatter(curves.flux)) / np.median(noise)
        self.uses_errors = options.errors != "ignore" and curves.flux_err is not None
        if options.errors == "one_scale" and not self.uses_errors:
            raise KronspecError(f"{curves.name}: states no errors to scale. Leave out one_scale.")
        ones = np.ones(len(curves.flux)), np.ones(len(curves.time))
        factors: tuple[NDArray, NDArray] = error_factors(curves) if self.uses_errors else ones
        self.channel_factor, self.exposure_factor = factors
        low, high = scale.a, scale.b
        if scale.kind in ("fixed", "normal"):
            low, high = scale.a / 2, scale.a * 2
        if self.kernel is SquaredExponential and low < (
            limit := shortest_linear_scale(curves.time)
        ):
            remedy = f"Keep the prior of l_t above {1.001 * limit:.4g} d, or use a Matérn kernel."
            refuse_full_rank(curves, "a squared-exponential kernel with so short an l_t", remedy)
        self._likelihood = GridLikelihood(
            self._points,
            scale_range=(max(low, high / 1e4), high),
            kernel=self.kernel,
            exposure_factor=self.exposure_factor,
        )

    def process(self, p: Mapping[str, Any]) -> GaussianProcess:
        k, sigma = self._kernels(p)
        return GaussianProcess(
            self._wavelength,
            self._points,
            k_wavelength=k,
            k_time=self.kernel(self._scale(p)),
            sigma_wavelength=sigma,
            sigma_time=White().with_amplitude(self.exposure_factor)
            if self.uses_errors
            else White(),
        )

    def log_probability(self, p: Mapping[str, Any], residual: Array) -> Array:
        k, sigma = (kernel(self._wavelength) for kernel in self._kernels(p))
        return self._likelihood.log_probability(
            residual, k_wavelength=k, sigma_wavelength=sigma, scale=self._scale(p)
        )

    def terms(self, p: Mapping[str, Any], residual: Array) -> dict[str, Array]:
        """`GaussianProcess.mean_by_term`, named, and at the cost of one gradient."""
        alpha = -jax.grad(lambda r: self.log_probability(p, r))(residual) * self.exposure_factor**2
        k, sigma = ([t(self._wavelength) for t in kernel.terms] for kernel in self._kernels(p))
        fast = [matrix @ alpha for matrix in sigma]
        slow = residual - sum(fast)  # Kλ α Kt, which the terms of Kλ share out
        if "h" in p:
            return {"systematics": slow, "white": fast[0]}
        common = k[0] @ jnp.linalg.pinv(k[0] + k[1], hermitian=True) @ slow
        return {"CM": common, "WSS": slow - common, "HFS": fast[0], "white": fast[1]}

    def surprise(self, p: Mapping[str, Any], white: NDArray) -> tuple[NDArray, NDArray]:
        """What the rest of its exposure leaves unexplained in each point, and its variance.

        ``white`` is that of `terms`. Alone it would miss what the high-frequency term absorbs.
        """
        precision = np.diag(np.linalg.inv(self._kernels(p)[1](self._wavelength)))[:, None]
        return white / (p["sigma"][:, None] ** 2 * precision), self.exposure_factor**2 / precision

    def _kernels(self, p: Mapping[str, Any]) -> tuple[Kernel, Kernel]:
        return wavelength_kernels({**p, "h_WSS": p["h_WSS"] * self._heights} if "h_WSS" in p else p)

    def _scale(self, p: Mapping[str, Any]) -> Array:
        return jnp.stack([p[n] for n in self._scales]) if self._points.ndim > 1 else p["l_t"]
