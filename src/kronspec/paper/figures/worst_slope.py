"""The data set without a slope in which a simulation's first method finds the strongest one."""

import numpy as np
from matplotlib.figure import Figure

from kronspec.paper.names import title
from kronspec.paper.stored import Results
from kronspec.report.spectrum_plot import make_room, plot_draws, plot_radii
from kronspec.report.style import BLUE, GREEN, PAGE, RED, mark

SIZE = PAGE, 2.8


def draw(figure: Figure, results: Results, simulation: str) -> None:
    examples = results.arrays(f"examples/{simulation}")
    example = examples.sel(dataset=examples.attrs["worst_slope"])
    wavelength, panels = example["wavelength"].values, figure.subplots(1, 2, sharey=True)
    for axes, method in zip(panels, example["fit"].values[[0, -1]], strict=True):
        fit = example.sel(fit=method)
        values = fit["depth"].values, fit["covariance"].values
        plot_draws(axes, wavelength, *values)
        plot_radii(axes, wavelength, *values, color=BLUE, label="Fit")
        axes.plot(wavelength, np.sqrt(fit["true_depth"]), ":", color=GREEN, lw=2, label="Injected")
        model = fit["atmosphere"].values @ fit["features"].values
        axes.plot(wavelength, model, "--", color=RED, label="Retrieval")
        miss = abs(float(fit["z"].sel(feature="slope")))
        axes.set_title(rf"{title(method)}: slope off by {miss:.1f}$\sigma$")
        axes.label_outer()
    make_room(panels[0], 0.15)
    panels[0].legend(loc="upper center", ncols=2)
    mark(figure, examples.attrs)
