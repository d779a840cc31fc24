"""Each channel's level and slope."""

from dataclasses import dataclass

import numpy as np
from jax import Array

from kronspec.data import LightCurves
from kronspec.model.component import Component
from kronspec.model.components.event import mid_time_parameter
from kronspec.model.parameter import CHANNEL, Parameter, Values
from kronspec.model.priors import Fixed, Uniform, rounded
from kronspec.model.scales import scales_of
from kronspec.transit import baseline


@dataclass(frozen=True, kw_only=True)
class Baseline(Component):
    """F_oot + T_grad (t − T0), with the slope per hour.

    Attributes:
        mid_time: the name of the parameter T0, which the transit declares if there is one.
    """

    additive = True
    mid_time: str = "T0"

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        scales = scales_of(curves)
        slope = scales.widest / min(24 * np.ptp(curves.time), 1)
        return [
            mid_time_parameter(self.mid_time, Fixed(0.0)),
            Parameter(
                "F_oot",
                prior=rounded(Uniform, 1 - scales.widest, 1 + scales.widest),
                per=CHANNEL,
                linear=True,
                label="Flux out of transit",
                symbol=r"F_\mathrm{oot}",
                start=scales.level,
            ),
            Parameter(
                "T_grad",
                prior=rounded(Uniform, -slope, slope),
                per=CHANNEL,
                linear=True,
                label="Slope",
                unit="per hour",
                symbol=r"T_\mathrm{grad}",
                start=0.0,
            ),
        ]

    def __call__(self, values: Values, curves: LightCurves) -> Array:
        t0, level, slope = values[self.mid_time], values["F_oot"], values["T_grad"]
        return baseline(curves.time, t0=t0, f_oot=level - 1, t_grad=slope)
