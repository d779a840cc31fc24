"""The options that take one of a few words."""

from typing import Any

from kronspec.errors import KronspecError, suggest

LAWS = {
    "auto": 3,
    "quadratic": 2,
    "linear": 1,
    "power2": 2,
    "nonlinear": 4,
    "square_root": 2,
}
"""The files in transit/laws, each with its number of coefficients."""

KERNELS = (
    "average",
    "squared_exponential",
    "matern52",
    "matern32",
    "exponential",
    "rational_quadratic",
)
"""The files in model/noise/time_kernels."""

CHOICES = {
    "kernel": ("auto", *KERNELS),
    "errors": ("channel_scales", "pooled", "one_scale", "ignore"),
    "wss": ("per_channel", "pooled", "shared", "scaled"),
    "limb_darkening": ("per_channel", "smooth"),
    "law": tuple(LAWS),
    "outliers": ("marginalise", "replace"),
    "orbit": ("auto", "free", "white", "fixed"),
    "offsets": ("auto", "none", "visits", "datasets", "files", "spots"),
    "first_axis": ("time", "wavelength"),
    "converge": ("results", "all"),
    "sampler": ("auto", "blocked", "nuts"),
    "method": ("2d", "1d", "white"),
}


def check_choices(**given: Any) -> None:
    for key, value in given.items():
        if value not in CHOICES[key]:
            raise KronspecError(f"{key} cannot be {value!r}. {suggest(str(value), CHOICES[key])}")
