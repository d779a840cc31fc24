"""Noise that is independent between exposures, and alike over much of the spectrum."""

from dataclasses import dataclass, replace

import numpy as np

from kronspec.data import LightCurves
from kronspec.model.noise.common_mode import CommonMode
from kronspec.model.noise.term import MAY_BE_CONSTANT
from kronspec.model.parameter import Parameter
from kronspec.model.priors import LogUniform, rounded
from kronspec.model.scales import scales_of

BROAD = 1 / 8
"""The share of the range of wavelengths at which this term's scales begin. The high-frequency
term's end there, since the two would otherwise trade places, which chains do very slowly."""


@dataclass(frozen=True, kw_only=True)
class FastCommonMode(CommonMode):
    """A squared-exponential in wavelength, with the height h_FCM and the scale l_FCM.

    Many channels measure the fast noise very well. Without this term the slow common mode would
    shorten its time scale to stand in for it, and nothing would be left for slow systematics.
    """

    name, label, is_slow = "FCM", "fast common mode", False

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        span = np.ptp(curves.wavelength)
        prior = rounded(LogUniform, BROAD * span, 50 * span)
        scale = self._scale(curves, prior=prior, start=span / 3)
        harmless = MAY_BE_CONSTANT | {"lower": "The high-frequency term has the shorter scales."}
        height = self._height(curves, start=scales_of(curves).typical_noise / 10)
        return [height, replace(scale, harmless=harmless)]
