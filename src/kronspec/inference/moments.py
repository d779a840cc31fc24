"""The depths' mean and covariance, averaged analytically over the draws (Rao-Blackwell).

Given the sampled parameters, the depths are Gaussian. Their covariance is the mean of those
Gaussians' covariances plus the covariance of their means, and so has full rank for any draws.
"""

import numpy as np
from numpy.typing import NDArray

from kronspec.inference.checkpoints import Arrays
from kronspec.inference.diagnostics import rhat_and_ess
from kronspec.inference.result import Moments
from kronspec.model.collapsed import Collapsed, Grids, Solution
from kronspec.model.conditional import Conditional, Linear, Rough

SUMMED = ("ties", "bands")
"""The parts of the covariance, which are large and so are kept as sums over each run."""

_PROBES = 15  # channels in which the Monte Carlo error of the spectrum's shape is followed


class Recorder:
    """Notes what the moments need of each draw, and in the end averages it.

    Attributes:
        has_depths: Whether the model has free depths.
    """

    def __init__(self, posterior: Collapsed, grids: Grids) -> None:
        self.conditional = Conditional(posterior, grids)
        self._used, self._by_ties, self._by_bands = self.conditional.depth_factors()
        count = len(self._by_ties)
        self.has_depths = bool(count)
        chosen = np.linspace(0, count - 1, min(_PROBES, count) if count > 1 else 0).astype(int)
        self._probes = np.full((1 + len(chosen), count), 1 / max(count, 1))
        self._probes[1 + np.arange(len(chosen)), chosen] -= 1
        self._probed = self._probes @ self._by_ties, (self._probes @ self._by_bands) ** 2

    def row(self, solution: Solution, rough: Rough, draw: Linear) -> Arrays:
        """Return a draw of every free parameter, and the depths' moments given the sampled ones."""
        return self._row_of(self.conditional.values(solution, draw), solution, rough)

    def _row_of(self, values: Arrays, solution: Solution, rough: Rough) -> Arrays:
        return {f"value {name}": own for name, own in values.items()} | self.given(solution, rough)

    def given(self, solution: Solution, rough: Rough) -> Arrays:
        """Return the depths' means at a batch of points, and the parts of their covariances."""
        values = self.conditional.values(solution, self.conditional.linear(solution, rough))
        ties = solution.covariance[:, self._used[:, None], self._used]
        bands = self.conditional.band_variances(rough)
        probed = np.sum(self._probed[0] @ ties * self._probed[0], 2) + bands @ self._probed[1].T
        return {
            "means": self.conditional.depths(values),
            "ties": ties,
            "bands": bands,
            "probed": probed,
        }

    def equally_weighted(self, draws: Arrays) -> Arrays:
        """Return the results of `Chains.run` as draws that all count alike. These already do."""
        return draws

    def within(self, points: list[Arrays]) -> Moments:
        """Return the averages of the depths' means and covariances, from results of `given`."""
        means, ties, bands = (
            sum(np.mean(own[key], axis=0) for own in points) / len(points)
            for key in ("means", "ties", "bands")
        )
        by_ties, by_bands = self._by_ties, self._by_bands
        return Moments(
            np.asarray(means), by_ties @ ties @ by_ties.T + by_bands * bands @ by_bands.T
        )

    def moments(self, draws: Arrays) -> Moments:
        """Return the depths' posterior moments, from the results of `Chains.run`."""
        between, count = Moments.of(draws["means"]), draws["lp"].size
        average = {key: draws[key].sum(axis=(0, 1))[None] / count for key in ("means", *SUMMED)}
        return Moments(between.mean, between.covariance + self.within([average]).covariance)

    def errors(self, draws: Arrays) -> dict[str, float]:
        """Return the largest Monte Carlo errors of the mean depth and of the shape, in their σ."""
        return self._errors(draws["means"], draws["probed"], np.ones(()))

    def _errors(self, depths: NDArray, probed: NDArray, weights: NDArray) -> dict[str, float]:
        means = depths @ self._probes.T
        means -= np.mean(weights * means, axis=(0, 1))
        squares = probed + means**2
        variance = np.mean(weights * squares, axis=(0, 1))
        both = weights * np.concatenate([means, squares - variance], axis=2)
        # Ranks would hide the weights' scatter, which is independent from one draw to the next.
        ess = np.maximum(rhat_and_ess(np.moveaxis(both, 2, 0), by_rank=not weights.ndim)[1], 1)
        of_mean, of_variance = np.split(both.std(axis=(0, 1)) / np.sqrt(ess), 2)
        return {
            "depth_mean_mc_error": float(np.max(of_mean / np.sqrt(variance))),
            "depth_sd_mc_error": float(np.max(of_variance / variance / 2)),
        }
