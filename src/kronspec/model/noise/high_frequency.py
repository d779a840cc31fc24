"""Noise that is independent between exposures, but correlated in wavelength."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from kronspec.data import LightCurves
from kronspec.gp import Kernel, RationalQuadratic, SquaredExponential
from kronspec.gp.wide import like_rational_quadratic, like_squared_exponential
from kronspec.model.noise.term import ALLOWED, Form, NoiseTerm
from kronspec.model.parameter import Parameter, Values
from kronspec.model.priors import LogUniform
from kronspec.model.scales import scales_of


@dataclass(frozen=True, kw_only=True)
class HighFrequency(NoiseTerm):
    """A rational-quadratic in wavelength, or with no prior on shape_HFS a squared-exponential.

    A detector's 1/f noise has many scales. With only one, the slow terms would mimic the others.
    """

    name, label, is_slow = "HFS", "high-frequency", False

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        return [
            self._height(curves, start=scales_of(curves).typical_noise / 3),
            self._scale(curves, prior={"grid_scale": [1, 50]}, start=np.ptp(curves.wavelength) / 2),
            Parameter(
                "shape_HFS",
                prior=LogUniform(0.05, 50.0),
                optional=True,
                start=1.0,
                label="Shape of the high-frequency kernel",
                symbol=r"\alpha_\mathrm{HFS}",
                harmless={
                    "upper": "One length scale describes that noise.",
                    "both": f"The data say little of that shape. {ALLOWED}",
                },
            ),
        ]

    def kernel(self, values: Values, curves: LightCurves) -> Kernel:
        variance, scale = values["h_HFS"] ** 2, values["l_HFS"]
        if "shape_HFS" in values:
            return variance * RationalQuadratic(scale, shape=values["shape_HFS"])
        return variance * SquaredExponential(scale)

    def stand_in(self, values: Values, curves: LightCurves) -> Kernel:
        variance, scale = values["h_HFS"] ** 2, values["l_HFS"]
        if "shape_HFS" in values:
            return variance * like_rational_quadratic(scale, values["shape_HFS"])
        return variance * like_squared_exponential(scale)

    def has_stand_in(self, fitted: Collection[str]) -> bool:
        return True

    def form(self, fitted: Collection[str]) -> Form:
        return Form.STATIONARY

    def description(self, fitted: Collection[str]) -> str:
        kernel = "rational-quadratic" if "shape_HFS" in fitted else "squared-exponential"
        return f"a term that was {kernel} in wavelength"
