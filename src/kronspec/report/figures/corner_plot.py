"""The joint posterior of a fit's shared parameters and of two channels' depths."""

import corner
import numpy as np
from astropy import units
from matplotlib.figure import Figure
from numpy.typing import NDArray

from kronspec._parameters import ORBIT
from kronspec.report.names import symbol
from kronspec.report.stored import Results, StoredFit
from kronspec.report.style import BLUE, PAGE, mark
from kronspec.transit.atmosphere import line_channels

SIZE = PAGE, PAGE
_UNITS = {"l_t": "d", "l_CM": "Å", "l_HFS": "Å", "h_CM": "ppm", "h_HFS": "ppm"}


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
    posterior = fit.groups["posterior"]
    columns = {}
    for name in (name for name in ORBIT if name in posterior):
        scale, unit = (86400, " (s)") if name == "T0" else (1, "")
        columns[f"${symbol(name)}${unit}"] = scale * posterior[name].values
    for channel in _channels(fit):
        wavelength = fit.spectrum.wavelength[channel].to_value(units.AA)
        name = f"${symbol('depth')}$ (%)\n{wavelength:.0f} Å"
        columns[name] = 100 * posterior["depth"].values[..., channel]
    for name in (name for name in _UNITS if name in posterior):
        scale = 10**6 if _UNITS[name] == "ppm" else 1
        columns[f"log ${symbol(name)}$\n({_UNITS[name]})"] = np.log10(
            scale * posterior[name].values
        )
    return columns


def _channels(fit: StoredFit) -> list[int]:
    """Those of the first two lines. With fewer lines, a neighbour makes up the pair."""
    edges = fit.spectrum.edges.to_value(units.AA)
    found = sorted(set(line_channels(edges, fit.settings["planet"]["lines"]).values()))
    first = found[0] if found else len(edges) // 2
    return found[:2] if len(found) > 1 else sorted({first, abs(first - 1)})
