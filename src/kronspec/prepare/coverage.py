"""What part of the orbit an observation covers, by the ephemeris alone."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kronspec.prepare.alignment import ephemeris_of
from kronspec.prepare.curves import in_days
from kronspec.prepare.observation import Observation
from kronspec.prepare.timing import covers, predicted_passage
from kronspec.prepare.transit_search import REACH, Passage
from kronspec.spec.fit import FitSpec


class Coverage(NamedTuple):
    """Times are in days, on the axis of light curves that are not yet aligned.

    Attributes:
        nearest: The event that the fit is of, and that lies nearest to the middle of the data.
        predicted_transits, predicted_eclipses: All those within half an orbit of the data.
        turns: The orbits from the first exposure to the last.
    """

    time: NDArray
    nearest: Passage
    predicted_transits: list[Passage]
    predicted_eclipses: list[Passage]
    turns: float

    @property
    def transits(self) -> list[Passage]:
        """Those that the data hold, whole or in part."""
        return [event for event in self.predicted_transits if self._holds(event)]

    @property
    def eclipses(self) -> list[Passage]:
        """Those that the data hold, whole or in part."""
        return [event for event in self.predicted_eclipses if self._holds(event)]

    @property
    def is_near_transit(self) -> bool:
        """Whether a search may find one."""
        return any(event.distance(self.time) < REACH for event in self.predicted_transits)

    def _holds(self, event: Passage) -> bool:
        return covers(self.time, event) and event.distance(self.time) < 0


def coverage_of(spec: FitSpec, observation: Observation) -> Coverage:
    """Return that of an observation that is not yet aligned."""
    orbit, time = ephemeris_of(spec), in_days(observation.curves, spec.period).time
    nearest = predicted_passage(observation.curves, observation.t0, orbit)
    transit, eclipse = orbit.of_transit(), orbit.of_eclipse()
    middle = nearest.middle - orbit.delay
    return Coverage(
        time=time,
        nearest=nearest,
        predicted_transits=transit.events(time, middle),
        predicted_eclipses=eclipse.events(time, middle + eclipse.delay),
        turns=float(np.ptp(time) / spec.period),
    )
