"""The planet passing behind its star."""

from dataclasses import dataclass

import equinox as eqx
from jax import Array
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.model.components.event import DEPTH, Event
from kronspec.model.parameter import Parameter, Values
from kronspec.model.priors import Fixed, Uniform, rounded
from kronspec.model.scales import scales_of
from kronspec.transit import Orbit, eclipse


@dataclass(frozen=True, kw_only=True)
class Eclipse(Event):
    """A secondary eclipse, with the settings of `Transit` that concern the orbit.

    Its depths are Fp/F*. It is too shallow to measure the orbit or to be sure of its sign, so by
    default a/R* and b are held as given, and the depths may be negative.

    Attributes:
        radius_ratio: Rp/R*.
    """

    radius_ratio: float

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        scales = scales_of(curves)
        depth = Parameter(
            DEPTH,
            prior=rounded(Uniform, -min(scales.swing, 0.5), scales.swing),
            per=self._per_channel,
            linear=True,
            averaged=True,
            label="Eclipse depth",
            symbol=r"F_\mathrm{p}/F_\star",
            start=scales.dip,
        )
        held = (None if x is None else Fixed(x) for x in (self.a_rs, self.impact))
        depths = self._free_or_modelled(depth)
        return [*self._orbit_parameters(*held), *depths, *self._offset_parameters(curves)]

    def orbit(self, values: Values) -> Orbit:
        """The orbit whose mid-eclipse is at this event's middle."""
        orbit = super().orbit(values)
        return eqx.tree_at(lambda o: o.t0, orbit, 2 * orbit.t0 - orbit.eclipse_time())

    def _flux(self, time: NDArray, values: Values, depth: Array) -> Array:
        return eclipse(time, self.orbit(values), depth=depth, radius_ratio=self.radius_ratio)
