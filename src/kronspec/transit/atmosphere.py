"""The paper's atmosphere: a mean radius, a scattering slope, and an offset in each line's bin."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def design_matrix(wavelength: ArrayLike, line_channels: Iterable[ArrayLike] = ()) -> NDArray:
    """Columns 1, ln λ − mean ln λ, and an indicator for each line. Shaped (M, 2 + lines)."""
    log_wavelength = np.log(np.asarray(wavelength, dtype=float))
    channels = np.arange(len(log_wavelength))
    lines = [np.isin(channels, channel) for channel in line_channels]
    return np.column_stack([np.ones(len(channels)), log_wavelength - log_wavelength.mean(), *lines])


def line_channels(edges: ArrayLike, lines: dict[str, float]) -> dict[str, int]:
    """The narrowest channel that holds each line, given (M, 2) edges. Others are left out."""
    low, high = np.asarray(edges, dtype=float).T
    found = {}
    for name, wavelength in lines.items():
        widths = np.where((low <= wavelength) & (wavelength < high), high - low, np.inf)
        if np.isfinite(widths).any():
            found[name] = int(np.argmin(widths))
    return found


def _all_line_channels(edges: ArrayLike, lines: dict[str, float]) -> dict[str, NDArray]:
    """As `line_channels`, but with every channel of about that width, for grids that overlap."""
    low, high = np.asarray(edges, dtype=float).T
    return {
        name: np.flatnonzero(
            (low <= lines[name]) & (lines[name] < high) & (high - low < 1.5 * (high - low)[best])
        )
        for name, best in line_channels(edges, lines).items()
    }


def atmosphere_design(
    wavelength: NDArray, edges: NDArray, *, scale_height: float, lines: dict[str, float]
) -> tuple[tuple[str, ...], NDArray]:
    """The parameters' names, and the (M, parameters) matrix that turns them into radius ratios."""
    channels = _all_line_channels(edges, lines)
    design = design_matrix(wavelength, channels.values())
    design[:, 1] *= scale_height
    return ("mean_radius", "alpha", *(f"delta_{line}" for line in channels)), design


def atmosphere_of(planet: dict[str, Any]) -> dict[str, Any]:
    """The options of `atmosphere_design` and of the retrieval for the config's planet."""
    return {
        "scale_height": planet["scale_height"] / planet["stellar_radius"],
        "lines": planet["lines"],
    }
