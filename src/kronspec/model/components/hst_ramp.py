"""The ramp that charge traps in WFC3's detector repeat in every orbit of Hubble."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp

from kronspec.data import LightCurves, hst
from kronspec.model.components.trend import NO_SCALE, Trend, amplitude, beyond_polynomial, decay
from kronspec.model.parameter import Parameter, Values
from kronspec.model.priors import LogUniform

_MINUTES = (2.0, 60.0)  # from about one exposure to all of an orbit's


@dataclass(frozen=True, kw_only=True)
class HstRamp(Trend):
    """An exponential in the minutes since an orbit began, with one time scale for all channels.

    ``ramp`` is its rms, and is negative if the flux rises. The traps are emptiest in a visit's own
    first orbit: if that is kept, it has a further ramp. ``first_ramp`` is the rms of what the
    other ramp and the baseline cannot imitate of that.
    """

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        found = [
            amplitude("ramp", curves, label="Ramp in each orbit", symbol=r"r_\mathrm{orbit}"),
            Parameter(
                "ramp_time",
                prior=LogUniform(*_MINUTES),
                label="Time scale of the ramp",
                unit="min",
                symbol=r"\tau_\mathrm{orbit}",
                harmless=NO_SCALE,
            ),
        ]
        if _has_first(curves):
            label = "Further ramp in the first orbit"
            found.append(amplitude("first_ramp", curves, label=label, symbol=r"r_\mathrm{first}"))
        return found

    def shapes(self, values: Values, curves: LightCurves) -> dict[str, Any]:
        clock, scale = hst.clock_of(curves), values["ramp_time"]
        found = {"ramp": decay(clock[hst.MINUTES], scale, degree=0)}
        if _has_first(curves):
            first = (clock[hst.ORBIT] == 0) * jnp.exp(-clock[hst.MINUTES] / scale)
            first, ramp = (beyond_polynomial(x, curves.time, 1) for x in (first, found["ramp"]))
            found["first_ramp"] = beyond_polynomial(
                first - ramp * jnp.mean(ramp * first), curves.time, 1
            )
        return found


def _has_first(curves: LightCurves) -> bool:
    orbit = hst.clock_of(curves)[hst.ORBIT]
    return bool(orbit[0] == 0 < orbit[-1])
