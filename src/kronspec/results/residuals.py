"""Measures of what a fit leaves behind."""

from itertools import pairwise

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from kronspec.results.gaps import after_gaps

_FEWEST_BINS = 6


def autocorrelation(residual: NDArray) -> NDArray:
    """Of (M, N) residuals at every lag: (2M − 1, 2N − 1), and 1 at its centre."""
    residual = residual - residual.mean()
    shape = [2 * size - 1 for size in residual.shape]
    power = np.abs(np.fft.rfft2(residual, shape)) ** 2
    return np.fft.fftshift(np.fft.irfft2(power, shape)) / np.sum(residual**2)


def neighbour_correlation(residual: NDArray, axis: int) -> float:
    """Between adjacent channels (axis 0) or exposures (axis 1), in units of its standard error."""
    scaled = np.moveaxis(residual / residual.std(axis=1, keepdims=True), axis, 0)
    products = scaled[1:] * scaled[:-1]
    return float(products.sum() / np.sqrt(products.size)) if products.size else 0.0


def correlation_by_channel(residual: NDArray) -> NDArray:
    """The same between adjacent exposures, for each channel alone."""
    products = residual[:, 1:] * residual[:, :-1]
    return products.sum(axis=1) / (residual.var(axis=1) * np.sqrt(products.shape[1]))


def correlation_by_pair(residual: NDArray) -> NDArray:
    """The same between each channel and the next."""
    scaled = residual / residual.std(axis=1, keepdims=True)
    return np.sum(scaled[1:] * scaled[:-1], axis=1) / np.sqrt(residual.shape[1])


def binned_rms(residual: NDArray, time: NDArray) -> tuple[NDArray, NDArray]:
    """(K,) numbers of exposures, and the (M, K) rms of (M, N) residuals in bins of each size.

    No bin spans a gap in time. One that lacks points (NaN) is scaled as white noise would be.
    """
    bounds = list(pairwise([0, *after_gaps(time), len(time)]))
    longest = max(1, min(max(b - a for a, b in bounds), len(time) // _FEWEST_BINS))
    sizes = np.unique(np.geomspace(1, longest, 14).round().astype(int))
    sums, counts = (
        np.pad(np.cumsum(grid, axis=1), ((0, 0), (1, 0)))
        for grid in (np.nan_to_num(residual), np.isfinite(residual))
    )
    rms = np.empty((len(residual), len(sizes)))
    for index, size in enumerate(sizes):
        starts = np.concatenate([np.arange(a, b - size + 1, size) for a, b in bounds])
        total, count = (each[:, starts + size] - each[:, starts] for each in (sums, counts))
        squares = np.ma.masked_where(count == 0, total**2 / np.maximum(count, 1))
        rms[:, index] = np.sqrt(squares.mean(axis=1).filled(np.nan) / size)
    return sizes, rms


def stated_errors(curves: xr.Dataset) -> NDArray | None:
    """Each channel's median, whether or not the fit used them."""
    if (grid := curves.get("stated_err", curves.get("ignored_err"))) is None:
        return None
    return np.ma.median(np.ma.masked_where(~(grid.values > 0), grid.values), 1).filled(np.nan)
