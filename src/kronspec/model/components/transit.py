"""The planet passing before its star."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.model.components.event import Event, depth_name, largest_radius
from kronspec.model.parameter import Parameter, Values
from kronspec.model.priors import Fixed, Normal, Uniform, rounded
from kronspec.model.scales import scales_of
from kronspec.model.sky import Light, instants_of
from kronspec.spec.choices import check_choices
from kronspec.transit import Orbit, transit
from kronspec.transit.laws import LAWS, converted
from kronspec.transit.occultation import SMALLEST

_GRAZING = 0.7  # beyond this impact parameter, (Rp/R*)² can be far more than the dip
_COMMON = 0.9  # of the variance of a stellar model's error, the share that all channels have alike
# Only 4% of the draws from the wide priors describe a possible star at every wavelength. In those,
# the limb's brightness has a fifth of the variance across the channels. The rest is common to them.
_COMMON_IF_PHYSICAL = 0.8
_ABOUT_MODEL = 0.1
_FEWEST_NEAR = 20  # exposures
_LEAST_AREA = 1.001 * SMALLEST**2  # a smaller planet takes the shape of this one's transit


@dataclass(frozen=True, kw_only=True)
class Transit(Event):
    """A transit with limb darkening. Its depths are (Rp/R*)².

    A negative depth gives the mirror image of the transit, so that noise can scatter a shallow
    depth to either side of the truth.

    Attributes:
        period: in days.
        planet, t0: for a further planet, its name and its predicted mid-transit.
        a_rs, impact: rough values, for the default priors of the orbit.
        eccentricity, omega: fixed, as in `kronspec.transit.Orbit`.
        exposure_time: in seconds. The transit is averaged over each exposure.
        law: of limb darkening, as in `kronspec.transit.transit`. By default the light curves'.
        smooth: whether normal priors on its coefficients are smooth in wavelength, or independent.
        model_error: that of the light curves' coefficients, if it is mostly one offset that all
            channels share.
        physical: whether the coefficients' averages over the channels must describe a star whose
            intensity is positive and falls towards the limb.
        grazes: whether the planet keeps so near the limb that the data cannot measure each
            channel's coefficients. Wide priors then let those differ only as a physical star's can.
        depths: a model for the depths, if they are not free.
        mid_time, epoch, offsets, shared: for joint fits; see docs/library.md.
    """

    law: str | None = None
    smooth: bool = True
    model_error: float | None = None
    physical: bool = True
    grazes: bool = False

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        a_rs = rounded(Uniform, max(1, self.a_rs / 2), 2 * self.a_rs) if self.a_rs else None
        impact = None if self.impact is None else rounded(Uniform, 0, max(1.0, self.impact + 0.1))
        return [
            *self._orbit_parameters(a_rs, impact),
            *self._depth_parameters(curves),
            *self._limb_darkening(curves),
            *self._offset_parameters(curves),
        ]

    def light(self, values: Values, curves: LightCurves, instants: NDArray) -> Light:
        if not self.covered:
            return Light()
        depth = self._depths(values)
        area = jnp.maximum(jnp.abs(depth), _LEAST_AREA)
        orbit = self.orbit(values)
        share = self._on_reach(lambda at: self.hidden(values, curves, at, orbit, area), instants)
        return Light(blocked=share * depth[:, None, None])

    def hidden(
        self, values: Values, curves: LightCurves, instants: NDArray, orbit: Orbit, area: Array
    ) -> Array:
        """Return the share of this star's light that a disc hides, for each unit of its area."""
        law = self.law or curves.law
        coefficients = {f"c{i + 1}": values[f"c{i + 1}"] for i in range(LAWS[law].size)}
        flux = transit(instants.ravel(), orbit, depth=area, law=law, **coefficients)
        return ((1 - flux) / area[:, None]).reshape(len(flux), *instants.shape)

    def within(self, parameters: Mapping[str, Parameter], curves: LightCurves) -> Transit:
        """In a long visit, or with the orbit held, compute the transit only where it can be."""
        orbit = {p.name: parameters[p.name].prior for p in self._orbit_parameters(None, None)}
        held = {name: prior.value for name, prior in orbit.items() if isinstance(prior, Fixed)}
        depth = parameters[depth_name(self.spectrum)]
        if not isinstance(depth.prior, Uniform) or self.offsets:
            return self
        if len(held) < len(orbit):
            return self._in_a_long_visit(parameters, curves.time - self.t0, largest_radius(depth))
        separation = np.asarray(self.orbit(held).separation(instants_of([self], curves)[0]))
        near = np.flatnonzero((separation < 1 + largest_radius(depth)).any(axis=0))
        return replace(self, _reach=tuple(near.tolist())) if len(near) else self

    def _depth_parameters(self, curves: LightCurves) -> list[Parameter]:
        scales, grazing = (
            scales_of(self._around(curves)),
            self.impact is None or self.impact > _GRAZING,
        )
        most = 1 if grazing else min(1, 2 * scales.swing)
        prior = rounded(Uniform, -min(most, scales.swing), most)
        start = scales.dip / 4 if self.planet else scales.dip
        depth = self._depth_parameter(prior, start, label="Transit depth", symbol=r"\rho^2")
        return self._free_or_modelled(depth)

    def _around(self, curves: LightCurves) -> LightCurves:
        """Return the exposures near the transit, if it is too small a part of a long visit."""
        if not self.a_rs or np.ptp(curves.time) < self.period / 2:
            return curves
        near = np.abs(curves.time - self.t0) < 1.5 * self.period / np.pi / self.a_rs
        return curves.select(exposures=near) if near.sum() > _FEWEST_NEAR else curves

    def _limb_darkening(self, curves: LightCurves) -> list[Parameter]:
        check_choices(law=(law := self.law or curves.law))
        given, error = curves.limb_darkening, self.model_error or _ABOUT_MODEL
        model = None if given is None else converted(given, curves.law, law)
        common = _COMMON_IF_PHYSICAL if self.grazes and model is None else 0.0
        return [
            Parameter(
                f"c{i + 1}",
                prior=Normal(own.mean, own.sd)
                if model is None
                else {"about_model": round(own.error * error, 4)},
                per=self._per_channel,
                linear=True,
                averaged=not own.is_slight,
                between=_bounds_of(law, i) if self.physical else None,
                label=f"Limb darkening, {own.label}",
                symbol=f"c_{i + 1}",
                smooth=self.smooth,
                common=_COMMON if self.model_error else common,
                modelled=None if model is None else model[:, i],
            )
            for i, own in enumerate(LAWS[law].coefficients)
        ]


def _bounds_of(law: str, index: int) -> Callable[[Values], tuple] | None:
    """Return `Parameter.between` for a law's coefficient, counted from 0."""
    if LAWS[law].bounds([0.0] * index) is None:
        return None
    return lambda averages: LAWS[law].bounds([averages[f"c{i + 1}"] for i in range(index)]) or ()
