"""A phase curve as observers draw it: the planet's light in ppm, and its two sides' spectra."""

from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from astropy import units
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from kronspec.data import Spectrum
from kronspec.data.phase_curve import DAYSIDE, NIGHTSIDE, PhaseCurve, peak_of
from kronspec.data.units import ShownUnit
from kronspec.report.spectrum_plot import make_room
from kronspec.report.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, label_wavelengths, plain
from kronspec.results.detrending import detrend
from kronspec.results.stored import StoredFit

_START = -0.25  # the phase at the left edge, so that neither event is cut in two
_BINS = 150  # in an orbit


def draw_phase_curve(figure: Figure, fit: StoredFit) -> None:
    """Draw the channels' mean above; and below, the two sides and the peak's offset."""
    curve = fit.phase_curve
    assert curve is not None
    panels = figure.subplot_mosaic([["light", "light"], ["sides", "offset"]], height_ratios=(3, 2))
    _plot_light(panels["light"], fit, curve)
    for name, colour in ((DAYSIDE, RED), (NIGHTSIDE, BLUE)):
        label = f"{name.removesuffix('side').title()} side"
        plot_depths(panels["sides"], fit.spectra[name], color=colour, label=label)
    make_room(panels["sides"], 0.15)
    panels["sides"].set_ylabel(r"$F_\mathrm{p}/F_\star$ (ppm)")
    panels["sides"].legend(loc="upper left", ncols=2)
    wavelength = curve.dayside.wavelength.to_value(units.AA)
    offsets = np.array([peak_of(*curve.channel(i))[0] for i in range(len(wavelength))])
    panels["offset"].errorbar(
        wavelength, offsets[:, 0], offsets[:, 1], fmt="o", ms=3, lw=1, color="black"
    )
    panels["offset"].set_ylabel("Offset of the peak (degrees east)")
    for name in ("sides", "offset"):
        label_wavelengths(panels[name].xaxis, ShownUnit.of(wavelength))
    for axes in panels.values():
        axes.axhline(0, color=GREY, lw=0.5, zorder=0)


def plot_depths(axes: Axes, spectrum: Spectrum, **style: Any) -> None:
    """Draw a spectrum in ppm, with its full errors."""
    ppm = 1e6 * spectrum.depth, 1e6 * spectrum.depth_err
    axes.errorbar(spectrum.wavelength.to_value(units.AA), *ppm, fmt="o", ms=3, lw=1, **style)


def _plot_light(axes: Axes, fit: StoredFit, curve: PhaseCurve) -> None:
    """The transit runs off the bottom of the axes."""
    model, period = fit.summary["model"], fit.settings["planet"]["period"]
    shown: list[NDArray] = []
    for (name, curves), colour in zip(fit.datasets().items(), cycle((BLUE, ORANGE, GREEN, PURPLE))):
        turns = curves["time"].values / period + (0.5 if model["eclipse"] else 0.0)
        data, best = 1e6 * _planets_light(fit, name, curves)
        phase = (turns - _START) % 1 + _START
        seen = np.isfinite(data)
        _, bins, counts = np.unique(
            np.floor((turns[seen] - _START) * _BINS), return_inverse=True, return_counts=True
        )
        x, y, level = (np.bincount(bins, own[seen]) / counts for own in (phase, data, best))
        axes.plot(x, y, "o", ms=2.5, mew=0, color=colour, label=plain(name))
        steps = np.diff(phase)
        ends = 1 + np.flatnonzero((steps < 0) | (steps > 3 * np.median(steps)))
        line = np.insert([phase, best], ends, np.nan, axis=1)
        axes.plot(*line, color="black", lw=0.8, label="" if shown else "Best fit")
        shown.append(y[level > min(0, 1e6 * _least(curve)) - 1])
    is_whole = all(
        own.sizes["wavelength"] == curve.mean.shape[1] for own in fit.datasets().values()
    )
    if is_whole and not model["eccentricity"]:
        phase, (mean, covariance) = np.linspace(_START, _START + 1, 200), curve.average()
        terms = 1e6 * curve.terms_at(phase)
        sd = np.sqrt(np.sum(covariance @ terms * terms, axis=0))
        band = mean @ terms - sd, mean @ terms + sd
        axes.fill_between(phase, *band, color=GREY, alpha=0.3, lw=0, label="The planet, ±1σ")
        shown += band
    values = np.hstack([0, *shown])
    low, high = values.min(), values.max()
    axes.set_ylim(low - 0.1 * (high - low), high + 0.15 * (high - low))
    axes.set_xlim(_START, _START + 1)
    axes.set(xlabel="Orbits since transit", ylabel="Flux less the star's (ppm)")
    axes.legend(loc="upper left", ncols=4)


def _least(curve: PhaseCurve) -> float:
    """Return the planet's least flux, in the channels' mean."""
    return float(np.min(curve.average()[0] @ curve.terms_at(np.linspace(0, 1, 100))))


def _planets_light(fit: StoredFit, name: str, curves: xr.Dataset) -> NDArray:
    """Return the channels' mean of the detrended data and of the best fit, less the star."""
    best, grids = fit.groups["best"], detrend(curves)
    key = "depth" if fit.summary["model"]["eclipse"] else f"{DAYSIDE}_depth"
    own = best[key if key in best else f"{name}_{key}"]
    order = np.argsort(centres := own[own.dims[0]].values)
    day = np.interp(curves["wavelength"].values, centres[order], own.values[order])
    weights = fit.sigma(name) ** -2.0
    model = np.average(grids.model * (1 + day[:, None]) - 1, axis=0, weights=weights)
    residual = np.ma.average(np.ma.masked_invalid(grids.residual), axis=0, weights=weights)
    return np.array([model + np.ma.filled(residual, np.nan), model])
