"""The linear parameters and the missing points, given the sampled coordinates."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kronspec.gp.bands import Amplitudes
from kronspec.model.collapsed import Collapsed, Grids, Solution
from kronspec.model.reduced import is_whole
from kronspec.model.sharing import qualified
from kronspec.model.ties import Use

Rough = dict[str, list[Amplitudes]]
"""The posterior of the bands' amplitudes: for each data set, at each point of a batch."""


class Linear(NamedTuple):
    """The linear parameters at a batch of points: z, and each data set's amplitudes."""

    z: NDArray
    coupled: dict[str, NDArray]
    rough: dict[str, NDArray]


class Conditional:
    """Turns a `Solution`, which is in modes and ties, back into channels and named parameters.

    Args:
        grids: Any, for the weights with which data sets that have bands are combined.
    """

    def __init__(self, posterior: Collapsed, grids: Grids) -> None:
        self._posterior, self._parts, ties = posterior, posterior.parts, posterior.ties
        model = posterior.model
        self._depths = [name for name in model.depths if name in ties.uses]
        self._by_ties: dict[str, tuple] = {}  # which of z move each tied parameter, and how
        self._shares: dict[str, list[tuple[Use, NDArray]]] = {}  # and how the bands do
        self._last: tuple[NDArray | None, dict[str, NDArray]] = None, {}
        has_bands = any(part.modes.has_bands for part in self._parts.values())
        rough = self.rough(posterior.solve(posterior.x[None], [grids])) if has_bands else {}
        for name, uses in ties.uses.items():
            self._by_ties[name] = ties.columns[name], ties.roots[name]
            banded = [use for use in uses if self._parts[use.prefix].modes.has_bands]
            banded = banded if is_whole(model.parameters[name]) else []
            self._shares[name] = self._weighted(banded, rough, len(ties.roots[name]))
            if banded:
                self._by_ties[name] = np.arange(len(ties.mean)), self._without_bands(name)

    def rough(self, solution: Solution) -> Rough:
        """Solve the bands. This is the one step whose cost grows with the channels."""
        points = range(len(solution.x))
        return {
            prefix: [part.band_amplitudes(solution.parts[prefix], index) for index in points]
            for prefix, part in self._parts.items()
        }

    def linear(
        self, solution: Solution, rough: Rough, rng: np.random.Generator | None = None
    ) -> Linear:
        """Return the linear parameters' mean, or with rng a draw."""
        z = solution.z
        if rng is not None:
            z = z + (solution.root @ rng.normal(size=(*z.shape, 1)))[..., 0]
        used, coupled, bands = self._posterior.ties.used, {}, {}
        for prefix, solved in solution.parts.items():
            coupled[prefix] = solved.coupled.amplitudes(z[:, used[prefix]], rng)
            own = [each.mean if rng is None else each.draw(rng) for each in rough[prefix]]
            bands[prefix] = np.array(own)
        return Linear(z, coupled, bands)

    def values(self, solution: Solution, linear: Linear) -> dict[str, NDArray]:
        """Return every free parameter by name, with a first axis over the points."""
        found = {name: own.copy() for name, own in self._moved(solution.x).items()}
        for name, (columns, by_ties) in self._by_ties.items():
            found[name] += (linear.z[:, columns] @ by_ties.T).reshape(found[name].shape)
            for use, share in self._shares[name]:
                rough = linear.rough[use.prefix][..., self._column(use)]
                found[name][:, use.channels] += share * (rough @ self._rough_modes(use).T)
        for prefix, part in self._parts.items():
            local, rotation = part.average.local, solution.parts[prefix].coupled.rotation
            coupled = np.linalg.solve(rotation, linear.coupled[prefix][..., :local])
            modes = np.concatenate([coupled, linear.rough[prefix][..., :local]], axis=1)
            amplitudes = np.tensordot(modes, part.modes.inverse, axes=(1, 1))
            for index, parameter in enumerate(part.average.parameters[:local]):
                pattern = part.linear.patterns[parameter.name][1]
                found[qualified(prefix, parameter)] += amplitudes[:, index] / pattern
        return found

    def depths(self, values: Mapping[str, NDArray]) -> NDArray:
        """Join the free depths among these values along their last axis."""
        leading = np.zeros((len(next(iter(values.values()))), 0))
        return np.hstack([leading, *(values[name] for name in self._depths)])

    def band_variances(self, rough: Rough) -> NDArray:
        """Return the variances of the rough modes of `depth_factors`, shaped (points, modes)."""
        columns = [np.zeros((len(next(iter(rough.values()))), 0))]
        for use, _ in (share for name in self._depths for share in self._shares[name]):
            roots = np.array([each.root[:, self._column(use)] for each in rough[use.prefix]])
            columns.append(np.sum(roots**2, axis=2))
        return np.hstack(columns)

    def depth_factors(self) -> tuple[NDArray, NDArray, NDArray]:
        """Return which of z move the free depths, how they do, and how the rough modes do."""
        pairs = [self._by_ties[name] for name in self._depths]
        used = np.unique(np.concatenate([np.zeros(0, int), *(columns for columns, _ in pairs)]))
        starts = np.cumsum([0, *(len(rows) for _, rows in pairs)])
        by_ties, by_bands = np.zeros((starts[-1], len(used))), [np.zeros((starts[-1], 0))]
        for (columns, rows), start in zip(pairs, starts, strict=False):
            by_ties[start : start + len(rows), used.searchsorted(columns)] = rows
        for name, start in zip(self._depths, starts, strict=False):
            for use, share in self._shares[name]:
                modes = self._rough_modes(use)
                by_bands.append(np.zeros((starts[-1], modes.shape[1])))
                by_bands[-1][start + use.channels] = share[:, None] * modes
        return used, by_ties, np.hstack(by_bands)

    def decomposed(
        self, solution: Solution, linear: Linear, index: int
    ) -> dict[str, tuple[NDArray, NDArray]]:
        """Return each data set's linear mean and slow systematics, both (M, N), at one point."""
        found = {}
        for prefix, part in self._parts.items():
            amplitudes = linear.coupled[prefix], linear.rough[prefix][index]
            mean, slow = part.decomposed(solution.parts[prefix], index, *amplitudes, None)
            found[prefix] = part.linear.mean + part.modes.inverse @ mean, part.modes.inverse @ slow
        return found

    def filled(
        self,
        solution: Solution,
        linear: Linear,
        unknown: Mapping[str, NDArray],
        rng: np.random.Generator | None = None,
    ) -> list[Grids]:
        """Return each point's grids with the ``unknown`` points predicted, or with rng drawn."""
        found: list[Grids] = [{} for _ in solution.x]
        for prefix, part in self._parts.items():
            solved = solution.parts[prefix]
            for index, grids in enumerate(found):
                grids[prefix] = solved.grids[index]
                if unknown[prefix].any():
                    amplitudes = linear.coupled[prefix], linear.rough[prefix][index]
                    mean, slow = part.decomposed(solved, index, *amplitudes, rng)
                    grids[prefix] = part.filled(solved, index, mean + slow, unknown[prefix], rng)
        return found

    def _moved(self, x: NDArray) -> dict[str, NDArray]:
        """Return the reference moved to each point. A draw and its mean both start from that."""
        if self._last[0] is not x:
            values = self._posterior.values
            found = [self._posterior.roles.moved(values, point) for point in x]
            self._last = x, {name: np.array([own[name] for own in found], float) for name in values}
        return self._last[1]

    def _without_bands(self, name: str) -> NDArray:
        """Return how all of z moves a parameter whose rough modes come from the bands instead."""
        ties = self._posterior.ties
        found = np.zeros((len(ties.roots[name]), len(ties.mean)))
        found[:, ties.columns[name]] = ties.roots[name]
        for use, share in self._shares[name]:
            modes, moved = self._parts[use.prefix].modes, ties.amplitudes(use.prefix, use.curve)
            moved -= modes.inverse[:, : modes.coupled] @ (modes.rotation[: modes.coupled] @ moved)
            found[use.channels] -= share[:, None] * moved
        return found

    def _weighted(self, uses: list[Use], rough: Rough, size: int) -> list[tuple[Use, NDArray]]:
        """Return what each data set's amplitudes count for: inverse variances, over the pattern."""
        weights, total = [], np.zeros(size)
        for use in uses:
            variance = np.sum(rough[use.prefix][0].root[:, self._column(use)] ** 2, axis=1)
            weights.append(use.pattern**2 / (self._rough_modes(use) ** 2 @ variance))
            total[use.channels] += weights[-1]
        pairs = zip(uses, weights, strict=True)
        return [(use, weight / total[use.channels] / use.pattern) for use, weight in pairs]

    def _column(self, use: Use) -> int:
        return self._parts[use.prefix].whole.index(use.curve)

    def _rough_modes(self, use: Use) -> NDArray:
        modes = self._parts[use.prefix].modes
        return modes.inverse[:, modes.coupled :]
