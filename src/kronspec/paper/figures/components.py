"""What a 2D fit leaves after the transit and baseline, split into the kernel's terms."""

import numpy as np
from matplotlib.figure import Figure

from kronspec.paper.stored import Results
from kronspec.report.curve_plot import TIME
from kronspec.report.style import DIVERGING, PAGE, mark

SIZE = PAGE, 4.2


def draw(figure: Figure, results: Results, night: str, analysis: str) -> None:
    fit = results.fit(night, analysis)
    curves = fit.datasets()[night]
    curves = curves.where(curves["raw_flux"].notnull())
    residual = curves["flux"] - curves["mean"]
    terms = {
        "Data less transit and baseline": residual,
        "Common mode (CM)": curves["CM"],
        "Wavelength-specific (WSS)": curves["WSS"],
        "High-frequency (HFS)": curves["HFS"],
        "GP mean: CM + WSS + HFS": residual - curves["white"],
        "What remains": curves["white"],
    }
    panels = figure.subplots(3, 2, sharex=True, sharey=True)
    for axes, (name, values) in zip(panels.flat, terms.items(), strict=True):
        ppm = 1e6 * values.values
        limit = np.nanpercentile(np.abs(ppm), 99.5)
        grid = 24 * curves["time"], curves["wavelength"]
        image = axes.pcolormesh(*grid, ppm, cmap=DIVERGING, vmin=-limit, vmax=limit)
        image.set_rasterized(True)
        figure.colorbar(image, label="Flux (ppm)", pad=0.02, aspect=12)
        axes.set(title=name, xlabel=TIME, ylabel="Wavelength (Å)")
        axes.label_outer()
    mark(figure, fit.summary)
