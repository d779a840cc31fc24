"""A detector that settles once, at the start of a visit, as JWST's MIRI does."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kronspec.data import LightCurves
from kronspec.model.components.trend import NO_SCALE, Trend, amplitude, decay
from kronspec.model.parameter import Parameter, Values
from kronspec.model.priors import LogUniform, rounded


@dataclass(frozen=True, kw_only=True)
class ExponentialRamp(Trend):
    """An exponential in time, with one time scale for all channels.

    ``settling`` is its rms about a straight line. It is positive where the flux falls, and may
    change its sign from channel to channel.
    """

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        minutes = 1440 * curves.time
        span = np.ptp(minutes)
        return [
            amplitude("settling", curves, label="Settling ramp", symbol=r"r_\mathrm{visit}"),
            Parameter(
                "settling_time",
                prior=rounded(LogUniform, max(span / 100, np.median(np.diff(minutes))), span),
                label="Time scale of the settling",
                unit="min",
                symbol=r"\tau_\mathrm{visit}",
                harmless=NO_SCALE,
            ),
        ]

    def shapes(self, values: Values, curves: LightCurves) -> dict[str, Any]:
        return {"settling": decay(1440 * curves.time, values["settling_time"], degree=1)}
