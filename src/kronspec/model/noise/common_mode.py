"""Slow systematics that are smooth in wavelength."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from kronspec.data import LightCurves
from kronspec.gp import Kernel, SquaredExponential
from kronspec.gp.wide import like_squared_exponential
from kronspec.model.noise.term import Form, NoiseTerm
from kronspec.model.parameter import Parameter, Values
from kronspec.model.scales import scales_of


@dataclass(frozen=True, kw_only=True)
class CommonMode(NoiseTerm):
    """A squared-exponential in wavelength, with the height h_CM and the scale l_CM."""

    name, label = "CM", "common mode"

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        return [
            self._height(curves, start=scales_of(curves).typical_noise),
            self._scale(curves, prior={"grid_scale": [1, 50]}, start=np.ptp(curves.wavelength)),
        ]

    def kernel(self, values: Values, curves: LightCurves) -> Kernel:
        return values[f"h_{self.name}"] ** 2 * SquaredExponential(values[f"l_{self.name}"])

    def stand_in(self, values: Values, curves: LightCurves) -> Kernel:
        return values[f"h_{self.name}"] ** 2 * like_squared_exponential(values[f"l_{self.name}"])

    def has_stand_in(self, fitted: Collection[str]) -> bool:
        return True

    def form(self, fitted: Collection[str]) -> Form:
        return Form.STATIONARY

    def description(self, fitted: Collection[str]) -> str:
        return "a common mode that was squared-exponential in wavelength"
