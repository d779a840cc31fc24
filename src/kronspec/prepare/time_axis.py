"""Times as the user gives them, on the axis of --t0; and in days from the predicted event."""

import numpy as np

from kronspec.data.units import MJD_ZERO, PER_DAY, julian
from kronspec.prepare.observation import Observation
from kronspec.spec.fit import FitSpec


def _axis(spec: FitSpec, observation: Observation) -> tuple[float, float]:
    """Return the days in a unit of that axis, and those from its zero to the predicted event."""
    curves, t0 = observation.options.curves, observation.t0
    unit = spec.period if curves.time_axis == "phase" else 1 / PER_DAY[curves.time_axis]
    if curves.time_zero is None:
        return unit, observation.middle
    own = observation.middle - (curves.time_origin or np.nan)
    if (date := julian(t0)) is None or (unit != 1 and abs(t0 * unit - own) < 1):
        return unit, own
    if date != t0 and unit == 1 and julian(own):  # as for BJD-2400000
        return unit, own
    return 1.0, observation.middle - MJD_ZERO * (date != t0)


def days_from_event(spec: FitSpec, observation: Observation, time: float) -> float:
    """Convert a time that the user gave. A date may be Julian or modified, whichever --t0 is."""
    unit, middle = _axis(spec, observation)
    if unit == 1 and julian(middle) and (date := julian(time)) and abs(time - middle) > 1e6:
        return date - observation.middle
    return time * unit - middle


def time_on_axis(spec: FitSpec, observation: Observation, days: float) -> float:
    """Convert a time for the user, to a tenth of a second or better."""
    unit, middle = _axis(spec, observation)
    return round(float((days + middle) / unit), int(np.ceil(6 + np.log10(unit))))
