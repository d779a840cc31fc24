"""The correlation matrix of a spectrum's depths."""

import numpy as np
from astropy import units
from matplotlib.figure import Figure

from kronspec.data import Spectrum
from kronspec.data.spectrum_shape import correlation, shape_covariance
from kronspec.data.units import ShownUnit
from kronspec.report.style import DIVERGING, fixed_layout

_MOST = 400  # channels: about one to a pixel


def draw_correlation(figure: Figure, spectrum: Spectrum) -> None:
    """As fitted, and with the shared error taken out. Channels are evenly spaced, in order."""
    shown = slice(None, None, -(-len(spectrum.depth) // _MOST))
    wavelength = spectrum.wavelength.to_value(units.AA)[shown]
    ticks = np.unique(np.linspace(0, len(wavelength) - 1, 4).round().astype(int))
    unit = ShownUnit.of(wavelength)
    labels = [unit.number(each) for each in wavelength[ticks]]
    matrices = {
        "The depths": spectrum.covariance,
        "The depths less their mean": shape_covariance(spectrum.covariance),
    }
    fixed_layout(figure, left=0.7, right=0.8, between=(0.2, 0))
    panels = figure.subplots(1, 2)
    for axes, (title, matrix) in zip(panels, matrices.items(), strict=True):
        values = correlation(matrix[shown, shown])
        image = axes.imshow(
            values, DIVERGING, vmin=-1, vmax=1, origin="lower", interpolation="nearest"
        )
        axes.set_title(title, y=1)
        axes.set_xticks(ticks, labels)
        axes.set(xlabel=unit.label, yticks=[])
    panels[0].set_yticks(ticks, labels)
    panels[0].set_ylabel(unit.label)
    bar = panels[1].inset_axes((1.04, 0, 0.04, 1))
    figure.colorbar(image, bar, ticks=[-1, 0, 1], label="Correlation")
