"""The parameters of several data sets under one set of names, with those that they share."""

from __future__ import annotations

from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
from jax import Array
from numpy.typing import NDArray

from kronspec.errors import KronspecError
from kronspec.model.channels import merge_channels
from kronspec.model.components.event import DEPTH
from kronspec.model.dataset import Dataset
from kronspec.model.parameter import PLANET_CHANNEL, Parameter, Values
from kronspec.model.priors import Fixed, Uniform


class SharedParameters:
    """The part of a `Model` that knows which parameter is whose.

    Attributes:
        datasets: By the prefix of their parameters' names.
        parameters: By name, each with its prior in absolute terms.
        channels: The distinct channels, along which the shared depths run.
    """

    def __init__(self, *datasets: Dataset, prefixed: bool = False) -> None:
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
        self.joint_prior = next((d.joint_prior for d in datasets if d.joint_prior), None)

    @property
    def spectra(self) -> dict[str, list[str]]:
        """The names of its spectra, each with the parameters that make it up, end to end."""
        found: dict[str, list[str]] = {}
        for name, parameter in self.parameters.items():
            if parameter.spectrum:
                found.setdefault(parameter.spectrum, []).append(name)
        return dict(sorted(found.items(), key=lambda item: item[0] != DEPTH))

    @property
    def depths(self) -> list[str]:
        """The parameters that make up all the `spectra`."""
        return [name for names in self.spectra.values() for name in names]

    @property
    def linear(self) -> list[str]:
        """The linear block: the free parameters in which the mean is nearly linear."""
        return [name for name, p in self.parameters.items() if p.is_free and p.linear]

    def start(self, known: Values) -> dict[str, Any]:
        """Return a value inside the prior of each free parameter. The ``known`` take precedence."""
        return {
            name: np.broadcast_to(p.prior.start(known.get(name, p.start)), self.shape(name))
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
                found[name] = np.mean(parameter.prior.value)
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
        """Return where a data set's channels are in the first spectrum."""
        if DEPTH in self.parameters:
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
        if first.spectrum and len({p.group for p in declared.values()}) > 1:
            raise KronspecError(
                f"{self.name}: {name!r} is the depth of both a transit and an eclipse. Give the "
                "Eclipse with_transit=True, and count its times from mid-transit."
            )
        merged = replace(first, name=name, dataset="" if first.per.is_shared else prefix[:-1])
        if first.per is not PLANET_CHANNEL or first.derive or len(self.datasets) == 1:
            return merged
        alike = {k: p for k, p in (given or declared).items() if type(p.prior) is type(first.prior)}
        priors = {k: p.prior for k, p in alike.items()}
        bounds = [
            self._spread({k: prior.numbers[i] for k, prior in priors.items()})
            for i in range(len(first.prior.numbers))
        ]
        if isinstance(first.prior, Uniform) and not given:  # each default suits its own data set
            bounds = [
                min(np.min(x.low) for x in priors.values()),
                max(np.max(x.high) for x in priors.values()),
            ]
        start = self._spread({k: p.start for k, p in declared.items()})
        return replace(merged, prior=type(first.prior)(*bounds), start=start)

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
                prior = self.parameters[qualified(prefix, parameter)].prior
                prior = (
                    prior.select(self._places[prefix]) if parameter.per is PLANET_CHANNEL else prior
                )
                parameter = replace(parameter, prior=prior)
            own[name] = parameter
        return dataset.under(own)


def qualified(prefix: str, parameter: Parameter) -> str:
    """The name of a data set's parameter in the whole model."""
    return parameter.name if parameter.per.is_shared else prefix + parameter.name
