"""What a law of limb darkening must provide."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
MU = 0.55 + 0.45 * _NODES
"""Where profiles are fitted: from 0.1, inside which spherical and plane models agree, to 1."""
AREAS = _WEIGHTS * MU
"""The share of the disc for which each of those stands, to within a factor."""


class Coefficient(NamedTuple):
    """One coefficient's default priors. Every law's allow about the profiles of the quadratic's.

    Attributes:
        mean, sd: Of its normal prior where there is no stellar model.
        error: Its prior's width about a stellar model, in units of the model's error.
        is_slight: Whether it moves the light curve so little that the engine need not sample it.
    """

    label: str
    mean: float
    sd: float
    error: float = 1.0
    is_slight: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Law:
    """The intensity is I(μ) = Σ amplitude × μ^power.

    Attributes:
        description: How the methods paragraph names it, with any citation.
        references: Where each citation was published.
        amplitudes: Turns coefficients, each shaped (M, 1), into amplitudes shaped (M, powers).
        bounds: Given the coefficients before one, it returns the range of that one within which the
            intensity is positive and falls towards the limb, or None if it has no such range.
        fit: Returns the coefficients (M, n) of intensities (M, `MU`). A law that is linear in its
            coefficients needs none.
    """

    description: str
    references: Mapping[str, str] = field(default_factory=dict)
    coefficients: Sequence[Coefficient]
    powers: tuple[float, ...]
    amplitudes: Callable[..., Any]
    bounds: Callable[[Sequence[Any]], tuple[Any, Any] | None]
    fit: Callable[[NDArray], NDArray] | None = None

    @property
    def size(self) -> int:
        return len(self.coefficients)


def sum_of(*terms: Sequence[float]) -> Callable[..., Any]:
    """Return the ``amplitudes`` of a law that adds to 1 each coefficient times its term."""
    rows = np.array(terms, dtype=float)

    def amplitudes(*coefficients: Any) -> Any:
        pairs = zip(coefficients, rows, strict=True)
        return sum((c * term for c, term in pairs), np.eye(rows.shape[1])[0])

    return amplitudes


def least_squares(terms: NDArray, profiles: NDArray) -> tuple[NDArray, NDArray]:
    """Fit 1 + Σ coefficient × term to each profile, and return the coefficients and the misfits.

    Equal areas of the disc count equally and the scale is free, so the star keeps its flux. A law
    that is pinned to the centre's intensity gives worse light curves (Howarth 2011).
    """
    root = np.sqrt(AREAS)[:, None]
    design, target = root * np.column_stack([np.ones_like(MU), terms.T]), root * profiles.T
    solution = np.linalg.pinv(design) @ target
    return (solution[1:] / solution[0]).T, np.sum((design @ solution - target) ** 2, axis=0)
