"""The spectra of a night's 2D analyses, each less its own mean, so that their shapes compare."""

from itertools import cycle

import numpy as np
from astropy import units
from matplotlib.figure import Figure

from kronspec.paper.names import title
from kronspec.paper.stored import Results
from kronspec.report.style import BLUE, GREEN, ORANGE, PAGE, PURPLE, RED, mark, plain

SIZE = PAGE, 2.8


def draw(figure: Figure, results: Results, night: str) -> None:
    fits = results.fits(night)
    left, right = figure.subplots(1, 2, width_ratios=(5, 1))
    looks = zip(cycle("os^vDPX"), cycle([BLUE, ORANGE, GREEN, RED, PURPLE, "black"]))
    for i, ((analysis, fit), (marker, colour)) in enumerate(zip(fits.items(), looks, strict=False)):
        spectrum = fit.spectrum
        wavelength, radius = spectrum.wavelength.to_value(units.AA), np.sqrt(spectrum.depth)
        shape = (np.eye(len(radius)) - 1 / len(radius)) / (2 * radius)  # its change with the depths
        error = np.sqrt(np.abs(np.diag(shape @ spectrum.covariance @ shape.T)))
        beside = wavelength + 0.7 * ((i + 0.5) / len(fits) - 0.5) * np.median(np.diff(wavelength))
        style = {"fmt": marker, "ms": 2.5, "lw": 0.7, "color": colour}
        left.errorbar(beside, radius - radius.mean(), error, label=plain(title(analysis)), **style)
        mean = fit.summary["retrieval"]["mean_radius"]
        right.errorbar(i, mean["mean"], mean["sd"], **style)
        mark(figure, fit.summary)
    left.set(xlabel=f"Wavelength (Å), {plain(night)}", ylabel="Radius ratio less its mean")
    right.set(xticks=[], xlim=(-1, len(fits)), ylabel=r"Retrieved $\bar\rho$", xlabel="Analysis")
    left.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
