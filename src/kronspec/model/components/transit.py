"""The planet passing before its star."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.model.components.event import DEPTH, Event
from kronspec.model.parameter import Parameter, Values
from kronspec.model.priors import Fixed, Normal, Uniform, rounded
from kronspec.model.scales import scales_of
from kronspec.transit import transit

_GRAZING = 0.7  # beyond this impact parameter, (Rp/R*)² can be far more than the dip


@dataclass(frozen=True, kw_only=True)
class Transit(Event):
    """A transit with quadratic limb darkening. Its depths are (Rp/R*)².

    Attributes:
        period: in days.
        a_rs, impact: rough values, for the default priors of the orbit.
        eccentricity, omega: fixed, as in `kronspec.transit.Orbit`.
        exposure_time: in seconds. The transit is averaged over each exposure.
        smooth: whether normal priors on c1 and c2 are smooth in wavelength, or independent.
        depths: a model for the depths, if they are not free.
        mid_time, epoch, offsets, shared: for joint fits; see docs/library.md.
    """

    smooth: bool = True
    _reach: tuple[int, int] | None = None  # the exposures outside which the flux is 1

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        a_rs = rounded(Uniform, max(1, self.a_rs / 2), 2 * self.a_rs) if self.a_rs else None
        impact = None if self.impact is None else rounded(Uniform, 0, max(1.0, self.impact + 0.1))
        return [
            *self._orbit_parameters(a_rs, impact),
            *self._depth_parameters(curves),
            *self._limb_darkening(curves),
            *self._offset_parameters(curves),
        ]

    def __call__(self, values: Values, curves: LightCurves) -> Array:
        start, stop = self._reach or (0, len(curves.time))
        flux = self._averaged(curves.time[start:stop], values)
        return jnp.pad(flux, ((0, 0), (start, len(curves.time) - stop)), constant_values=1)

    def within(self, parameters: Mapping[str, Parameter], curves: LightCurves) -> Transit:
        """With the orbit held, a fit need compute the transit only where it can be."""
        orbit = {p.name: parameters[p.name].prior for p in self._orbit_parameters(None, None)}
        held = {name: prior.a for name, prior in orbit.items() if isinstance(prior, Fixed)}
        depth = parameters[DEPTH].prior
        if len(held) < len(orbit) or not isinstance(depth, Uniform) or self.offsets:
            return self
        separation = np.asarray(self.orbit(held).separation(self._instants(curves.time)[0]))
        near = np.flatnonzero((separation < 1 + np.sqrt(np.max(depth.b))).any(axis=0))
        return replace(self, _reach=(near[0], near[-1] + 1)) if len(near) else self

    def _flux(self, time: NDArray, values: Values, depth: Array) -> Array:
        return transit(time, self.orbit(values), depth=depth, c1=values["c1"], c2=values["c2"])

    def _depth_parameters(self, curves: LightCurves) -> list[Parameter]:
        scales, grazing = scales_of(curves), self.impact is None or self.impact > _GRAZING
        depth = Parameter(
            DEPTH,
            prior=rounded(Uniform, 0, 1 if grazing else min(1, 2 * scales.swing)),
            per=self._per_channel,
            linear=True,
            label="Transit depth",
            symbol=r"\rho^2",
            start=scales.dip,
        )
        return self._free_or_modelled(depth)

    def _limb_darkening(self, curves: LightCurves) -> list[Parameter]:
        model = curves.limb_darkening
        return [
            Parameter(
                f"c{i + 1}",
                prior=Normal(centre, 0.4) if model is None else {"about_model": 0.1},
                per=self._per_channel,
                linear=True,
                label=f"Limb darkening, {order}",
                symbol=f"c_{i + 1}",
                smooth=self.smooth,
                modelled=None if model is None else model[:, i],
            )
            for i, (order, centre) in enumerate({"linear": 0.4, "quadratic": 0.2}.items())
        ]
