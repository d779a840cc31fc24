"""One compilation for many fits of simulated data, which differ only in their fluxes."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace

import numpy as np

from kronspec.model import Model
from kronspec.model.components.event import Event
from kronspec.model.dataset import Dataset
from kronspec.model.density import Density
from kronspec.model.priors import Normal, Prior, Uniform

_KEPT: ContextVar[list[Density] | None] = ContextVar("kept", default=None)
_MOST = 8  # densities, of which the least recently used is dropped
_NEAR = 0.2  # of a prior's range or sd


@contextmanager
def compiled_once() -> Iterator[None]:
    """Here a model that is like an earlier one takes its code, and with that its default priors.

    Those priors' bounds, and the channels' relative scatter, were scaled to the earlier fluxes.
    """
    token = _KEPT.set([])
    try:
        yield
    finally:
        _KEPT.reset(token)


def density_of(model: Model, *, brief: bool) -> Density:
    if model.is_extended:
        from kronspec.model.pymc import PymcDensity  # PyMC takes seconds to import

        return PymcDensity(model)
    if (kept := _KEPT.get()) is None:
        return Density(model, brief=brief)
    first = next((each for each in kept if _alike(each.model, model)), None) or Density(model)
    kept[:] = [first, *(each for each in kept if each is not first)][:_MOST]
    return first.like(first.model._given([dataset.curves for dataset in model.datasets.values()]))


def _alike(a: Model, b: Model) -> bool:
    if (a.jeffreys, [*a.datasets], [*a.parameters]) != (b.jeffreys, [*b.datasets], [*b.parameters]):
        return False
    free = (name for name, parameter in a.parameters.items() if not parameter.derive)
    return all(map(_same_terms, a.datasets.values(), b.datasets.values())) and all(
        _near(a.parameters[name].law, b.parameters[name].law) for name in free
    )


def _same_terms(a: Dataset, b: Dataset) -> bool:
    def terms(dataset: Dataset) -> list:
        """An event's rough orbit only sets priors."""
        own = dataset.components
        events = [replace(x, a_rs=None, impact=None) if isinstance(x, Event) else x for x in own]
        return [*events, dataset.noise, dataset.joint_prior is None]

    def grids(dataset: Dataset) -> list:
        """A white light curve's wavelength is weighted by the scatter, and enters no kernel."""
        curves = dataset.curves
        channels = curves.wavelength if len(curves.flux) > 1 else curves.edges
        return [curves.time, channels, *curves.regressors.values()]

    return terms(a) == terms(b) and all(map(np.array_equal, grids(a), grids(b)))


def _near(a: Prior, b: Prior) -> bool:
    if type(a) is not type(b):
        return False
    if isinstance(a, Uniform):
        return bool(np.all(np.abs([a.place(b.a), a.place(b.b) - 1]) < _NEAR))
    if isinstance(a, Normal):
        return bool(np.all(a.a == b.a) and np.all(np.abs(b.b / a.b - 1) < _NEAR))
    return np.array_equal(a.a, b.a)
