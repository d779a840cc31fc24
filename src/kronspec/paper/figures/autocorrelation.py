"""The 2D autocorrelation of a fit's residuals, with more and more of the GP's mean taken out."""

import numpy as np
from matplotlib.figure import Figure

from kronspec.paper.stored import Results
from kronspec.report.style import DIVERGING, PAGE, mark, plain
from kronspec.results.residuals import autocorrelation

SIZE = PAGE, 3.4
_LAGS = 60  # exposures to each side


def draw(figure: Figure, results: Results, night: str, analysis: str) -> None:
    fit = results.fit(night, analysis)
    curves, sigma = fit.datasets()[night], fit.groups["best"]["sigma"].values[:, None]
    residuals = {
        "no GP mean removed": curves["flux"] - curves["mean"],
        "HFS term left in": curves["white"] + curves["HFS"],
        "WSS term left in": curves["white"] + curves["WSS"],
        "whole GP mean removed": curves["white"],
    }
    m, n = curves["flux"].shape
    lags = min(_LAGS, n - 1)
    maps = [
        autocorrelation(r.values / sigma)[:, n - 1 - lags : n + lags] for r in residuals.values()
    ]
    for values in maps:
        values[m - 1, lags] = 0
    limits = [np.abs(maps[0]).max(), *[np.abs(maps[1:]).max()] * 3]
    extent = (-lags - 0.5, lags + 0.5, 0.5 - m, m - 0.5)
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    for axes, name, values, limit in zip(panels.flat, residuals, maps, limits, strict=True):
        scale = {"cmap": DIVERGING, "vmin": -limit, "vmax": limit, "interpolation": "nearest"}
        image = axes.imshow(values, origin="lower", aspect="auto", extent=extent, **scale)
        figure.colorbar(image, label="Correlation", pad=0.02, aspect=14)
        axes.set(title=plain(f"{night}: {name}"), xlabel="Lag (exposures)", ylabel="Lag (channels)")
        axes.label_outer()
    mark(figure, fit.summary)
