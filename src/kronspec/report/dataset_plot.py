"""The report's figures of one data set: its light curves, the model's terms, and its noise.

Each takes the stored curves, with the channels' white noise added as ``sigma``, and the unit in
which the report gives wavelengths.
"""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter
from numpy.typing import NDArray

from kronspec.data.units import ShownUnit
from kronspec.report.curve_plot import offsets, some_channels
from kronspec.report.grid_plot import Pixels
from kronspec.report.style import (
    BLUE,
    DIVERGING,
    GREY,
    ORANGE,
    RED,
    fixed_layout,
    label_wavelengths,
    plain,
)
from kronspec.report.words import term_title
from kronspec.results.detrending import component_terms, detrend, fitted, gp_terms
from kronspec.results.gaps import after_gaps
from kronspec.results.residuals import binned_rms, stated_errors

STACKED = 16  # channels
_TIME = "Time from predicted middle (h)"
_TITLES = "Raw", "Detrended", "Residual"
_COLUMNS = 3
_BY_WAVELENGTH = LinearSegmentedColormap.from_list("", [BLUE, GREY, RED])


def curves_height(curves: xr.Dataset) -> float:
    count = curves.sizes["wavelength"]
    return 2.6 + 0.2 * min(count, STACKED) + 2.0 * (count > 1)


def draw_curves(figure: Figure, curves: xr.Dataset, unit: ShownUnit) -> None:
    """Raw, detrended and residual: some channels as stacks, and below them all as images."""
    sigma = curves["sigma"].values
    fixed_layout(figure, left=0.7, right=0.7, between=(0.06, 0.05))
    ratios = [curves_height(curves) - 3.4, 2.5] if len(sigma) > 1 else [1]
    panels = figure.subplots(len(ratios), 3, sharey="row", squeeze=False, height_ratios=ratios)
    _plot_stacks(panels[0], some_channels(curves, STACKED), unit)
    if len(sigma) > 1:
        _plot_images(figure, panels[1], curves, sigma)
        label_wavelengths(panels[1, 0].yaxis, unit)
    hours = 24 * curves["time"].values
    for axes in panels.flat:
        axes.set_xlim(hours[0] - np.ptp(hours) / 40, hours[-1] + np.ptp(hours) / 40)
        axes.locator_params(nbins=4)
    for axes in panels[:-1].flat:
        axes.set_xticks([])
    for axes in panels[:, 1:].flat:
        axes.yaxis.set_visible(False)
    panels[-1, 1].set_xlabel(_TIME)


def _plot_stacks(panels: NDArray, curves: xr.Dataset, unit: ShownUnit) -> None:
    flux, detrended, model, residual = detrend(curves)
    step = max(7 * float(curves["sigma"].median()), (np.nanmax(model) - np.nanmin(model)) / 8)
    hours, shift = 24 * curves["time"].values, offsets(len(flux), step)
    x, outlier = np.broadcast_to(hours, flux.shape), curves["outlier"].values
    lines = (curves["flux"] - curves["white"]).values, model, np.ones(flux.shape)
    style = {"ms": 3.5 if len(hours) < 150 else 2, "mew": 0, "rasterized": flux.size > 2000}
    for axes, title, points, line in zip(
        panels, _TITLES, (flux, detrended, 1 + residual), lines, strict=True
    ):
        for first, colour in enumerate((BLUE, ORANGE)):
            own = slice(first, None, 2)
            axes.plot(x[own].ravel(), (points + shift)[own].ravel(), ".", color=colour, **style)
        axes.add_collection(_lines(hours, line + shift, colors="black", lw=0.4, zorder=3))
        axes.set_title(title, y=1)
    panels[0].plot(x[outlier], (flux + shift)[outlier], "x", ms=4, color=RED)
    low, high = np.nanpercentile([line + shift for line in lines], [0, 100])
    panels[0].set(ylim=(low - step, high + step), ylabel="Relative flux + offset")
    where = {"transform": panels[2].get_yaxis_transform(), "fontsize": 7, "va": "center"}
    for wavelength, level in zip(curves["wavelength"].values, 1 + shift[:, 0], strict=True):
        panels[2].text(1.02, level, unit.text(wavelength), **where)


def _plot_images(figure: Figure, panels: NDArray, curves: xr.Dataset, sigma: NDArray) -> None:
    pixels, (flux, detrended, _, residual) = Pixels(curves, sigma), detrend(curves)
    flux, detrended, residual = map(pixels.mean, (flux, detrended, residual))
    low, high = np.nanpercentile([flux, detrended], [0.5, 99.5])
    for axes, values in zip(panels, (flux, detrended), strict=False):
        fluxes = pixels.show(axes, values, cmap="viridis", vmin=low, vmax=high)
    sigmas = pixels.show(panels[2], residual / pixels.error, cmap=DIVERGING, vmin=-4, vmax=4)
    for image, bottom, labels in (
        (fluxes, 0.55, {low: f"{low:.4f}", high: f"{high:.4f}"}),
        (sigmas, 0.03, {-4: "−4σ", 4: "+4σ"}),
    ):
        bar = figure.colorbar(image, panels[2].inset_axes((1.02, bottom, 0.04, 0.4)))
        bar.set_ticks(list(labels), labels=list(labels.values()), fontsize=6)


