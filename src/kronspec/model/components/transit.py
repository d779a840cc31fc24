"""The planet passing before its star."""

from __future__ import annotations

from collections.abc import Callable, Mapping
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
from kronspec.spec.choices import check_choices
from kronspec.transit import transit
from kronspec.transit.laws import LAWS, converted, physical_range
from kronspec.transit.occultation import SMALLEST

_GRAZING = 0.7  # beyond this impact parameter, (Rp/R*)² can be far more than the dip
_COMMON = 0.9  # of the variance of a stellar model's error, the share that all channels have alike
_ABOUT_MODEL = 0.1
_LEAST_AREA = 1.001 * SMALLEST**2  # a smaller planet takes the shape of this one's transit

# Of each coefficient: its label, its prior without a model, and its width in units of a model's
# error. Every law's priors allow about the profiles that the quadratic's do.
_COEFFICIENTS: dict[str, list[tuple[str, Normal, float]]] = {
    "quadratic": [("linear", Normal(0.4, 0.4), 1), ("quadratic", Normal(0.2, 0.4), 1)],
    "linear": [("linear", Normal(0.5, 0.4), 1)],
    "power2": [("amplitude", Normal(0.6, 0.4), 1), ("exponent", Normal(0.8, 0.25), 1.5)],
    "nonlinear": [
        (f"in μ^{(i + 1) / 2:g}", Normal(centre, 0.25), 1)
        for i, centre in enumerate((0.5, 0.2, 0.0, 0.0))
    ],
}


@dataclass(frozen=True, kw_only=True)
class Transit(Event):
    """A transit with limb darkening. Its depths are (Rp/R*)².

    A negative depth gives the mirror image of the transit, so that noise can scatter a shallow
    depth to either side of the truth.

    Attributes:
        period: in days.
        a_rs, impact: rough values, for the default priors of the orbit.
        eccentricity, omega: fixed, as in `kronspec.transit.Orbit`.
        exposure_time: in seconds. The transit is averaged over each exposure.
        law: of limb darkening, as in `kronspec.transit.transit`. By default the light curves'.
        smooth: whether normal priors on its coefficients are smooth in wavelength, or independent.
        model_error: that of the light curves' coefficients, if it is mostly one offset that all
            channels share.
        physical: whether the coefficients' averages over the channels must describe a star whose
            intensity is positive and falls towards the limb.
        depths: a model for the depths, if they are not free.
        mid_time, epoch, offsets, shared: for joint fits; see docs/library.md.
    """

    law: str | None = None
    smooth: bool = True
    model_error: float | None = None
    physical: bool = True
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
        flux = replace(self, law=self.law or curves.law)._averaged(curves.time[start:stop], values)
        return jnp.pad(flux, ((0, 0), (start, len(curves.time) - stop)), constant_values=1)

    def within(self, parameters: Mapping[str, Parameter], curves: LightCurves) -> Transit:
        """With the orbit held, a fit need compute the transit only where it can be."""
        orbit = {p.name: parameters[p.name].prior for p in self._orbit_parameters(None, None)}
        held = {name: prior.a for name, prior in orbit.items() if isinstance(prior, Fixed)}
        depth = parameters[DEPTH].prior
        if len(held) < len(orbit) or not isinstance(depth, Uniform) or self.offsets:
            return self
        separation = np.asarray(self.orbit(held).separation(self._instants(curves.time)[0]))
        near = np.flatnonzero(
            (separation < 1 + np.sqrt(np.max(np.abs([depth.a, depth.b])))).any(axis=0)
        )
        return replace(self, _reach=(near[0], near[-1] + 1)) if len(near) else self

    def _flux(self, time: NDArray, values: Values, depth: Array) -> Array:
        assert self.law is not None
        coefficients = {f"c{i + 1}": values[f"c{i + 1}"] for i in range(LAWS[self.law].size)}
        area = jnp.maximum(jnp.abs(depth), _LEAST_AREA)
        flux = transit(time, self.orbit(values), depth=area, law=self.law, **coefficients)
        return 1 + (flux - 1) * (depth / area)[:, None]

    def _depth_parameters(self, curves: LightCurves) -> list[Parameter]:
        scales, grazing = scales_of(curves), self.impact is None or self.impact > _GRAZING
        most = 1 if grazing else min(1, 2 * scales.swing)
        depth = Parameter(
            DEPTH,
            prior=rounded(Uniform, -min(most, scales.swing), most),
            per=self._per_channel,
            linear=True,
            averaged=True,
            label="Transit depth",
            symbol=r"\rho^2",
            start=scales.dip,
        )
        return self._free_or_modelled(depth)

    def _limb_darkening(self, curves: LightCurves) -> list[Parameter]:
        check_choices(law=(law := self.law or curves.law))
        given, error = curves.limb_darkening, self.model_error or _ABOUT_MODEL
        model = None if given is None else converted(given, curves.law, law)
        return [
            Parameter(
                f"c{i + 1}",
                prior=wide if model is None else {"about_model": round(scale * error, 4)},
                per=self._per_channel,
                linear=True,
                averaged=True,
                between=_bounds_of(law, i) if self.physical else None,
                label=f"Limb darkening, {label}",
                symbol=f"c_{i + 1}",
                smooth=self.smooth,
                common=_COMMON if self.model_error else 0.0,
                modelled=None if model is None else model[:, i],
            )
            for i, (label, wide, scale) in enumerate(_COEFFICIENTS[law])
        ]


def _bounds_of(law: str, index: int) -> Callable[[Values], tuple] | None:
    """Return `Parameter.between` for a law's coefficient, counted from 0."""
    if physical_range(law, [0.0] * index) is None:
        return None
    return lambda averages: physical_range(law, [averages[f"c{i + 1}"] for i in range(index)]) or ()
