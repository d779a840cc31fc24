"""How far the engine's approximations move the depths and their errors, judged at its own draws."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from kronspec.data.quality import NOISY
from kronspec.inference.chains import Chains
from kronspec.inference.moments import Recorder
from kronspec.inference.result import Moments
from kronspec.inference.reweighting import effective_share
from kronspec.inference.schedule import Drawn
from kronspec.model import Uniform
from kronspec.model.collapsed import Solution
from kronspec.model.linear import exact_mean
from kronspec.model.reduced import WHOLE_IF_EXACT

_MOST_SHIFT, _MOST_STRETCH = 0.2, 0.1
_MOST_POINTS, _FEWEST_POINTS = 24, 4  # at which the linear mean is checked
_LEAST_SHARE = 0.2  # of the draws, which the priors' bounds or unequal weights must leave
_SLIGHT = 1.0  # σ of the mean depth, up to which a tilt of the posterior is linear
_WORK = 2e9  # multiplications, roughly, that each check may spend


class Effect(NamedTuple):
    """The shift of the depths, in their σ, and the relative change of their errors."""

    shift: float
    stretch: float

    @classmethod
    def of(cls, moves: NDArray, places: NDArray, *, is_doubted: bool) -> "Effect":
        """Return the effect of moving draws that lie at ``places``. Both are (draw, depth), in σ.

        An error that comes from a few far draws is never significant, so its rms counts too.
        Where there is reason for doubt, a check must not pass by luck, so chance counts against it.
        """
        stretches, margin = moves * (places + moves / 2), -2 if is_doubted else 2
        return cls(
            max(_beyond_chance(moves, margin), _rms(moves)),
            max(_beyond_chance(stretches, margin), _rms(stretches.mean(axis=0))),
        )

    @property
    def is_small(self) -> bool:
        return self.shift <= _MOST_SHIFT and self.stretch <= _MOST_STRETCH


class SelfCheck:
    """Judges each depth, and each depth less the weighted mean, which can be far more precise.

    An estimate from a few draws counts only by what it exceeds twice its own standard error.

    Attributes:
        tilt: By how many σ the exact likelihood moves the mean depth, once `likelihood` has run.
    """

    tilt = 0.0

    def __init__(self, chains: Chains, drawn: Drawn, moments: Moments) -> None:
        self._chains, self._draws, self._moments = chains, drawn.draws, moments
        self._posterior, self._recorder = chains.posterior, chains.recorder
        model, inverse = self._posterior.model, 1 / np.diag(moments.covariance)
        self._weights = inverse / inverse.sum()
        variances = self._variances(moments.covariance)
        self._sd = np.sqrt(np.maximum(variances, 1e-10 * variances.max()))
        # A channel that is nearly all noise is named as such, and must not condemn the others.
        shape = self._sd[len(inverse) :]
        self._is_noisy = shape > NOISY * np.percentile(shape, 25, method="higher")
        self._sd[np.tile(self._is_noisy & self._recorder.has_depths, 2)] = np.inf
        self._depths = np.dstack([drawn.values[n] for n in model.depths if n in drawn.values])
        self._means = drawn.draws["means"] if self._recorder.has_depths else self._depths
        self._z = chains.geometry.invert(np.concatenate(drawn.draws["x"]))
        self._shapes = [dataset.curves.flux.shape for dataset in model.datasets.values()]

    def of_the_mean(self, *, is_doubted: bool) -> dict[str, Effect]:
        """Check the linear mean. Weights make up for all its error, unless few draws carry them."""
        if "log_weight" not in self._draws:
            return {"linear_mean": self.linear_mean(is_doubted=is_doubted)}
        return {"weights": Effect(1.0, 1.0)} if effective_share(self._draws) < _LEAST_SHARE else {}

    def linear_mean(self, *, is_doubted: bool) -> Effect:
        """Take the linear mean's error at a draw from the data, and see how the depths respond.

        They respond directly, and through the sampled parameters, whose gradient changes.
        """
        posterior, model, geometry = self._posterior, self._posterior.model, self._chains.geometry
        conditional, rng = self._recorder.conditional, np.random.default_rng(0)
        response = self._slopes_in_z(self._scaled(np.concatenate(self._means)))
        work, shifts, places = sum(m * n * (3 * m + 1000) for m, n in self._shapes), [], []
        for chain, draw in self._points(max(_WORK / work, _FEWEST_POINTS)):
            x, grids = self._draws["x"][chain, draw][None], self._chains.grids[chain]
            solution = posterior.solve(x, [grids])
            linear = conditional.linear(solution, conditional.rough(solution), rng)
            drawn, fluxes = conditional.values(solution, linear), {}
            for prefix, (mean, _) in conditional.decomposed(solution, linear, 0).items():
                p = model.values_of(prefix, {name: own[0] for name, own in drawn.items()})
                fluxes[prefix] = grids[prefix].flux - (exact_mean(model, prefix, p) - mean)
            other = posterior.solve(x, [posterior.grids(fluxes)])
            pull_back = geometry.forward(geometry.invert(x))[2]
            force = pull_back(posterior.gradient(other)) - pull_back(posterior.gradient(solution))
            shift, depths = response @ force[0], self._depths[chain, draw]
            if self._recorder.has_depths:
                moved, kept = (_given(self._recorder, own)["means"] for own in (other, solution))
                shift, depths = shift + self._scaled(moved - kept)[0], conditional.depths(drawn)[0]
            shifts.append(shift)
            places.append(self._scaled(depths - self._moments.mean))
        return Effect.of(np.array(shifts), np.array(places), is_doubted=is_doubted)

    def likelihood(self) -> tuple[Effect, Moments]:
        """Solve some points again with every mode coupled, and at their exact time scales.

        The differences correct the depths' moments, channel by channel, and only their rms counts
        as an effect. The exact likelihood also tilts the sampled parameters' posterior, by what it
        gains over one standard deviation. The depths follow a slight tilt; a steep one counts.
        """
        steps, changes = self._along_the_mean_depth()
        points = self._chains.geometry.forward(self._z.mean(axis=0) + steps)[0]
        work = sum(30 * m**3 + 5 * min(n, WHOLE_IF_EXACT) ** 3 for m, n in self._shapes)
        draws = [self._draws["x"][point] for point in self._points(min(_WORK / work, 8))]
        gains, rough, precise = self._both_ways([*points, *draws])
        shift, stretch = np.abs(changes * (gains[1:3] - gains[0])).tolist()
        if not self._recorder.has_depths:
            return Effect(shift, stretch), self._moments
        self.tilt, (mean, covariance) = shift, self._moments
        if shift < _SLIGHT:
            response = self._slopes_in_z(np.concatenate(self._means)) @ steps[1]
            mean, shift = mean + response * (gains[1] - gains[0]), 0.0
        shift += _rms(self._scaled(precise.mean - rough.mean))
        stretch += _rms(self._variances(precise.covariance - rough.covariance) / self._sd**2 / 2)
        between = Moments.of(self._means).covariance
        old, new = (np.linalg.cholesky(own.covariance + between) for own in (rough, precise))
        root = new @ solve_triangular(old, np.linalg.cholesky(covariance), lower=True)
        return Effect(shift, stretch), Moments(mean + precise.mean - rough.mean, root @ root.T)

    def bounds(self) -> Effect:
        """Compare the draws that keep within all the uniform priors with the whole sample."""
        model, kept = self._posterior.model, {}
        for name in self._posterior.roles.integrated:
            if isinstance(prior := model.parameters[name].prior, Uniform):
                place = prior.place(self._draws[f"value {name}"]).reshape(len(self._z), -1)
                kept[name] = (place >= 0) & (place <= 1)
        depths = np.hstack(
            [np.ones((len(self._z), 0), bool), *(kept.pop(n) for n in model.depths if n in kept)]
        )
        if depths.shape[1] == len(self._is_noisy):
            depths = depths | self._is_noisy
        inside = np.asarray(np.hstack([depths, *kept.values()]).all(axis=1))
        if inside.mean() < _LEAST_SHARE:
            return Effect(1.0, 1.0)
        offsets = self._scaled(np.concatenate(self._depths) - self._moments.mean)
        gain = inside[:, None] / inside.mean() - 1
        return Effect(_beyond_chance(gain * offsets), _beyond_chance(gain * offsets**2 / 2))

    def _both_ways(self, points: list[NDArray]) -> tuple[NDArray, Moments, Moments]:
        """Return the exact log posterior less the reduced one, and the mean moments of each."""
        grids, exact = self._chains.grids[0], self._posterior.exactly()
        exact_grids = exact.grids({prefix: grid.flux for prefix, grid in grids.items()})
        routes = [(self._posterior, self._recorder, grids)]
        routes.append((exact, Recorder(exact, exact_grids), exact_grids))
        densities, moments = [], []
        for posterior, recorder, own in routes:
            found = []
            for x in points:
                solution = posterior.solve(x[None], [own])
                densities.append(solution.log_density[0])
                found.append(_given(recorder, solution))
                del solution  # The next one then has its memory.
            moments.append(recorder.within(found))
        return (
            np.subtract(densities[len(points) :], densities[: len(points)]),
            moments[0],
            moments[1],
        )

    def _along_the_mean_depth(self) -> tuple[NDArray, NDArray]:
        """Return three steps in z from the posterior's centre: none, and two of unit length.

        Those go where the mean depth, and where the logarithm of its error, change most. Also
        return those two changes, the first in the mean depth's σ.
        """
        means = self._means.mean(axis=2).ravel()
        within = self._draws["probed"][..., 0].ravel() if self._recorder.has_depths else 0 * means
        variance = means.var() + within.mean()
        directions = self._slopes_in_z(
            np.column_stack([means / variance**0.5, within / variance / 2])
        )
        changes = np.linalg.norm(directions, axis=1)
        return np.vstack([0 * self._z[0], directions / (changes[:, None] + 1e-300)]), changes

    def _slopes_in_z(self, quantities: NDArray) -> NDArray:
        """For unit normal z they are the covariances too, which the draws give far less well."""
        z = self._z - self._z.mean(axis=0)
        pulls = z.T @ (quantities - quantities.mean(axis=0))
        return np.linalg.solve(z.T @ z + z.shape[1] * np.eye(z.shape[1]), pulls).T

    def _points(self, count: float) -> list[tuple[int, int]]:
        """Return the chains and the numbers of so many draws, evenly spread."""
        chains, draws = self._draws["lp"].shape
        picks = np.linspace(draws - 1, 0, int(min(count, _MOST_POINTS))).astype(int)
        return [(index % chains, draw) for index, draw in enumerate(picks)]

    def _scaled(self, change: NDArray) -> NDArray:
        """Return changes of the depths (..., M), and then those of the shape, in their σ."""
        return np.concatenate([change, change - (change @ self._weights)[..., None]], -1) / self._sd

    def _variances(self, covariance: NDArray) -> NDArray:
        own, shared = np.diag(covariance), covariance @ self._weights
        return np.concatenate([own, own - 2 * shared + shared @ self._weights])


def _given(recorder: Recorder, solution: Solution) -> dict[str, NDArray]:
    return recorder.given(solution, recorder.conditional.rough(solution))


def _rms(values: NDArray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _beyond_chance(samples: NDArray, margin: float = 2) -> float:
    """Return the largest mean of samples (n, quantities), less ``margin`` standard errors."""
    error = samples.std(axis=0) / np.sqrt(len(samples) - 1)
    return float(np.max(np.abs(samples.mean(axis=0)) - margin * error, initial=0))