def terms_height(curves: xr.Dataset) -> float:
    return 0.9 + 1.4 * math.ceil(len(_terms(curves)) / _COLUMNS)


def draw_terms(figure: Figure, curves: xr.Dataset, unit: ShownUnit) -> None:
    """A panel for each component and each term of the GP, with a line for each of some channels."""
    curves = some_channels(curves, 6)
    terms, hours, wavelength = _terms(curves), 24 * curves["time"].values, curves["wavelength"]
    fixed_layout(figure, left=0.75, right=0.9, between=(0.35, 0.25))
    grid = figure.add_gridspec(math.ceil(len(terms) / _COLUMNS), _COLUMNS)
    for index, (name, term) in enumerate(terms.items()):
        axes, colours = figure.add_subplot(grid[index]), wavelength.values
        lines = _lines(hours, 1e6 * term, array=colours, cmap=_BY_WAVELENGTH, lw=0.7)
        axes.add_collection(lines)
        axes.autoscale_view()
        axes.set_title(plain(name), y=1)
        axes.locator_params(nbins=3)
        axes.tick_params(labelsize=6)
        if index % _COLUMNS == 0:
            axes.set_ylabel("Change of flux (ppm)")
        if index < len(terms) - _COLUMNS:
            axes.set_xticks([])
        else:
            axes.set_xlabel(_TIME)
    if len(wavelength) > 1:
        bar = figure.colorbar(lines, figure.add_axes((0.9, 0.3, 0.012, 0.45)))
        label_wavelengths(bar.ax.yaxis, unit)
        bar.ax.locator_params(nbins=3)
        bar.ax.tick_params(labelsize=6)


def _terms(curves: xr.Dataset) -> dict[str, NDArray]:
    mean = component_terms(curves) or {"the whole mean": curves["mean"].values - 1}
    found = {term_title(name): grid for name, grid in mean.items()}
    return found | {f"GP: {name}": grid for name, grid in gp_terms(curves).items()}


def _lines(hours: NDArray, values: NDArray, **style: Any) -> LineCollection:
    """One for each row, with a break at each gap in time."""
    gaps = after_gaps(hours)
    x, rows = np.insert(hours, gaps, np.nan), np.insert(values, gaps, np.nan, axis=1)
    return LineCollection([np.column_stack([x, row]) for row in rows], **style)


def draw_noise(figure: Figure, curves: xr.Dataset, unit: ShownUnit) -> None:
    """The rms against the size of a bin, and each channel's noise beside its stated errors."""
    fixed_layout(figure, left=0.7, between=(0.3, 0))
    left, right = figure.subplots(1, 2)
    before, after = (
        np.where(fitted(curves), grid.values, np.nan)
        for grid in (curves["flux"] - curves["mean"], curves["white"])
    )
    styles = {"Before the GP's mean is removed": (before, ORANGE), "Residuals": (after, BLUE)}
    wavelength, sigma, scatter = curves["wavelength"].values, curves["sigma"].values, {}
    for label, (grid, colour) in styles.items():
        sizes, rms = binned_rms(grid, curves["time"].values)
        scatter[label] = rms[:, 0]
        low, median, high = 1e6 * np.nanpercentile(rms, [16, 50, 84], axis=0)
        left.plot(sizes, median, ".-", ms=3, lw=1, color=colour, label=label)
        left.fill_between(sizes, low, high, color=colour, alpha=0.2, lw=0)
    white = 1e6 * np.median(sigma) / np.sqrt(sizes)
    left.plot(sizes, white, "--", lw=1, color="black", label="The fit's white noise")
    left.set(xscale="log", xlabel="Exposures in a bin", ylabel="Rms (ppm)")
    _plain_ticks(left.xaxis, sizes[-1])

    dots: dict[str, Any] = {"marker": "o", "ls": "", "mew": 0, "ms": 4 if len(sigma) < 100 else 2}
    for label, (_, colour) in styles.items():
        right.plot(wavelength, 1e6 * scatter[label], color=colour, **dots)
    line: dict[str, Any] = {"lw": 1, "marker": "_" if len(sigma) == 1 else ""}
    right.plot(wavelength, 1e6 * sigma, "--", color="black", **line)
    if (stated := stated_errors(curves)) is not None:
        label = f"Stated errors: the fit's noise is {np.nanmedian(sigma / stated):.2g} × these"
        right.plot(wavelength, 1e6 * stated, color=GREY, label=label, **line | {"lw": 1.5})
        right.legend(loc="lower left", bbox_to_anchor=(0, 0.98))
    label_wavelengths(right.xaxis, unit)
    right.set_ylabel("Noise in an exposure (ppm)")
    right.locator_params(axis="x", nbins=4)
    left.legend(loc="lower left")
    for axes in (left, right):
        _log_scale(axes)


def _log_scale(axes: Axes) -> None:
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, high / 3) / 1.2, high)
    _plain_ticks(axes.yaxis, high / low)


def _plain_ticks(axis: Any, ratio: float) -> None:
    """Powers of ten would be set as mathematics, which is slow."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if ratio < 50 else (1,)))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(NullLocator())
