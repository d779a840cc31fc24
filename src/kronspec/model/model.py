"""Data sets that share a planet."""

from __future__ import annotations

import copy
import functools
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.stats import norm
from numpy.typing import NDArray

from kronspec._caches import user_cache
from kronspec._precision import float64
from kronspec.data import LightCurves
from kronspec.errors import KronspecError
from kronspec.model.channels import merge_channels
from kronspec.model.components.event import DEPTH
from kronspec.model.dataset import Dataset
from kronspec.model.parameter import PLANET_CHANNEL, Parameter, Values
from kronspec.model.priors import Fixed, Normal, Uniform

if TYPE_CHECKING:
    import pymc as pm

_WALL = 0.01  # the softness of the bounds on an average, which NUTS needs in order to turn back


class Model:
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
        self.jeffreys = jeffreys
        self.name = " + ".join(dataset.curves.name for dataset in datasets)
        prefixed |= len(datasets) > 1
        self.datasets = {f"{d.curves.name}_" if prefixed else "": d for d in datasets}
        if len(self.datasets) != len(datasets) or not datasets:
            raise KronspecError("Two nights of a joint fit have one name. Give each its own.")
        self.channels = merge_channels([dataset.curves for dataset in datasets])
        self._places = dict(zip(self.datasets, self.channels.places, strict=True))
        declared: dict[str, dict[str, Parameter]] = {}
        for prefix, dataset in self.datasets.items():
            for parameter in dataset.parameters.values():
                declared.setdefault(qualified(prefix, parameter), {})[prefix] = parameter
        self._owners = {name: next(iter(own)) for name, own in declared.items()}
        self.parameters = {name: self._merged(name, own) for name, own in declared.items()}
        self.datasets = {prefix: self._bound(prefix) for prefix in self.datasets}
        self.programs: dict[Any, Any] = {}  # compiled code, which serves other fluxes too
        self.joint_prior = next((d.joint_prior for d in datasets if d.joint_prior), None)

    @functools.cached_property
    def pymc(self) -> pm.Model:
        """The same posterior in PyMC. `fit` samples it with whatever you add, in its context."""
        user_cache()
        from kronspec.model.pymc import to_pymc  # PyMC takes seconds to import

        return to_pymc(self)

    @property
    def is_extended(self) -> bool:
        """Whether `pymc` has been handed out, and so may hold more than this model knows of."""
        return "pymc" in vars(self)

    @property
    def depths(self) -> list[str]:
        """The parameters that make up the spectrum."""
        own = ((k, d.parameters.get(DEPTH)) for k, d in self.datasets.items())
        return list(dict.fromkeys(qualified(prefix, depth) for prefix, depth in own if depth))

    @property
    def linear(self) -> list[str]:
        """The linear block: the free parameters in which the mean is nearly linear."""
        return [name for name, p in self.parameters.items() if p.is_free and p.linear]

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

    def _given(self, curves: Sequence[LightCurves]) -> Model:
        """The same model and priors, for other fluxes on the same grids."""
        other = copy.copy(self)
        other.datasets = {prefix: copy.copy(dataset) for prefix, dataset in self.datasets.items()}
        for dataset, own in zip(other.datasets.values(), curves, strict=True):
            dataset.curves = own
        return other

    def with_free_depths(self) -> Model:
        """Return the same model, with a free depth in each channel in place of a `DepthModel`."""
        freed = [dataset.with_free_depths() for dataset in self.datasets.values()]
        return Model(*freed, prefixed="" not in self.datasets, jeffreys=self.jeffreys)

    def start(self, known: Values) -> dict[str, Any]:
        """Return a value inside the prior of each free parameter. The ``known`` take precedence."""
        return {
            name: np.broadcast_to(p.law.start(known.get(name, p.start)), self.shape(name))
            for name, p in self.parameters.items()
            if p.is_free
        }

    def values_of(self, prefix: str, values: Values) -> dict[str, Any]:
        """All the parameters of one data set, from the free ones of the whole model."""
        dataset, own = self.datasets[prefix], {}
        for name, parameter in dataset.parameters.items():
            if parameter.is_free:
                own[name] = self._local(prefix, parameter, values[qualified(prefix, parameter)])
        return dataset.complete(own)

    def derived(self, values: Values) -> dict[str, Any]:
        """The parameters that are computed from the free ones."""
        return {
            name: p.derive(self.values_of(self._owners[name], values), self.axis(name)[1])
            for name, p in self.parameters.items()
            if p.derive
        }

    def constraints(self, values: Values) -> dict[str, Array]:
        """How many σ each √(mean depth) lies from its prior."""
        every = {**values, **self.derived(values)}
        priors = {name: prior for name, prior in self.radius_priors.items() if name in every}
        return {n: (every[n].mean() ** 0.5 - prior.a) / prior.b for n, prior in priors.items()}

    def log_factors(self, values: Values, fluxes: Values) -> dict[str, Array]:
        """The log posterior's terms beside the parameters' own priors, by name.

        ``values`` must lie within those priors, and ``fluxes`` holds a complete grid by prefix.
        """
        factors = {
            f"{name.removesuffix(DEPTH)}radius_prior": norm.logpdf(z)
            - np.log(self.radius_priors[name].b)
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

    def averages(self, prefix: str, values: Values) -> dict[str, Any]:
        """Return a data set's `averaged` parameters by their own names, as means over all channels.

        Those that are free, and not among the ``values``, are left out.
        """
        found = {}
        for name, own in self.datasets[prefix].parameters.items():
            parameter = self.parameters[qualified(prefix, own)]
            if own.averaged and parameter.name in values:
                found[name] = values[parameter.name].mean()
            elif own.averaged and isinstance(parameter.prior, Fixed):
                found[name] = np.mean(parameter.prior.a)
        return found

    def owner(self, name: str) -> str:
        """Return the prefix of the first data set that has a parameter."""
        return self._owners[name]

    def axis(self, name: str) -> tuple[str, NDArray]:
        """The name and the wavelengths of the channels that a parameter has, or would have."""
        if self.parameters[name].per.is_shared:
            return "wavelength", self.channels.wavelength
        prefix = self._owners[name]
        return f"{prefix}wavelength", self.datasets[prefix].curves.wavelength

    def dimensions(self, name: str) -> dict[str, NDArray | None]:
        """Return a parameter's axes, with their coordinates."""
        return dict([self.axis(name)]) if self.shape(name) else {}

    def shape(self, name: str) -> tuple[int, ...]:
        return self.axis(name)[1].shape if self.parameters[name].per.has_channels else ()

    def channels_of(self, prefix: str, parameter: Parameter) -> NDArray:
        """Where a data set's channels are among the values of one of its parameters."""
        place = self._places[prefix]
        return place if parameter.per is PLANET_CHANNEL else np.arange(len(place))

    def depths_of(self, prefix: str) -> NDArray:
        """Where a data set's channels are among all the `depths`."""
        if self.depths == [DEPTH]:
            return self._places[prefix]
        earlier = takewhile(lambda other: other != prefix, self.datasets)
        return sum(len(self._places[other]) for other in earlier) + np.arange(
            len(self._places[prefix])
        )

    def _local(self, prefix: str, parameter: Parameter, value: Any) -> Any:
        """The part of a value that concerns one data set."""
        place = self._places[prefix]
        whole = np.array_equal(place, np.arange(len(self.channels.wavelength)))
        picked = parameter.per is PLANET_CHANNEL and not whole
        return (
            (value if isinstance(value, Array) else np.asarray(value))[place] if picked else value
        )

    def _merged(self, name: str, declared: dict[str, Parameter]) -> Parameter:
        given = {k: p for k, p in declared.items() if p.name in self.datasets[k].given}
        prefix, first = next(iter((given or declared).items()))
        if len({p.per for p in declared.values()}) > 1 or (
            len(declared) > 1 and not first.per.is_shared
        ):
            raise KronspecError(
                f"{self.name}: {name!r} is taken. Rename a parameter or a data set."
            )
        merged = replace(first, name=name, dataset="" if first.per.is_shared else prefix[:-1])
        if first.per is not PLANET_CHANNEL or first.derive or len(self.datasets) == 1:
            return merged
        alike = {k: p for k, p in (given or declared).items() if type(p.prior) is type(first.prior)}
        laws = {k: p.law for k, p in alike.items()}
        bounds = [self._spread({k: getattr(law, x) for k, law in laws.items()}) for x in "ab"]
        if isinstance(first.prior, Uniform) and not given:  # each default suits its own data set
            bounds = [
                min(np.min(x.a) for x in laws.values()),
                max(np.max(x.b) for x in laws.values()),
            ]
        start = self._spread({k: p.start for k, p in declared.items()})
        return replace(merged, prior=type(first.law)(*bounds), start=start)

    def _spread(self, values: dict[str, Any]) -> Any:
        """Values for the channels of several data sets, along the shared axis. The first wins."""
        first = next(iter(values.values()))
        if first is None or all(np.ndim(x) == 0 and x == first for x in values.values()):
            return first
        spread = np.full(len(self.channels.wavelength), np.nan)
        for prefix, value in reversed(values.items()):
            spread[self._places[prefix]] = np.nan if value is None else value
        known = np.isfinite(spread)
        between = np.interp(
            self.channels.wavelength, self.channels.wavelength[known], spread[known]
        )
        return np.where(known, spread, between)

    def _bound(self, prefix: str) -> Dataset:
        dataset, own = self.datasets[prefix], {}
        for name, parameter in dataset.parameters.items():
            if not parameter.derive:
                law = self.parameters[qualified(prefix, parameter)].law
                law = law.select(self._places[prefix]) if parameter.per is PLANET_CHANNEL else law
                parameter = replace(parameter, prior=law)
            own[name] = parameter
        return dataset.under(own)


def qualified(prefix: str, parameter: Parameter) -> str:
    """The name of a data set's parameter in the whole model."""
    return parameter.name if parameter.per.is_shared else prefix + parameter.name
