"""The steps of the blocked sampler. Each leaves the exact posterior unchanged."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve, solve_triangular
from scipy.special import expit, logit

from kronspec.inference.charts import Chart, NoiseChart
from kronspec.inference.mean_chart import Bent, MeanChart, Walls
from kronspec.inference.unknowns import WithUnknowns
from kronspec.model import LogUniform
from kronspec.model.linear import Layout, Linearised

QUARTER_TURN = np.pi / 2
"""The time after which a unit normal's position is independent of where it began."""

_MOST_STEPS, _FINER, _STRAY = 24, 3, 3.0
_SHORTENED = 0.12  # of the paths. In a tail that is wider than the chart's, only these get out


class Point(NamedTuple):
    x: NDArray
    value: float
    gradient: NDArray


class Trajectory(NamedTuple):
    end: Point  # the start, if it was rejected
    position: NDArray  # of that, in the chart
    acceptance: float
    steps: int
    error: float  # in the energy


class _Phase(NamedTuple):
    point: Point
    position: NDArray
    momentum: NDArray


def hamiltonian(
    density: WithUnknowns,
    chart: Chart,
    start: Point,
    w: NDArray,
    step: float,
    rng: np.random.Generator,
    *,
    retry: bool = False,
) -> Trajectory:
    """A quarter turn of Hamiltonian Monte Carlo in one block, from its position ``w``.

    With one step it is a fresh draw from the chart's Gaussian, corrected by Metropolis. With
    ``retry``, a path that fails badly is followed by a finer one, which gets through a tight bend
    (the probabilistic delayed rejection of Modi, Barnett & Carpenter 2024).
    """
    count = int(np.ceil(QUARTER_TURN / (step * rng.uniform(0.7, 1.3))))
    step = QUARTER_TURN / count * (0.4 if rng.uniform() < _SHORTENED else 1)
    count, origin = min(count, _MOST_STEPS), _Phase(start, w, rng.standard_normal(len(w)))
    end, error, steps = _leapfrog(density, chart, origin, step, count)
    acceptance = _chance(error)
    taken = rng.uniform() < acceptance
    if not taken and retry and rng.uniform() > acceptance:
        end, error, more = _leapfrog(density, chart, origin, step / _FINER, 2 * count)
        steps, needed = steps + more, rng.uniform() * (1 - acceptance) ** 2
        if np.exp(-error) > needed:  # the way back must be retried too
            back = end._replace(momentum=-end.momentum)
            _, coarse, more = _leapfrog(density, chart, back, step, count)
            steps, taken = steps + more, np.exp(-error) * (1 - _chance(coarse)) ** 2 > needed
    return Trajectory(*(end if taken else origin)[:2], acceptance, steps, error)


def _chance(error: float) -> float:
    return float(np.exp(min(-error, 0)))


def _leapfrog(
    density: WithUnknowns, chart: Chart, start: _Phase, step: float, count: int
) -> tuple[_Phase, float, int]:
    """The end, the error in the energy, and the steps made.

    Kicks of tan(h/2) and drifts of sin h make it exact for a unit normal, of any size.
    """
    point, position, momentum = start
    _, log_jacobian, pull = chart.to_x(position)
    energy = momentum @ momentum / 2 - point.value - log_jacobian
    force = chart.gather(pull(point.gradient[chart.index]))
    for made in range(1, count + 1):
        momentum = momentum + np.tan(step / 2) * force
        position, x = position + np.sin(step) * chart.spread(momentum), point.x.copy()
        x[chart.index], log_jacobian, pull = chart.to_x(position)
        if not np.isfinite(x).all():
            return start, np.inf, made
        point = Point(x, *density.evaluate(x)[:2])
        if not np.isfinite(point.value + point.gradient.sum()):
            return start, np.inf, made
        force = chart.gather(pull(point.gradient[chart.index]))
        momentum = momentum + np.tan(step / 2) * force
    error = momentum @ momentum / 2 - point.value - log_jacobian - energy
    return _Phase(point, position, momentum), error if np.isfinite(error) else np.inf, count


def redraw(
    density: WithUnknowns, chart: NoiseChart, start: Point, w: NDArray, rng: np.random.Generator
) -> tuple[Point, NDArray]:
    """Draw one broad parameter of the noise afresh, and by preference a stray or a wide one.

    A height can have a plateau that the warm-up never saw, and would take long to walk there and
    back. Half of the draws come from the prior, and half from a Cauchy about the known peak.
    """
    warp, rates = chart.transport.warp, chart.redraw_rates

    def chances(w: NDArray) -> NDArray:
        weights = rates + (np.abs(w[warp.columns]) > _STRAY) * rates.sum()
        return weights / weights.sum()

    def chance(old: NDArray, new: NDArray) -> float:
        own, slope = (each[pick] for each in warp.apply(new))
        cauchy = 1 / (np.pi * (1 + new[column] ** 2))
        return chances(old)[pick] * (cauchy + expit(own) * expit(-own) * slope)

    pick, position, x = rng.choice(len(warp.columns), p=chances(w)), w.copy(), start.x.copy()
    position[column := warp.columns[pick]] = rng.standard_cauchy()
    if rng.uniform() < 0.5:
        position[column] = warp.invert(np.full((1, len(w)), rng.logistic()))[0, column]
    x[chart.index], log_jacobian, _ = chart.to_x(position)
    point = Point(x, *density.evaluate(x)[:2])
    log_odds = np.log(chance(position, w) / chance(w, position)) + point.value - start.value
    log_odds += log_jacobian - chart.to_x(w)[1]
    taken = np.log(rng.uniform()) < log_odds and np.isfinite(point.gradient).all()
    return (point, position) if taken else (start, w)


