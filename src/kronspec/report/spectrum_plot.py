"""A transmission spectrum, with draws that show its covariance."""

import textwrap
from typing import Any

import numpy as np
from astropy import units
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from kronspec.data import Spectrum
from kronspec.report.style import BLUE, GREEN, GREY, RED, mark, plain
from kronspec.transit.atmosphere import atmosphere_design, atmosphere_of

SPECTRUM_AXES: dict[str, Any] = {
    "xlabel": "Wavelength (Å)",
    "ylabel": r"Radius ratio $R_\mathrm{p}/R_\star$",
}


def draw_spectrum(figure: Figure, spectrum: Spectrum, summary: dict[str, Any]) -> None:
    """A figure that stands alone, with its title and the data's credit."""
    axes = figure.subplots()
    plot_spectrum(axes, spectrum, summary)
    title = f"{summary['planet']}, {summary['nights']}, analysis {summary['analysis']}"
    axes.set_title(plain(title))
    make_room(axes, 0.2)
    axes.legend(loc="upper right", ncols=2)
    figure.supxlabel(plain(textwrap.fill(summary["credit"], 140)), fontsize=6, color="#555555")
    mark(figure, summary)


def plot_spectrum(axes: Axes, spectrum: Spectrum, summary: dict[str, Any]) -> None:
    """Radius ratios, the retrieved atmosphere, and the injected spectrum if there is one."""
    wavelength, edges = spectrum.wavelength.to_value(units.AA), spectrum.edges.to_value(units.AA)
    style = {"xerr": np.abs(edges.T - wavelength), "label": r"Fit, marginal 1$\sigma$"}
    if summary.get("event") == "eclipse":
        ppm = 1e6 * spectrum.depth, 1e6 * spectrum.depth_err
        axes.errorbar(wavelength, *ppm, fmt="o", ms=3, lw=1, color=BLUE, **style)
        axes.set(xlabel=SPECTRUM_AXES["xlabel"], ylabel="Eclipse depth (ppm)")
        return
    plot_draws(axes, wavelength, spectrum.depth, spectrum.covariance)
    if "alpha" in summary["retrieval"]:
        _plot_retrieval(axes, wavelength, edges, summary)
    for night, truth in summary.get("truth", {}).items():
        own = wavelength[
            [name == night or night in name.split(" + ") for name in spectrum.meta["night"]]
        ]
        injected = np.sqrt(truth["injected"]["depth"])
        axes.plot(own, injected, ":", color=GREEN, lw=2, label=f"Injected into {plain(night)}")
    plot_radii(axes, wavelength, spectrum.depth, spectrum.covariance, color=BLUE, **style)


def _plot_retrieval(axes: Axes, wavelength: NDArray, edges: NDArray, summary: dict) -> None:
    retrieval, planet = summary["retrieval"], summary["provenance"]["settings"]["planet"]
    names, design = atmosphere_design(wavelength, edges, **atmosphere_of(planet))
    model, slope = design @ [retrieval[name]["mean"] for name in names], retrieval["alpha"]
    label = rf"Retrieval: $\alpha = {slope['mean']:.1f} \pm {slope['sd']:.1f}$"
    axes.plot(wavelength, model, "--", color=RED, label=label)
    for name, line in planet["lines"].items():
        if f"delta_{name}" in names:
            where = ("data", "axes fraction")
            axes.annotate(plain(name.title()), (line, 0.03), xycoords=where, ha="center")


def plot_radii(
    axes: Axes, wavelength: NDArray, depth: NDArray, covariance: NDArray, **style: Any
) -> None:
    """Depths as radius ratios, with their marginal errors."""
    radius = np.sqrt(depth)
    error = np.sqrt(np.diag(covariance)) / (2 * radius)
    axes.errorbar(wavelength, radius, error, **{"fmt": "o", "ms": 3, "lw": 1, **style})
    axes.set(**SPECTRUM_AXES)


def plot_draws(axes: Axes, wavelength: NDArray, depth: NDArray, covariance: NDArray) -> None:
    """Spectra that the covariance allows."""
    draws = np.random.default_rng(0).multivariate_normal(depth, covariance, 30, method="eigh")
    paths = [np.column_stack([wavelength, radius]) for radius in np.sqrt(np.abs(draws))]
    lines = LineCollection(paths, colors=GREY, lw=0.5, alpha=0.4, label="Draws", zorder=1)
    axes.add_collection(lines, autolim=False)  # a noisy channel's draws would set the scale
    axes.margins(y=0.15)


def make_room(axes: Axes, share: float) -> None:
    """Raise the top of the axes, so that a legend stays clear of the data."""
    low, high = axes.get_ylim()
    axes.set_ylim(top=high + share * (high - low))
