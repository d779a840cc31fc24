"""The spectra of a planet's morning and evening limbs, and their difference."""

import numpy as np
from astropy import units
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kronspec.data import Spectrum
from kronspec.data.spectrum_shape import mean_weights, shape_covariance, shared_error
from kronspec.data.units import ShownUnit
from kronspec.report.spectrum_plot import binned, make_room
from kronspec.report.style import BLUE, GREY, RED, label_wavelengths
from kronspec.results.stored import StoredFit

_MOST_POINTS = 80


def draw_limbs(figure: Figure, fit: StoredFit) -> None:
    """The bars are the errors of each shape, and the legend gives each mean with its own."""
    limbs, difference = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    _plot(limbs, fit.spectra["morning"], "Morning (leading)", BLUE)
    _plot(limbs, fit.spectra["evening"], "Evening (trailing)", RED)
    _plot(difference, fit.spectra["asymmetry"], "Mean", "black")
    limbs.set_ylabel(r"Limb's depth, ½$(R_\mathrm{p}/R_\star)^2$ (ppm)")
    difference.set_ylabel("Evening less morning (ppm)")
    difference.axhline(0, color=GREY, lw=0.5, zorder=0)
    label_wavelengths(difference.xaxis, ShownUnit.of(fit.spectrum.wavelength.to_value(units.AA)))
    for axes in (limbs, difference):
        make_room(axes, 0.12)
        axes.legend(loc="upper left", ncols=2)


def _plot(axes: Axes, spectrum: Spectrum, name: str, colour: str) -> None:
    wavelength, edges = (own.to_value(units.AA) for own in (spectrum.wavelength, spectrum.edges))
    depth, covariance = 1e6 * spectrum.depth, 1e12 * spectrum.covariance
    label = f"{name}: {mean_weights(covariance) @ depth:.0f} ± {shared_error(covariance):.0f} ppm"
    if len(depth) > 1:
        covariance = shape_covariance(covariance)
    if len(depth) > _MOST_POINTS:
        wavelength, _, depth, covariance = binned(
            wavelength, edges, depth, covariance, _MOST_POINTS
        )
    errors = np.sqrt(np.diag(covariance).clip(0))
    axes.errorbar(wavelength, depth, errors, fmt="o", ms=3, lw=1, color=colour, label=label)
