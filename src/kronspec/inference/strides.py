"""The steps of a walk. A place is a parameter's logarithm, from 0 to 1 across its prior."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec.model import Parameter
from kronspec.model.collapsed import FEW, Collapsed
from kronspec.model.dataset import Dataset

_STEPS, _MOST_STEPS = 10, 140  # for each broad coordinate, and in all
_SHORTEST, _LONGEST = 0.04, 2.0  # in the logarithm of a parameter
_NARROW = 0.3  # a standard deviation in that logarithm
_STRETCHES, _SWAPS = 0.3, 0.08  # shares of the steps
_RIVALS = ("h_CM", "h_WSS")  # at a short l_CM these two can change places
_GRID = np.linspace(0, 1, 32)


def _each(dataset: Dataset, walkers: list[Parameter], fact: Callable) -> NDArray:
    return np.hstack([np.broadcast_to(fact(p), dataset.shape(p)) for p in walkers])


class Space(NamedTuple):
    """Of each coordinate. A height begins to show above a knee, which moves with the time scale."""

    low: NDArray  # the logarithm at place 0
    reach: NDArray
    is_time: NDArray
    levels: NDArray  # NaN but for the heights. These and the next are logarithms
    visibility: NDArray  # at a grid of the time scale's places

    @classmethod
    def of(cls, dataset: Dataset, walkers: list[Parameter]) -> "Space":
        each, slow = partial(_each, dataset, walkers), dataset.covariance.slow
        low, high = np.log([each(lambda p: p.law.a), each(lambda p: p.law.b)])
        is_time = each(lambda p: p.name == slow.time)
        scales = np.exp(low @ is_time + (high - low) @ is_time * _GRID)
        levels = np.log(each(lambda p: slow.levels.get(p.name, np.nan)))
        return cls(low, high - low, is_time, levels, np.log(slow.visibility(scales)))

    def knees(self, place: Array) -> Array:
        logs = self.levels + jnp.interp(place @ self.is_time, _GRID, self.visibility)
        return jnp.where(jnp.isnan(logs), 1, jnp.maximum((logs - self.low) / self.reach, 0.05))

    def stretched(self, place: Array, moved: Array) -> tuple[Array, Array]:
        """``moved``, with each height stretched to its new knee; and the log Jacobian."""
        old, new = self.knees(place), self.knees(moved)
        below = moved < old
        stretched = jnp.where(below, moved * new / old, moved + new - old)
        return stretched, jnp.where(stretched < 1, jnp.log(new / old) * below, -jnp.inf).sum()


class Plan(NamedTuple):
    """The random numbers of a walk, padded to one length. The first step has no length."""

    length: int
    orders: NDArray  # permutations of the coordinates, made before the step
    steps: NDArray
    stretches: NDArray
    thresholds: NDArray


class Strides:
    """Draws plans. Each step is as likely as its opposite, and independent of the others.

    Attributes:
        broad: which coordinates it attends to. Hamiltonian steps serve the others better.
    """

    def __init__(self, dataset: Dataset, walkers: list[Parameter]) -> None:
        each = partial(_each, dataset, walkers)
        self._reach = np.log(each(lambda p: p.law.b / p.law.a))
        self._shared = each(lambda p: not dataset.shape(p))
        self._is_time = each(lambda p: p.name == dataset.covariance.slow.time)
        heights = each(lambda p: p.name in dataset.covariance.slow.levels)
        few = len(dataset.curves.flux) <= FEW  # or a height may trade with the held sigmas
        self._slow = self._is_time | self._shared & heights & few
        self._rivals = np.flatnonzero(self._shared & each(lambda p: p.name in _RIVALS))
        self.broad, self._archive = np.ones(len(self._reach), bool), np.zeros((0, len(self._reach)))

    def learn(self, places: NDArray) -> None:
        """From draws, (n, size). Their differences make good steps (ter Braak & Vrugt 2008)."""
        self._archive, self.broad = places, places.std(axis=0) * self._reach > _NARROW

    @property
    def widest_slow(self) -> float:
        """The largest standard deviation in a logarithm, of the time scale or a shared height."""
        return float(np.max(self._archive.std(axis=0) * self._reach * self._slow))

    def draw(self, share: float, rng: np.random.Generator) -> Plan:
        """That ``share`` of a whole walk."""
        weights = np.where(self.broad, 1, 0.15) * np.where(self._shared, 2, 1)
        count = int(np.ceil(share * min(_STEPS * weights.sum(), _MOST_STEPS))) + 1
        shape = size, _ = _MOST_STEPS + 1, len(weights)
        strides = np.exp(rng.uniform(np.log(_SHORTEST), np.log(_LONGEST), shape)) / self._reach
        anywhere = rng.uniform(size=shape) < np.where(self._is_time, 0.5, 0.3)
        free = np.where(anywhere, rng.uniform(size=shape), strides * rng.normal(size=shape))
        order = np.argsort(np.argsort(rng.exponential(size=shape) / weights))
        steps = free * (order < rng.integers(1, 4, (size, 1)))
        if len(self._archive):
            first, second = self._archive[rng.integers(len(self._archive), size=(2, size))]
            apart = (first - second) * rng.choice([0.25, 0.5, 1.0], (size, 1))
            apart *= order < rng.integers(1, 8, (size, 1))
            steps = np.where(rng.uniform(size=(size, 1)) < 0.5, apart, steps)

        kind, orders = rng.uniform(size=size), np.tile(np.arange(len(weights)), (size, 1))
        stretches = (kind < _STRETCHES) & (self.broad & self._is_time).any()
        steps[stretches] = free[stretches] * self._is_time
        if len(self._rivals) > 1:
            swapped = np.flatnonzero(kind[1:] > 1 - _SWAPS)[:, None] + 1
            orders[swapped, self._rivals], steps[swapped, self._rivals] = self._rivals[::-1], 0
        steps[0] = 0
        return Plan(count, orders, steps, stretches, np.log(rng.uniform(size=size)))


@partial(jax.jit, static_argnums=0)
def walked(
    shapes: tuple[tuple[str, tuple[int, ...]], ...],
    likelihood: Collapsed,
    others: dict[str, Array],
    space: Space,
    start: Array,
    plan: Plan,
) -> tuple[Array, Array]:
    """Metropolis in the places, which wrap around. The end, and its gain in the likelihood.

    The first step finds the value at the start, so that is compiled only once.
    """
    cuts = np.cumsum([int(np.prod(shape)) for _, shape in shapes])[:-1]

    def values(logs: Array) -> dict[str, Array]:
        parts = zip(shapes, jnp.split(jnp.exp(logs), cuts), strict=True)
        return {name: part.reshape(shape) for (name, shape), part in parts}

    likelihood = likelihood.holding(others | values(space.low + space.reach * start))

    def step(index: Array, state: tuple) -> tuple:
        place, value, first = state
        moved = (place[plan.orders[index]] + plan.steps[index]) % 1
        moved, log_jacobian = space.stretched(jnp.where(plan.stretches[index], place, moved), moved)
        p = others | values(space.low + space.reach * moved)
        p["sigma"] *= values(space.reach * (moved - start)).get("error_scale", 1)
        new = likelihood.log_likelihood(p)
        taken = new + log_jacobian - value > plan.thresholds[index]
        first = jnp.where(index == 0, new, first)
        return jnp.where(taken, moved, place), jnp.where(taken, new, value), first

    end, value, first = jax.lax.fori_loop(0, plan.length, step, (start, -jnp.inf, 0.0))
    return end, value - first
