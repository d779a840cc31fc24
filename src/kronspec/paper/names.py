"""How parameters, analyses and methods are written. The symbols suit matplotlib and LaTeX."""

from kronspec._parameters import SYMBOLS, subscript
from kronspec.report.latex import escape
from kronspec.results.described import Described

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
    """That of one of the paper's quantities, for use inside mathematics."""
    if name.startswith("delta_"):
        line = "".join(c for c in name.removeprefix("delta_") if c.isascii() and c.isalnum())
        return subscript(r"\Delta\rho", line.title())
    return SYMBOLS[name][0]


def label(name: str) -> str:
    """The symbol with its unit, as LaTeX."""
    return latex_of(Described(name=name, symbol=symbol(name), unit=SYMBOLS.get(name, ("", ""))[1]))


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
