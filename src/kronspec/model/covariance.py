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
from kronspec.errors import KronspecError
from kronspec.gp import GaussianProcess, GridLikelihood, Kernel, SquaredExponential, White
from kronspec.gp.tuned import shortest_linear_scale
from kronspec.gp.wide import WideLikelihood, is_wide
from kronspec.model.limits import refuse_full_rank
from kronspec.model.noise import TIME_SCALE, Noise
from kronspec.model.noise.term import Form, NoiseTerm
from kronspec.model.noise.time_kernels import time_kernel
from kronspec.model.parameter import Parameter, Values
from kronspec.model.priors import Uniform
from kronspec.model.scales import standardised


class Covariance:
    """K = Kλ⊗Kt + Σλ⊗diag(s²) on one grid, where s is the ``exposure_factor``.

    Attributes:
        slow, fast: The terms of Kλ, and those of Σλ.
        time_scales: The range of l_t for which tables are made.
        is_wide: There are so many channels that `log_probability` takes stand-ins for the kernels
            in wavelength, whose cost is linear in them.
    """

    def __init__(self, curves: LightCurves, noise: Noise, parameters: dict[str, Parameter]) -> None:
        self._curves, self._wavelength, self._parameters = curves, curves.wavelength, parameters
        self.kernel: Any = time_kernel(noise.kernel).build
        terms = noise.terms_for(curves)
        self.slow = [term for term in terms if term.is_slow]
        self.fast = [term for term in terms if not term.is_slow]
        if not self.slow or len({term.name for term in terms}) < len(terms):
            raise KronspecError(
                f"{curves.name}: the noise needs a slow term, and a distinct name for each term. "
                "Correct its terms."
            )
        self._patterned = self._of_form(terms, Form.PATTERNED)
        inputs = standardised(curves, noise.gp_inputs)
        self._scales = [TIME_SCALE, *(f"l_{name}" for name in inputs)]
        self._points = np.column_stack([curves.time, *inputs.values()]) if inputs else curves.time
        if inputs:
            refuse_full_rank(curves, "a kernel with GP inputs", "Use them as linear regressors.")
        self._uses_errors = noise.white.uses_errors(curves)
        self.exposure_factor = noise.white.factors(curves)[1]
        self.is_wide = is_wide(*curves.flux.shape) and all(
            t.has_stand_in(parameters) for t in terms
        )

        prior = parameters[TIME_SCALE].prior
        low, high = (
            prior.numbers if isinstance(prior, Uniform) else (prior.centre / 2, prior.centre * 2)
        )
        self.time_scales = max(low, high / 1e4), high
        limit = shortest_linear_scale(curves.time)
        if self.kernel is SquaredExponential and low < limit:
            remedy = f"Keep the prior of l_t above {1.001 * limit:.4g} d, or use a Matérn kernel."
            refuse_full_rank(curves, "a squared-exponential kernel with so short an l_t", remedy)

    def kernels(self, p: Values, *, wide: bool = False) -> tuple[Kernel, Kernel]:
        """Return the kernels of Kλ and of Σλ, or with ``wide`` any stand-ins for them."""
        slow, fast = (self._kernels(terms, p, wide).values() for terms in (self.slow, self.fast))
        return functools.reduce(operator.add, slow), functools.reduce(operator.add, fast)

    def process(self, p: Values) -> GaussianProcess:
        k, sigma = self.kernels(p)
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
        k, sigma = (x if self.is_wide else x(self._wavelength) for x in self.kernels(p, wide=True))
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
        has_one_pattern = len(self._patterned) <= 1
        return (
            measured
            and has_one_pattern
            and all(
                len(self._of_form(terms, Form.INDEPENDENT)) == 1
                and not self._of_form(terms, Form.GENERAL)
                for terms in (self.slow, self.fast)
            )
        )

    @property
    def pattern(self) -> NDArray | None:
        """That of the term which has one, as `BandedModes` takes it."""
        return self._patterned[0].pattern(self._curves) if self._patterned else None

    def own_variances(self, p: Values) -> list[Any]:
        """Return the diagonal terms of Kλ and of Σλ, each (M,), for one that `allows_bands`."""
        own = self._of_form([*self.slow, *self.fast], Form.INDEPENDENT)
        return [term.deviations(p, self._curves) ** 2 for term in own]

    def at_lags(self, p: Values, lags: NDArray) -> tuple[Array, Array, Array]:
        """Return Kλ and Σλ as `BandedModes` takes them, and the scale of Kt."""
        found, forms = [], [Form.STATIONARY, Form.PATTERNED][: 1 + len(self._patterned)]
        for terms, own in zip((self.slow, self.fast), self.own_variances(p), strict=True):
            shared = []
            for form in forms:
                kernels = (term.kernel(p, self._curves) for term in self._of_form(terms, form))
                shared.append(sum((each(lags, np.zeros(1))[:, 0] for each in kernels), 0 * lags))
            found.append(jnp.hstack([*shared, own.mean()]))
        return found[0], found[1], self._scale(p)

    def matrices(
        self, p: Values, *, wide: bool = False
    ) -> tuple[dict[str, Array], dict[str, Array], Array]:
        """Return each term of Kλ and of Σλ, (M, M), and Kt's scale. ``wide`` is as in `kernels`."""
        kernels = (self._kernels(terms, p, wide) for terms in (self.slow, self.fast))
        k, sigma = ({name: x(self._wavelength) for name, x in own.items()} for own in kernels)
        return k, sigma, self._scale(p)

    def terms(self, matrices: tuple, residual: NDArray, alpha: NDArray) -> dict[str, NDArray]:
        """Return each term's share of a residual r, given the `matrices` and α = K⁻¹r."""
        k, sigma, _ = matrices
        fast = {name: sigma[name] @ alpha * self.exposure_factor**2 for name in sigma}
        slow = residual - sum(fast.values())  # This is Kλ α Kt, which the terms of Kλ share out.
        *first, last = (term.name for term in self.slow)
        total = sum(k.values())
        floor = 1e-13 * (np.trace(total) or 1) * np.eye(len(residual))  # All heights may be 0.
        shares = {name: k[name] @ np.linalg.solve(total + floor, slow) for name in first}
        return shares | {last: slow - sum(shares.values())} | fast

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

    def _kernels(self, terms: list[NoiseTerm], p: Values, wide: bool = False) -> dict[str, Kernel]:
        found = {}
        for term in terms:
            kernel = (term.stand_in if wide and self.is_wide else term.kernel)(p, self._curves)
            if term in self._patterned:
                kernel = kernel.with_amplitude(term.pattern(self._curves))
            found[term.name] = kernel
        return found

    def _of_form(self, terms: list[NoiseTerm], form: Form) -> list[NoiseTerm]:
        return [term for term in terms if term.form(self._parameters) is form]

    def _scale(self, p: Values) -> Array:
        return jnp.stack([p[n] for n in self._scales]) if self.has_inputs else p[TIME_SCALE]
