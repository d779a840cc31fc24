"""A spectrum's uncertainty in two parts: that of its mean depth, and that of its shape."""

import numpy as np
from numpy.typing import NDArray


def mean_weights(covariance: NDArray) -> NDArray:
    """(M,) weights of the mean depth. They are positive, and add up to 1.

    Each is the inverse of the variance of the channel's difference from the others, at the lower
    quartile of those. No shared error enters a difference, and the matrix is never inverted.
    """
    variance, count = np.diag(covariance), len(covariance)
    differences = variance[:, None] + variance - 2 * covariance
    np.fill_diagonal(differences, np.inf)
    own = np.partition(differences, rank := max(count - 2, 0) // 4, axis=1)[:, rank]
    if count == 1 or not (own > 0).any():
        return np.full(count, 1 / count)
    weights = 1 / np.maximum(own, own[own > 0].min())
    return weights / weights.sum()


def shared_error(covariance: NDArray) -> float:
    """The standard deviation of the weighted mean depth."""
    weights = mean_weights(covariance)
    return float(np.sqrt(weights @ covariance @ weights))


def shape_covariance(covariance: NDArray) -> NDArray:
    """(M, M), of the depths less their weighted mean."""
    weights = mean_weights(covariance)
    with_mean = covariance @ weights
    return covariance - with_mean[:, None] - with_mean + weights @ with_mean


def shape_errors(covariance: NDArray) -> NDArray:
    """(M,) standard deviations of the depths less their weighted mean."""
    return np.sqrt(np.diag(shape_covariance(covariance)).clip(0))


def correlation(covariance: NDArray) -> NDArray:
    """A channel with no variance correlates with none."""
    sd = np.sqrt(np.where(np.diag(covariance) > 0, np.diag(covariance), np.inf))
    return covariance / sd / sd[:, None]
