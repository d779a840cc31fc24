"""What is lost where a spectrum's covariance gives way to independent errors and an offset."""

import numpy as np
from numpy.typing import NDArray

from kronspec.data.spectrum_shape import correlation, shape_covariance, shape_errors


def lost_correlation(covariance: NDArray) -> NDArray:
    """(M, M) correlations of the shape, beyond those that removing a mean makes by itself."""
    independent = np.diag(shape_errors(covariance) ** 2)
    return correlation(shape_covariance(covariance)) - correlation(shape_covariance(independent))


def slope_error_ratio(wavelength: NDArray, covariance: NDArray) -> float:
    """A fitted slope's true error, over the one that the shape errors and a free offset give."""
    errors = shape_errors(covariance)
    design = np.vander(np.log(wavelength / wavelength.mean()), 2) / errors[:, None]
    estimator = np.linalg.pinv(design)[0]
    weights = estimator / errors
    return float(np.sqrt(weights @ covariance @ weights / (estimator @ estimator)))
