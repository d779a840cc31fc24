"""Slow systematics that each channel has for itself."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from kronspec.data import LightCurves
from kronspec.gp import Kernel, SquaredExponential, White
from kronspec.model.noise.term import Form, NoiseTerm
from kronspec.model.parameter import CHANNEL, DATASET, Parameter, Values
from kronspec.model.priors import Normal
from kronspec.model.scales import scales_of


@dataclass(frozen=True, kw_only=True)
class WavelengthSpecific(NoiseTerm):
    """Independent between channels, unless l_WSS is given a prior.

    Attributes:
        heights: With ``shared``, h_WSS is the median channel's height, and the others' are in
            proportion to their scatter. With ``pooled`` each may depart from that, as far as its
            data demand. With ``per_channel`` each has its own.
    """

    name, label = "WSS", "wavelength-specific"
    heights: str = "per_channel"

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        noise = scales_of(curves).noise
        per, start = (
            (CHANNEL, noise) if self.heights == "per_channel" else (DATASET, np.median(noise))
        )
        found = [self._height(curves, per=per, start=start / 3), self._scale(curves, optional=True)]
        if self.heights == "pooled":
            label = "A channel's departure from that height"
            symbol = r"\epsilon_\mathrm{WSS}"
            found.append(
                Parameter(
                    "WSS_excess", prior=Normal(0.0, 1.0), per=CHANNEL, label=label, symbol=symbol
                )
            )
        return found

    def deviations(self, values: Values, curves: LightCurves) -> Any:
        if self.heights == "per_channel":
            return values["h_WSS"]
        noise, excess = scales_of(curves).noise, values.get("WSS_excess", 0.0)
        # A priori, two channels in three are within a factor of 1.5; one in 400 is 20 times up.
        return (
            values["h_WSS"] * (noise / np.median(noise)) * np.e ** (0.3 * excess + 0.1 * excess**3)
        )

    def kernel(self, values: Values, curves: LightCurves) -> Kernel:
        shape = SquaredExponential(values["l_WSS"]) if "l_WSS" in values else White()
        return shape.with_amplitude(self.deviations(values, curves))

    def form(self, fitted: Collection[str]) -> Form:
        return Form.GENERAL if "l_WSS" in fitted else Form.INDEPENDENT

    def description(self, fitted: Collection[str]) -> str:
        relation = "correlated" if "l_WSS" in fitted else "independent"
        heights = {
            "shared": "heights in proportion to their scatter",
            "pooled": "heights under a prior that pooled the channels",
            "per_channel": "a height for each",
        }[self.heights]
        return f"a term that was {relation} between channels, with {heights}"
