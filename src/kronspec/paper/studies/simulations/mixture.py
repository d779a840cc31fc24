"""The posterior of the depths as a weighted sum over nodes of the hyperparameters.

Write the covariance as σ²C, with C = η² Kλ⊗Kt + I and η = h/σ, and expand the transit to first
order in its m depths. At a node (l_t, l_λ, η) the depths are then Gaussian, with precision A/σ²,
A = JᵀC⁻¹J, and leave a misfit S = rᵀC⁻¹r. Integrating over them and over log σ gives the weight

    |C|^(−1/2) |A|^(−1/2) S^(−ν/2) × P,    ν = points − m,

where P is the share of a gamma distribution that the priors on σ and h = ησ allow.
"""

import functools
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc, gammainccinv, gammaincinv

from kronspec.paper.studies.simulations.bases import FINEST
from kronspec.paper.studies.simulations.curves import Curves
from kronspec.paper.studies.simulations.design import Priors

TIME, WAVELENGTH, RATIO = range(3)  # the columns of an array of nodes

MEAN_TOLERANCE, SD_TOLERANCE = 0.05, 0.03
"""How far leaving out every other node may move a depth (in σ) and its error (as a share)."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Mixture:
    """G independent groups of m channels each, on K nodes.

    A joint fit is one group of all channels. Separate fits are M groups of one.
    """

    nodes: NDArray  # (K, 3)
    step: NDArray  # (3,) between neighbouring nodes
    weight: NDArray  # (G, K), summing to 1 in each group
    mean: NDArray  # (G, K, m)
    unit_covariance: NDArray  # (G, K, m, m), A⁻¹
    variance: NDArray  # (G, K), the expected σ²
    dof: int  # ν

    def moments(self, weight: NDArray | None = None) -> tuple[NDArray, NDArray]:
        """The depths' mean (G, m) and covariance (G, m, m)."""
        weight = self.weight if weight is None else weight
        mean = (weight[:, None] @ self.mean)[:, 0]
        offset = self.mean - mean[:, None]
        within = np.einsum("gk,gkab->gab", weight * self.variance, self.unit_covariance)
        return mean, within + (weight[..., None] * offset).mT @ offset

    def unresolved(self) -> NDArray:
        """(G, 3): whether every other node along an axis, taken alone, gives other depths."""
        mean, covariance = self.moments()
        sd = standard_deviation(covariance)
        found = np.zeros((len(mean), 3), dtype=bool)
        for axis in np.flatnonzero(np.ptp(self.nodes, axis=0)):
            for parity in (0, 1):
                weight = self.weight * (self.nodes[:, axis] // self.step[axis] % 2 == parity)
                with np.errstate(invalid="ignore"):  # a half with no weight fails the test
                    other, spread = self.moments(weight / weight.sum(axis=1, keepdims=True))
                close = np.abs(other - mean) <= MEAN_TOLERANCE * sd
                close &= np.abs(standard_deviation(spread) - sd) <= SD_TOLERANCE * sd
                found[:, axis] |= ~close.all(axis=1)
        return found


class Quadrature(Protocol):
    """A way of summing over the hyperparameters of one data set."""

    curves: Curves
    priors: Priors

    def integrate(self, centre: NDArray, *, rough: bool = False) -> Mixture:
        """The posterior, with the transit expanded about the depths ``centre``."""

    def misfit(self, nodes: NDArray, residual: NDArray) -> NDArray:
        """rᵀC⁻¹r, shaped (..., D), for nodes (D, 3) and residuals (..., D, m, N)."""


def standard_deviation(covariance: NDArray) -> NDArray:
    """The roots of the diagonals of a stack of matrices."""
    return np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))


def ratio_at(node: NDArray, priors: Priors) -> NDArray:
    """η = h/σ at nodes that span all that the priors allow."""
    low, high = priors.h[0] / priors.sigma[1], priors.h[1] / priors.sigma[0]
    return low * (high / low) ** (node / FINEST)


def integrate_sigma(misfit: NDArray, ratio: NDArray, dof: int, priors: Priors) -> tuple:
    """log(S^(−ν/2) P), and the expected σ²."""
    log_misfit = np.log(misfit)
    least = np.log(2 * np.maximum(priors.sigma[0], priors.h[0] / ratio) ** 2)
    most = np.log(2 * np.minimum(priors.sigma[1], priors.h[1] / ratio) ** 2)
    upper, lower = log_misfit - least, log_misfit - most
    share, tilted = (
        np.interp(upper, *table) - np.interp(lower, *table)
        for table in (_gamma_table(dof), _gamma_table(dof - 2))
    )
    allowed = share > 1e-11  # less is lost to rounding
    share = np.where(allowed, share, 1.0)
    log_weight = np.where(allowed, np.log(share) - dof / 2 * log_misfit, -np.inf)
    return log_weight, misfit / (dof - 2) * tilted / share


def normalised_weights(log_density: NDArray, nodes: NDArray) -> NDArray:
    """Trapezoid weights along the last axis. They are NaN if the priors allow no node."""
    with np.errstate(invalid="ignore"):
        weight = np.exp(log_density - log_density.max(axis=-1, keepdims=True))
    weight *= 0.5 ** np.sum(nodes % FINEST == 0, axis=1)
    return weight / weight.sum(axis=-1, keepdims=True)


@functools.cache
def _gamma_table(dof: int) -> tuple[NDArray, NDArray]:
    """The distribution function of S/2σ² against its logarithm: far quicker than SciPy's."""
    ends = gammaincinv(dof / 2, 1e-14), gammainccinv(dof / 2, 1e-14)
    x = np.linspace(np.log(ends[0]), np.log(ends[1]), 2000)
    return x, gammainc(dof / 2, np.exp(x))
