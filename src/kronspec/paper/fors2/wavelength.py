"""A wavelength for every column, from an arc spectrum. Wavelengths are in air."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from scipy import ndimage, signal

from kronspec.errors import KronspecError
from kronspec.paper.fors2.instrument import Grism

_FEWEST_LINES = 8
_BLENDS = 0.15  # columns by which unresolved neighbours may move a line; no fit should follow that


@dataclass(frozen=True, kw_only=True)
class WavelengthSolution:
    """``wavelength`` per column, and ``residuals`` in Å of the grism's lines (NaN if unused)."""

    wavelength: NDArray
    residuals: NDArray


def arc_spectrum(arc: NDArray, trace: NDArray) -> NDArray:
    """The lamp's spectrum along a star's trace."""
    rows = np.clip(np.rint(trace).astype(int) + np.arange(-4, 5)[:, None], 0, len(arc) - 1)
    return np.median(np.take_along_axis(arc, rows, axis=0), axis=0).astype(float)


def solve_wavelengths(spectrum: NDArray, grism: Grism, *, max_rms: float) -> WavelengthSolution:
    """Fit the grism's nominal dispersion plus a low-order correction, at any slit position."""
    peaks = _find_lines(spectrum)
    if len(peaks) < _FEWEST_LINES:
        raise KronspecError(
            f"the wavelength solution is poor: the arc has {len(peaks)} sharp lines"
        )
    lines = np.array(grism.lines)
    nominal = Polynomial(grism.dispersion)
    expected = nominal(lines - grism.centre)
    predicted = _first_guess(expected, peaks, len(spectrum))
    for tolerance in (5.0, 5.0, 5.0, 3.0, 1.5):
        found = _nearest(peaks, predicted)
        used = np.abs(found - predicted) < tolerance
        on_chip = np.count_nonzero((predicted > 0) & (predicted < len(spectrum)))
        if used.sum() < max(_FEWEST_LINES, on_chip / 2):
            raise KronspecError(
                f"the wavelength solution is poor: only {used.sum()} of {on_chip} lamp lines "
                "were identified"
            )
        correction, used = _fit(expected, found - expected, used)
        predicted = expected + correction(expected)

    grid = grism.centre + np.arange(-3500.0, 3500.0)
    columns = nominal(grid - grism.centre)
    columns += correction(columns)
    on_grid = (columns > -5) & (columns < len(spectrum) + 5)
    wavelength = np.interp(np.arange(len(spectrum)), columns[on_grid], grid[on_grid])
    residuals = np.where(used, np.interp(found, columns[on_grid], grid[on_grid]) - lines, np.nan)
    rms = np.sqrt(np.nansum(residuals**2) / (used.sum() - correction.degree() - 1))
    if rms > max_rms or np.any(np.diff(wavelength) <= 0):
        raise KronspecError(
            f"the wavelength solution is poor: {used.sum()} lines scatter by {rms:.2f} Å "
            f"(max_arc_rms is {max_rms})"
        )
    return WavelengthSolution(wavelength=wavelength, residuals=residuals)


def peak_position(values: NDArray, index: NDArray | np.integer) -> NDArray:
    """The top of the parabola through each peak and its two neighbours."""
    left, top, right = values[index - 1], values[index], values[index + 1]
    return index + 0.5 * (left - right) / np.minimum(left - 2 * top + right, -1e-30)


def _find_lines(spectrum: NDArray) -> NDArray:
    smooth = ndimage.gaussian_filter1d(spectrum, 1.2)
    noise = max(float(np.median(np.abs(np.diff(spectrum)))), 1.0)
    index, found = signal.find_peaks(smooth, prominence=10 * noise, width=(2.5, 15))
    significant = found["prominences"] > 5 * np.sqrt(np.abs(smooth[index]))
    return peak_position(smooth, index[significant])


def _nearest(peaks: NDArray, places: NDArray) -> NDArray:
    return peaks[np.searchsorted((peaks[1:] + peaks[:-1]) / 2, places)]


def _first_guess(expected: NDArray, peaks: NDArray, columns: int) -> NDArray:
    """The shift, stretch and bend of the expected columns that put the most lines on peaks."""
    places = np.arange(-columns, 2 * columns)
    closeness = np.exp(-0.5 * ((places - _nearest(peaks, places)) / 2) ** 2)
    shifted = np.lib.stride_tricks.sliding_window_view(closeness, columns)
    best, guess = -1.0, expected
    for stretch, bend in itertools.product(np.arange(0.9, 1.1, 0.002), np.arange(-6, 7) * 4e-6):
        trial = stretch * expected + bend * expected**2
        score = shifted[np.rint(trial).astype(int) + columns].sum(axis=0)
        if score.max() > best:
            best, guess = score.max(), trial + score.argmax()
    return guess


def _fit(x: NDArray, y: NDArray, used: NDArray) -> tuple[Polynomial, NDArray]:
    """A clipped polynomial. The bins reach past the last line, so BIC sets the degree."""
    used = used.copy()
    while True:
        count = used.sum()
        curves = [Polynomial.fit(x[used], y[used], degree) for degree in (2, 3, 4)]
        variances = [np.mean((y - curve(x))[used] ** 2) + _BLENDS**2 for curve in curves]
        curve = curves[np.argmin(count * np.log(variances) + np.log(count) * np.arange(3))]
        errors = np.where(used, np.abs(y - curve(x)), 0)
        if errors.max() < max(4.5 * np.median(errors[used]), _BLENDS) or count <= _FEWEST_LINES:
            return curve, used
        used[errors.argmax()] = False
