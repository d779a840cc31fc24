"""A user's times, counted from the transit that they cover."""

from dataclasses import replace

import numpy as np

from kronspec.data import LightCurves
from kronspec.data.readers.tidy import noted
from kronspec.data.units import julian
from kronspec.errors import KronspecError
from kronspec.inference import ModelOptions


def centred(curves: LightCurves, period: float, t0: float, options: ModelOptions) -> LightCurves:
    """Count time from the predicted middle of the nearest transit, or of the nearest eclipse."""
    if not np.isfinite(t0):
        raise KronspecError(f"{curves.name}: --t0 is {t0}. Give the time of a mid-transit.")
    zero, date, event = curves.time_zero, julian(t0), "eclipse" if options.eclipse else "transit"
    if zero is None and date is not None:
        if not curves.time[0] < 0 < curves.time[-1]:
            raise KronspecError(
                f"{curves.name}: times span {curves.time[0]:.2f} to {curves.time[-1]:.2f}, but "
                f"--t0 is the date {t0}. Give --time-zero, or --t0 on the axis of the times."
            )
        return noted(curves, f"The times count from mid-{event} already, so --t0 is not used.")
    if zero is not None and date is None:
        raise KronspecError(
            f"{curves.name}: the times are dates, but --t0 is {t0}. Give it as BJD or MJD."
        )
    reference = t0 if zero is None or date is None else date - zero
    if options.eclipse:
        orbit = options._orbit(period=period, t0=0.0, a_rs=10.0, impact=0.0)
        reference += float(orbit.eclipse_time())
    orbits = round((np.median(curves.time) - reference) / period)
    middle = reference + orbits * period
    if not curves.time[0] < middle < curves.time[-1]:
        first, last, nearest = np.array([curves.time[0], curves.time[-1], middle]) + (zero or 0)
        raise KronspecError(
            f"{curves.name}: times span {first:.2f} to {last:.2f}, but the nearest {event} is at "
            f"{nearest:.2f}. Check --t0 and --period, and whether the times are MJD."
        )
    note = f"Mid-{event} is predicted at {middle + (zero or 0):.5f}, {orbits} orbits after --t0."
    curves = replace(curves, time=curves.time - middle, time_zero=zero and zero + middle)
    return noted(curves, note)
