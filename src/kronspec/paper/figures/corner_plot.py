"""The joint posterior of a fit's shared parameters and of two channels' depths."""

import corner
import numpy as np
from astropy import units
from matplotlib.figure import Figure
from numpy.typing import NDArray

from kronspec.paper.stored import Results
from kronspec.report.style import BLUE, PAGE, mark, plain
from kronspec.results.described import Described
from kronspec.results.stored import StoredFit
from kronspec.transit.atmosphere import line_channels

SIZE = PAGE, PAGE


def draw(figure: Figure, results: Results, night: str, analysis: str) -> None:
    fit = results.fit(night, analysis)
    columns = _columns(fit)
    figure.set_layout_engine(None)  # corner places the panels itself
    corner.corner(
        np.column_stack([draws.ravel() for draws in columns.values()]),
        labels=list(columns),
        fig=figure,
        color=BLUE,
        levels=(0.68, 0.95),
        smooth=0.8,
        max_n_ticks=3,
        plot_datapoints=False,
        label_kwargs={"fontsize": 7},
        labelpad=0.12 + 0.04 * (len(columns) - 7),
        quiet=True,
    )
    for axes in figure.axes:
        axes.tick_params(labelsize=6, length=2, pad=1)
    figure.subplots_adjust(left=0.1, bottom=0.1, right=0.99, top=0.96)
    mark(figure, fit.summary)


def _columns(fit: StoredFit) -> dict[str, NDArray]:
    """Draws by their axis label."""
    posterior, columns = fit.groups["posterior"], {}
    shared = [
        x for name, x in fit.described.items() if name in posterior and posterior[name].ndim == 2
    ]
    for each in (each for each in shared if each.group != "noise"):
        scale, unit = (86400, "s") if each.unit == "d" else (1, each.unit)
        columns[_label(each) + f" ({plain(unit)})" * bool(unit)] = (
            scale * posterior[each.name].values
        )
    for channel in _channels(fit):
        wavelength = fit.spectrum.wavelength[channel].to_value(units.AA)
        name = f"{_label(fit.described['depth'])} (%)\n{wavelength:.0f} Å"
        columns[name] = 100 * posterior["depth"].values[..., channel]
    for each in (each for each in shared if each.group == "noise"):
        scale, unit = (10**6, "ppm") if "lower" in each.harmless else (1, each.unit)  # a height
        name = f"log {_label(each)}" + f"\n({unit})" * bool(unit)
        columns[name] = np.log10(scale * posterior[each.name].values)
    return columns


def _label(parameter: Described) -> str:
    return f"${parameter.symbol}$" if parameter.symbol else plain(parameter.label or parameter.name)


def _channels(fit: StoredFit) -> list[int]:
    """Those of the first two lines. With fewer lines, a neighbour makes up the pair."""
    edges = fit.spectrum.edges.to_value(units.AA)
    found = sorted(set(line_channels(edges, fit.settings["planet"]["lines"]).values()))
    first = found[0] if found else len(edges) // 2
    return found[:2] if len(found) > 1 else sorted({first, abs(first - 1)})
