"""1 − I(μ) = c1 (1 − μ^c2)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kronspec.transit.laws.law import MU, Coefficient, Law, least_squares

_EXPONENTS = np.linspace(0.2, 3, 561)  # Below these, c1 grows without limit.
_POWERS = (0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6)


def _amplitudes(c1: Any, exponent: Any) -> Any:
    """Project μ^exponent on fixed powers, over the disc. Müntz's theorem gives the result."""
    p, own = np.array(_POWERS), np.eye(len(_POWERS))
    scale = (p[:, None] + p + 2).prod(axis=1) / (p[:, None] - p + own).prod(axis=1)
    factors = ((exponent - p)[:, None] * (1 - own) + own) / (exponent + p + 2)[:, None]
    return (1 - c1) * own[0] + c1 * scale * factors.prod(axis=-1)


def _fit(profiles: NDArray) -> NDArray:
    trials = [least_squares(MU[None] ** exponent - 1, profiles) for exponent in _EXPONENTS]
    c1, misfit = map(np.array, zip(*trials, strict=True))
    best = np.argmin(misfit + 1e-14 * np.abs(_EXPONENTS - 1)[:, None], axis=0)  # 1 if uniform
    return np.column_stack([c1[best, np.arange(len(best)), 0], _EXPONENTS[best]])


LAW = Law(
    description="power-2 limb darkening (Hestroffer 1997)",
    references={"Hestroffer 1997": "A&A 327, 199"},
    coefficients=[Coefficient("amplitude", 0.6, 0.4), Coefficient("exponent", 0.8, 0.25, 1.5)],
    powers=_POWERS,
    amplitudes=_amplitudes,
    bounds=lambda earlier: (0.0, _POWERS[-1]) if earlier else (0.0, 1.0),
    fit=_fit,
)