@dataclass(frozen=True)
class Conditional:
    """The mean's Gaussian given the noise at a point, linearised about a reference."""

    density: WithUnknowns
    walls: Walls | Bent
    linearised: Linearised
    reference: NDArray  # of the mean's coordinates, in x

    @classmethod
    def at(cls, density: WithUnknowns, layout: Layout, x: NDArray) -> "Conditional":
        own, prior = x[layout.mean], layout.prior_precision + 1e-9
        walls = Walls(
            layout, 2 * Linearised(density, layout, x, np.ones(len(own)), prior).rough_widths(x)
        )
        return cls(density, walls, Linearised(density, layout, x, *walls.shape_at(own)), own)

    def chart(self, x: NDArray) -> MeanChart:
        return MeanChart(self.walls, self.linearised.precision(x))

    def bent(self, layout: Layout, chart: MeanChart) -> tuple["Conditional", MeanChart]:
        """With `Bent` walls if there is an even parameter, given the chart of the reference."""
        if not (layout.even and isinstance(self.walls, Walls)):
            return self, chart
        chart.walls = Bent(self.walls, layout, self.reference, chart)
        return replace(self, walls=chart.walls), chart

    def carried(
        self, start: Point, chart: MeanChart, x: NDArray, among: NDArray
    ) -> tuple[Point, MeanChart, float]:
        """Move the noise to that of x, and keep part of the mean at its place in its own Gaussian.

        In effect that integrates those coordinates out. ``among`` has their places in the chart.
        Returns the new point and its chart, and the log odds of accepting them.
        """
        w, other = self.walls.from_x(start.x[chart.index]), self.chart(x)
        centre, upper = self._gaussian(start.x, chart, among)
        new_centre, new_upper = self._gaussian(x, other, among)
        whitened, moved = upper @ (w[among] - centre), w.copy()
        moved[among] = new_centre + solve_triangular(new_upper, whitened, check_finite=False)
        mean, log_jacobian, _ = self.walls.to_x(moved)
        x[chart.index[among]] = mean[among]
        if not np.isfinite(x).all():
            return start, chart, -np.inf
        point = Point(x, *self.density.evaluate(x)[:2])
        volume = np.log(np.diag(upper) / np.diag(new_upper)).sum()
        log_odds = point.value + log_jacobian - start.value - self.walls.to_x(w)[1] + volume
        return point, other, log_odds

    def _gaussian(self, x: NDArray, chart: MeanChart, among: NDArray) -> tuple[NDArray, NDArray]:
        """Its centre, and the root of its precision. Neither depends on those coordinates."""
        columns, x = chart.upper[:, among], x.copy()
        upper = columns if len(among) == len(columns) else np.linalg.cholesky(columns.T @ columns).T
        x[chart.index[among]] = self.reference[among]
        w = self.walls.from_x(x[chart.index])
        gradient = self.walls.to_x(w)[2](self.density.evaluate(x)[1][chart.index])[among]
        return w[among] + cho_solve((upper, False), gradient, check_finite=False), upper


class Leaps:
    """Long jumps in the slow systematics, where the data only set limits on them.

    There the time scale can have several modes, and each height's limit moves with it. So a jump
    of the time scale stretches every height between its floor and that limit.
    """

    def __init__(self, density: WithUnknowns, prefixes: Iterable[str]) -> None:
        self._density = density
        self._choices: list[tuple[str, dict, Any]] = []
        model = density.model
        for prefix in prefixes:
            slow = model.datasets[prefix].covariance.slow
            free = [
                n for n in slow.names if isinstance(model.parameters[prefix + n].prior, LogUniform)
            ]
            heights = {prefix + name: level for name, level in slow.levels.items() if name in free}
            scalars = [prefix + name for name in free if not model.shape(prefix + name)]
            timed = [
                (name, heights, slow.visibility) for name in scalars if name == prefix + slow.time
            ]
            self._choices += timed * len(scalars) + [(name, {}, None) for name in scalars]

    def __bool__(self) -> bool:
        return bool(self._choices)

    def propose(self, x: NDArray, rng: np.random.Generator) -> tuple[NDArray, float]:
        """Another x, and the log of the Jacobian of the move. NaN if it leaves the priors."""
        name, heights, visibility = self._choices[rng.integers(len(self._choices))]
        parameters, slices, new = self._density.model.parameters, self._density.slices, x.copy()
        laws: dict[str, Any] = {key: parameters[key].law for key in (name, *heights)}
        prior, place = laws[name], expit(x[slices[name]])
        near = place + rng.normal() * rng.choice([0.3, 1.0]) / np.log(prior.b / prior.a)
        new[slices[name]] = logit(moved := near if rng.uniform() < 0.6 else rng.uniform(size=1))
        log_jacobian = 0.0
        for height, level in heights.items() if 0 < moved < 1 else ():
            law, own = laws[height], expit(x[slices[height]])
            old, knee = (
                np.maximum(law.place(level * visibility(prior.at(p))), 0.05) for p in (place, moved)
            )
            new[slices[height]] = logit(np.where(own < old, own * knee / old, own + knee - old))
            log_jacobian += np.sum(np.log(knee / old) * (own < old))
        changed = np.r_[slices[name], *(slices[height] for height in heights)]
        old_slope, slope = (
            np.log(expit(each) * expit(-each)).sum() for each in (x[changed], new[changed])
        )
        return new, log_jacobian + old_slope - slope
