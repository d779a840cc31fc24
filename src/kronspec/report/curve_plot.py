"""Light curves stacked one above the other, the bluest at the bottom."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from kronspec.data.units import ShownUnit
from kronspec.report.style import BLUE, ORANGE, RED

TIME = "Time from predicted mid-transit (h)"
MOST = 24  # channels in one stack


def some_channels(curves: xr.Dataset, most: int = MOST) -> xr.Dataset:
    """As many channels as a stack can show, evenly spread."""
    count = curves.sizes["wavelength"]
    return curves.isel(wavelength=np.linspace(0, count - 1, min(count, most)).round().astype(int))


def offsets(count: int, step: float) -> NDArray:
    return step * np.arange(count)[:, None]


def plot_points(axes: Axes, days: NDArray, values: NDArray, **style: Any) -> None:
    """(M, N) values. They are drawn as an image, which keeps a PDF small."""
    style = {"ms": 2, "mew": 0, "color": BLUE, "rasterized": True, **style}
    axes.plot(24 * days, values.T, ".", **style)


def plot_lines(axes: Axes, days: NDArray, values: NDArray, **style: Any) -> None:
    """(M, N) values, with a break at each long gap in time."""
    axes.plot(24 * days, _broken(days, values).T, **{"color": "black", "lw": 0.6, **style})


def label_channels(axes: Axes, wavelength: NDArray, levels: NDArray) -> None:
    """Name each channel on the right, at its level."""
    right = axes.secondary_yaxis("right")
    unit = ShownUnit.of(wavelength)
    right.set_yticks(levels.ravel(), [unit.number(w) for w in wavelength], fontsize=7)
    right.set_ylabel(unit.label)


def draw_fit(figure: Figure, curves: xr.Dataset, sigma: NDArray) -> None:
    """The data and the best fit; and beside them what is left after the transit and baseline."""
    curves = some_channels(curves.assign(sigma=("wavelength", sigma)))
    days, raw, mean = (curves[name].values for name in ("time", "raw_flux", "mean"))
    model, outlier = (curves["flux"] - curves["white"]).values, curves["outlier"].values
    shift = offsets(len(raw), 10 * float(curves["sigma"].median()))
    left, right = figure.subplots(1, 2, sharex=True)
    hours = np.broadcast_to(24 * days, raw.shape)
    for axes, points in ((left, raw + shift), (right, raw - mean + shift)):
        plot_points(axes, days, points)
        axes.plot(hours[outlier], points[outlier], "x", ms=4, color=RED)
        axes.set_xlabel(TIME)
        axes.margins(y=0.02)
    plot_lines(left, days, model + shift, lw=0.4)
    centres = _broken(days, model - mean + shift)
    for centre, width in zip(centres, curves["sigma"].values, strict=True):
        for n in (1, 2):
            band = centre - n * width, centre + n * width
            right.fill_between(24 * days, *band, color=ORANGE, alpha=0.3, lw=0, rasterized=True)
    left.set(ylabel="Relative flux + offset", title="Data and best fit")
    right.set(ylabel="Residual + offset", title="Transit and baseline removed")
    label_channels(right, curves["wavelength"].values, shift)


def _broken(days: NDArray, values: NDArray) -> NDArray:
    gap = np.diff(days, append=days[-1]) > 10 * np.median(np.diff(days))
    return np.where(gap, np.nan, values)
