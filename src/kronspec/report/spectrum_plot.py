"""A transmission spectrum, with draws that show its covariance."""

import textwrap
from typing import Any

import numpy as np
from astropy import units
from matplotlib.figure import Figure

from kronspec.data import Spectrum
from kronspec.report.style import BLUE, GREEN, GREY, RED, mark, plain
from kronspec.transit.atmosphere import atmosphere_design, atmosphere_of


def draw_spectrum(figure: Figure, spectrum: Spectrum, summary: dict[str, Any]) -> None:
    """Radius ratios, the retrieved atmosphere, and the injected spectrum if there is one."""
    axes = figure.subplots()
    wavelength, edges = spectrum.wavelength.to_value(units.AA), spectrum.edges.to_value(units.AA)
    radius = np.sqrt(spectrum.depth)
    draws = np.random.default_rng(0).multivariate_normal(
        spectrum.depth, spectrum.covariance, 30, method="eigh"
    )
    lines = axes.plot(wavelength, np.sqrt(np.abs(draws.T)), color=GREY, lw=0.5, alpha=0.3)
    lines[0].set_label("Draws from the covariance")

    retrieval, planet = summary["retrieval"], summary["provenance"]["settings"]["planet"]
    names, design = atmosphere_design(wavelength, edges, **atmosphere_of(planet))
    slope = retrieval["alpha"]
    label = rf"Retrieval: $\alpha = {slope['mean']:.1f} \pm {slope['sd']:.1f}$"
    axes.plot(
        wavelength,
        design @ [retrieval[name]["mean"] for name in names],
        "--",
        color=RED,
        label=label,
    )
    for night, truth in summary.get("truth", {}).items():
        own = wavelength[np.array(spectrum.meta["night"]) == night]
        axes.plot(
            own,
            np.sqrt(truth["injected"]["depth"]),
            ":",
            color=GREEN,
            lw=2,
            label=f"Injected into {plain(night)}",
        )
    axes.errorbar(
        wavelength,
        radius,
        spectrum.depth_err / (2 * radius),
        np.abs(edges.T - wavelength),
        fmt="o",
        ms=3.5,
        lw=1,
        color=BLUE,
        label=r"Fit, with marginal 1$\sigma$ errors",
    )
    for name, line in planet["lines"].items():
        if f"delta_{name}" in names:
            axes.annotate(
                name.title(), (line, 0.03), xycoords=("data", "axes fraction"), ha="center"
            )
    title = f"{summary['planet']}, {summary['nights']}, analysis {summary['analysis']}"
    axes.set(
        xlabel="Wavelength (Å)", ylabel=r"Radius ratio $R_\mathrm{p}/R_\star$", title=plain(title)
    )
    low, high = axes.get_ylim()
    axes.set_ylim(top=high + 0.2 * (high - low))  # room for the legend above the data
    axes.legend(loc="upper right", ncols=2)
    figure.supxlabel(plain(textwrap.fill(summary["credit"], 140)), fontsize=6, color="#555555")
    mark(figure, summary)
