"""The covariance of a data set's residuals, as a function of the noise's parameters."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec._precision import float64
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
from kronspec.gp.projection import Projection
from kronspec.gp.tuned import shortest_linear_scale
from kronspec.gp.wide import (
    WideLikelihood,
    is_wide,
    like_rational_quadratic,
    like_squared_exponential,
)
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


def wavelength_terms(
    p: Values, *, wide: bool = False
) -> tuple[dict[str, Kernel], dict[str, Kernel]]:
    """The terms of Kλ, which is smooth in time, and of Σλ, which is white in time, by name."""
    white = {"white": White().with_amplitude(p["sigma"])}
    if "h" in p:
        return {"systematics": White().with_amplitude(jnp.asarray(p["h"]))}, white
    smooth: Any = like_squared_exponential if wide else SquaredExponential
    rational: Any = like_rational_quadratic if wide else RationalQuadratic
    specific = smooth(p["l_WSS"]) if "l_WSS" in p else White()
    fast = rational(p["l_HFS"], shape=p["shape_HFS"]) if "shape_HFS" in p else smooth(p["l_HFS"])
    slow = {"CM": p["h_CM"] ** 2 * smooth(p["l_CM"]), "WSS": specific.with_amplitude(p["h_WSS"])}
    return slow, {"HFS": p["h_HFS"] ** 2 * fast, **white}


def wavelength_kernels(p: Values, *, wide: bool = False) -> tuple[Kernel, Kernel]:
    """Kλ and Σλ."""
    k, sigma = (functools.reduce(operator.add, x.values()) for x in wavelength_terms(p, wide=wide))
    return k, sigma


class Slow(NamedTuple):
    """The systematics that are smooth in time."""

    names: list[str]  # their parameters
    time: str  # that of their time scale
    levels: dict[str, Any]  # for each height, the white noise with which it competes
    visibility: Callable  # at a time scale, the share of that level at which a height shows


class Covariance:
    """K = Kλ⊗Kt + Σλ⊗diag(s²) on one grid, where s is the ``exposure_factor``.

    Attributes:
        heights: what multiplies h_WSS in each channel.
        time_scales: the range of l_t for which tables are made.
        is_wide: there are so many channels that kernels stand in whose cost is linear in them.
    """

    def __init__(self, curves: LightCurves, noise: Noise, parameters: dict[str, Parameter]) -> None:
        self._wavelength, self.kernel = curves.wavelength, _KERNELS[noise.kernel]
        inputs = standardised(curves, noise.gp_inputs)
        self._scales = ["l_t", *(f"l_{name}" for name in inputs)]
        self._points = np.column_stack([curves.time, *inputs.values()]) if inputs else curves.time
        if inputs:
            refuse_full_rank(curves, "a kernel with GP inputs", "Use them as linear regressors.")
        self.heights: Any = 1.0
        if noise.wss == "shared":
            self.heights = (scatter := scales_of(curves).noise) / np.median(scatter)
        self._uses_errors, self.exposure_factor = (
            noise.uses_errors(curves),
            noise.factors(curves)[1],
        )

        self._curves, self._names = curves, list(parameters)
        self.is_wide = is_wide(*curves.flux.shape) and "l_WSS" not in parameters

        prior = parameters["l_t"].law
        low, high = (prior.a, prior.b) if isinstance(prior, Uniform) else (prior.a / 2, prior.a * 2)
        self.time_scales = max(low, high / 1e4), high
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
        k, sigma = (x if self.is_wide else x(self._wavelength) for x in self._kernels(p))
        return self._likelihood.log_probability(
            residual, k_wavelength=k, sigma_wavelength=sigma, scale=self._scale(p)
        )

    def white_noise(self, p: Values, where: Sequence) -> Any:
        """Its standard deviation at some points, given as (channels, exposures)."""
        array: Any = jnp.asarray if isinstance(where[0], Array) else np.asarray
        return array(p["sigma"])[where[0]] * array(self.exposure_factor)[where[1]]

    def matrices(self, p: Values) -> tuple[dict[str, Array], dict[str, Array], Array]:
        """The terms of Kλ and of Σλ, each (M, M), and the scale of Kt."""
        terms = wavelength_terms(self._with_heights(p), wide=self.is_wide)
        k, sigma = ({name: x(self._wavelength) for name, x in own.items()} for own in terms)
        return k, sigma, self._scale(p)

    def terms(self, matrices: tuple, residual: NDArray, alpha: NDArray) -> dict[str, NDArray]:
        """Each term's share of a residual r, given the `matrices` and α = K⁻¹r."""
        k, sigma, _ = matrices
        fast = {name: sigma[name] @ alpha * self.exposure_factor**2 for name in sigma}
        slow = residual - sum(fast.values())  # Kλ α Kt, which the terms of Kλ share out
        if len(k) == 1:
            return dict.fromkeys(k, slow) | fast
        total = sum(k.values())
        floor = 1e-13 * (np.trace(total) or 1) * np.eye(len(residual))  # both heights may be 0
        common = k["CM"] @ np.linalg.solve(total + floor, slow)
        return {"CM": common, "WSS": slow - common} | fast

    def surprise(self, sigma: NDArray, alpha: NDArray) -> tuple[NDArray, NDArray]:
        """What the rest of its exposure leaves unexplained in each point, and its variance.

        The white term alone would miss what the high-frequency term absorbs.
        """
        variance = self.exposure_factor**2 / np.diag(np.linalg.inv(sigma))[:, None]
        return alpha * variance, variance

    @functools.cached_property
    def projection(self) -> Projection:
        return Projection(self._points, self.kernel, self.exposure_factor)

    @functools.cached_property
    def slow(self) -> Slow:
        noise = scales_of(self._curves).noise
        shared = np.sum((self.heights / noise) ** 4) ** -0.25 if np.ndim(self.heights) else noise
        levels = {"h": noise, "h_CM": np.sum(noise**-2) ** -0.5, "h_WSS": shared}
        names = [name for name in (*levels, "l_CM", "l_WSS", *self._scales) if name in self._names]
        logs = np.log(np.geomspace(self.time_scales[0], self.time_scales[1], 16))
        strength = np.log([self._strength(scale) for scale in np.exp(logs)])
        return Slow(
            names, "l_t", levels, lambda x: 2 * np.exp(-np.interp(np.log(x), logs, strength) / 2)
        )

    @float64
    def _strength(self, scale: float) -> float:
        """The norm of the part of Kt that neither a line nor white noise can imitate."""
        time, spread = self._curves.time, slice(None, None, -(-len(self._curves.time) // 128))
        lags = np.geomspace(1e-3, 1e2, 200)
        profile = np.asarray(_profile(self.kernel, lags))
        rows = np.interp(np.abs(time[spread, None] - time) / scale, lags, profile)
        block, line = rows[:, spread], np.linalg.qr(np.vander(time[spread], 2))[0]
        away = np.eye(len(block)) - line @ line.T
        kept = np.linalg.norm(away @ block @ away) / np.linalg.norm(block)
        return kept * np.sqrt(len(time) * max(np.sum(rows**2) / len(rows) - 1, 0.1)) + 1e-12

    @functools.cached_property
    def _likelihood(self) -> Any:
        """Its tables take seconds, which a model that is only checked need not spend."""
        shared: dict[str, Any] = {"kernel": self.kernel, "exposure_factor": self.exposure_factor}
        if self.is_wide:
            return WideLikelihood(self._wavelength, self._points, **shared)
        return GridLikelihood(self._points, scale_range=self.time_scales, **shared)

    def _kernels(self, p: Values) -> tuple[Kernel, Kernel]:
        return wavelength_kernels(self._with_heights(p), wide=self.is_wide)

    def _with_heights(self, p: Values) -> Values:
        return {**p, "h_WSS": p["h_WSS"] * self.heights} if "h_WSS" in p else p

    def _scale(self, p: Values) -> Array:
        return jnp.stack([p[n] for n in self._scales]) if self._points.ndim > 1 else p["l_t"]


@functools.partial(jax.jit, static_argnums=0)
def _profile(kernel: Any, lags: Array) -> Array:
    return kernel(1.0)(lags, jnp.zeros(1))[:, 0]
