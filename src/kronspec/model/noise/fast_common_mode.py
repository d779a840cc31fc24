"""Noise that is independent between exposures, and alike over much of the spectrum."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from kronspec.data import LightCurves
from kronspec.gp import Kernel, RationalQuadratic
from kronspec.gp.wide import like_rational_quadratic
from kronspec.model.noise.term import Form, NoiseTerm
from kronspec.model.parameter import Parameter, Values
from kronspec.model.scales import scales_of

_SCALE, _SHAPE = 1 / 8, 0.5  # With that share of the range, its scales reach up to grey noise.


@dataclass(frozen=True, kw_only=True)
class FastCommonMode(NoiseTerm):
    """A broad rational-quadratic in wavelength, with the height h_FCM in all channels.

    Many channels measure the fast noise very well. Without this term the slow common mode would
    shorten its time scale to stand in for it, and nothing would be left for slow systematics. Its
    scale is fixed, since with a free one it trades places with the high-frequency term.
    """

    name, label, is_slow = "FCM", "fast common mode", False

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        return [self._height(curves, start=scales_of(curves).typical_noise / 10)]

    def kernel(self, values: Values, curves: LightCurves) -> Kernel:
        scale = _SCALE * np.ptp(curves.wavelength)
        return values["h_FCM"] ** 2 * RationalQuadratic(scale, shape=_SHAPE)

    def stand_in(self, values: Values, curves: LightCurves) -> Kernel:
        scale = _SCALE * np.ptp(curves.wavelength)
        return values["h_FCM"] ** 2 * like_rational_quadratic(scale, _SHAPE)

    def has_stand_in(self, fitted: Collection[str]) -> bool:
        return True

    def form(self, fitted: Collection[str]) -> Form:
        return Form.STATIONARY

    def description(self, fitted: Collection[str]) -> str:
        return "a broad common mode that was rational-quadratic in wavelength"
