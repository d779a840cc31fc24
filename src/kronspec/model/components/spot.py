"""The planet crossing a spot or a facula."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from numpy.typing import NDArray

from kronspec.data import LightCurves
from kronspec.model.components.event import Event
from kronspec.model.parameter import CHANNEL, PLANET, Parameter, Values, subscript
from kronspec.model.priors import LogUniform, Normal, rounded
from kronspec.model.sky import Light, Source


class Chord(NamedTuple):
    """The rough sizes that a transit gives to any crossing.

    Attributes:
        crossing: the days in which the planet moves by one stellar radius.
        radius: Rp/R*.
    """

    crossing: float
    radius: float

    @property
    def doubt(self) -> float:
        """In days, of a time that is read from a plot."""
        return float(f"{self.crossing / 10:.2g}")

    @property
    def widths(self) -> tuple[float, float]:
        """A Gaussian's σ in days: for a point that the planet grazes, and for half the chord."""
        return self.crossing * min(self.radius, 0.4) / 4, 0.4 * self.crossing


@dataclass(frozen=True, kw_only=True)
class Spot(Source):
    """A Gaussian bump in time, whose height is smooth in wavelength. A facula's is negative.

    Attributes:
        time: a rough one, in days on the data set's axis.
        transit: whose orbit confines the bump to the star's disc.
        name: that of its height. Data sets that give the same name share its time and width.
        height: a rough one, where the fit starts. It is the centre of a far wider prior.
    """

    time: float
    transit: Event
    chord: Chord
    name: str = "spot"
    height: float = 0.0

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        return [
            Parameter(
                self.name,
                prior=rounded(Normal, self.height, self.chord.radius**2 / 3),
                per=CHANNEL,
                linear=True,
                smooth=True,
                label="Height of the spot crossing",
                symbol=subscript("A", self.name),
            ),
            Parameter(
                f"{self.name}_time",
                prior=Normal(round(self.time, 7), self.chord.doubt),
                per=PLANET,
                label="Time of the spot crossing",
                unit="d",
                symbol=subscript("t", self.name),
            ),
            Parameter(
                f"{self.name}_width",
                prior=rounded(LogUniform, *self.chord.widths),
                per=PLANET,
                label="Width of the spot crossing",
                unit="d",
                symbol=subscript("w", self.name),
            ),
        ]

    @property
    def averaged_over(self) -> float:
        return self.transit.averaged_over

    def light(self, values: Values, curves: LightCurves, instants: NDArray) -> Light:
        middle, width = values[f"{self.name}_time"], values[f"{self.name}_width"]
        inward = 1 - self.transit.orbit(values).separation(instants)
        part = jnp.clip(inward / self.chord.radius / 2 + 0.5, 0, 1)  # of the planet, on the disc
        bump = jnp.exp(-0.5 * ((instants - middle) / width) ** 2) * part**2 * (3 - 2 * part)
        return Light(factor=1 + jnp.asarray(values[self.name])[:, None, None] * bump)
