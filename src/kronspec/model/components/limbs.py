"""A transit whose morning and evening limbs differ in size."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.model.components.event import depth_name, largest_radius
from kronspec.model.components.transit import Transit
from kronspec.model.parameter import Parameter, Values
from kronspec.model.priors import Uniform, rounded
from kronspec.model.scales import scales_of
from kronspec.model.sky import Light
from kronspec.transit.laws import LAWS
from kronspec.transit.limbs import hidden_by_limbs
from kronspec.transit.occultation import SMALLEST

ASYMMETRY = "asymmetry"
"""The spectrum of the evening limb's depth less the morning limb's."""

_LARGEST = 0.95  # radius of a limb. A larger one takes the shape of this one's transit


@dataclass(frozen=True, kw_only=True)
class Limbs(Transit):
    """A `Transit` of two half discs. A limb's depth is half of its (Rp/R*)².

    The two depths add up to the transit's, and their difference is the spectrum ``asymmetry``.
    """

    @classmethod
    def kind(cls) -> str:
        """Files and reports know it as a transit, and other planets' share its limb darkening."""
        return Transit.kind()

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        swing = scales_of(self._around(curves)).swing
        asymmetry = Parameter(
            self._asymmetry,
            prior=rounded(Uniform, -swing, swing),
            per=self._per_channel,
            linear=True,
            averaged=True,
            spectrum=self.named(ASYMMETRY),
            label="Depth of the evening limb less that of the morning one",
            symbol=r"\Delta\rho^2",
            start=0.0,
        )
        return [*super().parameters(curves), asymmetry]

    def light(self, values: Values, curves: LightCurves, instants: NDArray) -> Light:
        if not self.covered:
            return Light()
        depth, asymmetry = self._depths(values), jnp.atleast_1d(values[self._asymmetry])
        signed = jnp.stack([depth - asymmetry, depth + asymmetry])
        areas = jnp.clip(jnp.abs(signed), SMALLEST**2, _LARGEST**2)
        law, orbit, radii = self.law or curves.law, self.orbit(values), jnp.sqrt(areas)
        coefficients = [values[f"c{i + 1}"] for i in range(LAWS[law].size)]

        def hidden(at: NDArray) -> Array:
            limbs = hidden_by_limbs(
                at.ravel(),
                orbit,
                morning=radii[0],
                evening=radii[1],
                coefficients=coefficients,
                law=law,
            )
            return jnp.sum(limbs * (signed / areas)[..., None], axis=0).reshape(-1, *at.shape)

        return Light(blocked=self._on_reach(hidden, instants))

    def within(self, parameters: Mapping[str, Parameter], curves: LightCurves) -> Transit:
        """One limb reaches further than a round planet of the same depth."""
        if self.offsets:
            return self
        names = depth_name(self.spectrum), self._asymmetry
        radius = math.hypot(*(largest_radius(parameters[name]) for name in names))
        return self._in_a_long_visit(parameters, curves.time - self.t0, radius)

    @property
    def _asymmetry(self) -> str:
        return depth_name(self.named(ASYMMETRY))
