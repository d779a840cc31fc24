"""A transmission spectrum: with the errors of its shape, or with draws from its covariance."""

import textwrap
from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np
from astropy import units
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from kronspec.data import Spectrum
from kronspec.data.bin_edges import extent
from kronspec.data.quality import NOISY
from kronspec.data.spectrum_shape import mean_weights, shape_covariance, shared_error
from kronspec.data.units import ShownUnit
from kronspec.report.grid_plot import runs
from kronspec.report.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    label_wavelengths,
    mark,
    plain,
)

SPECTRUM_AXES: dict[str, Any] = {
    "xlabel": "Wavelength (Å)",
    "ylabel": r"Radius ratio $R_\mathrm{p}/R_\star$",
}
_MOST_UNBINNED, _BINS = 200, 60
_COLOURS = BLUE, ORANGE, PURPLE, "black", "#56B4E9"


def draw_spectrum(
    figure: Figure, spectrum: Spectrum, summary: dict[str, Any], *, shape: bool = False
) -> None:
    """A figure that stands alone, with its title and the data's credit."""
    axes = figure.subplots()
    plot_spectrum(axes, spectrum, summary, apart=True, shape=shape)
    title = f"{summary['planet']}, {summary['nights']}, analysis {summary['analysis']}"
    axes.set_title(plain(textwrap.fill(title, 110)))
    lines = sum(1 + label.count("\n") for label in axes.get_legend_handles_labels()[1])
    make_room(axes, 0.1 + 0.05 * lines if shape else 0.2)
    axes.legend(loc="upper right", ncols=2)
    figure.supxlabel(plain(textwrap.fill(summary["credit"], 140)), fontsize=6, color="#555555")
    mark(figure, summary)


