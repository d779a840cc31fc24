"""A night's light curves as they were measured, with the transit shaded."""

import numpy as np
from matplotlib.figure import Figure

from kronspec.paper.stored import Results
from kronspec.report.curve_plot import TIME, label_channels, offsets, plot_points, some_channels
from kronspec.report.style import COLUMN, GREY, mark, plain
from kronspec.results.stored import StoredFit

SIZE = COLUMN, 4.8


def draw(figure: Figure, results: Results, night: str, analysis: str) -> None:
    fit, axes = results.fit(night, analysis), figure.subplots()
    curves = some_channels(fit.datasets()[night])
    flux = curves["raw_flux"].values
    shift = offsets(len(flux), 10 * float(fit.groups["best"]["sigma"].median()))
    axes.axvspan(*24 * _contacts(fit), color=GREY, alpha=0.2, lw=0)
    plot_points(axes, curves["time"].values, flux + shift)
    axes.set(xlabel=TIME, ylabel="Relative flux + offset", title=plain(night))
    axes.margins(y=0.02)
    label_channels(axes, curves["wavelength"].values, 1 + shift)
    mark(figure, fit.summary)


def _contacts(fit: StoredFit) -> np.ndarray:
    """First and last contact of the best fit, in days."""
    t0, a, b = (float(fit.groups["best"][name]) for name in ("T0", "a_rs", "b"))
    radius = np.sqrt(fit.spectrum.depth.mean())
    phase = np.arcsin(np.sqrt(max((1 + radius) ** 2 - b**2, 0) / (a**2 - b**2))) / (2 * np.pi)
    model = fit.summary.get("model", {})
    e, omega = model.get("eccentricity", 0), np.radians(model.get("omega", 90))
    phase *= np.sqrt(1 - e**2) / (1 + e * np.sin(omega))
    return t0 + np.array([-1, 1]) * phase * fit.settings["planet"]["period"]
