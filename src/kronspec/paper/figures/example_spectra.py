"""The four kinds of spectrum that the simulations inject."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from kronspec.paper.stored import Results
from kronspec.report.spectrum_plot import SPECTRUM_AXES
from kronspec.report.style import COLUMN, mark

SIZE = COLUMN, 2.9


def draw(figure: Figure, results: Results, simulation: str, planet: dict[str, Any]) -> None:
    examples = results.arrays(f"examples/{simulation}")
    kinds = {"Flat": (0, 0), "Slope": (1, 0), "Potassium": (0, 1), "Slope and potassium": (1, 1)}
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    for axes, (name, (slope, line)) in zip(panels.flat, kinds.items(), strict=True):
        features = np.mean(planet["radius"]), slope * planet["slope"], line * planet["k"]
        radius = examples["atmosphere"].values @ features
        axes.plot(examples["wavelength"], radius, "o-", ms=2.5, lw=1)
        axes.set_title(name)
    figure.supxlabel(SPECTRUM_AXES["xlabel"])
    figure.supylabel(SPECTRUM_AXES["ylabel"])
    mark(figure, examples.attrs)
