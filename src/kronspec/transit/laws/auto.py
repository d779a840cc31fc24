"""The quadratic law, with room to depart from it as real stars do towards the limb.

c3 multiplies the part of √μ that no quadratic can follow. So c1 and c2 are still the coefficients
of the quadratic law that fits the star best, and they keep its priors and bounds.
"""

from dataclasses import replace

import numpy as np

from kronspec.transit.laws import quadratic
from kronspec.transit.laws.law import AREAS, MU, Coefficient, sum_of

_NEAREST = np.polynomial.polynomial.polyfit(MU, np.sqrt(MU), 2, w=np.sqrt(AREAS))
_DEPARTURE = [-_NEAREST[0], 1, -_NEAREST[1], -_NEAREST[2]]

LAW = replace(
    quadratic.LAW,
    description="quadratic limb darkening (Mandel & Agol 2002) with a further term in √μ",
    coefficients=[
        *quadratic.LAW.coefficients,
        Coefficient("departure from the quadratic", 0.35, 0.35, error=3.0, is_slight=True),
    ],
    powers=(0, 0.5, 1, 2),
    amplitudes=sum_of([-1, 0, 1, 0], [-1, 0, 2, -1], _DEPARTURE),
    bounds=lambda earlier: quadratic.LAW.bounds(earlier) if len(earlier) < 2 else None,
)
