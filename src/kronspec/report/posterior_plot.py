"""A fit's chains, and its posteriors against their priors."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from kronspec.checks.concerns import prior_of
from kronspec.checks.stored import StoredFit
from kronspec.report.style import BLUE, ORANGE, plain

COLUMNS = 4


def draw_traces(figure: Figure, posterior: xr.Dataset, summary: dict[str, Any]) -> None:
    """The four parameters that mix most slowly."""
    parameters = summary["parameters"]
    slowest = sorted(parameters, key=lambda name: parameters[name]["ess_bulk"])
    panels = figure.subplots(4, sharex=True)
    for axes, label in zip(panels, slowest, strict=False):
        name, _, index = label.rstrip("]").partition("[")
        draws = posterior[name].values[(..., *(int(i) for i in index.split(",") if i))]
        axes.plot(draws.T, lw=0.4, alpha=0.7)
        wide = draws.min() > 0 and draws.max() > 30 * draws.min()
        axes.set(title=plain(label), yscale="log" if wide else "linear")
    panels[-1].set_xlabel("Draw")


def draw_priors(figure: Figure, fit: StoredFit) -> None:
    """A panel for each variable: blue for the posterior, orange for the prior."""
    posterior, summary = fit.groups["posterior"], fit.summary
    panels = figure.subplots(math.ceil(len(posterior) / COLUMNS), COLUMNS).ravel()
    for axes, (name, draws) in zip(panels, posterior.items(), strict=False):
        if draws.ndim == 2:
            _plot_shared(axes, draws.values.ravel(), prior_of(str(name), summary))
        else:
            _plot_channels(axes, str(name), draws.shape[2], summary)
        unit = fit.described[name].unit if name in fit.described else ""
        axes.set_title(plain(str(name) + f" ({unit})" * bool(unit)), fontsize=8)
        axes.tick_params(which="both", labelsize=6)
    for axes in panels[len(posterior) :]:
        axes.set_axis_off()


def _plot_shared(axes: Axes, draws: np.ndarray, prior: tuple[str, float, float] | None) -> None:
    kind, a, b = prior or ("none", 0, 0)
    if kind == "log_uniform":
        draws, a, b = np.log10(draws), np.log10(a), np.log10(b)
        axes.set_xlabel("log₁₀")
    axes.hist(draws, 30, density=True, color=BLUE)
    if prior:
        law = stats.norm(a, b) if kind == "normal" else stats.uniform(a, b - a)
        margin = np.ptp(draws) / 2
        x = np.linspace(draws.min() - margin, draws.max() + margin, 300)
        axes.plot(x, law.pdf(x), color=ORANGE)
    axes.set_yticks([])
    axes.locator_params(axis="x", nbins=3)


def _plot_channels(axes: Axes, name: str, count: int, summary: dict[str, Any]) -> None:
    labels, channel = [f"{name}[{i}]" for i in range(count)], np.arange(count)
    low, median, high = (
        np.array([summary["parameters"][label][key] for label in labels])
        for key in ("q16", "q50", "q84")
    )
    axes.errorbar(channel, median, [median - low, high - median], fmt="o", ms=2, lw=0.8)
    axes.set_xlabel("Channel")
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    if not (priors := [prior for label in labels if (prior := prior_of(label, summary))]):
        return
    kind, (a, b) = priors[0][0], np.array([prior[1:] for prior in priors]).T
    axes.set_yscale("log" if kind == "log_uniform" else "linear")
    limits, band = axes.get_ylim(), (a - b, a + b) if kind == "normal" else (a, b)
    axes.bar(channel, band[1] - band[0], 1, band[0], color=ORANGE, alpha=0.25, lw=0)
    if kind != "normal":
        axes.set_ylim(limits)
