"""The engine's best fit, which is also the reference about which it linearises the mean."""

import logging
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kronspec.inference.laplace import Laplace, laplace
from kronspec.inference.search import Search
from kronspec.model import Model, Normal, Uniform, Values
from kronspec.model.collapsed import Collapsed, Grids
from kronspec.model.conditional import Conditional
from kronspec.model.linear import exact_matrices, exact_mean
from kronspec.model.reduced import Resolution

log = logging.getLogger(__name__)

_BETTER = 3.0  # a gain in the log posterior that shows another optimum
_ROUNDS = 8  # of linearising and climbing, at most
_TOLERANCE = 0.05  # in the log posterior of a climb, and in the χ² of the linearisation's error


class Reference(Search):
    """Climbs the collapsed posterior, and linearises again until the result stands still.

    Attributes:
        posterior: Linearised about the mode.
        is_at_mode: False once `move_to` has taken it elsewhere.
    """

    def __init__(self, model: Model, *, known: Values, outliers: str = "replace") -> None:
        super().__init__(model, outliers)
        self._noisy: tuple = None, None, None
        self.posterior = Collapsed(model, model.start(known), Resolution())
        # The mean goes first, or the noise would grow to absorb its error.
        roles, grids = self.posterior.roles, self._noisy_grids()
        mean = np.setdiff1d(np.arange(roles.size), roles.noise)
        start = (
            self._climb(self.posterior.x, grids, free=mean).mode if len(mean) else self.posterior.x
        )
        self.settle(start)

    def settle(self, start: NDArray, root: NDArray | None = None) -> None:
        """Climb from a point of the present `posterior`, and replace that by one about the mode."""
        for _ in range(_ROUNDS):
            self.mode = self._climb(start, self._noisy_grids(), root=root)
            change = self.move_to(self.mode.mode)
            start, root = self.posterior.x, self.mode.root
            log.debug(
                "Log posterior %.2f; the mean moved by χ² = %.3g", self.mode.log_density, change
            )
            if change < _TOLERANCE:
                break
        self.is_at_mode = True

    def take_outliers_from(self, other: Search) -> None:
        """Take the fluxes of a search that has replaced its outliers, and fit again."""
        self.fluxes = dict(other.fluxes)
        self.settle(self.mode.mode, self.mode.root)

    def improves_from(self, x: NDArray) -> bool:
        """Climb from another point. If that finds a clearly better optimum, move there."""
        found = self._climb(x, self._noisy_grids(), root=self.mode.root)
        if is_better := found.log_density > self.mode.log_density + _BETTER:
            self.settle(found.mode, found.root)
        return is_better

    def loosen(self) -> None:
        """Let each mean depth depart from the sampled one, as far as the mean stays linear in it.

        The sampled one then only says where the mean is expanded. So it mixes well even where its
        error depends on the noise, and the true mean depth is averaged analytically.
        """
        posterior, slack, root = self.posterior, {}, self.mode.root
        roles, values = posterior.roles, posterior.values
        # Each tied parameter that the data measure pulls the sampled depth down a little.
        variances = np.diag(posterior.solve(posterior.x[None], [self._noisy_grids()]).covariance[0])
        is_proper = (
            isinstance(self.model.parameters[n].prior, Normal) for n in posterior.ties.columns
        )
        pulling = sum(
            np.sum(1 - variances[own])
            for own in compress(posterior.ties.columns.values(), is_proper)
        )
        for block, (index, *_) in zip(roles.blocks, roles.slices, strict=True):
            name, prior = block.targets[0], block.prior
            if name in roles.averages and name in self.model.depths and isinstance(prior, Uniform):
                average = roles.averages[name].weights @ values[name]
                room = average - prior.low, prior.high - average
                unit = np.prod(room) / np.sum(room)  # of the depth, for a unit of its logit
                width = min(3 * unit * np.linalg.norm(root[index]), min(room) / 6)
                width = (
                    min(width, 0.2 * abs(average) / np.sqrt(pulling)) if pulling > 0.5 else width
                )
                while self._curvature(name, width) > _TOLERANCE:
                    width /= 1.5
                if name not in self.model.radius_priors:
                    slack[name] = width
                    root = np.column_stack([root, width / unit * np.eye(len(root))[index]])
        self.posterior = Collapsed(self.model, values, posterior.resolution, posterior, slack)
        x = self.posterior.x
        self.mode = Laplace(x, np.linalg.qr(root.T).R.T, self.log_density(x[None])[0])

    def log_density(self, x: NDArray) -> NDArray:
        """Return the log posterior at points (n, size), always with the same values in the gaps."""
        return self.posterior.log_density(x, [self._noisy_grids()] * len(x))

    def move_to(self, x: NDArray, resolution: Resolution | None = None) -> float:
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
        self._alphas, change = {}, 0.0
        for prefix, (mean, slow) in conditional.decomposed(solution, linear, 0).items():
            p, covariance = model.values_of(prefix, values), model.datasets[prefix].covariance
            precision = np.linalg.inv(sum(exact_matrices(model, prefix, p)[1].values()))
            fast = (self.fluxes[prefix] - mean - slow) / covariance.exposure_factor**2
            self._alphas[prefix] = precision @ fast
            error = (exact_mean(model, prefix, p) - mean) / posterior.parts[prefix].modes.sigma[
                :, None
            ]
            change += np.sum(error**2) / np.sqrt(len(mean))
            for name in (name for name in posterior.roles.held if model.owner(name) == prefix):
                factors = covariance.white_factors(
                    precision, self._alphas[prefix], ~unknown[prefix]
                )
                values[name] = values[name] * factors
                change += 20 * np.mean(np.log(factors) ** 2)
        self.posterior = Collapsed(model, values, resolution or posterior.resolution, posterior)
        self.values = self.posterior.values | model.derived(self.posterior.values)
        self.mode = Laplace(
            self.posterior.x, self.mode.root, self.log_density(self.posterior.x[None])[0]
        )
        self.is_at_mode = False
        return change

    def _curvature(self, name: str, step: float) -> float:
        """Return the χ² of the linear mean's error, once a parameter has moved by a step."""
        model, values, total = self.model, self.posterior.values, 0.0
        for prefix, part in self.posterior.parts.items():
            moved = (
                model.values_of(prefix, values | {name: values[name] + x}) for x in (-step, step)
            )
            error = sum(exact_mean(model, prefix, p) for p in moved) / 2 - part.linear.mean
            total += np.sum((error / part.modes.sigma[:, None]) ** 2)
        return total

    def _climb_again(self, found: dict[str, NDArray]) -> None:
        self.fluxes = dict(self.fluxes)
        self.settle(self.mode.mode, self.mode.root)

    def _solved(self, prefix: str) -> tuple[tuple, NDArray]:
        p = self.model.values_of(prefix, self.values)
        return exact_matrices(self.model, prefix, p), self._alphas[prefix]

    def _noisy_grids(self) -> Grids:
        """Predictions lack white noise, and would make it seem smaller. So the gaps get some."""
        if self._noisy[0] is self.posterior and self._noisy[1] is self.fluxes:
            return self._noisy[2]
        rng, fluxes = np.random.default_rng(0), {}
        for prefix, unknown in self.unknown.items():
            p, where = self.model.values_of(prefix, self.posterior.values), np.nonzero(unknown)
            fluxes[prefix] = self.fluxes[prefix].copy()
            noise = self.model.datasets[prefix].covariance.white_noise(p, where)
            fluxes[prefix][where] += noise * rng.normal(size=unknown.shape)[where]
        self._noisy = self.posterior, self.fluxes, self.posterior.grids(fluxes)
        return self._noisy[2]

    def _climb(
        self, start: NDArray, grids: Grids, root: NDArray | None = None, free: Any = slice(None)
    ) -> Laplace:
        """Find the mode in the ``free`` coordinates, with the others held."""

        def placed(points: NDArray) -> NDArray:
            x = np.tile(start, (len(points), 1))
            x[:, free] = points
            return x

        def many(points: NDArray) -> tuple[NDArray, NDArray]:
            values, gradients = self.posterior.value_and_gradient(
                placed(points), [grids] * len(points)
            )
            return values, gradients[:, free]

        def one(point: NDArray) -> tuple:
            return tuple(each[0] for each in many(point[None]))

        found = laplace(
            one, start[free], root, gradients=lambda x: many(x)[1], tolerance=_TOLERANCE
        )
        return found._replace(mode=placed(found.mode[None])[0])
