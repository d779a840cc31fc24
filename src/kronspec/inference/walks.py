"""Random walks in a small data set's noise, on a likelihood that costs microseconds.

Few channels or few orbits leave several stories of the noise open: plateaus that end in walls,
which Hamiltonian steps cross badly. A walk is reversible for its own likelihood, so its end is a
valid proposal for the exact one (the surrogate transition of Liu 2001, section 9.4.3).
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray
from scipy.special import expit, logit

from kronspec.inference.unknowns import WithUnknowns
from kronspec.model import LogUniform, Model, Normal, Parameter
from kronspec.model.collapsed import Collapsed
from kronspec.model.dataset import NOISE, Dataset
from kronspec.model.linear import Layout
from kronspec.model.model import qualified

_MOST_CHANNELS, _MOST_EXPOSURES = 40, 600
_STEPS, _MOST_STEPS = 12, 200  # for each broad coordinate, and in all
_LENGTHS = (0.05, 0.3, 1, 1, 1, 1)  # short walks are accepted where the stand-in is poor
_RIVALS, _SWAPS = ("h_CM", "h_WSS"), 0.1  # at a short l_CM these two can change places
_STRIDES = (0.04, 2.0)  # in the logarithm of a parameter
_NARROW = 0.3  # a standard deviation in that logarithm


def can_walk(dataset: Dataset) -> bool:
    small = np.less_equal(dataset.curves.flux.shape, (_MOST_CHANNELS, _MOST_EXPOSURES)).all()
    return bool(small and not dataset.noise.gp_inputs and _walkers(dataset))


def _walkers(dataset: Dataset) -> list[Parameter]:
    noise = (p for p in dataset.parameters.values() if p.group == NOISE and p.name != "sigma")
    return [p for p in noise if isinstance(p.prior, LogUniform)]


def _is_integrated(model: Model, p: Parameter) -> bool:
    """Whether it is a free parameter of the mean that each channel of a data set has to itself."""
    tied = p.smooth and isinstance(p.prior, Normal)
    repeated = np.bincount(np.concatenate(model.channels.places)).max() > 1
    own = p.per.has_channels and not (p.per.is_shared and repeated)
    return p.is_free and p.group != NOISE and own and not tied


class Walks:
    """The walks of these data sets, given the orbit and whatever else their channels share.

    Attributes:
        carried: the places among the mean's coordinates of those that the walks integrate out.
    """

    def __init__(
        self, density: WithUnknowns, layout: Layout, prefixes: list[str], mode: NDArray
    ) -> None:
        self._density, self._mode = density, mode
        self.each = [Walk(density, prefix, mode) for prefix in prefixes]
        places = (layout.places[name] for walk in self.each for name in walk.integrated)
        self.carried = np.unique(np.r_[np.zeros(0, int), *places])
        self._at_mode = np.r_[layout.noise, layout.mean[self.carried]]

    def propose(self, x: NDArray, rng: np.random.Generator) -> tuple[NDArray, float]:
        """Another x, and log odds to add to the exact posterior's."""
        (given := x.copy())[self._at_mode] = self._mode[self._at_mode]  # the same after the move
        by_flux, log_odds = self._density.evaluate(given)[2], 0.0
        share = rng.choice(_LENGTHS)
        for walk in self.each:
            x, more = walk.propose(x, -np.asarray(by_flux[walk.prefix]), share, rng)
            log_odds += more
        return x, log_odds


