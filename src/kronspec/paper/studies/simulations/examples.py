"""The light curves of a few data sets, kept for figures."""

import numpy as np
import xarray as xr

from kronspec.paper.studies.simulations.batch import Simulation

FIRST = 3


def examples(simulation: Simulation, fits: xr.Dataset) -> xr.Dataset:
    """The first few data sets, and the flat one whose slope the first method gets most wrong."""
    slope = fits.sel(feature="slope").isel(fit=0)
    worst = int((abs(slope["z"]) * (slope["true_features"] == 0)).idxmax())
    chosen = sorted({*fits["dataset"].values[:FIRST].tolist(), worst})
    datasets, fitter = [simulation.draw(index) for index in chosen], simulation.fitter
    grid = ("dataset", "wavelength", "time")
    curves = {
        "flux": (grid, np.array([d.curves.flux for d in datasets])),
        "true_transit": (grid, np.array([d.curves.model(d.depth) for d in datasets])),
        "fitted_flux": (grid, np.array([fitter.fitted_flux(d.curves) for d in datasets])),
        "common_mode": (grid[::2], np.array([fitter.common_mode(d.curves) for d in datasets])),
        "atmosphere": (("wavelength", "feature"), simulation.design.atmosphere),
    }
    return (
        fits.sel(dataset=chosen)
        .assign_coords(time=simulation.design.time)
        .assign(curves)
        .assign_attrs(worst_slope=worst)
    )
