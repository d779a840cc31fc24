"""The paper's parameters by name, for its config, its text and the folders of release 0.1.0.

A model describes its own parameters, so nothing is added here for a new one.
"""

ORBIT = ("T0", "a_rs", "b")
MEAN = (*ORBIT, "depth", "mean_radius", "c1", "c2", "F_oot", "T_grad")
NOISE_1D = ("h", "l_t", "sigma")
OPTIONAL = ("l_WSS", "shape_HFS")
"""In the model only if they have a prior: the first correlates the wavelength-specific terms, and
the second makes the high-frequency kernel rational-quadratic."""

NOISE_2D = ("h_CM", "l_CM", "l_t", "h_HFS", "l_HFS", "h_WSS", "sigma", *OPTIONAL)

ALL = tuple(dict.fromkeys(MEAN + NOISE_1D + NOISE_2D))
PER_CHANNEL = ("depth", "c1", "c2", "F_oot", "T_grad", "h", "h_WSS", "sigma")

SYMBOLS = {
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

_ALLOWED = "The errors allow for that."
HARMLESS = {
    "h": dict.fromkeys(("lower", "both"), f"Those systematics may be absent. {_ALLOWED}"),
    "l": {
        "upper": f"Those systematics may be constant. {_ALLOWED}",
        "both": f"The data say little of that scale. {_ALLOWED}",
    },
    "shape": {
        "upper": "One length scale describes that noise.",
        "both": f"The data say little of that shape. {_ALLOWED}",
    },
}
"""Why the posterior of a height, a length scale or a shape may press on a bound."""


def subscript(letter: str, name: str) -> str:
    """LaTeX for a letter with a name of letters, digits and underscores below it."""
    return letter + r"_\mathrm{" + name.replace("_", r"\,") + "}"
