"""Following a grazing transit's ridge, along which a larger planet crosses less of the star.

The ridge's far end can hold a hundredth of the posterior and most of the mean depth's variance. It
is too thin and too curved for the trajectories, so the chains jump along it.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult, least_squares
from scipy.special import expit, logit

from kronspec.model.collapsed import Collapsed
from kronspec.model.components.event import DEPTH

_REACH = 3.0  # standard deviations of the mean depth, beyond which its tail is favoured
_NODES = 30  # values of b at which the ridge is tabulated
_CORRECTIONS = 3  # of a tabulated point, for another limb darkening


class Ridge:
    """Proposes jumps along it, and favours its far end by a factor that weights must take out.

    A parameter's place is where it lies within its prior, from 0 to 1.

    Args:
        x: Draws of the posterior so far, (n, size).
    """

    def __init__(self, posterior: Collapsed, x: NDArray) -> None:
        def column(name: str) -> NDArray:
            return posterior.roles.where(lambda block: block.targets == (name,))

        self._posterior, self._b, self._depth = posterior, column("b"), column(DEPTH)
        self._followers = np.append(self._depth, column("a_rs"))
        depths, self._lowest = expit(x[:, self._depth]), expit(x[:, self._b].min())
        self._centre, self._reach = depths.mean(), _REACH * depths.std()
        self._flux = posterior.average_flux(point := posterior.x[None].copy())

        def misfit(followers: NDArray) -> NDArray:
            point[:, self._followers] = followers
            return (posterior.average_flux(point) - self._flux)[0] / np.ptp(self._flux)

        self._nodes = np.linspace(self._lowest, 1, _NODES, endpoint=False)
        fits: list[OptimizeResult] = []
        for node in self._nodes:
            point[:, self._b] = logit(node)
            start = fits[-1].x if fits else posterior.x[self._followers]
            fits.append(least_squares(misfit, start, diff_step=1e-5, ftol=1e-3))
        self._table = np.array([fit.x for fit in fits])
        self._gains = np.linalg.pinv([fit.jac for fit in fits]) / np.ptp(self._flux)

    def favour(self, x: NDArray) -> tuple[NDArray, NDArray]:
        """Return log(1 + (distance / reach)²) of the mean depth at points x, and its gradient."""
        places, gradient = expit(x[:, self._depth]), np.zeros_like(x)
        distance = (places - self._centre) / self._reach
        slope = 2 * distance / (1 + distance**2) / self._reach
        gradient[:, self._depth] = slope * places * (1 - places)
        return np.log1p(distance**2).sum(axis=1), gradient

    def proposed(self, x: NDArray, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
        """Draw b anew, and keep the depth and a/R* as far from the ridge as they are.

        Also return the log of what Metropolis's rule needs beside the posterior's ratio.
        """
        new, moved = x.copy(), np.append(self._b, self._followers)
        new[:, self._b] = logit(rng.uniform(self._lowest, 1, (len(x), 1)))
        offsets = expit(x[:, self._followers]) - self._places(x)
        new[:, self._followers] = logit(self._places(new) + offsets)
        before, after = expit(x[:, moved]), expit(new[:, moved])
        log_ratio = np.log(before * (1 - before) / (after * (1 - after))).sum(axis=1)
        can_return = np.isfinite(log_ratio) & (before[:, 0] > self._lowest)
        return np.where(can_return[:, None], new, x), np.where(can_return, log_ratio, -np.inf)

    def _places(self, x: NDArray) -> NDArray:
        """Return those of the depth and a/R* that best give the fitted transit, at the rest of x.

        They do not depend on the depth and a/R* in x, so a poor answer costs only time.
        """
        point, b = x.copy(), expit(x[:, self._b[0]])
        gains = self._gains[np.abs(b[:, None] - self._nodes).argmin(axis=1)]
        for column, own in zip(self._followers, self._table.T, strict=True):
            point[:, column] = np.interp(b, self._nodes, own)
        for _ in range(_CORRECTIONS):
            misfit = self._posterior.average_flux(point) - self._flux
            point[:, self._followers] -= np.einsum("pfn,pn->pf", gains, misfit)
        return expit(point[:, self._followers])


def has_ridge(posterior: Collapsed) -> bool:
    """Whether b and the mean depth are both sampled, each under a prior of its own."""
    return {("b",), (DEPTH,)} <= {block.targets for block in posterior.roles.blocks}
