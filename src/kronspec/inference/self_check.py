"""How far the engine's approximations move the depths and their errors, judged at its own draws."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from kronspec.inference.chains import Chains
from kronspec.inference.checkpoints import Arrays
from kronspec.inference.moments import Recorder
from kronspec.inference.result import Moments
from kronspec.model import Uniform
from kronspec.model.collapsed import Collapsed, Solution
from kronspec.model.linear import exact_mean
from kronspec.model.reduced import WHOLE_IF_EXACT

_MOST_SHIFT, _MOST_STRETCH = 0.2, 0.1
_MOST_POINTS, _FEWEST_INSIDE = 32, 0.2
_WORK = 4e9  # multiplications, roughly, that each check may spend


class Effect(NamedTuple):
    """The largest shift of a depth, in its σ, and the largest relative change of its error."""

    shift: float = 0.0
    stretch: float = 0.0

    @property
    def is_small(self) -> bool:
        return self.shift <= _MOST_SHIFT and self.stretch <= _MOST_STRETCH


class SelfCheck:
    """Judges each depth, and each depth less the weighted mean, which can be far more precise.

    An estimate from a few draws counts only by what it exceeds twice its own standard error.

    Args:
        draws: From `Chains.run`.
        depths: Their draws, shaped (chain, draw, M).
    """

    def __init__(
        self, posterior: Collapsed, chains: Chains, draws: Arrays, depths: NDArray, moments: Moments
    ) -> None:
        self._posterior, self._chains, self._draws = posterior, chains, draws
        self._rng, inverse = np.random.default_rng(0), 1 / np.diag(moments.covariance)
        self._weights = inverse / inverse.sum()
        self._moments, self._centre, self._depths = moments, moments.mean, depths
        variances = self._variances(moments.covariance)
        self._sd = np.sqrt(np.maximum(variances, 1e-10 * variances.max()))
        self._means = draws["means"] if chains.recorder.has_depths else depths
        self._shapes = [d.curves.flux.shape for d in posterior.model.datasets.values()]

    def linear_mean(self) -> Effect:
        """Take the linear mean's error at a draw from the data, and see how the depths respond.

        They respond directly, and through the sampled parameters, whose gradient changes.
        """
        posterior, model, chains = self._posterior, self._posterior.model, self._chains
        conditional, shifts, places = chains.recorder.conditional, [], []
        z = chains.geometry.invert(self._draws["x"].reshape(-1, posterior.roles.size))
        means = self._scaled(self._means - self._centre).reshape(len(z), -1)
        response = means.T @ (z - z.mean(axis=0)) / len(z)
        work = sum(m * n * (3 * m + 1000) for m, n in self._shapes)
        for point in self._points(max(_WORK / work, 4)):
            solution = posterior.solve(self._draws["x"][point][None], [chains.grids[point[0]]])
            draw = conditional.linear(solution, conditional.rough(solution), self._rng)
            drawn = conditional.values(solution, draw)
            values, fluxes = {name: own[0] for name, own in drawn.items()}, {}
            for prefix, (linear, _) in conditional.decomposed(solution, draw, 0).items():
                error = exact_mean(model, prefix, model.values_of(prefix, values)) - linear
                fluxes[prefix] = chains.grids[point[0]][prefix].flux - np.nan_to_num(error)
            other = posterior.solve(solution.x, [posterior.grids(fluxes)])
            pull_back = chains.geometry.forward(chains.geometry.invert(solution.x))[2]
            force = pull_back(posterior.gradient(other)) - pull_back(posterior.gradient(solution))
            shifts.append(response @ force[0])
            depths = self._depths[point]
            if chains.recorder.has_depths:
                moved, kept = (
                    _given(chains.recorder, own)["means"][0] for own in (other, solution)
                )
                shifts[-1] += self._scaled(moved - kept)
                depths = conditional.depths(drawn)[0]
            places.append(self._scaled(depths - self._centre))
        return Effect(_beyond_chance(np.array(shifts)), _beyond_chance(np.multiply(shifts, places)))

    def likelihood(self) -> tuple[Effect, Moments]:
        """Solve some draws again with every mode coupled, and at their exact time scales.

        The differences correct the depths' moments, channel by channel. So only their rms counts as
        an effect, with what the exact likelihood would do to the sampled parameters.
        """
        posterior, exact, recorder = (
            self._posterior,
            self._posterior.exactly(),
            self._chains.recorder,
        )
        grids, moments = self._chains.grids[0], self._moments
        exact_grids = exact.grids({prefix: grid.flux for prefix, grid in grids.items()})
        exact_recorder = Recorder(exact, exact_grids)
        gains, ours, theirs = [], [], []
        work = sum(30 * m**3 + 5 * min(n, WHOLE_IF_EXACT) ** 3 for m, n in self._shapes)
        points, changes = self._along_the_mean_depth()
        draws = [self._draws["x"][point] for point in self._points(_WORK / work / 2)[1:]]
        for x in [*points, *draws]:
            solution, other = posterior.solve(x[None], [grids]), exact.solve(x[None], [exact_grids])
            gains.append(other.log_density[0] - solution.log_density[0])
            ours.append(recorder.within([_given(recorder, solution)]))
            theirs.append(exact_recorder.within([_given(exact_recorder, other)]))
            del other  # With thousands of channels it takes half a gigabyte.
        # The exact likelihood tilts the posterior, by its gain over one standard deviation.
        effect = Effect(*np.abs(changes * (np.array(gains[1:3]) - gains[0])).tolist())
        if not recorder.has_depths:
            return effect, moments
        rough, precise = (
            Moments(*(np.mean(x, axis=0) for x in zip(*own, strict=True))) for own in (ours, theirs)
        )
        shift = self._scaled(precise.mean - rough.mean)
        stretch = self._variances(precise.covariance - rough.covariance) / self._sd**2 / 2
        effect = Effect(effect.shift + _rms(shift), effect.stretch + _rms(stretch))
        between = Moments.of(self._means).covariance
        old, new = (np.linalg.cholesky(own.covariance + between) for own in (rough, precise))
        root = new @ solve_triangular(old, np.linalg.cholesky(moments.covariance), lower=True)
        return effect, Moments(moments.mean + precise.mean - rough.mean, root @ root.T)

    def bounds(self) -> Effect:
        """Compare the draws that keep within all the uniform priors with the whole sample."""
        inside, parameters = (
            np.ones(self._draws["lp"].shape, bool),
            self._posterior.model.parameters,
        )
        for name in self._posterior.roles.integrated:
            if isinstance(prior := parameters[name].law, Uniform):
                place = prior.place(self._draws[f"value {name}"]).reshape(*inside.shape, -1)
                inside &= np.all((place >= 0) & (place <= 1), axis=2)
        if inside.mean() < _FEWEST_INSIDE:
            return Effect(1.0, 1.0)
        offsets = self._scaled(self._depths.reshape(inside.size, -1) - self._centre)
        gain = inside.reshape(-1, 1) / inside.mean() - 1
        return Effect(_beyond_chance(gain * offsets), _beyond_chance(gain * offsets**2 / 2))

    def _along_the_mean_depth(self) -> tuple[NDArray, NDArray]:
        """Return a central point x, and two that lie a standard deviation from it.

        They lie where the mean depth, and where the logarithm of its error, change most. Also
        return those two changes, the first in the mean depth's σ.
        """
        geometry, means = self._chains.geometry, self._means.mean(axis=2).ravel()
        z = geometry.invert(self._draws["x"].reshape(len(means), -1))
        squares = (means - means.mean()) ** 2
        if self._chains.recorder.has_depths:
            squares += self._draws["probed"][..., 0].ravel()
        both = np.column_stack([means / np.sqrt(squares.mean()), squares / squares.mean() / 2])
        directions = (both - both.mean(axis=0)).T @ (z - z.mean(axis=0)) / len(z)
        changes = np.linalg.norm(directions, axis=1)
        steps = np.vstack([0 * z[0], directions / changes[:, None]])
        return geometry.forward(z.mean(axis=0) + steps)[0], changes

    def _points(self, count: float) -> list[tuple[int, int]]:
        chains, draws = self._draws["lp"].shape
        picks = np.linspace(draws - 1, 0, int(np.clip(count, 1, _MOST_POINTS))).astype(int)
        return [(index % chains, draw) for index, draw in enumerate(picks)]

    def _scaled(self, change: NDArray) -> NDArray:
        """Return changes of the depths (..., M), and then those of the shape, in their σ."""
        return np.concatenate([change, change - (change @ self._weights)[..., None]], -1) / self._sd

    def _variances(self, covariance: NDArray) -> NDArray:
        own, shared = np.diag(covariance), covariance @ self._weights
        return np.concatenate([own, own - 2 * shared + shared @ self._weights])


def _given(recorder: Recorder, solution: Solution) -> Arrays:
    return recorder.given(solution, recorder.conditional.rough(solution))


def _rms(values: NDArray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _beyond_chance(samples: NDArray) -> float:
    """Return the largest mean of samples (n, quantities), less twice its standard error."""
    error = samples.std(axis=0) / np.sqrt(max(len(samples) - 1, 1))
    return float(np.max(np.abs(samples.mean(axis=0)) - 2 * error, initial=0))
