"""The options for a planet's own light, for its limbs, and for further planets."""

import math
from numbers import Real
from typing import Annotated, Any, NamedTuple

from pydantic import BaseModel, PlainValidator

from kronspec.spec.option import MODEL, ORBIT, option
from kronspec.spec.values import Number, listed


class Planet(NamedTuple):
    """A rough circular orbit. ``t0`` is any mid-transit, on the axis of the fit's own ``t0``."""

    period: float
    t0: float
    a_rs: float
    impact: float


def _planet(value: Any) -> Planet:
    try:
        planet = Planet(*map(float, value.split(",") if isinstance(value, str) else value))
    except (TypeError, ValueError):
        raise ValueError("is not four numbers") from None
    is_orbit = planet.period > 0 and planet.a_rs > 1 and 0 <= planet.impact < min(planet.a_rs, 1.5)
    if not (is_orbit and all(map(math.isfinite, planet))):
        raise ValueError("is no transiting orbit")
    return planet


def _planets(value: Any) -> list[Planet]:
    items = listed(value)
    if items and isinstance(items[0], Real):  # It is one planet, and not a list of them.
        items = [items]
    return list(dict.fromkeys(map(_planet, items)))


Planets = Annotated[list, PlainValidator(_planets)]


class PlanetOptions(BaseModel):
    """Part of `FitSpec`."""

    phase_curve: int | None = option(
        "the harmonics of the planet's light, 0 to 2; by default what the data cover decides",
        None,
        (ORBIT, "N"),
        ge=0,
        le=2,
    )
    star_radius: Number | None = option(
        "for the light-travel time, which 0 leaves out; by default from Kepler's law",
        None,
        (ORBIT, "RSUN"),
        ge=0,
        le=1000,
    )
    limbs: bool = option("fit a morning and an evening radius in each channel", False, (MODEL, ""))
    other_planet: Planets = option(
        "another transiting planet: its period, a mid-transit, a/R* and b; may repeat",
        [],
        (ORBIT, "P,T0,A_RS,B"),
    )
