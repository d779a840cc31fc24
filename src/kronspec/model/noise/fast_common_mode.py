"""Noise that is independent between exposures, and has one height in all channels."""

from dataclasses import dataclass

import numpy as np

from kronspec.data import LightCurves
from kronspec.model.noise.common_mode import CommonMode
from kronspec.model.parameter import Parameter
from kronspec.model.scales import scales_of


@dataclass(frozen=True, kw_only=True)
class FastCommonMode(CommonMode):
    """A squared-exponential in wavelength, with the height h_FCM and the scale l_FCM.

    Many channels measure the fast noise very well. Without this term the slow common mode would
    shorten its time scale to stand in for it, and nothing would be left for slow systematics.
    """

    name, label, is_slow = "FCM", "fast common mode", False

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        return [
            self._height(curves, start=scales_of(curves).typical_noise / 10),
            self._scale(curves, prior={"grid_scale": [1, 50]}, start=np.ptp(curves.wavelength) / 4),
        ]
