"""How a user's files were understood, in words and in a figure."""

import numpy as np
from matplotlib.figure import Figure

from kronspec.data import LightCurves
from kronspec.data.quality import bridged, scatter
from kronspec.report.curve_plot import MOST, label_channels, offsets
from kronspec.report.style import BLUE, DIVERGING, mark, plain


def describe(curves: LightCurves) -> str:
    """Shape, units, time system, gaps, noise and regressors."""
    count, exposures = curves.flux.shape
    time, missing, noise = curves.time, np.isnan(curves.flux), scatter(curves.flux)
    steps = np.diff(time) if exposures > 1 else np.zeros(1)
    first, last = time[[0, -1]] + (curves.time_zero or 0)
    least, most = 1e6 * np.fmin.reduce(noise), 1e6 * np.fmax.reduce(noise)
    gaps = steps[steps > 3 * np.median(steps)]
    rows = {
        "Shape": f"{count} channels × {exposures} exposures",
        "Wavelength": f"{curves.wavelength[0]:.1f} to {curves.wavelength[-1]:.1f} Å",
        "Time": f"{'BJD ' * (curves.time_zero is not None)}{first:.5f} to {last:.5f} d: "
        f"{24 * np.ptp(time):.2f} h, at a cadence of {86400 * np.median(steps):.1f} s",
        "Gaps in time": f"{len(gaps)}, the longest of {1440 * gaps.max():.1f} min"
        if len(gaps)
        else "none",
        "Missing": f"{missing.sum()} points ({missing.mean():.1%}), in "
        f"{missing.any(axis=1).sum()} channels and {missing.any(axis=0).sum()} exposures",
        "Scatter": f"{least:.0f} to {most:.0f} ppm, from point to point",
        "Stated errors": _errors(curves, noise),
        "Regressors": ", ".join(curves.regressors) or "none",
        "Limb darkening": "not given" if curves.limb_darkening is None else "given",
    }
    if curves.source == "simulated":
        rows["Source"] = "SIMULATED DATA"
    lines = [curves.name, *(f"  {name + ':':<16}{text}" for name, text in rows.items())]
    return "\n".join([*lines, "", *curves.notes]).rstrip()


def _errors(curves: LightCurves, noise: np.ndarray) -> str:
    if curves.flux_err is None:
        return "none"
    ratios = np.ma.median(np.ma.masked_invalid(curves.flux_err), axis=1) / np.ma.masked_equal(
        noise, 0
    )
    ratios = np.ma.masked_invalid(ratios).compressed()
    return f"{np.median(ratios):.2f} times that scatter" if len(ratios) else "given"


def draw(figure: Figure, curves: LightCurves) -> None:
    """Some light curves; and every point less its exposure's median, with gaps in black."""
    left, right = figure.subplots(1, 2, sharex=True)
    hours, count = 24 * (curves.time - curves.time[0]), len(curves.flux)
    shown = np.linspace(0, count - 1, min(count, MOST)).round().astype(int)
    shift = offsets(len(shown), 10 * np.nan_to_num(np.median(scatter(curves.flux)), nan=1e-3))
    left.plot(hours, (curves.flux[shown] + shift).T, ".", ms=2, mew=0, color=BLUE)
    label_channels(left, curves.wavelength[shown], 1 + shift)
    left.set(ylabel="Relative flux + offset", title=plain(curves.name))

    ppm = 1e6 * (curves.flux - np.median(bridged(curves.flux, curves.time), axis=0))
    limit = np.nanpercentile(np.abs(ppm), 98) or 1
    right.set_facecolor("black")
    image = right.pcolormesh(hours, np.arange(count), ppm, cmap=DIVERGING, vmin=-limit, vmax=limit)
    figure.colorbar(image, label="Flux less the median channel (ppm)", aspect=35)
    right.set(ylabel="Channel", title="Missing points are black")
    right.locator_params(axis="y", integer=True, min_n_ticks=1)
    for axes in (left, right):
        axes.set_xlabel("Time from the first exposure (h)")
    mark(figure, {"source": curves.source})