def plot_spectrum(
    axes: Axes,
    spectrum: Spectrum,
    summary: dict[str, Any],
    *,
    apart: bool = False,
    shape: bool = False,
) -> None:
    """The depths, the retrieved atmosphere, and the injected spectrum if there is one.

    With ``apart``, channels that belong to different data sets differ in colour. With ``shape``,
    depths are in ppm, their bars are the errors of the shape, and the shared error is drawn once.
    """
    wavelength, edges = spectrum.wavelength.to_value(units.AA), spectrum.edges.to_value(units.AA)
    owners = np.array(spectrum.meta.get("night", [""] * len(wavelength)))
    eclipse, many = summary.get("event") == "eclipse", len(wavelength) > _MOST_UNBINNED
    event = "Eclipse" if eclipse else "Transit"
    scale = _in_ppm if eclipse or shape else np.sqrt
    errors = shape_covariance(spectrum.covariance) if shape else spectrum.covariance
    if "alpha" in summary["retrieval"] and not eclipse:
        _plot_retrieval(axes, wavelength, edges, summary, scale)
    for index, (night, truth) in enumerate(() if eclipse else summary.get("truth", {}).items()):
        own = wavelength[[name == night or night in name.split(" + ") for name in owners]]
        label = f"Injected into {plain(night)}" if len(summary["truth"]) < 3 else "Injected"
        label = "" if index and label == "Injected" else label
        axes.plot(
            own, scale(np.array(truth["injected"]["depth"])), ":", color=GREEN, lw=2, label=label
        )
    names = list(dict.fromkeys(owners.tolist()))
    groups = {name: owners == name for name in names} if apart and len(names) > 1 else {}
    for (name, own), colour in zip((groups or {"Fit": slice(None)}).items(), cycle(_COLOURS)):
        x, limits, depth = wavelength[own], edges[own], spectrum.depth[own]
        covariance = errors[own][:, own]
        label = plain(textwrap.shorten(name, 50)) + (
            ", 1σ of the shape" if shape else r", marginal 1$\sigma$"
        )
        if many and len(x) > (bins := max(_BINS * len(x) // len(wavelength), _BINS // 3)):
            _plot_unbinned(axes, x, scale(depth), colour)
            label += f"\n{len(x)} channels (dots), binned with their covariance"
            x, limits, depth, covariance = binned(x, limits, depth, covariance, bins)
        style = {"xerr": np.abs(limits.T - x), "label": label, "color": colour}
        if eclipse or shape:
            ppm = 1e6 * depth, 1e6 * np.sqrt(np.diag(covariance).clip(0))
            axes.errorbar(x, *ppm, fmt="o", ms=3, lw=1, **style)
            axes.set_ylabel(f"{event} depth (ppm)")
        else:
            plot_draws(axes, x, depth, covariance)
            plot_radii(axes, x, depth, covariance, **style)
    label_wavelengths(axes.xaxis, ShownUnit.of(wavelength))
    if shape:
        _plot_shared(axes, spectrum)


def _in_ppm(depth: NDArray) -> NDArray:
    return 1e6 * depth


def _plot_shared(axes: Axes, spectrum: Spectrum) -> None:
    """Beside the channels. Neither it nor a very noisy channel may flatten the spectrum."""
    depth, errors = 1e6 * spectrum.depth, 1e6 * spectrum.depth_err_shape
    mean = mean_weights(spectrum.covariance) @ depth
    shared, (low, high) = 1e6 * shared_error(spectrum.covariance), axes.get_ylim()
    if not (quiet := errors <= NOISY * np.median(errors)).all() and len(depth) <= _MOST_UNBINNED:
        low, high = (depth - 2 * errors)[quiet].min(), (depth + 2 * errors)[quiet].max()
    if fits := shared < high - low or len(depth) == 1:
        low, high = min(low, mean - 1.1 * shared), max(high, mean + 1.1 * shared)
    label = f"Mean and shared error: {mean:.0f} ± {shared:.0f} ppm"
    if not fits:
        label += ", off scale"
    bluest, reddest = extent(*(x.to_value(units.AA) for x in (spectrum.wavelength, spectrum.edges)))
    beside = reddest + max(reddest - bluest, reddest / 50) / 25
    axes.errorbar(beside, mean, shared, fmt="s", ms=4, lw=2, capsize=3, color=GREY, label=label)
    axes.set_ylim(low, high)


def binned(
    wavelength: NDArray, edges: NDArray, depth: NDArray, covariance: NDArray, bins: int
) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """The same four for runs of neighbouring channels, each weighted by its inverse variance."""
    starts = runs(wavelength, bins)
    run = np.searchsorted(starts, np.arange(len(depth)), side="right") - 1
    weights = (run == np.arange(len(starts))[:, None]) / np.diag(covariance).clip(1e-30)
    weights /= weights.sum(axis=1, keepdims=True)
    limits = np.minimum.reduceat(edges[:, 0], starts), np.maximum.reduceat(edges[:, 1], starts)
    covariance = weights @ covariance @ weights.T
    return weights @ wavelength, np.column_stack(limits), weights @ depth, covariance


def _plot_unbinned(axes: Axes, wavelength: NDArray, values: NDArray, colour: str) -> None:
    """The noisiest few do not set the scale."""
    style: dict[str, Any] = {"ms": 3, "mew": 0, "alpha": 0.35, "color": colour, "zorder": 0}
    axes.add_artist(Line2D(wavelength, values, ls="", marker=".", **style))
    axes.update_datalim(np.column_stack([wavelength[[0, -1]], np.percentile(values, [5, 95])]))


def _plot_retrieval(
    axes: Axes, wavelength: NDArray, edges: NDArray, summary: dict, scale: Callable
) -> None:
    from kronspec.transit.atmosphere import atmosphere_design, atmosphere_of  # and with it, JAX

    retrieval, planet = summary["retrieval"], summary["provenance"]["settings"]["planet"]
    names, design = atmosphere_design(wavelength, edges, **atmosphere_of(planet))
    model, slope = design @ [retrieval[name]["mean"] for name in names], retrieval["alpha"]
    label = rf"Retrieval: $\alpha = {slope['mean']:.1f} \pm {slope['sd']:.1f}$"
    axes.plot(wavelength, scale(model**2), "--", color=RED, label=label)
    for name, line in planet["lines"].items():
        if f"delta_{name}" in names:
            where = ("data", "axes fraction")
            axes.annotate(plain(name.title()), (line, 0.03), xycoords=where, ha="center")


def plot_radii(
    axes: Axes, wavelength: NDArray, depth: NDArray, covariance: NDArray, **style: Any
) -> None:
    """Depths as radius ratios, with their marginal errors."""
    radius = np.sqrt(np.where(depth > 0, depth, np.nan))
    error = np.sqrt(np.diag(covariance)) / (2 * radius)
    axes.errorbar(wavelength, radius, error, **{"fmt": "o", "ms": 3, "lw": 1, **style})
    axes.set(**SPECTRUM_AXES)


def plot_draws(axes: Axes, wavelength: NDArray, depth: NDArray, covariance: NDArray) -> None:
    """Spectra that the covariance allows."""
    draws = np.random.default_rng(0).multivariate_normal(depth, covariance, 30, method="eigh")
    paths = [np.column_stack([wavelength, radius]) for radius in np.sqrt(np.abs(draws))]
    label = "" if "Draws" in axes.get_legend_handles_labels()[1] else "Draws"
    lines = LineCollection(paths, colors=GREY, lw=0.5, alpha=0.4, label=label, zorder=1)
    axes.add_collection(lines, autolim=False)  # a noisy channel's draws would set the scale
    axes.margins(y=0.15)


def make_room(axes: Axes, share: float) -> None:
    """Raise the top of the axes, so that a legend stays clear of the data."""
    low, high = axes.get_ylim()
    axes.set_ylim(top=high + share * (high - low))
