"""The correlation matrices of a night's spectra."""

import numpy as np
from astropy import units
from matplotlib.figure import Figure

from kronspec.paper.names import title
from kronspec.paper.stored import Results
from kronspec.report.style import PAGE, mark, plain

SIZE = PAGE, 2.7


def draw(figure: Figure, results: Results, night: str) -> None:
    fits = results.fits(night)
    panels = figure.subplots(1, len(fits), squeeze=False)[0]
    for axes, (analysis, fit) in zip(panels, fits.items(), strict=True):
        spectrum = fit.spectrum
        wavelength = spectrum.wavelength.to_value(units.AA)
        matrix = spectrum.covariance / np.outer(spectrum.depth_err, spectrum.depth_err)
        image = axes.pcolormesh(wavelength, wavelength, matrix, cmap="viridis", rasterized=True)
        figure.colorbar(image, label="Correlation of the depths")
        axes.set(xlabel="Wavelength (Å)", ylabel="Wavelength (Å)", box_aspect=1)
        axes.set_title(plain(f"{night}: {title(analysis)}"))
        mark(figure, fit.summary)
