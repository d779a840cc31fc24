"""Data sets that share a planet."""

from __future__ import annotations

import copy
import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.stats import norm

from kronspec._caches import user_cache
from kronspec._precision import float64
from kronspec.data import LightCurves
from kronspec.model.components.event import DEPTH
from kronspec.model.dataset import Dataset
from kronspec.model.parameter import Values
from kronspec.model.priors import Normal
from kronspec.model.sharing import SharedParameters, qualified

if TYPE_CHECKING:
    import pymc as pm

_WALL = 0.01  # the softness of the bounds on an average, which NUTS needs in order to turn back


class Model(SharedParameters):
    """The posterior of one or more data sets.

    They share the parameters of the planet: the orbit, and the depth and limb darkening of channels
    that cover the same wavelengths. A shared parameter takes the prior of the first data set that
    was given one, or else the first's default. With several data sets, the names of all other
    parameters begin with the data set's: ``visit5_sigma``.

    Args:
        jeffreys: whether samplers add Jeffreys' prior on each channel's own linear parameters, as
            they always do beyond 200 channels. docs/method.md says why.

    Attributes:
        datasets: by the prefix of their parameters' names.
        parameters: by name, each with its prior in absolute terms.
        channels: the distinct channels, along which the shared depths run.
    """

    def __init__(self, *datasets: Dataset, prefixed: bool = False, jeffreys: bool = False) -> None:
        super().__init__(*datasets, prefixed=prefixed)
        self.jeffreys = jeffreys
        self.programs: dict[Any, Any] = {}  # compiled code, which serves other fluxes too

    @functools.cached_property
    def pymc(self) -> pm.Model:
        """The priors and the likelihood in PyMC, to which you may add in its context.

        Once it has been read, `fit` samples it with NUTS. `fit` adds the missing points, and
        Jeffreys' prior where that applies, so another sampler would not give the same posterior.
        """
        user_cache()
        from kronspec.model.pymc import to_pymc  # PyMC takes seconds to import

        return to_pymc(self, self.log_factors)

    @property
    def is_extended(self) -> bool:
        """Whether `pymc` has been handed out, and so may hold more than this model knows of."""
        return "pymc" in vars(self)

    @property
    def radius_priors(self) -> dict[str, Normal]:
        """On √(mean depth), by the name of the depths. Shared depths have one."""
        own = [(k, d.parameters.get(DEPTH), d.radius_prior) for k, d in self.datasets.items()]
        return {qualified(k, depth): prior for k, depth, prior in own[::-1] if depth and prior}

    @float64
    def log_likelihood(self, values: Values) -> Array:
        """Of all the data sets, less their missing points. Fixed parameters may be left out."""
        terms = (d.log_likelihood(self.values_of(k, values)) for k, d in self.datasets.items())
        return sum(terms, jnp.zeros(()))

    def simulate(self, values: Values, *, seed: int) -> list[LightCurves]:
        """Each data set as it would be observed at these values, with its gaps, and new noise."""
        found = []
        for index, (prefix, dataset) in enumerate(self.datasets.items()):
            with jax.enable_x64(True):
                p = self.values_of(prefix, values)
                key = jax.random.fold_in(jax.random.key(seed), index)
                flux = np.asarray(dataset.mean(p) + dataset.process(p).sample(key)[0])
            simulated = replace(
                dataset.curves,
                flux=np.where(np.isnan(dataset.curves.flux), np.nan, flux),
                white=None,
                source="simulated",
                credit=f"Simulated by kronspec with seed {seed}. Not an observation.",
                truth={name: np.asarray(value).tolist() for name, value in p.items()},
            )
            found.append(simulated)
        return found

    def with_fluxes(self, curves: Sequence[LightCurves]) -> Model:
        """Return the same model and priors, for other fluxes on the same grids."""
        other = copy.copy(self)
        other.datasets = {prefix: copy.copy(dataset) for prefix, dataset in self.datasets.items()}
        for dataset, own in zip(other.datasets.values(), curves, strict=True):
            dataset.curves = own
        return other

    def with_free_depths(self) -> Model:
        """Return the same model, with a free depth in each channel in place of a `DepthModel`."""
        freed = [dataset.with_free_depths() for dataset in self.datasets.values()]
        return Model(*freed, prefixed="" not in self.datasets, jeffreys=self.jeffreys)

    def constraints(self, values: Values) -> dict[str, Array]:
        """How many σ each √(mean depth) lies from its prior."""
        every = {**values, **self.derived(values)}
        priors = {name: prior for name, prior in self.radius_priors.items() if name in every}
        return {n: (every[n].mean() ** 0.5 - prior.mean) / prior.sd for n, prior in priors.items()}

    def log_factors(self, values: Values, fluxes: Values) -> dict[str, Array]:
        """The log posterior's terms beside the parameters' own priors, by name.

        ``values`` must lie within those priors, and ``fluxes`` holds a complete grid by prefix.
        """
        factors = {
            f"{name.removesuffix(DEPTH)}radius_prior": norm.logpdf(z)
            - np.log(self.radius_priors[name].sd)
            for name, z in self.constraints(values).items()
        }
        for name, parameter in self.parameters.items():
            if parameter.between and parameter.is_free:
                low, high = parameter.between(self.averages(self._owners[name], values))
                margins = jnp.stack([values[name].mean() - low, high - values[name].mean()])
                factors[f"{name}_bounds"] = jax.nn.log_sigmoid(margins / _WALL).sum()
        for prefix, dataset in self.datasets.items():
            p = self.values_of(prefix, values)
            residual = fluxes[prefix] - dataset.mean_within_priors(p)
            factors[f"{prefix}likelihood"] = dataset.covariance.log_probability(p, residual)
        return factors
