"""The engine's best fit, which is also the reference about which it linearises the mean."""

import logging
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kronspec.inference.laplace import Laplace, laplace
from kronspec.inference.search import Search
from kronspec.model import Model, Values
from kronspec.model.collapsed import Collapsed, Grids
from kronspec.model.conditional import Conditional
from kronspec.model.linear import exact_matrices, exact_mean

log = logging.getLogger(__name__)

_COUPLED = 16  # modes, at first
_ROUNDS = 8  # of linearising and climbing, at most
_TOLERANCE = 0.05  # in the log posterior of a climb, and in the χ² of the linearisation's error


class Reference(Search):
    """Climbs the collapsed posterior, and linearises again until the result stands still.

    Attributes:
        posterior: Linearised about the mode.
    """

    def __init__(self, model: Model, *, known: Values, outliers: str = "replace") -> None:
        super().__init__(model, outliers)
        self.posterior = Collapsed(model, model.start(known), _COUPLED)
        # The mean goes first, or the noise would grow to absorb its error.
        roles, grids = self.posterior.roles, self._noisy_grids()
        mean = np.setdiff1d(np.arange(roles.size), roles.noise)
        start = self._climb(self.posterior.x, grids, free=mean).mode if len(mean) else self.posterior.x
        self.settle(start)

    def settle(self, start: NDArray, root: NDArray | None = None) -> None:
        """Climb from a point of the present `posterior`, and replace that by one about the mode."""
        for _ in range(_ROUNDS):
            self.mode = self._climb(start, self._noisy_grids(), root=root)
            change = self.move_to(self.mode.mode)
            start, root = self.posterior.x, self.mode.root
            log.debug("Log posterior %.2f; the mean moved by χ² = %.3g", self.mode.log_density, change)
            if change < _TOLERANCE:
                break

    def log_density(self, x: NDArray) -> float:
        """Return the log posterior at a point, always with the same values in the gaps."""
        return self.posterior.value_and_gradient(x[None], [self._noisy_grids()])[0][0]

    def move_to(self, x: NDArray, coupled: int | None = None) -> float:
        """Linearise about a point and its conditional means. Return how much that changes."""
        model, posterior, unknown = self.model, self.posterior, self.unknown
        grids = posterior.grids(self.fluxes)
        conditional = Conditional(posterior, grids)
        # Each pass leaves about the share of the gaps of what the last one got wrong.
        share = np.clip(max(mask.mean() for mask in unknown.values()), 1e-9, 0.9)
        for _ in range(int(np.log(0.01) / np.log(share)) + 1):
            solution = posterior.solve(x[None], [grids])
            linear = conditional.linear(solution, conditional.rough(solution))
            (grids,) = conditional.filled(solution, linear, unknown)
        self.fluxes = {prefix: grid.flux for prefix, grid in grids.items()}
        values = {name: own[0] for name, own in conditional.values(solution, linear).items()}
        self._alphas, self._matrices, change = {}, {}, 0.0
        for prefix, (mean, slow) in conditional.decomposed(solution, linear, 0).items():
            p, covariance = model.values_of(prefix, values), model.datasets[prefix].covariance
            self._matrices[prefix] = exact_matrices(model, prefix, p)
            precision = np.linalg.inv(sum(self._matrices[prefix][1].values()))
            fast = (self.fluxes[prefix] - mean - slow) / covariance.exposure_factor**2
            self._alphas[prefix] = precision @ fast
            error = (exact_mean(model, prefix, p) - mean) / posterior.parts[prefix].modes.sigma[:, None]
            change += np.sum(error**2) / np.sqrt(len(mean))
            for name in (name for name in posterior.roles.held if model.owner(name) == prefix):
                factors = covariance.white_factors(precision, self._alphas[prefix], ~unknown[prefix])
                values[name] = values[name] * factors
                change += 20 * np.mean(np.log(factors) ** 2)
        self.posterior = Collapsed(model, values, coupled or posterior.coupled, posterior)
        self.values = self.posterior.values | model.derived(self.posterior.values)
        self.mode = Laplace(self.posterior.x, self.mode.root, self.log_density(self.posterior.x))
        return change

    def _climb_again(self, found: dict[str, NDArray]) -> None:
        self.settle(self.mode.mode, self.mode.root)

    def _solved(self, prefix: str) -> tuple[tuple, NDArray]:
        return self._matrices[prefix], self._alphas[prefix]

    def _noisy_grids(self) -> Grids:
        """Predictions lack white noise, and would make it seem smaller. So the gaps get some."""
        rng, fluxes = np.random.default_rng(0), {}
        for prefix, unknown in self.unknown.items():
            p, where = self.model.values_of(prefix, self.posterior.values), np.nonzero(unknown)
            fluxes[prefix] = self.fluxes[prefix].copy()
            noise = self.model.datasets[prefix].covariance.white_noise(p, where)
            fluxes[prefix][where] += noise * rng.normal(size=unknown.shape)[where]
        return self.posterior.grids(fluxes)

    def _climb(
        self, start: NDArray, grids: Grids, root: NDArray | None = None, free: Any = slice(None)
    ) -> Laplace:
        """Find the mode in the ``free`` coordinates, with the others held."""

        def placed(points: NDArray) -> NDArray:
            x = np.tile(start, (len(points), 1))
            x[:, free] = points
            return x

        def many(points: NDArray) -> tuple[NDArray, NDArray]:
            values, gradients = self.posterior.value_and_gradient(placed(points), [grids] * len(points))
            return values, gradients[:, free]

        def one(point: NDArray) -> tuple:
            return tuple(each[0] for each in many(point[None]))

        found = laplace(one, start[free], root, gradients=lambda x: many(x)[1], tolerance=_TOLERANCE)
        return found._replace(mode=placed(found.mode[None])[0])
