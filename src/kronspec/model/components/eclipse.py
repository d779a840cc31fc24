"""The planet passing behind its star."""

from dataclasses import dataclass

import equinox as eqx
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.model.components.event import Event
from kronspec.model.parameter import Parameter, Values
from kronspec.model.priors import Fixed, Uniform, rounded
from kronspec.model.scales import scales_of
from kronspec.model.sky import Light
from kronspec.transit import Orbit, eclipse


@dataclass(frozen=True, kw_only=True)
class Eclipse(Event):
    """A secondary eclipse, with the settings of `Transit` that concern the orbit.

    Its depths are Fp/F*. It is too shallow to measure the orbit or to be sure of its sign, so by
    default a/R* and b are held as given, and the depths may be negative.

    Attributes:
        radius_ratio: Rp/R*.
        with_transit: whether the model has this planet's transit too. The mid-time is then that of
            the transit, and the depths are the spectrum ``dayside``. A data set that has both
            events sets this itself.
    """

    radius_ratio: float
    with_transit: bool = False

    @property
    def spectrum(self) -> str:
        return self.named("dayside") if self.with_transit else super().spectrum

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        scales = scales_of(curves)
        depth = self._depth_parameter(
            rounded(Uniform, -min(scales.swing, 0.5), scales.swing),
            0.0 if self.with_transit else scales.dip,
            label="Eclipse depth",
            symbol=r"F_\mathrm{p}/F_\star",
        )
        held = (None if x is None else Fixed(x) for x in (self.a_rs, self.impact))
        depths = self._free_or_modelled(depth)
        return [*self._orbit_parameters(*held), *depths, *self._offset_parameters(curves)]

    def orbit(self, values: Values) -> Orbit:
        """Return the orbit. Without a transit, its mid-eclipse is at the mid-time."""
        orbit = super().orbit(values)
        if self.with_transit:
            return orbit
        return eqx.tree_at(lambda o: o.t0, orbit, 2 * orbit.t0 - orbit.eclipse_time())

    def light(self, values: Values, curves: LightCurves, instants: NDArray) -> Light:
        # A planet that is as bright as its star loses half of their light.
        flux = eclipse(
            instants.ravel(), self.orbit(values), depth=1, radius_ratio=self.radius_ratio
        )
        depth = self._depths(values)[:, None, None]
        return Light(emitted=depth * (2 * flux.reshape(instants.shape) - 1), level=depth)
