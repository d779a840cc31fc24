"""A 1D GP for each light curve, summed over a grid that covers the whole prior.

One light curve constrains its systematics loosely, and its posterior often has several modes.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from kronspec.paper.studies.simulations.bases import FINEST, Bases
from kronspec.paper.studies.simulations.curves import Curves
from kronspec.paper.studies.simulations.design import Priors
from kronspec.paper.studies.simulations.mixture import (
    RATIO,
    TIME,
    Mixture,
    integrate_sigma,
    normalised_weights,
    ratio_at,
)

_ROUGH, _USUAL, _FINE = 32, 128, 512  # intervals along each axis
_NEGLIGIBLE = 1e-10  # a node's weight


class SeparateQuadrature:
    """The sum over l_t and η = h/σ, for all channels at once."""

    def __init__(self, curves: Curves, time: Bases, priors: Priors) -> None:
        self.curves, self.priors, self._time = curves, priors, time

    def integrate(self, centre: NDArray, *, rough: bool = False) -> Mixture:
        """The posterior, with the transit expanded about the depths ``centre``."""
        mixture = self._on_grid(centre, _ROUGH if rough else _USUAL)
        if not rough and mixture.unresolved().any():
            return self._on_grid(centre, _FINE)
        return mixture

    def misfit(self, nodes: NDArray, residual: NDArray) -> NDArray:
        """rᵀC⁻¹r, shaped (..., D), for nodes (D, 3) and residuals (..., D, 1, N)."""
        result = np.empty(residual.shape[:-2])
        ratio = ratio_at(nodes[:, RATIO, None], self.priors)
        for node in np.unique(nodes[:, TIME]):
            values, vectors = self._time.at(node)
            here = np.flatnonzero(nodes[:, TIME] == node)
            rotated = residual[..., here, 0, :] @ vectors
            result[..., here] = np.sum(rotated**2 / (1 + ratio[here] ** 2 * values), axis=-1)
        return result

    def systematics(self, mixture: Mixture) -> NDArray:
        """The GP's mean divided by the transit, (M, N), at each channel's most probable node."""
        best = mixture.weight.argmax(axis=1)
        model = self.curves.model(np.abs(mixture.mean[np.arange(len(best)), best, 0]))
        smooth = []
        for node, residual in zip(mixture.nodes[best], self.curves.flux - model, strict=True):
            values, vectors = self._time.at(node[TIME])
            signal = ratio_at(node[RATIO], self.priors) ** 2 * values
            smooth.append(vectors @ (signal / (1 + signal) * (residual @ vectors)))
        return np.array(smooth) / model

    def _on_grid(self, centre: NDArray, intervals: int) -> Mixture:
        step = FINEST // intervals
        axis = np.arange(0, FINEST + 1, step)
        nodes = np.stack(np.meshgrid(axis, [0], axis, indexing="ij"), axis=-1).reshape(-1, 3)
        m, n = self.curves.flux.shape
        stacked = np.vstack(self.curves.linearise(centre))
        sums, log_det = np.empty((3 * m, len(axis), len(axis))), np.empty((len(axis), len(axis)))
        for i, node in enumerate(axis):
            r, j = (stacked @ self._time.at(node)[1]).reshape(2, m, n)
            inverse, log_det[i] = _spectrum(self._time, node, step, self.priors)
            sums[:, i] = np.vstack([r * r, r * j, j * j]) @ inverse
        rr, rj, jj = sums.reshape(3, m, -1)
        shift = rj / jj
        ratio = ratio_at(nodes[:, RATIO], self.priors)
        log_density, variance = integrate_sigma(rr - rj * shift, ratio, n - 1, self.priors)
        weight = normalised_weights(log_density - 0.5 * (log_det.ravel() + np.log(jj)), nodes)
        kept = ~np.all(weight < _NEGLIGIBLE, axis=0)
        return Mixture(
            nodes=nodes[kept],
            step=np.full(3, step),
            weight=weight[:, kept],
            mean=(centre[:, None] + shift[:, kept])[..., None],
            unit_covariance=1 / jj[:, kept, None, None],
            variance=variance[:, kept],
            dof=n - 1,
        )


@functools.lru_cache(maxsize=_ROUGH + _USUAL + 2)
def _spectrum(time: Bases, node: int, step: int, priors: Priors) -> tuple[NDArray, NDArray]:
    """The eigenvalues of C⁻¹, (N, ratios), and log |C| for each ratio."""
    values = 1 + np.outer(time.at(node)[0], ratio_at(np.arange(0, FINEST + 1, step), priors) ** 2)
    return 1 / values, np.log(values).sum(axis=0)
