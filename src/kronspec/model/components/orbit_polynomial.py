"""The thermal breathing of Hubble, which moves STIS's focus in the same way in every orbit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import Legendre

from kronspec.data import LightCurves, hst
from kronspec.model.components.trend import Trend, amplitude
from kronspec.model.parameter import Parameter, Values


@dataclass(frozen=True, kw_only=True)
class OrbitPolynomial(Trend):
    """Legendre polynomials in Hubble's orbital phase, with amplitudes ``orbit_1`` and so on.

    Attributes:
        degrees: those to include. Up to the fourth is usual (Brown et al. 2001).
    """

    degrees: Sequence[int] = (1, 2, 3, 4)

    def parameters(self, curves: LightCurves) -> list[Parameter]:
        return [
            amplitude(f"orbit_{n}", curves, label=f"Hubble's phase, degree {n}", symbol=f"p_{n}")
            for n in self.degrees
        ]

    def shapes(self, values: Values, curves: LightCurves) -> dict[str, Any]:
        phase = hst.clock_of(curves)[hst.PHASE]
        domain = [np.min(phase), np.max(phase)]
        return {f"orbit_{n}": Legendre.basis(n, domain)(phase) for n in self.degrees}
