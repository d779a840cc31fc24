"""Each method's reduced χ² over a simulation's data sets, against the law it should follow."""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from kronspec.paper.histogram import plot_histogram
from kronspec.paper.names import title
from kronspec.paper.stored import Results
from kronspec.report.style import PAGE, mark

SIZE = PAGE, 2.2


def draw(figure: Figure, results: Results, simulation: str) -> None:
    fits = results.arrays(f"simulations/fits/{simulation}")
    channels = fits.sizes["wavelength"]
    law = stats.chi2(channels, scale=1 / channels)
    panels = figure.subplots(1, fits.sizes["fit"], sharey=True, squeeze=False)[0]
    for axes, method in zip(panels, fits["fit"].values, strict=True):
        plot_histogram(axes, fits["chi2r"].sel(fit=method).values, np.linspace(0, 4, 33), law)
        axes.set(title=title(method), xlabel=r"$\chi^2_r$ of the injected spectrum")
    panels[0].set_ylabel("Data sets")
    mark(figure, fits.attrs)
