"""A curved baseline."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.model.component import Component
from kronspec.model.parameter import CHANNEL, Parameter, Values
from kronspec.model.priors import Uniform, rounded
from kronspec.model.scales import scales_of


@dataclass(frozen=True, kw_only=True)
class Quadratic(Component):
    """Adds T_curve × t² to each channel's baseline, with t in hours from the middle of the data."""

    additive = True

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        most = scales_of(curves).widest / min(np.max(_hours(curves) ** 2), 1)
        return [
            Parameter(
                "T_curve",
                prior=rounded(Uniform, -most, most),
                per=CHANNEL,
                linear=True,
                label="Curvature",
                unit="per square hour",
                symbol=r"T_\mathrm{curve}",
            )
        ]

    def __call__(self, values: Values, curves: LightCurves) -> Array:
        return jnp.asarray(values["T_curve"])[:, None] * _hours(curves) ** 2


def _hours(curves: LightCurves) -> NDArray:
    return 24 * (curves.time - (curves.time[0] + curves.time[-1]) / 2)
