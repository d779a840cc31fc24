"""A data set's stored light curves, taken apart into the planet's signal and all the rest."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

TERM = "term_"
"""Begins the name of a component's stored grid, whose attribute ``role`` is one of these."""
EVENT, ADDED, FACTOR = "event", "added", "factor"

SLOW, FAST = "slow", "fast"
"""The roles of the grids of the noise's correlated terms, which have a ``label`` too."""


class Detrended(NamedTuple):
    """(M, N) grids. A missing point is NaN in all but the model; an outlier keeps its flux.

    Attributes:
        flux: as measured.
        detrended: less the GP's mean, and divided by every component but the transit or eclipse.
        model: the transit or eclipse alone. Where no terms are stored, the whole mean.
        residual: detrended − model.
    """

    flux: NDArray
    detrended: NDArray
    model: NDArray
    residual: NDArray


def detrend(curves: xr.Dataset) -> Detrended:
    flux, mean = curves["raw_flux"].values, curves["mean"].values
    terms = [grid for name, grid in curves.items() if str(name).startswith(TERM)]
    model = np.ones(mean.shape) if terms else mean
    for term in (term for term in terms if term.attrs["role"] == EVENT):
        model = model * (1 + term.values.astype(float))
    residual = np.where(fitted(curves), curves["white"].values * model / mean, np.nan)
    return Detrended(flux, model + residual, model, residual)


def fitted(curves: xr.Dataset) -> NDArray:
    """A mask of the points that are neither missing nor outliers."""
    return np.isfinite(curves["raw_flux"].values) & ~curves["outlier"].values


def component_terms(curves: xr.Dataset) -> dict[str, NDArray]:
    """Each one's change of the relative flux, by its kind."""
    own = {str(name): grid.values for name, grid in curves.items() if str(name).startswith(TERM)}
    return {name.removeprefix(TERM): grid for name, grid in own.items()}


def gp_terms(curves: xr.Dataset) -> dict[str, NDArray]:
    """The mean of each correlated term of the noise, by its name in words."""
    grids = (grid for grid in curves.values() if grid.attrs.get("role") in (SLOW, FAST))
    return {grid.attrs["label"]: grid.values for grid in grids}
