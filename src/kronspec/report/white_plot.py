"""A data set's white light curve, with its model and its residuals."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import NDArray

from kronspec.report.style import BLUE, GREY, ORANGE, fixed_layout
from kronspec.results.detrending import FAST, detrend, fitted
from kronspec.results.gaps import after_gaps


class WhiteCurve(NamedTuple):
    """(N,) means over the channels. An exposure with no fitted point is NaN in the residual.

    Attributes:
        mean: the mean model.
        whole: the same, with the systematics that are correlated in time.
        event: the planet's signal alone.
        residual: the flux less ``whole``. It keeps the noise that channels share in one exposure.
        error: that of the mean, if the channels' noise were all independent.
    """

    mean: NDArray
    whole: NDArray
    event: NDArray
    residual: NDArray
    error: float


def white_curve(curves: xr.Dataset) -> WhiteCurve:
    """Average the stored curves, weighted by the inverse square of their ``sigma``.

    Only the residuals have gaps, so a missing point of a deep channel leaves no jump.
    """
    weights = curves["sigma"].values ** -2.0
    fast = sum(grid.values for grid in curves.values() if grid.attrs.get("role") == FAST)
    left, used = curves["white"].values + fast, fitted(curves)
    total = weights @ used
    return WhiteCurve(
        mean=np.average(curves["mean"].values, axis=0, weights=weights),
        whole=np.average(curves["flux"].values - left, axis=0, weights=weights),
        event=np.average(detrend(curves).model, axis=0, weights=weights),
        residual=weights @ np.where(used, left, 0) / np.where(total > 0, total, np.nan),
        error=float(weights.sum() ** -0.5),
    )


def draw_white(figure: Figure, curves: xr.Dataset) -> None:
    """Draw it as measured, then detrended, and then the residuals."""
    white, hours = white_curve(curves), 24 * curves["time"].values
    fixed_layout(figure, left=0.75, between=(0, 0.08))
    panels = figure.subplots(3, sharex=True, height_ratios=(2, 2, 1.6))
    figure.subplots_adjust(top=0.87)  # for a title of two lines, below any caveats
    detrended = white.residual * white.event / white.whole
    rows = {
        "Relative flux": (white.whole, white.residual),
        "Detrended flux": (white.event, detrended),
        "Residual (ppm)": (np.zeros(len(hours)), 1e6 * white.residual),
    }
    gaps, size = after_gaps(hours), 5 if len(hours) < 150 else 3
    for axes, (label, (model, residual)) in zip(panels, rows.items(), strict=True):
        axes.plot(hours, model + residual, ".", ms=size, mew=0, color=BLUE)
        broken = (np.insert(values, gaps, np.nan) for values in (hours, model))
        axes.plot(*broken, lw=0.7, color="black")
        axes.set_ylabel(label)
        axes.locator_params(axis="y", nbins=4)
    # A GP of a short time scale takes up noise too, so the residuals alone would flatter the fit.
    before, error = white.residual + white.whole - white.mean, 1e6 * white.error
    panels[2].plot(hours, 1e6 * before, ".", ms=size, mew=0, color=ORANGE, zorder=1)
    first, last = (1e6 * np.sqrt(np.nanmean(each**2)) for each in (before, white.residual))
    panels[2].axhspan(-error, error, color=GREY, alpha=0.3, lw=0, zorder=0)
    panels[2].set_xlabel("Time from predicted middle (h)")
    title = (
        f"The residuals' rms is {first:.0f} ppm before the GP's mean is removed (orange), and "
        f"{last:.0f} ppm after (blue).\nIndependent channels would give {error:.0f} ppm (shaded)."
    )
    panels[0].set_title(title, y=1)
