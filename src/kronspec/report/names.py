"""How parameters, analyses and methods are written. The symbols suit matplotlib and LaTeX."""

from kronspec.report.latex import escape

_SYMBOLS = {
    "T0": ("T_0", "d"),
    "a_rs": (r"a/R_\star", ""),
    "b": ("b", ""),
    "depth": (r"\rho^2", ""),
    "mean_radius": (r"\bar\rho", ""),
    "alpha": (r"\alpha", ""),
    "c1": ("c_1", ""),
    "c2": ("c_2", ""),
    "F_oot": (r"F_\mathrm{oot}", ""),
    "T_grad": (r"T_\mathrm{grad}", "per hour"),
    "h": ("h", ""),
    "h_CM": (r"h_\mathrm{CM}", ""),
    "h_HFS": (r"h_\mathrm{HFS}", ""),
    "h_WSS": (r"h_\mathrm{WSS}", ""),
    "sigma": (r"\sigma", ""),
    "error_scale": (r"s_\mathrm{err}", ""),
    "l_t": ("l_t", "d"),
    "l_CM": (r"l_\mathrm{CM}", "Å"),
    "l_HFS": (r"l_\mathrm{HFS}", "Å"),
    "shape_HFS": (r"\alpha_\mathrm{HFS}", ""),
    "l_WSS": (r"l_\mathrm{WSS}", "Å"),
    "l_wavelength": (r"l_\lambda", "Å"),
    "period": ("P", "d"),
    "radius": (r"\bar\rho", ""),
    "slope": ("m", ""),
    "k": (r"\Delta\rho_\mathrm{K}", ""),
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
    """A parameter's symbol, for use inside mathematics."""
    if name.startswith("delta_"):
        line = "".join(c for c in name.removeprefix("delta_") if c.isascii() and c.isalnum())
        return rf"\Delta\rho_\mathrm{{{line.title()}}}"
    if name not in _SYMBOLS and name.startswith(("beta_", "l_")):  # of a regressor
        kind, *words = name.split("_")
        return {"beta": r"\beta", "l": "l"}[kind] + r"_\mathrm{" + r"\,".join(words) + "}"
    return _SYMBOLS[name][0]


def label(name: str) -> str:
    """The symbol with its unit, as LaTeX."""
    unit = _SYMBOLS.get(name, ("", ""))[1]
    return f"${symbol(name)}$" + (f" ({escape(unit)})" if unit else "")


def title(analysis: str) -> str:
    """An analysis or a method in words. One that the user named keeps its name: escape it."""
    return _TITLES.get(analysis, analysis)
