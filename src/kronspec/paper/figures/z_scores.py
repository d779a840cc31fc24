"""Each method's Z-scores over a simulation's data sets, against a standard normal."""

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from kronspec.paper.histogram import plot_histogram
from kronspec.paper.names import symbol, title
from kronspec.paper.stored import Results
from kronspec.report.style import PAGE, mark

SIZE = PAGE, 4.3


def draw(figure: Figure, results: Results, simulation: str) -> None:
    fits = results.arrays(f"simulations/fits/{simulation}")
    shape = fits.sizes["feature"], fits.sizes["fit"]
    rows = figure.subplots(*shape, sharex=True, sharey="row", squeeze=False)
    for row, feature in zip(rows, fits["feature"].values, strict=True):
        for axes, method in zip(row, fits["fit"].values, strict=True):
            z = fits["z"].sel(fit=method, feature=feature).values
            plot_histogram(axes, z, np.linspace(-6, 6, 31), stats.norm())
            axes.set_xlabel(f"Z-score of ${symbol(feature)}$")
        row[0].set_ylabel("Data sets")
    for axes, method in zip(rows[0], fits["fit"].values, strict=True):
        axes.set_title(title(method))
    mark(figure, fits.attrs)
