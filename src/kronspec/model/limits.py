"""What is too large or too empty to fit. These checks allocate nothing."""

from collections.abc import Sequence

import numpy as np

from kronspec.data import LightCurves
from kronspec.data.limits import check_shape
from kronspec.data.memory import memory_left
from kronspec.data.units import wavelength_text
from kronspec.errors import KronspecError

MOST_UNKNOWN = 100_000
"""Missing and marginalised points of one fit."""

_FEWEST = 10  # points in a channel
_MOST_AT_FULL_RANK = 10_000  # exposures


def check_size(curves: LightCurves) -> None:
    """Raise unless these light curves can be fitted, and on this machine."""
    check_shape(curves.name, *curves.flux.shape)
    missing = np.isnan(curves.flux)
    check_unknown(curves.name, int(missing.sum()))
    if len(empty := np.flatnonzero(missing.any(axis=1) & ((~missing).sum(axis=1) < _FEWEST))):
        raise KronspecError(
            f"{curves.name}: the channel at {wavelength_text(curves.wavelength[empty[0]])} has "
            f"fewer than {_FEWEST} points. Drop it (--drop-channels)."
        )
    check_memory([curves], 3 * len(missing), 5)


def check_dense(grids: Sequence[LightCurves]) -> None:
    """Raise unless there is room for NUTS, which has a matrix over every parameter and gap."""
    check_memory(grids, dense_size(grids), 10)


def dense_size(grids: Sequence[LightCurves]) -> int:
    """Return about how many parameters and missing points a model of these light curves has."""
    return sum(7 * len(each.flux) + int(np.isnan(each.flux).sum()) for each in grids)


def check_memory(grids: Sequence[LightCurves], dimensions: int, copies: int) -> None:
    """Raise unless the data, and so many copies of a matrix of that size, fit in memory."""
    channels, exposures = (
        sum(len(each.flux) for each in grids),
        max(len(each.time) for each in grids),
    )
    needed = 8 * (copies * dimensions**2 + 60 * sum(each.flux.size for each in grids))
    left, whose = memory_left()
    if needed > left:
        raise KronspecError(
            f"{grids[0].name}: a fit of {channels:,} channels × {exposures:,} "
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
