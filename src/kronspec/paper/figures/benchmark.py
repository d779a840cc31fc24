"""The time of a log-likelihood, alone and with its gradient, over the grid's sizes."""

import numpy as np
from astropy.table import Table
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from numpy.typing import NDArray

from kronspec.paper.stored import Results
from kronspec.report.style import PAGE, mark

SIZE = PAGE, 4.6
_METHODS = {"dense": "Dense Cholesky", "kronecker": "Kronecker", "tuned": "Tuned"}
_TASKS = {"value": "Value", "gradient": "With gradient"}


def draw(figure: Figure, results: Results) -> None:
    table = results.table("benchmark/scaling")
    ms = {(task, method): _grid(table, task, method) for task in _TASKS for method in _METHODS}
    ratios = {task: ms[task, "dense"] / ms[task, "kronecker"] for task in _TASKS}
    time_scale, ratio_scale = _norm(list(ms.values())), _norm(list(ratios.values()))
    rows = figure.subplots(2, 4, sharex=True, sharey=True)
    for row, (task, name) in zip(rows, _TASKS.items(), strict=True):
        for axes, method in zip(row, _METHODS, strict=False):
            times = _plot(axes, table, ms[task, method], time_scale, "viridis")
            axes.set_title(f"{name}:\n{_METHODS[method]}")
        gains = _plot(row[-1], table, ratios[task], ratio_scale, "cividis")
        row[-1].set_title(f"{name}:\nDense / Kronecker")
    figure.colorbar(times, ax=rows[:, :3], location="bottom", label="Time (ms)", aspect=45)
    bar = figure.colorbar(gains, ax=rows[:, 3], location="bottom", label="Ratio", aspect=14)
    bar.minorticks_off()
    mark(figure, {"scale": table.meta.get("scale")})


def _grid(table: Table, task: str, method: str) -> NDArray:
    """Milliseconds, (channels, exposures); NaN where the size was skipped."""
    rows = table[(table["task"] == task) & (table["method"] == method)]
    rows.sort(["channels", "exposures"])
    return np.ma.filled(rows["ms"].data, np.nan).reshape(len(set(rows["channels"])), -1)


def _norm(grids: list[NDArray]) -> LogNorm:
    finite = np.ravel(grids)[np.isfinite(np.ravel(grids))]
    return LogNorm(finite.min() / 1.1, finite.max() * 1.1) if finite.size else LogNorm(1, 10)


def _short(value: float) -> str:
    """At most four characters."""
    if np.isnan(value):
        return "–"
    if value >= 1000:
        return f"{_short(value / 1000)}k"
    return f"{value:.{0 if value >= 10 else 1 if value >= 1 else 2}f}"


def _plot(axes: Axes, table: Table, values: NDArray, norm: LogNorm, colours: str) -> AxesImage:
    image = axes.imshow(values, origin="lower", aspect="auto", norm=norm, cmap=colours)
    for (i, j), value in np.ndenumerate(values):
        dark = np.isfinite(value) and norm(value) < 0.55
        style = {"size": 6, "color": "white" if dark else "black"}
        axes.text(j, i, _short(value), style, ha="center", va="center")
    for axis, name in ((axes.xaxis, "exposures"), (axes.yaxis, "channels")):
        sizes = sorted(set(table[name]))
        axis.set_ticks(range(len(sizes)), map(str, sizes), fontsize=7)
    axes.set(xlabel="Exposures $N$", ylabel="Channels $M$")
    axes.label_outer()
    return image
