"""A fit's chains, and its posteriors against their priors."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from kronspec.report.style import BLUE, ORANGE, fixed_layout, plain
from kronspec.results.elements import Elements, Prior
from kronspec.results.stored import StoredFit

COLUMNS = 4


def draw_traces(figure: Figure, posterior: xr.Dataset, summary: dict[str, Any]) -> None:
    """The four parameters that mix most slowly, of those whose mixing was measured."""
    sizes = {label: found["ess_bulk"] for label, found in summary["parameters"].items()}
    slowest = sorted(sizes, key=lambda label: (sizes[label] is None, sizes[label] or 0))[:4]
    fixed_layout(figure, left=0.85, between=(0, 0.35))
    panels = figure.subplots(len(slowest), sharex=True, squeeze=False)[:, 0]
    for axes, label in zip(panels, slowest, strict=True):
        name, _, index = label.rstrip("]").partition("[")
        draws = posterior[name].values[(..., *(int(i) for i in index.split(",") if i))]
        if wide := draws.min() > 0 and draws.max() > 30 * draws.min():
            draws = np.log10(draws)
        axes.plot(posterior["draw"].values, draws.T, lw=0.4, alpha=0.7)
        axes.set_title(f"log₁₀ {plain(label)}" if wide else plain(label), y=1)
        axes.locator_params(axis="y", nbins=3)
    panels[-1].set_xlabel("Draw")


def draw_priors(
    figure: Figure, fit: StoredFit, variables: dict[str, Elements], prefix: str
) -> None:
    """A panel for each variable: blue for the posterior, orange for the prior."""
    fixed_layout(figure, left=0.55, right=0.2, between=(0.45, 0.6))
    grid = figure.add_gridspec(math.ceil(len(variables) / COLUMNS), COLUMNS)
    for index, (name, elements) in enumerate(variables.items()):
        axes, draws = figure.add_subplot(grid[index]), fit.groups["posterior"][name]
        axes.tick_params(labelsize=6)
        axes.ticklabel_format(axis="y", scilimits=(-7, 6))  # A power of ten would cover the title.
        axes.xaxis.set_major_locator(MaxNLocator(3, integer=draws.ndim > 2, min_n_ticks=1))
        in_logs = elements.prior is not None and elements.prior[0] == "log_uniform"
        scale: Any = np.log10 if in_logs else np.asarray
        prior: Any = elements.prior and (elements.prior[0], *scale(elements.prior[1:]))
        if draws.ndim == 2:
            _plot_shared(axes, scale(draws.values.ravel()), prior)
        else:
            _plot_channels(axes, scale([elements[key] for key in ("q16", "q50", "q84")]), prior)
        unit = fit.described[name].unit if name in fit.described else ""
        title = f"log₁₀ {name.removeprefix(prefix)}" if in_logs else name.removeprefix(prefix)
        if unit:
            title += f" ({unit})"
        axes.set_title(plain(title), y=1)
        for axis in (axes.xaxis, axes.yaxis):
            axis.get_offset_text().set_fontsize(6)


def _plot_shared(axes: Axes, draws: NDArray, prior: Prior | None) -> None:
    axes.stairs(*np.histogram(draws, 30, density=True), fill=True, color=BLUE)
    if prior:
        (kind, a, b), margin = prior, np.ptp(draws) / 2
        x = np.linspace(draws.min() - margin, draws.max() + margin, 300)
        if kind == "normal":
            density = np.exp(-(((x - a) / b) ** 2) / 2) / (b * np.sqrt(2 * np.pi))
        else:
            density = ((a <= x) & (x <= b)) / (b - a)
        axes.plot(x, density, color=ORANGE)
    axes.set_yticks([])


def _plot_channels(axes: Axes, quantiles: NDArray, prior: Prior | None) -> None:
    low, median, high = quantiles
    channel, size = np.arange(len(median)), min(1, (50 / len(median)) ** 0.5)
    bars = np.column_stack([low, high, np.full(len(low), np.nan)]).ravel()  # one path is quicker
    axes.plot(np.repeat(channel, 3), bars, lw=0.8 * size, color=BLUE, alpha=max(size, 0.3))
    axes.plot(channel, median, "o", ms=3 * size, mew=0, color=BLUE, rasterized=len(low) > 500)
    axes.set_xlabel("Channel", fontsize=7, labelpad=1)
    axes.locator_params(axis="y", nbins=4)
    if prior:
        kind, a, b = prior
        limits, band = axes.get_ylim(), (a - b, a + b) if kind == "normal" else (a, b)
        steps = (channel[:, None] + [-0.5, 0.5]).ravel()
        axes.fill_between(steps, *np.repeat(band, 2, axis=1), color=ORANGE, alpha=0.25, lw=0)
        if kind != "normal":
            axes.set_ylim(limits)