class Walk:
    """It moves those of one data set's heights and scales that have log-uniform priors.

    Attributes:
        index: their coordinates in x.
        broad: which of those it attends to. Hamiltonian steps serve the others better.
        integrated: the names of the parameters of the mean that it integrates out.
    """

    def __init__(self, density: WithUnknowns, prefix: str, mode: NDArray) -> None:
        model = density.model
        self._density, self.prefix, self._dataset = density, prefix, model.datasets[prefix]
        walkers = _walkers(dataset := self._dataset)
        self._shapes = tuple((p.name, dataset.shape(p)) for p in walkers)
        self.index = np.r_[*(density.slices[prefix + p.name] for p in walkers)]
        ends = [np.broadcast_arrays(p.law.a, p.law.b, np.ones(dataset.shape(p))) for p in walkers]
        self._bounds = np.log([np.hstack([each[side] for each in ends]) for side in (0, 1)])
        self.broad, self._archive = np.ones(len(self.index), bool), np.zeros((0, len(self.index)))
        self._shared = np.hstack([np.full(dataset.shape(p), not dataset.shape(p)) for p in walkers])
        names = np.hstack([np.full(dataset.shape(p), p.name) for p in walkers])
        self._rivals = np.flatnonzero(self._shared & np.isin(names, _RIVALS))

        slopes = density.slopes[prefix](model.values_of(prefix, density.constrain(mode)))[1]
        own = [p for p in dataset.parameters.values() if _is_integrated(model, p)]
        self.integrated = [qualified(prefix, p) for p in own]
        self._likelihood = Collapsed.of(dataset, [np.asarray(slopes[p.name]).mean(0) for p in own])
        self._k, self._sigma, scale = density.matrices(mode)[prefix]
        covariance = dataset.covariance
        self._variance = covariance.exposure_factor**2
        self._in_time = covariance.projection.matrix(scale) * np.outer(*[self._variance**0.5] * 2)

    def learn(self, x: NDArray) -> None:
        """From draws, (n, size). Their differences make good steps (ter Braak & Vrugt 2008)."""
        self._archive = expit(x[:, self.index])
        self.broad = self._archive.std(axis=0) * np.ptp(self._bounds, axis=0) > _NARROW

    def propose(
        self, x: NDArray, alpha: NDArray, share: float, rng: np.random.Generator
    ) -> tuple[NDArray, float]:
        """A ``share`` of a whole walk. ``alpha`` is K⁻¹ times the residuals, with the mode's K."""
        residual = self._k @ alpha @ self._in_time + self._sigma @ alpha * self._variance
        start, (low, high), p = expit(x[self.index]), self._bounds, self._noise(x)
        others = {name: value for name, value in p.items() if name not in dict(self._shapes)}
        count = len(steps := self._steps(share, rng)) + 1
        padded = np.pad(steps, ((1, _MOST_STEPS + 1 - count), (0, 0)))
        orders = np.tile(np.arange(len(start)), (len(padded), 1))
        if len(self._rivals) > 1:
            swapped = np.flatnonzero(rng.uniform(size=count - 1) < _SWAPS)[:, None] + 1
            orders[swapped, self._rivals] = self._rivals[::-1]
            padded[swapped, self._rivals] = 0
        thresholds = np.append(0, np.log(rng.uniform(size=_MOST_STEPS)))
        likelihood = self._likelihood, self._likelihood.padded(residual), others
        moves = orders, padded, thresholds, count
        end, gain = map(
            np.asarray, _walk(self._shapes, *likelihood, low, high - low, start, *moves)
        )
        (new := x.copy())[self.index] = logit(end)
        return new, float(np.log(start * (1 - start) / (end * (1 - end))).sum() - gain)

    def _steps(self, share: float, rng: np.random.Generator) -> NDArray:
        """Each as likely as its opposite, and independent of the others."""
        weights = np.where(self.broad, 1, 0.15) * np.where(self._shared, 2, 1)
        count = int(np.ceil(share * min(_STEPS * weights.sum(), _MOST_STEPS)))
        shape = count, len(weights)
        order = np.argsort(np.argsort(rng.exponential(size=shape) / weights))
        strides = np.exp(rng.uniform(*np.log(_STRIDES), shape)) / np.ptp(self._bounds, axis=0)
        anywhere = rng.uniform(size=shape) < 0.3
        steps = np.where(anywhere, rng.uniform(size=shape), strides * rng.normal(size=shape))
        steps *= order < rng.integers(1, 4, (count, 1))
        if not len(self._archive):
            return steps
        first, second = self._archive[rng.integers(len(self._archive), size=(2, count))]
        apart = (first - second) * rng.choice([0.25, 0.5, 1.0], (count, 1))
        apart *= order < rng.integers(1, 8, (count, 1))
        return np.where(rng.uniform(size=(count, 1)) < 0.5, apart, steps)

    def _noise(self, x: NDArray) -> dict[str, NDArray]:
        """The values of its parameters. Compiled code would take longer to call."""
        p = {}
        for name, own in self._dataset.parameters.items():
            if own.group == NOISE and own.is_free:
                value = x[self._density.slices[self.prefix + name]]
                value = value if isinstance(own.law, Normal) else own.law.at(expit(value))
                p[name] = value.reshape(self._dataset.shape(own))
            elif own.group == NOISE:
                wavelength, shape = self._dataset.curves.wavelength, self._dataset.shape(own)
                p[name] = own.derive(p, wavelength) if own.derive else np.full(shape, own.law.a)
        return p


@partial(jax.jit, static_argnums=0)
def _walk(
    shapes: tuple[tuple[str, tuple[int, ...]], ...],
    likelihood: Collapsed,
    residual: Array,
    others: dict[str, Array],
    low: Array,
    reach: Array,
    start: Array,
    orders: Array,
    steps: Array,
    thresholds: Array,
    count: Array,
) -> tuple[Array, Array]:
    """Metropolis in the places within the priors, which wrap around. The end, and its gain.

    The first step has no length. It finds the value at the start, so that is compiled only once.
    """
    cuts = np.cumsum([int(np.prod(shape)) for _, shape in shapes])[:-1]

    def values(logs: Array) -> dict[str, Array]:
        parts = zip(shapes, jnp.split(jnp.exp(logs), cuts), strict=True)
        return {name: part.reshape(shape) for (name, shape), part in parts}

    def step(index: Array, state: tuple) -> tuple:
        place, value, first = state
        moved = (place[orders[index]] + steps[index]) % 1
        p = others | values(low + reach * moved)
        p["sigma"] *= values(reach * (moved - start)).get("error_scale", 1)
        taken = (new := likelihood.log_likelihood(p, residual)) - value > thresholds[index]
        first = jnp.where(index == 0, new, first)
        return jnp.where(taken, moved, place), jnp.where(taken, new, value), first

    end, value, first = jax.lax.fori_loop(0, count, step, (start, -jnp.inf, 0.0))
    return end, value - first
