"""Noise that is independent between exposures, but correlated in wavelength."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.gp import Kernel, RationalQuadratic, SquaredExponential
from kronspec.gp.wide import like_rational_quadratic, like_squared_exponential
from kronspec.model.noise.brightness import POWER, shared_noise_pattern
from kronspec.model.noise.fast_common_mode import BROAD
from kronspec.model.noise.term import ALLOWED, MAY_BE_CONSTANT, Form, NoiseTerm
from kronspec.model.parameter import Parameter, Values
from kronspec.model.priors import LogUniform
from kronspec.model.scales import scales_of

_FORMS = {"sampled": Form.GENERAL, "measured": Form.PATTERNED, "zero": Form.STATIONARY}


@dataclass(frozen=True, kw_only=True)
class HighFrequency(NoiseTerm):
    """A rational-quadratic in wavelength, or with no prior on shape_HFS a squared-exponential.

    A detector's 1/f noise has many scales. With only one, the slow terms would mimic the others.

    Attributes:
        power: Each channel's height is h_HFS times a power of its scatter, relative to the median
            channel's. That power is ``sampled``, or ``measured`` beforehand, or ``zero``.
    """

    name, label, is_slow = "HFS", "high-frequency", False
    power: str = "zero"

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        span = np.ptp(curves.wavelength)
        scale = self._scale(curves, prior={"grid_scale": [1, 50]}, start=span / 2)
        if self.power == "measured":  # A resampled pixel shares noise with the next one alone.
            prior = {"grid_scale": [0.5, max(BROAD, 4 / len(curves.flux))]}
            harmless = MAY_BE_CONSTANT | {"upper": "The fast common mode has the longer scales."}
            scale = replace(scale, prior=prior, start=span / len(curves.flux), harmless=harmless)
        found = [
            self._height(curves, start=scales_of(curves).typical_noise / 3),
            scale,
            Parameter(
                "shape_HFS",
                prior=LogUniform(0.05, 50.0),
                optional=True,
                start=1.0,
                label="Shape of the high-frequency kernel",
                symbol=r"\alpha_\mathrm{HFS}",
                harmless={
                    "lower": "That noise has many length scales, as 1/f noise does.",
                    "upper": "One length scale describes that noise.",
                    "both": f"The data say little of that shape. {ALLOWED}",
                },
            ),
        ]
        if self.power == "sampled":
            label = "Power of a channel's scatter in its high-frequency height"
            symbol = r"\gamma_\mathrm{HFS}"
            found.append(Parameter("power_HFS", prior=POWER, label=label, symbol=symbol))
        return found

    def kernel(self, values: Values, curves: LightCurves) -> Kernel:
        shape: Kernel = SquaredExponential(values["l_HFS"])
        if "shape_HFS" in values:
            shape = RationalQuadratic(values["l_HFS"], shape=values["shape_HFS"])
        return self._scaled(shape, values, curves)

    def stand_in(self, values: Values, curves: LightCurves) -> Kernel:
        shape = like_squared_exponential(values["l_HFS"])
        if "shape_HFS" in values:
            shape = like_rational_quadratic(values["l_HFS"], values["shape_HFS"])
        return self._scaled(shape, values, curves)

    def has_stand_in(self, fitted: Collection[str]) -> bool:
        return True

    def form(self, fitted: Collection[str]) -> Form:
        return _FORMS[self.power]

    def pattern(self, curves: LightCurves) -> NDArray:
        return shared_noise_pattern(curves)

    def description(self, fitted: Collection[str]) -> str:
        kernel = "rational-quadratic" if "shape_HFS" in fitted else "squared-exponential"
        heights = "" if self.power == "zero" else " (scaled by a power of each channel's scatter)"
        return f"a term that was {kernel} in wavelength{heights}"

    def _scaled(self, shape: Kernel, values: Values, curves: LightCurves) -> Kernel:
        if self.power == "sampled":
            noise = scales_of(curves).noise
            shape = shape.with_amplitude((noise / np.median(noise)) ** values["power_HFS"])
        return values["h_HFS"] ** 2 * shape
