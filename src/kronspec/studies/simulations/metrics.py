"""How well one recovered spectrum matches the injected one (Fortune et al. 2024, section 3.5)."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.optimize import least_squares


def reduced_chi2(error: NDArray, covariance: NDArray, *, free_offset: bool = False) -> float:
    """eᵀC⁻¹e / M. With ``free_offset`` the best-fitting constant is first taken from the errors."""
    if free_offset:
        weights = np.linalg.solve(covariance, np.ones(len(error)))
        error = error - weights @ error / weights.sum()
    return float(error @ np.linalg.solve(covariance, error) / len(error))


def retrieve(depth: NDArray, covariance: NDArray, atmosphere: NDArray) -> tuple[NDArray, NDArray]:
    """The mean and standard deviation of θ in depth = (atmosphere @ θ)², under flat priors.

    The model is so nearly linear that its posterior is the Gaussian about the best fit.
    """
    whiten = solve_triangular(np.linalg.cholesky(covariance), np.eye(len(depth)), lower=True)
    found = least_squares(
        lambda theta: whiten @ ((atmosphere @ theta) ** 2 - depth),
        np.linalg.lstsq(atmosphere, np.sqrt(depth))[0],
        jac=lambda theta: whiten @ (2 * (atmosphere @ theta)[:, None] * atmosphere),
        method="lm",
    )
    return found.x, np.sqrt(np.diag(np.linalg.inv(found.jac.T @ found.jac)))
