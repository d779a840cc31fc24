"""1 − I(μ) is the sum of ck (1 − μ^(k/2)), for k from 1 to 4."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kronspec.transit.laws.law import Coefficient, Law, sum_of


def _bounds(earlier: Sequence[Any]) -> tuple[Any, Any] | None:
    """Only the last is bounded: it keeps the intensity at μ = 0.1 between 0 and the centre's."""
    if len(earlier) < 3:
        return None
    losses = 1 - 0.1 ** (np.arange(1, 5) / 2)
    lost = sum(c * loss for c, loss in zip(earlier, losses, strict=False))
    return -lost / losses[3], (1 - lost) / losses[3]


LAW = Law(
    description="four-parameter limb darkening (Claret 2000)",
    references={"Claret 2000": "A&A 363, 1081"},
    coefficients=[
        Coefficient(f"in μ^{(index + 1) / 2:g}", mean, 0.25)
        for index, mean in enumerate((0.5, 0.2, 0.0, 0.0))
    ],
    powers=(0, 0.5, 1, 1.5, 2),
    amplitudes=sum_of(*(np.eye(5)[1:] - np.eye(5)[0])),
    bounds=_bounds,
)
