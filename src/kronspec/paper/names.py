"""How parameters, analyses and methods are written. The symbols suit matplotlib and LaTeX."""

import functools
from typing import Any

import numpy as np

from kronspec.data import LightCurves
from kronspec.report.latex import escape
from kronspec.results.described import Described

# The symbols and units of what the retrievals and the simulations measure. A fit describes its own.
_QUANTITIES = {
    "mean_radius": (r"\bar\rho", ""),
    "radius": (r"\bar\rho", ""),
    "alpha": (r"\alpha", ""),
    "slope": ("m", ""),
    "k": (r"\Delta\rho_\mathrm{K}", ""),
    "l_wavelength": (r"l_\lambda", "Å"),
    "chi2r": (r"\chi^2_r", ""),
}
_TITLES = {
    "white": "White light",
    "white_no_radius_prior": "White light, no radius prior",
    "1d": "1D GP",
    "2d": "2D GP",
    "2d_short_scale": "2D, shorter scales",
    "2d_no_radius_prior": "2D, no radius prior",
    "2d_free_orbit": "2D, free orbit",
    "2d_direct": "2D, direct retrieval",
    "2d_masked": "2D, transit masked",
    "2d_correlated_wss": "2D, correlated WSS",
    "gibson2017": "Gibson et al. (2017)",
    "hybrid": "Hybrid",
    "1d_cm": "1D GP (CM)",
    "2d_cm": "2D GP (CM)",
}


def symbol(name: str) -> str:
    """Return that of one of the paper's quantities, for use inside mathematics."""
    return _described(name).symbol


def label(name: str) -> str:
    """Return the symbol with its unit, as LaTeX."""
    return latex_of(_described(name))


def _described(name: str) -> Described:
    if name.startswith("delta_"):
        line = "".join(c for c in name.removeprefix("delta_") if c.isascii() and c.isalnum())
        return Described(name=name, symbol=rf"\Delta\rho_\mathrm{{{line.title()}}}")
    own, unit = _QUANTITIES.get(name) or _model_symbols()[name]
    return Described(name=name, symbol=own, unit=unit)


@functools.cache
def _model_symbols() -> dict[str, tuple[str, str]]:
    """Return the symbols and units that the paper's 1D and 2D models give their parameters."""
    from kronspec.model import Baseline, Noise, Transit  # Most figures need not wait for JAX.

    flux = 1 + 1e-3 * np.cos(np.arange(40.0)).reshape(2, 20)
    edges = np.array([[4e3, 5e3], [5e3, 6e3]])
    curves = LightCurves(
        time=np.arange(20.0), wavelength=edges.mean(axis=1), edges=edges, flux=flux
    )
    parts: list[Any] = [Transit(period=1.0, epoch=0), Baseline(), Noise(), Noise(correlated=False)]
    return {p.name: (p.symbol, p.unit) for part in parts for p in part.parameters(curves)}


def latex_of(parameter: Described, unit: str | None = None) -> str:
    """A fit's parameter with its own unit, or with another."""
    unit = parameter.unit if unit is None else unit
    text = (
        f"${parameter.symbol}$" if parameter.symbol else escape(parameter.label or parameter.name)
    )
    return text + (f" ({escape(unit)})" if unit else "")


def title(analysis: str) -> str:
    """An analysis or a method in words. One that the user named keeps its name: escape it."""
    return _TITLES.get(analysis, analysis)
