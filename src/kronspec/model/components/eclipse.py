"""The planet's own light: how it varies around the orbit, and its eclipse."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.data.phase_curve import DAYSIDE, TERMS, phase_terms
from kronspec.errors import KronspecError
from kronspec.model.components.event import DEPTH, Event, depth_name, largest_radius, limits_of
from kronspec.model.parameter import PLANET, Parameter, Values
from kronspec.model.priors import Fixed, Normal, Uniform, rounded
from kronspec.model.scales import scales_of
from kronspec.model.sky import Light
from kronspec.transit import Orbit
from kronspec.transit.emission import emitted_time, phase_angle
from kronspec.transit.light_curve import visible_fraction
from kronspec.transit.occultation import SMALLEST

DELAY = "eclipse_delay"
"""The parameter by which an eclipse is later than its planet's transit and orbit predict."""

_SLOWEST_LIGHT = 0.003  # of the period: the light-travel time of a planet that moves at 0.01 c
_LABELS = {
    "nightside": ("Night side", r"F_\mathrm{n}/F_\star"),
    "sin1": ("Phase curve, amplitude of sin φ", "D_1"),
    "cos2": ("Phase curve, amplitude of cos 2φ", "C_2"),
    "sin2": ("Phase curve, amplitude of sin 2φ", "D_2"),
}


@dataclass(frozen=True, kw_only=True)
class Eclipse(Event):
    """A uniform, luminous disc, with the settings of `Transit` that concern the orbit.

    Its depths are Fp/F* at mid-eclipse. It is too shallow to measure the orbit or to be sure of
    its sign, so by default a/R* and b are held as given, and the depths may be negative.

    Attributes:
        radius_ratio: Rp/R*. None takes it from the depths of the planet's transit.
        harmonics: How many its phase curve has, from 0 to 2. None is for data too short to measure
            one: the night side is then anything between nothing and the day side.
        star_radius: In solar radii, for the light-travel time, which 0 leaves out. None takes it
            from Kepler's law for one solar mass.
        with_transit: Whether the model has this planet's transit too. The mid-time is then that of
            the transit, and the depths are the spectrum ``dayside``. A data set that has both
            events sets this itself.
    """

    radius_ratio: float | None = None
    harmonics: int | None = 0
    star_radius: float | None = 0.0
    with_transit: bool = False

    @property
    def spectrum(self) -> str:
        return self.named(DAYSIDE) if self.with_transit else super().spectrum

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        if self.harmonics not in (None, 0, 1, 2) or not (self.radius_ratio or self.with_transit):
            raise KronspecError(
                f"{curves.name}: an Eclipse needs 0 to 2 harmonics or None, and either a "
                "radius_ratio or its planet's Transit. Correct it."
            )
        scales = scales_of(curves)
        prior = rounded(Uniform, -min(scales.swing, 0.5), scales.swing)
        start = scales.dip / 10 if self.with_transit else scales.dip
        depth = self._depth_parameter(
            prior, start, label="Eclipse depth", symbol=r"F_\mathrm{p}/F_\star"
        )
        held = (None if x is None else Fixed(x) for x in (self.a_rs, self.impact))
        found = [*self._orbit_parameters(*held), *self._free_or_modelled(depth)]
        if self.with_transit:
            label = "Time of eclipse less its prediction"
            found.append(
                Parameter(self.named(DELAY), prior=Fixed(0.0), per=PLANET, label=label, unit="d")
            )
        variation = self._bounded() if self.harmonics is None else self._harmonics(prior)
        return [*found, *variation, *self._offset_parameters(curves)]

    def orbit(self, values: Values) -> Orbit:
        """Return the orbit. Without a transit, the mid-time is that of superior conjunction."""
        orbit = super().orbit(values)
        if self.with_transit:
            return eqx.tree_at(lambda o: o.t0, orbit, orbit.t0 + values[self.named(DELAY)])
        return eqx.tree_at(lambda o: o.t0, orbit, 2 * orbit.t0 - orbit.eclipse_time())

    def light(self, values: Values, curves: LightCurves, instants: NDArray) -> Light:
        orbit = self.orbit(values)
        day = self._depths(values)[:, None, None]
        flux: Any = day
        if self.harmonics != 0:
            terms = phase_terms(
                *phase_angle(emitted_time(instants, orbit, self.star_radius), orbit)
            )
            amplitudes = self._amplitudes(values, day)
            flux = sum(own * term for own, term in zip(amplitudes, terms, strict=False))

        def hidden(at: NDArray) -> Array:
            time = emitted_time(at.ravel(), orbit, self.star_radius)
            return 1 - visible_fraction(time, orbit, self._radii(values)).reshape(-1, *at.shape)

        return Light(emitted=flux * (1 - self._on_reach(hidden, instants)), level=day)

    def within(self, parameters: Mapping[str, Parameter], curves: LightCurves) -> "Eclipse":
        """In a phase curve, a fit need compute the eclipse only where it can be."""
        if not self.with_transit:
            return self
        radius = self.radius_ratio or largest_radius(parameters[depth_name(self.planet or DEPTH)])
        slack = np.max(np.abs(limits_of(parameters[self.named(DELAY)].prior)))
        time = curves.time - self.t0 - self.period / 2
        return self._in_a_long_visit(parameters, time, radius, slack + _SLOWEST_LIGHT * self.period)

    @property
    def _further_terms(self) -> tuple[str, ...]:
        return TERMS[1 : 2 * (self.harmonics or 0) + 1]

    def _amplitudes(self, values: Values, day: Array) -> list[Array]:
        def column(name: str) -> Array:
            return jnp.atleast_1d(values[name])[:, None, None]

        if self.harmonics is None:
            return [day, *(day * column(self.named(x)) for x in ("night_ratio", "dusk_ratio"))]
        return [day, *(column(depth_name(self.named(term))) for term in self._further_terms)]

    def _radii(self, values: Values) -> Any:
        if self.radius_ratio:
            return self.radius_ratio
        depth = jnp.atleast_1d(values[depth_name(self.planet or DEPTH)])
        return jnp.sqrt(jnp.maximum(jnp.abs(depth), 1.001 * SMALLEST**2))

    def _harmonics(self, prior: Uniform) -> list[Parameter]:
        return [
            Parameter(
                depth_name(self.named(term)),
                prior=prior,
                per=self._per_channel,
                linear=True,
                spectrum=self.named(term),
                label=_LABELS[term][0],
                symbol=_LABELS[term][1],
                start=0.0,
            )
            for term in self._further_terms
        ]

    def _bounded(self) -> list[Parameter]:
        """Return the first harmonic in units of the day side, which is much alike in all channels.

        The mean night side is nearly uniform between its bounds. A dark one, with a peak 17° from
        eclipse, is 1σ of ``dusk_ratio``.
        """
        facts: dict[str, Any] = {"per": self._per_channel, "linear": True, "smooth": True}
        night = Parameter(
            self.named("night_ratio"),
            prior=Normal(0.5, 0.6),
            averaged=True,
            between=lambda _: (0.0, 1.0),
            common=0.9,
            label="Night side over day side",
            symbol=r"F_\mathrm{n}/F_\mathrm{d}",
            **facts,
        )
        dusk = Parameter(
            self.named("dusk_ratio"),
            prior=Normal(0.0, 0.15),
            common=0.9,
            label="Amplitude of sin φ over the day side",
            symbol=r"D_1/F_\mathrm{d}",
            **facts,
        )
        return [night, dusk]
