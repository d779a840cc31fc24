"""What is too large or too empty to fit. These checks allocate nothing."""

import numpy as np

from kronspec.data import LightCurves
from kronspec.data.limits import check_shape
from kronspec.data.memory import memory_left
from kronspec.errors import KronspecError

MOST_UNKNOWN = 4000
"""Missing and marginalised points of one fit. Each is a dimension of the sampler's dense metric."""

_FEWEST = 10  # points in a channel
_MOST_AT_FULL_RANK = 10_000  # exposures


def check_size(curves: LightCurves) -> None:
    """Raise unless these light curves can be fitted, and on this machine."""
    check_shape(curves.name, *curves.flux.shape)
    missing = np.isnan(curves.flux)
    check_unknown(curves.name, int(missing.sum()))
    if len(empty := np.flatnonzero(missing.any(axis=1) & ((~missing).sum(axis=1) < _FEWEST))):
        raise KronspecError(
            f"{curves.name}: the channel at {curves.wavelength[empty[0]]:.0f} Å has fewer than "
            f"{_FEWEST} points. Drop it (--drop-channels)."
        )
    dimensions = 7 * len(missing) + missing.sum()
    needed = 8 * (10 * dimensions**2 + 40 * missing.size)
    left, whose = memory_left()
    if needed > left:
        raise KronspecError(
            f"{curves.name}: a fit of {missing.shape[0]:,} channels × {missing.shape[1]:,} "
            f"exposures needs about {needed / 1e9:,.2f} GB more memory, and {whose} leaves "
            f"{left / 1e9:,.2f}. Bin the light curves, fit part of the spectrum, or get more."
        )


def check_unknown(name: str, count: int) -> None:
    if count > MOST_UNKNOWN:
        raise KronspecError(
            f"{name}: {count:,} points are missing or clipped, and a fit can marginalise "
            f"{MOST_UNKNOWN:,}. Drop the emptiest channels (--drop-channels) or exposures, or bin."
        )


def refuse_full_rank(curves: LightCurves, cause: str, remedy: str) -> None:
    """Raise if there are too many exposures for something that needs an N × N matrix."""
    if len(curves.time) > _MOST_AT_FULL_RANK:
        raise KronspecError(
            f"{curves.name}: has {len(curves.time):,} exposures, and {cause} is limited to "
            f"{_MOST_AT_FULL_RANK:,}. {remedy}"
        )
