"""Dropping the exposures that were taken before a telescope or a detector had settled."""

from collections.abc import Sequence

import numpy as np

from kronspec.data import hst
from kronspec.data.lightcurves import LightCurves
from kronspec.data.readers.tidy import noted
from kronspec.errors import KronspecError
from kronspec.spec.systematics import FIRST_EXPOSURE, FIRST_ORBIT, minutes_of


def trimmed(curves: LightCurves, trim: Sequence[str], period: float | None = None) -> LightCurves:
    """Apply ``--trim``. Times that are orbital phases need the planet's period."""
    if not (asked := [item for item in trim if item not in ("auto", "none")]):
        return curves
    if curves.time_axis == "phase" and not period:
        return noted(curves, "The times are phases, so only a fit, with its period, can trim them.")
    time = curves.time * (period or 1 if curves.time_axis == "phase" else 1)
    clock = curves.regressors if hst.ORBIT in curves.regressors else hst.orbit_clock(time)
    minutes, dropped = 1440 * (time - time[0]), np.zeros(len(time), bool)
    for item in asked:
        if item == FIRST_ORBIT:
            dropped |= clock[hst.ORBIT] == 0
        elif item == FIRST_EXPOSURE:  # unless a mask has taken it already
            first = np.diff(clock[hst.ORBIT], prepend=-1) > 0
            dropped |= first & (clock[hst.MINUTES] < np.median(np.diff(minutes, prepend=0)) / 2)
        else:
            dropped |= minutes < minutes_of(item)
    listed = ",".join(asked)
    if dropped.all():
        raise KronspecError(
            f"{curves.name}: --trim {listed} leaves no exposure of its {minutes[-1]:.0f} minutes"
            f"{', which have no gaps between orbits' * (FIRST_ORBIT in asked)}. Trim less."
        )
    note = f"--trim {listed} drops {dropped.sum()} of {len(time)} exposures."
    return noted(curves.select(exposures=~dropped), note)
