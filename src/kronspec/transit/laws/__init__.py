"""The laws of limb darkening, a file each. A line in `kronspec.spec.choices.LAWS` registers one."""

from importlib import import_module

import numpy as np
from numpy.typing import NDArray

from kronspec.spec import choices
from kronspec.transit.laws.law import MU, Law, least_squares

LAWS: dict[str, Law] = {name: import_module(f"{__name__}.{name}").LAW for name in choices.LAWS}


def profiles_of(law: str, coefficients: NDArray) -> NDArray:
    """Return I(`MU`) / I(1), with a row for each row of coefficients."""
    amplitudes = LAWS[law].amplitudes(*coefficients.T[..., None])
    return amplitudes @ MU ** np.array(LAWS[law].powers)[:, None]


def fitted(law: str, profiles: NDArray) -> NDArray:
    """Return the coefficients (M, n) that come nearest to each row of intensities at `MU`."""
    if fit := LAWS[law].fit:
        return fit(profiles)
    return least_squares(profiles_of(law, np.eye(LAWS[law].size)) - 1, profiles)[0]


def converted(coefficients: NDArray, old: str, new: str) -> NDArray:
    """Return the (M, n) coefficients of one law as those of another."""
    return coefficients if old == new else fitted(new, profiles_of(old, coefficients))
