"""The transits of further planets, where their ephemerides put them."""

from dataclasses import replace

import numpy as np

from kronspec.data.findings import Topic
from kronspec.errors import KronspecError
from kronspec.prepare.observation import Observation
from kronspec.prepare.time_axis import days_from_event
from kronspec.prepare.timing import Ephemeris
from kronspec.prepare.transit_search import REACH
from kronspec.spec.fit import FitSpec


def add_other_planets(spec: FitSpec, observations: list[Observation]) -> list[Observation]:
    """Give every observation each further planet, which at least one of them must see."""
    for number, planet in enumerate(spec.other_planet, start=2):
        orbit = Ephemeris(period=planet.period, a_rs=planet.a_rs, impact=planet.impact)
        name, found, seen = f"planet{number}", [], []
        for own in observations:
            t0 = days_from_event(spec, own, planet.t0)
            t0 += planet.period * round((np.median(own.curves.time) - t0) / planet.period)
            gap = min(
                event.distance(own.curves.time) for event in orbit.events(own.curves.time, t0)
            )
            fields = planet._asdict() | {"planet": name, "t0": float(t0), "covered": gap < REACH}
            found.append(replace(own, planets=(*own.planets, fields)))
            if gap < 0:
                seen.append(own.name)
        if not seen:
            raise KronspecError(
                f"{observations[0].name}: no transit of the planet with a period of "
                f"{planet.period:g} d falls within the data. Check its T0 in --other-planet, which "
                "is on the axis of --t0, or leave it out."
            )
        text = (
            f"The planet with a period of {planet.period:g} d, which transits in {', '.join(seen)},"
            f" is fitted as {name}. Where two planets hide each other, that is not modelled."
        )
        observations = [found[0].noting(Topic.ORBIT, text), *found[1:]]
    return observations
