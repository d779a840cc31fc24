"""The covariance of a data set's residuals, as a function of the noise's parameters."""

import functools
import operator
from collections.abc import Sequence
from typing import Any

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


class Covariance:
    """K = Kλ⊗Kt + Σλ⊗diag(s²) on one grid, where s is the ``exposure_factor``.

    Attributes:
        heights: what multiplies h_WSS in each channel.
        time_scales: the range of l_t for which tables are made.
        is_wide: there are so many channels that `log_probability` takes stand-ins for the kernels
            in wavelength, whose cost is linear in them.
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

        self._parameters = parameters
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
        k, sigma = wavelength_kernels(self._with_heights(p))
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
        kernels = wavelength_kernels(self._with_heights(p), wide=self.is_wide)
        k, sigma = (x if self.is_wide else x(self._wavelength) for x in kernels)
        return self._likelihood.log_probability(
            residual, k_wavelength=k, sigma_wavelength=sigma, scale=self._scale(p)
        )

    def white_noise(self, p: Values, where: Sequence) -> Any:
        """Its standard deviation at some points, given as (channels, exposures)."""
        array: Any = jnp.asarray if isinstance(where[0], Array) else np.asarray
        return array(p["sigma"])[where[0]] * array(self.exposure_factor)[where[1]]

    @property
    def has_inputs(self) -> bool:
        """Whether Kt depends on more than the time."""
        return self._points.ndim > 1

    @property
    def allows_bands(self) -> bool:
        """Whether the channels' own terms keep one pattern, whatever the noise's parameters.

        A free white noise for each channel counts as such, since the data measure it well.
        """
        free = [p for p in self._parameters.values() if p.is_free and p.group == "noise"]
        by_channel = [p for p in free if p.per.has_channels]
        measured = all(p.name == "sigma" and isinstance(p.prior, Uniform) for p in by_channel)
        return measured and "h_WSS" in self._parameters and "l_WSS" not in self._parameters

    def own_variances(self, p: Values) -> tuple[Any, Any]:
        """Return the diagonal terms of Kλ and of Σλ, each (M,), for one that `allows_bands`."""
        return (p["h_WSS"] * self.heights * np.ones(len(self._wavelength))) ** 2, p["sigma"] ** 2

    def at_lags(self, p: Values, lags: NDArray) -> tuple[Array, Array, Array]:
        """Return Kλ and Σλ as `BandedModes` takes them, and the scale of Kt."""
        slow, fast = wavelength_terms(p)
        shared = (kernel(lags, np.zeros(1))[:, 0] for kernel in (slow["CM"], fast["HFS"]))
        k, sigma = map(jnp.append, shared, (own.mean() for own in self.own_variances(p)))
        return k, sigma, self._scale(p)

    def matrices(
        self, p: Values, *, wide: bool = False
    ) -> tuple[dict[str, Array], dict[str, Array], Array]:
        """The terms of Kλ and of Σλ, each (M, M), and Kt's scale; if ``wide``, any stand-ins."""
        terms = wavelength_terms(self._with_heights(p), wide=wide and self.is_wide)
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

    def white_factors(self, precision: NDArray, alpha: NDArray, present: NDArray) -> NDArray:
        """Return by what each channel's white noise should change, relative to the others'.

        Args:
            precision, alpha: The inverse of Σλ, and K⁻¹ times the residuals.
            present: A mask of the points that were measured.
        """
        squares = np.sum((alpha * self.exposure_factor) ** 2 * present, axis=1)
        ratios = np.clip(squares / present.sum(axis=1) / np.diag(precision), 1e-2, 1e2)
        return np.sqrt(ratios / np.median(ratios))

    @functools.cached_property
    def _likelihood(self) -> Any:
        """Its tables take seconds, which a model that is only checked need not spend."""
        shared: dict[str, Any] = {"kernel": self.kernel, "exposure_factor": self.exposure_factor}
        if self.is_wide:
            return WideLikelihood(self._wavelength, self._points, **shared)
        return GridLikelihood(self._points, scale_range=self.time_scales, **shared)

    def _with_heights(self, p: Values) -> Values:
        return {**p, "h_WSS": p["h_WSS"] * self.heights} if "h_WSS" in p else p

    def _scale(self, p: Values) -> Array:
        return jnp.stack([p[n] for n in self._scales]) if self._points.ndim > 1 else p["l_t"]
