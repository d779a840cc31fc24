"""How well one recovered spectrum matches the injected one (Fortune et al. 2024, section 3.5)."""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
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

    The model is nearly linear, so Gauss-Hermite quadrature about the best fit gives both.
    """
    whiten = solve_triangular(np.linalg.cholesky(covariance), np.eye(len(depth)), lower=True)
    found = least_squares(
        lambda theta: whiten @ ((atmosphere @ theta) ** 2 - depth),
        np.linalg.lstsq(atmosphere, np.sqrt(depth))[0],
        jac=lambda theta: whiten @ (2 * (atmosphere @ theta)[:, None] * atmosphere),
        method="lm",
    )
    nodes, weights = hermegauss(11)
    grid = np.indices((len(nodes),) * len(found.x)).reshape(len(found.x), -1).T
    theta = found.x + nodes[grid] @ np.linalg.cholesky(np.linalg.inv(found.jac.T @ found.jac)).T
    chi2 = np.sum((((theta @ atmosphere.T) ** 2 - depth) @ whiten.T) ** 2, axis=1)
    excess = chi2 - chi2.min() - np.sum(nodes[grid] ** 2, axis=1)
    weight = weights[grid].prod(axis=1) * np.exp(-excess / 2)
    mean = np.average(theta, axis=0, weights=weight)
    return mean, np.sqrt(np.average((theta - mean) ** 2, axis=0, weights=weight))
