"""1 − I(μ) = c1 (1 − μ) + c2 (1 − √μ). It suits hot stars, and the infrared."""

from collections.abc import Sequence
from typing import Any

from kronspec.transit.laws.law import Coefficient, Law, sum_of


def _bounds(earlier: Sequence[Any]) -> tuple[Any, Any]:
    """The intensity falls outwards if c2 ≥ 0 and c2 ≥ −2 c1, and is positive if c1 + c2 ≤ 1."""
    if not earlier:
        return -1.0, 1.0
    return abs(earlier[0]) - earlier[0], 1 - earlier[0]


LAW = Law(
    description="square-root limb darkening",
    coefficients=[Coefficient("linear", 0.1, 0.4), Coefficient("square-root", 0.6, 0.5)],
    powers=(0, 0.5, 1),
    amplitudes=sum_of([-1, 0, 1], [-1, 1, 0]),
    bounds=_bounds,
)
