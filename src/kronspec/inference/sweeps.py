"""The blocked sampler's chains: the noise, the mean and the unknown points move in turn."""

import logging
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray
from scipy.special import expit
from tqdm import tqdm

from kronspec.inference.charts import NoiseChart, PointsChart, scattered
from kronspec.inference.checkpoints import Arrays, remembered
from kronspec.inference.climb import settled
from kronspec.inference.mean_chart import MeanChart
from kronspec.inference.moves import QUARTER_TURN, Conditional, Leaps, Point, hamiltonian, redraw
from kronspec.inference.sampling import CHAINS
from kronspec.inference.unknowns import WithUnknowns
from kronspec.inference.walks import Walks, can_walk
from kronspec.model.linear import Layout

log = logging.getLogger(__name__)

_ACCEPTANCE = 0.8
_DIVERGENT = 1000.0  # an error in the energy
_LONGEST = QUARTER_TURN * np.array([0.6, 1.5, 1.5])  # steps. One alone sticks in the noise's bends
_MOST_REDRAWS = 2  # in a sweep
_MOST_FRESH = 1000  # parameters of the mean, up to which its precision follows the noise
_STRETCH = 2e6  # points times sweeps between checkpoints


class Sweeps:
    """Each chain has its own random stream, so the number of threads changes no result.

    Attributes:
        is_fresh: whether the mean's chart follows the noise. Otherwise it is that of the reference.
    """

    def __init__(
        self,
        density: WithUnknowns,
        mode: NDArray,
        *,
        seed: int,
        threads: int,
        progress: tqdm,
        checkpoints: Path | None,
    ) -> None:
        self.density, self.layout = density, Layout(density)
        self._seed, self._threads = seed, threads
        self._progress, self._checkpoints = progress, checkpoints
        self.is_fresh = len(self.layout.mean) <= _MOST_FRESH
        self._interrupted = threading.Event()  # or Ctrl-C would wait for a whole stretch
        datasets = density.model.datasets if self.is_fresh else {}
        small = [prefix for prefix, dataset in datasets.items() if can_walk(dataset)]
        self._walks = Walks(density, self.layout, small, mode, seed)
        self._leaps = self._where_not_walking()
        self._identity = [mode, density.evaluate(mode)[0], seed]
        rng, self._typical = np.random.default_rng(seed), mode
        self.linearise(mode)
        if not self.is_fresh:
            mode = self._settle(mode, rng)
        self._noise = self._first_noise = NoiseChart.at(density, self._not_walked(), self._typical)
        self._done, self.gradient_evaluations, self._leap_share = 0, 0, 1.0
        self._size = sum(each.curves.flux.size for each in density.model.datasets.values())
        self._points_share = 0.25 + 25 * len(self._points.index) / self._size  # few matter little
        self._steps = np.tile([0.6, 1.0, 1.0], (CHAINS, 1))
        charts = self._noise, self._mean, self._points
        starts = (scattered(mode, charts, rng) for _ in range(CHAINS))
        self._x = np.array([x if np.isfinite(density.evaluate(x)[0]) else mode for x in starts])

    def linearise(self, x: NDArray) -> None:
        """Make x the reference."""
        straight = Conditional.at(self.density, self.layout, x)
        self.conditional, self._mean = straight.bent(self.layout, straight.chart(x))
        self._points = PointsChart(self.density, x)

    def learn(self, draws: Arrays, *, is_last: bool = True) -> None:
        """Tune the charts, and how often to leap, by earlier draws."""
        x, gradient = (
            draws[key].reshape(-1, draws[key].shape[-1]) for key in ("x", "noise_gradient")
        )
        self._walks.learn(x)
        self._leaps = self._where_not_walking()
        if set(index := self._not_walked()) != set(self._noise.index):
            self._first_noise = NoiseChart.at(self.density, index, self._typical)
        self._noise = self._first_noise
        if len(index := self._noise.index):
            own = np.searchsorted(self.layout.noise, index)
            self._noise = self._noise.learned(
                x[:, index], gradient[:, own], is_normal=not self.is_fresh
            )
        self._leap_share = 1.0 if np.mean(draws["leap"]) > 0.003 else 0.1
        centre, bounded = x.mean(axis=0), self.layout.mean[self.layout.bounded]
        below, above = (expit(sign * x[:, bounded]).mean(axis=0) for sign in (1, -1))
        centre[bounded] = np.log(below / above)
        if self.is_fresh or is_last:  # a large chart takes as long as tens of sweeps
            self.linearise(centre)

    def shorten(self, factor: float) -> None:
        """Make the noise's steps shorter than they were tuned."""
        self._steps = self._steps * [factor, 1, 1]

    def run(self, draws: int, *, adapt: bool) -> Arrays:
        """Advance every chain. With ``adapt`` the steps are tuned: discard those draws."""
        stretch, parts = int(np.clip(_STRETCH / self._size, 10, 250)), []
        for start in range(0, draws, stretch):
            count = min(stretch, draws - start)
            ages = start + np.arange(count) if adapt else np.full(count, np.inf)
            inputs = [*self._identity, self._done, ages, self._x, self._steps, self._leap_share]
            inputs += [self.conditional.reference, self._noise.transport.matrix]
            before = self._progress.n
            parts.append(part := remembered(self._checkpoints, inputs, partial(self._all, ages)))
            self._progress.update(CHAINS * count - (self._progress.n - before))
            self._x, self._steps = part["x"][:, -1], part["step"][:, -1]
            self._done += count
            rates = (part[key].mean() for key in ("acceptance_rate", "block_acceptance_rate"))
            log.debug("Steps %s; accepted %.2f and %.2f", self._steps.mean(axis=0), *rates)
            self.gradient_evaluations += int(part["n_steps"].sum())
        if adapt:
            shared = np.exp(np.log(parts[-1]["step"][:, -10:]).mean(axis=(0, 1)))
            self._steps = np.tile(shared, (CHAINS, 1))
        return joined(parts)

    def in_threads(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        self._interrupted.clear()

        def call(item: Any) -> Any:
            with jax.enable_x64(True), np.errstate(all="ignore"):  # settings of each thread
                return None if self._interrupted.is_set() else function(item)

        with ThreadPoolExecutor(self._threads) as pool:
            try:
                return list(pool.map(call, items))
            finally:
                self._interrupted.set()

    def pull(self, point: Point, chart: MeanChart) -> NDArray:
        """The step from the depths to their mean given noise and orbit. It averages to 0."""
        gradient = chart.to_x(chart.from_x(point.x[chart.index]))[2](point.gradient[chart.index])
        return chart.towards_centre(gradient, self.layout.linear)[self.layout.depths]

    def _settle(self, mode: NDArray, rng: np.random.Generator) -> NDArray:
        """Make the charts where the noise is typical. Returns the mode with that noise."""
        centre, noise = mode.copy(), self.layout.noise
        centre[noise] = settled(self.density, centre, [self._mean, self._points], rng)[noise]
        self.linearise(centre)
        self._typical = settled(self.density, centre, [self._mean, self._points], rng)
        centre[noise] = self._typical[noise]
        return centre

    def _where_not_walking(self) -> Leaps:
        walking = {walk.prefix for walk in self._walks.each}
        datasets = self.density.model.datasets if self.is_fresh else {}
        return Leaps(self.density, [prefix for prefix in datasets if prefix not in walking])

    def _not_walked(self) -> NDArray:
        """The noise's coordinates that take Hamiltonian steps."""
        walked = [place for walk in self._walks.each for place in walk.index[walk.strides.broad]]
        return np.setdiff1d(self.layout.noise, walked)

    def _all(self, ages: NDArray) -> Arrays:
        chains = self.in_threads(lambda chain: self._chain(chain, ages), range(CHAINS))
        return {
            key: np.array([[row[key] for row in rows] for rows in chains]) for key in chains[0][0]
        }

    def _chain(self, chain: int, ages: NDArray) -> list[dict[str, Any]]:
        rng, density = np.random.default_rng([self._seed, chain, self._done]), self.density
        point = Point(self._x[chain], *density.evaluate(self._x[chain])[:2])
        noise, steps, rows = self._noise, self._steps[chain], []
        position = noise.from_x(known := point.x[noise.index])
        for age in ages:
            if self._interrupted.is_set():
                break
            if not np.array_equal(known, point.x[noise.index]):  # a leap or a walk has moved it
                position = noise.from_x(point.x[noise.index])
            first = hamiltonian(density, noise, point, position, steps[0], rng, retry=True)
            point, position, chart, leap, extra = first.end, first.position, self._mean, 0.0, 0
            for _ in range(min(int(noise.redraw_rates.sum() + rng.uniform()), _MOST_REDRAWS)):
                (point, position), extra = redraw(density, noise, point, position, rng), extra + 1
            known = point.x[noise.index]
            if self.is_fresh:
                chart = self.conditional.chart(point.x)
            if self._leaps and rng.uniform() < self._leap_share:
                before, everything = point, np.arange(len(chart.index))
                proposal = self._leaps.propose(point.x, rng)
                point, chart = self._carry(point, chart, *proposal, everything, rng)
                extra += 3
                leap = np.max((expit(point.x) - expit(before.x))[self.layout.noise] ** 2)
            before = point
            if self._walks.each:
                point, chart = self._carry(point, chart, *self._walks.propose(point.x, rng), rng)
                extra += 4
            walked = point is not before
            place = chart.from_x(point.x[chart.index])
            second = hamiltonian(density, chart, point, place, steps[1], rng, retry=self.is_fresh)
            paths = [first, second]
            if len(index := self._points.index) and rng.uniform() < self._points_share:
                paths.append(
                    hamiltonian(density, self._points, paths[1].end, point.x[index], steps[2], rng)
                )
            point, acceptance = paths[-1].end, np.full(3, _ACCEPTANCE)
            acceptance[: len(paths)] = [path.acceptance for path in paths]
            steps = steps * np.exp((acceptance - _ACCEPTANCE) / (age + 4) ** 0.5)
            steps = np.clip(steps, 1e-3, _LONGEST)
            rows.append(
                {
                    "x": point.x,
                    "lp": point.value,
                    "noise_gradient": point.gradient[self.layout.noise],
                    "pull": self.pull(point, chart),
                    "step": steps,
                    "leap": leap,
                    "walked": walked,
                    "acceptance_rate": first.acceptance,
                    "block_acceptance_rate": paths[1].acceptance,
                    "diverging": not first.error < _DIVERGENT,
                    "n_steps": extra + sum(path.steps for path in paths),
                }
            )
            self._progress.update()
        return rows

    def _carry(
        self,
        point: Point,
        chart: MeanChart,
        x: NDArray,
        log_odds: float,
        among: NDArray,
        rng: np.random.Generator,
    ) -> tuple[Point, MeanChart]:
        """Accept the noise of x, with those coordinates of the mean carried along, or stay."""
        threshold = np.log(rng.uniform()) - log_odds
        if np.isfinite(x).all():
            with suppress(np.linalg.LinAlgError):  # at noise so extreme that it has no posterior
                moved, other, exact = self.conditional.carried(point, chart, x, among)
                if exact > threshold:
                    return moved, other
        return point, chart


def joined(parts: list[Arrays]) -> Arrays:
    return {key: np.concatenate([part[key] for part in parts], axis=1) for key in parts[0]}
