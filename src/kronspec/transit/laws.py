"""The laws of limb darkening, each as a sum of powers of μ; and fitting one to a profile."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
MU = 0.55 + 0.45 * _NODES
"""Where profiles are fitted: from 0.1, inside which spherical and plane models agree, to 1."""

_EXPONENTS = np.linspace(0.2, 3, 561)  # of power-2. Below them c1 grows without limit
_SPAN = (0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6)


class Law(NamedTuple):
    """I(μ) = Σ amplitude × μ^power, with the amplitudes (M, powers) of coefficients (M, 1) each."""

    size: int
    powers: tuple[float, ...]
    amplitudes: Callable[..., Any]


def _linear(powers: tuple[float, ...], *terms: list[float]) -> Law:
    """A law that adds to 1 each coefficient times its term."""

    def amplitudes(*coefficients: Any) -> Any:
        pairs = zip(coefficients, np.array(terms, dtype=float), strict=True)
        return sum((c * term for c, term in pairs), np.eye(len(powers))[0])

    return Law(len(terms), powers, amplitudes)


def _power2(c1: Any, exponent: Any) -> Any:
    """μ^exponent is projected on fixed powers, over the disc. Müntz's theorem gives the result."""
    p, own = np.array(_SPAN), np.eye(len(_SPAN))
    scale = (p[:, None] + p + 2).prod(axis=1) / (p[:, None] - p + own).prod(axis=1)
    factors = ((exponent - p)[:, None] * (1 - own) + own) / (exponent + p + 2)[:, None]
    return (1 - c1) * own[0] + c1 * scale * factors.prod(axis=-1)


LAWS = {
    "quadratic": _linear((0, 1, 2), [-1, 1, 0], [-1, 2, -1]),
    "linear": _linear((0, 1), [-1, 1]),
    "power2": Law(2, _SPAN, _power2),
    "nonlinear": _linear((0, 0.5, 1, 1.5, 2), *(np.eye(5)[1:] - np.eye(5)[0]).tolist()),
}


def physical_range(law: str, earlier: Sequence[Any]) -> tuple[Any, Any] | None:
    """Return the bounds of the coefficient that follows those given, if it has any.

    Within them the star's intensity is positive, and falls towards the limb (for the quadratic law,
    Kipping 2013). The nonlinear law only keeps that at μ = 0.1 between 0 and the centre's.
    """
    if law == "nonlinear":
        if len(earlier) < 3:
            return None
        losses = 1 - 0.1 ** (np.arange(1, 5) / 2)
        lost = sum(c * loss for c, loss in zip(earlier, losses, strict=False))
        return -lost / losses[3], (1 - lost) / losses[3]
    if law == "quadratic":
        return (-earlier[0] / 2, 1 - earlier[0]) if earlier else (0.0, 2.0)
    return (0.0, _SPAN[-1]) if earlier else (0.0, 1.0)


def profiles_of(law: str, coefficients: NDArray) -> NDArray:
    """I(`MU`) / I(1), a row for each row of coefficients."""
    amplitudes = LAWS[law].amplitudes(*coefficients.T[..., None])
    return amplitudes @ MU ** np.array(LAWS[law].powers)[:, None]


def fitted(law: str, profiles: NDArray) -> NDArray:
    """The coefficients (M, n) nearest to each row of intensities at `MU`.

    Equal areas of the disc count equally and the scale is free, so the star keeps its flux. A law
    that is pinned to the centre's intensity gives worse light curves (Howarth 2011).
    """
    if law != "power2":
        return _least_squares(profiles_of(law, np.eye(LAWS[law].size)) - 1, profiles)[0]
    trials = [_least_squares(MU[None] ** exponent - 1, profiles) for exponent in _EXPONENTS]
    c1, misfit = map(np.array, zip(*trials, strict=True))
    best = np.argmin(misfit + 1e-14 * np.abs(_EXPONENTS - 1)[:, None], axis=0)  # 1 if uniform
    return np.column_stack([c1[best, np.arange(len(best)), 0], _EXPONENTS[best]])


def converted(coefficients: NDArray, old: str, new: str) -> NDArray:
    """(M, n) coefficients of one law as those of another."""
    return coefficients if old == new else fitted(new, profiles_of(old, coefficients))


def _least_squares(terms: NDArray, profiles: NDArray) -> tuple[NDArray, NDArray]:
    root = np.sqrt(_WEIGHTS * MU)[:, None]
    design, target = root * np.column_stack([np.ones_like(MU), terms.T]), root * profiles.T
    solution = np.linalg.pinv(design) @ target
    return (solution[1:] / solution[0]).T, np.sum((design @ solution - target) ** 2, axis=0)
