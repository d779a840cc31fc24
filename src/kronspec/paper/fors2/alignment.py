"""Shifts along the dispersion, by cross-correlation.

A star in a wide slit makes its own spectrum's zero point. A shift of s means that the light which
the arc puts at column x falls at x + s.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from kronspec.paper.fors2.wavelength import peak_position

REACH = 40
"""The largest shift, in columns, that is looked for."""

# In air, from the NIST Atomic Spectra Database.
_STELLAR_LINES = np.concatenate(
    [
        [4101.73, 4340.47, 4861.33, 6562.8],  # Balmer
        [3933.66, 3968.47, 8498.02, 8542.09],  # Ca II
        [5167.32, 5172.68, 5183.6],  # Mg b
        [5889.95, 5895.92],  # Na D
    ]
)
_TELLURIC = (6800, 8400)  # the range with strong bands of oxygen and water


def features(spectrum: NDArray) -> NDArray:
    """Lines relative to the continuum, faded out where there is little light and at the ends."""
    spectrum = np.asarray(spectrum, dtype=float)
    continuum = ndimage.gaussian_filter1d(spectrum, 12, mode="nearest")
    lines = (spectrum - continuum) / np.maximum(continuum, 0.2 * np.abs(continuum).max())
    from_end = np.minimum(np.arange(len(lines)), np.arange(len(lines))[::-1])
    return ndimage.gaussian_filter1d(lines, 1.0) * np.clip(from_end / 30 - 0.3, 0, 1)


def measure_shift(lines: NDArray, reference: NDArray) -> tuple[float, float]:
    """How far ``lines`` lie to the right of ``reference``, and their correlation there."""
    correlation = np.correlate(np.pad(lines, REACH + 1), reference, "valid")
    best = 1 + correlation[1:-1].argmax()
    if not correlation[best] > max(correlation[0], correlation[-1], 0):
        return 0.0, 0.0
    strength = correlation[best] / np.sqrt((lines @ lines) * (reference @ reference))
    return float(peak_position(correlation, best)) - REACH - 1, float(strength)


def align_in_time(flux: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Each exposure's shift from the mean spectrum, its correlation with it, and that mean."""
    lines = [features(spectrum) for spectrum in flux]
    columns = np.arange(flux.shape[1])
    mean = np.median(flux, axis=0)
    for _ in range(2):
        reference = features(mean)
        shifts, strengths = np.transpose([measure_shift(one, reference) for one in lines])
        shifted = (np.interp(columns + s, columns, f) for s, f in zip(shifts, flux, strict=True))
        mean = sum(shifted, np.zeros(len(columns))) / len(flux)
    return shifts, strengths, mean


def stellar_shift(lines: NDArray, wavelength: NDArray) -> tuple[float, float]:
    """`measure_shift` against the strongest lines of an F, G or K star at rest."""
    depth = np.exp(-0.5 * ((wavelength[:, None] - _STELLAR_LINES) / 2.0) ** 2).sum(axis=1)
    clear = (wavelength < _TELLURIC[0]) | (wavelength > _TELLURIC[1])
    return measure_shift(lines * clear, features(1 - 0.3 * depth))
