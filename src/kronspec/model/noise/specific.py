"""Slow systematics that each channel has for itself."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from kronspec.data import LightCurves
from kronspec.gp import Kernel, SquaredExponential, White
from kronspec.model.noise.term import Form, NoiseTerm
from kronspec.model.parameter import CHANNEL, DATASET, Parameter, Values
from kronspec.model.scales import scales_of


@dataclass(frozen=True, kw_only=True)
class WavelengthSpecific(NoiseTerm):
    """Independent between channels, unless l_WSS is given a prior.

    Attributes:
        shared: Whether h_WSS is the median channel's height, with the others' in proportion to
            their scatter. If not, each channel has its own.
    """

    name, label = "WSS", "wavelength-specific"
    shared: bool = False

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        noise = scales_of(curves).noise
        per, start = (DATASET, np.median(noise)) if self.shared else (CHANNEL, noise)
        return [self._height(curves, per=per, start=start / 3), self._scale(curves, optional=True)]

    def deviations(self, values: Values, curves: LightCurves) -> Any:
        if not self.shared:
            return values["h_WSS"]
        noise = scales_of(curves).noise
        return values["h_WSS"] * (noise / np.median(noise))

    def kernel(self, values: Values, curves: LightCurves) -> Kernel:
        shape = SquaredExponential(values["l_WSS"]) if "l_WSS" in values else White()
        return shape.with_amplitude(self.deviations(values, curves))

    def form(self, fitted: Collection[str]) -> Form:
        return Form.GENERAL if "l_WSS" in fitted else Form.INDEPENDENT

    def description(self, fitted: Collection[str]) -> str:
        relation = "correlated" if "l_WSS" in fitted else "independent"
        heights = "heights in proportion to their scatter" if self.shared else "a height for each"
        return f"a term that was {relation} between channels, with {heights}"
