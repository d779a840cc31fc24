"""White noise, and how it follows the errors that the data state."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.data.quality import error_factors
from kronspec.errors import KronspecError
from kronspec.model.noise.term import Form, NoiseTerm
from kronspec.model.parameter import CHANNEL, Parameter, Values
from kronspec.model.priors import LogUniform, Normal, Uniform, rounded
from kronspec.model.scales import scales_of

_EXCESS = 0.3  # in the logarithm: few channels have twice the noise that their errors suggest


@dataclass(frozen=True, kw_only=True)
class WhiteNoise(NoiseTerm):
    """Each channel's is ``sigma``. `Noise` explains the choices of ``errors``.

    Attributes:
        prior: The kind of prior on its size.
    """

    name, label, is_slow = "white", "white noise", False
    errors: str = "ignore"
    prior: type[Uniform] = LogUniform

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        noise, factor = scales_of(curves).noise, self.factors(curves)[0]
        sigma = partial(Parameter, "sigma", per=CHANNEL, label="White noise", symbol=r"\sigma")
        is_pooled = self.errors == "pooled" and len(noise) > 1
        if not (is_pooled or self.errors == "one_scale"):
            prior = rounded(self.prior, noise.min() / 30, 10 * noise.max())
            return [sigma(prior=prior, start=noise)]
        ratio = np.median(noise / factor)
        scale = Parameter(
            "error_scale",
            prior=rounded(self.prior, ratio / 30, 10 * ratio),
            start=ratio,
            label="White noise over the stated errors",
            symbol=r"s_\mathrm{err}",
        )
        if not is_pooled:
            return [scale, sigma(derive=lambda values, _: values["error_scale"] * factor)]
        excess = Parameter(
            "error_excess",
            prior=Normal(0.0, _EXCESS),
            per=CHANNEL,
            label="Logarithm of a channel's further white noise",
            symbol=r"\Delta\ln\sigma",
        )

        def pooled(values: Values, _: NDArray) -> Any:
            logs = values["error_excess"] - values["error_excess"].mean()
            return values["error_scale"] * factor * np.e**logs

        return [scale, excess, sigma(derive=pooled)]

    def deviations(self, values: Values, curves: LightCurves) -> Any:
        return values["sigma"]

    def form(self, fitted: Collection[str]) -> Form:
        return Form.INDEPENDENT

    def uses_errors(self, curves: LightCurves) -> bool:
        return self.errors != "ignore" and curves.flux_err is not None

    def factors(self, curves: LightCurves) -> tuple[NDArray, NDArray]:
        """Return the stated errors' factors for the channels and for the exposures, or else 1."""
        if self.uses_errors(curves):
            return error_factors(curves)
        if self.errors == "one_scale":
            raise KronspecError(f"{curves.name}: states no errors to scale. Leave out one_scale.")
        unstated = scales_of(curves).noise if self.errors == "pooled" else np.ones(len(curves.flux))
        return unstated, np.ones(len(curves.time))
