"""Random walks in a small data set's noise, on a likelihood that costs microseconds.

A few orbits of HST leave several stories of the noise open: plateaus that end in walls, which
Hamiltonian steps cross badly. A walk is reversible for its own likelihood, so its end is a valid
proposal for the exact one (the surrogate transition of Liu 2001, section 9.4.3).
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray
from scipy.special import expit, logit

from kronspec.inference.unknowns import WithUnknowns
from kronspec.model import LogUniform, Normal, Parameter
from kronspec.model.collapsed import Collapsed
from kronspec.model.dataset import NOISE, Dataset

_STEPS = 80
_LENGTHS = (5, 20, _STEPS, _STEPS, _STEPS)  # short walks are accepted where the stand-in is poor
_STRIDES = (0.04, 2.0)  # in the logarithm of a parameter
_MOST_CHANNELS, _MOST_EXPOSURES = 40, 600


def can_walk(dataset: Dataset) -> bool:
    """Whether it is small, and its noise's heights and scales are all shared by its channels."""
    channels, exposures = dataset.curves.flux.shape
    small = 1 < channels <= _MOST_CHANNELS and exposures <= _MOST_EXPOSURES
    plain = dataset.noise.correlated and dataset.noise.wss == "shared"
    return small and plain and not dataset.noise.gp_inputs and bool(_scalars(dataset))


def _scalars(dataset: Dataset) -> list[str]:
    own = (p for p in dataset.parameters.values() if p.group == NOISE and not p.per.has_channels)
    return [p.name for p in own if isinstance(p.prior, LogUniform)]


def _is_own(p: Parameter) -> bool:
    """Whether it is a free parameter of the mean that each channel has to itself."""
    tied = p.smooth and isinstance(p.prior, Normal)
    return p.is_free and p.per.has_channels and p.group != NOISE and not tied


class Walk:
    """It moves one data set's scalar noise parameters that have log-uniform priors.

    Attributes:
        index: their coordinates in x.
    """

    def __init__(self, density: WithUnknowns, prefix: str, x: NDArray) -> None:
        dataset = density.model.datasets[prefix]
        self._density, self._prefix, self._names = density, prefix, tuple(_scalars(dataset))
        self._noise = [name for name, p in dataset.parameters.items() if p.group == NOISE]
        self.index = np.r_[*(density.slices[prefix + name] for name in self._names)]
        laws = [dataset.parameters[name].law for name in self._names]
        self._bounds = np.log([[law.a for law in laws], [law.b for law in laws]])
        values = density.model.values_of(prefix, density.constrain(x))
        mean, slopes = jax.device_get(density.slopes[prefix](values))
        own = {p: slopes[n].mean(axis=0) for n, p in dataset.parameters.items() if _is_own(p)}
        choices = [list(own.values())]
        if np.bincount(np.concatenate(density.model.channels.places)).max() > 1:
            # Other visits know the depths too. The truth lies between knowing all and nothing.
            choices.append([curve for p, curve in own.items() if not p.per.is_shared])
        residual = density.fluxes(x)[prefix] - mean
        self._likelihoods = [Collapsed.of(dataset, residual, curves) for curves in choices]
        self._scaling = tuple(name for name in self._names if name in dataset.noise.scalings)

    def propose(
        self, x: NDArray, values: dict[str, NDArray], rng: np.random.Generator
    ) -> tuple[NDArray, float]:
        """Another x, and log odds to add to the exact posterior's. ``values`` are those at x."""
        (low, high), shape = self._bounds, (_STEPS, len(self.index))
        order = rng.permuted(np.tile(np.arange(shape[1]), (_STEPS, 1)), axis=1)
        moving = order < rng.integers(1, 4, (_STEPS, 1))
        moving[rng.choice(_LENGTHS) :] = False
        strides = np.exp(rng.uniform(*np.log(_STRIDES), shape)) / (high - low)
        anywhere = rng.uniform(size=shape) < 0.3
        steps = moving * np.where(
            anywhere, rng.uniform(size=shape), strides * rng.normal(size=shape)
        )
        own = self._density.model.values_of(self._prefix, values)
        others = {name: own[name] for name in self._noise if name not in self._names}
        start, thresholds = expit(x[self.index]), np.log(rng.uniform(size=_STEPS))
        likelihood = self._likelihoods[rng.integers(len(self._likelihoods))]
        arguments = likelihood, others, self._bounds, start, steps, thresholds
        end, gain = map(np.asarray, _walk(self._names, self._scaling, *arguments))
        (new := x.copy())[self.index] = logit(end)
        return new, float(np.log(start * (1 - start) / (end * (1 - end))).sum() - gain)


@partial(jax.jit, static_argnums=(0, 1))
def _walk(
    names: tuple[str, ...],
    scaling: tuple[str, ...],
    likelihood: Collapsed,
    others: dict[str, Array],
    bounds: Array,
    start: Array,
    steps: Array,
    thresholds: Array,
) -> tuple[Array, Array]:
    """Metropolis in the places within the priors, which wrap around. The end, and its gain."""

    def step(state: tuple, now: tuple) -> tuple[tuple, Any]:
        (place, value), (change, threshold) = state, now
        moved = (place + change) % 1
        reach = bounds[1] - bounds[0]
        p = others | dict(zip(names, jnp.exp(bounds[0] + reach * moved), strict=True))
        for index in map(names.index, scaling):
            p["sigma"] = p["sigma"] * jnp.exp(reach * (moved - start))[index]
        taken = (new := likelihood.log_likelihood(p)) - value > threshold
        return (jnp.where(taken, moved, place), jnp.where(taken, new, value)), new

    # A first step of no length finds the value at the start, so that it is compiled only once.
    moves = jnp.pad(steps, ((1, 0), (0, 0))), jnp.pad(thresholds, (1, 0))
    (end, value), tried = jax.lax.scan(step, (start, -jnp.inf), moves)
    return end, value - tried[0]
