"""A curvature of the baseline that changes smoothly with wavelength, as extinction does."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.model.component import Component
from kronspec.model.parameter import CHANNEL, Parameter, Values
from kronspec.model.priors import Normal


@dataclass(frozen=True, kw_only=True)
class SlowTrend(Component):
    """Adds a parabola in time to the baseline. ``width`` is that of its height's prior."""

    additive = True
    width: float = 0.01

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        return [
            Parameter(
                "slow_trend",
                prior=Normal(0.0, self.width),
                per=CHANNEL,
                linear=True,
                smooth=True,
                label="Height of the curved trend",
                symbol=r"A_\mathrm{trend}",
            )
        ]

    def __call__(self, values: Values, curves: LightCurves) -> Array:
        return jnp.asarray(values["slow_trend"])[:, None] * parabola(curves.time)


def parabola(time: NDArray) -> NDArray:
    """Return one that is 1 higher at the first and last times than midway, and averages about 0."""
    return np.interp(time, time[[0, -1]], [-1, 1]) ** 2 - 1 / 3
