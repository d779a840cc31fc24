"""A simulation's first data set: its bluest light curves, and each method's spectrum."""

import numpy as np
from matplotlib.figure import Figure

from kronspec.paper.names import title
from kronspec.paper.stored import Results
from kronspec.report.curve_plot import offsets, plot_lines, plot_points
from kronspec.report.spectrum_plot import make_room, plot_radii
from kronspec.report.style import PAGE, RED, mark

SIZE = PAGE, 2.7


def draw(figure: Figure, results: Results, simulation: str) -> None:
    example = results.arrays(f"examples/{simulation}").isel(dataset=0)
    left, right = figure.subplots(1, 2)
    blue, days = example.isel(wavelength=slice(3)), example["time"].values
    shift = offsets(3, 0.6 * float(example["true_depth"].mean()))
    plot_points(left, days, blue["flux"].values + shift, ms=3, label="Data")
    plot_lines(left, days, blue["true_transit"].values + shift, ls="--", label="Injected transit")
    plot_lines(left, days, blue["fitted_flux"].values + shift, color=RED, label="2D GP fit")
    left.set(xlabel="Time from mid-transit (h)", ylabel="Relative flux + offset")
    make_room(left, 0.12)
    left.legend(handles=left.lines[::3], loc="upper center", ncols=3, columnspacing=1)

    wavelength, methods = example["wavelength"].values, example["fit"].values
    right.plot(wavelength, np.sqrt(example["true_depth"]), color="black", lw=1, label="Injected")
    for i, (method, marker) in enumerate(zip(methods, "os^vD", strict=False)):
        fit = example.sel(fit=method)
        beside = wavelength + 0.2 * (i - (len(methods) - 1) / 2) * np.diff(wavelength).min()
        values = fit["depth"].values, fit["covariance"].values
        plot_radii(right, beside, *values, fmt=marker, label=title(method))
    make_room(right, 0.2)
    right.legend(loc="upper center", ncols=4, columnspacing=0.8, handletextpad=0.3)
    mark(figure, example.attrs)
