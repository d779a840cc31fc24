"""Light curves of many channels, as images in time and wavelength."""

from itertools import pairwise

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import NDArray

from kronspec.report.curve_plot import TIME
from kronspec.report.style import DIVERGING, fixed_layout

_MOST = 200, 600  # rows and columns of an image: about one to a pixel
_GAP = 10  # typical steps


def runs(centres: NDArray, most: int) -> NDArray:
    """Where each of about ``most`` runs of neighbours starts. None of them spans a long gap."""
    bounds, length = [0, *_after_gaps(centres), len(centres)], -(-len(centres) // most)
    starts = [np.linspace(a, b, -((a - b) // length), endpoint=False) for a, b in pairwise(bounds)]
    return np.concatenate(starts).astype(int)


def draw_grids(figure: Figure, curves: xr.Dataset, sigma: NDArray) -> None:
    """The data, the best fit, the GP's mean and what is left, averaged down to the pixels."""
    used = np.isfinite(curves["raw_flux"].values) & ~curves["outlier"].values
    flux, mean, white = (curves[name].values for name in ("flux", "mean", "white"))
    coordinates = curves["wavelength"].values, 24 * curves["time"].values
    rows, columns = (runs(*pair) for pair in zip(coordinates, _MOST, strict=True))

    def total(values: NDArray) -> NDArray:
        return np.add.reduceat(np.add.reduceat(used * values, rows), columns, axis=1)

    weight = np.ones(flux.shape) / sigma[:, None] ** 2
    weights = np.where((weights := total(weight)) > 0, weights, np.nan)
    data, model, gp, left = (
        total(weight * values) / weights
        for values in (flux, flux - white, flux - white - mean, white)
    )
    fluxes = ("viridis", *np.nanpercentile(data, [0.5, 99.5]))
    reach = max(1e6 * np.nanpercentile(np.abs(gp), 99.5), 1)
    images = {
        "Data": (data, *fluxes),
        "Best fit": (model, *fluxes),
        "The GP's mean (ppm)": (1e6 * gp, DIVERGING, -reach, reach),
        "Data less best fit (σ of a pixel)": (left * np.sqrt(weights), DIVERGING, -4, 4),
    }
    (y, at_y), (x, at_x) = _cells(coordinates[0], rows), _cells(coordinates[1], columns)
    fixed_layout(figure, left=0.75, right=0.3, between=(0.12, 0.15))
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    for axes, (title, (values, colours, low, high)) in zip(
        panels.flat, images.items(), strict=True
    ):
        pixels = np.pad(values, (0, 1), constant_values=np.nan)[np.ix_(at_y, at_x)]
        image = axes.pcolorfast(x, y, pixels, cmap=colours, vmin=low, vmax=high)
        figure.colorbar(image, pad=0.02, aspect=30)
        axes.set_title(title, y=1)
        axes.set(xlabel=TIME, ylabel="Wavelength (Å)")
        axes.label_outer()


def _after_gaps(centres: NDArray) -> NDArray:
    steps = np.diff(centres)
    return 1 + np.flatnonzero(steps > _GAP * np.median(steps)) if len(steps) else np.zeros(0, int)


def _cells(centres: NDArray, starts: NDArray) -> tuple[NDArray, NDArray]:
    """The edges of an image's cells, and the run that each shows: −1 for a gap."""
    after, half = _after_gaps(centres), np.median(np.diff(centres)) / 2
    low = np.append(centres[0] - half, (centres[1:] + centres[:-1]) / 2)
    low[after] = centres[after] - half
    places = np.searchsorted(starts, after)
    edges = np.insert(low[starts], places, centres[after - 1] + half)
    return np.append(edges, centres[-1] + half), np.insert(np.arange(len(starts)), places, -1)
