"""Correcting the expanded transit's posterior to the exact one, by importance sampling.

The draws estimate only the small difference between the two posteriors, so they add little noise.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kronspec.paper.studies.simulations.mixture import Mixture, Quadrature, standard_deviation

_PAIRS = 64  # in a block of draws
_BLOCKS = 32  # at most
_NOISE = 0.005  # the standard error of the mean weight at which drawing stops
_FORBIDDEN = -1e200  # the log weight of a depth outside its prior


class Corrected(NamedTuple):
    """The depths of G groups of m channels."""

    mean: NDArray  # (G, m)
    covariance: NDArray  # (G, m, m)
    efficiency: NDArray  # (G,): 1 if the expansion is exact, near 0 if it is useless


def reweight(
    quadrature: Quadrature, mixture: Mixture, centre: NDArray, rng: np.random.Generator
) -> Corrected:
    """Weight draws from a mixture, expanded about ``centre``, by the exact likelihood and prior."""
    mean, covariance = mixture.moments()
    # Rare, wide nodes hold much of the variance, so they are drawn more often than their weight.
    spread = mixture.variance[..., None] * standard_deviation(mixture.unit_covariance) ** 2
    spread += (mixture.mean - mean[:, None]) ** 2
    boost = (1 + np.mean(spread / standard_deviation(covariance)[:, None] ** 2, axis=-1)) / 2

    blocks = []
    for _ in range(_BLOCKS):
        blocks.append(_block(quadrature, mixture, boost, centre, rng))
        depth, plain, log_ratio = (np.concatenate(x, axis=1) for x in zip(*blocks, strict=True))
        plain /= plain.sum(axis=1, keepdims=True)
        ratio = np.exp(np.maximum(log_ratio - log_ratio.max(axis=1, keepdims=True), -300))
        ratio /= np.sum(plain * ratio, axis=1, keepdims=True)
        efficiency = np.any(log_ratio > _FORBIDDEN, axis=1) / np.sum(plain * ratio**2, axis=1)
        draws = depth.shape[1]
        if draws >= 8 * mean.shape[1] and np.all(efficiency * (1 + draws * _NOISE**2) >= 1):
            break

    # Move the quadrature's moments as the weights move those of the draws.
    before, after = _moments(depth, plain), _moments(depth, plain * ratio)
    stretch = np.linalg.cholesky(covariance) @ np.linalg.inv(np.linalg.cholesky(before[1]))
    return Corrected(mean + after[0] - before[0], stretch @ after[1] @ stretch.mT, efficiency)


def _block(
    quadrature: Quadrature,
    mixture: Mixture,
    boost: NDArray,
    centre: NDArray,
    rng: np.random.Generator,
) -> tuple[NDArray, NDArray, NDArray]:
    """Depths (G, D, m) in mirrored pairs, their weights, and log(exact / expanded posterior)."""
    groups, _, m = mixture.mean.shape
    quantiles = (np.arange(_PAIRS) + rng.random()) / _PAIRS
    cumulative = np.cumsum(mixture.weight * boost, axis=1)
    chosen = np.array([np.searchsorted(row[:-1], quantiles) for row in cumulative])
    at = np.arange(groups)[:, None], np.tile(chosen, 2)
    chi2 = np.tile(rng.chisquare(mixture.dof, chosen.shape), 2)
    variance = mixture.variance[at] * (mixture.dof - 2) / chi2
    normal = rng.standard_normal((groups, _PAIRS, m, 1))
    noise = np.linalg.cholesky(mixture.unit_covariance[at]) @ np.hstack([normal, -normal])
    depth = mixture.mean[at] + np.sqrt(variance)[..., None] * noise[..., 0]

    allowed = np.all((depth > 0) & (depth < 1), axis=-1)
    safe = np.where(allowed[..., None], depth, centre.reshape(groups, 1, m))
    safe = safe.swapaxes(0, 1).reshape(2 * _PAIRS, -1)
    curves = quadrature.curves
    residual, slope = curves.linearise(centre)
    both = [residual - slope * (safe - centre)[..., None], curves.flux - curves.model(safe)]
    nodes = mixture.nodes[at[1].T.ravel()]
    expanded, exact = quadrature.misfit(nodes, np.reshape(both, (2, len(nodes), m, -1)))
    log_ratio = (expanded - exact).reshape(-1, groups).T / (2 * variance)
    return depth, 1 / boost[at], np.where(allowed, log_ratio, _FORBIDDEN)


def _moments(depth: NDArray, weight: NDArray) -> tuple[NDArray, NDArray]:
    mean = weight[:, None] @ depth
    return mean[:, 0], (weight[..., None] * (depth - mean)).mT @ (depth - mean)
