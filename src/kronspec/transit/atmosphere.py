"""The paper's atmosphere: a mean radius, a scattering slope, and an offset in each line's bin."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray


def design_matrix(wavelength: ArrayLike, line_channels: Iterable[int] = ()) -> NDArray:
    """Columns 1, ln λ − mean ln λ, and an indicator for each line. Shaped (M, 2 + lines)."""
    log_wavelength = np.log(np.asarray(wavelength, dtype=float))
    channels = np.arange(len(log_wavelength))
    lines = [channels == channel for channel in line_channels]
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
