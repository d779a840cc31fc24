"""Measures of what a fit leaves behind."""

import numpy as np
from numpy.typing import NDArray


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
