"""Measures of what a fit leaves behind."""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import correlate


def autocorrelation(residual: NDArray) -> NDArray:
    """Of (M, N) residuals at every lag: (2M − 1, 2N − 1), and 1 at its centre."""
    residual = residual - residual.mean()
    return correlate(residual, residual) / np.sum(residual**2)


def neighbour_correlation(residual: NDArray, axis: int) -> float:
    """Between adjacent channels (axis 0) or exposures (axis 1), in units of its standard error."""
    scaled = np.moveaxis(residual / residual.std(axis=1, keepdims=True), axis, 0)
    products = scaled[1:] * scaled[:-1]
    return float(products.sum() / np.sqrt(products.size)) if products.size else 0.0
