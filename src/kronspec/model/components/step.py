"""A sudden change of flux, as when a mirror segment of JWST tilts."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.model.component import Component
from kronspec.model.parameter import CHANNEL, Parameter, Values, subscript
from kronspec.model.priors import Normal, rounded
from kronspec.model.scales import scales_of

COLOURED = ("_slope", "_smooth", "_rough")
"""How the names end of the parameters that a single light curve lacks."""


@dataclass(frozen=True, kw_only=True)
class Step(Component):
    """Multiplies the later flux by 1 + a line in log λ + a smooth term + a term of each channel.

    Attributes:
        time: in days on the data set's axis. An exposure that holds it gets its share of the step.
        name: that of its mean height, which begins those of its other parameters.
        smooth, rough: the widths of those two terms' priors. By default the white noise.
    """

    time: float
    name: str = "step"
    smooth: float | None = None
    rough: float | None = None

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        scales = scales_of(curves)
        term = partial(_term, self.name)
        height = term("", "Height of the step", scales.swing)
        if len(curves.flux) == 1:
            return [height]
        smooth, rough = (x or scales.typical_noise for x in (self.smooth, self.rough))
        return [
            height,
            term("_slope", "Change of the step across the band", scales.swing),
            term("_smooth", "Smooth part of the step", smooth, per=CHANNEL, smooth=True),
            term("_rough", "Each channel's own part of the step", rough, per=CHANNEL),
        ]

    def __call__(self, values: Values, curves: LightCurves) -> Array:
        slope, smooth, rough = (values.get(self.name + part, 0.0) for part in COLOURED)
        height = values[self.name] + slope * across_band(curves.wavelength) + smooth + rough
        cadence = np.median(np.diff(curves.time))
        return 1 + jnp.asarray(height)[:, None] * share_after(curves.time, self.time, cadence)


def share_after(time: NDArray, step: float | NDArray, length: float | NDArray) -> NDArray:
    """Of exposures of this length."""
    return np.clip((time - step) / length + 0.5, 0, 1)


def across_band(wavelength: NDArray) -> NDArray:
    """Log wavelength, with a mean of 0 and a range of 1."""
    position = np.log(wavelength)
    return (position - position.mean()) / (np.ptp(position) or 1)


def _term(name: str, part: str, label: str, width: float, **facts: Any) -> Parameter:
    facts |= {"label": label, "symbol": subscript("A", name + part)}
    return Parameter(name + part, prior=rounded(Normal, 0, width), linear=True, **facts)
