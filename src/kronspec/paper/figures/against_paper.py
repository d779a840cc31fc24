"""Our values against the paper's: the real nights' retrievals, and the simulations' metrics."""

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kronspec.paper.names import symbol, title
from kronspec.paper.stored import Results
from kronspec.report.style import GREY, PAGE, RED, mark, plain

SIZE = PAGE, 3.9


def draw(figure: Figure, results: Results) -> None:
    retrievals = results.table("tables/reproduction")
    simulations = results.table("simulations/comparison")
    panels = figure.subplot_mosaic("ab;ac", width_ratios=(1.15, 1))
    _plot_retrievals(panels["a"], retrievals)
    _plot_metric(panels["b"], simulations, "zvar_", "Z variance", 1)
    _plot_metric(panels["c"], simulations, "sigma_", "Mean error (ppm)", 1e6)
    panels["b"].set_title("SIMULATED DATA", color=RED, fontweight="bold")
    panels["b"].legend(loc="lower right", labelspacing=0.2, handletextpad=0.2)
    mark(figure, {"scale": retrievals.meta["scale"]})


def _plot_retrievals(axes: Axes, table: Table) -> None:
    rows = [row for row in table if row["status"] == "computed" and row["quantity"] != "chi2r"]
    if not rows:
        axes.text(0.5, 0.5, "No real night was fitted,\nso no retrieval is compared.", ha="center")
        axes.set_axis_off()
        return
    fits = list(dict.fromkeys((row["night"], row["analysis"]) for row in rows))
    quantities = list(dict.fromkeys(row["quantity"] for row in rows))
    axes.axvspan(-1, 1, color=GREY, alpha=0.2, lw=0)
    axes.axvline(0, color="black", lw=0.6)
    for i, (quantity, marker) in enumerate(zip(quantities, "os^v", strict=False)):
        own = [row for row in rows if row["quantity"] == quantity]
        y = np.array([fits.index((row["night"], row["analysis"])) for row in own], dtype=float)
        y += 0.18 * (i - (len(quantities) - 1) / 2)
        x, error = ([row[name] for row in own] for name in ("difference_sigma", "error_ratio"))
        axes.errorbar(x, y, xerr=error, fmt=marker, ms=3, lw=1, label=f"${symbol(quantity)}$")
    names = [plain(f"{night}\n{title(analysis)}") for night, analysis in fits]
    axes.set_yticks(range(len(fits)), names, fontsize=7)
    axes.set(xlabel=r"Ours less the paper's (the paper's $\sigma$)", ylim=(len(fits) - 0.5, -0.5))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, columnspacing=1)


def _plot_metric(axes: Axes, table: Table, prefix: str, name: str, scale: float) -> None:
    rows = [row for row in table if row["metric"].startswith(prefix)]
    for method, marker in zip(dict.fromkeys(row["method"] for row in rows), "os^vD", strict=False):
        x, y, x_err, y_err = (
            [scale * row[column] for row in rows if row["method"] == method]
            for column in ("paper", "value", "paper_err", "value_err")
        )
        axes.errorbar(x, y, y_err, x_err, fmt=marker, ms=2.5, lw=0.6, label=title(method))
    axes.set(xscale="log", yscale="log", xlabel=f"{name}, quoted", ylabel=f"{name}, ours")
    limits = axes.get_xlim()
    axes.plot(limits, limits, color="black", lw=0.6, zorder=0)
    axes.set_xlim(limits)
