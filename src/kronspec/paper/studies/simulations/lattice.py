"""Finding a narrow posterior on a lattice, by spreading out from its peaks and refining."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from kronspec.paper.studies.simulations.bases import FINEST

_SHAPE = (FINEST + 1,) * 3


class Lattice:
    """The nodes visited so far, with what ``evaluate`` found there.

    ``evaluate`` maps (K, 3) nodes to arrays of length K, the first of them the log density. An
    axis whose step is zero stays fixed.
    """

    def __init__(
        self, evaluate: Callable[[NDArray], list[NDArray]], nodes: NDArray, step: NDArray
    ) -> None:
        self._evaluate = evaluate
        self.nodes, self.step, self.values = nodes, step, evaluate(nodes)

    @property
    def log_density(self) -> NDArray:
        return self.values[0]

    def within(self, margin: float) -> NDArray:
        """The nodes whose log density is within ``margin`` of the highest."""
        return self.nodes[self.log_density > self.log_density.max() - margin]

    def spread(self, margin: float, *, limit: int) -> bool:
        """Visit all neighbours of the nodes within ``margin``. False if that passes ``limit``."""
        while True:
            around = _keys(self._neighbours(self.within(margin)))
            keys = np.setdiff1d(around, _keys(self.nodes))
            if len(keys) == 0 or len(self.nodes) + len(keys) > limit:
                return len(keys) == 0
            nodes = np.column_stack(np.unravel_index(keys, _SHAPE))
            found = zip(self.values, self._evaluate(nodes), strict=True)
            self.values = [np.concatenate(pair) for pair in found]
            self.nodes = np.vstack([self.nodes, nodes])

    def curvature(self, *, most: float) -> NDArray:
        """The mean of (step / width)² along each axis, counting no node for more than ``most``."""
        keys = _keys(self.nodes)
        order = np.argsort(keys)
        near = self.log_density > self.log_density.max() - 3
        level = self.log_density[near]
        around = order[np.searchsorted(keys[order], _keys(self._neighbours(self.nodes[near])))]
        second = np.abs(2 * level[:, None] - self.log_density[around].sum(axis=0))
        return np.average(np.minimum(second, most), axis=0, weights=np.exp(level - level.max()))

    def _neighbours(self, nodes: NDArray) -> NDArray:
        """Shaped (2 directions, K, 3 axes, 3), and reflected at the limits of the prior."""
        moves = np.diag(self.step)
        moved = np.stack([nodes[:, None] - moves, nodes[:, None] + moves])
        return FINEST - np.abs(FINEST - np.abs(moved))


def _keys(nodes: NDArray) -> NDArray:
    return (nodes[..., 0] * _SHAPE[1] + nodes[..., 1]) * _SHAPE[2] + nodes[..., 2]
